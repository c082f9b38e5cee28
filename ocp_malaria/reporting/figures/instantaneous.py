"""The instantaneous reproduction number over time."""

from matplotlib.figure import Figure

from ...epidemiology.instantaneous import Instantaneous
from ..model import heading
from ..widths import Width
from .style import LIMIT, add_key, line, new_figure, time_axis


def plot_instantaneous(result: Instantaneous, *, width: Width = None) -> Figure:
    figure, (panel,) = new_figure(height=2.8, width=width, heading=heading(result.problem))
    panel.plot(result.t, result.values, **line(0))
    panel.axhline(1, label="1: each case replaces itself", **LIMIT)
    panel.set(xlim=(0, result.t[-1]), ylim=(0, None), ylabel="Instantaneous reproduction number")
    time_axis(panel, result.problem)
    add_key(figure)
    return figure
