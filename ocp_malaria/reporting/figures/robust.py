"""A robust plan's objective in each draw, against that of the plan for the mean values."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...solutions.solution import Solution
from ..model import heading
from ..widths import Width
from .style import PALETTE, add_key, line, new_figure


def plot_draws(solution: Solution, *, width: Width = None) -> Figure:
    assert solution.robustness is not None
    ours, other = solution.robustness.results["objective"], solution.robustness.mean_plan
    order, ranks = ours.argsort(), np.arange(1, len(ours) + 1)
    figure, (panel,) = new_figure(1, 1, 2.8, width, heading=heading(solution.problem))
    panel.plot(ranks, ours.iloc[order], marker="o", markersize=3, label="This plan", **line(0))
    if len(other):
        other = other.iloc[order]
        for feasible, marker, note in ((True, "s", ""), (False, "x", ", breaking a constraint")):
            if (chosen := other["feasible"] == feasible).any():
                label, values = f"The plan for the mean values{note}", other["objective"][chosen]
                panel.plot(ranks[chosen], values, marker, color=PALETTE[1], markersize=4, fillstyle="none", label=label)
    panel.set(xlabel="Draws, in order of this plan's objective", ylabel="Objective")
    panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    add_key(figure)
    return figure
