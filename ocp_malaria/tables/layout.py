"""Finding a table among a file's rows: its header, its columns and the rows that hold data."""

import os
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from ..errors import InputError
from .cells import Row, Sheet
from .numerals import CURRENCY_CODES, looks_numeric, read_numbers

DEEPEST_HEADER = 50  # Rows of title and notes that may stand above a header.
_WIDEST_HEADER = 16_384  # Columns that are searched: as many as a worksheet has.
_LONGEST_HEADER = 200  # Characters; longer text is prose.
_UNIT = re.compile(rf"[(\[].*|,.*|[ _]in[ _].*|[ _](?:{CURRENCY_CODES.replace(' ', '|')}|US\$)$", re.I | re.S)
_ANOTHER_QUANTITY = re.compile(r"\b(inc|incr|incremental|difference|sd|se|ci|low|lower|high|upper|min|max)\b", re.I)
_FOR_TEXT = re.compile("|(note|comment|remark|description|meaning|unit)s?")  # No header, or one over words.
_NOTE = re.compile(
    r"[#*†]+(\s|$)|```|//|(sources?|notes?)\b|(generated|exported|printed|created|page|end of)[ :]", re.I
)
_HXL_TAG = re.compile(
    r"#[a-z]\w*( *\+\w+)*"
)  # The Humanitarian Exchange Language puts a row of these under the header.
SUMMARY = re.compile(r"(grand |sub-?)?(totals?|totaux|sum|average|mean)\b", re.I)

# A column's role -> patterns for its header with only letters and digits kept, best first.
Headers = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    columns: Mapping[str, int]
    header: tuple[Any, ...]
    rows: tuple[Row, ...]

    def cells(self, role: str) -> list[tuple[int, Any]]:
        index = self.columns[role]
        return [(number, cells[index] if index < len(cells) else "") for number, cells in self.rows]

    def numbers(self, *roles: str, one_currency: bool = False) -> dict[str, list[float]]:
        return read_numbers(self.sheet, {role: self.cells(role) for role in roles}, one_currency)

    def names(self) -> dict[str, int]:
        """The row of each name. A name must be there, and be there once."""
        rows: dict[str, int] = {}
        for number, cell in self.cells("name"):
            name = self.name(number, cell)
            if name in rows:
                raise self.error(number, f"{name!r} is also in row {rows[name]}; give each name once")
            rows[name] = number
        return rows

    def name(self, row: int, cell: Any) -> str:
        name = unicodedata.normalize("NFC", " ".join(str(cell).split()))
        name = re.sub(r"^'(?=[=+\-@])", "", name)  # The guard that keeps it text in a spreadsheet.
        if not name:
            raise self.error(row, "the name is empty; give one or remove the row")
        return name

    def label(self, role: str) -> str:
        """A column's header as it is written."""
        return " ".join(self.header[self.columns[role]].split())

    def error(self, row: int, cause: object) -> InputError:
        return InputError(f"{self.sheet.place}, row {row}: {cause}")


def squeezed(header: object) -> str:
    """A header without its case, accents, spacing and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", str(header)))).casefold()


def find_table(sheets: Iterable[Sheet], headers: Headers, *needs: Sequence[str]) -> Table | None:
    """The one table whose header has every role of one of `needs`."""
    found = []
    for sheet in sheets:
        for position, (number, cells) in enumerate(sheet.rows[:DEEPEST_HEADER]):
            matches = {role: best for role, patterns in headers.items() if (best := matching(cells, patterns))}
            if any(set(roles) <= matches.keys() for roles in needs):
                for role, indices in matches.items():
                    if len(indices) > 1:
                        both = " and ".join(repr(cells[index]) for index in indices[:2])
                        raise InputError(f"{sheet.place}, row {number}: {both} could each be the {role}; rename one")
                columns = {role: indices[0] for role, indices in matches.items()}
                found.append(table_of(sheet, columns, cells, sheet.rows[position + 1 :]))
                break
        if found and sheet.delimiter:
            break
    if len(found) > 1:
        raise InputError(f"there is a table in {found[0].sheet.place} and in {found[1].sheet.place}; keep one")
    return found[0] if found else None


def no_header(source: Any, sheets: list[Sheet], wanted: str) -> InputError:
    place = source if isinstance(source, str | os.PathLike) else "the table"
    rows = [[str(cell)[:30] for cell in cells if cell != ""] for sheet in sheets for _, cells in sheet.rows[:10]]
    wordy = max(rows, key=lambda cells: sum(not re.search(r"\d", cell) for cell in cells), default=[])
    found = f"; found {', '.join(map(repr, wordy[:8]))}" if wordy else ""
    fault = next((f" ({sheet.fault})" for sheet in sheets if sheet.fault and not sheet.rows), "")
    return InputError(f"{place} needs a header row with the columns {wanted}{found}{fault}")


def table_of(sheet: Sheet, columns: Mapping[str, int], header: tuple[Any, ...], rows: Sequence[Row]) -> Table:
    """The rows without comments, footnotes and repeats of the header. A row with a number in it is never left out."""
    if sheet.fault:
        raise InputError(sheet.fault)

    def is_data(cells: tuple[Any, ...]) -> bool:
        if all(index >= len(cells) or cells[index] == "" for index in columns.values()):
            return any(map(looks_numeric, cells))
        if all(_HXL_TAG.fullmatch(str(cell)) for cell in cells if cell != ""):
            return False
        first = str(next(cell for cell in cells if cell != ""))
        values = (cells[index] for role, index in columns.items() if role != "name" and index < len(cells))
        return cells != header and not (_NOTE.match(first) and not any(re.match(r"\W*\d", str(v)) for v in values))

    table = Table(sheet, columns, header, tuple(row for row in rows if is_data(row[1])))
    if not table.rows:
        raise InputError(f"{sheet.place} has a header but no rows under it")
    if sheet.delimiter == ",":
        _refuse_split_numbers(table)
    return table


def matching(cells: Sequence[Any], patterns: Sequence[str]) -> list[int]:
    """The columns that fit best. `Cost (USD)` fits as `cost` does, but yields to it."""
    for pattern in patterns:
        for forms in _spellings(tuple(cells[:_WIDEST_HEADER]), pattern.isdecimal()):
            if indices := [k for k, form in forms.items() if re.fullmatch(pattern, form)]:
                return indices
    return []


@lru_cache(maxsize=4 * DEEPEST_HEADER)
def _spellings(cells: tuple[Any, ...], numbers: bool) -> tuple[dict[int, str], dict[int, str]]:
    """Return a row's headers, whole and without their units. Passing over numbers keeps a wide table quick."""
    texts = {k: cell for k, cell in enumerate(cells) if isinstance(cell, str) and 0 < len(cell) <= _LONGEST_HEADER}
    texts = {k: text for k, text in texts.items() if numbers or text.strip("0123456789.,-")}
    bare = {k: squeezed(_UNIT.sub("", text)) for k, text in texts.items() if not _ANOTHER_QUANTITY.search(text)}
    return {k: squeezed(text) for k, text in texts.items()}, bare


def _refuse_split_numbers(table: Table) -> None:
    """An unquoted 12,500 or 0,5 becomes two cells, and moves the cells after it along."""
    last = max(table.columns.values())
    width = min(len(table.header), *(len(cells) for _, cells in table.rows))
    following = squeezed(table.header[last + 1]) if last + 1 < len(table.header) else ""
    for_numbers = not _FOR_TEXT.fullmatch(following)
    for number, cells in table.rows:
        if len(cells) <= last + 1 or (for_numbers and len(cells) <= width) or not looks_numeric(cells[last + 1]):
            continue
        for left, right in zip(cells[: last + 1], cells[1:]):
            if re.fullmatch(r"\D*[\d.]*\d", left) and re.match(r"\d", right) and looks_numeric(f"{left},{right}"):
                raise table.error(
                    number, f"a number stands where none is expected; if {left},{right} is one number, put it in quotes"
                )
