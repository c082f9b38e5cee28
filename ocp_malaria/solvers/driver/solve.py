"""The one entry to the three methods."""

import math
import time
import warnings
from collections.abc import Callable, Iterable
from itertools import chain

import numpy as np

from ...errors import InputError, NotApplicableError, SolveError, UnverifiedWarning, unknown
from ...model import checks
from ...model.problem import Problem, checked
from ...simulation.interrupts import interruptible
from ...simulation.polynomials import Curve
from ...simulation.system import System, TimeLimitError
from ...solutions.solution import Solution
from ...solutions.trajectory import Trajectory
from ..certificate.judge import absent_costates
from ..mesh import guesses
from ..methods.collocation import Collocation
from ..methods.interface import Method
from . import feasibility
from .refining import Outcome, Search

METHODS = ("casadi", "pyomo", "sweep")
TOLERANCES = (1e-10, 1e-2)  # Below, rounding hides the errors to be checked; above, "verified" would say little.
TIME_LIMIT = 600.0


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
    start: Solution | None = None,
    time_limit: float = TIME_LIMIT,
    verbose: bool = False,
    progress: Callable[[str], None] | None = None,
    relaxation: float | None = None,
    ipopt: str | None = None,
) -> Solution:
    """`solve` without its warning. With a `generator`, from one random start alone."""
    began = time.perf_counter()
    tolerance, time_limit = checks.number(tolerance, "the tolerance"), _positive(time_limit, "the time limit")
    if not TOLERANCES[0] <= tolerance <= TOLERANCES[1]:
        raise InputError(f"the tolerance must be from {TOLERANCES[0]:g} to {TOLERANCES[1]:g}, not {tolerance:g}")
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function that takes a line, such as print, not {progress!r}")
    with interruptible(), np.errstate(all="ignore"):
        system = System(checked(problem), time_limit)
        chosen = _method(method, system, verbose, relaxation, ipopt)
        starts: Iterable[guesses.Start | Trajectory] = guesses.starts(system)
        if generator is not None:
            starts = [guesses.random_start(system, generator)]
        elif start is not None:
            starts = chain([_trajectory_of(start, system)], starts)
        feasibility.check_start(system, tolerance)
        search = Search(system, chosen, tolerance, progress or (lambda _: None))
        try:
            outcome = search.run(starts)
        except SolveError as error:
            if generator is not None or isinstance(error, NotApplicableError | TimeLimitError):
                raise
            raise feasibility.explained(system, error) from None
        if generator is None and start is None and outcome.verdict.certificate.verified and search.staging.two_minded:
            outcome = search.challenged(guesses.strenuous(system))
        return solution_of(system, outcome, method, tolerance, chosen.iterations, time.perf_counter() - began)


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


def solution_of(
    system: System, outcome: Outcome, method: str, tolerance: float, iterations: int, seconds: float
) -> Solution:
    found, verdict, form = outcome.trajectory, outcome.verdict, system.form
    multipliers = np.append((found.weights[..., None] * found.density).sum(axis=(0, 1)), found.multipliers)
    # A constraint that the solution leaves slack has no price; its multiplier is only the solver's noise.
    multipliers = np.where(verdict.slack & verdict.certificate.verified, 0, multipliers)
    prices = {each.relation: -each.sign * float(value) for each, value in zip(form.path + form.terminal, multipliers)}
    return Solution(
        problem=system.problem,
        objective=verdict.objective,
        outcomes=verdict.outcomes,
        _states=found.states,
        _controls=found.controls,
        _floors=np.where(outcome.non_negative & verdict.certificate.verified, 0, -np.inf),
        method=method,
        tolerance=tolerance,
        certificate=verdict.certificate,
        shadow_prices={str(relation): prices[relation] + 0.0 for relation in system.problem.constraints},
        iterations=iterations,
        seconds=seconds,
        _costates=_costates(system, found, tolerance),
        _trajectory=found,
    )


def _costates(system: System, found: Trajectory, tolerance: float) -> Curve:
    """The method's own, and for a state that stays at 0, what a trace of it would cost: NaN if that overflows."""
    own = found.costate_curve(system)
    if not system.absent.any():
        return own
    try:
        whole = absent_costates(System(system.problem, whole=True), found, tolerance)
    except SolveError:
        return Curve(own.edges, np.where(system.absent, np.nan, own.coefficients))
    padded = np.pad(own.on_edges(whole.edges).coefficients, ((0, 0), (0, whole.degree - own.degree), (0, 0)))
    return Curve(whole.edges, np.where(system.absent, whole.coefficients, padded))


def _positive(value: float, what: str) -> float:
    if value != math.inf and checks.number(value, what) <= 0:
        raise InputError(f"{what} must be positive, not {value:g}")
    return float(value)


def _trajectory_of(start: Solution, system: System) -> Trajectory:
    if not isinstance(start, Solution):
        raise InputError(f"start must be a Solution, not {type(start).__name__}")
    known, form = start._trajectory, system.form
    theirs = [each.shape[-1] for each in (known.x, known.u, known.density, known.multipliers)]
    if theirs != [len(each) for each in (form.states, form.controls, form.path, form.terminal)]:
        raise InputError("start must solve a variant of this problem: its states, controls or constraints differ")
    return known
