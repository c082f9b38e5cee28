"""A standard form as CasADi functions, and their evaluation at many points in one call."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, wraps
from typing import Any, TypeVar

import casadi as ca
import numpy as np
import sympy as sp
from numpy.typing import NDArray

from .delays import delays_in
from .kinks import KINKED
from .language import delay, t
from .standard import StandardForm
from .strata.cells import Element, walk
from .translation import to_casadi

Array = NDArray[Any]
T = TypeVar("T")
_CHUNK = 512  # Points evaluated in one call. Making a function for more takes longer than evaluating it.


class Compiled:
    """The equations in CasADi symbols. Parameters are the last input of every function, so variants share them."""

    def __init__(self, form: StandardForm) -> None:
        self.form = form
        self.x, self.costate = (ca.SX.sym(name, len(form.states)) for name in ("x", "costate"))
        self.u, self.p = ca.SX.sym("u", len(form.controls)), ca.SX.sym("p", len(form.parameters))
        self.t, self.density = ca.SX.sym("t"), ca.SX.sym("density", len(form.path))
        # Of the parameters, those that the problem gives and those that a method decides.
        self.given, self.d = ca.vertsplit(self.p, [0, len(form.parameters) - len(form.decisions), self.p.numel()])
        self.built: dict[Any, Any] = {}
        self._symbols = dict(
            zip(
                (*form.states, *form.controls, *form.parameters, t, *form.costates),
                ca.vertsplit(ca.vertcat(self.x, self.u, self.p, self.t, self.costate)),
            )
        )
        # A fixed delay is a further input z. What it delays has a price, which is the adjoint equations' advanced term.
        self.delays = delays_in(self.equations) if self.holding(delay) else []
        self.z, self.price = (ca.SX.sym(name, len(self.delays)) for name in ("z", "price"))
        self._symbols |= zip(self.delays, self.z.elements())
        self.delayed, self.lags = (self.column([each.args[k] for each in self.delays]) for k in (0, 1))
        n = len(form.states)
        along = self.column([*form.rates, form.running_cost, *(each.excess for each in form.path)])
        along = ca.cse(along) if isinstance(form.rates[0], Element) else along  # Products of arrays share factors.
        self.rates, self.cost, self.path = ca.vertsplit(along, [0, n, n + 1, along.numel()])
        self.ends = self.column([form.final_cost, *(each.excess for each in form.terminal)])
        self.hamiltonian = self.cost + ca.dot(self.costate, self.rates) + ca.dot(self.density, self.path)
        self.hamiltonian += ca.dot(self.price, self.delayed)
        bearing = [each.excess.has(u) for each in form.path for u in form.controls]
        self.bearing = np.array(bearing, bool).reshape(len(form.path), len(form.controls))  # Controls in constraints.
        self.stateless = np.array([not each.excess.has(*form.states) for each in form.path], bool)
        self.steady = self.stateless & np.array([not each.excess.has(t) for each in form.path], bool)
        self.mixed: Array = self.bearing.sum(axis=1) > 0

    def column(self, expressions: Sequence[sp.Expr]) -> ca.SX:
        return to_casadi(expressions, self._symbols)

    def function(self, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> ca.Function:
        """The last input is the parameters, followed by the delays' values and prices if the outputs need those."""
        last, results = [self.p, self.z, self.price], ca.veccat(*outputs) if self.delays else None
        while len(last) > 1 and not (self.delays and ca.depends_on(results, last[-1])):
            last.pop()
        return ca.Function("model", [*inputs, ca.vertcat(*last)], [ca.densify(each) for each in outputs])

    @cached_property
    def values(self) -> ca.Function:
        """(t, x, u) -> rates, running cost, path excesses."""
        return self.function([self.t, self.x, self.u], [self.rates, self.cost, self.path])

    @cached_property
    def totals(self) -> ca.Function:
        """(t, x, u) -> the running cost, then the rate of each outcome."""
        outcomes = self.column([rate for _, rate in self.form.outcomes])
        return self.function([self.t, self.x, self.u], [ca.vertcat(self.cost, outcomes)])

    @cached_property
    def _jacobian(self) -> ca.SX:
        return ca.jacobian(ca.vertcat(self.rates, self.path), ca.vertcat(self.x, self.u))

    @cached_property
    def slopes(self) -> ca.Function:
        """(t, x, u) -> the nonzero derivatives of (rates, path excesses) by (x, u), placed by `slope_places`."""
        return self.function([self.t, self.x, self.u], [self._jacobian.nz[:]])

    @cached_property
    def slope_places(self) -> tuple[Array, Array]:
        rows, columns = self._jacobian.sparsity().get_triplet()
        return np.array(rows, int), np.array(columns, int)

    @cached_property
    def at_end(self) -> ca.Function:
        """(T, x, weights) -> the final cost and terminal excesses, and their weighted sum's gradient by x and T."""
        weights = ca.SX.sym("weights", self.ends.numel())
        total = ca.dot(weights, self.ends)
        return self.function(
            [self.t, self.x, weights], [self.ends, ca.gradient(total, self.x), ca.gradient(total, self.t)]
        )

    @cached_property
    def by_decision(self) -> ca.Function:
        """(t, x, u, costate) -> the derivatives by the decisions of H, of the path excesses and of the end terms."""
        terms = (self.cost + ca.dot(self.costate, self.rates), self.path, self.ends)
        return self.function([self.t, self.x, self.u, self.costate], [ca.jacobian(each, self.d).T for each in terms])

    @cached_property
    def jump_times(self) -> ca.Function:
        """() -> the time of each jump, and its derivatives by the decisions."""
        times = self.column([each.time for each in self.form.jumps])
        return self.function([], [times, ca.jacobian(times, self.d).T])

    @cached_property
    def _by_control(self) -> tuple[ca.SX, ca.SX]:
        curvature, slope = ca.hessian(self.hamiltonian, self.u)
        return slope, curvature

    @cached_property
    def affine(self) -> Array:
        """The controls in which H is a line."""
        return np.array([each.is_zero() for each in ca.vertsplit(ca.diag(self._by_control[1]))], bool)

    @cached_property
    def control_terms(self) -> ca.Function:
        """(t, x, u, costate, density) -> H, and its first and second derivative by each control."""
        slope, curvature = self._by_control
        inputs = [self.t, self.x, self.u, self.costate, self.density]
        return self.function(inputs, [self.hamiltonian, slope, ca.diag(curvature)])

    @cached_property
    def time_terms(self) -> ca.Function:
        """(t, x, u, costate, density) -> H without the path terms, and the derivative of all of H by time."""
        inputs = [self.t, self.x, self.u, self.costate, self.density]
        plain = self.cost + ca.dot(self.costate, self.rates)
        return self.function(inputs, [plain, ca.gradient(self.hamiltonian, self.t)])

    @cached_property
    def kinks(self) -> set[sp.Expr]:
        """The subexpressions that are not smooth."""
        return self.holding(*KINKED)

    def holding(self, *kinds: type) -> set[sp.Expr]:
        """The subexpressions of these kinds. `atoms` would walk a shared term again wherever it is used."""
        return {node for node in self._nodes if isinstance(node, kinds)}

    @cached_property
    def _nodes(self) -> list[sp.Basic]:
        return list(walk(sp.Tuple(*self.equations)))

    @cached_property
    def equations(self) -> tuple[sp.Expr, ...]:
        """All that holds along the course. The cells of a template are represented, once, by its inputs."""
        form = self.form
        stated = (*form.rates, form.running_cost, *(each.excess for each in form.path), *dict(form.outcomes).values())
        blocks = dict.fromkeys(each.block for each in stated if isinstance(each, Element))
        inputs = dict.fromkeys(each for block in blocks for each in block.inputs)
        return (*(each for each in stated if not isinstance(each, Element)), *inputs)

    @cached_property
    def half_turns(self) -> Array:
        """Half the period of each control that enters only through sines and cosines; infinite for the others."""
        equations = sp.Tuple(*self.equations)
        turns = equations.atoms(sp.sin, sp.cos)

        def half_turn(u: sp.Symbol) -> float:
            paces = {node: abs(node.args[0].diff(u)) for node in turns if node.has(u)}
            slowest = min((float(pace) for pace in paces.values() if pace.is_number and pace), default=np.nan)
            whole = {node: sp.Dummy() for node, pace in paces.items() if pace.is_number and float(pace) % slowest == 0}
            return np.pi / slowest if whole and not equations.xreplace(whole).has(u) else np.inf

        return np.array([half_turn(u) for u in self.form.controls], float)

    @cached_property
    def separable(self) -> bool:
        """Whether H is a sum of parabolas or lines, one for each control."""
        _, curvature = self._by_control
        rows, columns = curvature.sparsity().get_triplet()
        kinked = any(node.free_symbols & set(self.form.controls) for node in self.kinks)
        return rows == columns and not kinked and not ca.depends_on(curvature, self.u)


@lru_cache(maxsize=16)
def compiled(form: StandardForm) -> Compiled:
    return Compiled(form)


def per_model(build: Callable[..., T]) -> Callable[..., T]:
    """Keep what `build(model, *arguments)` makes for as long as the model is kept."""

    @wraps(build)
    def cached(model: Compiled, *arguments: Any) -> T:
        if (build, arguments) not in model.built:
            model.built[build, arguments] = build(model, *arguments)
        return model.built[build, arguments]

    return cached


@per_model
def jumped(model: Compiled, jumps: tuple[int, ...]) -> tuple[ca.SX, ca.SX]:
    """The states after these jumps, one after another, and what they add to the outcomes."""
    form = model.form
    x, added = model.x, ca.SX.zeros(len(form.outcomes))
    for jump in (form.jumps[k] for k in jumps):
        changes, outcomes = dict(jump.changes), dict(jump.outcomes)
        values = [changes.get(each, each) for each in form.states]
        values += [outcomes.get(name, sp.S.Zero) for name, _ in form.outcomes]
        after = ca.substitute(model.column(values), model.x, x)
        x, more = ca.vertsplit(after, [0, x.numel(), after.numel()])
        added += more
    return x, added


@per_model
def across(model: Compiled, jumps: tuple[int, ...]) -> ca.Function:
    """(t, x) -> the states after these jumps, and what they add to the outcomes."""
    return model.function([model.t, model.x], jumped(model, jumps))


@per_model
def back_across(model: Compiled, jumps: tuple[int, ...]) -> ca.Function:
    """(t, x before, costate after) -> the costates before, and the worth of the jumps' time and of the decisions."""
    worth = ca.dot(model.costate, jumped(model, jumps)[0])
    slopes = [ca.gradient(worth, each) for each in (model.x, model.t, model.d)]
    return model.function([model.t, model.x, model.costate], slopes)


def call(function: ca.Function, *inputs: Any) -> list[Array] | None:
    """Dense outputs with one row for each CasADi column, or None if the call fails. Nothing is copied into DMs."""
    buffer, run = function.buffer()
    arrays = [np.ascontiguousarray(each, dtype=float) for each in inputs]
    outputs = [np.empty(shape) for shape in _shapes(function)]
    for k, array in enumerate(arrays):
        if array.size:
            buffer.set_arg(k, array.data)
    for k, array in enumerate(outputs):
        if array.size:
            buffer.set_res(k, array.data)
    run()
    return None if buffer.ret() else outputs


@lru_cache(maxsize=256)
def _shapes(function: ca.Function) -> list[tuple[int, int]]:
    return [function.size_out(k)[::-1] for k in range(function.n_out())]


@lru_cache(maxsize=256)
def _mapped(function: ca.Function, count: int) -> ca.Function:
    return function.map(count)


def evaluate(function: ca.Function, times: Array, *inputs: Array) -> list[Array]:
    """`function` at all `times`. Inputs and outputs have one more axis than `times`; the last may be shared."""
    if times.size == 0:
        return [np.empty((*times.shape, function.numel_out(k))) for k in range(function.n_out())]
    count = times.size
    rows = [np.reshape(each, (count, np.size(each) // count)) for each in (times, *inputs[:-1])]
    own = inputs[-1].ndim > 1
    last, parts = inputs[-1].reshape(count, -1) if own else inputs[-1][None].repeat(min(count, _CHUNK), axis=0), []
    for first in range(0, count, _CHUNK):
        size = min(count - first, _CHUNK)
        mapped = function if size == 1 else _mapped(function, size)
        part = call(mapped, *(each[first : first + size] for each in rows), last[first * own : first * own + size])
        assert part is not None  # Arithmetic cannot fail; it gives NaN.
        parts.append(part)
    outputs = parts[0] if len(parts) == 1 else [np.concatenate(each) for each in zip(*parts)]
    return [each.reshape(*times.shape, each.size // times.size) for each in outputs]
