"""Times whose meaning only their header or the rest of their column shows, such as 201503, 2015.04 and 2015.083."""

import datetime
import re

import numpy as np

from ..errors import InputError
from .dates import MONTHS_IN, Cells, Span, months_later

_WEEKS = re.compile(r"week|wk|semaine|semana|minggu|\b(se|ew)\b")
_YEAR = re.compile(r"(19|20)\d\d(\.\d{1,15})?")
_SEASON = re.compile(r"(\d{4}) ?[-/–] ?(?:\d\d)?(\d\d)")
_ROUNDING = 0.006  # Of a year: what two decimals can be off by.


def spelt_out(place: str, cells: Cells, header: str, periods: str | None) -> Cells:
    """The column with such cells made plain. `header` is in lower case."""
    rows, texts = [row for row, _ in cells], [str(cell) for _, cell in cells]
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
        return [(row, Span(_day_of(year), "year")) for row, year in zip(rows, years)]
    if re.search("month|quarter", header) and "year" not in header:
        return cells
    return list(zip(rows, _decimal_years(years, periods == "end")))


def _is_season(text: str) -> bool:
    match = _SEASON.fullmatch(text)
    return bool(match and (int(match[1]) + 1) % 100 == int(match[2]))


def _decimal_years(years: np.ndarray, ending: bool) -> list[Span]:
    """Years, quarters or months if the numbers mark the edges or the middles of those, and otherwise days."""
    for unit, length in reversed(MONTHS_IN.items()):
        for shift in (0, 0.5):
            counts = years * 12 / length - shift
            whole = counts.round()
            if abs(counts - whole).max() * length / 12 < _ROUNDING and 1 in np.diff(np.unique(whole), append=np.inf):
                months = (whole - (ending and not shift)) * length - 12 * 1900
                return [Span(months_later(datetime.date(1900, 1, 1), int(each)), unit) for each in months]
    return [Span(_day_of(year)) for year in years]


def _day_of(year: float) -> datetime.date:
    first, after = (datetime.date(int(year) + k, 1, 1) for k in (0, 1))
    return first + datetime.timedelta(round(year % 1 * (after - first).days))
