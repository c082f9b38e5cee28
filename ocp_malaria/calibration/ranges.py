"""What is estimated, as the unit cube. A coordinate stands for a range, or for the normal score of a prior."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..errors import InputError
from ..model import checks
from ..model.compiled import Array

_WIDE = 20  # A positive range whose ends are this far apart in ratio is searched evenly in the logarithm.
_SPAN = 24  # Of a prior's normal scores. Beyond 12 standard deviations lies a share of 2e-33.
_USUAL_SCORE = 3  # A search starts no further than this into a prior's tail.
_LARGEST = 1e100
_METHODS = (("ppf", "isf", "cdf", "logpdf"), ("icdf", "iccdf", "cdf", "logpdf"))  # SciPy's two kinds of distribution.


@dataclass(frozen=True)
class Prior:
    """On the scale of its normal scores, any prior is a standard normal, with no ends and no heavy tails."""

    quantile: Any
    upper_quantile: Any
    cdf: Any
    log_density: Any

    def value(self, score: Array) -> Array:
        tail = special.ndtr(-abs(score))
        return np.where(score < 0, self.quantile(tail), self.upper_quantile(tail)).clip(-_LARGEST, _LARGEST)

    @np.errstate(all="ignore")
    def slope(self, score: Array) -> Array:
        ratio = np.exp(-(score**2) / 2 - self.log_density(self.value(score))) / np.sqrt(2 * np.pi)
        return np.nan_to_num(ratio, posinf=0)


def read_range(name: str, given: Any) -> tuple[float, float] | Prior:
    if hasattr(given, "logpmf") and not hasattr(given, "logpdf"):
        raise InputError(f"the prior of {name} is discrete; give a continuous distribution")
    if hasattr(given, "freeze"):
        raise InputError(f"the prior of {name} needs its parameters, as in scipy.stats.{given.name}(...)")
    for methods in (each for each in _METHODS if all(hasattr(given, method) for method in each)):
        prior = Prior(*(getattr(given, method) for method in methods))
        if np.ndim(middle := prior.quantile(0.5)) or not np.isfinite(middle + prior.log_density(middle)):
            raise InputError(f"the prior of {name} is not one continuous distribution; check its parameters")
        return prior
    ends = [checks.number(each, f"each end of the range of {name}") for each in checks.sequence(given)]
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise InputError(f"the range of {name} must be (low, high) with low below high, not {given!r}")
    return ends[0], ends[1]


class Ranges:
    """For a prior, `low` and `high` are its central 95%. `precision` is its curvature in the cube."""

    def __init__(self, ranges: Mapping[str, tuple[float, float] | Prior]) -> None:
        self.names = list(ranges)
        self.priors = {k: each for k, each in enumerate(ranges.values()) if isinstance(each, Prior)}
        ends = [
            each.quantile(np.array([0.025, 0.975])) if isinstance(each, Prior) else each for each in ranges.values()
        ]
        self.low, self.high = np.reshape(ends, (-1, 2)).T
        self.precision = _SPAN**2 * np.isin(np.arange(len(ranges)), list(self.priors))
        self.logarithmic = (self.low > 0) & (self.high >= _WIDE * self.low)
        self._start = self._warped(self.low)
        self._width = self._warped(self.high) - self._start

    def values(self, places: Array) -> Array:
        values = self._start + places * self._width
        values = np.exp(values, where=self.logarithmic, out=values)
        values = np.where(places <= 0, self.low, np.where(places >= 1, self.high, values))
        for k, prior in self.priors.items():
            values[..., k] = prior.value(_SPAN * (places[..., k] - 0.5))
        return values

    def places(self, values: Array) -> Array:
        """Return a start for a search, near these values."""
        shares = (self._warped(values.clip(self.low, self.high)) - self._start) / self._width
        for k, prior in self.priors.items():
            shares[k] = prior.cdf(values[k])
        return self.at_quantiles(shares)

    def at_quantiles(self, shares: Array) -> Array:
        """Return the places at these quantiles of the ranges and the priors."""
        return np.where(self.precision, 0.5 + special.ndtri(shares).clip(-_USUAL_SCORE, _USUAL_SCORE) / _SPAN, shares)

    def slopes(self, place: Array) -> Array:
        slopes = self._width * np.where(self.logarithmic, self.values(place), 1)
        for k, prior in self.priors.items():
            slopes[k] = _SPAN * prior.slope(_SPAN * (place[k] - 0.5))
        return slopes

    def log_prior(self, places: Array) -> Array:
        """Return the log density in the cube, less a constant."""
        return -((places - 0.5) ** 2) @ self.precision / 2

    def _warped(self, values: Array) -> Array:
        return np.log(values, where=self.logarithmic, out=values.astype(float))
