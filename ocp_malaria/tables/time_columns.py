"""Finding the columns that say when a row happened."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from ..errors import InputError, unknown
from .across import unpivot
from .cells import UNSAVED, Sheet, sheets_of
from .layout import SUMMARY, Headers, Table, find_table, no_header, squeezed
from .numerals import looks_numeric

EPI = "epi(demiological|demiologique|demiologica)?|mmwr|cdc"
_WEEK = f"(iso|{EPI})?(week|wk|semaine|semana|minggu)({EPI})?(no|num|number|ofyear)?|se|ew"
_OF = "(period|week|month|(date|fecha|data)(de)?)?"
_TIMES: Headers = {
    "start": (f"{_OF}(start|begin|beginning|from|debut|inicio|desde)(date)?", ".+startdate"),
    "end": (f"{_OF}(end|to|until|fin|fim|hasta)(date)?", ".+enddate"),
    "date": (
        "dates?|fecha|datum|tanggal",
        "year(month|week|quarter)|(month|week)year|(time|reporting)?period[eo]?(id)?|pe|datetime|timestamp|ds",
        "period[eo]?name",
        "(week|month|period)(of|starting|beginning|commencing|ending|ended)(date|on)?",
        "data",  # A date in Portuguese, but what was counted in DHIS2.
    ),
    "other date": ("(date|fecha).+|.+date",),
    "year": (f"(iso|{EPI})?(year|yr|annee|ano|anio|tahun)",),
    "month": ("month(name|no|num|number)?|mo|mois|mes|bulan",),
    "week": (_WEEK,),
    "quarter": ("quarter|qtr|trimestre",),
    "half": ("semester|semestre|half(year)?",),
    "day": ("days?|dy|jour|dia",),
    "day of year": ("doy|dayofyear|yday|julian(day)?",),
    "time": ("times?|t|temps|tiempo|weeks|months|years",),
}
# The columns that may give a row's time, best first, and how their cells join to spell one date.
_SPELLINGS = {
    ("date",): "{}", ("start", "end"): "{}", ("start",): "{}", ("year", "month", "day"): "{} {} {}",
    ("year", "day of year"): "{} D{:0>3}", ("year", "week"): "{} W{}", ("year", "month"): "{} {}",
    ("year", "quarter"): "{} Q{}", ("year", "half"): "{} H{}", ("time",): "{}", ("day",): "{}", ("week",): "{}",
    ("month",): "{}", ("quarter",): "{}", ("end",): "{}", ("other date",): "{}", ("year",): "{}",
}  # fmt: skip
_ENDING = re.compile(
    r"\b(week|month|period|date)?(end(s|ed|ing)?|fin|final|fim|until|hasta)(date|of\w+)?\b|\bto( ?date)?$"
)
_PROSE = re.compile(r"([^\W\d_]{2,}\W+){2}[^\W\d_]{2}")  # Three words in a row.


def find_times(source: Any, columns: Sequence[str], time: str | None) -> tuple[Table, tuple[str, ...]]:
    """The table without its totals and footnotes, and the roles that give the time. The others are "column NAME"."""
    sheets = sheets_of(source)
    wanted = {f"column {name}": (re.escape(squeezed(name)),) for name in columns}
    times = _TIMES if time is None else {"time": (re.escape(squeezed(time)),)}
    if timed := _first_spelling(sheets, wanted, times) or _across(sheets, columns, wanted):
        table, roles = timed
    elif untimed := find_table(sheets, wanted, list(wanted)):
        if time is not None:
            raise unknown("column", time, filter(None, untimed.header), untimed.sheet.place)
        if 0 in untimed.columns.values() or looks_numeric(untimed.rows[0][1][0]):
            raise InputError(f"{untimed.sheet.place} needs a column of times; head it 'date', or 'time' for numbers")
        table, roles = replace(untimed, columns={**untimed.columns, "date": 0}), ("date",)
    else:
        if timed := _first_spelling(sheets, {}, times):
            headers = [cell for cell in timed[0].header if cell != ""]
            for name in columns:
                if squeezed(name) not in map(squeezed, headers):
                    raise unknown("column", name, headers, timed[0].sheet.place)
        raise no_header(source, sheets, ", ".join(["date", *columns]))

    def is_data(cells: tuple[Any, ...]) -> bool:
        filled = [str(cell) for cell in cells if cell != ""]
        labels = [str(cells[k]) for k in (0, *(table.columns[role] for role in roles)) if k < len(cells)]
        return not any(map(SUMMARY.match, labels)) and not (len(filled) == 1 and _PROSE.search(filled[0]))

    if not (rows := tuple(row for row in table.rows if is_data(row[1]))):
        raise InputError(f"{table.sheet.place} has a header but no rows under it")
    return _without_units(replace(table, rows=rows), roles), roles


def _across(sheets: list[Sheet], columns: Sequence[str], wanted: Headers) -> tuple[Table, tuple[str, ...]] | None:
    return _first_spelling([long for sheet in sheets if (long := unpivot(sheet, columns))], wanted, _TIMES)


def _without_units(table: Table, roles: tuple[str, ...]) -> Table:
    """Move a row of units into the header, where it may say what the times count."""
    first = {role: table.cells(role)[0][1] for role in table.columns}
    timed = any(re.search(r"\d", str(first[role])) or first[role] == UNSAVED for role in roles)
    if timed or len(table.rows) == 1 or any(map(looks_numeric, first.values())):
        return table
    (row, units), *rows = table.rows
    header = tuple(
        f"{a} ({b})" if k == table.columns[roles[0]] else a
        for k, (a, b) in enumerate(zip_longest(table.header, units, fillvalue=""))
    )
    named = ", ".join(map(str, filter(None, first.values())))
    note = f"Row {row} is taken to hold units ({named}). Values are not converted."
    return Table(replace(table.sheet, notes=(*table.sheet.notes, note)), table.columns, header, tuple(rows))


def ends_periods(table: Table, roles: tuple[str, ...]) -> bool:
    """Return whether the header says that each row's time is the end of its period, as PeriodEnd and To do."""
    title = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", str(table.header[table.columns[roles[0]]]))
    return roles == ("end",) or len(roles) == 1 and bool(_ENDING.search(title.casefold().strip()))


def _first_spelling(sheets: list[Sheet], wanted: Headers, times: Headers) -> tuple[Table, tuple[str, ...]] | None:
    for roles in _SPELLINGS:
        if times.keys() >= set(roles):
            headers = {**wanted, **{role: times[role] for role in roles}}
            table = find_table(sheets, headers, list(headers))
            if table and not {table.columns[role] for role in roles} & {table.columns[role] for role in wanted}:
                return table, roles
    return None


def time_cells(table: Table, roles: tuple[str, ...]) -> list[tuple[int, Any]]:
    """One cell for each row's time. A year that is written once holds for the rows under it."""
    if roles[0] != "year" or len(roles) == 1:
        return table.cells(roles[0])
    cells, year = [], ""
    for (row, stated), *others in zip(*map(table.cells, roles)):
        year = stated if stated != "" else year
        parts = [_whole(cell) for cell in (year, *(cell for _, cell in others))]
        if re.search(r"\d{4}", parts[-1]) or not parts[-1]:
            cells.append((row, others[-1][1]))
        else:
            parts[-1] = parts[-1] if roles[-1] == "month" else re.sub(r"^\D+(?=\d+$)", "", parts[-1])
            cells.append((row, _SPELLINGS[roles].format(*parts)))
    return cells


def _whole(cell: Any) -> str:
    """2015.0 and 2.015E+03 are 2015."""
    text = str(cell)
    return f"{float(text):g}" if re.fullmatch(r"\d+\.0+|\d(\.\d+)?[eE]\+?\d+", text) else text
