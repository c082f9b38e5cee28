"""Interpolation nodes on [0, 1], and curves made of one polynomial an interval."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ..model.compiled import Array

# Nodes on an interval's ends are timed this share of its width inside it, so that they see their own side of a jump.
INSIDE = 1e-11
_BATCH = 10**6  # Numbers gathered at once; beyond, a loop over the degree saves memory.


def basis(points: Array, degree: int) -> Array:
    """The Chebyshev polynomials of [0, 1] at `points`."""
    return np.cos(np.arccos(np.clip(2 * np.asarray(points) - 1, -1, 1))[..., None] * np.arange(degree + 1))


@dataclass(frozen=True, eq=False)
class Nodes:
    """Points of [0, 1], with the matrices that act on a polynomial's values there."""

    points: Array

    @cached_property
    def to_coefficients(self) -> Array:
        return np.linalg.inv(basis(self.points, len(self.points) - 1))

    @cached_property
    def to_bernstein(self) -> Array:
        points, powers = self.points[:, None], np.arange(len(self.points))
        return np.linalg.inv([math.comb(powers[-1], k) for k in powers] * points**powers * (1 - points) ** powers[::-1])

    @cached_property
    def derivative(self) -> Array:
        return basis(self.points, len(self.points) - 2) @ chebyshev.chebder(self.to_coefficients, scl=2)

    @cached_property
    def integral(self) -> Array:
        """From 0 to each point."""
        return basis(self.points, len(self.points)) @ chebyshev.chebint(self.to_coefficients, lbnd=-1, scl=0.5)

    @property
    def weights(self) -> Array:
        return self.integral[-1]

    def times(self, edges: Array) -> Array:
        """One row an interval."""
        return edges[:-1, None] + np.diff(edges)[:, None] * self.points.clip(INSIDE, 1 - INSIDE)

    def quadrature(self, edges: Array) -> Array:
        return np.diff(edges)[:, None] * self.weights

    def coefficients(self, values: Array) -> Array:
        """Of the polynomials through `values` (..., node, component). A constant stays exactly constant."""
        result = self.to_coefficients @ (values - values[..., :1, :])
        result[..., 0, :] += values[..., 0, :]
        return result

    def curve(self, edges: Array, values: Array) -> "Curve":
        return Curve(edges, self.coefficients(values))


@cache
def radau(count: int) -> Nodes:
    """The collocation points, which include 1 but not 0."""
    roots = legendre.legroots([0] * (count - 1) + [-1, 1]).real
    return Nodes(np.append((roots[:-1] + 1) / 2, 1.0))


@cache
def radau_with_start(count: int) -> Nodes:
    return Nodes(np.append(0.0, radau(count).points))


@cache
def lobatto(count: int) -> Nodes:
    """Chebyshev points with both ends, for judging a curve away from its collocation points."""
    return Nodes((1 - np.cos(np.linspace(0, np.pi, count))) / 2)


@dataclass(frozen=True, eq=False)
class Curve:
    """A vector function of time. At an edge it takes the value of the interval that starts there."""

    edges: Array
    coefficients: Array  # (interval, Chebyshev degree, component)

    @property
    def degree(self) -> int:
        return self.coefficients.shape[1] - 1

    def __call__(self, times: Array) -> Array:
        index = np.clip(np.searchsorted(self.edges, times, "right") - 1, 0, len(self.edges) - 2)
        local = (times - self.edges[index]) / (self.edges[index + 1] - self.edges[index])
        terms = basis(local, self.degree)
        if terms.size * self.coefficients.shape[-1] < _BATCH:
            return (terms[..., None, :] @ self.coefficients[index])[..., 0, :]
        return sum((terms[..., k, None] * self.coefficients[index, k] for k in range(self.degree + 1)), np.zeros(1))

    def on(self, nodes: Nodes) -> Array:
        """Values at the same nodes of every interval."""
        return basis(nodes.points, self.degree) @ self.coefficients

    def part(self, index: int, start: float, end: float) -> Array:
        """Coefficients of interval `index` between two times within it."""
        left, right = self.edges[index : index + 2]
        whole = self.coefficients[index]
        if (start, end) == (left, right) or self.degree == 0:
            return whole
        nodes = lobatto(self.degree + 1)
        local = (start - left + (end - start) * nodes.points) / (right - left)
        return nodes.coefficients(basis(local, self.degree) @ whole)

    def on_edges(self, edges: Array) -> "Curve":
        """The same curve on `edges`, which must include its own."""
        owners = np.searchsorted(self.edges, edges[:-1], "right").clip(1, len(self.edges) - 1) - 1
        return Curve(edges, np.array([self.part(k, a, b) for k, a, b in zip(owners, edges, edges[1:])]))


def constant(values: Array, horizon: float) -> Curve:
    return Curve(np.array([0.0, horizon]), np.asarray(values, float)[None, None])


def nearest(edges: Array, times: Array) -> Array:
    """The index of the edge nearest to each time."""
    return np.searchsorted((edges[:-1] + edges[1:]) / 2, times)


def subdivided(edges: Array, counts: Array) -> Array:
    """Each interval cut into its count of equal parts."""
    return np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), edges)


def resolving(
    function: Callable[[Array], Array],
    edges: Array,
    probes: Array,
    nodes: Nodes,
    error: Array,
    most: int,
    exact: Array | None = None,
) -> Array:
    """`edges`, halved until polynomials through `nodes` match `function` at `probes`, or there are `most`."""
    exact = function(probes) if exact is None else exact
    while len(edges) < most:
        wrong = (abs(nodes.curve(edges, function(nodes.times(edges)))(probes) - exact) > error).any(axis=-1)
        counts = np.ones(len(edges) - 1, int)
        counts[np.searchsorted(edges, probes[wrong], "right").clip(1, len(counts)) - 1] = 2
        if counts.max() == 1:
            break
        edges = subdivided(edges, counts)
    return edges
