"""One style for the numbers in figures: 12,500 and −0.25, and a power of ten only where digits would run long."""

import re
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, Locator, LogFormatterSciNotation, MaxNLocator, ScalarFormatter

from ...model.dates import Calendar
from ..text import shown

_SMALLEST, _LARGEST = 1e-4, 1e9  # Between them a number is no longer in full than with a power of ten.
_DIGITS = 12  # More than a tick needs, and fewer than show rounding error.
_MOST_TICKS = 9
_DIGITS_AN_INCH = 14  # In the ticks' type.
_TICK_GAP, _DATE_LETTERS = 2.5, 4  # In digits: between two labels, and in "2014".
_DAY_STEPS, _MONTH_STEPS = (1, 2, 7, 14), (1, 2, 3, 4, 6, 12, 24, 60, 120, 240, 600, 1200)


def number(value: float, digits: int = 4) -> str:
    """A number in a label or a key, to `digits` significant figures."""
    if value and not _SMALLEST <= abs(value) < _LARGEST:
        return _with_power(value, digits)
    return shown(float(value), digits).replace("-", "−")


def _with_power(value: float, digits: int) -> str:
    factor, _, power = f"{value:.{digits - 1}e}".partition("e")
    return rf"${float(factor):.{digits}g}{{\times}}10^{{{int(power)}}}$".replace(r"$1{\times}", "$")


class _Linear(ScalarFormatter):
    """Every tick has its whole value, and all have the same number of decimals."""

    _decimals, _largest = 0, 1.0

    def set_locs(self, locs: Any) -> None:
        self._largest = max(map(abs, locs), default=0) or 1.0
        close = self._largest * 10.0**-_DIGITS
        exact = (k for k in range(2 * _DIGITS) if all(abs(round(each, k) - each) <= close for each in locs))
        self._decimals = next(exact, _DIGITS)

    def __call__(self, x: float, pos: int | None = None) -> str:
        if abs(x) <= self._largest * 10.0**-_DIGITS:
            return "0"
        if not _SMALLEST <= self._largest < _LARGEST:
            return _with_power(x, _DIGITS)
        return f"{x:,.{self._decimals}f}".replace("-", "−")

    def get_offset(self) -> str:
        return ""


class _Logarithmic(LogFormatterSciNotation):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos) and number(x)  # The base class decides which ticks get a label.


class _Spaced(MaxNLocator):
    """As many ticks along the bottom as their labels leave room for. Matplotlib counts on three letters each."""

    def __call__(self) -> Any:
        axis: Any = self.axis
        return _spaced(*sorted(axis.get_view_interval()), round(_length(axis)))


@lru_cache(maxsize=64)
def _spaced(low: float, high: float, length: int) -> Any:
    for most in range(_MOST_TICKS, 0, -1):
        ticks = MaxNLocator(most, steps=[1, 2, 5, 10], min_n_ticks=min(most, 2)).tick_values(low, high)
        letters = max(len(re.sub(r"[${}^\\]|times", "", each)) for each in _Linear().format_ticks(list(ticks)))
        if (ticks[1] - ticks[0]) * length >= (letters + _TICK_GAP) * (high - low):
            break
    return ticks


def _length(axis: Any) -> float:
    """How many digits of a tick's label fit along the bottom."""
    return axis.axes.bbox.width / axis.figure.dpi * _DIGITS_AN_INCH


class Dates(Locator):
    """Ticks at the starts of days, months or years, on an axis whose values stay the problem's times."""

    def __init__(self, calendar: Calendar) -> None:
        self.calendar = calendar

    def __call__(self) -> Any:
        axis: Any = self.axis
        first, last = map(self.calendar.date_of, sorted(axis.get_view_interval()))
        most = min(max(int(_length(axis) / (_DATE_LETTERS + _TICK_GAP / 2)), 2), _MOST_TICKS + 3)
        return [self.calendar.time_of(each) for each in _round_dates(first, last, most)]


def _round_dates(first: datetime, last: datetime, most: int) -> list[datetime]:
    """The finest round dates between two moments of which there are no more than `most`."""
    midnight = datetime(first.year, first.month, first.day)
    for step in _DAY_STEPS:
        if (last - first) / timedelta(days=step) < most:
            return [each for k in range(most + 2) if first <= (each := midnight + timedelta(days=k * step)) <= last]
    months = [divmod(k, 12) for k in range(12 * first.year + first.month - 1, 12 * last.year + last.month)]
    starts = [each for year, month in months if (each := datetime(year, month + 1, 1)) >= first]
    chosen = ([day for day in starts if (12 * day.year + day.month - 1) % step == 0] for step in _MONTH_STEPS)
    return next((each for each in chosen if len(each) <= most), starts[:1])


class DateLabels(Formatter):
    """The part of a date that changes, over the part above it wherever that is new: "Apr" over "2014"."""

    def __init__(self, calendar: Calendar) -> None:
        self.calendar = calendar

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{self.calendar.date_of(x):%Y-%m-%d}"

    def format_ticks(self, values: Any) -> list[str]:
        days = [self.calendar.date_of(each) for each in values]
        if all(day.day == 1 for day in days):
            fine, coarse = ("%Y", "") if len(days) > 1 and all(day.month == 1 for day in days) else ("%b", "%Y")
        else:
            fine, coarse = "%d", "%b\n%Y"
        below = [day.strftime(coarse).split("\n") for day in days]
        return [
            "\n".join([day.strftime(fine).lstrip("0"), *(a for a, b in zip(new, old) if a != b)])
            for day, new, old in zip(days, below, [["", ""], *below])
        ]


def restyle(panel: Axes) -> None:
    """Put this style on the axes whose numbers are still written in matplotlib's."""
    for axis in (panel.xaxis, panel.yaxis):
        if axis.isDefault_majfmt and type(axis.get_major_formatter()) is ScalarFormatter:
            axis.set_major_formatter(_Linear())
            if axis.isDefault_majloc and axis is panel.xaxis:
                axis.set_major_locator(_Spaced())
        elif axis.isDefault_majfmt and type(axis.get_major_formatter()) is LogFormatterSciNotation:
            axis.set_major_formatter(_Logarithmic())
            axis.set_minor_formatter(_Logarithmic(labelOnlyBase=False))
