"""Periods over which a plan holds the controls constant."""

import math
from typing import Any

from ..errors import InputError, unknown
from . import checks
from .dates import Calendar, months_after
from .dates import days_in as days_in

MOST_PERIODS = 1000  # Each period is at least one mesh interval.
_PERIODS = {"daily": 1, "weekly": 7, "monthly": 365 / 12, "quarterly": 365 / 4, "yearly": 365}
_MONTHS = {"monthly": 1, "quarterly": 3, "yearly": 12}
_SLIVER = 1e-6  # A last period shorter than this share of the others is rounding, not a period.

Plan = str | float | tuple[float, ...] | None


def checked(plan: Any) -> Plan:
    if plan is None or isinstance(plan, str):
        return plan
    values = tuple(checks.number(value, "a time in the plan") for value in checks.sequence(plan))
    return values if hasattr(plan, "__iter__") else values[0]


def period_edges(
    plan: Plan, horizon: float | tuple[float, float], time_unit: str, calendar: Calendar | None = None
) -> tuple[float, ...]:
    """The times at which periods start and end, from 0 to the horizon; empty without a plan.

    With a calendar, months, quarters and years begin on the first of a month.
    """
    if plan is None:
        return ()
    if isinstance(horizon, tuple):
        raise InputError("a plan needs a fixed horizon")
    months = _MONTHS.get(plan) if isinstance(plan, str) else None
    if isinstance(plan, str):
        if plan not in _PERIODS:
            raise unknown("plan", plan, _PERIODS)
        plan = _PERIODS[plan] / days_in(time_unit)
    if isinstance(plan, tuple):
        if any(a >= b for a, b in zip(plan, plan[1:])) or not all(0 <= start <= horizon for start in plan):
            raise InputError(f"a plan's times must rise from 0 to the horizon {horizon:g}, not {plan}")
    elif plan <= 0:
        raise InputError(f"a plan's period must be positive, not {plan:g}")
    count = len(plan) if isinstance(plan, tuple) else horizon / plan - _SLIVER
    if count > MOST_PERIODS:
        raise InputError(f"the plan has {count:.0f} periods; the limit is {MOST_PERIODS}")
    starts = plan if isinstance(plan, tuple) else [plan * k for k in range(math.ceil(count))]
    if months and calendar:
        firsts = (months_after(calendar.start.replace(day=1), months * k) for k in range(1, len(starts) + 2))
        starts = [time for time in map(calendar.time_of, firsts) if time < horizon * (1 - _SLIVER)]
    return tuple(sorted({0.0, *starts, horizon}))
