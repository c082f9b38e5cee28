"""Estimating each interval's error from a method's own polynomials, and choosing the next mesh."""

from dataclasses import dataclass

import numpy as np

from ...model.compiled import Array
from ...simulation.polynomials import subdivided
from ...simulation.sizes import Sizes
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from ..certificate.limits import DENSE, LIMITS, costate_sizes, violation
from . import hamiltonian
from .corners import NODES, locate, with_corners
from .grid import Mesh, Shape

MARGIN = 0.3  # Estimates must be within this share of the certificate's limits before it is asked.
_CAUTION = 2.0  # The states' estimate runs at least this much above what the replay finds.
_AIM = 0.1  # A refined interval aims at this share of what it is allowed, so that one more pass is enough.
_MINOR = 1e-2  # A corner is left alone if it causes less than this share of the error that is allowed, or there is.
_MOST_PARTS = 5  # An estimate that asks for more is too rough to be believed.


@dataclass(frozen=True)
class Errors:
    """By interval, each as a multiple of what that interval is allowed."""

    states: Array
    costates: Array
    objective: Array
    path: Array
    gap: Array  # By control too.
    worst: float  # The largest error of the whole trajectory, as a multiple of what it is allowed.
    state_error: float  # Relative to the states' sizes.
    objective_error: float  # Relative to the objective.
    distance: float  # The same with the gap: how far the objective may be from the optimum.
    hidden: float  # The part of the gap that lies in other minima of H, as a multiple of what is allowed.
    best: Array  # The controls that minimise H, at the nodes.


def estimate(system: System, found: Trajectory, sizes: Sizes, tolerance: float, strictness: float) -> Errors:
    model, count, n = system.model, len(found.x), len(found.start)
    times, weights, widths = NODES.times(found.edges), NODES.quadrature(found.edges), np.diff(found.edges)
    x, u = found.states.on(NODES), system.clip(found.controls.on(NODES))
    nodal, costates = found.through(found.costates), found.costate_curve(system).on(NODES)
    density = found.through(found.density).on(NODES)
    rates, cost, path = system(model.values, times, x, u)
    defects = rates - NODES.derivative @ x / widths[:, None, None]

    # A state that relaxes quickly forgets its defects instead of adding them up.
    rows, columns = model.slope_places
    own = (rows == columns) & (rows < n)
    decay = np.zeros((count, n))
    decay[:, rows[own]] = (-system(model.slopes, found.times, found.x, found.u)[0][..., own]).min(axis=1).clip(0)
    memory = 1 / (1 / widths[:, None] + decay / (2 * found.degree))
    drift = abs(NODES.integral @ defects).max(axis=1) * memory
    states = (drift / sizes.states).max(axis=1)

    claimed = (found.weights * system(model.values, found.times, found.x, found.u)[1][..., 0]).sum(axis=1)
    objective = abs((weights * (cost[..., 0] + (costates * defects).sum(axis=-1))).sum(axis=1) - claimed) / sizes.cost
    rough = abs(costates - nodal.on(NODES)).mean(axis=1) if found.pinned(system) else abs(nodal.coefficients[:, -1])
    costate_errors = (rough / costate_sizes(found.costates, sizes)).max(axis=1) * widths / found.horizon
    best, falls = hamiltonian.minimise_by_period(system, times, weights, x, u, costates, density, sizes.controls)
    gap = (weights[..., None] * falls).sum(axis=1) / sizes.cost
    if found.density.any():  # A multiplier where its constraint is slack stands for a gain that the control misses.
        slack = abs(found.weights[..., None] * found.density * system(model.values, found.times, found.x, found.u)[2])
        gap += slack.sum(axis=(1, 2))[:, None] / sizes.cost / max(gap.shape[1], 1)
    hidden = (weights * hamiltonian.hidden(system, times, x, u, costates, density, best, falls)).sum() / sizes.cost
    objective_error = float(np.nan_to_num(objective.sum(), nan=1))
    distance = objective_error + float(np.nan_to_num(gap.sum(), nan=1))
    if system.form.terminal:
        # In the objective, the error in a constraint hides behind its multiplier; the certificate sees both.
        each = np.eye(1 + len(sizes.terminal))[1:]
        _, slopes, _ = system(model.at_end, np.full(len(each), found.horizon), np.tile(x[-1, -1], (len(each), 1)), each)
        strictest = np.maximum(1 / sizes.terminal, abs(found.multipliers) / sizes.cost) * (
            abs(found.multipliers) * sizes.terminal > tolerance * sizes.cost
        )
        objective = np.maximum(objective, (abs((NODES.weights @ defects * memory) @ slopes.T) * strictest).max(axis=1))
    if path.size:
        point = DENSE.times(found.edges), found.states.on(DENSE), system.clip(found.controls.on(DENSE))
        path = system(model.values, *point)[2]
    breaches = (violation(path, system.path_equalities) / sizes.path).max(axis=(1, 2), initial=0)

    def allowed(errors: Array, limit: float) -> Array:
        return np.nan_to_num(errors / (MARGIN * limit * tolerance), nan=1e30, posinf=1e30)

    peaks = allowed(states / _CAUTION, LIMITS["states"]), allowed(breaches, LIMITS["constraints"])
    sums = (
        allowed(costate_errors, LIMITS["costates"]),
        allowed(objective, LIMITS["objective"]),
        allowed(gap, LIMITS["gap"]),
    )
    worst = max(*(each.max() for each in peaks), *(each.sum() for each in sums))
    # A total that is already small asks nothing of any interval; otherwise each may have an even share.
    costate_shares, objective_shares, gap_shares = (
        each * (count if each.sum() * strictness > MARGIN else 1) for each in sums
    )
    return Errors(
        peaks[0],
        costate_shares,
        objective_shares,
        peaks[1],
        gap_shares,
        worst,
        states.max(),
        objective_error,
        distance,
        hidden / tolerance,
        best,
    )


def refined(system: System, mesh: Mesh, found: Trajectory, sizes: Sizes, errors: Errors, strictness: float) -> Mesh:
    """Edges at the controls' corners, and intervals cut by how far they are above `1 / strictness`."""
    corners, cornered = locate(system, found, sizes, errors.best, _suspects(mesh, errors, strictness))
    # Most of the error of an interval with a corner goes when the corner becomes an edge.
    relief = np.where(cornered, 1e-2, 1) * strictness / _AIM
    smooth = np.maximum(errors.states, errors.costates)
    orders = (
        (smooth * np.sqrt(relief * strictness / _AIM), mesh.degree),
        (
            np.maximum(errors.objective, errors.gap.sum(axis=1)) * relief**2 * _AIM / strictness,
            1.5 * mesh.degree,
        ),
        (errors.path * strictness / _AIM, 3),
    )
    parts = np.max([np.where(ratio * _AIM > 1, np.ceil(ratio ** (1 / order)), 1) for ratio, order in orders], axis=0)
    edges = subdivided(mesh.edges, parts.clip(1, _MOST_PARTS).astype(int))
    return mesh.with_edges(with_corners(edges, corners, mesh.knots(system)))


def _suspects(mesh: Mesh, errors: Errors, strictness: float) -> Array:
    """By interval: the weight of each control's corners, then of the path constraints' junctions; 0 to ignore them."""
    troubled = np.max([errors.states, errors.objective, errors.gap.sum(axis=1)], axis=0) * strictness > _MINOR
    culprits = errors.gap >= _MINOR * errors.gap.max(axis=1, keepdims=True, initial=0)
    weights = np.where((mesh.shapes == Shape.FREE) & culprits & troubled[:, None], errors.gap + 1e-30, 0)
    return np.column_stack([weights, np.where(errors.path * strictness > _MINOR, errors.path, 0)])
