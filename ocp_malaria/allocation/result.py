"""What `allocate` returns."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from .. import plotting, writing
from .book import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class OtherBudget:
    """The best plan for this share of the money that is not earmarked. `districts` is None if the rules then fail."""

    share: float
    amount: float
    districts: pd.DataFrame | None
    objective: float
    bound: float
    cost: float


@dataclass(frozen=True, eq=False, repr=False)
class Allocation:
    """A package for each district, its cost, and the reasons for it.

    An outcome is a total over the plan's years and the extra years. Only the objective is discounted.

    Attributes:
        objective, bound: the plan's, and what no choice from the same menu under the same rules can beat.
        minimise, interventions, outcomes: the names of the objective's outcome, and of the columns below.
        districts: a row a district, with its option for each intervention, its cost and its outcomes. Then come its
            `runner_up`, the `marginal_cost` for each DALY (or unit of the objective) between the two, and the share of
            the draws in which its choice `survives` against that one.
        comparator: the same rows under the plan `current`, or else with today's coverage. An unknown cost is NaN.
        costs: a row for each district, intervention, year and price, with the `quantity` bought and its `cost`.
        funds: each fund's `amount`, and what is `spent` of it.
        payments: what each fund pays for each intervention in each year.
        rules: each rule in words, and its `price`: what the objective would gain without it. `deaths` is the same in
            deaths, if the model counts them. `default` is the name by which a default rule is dropped.
        budgets: the best plans for other budgets.
        next_purchases: in order of value, the changes that more money would buy. Rows of one `rank` go together.
        plans: the cost and the outcomes of the chosen plan, the comparator, and each plan in the book.
        intervals: for each outcome and the cost, 95% intervals of the plan's, the comparator's and the difference.
        timing: a row for each value that the solver chose where an option says `best`.
        timing_gain: what that gains in the objective over the fixed schedule.
        replay_error: the largest relative difference in a district's objective when an independent integrator replays
            the plan. It is NaN for a book of impacts.
        menu, calibration, assumptions: the options with their prices, what was calibrated, and the model's values.
        shapes: each district's GeoJSON geometry, if the book has boundaries.
    """

    settings: Settings
    model: str
    objective: float
    bound: float
    cost: float
    minimise: str
    interventions: tuple[str, ...]
    outcomes: tuple[str, ...]
    districts: pd.DataFrame
    comparator: pd.DataFrame
    costs: pd.DataFrame
    funds: pd.DataFrame
    payments: pd.DataFrame
    rules: pd.DataFrame
    budgets: tuple[OtherBudget, ...]
    next_purchases: pd.DataFrame
    plans: pd.DataFrame
    intervals: pd.DataFrame
    timing: pd.DataFrame
    timing_gain: float
    replay_error: float
    menu: pd.DataFrame
    calibration: pd.DataFrame
    assumptions: pd.DataFrame
    shapes: tuple[dict[str, Any] | None, ...]
    notes: tuple[str, ...]

    @property
    def gap(self) -> float:
        """How far the objective may be above the best, as a share of itself."""
        return (self.objective - self.bound) / abs(self.objective) if self.objective else 0.0

    @property
    def verified(self) -> bool:
        """Whether the gap is within 0.1%, and so is the replay of every district."""
        return self.gap <= 1e-3 * (1 + 1e-9) and not self.replay_error > 1e-3

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON."""
        kinds = list(self.interventions)
        districts = [
            {name: each for name, each in row.items() if name not in kinds}
            | {"package": {kind: row[kind] for kind in kinds}}
            for row in _records(self.districts)
        ]
        numbers = ("objective", "bound", "gap", "cost", "minimise", "verified", "timing_gain")
        tables = ("rules", "funds", "plans", "intervals", "next_purchases", "timing")
        return {
            **{name: getattr(self, name) for name in numbers},
            "replay_error": None if pd.isna(self.replay_error) else self.replay_error,
            "districts": districts,
            **{name: _records(getattr(self, name)) for name in tables},
            "budgets": _records(
                pd.DataFrame([vars(each) for each in self.budgets]).drop(columns="districts", errors="ignore")
            ),
            "notes": list(self.notes),
        }

    def plot(self, which: str = "package", *, width: str | float | None = None) -> "Figure":
        """Map the "package", the "burden", the "change" or what is "averted"; with no boundaries, chart it."""
        return plotting.draw_figure(self, which, width=width)

    def write(self, folder: str | os.PathLike[str]) -> Path:
        """Write the brief, the maps, plan.xlsx and the annex into a folder, and return the path of the brief."""
        return writing.write_files(self, folder)

    def __repr__(self) -> str:
        return (
            f"<Allocation for {len(self.districts)} districts: {self.objective:,.6g} {self.minimise}, at most "
            f"{self.gap:.2%} above the best of its menu, for {self.cost:,.0f} {self.settings.currency}>"
        )


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return frame.astype(object).where(frame.notna(), None).to_dict("records")
