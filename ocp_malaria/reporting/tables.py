"""Tables as cells for people, and as CSV."""

import numbers
from datetime import date

import pandas as pd

from .document import Table
from .text import printable, shown

_FORMULA_STARTS = ("=", "+", "-", "@")


def cells(table: Table, most: int | None = None) -> tuple[list[str], list[list[str]], list[bool]]:
    """The headings, the first `most` rows, and whether each column holds numbers or dates."""
    rows = list(table.frame.iloc[:most].astype(object).itertuples(index=False, name=None))
    numeric = [
        any(isinstance(row[k], numbers.Number | date) and not isinstance(row[k], bool) for row in rows)
        for k in range(table.frame.shape[1])
    ]
    headings = [printable(column) for column in table.frame.columns]
    return headings, [[shown(value, table.digits) for value in row] for row in rows], numeric


def to_csv(frame: pd.DataFrame) -> str:
    """Full precision, without the index. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = frame.rename(columns=_as_text).apply(
        lambda column: column if column.dtype.kind in "biuf" else _texts(column)
    )
    return safe.to_csv(index=False, lineterminator="\n")


def _texts(column: pd.Series) -> pd.Series:
    return pd.Series([_as_text(value) for value in column], index=column.index, dtype=object)


def _as_text(value: object) -> object:
    if value is None or isinstance(value, numbers.Number) or value is pd.NA:
        return value
    text = printable(value)
    return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text
