"""An allocation as maps of its districts, or as bars by region if it has no boundaries."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ...allocation.result import Allocation
from ...errors import unknown
from ..programme import CHANGES, TRENDS, Programme
from ..text import capital, shortened
from ..widths import Width, inches
from .layout import POINTS, text_width
from .style import SMALL_TYPE, new_figure, plain, set_title

MAPS = ("burden", "package", "change", "averted")
# Each is darker than the last, or hatched, so that they differ in grey and to colour-blind readers.
_FILLS = (("#f4f4f4", ""), ("#f0b95a", ""), ("#2f87c1", ""), ("#4a1a3c", ""), ("#bfe3d5", "////"), ("#ffffff", "...."))
_ORANGES = ("#feedde", "#fdbe85", "#fd8d3c", "#d94701", "#7f2704")  # ColorBrewer's, as are the blues.
_BLUES = ("#eff3ff", "#bdd7e7", "#6baed6", "#2171b5", "#08306b")
_WORSE = ("#f0b95a", "xxxx")
_EDGE = "#404040"
_PEOPLE = 100_000  # Rates are for this many.
_KEY_MARGIN = 2.6 * SMALL_TYPE  # Points that an entry of a key takes beside its words.
_BAR, _MOST_BARS = 0.15, 40  # Inches for each region, and how many are shown.


@dataclass(frozen=True)
class _Layer:
    """One panel. `classes` has a key of `fills` for each district, and `rates` the numbers behind them, if any."""

    title: str
    classes: pd.Series
    fills: dict[str, tuple[str, str]]
    rates: pd.Series | None = None


def plot_allocation(result: Allocation, which: str = "package", width: Width = None) -> Figure:
    """Draw one of MAPS. That of the package has a panel for each intervention."""
    if which not in MAPS:
        raise unknown("map", which, MAPS)
    words = Programme.of(result)
    layers = list_layers(words, which)
    height = inches(width) * 0.7 if len(layers) == 1 else 2.9
    heading = shortened(result.settings.note or result.settings.title, 240)
    bars = _BAR * (min(_name_groups(result).nunique(), _MOST_BARS) + 10)
    return draw_layers(words, layers, height if any(result.shapes) else bars, width, _MOST_BARS, heading)


def list_layers(words: Programme, which: str) -> list[_Layer]:
    """Return the panels of one of MAPS."""
    result, name = words.result, words.headline
    if which == "package":
        return [_classify_options(words, kind) for kind in result.interventions]
    if which == "change":
        classes = words.classify_changes()
        fills = dict(zip(CHANGES, _FILLS)) | dict(zip(TRENDS, (_FILLS[0], _FILLS[2], _WORSE)))
        used = {words.say(label): fill for label, fill in fills.items() if label in set(classes)}
        return [_Layer(words.say("Change from today"), classes.map(words.say), used)]
    years = words.last_year - words.years[0] + 1
    scale = _PEOPLE / years / result.districts["population"]
    if which == "burden":
        title, values = words.say("{outcome} today", outcome=capital(words.name_outcome(name))), result.comparator[name]
    else:
        title, values = words.name_change(name), result.comparator[name] - result.districts[name]
    title = words.say("{what}, a year per {n} people", what=shortened(title, 50), n=words.exact(_PEOPLE))
    return [_classify_rates(words, title, values * scale, which == "averted")]


def _classify_options(words: Programme, kind: str) -> _Layer:
    """Where the options outnumber the fills, campaigns lose their years, and then the rarest options share a fill."""
    chosen = words.result.districts[kind]
    dated = chosen.nunique() <= len(_FILLS)
    names = {each: words.name_option(kind, each, dated, alone=False) for each in words.list_options(kind)}
    classes, labels = chosen.map(names), list(dict.fromkeys(names.values()))
    if len(labels) > len(_FILLS):
        # The first option is usually to do nothing new, so it keeps the palest fill if that can be spared.
        labels = [each for each in labels if each == labels[0] or each in set(classes)][-len(_FILLS) :]
    if classes.nunique() > len(_FILLS):
        labels = [*classes.value_counts().index[: len(_FILLS) - 1], words.say("Others")]
        classes = classes.where(classes.isin(labels), labels[-1])
    fills = zip(labels, (_FILLS[0], _FILLS[2]) if len(labels) == 2 else _FILLS)
    used = {label: fill for label, fill in fills if label in set(classes)}
    return _Layer(shortened(words.name_intervention(kind)), classes, used)


def _classify_rates(words: Programme, title: str, rates: pd.Series, averted: bool) -> _Layer:
    """The classes are fifths of the districts, with rounded limits. Districts that are worse off have their own."""
    known = rates.fillna(0)
    worse = (known < -1e-6 * known.abs().max()) & averted
    kept = known[~worse].clip(lower=0 if averted else None)
    fifths = {float(f"{each:.2g}") for each in kept.quantile([0.2, 0.4, 0.6, 0.8]).dropna()}
    limits = sorted(each for each in fifths if kept.min() < each <= kept.max())
    texts = [words.number(each) for each in limits]
    labels = [words.number(kept.mean())]
    if texts:
        between = (words.say("{a} to {b}", a=a, b=b) for a, b in zip(texts, texts[1:]))
        labels = [words.say("under {n}", n=texts[0]), *between, words.say("{n} or more", n=texts[-1])]
    classes = pd.Series(np.array(labels, object)[np.searchsorted(limits, known, side="right")])
    classes[worse] = words.say(TRENDS[2])
    shades = np.array(_BLUES if averted else _ORANGES)[np.linspace(0, 4, len(labels)).round().astype(int)]
    fills = {words.say(TRENDS[2]): _WORSE} | {label: (str(shade), "") for label, shade in zip(labels, shades)}
    return _Layer(title, classes, {label: fill for label, fill in fills.items() if label in set(classes)}, rates)


def draw_layers(
    words: Programme, layers: Sequence[_Layer], height: float, width: Width, most_bars: int, heading: str = ""
) -> Figure:
    """Draw panels that are `height` inches high with their keys."""
    result, columns = words.result, 2 if len(layers) == 4 else min(len(layers), 3)
    outlines = [trace_outline(each) for each in result.shapes]
    mapped = any(each is not None for each in outlines)
    figure, panels = new_figure(len(layers), columns, height, width, heading=heading, sharey=not mapped, letters=False)
    across = figure.get_figwidth() * POINTS / panels[0].get_gridspec().ncols  # type: ignore[union-attr]
    for panel, layer in zip(panels, layers):
        set_title(panel, plain(layer.title))
        if mapped:
            _draw_map(panel, layer, outlines)
        else:
            _draw_bars(panel, layer, words, most_bars)
        if mapped or layer.rates is None:
            _add_key(panel, layer, across * (0.95 if mapped else 0.75), mapped)
    return figure


def trace_outline(geometry: dict[str, Any] | None) -> Path | None:
    """Return a district's polygons as one path, or None if it has none that can be drawn.

    Matplotlib leaves a hole only where a ring runs against the outer one, and not every file keeps to that.
    """
    rings = []
    try:
        for polygon in _list_polygons(geometry):
            for k, ring in enumerate(polygon):
                points = np.array([each[:2] for each in ring], float).reshape(-1, 2)
                if len(points) > 2 and np.isfinite(points).all():
                    x, y = (points - points[0]).T
                    points = points if (x @ np.roll(y, -1) > y @ np.roll(x, -1)) == (k == 0) else points[::-1]
                    rings.append(Path(np.concatenate([points, points[:1]]), closed=True))
    except (LookupError, TypeError, ValueError, AttributeError):
        return None
    return Path.make_compound_path(*rings) if rings else None


def _list_polygons(geometry: Any) -> Iterator[Any]:
    kind = geometry["type"] if geometry else None
    if kind == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _list_polygons(part)
    elif kind in ("Polygon", "MultiPolygon"):
        yield from [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]


def _draw_map(panel: Axes, layer: _Layer, outlines: list[Path | None]) -> None:
    drawn = [each for each in outlines if each is not None]
    for label, (colour, hatch) in layer.fills.items():
        if paths := [each for each, own in zip(outlines, layer.classes) if own == label and each is not None]:
            whole = Path.make_compound_path(*paths)
            panel.add_artist(PathPatch(whole, facecolor=colour, hatch=hatch, edgecolor=_EDGE, linewidth=0))
    line = min(0.35, 2.5 / math.sqrt(len(drawn)))
    panel.add_collection(PathCollection(drawn, facecolors="none", edgecolors=_EDGE, linewidths=line), autolim=False)
    points = np.concatenate([each.vertices for each in drawn])
    low, high = points.min(axis=0), points.max(axis=0)
    panel.update_datalim([low, high])
    panel.margins(0.01)
    panel.autoscale_view()
    # A degree of longitude shrinks away from the equator. Larger numbers are metres, and already projected.
    degrees = max(abs(low[1]), abs(high[1])) < 90
    panel.set_aspect(1 / math.cos(math.radians((low[1] + high[1]) / 2)) if degrees else 1, adjustable="datalim")
    panel.set_axis_off()


def _name_groups(result: Allocation) -> pd.Series:
    table = result.districts
    return table["region"].replace("", "–") if (table["region"] != "").any() else table["district"]


def _draw_bars(panel: Axes, layer: _Layer, words: Programme, most: int) -> None:
    """The regions with the fewest people share the last bar. With no regions, each district has a bar."""
    groups, people = _name_groups(words.result), words.result.districts["population"]
    order = list(people.groupby(groups).sum().sort_values(ascending=False, kind="stable").index)
    if len(order) > most:
        order[most - 1 :] = [words.say("{n} others", n=len(order) - most + 1)]
        groups = groups.where(groups.isin(order), order[-1])

    def average(values: pd.Series) -> Any:
        return ((values * people).groupby(groups).sum() / people.groupby(groups).sum())[order].to_numpy()

    places, left = np.arange(len(order)), np.zeros(len(order))
    if layer.rates is not None:
        panel.barh(places, average(layer.rates), color=_FILLS[2][0])
        panel.xaxis.set_major_locator(MaxNLocator(3))
        panel.xaxis.set_major_formatter(FuncFormatter(lambda value, _: words.number(value)))
    else:
        for label, (colour, hatch) in layer.fills.items():
            shares = average(layer.classes == label)
            panel.barh(places, shares, left=left, color=colour, hatch=hatch, edgecolor=_EDGE, linewidth=0.4)
            left = left + shares
        panel.set_xticks([0, 1], ["0", words.say("all people")])
        panel.get_xticklabels()[1].set_horizontalalignment("right")
        panel.set_xlim(0, 1)
    panel.set_yticks(places, [plain(shortened(each, 16)) for each in order])
    panel.set_ylim(len(order) - 0.5, -0.5)
    panel.grid(False, axis="y")


def _add_key(panel: Axes, layer: _Layer, room: float, mapped: bool) -> None:
    """The key stands under its panel, in as many columns as fit in `room` points."""
    labels = []
    for label in layer.fills:
        cuts = (plain(shortened(label, most)) for most in range(60, 5, -2))
        labels.append(next((each for each in cuts if text_width(each, SMALL_TYPE) + _KEY_MARGIN <= room), "…"))
    widest = max(text_width(each, SMALL_TYPE) for each in labels) + _KEY_MARGIN
    panel.legend(
        [
            Patch(facecolor=colour, hatch=hatch, edgecolor=_EDGE, linewidth=0.4)
            for colour, hatch in layer.fills.values()
        ],
        labels,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=0.2 if mapped else 2,
        ncols=max(int(room / widest), 1),
        frameon=False,
        fontsize=SMALL_TYPE,
        **dict.fromkeys(("handlelength", "handleheight"), 1.1),
        **{"handletextpad": 0.4, "columnspacing": 1.0, "labelspacing": 0.2, "borderpad": 0},
    )
