"""A problem restarted at a later time, with everything that depends on time kept in step."""

import copy
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from ..errors import InputError
from ..model import checks
from ..model.delays import stated_delays
from ..model.language import at, t
from ..model.problem import Problem
from ..model.ranges import Values, closed
from ..model.reading import time_of
from ..model.refusals import switching_times
from ..model.rewriting import rewritten
from ..model.tabulated import Series, Table


def restarted(
    problem: Problem, now: float, states: Sequence[float], horizon: Any, limits: Mapping[str, Any]
) -> Problem:
    """The problem whose time 0 is `now`. Pulses that are past, or beyond the horizon, are left out.

    What is still to be planned cannot lie in the past: such a time counts from `now`, with a warning. `limits`
    has the constraints and the final cost, if the past has changed them.
    """
    for node in stated_delays(problem):
        raise InputError(f"a problem cannot be carried on past the data with {node}, whose history would be lost")
    problem = copy.copy(problem)
    problem._set(**limits)
    values = Values(problem.parameters, problem.decisions)
    if not isinstance(horizon, tuple | list) and (until := time_of(problem, horizon)) is not horizon:
        if until <= now:
            raise InputError(f"the horizon, {horizon}, must be after the end of the data")
        horizon = until - now
    last = now + checks.sequence(values.horizon(horizon))[0]
    decisions, moved = dict(problem.decisions), {t: t + now}
    # A series with dates would follow the new start_date, and so move twice.
    moved |= {node.args[0]: Table(node.rows.undated()) for node in problem._functions if isinstance(node, Series)}
    for decision, offset in _dates(problem, values).items():
        low, high = closed(decisions[decision])
        moved[decision] = decision + now
        if _lies_ahead(f"the decision {decision}", high + offset, now):
            decisions[decision] = (max(low - now, -offset), min(high, last - offset) - now)

    def milestone(node: at) -> at:
        time, chosen = node.args[0], not node.args[0].free_symbols.isdisjoint(problem.decisions)
        ahead = chosen or (not time.is_zero and _lies_ahead(str(node), values.span(time, str(node))[1], now))
        return at(shifted(time) - now if ahead else time, shifted(node.args[1]))

    def shifted(value: sp.Basic) -> sp.Basic:
        return value.xreplace(moved | {node: milestone(node) for node in value.atoms(at)})

    equations, chosen = rewritten(problem, shifted), set(problem.decisions)
    pulses = [
        replace(new, time=new.time - now)
        for old, new in zip(problem.pulses, equations["pulses"])
        if old.time.free_symbols & chosen or now <= values.span(old.time, "a pulse")[0] <= last
    ]
    counted = {name: sp.S.Zero for pulse in problem._stated_pulses for name in pulse.outcomes if name != "cost"}
    gone = {pulse.name for pulse in problem._stated_pulses} - {pulse.name for pulse in pulses}
    plan = problem.plan
    if isinstance(plan, tuple):
        passed = now * _lies_ahead("the plan's last change", max(plan, default=now + 1), now)
        plan = tuple(time - passed for time in plan if 0 < time - passed < last - now)
    equations |= {"pulses": pulses, "outcomes": counted | dict(equations["outcomes"])}
    return replace(
        problem,
        states=dict(zip(problem.states, states)),
        horizon=horizon,
        start_date=problem.calendar.date_of(now).date() if problem.calendar else None,
        plan=plan,
        decisions=decisions,
        **equations,
        strategies={
            name: [each for each in used if each not in gone]
            for name, used in problem.strategies.items()
            if name not in ("none", "all")
        },
        districts={name: [each for each in parts if each not in gone] for name, parts in problem.districts.items()},
        scenarios={
            name: {key: value for key, value in changes.items() if key in problem.parameters}
            for name, changes in problem.scenarios.items()
        },
    )


def _dates(problem: Problem, values: Values) -> dict[sp.Symbol, float]:
    """The decisions that say when something happens, each with how long after it that first is."""
    written = sp.Tuple(problem.final_cost, *problem.constraints)
    times = [
        *(each.time for each in problem.pulses),
        *switching_times(problem),
        *(n.args[0] for n in written.atoms(at)),
    ]
    offsets: dict[sp.Symbol, float] = {}
    for time in map(values.put_in, times):
        for decision in time.free_symbols:
            if (time - decision).is_number:
                offsets[decision] = min(float(time - decision), offsets.get(decision, float("inf")))
    return offsets


def _lies_ahead(what: str, latest: float, now: float) -> bool:
    if latest <= now:
        warnings.warn(f"{what} is timed before the end of the data, so its time now counts from that end", stacklevel=4)
    return latest > now
