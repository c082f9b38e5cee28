"""A document in the terminal."""

import textwrap
from functools import partial
from typing import TextIO

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from ..symbolic.notation import Equation
from .document import Document, Picture, Table
from .tables import cells
from .text import printable

_WIDEST = 120  # Longer lines are hard to read. Also the width in a pipe or a file.
_MOST_ROWS = 200  # The CSV has them all.


def print_document(document: Document, file: TextIO) -> None:
    console = Console(file=file, markup=False, highlight=False, emoji=False)
    console.width = min(console.width, _WIDEST) if console.is_terminal else _WIDEST

    def paragraph(text: str, style: str = "") -> None:
        fill = partial(textwrap.fill, width=console.width, break_on_hyphens=False)
        first, *items = printable(text).split("\n")
        lines = [fill(first), *(fill(item, initial_indent="- ", subsequent_indent="  ") for item in items)]
        console.print(_encodable("\n".join(lines), console), style=style)

    paragraph(document.title, "bold")
    if document.verdict:
        paragraph(document.verdict, {True: "bold green", False: "bold red", None: "bold"}[document.ok])
    for text in document.lead:
        console.print()
        paragraph(text)
    for section in document.sections:
        blocks = [block for block in section.blocks if not isinstance(block, Picture)]
        if not (section.terminal and blocks):
            continue
        console.print()
        if section.title:
            paragraph(section.title, "bold underline")
        for previous, block in zip([None, *blocks], blocks):
            if previous is not None and (isinstance(previous, Table) or isinstance(block, Table)):
                console.print()
            if isinstance(block, Table):
                if block.caption:
                    paragraph(block.caption, "italic")
                _print_table(block, console)
            elif isinstance(block, Equation):
                console.print(_encodable(textwrap.indent(block.wrapped(console.width - 2), "  "), console))
            else:
                paragraph(str(block))


def _print_table(table: Table, console: Console) -> None:
    headings, rows, numeric = cells(table, _MOST_ROWS)
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1))
    for heading, column, is_number in zip(headings, zip(headings, *rows), numeric):
        longest = max((len(word) for cell in column for word in cell.split()), default=1)
        grid.add_column(
            _encodable(heading, console),
            justify="right" if is_number else "left",
            overflow="fold",
            min_width=min(longest, _WIDEST // 4),  # A number or a name is never split.
        )
    for row in rows:
        grid.add_row(*(_encodable(cell, console) for cell in row))
    with console.capture() as capture:
        console.print(grid, crop=False)
    console.file.writelines(line.rstrip() + "\n" for line in capture.get().splitlines())
    if len(table.frame) > _MOST_ROWS:
        console.print(f" ... and {len(table.frame) - _MOST_ROWS:,} more rows; --out writes them all.")


def _encodable(text: str, console: Console) -> Text:
    return Text(printable(text).encode(console.encoding, "backslashreplace").decode(console.encoding))
