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
from ..model.language import Pulse, integral, total
from ..model.problem import Problem, outcome_rates, resting
from ..model.strategies import efforts
from ..parallel.progress import Progress, counted
from ..parallel.workers import checked_workers, run_all
from ..plotting import draw_figure
from .display import as_html, as_text
from .measure import BEATEN, Attempt, Measure, best_of, restated, spending
from .own_budget import OwnBudget, find_budget
from .strategies import members
from .study import Study, study_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..solutions.solution import Solution

_MOST_BUDGETS = 200
_POINTS = 10
_DIGITS = 4  # Of a default budget.
_REACH = 2.0  # The default budgets go to this multiple of the dearest strategy's cost, so that both show on one plane.
_SPENT = 1e-3  # A budget binds if less than this share of it is left over.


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
        return draw_figure(self.study, self, width=width)

    def __repr__(self) -> str:
        return as_text(self.table, [*self.notes, *self.study.notes])

    def _repr_html_(self) -> str:
        return as_html(self.table, [*self.notes, *self.study.notes])


def budget_curve(
    subject: Problem | Study, budgets: Iterable[float] | None = None, *, workers: Any = None, progress: Progress = True
) -> BudgetCurve:
    """For each budget, the control that has the most effect while the total of the outcome `cost` stays within it.

    `subject` is a problem, or a study from `cost_effectiveness`, whose options then apply. The problem's objective is
    set aside; its constraints and plan stay, and those written in the parameter of its own budget move with the curve.
    The default budgets run from the least that meets the constraints to beyond the dearest strategy.
    """
    amounts = None if budgets is None else checked_budgets(budgets)
    workers = checked_workers(workers)
    study, measure = study_of(subject, workers, progress)
    own = find_budget(measure.problem)
    uncapped = _uncapped(measure, own)
    symbol = sp.Symbol("budget")
    while symbol in uncapped.parameters or symbol in uncapped.states or symbol in uncapped.controls:
        symbol = sp.Symbol(symbol.name + "_")
    limit = (total(measure.name("cost")) if uncapped._stated_pulses else integral(measure.rate("cost"))) <= symbol
    capped = restated(
        uncapped, parameters={**uncapped.parameters, symbol: 0.0}, constraints=(*uncapped.constraints, limit)
    )

    baseline = measure.baseline().outcomes
    offers = _offers(uncapped, study)
    bounded = all(None not in bounds for bounds in (*uncapped.controls.values(), *uncapped.decisions.values()))
    ample = best_of(map(measure.attempt, offers)) if bounded and not own.moved else Attempt(None, "failed")
    enough = math.inf if ample.trouble or not ample.solution else measure.total(ample.solution.outcomes, "cost")
    if amounts is None:
        amounts = _default_budgets(study, _least_cost(study, measure, uncapped, baseline), enough)
    job = partial(_solved, measure, offers, capped, symbol.name, own)
    waiting = {amount: amount for amount in amounts if amount < enough}
    done = dict(counted(run_all(job, waiting, workers), "budgets", len(waiting), progress))
    margin = BEATEN * measure.tolerance * abs(measure.total(baseline, measure.effect))
    attempts: list[Attempt] = []
    for amount in amounts:
        plans = [*study.solutions.values(), *(each.solution for each in attempts if each.solution)]
        attempts.append(_improved(measure, done.get(amount, ample), job, amount, plans, margin))

    totals = [baseline, *(each.solution.outcomes if each.solution else {} for each in attempts)]
    costs, effects = (values[1:] for values in measure.costs_and_effects(totals))
    # The objective is the outcome to avert, so its fall for one more unit of budget is the effect that this buys.
    prices = [each.solution.shadow_prices if each.solution else {} for each in attempts]
    bought = -np.array([each.get(str(limit), 0) + own.slope(capped, each) for each in prices])
    spent = bought * amounts > margin if own.moved else costs >= np.array(amounts) * (1 - _SPENT)
    # A budget that only just pays for no control leaves no room, and then its multiplier could be anything.
    binds = (bought > 0) & spent & (np.abs(effects) > margin)
    notes = own.notes + ("They do not do so linearly, or are bounds, so the marginal cost is left empty.",) * bool(
        np.isnan(bought).any()
    )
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
    if not own.moved:  # Otherwise another plan may break this budget's other limits.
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


def _uncapped(measure: Measure, own: OwnBudget) -> Problem:
    """The problem of having the most effect at any cost. A budget of its own would cut the curve short, so it goes."""
    others = [each for each in measure.problem.constraints if each not in own.caps]
    return _minimising(measure.problem, measure.name(measure.effect), -1 if measure.gained else 1, constraints=others)


def _minimising(problem: Problem, outcome: str, sign: int = 1, **fields: Any) -> Problem:
    """With an outcome's total as its objective, and every outcome as it was."""

    def pulse(each: Pulse) -> Pulse:
        return replace(each, cost=sign * each.amounts.get(outcome, 0), outcomes={"cost": 0, **each.amounts})

    rates = outcome_rates(problem)
    return restated(problem, pulse, running_cost=sign * rates[outcome], final_cost=None, outcomes=rates, **fields)


def _at_rest(problem: Problem, cost: sp.Expr) -> sp.Expr:
    levers = {**problem.controls, **{each: problem.decisions[each] for each in efforts(problem)}}
    cost = cost.xreplace({p: sp.Float(value) for p, value in problem.parameters.items()})
    return cost.subs({each: resting(bounds) for each, bounds in levers.items()})


def _without(problem: Problem, gone: Iterable[sp.Expr], pulses: Iterable[Pulse]) -> Problem:
    """With these pulses left out, and whatever is in the expressions at rest."""
    names = {each.name for each in sp.Tuple(*gone).free_symbols}
    names |= {name for each in pulses for name in (each.name, *map(str, each.parts.free_symbols))}
    return problem.variant(strategy=[name for name in members(problem, problem.strategy) if name not in names])


def _offers(problem: Problem, study: Study) -> list[Problem]:
    """The problem, and the same without the pulses that some strategy leaves out, where those have a fixed cost."""
    fixed = [k for k, cost in enumerate(spending(problem)[1:]) if not _at_rest(problem, cost).is_zero]
    groups: dict[tuple[int, ...], None] = {(): None}
    for name in study.table["name"] if fixed else ():
        used = problem.variant(strategy=name).pulses
        groups[tuple(k for k in fixed if problem.pulses[k] not in used)] = None
    return [_without(problem, (), [problem.pulses[k] for k in group]) if group else problem for group in groups]


def _least_cost(study: Study, measure: Measure, uncapped: Problem, baseline: Mapping[str, float]) -> float:
    """The cost of no control or, where that breaks a constraint, of the cheapest control found that does not."""
    totals = [each.outcomes for each in study.solutions.values()]
    if not uncapped.constraints:
        totals.append(baseline)
    elif "none" not in study.solutions:
        cheapest = measure.attempt(_minimising(uncapped, measure.name("cost")))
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


def _solved(
    measure: Measure,
    offers: list[Problem],
    capped: Problem,
    name: str,
    own: OwnBudget,
    amount: Any,
    starts: "list[Solution] | None" = None,
) -> Attempt:
    attempts = []
    values: dict[str, Any] = own.values(amount)
    for offer in (each.variant(**values) for each in offers):
        problem, costs = capped.variant(strategy=offer.strategy, **{name: amount}, **values), spending(offer)
        if amount == 0 and _at_rest(offer, sp.Add(*costs)).is_zero:
            # No multiplier exists where a budget leaves no room at all. Then only what is free can act.
            problem = _without(offer, costs, [each for each, cost in zip(offer.pulses, costs[1:]) if cost != 0])
        attempts.append(measure.attempt(problem, starts, len(starts) if starts else None))
    return best_of(attempts, measure.tolerance)


def _improved(
    measure: Measure, attempt: Attempt, job: Any, amount: float, plans: "list[Solution]", margin: float
) -> Attempt:
    """The best plan that is known to be within this budget is a further start, wherever it might do better."""

    def objective(plan: "Solution") -> float:
        return measure.total(plan.outcomes, measure.effect) * (-1 if measure.gained else 1)

    within = [each for each in plans if each.verified and measure.total(each.outcomes, "cost") <= amount]
    if within and amount > 0:
        best = min(within, key=objective)
        if attempt.uncertain or objective(best) < attempt.objective - margin:
            return best_of([attempt, job(amount, [best])], measure.tolerance)
    return attempt


def _mark_beaten(table: pd.DataFrame, study: Study, margin: float) -> None:
    """A certificate is evidence of a local optimum. Here other plans are at hand, and may show that it is no more."""
    rivals = pd.concat([frame[frame["verified"]][["cost", "effect"]] for frame in (table, study.table)])
    for row in table[table["verified"]].itertuples():
        best = rivals["effect"][rivals["cost"] <= row.budget].max()
        if best > row.effect + margin:
            note = f"only a local optimum: another plan within this budget has an effect of {best:.6g}"
            table.loc[row.Index, ["verified", "note"]] = False, note
