"""A scan as a curve or a contour map, and the bars of global sensitivity."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator

from ...errors import InputError
from ...exploration.scanning import Scan
from ...exploration.variance import GlobalSensitivity
from ...model.compiled import Array
from ...model.problem import Problem
from ..model import heading
from ..widths import Width
from .style import LIMIT, PALETTE, SMALL_TYPE, TYPE, add_key, axis_label, line, new_figure, plain, set_title, symbol
from .ticks import number

_MOST_MARKED = 25  # With more points than this, markers would only thicken the curve.
_BANDS = 9
_LIGHT = (0.0, 0.7)  # The part of the colour map on which a black line shows, in colour and in grey.
_SKEWED = 8  # Values whose largest is this many times their median get bands of equal ratio.
_DECADES_APART = 1e4  # And with this ratio between their ends, one band for each power of ten.
_THRESHOLD: dict[str, Any] = {"color": "black", "linewidth": 1.6}
_MOST_BARS = 20  # More cannot be read on a page; the table has them all.
_BAR_INCHES, _FRAME_INCHES = 0.26, 1.1


def _label(problem: Problem, of: str) -> str:
    if of in ("r0", "objective"):
        return {"r0": "Basic reproduction number, $R_0$", "objective": "Objective"}[of]
    description, unit = problem.labels.get(of, ("", ""))
    return plain((description or of[:1].upper() + of[1:]) + (f" ({unit})" if unit else ""))


def _scale(values: Array) -> str:
    ratios = values[1:] / values[:-1] if values[0] > 0 and len(values) > 2 else None
    return "log" if ratios is not None and np.allclose(ratios, ratios[0]) else "linear"


def plot_scan(result: Scan, *, width: Width = None) -> Figure:
    problem, (across, x), *second = result.problem, *result.axes.items()
    figure, (panel,) = new_figure(height=3.6 if second else 2.8, width=width, heading=heading(problem))
    panel.set(xscale=_scale(x), xlabel=axis_label(problem, across))
    threshold = "$R_0$ = 1" + (" with no control" if result.optimised else "")
    if second:
        ((up, y),) = second
        panel.set(yscale=_scale(y), ylabel=axis_label(problem, up))
        _map(figure, panel, x, y, result)
        if _crosses(result._r0):
            panel.contour(x, y, np.asarray(result._r0).T, [1], colors="black", linewidths=_THRESHOLD["linewidth"])
            add_key(figure, [Line2D([], [], label=threshold, **_THRESHOLD)])
        return figure
    panel.plot(x, result.values, marker="o" if len(x) <= _MOST_MARKED else "", markersize=4, **line(0))
    panel.set_ylabel(_label(problem, result.of))
    if result.of == "r0":
        panel.axhline(1, label=threshold, **LIMIT)
    elif (r0 := result._r0) is not None:
        for k in np.flatnonzero(np.diff(np.sign(r0 - 1)) ** 2 > 0):
            panel.axvline(x[k] + (x[k + 1] - x[k]) * (1 - r0[k]) / (r0[k + 1] - r0[k]), label=threshold, **LIMIT)
    add_key(figure)
    return figure


def _crosses(r0: Array | None) -> bool:
    return r0 is not None and bool((r0 < 1).any() and (r0 > 1).any())


def _map(figure: Figure, panel: Axes, x: Array, y: Array, result: Scan) -> None:
    low, middle, high = np.nanquantile(result.values, [0, 0.5, 1])
    if high > _SKEWED * middle > 0 and low >= 0:
        least = max(low, middle / _SKEWED)
        ticks = LogLocator(subs=(1, 2, 5) if high < _DECADES_APART * least else (1,)).tick_values(least, high)
        levels = sorted({low, *(each for each in ticks if least < each < high), high})
    else:
        levels = list(MaxNLocator(_BANDS).tick_values(low, high if high > low else low + (abs(low) or 1)))
    colours = ListedColormap(colormaps["YlOrRd"](np.linspace(*_LIGHT, len(levels) - 1)))
    bands = panel.contourf(x, y, result.values.T, levels, cmap=colours, norm=BoundaryNorm(levels, colours.N))
    panel.contour(bands, colors="white", linewidths=0.4)
    panel.grid(False)
    bar = figure.colorbar(bands, ax=panel, ticks=levels, format=lambda value, _: number(value))
    bar.set_label(_label(result.problem, result.of), fontsize=TYPE)
    bar.ax.tick_params(labelsize=SMALL_TYPE)


def plot_global_sensitivity(result: GlobalSensitivity, *, width: Width = None) -> Figure:
    table = result.table.head(_MOST_BARS)
    if table["prcc"].isna().all():
        raise InputError(f"there are no sensitivities to draw. {' '.join(result.notes)}".strip())
    panels = 2 if table["total"].notna().any() else 1
    height = _FRAME_INCHES + _BAR_INCHES * len(table)
    figure, axes = new_figure(panels, panels, height, width, heading=heading(result.problem))
    _bars(axes[0], table, "prcc", 0, 0.7, color=PALETTE[2])
    axes[0].set(xlim=(-1.05, 1.05), xlabel="Partial rank correlation")
    if panels == 2:
        _bars(axes[1], table, "first", -0.19, 0.38, color=PALETTE[5], label="First order: alone")
        _bars(axes[1], table, "total", 0.19, 0.38, color=PALETTE[0], label="Total: with interactions")
        axes[1].set_xlabel("Sobol index (share of the variance)")
    set_title(axes[0], _label(result.problem, result.of))
    for panel in axes:
        panel.axvline(0, color="black", linewidth=0.8)
        panel.set_yticks(range(len(table)), map(symbol, table["parameter"]))
        panel.set_ylim(len(table) - 0.4, -0.6)
        panel.grid(False, axis="y")
    left_out = len(result.table) - len(table)
    add_key(figure, title=f"{left_out} parameters with less effect are not shown" if left_out else "")
    return figure


def _bars(panel: Axes, table: pd.DataFrame, measure: str, offset: float, thickness: float, **style: Any) -> None:
    places = np.arange(len(table)) + offset
    panel.barh(places, table[measure], thickness, **style)
    ends = (table[f"{measure}_{end}"] for end in ("low", "high"))
    panel.hlines(places, *ends, color="black", linewidth=0.9, label="95% interval")
