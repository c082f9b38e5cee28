"""The attempts on a relaxed problem: for controls that take levels, and where H is not convex."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from ...errors import NotApplicableError, SolveError
from ...simulation.system import System
from ...solutions.ranking import CLEARLY, is_better
from ...solutions.trajectory import Trajectory
from ..mesh.guesses import Start
from ..relaxation import chattering, levels
from .attempts import Driver
from .status import Outcome


def optimum(driver: Driver, ordinary: Callable[[System], Outcome], known: Sequence[Start | Trajectory]) -> Outcome:
    """`ordinary` finds the optimum of a system whose controls take any value in their ranges."""
    system = driver.system
    if (system.levelled & (system.low < system.high)).any():
        return _of_levels(driver, ordinary, known)
    found = ordinary(system)
    if "gap" not in found.verdict.failed or system.periods.size:
        return found
    with suppress(SolveError):
        rounded = chattering.solved(system, found.trajectory, driver.refine, driver.tolerance)
        if rounded and rounded.verdict.feasible and not rounded.verdict.failed & {"objective", "states"}:
            if is_better(found, rounded, CLEARLY):
                return found
            return replace(rounded, relaxed=None) if rounded.verified else rounded
    return found


def _of_levels(driver: Driver, ordinary: Callable[[System], Outcome], known: Sequence[Start | Trajectory]) -> Outcome:
    if driver.options.method == "sweep":
        raise NotApplicableError("the sweep cannot choose among levels; use the casadi or the pyomo method")
    given = [each.control if isinstance(each, Start) else each.controls for each in known]
    for found in levels.plans(driver.system, ordinary, driver.refine, driver.tolerance, given):
        driver.plans.append(Start(found.trajectory.controls, decisions=found.trajectory.decisions))
    return found
