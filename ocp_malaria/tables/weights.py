"""Draws that carry weights, as importance sampling and sequential Monte Carlo give them."""

import re
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

_WEIGHT = re.compile(r"\.?(?:(?:log|ln)[_. ]?w|lw|(?:[a-z]+[_. ])?(?:log[_. ]?)?(?:weight|wt)s?)", re.I)
_ANOTHER_WEIGHT = re.compile("body|birth|cost|disab|daly|qaly|utility|age[_. ]", re.I)
_LOGARITHM = re.compile(r"log|^ln|^lw$", re.I)
_FEWEST = 1000  # A short table is resampled to so many rows, which keeps each weight to a thousandth of the whole.


def find_weights(header: Iterable[object], known: Collection[str] = ()) -> str | None:
    """Return the name of the column of weights, if there is one. A parameter's name is never that."""
    names = [name for name in map(str, header) if name not in known and not _ANOTHER_WEIGHT.search(name)]
    return next(filter(_WEIGHT.fullmatch, names), None)


def resample(name: str, column: Iterable[float]) -> tuple[NDArray[np.intp], str]:
    """Return the places of rows in proportion to their weights (systematic resampling), and a note that says so."""
    weights = np.array(list(column), float)
    if _LOGARITHM.search(name):
        weights = np.exp(weights - weights.max())
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.max() > 0):
        raise InputError(f"the draws' weights, in the column {name!r}, must be numbers that are not negative or all 0")
    shares = weights / weights.sum()
    exact = (n for n in range(len(shares), _FEWEST) if abs(n * shares - np.round(n * shares)).max() < 1e-6)
    count = next(exact, max(len(shares), _FEWEST))
    note = (
        f"The {len(shares):,} draws were resampled to {count:,} by their weights, in the column {name}. They are worth "
        f"about {1 / (shares @ shares):,.0f} of equal weight."
    )
    return np.searchsorted(shares.cumsum(), (np.arange(count) + 0.5) / count), note
