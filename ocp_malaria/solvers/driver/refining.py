"""Mesh refinement: solve on a mesh, estimate the errors, certify or refine, and repeat.

`Refinement.run` is that loop. `Adaptation` chooses each next mesh, and `_Progress` says when to give up.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...errors import NotApplicableError, SolveError
from ...model.compiled import Array
from ...simulation.clock import Deadline
from ...simulation.polynomials import subdivided
from ...simulation.sizes import Sizes, measure
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from ..certificate.judge import judge
from ..mesh import guesses, phases, refinement
from ..mesh.adaptation import Adaptation, has_many_pulses
from ..mesh.grid import MOST_INTERVALS, Mesh
from ..mesh.refinement import Errors
from ..methods import finishing
from ..methods.descent import Descending
from ..methods.interface import Stage
from ..methods.multipliers import recover_multipliers
from ..methods.staging import FAR, PATIENCE, Staging
from . import unbounded
from .status import Outcome, Status

MOST_PASSES = 25
_MOST_REJECTIONS = 6  # Certificates that may fail, without the best of them improving, before a start is given up.
_MOST_IDLE = 5  # Likewise passes in a row that do not halve the estimated error.
_DIVERGED = 1e4  # If a finer mesh has this many times the error, the method has left the equations behind.
_HELD_OFF = 0.01  # Of its size: how far the barrier may keep a control from a bound at which all cost ends.
_SAME_TIME = 1e-3  # Of the horizon.
_NONCONVEX = 1e-4  # If lower minima of H hold this share of the objective, no finer mesh will help.


@dataclass(frozen=True)
class Pass:
    """The optimum on one mesh, and its estimated errors. The system and the mesh have its decisions and switches."""

    stage: Stage
    system: System
    mesh: Mesh
    found: Trajectory
    sizes: Sizes
    errors: Errors

    @property
    def nonconvex(self) -> bool:
        """Whether H has lower minima far from the control."""
        return self.errors.hidden > 1


@dataclass
class _Progress:
    """How the passes have gone, and so when to stop."""

    passes_left: int
    smooth: bool  # Whether no control enters linearly, so that a finer mesh should never do much worse.
    idle: int = 0
    rejections: int = 0
    least_error: float = np.inf
    least_hidden: float = np.inf
    on_splines: bool = False
    strictness: float = 1.0  # The estimates must be this many times smaller than they are otherwise allowed.

    def note(self, last: Pass, accurate: bool, tolerance: float) -> None:
        errors = last.errors
        if last.mesh.splines and not self.on_splines:  # What the arcs reached says nothing of the splines' progress.
            self.on_splines, self.least_error, self.idle, self.strictness = True, np.inf, 0, 1.0
        stalled = errors.worst >= self.least_error / 2 and not accurate
        self.idle = self.idle + (not last.mesh.stepped) if stalled else 0
        if self.smooth and errors.worst > _DIVERGED * max(self.least_error, 1):
            self.passes_left = 0
        self.passes_left, self.least_error = self.passes_left - 1, min(self.least_error, errors.worst)
        if last.nonconvex:
            persists = errors.hidden > self.least_hidden / 2 and not last.mesh.stepped
            self.passes_left *= not (persists or errors.hidden * tolerance > _NONCONVEX)
            self.least_hidden = min(self.least_hidden, errors.hidden)

    @property
    def spent(self) -> bool:
        return self.passes_left <= 0 or self.idle >= _MOST_IDLE or self.rejections >= _MOST_REJECTIONS


class Refinement:
    """`best` is the best that has been judged, `stage` the last that was set, and `last` the last that was solved."""

    def __init__(self, staging: Staging, tolerance: float, report: Callable[[int], None]) -> None:
        """`report` is told the number of intervals before each solve."""
        self.system, self.method, self.staging = staging.system, staging.method, staging
        self.tolerance, self.report = tolerance, report
        self.best: Outcome | None = None
        self.stage: Stage | None = None
        self.last: Pass | None = None
        self.ended = False  # By its own rules, and not by an error.
        self._fruitless: list[Array] = []  # Dates past a boundary that have gained nothing since the last certificate.
        self._adaptation = Adaptation(self.system, staging.linear)
        self._most_intervals = MOST_INTERVALS + 4 * len(self.system.still_times(self.system.longest))

    def run(self, stage: Stage, most_passes: int) -> Status:
        """Raises SolveError if the method fails before there is anything to say of the problem."""
        try:
            self._loop(stage, _Progress(most_passes, not self.staging.linear.any()))
        except Deadline:
            if not self._verified:
                raise
        except SolveError:
            if not (self._verified or (self.last and self.last.nonconvex)):
                raise
        self.ended = True
        if self._verified:
            return Status.CONVERGED
        return Status.NOT_CONVEX if self.last and self.last.nonconvex else Status.STALLED

    @property
    def reached(self) -> list[Trajectory]:
        """What is worth replaying if time runs out, the likeliest last."""
        found = (self.method.reached, self.best and self.best.trajectory, self.last and self.last.found)
        return [each for each in found if each]

    @property
    def _verified(self) -> bool:
        return self.best is not None and self.best.verified

    def _loop(self, first: Stage, progress: _Progress) -> None:
        stage: Stage | None = first
        while stage:
            last = self.last = self._examine(*self._pass_boundaries(*self._solve(stage)), progress.strictness)
            unbounded.check(last.system, last.found, first.sizes)
            # A staircase is good enough at the plain limits: what the estimates missed may have been its arcs.
            exact, worst = last.stage.accuracy <= self.staging.accuracy, last.errors.worst
            accurate = exact and worst * (1 if last.mesh.stepped else progress.strictness) <= 1
            progress.note(last, accurate, self.tolerance)
            # Steps or splines that are verified get one more pass, in which to become arcs with exact switches.
            final = progress.spent or self._verified or len(last.found.x) > self._most_intervals / 2
            stuck = progress.idle > 0 and last.errors.distance < self.tolerance / 10
            # A pass of splines or pulses costs many certificates, so one is asked for as soon as it could pass.
            hopeful = exact and (last.mesh.splines or has_many_pulses(last.mesh)) and worst * refinement.MARGIN <= 1
            if accurate or hopeful or final or stuck or last.nonconvex:
                progress.rejections += not self._certify(last)
                if final or progress.spent or (self._verified and not (last.mesh.stepped or last.mesh.splines)):
                    return
                if accurate and not self._verified:  # The estimates missed something: ask ten times more of them.
                    progress.strictness = 10 / max(worst, 1e-12)
            stage = self._next_stage(last, progress.strictness)

    def _solve(self, stage: Stage) -> tuple[Stage, Trajectory]:
        """Solve one stage. If its arcs cannot be solved, go back to the steps that they were read from."""
        self.report(len(stage.guess.x))
        self.stage = stage
        try:
            return stage, self.method.solve(stage)
        except NotApplicableError:
            raise
        except SolveError:
            if self.method.reached:
                unbounded.check(self.system.deciding(stage.guess.decisions), self.method.reached, stage.sizes)
            steps = self._adaptation.retreat(stage.mesh)
            if not steps or self._verified or (self.last and self.last.nonconvex):
                raise
        return self._solve(self.staging.carried(*steps))

    def _pass_boundaries(self, stage: Stage, found: Trajectory) -> tuple[Stage, Trajectory]:
        """Solve again for as long as a jump or the horizon gains by passing the boundary that stopped it."""
        while moved := phases.passed(
            self.system.deciding(stage.guess.decisions), stage.mesh, found.horizon, found.decisions
        ):
            system, horizon = moved
            stopped = np.append(system.decisions != found.decisions, horizon != found.horizon)
            beyond_times = np.where(stopped, np.append(system.decisions, horizon), 0)
            if any(np.allclose(beyond_times, each, rtol=0, atol=_SAME_TIME * horizon) for each in self._fruitless):
                break
            mesh = phases.refitted(system, stage.mesh.moved_to(found.edges), horizon)
            following = self.staging.stage(mesh, guesses.warm(system, mesh, found), stage.distance or FAR)
            following, beyond = self._solve(replace(following, accuracy=stage.accuracy))
            if beyond.objective > found.objective - stage.accuracy * stage.sizes.cost:
                self._fruitless.append(beyond_times)
                break
            stage, found = following, beyond
        return stage, found

    def _examine(self, stage: Stage, found: Trajectory, strictness: float) -> Pass:
        """Polish the method's control and multipliers, and estimate the errors that are left."""
        system, mesh = found.within(self.system), stage.mesh.moved_to(found.edges)
        sizes = measure(system, found.times, found.weights, found.x, found.u)
        negligible = 0 < abs(found.objective) < stage.accuracy * max(sizes.cost, stage.sizes.cost)
        if negligible and (exact := self._without_barrier(mesh, found, sizes)):
            found, sizes = exact, measure(system, exact.times, exact.weights, exact.x, exact.u)
        found = finishing.polish(system, stage, mesh, found, sizes)
        if self.staging.linear.any() and found.density.any() and (mesh.splines or not mesh.stepped):
            found = recover_multipliers(system, stage, found, self.staging.linear)
        return Pass(
            stage, system, mesh, found, sizes, refinement.estimate(system, found, sizes, self.tolerance, strictness)
        )

    def _without_barrier(self, mesh: Mesh, found: Trajectory, sizes: Sizes) -> Trajectory | None:
        """Return a plan that costs nothing, if what is left of the cost is only the doing of IPOPT's barrier."""
        if self.system.form.path or self.system.model.delays:  # Descent knows neither.
            return None
        low, high, near = self.system.low, self.system.high, _HELD_OFF * sizes.controls
        found = replace(found, u=np.where(found.u - low < near, low, np.where(high - found.u < near, high, found.u)))
        with suppress(SolveError):
            exact = Descending(self.system).solve(replace(self.staging.stage(mesh, found, FAR, sizes), patience=2))
            return exact if exact.objective == 0 else None
        return None

    def _certify(self, last: Pass) -> bool:
        """Keep the trajectory if it is verified or the nearest to it yet, and say whether that is real progress."""
        verdict = judge(self.system, last.found, self.tolerance)
        self._fruitless.clear()
        previous = self.best.verdict.excess if self.best else np.inf
        if verdict.excess <= max(previous, 1):
            non_negative = np.isfinite(last.stage.floors) | self.system.absent
            self.best = Outcome(last.found, verdict, non_negative, self.method.name)
        return verdict.excess <= previous / 2

    def _next_stage(self, last: Pass, strictness: float) -> Stage | None:
        """Choose the next mesh, and carry the solution over to it."""
        adaptation, errors = self._adaptation, last.errors
        touched = self.staging.touched_floors(last.stage, last.found)
        errors = replace(errors, states=np.where(touched, errors.states.clip(2), errors.states))
        strictness = 1 / (1 + errors.worst) if self._verified else strictness
        mesh = adaptation.next_mesh(last.mesh, last.found, last.sizes, errors, strictness, self._verified)
        if mesh is None:
            return None
        if len(mesh.shapes) > self._most_intervals:
            mesh = last.mesh.with_edges(subdivided(last.mesh.edges, np.full(len(last.mesh.shapes), 2)))
        stage = self.staging.stage(mesh, guesses.warm(last.system, mesh, last.found), errors.distance, last.sizes)
        if self._verified or adaptation.retreat(mesh):
            patience = PATIENCE // (4 if self._verified else 1 if has_many_pulses(mesh) else 2)
            return replace(stage, patience=patience, has_fallback=True)
        return stage
