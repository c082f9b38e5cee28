"""Thresholds of the states as phases: the time of each crossing is a decision, and between them the branch is known.

A guard keeps the states on the right side of each threshold, so that the optimum may also run along one.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import sympy as sp

from ...model.compiled import Array, Compiled, per_model
from ...model.form import Constraint, Jump
from ...model.kinks import JUMPING, KINKED, STAIRS, sides
from ...model.language import t
from ...simulation import replay, switches
from ...simulation.polynomials import Curve
from ...simulation.sizes import largest
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from ..mesh.guesses import ROUGH, Start
from .restatement import PATIENCE, Restatement, rewritten, start_for

_MOST_CROSSINGS = 40
_STRICTNESS = 10.0  # Where the equations jump, a replay that strays across a guard would be charged for it.
_MARGIN = 1.5 / _STRICTNESS  # So guards keep this share of the tolerance clear,
_NEAR = 1e-3  # except within this share of the horizon from a crossing.
_COLLAPSED = 1e-4  # A phase that has shrunk to this share of the horizon is not wanted.

_Schedule = list[tuple[int, Array]]  # For each threshold, the side on which the states start, and when they cross.


@dataclass(frozen=True, kw_only=True)
class Phased(Restatement):
    sides: tuple[int, ...]  # Of each threshold, on which the states start.
    days: tuple[sp.Expr, ...]  # Of all the crossings: each a decision of its own, or the time of a jump that makes it.
    pattern: tuple[int, ...]
    sizes: Array  # Of the thresholds.
    tolerance: float


@per_model
def thresholds(model: Compiled) -> dict[sp.Expr, bool]:
    """The expressions in the states whose signs choose a branch, and whether the equations can jump there."""
    form = model.form
    found: dict[sp.Expr, bool] = {}
    along = sp.Tuple(*form.rates, form.running_cost, *(each.excess for each in form.path))
    for node in sp.ordered(along.atoms(*KINKED) if model.kinks else ()):
        for side in () if isinstance(node, STAIRS) else sides(node):
            if side.has(*form.states) and not side.has(*form.controls, *KINKED):
                side = -side if side.could_extract_minus_sign() else side
                found[side] = found.get(side, False) or isinstance(node, JUMPING)
    return found


def phased(system: System, start: Start, tolerance: float, crossing: bool = True) -> Phased | None:
    """With the crossings that `start` makes, or with none. None if there is no threshold, or too many crossings."""
    found, model = list(thresholds(system.model)), system.model
    if not found:
        return None
    system = system if start.decisions is None else system.deciding(start.decisions)
    run = replay.forward(system, start.control, ROUGH)
    values = model.column(found)
    signs = model.function([model.t, model.x, model.u], [values > 0, values])
    above, heights = system(signs, run.times, run.x, run.u)
    levels = largest(system(signs, run.times, 0 * run.x, run.u)[1])
    crossings = switches.crossings(system, run, signs) * crossing
    if len(crossings) > _MOST_CROSSINGS:
        return None
    schedule = [
        (2 * int(first) - 1, np.array([each.time for each in crossings if each.switch == k]))
        for k, first in enumerate(above[0, 0])
    ]
    sizes = np.where(levels > 0, levels, largest(heights))
    return _restated(system, start.control, _tidied(schedule, start.control.edges[-1]), sizes, tolerance)


def collapsed(system: System, phased: Phased, optimum: Trajectory) -> Phased | None:
    """`system` restated with fewer phases, if one has all but vanished at the optimum of `phased`."""
    values = dict(zip(phased.system.form.parameters, phased.system.deciding(optimum.decisions).parameters))
    times = np.array([day.xreplace(values) for day in phased.days], float)
    schedule = _tidied(list(zip(phased.sides, np.split(times, np.cumsum(phased.crossings)[:-1]))), optimum.horizon)
    start = start_for(system, optimum)
    system = system.deciding(np.asarray(start.decisions))
    if _pattern(system, schedule) == phased.pattern:
        return None
    return _restated(system, start.control, schedule, phased.sizes, phased.tolerance)


def unguarded(phased: Phased) -> System:
    """With no threshold to stop the states."""
    given = phased.system.instance
    form = replace(given.form, path=given.form.path[: -len(phased.crossings)])
    return phased.system.derived(replace(given, form=form))


def _tidied(schedule: _Schedule, horizon: float) -> _Schedule:
    """Without the phases that have collapsed."""
    result = []
    for side, times in schedule:
        kept: list[float] = []
        for time in sorted(times[times < (1 - _COLLAPSED) * horizon]):
            if time - (kept[-1] if kept else 0) > _COLLAPSED * horizon:
                kept.append(time)
            elif kept:
                kept.pop()
            else:
                side = -side
        result.append((side, np.array(kept)))
    return result


def _restated(system: System, control: Curve, schedule: _Schedule, sizes: Array, tolerance: float) -> Phased:
    form, given, found = system.form, system.instance, thresholds(system.model)
    modes, guards, days, jumps, met = {}, [], [], [], []
    chosen: dict[sp.Symbol, float] = {}
    clearance = sp.Dummy("clearance")  # A decision with no room: a number would be taken for the guard's size.
    for (side, jumping), (first, times), size in zip(found.items(), schedule, sizes):
        pulses = [_pulse_at(system, side, time) for time in times]
        own = [sp.Dummy("crossing") if pulse is None else pulse for pulse in pulses]
        modes[side] = first * sp.Mul(*(1 - 2 * sp.Heaviside(t - day) for day in own))
        clear = sp.Mul(*(1 - 2 / (1 + ((t - day) / (_NEAR * system.longest)) ** 2) for day in (0, *own)))
        kept = clearance * size * (clear if jumping else clear - 1)
        guards.append(Constraint(sp.Ne(side, 0, evaluate=False), kept - modes[side] * side, False, 1))
        free = {day: time for day, time, pulse in zip(own, times, pulses) if pulse is None}
        chosen |= free
        for day in free:
            height = sp.Dummy(f"{side} at a crossing")
            jumps.append(Jump(day, ((height, side + size),)))
            met.append(Constraint(sp.Eq(side, 0, evaluate=False), height - size, True, 1))
        days += own
    smooth = rewritten(form, partial(_on_branches, modes))
    smooth = replace(
        smooth,
        states=(*form.states, *(each.changes[0][0] for each in jumps)),
        rates=(*smooth.rates, *(sp.S.Zero for _ in chosen)),
        parameters=(*form.parameters, clearance, *chosen),
        decisions=(*form.decisions, clearance, *chosen),
        jumps=(*form.jumps, *jumps),
        path=(*smooth.path, *guards),
        terminal=(*form.terminal, *met),
    )
    margin = [_MARGIN * tolerance]
    parameters = np.concatenate([system.parameters, margin, list(chosen.values())])
    restated = replace(
        given,
        form=smooth,
        parameters=parameters,
        start=np.append(given.start, np.zeros(len(chosen))),
        decision_low=np.concatenate([given.decision_low, margin, np.zeros(len(chosen))]),
        decision_high=np.concatenate([given.decision_high, margin, np.full(len(chosen), system.longest)]),
    )

    name = f"{len(days)} crossings of {', '.join(f'{side} = 0' for side in found)}"
    strictness = _STRICTNESS if any(found.values()) else 1.0
    counts = tuple(len(times) for _, times in schedule)
    start, firsts = Start(control, patience=PATIENCE), tuple(first for first, _ in schedule)
    return Phased(
        name,
        system.derived(restated),
        start,
        strictness,
        counts,
        sides=firsts,
        days=tuple(days),
        pattern=_pattern(system, schedule),
        sizes=sizes,
        tolerance=tolerance,
    )


def _pattern(system: System, schedule: _Schedule) -> tuple[int, ...]:
    """How often each threshold is crossed, and then how many of those crossings no jump makes."""
    crossed = zip(thresholds(system.model), schedule)
    free = sum(_pulse_at(system, side, time) is None for side, (_, times) in crossed for time in times)
    return *(len(times) for _, times in schedule), free


def _pulse_at(system: System, side: sp.Expr, time: float) -> sp.Expr | None:
    """The time of a jump that takes the states across a threshold then, so that they never meet it."""
    for jump, when in zip(system.form.jumps, system.jump_times[0]):
        if abs(when - time) <= _COLLAPSED * system.longest and side.has(*dict(jump.changes)):
            return jump.time
    return None


def _on_branches(modes: dict[sp.Expr, sp.Expr], value: sp.Expr) -> sp.Expr:
    """With each branch chosen by its threshold's mode, 1 above it and -1 below, and no longer by the states."""

    def mode(side: sp.Expr) -> sp.Expr | None:
        return modes.get(side, -modes[-side] if -side in modes else None)

    def chosen(node: sp.Basic) -> sp.Basic:
        if isinstance(node, sp.Rel):
            known = mode(node.lhs - node.rhs)
            return node if known is None else node.func(known, 0)
        known = mode(sides(node)[0]) if len(sides(node)) == 1 else None
        if known is None:
            return node
        if isinstance(node, sp.Max | sp.Min):
            first, second = node.args
            return (first + second + (1 if isinstance(node, sp.Max) else -1) * known * (second - first)) / 2
        return (
            known * node.args[0]
            if isinstance(node, sp.Abs)
            else known
            if isinstance(node, sp.sign)
            else (1 + known) / 2
        )

    return value.replace(
        lambda node: isinstance(node, sp.Rel | sp.Abs | sp.Max | sp.Min | sp.sign | sp.Heaviside), chosen
    )
