"""The times at which a control meets a bound or a constraint. A polynomial cannot follow it there, but an edge can."""

import numpy as np

from ...model.compiled import Array
from ...simulation.polynomials import lobatto
from ...simulation.sizes import Sizes
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from . import hamiltonian

NODES = lobatto(17)  # Where each interval is examined.
_MOST = 3  # More corners than this in one interval are better met by cutting it evenly.
_NEAR = 0.25  # A corner within this share of an interval from its edge moves that edge.
_PLACED = 0.02  # One within this share does not explain the interval's error.
_SLIVER = 1e-4  # One within this share of an edge that must stay gets no edge of its own.
_ZOOMS = 2  # Each narrows a corner down by about the number of nodes.


def locate(system: System, found: Trajectory, sizes: Sizes, best: Array, weights: Array) -> tuple[Array, Array]:
    """The corners that have weight, and the intervals whose error they explain.

    `best` minimises H at `NODES`. `weights` has a column for each control and a last one for the path constraints.
    """
    mixed = np.flatnonzero(system.model.mixed & ~system.path_equalities)
    curves = found.states, found.controls, found.costate_curve(system), found.through(found.density)

    def sides(times: Array, best: Array | None = None) -> Array:
        """Which bound each control is on, and whether the controls would break each constraint if they could."""
        if best is None or len(mixed):
            x, u, costates, density = (curve(times) for curve in curves)
            u = system.clip(u)
        if best is None:
            best, _ = hamiltonian.minimise(system, times, x, u, costates, density, sizes.controls)
        result = (best >= system.high).astype(int) - (best <= system.low)
        if not system.model.separable:  # A jump to another minimum is a change of side too.
            jumps = abs(np.diff(best, axis=1, prepend=best[:, :1])) > hamiltonian.JUMP * sizes.controls
            result += 3 * jumps.cumsum(axis=1)
        if not len(mixed):
            return result
        unbound, _ = hamiltonian.minimise(system, times, x, u, costates, 0 * density, sizes.controls)
        return np.concatenate([result, system(system.model.values, times, x, unbound)[2][..., mixed] > 0], axis=-1)

    weights = np.column_stack([weights[:, :-1], np.repeat(weights[:, -1:], len(mixed), axis=1)])
    times = NODES.times(found.edges)
    known = sides(times, best)
    changes = (np.diff(known, axis=1) != 0) & (weights > 0)[:, None]
    changes &= (changes.any(axis=2).sum(axis=1) <= _MOST)[:, None, None]
    # Controls that turn together, as in patches that are alike, share the edge of the one that matters most.
    interval, node = np.nonzero(changes.any(axis=2))
    if not len(interval):
        return np.empty(0), np.zeros(len(times), bool)
    column = (changes * weights[:, None])[interval, node].argmax(axis=1)
    left, right = times[interval, node], times[interval, node + 1]
    each = np.arange(len(interval))
    for _ in range(_ZOOMS):
        grid = np.linspace(left, right, len(NODES.points), axis=1)
        seen = sides(grid)[each, :, column]
        changed = seen != seen[:, :1]
        changed[:, -1] = True
        first = changed.argmax(axis=1)
        left, right = grid[each, first - 1], grid[each, first]
    share = (left - found.edges[interval]) / np.diff(found.edges)[interval]
    return (left + right) / 2, np.isin(np.arange(len(times)), interval[abs(share - 0.5) < 0.5 - _PLACED])


def with_corners(edges: Array, corners: Array, kept: Array) -> Array:
    """`edges` with each corner among them. An edge near a corner makes way for it, unless it is to be kept."""
    for corner in corners:
        k = int(np.searchsorted(edges, corner).clip(1, len(edges) - 1))
        share = (corner - edges[k - 1]) / (edges[k] - edges[k - 1])
        near, nearness = (k - 1, share) if share < 0.5 else (k, 1 - share)
        if nearness < _NEAR and edges[near] not in kept:
            edges = np.concatenate([edges[:near], [corner], edges[near + 1 :]])
        elif nearness > _SLIVER:
            edges = np.insert(edges, k, corner)
        kept = np.append(kept, corner)
    return edges
