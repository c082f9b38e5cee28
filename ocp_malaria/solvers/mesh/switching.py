"""Controls that enter linearly: reading their arcs off a staircase, so that the switches can become unknowns."""

from dataclasses import replace

import numpy as np

from ...model.compiled import Array
from ...simulation import calendar
from ...simulation.polynomials import radau, subdivided
from ...simulation.sizes import Sizes
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from . import hamiltonian
from .grid import Mesh, Shape, fitted

_AT_BOUND = 1e-3  # Of a control's size: an interior-point method never quite reaches a bound.
_ON_BOUND = 1e-7  # Nearer than this, a control is on its bound though H does not press it there.
_BLUR = 2  # A switch shows as at most this many steps between the bounds; more make an arc of their own.
_BINDING = 1e-6  # A path constraint binds on an interval whose multipliers carry this share of the objective.
_TOUCHING = 1e-2  # Between such intervals it still binds if the staircase keeps this near it.
_FAINT = 1e-2  # A pulse that would fill less than this share of its step is the barrier's doing.
_IDLE = 1e-8  # Where a control can move only this share of the objective, its value says nothing.
_AIM, _MOST_PARTS = 0.3, 4  # Finer steps aim at this share of the allowed gap, with at most this many for one.
_BANGS = (Shape.LOW, Shape.HIGH)


def with_arcs(system: System, mesh: Mesh, found: Trajectory, sizes: Sizes, linear: Array) -> Mesh:
    """The mesh whose switches and shapes follow the steps that were found."""
    binding = _binding(system, found, sizes)
    read = _shapes(system, found, sizes, linear, binding.sum(axis=1) > 0)
    arcs = {
        j: _arcs(mesh.edges, _means(found)[:, j], read[:, j], system.low[j], system.high[j])
        for j in np.flatnonzero(linear)
    }
    fixed = system.fixed_times(found.horizon)
    knots = calendar.merged(fixed, np.concatenate([starts for starts, _ in arcs.values()]))
    result = mesh.with_edges(fitted(knots, mesh.edges))
    middles = (result.edges[:-1] + result.edges[1:]) / 2
    for j, (starts, shapes) in arcs.items():
        result.shapes[:, j] = shapes[np.searchsorted(starts, middles) - 1]

    # From knot to knot, a constraint on which a control rides is an equality: that is what fixes where it is joined.
    riding = (result.shapes[:, linear] == Shape.FREE).any(axis=1)
    binding, cuts = binding[np.searchsorted(mesh.edges, middles) - 1], np.searchsorted(result.edges, knots)
    held = np.zeros(binding.shape, bool)
    for a, b in zip(cuts, cuts[1:]):
        binds = np.diff(result.edges[a : b + 1]) @ binding[a:b] > (knots[1:] - knots[:-1])[np.searchsorted(cuts, a)] / 2
        held[a:b] = binds & riding[a]
        # Each constraint fixes one control. Any others that are off their bounds are singular, and would chatter.
        riders = np.flatnonzero(linear & (result.shapes[a] == Shape.FREE))
        standing = (result.shapes == Shape.FREE).mean(axis=0) + system.model.bearing[binds].any(axis=0)
        result.shapes[a:b, riders[np.argsort(-standing[riders], kind="stable")[max(binds.sum(), 1) :]]] = Shape.SMOOTH
        if (binds & system.model.mixed & ~system.path_equalities).any() and not riding[a]:
            result.shapes[a:b, linear] = Shape.SMOOTH  # With every control fixed, the multiplier would be anything.
    return replace(result, switches=np.setdiff1d(knots, fixed), held=held, splines=False)


def with_splines(system: System, mesh: Mesh, linear: Array) -> Mesh:
    """A spline follows any arcs once the mesh is fine where they meet. It cannot follow an equality with others."""
    tied = system.model.bearing[system.path_equalities].any(axis=0)
    shapes = np.where(linear, np.where(tied, Shape.STEP, Shape.SMOOTH), mesh.shapes)
    return replace(mesh, shapes=shapes, switches=np.empty(0), held=np.zeros_like(mesh.held), splines=True)


def finer_steps(mesh: Mesh, refined: Mesh, gap: Array) -> Array:
    """The edges of `refined`, and the fewest more that bring the gap down: a step's goes as the square of its width."""
    roots = (gap.sum(axis=1) / len(gap)) ** (1 / 3)
    parts = np.round(roots * (roots.sum() / max(_AIM, (roots**3).sum() / _MOST_PARTS**2)) ** 0.5).clip(1, _MOST_PARTS)
    return fitted(refined.edges, subdivided(mesh.edges, parts.astype(int)))


def _means(found: Trajectory) -> Array:
    return radau(found.degree).weights @ found.u


def _runs(values: Array) -> list[tuple[int, int]]:
    cuts = [0, *(np.flatnonzero(np.diff(values)) + 1), len(values)]
    return list(zip(cuts, cuts[1:]))


def _shapes(system: System, found: Trajectory, sizes: Sizes, linear: Array, binding: Array) -> Array:
    """What each step of each control looks like."""
    steps, low, high = _means(found), system.low, system.high
    near = _AT_BOUND * np.clip(10 * np.ptp(steps, axis=0), _AT_BOUND * sizes.controls, sizes.controls)
    # A singular arc can fade to almost nothing. A control is on its bound only if it is nearer than H presses it.
    slope = system(system.model.control_terms, found.times, found.x, found.u, found.costates, found.density)[1]
    pressure = abs(radau(found.degree).weights @ slope) * sizes.controls * found.horizon / sizes.cost
    near = np.minimum(near, np.maximum(pressure, _ON_BOUND) * sizes.controls)
    shapes = np.select([steps - low < near, high - steps < near, binding[:, None]], [*_BANGS, Shape.FREE], Shape.SMOOTH)
    effect = hamiltonian.effect(system, found.times, found.x, found.u, found.costates, sizes.controls)
    idle = effect.max(axis=1) * found.horizon < _IDLE * sizes.cost
    for j in np.flatnonzero(linear):
        # An idle control carries on as it was, or rests if it never has a part to play.
        telling = np.flatnonzero(~idle[:, j] | binding)
        if len(telling):
            shapes[:, j] = shapes[telling[(np.searchsorted(telling, np.arange(len(steps)), "right") - 1).clip(0)], j]
        else:
            shapes[:, j] = Shape.LOW if np.isfinite(low[j]) else Shape.SMOOTH
    # Where one control hands a constraint to another, both can seem to be on their bounds for a moment.
    riding = (shapes[:, linear] == Shape.FREE).any(axis=1)
    for a, b in _runs(riding)[1:-1]:
        if b - a <= _BLUR and not riding[a] and binding[a:b].all():
            shapes[a:b] = shapes[a - 1]
    # The step in which a stock runs out only arrives at the constraint.
    for a, b in _runs((shapes[:, linear] == Shape.FREE).any(axis=1))[:-1]:
        if b - a <= _BLUR and binding[b]:
            shapes[a:b] = np.where(shapes[a:b] == Shape.FREE, Shape.SMOOTH, shapes[a:b])
    return shapes


def _binding(system: System, found: Trajectory, sizes: Sizes) -> Array:
    """By interval and path constraint. Steps touch a constraint only here and there, so near misses between count."""
    binding = abs(found.weights[..., None] * found.density).sum(axis=1) * sizes.path > _BINDING * sizes.cost
    excess = system(system.model.values, found.times, found.x, found.u)[2]
    near = excess.min(axis=1) > -_TOUCHING * sizes.path
    for k in range(binding.shape[1]):
        for a, b in _runs(binding[:, k])[1:-1]:
            binding[a:b, k] |= near[a:b, k].all()
    # An equality on controls always binds, but the controls of one that varies are not steps.
    return np.where(system.path_equalities & system.model.mixed, system.model.steady, binding)


def _arcs(edges: Array, steps: Array, shapes: Array, low: float, high: float) -> tuple[Array, Array]:
    """When each arc of one control starts, and its shape."""
    inner = ~np.isin(shapes, _BANGS)
    # Steps ring at the ends of an inner arc, and a lone one may touch a bound.
    lone = np.flatnonzero(inner[:-2] & inner[2:] & (shapes[:-2] == shapes[2:])) + 1
    shapes[lone] = shapes[lone - 1]
    for a, b in _runs(np.isin(shapes, _BANGS)):
        if b - a <= _BLUR and shapes[a] not in _BANGS:
            shapes[a:b] = Shape.SMOOTH
    levels = np.select([shapes == Shape.LOW, shapes == Shape.HIGH], [low, high], steps)
    opposite = {Shape.LOW: (Shape.HIGH, high), Shape.HIGH: (Shape.LOW, low)}

    arcs: list[tuple[float, int]] = []
    for a, b in _runs(shapes):
        sides = [(shapes[k], levels[k]) for k in (a - 1, b) if 0 <= k < len(steps)]
        if shapes[a] != Shape.SMOOTH or b - a > _BLUR or not sides:
            arcs.append((edges[a], shapes[a]))
            continue
        # Replace the blur by a switch, or by a pulse, that has the same integral.
        pulse = len(sides) == 2 and sides[0][0] == sides[1][0]
        other = opposite.get(sides[0][0], sides[0]) if pulse or len(sides) == 1 else sides[1]
        first, second = (sides[0], other) if a else (other, sides[0])
        width = edges[b] - edges[a]
        mean = np.diff(edges[a : b + 1]) @ steps[a:b] / width
        share = float(np.clip((mean - second[1]) / (first[1] - second[1]), 0, 1)) if first[1] != second[1] else 1.0
        if not np.isfinite(other[1]):
            arcs.append((edges[a], Shape.SMOOTH))
        elif (pulse or len(sides) == 1) and (share if a else 1 - share) > 1 - _FAINT:
            arcs.append((edges[a], sides[0][0]))
        elif pulse:
            stay = share * width / 2
            arcs += [(edges[a], first[0]), (edges[a] + stay, second[0]), (edges[b] - stay, first[0])]
        else:
            arcs += [(edges[a], first[0]), (edges[a] + share * width, second[0])]
    starts, kinds = (np.array(each) for each in zip(*arcs))
    changed = np.diff(kinds, prepend=-1) != 0
    return starts[changed], kinds[changed]
