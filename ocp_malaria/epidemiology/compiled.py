"""A model's rates and their exact derivatives as CasADi functions of the states and the constants."""

import math
from collections.abc import Callable
from functools import cache, cached_property, lru_cache

import casadi as ca
import numpy as np
import sympy as sp

from ..model.compiled import call
from ..model.language import t
from ..model.translation import to_casadi
from .model import Model

Array = np.ndarray

# Two stand-ins for an empty class, the second much the smaller. An infected class gets their squares, as the rarer.
_APPROACH = (1e-40, 1e-60)
_CONVERGED = 1e-7  # Values at the two that agree this well are the limit.
_TREND = 2.0  # A value that changes by this factor between them is on its way to 0 or to infinity.


@lru_cache(maxsize=64)
def _mapped(function: ca.Function, count: int) -> ca.Function:
    return function.map(count) if count > 1 else function


class Function:
    """Evaluates sparse CasADi matrices into dense arrays. Any input may be a stack, with a row for each point."""

    def __init__(self, inputs: list[ca.SX], outputs: list[ca.SX], columns: int, infected: Array | None = None) -> None:
        """The first `columns` outputs are vectors, the rest matrices.

        With `infected`, an entry such as 0 * inf at an empty class is replaced by its limit from above.
        """
        self._layouts = [(each.shape, *np.array(each.sparsity().get_triplet(), int)) for each in outputs]
        self._columns, self._infected = columns, infected
        entries = ca.vertcat(ca.SX(0, 1), *(ca.vec(each.nz[:]) for each in outputs))
        self._function = ca.Function("f", inputs, [entries])

    def __call__(self, *inputs: Array, within: Array | None = None) -> list[Array]:
        """`within` is a mask of the rows and columns to keep."""
        stack = max((each.shape[:-1] for each in inputs), key=len)
        values = self._entries(math.prod(stack), *inputs)
        if self._infected is not None and np.isnan(values).any():
            values = np.where(np.isnan(values), self._limits(len(values), *inputs), values)
        results, used = [], 0
        for index, (shape, rows, columns) in enumerate(self._layouts):
            entries, vector = values[:, used : used + len(rows)], index < self._columns
            used += len(rows)
            if within is not None:
                kept, places = within[rows] & (vector | within[columns]), np.cumsum(within) - 1
                rows, columns, entries = places[rows[kept]], places[columns[kept]] * (not vector), entries[:, kept]
                shape = (places[-1] + 1, 1 if vector else places[-1] + 1)
            dense = np.zeros((len(values), *shape))
            dense[:, rows, columns] = entries
            results.append(dense.reshape((*stack, *shape[: 1 if vector else 2])))
        return results

    def _entries(self, count: int, *inputs: Array) -> Array:
        rows = (np.tile(each, (count, 1)) if each.ndim == 1 and count > 1 else each for each in inputs)
        values = call(_mapped(self._function, count), *rows)
        assert values is not None  # Arithmetic cannot fail; it gives NaN.
        return values[0].reshape(count, self._function.numel_out(0))

    @np.errstate(all="ignore")
    def _limits(self, count: int, x: Array, *others: Array) -> Array:
        near, nearer = (
            self._entries(count, np.where(x == 0, np.where(self._infected, empty**2, empty), x), *others)  # type: ignore[arg-type]
            for empty in _APPROACH
        )
        ratio = nearer / near
        trends = [(nearer == 0) | (abs(ratio) < 1 / _TREND), abs(ratio - 1) < _CONVERGED, ratio > _TREND]
        return np.select(trends, [0, nearer, np.inf * nearer], np.nan)


class EpidemicFunctions:
    """The constants are the parameters and then the controls. Each function is built when first used."""

    def __init__(
        self,
        states: tuple[sp.Symbol, ...],
        constants: tuple[sp.Symbol, ...],
        dynamics: tuple[sp.Expr, ...],
        infections: tuple[sp.Expr, ...],
        infected: tuple[bool, ...],
    ) -> None:
        self._infected = np.array(infected)
        self.states, self.constants, self.dynamics, self.infections = states, constants, dynamics, infections
        self._x, self._p = ca.SX.sym("x", len(states)), ca.SX.sym("p", len(constants))
        # Time is left only where it has no effect: in a counter, or beside a factor that is 0.
        self._symbols = dict(zip((*states, *constants, t), (*self._x.elements(), *self._p.elements(), ca.SX(0))))
        self._f, self._new = (to_casadi(each, self._symbols) for each in (dynamics, infections))
        # The symbols that each state's rate depends on.
        self.reads = [rate.free_symbols | new.free_symbols for rate, new in zip(dynamics, infections)]

    @cached_property
    def closed(self) -> bool:
        """Whether it is plain from the equations that infection needs somebody to be infected."""
        nobody = {x: sp.S.Zero for x, infected in zip(self.states, self._infected) if infected}
        return all(rate.xreplace(nobody) == 0 for x, rate in zip(self.states, self.dynamics) if x in nobody)

    @cached_property
    def rates(self) -> Function:
        """(x, p) -> the rates, the new infections."""
        return Function([self._x, self._p], [self._f, self._new], 2)

    @cached_property
    def slopes(self) -> Function:
        """(x, p) -> the Jacobians of the rates and of the new infections."""
        return Function(
            [self._x, self._p], [ca.jacobian(each, self._x) for each in (self._f, self._new)], 0, self._infected
        )

    @cached_property
    def constant_slopes(self) -> Function:
        """(x, p) -> the derivatives of the rates with respect to the constants."""
        return Function([self._x, self._p], [ca.jacobian(self._f, self._p)], 0, self._infected)

    @cached_property
    def flows(self) -> Function:
        """(x, p) -> each state's gains and losses, both non-negative. Their difference is its rate."""
        return Function([self._x, self._p], self._flows, 2)

    @cached_property
    def flow_slopes(self) -> Function:
        """(x, p) -> the gains, the losses and the Jacobian of each."""
        return Function([self._x, self._p], [*self._flows, *(ca.jacobian(each, self._x) for each in self._flows)], 2)

    @cached_property
    def curvature(self) -> Function:
        """(x, p, right, left, left_new) -> the gradients in x and in p of left' J right + left_new' F right."""
        return self._curvature(np.ones_like(self._infected))

    @cached_property
    def infected_curvature(self) -> Function:
        """The same for a `right` that is 0 outside the infected states. It needs no derivative in the others."""
        return self._curvature(self._infected)

    def _curvature(self, along: Array) -> Function:
        right, left, left_new = (ca.SX.sym("v", len(self.states)) for _ in range(3))
        rows = np.flatnonzero(along).tolist()
        form = ca.jtimes(ca.dot(left, self._f) + ca.dot(left_new, self._new), self._x[rows], right[rows])
        gradients = [ca.gradient(form, each) for each in (self._x, self._p)]
        return Function([self._x, self._p, right, left, left_new], gradients, 2, self._infected)

    @cached_property
    def _flows(self) -> list[ca.SX]:
        split = _splitter(set(self.states), self._symbols)
        return [ca.vertcat(*side) for side in zip(*map(split, self.dynamics))]


def _splitter(states: set[sp.Symbol], symbols: dict[sp.Symbol, ca.SX]) -> Callable[[sp.Expr], tuple[ca.SX, ca.SX]]:
    """A function from an expression to its positive and negative terms, as if it had been multiplied out."""
    zero, one = ca.SX(0), ca.SX(1)

    @cache
    def moves(node: sp.Basic) -> bool:
        return node in states or any(map(moves, node.args))

    @cache
    def value(node: sp.Expr) -> ca.SX:
        return to_casadi([node], {each: symbols[each] for each in node.free_symbols})

    @cache
    def split(node: sp.Expr) -> tuple[ca.SX, ca.SX]:
        if node in states:
            return symbols[node], zero
        if node.is_Add and moves(node):
            gains, losses = zip(*map(split, node.args))
            return sum(gains[1:], gains[0]), sum(losses[1:], losses[0])
        factors = sp.Mul.make_args(node)
        opened = [each for each in factors if each in states or (each.is_Add and moves(each))]
        whole = math.prod((value(each) for each in factors if each not in opened), start=one)
        gain, loss = ca.fmax(whole, zero), ca.fmax(-whole, zero)
        for more, less in map(split, opened):
            if less.is_zero():
                gain, loss = gain * more, loss * more
            else:
                gain, loss = gain * more + loss * less, gain * less + loss * more
        return gain, loss

    return split


_compiled = lru_cache(maxsize=16)(EpidemicFunctions)


def compiled(model: Model) -> EpidemicFunctions:
    """Variants of one problem share their functions."""
    infections = dict(model.new_infections)
    return _compiled(
        tuple(model.states),
        (*model.parameters, *model.levels),
        tuple(model.dynamics.values()),
        tuple(infections.get(x, sp.S.Zero) for x in model.states),
        tuple(x in infections for x in model.states),
    )
