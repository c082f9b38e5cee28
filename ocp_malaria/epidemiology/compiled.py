"""A model's rates and their exact derivatives as CasADi functions of the states and the constants."""

import math
from functools import cached_property, lru_cache

import casadi as ca
import numpy as np
import sympy as sp

from ..model.compiled import call
from ..model.language import delay, t
from ..model.strata.cells import walk
from ..model.translation import UNDELAYED, ToCasadi
from .columns import WithHubs, column, split_rates
from .model import MOST_DENSE as MOST_DENSE
from .model import Model
from .sparse import Entries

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
        entries = column(ca.vec(each if each.is_dense() else each.nz[:]) for each in outputs)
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
        self._translation = ToCasadi(self._symbols, UNDELAYED)
        self._f, self._new = (column(map(self._translation.build, each)) for each in (dynamics, infections))

    @cached_property
    def used(self) -> set[sp.Symbol]:
        """The constants that some rate depends on."""
        return set(walk(sp.Tuple(*self.dynamics, *self.infections))).intersection(self.constants)

    @cached_property
    def extended(self) -> tuple[Entries, Function]:
        """The pattern of the Jacobians of the rates and of the new infections, and (x, p) -> the entries of each.

        A large model's are extended by its hubs. A hub's row is that of its sum less itself, and has no infections.
        """
        rates, new, hubs, sums = self._f, self._new, column([]), column([])
        if len(self.states) > MOST_DENSE:
            translation = WithHubs(self._symbols)
            rates, new = (column(map(translation.build, each)) for each in (self.dynamics, self.infections))
            hubs, sums = (column(pair[side] for pair in translation.hubs) for side in (0, 1))
        unknowns = ca.vertcat(self._x, hubs)
        size = unknowns.numel()
        # The sums are apart, so that CasADi can take their wide rows in reverse and the rates' wide columns forward.
        whole = ca.vertcat(ca.jacobian(rates, unknowns), ca.jacobian(sums - hubs, unknowns))
        new = ca.vertcat(ca.jacobian(new, unknowns), ca.SX(hubs.numel(), size))
        pattern = whole.sparsity() + new.sparsity()
        outputs = [ca.vec(ca.project(each, pattern).nz[:]) for each in (whole, new)]
        if hubs.numel():
            outputs = ca.substitute_inplace([hubs], [sums], outputs, False)[1]
        rows, columns = np.array(pattern.get_triplet(), int).reshape(2, -1)
        entries = Entries(rows, columns, np.ones(len(rows)), len(self.states), size)
        return entries, Function([self._x, self._p], outputs, 2, self._infected)

    @cached_property
    def delay_effects(self) -> Function:
        """(x, p) -> the change in the rates if all that is delayed were doubled."""
        doubled = ToCasadi(self._symbols, {**UNDELAYED, delay: lambda value, *_: 2 * value})
        return Function([self._x, self._p], [column(map(doubled.build, self.dynamics)) - self._f], 1)

    @cached_property
    def weighted_slopes(self) -> Function:
        """(x, p, weights) -> the gradient in the constants of a weighted sum of the rates."""
        weights = ca.SX.sym("w", len(self.states))
        gradient = ca.gradient(ca.dot(weights, self._f), self._p)
        return Function([self._x, self._p, weights], [gradient], 1, self._infected)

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
        return split_rates(self.dynamics, set(self.states), self._translation)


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
