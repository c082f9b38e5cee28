"""A table with its periods across the columns, rewritten with a row for each period."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..errors import unknown
from .cells import Row, Sheet
from .dates import date_shape
from .layout import DEEPEST_HEADER, SUMMARY, squeezed
from .numerals import looks_numeric
from .period_codes import is_code


def unpivot(sheet: Sheet, names: Sequence[str]) -> Sheet | None:
    """Return the long form of a sheet whose header names periods, and None for any other sheet.

    Each name is a row's label. A single name that labels no row stands for the numbers in all of them.
    """
    for position, (number, header) in enumerate(sheet.rows[:DEEPEST_HEADER]):
        shapes = ["code" if is_code(cell) else date_shape(cell) for cell in header]
        shape, count = max(Counter(filter(None, shapes)).items(), key=lambda each: each[1], default=("", 0))
        if count > 1:
            periods = [k for k, each in enumerate(shapes) if each == shape]
            rows = [(row, cells + ("",) * (len(header) - len(cells))) for row, cells in sheet.rows[position + 1 :]]
            rows = [(row, cells) for row, cells in rows if any(looks_numeric(cells[k]) for k in periods)]
            title = "month" if shape == "M" else "date"
            return _melt(sheet, (number, header), rows, periods, title, names) if rows else None
        # A row of numbers is data, and words over every column are the header of an ordinary table.
        below = sheet.rows[position + 1][1] if position + 1 < len(sheet.rows) else ()
        if any(map(looks_numeric, header[1:])) or 1 < len(below) <= sum(cell != "" for cell in header):
            break
    return None


def _melt(sheet: Sheet, top: Row, rows: list[Row], periods: list[int], title: str, names: Sequence[str]) -> Sheet:
    number, header = top
    labels, wanted = list(range(periods[0])), [squeezed(name) for name in names]
    naming = next((k for k in labels if any(squeezed(cells[k]) in wanted for _, cells in rows)), None)
    if naming is None and len(names) == 1:
        rows = [row for row in rows if not any(SUMMARY.match(str(row[1][k])) for k in labels)] or rows
        found = wanted * len(rows)
        note = f"The periods run across the columns, and their numbers are taken as {names[0]}."
    else:
        texts = [str(cells[naming or 0]) for _, cells in rows]
        found, note = list(map(squeezed, texts)), ""
        for name in (name for name in names if squeezed(name) not in found):
            raise unknown("row", name, texts, sheet.place)
        # An export also has the label's code and its description, which would keep the named rows apart.
        named = [(name, cells) for name, (_, cells) in zip(found, rows) if name in wanted]
        labels = [k for k in labels if len({(name, cells[k]) for name, cells in named}) > len(names)]
    long: dict[tuple[Any, ...], tuple[int, dict[str, Any]]] = {}
    seen: Counter[tuple[Any, ...]] = Counter()
    for name, (row, cells) in zip(found, rows):
        for k in periods if name in wanted else ():
            key = (*(cells[j] for j in labels), header[k])
            seen[name, key] += 1
            long.setdefault((seen[name, key], *key), (row, {}))[1][name] = cells[k]
    body = [(row, (*key[1:], *(values.get(name, "") for name in wanted))) for key, (row, values) in long.items()]
    top = (number, (*(header[k] for k in labels), title, *names))
    return replace(sheet, rows=(top, *body), notes=(note,) if note else ())
