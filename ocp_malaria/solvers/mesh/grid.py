"""Where a method puts its intervals, and what shape it gives each control on them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import spsolve

from ...model.compiled import Array
from ...simulation.polynomials import nearest, radau
from ...simulation.system import System

# A spline of this degree is too stiff to chatter, and quadrature sees all that it does to the states.
_SPLINE_DEGREE = 3
_KNOTS = 2  # At each edge: the spline keeps its slope there, but not its curvature.
MOST_INTERVALS = 2000


class Shape(IntEnum):
    LOW = 0  # At its lower bound, or at the level to which it is pinned.
    HIGH = 1
    FREE = 2  # A value at each node.
    STEP = 3  # One value an interval.
    PERIOD = 4  # One value for each period of a plan.
    SMOOTH = 5  # One spline between switches.


@dataclass(frozen=True)
class Unknowns:
    """Some quantities as `matrix @ unknowns + offset`, with bounds on the unknowns."""

    matrix: sparse.csr_array
    offset: Array
    low: Array
    high: Array

    def __call__(self, unknowns: Array) -> Array:
        return self.matrix @ unknowns + self.offset

    @cached_property
    def rows(self) -> Array:
        return np.repeat(np.arange(len(self.offset)), np.diff(self.matrix.indptr))

    def gather(self, values: Array) -> Array:
        """The matrix's transpose times `values`."""
        return np.bincount(self.matrix.indices, self.matrix.data * values.ravel()[self.rows], len(self.low))

    def fit(self, values: Array) -> Array:
        """The unknowns that come nearest to `values`."""
        moments = self.gather(values.ravel() - self.offset)
        if np.diff(self.matrix.indptr).max(initial=0) <= 1:
            squares = np.bincount(self.matrix.indices, self.matrix.data**2, len(self.low))
            return np.clip(moments / squares, self.low, self.high)
        return np.clip(spsolve((self.matrix.T @ self.matrix).tocsc(), moments), self.low, self.high)

    def means(self, values: Array) -> Array:
        """For each unknown, the mean of `values` over the quantities that it moves."""
        return self.gather(values) / self.gather(np.ones(values.size))


@dataclass(frozen=True, eq=False)
class Mesh:
    edges: Array
    degree: int
    shapes: Array  # (interval, control)
    switches: Array  # Those of the edges that the method may move.
    held: Array  # (interval, path constraint): where a control rides on the constraint, as on an equality.
    splines: bool = False  # Whether controls that enter linearly are splines throughout, with no arcs assumed.

    @property
    def stepped(self) -> bool:
        return bool((self.shapes == Shape.STEP).any())

    def equalities(self, system: System) -> Array:
        """By interval, node and path constraint. A state must already be on its constraint when a switch joins it."""
        result = np.repeat((self.held | system.path_equalities)[:, None], self.degree, axis=1)
        result[:-1, -1] |= self.held[1:] & ~system.model.mixed & np.isin(self.edges[1:-1], self.switches)[:, None]
        return result

    def hull(self, system: System) -> Array:
        """By interval, row, node and path constraint: the sums of a constraint's values that are kept within it.

        As a rule they are the values themselves. But a spline that smooths over a jump would break the constraint
        between nodes, so there they are its Bernstein coefficients, which bound it on the whole interval.
        """
        plain, hull = np.eye(self.degree)[..., None], radau(self.degree).to_bernstein[..., None]
        bounded = np.tile(self.splines & ~system.path_equalities, (len(self.shapes), 1))
        bounded[0] &= system.model.mixed  # No control moves the initial state.
        return np.where(bounded[:, None, None], hull, plain)

    def repeats(self, system: System) -> Array:
        """Likewise, where an equality such as u1 + u2 = 1 says nothing new, as its controls have not moved."""
        bearing, ends = system.model.bearing.T, np.isin(self.edges[1:], system.periods)[:, None]
        varying = np.isin(self.shapes, (Shape.FREE, Shape.SMOOTH)) @ bearing
        result = np.repeat((system.path_equalities & system.model.steady & ~varying)[:, None], self.degree, axis=1)
        result[:, -1] &= ~(((self.shapes == Shape.STEP) | ((self.shapes == Shape.PERIOD) & ends)) @ bearing)
        return result

    @cached_property
    def times(self) -> Array:
        return radau(self.degree).times(self.edges)

    def knots(self, system: System) -> Array:
        """The edges that refinement must keep."""
        return np.union1d(self.edges[nearest(self.edges, system.fixed_times(self.edges[-1]))], self.switches)

    def with_edges(self, edges: Array) -> "Mesh":
        """Other intervals, with the same switches and the same shape at each time."""
        parents = np.searchsorted(self.edges[:-1], (edges[:-1] + edges[1:]) / 2) - 1
        return replace(self, edges=edges, shapes=self.shapes[parents], held=self.held[parents])

    def moved_to(self, edges: Array) -> "Mesh":
        """The same intervals after a method has moved the switches."""
        return replace(self, edges=edges, switches=edges[np.isin(self.edges, self.switches)])

    def controls(self, system: System) -> Unknowns:
        """The controls, by interval, node and control, in terms of what the method may choose."""
        count, m = self.shapes.shape
        place = np.arange(count * self.degree * m).reshape(count, self.degree, m)
        shapes = np.broadcast_to(self.shapes[:, None], place.shape)
        offset = np.where(shapes == Shape.LOW, system.low, np.where(shapes == Shape.HIGH, system.high, 0))
        if system.pinned is not None:
            period = np.searchsorted(system.periods, self.times[:, :1]) - 1
            offset = np.where(system.levelled, system.pinned[period], offset)
        # Nodes that share an unknown are labelled by the place of the first of them.
        first = (
            np.searchsorted(self.edges, system.periods[np.searchsorted(system.periods, self.times[:, 0]) - 1])
            if system.periods.size
            else np.arange(count)
        )
        labels = np.where(shapes == Shape.FREE, place, place[first, :1])
        plain = np.isin(shapes, (Shape.FREE, Shape.STEP, Shape.PERIOD))
        unique, index = np.unique(labels[plain], return_inverse=True)
        rows, columns, values, owners = [place[plain]], [index], [np.ones(len(index))], list(unique % max(m, 1))
        for j, a, b in self._splines(system):
            degree = min(_SPLINE_DEGREE, self.degree - 2)
            knots = np.pad(self.edges[a + 1 : b].repeat(_KNOTS), degree + 1, constant_values=self.edges[[a, b]])
            times = self.edges[a:b, None] + np.diff(self.edges[a : b + 1])[:, None] * radau(self.degree).points
            spline = BSpline.design_matrix(times.ravel().clip(knots[0], knots[-1]), knots, degree).tocoo()
            rows.append(place[a:b, :, j].ravel()[spline.row])
            columns.append(len(owners) + spline.col)
            values.append(spline.data)
            owners += [j] * spline.shape[1]
        entries = (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns)))
        matrix = sparse.csr_array(entries, shape=(place.size, len(owners)))
        low, high = system.low[owners], system.high[owners]
        if self.held[-1].any():
            # A constraint fixes the last value of a control that rides on it. If that value is also a bound, as when
            # a ceiling is kept until herd immunity, the two multipliers could be anything.
            last = np.flatnonzero(np.isin(unique, place[-1, -1, (self.shapes[-1] == Shape.FREE) & system.model.affine]))
            low[last], high[last] = -np.inf, np.inf
        return Unknowns(matrix, offset.ravel().astype(float), low, high)

    def _splines(self, system: System) -> Iterator[tuple[int, int, int]]:
        """The control of each spline, its first interval and the one after its last."""
        for j in np.flatnonzero((self.shapes == Shape.SMOOTH).any(axis=0)):
            cuts = np.union1d(
                np.searchsorted(self.edges, self.knots(system)), np.flatnonzero(np.diff(self.shapes[:, j])) + 1
            )
            yield from ((int(j), a, b) for a, b in zip(cuts, cuts[1:]) if self.shapes[a, j] == Shape.SMOOTH)


def fitted(kept: Array, edges: Array) -> Array:
    """`kept`, and those of `edges` that leave no sliver beside one of them."""
    room = np.minimum(np.diff(edges)[:-1], np.diff(edges)[1:])
    inner = edges[1:-1]
    after = np.searchsorted(kept, inner).clip(1, len(kept) - 1)
    return np.union1d(kept, inner[np.minimum(kept[after] - inner, inner - kept[after - 1]) > room / 3])
