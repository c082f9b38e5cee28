"""The order of attempts from each start: shooting, the method that was asked for, and descent if that stalls."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import InfeasibleError, NotApplicableError, SolveError
from ...simulation.clock import Deadline
from ...simulation.system import System
from ...solutions.ranking import best_plan
from ...solutions.solution import SHORTCUT
from ...solutions.trajectory import Trajectory
from ..certificate.judge import judge
from ..mesh.guesses import Start
from ..methods.descent import Descending
from ..methods.interface import Stage, UnboundedError
from ..methods.registry import make_method
from ..methods.staging import PATIENCE, Staging
from ..options import Options
from ..shooting.refining import optima
from ..smoothing.restatement import start_for
from . import restating
from .refining import MOST_PASSES, Refinement
from .status import Outcome, Status, status_of

_SAME = 10  # Objectives within this many tolerances are those of one optimum.
_MANY_STATES = 30  # Beyond, one of IPOPT's iterations costs more than a whole descent.
_MOST_RIDDEN = 4  # Path constraints. With no plan, each can bind on every ramp, and more are better left to IPOPT.
_NEAR_SWEEPS, _COLD_SWEEPS = 30, 750  # On each mesh, when descent goes first with an optimum nearby and with none.
_CONFIRMING_PASSES = 2  # Of the method, from shooting's optimum.
_STRICTER = 20  # A certificate that fails by less than this factor gets one more shot, this many times as accurate.


class Driver:
    """The attempts of one solve.

    Attributes:
        plans: the controls that they have reached on the problem itself, in case time runs out.
    """

    def __init__(self, system: System, options: Options) -> None:
        self.system, self.options, self.tolerance = system, options, options.tolerance
        self.plans: list[Start] = []
        self.iterations = self._passes = 0

    def refine(
        self, system: System, starts: Iterable[Start | Trajectory], tolerance: float | None = None, final: bool = True
    ) -> Outcome:
        """Return the first verified optimum from these starts, or else the best that was judged. Raise if none was.

        `system` is the driver's own, or one derived from it. An optimum that is not `final` will not be the answer,
        so it need not come from the method that was asked for.
        """
        direct = partial(self._try_starts, final)
        return restating.optimum(system, starts, tolerance or self.tolerance, direct, self.options.log)

    def report(self, intervals: int) -> None:
        self._passes += 1
        self.options.report(f"pass {self._passes}: {intervals} intervals")

    def _try_starts(
        self, final: bool, system: System, starts: Iterable[Start | Trajectory], tolerance: float
    ) -> Outcome:
        attempts = _Attempts(self, system, tolerance, final)
        try:
            any(map(attempts.settle, starts))
        except Deadline:
            if not any(each.verified for each in attempts.outcomes):
                raise
        return attempts.best()


class _Attempts:
    """The attempts on one smooth system. `outcomes` holds what has been judged, and `errors` why the others failed."""

    def __init__(self, driver: Driver, system: System, tolerance: float, final: bool) -> None:
        self.driver, self.system, self.tolerance, self.final = driver, system, tolerance, final
        self.staging = Staging(system, make_method(system, driver.options), tolerance)
        self.outcomes: list[Outcome] = []
        self.errors: list[SolveError] = []
        self.status = Status.STALLED  # Of the last attempt.
        self._crawled = False  # Whether the last shot stopped short of its minimum.

    def settle(self, start: Start | Trajectory) -> bool:
        """Make the attempts from one start, and say whether no other start is needed."""
        system, staging, name = self.system, self.staging, self.staging.method.name
        large, reason = len(system.start) > _MANY_STATES, self._shortcut(start)
        ramps = large and not (staging.descends or system.free_horizon or len(system.form.path) > _MOST_RIDDEN)
        if staging.method.direct and (system.periods.size or ramps) and not system.model.delays:
            if self._shoot(start if isinstance(start, Start) else start_for(system, start), reason):
                return True
        elif staging.method.direct and staging.descends and (large or (reason and isinstance(start, Trajectory))):
            descent = staging.by(Descending(system, _COLD_SWEEPS if isinstance(start, Start) else _NEAR_SWEEPS))
            if self._descend(descent, partial(descent.opening, start), reason):
                return True
        refinement = self._refine(name, staging, partial(staging.opening, start))
        failed = self.status is Status.STALLED and not refinement.ended and refinement.stage
        if failed and staging.rescues and (failed.warm or staging.descends):
            # Where a control has next to no effect, or a state falls by many orders, IPOPT can wander near the
            # optimum for ever. Descent solves the same collocation equations, and cannot leave them.
            self._descend(
                staging.by(Descending(system)), partial(replace, failed), "", f"{name} stalled: {self.errors[-1]}"
            )
        concave = (staging.linear & ~system.model.affine).any()
        if concave and refinement.best and refinement.best.verdict.failed == {"gap"}:
            self.status = Status.NOT_CONVEX  # With a concave price, no value between the bounds minimises H.
        return any(each.verified for each in self.outcomes) or self._hopeless()

    def _shortcut(self, start: Start | Trajectory) -> str:
        """Say why an optimum from shooting may stand, or nothing if the method that was asked for must confirm it."""
        options, count = self.driver.options, len(self.system.start)
        if not self.final:
            return "it was only compared with other plans"
        if not options.shortcuts or options.method != "casadi":
            return ""
        if count > _MANY_STATES:
            return f"{SHORTCUT} on a model of {count} states"
        if self.system.periods.size and (self.system.jump_times[1].any() or self.system.form.peaks):
            return f"{SHORTCUT} where dates are chosen or a peak is priced"
        near = isinstance(start, Trajectory) and self.system is self.driver.system
        return f"{SHORTCUT} from a nearby optimum" if near else ""

    def _shoot(self, start: Start, reason: str) -> bool:
        """Optimise the plan by shooting, and say whether that has settled the matter."""
        system, staging, found = self.system, self.staging, self._shot(start, self.tolerance)
        if found is None:
            return False
        if not reason and system.periods.size and self._confirm(found):
            return True
        verdict = judge(system, found, self.tolerance)
        inaccurate = verdict.failed and verdict.excess < _STRICTER  # The estimates missed something.
        if inaccurate and (finer := self._shot(start_for(system, found), self.tolerance / _STRICTER)):
            found, verdict = finer, judge(system, finer, self.tolerance)
        status = Status.CONVERGED if verdict.certificate.verified else Status.STALLED
        floored = np.isfinite(staging.at_optimum(found).floors) | system.absent
        why = reason or f"{staging.method.name} did not converge from the optimum that shooting found"
        self.outcomes.append(Outcome(found, verdict, floored, Descending.name, why, status))
        if status is Status.CONVERGED:
            return self.driver.options.shortcuts or not self.final
        # A large problem on which the descent only crawls is nearly flat, and IPOPT would take many minutes over it.
        return bool(reason) and self._crawled and len(system.start) > _MANY_STATES and verdict.feasible

    def _shot(self, start: Start, tolerance: float) -> Trajectory | None:
        began, found, log = self.system.clock.elapsed, None, self.driver.options.log
        try:
            for found, shot in optima(self.system, start, tolerance):
                self._keep(found)
                self.driver.iterations += shot.steps
                self._crawled = not shot.minimum.settled
                self.driver.report(len(found.x))
                log(f"shooting reached {found.objective:.9g} after {self.system.clock.elapsed - began:.2f} s")
        except SolveError as error:
            log(f"shooting failed ({error})")
        return found

    def _descend(self, descent: Staging, stage: Callable[[], Stage], reason: str, cause: str = "") -> bool:
        """Refine by descent on the collocation equations, and say whether that has converged.

        Unless there is a `reason` for it to stand, the method then tries from that optimum.
        """
        refinement = self._refine("descent", descent, stage, reason or cause or "descent gave the method its start")
        if not (refinement.best and refinement.best.verified):
            return False
        if not reason:
            found, last, staging = refinement.best.trajectory, refinement.last, self.staging
            same = last and last.found is found
            start = (
                partial(staging.stage, last.mesh, found, found.residual)
                if last and same
                else partial(staging.opening, found)
            )
            self._refine(staging.method.name, staging, start)
        return True

    def _confirm(self, found: Trajectory) -> bool:
        """Give the method a few iterations from shooting's optimum, and say whether it has converged there."""
        stage = replace(self.staging.at_optimum(found), patience=PATIENCE // 4, has_fallback=True)
        self._refine(self.staging.method.name, self.staging, lambda: stage, passes=_CONFIRMING_PASSES)
        # IPOPT can lose a valley in which a state falls by many orders, and converge in a worse one.
        worst = found.objective + _SAME * self.tolerance * stage.sizes.cost
        return self.status is Status.CONVERGED and self.outcomes[-1].objective <= worst

    def _refine(
        self, name: str, staging: Staging, stage: Callable[[], Stage], fallback: str = "", passes: int = MOST_PASSES
    ) -> Refinement:
        """Make one attempt, and record how it ends."""
        method, clock, cause = staging.method, self.system.clock, ""
        refinement = Refinement(staging, self.tolerance, self.driver.report)
        began, iterations, self.status = clock.elapsed, method.iterations, Status.OUT_OF_TIME
        try:
            self.status = refinement.run(stage(), passes)
        except NotApplicableError:
            raise
        except SolveError as error:
            self.status, cause = status_of(error), f" ({error})"
            self.errors.append(error)
        finally:
            self.driver.iterations += method.iterations - iterations
            self.driver.options.log(
                f"attempt by {name}: {self.status.value} after {clock.elapsed - began:.2f} s{cause}"
            )
            self._keep(*refinement.reached)
        if refinement.best:
            self.outcomes.append(replace(refinement.best, fallback=fallback, status=self.status))
        return refinement

    def _keep(self, *reached: Trajectory) -> None:
        if self.system is self.driver.system:
            self.driver.plans += [start_for(self.system, each) for each in reached]

    def _hopeless(self) -> bool:
        """Say whether what has been met is the problem's doing, so that no other start will help."""
        if self.status is not Status.UNBOUNDED:
            return self.status is Status.NOT_CONVEX
        unbounded = [each for each in self.errors if isinstance(each, UnboundedError)]
        return unbounded[-1].confirmed or (len(unbounded) > 1 and not self._constrained)

    @property
    def _constrained(self) -> bool:
        return bool(self.system.form.path or self.system.form.terminal)

    def best(self) -> Outcome:
        """Return the best outcome that could be replayed, or raise the error that says most."""
        last = self.errors[-1] if self.status is Status.UNBOUNDED else None
        if isinstance(last, UnboundedError) and last.confirmed and not any(each.verified for each in self.outcomes):
            raise last
        if replayed := [each for each in self.outcomes if each.verdict.failure is None]:
            best = best_plan(reversed(replayed), _SAME * self.tolerance)  # The method's own confirmation comes last.
            return replace(best, status=self.status) if self.status is Status.NOT_CONVEX else best
        errors = [*self.errors, *(SolveError(each.verdict.failure) for each in self.outcomes)]
        # Only constraints can make a problem infeasible; without them, it is the equations that have no solution.
        raise next((each for each in errors if isinstance(each, InfeasibleError) == self._constrained), errors[0])
