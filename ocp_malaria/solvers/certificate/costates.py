"""The adjoint equations integrated backward along a replay, with every jump that the costates make."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import SolveError
from ...model.compiled import Array, back_across
from ...simulation import replay, switches
from ...simulation.polynomials import Curve, nearest, subdivided
from ...simulation.replay import NODES, Replay
from ...simulation.sizes import Sizes, measure
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from .limits import BACKWARD_ACCURACY, attainable

_ASIDE = 1e-9  # Each side of a switch is read this share of the states' sizes away from it.
_CONTINUOUS = 1e3 * _ASIDE  # H has not jumped if it differs by less than this share of the objective's rate.


def backward(
    system: System,
    claim: Trajectory,
    run: Replay,
    crossings: Sequence[switches.Crossing],
    sizes: Sizes,
    accuracy: float,
) -> tuple[Array, Array]:
    """The costates and the path multipliers' density at the replay's nodes."""
    edges, model = run.states.edges, system.model
    density, masses = claim.measure(model.mixed)
    density = density.on_edges(edges)
    atoms = np.zeros((len(run.x), *masses.shape[1:]))
    atoms[nearest(edges, claim.edges[:-1]), 0], atoms[nearest(edges, claim.edges[1:]) - 1, 1] = masses.swapaxes(0, 1)
    jumps = system.jumps_on(edges)
    places = nearest(edges, np.array([each.time for each in crossings]))

    def touching(piece: int, end: int) -> Array:
        """What the atoms at one end of a piece add."""
        (rows, columns), n = model.slope_places, len(system.start)
        path, at = (rows >= n) & (columns < n), (piece, -end)
        if not atoms[piece, end].any():
            return np.zeros(n)
        slopes = system(model.slopes, run.times[at], run.x[at], run.u[at])[0]
        return np.bincount(columns[path], slopes[path] * atoms[piece, end][rows[path] - n], n)

    def later(times: Array) -> Array:
        """Return the costates at times that the integration has passed, for the advanced term."""
        first, last = np.searchsorted(edges[1:-1], [times.min(), times.max()], "right")
        return NODES.curve(edges[first : last + 2], costates[first : last + 1])(times)

    costates, y = np.zeros_like(run.x), system.at_end(claim.horizon, run.last, claim.multipliers)[1]
    system = system.along(replace(run.course, costates=later, density=density))
    step = replay.Stepper(system, accuracy, run.controls.degree, density.degree)
    for k in reversed(range(len(run.x))):
        if k + 1 in jumps:
            y = system(back_across(model, jumps[k + 1]), edges[k + 1], run.x[k, -1], y)[0]
        else:
            for place in np.flatnonzero(places == k + 1)[::-1]:
                y = y + _at_switch(system, run, crossings[place], y, sizes)
        y = y + touching(k, 1)
        scales = [sizes.cost / sizes.states / 100, sizes.cost / sizes.states + abs(y)]
        curves = (curve.coefficients[k] for curve in (run.controls, run.states, density))
        values = step(y, scales, edges[k], edges[k + 1] - edges[k], *curves)
        if values is None:
            raise SolveError(f"the adjoint equations cannot be integrated back past t = {edges[k + 1]:.6g}")
        costates[k], y = values[::-1], values[-1] + touching(k, 0)
    return costates, density.on(NODES)


def _at_switch(system: System, run: Replay, crossing: switches.Crossing, after: Array, sizes: Sizes) -> Array:
    """The costates' jump: a change of the states moves the crossing, and H differs on its two sides."""
    time, which = np.array(crossing.time), switches.switches(system.model)[crossing.switch]
    x, u = run.states(time), system.clip(run.controls(time))
    side, slopes = system(switches.sides(system.model), time, x, u)
    *normal, drift = slopes.reshape(len(side), -1)[crossing.switch]
    away = _ASIDE * sizes.states**2 * normal / np.linalg.norm(sizes.states * normal)
    point = np.tile(time, 2), np.array([x - away, x + away]), np.tile(u, (2, 1))
    rates, costs, _ = system(system.model.values, *point)
    before = int(system(switches.sides(system.model), *point)[0][1, crossing.switch] == side[crossing.switch])
    levels = costs[:, 0] + rates @ after
    rise = levels[1 - before] - levels[before]
    if not abs(rise) * run.states.edges[-1] > _CONTINUOUS * sizes.cost:
        return 0 * after
    if which.has(*system.form.controls):
        raise SolveError(
            f"the equations jump where {which.args[0]} crosses a level, which a control moves at once; "
            "state the condition on the states alone"
        )
    return np.array(normal) * rise / (rates[before] @ normal + drift)


def of_whole(whole: System, claim: Trajectory, tolerance: float) -> Curve:
    """The costates of the `whole` model along the claim, for the states that the methods left out."""
    sizes = measure(whole, claim.times, claim.weights, claim.x, claim.u)
    edges = subdivided(claim.edges, np.full(len(claim.x), 4))
    run = replay.sampled(
        whole, claim.states.on_edges(edges), claim.controls.on_edges(edges), np.nan, {}, claim.after_edges[-1]
    )
    return NODES.curve(edges, backward(whole, claim, run, (), sizes, attainable(BACKWARD_ACCURACY * tolerance))[0])
