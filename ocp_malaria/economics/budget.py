"""The most effect that each budget can buy."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import sympy as sp

from ..errors import InputError, UnverifiedWarning
from ..model import checks
from ..model.language import integral
from ..model.problem import Problem, outcome_rates, resting
from ..parallel.progress import Progress, counted
from ..parallel.workers import checked_workers, run_all
from ..solutions.simulation import simulate
from .display import as_html, as_text
from .measure import Attempt, Measure
from .study import Study, study_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..solutions.solution import Solution

_MOST_BUDGETS = 200
_POINTS = 10
_DIGITS = 4  # Of a default budget.
_REACH = 2.0  # The default budgets go to this multiple of the dearest strategy's cost, so that both show on one plane.
_SPENT = 1e-3  # A budget binds if less than this share of it is left over.
_BEATEN = 10  # Tolerances by which another plan must do better before a point is called a local optimum.


@dataclass(frozen=True, repr=False, eq=False)
class BudgetCurve:
    """The plans that buy the most effect, one for each budget.

    Attributes:
        table: budget, cost (what is spent), effect, marginal_cost (of one more unit of effect; empty where more
            money buys nothing), verified and note.
        solutions: one for each row, or None where there is none.
        study: the strategies that the curve is drawn with.
    """

    table: pd.DataFrame
    solutions: tuple["Solution | None", ...]
    study: Study
    notes: tuple[str, ...]

    @property
    def verified(self) -> bool:
        return bool(self.table["verified"].all())

    def to_frame(self) -> pd.DataFrame:
        return self.table.copy()

    def plot(self, *, width: str | float | None = None) -> "Figure":
        """The curve on the strategies' cost-effectiveness plane."""
        from ..reporting.figures.plane import plot_plane

        return plot_plane(self.study, self, width=width)

    def __repr__(self) -> str:
        return as_text(self.table, [*self.notes, *self.study.notes])

    def _repr_html_(self) -> str:
        return as_html(self.table, [*self.notes, *self.study.notes])


def budget_curve(
    subject: Problem | Study, budgets: Iterable[float] | None = None, *, workers: Any = None, progress: Progress = True
) -> BudgetCurve:
    """For each budget, the control that has the most effect while the total of the outcome `cost` stays within it.

    `subject` is a problem, or a study from `cost_effectiveness`, whose options then apply. The problem's objective is
    set aside; its constraints and plan stay. The default budgets run from the least that meets
    the constraints to beyond the dearest strategy.
    """
    amounts = None if budgets is None else checked_budgets(budgets)
    workers = checked_workers(workers)
    study, measure = study_of(subject, workers, progress)
    uncapped, notes = _uncapped(measure)
    symbol = sp.Symbol("budget")
    while symbol in uncapped.parameters or symbol in uncapped.states or symbol in uncapped.controls:
        symbol = sp.Symbol(symbol.name + "_")
    limit = integral(measure.rate("cost")) <= symbol
    capped = replace(
        uncapped, parameters={**uncapped.parameters, symbol: 0.0}, constraints=(*uncapped.constraints, limit)
    )

    baseline = simulate(measure.problem).outcomes
    bounded = all(None not in bounds for bounds in uncapped.controls.values())
    ample = measure.attempt(uncapped) if bounded else Attempt(None, "failed")
    enough = math.inf if ample.trouble or not ample.solution else measure.total(ample.solution.outcomes, "cost")
    if amounts is None:
        amounts = _default_budgets(study, _least_cost(study, measure, uncapped, baseline), enough)
    job = partial(_solved, measure, uncapped, capped, symbol.name)
    waiting = {amount: amount for amount in amounts if amount < enough}
    done = dict(counted(run_all(job, waiting, workers), "budgets", len(waiting), progress))
    attempts = [done.get(amount, ample) for amount in amounts]

    totals = [baseline, *(each.solution.outcomes if each.solution else {} for each in attempts)]
    costs, effects = (values[1:] for values in measure.costs_and_effects(totals))
    # The objective is the outcome to avert, so its fall for one more unit of budget is the effect that this buys.
    bought = np.array([-each.solution.shadow_prices.get(str(limit), 0) if each.solution else 0 for each in attempts])
    margin = _BEATEN * measure.tolerance * abs(measure.total(baseline, measure.effect))
    # A budget that only just pays for no control leaves no room, and then its multiplier could be anything.
    binds = (bought > 0) & (costs >= np.array(amounts) * (1 - _SPENT)) & (np.abs(effects) > margin)
    table = pd.DataFrame(
        {
            "budget": amounts,
            "cost": costs,
            "effect": effects,
            "marginal_cost": 1 / np.where(binds, bought, np.nan),
            "verified": [not each.trouble for each in attempts],
            "note": [each.note for each in attempts],
        }
    )
    _mark_beaten(table, study, margin)
    if not table["verified"].all():
        unsure = ", ".join(f"{amount:g}" for amount in table["budget"][~table["verified"]])
        warnings.warn(f"no verified solution for a budget of {unsure}", UnverifiedWarning, stacklevel=2)
    return BudgetCurve(table, tuple(each.solution for each in attempts), study, notes)


def checked_budgets(budgets: Any) -> list[float]:
    amounts = checks.sequence(budgets)
    if not 0 < len(amounts) <= _MOST_BUDGETS:
        raise InputError(f"there are {len(amounts)} budgets; give at least 1, and the limit is {_MOST_BUDGETS}")
    result = sorted({checks.number(amount, "a budget") for amount in amounts})
    if result[0] < 0:
        raise InputError(f"a budget cannot be negative, and one is {result[0]:g}")
    return result


def _uncapped(measure: Measure) -> tuple[Problem, tuple[str, ...]]:
    """The problem of having the most effect at any cost. A budget of its own would cut the curve short, so it goes."""
    problem = measure.problem
    spending = outcome_rates(problem)["cost"]
    own = [each for each in problem.constraints if getattr(each, "lts", None) == integral(spending)]
    uncapped = replace(
        problem,
        running_cost=measure.rate(measure.effect) * (-1 if measure.gained else 1),
        final_cost=None,
        outcomes={**problem.outcomes, "cost": spending},
        constraints=[each for each in problem.constraints if each not in own],
    )
    return uncapped, ("Each budget on the curve takes the place of the problem's own.",) if own else ()


def _least_cost(study: Study, measure: Measure, uncapped: Problem, baseline: Mapping[str, float]) -> float:
    """The cost of no control or, where that breaks a constraint, of the cheapest control found that does not."""
    totals = [each.outcomes for each in study.solutions.values()]
    if not uncapped.constraints:
        totals.append(baseline)
    elif "none" not in study.solutions:
        cheapest = measure.attempt(replace(uncapped, running_cost=measure.rate("cost")))
        totals += [cheapest.solution.outcomes] if cheapest.solution and not cheapest.trouble else []
    return max(min(measure.total(each, "cost") for each in totals or [baseline]), 0.0)


def _default_budgets(study: Study, low: float, enough: float) -> list[float]:
    """Closer together at first, where the curve bends most."""
    costs = [cost for name, cost in zip(study.table["name"], study.table["cost"]) if name in study.solutions] or [low]
    high = low + _REACH * (max(costs) - low or low)
    if low < enough < high or (high == low and math.isfinite(enough)):
        high = enough * (1 + 10.0 ** (1 - _DIGITS))  # Still enough once it is rounded.
    amounts = low + (high - low) * np.linspace(0, 1, _POINTS + 1)[int(low > 0) :] ** 2
    return sorted({float(f"{amount:.{_DIGITS}g}") for amount in amounts})


def _solved(measure: Measure, uncapped: Problem, capped: Problem, name: str, amount: Any) -> Attempt:
    if amount == 0:
        # No multiplier exists where a budget leaves no room at all. Then only the controls that are free can act.
        at_rest = {u: resting(bounds) for u, bounds in uncapped.controls.items()}
        rate = measure.rate("cost").xreplace({p: sp.Float(value) for p, value in uncapped.parameters.items()})
        if rate.subs(at_rest) == 0:
            free = [u for u in at_rest if not rate.has(u)]
            return measure.attempt(uncapped.variant(strategy=free))
    return measure.attempt(capped.variant(**{name: amount}))


def _mark_beaten(table: pd.DataFrame, study: Study, margin: float) -> None:
    """A certificate is evidence of a local optimum. Here other plans are at hand, and may show that it is no more."""
    rivals = pd.concat([frame[frame["verified"]][["cost", "effect"]] for frame in (table, study.table)])
    for row in table[table["verified"]].itertuples():
        best = rivals["effect"][rivals["cost"] <= row.budget].max()
        if best > row.effect + margin:
            note = f"only a local optimum: another plan within this budget has an effect of {best:.6g}"
            table.loc[row.Index, ["verified", "note"]] = False, note
