"""A distribution that has what a posterior's summary states: its mean, sd, quantiles or highest-density interval."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize, special

from ..model.compiled import Array
from ..tables.uncertain import Summary

_CLEAR_OF_ZERO = 6  # Standard deviations. One normal draw in a billion lies further below its mean.
_TIE = 1e-4  # In squared standard deviations. A later family must fit better by this much.
_OFF = 0.05  # A mean that misses the table's by this many standard deviations gets a note.
_SCORES = np.linspace(-6, 6, 601)  # Normal scores, over which a mean is summed.


def _normal(mean: float, sd: float, shares: Array) -> Array:
    return mean + sd * special.ndtri(shares)


def _lognormal(mean: float, sd: float, shares: Array) -> Array:
    variance = np.log1p((sd / mean) ** 2)
    return mean * np.exp(np.sqrt(variance) * special.ndtri(shares) - variance / 2)


def _gamma(mean: float, sd: float, shares: Array) -> Array:
    return special.gammaincinv((mean / sd) ** 2, shares) * sd**2 / mean


def _beta(mean: float, sd: float, shares: Array) -> Array:
    size = mean * (1 - mean) / sd**2 - 1
    return special.betaincinv(mean * size, (1 - mean) * size, shares)


class Summarised:
    """The family that fits the summary best, stretched between its quantiles so that it passes through them.

    `positive` says whether the problem's own value is, and counts only if the summary has no interval to show it.
    """

    def __init__(self, name: str, given: Summary, positive: bool) -> None:
        self.given, known = given, [*given.values, *given.densest[1:]]
        self.positive = min(known) >= 0 if known else positive and given.mean > 0
        centre, self._sd = given.mean, given.sd
        if known:
            held = given.densest[0] if given.densest else given.shares[-1] - given.shares[0]
            centre, self._sd = (min(known) + max(known)) / 2, np.ptp(known) / (2 * special.ndtri(0.5 + held / 2))
        families = [_normal] * bool(not self.positive or centre > _CLEAR_OF_ZERO * self._sd)
        families += [_lognormal, _gamma] * bool(self.positive) + [_beta] * bool(self.positive and max(known or [1]) < 1)
        fits = [self._fit(family, centre) for family in families]
        least = min(miss for miss, _ in fits)
        self._family = next(ppf for miss, ppf in fits if miss <= least + _TIE)
        self._knots = dict(zip(given.shares, given.values))
        if len(self._knots) > 1 and 0.5 not in self._knots and np.isfinite(given.mean):
            self._place_median()
        self.notes = []
        if abs((mean := self._mean()) - given.mean) > _OFF * self._sd:
            self.notes.append(f"The draws of {name} have a mean of {mean:.3g}, and its summary of {given.mean:.3g}.")
        if not known and _normal not in families:
            self.notes.append(f"{name} is drawn as lognormal with its mean and sd, so that it stays positive.")

    def ppf(self, shares: Array) -> Array:
        plain = self._family(shares)
        if not self._knots:
            return plain
        known, values = np.array(sorted(self._knots.items())).T
        knots = self._family(known)
        below, above = np.minimum(plain, knots[0]), np.maximum(plain - knots[-1], 0)
        inner = np.interp(plain, knots, values) + above
        return inner * below / knots[0] if self.positive and knots[0] > 0 else inner + below - knots[0]

    @np.errstate(all="ignore")
    def _fit(self, family: Callable[..., Array], centre: float) -> tuple[float, Callable[[Array], Array]]:
        """Return the least squared miss of a family, and its quantile function. A stated mean is kept."""
        given = self.given

        def moments(x: Array) -> tuple[float, float]:
            return given.mean if np.isfinite(given.mean) else centre + self._sd * x[0], self._sd * np.exp(x[1])

        def misses(x: Array) -> Array:
            ppf = partial(family, *moments(x))
            found = [ppf(np.array(given.shares)) - given.values, np.nan_to_num([moments(x)[1] - given.sd])]
            if given.densest:  # It is the shortest interval that holds its share.
                lows = np.linspace(1e-9, 1 - given.densest[0] - 1e-9, 200)
                ends = ppf(np.array([lows, lows + given.densest[0]]))
                found.append(ends[:, np.argmin(ends[1] - ends[0])] - given.densest[1:])
            return np.nan_to_num(np.concatenate(found) / self._sd, nan=1e3).clip(-1e3, 1e3)

        best = optimize.least_squares(misses, np.zeros(2))
        return 2 * best.cost, partial(family, *moments(best.x))

    def _place_median(self) -> None:
        """Put the median where the mean comes out as stated. The mean is linear in it."""
        lower, upper = ([value for share, value in self._knots.items() if side * (share - 0.5) > 0] for side in (-1, 1))
        if lower and upper:
            ends, means = (max(lower), min(upper)), []
            for end in ends:
                self._knots[0.5] = end
                means.append(self._mean())
            self._knots[0.5] = float(np.interp(self.given.mean, means, ends))

    def _mean(self) -> float:
        return float(np.average(self.ppf(special.ndtr(_SCORES)), weights=np.exp(-(_SCORES**2) / 2)))
