"""What a command has to say, apart from how it is shown. All text in it is plain text, never markup."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..symbolic.notation import Equation, Sentence

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from ..model.problem import Problem


@dataclass(frozen=True)
class Table:
    """Written as `name`.csv in full precision and as `name`.tex. The frame's index is not shown."""

    name: str
    caption: str
    frame: "pd.DataFrame"
    digits: int = 4
    workbook: Callable[[], bytes] | None = None  # Makes `name`.xlsx, if a report is written.


@dataclass(frozen=True)
class Picture:
    """Written as `name`.png, .svg and .pdf. `draw` is called, with `width=`, only if a report is written."""

    name: str
    caption: str
    draw: Callable[..., "Figure"]


Block = str | Sentence | Table | Picture | Equation


@dataclass(frozen=True)
class Section:
    """With `terminal` false it appears in the report only."""

    title: str
    blocks: Sequence[Block]
    terminal: bool = True


@dataclass(frozen=True)
class Document:
    """`lead` is the answer in plain words, a paragraph an item; a paragraph's lines after its first are a list.

    `verdict` is a word or two beside the title, such as "Verified". `ok` colours it, and if false makes the command
    exit with 1. `appendix` is called only if a report is written. The symbols of `problem` are typeset in LaTeX tables.
    """

    title: str
    lead: Sequence[str]
    sections: Sequence[Section] = ()
    verdict: str = ""
    ok: bool | None = None
    appendix: Callable[[], Sequence[Section]] = tuple
    problem: "Problem | None" = None
