"""Draws in proportion to the likelihood, by adaptive importance sampling (Cappé and others 2008).

Candidates come from a mixture of Student distributions that sit on the profiles, and so follow the likelihood's ridges.
"""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp, softmax

from ..model.compiled import Array
from .likelihood import Likelihood, Point
from .profiles import covariance

_FREEDOM = 7  # Tails heavier than the likelihood's keep the weights bounded.
_SHORT = 0.02  # Of a range. Parts no longer than this can follow a ridge that bends.
_BATCH = 2000  # The fewest candidates in a round; the batch engine runs so many nearly as quickly as few.
_MOST_ROUNDS = 12
_ACCURACY = 1e-6  # Of the integrator.
_SURPLUS = 3  # Effective candidates for each draw, so that few draws are repeats.
_FEWEST_EFFECTIVE = 300
_KEPT = 0.1  # The share of the mixture that does not adapt, so that no part of it is lost for good.


def sample(likelihood: Likelihood, anchors: Sequence[Point], count: int, random: np.random.Generator) -> Array:
    """`count` places in the unit cube. `anchors` are points of high likelihood, the best first."""
    if not likelihood.size:
        return np.empty((count, 0))
    centres = np.array([each.place for each in anchors] * 2)
    spreads = [covariance(each) for each in anchors]
    spreads += [np.linalg.inv(np.linalg.inv(each) + np.eye(likelihood.size) / _SHORT**2) for each in spreads]
    first = shares = softmax([each.value for each in anchors] * 2)
    places, weights = np.empty((0, likelihood.size)), np.empty(0)
    for _ in range(_MOST_ROUNDS):
        factors = np.linalg.cholesky(spreads)
        candidates = _candidates(centres, factors, shares, max(_BATCH, 2 * count), random)
        parts = np.array([_log_density(candidates, *each) for each in zip(centres, factors)]) + np.log(shares)[:, None]
        batch = softmax(likelihood.values(candidates, _ACCURACY) - logsumexp(parts, axis=0))
        # Each round counts by its effective size, and the weights add up to the effective size of all.
        places, weights = np.vstack([places, candidates]), np.append(weights, batch / (batch @ batch))
        if weights.sum() >= max(_SURPLUS * count, _FEWEST_EFFECTIVE):
            break
        earned = softmax(parts, axis=0) @ batch
        shares = _KEPT * first + earned[: len(first)]
        if weights.sum() > 10 * likelihood.size:  # Enough to give one more part the shape of the whole.
            centres = np.vstack([centres[: len(first)], weights @ places / weights.sum()])
            spreads = [*spreads[: len(first)], np.atleast_2d(np.cov(places.T, aweights=weights, ddof=0))]
            shares = np.append(shares, earned[-1] if len(earned) > len(first) else 1)
        shares /= shares.sum()
    if weights.sum() < count:
        warnings.warn(
            f"the {count:,} draws are worth about {weights.sum():,.0f} independent ones, as the likelihood has thin, "
            "bent ridges; estimate fewer parameters or narrow their ranges",
            stacklevel=4,
        )
    marks = (np.arange(count) + random.random()) / count * weights.sum()  # Systematic resampling (Kitagawa 1996).
    return random.permutation(places[np.searchsorted(np.cumsum(weights), marks).clip(max=len(places) - 1)])


def _candidates(centres: Array, factors: Array, shares: Array, count: int, random: np.random.Generator) -> Array:
    """Up to `count` from the mixture, all within the cube."""
    found = np.empty((0, centres.shape[1]))
    for _ in range(100):  # An estimate in a corner of many ranges loses most candidates.
        parts = random.choice(len(shares), count, p=shares)
        steps = np.einsum("kij,kj->ki", factors[parts], random.standard_normal((count, centres.shape[1])))
        places = centres[parts] + steps * np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, (count, 1)))
        found = np.vstack([found, places[((places > 0) & (places < 1)).all(axis=1)]])
        if len(found) >= count:
            break
    return found[:count]


def _log_density(places: Array, centre: Array, factor: Array) -> Array:
    """Of one Student distribution, less a constant that all share."""
    squares = (np.linalg.solve(factor, (places - centre).T) ** 2).sum(axis=0)
    return -np.log(np.diag(factor)).sum() - (_FREEDOM + len(centre)) / 2 * np.log1p(squares / _FREEDOM)
