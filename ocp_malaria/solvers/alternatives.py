"""An optimum set against others: those from other starts, and the one that needs no plan."""

from dataclasses import dataclass
from inspect import signature
from typing import Any

import numpy as np

from ..errors import InputError, NotApplicableError, SolveError, unknown
from ..model.problem import Problem, checked
from ..solutions.solution import Solution
from .comparison import same_optimum
from .driver.solve import attempt, solve, warned

MOST_STARTS = 1000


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
    return PlanCost(planned, solve(problem.variant(plan=None), method, tolerance, start=planned))


def local_optima(
    problem: Problem, starts: int = 8, seed: int = 0, method: str = "casadi", tolerance: float = 1e-6, **options: Any
) -> tuple[Solution, ...]:
    """The distinct verified optima from the usual start and `starts - 1` random ones, best first.

    If none is verified, the usual start's solution is returned alone. `options` are `solve`'s, for each start.
    """
    if not isinstance(starts, int | np.integer) or not 1 <= starts <= MOST_STARTS:
        raise InputError(f"starts must be a whole number from 1 to {MOST_STARTS}, not {starts!r}")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"the seed must be a whole number, 0 or more, not {seed!r}")
    for name in options.keys() - signature(solve).parameters:
        raise unknown("option", name, signature(solve).parameters)
    generator, progress = np.random.default_rng(seed), options.pop("progress", None)
    found, failures = [], []
    for k in range(starts):

        def report(line: str, k: int = k) -> None:
            if progress:
                progress(f"start {k + 1} of {starts}, {line}")

        try:
            found.append(attempt(problem, method, tolerance, generator if k else None, progress=report, **options))
        except NotApplicableError:
            raise
        except SolveError as error:
            failures.append(error)
    distinct: list[Solution] = []
    for solution in sorted((each for each in found if each.verified), key=lambda each: each.objective):
        if not any(same_optimum(solution, other) for other in distinct):
            distinct.append(solution)
    if not found:
        raise failures[0]
    return tuple(distinct) or (warned(found[0]),)
