"""States and costates at the nodes of many runs' own pieces. Arrays are indexed by run, piece, node and component."""

from dataclasses import dataclass, replace
from functools import lru_cache

import casadi as ca
import numpy as np
import sympy as sp

from ...kernels import Kernel
from ...model.compiled import Array, Compiled, compiled, per_model
from ...model.form import StandardForm
from ...model.instance import Instance
from ...model.language import t
from ..bisection import narrowed
from ..polynomials import INSIDE, Nodes, basis, lobatto
from .runs import Curves, Runs, run_many

_FAINT = 1e-2  # A costate's error is absolute below this share of the objective over its state's size.
_STOPS = lobatto(7)  # Costates are interpolated between these: the gap goes as the square of their error.
_LOOKS = lobatto(25)  # Where each piece is searched for a corner.
_HALVINGS = 25  # Then a corner is placed so well that its square is rounding.


@dataclass(frozen=True)
class Family:
    """One problem under many values, a row a run. It has no jumps, and no constraint but perhaps a budget."""

    given: Instance
    parameters: Array
    starts: Array
    periods: Array  # The edges of its plan, or none.
    prices: Array  # The budget's multiplier in each run, or 0.

    def __getitem__(self, runs: Array) -> "Family":
        return replace(self, parameters=self.parameters[runs], starts=self.starts[runs], prices=self.prices[runs])

    def clip(self, controls: Array) -> Array:
        return controls.clip(self.given.low, self.given.high)

    def states(self, control: Curves, nodes: Nodes, accuracy: float) -> tuple[Array, Runs]:
        """`nodes` must include both ends."""
        asked = _asked(control.edges, nodes.points)
        runs = run_many(self.given, control, self.parameters, self.starts, asked, accuracy)
        return _by_piece(runs.states, len(nodes.points)), runs

    def lagrangian(self, control: Curves, accuracy: float) -> Array:
        """Return the objective, with what is spent over the budget at its price."""
        runs = run_many(self.given, control, self.parameters, self.starts, (), accuracy, outcomes=False)
        return runs.objective + self.prices * runs.terminal.sum(axis=1)

    def costates(self, control: Curves, x: Array, nodes: Nodes, accuracy: float, cost: Array) -> Array:
        """Backward along the states `x` at the same nodes. `cost` is the size of each run's objective."""
        given, horizon = self.given, float(control.edges[0, -1])
        free, sizes = np.full(x.shape[-1], np.inf), abs(x).max(axis=(1, 2))
        adjoint = replace(
            given, form=_adjoint(given.form, horizon), low=np.append(given.low, -free), high=np.append(given.high, free)
        )
        known = nodes.coefficients(np.concatenate([on(control, nodes), x], axis=-1))
        mirrored = known[:, ::-1] * (-1.0) ** np.arange(len(nodes.points))[:, None]
        back = Curves(horizon - control.edges[:, ::-1], mirrored)
        shifts = _FAINT * cost[:, None] / np.where(sizes > 0, sizes, 1)
        last = self.ending(horizon, x[:, -1, -1])[2]
        asked = _asked(back.edges, _STOPS.points)
        runs = run_many(adjoint, back, np.hstack([self.parameters, shifts]), last + shifts, asked, accuracy)
        found = _by_piece(runs.states - shifts[:, None], len(_STOPS.points))[:, ::-1, ::-1]
        return on(Curves(control.edges, _STOPS.coefficients(found)), nodes)

    def ending(self, horizon: float, x: Array) -> tuple[Array, Array, Array]:
        """Return the final cost, what is spent over the budget, and the final costates."""
        values = self._terms(_ending(compiled(self.given.form)), np.array(horizon), x, self.prices[:, None])
        return values[:, 0], values[:, 1], values[:, 2:]

    def budgets(self, horizon: float) -> Array:
        """Return the size of each run's budget, or 1 if there is none."""
        return abs(self.ending(horizon, 0 * self.starts)[1]) if self.given.form.terminal else np.ones(len(self.starts))

    def hamiltonian(self, times: Array, x: Array, u: Array, costates: Array) -> list[Array]:
        """The running cost, H's first and second derivative by each control, and a lower second derivative.

        A quadratic H is nowhere below the sum of the parabolas that have those lower ones.
        """
        function = _by_control(compiled(self.given.form), tuple(self.given.low < self.given.high))
        values = self._terms(function, times, x, u, costates)
        return [values[..., 0], *np.split(values[..., 1:], 3, axis=-1)]

    def period_of(self, edges: Array) -> Array:
        """For each piece."""
        return np.searchsorted(self.periods[1:-1], (edges[:-1] + edges[1:]) / 2)

    def pooled(self, values: Array, edges: Array, nodes: Nodes) -> Array:
        """Under a plan, each value's mean over its period. All runs then have the same edges."""
        if not self.periods.size:
            return values
        period = self.period_of(edges)
        totals = np.einsum("pn,rpnc->rpc", nodes.quadrature(edges), values)
        means = np.add.reduceat(totals, np.unique(period, return_index=True)[1], 1) / np.diff(self.periods)[:, None]
        return np.broadcast_to(means[:, period, None], values.shape)

    def _terms(self, function: Kernel, times: Array, *inputs: Array) -> Array:
        shape = inputs[0].shape[:-1]
        count = int(np.prod(shape))
        rows = [each.reshape(count, -1).T for each in (np.broadcast_to(times, shape), *inputs)]
        parameters = self.parameters.T.repeat(count // shape[0], axis=1)
        return function(np.empty((function.size, count)), *rows, parameters).T.reshape(*shape, -1)


def times_of(edges: Array, nodes: Nodes) -> Array:
    return edges[:, :-1, None] + np.diff(edges)[..., None] * nodes.points.clip(INSIDE, 1 - INSIDE)


def on(control: Curves, nodes: Nodes) -> Array:
    return basis(nodes.points, control.coefficients.shape[2] - 1) @ control.coefficients


def on_edges(control: Curves, edges: Array) -> Curves:
    """Curves on shared edges, cut at each run's `edges`, which include those."""
    (shared,), count = control.edges, control.coefficients.shape[2]
    owners = np.searchsorted(shared[1:-1], (edges[:, :-1] + edges[:, 1:]) / 2, "right")
    local = (times_of(edges, lobatto(count)) - shared[owners, None]) / np.diff(shared)[owners, None]
    whole = np.take_along_axis(control.coefficients, owners[..., None, None], 1)
    return Curves(edges, lobatto(count).coefficients(basis(local, count - 1) @ whole))


def cornered(control: Curves, low: Array, high: Array) -> Curves:
    """Curves on shared edges, with a further edge wherever one meets a bound. Empty pieces even out their number."""
    (shared,), degree = control.edges, control.coefficients.shape[2] - 1
    bounds = np.stack([low, high], axis=-1)
    above = (on(control, _LOOKS)[..., None] > bounds) & (low < high)[:, None]
    run, piece, look, j, side = np.nonzero(np.diff(above, axis=2))
    own = control.coefficients[run, piece, :, j]

    def unchanged(at: Array) -> Array:
        return ((basis(at, degree) * own).sum(axis=1) > bounds[j, side]) == above[run, piece, look, j, side]

    left, right = narrowed(unchanged, _LOOKS.points[look], _LOOKS.points[look + 1], _HALVINGS)
    order = np.arange(len(run)) - np.searchsorted(run, run)
    corners = np.full((len(control.coefficients), order.max(initial=-1) + 1), shared[-1])
    corners[run, order] = shared[piece] + np.diff(shared)[piece] * left
    return on_edges(control, np.sort(np.hstack([np.tile(shared, (len(corners), 1)), corners])))


def _asked(edges: Array, points: Array) -> Array:
    later = edges[:, 1:, None] - np.diff(edges)[..., None] * (1 - points[1:])
    return np.hstack([edges[:, :1], later.reshape(len(edges), -1)])


def _by_piece(values: Array, count: int) -> Array:
    return values[:, np.arange(0, values.shape[1] - 1, count - 1)[:, None] + np.arange(count)]


@lru_cache(maxsize=16)
def _adjoint(form: StandardForm, horizon: float) -> StandardForm:
    """The costates as states, in the time that is left, with the states as further controls.

    Each is shifted by a further parameter, which sets the size below which its error is absolute.
    """
    shifts = tuple(sp.Dummy() for _ in form.states)
    shifted = {t: horizon - t, **{each: each - shift for each, shift in zip(form.costates, shifts)}}
    rates = tuple(each.xreplace(shifted) for each in form.hamiltonian_gradient(form.states))
    controls, parameters = (*form.controls, *form.states), (*form.parameters, *shifts)
    return StandardForm(form.costates, controls, parameters, rates, sp.S.Zero, sp.S.Zero, (), (), ())


@per_model
def _ending(model: Compiled) -> Kernel:
    price, excess = ca.SX.sym("price"), ca.vertcat(model.ends, 0)[1]
    gradient = ca.gradient(model.ends[0] + price * excess, model.x)
    return Kernel([model.t, model.x, price, model.p], ca.vertcat(model.ends[0], excess, gradient))


@per_model
def _derivatives(model: Compiled, moving: tuple[bool, ...]) -> tuple[ca.SX, ca.SX]:
    """H's gradient by the controls, and its Hessian by those that can move."""
    second, first = ca.hessian(model.cost + ca.dot(model.costate, model.rates), model.u)
    return first, ca.sparsify(second * np.outer(moving, moving).astype(float))


def quadratic(model: Compiled, moving: tuple[bool, ...]) -> bool:
    """Whether H is, in the controls that can move."""
    return not ca.depends_on(_derivatives(model, moving)[1], model.u[np.flatnonzero(moving).tolist()])


@per_model
def _by_control(model: Compiled, moving: tuple[bool, ...]) -> Kernel:
    first, second = _derivatives(model, moving)
    bends, least = ca.densify(ca.diag(second)), ca.densify(ca.diag(second))
    for j, k in zip(*second.sparsity().get_triplet()):
        if j != k:  # For any s > 0, 2 |a b| is at most s a^2 + b^2 / s.
            least[j] -= ca.fabs(second[j, k]) * ca.sqrt(bends[j] / bends[k])
    return Kernel([model.t, model.x, model.u, model.costate, model.p], ca.vertcat(model.cost, first, bends, least))
