"""The bifurcation diagram and the bar chart of sensitivity indices."""

from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...epidemiology.branching import Bifurcation
from ...epidemiology.indices import Sensitivity
from ...errors import InputError, unknown
from ...model.frozen import name_of
from ..style import GREY, PALETTE, axis_label, new_figure, plain, symbol
from ..text import listed
from ..widths import Width

_LEAST_R0, _MOST_R0 = 1.5, 3.0  # The diagram reaches the first, and takes in the problem's own R0 up to the second.
_MARGIN = 1.15
_LINES: dict[bool | None, dict[str, Any]] = {
    True: {"label": "Stable", "color": PALETTE[0], "linestyle": "-"},
    False: {"label": "Unstable", "color": PALETTE[1], "linestyle": "--"},
    None: {"label": "Undecided", "color": GREY, "linestyle": ":"},
}
_MOST_BARS = 20  # More cannot be read on a page; the table has them all.
_MOST_STRAINS = 4
_BAR_INCHES, _FRAME_INCHES = 0.26, 1.0


def _panel(ax: Axes | None, height: float) -> tuple[Figure, Axes]:
    if ax is None:
        figure, (ax,) = new_figure(height=height)
        return figure, ax
    root = ax.figure.figure
    assert isinstance(root, Figure)
    return root, ax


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
    figure, ax = _panel(ax, 3.8)
    r0, level, stable = branch["R0"].to_numpy(), branch[name].to_numpy(), list(branch["stable"])
    marks = [fold.r0 for fold in result.folds] + [result.r0] * (result.r0 <= _MOST_R0)
    right = max(_LEAST_R0, _MARGIN * max(marks, default=0))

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
        for kind, span in ((True, [0, 1]), (False, [1, right])):
            ax.plot(span, [0, 0], linewidth=1.8, **_LINES[kind])
    handles = [Line2D([], [], **style) for kind, style in _LINES.items() if kind in steps]
    if result.folds:
        places = [fold.r0 for fold in result.folds]
        label = f"Fold, $R_0$ = {listed((f'{place:.4g}' for place in places), 3)}"
        levels = [fold.state[name.removesuffix(" (model)")] for fold in result.folds]
        handles += ax.plot(places, levels, "o", color="black", markersize=5, label=label)
    if result.r0 <= right:
        handles.append(ax.axvline(result.r0, color=GREY, linewidth=1, label=f"Given values, $R_0$ = {result.r0:.4g}"))

    inside = r0 <= right
    seen = np.concatenate([level[inside], _crossings(r0, level, right)])
    low, high = (0 if name in problem.new_infections else seen.min()), seen.max()
    pad = (_MARGIN - 1) / 3 * ((high - low) or high or 1)
    varied = "transmission" if result.scaled else symbol(result.parameter)
    ax.set(xlim=(0, right), ylim=(low - pad, high + pad), ylabel=axis_label(problem, name, 40))
    ax.set_xlabel(f"Basic reproduction number, $R_0$ (varying {varied})")
    above: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 4, "columnspacing": 1.2}
    ax.legend(handles=handles, frameon=False, fontsize=9, **above)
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
    count = frame.shape[1]
    figure, ax = _panel(ax, _FRAME_INCHES + _BAR_INCHES * len(frame) * (1 + count) / 2)
    places, thickness = np.arange(len(frame)), 0.75 / count
    for number, (column, indices) in enumerate(frame.items()):
        colours = PALETTE[number] if by_strain else [PALETTE[int(index > 0)] for index in indices]
        offset = (number - (count - 1) / 2) * thickness
        bars = ax.barh(places + offset, indices, thickness, color=colours, label=plain(column).capitalize())
        ax.bar_label(bars, [f"{index:+.3g}".replace("-", "−") if index else "" for index in indices], padding=3, size=8)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(places, [symbol(name) for name in frame.index], fontsize=10)
    ax.set_ylim(len(frame) - 0.4, -0.6)
    ax.grid(False, axis="y")
    ax.use_sticky_edges = False
    ax.margins(x=0.15)
    more = f"\n({left_out} parameters with less effect are not shown)" if left_out > 0 else ""
    ax.set_xlabel(f"Change in $R_0$ (%) for a 1% rise in the parameter{more}")
    if by_strain:
        ax.legend(frameon=False, fontsize=9)
    return figure
