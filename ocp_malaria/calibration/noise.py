"""How observations scatter about the model's values. Arrays have the rows of data as their last axis."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from ..model.compiled import Array

_LEAST_MEAN = 1e-12  # A count whose mean is 0, or below it by rounding, is very unlikely and not impossible.
_LOG_K = np.log([1e-3, 1e7])  # Above this range, the negative binomial is the Poisson to rounding.
_HALVINGS = 11  # Then the score is a straight line across what is left of the range.
_LEAST_SD = 1e-6  # Of the data's size. Closer agreement than this is lost in the integrator's error.


class Noise(ABC):
    """`spread` is the family's own parameter, such as the standard deviation."""

    name: str
    spread_name = ""
    counts = True

    def best_spread(self, seen: Array, mean: Array) -> Array:
        """The spread of greatest likelihood, with a last axis of length 1."""
        return np.full((*mean.shape[:-1], 1), np.nan)

    def draw_spread(self, mean: Array, best: Array, random: np.random.Generator) -> Array:
        """Draw a spread that the data allow, for each row of means and the spread that is best for it."""
        return best

    def possible(self, mean: Array) -> Array:
        return np.maximum(mean, _LEAST_MEAN) if self.counts else mean

    def residuals(self, seen: Array, mean: Array, spread: Array) -> Array:
        """Pearson's: in standard deviations."""
        return (seen - mean) / np.sqrt(self.variance(mean, spread))

    @abstractmethod
    def log_density(self, seen: Array, mean: Array, spread: Array) -> Array: ...

    @abstractmethod
    def variance(self, mean: Array, spread: Array) -> Array:
        """In each family the log density's slope in the mean is (seen - mean) / variance."""

    @abstractmethod
    def sample(self, mean: Array, spread: Array, random: np.random.Generator) -> Array: ...


def _variance_ratio(mean: Array, random: np.random.Generator) -> Array:
    """Draw the true variance over its estimate. With the means given, that is n over a chi-square of n."""
    return mean.shape[-1] / random.chisquare(mean.shape[-1], (*mean.shape[:-1], 1))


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
    spread_name = "k"

    def best_spread(self, seen: Array, mean: Array) -> Array:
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

    def draw_spread(self, mean: Array, best: Array, random: np.random.Generator) -> Array:
        poisson = 1 / mean.mean(axis=-1, keepdims=True)  # Its part of the variance, over the squared mean.
        return 1 / ((poisson + 1 / best) * _variance_ratio(mean, random) - poisson).clip(*np.exp(-_LOG_K[::-1]))

    def log_density(self, seen: Array, mean: Array, spread: Array) -> Array:
        ways = -special.betaln(spread, seen + 1) - np.log(spread + seen)
        return ways - spread * np.log1p(mean / spread) - seen * np.log1p(spread / mean)

    def variance(self, mean: Array, spread: Array) -> Array:
        return mean + mean**2 / spread

    def sample(self, mean: Array, spread: Array, random: np.random.Generator) -> Array:
        return random.negative_binomial(spread, spread / (spread + mean))


class Normal(Noise):
    name = "normal"
    spread_name = "sd"
    counts = False

    def best_spread(self, seen: Array, mean: Array) -> Array:
        least = _LEAST_SD * (abs(seen).max() or 1)
        return np.sqrt(((seen - mean) ** 2).mean(axis=-1, keepdims=True)).clip(least)

    def draw_spread(self, mean: Array, best: Array, random: np.random.Generator) -> Array:
        return best * np.sqrt(_variance_ratio(mean, random))

    def log_density(self, seen: Array, mean: Array, spread: Array) -> Array:
        return -(((seen - mean) / spread) ** 2 + np.log(2 * np.pi * spread**2)) / 2

    def variance(self, mean: Array, spread: Array) -> Array:
        return np.broadcast_to(spread**2, mean.shape)

    def sample(self, mean: Array, spread: Array, random: np.random.Generator) -> Array:
        return random.normal(mean, spread)


NOISES = {each.name: each for each in (Poisson(), NegativeBinomial(), Normal())}
