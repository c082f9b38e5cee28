"""`robust`: the one plan with the least mean objective over draws, which meets the constraints in each."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import SolveError, TimeLimitError
from ...model.compiled import Array
from ...model.problem import Problem, checked
from ...simulation.clock import Clock
from ...simulation.polynomials import INSIDE
from ...simulation.sizes import measure
from ...simulation.system import System
from ...solutions.ranking import best_plan
from ...solutions.robustness import Robustness
from ...solutions.solution import Solution
from ..driver.solve import solve_with, warn_if_unverified
from ..options import TIME_LIMIT, Options
from .members import Members
from .stacking import Stack

# With more draws, the search among optima runs on a few that stand for the rest, and all start from its plan.
FEW_DRAWS = 12
_BROKEN = 10  # A constraint is broken if it is passed by so many tolerances.
_FIRST_SHARE = 1 / 3  # Of the time that is left, for a solve that only gives another its start.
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
    stages = _Stages(members, Options(method, tolerance, time_limit=time_limit, verbose=verbose, progress=progress))
    count, nominal = len(members.instances), stages.if_verified(None)
    objectives, feasible = _fared(members, nominal, tolerance) if nominal else (np.zeros(count), np.zeros(count, bool))
    start = None
    if count > FEW_DRAWS and nominal:
        start = stages.if_verified(members.stack(*members.representatives(nominal))) or nominal
    whole = members.stack(np.arange(count), members.weights)
    plan = stages.solve(whole, start)
    if feasible.all() and members.weights @ objectives < plan.objective - _BROKEN * tolerance * abs(plan.objective):
        plan = best_plan([plan, stages.solve(whole, nominal)])
    runs = members.replayed(plan)
    results = members.by_draw({"objective": runs.objective, **dict(zip(plan.outcomes, runs.outcomes.T))})
    mean_plan = members.by_draw({"objective": objectives, "feasible": feasible})
    robustness = Robustness(members.frame, results, mean_plan if nominal else mean_plan[:0])
    if start:  # The optima of the few have other objectives, so only their count is kept.
        plan = replace(plan, search=replace(start.search, optima=plan.search.optima))
    return warn_if_unverified(replace(plan, robustness=robustness, seconds=stages.clock.elapsed))


class _Stages:
    """The solves for the mean values, for a few draws and for all of them share one time limit."""

    def __init__(self, members: Members, options: Options) -> None:
        self.members, self.options, self.clock = members, options, Clock(options.time_limit)

    def solve(self, stack: Stack | None, known: Solution | None = None, share: float = 1.0) -> Solution:
        """Solve for some draws, from a known plan or else by a search. With no `stack`, solve for the mean values."""
        members, limit = self.members, self.options.time_limit
        stage = f"{len(stack.weights)} draws" if stack else "the mean values"
        if stack and known:
            known = stack.unfolded(
                known, members.replayed(known, known._trajectory.times.ravel() * (1 - INSIDE)).states
            )
        options = replace(
            self.options,
            time_limit=max(share * (limit - self.clock.elapsed), _MOMENT),
            progress=lambda line: self.options.report(f"{stage}, {line}"),
        )
        try:
            found = solve_with(members.mean, options, known, stack.instance if stack else None)
        except TimeLimitError as error:
            message = f"no plan for all the draws was verified within the time limit of {limit:g} seconds"
            if stack and error.solution:
                error.solution = stack.folded(error.solution)
                message += f"; the best feasible plan so far has the objective {error.solution.objective:.9g}"
            error.args = (message,)
            raise
        return stack.folded(found) if stack else found

    def if_verified(self, stack: Stack | None) -> Solution | None:
        try:
            found = self.solve(stack, share=_FIRST_SHARE)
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
