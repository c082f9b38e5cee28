"""Tables as the sheets of a spreadsheet, with dates as dates, numbers as numbers and text as text."""

import io
from collections.abc import Mapping

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import Cell
from openpyxl.styles import Alignment, Font

from .text import printable, shown

_WIDEST = 50  # Characters in a column.
_GROUPED = 1000  # A column that reaches this has its thousands set apart.


def workbook(sheets: Mapping[str, pd.DataFrame], total: str, small: str = "General") -> bytes:
    """The headings are bold, and so is a last row that starts with `total`. `small` is the format of small numbers."""
    return save_workbook(fill_workbook(sheets, total, small))


def fill_workbook(sheets: Mapping[str, pd.DataFrame], total: str, small: str = "General") -> Workbook:
    """Return what `workbook` saves, for a caller that adds to it."""
    book = Workbook()
    book.remove(book.active)
    for name, frame in sheets.items():
        sheet, rows = book.create_sheet(name), [list(frame.columns), *frame.astype(object).to_numpy().tolist()]
        for number, column in enumerate(zip(*rows), 1):
            amounts = [value for value in column if isinstance(value, float) and value == value]
            whole = all(value.is_integer() for value in amounts)
            style = small if max(map(abs, amounts), default=0) < _GROUPED else "#,##0" if whole else "#,##0.00"
            for row, value in enumerate(column, 1):
                cell = sheet.cell(row, number)
                _fill(cell, value, style)
                if row == 1 or (row == len(rows) and rows[-1][0] == total):
                    cell.font = Font(bold=True)
            if amounts:
                sheet.cell(1, number).alignment = Alignment(horizontal="right")
            widest = max(len(shown(value, 8)) for value in column) + 3 * ("." in style)
            sheet.column_dimensions[cell.column_letter].width = min(_WIDEST, 3 + widest)
        sheet.freeze_panes = "A2"
        if rows[-1][0] != total:
            sheet.auto_filter.ref = sheet.dimensions
    return book


def save_workbook(book: Workbook) -> bytes:
    """Return the content of its file."""
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _fill(cell: Cell, value: object, style: str) -> None:
    if isinstance(value, str):
        cell.value, cell.data_type = printable(value).replace("\ufffe", "?").replace("\uffff", "?") or None, "s"
    elif isinstance(value, float):
        cell.value, cell.number_format = value if value == value else None, style
    else:
        cell.value = value
