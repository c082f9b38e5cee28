"""What `robust` has to say: a solution's report, with means over the draws and their spread."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..solutions.robustness import Robustness
from ..solutions.simulation import Simulation
from ..solutions.solution import Solution
from ..solvers.robust.members import Members
from ..solvers.robust.plan import FEW_DRAWS
from .document import Block, Document, Picture, Section, Table
from .model import heading
from .solution_report import Answer, answer_data, answer_document, objective_digits
from .tables import to_csv
from .text import listed, shown
from .widths import Width

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class RobustAnswer(Answer):
    @property
    def robustness(self) -> Robustness:
        assert self.solution.robustness is not None
        return self.solution.robustness

    @cached_property
    def baseline(self) -> Simulation | None:
        course = Answer(self.solution).baseline
        mean = course and Members(
            course.problem, self.robustness.draws.drop(columns="horizon", errors="ignore")
        ).averaged(course)
        return mean if mean and math.isfinite(mean.objective) else None


def robust_data(answer: RobustAnswer) -> dict[str, Any]:
    robustness, other = answer.robustness, answer.robustness.mean_plan
    mean_plan = {"objective": other["objective"].mean(skipna=False), "infeasible_share": 1 - other["feasible"].mean()}
    return answer_data(answer) | {
        "draws": len(robustness.draws),
        "spread": robustness.spread.to_dict("index"),
        "gain": robustness.gain,
        "mean_plan": mean_plan if len(other) else None,
    }


def robust_files(answer: RobustAnswer) -> dict[str, str | bytes]:
    each = answer.robustness
    return {
        "by-draw.csv": to_csv(pd.concat([each.draws, each.results, each.mean_plan.add_prefix("mean_plan_")], axis=1))
    }


def robust_document(answer: RobustAnswer) -> Document:
    solution, robustness, document = answer.solution, answer.robustness, answer_document(answer)
    spread = robustness.spread
    low, high = (shown(spread.loc["objective", end]) for end in ("least", "most"))
    opening = (
        f"This is one plan for {len(robustness.draws):,} draws of {listed(robustness.draws)}. Totals and states "
        f"are means over them. From draw to draw the objective runs from {low} to {high}."
    )
    if len(robustness.draws.drop_duplicates()) > FEW_DRAWS and len(robustness.mean_plan):
        opening += " The search among optima ran on a few draws that stand for the rest."
    blocks: list[Block] = [
        Table("spread", "The plan's results over the draws.", spread.rename_axis("total").reset_index()),
        Picture(
            "draws",
            "The objective in each draw, from the least to the greatest.",
            lambda width=None: _figure(solution, width),
        ),
    ]
    return replace(
        document,
        title=f"One plan under uncertainty for {heading(solution.problem)}",
        lead=[*document.lead[:-1], f"{opening} {_against_the_mean(answer)}", document.lead[-1]],
        sections=[*document.sections[:-1], Section("Over the draws", blocks), document.sections[-1]],
    )


def _against_the_mean(answer: RobustAnswer) -> str:
    other, gain = answer.robustness.mean_plan, answer.robustness.gain
    if not math.isfinite(gain):
        return "No plan for the mean values was verified and replayed, so there is none to compare."
    mean = shown(other["objective"].mean(), objective_digits(answer.solution.tolerance))
    words = f"The plan for the mean values alone would average {mean}"
    if broken := int((~other["feasible"]).sum()):
        return f"{words}, but it breaks a constraint in {broken:,} of the draws."
    if gain <= answer.solution.tolerance * abs(answer.solution.objective):
        return f"{words}: it does as well."
    return f"{words}, so this plan gains {shown(gain)}."


def _figure(solution: Solution, width: Width) -> "Figure":
    from .figures.robust import plot_draws  # Only a report waits for matplotlib.

    return plot_draws(solution, width=width)
