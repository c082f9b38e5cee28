"""The cost-effectiveness plane, acceptability curves and the tornado."""

import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox

from ...errors import InputError, unknown
from ..style import DASHES, GREY, PALETTE, new_figure, plain, symbol
from ..text import quoted, shown
from ..widths import Width

if TYPE_CHECKING:
    from ...economics.budget import BudgetCurve
    from ...economics.draws import Uncertainty
    from ...economics.study import Study

_KINDS = ("acceptability", "plane", "tornado")
_MARKERS: dict[str, dict[str, Any]] = {
    "frontier": {"label": "On the frontier", "marker": "o", "color": PALETTE[0]},
    "extended": {"label": "Dominated by extension", "marker": "^", "color": PALETTE[4]},
    "dominated": {"label": "Dominated", "marker": "s", "color": GREY},
    "infeasible": {"label": "Breaks a constraint", "marker": "x", "color": PALETTE[6]},
}
_MOST_NAMES = 30  # More would cover the points.
_MOST_CURVES = 12
_MOST_BARS = 15
_MOST_DOTS = 1000  # Draws shown for each strategy; more only make the file larger.
_FEW_DOTS = 100  # So few do not cover each other, and are drawn bolder.
_NAME_LENGTH = 32
_NAME_SIZE = 8
_CROWDED = 0.03  # Frontier points nearer than this share of the axes get a closer look in a second panel.
_LEGEND: dict[str, Any] = {"frameon": False, "fontsize": 9}


def plot_plane(study: "Study", curve: "BudgetCurve | None" = None, *, width: Width = None) -> Figure:
    table = study.table.dropna(subset=["cost", "effect"])
    close = _crowd(table)
    figure, axes = new_figure(1 + (close is not None), height=4.4 if close is None else 3.6)
    for panel in axes:
        for status, style in _MARKERS.items():
            if len(rows := table[table["status"] == status]):
                line = "-" if status == "frontier" else ""
                panel.plot(rows["effect"], rows["cost"], linestyle=line, markersize=5, zorder=2 + len(line), **style)
        if curve is not None and len(points := curve.table.dropna(subset=["effect"])):
            panel.plot(points["effect"], points["cost"], ".--", color=PALETTE[2], label="The most a budget can buy")
        doubtful = [each.table for each in (study, curve) if each is not None and "verified" in each.table]
        rings = [
            (table[table["name"] == study.choice], "The choice", "o", PALETTE[6]),
            *(
                (rows[rows["note"].str.startswith(("unver", "only"))], "Not verified", "D", PALETTE[1])
                for rows in doubtful
            ),
        ]
        for rows, label, marker, colour in rings:
            if len(rows):
                panel.plot(rows["effect"], rows["cost"], marker, mfc="none", ms=11, color=colour, label=label)
        _plane_axes(panel, study)
    if close is not None:
        axes[1].set(xlim=close.intervalx, ylim=close.intervaly)
        axes[1].set_title("A closer look", fontsize=10, loc="left")
    handles = dict(zip(*axes[0].get_legend_handles_labels()[::-1]))
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=3, **_LEGEND)
    figure.draw_without_rendering()
    table = table.sort_values("status", key=lambda status: status != "frontier", kind="stable")
    if close is not None:
        _name_points(axes[1], table)
        table = table[[not close.contains(*point) for point in zip(table["effect"], table["cost"])]]
    _name_points(axes[0], table)
    return figure


def plot_uncertainty(result: "Uncertainty", kind: str, strategy: str | None, *, width: Width = None) -> Figure:
    if kind not in _KINDS:
        raise unknown("kind of plot", kind, _KINDS)
    if kind == "tornado":
        return _tornado(result, strategy or leading(result))
    return _cloud(result) if kind == "plane" else _acceptability(result)


def leading(result: "Uncertainty") -> str:
    """The strategy that a reader will ask about: the choice, or else the most effective."""
    means = result.effects.drop(columns="none", errors="ignore").mean()
    if means.empty:
        raise InputError("there is no strategy but none to show")
    return str(result.choice if result.choice in means else means.idxmax())


def deciding(result: "Uncertainty") -> tuple[str, str]:
    """The quantity that the tornado shows, and its name in words."""
    if result.willingness_to_pay is None:
        return "effect", result.study.effect_label
    return "incremental_net_benefit", "net benefit over no control"


def _acceptability(result: "Uncertainty") -> Figure:
    chances, values = result.acceptability(), result.evpi()
    figure, (top, bottom) = new_figure(2, height=2.7, sharex=True, height_ratios=(3, 2))
    ever = chances.max()
    names = [name for name in chances if name in ever[ever > 0].nlargest(_MOST_CURVES)]
    lines = [top.plot(chances.index, chances[name], **_line(k))[0] for k, name in enumerate(names)]
    hidden = len(chances.columns) - len(names)
    title = f"{hidden} more, {'never' if (ever > 0).sum() == len(names) else 'less often'} best" if hidden else None
    figure.legend(lines, map(_short, names), loc="outside right upper", title=title, title_fontsize=8, **_LEGEND)
    top.set(ylabel="Chance of being best", ylim=(-0.03, 1.03))
    bottom.plot(values.index, values, color=PALETTE[6])
    highest = values.max() or 1
    bottom.set(ylabel="EVPI, in units of cost", ylim=(-0.04 * highest, 1.08 * highest))
    bottom.set_xlabel(plain(f"Willingness to pay: {result.study.cost_label} / {result.study.effect_label}", 75))
    bottom.set_xscale("log" if chances.index[0] > 0 else "linear")
    _plain_ticks(bottom)
    if result.willingness_to_pay:
        for panel in (top, bottom):
            panel.axvline(result.willingness_to_pay, color=GREY, linewidth=0.8, linestyle=":")
    top.set_title(_draws(result), fontsize=9, loc="left")
    return figure


def _cloud(result: "Uncertainty") -> Figure:
    figure, (panel,) = new_figure(height=4.4)
    best = result.acceptability().max()
    names = [name for name in result.costs if name in best.nlargest(len(PALETTE))]
    dots: dict[str, Any] = {"alpha": 0.4, "ms": 4} if len(result.samples) > _FEW_DOTS else {"alpha": 0.7, "ms": 7}
    means = []
    for colour, name in zip(PALETTE, names):
        effects, costs = result.effects[name], result.costs[name]
        panel.plot(effects[:_MOST_DOTS], costs[:_MOST_DOTS], ".", color=colour, mew=0, **dots)
        means += panel.plot(effects.mean(), costs.mean(), "o", color=colour, mec="black", zorder=3)
    title = "Means" if len(names) == len(best) else f"Means; {len(best) - len(names)} not shown"
    figure.legend(means, map(_short, names), loc="outside right upper", title=title, title_fontsize=8, **_LEGEND)
    _plane_axes(panel, result.study)
    panel.set_title(_draws(result), fontsize=9, loc="left")
    return figure


def _tornado(result: "Uncertainty", strategy: str) -> Figure:
    quantity, words = deciding(result)
    if strategy not in set(result.tornado["strategy"]):
        raise unknown("strategy", strategy, result.tornado["strategy"].unique())
    rows = result.tornado.merge(result.prcc, on=["strategy", "quantity", "parameter"])
    rows = rows[(rows["strategy"] == strategy) & (rows["quantity"] == quantity)]
    cut = f" (the largest {_MOST_BARS} of {len(rows)})" if len(rows) > _MOST_BARS else ""
    rows = rows.iloc[:_MOST_BARS]
    figure, (left, right) = new_figure(2, 2, height=1.7 + 0.3 * len(rows), sharey=True, width_ratios=(5, 2))
    places, stated = np.arange(len(rows)), rows["stated"].iloc[0]
    for end, colour, shift in (("low", PALETTE[0], -0.18), ("high", PALETTE[1], 0.18)):
        left.barh(
            places + shift, rows[f"at_{end}"] - stated, 0.36, left=stated, color=colour, label=f"At its {end} value"
        )
        for place in places[rows[f"at_{end}"].isna()]:
            left.text(stated, place + shift, " failed", color=colour, fontsize=7, va="center")
    labels = [f"{symbol(row.parameter)}  ({shown(row.low, 3)} to {shown(row.high, 3)})" for row in rows.itertuples()]
    left.set_yticks(places, labels)
    left.invert_yaxis()
    left.use_sticky_edges = False
    left.axvline(stated, color="black", linewidth=0.8)
    left.set_xlabel(plain(f"{_capital(words)} under {quoted(strategy[:_NAME_LENGTH])}", 45))
    left.set_title("One at a time" + cut, fontsize=10, loc="left")
    left.locator_params(axis="x", nbins=4)
    left.xaxis.set_major_formatter(_tick)
    right.barh(places, rows["prcc"], 0.5, color=GREY)
    right.axvline(0, color="black", linewidth=0.8)
    right.set(xlim=(-1.05, 1.05), xlabel="Partial rank correlation")
    right.set_title("All together", fontsize=10, loc="left")
    figure.legend(loc="outside lower center", ncols=2, **_LEGEND)
    return figure


def _tick(value: float, _: object) -> str:
    return shown(float(value), 7)


def _plain_ticks(panel: Axes) -> None:
    for axis in (panel.xaxis, panel.yaxis):
        if axis.get_scale() == "linear":
            axis.set_major_formatter(_tick)
            axis.get_major_locator().set_params(nbins=6)  # type: ignore[call-arg]


def _plane_axes(panel: Axes, study: "Study") -> None:
    panel.set(xlabel=plain(_capital(study.effect_label), 70), ylabel=plain(_capital(study.cost_label), 40))
    panel.margins(0.08)
    _plain_ticks(panel)


def _crowd(table: pd.DataFrame) -> Bbox | None:
    """A box around the frontier's points that cannot be told apart at full scale, if there are any."""
    points = table[["effect", "cost"]].to_numpy()
    chain = points[(table["status"] == "frontier").to_numpy()]
    if not 2 < len(chain) <= _MOST_NAMES:
        return None
    near = np.flatnonzero(np.diff(chain[:, 0]) < _CROWDED * np.ptp(points[:, 0]))
    if len(near) < 2:
        return None
    low, high = chain[near[0]], chain[near[-1] + 1]
    return Bbox([low, high]).expanded(1.3, 1.3) if (high - low)[0] < np.ptp(points[:, 0]) / 2 else None


def _name_points(panel: Axes, table: pd.DataFrame) -> None:
    """Each name in the nearest free place beside its point, earlier rows first. One with no such place is left out."""
    scale = 72 / panel.figure.dpi
    frame = Bbox(panel.bbox.get_points() * scale)
    spots = panel.transData.transform(table[["effect", "cost"]].to_numpy()) * scale
    inside = [k for k, spot in enumerate(spots) if frame.contains(*spot)]
    taken = [Bbox([spots[k] - 4, spots[k] + 4]) for k in inside[: 10 * _MOST_NAMES]]
    for k in inside[:_MOST_NAMES]:
        row = table.iloc[k]
        name = _short(row["name"])
        width = _width(name)
        for distance, degrees in itertools.product((9, 20, 34), (135, 315, 180, 0, 90, 270, 45, 225)):
            direction = np.array([math.cos(math.radians(degrees)), math.sin(math.radians(degrees))])
            half = np.array([width / 2 + 1, _NAME_SIZE / 2 + 1])
            offset = distance * direction + np.sign(direction.round(6)) * half
            box = Bbox([spots[k] + offset - half, spots[k] + offset + half])
            if frame.contains(*box.min) and frame.contains(*box.max) and not box.count_overlaps(taken):
                taken.append(box)
                leader = {"arrowstyle": "-", "color": GREY, "lw": 0.5, "shrinkA": 0, "shrinkB": 3}
                panel.annotate(
                    name,
                    (row["effect"], row["cost"]),
                    tuple(offset),
                    textcoords="offset points",
                    fontsize=_NAME_SIZE,
                    ha="center",
                    va="center",
                    color="black" if row["status"] == "frontier" else "#555555",
                    arrowprops=leader if distance > 9 else None,
                ).set_in_layout(False)
                break


def _width(text: str) -> float:
    if not text.isascii():  # The font may lack its letters, and measuring them would warn.
        return _NAME_SIZE * sum(1.0 if ord(letter) > 0x2000 else 0.6 for letter in text)
    return text_to_path.get_text_width_height_descent(text, FontProperties(size=_NAME_SIZE), ismath=False)[0]


def _line(k: int) -> dict[str, Any]:
    return {"color": PALETTE[k % (len(PALETTE) - 1)], "linestyle": DASHES[k % len(DASHES)]}


def _short(name: str) -> str:
    return plain(name if len(name) <= _NAME_LENGTH else name[: _NAME_LENGTH - 1] + "…")


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _draws(result: "Uncertainty") -> str:
    how = "Controls re-optimised for each of" if result.question == "reoptimised" else "Fixed plans replayed under"
    return f"{how} {len(result.samples):,} draws" + (f"; {len(result.failures):,} failed" if result.failures else "")
