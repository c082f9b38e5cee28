"""A long table, in which several rows have one time: they are strata to choose from, or readings of one thing."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ..errors import InputError, unknown
from .layout import Table, squeezed
from .numerals import looks_numeric

_READING = re.compile(
    r"|unnamed\d+|(rep|replicate|repeat|reading|sample|run|row|index|id|note|comment)s?(id|no|number)?"
)
_NAMED = 5


def choose_rows(table: Table, where: Mapping[str, Any]) -> tuple[list[int], list[str]]:
    """Return the places of the rows that have each of these values in its column, and notes on rows that have none."""
    if not isinstance(where, Mapping):
        raise InputError(f"where must map a column to a value, as in {{'location': 'north'}}, not {where!r}")
    kept, notes = list(range(len(table.rows))), []
    titles = list(map(squeezed, table.header))
    for name, value in where.items():
        if squeezed(name) not in titles:
            raise unknown("column", name, map(str, filter(None, table.header)), "where")
        cells = _column(table, titles.index(squeezed(name)))
        if empty := sum(cells[k] == "" for k in kept):
            notes.append(f"The rows that have no {name} are left out: there are {empty:,}.")
        chosen = [k for k in kept if _spelling(cells[k]) == _spelling(value)]
        if not chosen:
            raise unknown(str(name), str(value), dict.fromkeys(str(cells[k]) for k in kept), table.sheet.place)
        kept = chosen
    return kept, notes


def refuse_strata(table: Table, times: Sequence[float]) -> None:
    """Refuse rows of one time that another column tells apart, as it does places, ages or diseases."""
    found = []
    for k, title in enumerate(table.header):
        if k in table.columns.values() or _READING.fullmatch(squeezed(title)):
            continue
        frame = pd.DataFrame({"time": times, "cell": list(map(str, _column(table, k)))})
        values, pairs = list(dict.fromkeys(frame["cell"])), len(frame.drop_duplicates())
        # Numbers are labels if the same few come back at each time. Otherwise they are another measurement.
        recurring = len(values) <= frame["time"].value_counts().max()
        if pairs > len(set(times)) and (recurring or not all(looks_numeric(each) for each in values if each)):
            found.append((str(title), values))
    if found:
        title, values = next((each for each in found if "name" in each[0].lower()), found[0])
        listed = ", ".join(values[:_NAMED]) + (", ..." if values[_NAMED:] else "")
        raise InputError(
            f"{table.sheet.place} has rows of one time that differ in {title!r} ({listed}); choose with "
            f"where={{{title!r}: {values[0]!r}}} (--where), or remove that column if they are readings of one thing"
        )


def _column(table: Table, index: int) -> list[Any]:
    return [cells[index] if index < len(cells) else "" for _, cells in table.rows]


def _spelling(cell: Any) -> str:
    return " ".join(str(cell).casefold().split()).removesuffix(".0")
