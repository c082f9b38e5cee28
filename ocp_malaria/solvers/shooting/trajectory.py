"""A plan that shooting has found, as the states, costates and multipliers that the certificate judges."""

from dataclasses import replace

import numpy as np

from ...kernels import LANES
from ...model.compiled import Array
from ...simulation import calendar
from ...simulation.polynomials import radau, subdivided
from ...simulation.runge_kutta import Steps
from ...simulation.sizes import measure
from ...solutions.trajectory import Trajectory
from ..certificate.limits import LIMITS, costate_sizes
from ..mesh.grid import MOST_INTERVALS, fitted
from .optimum import Shot

_DEGREE = 5
_STEPS = 12  # Of the simulation in each of the first intervals.
_THIN = 2e-8  # Of the horizon: the width of an interval that holds a multiplier where a constraint is touched.
_INSTANT = 1.5e-9  # Of the horizon. A mesh has no narrower interval.
_SHARE = 0.3  # Of the certificate's limits, for the polynomials' last terms. Their errors are smaller still.


def trajectory_of(shot: Shot, tolerance: float) -> Trajectory:
    """Simulate from node to node of a mesh, which is halved wherever its polynomials cannot follow."""
    shooting, run = shot.shooting, shot.minimum.run
    system, horizon = shooting.system.deciding(shooting.plans.values(run.plan)[1]), shooting.system.longest
    touches = _touches(shot)
    kept = calendar.merged(
        calendar.merged(system.fixed_times(horizon), shooting.plans.edges * horizon), touches[0].ravel()
    )
    edges = fitted(kept, np.linspace(0, horizon, shooting.count // _STEPS + 1))
    while True:
        found = _on_mesh(shot, edges, *touches)
        sizes = measure(system, found.times, found.weights, found.x, found.u)
        states = abs(found.states.coefficients[:, -1]) / sizes.states / LIMITS["states"]
        costates = abs(found.through(found.costates).coefficients[:, -1]) / costate_sizes(found.costates, sizes)
        rough = np.maximum(states, costates / LIMITS["costates"]).max(axis=1) > _SHARE * tolerance
        rough &= np.diff(edges) > max(horizon / shooting.count / 2, 2 * _THIN * horizon)
        if not rough.any() or len(edges) > MOST_INTERVALS:
            return found
        edges = subdivided(edges, 1 + rough)


def _touches(shot: Shot) -> tuple[Array, Array, Array]:
    """For each time that a path constraint binds: a thin interval, the constraint's number, and the multiplier."""
    shooting, run = shot.shooting, shot.minimum.run
    assert run.course
    masses = shot.minimum.multipliers[len(shooting.system.form.terminal) :]
    steps, which = (each[masses != 0] for each in shooting.peaks(run))
    (start, width, jump), horizon = run.course.steps.clock[steps, :3, 0].T, shooting.system.longest
    # A step of no width stands for the instant after the jump that opens it, or else for the one before.
    empty = width < _INSTANT * horizon
    thin = np.where(empty, _THIN * horizon, np.minimum(_THIN * horizon, width))
    left = start + np.where(empty, (jump == 0) & (start > 0), run.course.where[steps, which, 0]) * (width - thin)
    return np.column_stack([left, left + thin]), which, masses[masses != 0]


def _on_mesh(shot: Shot, edges: Array, touches: Array, which: Array, masses: Array) -> Trajectory:
    shooting, run, plans = shot.shooting, shot.minimum.run, shot.shooting.plans
    controls, decisions, horizon = plans.values(run.plan)
    system, nodes, n = shooting.system.deciding(decisions), radau(_DEGREE), len(shooting.system.start)
    points = np.append(0, (edges[:-1, None] + np.diff(edges)[:, None] * nodes.points).ravel())
    parts = np.ceil(np.diff(points) / horizon * shooting.count).astype(int)
    times, at_nodes = subdivided(points, parts), np.cumsum(parts)
    clock = np.column_stack([times[:-1], np.diff(times), 0 * times[1:]])
    # Each jump is a step of no width.
    jumps = [(edge, k + 1) for edge, together in system.jumps_on(edges).items() for k in together]
    on_edges, numbers = np.array(jumps, int).reshape(-1, 2).T
    places = np.append(0, at_nodes)[_DEGREE * on_edges]
    clock = np.insert(clock, places, np.column_stack([edges[on_edges], 0 * numbers, numbers]), axis=0)
    at_nodes += np.searchsorted(places, at_nodes)
    owners = np.searchsorted(plans.edges[1:-1], (clock[:, 0] + clock[:, 1] / 2) / horizon)
    if plans.ramps:
        clock = np.column_stack([clock, plans.edges[owners] * horizon, np.diff(plans.edges)[owners] * horizon])
    steps = Steps(clock[..., None], controls[owners, :, None], system.parameters[None, :, None])
    y, _, where = shooting.integrator.forward(system.start, steps, LANES)

    density = np.zeros((len(edges) - 1, _DEGREE, len(system.form.path)))
    holding = np.searchsorted(edges[1:-1], touches.mean(axis=1))
    for interval, constraint, mass in zip(holding, which, masses):
        density[interval, :, constraint] += mass / (edges[interval + 1] - edges[interval])
    multipliers = shot.minimum.multipliers[: len(system.form.terminal)]
    ends, last, _ = system.at_end(float(horizon), y[-1, :n, 0], multipliers)
    on_path = np.zeros((*where.shape[:2], 1))
    on_path[at_nodes - 1, :, 0] = (nodes.quadrature(edges)[..., None] * density).reshape(len(at_nodes), -1)
    on_end = np.append(last, 1)[:, None].repeat(LANES, axis=1)
    by_y = shooting.integrator.backward(y, steps, np.ones_like(where), on_end, on_path)[0]
    x, costates = (each[at_nodes, :n, 0].reshape(-1, _DEGREE, n) for each in (y, by_y))
    u, ending = controls[owners[at_nodes - 1]], clock[at_nodes - 1]
    if plans.ramps:
        first, second = np.split(u, 2, axis=1)
        u = first + (second - first) * ((ending[:, 0] + ending[:, 1] - ending[:, 3]) / ending[:, 4])[:, None]
    u, objective = system.clip(u).reshape(*x.shape[:2], len(system.low)), y[-1, n, 0] + ends[0]
    found = Trajectory(edges, system.start, x, u, costates, density, multipliers, objective)
    return replace(found, decisions=decisions).with_leaps(system)
