"""What counts as a strategy's cost and effect, and how one strategy is solved."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from ..errors import InfeasibleError, InputError, SolveError, TimeLimitError, unknown
from ..model import checks
from ..model.language import SUMMARIES, Pulse, at, t
from ..model.names import with_outcome_names
from ..model.plans import days_in
from ..model.problem import Problem, outcome_rates, purchases
from ..model.ranges import formula
from ..model.strategies import efforts
from ..solutions import ranking
from ..solutions.search import Optimum
from ..solutions.simulation import Simulation, simulate
from ..solutions.solution import Solution
from ..solvers.driver.solve import solve_with
from ..solvers.options import Options

BEATEN = 10  # Tolerances by which another plan must do better before an optimum is called only a local one.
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

    @property
    def uncertain(self) -> bool:
        """Whether another start might do better: there is no plan, or the search found several optima."""
        return self.solution is None or has_several_optima(self.solution)

    @property
    def objective(self) -> float:
        return self.solution.objective if self.solution else math.inf


def has_several_optima(solution: Solution) -> bool:
    return len(solution.search.optima) > 1


def best_of(attempts: Iterable[Attempt], tolerance: float = 0.0) -> Attempt:
    """Return the attempt with the best plan. A later one must be better by the tolerance."""
    return ranking.best_of(attempts, lambda each: each.solution, tolerance)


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

    def total(self, outcomes: Mapping[str, Any], outcome: str) -> Any:
        return outcomes.get(self.name(outcome), np.nan)

    def attempt(
        self, problem: Problem, start: Solution | Sequence[Solution | Optimum] | None = None, starts: int | None = None
    ) -> Attempt:
        """As `solve`: a list of starts is followed by the search's own, up to `starts` in all."""
        try:
            solution = solve_with(problem, Options(self.method, self.tolerance, starts, 0, self.time_limit), start)
        except SolveError as error:
            reason = with_outcome_names(str(error), problem.outcomes)
            if isinstance(error, TimeLimitError) and error.solution:
                return Attempt(error.solution, "unverified", reason)
            return Attempt(None, "infeasible" if isinstance(error, InfeasibleError) else "failed", reason)
        return Attempt(solution) if solution.verified else Attempt(solution, "unverified", str(solution.certificate))

    def baseline(self, problem: Problem | None = None) -> Simulation:
        """The course with no control. What that leaves open, such as the start of a repeating season, is solved for."""
        idle = (problem or self.problem).variant(strategy="none")
        if any(low is None or low != high for low, high in idle.decisions.values()):
            ties = [each for each in idle.constraints if _ties_down(idle, each)]
            if solution := self.attempt(restated(idle, constraints=ties)).solution:
                return solution
        return simulate(idle)

    def averted(self, totals: Sequence[Mapping[str, Any]], outcome: str) -> np.ndarray:
        """The fall in an outcome from the first of `totals` to each. A total is a number, or has one for each draw.

        Totals that the tolerance cannot tell apart count as equal. Otherwise a control with no effect would get an
        ICER of noise over noise.
        """
        values = np.array([self.total(each, outcome) for each in totals])
        for k in range(1, len(values)):
            _merge(values, k, self.tolerance * abs(values[k]))
        return values[0] - values

    def costs_and_effects(self, totals: Sequence[Mapping[str, Any]]) -> tuple[np.ndarray, np.ndarray]:
        """The first of `totals` is that of no control. Costs that differ by the solver's noise count as equal."""
        effects = self.averted(totals, self.effect) * (-1 if self.gained else 1) + 0.0
        costs = np.array([self.total(each, "cost") for each in totals])
        largest = np.fmax.reduce(np.abs(costs))
        for k in range(1, len(costs)):
            # A control with no effect costs noise, which shows as such only beside the other strategies' costs.
            _merge(costs, k, _SAME_COST * self.tolerance * np.where(effects[:k] == effects[k], largest, abs(costs[k])))
        return costs, effects


def _ties_down(problem: Problem, constraint: sp.Rel) -> bool:
    """Whether it says where a course starts, and is no target. A floor there rules out a season with no disease."""
    if constraint.is_Equality:
        return constraint.has(at, *problem.decisions)
    read = constraint.xreplace({at(0, x): sp.S(start) for x, start in problem.states.items()})
    return bool(read.free_symbols & set(problem.decisions)) and not read.has(
        t, *SUMMARIES, *problem.states, *problem.controls
    )


def _merge(values: np.ndarray, k: int, within: np.ndarray) -> None:
    """Give row `k` the value of the first earlier row that is so near it."""
    same = np.abs(values[:k] - values[k]) <= within
    first = np.take_along_axis(values, same.argmax(axis=0, keepdims=True), 0)[0]
    values[k] = np.where(same.any(axis=0), first, values[k])


def restated(problem: Problem, pulse: Callable[[Pulse], Pulse] = lambda each: each, **fields: Any) -> Problem:
    """The problem with these fields, and with `pulse` applied to its pulses, even to those that are not in use."""
    if not problem._stated_pulses and not problem.decisions:
        return replace(problem, **fields)
    whole = problem.variant(strategy="all")
    return replace(whole, pulses=[pulse(each) for each in whole.pulses], **fields).variant(strategy=problem.strategy)


def _paid_at_start(problem: Problem) -> Problem:
    """The same problem with the price of its decisions as a pulse, which can be discounted and limited like others."""
    for payment in purchases(problem):
        price, whole = payment.amounts["cost"], problem.variant(strategy="all")
        paid = replace(whole, final_cost=whole.final_cost - price, pulses=[*whole.pulses, Pulse(0, cost=price)])
        return paid.variant(strategy=problem.strategy)
    return problem


def formulas(problem: Problem) -> list[sp.Expr]:
    """The bounds, levels and horizon that are written in parameters or decisions."""
    ends = [end for pair in problem._stated_bounds.values() for end in getattr(pair, "values", pair)]
    return [each for each in map(formula, (*ends, problem.horizon)) if isinstance(each, sp.Expr)]


def spending(problem: Problem) -> list[sp.Expr]:
    """The rate of the outcome "cost", then what each pulse adds to it."""
    amounts = (each.amounts.get("cost", sp.S.Zero) for each in problem.pulses)
    return [outcome_rates(problem).get("cost", sp.S.Zero), *amounts]


def measure_of(problem: Problem, effect: str, gained: bool, discount: Any, **solving: Any) -> Measure:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}; use load_problem, or frontier for a table")
    problem = _paid_at_start(problem)
    rates = outcome_rates(problem)
    if effect not in rates or effect == "cost":
        if effect != "infections" and effect != "cost":
            raise unknown("outcome", effect, problem.outcomes)
        others = ", ".join(name for name in problem.outcomes if name != "cost")
        raise InputError(
            f'{problem.name} has no outcome {effect!r} to use as the effect; add outcomes={{"infections": rate}}'
            + (f", or choose the effect from {others}" if others else "")
        )
    if all(each == 0 for each in spending(problem)):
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

    def discounted(amounts: Mapping[str, Any]) -> dict[str, sp.Expr]:
        return {
            measure.name(name): amounts[name] * sp.exp(-float(np.log1p(measure.discounts[name != "cost"])) * years)
            for name in dict.fromkeys(("cost", effect, "infections", "recoveries"))
            if name in amounts
        }

    def pulse(each: Pulse) -> Pulse:
        return replace(each, outcomes={**each.outcomes, **discounted(each.amounts)})

    return replace(measure, problem=restated(problem, pulse, outcomes={**problem.outcomes, **discounted(rates)}))


def labels_and_notes(problem: Problem, measure: Measure) -> tuple[str, str, list[str]]:
    """What to call the cost and the effect, and what a reader must know about them."""
    cost_label, notes = "cost", []
    priced = problem.pulses and all("cost" in each.outcomes for each in problem.pulses) and spending(problem)[0] == 0
    if "cost" in problem.outcomes or priced:
        unit = problem.labels.get("cost", ("", ""))[1]
        cost_label = f"cost ({unit})" if unit else "cost"
    else:
        rate, levers = sp.Add(*spending(problem)), (*problem.controls, *efforts(problem))
        formula = f", {rate}" if len(str(rate)) <= _LONGEST_FORMULA else ""
        if all(rate.diff(u, 2) == 0 for u in levers):
            kind = f"what the controls add to the objective{formula}. It is money only if those weights are prices"
        else:
            cost_label = "cost (penalty, not money)"
            shape = "quadratic " if all(rate.diff(u, 3) == 0 for u in levers) else ""
            kind = f"only the objective's {shape}penalty on the controls{formula}. It is not money"
        notes.append(f'The cost is {kind}. For real costs, give the problem an outcome named "cost".')
    if any(measure.discounts):
        costs, effects = (f"{100 * rate:g}%" for rate in measure.discounts)
        notes.append(f"Costs are discounted by {costs} a year and effects by {effects}; the objective is as stated.")
    return cost_label, f"{measure.effect} {'gained' if measure.gained else 'averted'}", notes
