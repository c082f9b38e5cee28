"""What can be settled only once a figure's size is known, such as where its text breaks."""

import contextlib
import re
import warnings
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text

from .ticks import restyle

POINTS = 72  # In an inch.
_RULER_DPI = 300  # Fine enough that hinting does not change a text's width.
_RULER = RendererAgg(1, 1, _RULER_DPI)
_SPARE = 8  # Points by which a label may be taller than its panel: the gap between two panels is wider.
_WORD = re.compile(r"(?:\\\$|\$[^$]*\$|\S)+(?: \d+$)?")  # A formula is one word. A last number is not left alone.


class Fitting(ConstrainedLayoutEngine):
    """Matplotlib's constrained layout, with each title and axis label wrapped to the room that it has.

    `headings` are wrapped to the figure and `titles` to their panels.
    """

    def __init__(self) -> None:
        super().__init__()
        self.headings: list[Text] = []
        self.titles: dict[Axes, Text] = {}

    def execute(self, fig: Figure) -> Any:
        for panel in fig.axes:
            restyle(panel)
        for heading in self.headings:
            _wrap(heading, fig.get_figwidth() * POINTS - _SPARE)
        grids = super().execute(fig)
        while sum(_wrap(text, room) for text, room in self._labels(fig)):  # A label's second line narrows its panel.
            grids = super().execute(fig)
        return grids

    def _labels(self, figure: Figure) -> Iterator[tuple[Text, float]]:
        for panel in figure.axes:
            across, up = (each * POINTS / figure.dpi for each in panel.bbox.size)
            yield from ((panel.xaxis.label, across), (panel.yaxis.label, up + _SPARE))
            if panel in self.titles:
                yield self.titles[panel], across


def _wrap(text: Text, room: float) -> bool:
    before = text.get_text()
    text.set_text(wrapped(before, room, float(text.get_fontsize())))
    return text.get_text() != before


def wrapped(text: str, room: float, size: float) -> str:
    """Text in lines of at most `room` points, as far as it has spaces to break at."""
    lines: list[str] = []
    for paragraph in text.split("\n"):
        if text_width(paragraph, size) <= room:
            lines.append(paragraph)
            continue
        first, *words = _WORD.findall(paragraph) or [""]
        lines.append(first)
        for word in words:
            longer = f"{lines[-1]} {word}"
            lines[-1:] = [longer] if text_width(longer, size) <= room else [lines[-1], word]
    return "\n".join(lines)


@lru_cache(maxsize=4096)
def text_width(text: str, size: float) -> float:
    """The width in points of a text's longest line."""
    if "\n" in text:
        return max(text_width(line, size) for line in text.split("\n"))
    maths = is_math_text(text)
    with missing_glyphs_ignored():
        drawn = text if maths else text.replace(r"\$", "$")
        return _RULER.get_text_width_height_descent(drawn, FontProperties(size=size), maths)[0] * POINTS / _RULER_DPI


@contextlib.contextmanager
def missing_glyphs_ignored() -> Iterator[None]:
    """Matplotlib warns once for each letter and each time that it is measured."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield
