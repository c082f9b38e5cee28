"""Attempts on smooth restatements, for a problem whose equations have kinks or thresholds."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain

import sympy as sp

from ...errors import SolveError
from ...simulation.clock import Deadline
from ...simulation.system import System
from ...solutions.ranking import best_plan
from ...solutions.trajectory import Trajectory
from ..certificate.evidence import Evidence
from ..certificate.restated import confirmed
from ..mesh.guesses import Start
from ..smoothing import kinks, thresholds
from ..smoothing.restatement import Restatement, folded, start_for
from .status import Outcome, Status

_MOST_PATTERNS = 5  # Of crossings.
_ROUGH = 1e-3  # The tolerance of a solve that only has to show where they are.
_WORTH = 1e-4  # A rough optimum is refined if it beats a verified one by this share of the objective.

Refine = Callable[[System, Iterable[Start | Trajectory], float], Outcome]


def optimum(
    system: System, starts: Iterable[Start | Trajectory], tolerance: float, refine: Refine, log: Callable[[str], None]
) -> Outcome:
    """The best optimum of the restatements. If none is verified, the problem is also solved as it was stated."""
    moving = {*system.form.states, *system.form.controls, *system.form.decisions}
    rough = [each for each in sp.ordered(system.model.kinks) if each.free_symbols & moving] + kinks.at_end(system.form)
    if not rough:
        return refine(system, starts, tolerance)
    starts = iter(starts)
    first, attempts = next(starts), _Attempts(system, tolerance, refine, log)
    try:
        attempts.make(first if isinstance(first, Start) else start_for(system, first))
        if not attempts.verified:
            attempts.outcomes.append(refine(system, chain([first], starts), tolerance))
    except Deadline:
        if not attempts.verified:
            raise
    except SolveError as error:
        if not attempts.outcomes:
            if type(error) is SolveError:
                error.args = (f"{error}; the cause may be the kink in {rough[0]}",)
            raise
    return best_plan(attempts.outcomes)


class _Attempts:
    """`outcomes` holds the feasible optima so far, each judged on the problem itself."""

    def __init__(self, system: System, tolerance: float, refine: Refine, log: Callable[[str], None]) -> None:
        self.system, self.tolerance, self.refine, self.log = system, tolerance, refine, log
        self.outcomes: list[Outcome] = []
        self._seen: set[tuple[int, ...]] = set()

    @property
    def verified(self) -> list[float]:
        return [each.verdict.objective for each in self.outcomes if each.verified]

    def make(self, start: Start) -> None:
        """Kinks get stand-ins. Where that will not do, the crossings' times become decisions."""
        smoother = self.system
        with self._passing_over():
            bounded = kinks.bounded(smoother, start, of_states=True)
            if bounded and not thresholds.thresholds(bounded.system.model):
                self._confirm(bounded)
        if self.verified or not thresholds.thresholds(smoother.model):
            return
        with self._passing_over():
            if bounded := kinks.bounded(smoother, start, of_states=False):
                smoother, start = bounded.system, bounded.start
        self._cross(smoother, start)
        if not self.verified:  # The start may have crossed the thresholds quite unlike any optimum.
            with self._passing_over():
                self._cross(smoother, start_for(smoother, self.refine(smoother, [start], _ROUGH).trajectory))

    def _cross(self, system: System, start: Start) -> None:
        """Staying on one side of a threshold and crossing it can each be an optimum, so both are tried."""
        jumping, waiting = any(thresholds.thresholds(system.model).values()), []
        with self._passing_over():
            waiting += [thresholds.phased(system, start, self.tolerance, crossing) for crossing in (True, not jumping)]
        while waiting and len(self._seen) < _MOST_PATTERNS:
            phased = waiting.pop(0)
            if phased is None or phased.pattern in self._seen:
                continue
            self._seen.add(phased.pattern)
            with self._passing_over():
                self.log(f"restated with {phased.name}")
                found = self.refine(phased.system, [phased.start], _ROUGH).trajectory
                if fewer := thresholds.collapsed(system, phased, found):
                    waiting.insert(0, fewer)
                    continue
                if any(found.objective > each - _WORTH * abs(each) for each in self.verified):
                    continue
                outcome = self._confirm(replace(phased, start=start_for(phased.system, found)))
                resting = found.density[..., -len(phased.crossings) :].any()
                if resting and (jumping or "thresholds" in outcome.verdict.failed):
                    beyond = self.refine(thresholds.unguarded(phased), [start_for(phased.system, found)], _ROUGH)
                    waiting.append(thresholds.phased(system, start_for(system, beyond.trajectory), self.tolerance))

    def _confirm(self, restatement: Restatement) -> Outcome:
        system, strict = self.system, self.tolerance / restatement.strictness
        self.log(f"refining with {restatement.name}")
        outcome = self.refine(restatement.system, [restatement.start], strict)
        claim, smooth = folded(system, outcome.trajectory), Evidence(restatement.system, outcome.trajectory, strict)
        verdict = confirmed(system, claim, smooth, len(restatement.crossings), outcome.verdict, self.tolerance)
        status = Status.CONVERGED if verdict.certificate.verified else Status.STALLED
        non_negative = outcome.non_negative[: len(system.start)]
        outcome = replace(outcome, trajectory=claim, verdict=verdict, non_negative=non_negative, status=status)
        self.outcomes += [outcome] * verdict.feasible
        return outcome

    @contextmanager
    def _passing_over(self) -> Iterator[None]:
        """A restatement that fails says nothing of the problem itself."""
        try:
            yield
        except SolveError as error:
            self.log(f"the restatement was not solved ({error})")
