"""One attempt: solve, estimate the errors, refine and certify, until the certificate passes or progress stops."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InfeasibleError, NotApplicableError, SolveError
from ...simulation.clock import Deadline
from ...simulation.polynomials import subdivided
from ...simulation.sizes import Sizes, measure
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from ..certificate.judge import judge
from ..mesh import guesses, phases, refinement
from ..mesh.adaptation import Adaptation, pulsing
from ..mesh.grid import MOST_INTERVALS, Mesh
from ..mesh.refinement import Errors
from ..methods import finishing
from ..methods.descent import Descending
from ..methods.interface import Stage
from ..methods.repricing import repriced
from ..methods.staging import FAR, FIRST_SWEEPS, PATIENCE, RESCUE_SWEEPS, Staging, presolving
from . import unbounded
from .status import Outcome, Status

_MOST_PASSES = 25
_MOST_REJECTIONS = 6  # Certificates that may fail, without the best of them improving, before a start is given up.
_MOST_IDLE = 5  # Likewise passes in a row that do not halve the estimated error.
_MOST_RESEEDS = 2  # Moves to the lower minima of H that leave as many others: then the optimum alternates without end.
_GLARING = 1e-4  # So too if other minima hold this share of the objective in two passes in a row.
_MOST_RESCUES = 4  # By descent.
_LOST = 2.5e-3  # With a larger relative error in the objective, a solution is no guess for the next mesh.
_LOST_WITH_TARGETS = 11 * _LOST  # There the estimate holds the constraints' errors too, and descent is slow.


@dataclass
class _Progress:
    """How the attempt has fared, and so when to give it up."""

    hasty: bool  # Whether one sign that the optimum alternates is enough.
    passes: int = 0
    stalled: bool = False
    unread: bool = False
    idle: int = 0
    rejections: int = 0
    reseeds: int = 0
    glaring: int = 0
    rescues: int = 0
    least_error: float = np.inf
    least_hidden: float = np.inf
    not_convex: bool = False  # Whether H had lower minima far from the last solution.
    strictness: float = 1.0  # The estimates must be this many times smaller than they are otherwise allowed.

    def note(self, stage: Stage, errors: Errors, ready: bool, tolerance: float) -> None:
        self.passes += 1
        if stage.mesh.unread and not self.unread:  # What the arcs reached says nothing of the splines' progress.
            self.unread, self.least_error, self.idle, self.strictness = True, np.inf, 0, 1.0
        self.glaring = self.glaring + 1 if errors.hidden * tolerance > _GLARING else 0
        self.stalled = errors.worst >= self.least_error / 2 and not ready
        self.idle = self.idle + (not stage.mesh.stepped) if self.stalled else 0
        self.least_error = min(self.least_error, errors.worst)
        self.not_convex = errors.hidden > 1 and (not stage.presolving or (self.hasty and self.glaring > 0))
        if errors.hidden > 1:
            self.reseeds += errors.hidden > self.least_hidden / 2 and not (stage.presolving or stage.mesh.stepped)
            self.least_hidden = min(self.least_hidden, errors.hidden)

    @property
    def spent(self) -> bool:
        alternating = self.not_convex and max(self.reseeds, self.glaring) >= (1 if self.hasty else _MOST_RESEEDS)
        return alternating or self.passes >= _MOST_PASSES or self.idle >= _MOST_IDLE


class Refinement:
    """`best` is the best that has been judged, `stage` the last that was set, and `latest` the last that was solved."""

    def __init__(self, staging: Staging, tolerance: float, report: Callable[[int], None], hasty: bool = False) -> None:
        """`report` is told the number of intervals before each solve."""
        self.system, self.method, self.staging = staging.system, staging.method, staging
        self.tolerance, self.report = tolerance, report
        self.best: Outcome | None = None
        self.stage: Stage | None = None
        self.latest: Trajectory | None = None
        self._adaptation, self._progress = Adaptation(self.system, staging.linear), _Progress(hasty)
        self._most_intervals = MOST_INTERVALS + 4 * len(self.system.still_times(self.system.longest))

    def run(self, stage: Stage) -> Status:
        """Raises SolveError if the method fails before the attempt has an ending of its own."""
        try:
            self._refine(stage)
        except Deadline:
            if not self._verified:
                raise
        except SolveError:
            if not (self._verified or self._progress.not_convex):
                raise
        if self._verified:
            return Status.CONVERGED
        return Status.NOT_CONVEX if self._progress.not_convex else Status.STALLED

    @property
    def reached(self) -> list[Trajectory]:
        """What is worth replaying if time runs out, the likeliest last."""
        return [each for each in (self.method.reached, self.best and self.best.trajectory, self.latest) if each]

    @property
    def _verified(self) -> bool:
        return self.best is not None and self.best.verified

    def _refine(self, stage: Stage) -> None:
        progress, first = self._progress, stage.sizes
        while True:
            stage, found = self._settled(*self._solve(stage))
            system, mesh = self.system.deciding(found.decisions), stage.mesh.moved_to(found.edges)
            sizes = measure(system, found.times, found.weights, found.x, found.u)
            if sizes.cost < stage.accuracy * stage.sizes.cost and (costless := self._costless(mesh, found, sizes)):
                found, sizes = costless, measure(system, costless.times, costless.weights, costless.x, costless.u)
            self.latest = found = finishing.finished(system, stage, mesh, found, sizes)
            if self.staging.linear.any() and found.density.any() and (mesh.unread or not mesh.stepped):
                found = repriced(system, stage, found, self.staging.linear)
            unbounded.check(system, found, first)
            if not progress.passes and self.staging.straighten(found):
                self._adaptation = Adaptation(self.system, self.staging.linear)
                stage = self.staging.resumed(found, steps=True)
                continue
            errors = refinement.estimate(system, found, sizes, self.tolerance, progress.strictness)
            exact = stage.accuracy <= self.staging.accuracy and not stage.presolving
            ready = exact and errors.worst * progress.strictness <= 1
            progress.note(stage, errors, ready, self.tolerance)
            # A staircase that has passed gives its arcs one chance.
            spent = progress.spent or len(found.x) > self._most_intervals / 2 or self._verified
            stuck = spent or errors.hidden > 1 or (progress.stalled and errors.distance < self.tolerance / 10)
            ready |= exact and mesh.stepped and errors.worst <= 1  # What the estimates missed may have been the arcs.
            # A pass of splines or pulses costs many certificates, so one is asked for as soon as it could pass.
            hopeful = exact and (mesh.unread or pulsing(mesh)) and errors.worst * refinement.MARGIN <= 1
            if (
                ready
                or hopeful
                or progress.passes >= _MOST_PASSES
                or (stuck and not stage.presolving)
                or progress.not_convex
            ):
                progress.rejections += not self._judged(found, stage)
                done = self._verified and not (mesh.stepped or mesh.unread)
                if done or spent or progress.rejections >= _MOST_REJECTIONS:
                    return
                if ready and not self._verified:  # The estimates missed something: ask ten times more of them.
                    progress.strictness = 10 / max(errors.worst, 1e-12)
            if stage.presolving and found.residual <= stage.accuracy and errors.worst <= 1 and not mesh.stepped:
                stage = self.staging.stage(mesh, found, found.residual, sizes)
            elif following := self._refined(system, stage, mesh, found, sizes, errors):
                stage = following
            else:
                return

    def _costless(self, mesh: Mesh, found: Trajectory, sizes: Sizes) -> Trajectory | None:
        """A cost that is only the barrier's doing goes once descent has put the controls on their bounds."""
        if self.system.form.path:  # Descent knows none.
            return None
        with suppress(SolveError):
            stage = presolving(self.staging.stage(mesh, found, FAR, sizes), FIRST_SWEEPS)
            if (exact := Descending(self.system).solve(stage)).objective == 0:
                return exact
        return None

    def _settled(self, stage: Stage, found: Trajectory) -> tuple[Stage, Trajectory]:
        """Solved again for as long as a jump or the horizon gains by passing the boundary that stopped it."""
        while moved := phases.passed(
            self.system.deciding(stage.guess.decisions), stage.mesh, found.horizon, found.decisions
        ):
            system, horizon = moved
            mesh = phases.refitted(system, stage.mesh.moved_to(found.edges), horizon)
            following = self.staging.stage(mesh, guesses.warm(system, mesh, found), stage.distance or FAR)
            following, beyond = self._solve(replace(following, accuracy=stage.accuracy))
            if beyond.objective > found.objective - stage.accuracy * stage.sizes.cost:
                break
            stage, found = following, beyond
        return stage, found

    def _refined(
        self, system: System, stage: Stage, mesh: Mesh, found: Trajectory, sizes: Sizes, errors: Errors
    ) -> Stage | None:
        adaptation = self._adaptation
        touched = self.staging.touched_floors(stage, found)
        errors = replace(errors, states=np.where(touched, errors.states.clip(2), errors.states))
        strictness = 1 / (1 + errors.worst) if self._verified else self._progress.strictness
        following = adaptation.next_mesh(mesh, found, sizes, errors, strictness, not stage.presolving, self._verified)
        if following is None:
            return None
        if len(following.shapes) > self._most_intervals:
            following = mesh.with_edges(subdivided(mesh.edges, np.full(len(mesh.shapes), 2)))
        guess = guesses.warm(system, following, found)
        if errors.hidden > 1 or (len(following.switches) and not adaptation.linear.any()):
            following, guess = adaptation.reseeded(following, guess, sizes)
        stage = self.staging.stage(following, guess, errors.distance, sizes)
        if self._verified or adaptation.retreat(following):
            patience = PATIENCE // (4 if self._verified else 1 if pulsing(following) else 2)
            stage = replace(stage, patience=patience, dispensable=True)
        if self._verified:
            return stage
        lost = touched.any() or errors.objective_error > (_LOST_WITH_TARGETS if system.form.terminal else _LOST)
        return presolving(stage, RESCUE_SWEEPS) if lost and errors.hidden <= 1 and self._may_rescue() else stage

    def _solve(self, stage: Stage) -> tuple[Stage, Trajectory]:
        """The stage's optimum. If that fails, that of an easier stage, which is returned with it."""
        self.report(len(stage.guess.x))
        if stage.presolving:
            try:
                return stage, Descending(self.system).solve(stage)
            except SolveError:
                stage = self.staging.stage(stage.mesh, stage.guess, stage.distance)
        self.stage = stage
        try:
            return stage, self.method.solve(stage)
        except NotApplicableError:
            raise
        except SolveError as error:
            if self.method.reached:
                unbounded.check(self.system.deciding(stage.guess.decisions), self.method.reached, stage.sizes)
            if self._verified or self._progress.not_convex:
                raise
            if steps := self._adaptation.retreat(stage.mesh):
                return self._solve(self.staging.carried(*steps))
            if self.staging.rescues and not isinstance(error, InfeasibleError):
                if stage.warm or not self._may_rescue():
                    raise  # The driver turns to descent.
                return self._solve(presolving(stage, RESCUE_SWEEPS))
            if not stage.warm:
                raise
        stage = self.staging.simulated(stage)  # A simulation at least obeys the equations.
        return stage, self.method.solve(stage)

    def _may_rescue(self) -> bool:
        self._progress.rescues += 1
        return self.staging.rescues and self._progress.rescues <= _MOST_RESCUES

    def _judged(self, found: Trajectory, stage: Stage) -> bool:
        """Keep the trajectory if it is verified or the nearest to it yet, and say whether that is real progress."""
        verdict = judge(self.system, found, self.tolerance)
        previous = self.best.verdict.excess if self.best else np.inf
        if verdict.excess <= max(previous, 1):
            self.best = Outcome(found, verdict, np.isfinite(stage.floors) | self.system.absent, self.method.name)
        return verdict.excess <= previous / 2
