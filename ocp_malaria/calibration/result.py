"""What `fit` returns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..model.frozen import name_of
from ..model.problem import Problem
from ..plotting import draw_figure
from ..solutions.draws import ONWARD
from . import sampling
from .likelihood import Likelihood, Point
from .onward import restarted
from .profiles import Profile
from .spending import deduct_past

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_DRAWS = 100_000
_BAND_DRAWS, _NOISY_COPIES = 200, 10  # The band's ends are then known to about 2% of its width.


def check_count(n: object) -> None:
    if isinstance(n, bool) or not isinstance(n, int | np.integer) or not 1 <= n <= MOST_DRAWS:
        raise InputError(f"the number of draws must be a whole number from 1 to {MOST_DRAWS:,}, not {n!r}")


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Estimates, and what the data say of them.

    Attributes:
        problem: the problem with the estimates in it.
        intervals: name -> its 95% interval by profile likelihood, within its range.
        spreads: column -> the estimate of its noise's own parameter, as {"k": 8.1} or {"sd": 0.2}.
        unidentified: the names that the data do not settle.
        on_bounds: the names whose estimates are at an end of their ranges.
        notes: what to know before relying on the fit, a sentence each.
        end: the time at which the data end.
    """

    problem: Problem
    values: Mapping[str, float]
    log_likelihood: float
    intervals: Mapping[str, tuple[float, float]]
    spreads: Mapping[str, Mapping[str, float]]
    unidentified: tuple[str, ...]
    on_bounds: tuple[str, ...]
    notes: tuple[str, ...]
    end: float
    _likelihood: Likelihood
    _best: Point
    _profiles: Sequence[Profile]

    @property
    def aic(self) -> float:
        """Akaike's criterion. Of two models fitted to the same data, the one with less is preferred."""
        return 2 * (len(self.values) + sum(map(len, self.spreads.values())) - self.log_likelihood)

    @cached_property
    def profiles(self) -> dict[str, pd.DataFrame]:
        """Name -> values at which it was held, and the best log-likelihood at each."""
        values = self._likelihood.ranges.values
        return {
            name: pd.DataFrame(
                [(values(p.place)[k], p.value) for p in curve.points], columns=["value", "log_likelihood"]
            )
            for k, (name, curve) in enumerate(zip(self.values, self._profiles))
        }

    def draws(self, n: int = 100, *, seed: int = 0, onward: bool = False) -> pd.DataFrame:
        """`n` joint draws in proportion to the likelihood, a row each, with a column for each of the problem's values.

        With `onward=True` they are for the problem that `onward` returns: each has the states that it reaches by the
        end of the data.
        """
        check_count(n)
        values, states = self._sample(n, np.random.default_rng(seed)), list(map(name_of, self.problem.states))
        frame = pd.DataFrame(values, columns=list(self.values))
        frame = frame[[name for name in frame if name in self.problem.parameters or name in states]].copy()
        if onward:
            frame[states] = self._likelihood.predictor.last_states(values)
        else:
            frame.attrs[ONWARD] = dict(zip(states, self._last_states))
        return frame

    def onward(self, horizon: Any = None) -> Problem:
        """The fitted problem from the end of the data on, for `horizon`, or until it if it is a date.

        Its time 0 is that end. The calendar, seasons, series and pulses carry on from there. By default it lasts as
        long as the stated problem. If the data end within the stated horizon, a budget or any other limit on a total
        is what is left of it.
        """
        accrue = partial(self._likelihood.predictor.accrue, np.array(list(self.values.values())))
        limits, horizon = (
            deduct_past(self.problem, self.end, accrue),
            self.problem.horizon if horizon is None else horizon,
        )
        return restarted(self.problem, self.end, self._last_states, horizon, limits)

    def to_frame(self) -> pd.DataFrame:
        """A row for each observation: its fitted mean, with 95% bands for the mean and for data, and its residual."""
        return self._frame.copy()

    def plot(self, kind: str = "fit", *, width: str | float | None = None) -> "Figure":
        """The fit and its bands over the data, or with `kind` the "residuals" or the "profiles"."""
        return draw_figure(self, kind, width=width)

    def __repr__(self) -> str:
        lines = [f"Fit of {self.problem.name}: log-likelihood {self.log_likelihood:.5f}"]
        lines += [f"  {k} = {self.values[k]:.5g} (95%: {a:.5g} to {b:.5g})" for k, (a, b) in self.intervals.items()]
        return "\n".join([*lines, *self.notes])

    @cached_property
    def _last_states(self) -> list[float]:
        return self._likelihood.predictor.last_states(np.array([list(self.values.values())]))[0].tolist()

    def _sample(self, count: int, random: np.random.Generator) -> np.ndarray:
        anchors = [self._best, *(point for curve in self._profiles for point in curve.points)]
        return self._likelihood.ranges.values(sampling.sample(self._likelihood, anchors, count, random))

    @cached_property
    def _frame(self) -> pd.DataFrame:
        return pd.concat(self._columns(), ignore_index=True)

    def _columns(self) -> Iterator[pd.DataFrame]:
        random, calendar = np.random.default_rng(0), self.problem.calendar
        values = np.vstack([list(self.values.values()), self._sample(_BAND_DRAWS, random)])
        for column, raw in zip(self._likelihood.columns, self._likelihood.predictor.means(values)):
            noise, means = column.noise, column.noise.possible(raw)
            spreads = noise.best_spread(column.seen, means)
            drawn = (noise.draw_spread(means[1:], spreads[1:], random) for _ in range(_NOISY_COPIES))
            copies = np.vstack([noise.sample(means[1:], each, random) for each in drawn])
            # Weibull's positions leave 2.5% beyond each end on average, however few the draws.
            bands = (np.quantile(each, [0.025, 0.975], axis=0, method="weibull") for each in (means[1:], copies))
            dates = {"date": [calendar.date_of(time).date() for time in column.starts]} if calendar else {}
            yield pd.DataFrame(
                {
                    **{"column": column.name, **dates, "start": column.starts, "end": column.ends},
                    **{"observed": column.seen, "fitted": means[0]},
                    **dict(zip(("fitted_low", "fitted_high", "data_low", "data_high"), np.vstack(list(bands)))),
                    "residual": noise.residuals(column.seen, means[0], spreads[0]),
                }
            )
