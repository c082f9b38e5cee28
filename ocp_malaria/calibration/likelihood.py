"""The log-likelihood as a function on the unit cube, which stands for the ranges of what is estimated."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..model.compiled import Array
from .predictions import Predictor

_WIDE = 20  # A positive range whose ends are this far apart in ratio is searched evenly in the logarithm.


class Ranges:
    def __init__(self, ranges: Mapping[str, tuple[float, float]]) -> None:
        self.names = list(ranges)
        self.low, self.high = np.array(list(ranges.values())).T
        self.logarithmic = (self.low > 0) & (self.high >= _WIDE * self.low)
        self._start = self._warped(self.low)
        self._width = self._warped(self.high) - self._start

    def values(self, places: Array) -> Array:
        values = self._start + places * self._width
        values = np.exp(values, where=self.logarithmic, out=values)
        return np.where(places <= 0, self.low, np.where(places >= 1, self.high, values))

    def places(self, values: Array) -> Array:
        return (self._warped(values.clip(self.low, self.high)) - self._start) / self._width

    def slopes(self, place: Array) -> Array:
        return self._width * np.where(self.logarithmic, self.values(place), 1)

    def _warped(self, values: Array) -> Array:
        return np.log(values, where=self.logarithmic, out=values.astype(float))


@dataclass(frozen=True)
class Point:
    """`value` is minus infinity where the model cannot be integrated. `information` is Fisher's."""

    place: Array
    value: float
    gradient: Array
    information: Array
    parts: tuple[Array, ...] = ()  # Each column's part of the information.


class Likelihood:
    """Each column's spread is at its best everywhere, so it is no coordinate and leaves the gradient as it is."""

    def __init__(self, predictor: Predictor, ranges: Ranges) -> None:
        self.predictor, self.ranges, self.size = predictor, ranges, len(ranges.names)
        self.columns = predictor.columns

    @np.errstate(all="ignore")
    def at(self, place: Array) -> Point:
        value, gradient, parts = 0.0, np.zeros(self.size), []
        predicted = self.predictor.with_slopes(self.ranges.values(place), self.ranges.slopes(place))
        for column, (raw, slopes) in zip(self.columns, predicted):
            noise, mean = column.noise, column.noise.possible(raw)
            spread = noise.best_spread(column.seen, mean)
            weighted = slopes.T * (mean == raw) / noise.variance(mean, spread)
            value += noise.log_density(column.seen, mean, spread).sum()
            gradient += weighted @ (column.seen - mean)
            parts.append(weighted @ slopes)
        information = np.sum(parts, axis=0)
        return Point(
            place, value if np.isfinite(value + information.sum()) else -np.inf, gradient, information, tuple(parts)
        )

    @np.errstate(all="ignore")
    def values(self, places: Array, accuracy: float) -> Array:
        """The log-likelihood at many places, a row each."""
        total = np.zeros(len(places))
        for column, raw in zip(self.columns, self.predictor.means(self.ranges.values(places), accuracy)):
            noise, mean = column.noise, column.noise.possible(raw)
            total += noise.log_density(column.seen, mean, noise.best_spread(column.seen, mean)).sum(axis=-1)
        return np.where(np.isfinite(total), total, -np.inf)
