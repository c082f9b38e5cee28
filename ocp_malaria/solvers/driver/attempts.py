"""The order of attempts on one problem. Each ends in a `Status`, which decides what is tried next."""

from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from ...errors import InfeasibleError, NotApplicableError, SolveError
from ...simulation.clock import Deadline
from ...simulation.system import System
from ...solutions.ranking import best_plan
from ...solutions.trajectory import Trajectory
from ..mesh.guesses import Start
from ..methods.descent import Descending
from ..methods.interface import Stage, UnboundedError
from ..methods.registry import make_method
from ..methods.staging import FIRST_SWEEPS, RESCUE_SWEEPS, Staging
from ..options import Options
from ..smoothing.restatement import start_for
from . import restating
from .refining import Refinement
from .status import Outcome, Status, status_of

_COLD_SWEEPS = 5 * RESCUE_SWEEPS  # On each mesh, when descent goes first with no optimum nearby.
_SAME = 10  # Objectives within this many tolerances are those of one optimum.
_MANY_STATES = 30  # Beyond, one of IPOPT's iterations costs more than a whole descent.


@dataclass(frozen=True)
class Attempt:
    name: str
    staging: Staging  # With the method that makes it.
    stage: Callable[[], Stage]
    fallback: str = ""  # Why that is not the method that was asked for.


@dataclass(frozen=True)
class Ending:
    status: Status
    refinement: Refinement
    error: SolveError | None = None


class Driver:
    """For one solve, by one method.

    Attributes:
        plans: the controls that the attempts have reached on the problem itself, in case time runs out.
        hasty: whether they end at the first sign that H is not convex, because the relaxed problem comes next.
    """

    def __init__(self, system: System, options: Options) -> None:
        self.system, self.options, self.tolerance = system, options, options.tolerance
        self.shortcuts = options.shortcuts and options.method == "casadi"
        self.plans: list[Start] = []
        self.hasty = False
        self.iterations = self._passes = 0

    def refine(self, system: System, starts: Iterable[Start | Trajectory], tolerance: float | None = None) -> Outcome:
        """The first verified optimum from these starts, or else the best that was judged. Raises if none was.

        `system` is the driver's own, or one derived from it.
        """
        direct = partial(self._direct, self.plans if system is self.system else [])
        return restating.optimum(system, starts, tolerance or self.tolerance, direct, self.options.log)

    def _direct(
        self, plans: list[Start], system: System, starts: Iterable[Start | Trajectory], tolerance: float
    ) -> Outcome:
        attempts, endings = self._attempts(Staging(system, make_method(system, self.options), tolerance), starts), []
        with suppress(StopIteration):
            attempt = next(attempts)
            while True:
                endings.append(ending := self._made(attempt, tolerance))
                plans += [start_for(self.system, each) for each in ending.refinement.reached]
                attempt = attempts.send(ending)
        return _best(system, endings, tolerance)

    def _attempts(self, staging: Staging, starts: Iterable[Start | Trajectory]) -> Generator[Attempt, Ending, None]:
        name = staging.method.name
        seen: list[Status] = []
        for start in starts:
            ending = None
            if reason := self._shortcut(staging, start):
                sweeps = FIRST_SWEEPS if isinstance(start, Trajectory) else _COLD_SWEEPS
                descent = staging.by(Descending(staging.system, sweeps))
                ending = yield Attempt("descent", descent, partial(descent.opening, start), reason)
                if ending.status is Status.CONVERGED and self.shortcuts:
                    return
            if ending is None or ending.status is not Status.CONVERGED:
                ending = yield Attempt(name, staging, partial(staging.opening, start))
                stalled = ending.refinement.stage
                if ending.status is Status.STALLED and ending.error and stalled and stalled.warm and staging.rescues:
                    # Where a control has next to no effect, or a state falls by many orders, IPOPT can wander near
                    # the optimum for ever. Descent solves the same collocation equations, and cannot leave them.
                    descent = staging.by(Descending(staging.system))
                    reason = f"{name} stalled: {ending.error}"
                    ending = yield Attempt(
                        f"descent from where {name} stalled", descent, partial(replace, stalled), reason
                    )
            if ending.status is Status.CONVERGED:
                if ending.refinement.method is not staging.method:
                    yield Attempt(f"{name} from descent's optimum", staging, partial(_confirming, staging, ending))
                return
            seen.append(ending.status)
            if _hopeless(staging, ending, seen):
                return

    def _shortcut(self, staging: Staging, start: Start | Trajectory) -> str:
        """Why descent goes first, if it does."""
        if not (staging.descends and staging.method.presolved):
            return ""
        if len(staging.system.start) > _MANY_STATES:
            return f"descent is quicker than IPOPT on a model of {len(staging.system.start)} states"
        near = isinstance(start, Trajectory) and self.shortcuts and staging.system is self.system
        return "descent is quicker than IPOPT from a nearby optimum" if near else ""

    def _made(self, attempt: Attempt, tolerance: float) -> Ending:
        method, clock = attempt.staging.method, self.system.clock
        own = attempt.staging.system is self.system
        refinement, error = Refinement(attempt.staging, tolerance, self._report, self.hasty and own), None
        began, iterations = clock.elapsed, method.iterations
        try:
            status = refinement.run(attempt.stage())
        except NotApplicableError:
            raise
        except SolveError as caught:
            status, error = status_of(caught), caught
        except Deadline:
            status = Status.OUT_OF_TIME
        self.iterations += method.iterations - iterations
        cause = f" ({error})" if error else ""
        self.options.log(f"attempt by {attempt.name}: {status.value} after {clock.elapsed - began:.2f} s{cause}")
        if refinement.best:
            refinement.best = replace(refinement.best, fallback=attempt.fallback, status=status)
        return Ending(status, refinement, error)

    def _report(self, intervals: int) -> None:
        self._passes += 1
        self.options.report(f"pass {self._passes}: {intervals} intervals")


def _confirming(staging: Staging, descent: Ending) -> Stage:
    best, stage = descent.refinement.best, descent.refinement.stage
    assert best and stage
    found = best.trajectory
    if len(found.x) != len(stage.mesh.shapes):
        return staging.opening(found)
    return staging.stage(stage.mesh.moved_to(found.edges), found, found.residual)


def _hopeless(staging: Staging, last: Ending, seen: list[Status]) -> bool:
    """Whether what has been met is the problem's doing, so that no other start will help."""
    form = staging.system.form
    if isinstance(last.error, UnboundedError):
        return last.error.confirmed or (seen.count(Status.UNBOUNDED) > 1 and not (form.path or form.terminal))
    return last.status in (Status.OUT_OF_TIME, Status.NOT_CONVEX)


def _best(system: System, endings: list[Ending], tolerance: float) -> Outcome:
    outcomes = [each.refinement.best for each in endings if each.refinement.best]
    errors = [each.error for each in endings if each.error]
    last = endings[-1]
    if not any(each.verified for each in outcomes):
        if last.status is Status.OUT_OF_TIME:
            raise Deadline
        if isinstance(last.error, UnboundedError) and last.error.confirmed:
            raise last.error
    if replayed := [each for each in outcomes if each.verdict.failure is None]:
        best = best_plan(reversed(replayed), _SAME * tolerance)  # The method's own confirmation comes last.
        return replace(best, status=Status.NOT_CONVEX) if last.status is Status.NOT_CONVEX else best
    errors += [SolveError(each.verdict.failure) for each in outcomes]
    # Only constraints can make a problem infeasible; without them, it is the equations that have no solution.
    constrained = bool(system.form.path or system.form.terminal)
    raise next((each for each in errors if isinstance(each, InfeasibleError) == constrained), errors[0])
