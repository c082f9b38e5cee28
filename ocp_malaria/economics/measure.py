"""What counts as a strategy's cost and effect, and how one strategy is solved."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from ..errors import InfeasibleError, InputError, SolveError, UnverifiedWarning, unknown
from ..model import checks
from ..model.language import t
from ..model.names import with_outcome_names
from ..model.plans import days_in
from ..model.problem import Problem, outcome_rates
from ..solutions.solution import Solution
from ..solvers.driver.solve import solve

_DISCOUNTED = "discounted "
_SAME_COST = 4  # Tolerances. Two strategies that spend one budget may each miss it by a little.
_LONGEST_FORMULA = 120  # Characters that still read as part of a sentence.


@dataclass(frozen=True)
class Attempt:
    """A solve. `trouble` is "", "unverified", "infeasible" or "failed"; the last two have no solution."""

    solution: Solution | None
    trouble: str = ""
    reason: str = ""

    @property
    def note(self) -> str:
        return self.trouble and f"{self.trouble}: {self.reason}"


@dataclass(frozen=True)
class Measure:
    """`problem` has the discounted outcomes beside its own. The discounts are yearly, of costs and of effects."""

    problem: Problem
    effect: str
    gained: bool
    discounts: tuple[float, float]
    method: str
    tolerance: float
    time_limit: float

    def name(self, outcome: str) -> str:
        """The outcome that is counted for this one."""
        return _DISCOUNTED + outcome if self.discounts[outcome != "cost"] else outcome

    def rate(self, outcome: str) -> sp.Expr:
        return outcome_rates(self.problem)[self.name(outcome)]

    def total(self, outcomes: Mapping[str, float], outcome: str) -> float:
        return outcomes.get(self.name(outcome), np.nan)

    def attempt(self, problem: Problem, start: Solution | None = None) -> Attempt:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UnverifiedWarning)  # A study warns once, for all its solves.
                solution = solve(problem, self.method, self.tolerance, start=start, time_limit=self.time_limit)
        except SolveError as error:
            reason = with_outcome_names(str(error), problem.outcomes)
            return Attempt(None, "infeasible" if isinstance(error, InfeasibleError) else "failed", reason)
        return Attempt(solution) if solution.verified else Attempt(solution, "unverified", str(solution.certificate))

    def averted(self, totals: Sequence[Mapping[str, float]], outcome: str) -> np.ndarray:
        """The fall in an outcome from the first of `totals` to each.

        Totals that the tolerance cannot tell apart count as equal. Otherwise a control with no effect would get an
        ICER of noise over noise.
        """
        values = np.array([self.total(each, outcome) for each in totals])
        for k in range(1, len(values)):
            same = np.flatnonzero(np.abs(values[:k] - values[k]) <= self.tolerance * abs(values[k]))
            values[k] = values[same[0]] if same.size else values[k]
        return values[0] - values

    def costs_and_effects(self, totals: Sequence[Mapping[str, float]]) -> tuple[np.ndarray, np.ndarray]:
        """The first of `totals` is that of no control. Costs that differ by the solver's noise count as equal."""
        effects = self.averted(totals, self.effect) * (-1 if self.gained else 1) + 0.0
        costs = np.array([self.total(each, "cost") for each in totals])
        largest = np.nanmax(np.abs(costs))
        for k in range(1, len(costs)):
            # A control with no effect costs noise, which shows as such only beside the other strategies' costs.
            scale = np.where(effects[:k] == effects[k], largest, abs(costs[k]))
            same = np.flatnonzero(np.abs(costs[:k] - costs[k]) <= _SAME_COST * self.tolerance * scale)
            costs[k] = costs[same[0]] if same.size else costs[k]
        return costs, effects


def measure_of(problem: Problem, effect: str, gained: bool, discount: Any, **solving: Any) -> Measure:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}; use load_problem, or frontier for a table")
    rates = outcome_rates(problem)
    if effect not in rates or effect == "cost":
        if effect != "infections" and effect != "cost":
            raise unknown("outcome", effect, problem.outcomes)
        others = ", ".join(name for name in problem.outcomes if name != "cost")
        raise InputError(
            f'{problem.name} has no outcome {effect!r} to use as the effect; add outcomes={{"infections": rate}}'
            + (f", or choose the effect from {others}" if others else "")
        )
    if rates.get("cost", 0) == 0:
        raise InputError(f'the controls of {problem.name} cost nothing; add a rate of spending as the outcome "cost"')
    if isinstance(problem.horizon, tuple):
        raise InputError("strategies are compared over one horizon, and this one is free; set horizon to a number")
    discounts = [checks.number(rate, "the discount rate") for rate in checks.sequence(discount)]
    if len(discounts) not in (1, 2) or not all(0 <= rate < 1 for rate in discounts):
        raise InputError(f"the discount is a yearly rate from 0 up to 1, such as 0.03 for 3%, not {discount!r}")
    measure = Measure(problem, effect, gained, (discounts[0], discounts[-1]), **solving)
    if not any(discounts):
        return measure
    years = t * days_in(problem.time_unit) / 365
    discounted = {
        measure.name(name): rates[name] * sp.exp(-float(np.log1p(measure.discounts[name != "cost"])) * years)
        for name in dict.fromkeys(("cost", effect, "infections", "recoveries"))
        if name in rates
    }
    return replace(measure, problem=replace(problem, outcomes={**problem.outcomes, **discounted}))


def labels_and_notes(problem: Problem, measure: Measure) -> tuple[str, str, list[str]]:
    """What to call the cost and the effect, and what a reader must know about them."""
    cost_label, notes = "cost", []
    if "cost" in problem.outcomes:
        unit = problem.labels.get("cost", ("", ""))[1]
        cost_label = f"cost ({unit})" if unit else "cost"
    else:
        rate = outcome_rates(problem)["cost"]
        formula = f", {rate}" if len(str(rate)) <= _LONGEST_FORMULA else ""
        if all(rate.diff(u, 2) == 0 for u in problem.controls):
            kind = f"what the controls add to the objective{formula}. It is money only if those weights are prices"
        else:
            cost_label = "cost (penalty, not money)"
            shape = "quadratic " if all(rate.diff(u, 3) == 0 for u in problem.controls) else ""
            kind = f"only the objective's {shape}penalty on the controls{formula}. It is not money"
        notes.append(f'The cost is {kind}. For real costs, give the problem an outcome named "cost".')
    if any(measure.discounts):
        costs, effects = (f"{100 * rate:g}%" for rate in measure.discounts)
        notes.append(f"Costs are discounted by {costs} a year and effects by {effects}; the objective is as stated.")
    return cost_label, f"{measure.effect} {'gained' if measure.gained else 'averted'}", notes
