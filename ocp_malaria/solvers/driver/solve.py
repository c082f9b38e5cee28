"""The one entry to the three methods."""

import math
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from itertools import chain

import numpy as np

from ...errors import InputError, NotApplicableError, SolveError, UnverifiedWarning, unknown
from ...model import checks
from ...model.instance import Instance
from ...model.problem import Problem, checked
from ...model.refusals import check_conditions
from ...simulation.clock import Clock, TimeLimitError
from ...simulation.interrupts import interruptible
from ...simulation.system import System
from ...solutions.solution import Solution
from ...solutions.trajectory import Trajectory
from ..mesh import guesses
from ..methods.collocation import Collocation
from ..methods.interface import Method, UnboundedError
from . import feasibility, salvage
from .attempts import Driver
from .result import solution_of
from .status import Outcome

METHODS = ("casadi", "pyomo", "sweep")
TOLERANCES = (1e-10, 1e-2)  # Below, rounding hides the errors to be checked; above, "verified" would say little.
TIME_LIMIT = 600.0
_RESERVE, _GRACE = 0.1, 1.0  # To find the best feasible plan: this share of the time limit, and so many seconds more.


def solve(
    problem: Problem,
    method: str = "casadi",
    tolerance: float = 1e-6,
    *,
    start: Solution | None = None,
    time_limit: float = TIME_LIMIT,
    verbose: bool = False,
    progress: Callable[[str], None] | None = None,
    relaxation: float | None = None,
    ipopt: str | None = None,
) -> Solution:
    """Find the optimal control, and check it.

    Args:
        method: "casadi", "pyomo" or "sweep".
        tolerance: the relative error allowed in the objective.
        start: the solution of a nearby variant of the problem, to start from.
        time_limit: in seconds.
        verbose: print the solver's log.
        progress: is given a short line at each pass.
        relaxation: makes the sweep the textbook's, which moves the control this share of the way at each iteration.
        ipopt: an installed IPOPT executable for the pyomo method, in place of the one inside CasADi.

    Raises:
        SolveError: with the cause. A solution that fails its certificate is returned, with an `UnverifiedWarning`.
    """
    return warned(attempt(problem, method, tolerance, None, start, time_limit, verbose, progress, relaxation, ipopt))


def warned(solution: Solution) -> Solution:
    if not solution.verified:
        message = f"{solution.problem.name} by {solution.method}. {solution.certificate}"
        warnings.warn(message, UnverifiedWarning, stacklevel=3)
    return solution


def attempt(
    problem: Problem,
    method: str,
    tolerance: float,
    generator: np.random.Generator | None,
    start: Solution | guesses.Start | None = None,
    time_limit: float = TIME_LIMIT,
    verbose: bool = False,
    progress: Callable[[str], None] | None = None,
    relaxation: float | None = None,
    ipopt: str | None = None,
    shortcuts: bool = True,
    given: Instance | None = None,
) -> Solution:
    """`solve` without its warning. With a `generator`, from one random start alone.

    Without `shortcuts`, the method itself converges even where descent alone would be quicker. `given` is the
    problem as another part of the package has restated it.
    """
    tolerance, time_limit = checks.number(tolerance, "the tolerance"), _positive(time_limit, "the time limit")
    if not TOLERANCES[0] <= tolerance <= TOLERANCES[1]:
        raise InputError(f"the tolerance must be from {TOLERANCES[0]:g} to {TOLERANCES[1]:g}, not {tolerance:g}")
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function that takes a line, such as print, not {progress!r}")
    with interruptible(), np.errstate(all="ignore"):
        clock = Clock(time_limit)
        clock.allowed = (1 - _RESERVE) * time_limit
        check_conditions(checked(problem))
        system = System(problem, clock, given=given)
        make = partial(_method, method, verbose=verbose, relaxation=relaxation, ipopt=ipopt)
        make(system)  # Refuses what the method cannot take.
        driver = Driver(
            system,
            make,
            tolerance,
            progress or _silent,
            print if verbose else _silent,
            shortcuts and method == "casadi",
        )
        starts: Iterable[guesses.Start | Trajectory] = guesses.starts(system)
        if generator is not None:
            starts = [guesses.random_start(system, generator)]
        elif start is not None:
            starts = chain([start if isinstance(start, guesses.Start) else _trajectory_of(start, system)], starts)
        try:
            return solution_of(system, _optimum(driver, starts), method, tolerance, driver.iterations)
        except TimeLimitError as error:
            clock.allowed = max(time_limit, clock.elapsed) + _GRACE
            if plan := salvage.best_feasible(system, driver.plans, tolerance, method):
                error.solution = solution_of(system, plan, method, tolerance, driver.iterations)
                error.args = (f"{error}; the best feasible plan so far has the objective {plan.verdict.objective:.9g}",)
            raise


def _optimum(driver: Driver, starts: Iterable[guesses.Start | Trajectory]) -> Outcome:
    system = driver.system
    feasibility.check_start(system, driver.tolerance)
    try:
        return driver.refine(system, starts)
    except (NotApplicableError, TimeLimitError, UnboundedError):
        raise
    except SolveError as error:
        if not feasibility.relations(system):
            raise SolveError(str(error)) from None
        plan = feasibility.feasible_plan(system)
        if isinstance(plan, SolveError):
            raise feasibility.explained(system, error, plan) from None
    driver.plans.append(plan)
    try:
        return driver.refine(system, [plan])
    except (NotApplicableError, TimeLimitError, UnboundedError):
        raise
    except SolveError as error:
        raise SolveError(f"{error}, though the constraints can be met; try another method") from None


def _silent(_: str) -> None:
    pass


def _method(name: str, system: System, verbose: bool, relaxation: float | None, ipopt: str | None) -> Method:
    if name not in METHODS:
        raise unknown("method", name, METHODS)
    for option, value, owner in (("relaxation", relaxation, "sweep"), ("ipopt", ipopt, "pyomo")):
        if value is not None and name != owner:
            raise InputError(f"{option} is an option of the {owner} method, not of {name}")
    if name == "pyomo":
        from ..methods.pyomo.method import PyomoDae

        return PyomoDae(system, verbose, ipopt)
    if name == "sweep":
        from ..methods.sweep import Sweep

        return Sweep(system, verbose, relaxation)
    return Collocation(system, verbose)


def _positive(value: float, what: str) -> float:
    if value != math.inf and checks.number(value, what) <= 0:
        raise InputError(f"{what} must be positive, not {value:g}")
    return float(value)


def _trajectory_of(start: Solution, system: System) -> Trajectory:
    if not isinstance(start, Solution):
        raise InputError(f"start must be a Solution, not {type(start).__name__}")
    known, form = start._trajectory, system.form
    theirs = [each.shape[-1] for each in (known.x, known.u, known.density, known.multipliers, known.decisions)]
    if theirs != [len(each) for each in (form.states, form.controls, form.path, form.terminal, form.decisions)]:
        raise InputError("start must solve a variant of this problem: its states, controls or constraints differ")
    return known
