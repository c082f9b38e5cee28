"""A problem's time against the calendar."""

import calendar
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any

from ..errors import InputError, unknown

_DAYS = {"second": 1 / 86400, "minute": 1 / 1440, "hour": 1 / 24, "day": 1, "week": 7, "month": 365 / 12, "year": 365}
_MONTHS = {"month": 1, "year": 12}


def is_unit(time_unit: str) -> bool:
    return time_unit.lower().removesuffix("s") in _DAYS


def _unit(time_unit: str) -> str:
    if not is_unit(time_unit):
        raise unknown("time unit", time_unit, _DAYS)
    return time_unit.lower().removesuffix("s")


def days_in(time_unit: str) -> float:
    """The length of a problem's time unit in days. A year has 365 days and 12 equal months."""
    return _DAYS[_unit(time_unit)]


def as_date(value: Any, what: str) -> date:
    if isinstance(value, date):
        return date(value.year, value.month, value.day)
    try:
        return date.fromisoformat(str(value).strip())
    except ValueError:
        raise InputError(f"{what} must be a date written year-month-day, as in '2014-04-01', not {value!r}") from None


def months_after(day: date, months: int) -> datetime:
    """The same day of a later month, or that month's last."""
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return datetime(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


@dataclass(frozen=True)
class Calendar:
    """Time 0 is the start of the day `start`. A time unit of a month or a year is the calendar's own."""

    start: date
    time_unit: str

    def time_of(self, day: date) -> float:
        moment = day if isinstance(day, datetime) else datetime.combine(day, time())
        months = _MONTHS.get(_unit(self.time_unit), 1)
        whole = (12 * (moment.year - self.start.year) + moment.month - self.start.month) // months
        if _unit(self.time_unit) not in _MONTHS:
            whole = 0
        elif moment < self._after(whole):
            whole -= 1
        return whole + (moment - self._after(whole)) / (self._after(whole + 1) - self._after(whole))

    def date_of(self, when: float) -> datetime:
        """To the nearest second, so that rounding does not turn midnight into the day before."""
        try:
            whole = int(when // 1)
            left, right = self._after(whole), self._after(whole + 1)
            return left + timedelta(seconds=round((when - whole) * (right - left).total_seconds()))
        except (OverflowError, ValueError):
            raise InputError(f"the time {when:g} after {self.start} is outside the calendar") from None

    def days(self, start: float, end: float) -> tuple[date, date]:
        """The first and the last day of a span."""
        first = self.date_of(start)
        return first.date(), max(first, self.date_of(end) - timedelta(seconds=1)).date()

    def _after(self, units: int) -> datetime:
        if months := _MONTHS.get(_unit(self.time_unit)):
            return months_after(self.start, units * months)
        return datetime.combine(self.start, time()) + timedelta(days=units * days_in(self.time_unit))
