"""From a method's values at its nodes to the control that is returned."""

from dataclasses import replace

import numpy as np

from ...model.compiled import Array
from ...simulation.polynomials import lobatto
from ...simulation.sizes import Sizes
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from ..certificate.limits import DENSE
from ..mesh import hamiltonian
from ..mesh.grid import Mesh, Shape
from .interface import Stage

_ON_BOUND = 0.1  # A control within this share of the solve's accuracy from a bound is on it.
_NEAR = 1e-2  # Of a constraint's size.
_NODES = lobatto(25)
_MENDINGS, _EXCESS = 4, 1.2  # Shifts of an interval's controls, each this many times what the worst breach asks for.
_AFFORDED = 5.0  # A shift may cost this many times the solve's accuracy.


def finished(system: System, stage: Stage, mesh: Mesh, found: Trajectory, sizes: Sizes) -> Trajectory:
    if system.form.path:  # A constraint that is never near has no multiplier, whatever the barrier left.
        excess = system(system.model.values, found.times, found.x, found.u)[2].max(axis=(0, 1))
        found = replace(found, density=found.density * ((excess > -_NEAR * sizes.path) | system.path_equalities))
    found = _cornered(system, stage, mesh, found, sizes)
    if system.model.mixed.any() and not (
        (mesh.shapes == Shape.STEP).any(axis=1).all() or system.periods.size or system.path_equalities.any()
    ):
        return _mended(system, stage, mesh, found, sizes)
    return found


def _cornered(system: System, stage: Stage, mesh: Mesh, found: Trajectory, sizes: Sizes) -> Trajectory:
    """Without the solver's noise, and with corners between nodes on the intervals where that lowers H."""
    low, high, model = system.low, system.high, system.model
    found = replace(found, x=np.where(system.absent, 0, found.x))
    if system.angles.any():
        unwound = np.unwrap(found.u.reshape(found.times.size, -1) / system.half_turns, axis=0, period=2)
        found = replace(found, u=np.where(system.angles, unwound.reshape(found.u.shape) * system.half_turns, found.u))
    _, slope, curvature = system(model.control_terms, found.times, found.x, found.u, found.costates, found.density)
    free = (mesh.shapes == Shape.FREE)[:, None] & (curvature > 0).all(axis=1, keepdims=True)

    # IPOPT's barrier holds a control off its bound, and far off where it has little weight. Put it at H's minimum
    # wherever the states cannot tell.
    best, _ = hamiltonian.parabola_minimum(found.u, slope, curvature, *hamiltonian.box(system, found.u, sizes.controls))
    felt = found.weights[..., None] * _leverage(system, stage, found, sizes) * abs(best - found.u)
    u = np.where(free & (felt < stage.accuracy / found.times.size), best, found.u)
    near = _ON_BOUND * stage.accuracy * sizes.controls
    u = np.where(u - low < near, low, np.where(high - u < near, high, u))
    slope, found = slope + curvature * (u - found.u), replace(found, u=u)

    held = ((u == low) & (slope > 0)) | ((u == high) & (slope < 0))
    overshoot = np.nan_to_num(np.where(held & free, -slope / curvature, 0), posinf=0, neginf=0)
    if not overshoot.any():
        return found
    plain, cornered = (system.clip(found.through(values).on(_NODES)) for values in (u, u + overshoot))
    x, costates, density = (
        curve.on(_NODES) for curve in (found.states, found.costate_curve(system), found.through(found.density))
    )
    _, slope, curvature = system(model.control_terms, _NODES.times(found.edges), x, plain, costates, density)
    gain = _NODES.weights @ hamiltonian.parabola_fall(cornered - plain, slope, curvature)
    return replace(found, overshoot=np.where(gain[:, None] > 0, overshoot, 0))


def _mended(system: System, stage: Stage, mesh: Mesh, found: Trajectory, sizes: Sizes) -> Trajectory:
    """With the controls shifted on each interval where they break a constraint between nodes, if that is cheap.

    However narrow an interval with a corner gets, its polynomials overshoot; only the price of a shift falls.
    """
    model, n, each = system.model, len(system.start), np.arange(len(found.x))
    rows, columns = model.slope_places
    direct = (rows >= n) & (columns >= n)
    times, x, curve = DENSE.times(found.edges), found.states.on(DENSE), found.controls.on(DENSE)
    shift, price = np.zeros((len(each), len(system.low))), np.zeros(len(each))
    for _ in range(_MENDINGS):
        u = system.clip(curve + shift[:, None])
        excess = np.where(model.mixed, system(model.values, times, x, u)[2], 0)
        node, which = np.divmod((excess / sizes.path).reshape(len(each), -1).argmax(axis=1), len(sizes.path))
        breach, u = excess[each, node, which], u[each, node]
        slopes = system(model.slopes, times[each, node], x[each, node], u)[0][:, direct]
        slope = (slopes * (rows[direct] - n == which[:, None])) @ np.eye(u.shape[1])[columns[direct] - n]
        movable = (mesh.shapes > Shape.HIGH) & np.where(slope > 0, u > system.low, u < system.high)
        way = slope * movable * sizes.controls**2
        breach = np.where(breach > stage.accuracy * sizes.path[which], _EXCESS * breach, 0)
        shift -= np.nan_to_num(way * (breach / (way * slope).sum(axis=1))[:, None], posinf=0, neginf=0)
        price += breach * abs(found.weights * found.density[each, :, which]).sum(axis=1) / sizes.cost
    cheap = price <= _AFFORDED * stage.accuracy
    cheap &= np.diff(found.edges) / found.horizon * (abs(shift) / sizes.controls).sum(axis=1) <= 100 * stage.accuracy
    return replace(found, overshoot=found.overshoot + np.zeros_like(found.u) + (cheap[:, None] * shift)[:, None])


def _leverage(system: System, stage: Stage, found: Trajectory, sizes: Sizes) -> Array:
    """How fast a unit of each control moves the states and the path constraints, against their scales."""
    rows, columns = system.model.slope_places
    n = len(system.start)
    direct = columns >= n
    reach = np.column_stack([stage.scales, found.weights[:, -1:] * sizes.path * found.times.size])
    slopes = system(system.model.slopes, found.times, found.x, found.u)[0][..., direct]
    return abs(slopes) / reach[:, None, rows[direct]] @ np.eye(len(system.low))[columns[direct] - n]
