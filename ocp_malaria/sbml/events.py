"""Events at fixed times as pulses."""

from dataclasses import dataclass
from itertools import combinations, groupby
from typing import Any

import sympy as sp

from ..errors import InputError
from ..model import checks
from ..model.language import Pulse, t
from ..model.ranges import Values
from ..model.strata.cells import written_out
from .quantities import Quantities


@dataclass(frozen=True)
class _Event:
    what: str
    pulse: Pulse
    time: float
    priority: float | None
    early: bool  # Its formulas are read when it is triggered, and so before any other event at that time.

    @property
    def reads(self) -> set[sp.Symbol]:
        return sp.Tuple(*self.pulse.changes.values()).free_symbols


def read_events(model: Any, known: Quantities) -> list[tuple[float, Pulse]]:
    """Return the pulses in the order in which they happen, each after its time."""
    if model.getNumEvents() > checks.MOST_PULSES:
        raise InputError(f"there are {model.getNumEvents()} events; the limit is {checks.MOST_PULSES}")
    found = (_read(each, f"the event {each.getId() or k + 1}", known) for k, each in enumerate(model.getListOfEvents()))
    events = sorted(filter(None, found), key=lambda each: (each.time, -(each.priority or 0)))
    for _, together in groupby(events, key=lambda each: each.time):
        for first, second in combinations(together, 2):
            ordered = None not in (first.priority, second.priority) and first.priority != second.priority
            written, later = set(first.pulse.changes), set(second.pulse.changes)
            vague = not ordered and (written & later or (later & first.reads and not first.early))
            if vague or (written & second.reads and (second.early or not ordered)):
                raise InputError(f"{first.what} and {second.what} act on one state at one time; make them one event")
    return [(each.time, each.pulse) for each in events]


def _read(event: Any, what: str, known: Quantities) -> _Event | None:
    """Return None for an event that never happens."""

    def number(value: sp.Expr, part: str) -> float:
        if not value.free_symbols <= set(known.parameters):
            raise InputError(f"the {part} of {what} is not fixed; only an event at a fixed time can be carried over")
        return checks.number(Values(known.parameters, {}).put_in(value), f"the {part} of {what}")

    def fixed(holder: Any, part: str) -> sp.Expr:
        return written_out(known.read(holder, f"the {part} of {what}"))

    trigger, changes = event.getTrigger(), {}
    condition = written_out(
        known.formulas.read(None if trigger is None else trigger.getMath(), known.value, f"the trigger of {what}")
    )
    if isinstance(condition, sp.Eq) and condition.rhs == t:
        condition = condition.reversed
    if not (
        isinstance(condition, sp.Rel)
        and not isinstance(condition, sp.Ne)
        and t == getattr(condition, "gts", condition.lhs)
    ):
        raise InputError(
            f"{what} is triggered by {condition}; only an event at a fixed time, time >= T, can be carried over"
        )
    time = getattr(condition, "lts", condition.rhs)
    start = number(time, "time")
    if start <= 0 and condition.func(*(0 if side == t else start for side in condition.args)):
        if trigger.getInitialValue():  # It is true from the start, so it never turns true.
            return None
        time = sp.S.Zero
    elif start < 0:
        return None
    for each in event.getListOfEventAssignments():
        key = each.getVariable()
        changes[known.states[key]] = fixed(each, f"value for {key}") * written_out(known.size(key))
    for key in (each.getVariable() for each in event.getListOfEventAssignments()):
        if written_out(known.size(key)).has(*changes):
            raise InputError(f"{what} sets both the concentration of {key} and its compartment; set its amount")
    early = event.getUseValuesFromTriggerTime()
    if event.isSetDelay() and not (wait := fixed(event.getDelay(), "delay")).is_zero:
        if early and sp.Tuple(*changes.values()).has(t, *known.states.values()):
            raise InputError(f"{what} assigns values from before its delay, which cannot be carried over")
        if isinstance(condition, sp.Eq) and not trigger.getPersistent():
            return None
        time += wait
    priority = number(fixed(event.getPriority(), "priority"), "priority") if event.isSetPriority() else None
    return _Event(what, Pulse(time, changes), number(time, "delay"), priority, early)
