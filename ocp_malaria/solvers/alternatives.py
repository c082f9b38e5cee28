"""An optimum set against others: those from other starts, and the one that needs no plan."""

from contextlib import suppress
from dataclasses import dataclass, replace
from inspect import signature
from typing import Any

from ..errors import InputError, SolveError, unknown
from ..model.problem import Problem, checked
from ..simulation.clock import Clock, Deadline
from ..solutions.ranking import best_plan
from ..solutions.solution import Solution
from .comparison import same_optimum
from .driver.solve import solve, solve_with, warn_if_unverified
from .options import Options


@dataclass(frozen=True)
class PlanCost:
    """What holding the controls constant over a plan's periods adds to the objective."""

    planned: Solution
    free: Solution

    @property
    def extra(self) -> float:
        return self.planned.objective - self.free.objective

    @property
    def relative(self) -> float:
        """`extra` as a share of the free optimum; NaN if that is 0."""
        return self.extra / abs(self.free.objective) if self.free.objective else float("nan")

    def __repr__(self) -> str:
        doubt = "" if self.planned.verified and self.free.verified else ", NOT verified"
        return f"<PlanCost: {self.extra:.6g} ({self.relative:.2%}) above the free {self.free.objective:.9g}{doubt}>"


def plan_cost(problem: Problem, method: str = "casadi", tolerance: float = 1e-6) -> PlanCost:
    """Solve a problem with its plan and without it."""
    if checked(problem).plan is None:
        raise InputError("the problem has no plan; use problem.variant(plan='monthly')")
    planned = solve(problem, method, tolerance)
    # Starting from the plan keeps the free optimum in the same valley, so that it is not the worse of the two.
    return PlanCost(planned, solve(unplanned(problem), method, tolerance, start=planned))


def unplanned(problem: Problem) -> Problem:
    """Its controls may change at any time, and one with levels may take any value between them."""
    if problem.levels:
        problem = replace(problem, controls={u: tuple(bounds) for u, bounds in problem.controls.items()})
    return problem.variant(plan=None)


def local_optima(
    problem: Problem, starts: int = 8, seed: int = 0, method: str = "casadi", tolerance: float = 1e-6, **options: Any
) -> tuple[Solution, ...]:
    """The distinct optima of a search from this many starts, each refined and verified, best first.

    The first is what `solve` would give, so it may be a plan that is not verified but clearly beats those that are.
    `options` are `solve`'s. One time limit covers all the work: an optimum for which no time is left stays a coarse
    one, in the first solution's `search`.
    """
    for name in options.keys() - signature(solve).parameters:
        raise unknown("option", name, signature(solve).parameters)
    start, settings = options.pop("start", None), Options(method, tolerance, starts, seed, **options)
    clock = Clock(settings.time_limit)
    found = [best := solve_with(problem, settings, start)]
    for optimum in best.search.optima[1:]:
        with suppress(SolveError, Deadline):
            found.append(solve_with(problem, replace(settings, starts=None, time_limit=clock.seconds_left()), optimum))
    distinct = [first := best_plan(found, tolerance)]
    for solution in sorted((each for each in found if each.verified), key=lambda each: each.objective):
        if not any(same_optimum(solution, other) for other in distinct):
            distinct.append(solution)
    others = distinct[1:]
    if first is not best:  # Refining has changed the order, and the search's record goes with the winner.
        optima = tuple(each.search.optima[0] for each in (first, *others))
        first = replace(first, search=replace(best.search, optima=optima, distinct=len(optima)))
    return (warn_if_unverified(first), *others)
