"""Bands of random runs around the course of the equations."""

from matplotlib.figure import Figure

from ...random_runs.result import RandomRuns
from ..model import heading
from ..widths import Width
from .style import PALETTE, add_key, axis_label, new_figure, time_axis


def plot_random_runs(result: RandomRuns, *, width: Width = None) -> Figure:
    problem, course, count = result.problem, result._course, len(result._bands)
    figure, panels = new_figure(count, min(count, 2 if count <= 6 else 3), 2.2, width, heading=heading(problem))
    for panel, (name, (lowest, low, median, high, highest)) in zip(panels, result._bands.items()):
        for ends, alpha, label in (((lowest, highest), 0.15, "95% of runs"), ((low, high), 0.35, "50% of runs")):
            panel.fill_between(result._times, *ends, color=PALETTE[0], alpha=alpha, linewidth=0, label=label)
        panel.plot(result._times, median, color=PALETTE[0], label="Median")
        whole = course[name].reshape(len(course.t), -1).sum(axis=1)
        panel.plot(course.t, whole, color="black", linestyle="--", linewidth=1, label="Deterministic course")
        panel.set_ylabel(axis_label(problem, name) + ", all strata" * (name in problem._statement.families))
        time_axis(panel, problem)
    add_key(figure)
    return figure
