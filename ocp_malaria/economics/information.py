"""The value of learning some parameters, by regression on the draws (Strong, Oakley and Brennan 2014).

Each strategy's net benefit is regressed on the parameters to be learnt. Its fitted value in a draw is what one would
expect of that strategy, knowing only those. The regression is a penalised spline (Ruppert, Wand and Carroll 2003).
"""

import itertools
from typing import Any

import numpy as np

_MOST_KNOTS, _DRAWS_A_KNOT = 20, 10
_MOST_TERMS = 400  # Products of parameters are left out, from the highest order down, to stay within this.
_MOST_NUMBERS = 20_000_000  # In the regression's matrix. Beyond that, a random share of the draws is used.
_FAVOURED = 10.0  # Straight lines are penalised less than corners and products by the square of this.
_PENALTIES = np.logspace(-9, 7, 49)  # Per draw. They run from none to one that leaves only the mean.
_CAUTION = 1.4  # Cross-validation counts each degree of freedom this much, against overfitting (Kim and Gu 2004).
_REDRAWS, _REDRAWN_ROWS = 100, 2000  # Of the coefficients, for the standard error.


class Estimate(float):
    """A number with its `standard_error`."""

    standard_error: float

    def __new__(cls, value: float, standard_error: float = 0.0) -> "Estimate":
        self = super().__new__(cls, value)
        self.standard_error = float(standard_error)
        return self

    def __repr__(self) -> str:
        return f"{float(self):.6g} (standard error {self.standard_error:.2g})"

    __str__: Any = float.__repr__


class Learning:
    """A regression on `samples`, which has a row a draw and a column for each parameter to be learnt.

    `effect` rows are worth one independent draw, as in a Markov chain.
    """

    def __init__(self, samples: np.ndarray, effect: float = 1.0) -> None:
        count = sum(1 for _ in _terms(samples[:: max(1, len(samples) // (_MOST_KNOTS * _DRAWS_A_KNOT))]))
        self.rows = np.random.default_rng(0).permutation(len(samples))[: _MOST_NUMBERS // max(count, 1)]
        self.effect = 1 + (effect - 1) * len(self.rows) / len(samples)  # A random share of a chain repeats less.
        terms = np.array([np.zeros(len(self.rows)), *_terms(samples[self.rows])]).T
        terms -= terms.mean(axis=0)
        squares, directions = np.linalg.eigh(terms.T @ terms)
        kept = squares > _PENALTIES[0] * len(terms)
        self.squares, self.basis = squares[kept], terms @ (directions[:, kept] / np.sqrt(squares[kept]))

    def value(self, benefits: np.ndarray) -> Estimate:
        """The mean gain from choosing on the fitted benefits, and not on their means."""
        gains = benefits[self.rows] - benefits[self.rows, benefits.mean(axis=0).argmax(), None]
        count, means = len(gains), gains.mean(axis=0)
        parts = self.basis.T @ (gains - means)
        residuals = gains - means - self.basis @ parts
        shrinkages = self.squares / (self.squares + count * _PENALTIES[:, None])
        misses = (residuals**2).sum(axis=0) + (1 - shrinkages) ** 2 @ parts**2
        independent = count / self.effect
        freedom = independent - 1 - _CAUTION * shrinkages.sum(axis=1, keepdims=True)
        best = np.where(freedom > 0, misses / np.maximum(freedom, 1e-3) ** 2, np.inf).argmin(axis=0)
        shrinkage = shrinkages[best].T
        fitted = means + self.basis @ (shrinkage * parts)
        worth = fitted.max(axis=1) - fitted[:, means.argmax()]

        # What the draws leave unknown of the fit, and then the error of a mean over so many of them.
        residuals, rng = gains - fitted, np.random.default_rng(0)
        scale = np.linalg.qr(residuals, mode="r") / np.sqrt(max(independent - 1 - shrinkage.sum(axis=0).max(), 1))
        basis, values = self.basis[:_REDRAWN_ROWS], []
        for _ in range(_REDRAWS):
            noise = rng.standard_normal((1 + len(parts), len(scale))) @ scale
            shift = noise[0] / np.sqrt(count)
            other = fitted[:_REDRAWN_ROWS] + shift + basis @ (np.sqrt(shrinkage) * noise[1:])
            values.append((other.max(axis=1) - other[:, (means + shift).argmax()]).mean())
        most = gains.max(axis=1).mean() - means.max()  # The value of learning everything.
        return Estimate(min(worth.mean(), most), np.sqrt(np.var(values) + worth.var() / independent))


def _terms(samples: np.ndarray) -> Any:
    """A broken line in each parameter, and products of coarser ones."""
    columns = [_standard(each) for each in samples.T if np.ptp(each) > 0]
    knots = min(_MOST_KNOTS, len(samples) // _DRAWS_A_KNOT, _MOST_TERMS // (2 * len(columns) or 1))
    for column in columns:
        yield _FAVOURED * column
        yield from _corners(column, knots)
    room = _MOST_TERMS - len(columns) * (knots + 1)
    for order, corners in ((2, 3), (2, 1), (2, 0), (3, 0)):
        groups = list(itertools.islice(itertools.combinations(columns, order), _MOST_TERMS))
        if 0 < (needed := len(groups) * (1 + corners) ** order) <= room:
            room -= needed
            for group in groups:
                for factors in itertools.product(*([each, *_corners(each, corners)] for each in group)):
                    yield np.prod(factors, axis=0)


def _standard(column: np.ndarray) -> np.ndarray:
    return (column - column.mean()) / column.std()


def _corners(column: np.ndarray, count: int) -> list[np.ndarray]:
    return [np.maximum(column - knot, 0) for knot in np.quantile(column, np.arange(1, count + 1) / (count + 1))]
