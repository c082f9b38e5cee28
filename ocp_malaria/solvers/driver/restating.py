"""Attempts on smooth restatements, for a problem whose equations have kinks or thresholds."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import sympy as sp

from ...errors import SolveError
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from ..certificate.evidence import Evidence
from ..certificate.restated import confirmed
from ..mesh.guesses import Start
from ..smoothing import kinks, thresholds
from ..smoothing.restatement import Restatement, folded
from .status import Outcome, Status

_MOST_RESTATEMENTS = 5  # With different crossings.
_ROUGH = 1e-3  # The tolerance of a solve that only has to show where they are.
_CLEARLY = 1e-3  # A plan that is better by this share of the objective is preferred, though it is not verified.

Refine = Callable[[System, list[Start], float], Outcome]


def optimum(
    system: System,
    start: Start | Trajectory,
    tolerance: float,
    refine: Refine,
    as_stated: Callable[[], Outcome],
    log: Callable[[str], None],
) -> Outcome:
    """The best optimum of the restatements. If none is verified, the problem is also solved `as_stated`."""
    moving = {*system.form.states, *system.form.controls, *system.form.decisions}
    rough = [each for each in sp.ordered(system.model.kinks) if each.free_symbols & moving]
    if not rough:
        return as_stated()
    start = start if isinstance(start, Start) else Start(start.controls, decisions=start.decisions)
    outcomes = [each for each in _restated(system, start, tolerance, refine, log) if each.verdict.feasible]
    try:
        if not any(each.verified for each in outcomes):
            outcomes.append(as_stated())
    except SolveError as error:
        system.seconds_left()
        if not outcomes:
            error.args = (
                (f"{error}; the cause may be the kink in {rough[0]}",) if type(error) is SolveError else error.args
            )
            raise
    return min(
        outcomes,
        key=lambda each: (
            not each.verdict.feasible,
            each.verdict.objective - _CLEARLY * abs(each.verdict.objective) * each.verified,
        ),
    )


def _restated(
    system: System, start: Start, tolerance: float, refine: Refine, log: Callable[[str], None]
) -> Iterator[Outcome]:
    """Staying on one side of a threshold and crossing it can each be an optimum, so both are tried."""
    bounded = None
    with _passing_over(system, log):
        bounded = kinks.bounded(system, start)
    smoother, start = (bounded.system, bounded.start) if bounded else (system, start)
    jumping = any(thresholds.thresholds(smoother.model).values())
    waiting, seen = [(start, True), *[(start, False)] * jumping], set()
    while waiting and len(seen) < _MOST_RESTATEMENTS:
        with _passing_over(system, log):
            start, crossing = waiting.pop(0)
            restatement = thresholds.phased(smoother, start, tolerance, crossing) or bounded
            if restatement is None or restatement.crossings in seen:
                continue
            seen.add(restatement.crossings)
            log(f"restated with {restatement.name}")
            strict, guards = tolerance / restatement.strictness, len(restatement.crossings)
            outcome = refine(restatement.system, [restatement.start], strict)
            found = outcome.trajectory
            if guards and thresholds.collapsed(restatement, found):
                waiting.append((_start(smoother, found), True))
                continue
            claim = folded(system, found)
            verdict = confirmed(
                system, claim, Evidence(restatement.system, found, strict), guards, outcome.verdict, tolerance
            )
            status = Status.CONVERGED if verdict.certificate.verified else Status.STALLED
            yield replace(
                outcome,
                trajectory=claim,
                verdict=verdict,
                non_negative=outcome.non_negative[: len(system.start)],
                status=status,
            )
            if guards and found.density[..., -guards:].any() and (jumping or "thresholds" in verdict.failed):
                waiting.append((_start(smoother, _unguarded(restatement, found, refine)), True))


@contextmanager
def _passing_over(system: System, log: Callable[[str], None]) -> Iterator[None]:
    """A restatement that fails says nothing of the problem itself."""
    try:
        yield
    except SolveError as error:
        system.seconds_left()
        log(f"the restatement was not solved ({error})")


def _start(system: System, found: Trajectory) -> Start:
    return Start(found.controls, decisions=found.decisions[: len(system.decisions)])


def _unguarded(restatement: Restatement, found: Trajectory, refine: Refine) -> Trajectory:
    """Where the states would go if no threshold stopped them."""
    given = restatement.system.instance
    form = replace(given.form, path=given.form.path[: -len(restatement.crossings)])
    return refine(
        restatement.system.derived(replace(given, form=form)), [_start(restatement.system, found)], _ROUGH
    ).trajectory
