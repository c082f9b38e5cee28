"""The bifurcation diagram and the bar chart of sensitivity indices."""

from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from ...epidemiology.branching import Bifurcation
from ...epidemiology.indices import Sensitivity
from ...errors import InputError, unknown
from ...model.frozen import name_of
from ..model import heading
from ..text import listed
from ..widths import Width, inches
from .style import GREY, PALETTE, SMALL_TYPE, TYPE, add_key, axis_label, new_figure, plain, symbol
from .ticks import number

_LEAST_R0 = 1.5  # The diagram reaches this, every fold and the problem's own R0.
_LOGARITHMIC_R0 = 6.0  # An even scale that went further would squeeze what happens near 1.
_LOGARITHMIC_START = 0.5  # Of 1, or of the lowest fold.
_MARGIN = 1.15
_LINES: dict[bool | None, dict[str, Any]] = {
    True: {"label": "Stable", "color": PALETTE[0], "linestyle": "-"},
    False: {"label": "Unstable", "color": PALETTE[1], "linestyle": "--"},
    None: {"label": "Undecided", "color": GREY, "linestyle": ":"},
}
_MOST_BARS = 20  # More cannot be read on a page; the table has them all.
_SHADES = (PALETTE[0], PALETTE[4], "black", "#cccccc")  # They differ in grey too.
_MOST_STRAINS = len(_SHADES)
_BAR_INCHES, _FRAME_INCHES = 0.21, 0.8


def _panel(ax: Axes | None, height: float, width: Width, title: str) -> tuple[Figure, Axes]:
    if ax is None:
        figure, (ax,) = new_figure(height=height, width=width, heading=title)
        return figure, ax
    root = ax.figure.figure
    assert isinstance(root, Figure)
    return root, ax


def _key(figure: Figure, ax: Axes, own: bool, handles: list[Any]) -> None:
    """Under a figure of our own, and above a panel that the caller gave."""
    if own:
        add_key(figure, handles)
    else:
        above: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 4, "columnspacing": 1.2}
        ax.legend(handles=handles, frameon=False, fontsize=SMALL_TYPE, **above)


def plot_bifurcation(
    result: Bifurcation, state: object = None, ax: Axes | None = None, *, width: Width = None
) -> Figure:
    """A state's equilibria against R0: solid where stable, dashed where not."""
    branch, problem = result.to_frame(), result.problem
    if len(branch) < 2:
        raise InputError(f"there is no endemic branch to draw. {' '.join([result.reason, *result.notes])}")
    present = list(branch.columns[3:])
    name = _infectious(result) if state is None else name_of(state)
    if name not in present:
        raise unknown("state", name, present)
    own = ax is None
    figure, ax = _panel(ax, 1.9 + 0.22 * inches(width), width, heading(problem))
    r0, level, stable = branch["R0"].to_numpy(), branch[name].to_numpy(), list(branch["stable"])
    marks = [fold.r0 for fold in result.folds] + [result.r0] * bool(np.isfinite(result.r0))
    left, right = 0.0, max(_LEAST_R0, _MARGIN * max(marks, default=0))
    if right > _LOGARITHMIC_R0 and min(marks) > 0:
        left = _LOGARITHMIC_START * min(1, *marks)
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if right < 100 * left else (1,)))
        ax.xaxis.set_major_formatter(lambda value, _: number(value))
        ax.xaxis.set_minor_formatter("")

    # A step takes the stability of its end, or of its start if it ends at a fold.
    steps = [before if after is None else after for before, after in zip(stable, stable[1:])]
    # Beside R0 = 1 the leading eigenvalue is too small to have a sign, over a stretch too short to see.
    first = next((step for step, kind in enumerate(steps) if kind is not None), 0)
    steps[:first] = [steps[first]] * first
    start = 0
    for kind, run in groupby(steps):
        end = start + len(list(run))
        ax.plot(r0[start : end + 1], level[start : end + 1], linewidth=1.8, **_LINES[kind])
        start = end
    if name in problem.new_infections:
        steps += [True, False]
        for kind, span in ((True, [left, 1]), (False, [1, right])):
            ax.plot(span, [0, 0], linewidth=1.8, **_LINES[kind])
    handles = [Line2D([], [], **style) for kind, style in _LINES.items() if kind in steps]
    if result.folds:
        places = [fold.r0 for fold in result.folds]
        label = f"Fold, $R_0$ = {listed(map(number, places), 3)}"
        levels = [fold.state[name.removesuffix(" (model)")] for fold in result.folds]
        handles += ax.plot(places, levels, "o", color="black", markersize=5, label=label)
    if result.r0 <= right:
        handles.append(
            ax.axvline(result.r0, color=GREY, linewidth=1, label=f"Given values, $R_0$ = {number(result.r0)}")
        )

    inside = r0 <= right
    seen = np.concatenate([level[inside], _crossings(r0, level, right)])
    low, high = (0 if name in problem.new_infections else seen.min()), seen.max()
    pad = (_MARGIN - 1) / 3 * ((high - low) or high or 1)
    varied = "transmission" if result.scaled else symbol(result.parameter)
    ax.set(xlim=(left, right), ylim=(low - pad, high + pad), ylabel=axis_label(problem, name))
    ax.set_xlabel(f"$R_0$, as {varied} varies")
    _key(figure, ax, own, handles)
    return figure


def _crossings(r0: np.ndarray, level: np.ndarray, edge: float) -> np.ndarray:
    """The branch's level where it passes the diagram's edge."""
    at = np.flatnonzero((r0[:-1] - edge) * (r0[1:] - edge) < 0)
    return level[at] + (level[at + 1] - level[at]) * (edge - r0[at]) / (r0[at + 1] - r0[at])


def _infectious(result: Bifurcation) -> str:
    """The first infected state on the branch that new infections depend on."""
    problem, branch = result.problem, result.to_frame()
    infected = [x for x in problem.new_infections if x.name in branch and branch[x.name].any()]
    for state in infected:
        others = dict.fromkeys(set(problem.new_infections) - {state}, 0)
        if any(new.xreplace(others) != 0 for new in problem.new_infections.values()):
            return state.name
    return infected[0].name


def plot_sensitivity(result: Sensitivity, ax: Axes | None = None, *, width: Width = None) -> Figure:
    """One bar a parameter, largest effect on top; one for each strain where tied strains disagree."""
    frame = result.to_frame().set_index("parameter")
    by_strain = 1 < frame.shape[1] <= 1 + _MOST_STRAINS
    frame = frame.drop(columns="index") if by_strain else frame[["index"]]
    frame = frame[frame.abs().max(axis=1) > 0]
    if frame.empty:
        raise InputError(f"there are no sensitivity indices to draw. {' '.join(result.notes)}".strip())
    left_out, frame = len(frame) - _MOST_BARS, frame.head(_MOST_BARS).fillna(0)
    count, own = frame.shape[1], ax is None
    figure, ax = _panel(ax, _FRAME_INCHES + _BAR_INCHES * len(frame) * (1 + count) / 2, width, "")
    places, thickness = np.arange(len(frame)), 0.75 / count
    for k, (column, indices) in enumerate(frame.items()):
        colours = _SHADES[k] if by_strain else [_SHADES[int(index > 0)] for index in indices]
        offset = (k - (count - 1) / 2) * thickness
        bars = ax.barh(places + offset, indices, thickness, color=colours, label=plain(column).capitalize())
        ax.bar_label(
            bars,
            ["+" * (index > 0) + number(index, 3) if index else "" for index in indices],
            padding=3,
            size=SMALL_TYPE,
        )
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(places, [symbol(name) for name in frame.index], fontsize=TYPE)
    ax.set_ylim(len(frame) - 0.4, -0.6)
    ax.grid(False, axis="y")
    ax.use_sticky_edges = False
    ax.margins(x=1.1 / inches(width))  # Room for the numbers beside the bars.
    more = f"\n({left_out} parameters with less effect are not shown)" if left_out > 0 else ""
    ax.set_xlabel(f"Change in $R_0$ (%) for a 1% rise in the parameter{more}")
    if by_strain:
        _key(figure, ax, own, ax.get_legend_handles_labels()[0])
    return figure
