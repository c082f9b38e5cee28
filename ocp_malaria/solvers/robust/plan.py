"""`robust`: the one plan with the least mean objective over draws, which meets the constraints in each."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...errors import SolveError
from ...model.compiled import Array
from ...model.problem import Problem, checked
from ...simulation.clock import TimeLimitError
from ...simulation.polynomials import INSIDE
from ...simulation.sizes import measure
from ...simulation.system import System
from ...solutions.robustness import Robustness
from ...solutions.solution import Solution
from ..driver.solve import TIME_LIMIT, attempt, warned
from .members import Members
from .stacking import Stack

# With more draws, the search among optima runs on a few that stand for the rest, and all start from its plan.
FEW_DRAWS = 12
_BROKEN = 10  # A constraint is broken if it is passed by so many tolerances.
_MOMENT = 1e-3  # Seconds: what a solve is given when the time is spent, so that it ends as any other would.


def robust(
    problem: Problem,
    draws: Any,
    method: str = "casadi",
    tolerance: float = 1e-6,
    *,
    time_limit: float = TIME_LIMIT,
    verbose: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Solution:
    """The one plan with the least mean objective over `draws` that meets the constraints in every one of them.

    `draws` is a frame or a file with a row a draw, and a column for each parameter or initial value that is drawn.
    The solution's objective, outcomes and states are means, and `solution.robustness` has each draw's results.
    The other arguments are those of `solve`.
    """
    members = Members(checked(problem), draws)
    stages = _Stages(members, method, tolerance, time_limit, verbose, progress)
    count, nominal = len(members.instances), stages.if_verified(None)
    objectives, feasible = _fared(members, nominal, tolerance) if nominal else (np.zeros(count), np.zeros(count, bool))
    start = None
    if count > FEW_DRAWS and nominal:
        start = stages.if_verified(members.stack(*members.representatives(nominal))) or nominal
    whole = members.stack(np.arange(count), members.weights)
    plan = stages.solve(whole, start)
    if feasible.all() and members.weights @ objectives < plan.objective - _BROKEN * tolerance * abs(plan.objective):
        plan = min(plan, stages.solve(whole, nominal), key=lambda each: (not each.verified, each.objective))
    runs = members.replayed(plan)
    results = members.by_draw({"objective": runs.objective, **dict(zip(plan.outcomes, runs.outcomes.T))})
    mean_plan = members.by_draw({"objective": objectives, "feasible": feasible})
    robustness = Robustness(members.frame, results, mean_plan if nominal else mean_plan[:0])
    if start:  # The optima of the few have other objectives, so only their count is kept.
        plan = replace(plan, search=replace(start.search, optima=plan.search.optima))
    return warned(replace(plan, robustness=robustness, seconds=stages.seconds))


@dataclass
class _Stages:
    """Solves that share one time limit."""

    members: Members
    method: str
    tolerance: float
    time_limit: float
    verbose: bool
    progress: Callable[[str], None] | None
    began: float = field(default_factory=time.perf_counter)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.began

    def solve(self, stack: Stack | None, known: Solution | None = None) -> Solution:
        """For some draws, from a known plan or else by a search. With no `stack`, for the mean values."""
        members, progress = self.members, self.progress
        stage = f"{len(stack.weights)} draws" if stack else "the mean values"
        left = max(self.time_limit - self.seconds, _MOMENT) if stack else self.time_limit
        if stack and known:
            known = stack.unfolded(
                known, members.replayed(known, known._trajectory.times.ravel() * (1 - INSIDE)).states
            )
        report = (lambda line: progress(f"{stage}, {line}")) if callable(progress) else progress
        given = stack.instance if stack else None
        try:
            found = attempt(
                members.mean, self.method, self.tolerance, None, known, left, self.verbose, report, given=given
            )
        except TimeLimitError as error:
            whole = stack and len(stack.weights) == len(members.weights)
            error.solution = stack.folded(error.solution) if stack and whole and error.solution else None
            error.args = (
                f"no plan for all the draws was verified within the time limit of {self.time_limit:g} seconds",
            )
            raise
        return stack.folded(found) if stack else found

    def if_verified(self, stack: Stack | None) -> Solution | None:
        try:
            found = self.solve(stack)
        except TimeLimitError:
            raise
        except SolveError:
            return None  # If the cause is the problem's own, the solve for all the draws will give it.
        return found if found.verified else None


def _fared(members: Members, plan: Solution, tolerance: float) -> tuple[Array, Array]:
    """A plan's objective in each member, and whether it meets the constraints there."""
    runs, found, system = members.replayed(plan), plan._trajectory, System(members.mean).deciding(plan._decisions)
    sizes = measure(system, found.times, found.weights, found.x, found.u)
    terminal = np.where(system.terminal_equalities, abs(runs.terminal), runs.terminal)
    excesses = np.hstack([runs.path / sizes.path, terminal / sizes.terminal])
    return runs.objective, (excesses <= _BROKEN * tolerance).all(axis=1) & ~runs.failed
