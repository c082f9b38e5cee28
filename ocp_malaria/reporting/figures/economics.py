"""Figures of uncertainty: acceptability curves, the draws on the plane, and the tornado."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from ...errors import InputError, unknown
from ..model import heading
from ..text import capital, shortened
from ..widths import Width, inches
from .plane import plane_axes
from .style import (
    DASHES,
    GREY,
    LIMIT,
    MARKERS,
    PALETTE,
    SMALL_TYPE,
    add_key,
    line,
    new_figure,
    plain,
    set_title,
    symbol,
)
from .ticks import number

if TYPE_CHECKING:
    from ...economics.draws import Uncertainty

_KINDS = ("acceptability", "plane", "tornado")
_MOST_CURVES = 12
_MOST_BARS = 15
_MOST_DOTS = 1000  # Draws shown for each strategy; more only make the file larger.
_FEW_DOTS = 100  # So few do not cover each other, and are drawn bolder.


def plot_uncertainty(result: "Uncertainty", kind: str, strategy: str | None, *, width: Width = None) -> Figure:
    if kind not in _KINDS:
        raise unknown("kind of plot", kind, _KINDS)
    if kind == "tornado":
        return _tornado(result, strategy or leading(result), width)
    return _cloud(result, width) if kind == "plane" else _acceptability(result, width)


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


def _acceptability(result: "Uncertainty", width: Width) -> Figure:
    chances, values, study = result.acceptability(), result.evpi(), result.study
    figure, (top, bottom) = new_figure(2, 1, 2.2, width, heading=_heading(result), sharex=True, height_ratios=(3, 2))
    ever = chances.max()
    names = [name for name in chances if name in ever[ever > 0].nlargest(_MOST_CURVES)]
    marks: dict[str, Any] = {"marker": "o", "markersize": 3, "markevery": 0.1}  # Once the dashes are used up.
    lines = [
        top.plot(chances[name], **line(k), **(marks if k >= len(DASHES) else {}))[0] for k, name in enumerate(names)
    ]
    labels = [plain(shortened(name)) for name in names]
    top.set(ylabel="Chance of being best", ylim=(-0.03, 1.03))
    bottom.plot(values.index, values, color="black")
    highest = values.max() or 1
    bottom.set(ylabel=plain(f"EVPI, as {study.cost_label}"), ylim=(-0.04 * highest, 1.08 * highest))
    bottom.set_xlabel(plain(f"Willingness to pay: {study.cost_label} / {study.effect_label}"))
    bottom.set_xscale("log" if chances.index[0] > 0 else "linear")
    if price := result.willingness_to_pay:
        lines.append([panel.axvline(price, **LIMIT) for panel in (top, bottom)][0])
        labels.append(f"Willingness to pay, {number(price)}")
    hidden, why = len(chances.columns) - len(names), "never" if (ever > 0).sum() == len(names) else "less often"
    add_key(figure, lines, labels, f"{hidden} not shown, being {why} best" if hidden else "")
    return figure


def _cloud(result: "Uncertainty", width: Width) -> Figure:
    figure, (panel,) = new_figure(height=1.8 + 0.33 * inches(width), width=width, heading=_heading(result))
    best = result.acceptability().max()
    names = [name for name in result.costs if name in best.nlargest(len(PALETTE))]
    dots: dict[str, Any] = {"alpha": 0.4, "ms": 2.5} if len(result.samples) > _FEW_DOTS else {"alpha": 0.7, "ms": 4}
    means = []
    sizes = np.linspace(min(5 + 2 * len(names), 15), 5, len(names))  # Each mean is smaller than those under it.
    for colour, marker, name, size in zip(PALETTE, MARKERS, names, sizes):
        effects, costs = result.effects[name], result.costs[name]
        panel.plot(effects[:_MOST_DOTS], costs[:_MOST_DOTS], marker, color=colour, mew=0, **dots)
        means += panel.plot(effects.mean(), costs.mean(), marker, color=colour, mec="black", ms=size, zorder=3)
    hidden = f"; {len(best) - len(names)} not shown" if len(names) < len(best) else ""
    add_key(figure, means, [plain(shortened(name)) for name in names], f"Outlined: each strategy's mean{hidden}")
    plane_axes(panel, result.study)
    return figure


def _tornado(result: "Uncertainty", strategy: str, width: Width) -> Figure:
    quantity, words = deciding(result)
    if strategy not in set(result.tornado["strategy"]):
        raise unknown("strategy", strategy, result.tornado["strategy"].unique())
    rows = result.tornado.merge(result.prcc, on=["strategy", "quantity", "parameter"])
    rows = rows[(rows["strategy"] == strategy) & (rows["quantity"] == quantity)]
    cut = f" (the largest {_MOST_BARS} of {len(rows)})" if len(rows) > _MOST_BARS else ""
    rows = rows.iloc[:_MOST_BARS]
    shape: dict[str, Any] = {"sharey": True, "width_ratios": (5, 2), "narrowest": 2.8}
    figure, (left, right) = new_figure(2, 2, 1.3 + 0.24 * len(rows), width, heading=_heading(result), **shape)
    places, stated = np.arange(len(rows)), rows["stated"].iloc[0]
    for end, colour, shift in (("low", PALETTE[0], -0.18), ("high", PALETTE[4], 0.18)):  # Dark and light, in grey.
        left.barh(
            places + shift, rows[f"at_{end}"] - stated, 0.36, left=stated, color=colour, label=f"At its {end} value"
        )
        for place in places[rows[f"at_{end}"].isna()]:
            left.text(stated, place + shift, f" {end} failed", fontsize=SMALL_TYPE, va="center")
    labels = [f"{symbol(row.parameter)} ({number(row.low, 3)} to {number(row.high, 3)})" for row in rows.itertuples()]
    left.set_yticks(places, labels)
    left.invert_yaxis()
    left.use_sticky_edges = False
    left.axvline(stated, color="black", linewidth=0.8, label="At the stated values")
    unit = "" if quantity == "effect" else f", as {result.study.cost_label}"
    left.set_xlabel(plain(f"{capital(words)} under “{shortened(strategy)}”{unit}"))
    set_title(left, "One at a time" + cut)
    right.barh(places, rows["prcc"], 0.5, color=GREY)
    right.axvline(0, color="black", linewidth=0.8)
    right.set(xlim=(-1.05, 1.05), xlabel="Partial rank correlation")
    set_title(right, "All together")
    add_key(figure)
    return figure


def _heading(result: "Uncertainty") -> str:
    how = {"reoptimised": "controls re-optimised for each of ", "fixed": "fixed plans replayed under "}
    draws = f"{how.get(result.question, '')}{len(result.samples):,} draws" + (
        f"; {len(result.failures):,} failed" if result.failures else ""
    )
    return capital(draws) if result.study.problem is None else f"{heading(result.study.problem)}: {draws}"
