"""Solve, estimate, refine, certify: the loop in which each method finds its own mesh."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InfeasibleError, NotApplicableError, SolveError
from ...model.compiled import Array
from ...simulation.polynomials import subdivided
from ...simulation.sizes import Sizes, measure
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from ..certificate.judge import Verdict, judge
from ..mesh import guesses, refinement, switching
from ..mesh.adaptation import Planner
from ..mesh.grid import MOST_INTERVALS, Mesh
from ..mesh.guesses import Start
from ..mesh.refinement import Errors
from ..methods import finishing
from ..methods.descent import Scout
from ..methods.interface import UNBOUNDED, Method, Stage
from ..methods.staging import FIRST_SWEEPS, PATIENCE, RESCUE_SWEEPS, Staging, scouting

_MOST_PASSES = 25
_MOST_REJECTIONS = 6  # Certificates that may fail, without the best of them improving, before a start is given up.
_MOST_IDLE = 5  # Likewise passes in a row that do not halve the estimated error.
_MOST_RESEEDS = 2  # Moves to the lower minima of H that leave as many others: then the optimum alternates without end.
_MOST_RESCUES = 4  # By descent, for each start.
_MOST_DESCENTS = 6  # Passes that descent may take from a method that is dearer, but surer.
_MANY_STATES = 30  # Beyond, one of IPOPT's iterations costs more than a whole descent.
_SETTLING_STEPS = 60  # Of a control that stands in for one that would alternate without end.
_CLEARLY = 1e-3  # A rough solve that gains this share of the objective has found another optimum.
_LOST = 2.5e-3  # With a larger relative error in the objective, a solution is no guess for the next mesh.
_LOST_WITH_TARGETS = 11 * _LOST  # There the estimate holds the constraints' errors too, and descent is slow.


@dataclass(frozen=True)
class Outcome:
    trajectory: Trajectory
    verdict: Verdict
    non_negative: Array


@dataclass
class _Tally:
    """How one start has fared, and so when to give it up."""

    passes: int = 0
    stalled: bool = False
    idle: int = 0
    rejections: int = 0
    reseeds: int = 0
    rescues: int = 0
    least_error: float = np.inf
    least_hidden: float = np.inf
    strictness: float = 1.0  # The estimates must be this many times smaller than they are otherwise allowed.
    descending: bool = False  # Whether descent has taken the method's place for good.

    def note(self, stage: Stage, errors: Errors, ready: bool) -> None:
        self.passes += 1
        self.stalled = errors.worst >= self.least_error / 2 and not ready
        self.idle = self.idle + (not stage.mesh.stepped) if self.stalled else 0
        self.least_error = min(self.least_error, errors.worst)
        if errors.hidden > 1:
            self.reseeds += errors.hidden > self.least_hidden / 2 and not (stage.scouting or stage.mesh.stepped)
            self.least_hidden = min(self.least_hidden, errors.hidden)

    def spent(self, errors: Errors) -> bool:
        alternating = errors.hidden > 1 and self.reseeds >= _MOST_RESEEDS
        large = len(errors.states) > MOST_INTERVALS / 2
        return alternating or large or self.passes >= _MOST_PASSES or self.idle >= _MOST_IDLE


class Search:
    """One method's way to one problem's optimum. `best` is the best judged so far, verified or not."""

    def __init__(self, system: System, method: Method, tolerance: float, progress: Callable[[str], None]) -> None:
        self.system, self.method, self.tolerance, self.progress = system, method, tolerance, progress
        self.staging = Staging(system, method, tolerance)
        self.best: Outcome | None = None
        self._planner, self._tally, self._passes = Planner(system, self.staging.linear), _Tally(), 0

    def run(self, starts: Iterable[Start | Trajectory]) -> Outcome:
        """The first verified optimum, or else the best that was judged. Raises if no control could be replayed."""
        failures: list[SolveError] = []
        alternating, constrained = 0, bool(self.system.problem.constraints)
        for start in starts:
            self._planner, self._tally = Planner(self.system, self.staging.linear), _Tally()
            try:
                self._follow(self.staging.first(start) if isinstance(start, Start) else self.staging.resumed(start))
            except NotApplicableError:
                raise
            except SolveError as error:
                failures.append(error)
                if not self._verified():
                    self.system.seconds_left()
            # A non-convex H, or no bottom to the objective, is the problem's doing if two starts meet it, or descent.
            alternating += self._planner.nonconvex * (1 + self.staging.scouts)
            bottomless = sum(str(each) == UNBOUNDED and not constrained for each in failures)
            if self._verified() or max(alternating, bottomless) > 1:
                break
        if self.best and alternating and not self._verified():
            with suppress(SolveError):
                self._settle(self.best.trajectory)
        if self.best and self.best.verdict.failure is None:
            return self.best
        if self.best:
            failures.append(SolveError(self.best.verdict.failure))
        # Only constraints can make a problem infeasible; without them, it is the equations that have no solution.
        raise next((each for each in failures if isinstance(each, InfeasibleError) == constrained), failures[0])

    def challenged(self, start: Start) -> Outcome:
        """After `run`: its optimum, or a clearly better one that `start` leads to. One rough solve tells which."""
        kept = self.best
        assert kept is not None
        to_beat = kept.verdict.objective - _CLEARLY * abs(kept.verdict.objective)
        with suppress(SolveError):
            stage = self.staging.first(start)
            if self.method.solve(stage).objective < to_beat:
                self.best, self._planner, self._tally = None, Planner(self.system, self.staging.linear), _Tally()
                self._follow(stage)
        return self.best if self.best and self._verified() and self.best.verdict.objective < to_beat else kept

    def _follow(self, stage: Stage) -> None:
        system, tally, accuracy = self.system, self._tally, self.staging.accuracy
        # From a nearby optimum, descent may go the whole way. In a large model it finds the mesh, and IPOPT confirms.
        hurried = self.method.hurried and stage.scouting and (stage.warm or len(system.start) > _MANY_STATES)
        nearby = hurried and stage.warm
        while True:
            stage, found = self._solve(stage)
            mesh = stage.mesh.moved_to(found.edges)
            sizes = measure(system, found.times, found.weights, found.x, found.u)
            found = finishing.finished(system, stage, mesh, found, sizes)
            errors = refinement.estimate(system, found, sizes, self.tolerance, tally.strictness)
            descended = stage.scouting and found.residual <= stage.accuracy
            exact = stage.accuracy <= accuracy and (not stage.scouting or (descended and nearby))
            ready = exact and errors.worst * tally.strictness <= 1
            tally.note(stage, errors, ready)
            self._planner.nonconvex = errors.hidden > 1 and not stage.scouting
            spent = tally.spent(errors) or self._verified()  # A staircase that passed gives its arcs one chance.
            stuck = spent or errors.hidden > 1 or (tally.stalled and errors.distance < self.tolerance / 10)
            ready |= exact and mesh.stepped and errors.worst <= 1  # What the estimates missed may have been the arcs.
            if ready or tally.passes >= _MOST_PASSES or (stuck and not stage.scouting):
                tally.rejections += not self._judged(found, stage)
                if spent or tally.rejections >= _MOST_REJECTIONS or (self._verified() and not mesh.stepped):
                    return
                if ready and not self._verified():  # The estimates missed something: ask ten times more of them.
                    tally.strictness, hurried = 10 / max(errors.worst, 1e-12), False
            hurried &= descended and tally.passes < _MOST_DESCENTS
            if descended and errors.worst <= 1 and not (mesh.stepped or ready):
                stage, hurried = self.staging.stage(mesh, found, found.residual, sizes), hurried and nearby
            else:
                stage = self._refined(stage, mesh, found, sizes, errors)
            if hurried and not stage.scouting:
                stage = replace(scouting(stage, FIRST_SWEEPS), accuracy=accuracy if nearby else accuracy / 10)

    def _refined(self, stage: Stage, mesh: Mesh, found: Trajectory, sizes: Sizes, errors: Errors) -> Stage:
        system, planner = self.system, self._planner
        if unpinned := switching.unpinned(system, mesh, found, sizes, planner.linear):
            # Only the multipliers are wrong. The barrier that their gap asks for would push the switches away.
            return self.staging.stage(unpinned, guesses.warm(system, unpinned, found), self.tolerance / 10, sizes)
        touched = self.staging.touched_floors(stage, found)
        errors = replace(errors, states=np.where(touched, errors.states.clip(2), errors.states))
        strictness = 1 / (1 + errors.worst) if self._verified() else self._tally.strictness
        following = planner.next_mesh(mesh, found, sizes, errors, strictness, not stage.scouting)
        if len(following.shapes) > MOST_INTERVALS:
            following = _halved(mesh)
        guess = guesses.warm(system, following, found)
        if errors.hidden > 1 or (len(following.switches) and not planner.linear.any()):
            following, guess = planner.reseeded(following, guess, sizes)
        stage = self.staging.stage(following, guess, errors.distance, sizes)
        if self._verified():
            return replace(stage, patience=PATIENCE // 2)
        lost = touched.any() or errors.objective_error > (_LOST_WITH_TARGETS if system.form.terminal else _LOST)
        return scouting(stage, RESCUE_SWEEPS) if lost and errors.hidden <= 1 and self._may_rescue() else stage

    def _solve(self, stage: Stage) -> tuple[Stage, Trajectory]:
        """The stage's optimum. If that fails, that of an easier stage, which is returned with it."""
        system, planner, scout = self.system, self._planner, Scout(self.system)
        self._passes += 1
        self.progress(f"pass {self._passes}: {len(stage.guess.x)} intervals")
        if stage.scouting:
            try:
                return stage, scout.solve(stage)
            except SolveError:
                stage = self.staging.stage(stage.mesh, stage.guess, stage.distance)
        try:
            return stage, (scout if self._tally.descending else self.method).solve(stage)
        except NotApplicableError:
            raise
        except SolveError as error:
            system.seconds_left()
            if self._verified() or planner.nonconvex:
                raise
            if not stage.mesh.stepped and (steps := planner.retreat()):
                return self._solve(self.staging.carried(*steps))
            if not isinstance(error, InfeasibleError) and self._may_rescue():
                # Where a control has next to no effect, or a state falls by many orders, IPOPT can wander near
                # the optimum for ever. Descent solves the same collocation equations, and cannot leave them.
                self._tally.descending, stage = stage.warm, stage if stage.warm else scouting(stage, RESCUE_SWEEPS)
                try:
                    return stage, scout.solve(stage)
                except SolveError:
                    raise error from None
            if not stage.warm:
                raise
        stage = self.staging.simulated(stage)  # A simulation at least obeys the equations.
        return stage, self.method.solve(stage)

    def _may_rescue(self) -> bool:
        self._tally.rescues += 1
        suited = self.method.scouted and self.staging.has_populations and not self.system.form.path
        return suited and self._tally.rescues <= _MOST_RESCUES

    def _settle(self, known: Trajectory) -> None:
        """When the optimum alternates without end, offer steps: unlike a polynomial, they do what they claim."""
        system = self.system
        edges = subdivided(known.edges, np.ceil(np.diff(known.edges) * _SETTLING_STEPS / known.horizon).astype(int))
        mesh = guesses.first_mesh(system, edges, self.method.degree, system.low < system.high)
        stage = replace(self.staging.carried(mesh, known), patience=3 * PATIENCE)
        found = self.method.solve(stage)
        verdict = judge(system, found, self.tolerance)
        if verdict.failure is None:
            self.best = Outcome(found, verdict, np.isfinite(stage.floors))

    def _judged(self, found: Trajectory, stage: Stage) -> bool:
        """Keep the trajectory if it is verified or the nearest to it yet, and say whether that is real progress."""
        verdict = judge(self.system, found, self.tolerance)
        previous = self.best.verdict.excess if self.best else np.inf
        if verdict.excess <= max(previous, 1):
            self.best = Outcome(found, verdict, np.isfinite(stage.floors) | self.system.absent)
        return verdict.excess <= previous / 2

    def _verified(self) -> bool:
        return self.best is not None and self.best.verdict.certificate.verified


def _halved(mesh: Mesh) -> Mesh:
    return mesh.with_edges(subdivided(mesh.edges, np.full(len(mesh.shapes), 2)))
