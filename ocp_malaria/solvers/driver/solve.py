"""The one entry to the three methods."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError, UnverifiedWarning
from ...model import checks
from ...model.instance import Instance
from ...model.problem import Problem, checked
from ...model.refusals import check_conditions
from ...simulation.clock import Clock, TimeLimitError
from ...simulation.interrupts import interruptible
from ...simulation.system import System
from ...solutions.search import Optimum
from ...solutions.solution import Solution
from ..methods import registry
from ..search import Effort, Known, start_from
from . import relaxing, salvage
from .attempts import Driver
from .choosing import Choice
from .result import solution_of
from .status import Outcome

TOLERANCES = (1e-10, 1e-2)  # Below, rounding hides the errors to be checked; above, "verified" would say little.
TIME_LIMIT = 600.0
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
    effort = Effort(starts, seed)
    return warned(attempt(problem, method, tolerance, effort, start, time_limit, verbose, progress, relaxation, ipopt))


def warned(solution: Solution) -> Solution:
    if not solution.verified:
        message = f"{solution.problem.name} by {solution.method}. {solution.certificate}"
        message += f" {solution.relaxed}" if solution.relaxed else ""
        warnings.warn(message, UnverifiedWarning, stacklevel=3)
    return solution


def attempt(
    problem: Problem,
    method: str = "casadi",
    tolerance: float = 1e-6,
    effort: Effort | None = None,
    start: Known | Sequence[Known] | None = None,
    time_limit: float = TIME_LIMIT,
    verbose: bool = False,
    progress: Callable[[str], None] | None = None,
    relaxation: float | None = None,
    ipopt: str | None = None,
    shortcuts: bool = True,
    given: Instance | None = None,
) -> Solution:
    """`solve` without its warning.

    Without `shortcuts`, the method itself converges even where descent alone would be quicker. `given` is the
    problem as another part of the package has restated it.
    """
    tolerance, time_limit = checks.number(tolerance, "the tolerance"), _positive(time_limit, "the time limit")
    if not TOLERANCES[0] <= tolerance <= TOLERANCES[1]:
        raise InputError(f"the tolerance must be from {TOLERANCES[0]:g} to {TOLERANCES[1]:g}, not {tolerance:g}")
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function that takes a line, such as print, not {progress!r}")
    effort = effort or Effort()
    known: list[Any] = list(start) if isinstance(start, list | tuple) else [] if start is None else [start]
    local = effort.starts == 1 or (effort.starts is None and known == [start])
    with interruptible(), np.errstate(all="ignore"):
        clock = Clock(time_limit)
        clock.allowed = (1 - _RESERVE) * time_limit
        check_conditions(checked(problem))
        system = System(problem, clock, given=given)
        make = partial(registry.made, method, verbose=verbose, relaxation=relaxation, ipopt=ipopt)
        make(system)  # Refuses what the method cannot take.
        driver = Driver(
            system,
            make,
            tolerance,
            progress or _silent,
            print if verbose else _silent,
            shortcuts and method == "casadi",
        )
        choice = Choice(driver, [start_from(each, system, local) for each in known], None if local else effort)

        def solution(outcome: Outcome) -> Solution:
            found = solution_of(system, outcome, method, tolerance, driver.iterations)
            return replace(found, search=choice.record(outcome))

        try:
            return solution(relaxing.optimum(driver, choice.optimum, choice.known))
        except TimeLimitError as error:
            clock.allowed = max(time_limit, clock.elapsed) + _GRACE
            if plan := salvage.best_feasible(system, driver.plans, tolerance):
                error.solution = solution(plan)
                error.args = (f"{error}; the best feasible plan so far has the objective {plan.verdict.objective:.9g}",)
            raise


def _silent(_: str) -> None:
    pass


def _positive(value: float, what: str) -> float:
    if value != math.inf and checks.number(value, what) <= 0:
        raise InputError(f"{what} must be positive, not {value:g}")
    return float(value)
