"""A fit over its data, its residuals, and its profiles."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from scipy.interpolate import PchipInterpolator

from ...errors import InputError, unknown
from ..model import heading
from ..widths import Width
from .style import LIMIT, PALETTE, add_key, axis_label, new_figure, plain, symbol, time_axis

if TYPE_CHECKING:
    from ...calibration.result import Fit

_KINDS = ("fit", "residuals", "profiles", "posterior")
_MANY = 200  # Points. More are drawn smaller.
_DRAWS, _BINS, _SHARES = 2000, 30, np.linspace(0.005, 0.995, 5000)  # The prior is drawn between those quantiles.
_DEEPEST = 1.8  # Profiles are shown down to this multiple of the fall at an interval's edge.


def plot_fit(result: "Fit", kind: str = "fit", *, width: Width = None) -> Figure:
    if kind not in _KINDS:
        raise unknown("kind of plot", kind, _KINDS)
    if kind in ("profiles", "posterior"):
        if not result.values:
            raise InputError(f"nothing was estimated, so there is no figure of the {kind}")
        return (_profiles if kind == "profiles" else _posterior)(result, width)
    columns = result.to_frame().groupby("column", sort=False)
    height = 2.8 if kind == "fit" else 2.2
    figure, panels = new_figure(len(columns), 1, height, width, heading=heading(result.problem), sharex=True)
    for panel, (name, rows) in zip(panels, columns):
        times = (rows["start"] + rows["end"]) / 2
        size = 1.5 if len(rows) > _MANY else 3
        if kind == "fit":
            panel.plot(times, rows["observed"], "ko", markersize=size, label="Data", zorder=3)
            panel.plot(times, rows["fitted"], color=PALETTE[0], label="Fitted mean")
            for band, alpha, label in (("fitted", 0.4, "95% band of the mean"), ("data", 0.15, "95% band of the data")):
                low, high = rows[f"{band}_low"], rows[f"{band}_high"]
                panel.fill_between(times, low, high, color=PALETTE[0], alpha=alpha, linewidth=0, label=label)
            panel.set_ylabel(plain(name))
        else:
            panel.plot(times, rows["residual"], "ko", markersize=size, label="Residual")
            panel.axhline(0, color="black", linewidth=0.6)
            for level in (-2, 2):
                panel.axhline(level, label="Two standard deviations", **LIMIT)
            panel.set_ylabel(f"Residual of {plain(name)}")
        time_axis(panel, result.problem, labelled=panel is panels[-1])
    add_key(figure)
    return figure


def _profiles(result: "Fit", width: Width) -> Figure:
    problem, count, ranges = result.problem, len(result.values), result._likelihood.ranges
    figure, panels = new_figure(
        count, 2 if count == 4 else min(count, 3), 2.0, width, heading=heading(problem), sharey=True
    )
    edges = dict(zip(result.values, (each.fall for each in result._profiles)))
    for panel, (name, rows), logarithmic in zip(panels, result.profiles.items(), ranges.logarithmic):
        rows = rows.drop_duplicates("value")
        values, falls = rows["value"].to_numpy(), (result.log_likelihood - rows["log_likelihood"]).clip(0).to_numpy()
        logarithmic &= values[-1] > 10 * values[0]
        # The signed root of the fall is nearly a straight line, and so is what to interpolate.
        roots = np.sign(values - result.values[name]) * np.sqrt(falls)
        fine = (np.geomspace if logarithmic else np.linspace)(values[0], values[-1], 200)
        curve = PchipInterpolator(values, roots)(fine) ** 2 if len(values) > 1 else 0 * fine
        panel.plot(fine, curve, color=PALETTE[0], label="Profile")
        panel.plot(result.values[name], 0, "o", color="black", markersize=4, label="Estimate")
        panel.axvspan(*result.intervals[name], color=PALETTE[0], alpha=0.12, linewidth=0, label="95% interval")
        panel.axhline(edges[name], label="Limit of the fall", **LIMIT)
        label = f"{symbol(name)} at time 0" if name in problem.states else axis_label(problem, name)
        panel.set(xlabel=label, ylim=(-0.15, _DEEPEST * max(edges.values())), xscale="log" if logarithmic else "linear")
        if panel.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            panel.set_ylabel("Fall in log-likelihood")
    add_key(figure)
    return figure


def _posterior(result: "Fit", width: Width) -> Figure:
    problem, ranges, draws = result.problem, result._likelihood.ranges, result.posterior(_DRAWS, progress=False)
    count, prior = len(result.values), ranges.values(ranges.at_quantiles(_SHARES[:, None] + 0 * ranges.low))
    figure, panels = new_figure(count, 2 if count == 4 else min(count, 3), 2.0, width, heading=heading(problem))
    for panel, name, before, logarithmic in zip(panels, result.values, prior.T, ranges.logarithmic):
        for values, label, style in ((before, "Prior", LIMIT), (draws[name], "Posterior", {"color": PALETTE[0]})):
            scaled = np.log(values) if logarithmic else values
            heights, edges = np.histogram(scaled, _BINS, density=True)
            panel.stairs(heights, np.exp(edges) if logarithmic else edges, label=label, fill=label != "Prior", **style)
        label = f"{symbol(name)} at time 0" if name in problem.states else axis_label(problem, name)
        panel.set(xlabel=label, yticks=[], xscale="log" if logarithmic else "linear")
        if panel.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            panel.set_ylabel("Density")
    add_key(figure)
    return figure
