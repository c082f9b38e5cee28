"""A CSV, TSV or xlsx file as rows of cells, however it was saved."""

import codecs
import csv
import io
import os
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError

# Far above any table of strategies or parameters, and still read in seconds.
_MOST_BYTES = 10_000_000
_MOST_UNPACKED_BYTES = 50_000_000
_MOST_ROWS = 100_000
_MOST_CELLS = 5_000_000  # A workbook can name a far-off cell in a few bytes.
_LONGEST_CELL = 1000  # Characters. More is neither a name nor a number, and would slow the patterns that read it.
_DELIMITERS = "\t;,|"
_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's, so it comes first.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
UNSAVED = "a formula with no saved value"  # The text that stands for such a cell.
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u202a\u202c\x1a"))

Row = tuple[int, tuple[Any, ...]]  # Its number in the file, and its cells: trimmed text, or a workbook's values.


@dataclass(frozen=True)
class Sheet:
    """One way to read a file: a worksheet, or the text split at one delimiter. Empty rows are left out."""

    place: str
    rows: tuple[Row, ...]
    delimiter: str = ""
    encoding: str = ""
    fault: str = ""  # Why the rows stop early. It matters only if this turns out to be the table.
    notes: tuple[str, ...] = ()  # What was assumed in reading it.


def sheets_of(source: Any) -> list[Sheet]:
    """The ways to read a file, a frame, or columns by name."""
    if isinstance(source, str | os.PathLike):
        return list(read_sheets(Path(source)))
    frame = frame_of(source)
    if frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True, names=None if any(frame.index.names) else "label")
    records = frame.astype(object).where(frame.notna(), "").itertuples(index=False, name=None)
    rows = enumerate([tuple(map(str, frame.columns)), *(tuple(map(tidy, record)) for record in records)])
    return [Sheet("the table", tuple(rows))]


def frame_of(source: Any) -> pd.DataFrame:
    try:
        return pd.DataFrame(dict(source) if isinstance(source, Mapping) else source)
    except (TypeError, ValueError) as error:
        raise InputError(f"a table must be a file's path, a pandas frame or its columns by name ({error})") from error


def read_sheets(path: Path) -> Iterator[Sheet]:
    try:
        if not path.is_file():
            raise InputError(f"there is no file {path}")
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    if len(data) > _MOST_BYTES:
        raise InputError(f"{path} is too large; the limit for a table is {_MOST_BYTES // 10**6} MB")
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{path} is an old or password-protected Excel file; save it as xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        yield from _worksheets(path, data)
        return
    text, encoding = _decoded(path, data)
    declared = re.match(r'"?sep=(.)"?[,;\t]*[\r\n]', text, re.IGNORECASE)  # Excel's own hint.
    delimiters = declared[1] if declared else [each for each in _DELIMITERS if each in text]
    for delimiter in delimiters or ";":  # One column.
        yield _split(path, text, delimiter, encoding)
    if not delimiters:  # Spaces also stand inside cells, so they part the columns only if every row has as many.
        spaced = _split(path, re.sub(r"(?m)^ +|(?<! ) +(?=\r?$)", "", text), " ", encoding)
        if len({len(cells) for _, cells in spaced.rows}) == 1 and len(spaced.rows[0][1]) > 1:
            yield spaced


def tidy(cell: Any) -> Any:
    if not isinstance(cell, str):
        return "" if cell is None else cell
    text = cell.translate(_INVISIBLE).strip()
    return text if len(text) <= _LONGEST_CELL else text[:_LONGEST_CELL] + "..."


def _decoded(path: Path, data: bytes) -> tuple[str, str]:
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and 4 * data.rstrip(b"\0").count(0) > len(data):  # UTF-16 with no mark: ASCII has a zero byte.
        encodings = ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252", "latin-1"]:
        try:
            text = data.decode(encoding).lstrip("\ufeff")
        except UnicodeError:
            continue
        if not re.search(r"[\x01-\x08]", text):
            return text.replace("\0", " "), encoding  # Fixed-width exports pad with NUL.
    raise InputError(f"{path} is not text or is damaged; save it as CSV (UTF-8) or xlsx")


def _split(path: Path, text: str, delimiter: str, encoding: str) -> Sheet:
    # Strict, since a quote that is never closed would swallow the rows after it. Padding after a quote is no fault.
    padded = re.compile(rf'" +(?={re.escape(delimiter)}|[\r\n]|$)')
    lines = io.StringIO(padded.sub('"', text), newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    faults = []

    def records() -> Iterator[list[str]]:
        line = 1
        try:
            for cells in reader:
                yield cells
                line = reader.line_num + 1
        except csv.Error as error:
            faults.append(f"{path}, row {line}: cannot split the row ({error}); check its quotation marks")

    rows = _kept(path, records())
    if len(rows) > 1 and re.match(rf'.*\n"[^"\n]*"{re.escape(delimiter)}', text):
        rows = _with_row_names(rows)
    return Sheet(str(path), rows, delimiter, encoding, "".join(faults))


def _with_row_names(rows: tuple[Row, ...]) -> tuple[Row, ...]:
    """R's write.table starts each row with its number in quotes, and gives that column no header."""
    (number, header), *below = rows
    numbered = all(len(cells) == len(header) + 1 and cells[0].isdecimal() and cells[-1] for _, cells in below)
    return ((number, ("", *header)), *below) if numbered else rows


def _worksheets(path: Path, data: bytes) -> list[Sheet]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _MOST_UNPACKED_BYTES:
            raise InputError(f"{path} is too large; the limit is {_MOST_UNPACKED_BYTES // 10**6} MB once unpacked")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which hold no values.
            # data_only: a formula gives the value that the spreadsheet saved with it.
            book, written = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved, keep_links=False)
                for saved in (True, False)
            )
            return [
                Sheet(f"{path}, sheet {sheet.title!r}", _kept(path, _saved_values(sheet, formulas)))
                for sheet, formulas in zip(book.worksheets, written.worksheets)
                if sheet.sheet_state == "visible"
            ]
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in zipfile, the XML parser or openpyxl.
        raise InputError(f"{path} is damaged or is not an xlsx workbook; save it again as xlsx or CSV") from error


def _saved_values(sheet: Any, formulas: Any) -> Iterator[list[Any]]:
    """Yield a worksheet's rows. A formula that gave empty text is saved as text, and so is not `UNSAVED`."""
    for each in (sheet, formulas):
        each.reset_dimensions()  # Some programs state them wrongly, which would cut the table short.
    for cells, written in zip(sheet.iter_rows(), formulas.iter_rows(values_only=True)):
        yield [
            UNSAVED if formula is not None and cell.value is None and cell.data_type == "n" else cell.value
            for cell, formula in zip(cells, written)
        ]


def _kept(path: Path, records: Iterable[Sequence[Any]]) -> tuple[Row, ...]:
    rows: list[Row] = []
    count = 0
    for number, record in enumerate(records, start=1):
        count += len(record) or 1
        if len(rows) > _MOST_ROWS or count > _MOST_CELLS:
            raise InputError(f"{path} is too large; the limit is {_MOST_ROWS:,} rows and {_MOST_CELLS:,} cells")
        cells = tuple(map(tidy, record))
        if any(cell != "" for cell in cells):
            rows.append((number, cells))
    return tuple(rows)
