"""The cost-effectiveness plane."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox
from scipy.cluster.hierarchy import fclusterdata

from ...model.compiled import Array
from ..model import heading
from ..text import capital, shortened
from ..ties import marked
from ..widths import Width, inches
from .labels import Label, placed, write
from .layout import POINTS, missing_glyphs_ignored
from .style import PALETTE, add_key, new_figure, plain, set_title

if TYPE_CHECKING:
    from ...economics.budget import BudgetCurve
    from ...economics.study import Study

# Only the frontier's markers are filled, and they fit inside the others, so that none hides another.
_MARKERS: dict[str, dict[str, Any]] = {
    "frontier": {"label": "On the frontier", "marker": "o", "ms": 4, "color": PALETTE[0], "zorder": 3},
    "extended": {"label": "Dominated by extension", "marker": "^", "ms": 8, "color": PALETTE[1], "mfc": "none"},
    "dominated": {"label": "Dominated", "marker": "s", "ms": 6.5, "color": "#555555", "mfc": "none"},
    "tied": {"label": "Tied", "marker": "p", "ms": 8, "color": PALETTE[0], "mfc": "none"},
    "infeasible": {"label": "Breaks a constraint", "marker": "x", "ms": 6.5, "color": "black"},
}
_RING = 11  # Points across.
_MOST_NAMES = 30  # More would cover the points: then only the frontier is named.
_MOST_POINTS = 300  # More are not searched for crowds.
_MOST_CLOSE_UPS = 2
_TOUCHING = 7  # Points. Markers this near overlap: they share a label, and get a closer look.
_SAME = 1e-5  # Of the range: no closer look could tell such points apart, as solves are not that exact.
_MOST_IN_LABEL = 3


def plot_plane(study: "Study", curve: "BudgetCurve | None" = None, *, width: Width = None) -> Figure:
    """Each point has its name beside it or, where those would not all fit, a number that the key explains."""
    table = marked(study).dropna(subset=["cost", "effect"])
    named = table if len(table) <= _MOST_NAMES else table[table["status"] == "frontier"].head(_MOST_NAMES)
    names = {name: plain(shortened(name)) for name in named["name"]}
    figure, complete = _drawn(study, curve, width, names, {})
    if complete:
        return figure
    numbers = {name: str(k) for k, name in enumerate(names, 1)}
    return _drawn(study, curve, width, numbers, {numbers[name]: text for name, text in names.items()})[0]


def _drawn(
    study: "Study", curve: "BudgetCurve | None", width: Width, texts: Mapping[str, str], key: Mapping[str, str]
) -> tuple[Figure, bool]:
    """The figure, and whether every label found a place."""
    table, across = marked(study).dropna(subset=["cost", "effect"]), inches(width)
    budgets = np.empty((0, 2)) if curve is None else curve.table[["effect", "cost"]].dropna().to_numpy(float)
    height = 2.4 + 0.24 * across
    crowds = _crowds(table[["effect", "cost"]].to_numpy(float), budgets, np.array([across - 1, height - 1]) * POINTS)
    title = "" if study.problem is None else heading(study.problem)
    figure, axes = new_figure(1 + len(crowds), 1, height * (1 + 0.6 * len(crowds)) / (1 + len(crowds)), width,
                              heading=title, height_ratios=[1] + [0.6] * len(crowds))  # fmt: skip
    for panel in axes:
        _points(panel, study, table, curve)
        plane_axes(panel, study)
    for panel, box in zip(axes[1:], crowds):
        panel.set(xlim=box.intervalx, ylim=box.intervaly)
        set_title(panel, "A closer look")
    handles, labels = axes[0].get_legend_handles_labels()
    numbered = [Line2D([], [], linestyle="") for _ in key]
    add_key(figure, [*handles, *numbered], [*labels, *(f"{number}: {name}" for number, name in key.items())])
    with missing_glyphs_ignored():
        figure.draw_without_rendering()
    lines = [table[table["status"] == "frontier"][["effect", "cost"]].to_numpy(float), budgets]
    complete = True
    for panel in axes:
        found = _labels(panel, study, table, texts, crowds if panel is axes[0] else [])
        boxes = placed(panel, found, lines)
        if key and any(label.text and box is None for label, box in zip(found, boxes)):
            boxes = placed(panel, found, lines, strict=False)
        for label, place in zip(found, boxes):
            complete &= place is not None or not label.text
            if place is not None:
                write(panel, label, place)
    return figure, complete


def _points(panel: Axes, study: "Study", table: pd.DataFrame, curve: "BudgetCurve | None") -> None:
    for status, style in _MARKERS.items():
        if len(rows := table[table["status"] == status]):
            panel.plot(rows["effect"], rows["cost"], linewidth=1.2, ls="-" if status == "frontier" else "", **style)
    if curve is not None and len(points := curve.table.dropna(subset=["effect"])):
        panel.plot(
            points["effect"], points["cost"], ".--", color=PALETTE[2], lw=1, ms=4, label="The most a budget can buy"
        )
    noted = [each.table for each in (study, curve) if each is not None and "verified" in each.table]
    doubtful = [rows[rows["note"].str.startswith(("unver", "only"))] for rows in noted]
    rings = [(table[table["name"] == study.choice], "The choice", "o", "black")]
    rings += [(pd.concat(doubtful), "Not verified", "D", PALETTE[1])] if doubtful else []
    for rows, label, marker, colour in rings:
        if len(rows):
            panel.plot(rows["effect"], rows["cost"], marker, mfc="none", ms=_RING, color=colour, label=label)


def plane_axes(panel: Axes, study: "Study") -> None:
    panel.set(xlabel=plain(capital(study.effect_label)), ylabel=plain(capital(study.cost_label)))
    panel.margins(0.1)


def _groups(spots: Array) -> list[Array]:
    """The indices of the points in each chain of markers that touch."""
    if not 1 < len(spots) <= _MOST_POINTS:
        return [np.array([k]) for k in range(len(spots))]
    numbers = fclusterdata(spots, _TOUCHING, "distance")
    return [np.flatnonzero(numbers == each) for each in dict.fromkeys(numbers)]


def _crowds(points: Array, others: Array, size: Array) -> list[Bbox]:
    """Boxes around the largest groups of points that a panel of `size` points would not tell apart."""
    if not 1 < len(points) <= _MOST_NAMES:
        return []
    ranges = np.ptp(np.vstack([points, others]), axis=0)
    ranges[ranges == 0] = 1
    groups = [points[each] for each in _groups(points / ranges * size)]
    boxes = []
    for group in sorted(groups, key=len, reverse=True):
        if (spread := (np.ptp(group, axis=0) / ranges).max()) > _SAME:
            centre = (group.min(axis=0) + group.max(axis=0)) / 2
            half = 0.8 * np.maximum(np.ptp(group, axis=0), spread * ranges / 5)
            boxes.append(Bbox([centre - half, centre + half]))
    return boxes[:_MOST_CLOSE_UPS]


def _labels(
    panel: Axes, study: "Study", table: pd.DataFrame, texts: Mapping[str, str], crowds: list[Bbox]
) -> list[Label]:
    """One for each group of markers in the panel. A group with a closer look points to it."""
    rows = table[[panel.viewLim.contains(*point) for point in zip(table["effect"], table["cost"])]]
    points = rows[["effect", "cost"]].to_numpy(float)
    spots = panel.transData.transform(points) * POINTS / panel.figure.dpi
    radii = np.array([_MARKERS[each]["ms"] * 0.65 for each in rows["status"]])
    radii[(rows["name"] == study.choice).to_numpy()] = _RING * 0.55
    homes = [next((letter for letter, box in zip("bc", crowds) if box.contains(*point)), "") for point in points]
    groups = [np.flatnonzero(np.array(homes) == letter) for letter in sorted(set(homes) - {""})]
    loose = np.flatnonzero([not home for home in homes])
    groups += [loose[each] for each in _groups(spots[loose])] if len(table) <= _MOST_NAMES else list(loose[:, None])
    labels = []
    for group in groups:
        names = [texts[name] for name in rows["name"].iloc[group] if name in texts]
        text = ("\n" if any("," in name for name in names) else ", ").join(names)
        text = f"See ({homes[group[0]]})" if homes[group[0]] and len(names) > _MOST_IN_LABEL else text
        reach = np.hypot(*(spots[group] - spots[group].mean(axis=0)).T) + radii[group]
        labels.append(Label(text, tuple(points[group].mean(axis=0)), reach.max()))
    return labels
