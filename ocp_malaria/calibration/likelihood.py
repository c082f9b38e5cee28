"""The log-likelihood as a function on the unit cube, which stands for the ranges of what is estimated."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..model.compiled import Array
from .predictions import Pace, Predictor
from .ranges import Ranges


@dataclass(frozen=True)
class Point:
    """`value` is minus infinity where the model cannot be integrated. `information` is Fisher's."""

    place: Array
    value: float
    gradient: Array
    information: Array
    parts: tuple[Array, ...] = ()  # Each column's part of the information.


class Likelihood:
    """Each column's spread is at its best everywhere, so it is no coordinate and leaves the gradient as it is.

    The priors are part of it.
    """

    def __init__(self, predictor: Predictor, ranges: Ranges) -> None:
        self.predictor, self.ranges, self.size = predictor, ranges, len(ranges.names)
        self.columns = predictor.columns

    @np.errstate(all="ignore")
    def at(self, place: Array) -> Point:
        value, gradient, parts = float(self.ranges.log_prior(place)), self.ranges.precision * (0.5 - place), []
        predicted = self.predictor.with_slopes(self.ranges.values(place), self.ranges.slopes(place))
        for column, (raw, slopes) in zip(self.columns, predicted):
            noise, mean = column.noise, column.noise.possible(raw)
            spread = noise.best_spread(column.seen, mean)
            weighted = slopes.T * (mean == raw) / noise.variance(mean, spread)
            value += noise.log_density(column.seen, mean, spread).sum()
            gradient += weighted @ noise.deviation(column.seen, mean)
            parts.append(weighted @ slopes)
        information = np.sum(parts, axis=0) + np.diag(self.ranges.precision)
        return Point(
            place, value if np.isfinite(value + information.sum()) else -np.inf, gradient, information, tuple(parts)
        )

    @np.errstate(all="ignore")
    def values(
        self, places: Array, accuracy: float, spreads: Mapping[str, Array] = {}, pace: Pace | None = None
    ) -> Array:
        """The log-likelihood at many places, a row each. A column that is in `spreads` has those, not its best."""
        total = self.ranges.log_prior(places)
        for column, raw in zip(self.columns, self.predictor.means(self.ranges.values(places), accuracy, pace)):
            noise, mean = column.noise, column.noise.possible(raw)
            spread = spreads[column.name] if column.name in spreads else noise.best_spread(column.seen, mean)
            total += noise.log_density(column.seen, mean, spread).sum(axis=-1)
        return np.where(np.isfinite(total), total, -np.inf)
