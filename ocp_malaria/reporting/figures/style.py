"""One look for every figure. Nothing here needs a display, uses pyplot or changes matplotlib's settings."""

import io
import math
import string
import textwrap
from collections.abc import Iterable
from functools import partial
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from ...model.names import latex_name, split_name
from ...model.problem import Problem
from ..text import plural, printable
from ..widths import Width, inches
from .layout import POINTS, Fitting, missing_glyphs_ignored, text_width, wrapped
from .ticks import DateLabels, Dates

# Okabe and Ito's colour-blind-safe set, with the yellow, which is faint on white, last.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
GREY = "#777777"
DASHES = ("-", "--", ":", "-.", (0, (7, 2)), (0, (4, 1, 1, 1, 1, 1)))
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
LIMIT: dict[str, Any] = {"color": GREY, "linestyle": ":", "linewidth": 1.0}  # A bound, a ceiling or a threshold.
TYPE, SMALL_TYPE = 9, 8  # Points: titles and axis labels; ticks, keys and notes.
_NARROWEST_PANEL = 2.0  # Inches, with its labels.
_TITLE_PAD = 6  # Points.
_HANDLE, _KEY_GAP = 2.6, 1.4  # In units of the type's size. A shorter handle would not show a line's dashes.
_DPI = 300  # What journals ask of a raster figure.
_SAVING: Any = {"pdf.fonttype": 42, "svg.hashsalt": "ocp-malaria"}  # Embedded TrueType; the same bytes each time.
_UNDATED = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Shows in a notebook that has not loaded pyplot."""
        return rendered(self, "png", dpi=110)


def new_figure(
    panels: int = 1,
    columns: int = 1,
    height: float = 3.2,
    width: Width = None,
    *,
    heading: str = "",
    narrowest: float = _NARROWEST_PANEL,
    letters: bool = True,
    **sharing: Any,
) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, row by row, lettered if there are several.

    `height` is in inches a row. There are fewer `columns` where a panel would be under `narrowest` inches wide.
    `heading` is plain text that says whose figure this is. `sharing` goes to `subplots`.
    """
    across = inches(width)
    if columns > (fitting := max(int(across / narrowest), 1)):
        columns = fitting
        sharing.pop("width_ratios", None)
    rows, layout = math.ceil(panels / columns), Fitting()
    figure = _Figure(figsize=(across, height * rows), layout=layout)
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for spare in axes[panels:]:
        spare.remove()
    for k, panel in enumerate(axes[:panels]):
        panel.set_prop_cycle(color=PALETTE)
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(which="both", labelsize=SMALL_TYPE)
        panel.xaxis.label.set_fontsize(TYPE)
        panel.yaxis.label.set_fontsize(TYPE)
        panel.grid(color="#e6e6e6", linewidth=0.6)
        panel.set_axisbelow(True)
        layout.titles[panel] = set_title(panel, "")
        if panels > 1 and letters:
            _letter(panel, layout.titles[panel], k)
    if heading and heading != Problem.name:  # The name of a problem that was given none.
        layout.headings.append(figure.suptitle(plain(heading), fontsize=TYPE))
    return figure, axes[:panels]


def _letter(panel: Axes, title: Text, k: int) -> None:
    """(a), (b), ... to the left of the title's first line."""
    letter = string.ascii_lowercase[k % 26] * (1 + k // 26)
    place: dict[str, Any] = {"xycoords": partial(_title_box, title), "textcoords": "offset points"}
    panel.annotate(f"({letter})", (0, 1), (-4, 0), ha="right", va="top", fontsize=TYPE, weight="bold", **place)


def _title_box(title: Text, renderer: Any) -> Bbox:
    if title.get_text():
        return title.get_window_extent(renderer)
    corner = title.get_transform().transform(title.get_position())
    return Bbox([corner, corner + renderer.points_to_pixels(TYPE)])


def set_title(panel: Axes, text: str) -> Text:
    """`text` may hold formulas, so a user's words go through `plain` first."""
    return panel.set_title(text, fontsize=TYPE, loc="left", pad=_TITLE_PAD)


def add_key(
    figure: Figure, handles: Iterable[Artist] | None = None, labels: Iterable[str] | None = None, title: str = ""
) -> None:
    """A key under the figure, which grows to hold it. By default it has each label in the panels, once."""
    if handles is None:
        found = {label: handle for panel in figure.axes for handle, label in zip(*panel.get_legend_handles_labels())}
        handles, labels = found.values(), found
    handles = list(handles)
    room, beside = figure.get_figwidth() * POINTS - SMALL_TYPE, (_HANDLE + 1 + _KEY_GAP) * SMALL_TYPE
    words = [str(each.get_label()) for each in handles] if labels is None else labels
    texts = [wrapped(each, room - beside, SMALL_TYPE) for each in words]
    if not (texts or title):
        return
    if not texts:
        handles, texts = [Line2D([], [], linestyle="")], [""]

    def columns(rows: int) -> list[list[str]]:
        return [texts[k : k + rows] for k in range(0, len(texts), rows)]

    def fits(rows: int) -> bool:
        widths = [max(text_width(each, SMALL_TYPE) for each in column) + beside for column in columns(rows)]
        return sum(widths) - _KEY_GAP * SMALL_TYPE <= room

    rows = next(filter(fits, range(1, len(texts))), len(texts))
    blanks = -len(texts) % rows  # Matplotlib would even out the columns, which were measured as they are.
    key = figure.legend(
        [*handles, *[Line2D([], [], linestyle="")] * blanks],
        [*texts, *[""] * blanks],
        loc="outside lower center",
        ncols=len(columns(rows)),
        title=wrapped(title, room, SMALL_TYPE) or None,
        frameon=False,
        fontsize=SMALL_TYPE,
        title_fontsize=SMALL_TYPE,
        handlelength=_HANDLE,
        columnspacing=_KEY_GAP,
    )
    with missing_glyphs_ignored():
        figure.set_figheight(figure.get_figheight() + key.get_window_extent().height / figure.dpi)


def line(k: int) -> dict[str, Any]:
    """How the k-th of several lines is drawn. Their dashes tell them apart in grey."""
    return {"color": PALETTE[k % (len(PALETTE) - 1)], "linestyle": DASHES[k % len(DASHES)]}


def plain(text: object, width: int | None = None) -> str:
    """A user's text, which matplotlib must not read as mathematics, wrapped to `width` characters."""
    words = printable(text)
    return (textwrap.fill(words, width) if width else words).replace("$", r"\$")


def symbol(name: object) -> str:
    """A symbol's name, typeset where it is an ordinary one: beta_hv gets a Greek letter and a subscript."""
    stem, bracket, strata = str(name).partition("[")
    return (f"${latex_name(stem)}$" if split_name(stem) else plain(stem)) + plain(bracket + strata)


def axis_label(problem: Problem, name: object, width: int | None = None) -> str:
    """A symbol with its description and unit, as far as the problem gives them."""
    description, unit = problem.labels.get(name, ("", ""))
    head = f"{plain(description, width)}, {symbol(name)}" if description else symbol(name)
    return f"{head} ({plain(unit)})" if unit else head


def time_label(problem: Problem) -> str:
    return f"Time ({plain(plural(problem.time_unit))})" if problem.time_unit else "Time"


def time_axis(panel: Axes, problem: Problem, labelled: bool = True) -> None:
    """For a panel whose x is the problem's time. Its ticks are dates if the problem has a start date."""
    if problem.calendar is not None:
        panel.xaxis.set_major_locator(Dates(problem.calendar))
        panel.xaxis.set_major_formatter(DateLabels(problem.calendar))
    if labelled:
        panel.set_xlabel(time_label(problem) if problem.calendar is None else "Date")


def rendered(figure: Figure, format: str, dpi: int = _DPI) -> bytes:
    """The figure as the content of a PNG, SVG or PDF file."""
    buffer = io.BytesIO()
    with matplotlib.rc_context(_SAVING), missing_glyphs_ignored():
        figure.savefig(buffer, format=format, dpi=dpi, metadata=_UNDATED[format])
    return buffer.getvalue()


def every_format(figure: Figure, formats: Iterable[str] = tuple(_UNDATED)) -> dict[str, bytes]:
    """PNG, SVG and PDF. The layout, which is most of the work, is found once and then frozen."""
    if layout := figure.get_layout_engine():
        with missing_glyphs_ignored():
            layout.execute(figure)
    figure.set_layout_engine(None)  # With "none", each saving would still draw the figure twice.
    return {format: rendered(figure, format) for format in formats}
