"""What `fit` returns."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..model import checks
from ..model.frozen import name_of
from ..model.problem import Problem, initial_values
from ..parallel.progress import Progress
from ..plotting import draw_figure
from ..simulation.interrupts import interruptible
from ..solutions.draws import APART, ONWARD
from . import sampling
from .likelihood import Likelihood, Point
from .onward import restarted
from .posterior import count_walkers, sample_posterior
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
        """Name -> values at which it was held, and the best log-likelihood at each. Its fall includes the priors'."""
        values, shift = self._likelihood.ranges.values, self.log_likelihood - self._best.value
        return {
            name: pd.DataFrame(
                [(values(p.place)[k], p.value + shift) for p in curve.points], columns=["value", "log_likelihood"]
            )
            for k, (name, curve) in enumerate(zip(self.values, self._profiles))
        }

    def draws(self, n: int = 100, *, seed: int = 0, onward: bool = False) -> pd.DataFrame:
        """`n` joint draws in proportion to the likelihood and priors, with a column for each of the problem's values.

        With `onward=True` they are for the problem that `onward` returns: each has the states that it reaches by the
        end of the data.
        """
        check_count(n)
        frame = pd.DataFrame(self._sample(n, np.random.default_rng(seed)), columns=list(self.values))
        frame = self._for_problem(frame, onward)
        return frame.drop(columns=frame.attrs.pop(APART))

    def posterior(
        self, n: int = 1000, *, seed: int = 0, onward: bool = False, time_limit: float = 300, progress: Progress = True
    ) -> pd.DataFrame:
        """`n` draws of everything that was estimated, spreads too, by Markov chain Monte Carlo.

        The frame's `attrs` has each column's "r_hat" and "effective_size". Sampling goes on until they are good, or
        ends with a warning after `time_limit` seconds. `onward` is as for `draws`.
        """
        check_count(n)
        if not self.values:
            raise InputError("nothing was estimated, so there is no posterior")
        random, seconds = np.random.default_rng(seed), checks.number(time_limit, "the time limit")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Poor starts only make the chains longer.
            starts = self._places(count_walkers(self._likelihood), random)
        with interruptible():
            frame, diagnostics = sample_posterior(self._likelihood, starts, n, random, seconds, progress)
        frame.attrs.update(diagnostics)
        return self._for_problem(frame, onward)

    def _for_problem(self, frame: pd.DataFrame, onward: bool) -> pd.DataFrame:
        """Say which columns the problem lacks, and give the draws the states that `onward` needs."""
        states = list(map(name_of, self.problem.states))
        frame.attrs[APART] = [name for name in frame if name not in self.problem.parameters and name not in states]
        if onward:
            frame[states] = self._likelihood.predictor.last_states(frame[list(self.values)].to_numpy())
        elif self._last_states != list(initial_values(self.problem)):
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
        """The fit and its bands over the data, or with `kind` the "residuals", the "profiles" or the "posterior"."""
        return draw_figure(self, kind, width=width)

    def __repr__(self) -> str:
        lines = [f"Fit of {self.problem.name}: log-likelihood {self.log_likelihood:.5f}"]
        lines += [f"  {k} = {self.values[k]:.5g} (95%: {a:.5g} to {b:.5g})" for k, (a, b) in self.intervals.items()]
        return "\n".join([*lines, *self.notes])

    @cached_property
    def _last_states(self) -> list[float]:
        return self._likelihood.predictor.last_states(np.array([list(self.values.values())]))[0].tolist()

    def _sample(self, count: int, random: np.random.Generator) -> np.ndarray:
        return self._likelihood.ranges.values(self._places(count, random))

    def _places(self, count: int, random: np.random.Generator) -> np.ndarray:
        anchors = [self._best, *(point for curve in self._profiles for point in curve.points)]
        return sampling.sample(self._likelihood, anchors, count, random)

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
