"""When time has run out: the best feasible plan among those that were reached."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...errors import SolveError
from ...simulation import calendar, replay
from ...simulation.clock import Deadline
from ...simulation.polynomials import constant, lobatto
from ...simulation.sizes import measure
from ...simulation.system import System
from ...solutions.certificate import Certificate, Check
from ..certificate.constraints import excesses
from ..certificate.judge import Verdict
from ..certificate.limits import FORWARD_ACCURACY, MEANINGS, attainable
from ..mesh import guesses
from ..mesh.guesses import Start
from ..methods.collocation import Collocation
from ..shooting.optimum import shots
from ..shooting.refining import first_ramps
from .status import Outcome, Status

_RETREATS = (1e-3, 1e-2, 0.1, 0.3, 0.6)  # Shares of the way from an infeasible plan to a feasible one.
_NEWEST, _MENDING_STEPS = 6, 16  # Plans that are tried, and the steps of a descent that mends one.
_NODES = lobatto(Collocation.degree)


def best_feasible(system: System, plans: Sequence[Start], tolerance: float) -> Outcome | None:
    """The newest plans are the likeliest, but a plain one comes first, so that there is something to hand over."""
    found: list[tuple[Start, replay.Replay, float]] = []

    def feasible(plan: Start) -> bool:
        at = system if plan.decisions is None else system.deciding(plan.decisions)
        try:
            run = replay.forward(at, plan.control, attainable(FORWARD_ACCURACY * tolerance))
        except SolveError:
            return False
        at = at.along(run.course)
        excess = excesses(at, run, measure(at, run.times, run.weights, run.x, run.u)).max(initial=0)
        whole = all(
            np.isin(run.u[..., j], levels).all() for j, levels in enumerate(system.instance.levels) if len(levels)
        )
        if whole and excess <= tolerance:
            found.append((replace(plan, decisions=at.decisions), run, excess))
        return whole and excess <= tolerance

    with suppress(Deadline):
        plain = (Start(constant(level, system.longest)) for level in (system.rest, guesses.level(system, 1.0)))
        if system.form.path or system.form.terminal or not plans:
            any(map(feasible, plain))
        # The newest are replayed before any is mended, which takes longer.
        broken = [plan for plan in plans[: -_NEWEST - 1 : -1] if not feasible(plan)]
        for plan in broken:
            safe = min(found, key=lambda each: each[1].objective)[0] if found else None
            any(map(feasible, _mended(system, plan, safe, tolerance)))
    if not found:
        return None
    plan, run, excess = min(found, key=lambda each: each[1].objective)
    at = system.deciding(np.asarray(plan.decisions))
    mesh = guesses.first_mesh(at, run.states.edges, Collocation.degree, np.zeros(len(at.low), bool))
    trajectory = guesses.cold(at, mesh, run.states, run.controls)
    trajectory = replace(trajectory, objective=run.objective, overshoot=run.controls(mesh.times) - trajectory.u)
    checks = (
        Check("constraints", excess, tolerance, MEANINGS["constraints"]),
        Check("gap", math.inf, tolerance, "time ran out, so this is a feasible plan and not an optimum"),
    )
    verdict = Verdict(Certificate(checks), run.objective, run.outcomes, None, True)
    non_negative = run.x.min(axis=(0, 1)) >= 0
    return Outcome(trajectory, verdict, non_negative, "salvage", "no method had converged", Status.OUT_OF_TIME)


def _mended(system: System, plan: Start, safe: Start | None, tolerance: float) -> Iterator[Start]:
    """Yield plans near one that breaks a constraint: after a short descent, and on the way to a `safe` one."""
    if not (system.free_horizon or system.levelled.any() or system.model.delays):
        with suppress(SolveError):
            yield from (each.start for each in shots(system, plan, tolerance, first_ramps(system), _MENDING_STEPS))
    if safe and plan.control.edges[-1] == safe.control.edges[-1]:
        edges = calendar.merged(plan.control.edges, safe.control.edges)
        here, there = (system.clip(each.control(_NODES.times(edges))) for each in (plan, safe))
        for share in _RETREATS:
            yield replace(plan, control=_NODES.curve(edges, here + share * (there - here)))
