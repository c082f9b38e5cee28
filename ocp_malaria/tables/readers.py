"""The three tables that users bring: parameter values, ranges, and strategies with their costs and effects."""

import contextlib
import math
import os
import re
import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ..errors import InputError, unknown
from .cells import Row, Sheet, sheets_of
from .layout import Headers, Table, find_table, no_header, squeezed, table_of
from .numerals import looks_numeric, read_numbers

PARAMETER = ("symbols?", "(param|parameter|parametro|parametre)s?(name)?", "names?", "variables?|key")
_VALUES: Headers = {
    "name": PARAMETER,
    "value": ("(parameter)?values?|valor|valeur", "estimate|base(line|case)?", "mean"),
}
_RANGES: Headers = {
    "name": PARAMETER,
    "low": ("(low|lower|lowest|min|minimum)(bound|limit|value)?|from",),
    "high": ("(high|higher|highest|upper|max|maximum)(bound|limit|value)?|to",),
    "range": ("ranges?|rango|interval", "rank"),
    "distribution": ("distributions?|dist",),
    "mode": ("mode|peak|mostlikely",),
}
_STRATEGIES: Headers = {
    "name": (
        "(strategy|strategies|estrategia|strategie)(name)?",
        "strategyid",
        "names?",
        "(intervention|option|alternative|program|programme|policy|scenario|treatment|arm|label)s?",
    ),
    "cost": ("(total|mean|expected)?(cost|costo|coste|cout)s?(total)?", "c"),
    "effect": (
        "(total|mean|expected)?(effects?|effectiveness|efectos?|effets?)",
        "(total)?(qalys?|lifeyears?|(health)?benefits?)(gained|saved)?|(?!inc)(?!.*(cost|per)).*(averted|prevented).*",
        "effs?|e|utility|utilities",
    ),
}
# What tools write beside the values: row numbers, and a sampler's own records.
BOOKKEEPING = re.compile(
    r"|Unnamed: \d+|\.{3}\d+|\.?(chain|iter|iteration|draw|sim|sample|run|index|id|deviance|lprior)|.+__", re.I
)
_DEEPEST_HEADER = 100  # Stan writes about fifty lines of settings first.
_SHAPES = ("uniform", "loguniform", "triangular")
_BETWEEN = re.compile(r"\s+to\s+|\s*(?:\.\.+|;|—)\s*|,\s+|(?<=[\d%])\s*[-–]\s*")
_SUMMARY = re.compile("(grand|sub)?totals?|sum|average|mean")


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    shape: str = "uniform"
    mode: float = math.nan


def read_parameters(path: str | os.PathLike[str], known_names: Iterable[object]) -> dict[str, float]:
    """The values in a table with the columns name and value. Two bare columns need no header.

    Or the names are the header, over one row of values.
    """
    known = [str(name) for name in known_names]
    sheets = sheets_of(path)
    table = find_table(sheets, _VALUES, ("name", "value")) or _headless(sheets, known)
    if table is not None:
        return dict(zip(known_rows(table, known), table.numbers("value")["value"]))
    if (table := by_columns(sheets, known)) is None:
        raise no_header(path, sheets, "name and value")
    if len(table.rows) > 1:
        raise InputError(f"{path} has {len(table.rows):,} rows of values; keep one, or give draws as --uncertainty")
    for name in map(str, table.header):
        if name not in known and not BOOKKEEPING.fullmatch(name):
            raise unknown("parameter", name, known, str(path))
    return {name: column[0] for name, column in table.numbers(*table.columns).items()}


def read_ranges(source: Any, known_names: Iterable[object]) -> dict[str, Range]:
    """The ranges in a table with the columns name, low and high, or name and range (`0.007-0.20`)."""
    sheets = sheets_of(source)
    if (ranges := ranges_in(sheets, [str(name) for name in known_names])) is None:
        raise no_header(source, sheets, "name, low and high")
    return ranges


def ranges_in(sheets: list[Sheet], known: Collection[str]) -> dict[str, Range] | None:
    table = find_table(sheets, _RANGES, ("name", "low", "high"), ("name", "range"))
    if table is None:
        return None
    rows = known_rows(table, known)
    cells = {role: table.cells(role) for role in ("low", "high", "mode") if role in table.columns}
    if not {"low", "high"} <= cells.keys():
        ends = [_ends(table, row, cell) for row, cell in table.cells("range")]
        cells["low"], cells["high"] = ([(row, pair[k]) for row, pair in zip(rows.values(), ends)] for k in (0, 1))
    cells["mode"] = [(row, cell) for row, cell in cells.get("mode", []) if cell != ""]
    numbers = read_numbers(table.sheet, cells)
    modes = {row: mode for (row, _), mode in zip(cells["mode"], numbers["mode"])}
    shapes = dict(table.cells("distribution")) if "distribution" in table.columns else {}
    ranges = {}
    for (name, row), low, high in zip(rows.items(), numbers["low"], numbers["high"]):
        shape = squeezed(shapes.get(row, "")) or ("triangular" if row in modes else "uniform")
        if shape not in _SHAPES:
            raise table.error(row, f"the distribution {shapes[row]!r} is not one of {', '.join(_SHAPES)}")
        if low >= high:
            raise table.error(row, f"the low value of {name}, {low:g}, must be below the high value, {high:g}")
        if shape == "loguniform" and low <= 0:
            raise table.error(row, f"a loguniform range must be positive, and {name} starts at {low:g}")
        if shape == "triangular" and not low <= modes.get(row, math.nan) <= high:
            raise table.error(row, f"a triangular range needs a mode between {low:g} and {high:g} in a column 'mode'")
        ranges[name] = Range(low, high, shape, modes.get(row, math.nan))
    return ranges


def read_strategies(source: Any, effect: str | None = None) -> tuple[pd.DataFrame, str, str]:
    """A frame of name, cost and effect, with the headers of the last two. `effect` names a column to use."""
    sheets = sheets_of(source)
    table = find_table(sheets, strategy_headers(effect), ("cost", "effect"))
    if table is None:
        raise no_header(source, sheets, f"strategy, cost and {effect or 'effect (of which more is better)'}")
    if "name" not in table.columns:
        spare = [k for k in range(len(table.header)) if k not in table.columns.values()]
        texts = [k for k in spare if any(k < len(c) and c[k] != "" and not looks_numeric(c[k]) for _, c in table.rows)]
        if len(texts) != 1:
            raise InputError(f"{table.sheet.place} needs a column of names; head it 'strategy'")
        table = table_of(table.sheet, {**table.columns, "name": texts[0]}, table.header, table.rows)
    table = _without_total(table)
    names = list(table.names())
    if table.sheet.encoding in ("cp1252", "latin-1") and (accented := [name for name in names if not name.isascii()]):
        warnings.warn(
            f"{table.sheet.place} is not UTF-8 and was read as Western European; if {accented[0]!r} looks wrong, "
            "save it as CSV UTF-8",
            stacklevel=3,
        )
    frame = pd.DataFrame({"name": names, **table.numbers("cost", "effect", one_currency=True)})
    return frame, table.label("cost"), table.label("effect")


def strategy_headers(effect: str | None) -> Headers:
    return _STRATEGIES if effect is None else {**_STRATEGIES, "effect": (re.escape(squeezed(effect)),)}


def by_columns(sheets: list[Sheet], known: Collection[str]) -> Table | None:
    """The table whose header has known names, with numbers below."""
    for sheet in sheets:
        rows = _without_comments(sheet.rows)
        for position, ((number, cells), (_, below)) in enumerate(zip(rows[:_DEEPEST_HEADER], rows[1:])):
            names = [cell for cell in cells if isinstance(cell, str) and cell in known]
            columns = {name: cells.index(name) for name in names}
            if names and not any(map(looks_numeric, cells)) and any(map(looks_numeric, below)):
                if len(columns) < len(names):
                    twice = max(names, key=names.count)
                    raise InputError(f"{sheet.place}, row {number}: two columns are named {twice!r}; keep one")
                return table_of(sheet, columns, cells, rows[position + 1 :])
    return None


def _without_comments(rows: Iterable[Row]) -> list[Row]:
    """Leave out comments, and the warm-up of each of Stan's chains: the numbers just above the end of adaptation."""
    kept: list[Row] = []
    settled = 0
    for row in rows:
        first = str(row[1][0])
        if first.startswith("# Adaptation terminated"):
            del kept[settled:]
        elif not first.startswith("#"):
            kept.append(row)
        if first.startswith("#") or first[:1].isalpha():
            settled = len(kept)
    return kept


def numbers_in(table: Table, *roles: str, one_currency: bool = False) -> dict[str, list[float]]:
    """As `table.numbers`, but quick for the thousands of plain numbers that a program writes."""
    with contextlib.suppress(TypeError, ValueError):
        columns = {role: [float(cell) for _, cell in table.cells(role)] for role in roles}
        if table.sheet.delimiter == "," and all(math.isfinite(sum(column)) for column in columns.values()):
            return columns
    return table.numbers(*roles, one_currency=one_currency)


def _headless(sheets: list[Sheet], known: Collection[str]) -> Table | None:
    tables = []
    for sheet in sheets:
        start = next((k for k, (_, cells) in enumerate(sheet.rows) if any(map(looks_numeric, cells[1:]))), None)
        if start is None or any(cells[0] in known for _, cells in sheet.rows[:start]):
            continue
        rows = sheet.rows[start:]
        if any(cells[0] in known for _, cells in rows) and all(cell == "" for _, cells in rows for cell in cells[2:]):
            tables.append(table_of(sheet, {"name": 0, "value": 1}, ("name", "value"), rows))
    return tables[0] if len(tables) == 1 else None


def known_rows(table: Table, known: Collection[str]) -> dict[str, int]:
    rows = table.names()
    for name, row in rows.items():
        if name not in known:
            raise table.error(row, unknown("parameter", name, known))
    return rows


def _ends(table: Table, row: int, cell: Any) -> list[str]:
    ends = _BETWEEN.split(re.sub(r"^[(\[](.*)[)\]]$", r"\1", str(cell)[:200]))
    if len(ends) != 2 or not isinstance(cell, str):
        raise table.error(row, f"cannot read {str(cell)!r} as a range; write it like 0.1-0.4, or give low and high")
    return [end.strip() for end in ends]


def _without_total(table: Table) -> Table:
    """A last row that sums the others is no strategy. One that is only named like that could be either."""
    row, name = table.cells("name")[-1]
    if len(table.rows) == 1 or not _SUMMARY.fullmatch(squeezed(name)):
        return table
    *costs, total = table.numbers("cost")["cost"]
    if not math.isclose(math.fsum(costs), total):
        raise table.error(row, f"{name!r} looks like a summary of the other rows; remove the row or rename it")
    return replace(table, rows=table.rows[:-1])
