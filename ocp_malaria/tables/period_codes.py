"""The period codes of DHIS2 that are not ISO's: half-years, financial years, and weeks from other days than Monday."""

import datetime
import re

from ..errors import InputError
from .dates import Cells, Span, months_later, week_start

_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_FIRST_MONTHS = {"": 1, "April": 4, "July": 7, "Sep": 9, "Oct": 10, "Nov": 11}
_MONTHS_IN = {"": 12, "S": 6, "H": 6, "Q": 3, "B": 2}
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_BASE = f"(?P<base>{'|'.join(filter(None, _FIRST_MONTHS))})"
_CODES = (
    rf"{_YEAR}(?P<base>{'|'.join(_WEEKDAYS)}|Bi)(?P<kind>W)(?P<number>\d\d?)",
    rf"{_YEAR}[- ]?(?P<kind>[SH])(?P<number>[12])",  # With a higher number anywhere, S is the French for a week.
    rf"(?P<kind>[SH])(?P<number>[12])[- /]{_YEAR}",
    rf"{_YEAR}0(?P<number>[1-6])(?P<kind>B)",
    rf"{_YEAR}{_BASE}(?P<kind>S)(?P<number>[12])",
    rf"{_YEAR}{_BASE}(?P<kind>Q)(?P<number>[1-4])",
    rf"{_YEAR}{_BASE}",  # If the months differ, they are months.
)


def is_code(cell: object) -> bool:
    return any(re.fullmatch(code, str(cell)) for code in _CODES)


def read_codes(place: str, cells: Cells) -> Cells | None:
    """Return the periods of a column whose cells are all codes of one kind, and None for any other column."""
    for code in _CODES:
        parts = [match.groupdict() for _, cell in cells if (match := re.fullmatch(code, str(cell)))]
        if len(parts) == len(cells) and len({each.get("base") for each in parts}) == 1:
            return [
                (row, _read_code(f"{place}, row {row}: {cell!r}", **each)) for (row, cell), each in zip(cells, parts)
            ]
    return None


def _read_code(where: str, year: str, base: str = "", kind: str = "", number: str = "1") -> Span:
    if kind == "W":
        count, weekday = (2, 0) if base == "Bi" else (1, _WEEKDAYS.index(base))
        try:
            return Span(week_start(int(year), count * (int(number) - 1) + 1, weekday), "week", count)
        except ValueError:
            raise InputError(f"{where} is not a week of {year}") from None
    if base == "Nov":
        raise InputError(
            f"{where} is ambiguous: its year could be that in which the financial year starts or ends; use the "
            "periods' names, with time='periodname' (--time), or give columns 'start' and 'end'"
        )
    first = datetime.date(int(year), _FIRST_MONTHS[base], 1)
    return Span(months_later(first, _MONTHS_IN[kind] * (int(number) - 1)), "month", _MONTHS_IN[kind])
