"""Profile likelihoods: the best that can be done with one value held, and the interval where that is good enough."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from ..model.compiled import Array
from .ascent import ascend
from .likelihood import Likelihood, Point

# Distances from the top are in standard errors: the root of twice the fall in log-likelihood.
_EDGE = float(stats.norm.ppf(0.975))  # Of a 95% interval, if the noise's spread is known (Wilks 1938).
_STRIDE, _BEYOND = 0.9, 0.44  # A profile is followed a little past the edge, so that its figure shows the crossing.
_LONGEST_STRIDE = 0.15  # Of the range, so that a flat profile is still looked at along its length.
_ON_THE_EDGE = 2e-3
_MOST_POINTS = 30  # On each side, for the walk and again for the edge.
_TOLERANCE = 2e-4  # In log-likelihood: a twentieth of what `_ON_THE_EDGE` allows.
_RANGE_PRECISION = 12.0  # That of an even spread over the range: no direction is less known than this.


@dataclass(frozen=True)
class Profile:
    """`points` rise in the held coordinate. `ends` are the outermost of them that are within the interval."""

    points: tuple[Point, ...]
    ends: tuple[Point, Point]
    fall: float  # In log-likelihood, at the interval's edge.


def distance(top: Point, point: Point) -> float:
    return float(np.sqrt(2 * max(top.value - point.value, 0)))


def covariance(point: Point) -> Array:
    return np.linalg.pinv(point.information + _RANGE_PRECISION * np.eye(len(point.place)), hermitian=True)


def find_freedom(likelihood: Likelihood, top: Point) -> list[float]:
    """Return each column's residual degrees of freedom: its rows, less what the estimates take from them."""
    spread = covariance(top)
    return [len(column.seen) - float(np.trace(spread @ part)) for column, part in zip(likelihood.columns, top.parts)]


def find_edge(likelihood: Likelihood, top: Point, held: int) -> float:
    """Return the distance to the end of a 95% interval, which is further where the spread is estimated from few rows.

    For a linear model with normal noise it is exact: the likelihood ratio is a function of Student's t (Bates and
    Watts 1988, section 6.1). Each column counts by its share of the estimate's variance.
    """
    spread = covariance(top)
    squares, shares = [_EDGE**2], [spread[held] ** 2 @ likelihood.ranges.precision]  # The priors' share.
    for column, part, left in zip(likelihood.columns, top.parts, find_freedom(likelihood, top)):
        rows, freedom = len(column.seen), max(left, 1)
        student = rows * np.log1p(stats.t.ppf(0.975, freedom) ** 2 / freedom)
        squares.append(student if column.noise.spread_name else _EDGE**2)
        shares.append(max(spread[held] @ part @ spread[held], np.finfo(float).tiny))
    return float(np.sqrt(np.average(squares, weights=shares)))


def profile(likelihood: Likelihood, tops: Sequence[Point], held: int) -> Profile:
    """The profile through the first of `tops`, and through any other that fits nearly as well."""
    points, edge = [tops[0]], find_edge(likelihood, tops[0], held)
    for side in (-1, 1):
        points += _side(likelihood, tops[0], tops[0], held, side, edge)
        for other in tops[1:]:
            reach = max(side * each.place[held] for each in points if distance(tops[0], each) <= edge + _ON_THE_EDGE)
            if distance(tops[0], other) < edge and side * other.place[held] > reach:
                points = [each for each in points if side * each.place[held] < side * other.place[held]]
                points += [other, *_side(likelihood, tops[0], other, held, side, edge)]
    points.sort(key=lambda each: each.place[held])
    inside = [each for each in points if distance(tops[0], each) <= edge + _ON_THE_EDGE]
    return Profile(tuple(points), (inside[0], inside[-1]), edge**2 / 2)


def _side(likelihood: Likelihood, top: Point, start: Point, held: int, side: int, edge: float) -> list[Point]:
    """Walk away from `start` until past the edge or at the end of the range, then close in on the edge."""
    spread = covariance(start)[held]
    walk, stride, heading = [start], _STRIDE * np.sqrt(spread[held]), spread / spread[held]
    while len(walk) < _MOST_POINTS and distance(top, walk[-1]) < edge + _BEYOND:
        last = walk[-1]
        stride = min(stride, _LONGEST_STRIDE, 1 - last.place[held] if side > 0 else last.place[held])
        if stride <= 0:
            break
        walk.append(_best(likelihood, top, last, last.place + side * stride * heading, held))
        heading = (walk[-1].place - last.place) / (side * stride)
        stride *= _STRIDE / max(distance(top, walk[-1]) - distance(top, last), _STRIDE / 3)
    beyond = next((k for k, each in enumerate(walk) if distance(top, each) > edge), None)
    if beyond is not None:
        inner, outer = walk[beyond - 1 : beyond + 1]
        for attempt in range(_MOST_POINTS):
            near, far = distance(top, inner), distance(top, outer)
            if min(edge - near, far - edge) <= _ON_THE_EDGE:
                break
            share = (edge - near) / (far - near) if np.isfinite(far) and attempt % 3 < 2 else 0.5
            walk.append(_best(likelihood, top, inner, inner.place + share * (outer.place - inner.place), held))
            inner, outer = (inner, walk[-1]) if distance(top, walk[-1]) > edge else (walk[-1], outer)
    return [each for each in walk[1:] if np.isfinite(each.value)]


def _best(likelihood: Likelihood, top: Point, known: Point, guess: Array, held: int) -> Point:
    """A guess that overshoots a bend may land on another hill. One that ends far down starts again from `known`."""
    guess = guess.clip(0, 1)
    point = ascend(likelihood, likelihood.at(guess), _TOLERANCE, held)
    if distance(top, point) > distance(top, known) + 3 * _STRIDE:
        plain = np.where(np.arange(len(guess)) == held, guess, known.place)
        return max(point, ascend(likelihood, likelihood.at(plain), _TOLERANCE, held), key=lambda each: each.value)
    return point
