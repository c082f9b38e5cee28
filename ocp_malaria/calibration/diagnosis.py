"""What a user should know before relying on a fit."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import stats

from ..model.compiled import Array
from .ascent import recurrences
from .likelihood import Likelihood, Point
from .observations import Column
from .profiles import Profile, covariance, find_freedom

_AT_AN_END = 1e-6  # Of a range.
_RIDGE = 1.0  # A direction with less information than this has a standard error longer than the ranges.
_PART = 0.05  # A coordinate takes part in a direction if it has this much of the direction's length.
_RARE = 1e-3  # Residuals are remarked on if a model that is right would give their like this seldom.
_WIDE_SCATTER = 1.5  # A variance this many times the Poisson's makes the intervals a fifth too narrow.
_FEWEST_FREEDOM = 3.5  # With 3 degrees of freedom, a standard deviation's own 95% interval is 0.57 to 3.7 times it.
_MOSTLY_PRIOR = 0.8  # Of a prior's variance, that the data leave.
_CONFLICT = 3  # Standard deviations of a prior, on the scale of its normal scores.
_WIDER = {
    "poisson": ("Poisson counts", "use negative-binomial noise"),
    "binomial": ("its samples", "give a design effect, as in 'binomial(examined, 2)'"),
}
_CUMULATIVE = re.compile(r"cumul|running|ytd|to.?date|(?<![a-z])cum(?![a-z])", re.I)
_FEWEST_RISES = 5  # Six steady counts are in rising order once in 720 times.
_RISES_A_RESET = 8  # A total that starts again each year falls once in twelve months; a season falls more often.


def at_ends(point: Point) -> Array:
    return np.minimum(point.place, 1 - point.place) < _AT_AN_END


def unidentified(best: Point, curves: Sequence[Profile]) -> Array:
    """Those whose interval is their whole range, or lies along a ridge that only the end of a range stops."""
    sizes, directions = np.linalg.eigh(best.information)
    along = np.linalg.norm(directions[:, sizes < _RIDGE], axis=1) > _PART
    found = np.zeros(len(curves), bool)
    for k, curve in enumerate(curves):
        low, high = map(at_ends, curve.ends)
        found[k] = (low[k] and high[k] and curve.ends[1].place[k] - curve.ends[0].place[k] > 0.5) or (
            along[k] and ((low | high) & along).any()
        )
    return found


def notes(likelihood: Likelihood, best: Point, curves: Sequence[Profile], tops: list[Point]) -> Iterator[str]:
    ranges, loose = likelihood.ranges, unidentified(best, curves)
    values, spread = ranges.values(best.place), covariance(best)
    for k, (name, curve) in enumerate(zip(ranges.names, curves)):
        tied = loose & (abs(spread[k]) > 0.5 * np.sqrt(spread[k, k] * np.diag(spread)))
        partners = [other for other, flag in zip(ranges.names, tied) if flag and other != name]
        if loose[k]:
            cause = f"a change in {' or '.join(partners)} makes up for it" if partners else "it hardly changes the fit"
            yield f"{name} is not identified: {cause}. Its interval comes from the ranges, and not from the data."
        elif k in ranges.priors:
            if ranges.precision[k] * (best.place[k] - 0.5) ** 2 > _CONFLICT**2:
                yield f"The data conflict with the prior of {name}: the estimate, {values[k]:g}, is far into its tail."
            elif ranges.precision[k] * spread[k, k] > _MOSTLY_PRIOR:
                yield f"The data say little about {name}. Its interval comes mostly from its prior."
        elif at_ends(best)[k]:
            yield f"The estimate of {name} lies on a bound of its range, {values[k]:g}; widen the range if you can."
        else:
            for end in (each for each in curve.ends if at_ends(each)[k]):
                yield f"The interval of {name} is cut short by its range, at {ranges.values(end.place)[k]:g}."
    for column, freedom in zip(likelihood.columns, find_freedom(likelihood, best)):
        if column.noise.spread_name and freedom < _FEWEST_FREEDOM:
            yield (
                f"The column {column.name} has too few rows ({len(column.seen)}) to settle its "
                f"{column.noise.spread_name}, so the intervals may be far too narrow. Give it, in brackets."
            )
    if likelihood.size and recurrences(tops) == 1:
        yield f"Only 1 of {len(tops)} starts reached this optimum, so a better one may exist; narrow the ranges."


def _looks_cumulative(column: Column) -> bool:
    """Return whether the counts are named as a running total, or fall only to start again."""
    steps = np.diff(column.seen)
    rises, falls = (steps > 0).sum(), steps < 0
    resets = (column.seen[1:] < column.seen[:-1] / 2)[falls].all()
    return bool(_CUMULATIVE.search(column.name) or resets and rises >= max(_FEWEST_RISES, _RISES_A_RESET * falls.sum()))


def residual_notes(column: Column, mean: Array, spread: Array) -> Iterator[str]:
    name, seen, residuals = column.name, column.seen, column.noise.residuals(column.seen, mean, spread)
    n, squares = len(seen), residuals @ residuals
    if column.noise.counts and (seen % 1).any():
        yield f"The column {name} has values that are not whole. If it is a rate or a share, use normal noise."
    if column.is_count and _looks_cumulative(column):
        yield (
            f"The column {name} looks like a running total, but each row is read as the count of its own period. If "
            "it is a running total, give the differences between its rows."
        )
    if not column.noise.spread_name and squares > _WIDE_SCATTER * n and stats.chi2.sf(squares, n) < _RARE:
        kind, advice = _WIDER.get(column.noise.name, ("the noise that was given", "let its spread be estimated"))
        yield (
            f"The column {name} has {squares / n:.2g} times the variance of {kind}, so the intervals are too "
            f"narrow; {advice}."
        )
    if column.noise.name == "binomial" and (mean > 1 - _AT_AN_END).any():
        yield f"The model gives the column {name} a share of 1 or more. Binomial noise needs a share, and not a count."
    lag = residuals[1:] @ residuals[:-1] / (squares or 1)
    if stats.norm.sf(lag * np.sqrt(n)) < _RARE:
        yield (
            f"The residuals of {name} run in streaks (the correlation of each with the next is {lag:.2f}). The model "
            "misses something in the data, and the intervals are likely too narrow."
        )
