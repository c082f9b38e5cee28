"""States and costates at the nodes of many runs' own pieces. Arrays are indexed by run, piece, node and component."""

from dataclasses import dataclass, replace
from functools import lru_cache

import casadi as ca
import numpy as np
import sympy as sp

from ...model.compiled import Array, Compiled, compiled, per_model
from ...model.form import StandardForm
from ...model.instance import Instance
from ...model.language import t
from ..polynomials import INSIDE, Nodes, basis, lobatto
from .arrays import Vectorised
from .runs import Curves, Runs, run_many

_FAINT = 1e-2  # A costate's error is absolute below this share of the objective over its state's size.
_LOOKS = lobatto(25)  # Where each piece is searched for a corner.
_HALVINGS = 25  # Then a corner is placed so well that its square is rounding.


@dataclass(frozen=True)
class Family:
    """One problem under many values, a row a run. It has no jumps and no path constraints."""

    given: Instance
    parameters: Array
    starts: Array

    def __getitem__(self, runs: Array) -> "Family":
        return Family(self.given, self.parameters[runs], self.starts[runs])

    def clip(self, controls: Array) -> Array:
        return controls.clip(self.given.low, self.given.high)

    def states(self, control: Curves, nodes: Nodes, accuracy: float, outcomes: bool = False) -> tuple[Array, Runs]:
        """`nodes` must include both ends."""
        asked = _asked(control.edges, nodes.points)
        runs = run_many(self.given, control, self.parameters, self.starts, asked, accuracy, outcomes=outcomes)
        return _by_piece(runs.states, len(nodes.points)), runs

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
        last = self.terms(_ending(compiled(given.form)), np.array([[horizon]]), x[:, -1, -1:])[:, 0]
        asked = _asked(back.edges, 1 - nodes.points[::-1])
        runs = run_many(adjoint, back, np.hstack([self.parameters, shifts]), last + shifts, asked, accuracy)
        return _by_piece(runs.states - shifts[:, None], len(nodes.points))[:, ::-1, ::-1]

    def hamiltonian(self, times: Array, x: Array, u: Array, costates: Array) -> tuple[Array, Array, Array]:
        """The running cost, and H's first and second derivative by each control."""
        values = self.terms(_by_control(compiled(self.given.form)), times, x, u, costates)
        return values[..., 0], *np.split(values[..., 1:], 2, axis=-1)  # type: ignore[return-value]

    def terms(self, function: Vectorised, times: Array, *inputs: Array) -> Array:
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
    left, right, own = _LOOKS.points[look], _LOOKS.points[look + 1], control.coefficients[run, piece, :, j]
    for _ in range(_HALVINGS):
        middle = (left + right) / 2
        same = ((basis(middle, degree) * own).sum(axis=1) > bounds[j, side]) == above[run, piece, look, j, side]
        left, right = np.where(same, middle, left), np.where(same, right, middle)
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
def _ending(model: Compiled) -> Vectorised:
    return Vectorised([model.t, model.x, model.p], ca.gradient(model.ends[0], model.x))


@per_model
def _by_control(model: Compiled) -> Vectorised:
    second, first = ca.hessian(model.cost + ca.dot(model.costate, model.rates), model.u)
    return Vectorised(
        [model.t, model.x, model.u, model.costate, model.p], ca.vertcat(model.cost, first, ca.diag(second))
    )
