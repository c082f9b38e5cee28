"""What a set of random runs gives."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
from scipy.special import betaincinv

from ..errors import InputError, unknown
from ..model.compiled import Array
from ..model.frozen import name_of
from ..model.problem import Problem
from ..model.strata.lookup import expand_names
from ..plotting import draw_figure
from ..solutions.simulation import Simulation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)


class Chance(NamedTuple):
    """A share of the runs, with the 95% interval of Clopper and Pearson."""

    chance: float
    low: float
    high: float


@dataclass(frozen=True, eq=False, repr=False)
class RandomRuns:
    """Random runs of a problem under one plan.

    Attributes:
        final: the states at the horizon, a row a run.
        outcomes: each outcome's total, a row a run. That of a named flow is its number of events.
    """

    problem: Problem
    final: pd.DataFrame
    outcomes: pd.DataFrame
    _course: Simulation  # Of the equations.
    _times: Array
    _bands: dict[str, Array]  # For each state or whole array, its `QUANTILES` at those times.

    def elimination(self, *states: Any) -> Chance:
        """Return the chance that these states or arrays are all empty at the horizon. By default, the infected ones."""
        cells = expand_names(self.problem._statement.families, states) or list(self.problem.new_infections)
        if not cells:
            raise InputError('no flow is marked infection=True; name the infected states, as in elimination("E", "I")')
        for name in (each for each in map(name_of, cells) if each not in self.final):
            raise unknown("state", name, self.final)
        runs, empty = len(self.final), int((self.final[list(map(name_of, cells))] == 0).all(axis=1).sum())
        low = betaincinv(empty, runs - empty + 1, QUANTILES[0]) if empty else 0.0
        high = betaincinv(empty + 1, runs - empty, QUANTILES[-1]) if empty < runs else 1.0
        return Chance(empty / runs, float(low), float(high))

    def plot(self, *, width: str | float | None = None) -> "Figure":
        """Draw bands of the runs around the course of the equations. The strata of an array are added up."""
        return draw_figure(self, width=width)

    def __repr__(self) -> str:
        return f"<{len(self.final):,} random runs of {self.problem.name} over {self._course.horizon:g}>"
