"""Which strategy to fund: costs and effects, from a problem or from a table, and their ranking."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..errors import InputError, SolveError, UnverifiedWarning
from ..parallel.progress import Progress
from ..parallel.workers import checked_workers
from ..plotting import draw_figure
from ..tables.cells import sheets_of
from ..tables.outcomes import OutcomeDraws, outcome_draws
from ..tables.readers import read_strategies
from .display import as_html, as_text
from .ranking import ranked, ratio, tied

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..model.problem import Problem
    from ..solutions.solution import Solution
    from .measure import Measure

_ROUNDING = 1e-14  # A few units in the last place, as between 0.1 + 0.2 and 0.3.


@dataclass(frozen=True, repr=False, eq=False)
class Study:
    """Strategies ranked by cost-effectiveness.

    Attributes:
        table: a row a strategy, by rising cost: name, cost, effect, acer, iar, icer, status and comparator; with a
            willingness to pay, net_benefit; from a problem, verified, controls and note.
        notes: what a reader must know about these numbers.
        solutions: name -> the strategy's optimal control, where one was found.
    """

    table: pd.DataFrame
    cost_label: str
    effect_label: str
    willingness_to_pay: float | None = None
    notes: tuple[str, ...] = ()
    problem: "Problem | None" = None
    solutions: Mapping[str, "Solution"] = field(default_factory=dict)
    _measure: "Measure | None" = None
    _draws: OutcomeDraws | None = None  # If the table had draws, whose means are ranked.

    @property
    def verified(self) -> bool | None:
        """Whether every strategy was solved and verified; None for a table from elsewhere."""
        return None if self.problem is None else bool(self.table["verified"].all())

    @property
    def choice(self) -> str | None:
        """The strategy with the largest net benefit, the cheaper of two that tie; None with no willingness to pay."""
        on_frontier = self.table[self.table["status"] == "frontier"]
        if self.willingness_to_pay is None or on_frontier.empty:
            return None
        return on_frontier["name"][~(on_frontier["icer"] >= self.willingness_to_pay)].iloc[-1]

    @property
    def ties(self) -> list[tuple[str, ...]]:
        """Groups of strategies with the same cost and effect: to rounding in a table, or to the solves' tolerance."""
        return tied(self.table, max((each.tolerance for each in self.solutions.values()), default=_ROUNDING))

    def to_frame(self) -> pd.DataFrame:
        return self.table.copy()

    def plot(self, *, width: str | float | None = None) -> "Figure":
        """The cost-effectiveness plane with its frontier."""
        return draw_figure(self, width=width)

    def __repr__(self) -> str:
        return as_text(self._shown(), self._remarks())

    def _repr_html_(self) -> str:
        return as_html(self._shown(), self._remarks())

    def _shown(self) -> pd.DataFrame:
        return self.table.drop(columns="note", errors="ignore").dropna(axis="columns", how="all")

    def _remarks(self) -> list[str]:
        troubles = [f"{row.name}: {row.note}" for row in self.table.itertuples() if getattr(row, "note", "")]
        choice = [] if self.choice is None else [f"At {self.willingness_to_pay:g} a unit, choose {self.choice}."]
        effect = [] if self.problem is None else [f"Effect: {self.effect_label}."]
        ties = [f"Tied: {', '.join(names)}." for names in self.ties]
        return [*effect, *choice, *ties, *troubles, *self.notes]


def frontier(table: Any, *, willingness_to_pay: float | None = None, effect: str | None = None) -> Study:
    """Rank strategies whose costs and effects come from elsewhere.

    `table` is a CSV, TSV or xlsx file, a pandas frame, or a dictionary of columns, with the columns strategy (or
    name), cost and effect. `effect` names another column to use; more of it must be better. Of a table of draws,
    the means are ranked, and `uncertainty(study)` gives the rest.
    """
    price, notes = checked_price(willingness_to_pay), tuple[str, ...]()
    if draws := outcome_draws(sheets_of(table), effect):
        rows = pd.DataFrame({"cost": draws.costs.mean(), "effect": draws.effects.mean()}).reset_index(names="name")
        cost_label, effect_label = draws.cost_label, draws.effect_label
        notes = (f"The costs and effects are the means of {len(draws.costs.dropna()):,} draws.",)
    else:
        rows, cost_label, effect_label = read_strategies(table, effect)
    rows = ranked(rows.assign(acer=ratio(rows["cost"], rows["effect"])))
    return Study(_with_net_benefit(rows, price), cost_label, effect_label, price, notes, _draws=draws)


def cost_effectiveness(
    problem: "Problem",
    strategies: Iterable[Any] | None = None,
    *,
    all_combinations: bool = False,
    effect: str = "infections",
    gained: bool = False,
    willingness_to_pay: float | None = None,
    discount: float | tuple[float, float] = 0.0,
    method: str = "casadi",
    tolerance: float = 1e-6,
    time_limit: float = 600.0,
    workers: Any = None,
    progress: Progress = True,
) -> Study:
    """Solve `none` and each strategy, and rank them by what they cost and what they avert.

    Args:
        strategies: names, or lists of controls, decisions and pulses; by default, those that the problem names.
        all_combinations: every subset of the controls as well.
        effect: the outcome whose fall against `none` is the effect; with `gained`, its rise.
        willingness_to_pay: the most that a unit of effect is worth, in units of cost.
        discount: a yearly rate such as 0.03, or (for costs, for effects).
        method, tolerance, time_limit: as for `solve`, for each solve.
        workers: how many local cores (all by default), or a Dask client or scheduler's address.
        progress: False for no bar, or a function of (stage, done, total).

    A strategy that is unverified, infeasible or failed keeps its row, and the study warns.
    """
    from .measure import labels_and_notes, measure_of
    from .strategies import solved, subsets_of

    price = checked_price(willingness_to_pay)
    measure = measure_of(problem, effect, gained, discount, method=method, tolerance=tolerance, time_limit=time_limit)
    subsets = subsets_of(problem, strategies, all_combinations)
    workers = checked_workers(workers)
    try:
        baseline = measure.baseline().outcomes
    except SolveError as error:
        raise SolveError(f"effects are measured against no control, which cannot be simulated: {error}") from error
    attempts = solved(measure, subsets, workers, progress)

    totals = [baseline, *(each.solution.outcomes if each.solution else {} for each in list(attempts.values())[1:])]
    costs, effects = measure.costs_and_effects(totals)
    rows = pd.DataFrame({"name": list(subsets), "cost": costs, "effect": effects})
    rows = rows.assign(
        acer=ratio(rows["cost"] - costs[0], rows["effect"]),
        iar=ratio(
            pd.Series(measure.averted(totals, "infections")),
            pd.Series([measure.total(each, "recoveries") for each in totals]),
        ),
        status=[None if each.solution else each.trouble for each in attempts.values()],
        verified=[not each.trouble for each in attempts.values()],
        controls=[",".join(subset) for subset in subsets.values()],
        note=[each.note for each in attempts.values()],
    )
    if troubled := [f"{name} ({each.trouble})" for name, each in attempts.items() if each.trouble]:
        warnings.warn(f"no verified solution for {', '.join(troubled)}", UnverifiedWarning, stacklevel=2)
    cost_label, effect_label, notes = labels_and_notes(problem, measure)
    solutions = {name: each.solution for name, each in attempts.items() if each.solution}
    table = _with_net_benefit(ranked(rows), price)
    return Study(table, cost_label, effect_label, price, tuple(notes), problem, solutions, measure)


def study_of(subject: Any, workers: Any, progress: Progress) -> tuple[Study, "Measure"]:
    """The study itself, or a problem's with the default options."""
    study = subject if isinstance(subject, Study) else cost_effectiveness(subject, workers=workers, progress=progress)
    if study._measure is None:
        raise InputError("this needs a problem to solve, and the study came from a table")
    return study, study._measure


def checked_price(value: Any) -> float | None:
    if value is None:
        return None
    from ..model.checks import number

    if (price := number(value, "the willingness to pay")) < 0:
        raise InputError(f"the willingness to pay cannot be negative, and is {price:g}")
    return price


def _with_net_benefit(table: pd.DataFrame, price: float | None) -> pd.DataFrame:
    if price is not None:
        benefit = (price * table["effect"] - table["cost"]).where(~table["status"].isin(["infeasible", "failed"]))
        table.insert(table.columns.get_loc("status"), "net_benefit", benefit)
    return table
