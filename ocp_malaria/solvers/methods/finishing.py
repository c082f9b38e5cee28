"""From a method's values at its nodes to the control that is returned."""

from dataclasses import replace

import numpy as np

from ...model.compiled import Array
from ...simulation.polynomials import lobatto
from ...simulation.sizes import Sizes
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from ..mesh import hamiltonian
from ..mesh.grid import Mesh, Shape
from .interface import Stage

_ON_BOUND = 0.1  # A control within this share of the solve's accuracy from a bound is on it.
_NEAR = 1e-2  # Of a constraint's size.
_NODES = lobatto(25)


def polish(system: System, stage: Stage, mesh: Mesh, found: Trajectory, sizes: Sizes) -> Trajectory:
    if system.form.path:  # A constraint that is never near has no multiplier, whatever the barrier left.
        excess = system(system.model.values, found.times, found.x, found.u)[2].max(axis=(0, 1))
        found = replace(found, density=found.density * ((excess > -_NEAR * sizes.path) | system.path_equalities))
    return _cornered(system, stage, mesh, found, sizes)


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


def _leverage(system: System, stage: Stage, found: Trajectory, sizes: Sizes) -> Array:
    """How fast a unit of each control moves the states and the path constraints, against their scales."""
    rows, columns = system.model.slope_places
    n = len(system.start)
    direct = columns >= n
    reach = np.column_stack([stage.scales, found.weights[:, -1:] * sizes.path * found.times.size])
    slopes = system(system.model.slopes, found.times, found.x, found.u)[0][..., direct]
    return abs(slopes) / reach[:, None, rows[direct]] @ np.eye(len(system.low))[columns[direct] - n]
