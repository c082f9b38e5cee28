"""How observations scatter about the model's values. Arrays have the rows of data as their last axis."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..model.compiled import Array

_LEAST_MEAN = 1e-12  # A count whose mean is 0, or below it by rounding, is very unlikely and not impossible.
_LEAST_MEDIAN = 1e-100
_LOG_K = np.log([1e-3, 1e7])  # Above this range, the negative binomial is the Poisson to rounding.
_HALVINGS = 11  # Then the score is a straight line across what is left of the range.
_LEAST_SD = 1e-6  # Of the data's size. Closer agreement than this is lost in the integrator's error.


@dataclass(frozen=True, eq=False)
class Noise(ABC):
    """`spread` is the family's own parameter, such as the standard deviation. It is estimated, or `known` by row."""

    known: Array | None = None

    name = ""
    spread_is = ""  # Its name.
    counts = True

    @property
    def spread_name(self) -> str:
        """The name of the spread, if it is estimated."""
        return self.spread_is if self.known is None else ""

    def best_spread(self, seen: Array, mean: Array) -> Array:
        """The spread of greatest likelihood, with a last axis of length 1; or each row's, if it is known."""
        return self._estimate(seen, mean) if self.known is None else np.broadcast_to(self.known, mean.shape)

    def draw_spread(self, mean: Array, best: Array, random: np.random.Generator) -> Array:
        """Draw a spread that the data allow, for each row of means and the spread that is best for it."""
        if not self.spread_name:
            return best
        # With the means given, the true variance over its estimate is n over a chi-square of n.
        return self._widen(mean, best, mean.shape[-1] / random.chisquare(mean.shape[-1], (*mean.shape[:-1], 1)))

    def _estimate(self, seen: Array, mean: Array) -> Array:
        return np.full((*mean.shape[:-1], 1), np.nan)

    def _widen(self, mean: Array, spread: Array, ratio: Array) -> Array:
        """Return the spread that gives `ratio` times the variance."""
        return spread * np.sqrt(ratio)

    def log_prior(self, spread: Array) -> Array:
        """The prior density of the spread's logarithm, less a constant. It is Jeffreys's for a standard deviation."""
        return 0 * spread

    def deviation(self, seen: Array, mean: Array) -> Array:
        return seen - mean

    def possible(self, mean: Array) -> Array:
        return np.maximum(mean, _LEAST_MEAN) if self.counts else mean

    def residuals(self, seen: Array, mean: Array, spread: Array) -> Array:
        """Pearson's: in standard deviations."""
        return self.deviation(seen, mean) / np.sqrt(self.variance(mean, spread))

    @abstractmethod
    def log_density(self, seen: Array, mean: Array, spread: Array) -> Array: ...

    @abstractmethod
    def variance(self, mean: Array, spread: Array) -> Array:
        """In each family the log density's slope in the mean is the deviation over the variance."""

    @abstractmethod
    def sample(self, mean: Array, spread: Array, random: np.random.Generator) -> Array: ...


class Poisson(Noise):
    name = "poisson"

    def log_density(self, seen: Array, mean: Array, spread: Array) -> Array:
        return seen * np.log(mean) - mean - special.gammaln(seen + 1)

    def variance(self, mean: Array, spread: Array) -> Array:
        return mean

    def sample(self, mean: Array, spread: Array, random: np.random.Generator) -> Array:
        return random.poisson(mean)


class NegativeBinomial(Noise):
    name = "negative-binomial"
    spread_is = "k"

    def _estimate(self, seen: Array, mean: Array) -> Array:
        def score(log_k: Array) -> Array:
            k = np.exp(log_k)
            terms = special.digamma(seen + k) - special.digamma(k) - np.log1p(mean / k) + (mean - seen) / (mean + k)
            return terms.sum(axis=-1, keepdims=True)

        low, high = (np.full((*mean.shape[:-1], 1), end) for end in _LOG_K)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            rising = score(middle) > 0
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        left, right = score(low), score(high)
        crossing = (left > 0) & (right <= 0)
        share = np.where(crossing, left / np.where(crossing, left - right, 1), left > 0)
        return np.exp(low + share * (high - low))

    def _widen(self, mean: Array, spread: Array, ratio: Array) -> Array:
        poisson = 1 / mean.mean(axis=-1, keepdims=True)  # Its part of the variance, over the squared mean.
        return 1 / ((poisson + 1 / spread) * ratio - poisson).clip(*np.exp(-_LOG_K[::-1]))

    def log_prior(self, spread: Array) -> Array:
        """The scatter beyond Poisson's, 1 / sqrt(k), is half of a standard normal."""
        return -(1 / spread + np.log(spread)) / 2

    def log_density(self, seen: Array, mean: Array, spread: Array) -> Array:
        ways = -special.betaln(spread, seen + 1) - np.log(spread + seen)
        return ways - spread * np.log1p(mean / spread) - seen * np.log1p(spread / mean)

    def variance(self, mean: Array, spread: Array) -> Array:
        return mean + mean**2 / spread

    def sample(self, mean: Array, spread: Array, random: np.random.Generator) -> Array:
        return random.negative_binomial(spread, spread / (spread + mean))


class Normal(Noise):
    name = "normal"
    spread_is = "sd"
    counts = False

    def _estimate(self, seen: Array, mean: Array) -> Array:
        least = _LEAST_SD * (abs(seen).max() or 1)
        return np.sqrt(((seen - mean) ** 2).mean(axis=-1, keepdims=True)).clip(least)

    def log_density(self, seen: Array, mean: Array, spread: Array) -> Array:
        return -(((seen - mean) / spread) ** 2 + np.log(2 * np.pi * spread**2)) / 2

    def variance(self, mean: Array, spread: Array) -> Array:
        return np.broadcast_to(spread**2, mean.shape)

    def sample(self, mean: Array, spread: Array, random: np.random.Generator) -> Array:
        return random.normal(mean, spread)


class Lognormal(Normal):
    """The model gives the median. The spread is the standard deviation of the logarithm."""

    name = "lognormal"

    def possible(self, mean: Array) -> Array:
        return np.maximum(mean, _LEAST_MEAN * np.nanmax(abs(mean), axis=-1, keepdims=True, initial=_LEAST_MEDIAN))

    def _estimate(self, seen: Array, mean: Array) -> Array:
        return np.sqrt((np.log(seen / mean) ** 2).mean(axis=-1, keepdims=True)).clip(_LEAST_SD)

    def deviation(self, seen: Array, mean: Array) -> Array:
        return mean * np.log(seen / mean)

    def log_density(self, seen: Array, mean: Array, spread: Array) -> Array:
        return super().log_density(np.log(seen), np.log(mean), spread) - np.log(seen)

    def variance(self, mean: Array, spread: Array) -> Array:
        return (spread * mean) ** 2

    def sample(self, mean: Array, spread: Array, random: np.random.Generator) -> Array:
        return random.lognormal(np.log(mean), spread)


class Binomial(Noise):
    """The data and the means are shares. The spread is the sample's size, over its design effect."""

    name = "binomial"
    counts = False

    def possible(self, mean: Array) -> Array:
        return mean.clip(_LEAST_MEAN, 1 - _LEAST_MEAN)

    def log_density(self, seen: Array, mean: Array, spread: Array) -> Array:
        positive, negative = seen * spread, (1 - seen) * spread
        ways = -special.betaln(positive + 1, negative + 1) - np.log1p(spread)
        return ways + positive * np.log(mean) + negative * np.log1p(-mean)

    def variance(self, mean: Array, spread: Array) -> Array:
        return mean * (1 - mean) / spread

    def sample(self, mean: Array, spread: Array, random: np.random.Generator) -> Array:
        size = np.maximum(spread.round(), 1).astype(int)
        return random.binomial(size, mean) / size


NOISES: dict[str, type[Noise]] = {each.name: each for each in (Poisson, NegativeBinomial, Normal, Lognormal, Binomial)}
