"""Tables as cells for people, as CSV, and as LaTeX."""

import numbers

import pandas as pd

from ..model.names import latex_text
from .document import Table
from .text import printable, shown

_FORMULA_STARTS = ("=", "+", "-", "@")
_LINE_CHARACTERS = 80  # What fits across a LaTeX page in small type.
_NARROW_CHARACTERS = 16  # A column no wider than this is never wrapped.


def cells(table: Table, most: int | None = None) -> tuple[list[str], list[list[str]], list[bool]]:
    """The headings, the first `most` rows, and whether each column holds numbers."""
    rows = list(table.frame.iloc[:most].astype(object).itertuples(index=False, name=None))
    numeric = [
        any(isinstance(row[k], numbers.Number) and not isinstance(row[k], bool) for row in rows)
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


def to_latex(table: Table) -> str:
    """A longtable that needs the booktabs and longtable packages. Long text wraps to fit the page."""
    headings, rows, numeric = cells(table)
    widths = [max(map(len, column)) + 2 for column in zip(headings, *rows)]
    wide = [width > _NARROW_CHARACTERS and sum(widths) > _LINE_CHARACTERS for width in widths]
    spare = max(_LINE_CHARACTERS - sum(w for w, wraps in zip(widths, wide) if not wraps), 10 * sum(wide))
    weights = [width**0.5 * wraps for width, wraps in zip(widths, wide)]
    columns = "".join(
        rf"p{{{(spare * weight / sum(weights) - 2) / _LINE_CHARACTERS:.2f}\linewidth}}" if weight else "lr"[is_number]
        for weight, is_number in zip(weights, numeric)
    )

    def line(row: list[str]) -> str:  # The braces keep a leading [ or * from being read as an option of \\.
        return "{}" + " & ".join(map(latex_text, row)) + r" \\"

    return "\n".join(
        [
            r"% Needs \usepackage{booktabs,longtable}",
            rf"{{\small\begin{{longtable}}{{{columns}}}",
            rf"\caption{{{latex_text(table.caption)}}} \\",
            *(r"\toprule", line(headings), r"\midrule\endfirsthead"),
            *(r"\toprule", line(headings), r"\midrule\endhead"),
            *map(line, rows),
            r"\bottomrule",
            "\\end{longtable}}\n",
        ]
    )
