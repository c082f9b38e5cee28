"""Times whose meaning only their header or the rest of their column shows, such as 201503, 2015.04 and 2015.083."""

import datetime
import re

import numpy as np

from ..errors import InputError
from .dates import MONTHS_IN, WEEKS, Cells, Span, month_step, months_later, read_dates, step_of
from .period_codes import read_codes

_WEEKS = re.compile(r"week|wk|semaine|semana|minggu|\b(se|ew)\b")
_YEAR = re.compile(r"(19|20)\d\d(\.\d{1,15})?")
_SEASON = re.compile(r"(\d{4}) ?[-/–] ?(?:\d\d)?(\d\d)")
_SHORT_DATE = re.compile(r"(\d\d)(\W?[^\W\d]{3,}\W{0,2}\d\d?)")  # 21-Jan-04
_ROUNDING = 0.006  # Of a year: what two decimals can be off by.


def spelt_out(place: str, cells: Cells, header: str, dates: str | None, periods: str | None) -> Cells:
    """The column with such cells made plain. `header` is in lower case."""
    rows, texts = [row for row, _ in cells], [str(cell) for _, cell in cells]
    told_weeks = (dates in WEEKS or _WEEKS.search(header)) and "S" in texts[0] and "W" not in texts[0]
    if not told_weeks and (coded := read_codes(place, cells)):
        return coded
    if all(map(_SHORT_DATE.fullmatch, texts)):
        return _short_dates(place, cells, dates)
    if _WEEKS.search(header):  # Here 201503, 2015-03 and 03/2015 are weeks, and not months.
        texts = [re.sub(r"^(\d\d?)[^\w.](\d{4})$", r"\2-\1", text) for text in texts]
        weeks = [re.fullmatch(r"((?:19|20)\d\d)(?:[^\w.](\d\d?)|(\d\d)(?:\.0)?)", text) for text in texts]
        return [(row, f"{m[1]} W{m[2] or m[3]}" if m else cell) for (row, cell), m in zip(cells, weeks)]
    if len(texts) > 1 and all(map(_is_season, texts)):
        raise InputError(
            f"{place}, row {rows[0]}: {texts[0]!r} lies in two years, and does not say on which day it starts; "
            "give columns 'start' and 'end'"
        )
    if header == "t" or re.search("day|jour|dia", header) or not all(map(_YEAR.fullmatch, texts)):
        return cells
    years = np.array(texts, float)
    months = np.round(years % 1 * 100, 6)
    if np.isin(months, range(1, 13)).all() and len(texts) > 1:  # 2015.04. A spreadsheet makes October 2015.1.
        return [(row, f"{int(year)}-{month:02.0f}") for row, year, month in zip(rows, years, months)]
    if not months.any():
        return [(row, Span(datetime.date(round(year), 1, 1), "year")) for row, year in zip(rows, years)]
    if re.search("month|quarter", header) and "year" not in header:
        return cells
    return list(zip(rows, _decimal_years(years, periods == "end", max(map(len, texts)) - len("2015."))))


def _short_dates(place: str, cells: Cells, dates: str | None) -> Cells:
    """Read 21-Jan-04 day first, as spreadsheets write it, unless the year is said or seen to come first."""
    turned = [(row, f"{datetime.datetime.strptime(cell[:2], '%y').year} {cell[2:]}") for row, cell in cells]
    if dates is not None:
        return turned if dates == "ymd" else cells
    try:
        usual, other = ([each.first for each in read_dates(place, column)] for column in (cells, turned))
    except InputError:
        return cells
    regular = [
        0 < month_step(days) <= 12 or 0 < step_of([d.toordinal() for d in days]) < 366 for days in (usual, other)
    ]
    if regular == [False, True] and len(cells) > 2:
        raise InputError(
            f"{place}, row {cells[0][0]}: the date {cells[0][1]!r} is ambiguous: it could be {usual[0]} or {other[0]}; "
            "say which with dates='dmy' or 'ymd' (--dates)"
        )
    return cells


def _is_season(text: str) -> bool:
    match = _SEASON.fullmatch(text)
    return bool(match and (int(match[1]) + 1) % 100 == int(match[2]))


def _decimal_years(years: np.ndarray, ending: bool, decimals: int) -> list[Span]:
    """Years, quarters or months if the numbers mark the edges or the middles of those, and otherwise days."""
    for unit, length in reversed(MONTHS_IN.items()):
        for shift in (0, 0.5):
            counts = years * 12 / length - shift
            whole = counts.round()
            if abs(counts - whole).max() * length / 12 < _ROUNDING and 1 in np.diff(np.unique(whole), append=np.inf):
                months = (whole - (ending and not shift)) * length - 12 * 1900
                return [Span(months_later(datetime.date(1900, 1, 1), int(each)), unit) for each in months]
    days = _even_days(years, 10.0**-decimals)
    return [Span(datetime.date.fromordinal(int(day)), fraction=day % 1) for day in days.tolist()]


def _even_days(years: np.ndarray, rounding: float) -> np.ndarray:
    """Return the nearest days, unless the years go in equal steps that are no whole days, such as a 52nd of a year."""
    exact, distinct = np.array([_ordinal(year) for year in years]), np.unique(years)
    days, gaps = exact.round(), np.diff(distinct)
    if len(gaps) < 2 or step_of(days.astype(int).tolist()) and np.ptp(exact - days) <= 366 * rounding + 1e-6:
        return days
    step = gaps[gaps < 1.6 * np.median(gaps)].mean()  # A longer gap has lost a row.
    counts = np.append(0, np.round(gaps / step).cumsum())[np.searchsorted(distinct, years)]
    line = np.polyval(np.polyfit(counts, years, 1), counts)
    if abs(line - years).max() > min(rounding + 1e-9, step / 2):
        return days
    first, last = _ordinal(line.min()), _ordinal(line.max())
    return round(first) + (last - first) * counts / counts.max()


def _ordinal(year: float) -> float:
    first, after = (datetime.date(int(year) + k, 1, 1).toordinal() for k in (0, 1))
    return first + year % 1 * (after - first)
