"""The one entry to the three methods."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import TimeLimitError, UnverifiedWarning
from ...model.instance import Instance
from ...model.problem import Problem, checked
from ...model.refusals import check_conditions
from ...simulation.clock import Clock, Deadline
from ...simulation.interrupts import interruptible
from ...simulation.system import System
from ...solutions.search import Optimum
from ...solutions.solution import Solution
from ..methods import registry
from ..options import TIME_LIMIT, Options
from ..search import Findings, Known, start_from
from . import relaxing, salvage
from .attempts import Driver
from .choosing import Choice
from .result import solution_of
from .status import Outcome

_RESERVE, _GRACE = 0.1, 1.0  # To find the best feasible plan: this share of the time limit, and so many seconds more.


def solve(
    problem: Problem,
    method: str = "casadi",
    tolerance: float = 1e-6,
    *,
    start: Solution | Optimum | Sequence[Solution | Optimum] | None = None,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float = TIME_LIMIT,
    verbose: bool = False,
    progress: Callable[[str], None] | None = None,
    relaxation: float | None = None,
    ipopt: str | None = None,
) -> Solution:
    """Search for the best control, refine it, and check it.

    Args:
        method: "casadi", "pyomo" or "sweep".
        tolerance: the relative error allowed in the objective.
        start: a solution of a nearby variant of the problem, or one of its `search.optima`. Alone, it makes this a
            local solve from there. A list of them are starts for the search, before its own.
        starts: how many starts the search tries; 1 is a local solve. By default a rule decides.
        seed: of the search's random starts.
        time_limit: in seconds.
        verbose: print the solver's log.
        progress: is given a short line at each pass.
        relaxation: makes the sweep the textbook's, which moves the control this share of the way at each iteration.
        ipopt: an installed IPOPT executable for the pyomo method, in place of the one inside CasADi.

    Raises:
        SolveError: with the cause. A solution that fails its certificate is returned, with an `UnverifiedWarning`.
    """
    options = Options(method, tolerance, starts, seed, time_limit, verbose, progress, relaxation, ipopt)
    return warn_if_unverified(solve_with(problem, options, start))


def warn_if_unverified(solution: Solution) -> Solution:
    """Return the solution, after an `UnverifiedWarning` if it failed its certificate."""
    if not solution.verified:
        message = f"{solution.problem.name} by {solution.method}. {solution.certificate}"
        message += f" {solution.relaxed}" if solution.relaxed else ""
        warnings.warn(message, UnverifiedWarning, stacklevel=3)
    return solution


def solve_with(
    problem: Problem,
    options: Options,
    start: Known | Sequence[Known] | None = None,
    given: Instance | None = None,
    searches: list[Findings] | None = None,
) -> Solution:
    """Solve as `solve` does, but give no warning.

    `given` is the problem as another part of the package has restated it. Solves of one problem that are given the
    same list of `searches` make one search between them.
    """
    known: list[Any] = list(start) if isinstance(start, list | tuple) else [] if start is None else [start]
    local = options.starts == 1 or (options.starts is None and known == [start])
    with interruptible(), np.errstate(all="ignore"):
        clock = Clock((1 - _RESERVE) * options.time_limit)
        check_conditions(checked(problem))
        system = System(problem, clock, given=given)
        registry.make_method(system, options)  # Refuses what the method cannot take.
        driver = Driver(system, options)
        starts = [start_from(each, system, local) for each in known]
        choice = Choice(driver, starts, local, [] if searches is None else searches)

        def solution(outcome: Outcome) -> Solution:
            found = solution_of(system, outcome, options.method, options.tolerance, driver.iterations)
            return replace(found, search=choice.record(outcome))

        try:
            outcome = relaxing.optimum(driver, choice.optimum, choice.known)
        except Deadline:
            error = TimeLimitError(f"no verified solution within the time limit of {options.time_limit:g} seconds")
            clock.limit = max(options.time_limit, clock.elapsed) + _GRACE
            if plan := salvage.best_feasible(system, driver.plans, options.tolerance):
                error.solution = solution(plan)
                error.args = (f"{error}; the best feasible plan so far has the objective {plan.objective:.9g}",)
            raise error from None
        clock.limit = np.inf  # An answer that has been found is handed over.
        return solution(outcome)
