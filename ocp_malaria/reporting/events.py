"""What happens once in a course: its pulses, and the dates and amounts that were chosen."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

import pandas as pd
import sympy as sp

from ..model.accounts import district_of
from ..model.language import Pulse
from ..model.problem import Problem
from ..model.standard import standard_form
from ..solutions.simulation import Simulation
from .document import Table
from .model import described
from .text import capital, listed, plural, shown

_AT_END = 1e-4  # Of a decision's range.
_SHARES = ("share", "fraction", "proportion")
_MOST_EVENTS = 6  # More are left to the tables.


@dataclass(frozen=True)
class Event:
    """A pulse, or a chosen time at which the equations switch."""

    name: str
    time: float
    pulse: bool
    chosen: bool


def moment(problem: Problem, time: float, digits: int = 3) -> str:
    """As in "day 91.2", or "30 Jun 2014" if the problem has a start date."""
    unit = problem.time_unit
    if problem.calendar is None:
        return f"{unit if plural(unit) != unit else 'time'} {shown(float(time), digits)}"
    day = problem.calendar.date_of(float(time))
    return f"{day.day} {day:%b %Y}" + (f" {day:%H:%M}" if plural(unit) in ("hours", "minutes", "seconds") else "")


def span(problem: Problem, start: float, end: float) -> str:
    """As in "day 10 to day 40", "Mar 2026", "Mar to Jul 2026" or "5 Mar to 9 Jul 2026"."""
    if problem.calendar is None:
        return f"{moment(problem, start)} to {moment(problem, end)}"
    days = first, last = problem.calendar.days(start, end)
    whole = first.day == 1 and (last + timedelta(days=1)).day == 1
    opening, closing = (f"{each.day} " * (not whole) + f"{each:%b %Y}" for each in days)
    return closing if opening == closing else f"{opening.removesuffix(f' {last:%Y}')} to {closing}"


def quantity(value: float, unit: str, digits: int = 4) -> str:
    """As in "3 nets". A share is a percentage."""
    return f"{shown(100 * value, digits - 1)}%" if unit in _SHARES else f"{shown(value, digits)} {unit}".strip()


def open_decisions(problem: Problem) -> list[sp.Symbol]:
    """Those that the strategy leaves to be chosen."""
    return [each for each, (low, high) in problem.decisions.items() if low != high or low is None]


def value_of(run: Simulation, expression: sp.Expr) -> sp.Expr:
    """With the values of the parameters and decisions put in."""
    known = {**run.problem.parameters, **dict(zip(run.problem.decisions, run.decisions.values()))}
    return sp.S(sp.S(expression).xreplace(known))


def events(run: Simulation) -> list[Event]:
    """In order of time."""
    problem, chosen = run.problem, set(open_decisions(run.problem))
    found = [
        Event(pulse.name or "pulse", time, True, bool(pulse.time.free_symbols & chosen))
        for pulse, time in zip(problem.pulses, run.pulse_times)
        if (pulse.changes or pulse.name) and not _is_void(run, pulse)  # One with neither is only a payment.
    ]
    for time in _chosen_times(problem):
        if time not in [pulse.time for pulse in problem.pulses]:
            found.append(Event(described(problem, time), float(value_of(run, time)), False, True))
    return sorted((each for each in found if 0 <= each.time <= run.horizon), key=lambda each: each.time)


def _is_void(run: Simulation, pulse: Pulse) -> bool:
    """Whether the sizes that were chosen leave every state as it was, as in a round that reaches nobody."""
    ends = {each: _end(run, each) for each in open_decisions(run.problem)}
    held = {each: sp.Rational(run.problem.decisions[each][end == "high"]) for each, end in ends.items() if end}
    return bool(pulse.changes) and all(after.xreplace(held) == x for x, after in pulse.changes.items())


def _chosen_times(problem: Problem) -> list[sp.Expr]:
    chosen = set(open_decisions(problem))
    times = (jump.time for jump in standard_form(problem).jumps) if chosen else ()
    return list(dict.fromkeys(time for time in times if time.free_symbols & chosen))


def amounts(run: Simulation) -> dict[sp.Symbol, float]:
    """The decisions in use that are not themselves times."""
    times = _chosen_times(run.problem)
    return {each: run.decisions[each.name] for each in open_decisions(run.problem) if each not in times}


def decision_advice(run: Simulation) -> list[str]:
    """A sentence for the pulses of each name, and for each decision that is still to be told."""
    problem, sizes = run.problem, amounts(run)
    void = [pulse for pulse in problem.pulses if _is_void(run, pulse)]
    held = [pulse for pulse in problem.pulses if pulse not in void]
    elsewhere = sp.Tuple(*problem.dynamics.values(), *(pulse.parts for pulse in held)).free_symbols
    told = {start for _, start in standard_form(problem).repeating}  # Nobody chooses those.
    told |= sp.Tuple(*(pulse.parts for pulse in void)).free_symbols - elsewhere
    told |= {pulse.time for pulse in held if pulse.time in problem.decisions and not _end(run, pulse.time)}
    chosen, sentences = [each for each in open_decisions(problem) if each not in told], []
    for each in chosen:
        value, unit = run.decisions[each.name], problem.labels.get(each, ("", ""))[1]
        words = quantity(value, unit) if each in sizes else moment(problem, value)
        ends = ("least", "most") if each in sizes else ("earliest", "latest")
        limit = {"low": f", the {ends[0]} allowed", "high": f", the {ends[1]} allowed"}.get(_end(run, each), "")
        sentences.append(f"{described(problem, each)}: {words}{limit}.")
    if len(chosen) > 2 * _MOST_EVENTS:
        sentences = [f"{len(chosen)} decisions were chosen. Their table gives the values."]
    names = (pulse.name or f"pulse {k}" for k, pulse in enumerate(problem.pulses, 1) if pulse in void)
    dropped = (
        [f"{capital(listed(dict.fromkeys(names), _MOST_EVENTS))}: best at size 0, with no effect."] if void else []
    )
    return _pulse_advice(run) + sentences + dropped


def _pulse_advice(run: Simulation) -> list[str]:
    """The dates of the pulses of each name."""
    dates: dict[str, list[str]] = defaultdict(list)
    pulses = [each for each in events(run) if each.pulse]
    few = len({each.name for each in pulses}) <= _MOST_EVENTS
    for each in pulses:
        dates[each.name if few else "pulse"].append(moment(run.problem, each.time))
    return [
        f"{capital(name + 's' * (name == 'pulse' and len(when) > 1))}: {listed(when, _MOST_EVENTS)}."
        for name, when in dates.items()
    ]


def _end(run: Simulation, decision: sp.Symbol) -> str:
    """The end of its range at which the decision is, "low" or "high", if it is at one."""
    (low, high), value = run.problem.decisions[decision], run.decisions[decision.name]
    near = _AT_END * (high - low if None not in (low, high) else abs(value) or 1)
    ends = {"low": low, "high": high}
    return next((name for name, end in ends.items() if end is not None and abs(value - end) <= near), "")


def as_cell(problem: Problem, decision: sp.Symbol, value: float | None) -> object:
    """A decision's value for a table: a date, if it is a time and the problem has a calendar."""
    if problem.calendar is None or value is None or decision not in _chosen_times(problem):
        return value
    return problem.calendar.date_of(value).date()


def decision_tables(run: Simulation) -> list[Table]:
    problem, cell = run.problem, partial(as_cell, run.problem)
    rows = [
        {
            "decision": each.name,
            "value": cell(each, run.decisions[each.name]),
            **{end: cell(each, bound) for end, bound in zip(("low", "high"), problem.decisions[each])},
            "district": district_of(problem, each),
            "unit": problem.labels.get(each, ("", ""))[1],
            "description": problem.labels.get(each, ("", ""))[0],
        }
        for each in open_decisions(problem)
    ]
    frame = pd.DataFrame(rows).dropna(axis="columns", how="all").loc[:, lambda cells: (cells != "").any()]
    return [Table("decisions", "The numbers that were chosen once, and their ranges.", frame, 6)] if rows else []
