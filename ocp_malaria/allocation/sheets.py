"""The sheets of a book, from a workbook or a folder of CSV files. Every error names the sheet and the cell."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from openpyxl.utils import get_column_letter

from ..errors import InputError, unknown
from ..tables.cells import Row, Sheet, read_sheets, sheets_of
from ..tables.numerals import looks_numeric, read_numbers

# Each sheet, and the columns by which its header is known.
SHEETS = {
    "settings": ("name", "value"),
    "districts": ("district",),
    "options": ("intervention", "option"),
    "funds": ("fund", "amount"),
    "rules": ("rule",),
    "plans": ("plan",),
    "impacts": (),
    "cases": (),
    "surveys": (),
}
_SYNONYMS = {
    **dict.fromkeys(("district_name", "lga", "nom_du_district"), "district"),
    **dict.fromkeys(("district_code", "pcode", "p_code", "code_du_district"), "code"),
    **{"setting": "name", "nom": "name", "valeur": "value", "prix": "price", "montant": "amount", "annee": "year"},
    **{"minimize": "minimise", "fonds": "fund", "regle": "rule"},
}
_DEEPEST_HEADER = 20  # Rows of titles and notes may stand above it.
_BLANKS = ("", "na", "n/a", "#n/a", "nan", "null")


def fold(text: object) -> str:
    """Return a name without its case, accents and punctuation, so that spellings of it compare equal."""
    plain = "".join(each for each in unicodedata.normalize("NFKD", as_text(text)) if not unicodedata.combining(each))
    key = "_".join(re.findall(r"[^\W_]+", plain.casefold())) or plain
    return _SYNONYMS.get(key, key)


def as_text(cell: Any) -> str:
    """Return a cell as it would be typed. A spreadsheet holds the code 101 as 101.0."""
    text = str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
    return re.sub(r"^'(?=[=+\-@])", "", unicodedata.normalize("NFC", " ".join(text.split())))


@dataclass(frozen=True)
class Page:
    """One sheet under its header. Columns are asked for by their folded names, and rows by their position."""

    sheet: Sheet
    header: Mapping[str, tuple[int, str]]  # The place of each column, and its name as it is written.
    rows: tuple[Row, ...]

    def __len__(self) -> int:
        return len(self.rows)

    def cells(self, column: str) -> list[Any]:
        place = self.header[column][0] if column in self.header else math.inf
        return [cells[int(place)] if place < len(cells) else "" for _, cells in self.rows]

    def texts(self, column: str, needed: bool = False) -> list[str]:
        found = list(map(as_text, self.cells(column)))
        if needed and "" in found:
            raise self.error(found.index(""), column, f"the {column} is empty")
        return found

    def numbers(self, column: str, needed: bool = False, rows: list[int] | None = None) -> list[float]:
        """Return NaN for an empty cell, and for any row that is not among `rows`."""
        cells, found = self.cells(column), [math.nan] * len(self)
        filled = [k for k in (range(len(self)) if rows is None else rows) if str(cells[k]).lower() not in _BLANKS]
        if needed and (empty := set(range(len(self)) if rows is None else rows) - set(filled)):
            raise self.error(min(empty), column, f"{column} needs a number here")
        name = self.header[column][1] if filled else column
        try:
            values = read_numbers(self.sheet, {name: [(self.rows[k][0], cells[k]) for k in filled]})[name]
        except InputError as error:
            letter = get_column_letter(self.header[column][0] + 1)
            raise InputError(re.sub(r", row (\d+):", rf", cell {letter}\1:", str(error), count=1)) from None
        for k, value in zip(filled, values):
            found[k] = value
        return found

    def is_numeric(self, column: str) -> bool:
        filled = [each for each in self.cells(column) if str(each).lower() not in _BLANKS]
        return bool(filled) and all(map(looks_numeric, filled))

    def place(self, row: int, column: str) -> str:
        if column not in self.header:
            return f"{self.sheet.place}, row {self.rows[row][0]}"
        return f"{self.sheet.place}, cell {get_column_letter(self.header[column][0] + 1)}{self.rows[row][0]}"

    def error(self, row: int, column: str, cause: object) -> InputError:
        if column not in self.header:
            return InputError(f"{self.sheet.place} has no column {column!r}")
        return InputError(f"{self.place(row, column)}: {cause}")


def read_pages(source: Any) -> tuple[dict[str, Page], list[str]]:
    """Return the book's sheets by name, and the names of any others. `source` may be a dictionary of frames."""
    pages, others = dict[str, Page](), list[str]()
    for title, readings in _named_sheets(source):
        if (name := fold(title)) not in SHEETS:
            close = unknown("sheet", name, SHEETS)
            if str(close).endswith("?") and len(name) > 3 and not name.startswith(("note", "read")):
                others.append(f"The sheet {title!r} was not read; {str(close).partition('; ')[2]}")
            continue
        if name in pages:
            raise InputError(f"{source} has the sheet {name!r} twice; keep one")
        if any(each.rows for each in readings):
            pages[name] = _page(name, readings)
    return pages, others


def _named_sheets(source: Any) -> Iterator[tuple[str, list[Sheet]]]:
    if isinstance(source, Mapping):
        for name, frame in source.items():
            (sheet,) = sheets_of(frame)
            yield name, [Sheet(f"the sheet {name!r}", tuple((k + 1, cells) for k, cells in sheet.rows))]
    elif not isinstance(source, str | Path) and not hasattr(source, "__fspath__"):
        raise InputError(f"a book is an Excel workbook or a folder of CSV files, not a {type(source).__name__}")
    elif (path := Path(source)).is_dir():
        files = sorted(each for each in path.iterdir() if each.suffix.lower() in (".csv", ".tsv", ".txt"))
        yield from ((each.stem, list(read_sheets(each)) if fold(each.stem) in SHEETS else []) for each in files)
    else:
        for sheet in read_sheets(path):
            if not (title := re.search(r", sheet ['\"](.*)['\"]$", sheet.place)):
                raise InputError(f"{path} is one table; a book is an Excel workbook, or a folder of CSV files")
            yield title[1], [sheet]


def _page(name: str, readings: list[Sheet]) -> Page:
    """Find the header. Of several ways to split a text file, that with the most columns is right."""
    needed, found = set(SHEETS[name]), []
    for sheet in readings:
        for position, (_, cells) in enumerate(sheet.rows[:_DEEPEST_HEADER]):
            keys = set(map(fold, cells))
            if needed <= keys and (needed or keys & {"district", "code"}):
                found.append((len(keys), sheet, position))
                break
    if not found:
        raise InputError(
            f"{readings[0].place} needs a header with the columns {', '.join(SHEETS[name] or ['district'])}"
        )
    _, sheet, position = max(found, key=lambda each: each[0])
    if sheet.fault:
        raise InputError(f"{sheet.place}: {sheet.fault}")
    (number, cells), header = sheet.rows[position], dict[str, tuple[int, str]]()
    for k, cell in enumerate(cells):
        if cell != "" and header.setdefault(fold(cell), (k, as_text(cell)))[0] != k:
            raise InputError(
                f"{sheet.place}, cell {get_column_letter(k + 1)}{number}: a second column is named {cell!r}"
            )
    rows = tuple(row for row in sheet.rows[position + 1 :] if not str(row[1][0]).startswith("#"))
    for number, row in rows if sheet.delimiter else ():
        if any(each != "" for each in row[len(cells) :]):
            raise InputError(
                f"{sheet.place}, row {number}: it has more cells than the header; is there a comma in one?"
            )
    return Page(sheet, header, rows)
