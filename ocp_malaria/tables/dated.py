"""A table with a row for each time or period: case counts, surveys, rainfall."""

import datetime
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, unknown
from .cells import frame_of
from .dates import MONTHS_IN, ORDERS, WEEKS, Cells, Span, month_step, months_later, read_dates, split_ranges
from .layout import Table
from .numerals import looks_numeric, read_numbers
from .shorthand import spelt_out
from .strata import choose_rows, refuse_strata
from .time_columns import EPI, ends_periods, find_times, time_cells

Array = NDArray[np.float64]

MOST_ROWS = 20_000  # Over fifty years of days.
_DAYS = {"day": 1.0, "week": 7.0, "month": 365 / 12, "quarter": 365 / 4, "year": 365.0}
_MISSING = re.compile(r"|#?n/?[ad]|n\.[ad]\.|s/?d|nan|null|none|missing|[-–—−.…?]+", re.I)
_DASH = re.compile("[-–—−]+")
_UNEVEN = 0.3  # Periods of one kind differ by up to this share: a year's last week may have 9 days.


@dataclass(frozen=True)
class Dated:
    """Columns of numbers in order of time, with NaN where a value is missing."""

    place: str
    rows: tuple[int, ...]
    values: dict[str, Array]
    first: datetime.date | None  # The day on which the first period starts; None if the times are plain numbers.
    unit: str  # What plain numbers count, if their header says.
    marks: Array  # A row's time, and the start and end of its period: days from `first`, or plain numbers.
    doubt: str = ""  # Why the periods are unknown, if they are.
    notes: tuple[str, ...] = ()  # What was assumed in reading it.

    def times(self, origin: datetime.date | None = None, days_per_unit: float | None = None) -> Array:
        """Each row's time since `origin`, in units of so many days. A week or a month stands at its first day."""
        return self._scaled(origin, days_per_unit)[:, 0]

    def periods(self, origin: datetime.date | None = None, days_per_unit: float | None = None) -> tuple[Array, Array]:
        """When each row's period starts and ends."""
        if self.doubt:
            raise InputError(self.doubt)
        _, starts, ends = self._scaled(origin, days_per_unit).T
        return starts, ends

    def error(self, index: int, cause: object) -> InputError:
        return InputError(f"{self.place}, row {self.rows[index]}: {cause}")

    def _scaled(self, origin: datetime.date | None, days_per_unit: float | None) -> Array:
        if self.first:
            return (self.marks + (self.first - (origin or self.first)).days) / (days_per_unit or 1)
        if not (self.unit and days_per_unit):
            return self.marks
        if origin and self.unit in MONTHS_IN and not (self.marks % 1).any():
            days = np.vectorize(lambda count: (months_later(origin, int(count) * MONTHS_IN[self.unit]) - origin).days)
            return days(self.marks) / days_per_unit
        return self.marks * (_DAYS[self.unit] / days_per_unit)


def read_dated(
    source: Any,
    columns: Sequence[str],
    *,
    time: str | None = None,
    dates: str | None = None,
    periods: str | None = None,
    dashes: str | None = None,
    where: Mapping[str, Any] | None = None,
    repeats: bool = False,
) -> Dated:
    """The named columns of a file or a frame, with each row's time.

    Args:
        time: the column of times, if its header is not a usual one.
        dates: "dmy", "mdy" or "ymd" for dates such as 03/04/2015; "iso-weeks" or "cdc-weeks" for numbered weeks.
        periods: whether a row's day or number is the "begin" or the "end" of its period, if the table does not show it.
        dashes: whether a dash is "zero" or "missing". If this is not said, it is missing, with a note.
        where: column -> value, to keep some rows of a long table.
        repeats: whether several rows may be readings at one time.
    """
    options = {"dates": [*ORDERS, *WEEKS], "periods": ["begin", "end"], "dashes": ["zero", "missing"]}
    for (kind, choices), choice in zip(options.items(), (dates, periods, dashes)):
        if choice is not None and choice not in choices:
            raise unknown("choice", choice, choices, kind)
    if not (isinstance(source, str | os.PathLike) or where):
        _check_length("the table", len(source := frame_of(source)))
    table, roles = find_times(source, columns, time)
    kept, notes = choose_rows(table, where or {})
    table, written = replace(table, rows=tuple(table.rows[k] for k in kept)), time_cells(table, roles)
    place, rows = table.sheet.place, [row for row, _ in table.rows]
    _check_length(place, len(rows))
    header = " ".join(str(table.header[table.columns[role]]) for role in roles).casefold()
    periods = periods or ("end" if ends_periods(table, roles) else None)
    cells = spelt_out(place, [written[k] for k in kept], header, dates, periods)
    if _are_plain_numbers(cells, roles):
        first, unit = None, _unit(header, roles)
        at, spans = _numbered(table, roles, unit)
    else:
        epi = bool(re.search(rf"{EPI}|\b(se|ew|semana)\b", header))
        both = (cells, table.cells("end")) if roles == ("start", "end") else split_ranges(cells)
        named, lasts = (read_dates(place, each, dates, epi) if each else [] for each in both or (cells, []))
        first, unit = datetime.date.min, ""
        at = _days([each.first for each in named]) + [each.fraction for each in named]
        spans = _calendar_periods(named, lasts, periods)
    order = np.argsort(at, kind="stable")
    distinct, places = np.unique(at, return_inverse=True)
    if len(distinct) < len(at):
        before, after = next(pair for pair in zip(order, order[1:]) if at[pair[0]] == at[pair[1]])
        repeated = f"{cells[after][1]} is also in row {rows[before]}"
        if not repeats:
            raise table.error(rows[after], f"{repeated}; give each time once, and each place a column")
        refuse_strata(table, at.tolist())
        notes.append(
            f"In row {rows[after]}, the time {repeated}. Rows of one time are taken as separate readings of the same "
            "thing. If they are parts of a total, add them up; if one is a copy, remove it."
        )
    at, places, rows = at[order], places[order], [rows[k] for k in order]
    if spans is None:
        starts, ends, doubtful = (each[places] for each in _spaced_periods(distinct, periods, first is not None))
        cause = "the rows are unevenly spaced, so the length of its period is unknown; "
        cause += "give columns 'start' and 'end', or say periods='begin' or 'end' (--periods)"
    else:
        starts, ends = spans[0][order], spans[1][order]
        again = np.append((np.diff(starts) == 0) & (np.diff(ends) == 0), False)
        doubtful = (ends <= starts) | (ends > np.append(starts[1:], np.inf)) & ~again
        cause = "its period is empty or overlaps the next"
    marks: Array = np.column_stack([at, starts, ends])
    if first:
        first, marks = datetime.date.fromordinal(int(starts[0])), marks - int(starts[0])
    values = {name: column[order] for name, column in _values(table, columns, dashes == "zero").items()}
    notes += [
        f"The column {name} has a dash in {count:,} of its rows, taken as missing. Some sources write a dash for zero; "
        "say which with dashes='zero' or 'missing' (--dashes)."
        for name in (columns if dashes is None else ())
        if (count := sum(bool(_DASH.fullmatch(str(cell))) for _, cell in table.cells(f"column {name}")))
    ]
    why = next((f"{place}, row {rows[k]}: {cause}" for k in np.flatnonzero(doubtful)), "")
    return Dated(place, tuple(rows), values, first, unit, marks, why, (*table.sheet.notes, *notes))


def _check_length(place: str, rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"{place} has {rows:,} rows; the limit for a table of times is {MOST_ROWS:,}")


def _are_plain_numbers(cells: Cells, roles: tuple[str, ...]) -> bool:
    """Whether the times are on the model's own clock. 2015 as a year, 201504 and a spreadsheet's 42095 are dates."""
    if len(roles) > 1 and roles != ("start", "end"):
        return False
    fewest = 4 if roles[0] in ("year", "date") else 6 if roles[0] in ("time", "day") else 5
    dated = re.compile(rf"\d{{{fewest},}}(\.0)?|\d{{4}}/\d+|\d+/\d{{4}}|\d+/\d\d")
    return all(looks_numeric(cell) or cell == "" for _, cell in cells) and not dated.fullmatch(str(cells[0][1]))


def _unit(header: str, roles: tuple[str, ...]) -> str:
    named = (name for name in _DAYS if re.search(rf"\b{name}s?\b", header.replace("_", " ")))
    return next(named, "") or next((role for role in roles if role in _DAYS), "")


def _numbered(table: Table, roles: tuple[str, ...], unit: str) -> tuple[Array, tuple[Array, Array] | None]:
    """The rows' times, and their periods if a second column ends them."""
    at, *last = map(np.array, table.numbers(*roles).values())
    falls = np.flatnonzero(np.diff(at) < 0)
    if unit in ("week", "month", "quarter") and len(falls) == 1 and len(at) > 2 and at[-1] < at[0]:
        raise table.error(table.rows[falls[0] + 1][0], f"the count of {unit}s starts again; add a column 'year'")
    return at, (at, _exclusive(at, last[0])) if last else None


def _days(dates: Sequence[datetime.date]) -> Array:
    return np.array([date.toordinal() for date in dates], dtype=float)


def _calendar_periods(named: list[Span], lasts: list[Span], periods: str | None) -> tuple[Array, Array] | None:
    """The periods, if the cells name them or are a whole number of months apart."""
    days = [each.first for each in named]
    if lasts:
        starts, ends = _days(days), _days([each.after for each in lasts])
        shared = np.isin(ends - 1, starts) & (ends - 1 > starts)  # Each period ends on the day that starts the next.
        return starts, ends - shared.any()
    if any(each.unit != "day" for each in named):
        return _days(days), _days([each.after for each in named])
    if not (months := month_step(days, filled=0)):
        return None
    if all(each.after.day == 1 for each in named) or periods == "end":
        days = [each.after if each.after.day == 1 else each.first for each in named]
        return _days([months_later(day, -months) for day in days]), _days(days)
    if months == 1 and periods is None:  # The 15th stands for its month.
        days = [day.replace(day=1) for day in days]
    return _days(days), _days([months_later(day, months) for day in days])


def _exclusive(starts: Array, ends: Array) -> Array:
    """Days 1 to 7 and then 8 to 14 leave no gap, and nor do 0 to 7 and then 7 to 14."""
    return ends + 1 if np.isin(ends + 1, starts).sum() > np.isin(ends, starts).sum() else ends


def _spaced_periods(at: Array, periods: str | None, are_days: bool) -> tuple[Array, Array, NDArray[np.bool_]]:
    """Periods as long as the step between rows, and which of them are in doubt.

    Numbers that begin one step after 0 end their periods: week 1 is the first week.
    """
    gaps = np.diff(at)
    if not len(gaps):
        return at, at + 1, np.array([True])
    step = np.quantile(gaps, 0.5, method="lower")
    ending = periods == "end" or (periods is None and not are_days and abs(at[0] - step) <= _UNEVEN * step)
    # A gap of several steps has lost rows. Otherwise a period reaches the next row, as months and dekads do.
    lost = (gaps > (1 + _UNEVEN) * step) & np.isclose(gaps / step, np.round(gaps / step))
    lengths = np.insert(np.where(lost, step, gaps), 0 if ending else len(gaps), step)
    doubtful = abs(lengths - step) > _UNEVEN * step if periods is None else np.zeros(len(at), bool)
    if ending:
        ends = at + are_days  # A last day counts in full.
        return (ends - lengths if are_days else np.maximum(ends - lengths, min(0, at[0]))), ends, doubtful
    return at, at + lengths, doubtful


def _values(table: Table, columns: Sequence[str], dash_is_zero: bool) -> dict[str, Array]:
    cells = {
        role: [(row, 0 if dash_is_zero and _DASH.fullmatch(str(cell)) else cell) for row, cell in table.cells(role)]
        for role in (f"column {name}" for name in columns)
    }
    known = {role: [not _MISSING.fullmatch(str(cell)) for _, cell in column] for role, column in cells.items()}
    given = {role: list(compress(column, known[role])) for role, column in cells.items()}
    values = {}
    for name, (role, numbers) in zip(columns, read_numbers(table.sheet, given).items()):
        if not numbers:
            raise InputError(f"{table.sheet.place}: the {role} has no numbers")
        values[name] = np.full(len(table.rows), np.nan)
        values[name][known[role]] = numbers
    return values
