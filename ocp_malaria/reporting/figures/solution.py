"""Controls, states and costates over time."""

import math
import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...model.problem import Problem
from ...solutions.simulation import Simulation
from ...solutions.solution import Solution
from ...solvers.comparison import Comparison
from ..schedule import in_use, uncontrolled
from ..style import DASHES, GREY, PALETTE, new_figure, plain, symbol, time_label
from ..widths import Width

_MOST_SINGLE = 12  # More symbols than this share panels with their like: one panel for I_h1, I_h2, ...
_MOST_PANELS = 24  # What fits on a page.
_MOST_COLOURS = 6  # More curves in a panel share one colour, or become a heat map.
_FAR = 5  # A bound this many times the control's largest value would flatten its curve, and is not drawn.
_MAP_TIMES = 400  # Columns of a heat map.
_TITLE_LETTERS = {1: 84, 2: 38, 3: 21}  # What fits above a panel, by the number of columns.
_ROW_INCHES = 1.75


@dataclass(frozen=True)
class _Course:
    """One set of curves and how it is drawn."""

    label: str
    source: Simulation
    look: dict[str, Any]


@dataclass(frozen=True)
class _Panel:
    symbols: Sequence[sp.Symbol]
    title: str
    name: str
    unit: str
    read: Callable[[Any, sp.Symbol], np.ndarray] = Simulation.__getitem__


def plot_solution(solution: Simulation, *, width: Width = None) -> Figure:
    """The controls and the states; for an optimum, also the states without control."""
    baseline = uncontrolled(solution) if isinstance(solution, Solution) and in_use(solution.problem) else None
    problem = solution.problem
    return _draw(_with_and_without(solution, baseline), _panels(problem, in_use(problem)) + _panels(problem))


def plot_controls(solution: Simulation, *, width: Width = None) -> Figure:
    problem = solution.problem
    return _draw(_with_and_without(solution, None), _panels(problem, in_use(problem) or problem.controls))


def plot_states(solution: Simulation, baseline: Simulation | None, *, width: Width = None) -> Figure:
    return _draw(_with_and_without(solution, baseline), _panels(solution.problem))


def plot_comparison(
    comparison: Comparison, parts: Sequence[str] = ("controls", "states"), *, width: Width = None
) -> Figure:
    """The solutions overlaid. Each line is thinner than the last, so that all show where they coincide."""
    courses = [
        _Course(label, solution, {"color": PALETTE[k % 8], "linestyle": DASHES[k % 4], "linewidth": 2.6 * 0.75**k})
        for k, (label, solution) in enumerate(comparison.solutions.items())
    ]
    problem = courses[0].source.problem
    states = _panels(problem)
    panels = {
        "controls": _panels(problem, in_use(problem) or problem.controls),
        "states": states,
        "costates": [
            _Panel(each.symbols, each.title, f"Costate of {each.name}", "", Solution.costate) for each in states
        ],
    }
    return _draw(courses, [panel for part in parts for panel in panels[part]], overlay=True)


def _with_and_without(solution: Simulation, baseline: Simulation | None) -> list[_Course]:
    courses = [_Course("With control", solution, {"color": PALETTE[0], "linewidth": 1.6, "zorder": 3})]
    if baseline is not None:
        courses.append(_Course("Without control", baseline, {"color": PALETTE[1], "linestyle": "--", "linewidth": 1.3}))
    return courses


def _panels(problem: Problem, symbols: Iterable[sp.Symbol] | None = None) -> list[_Panel]:
    labels = {each: problem.labels.get(each, ("", "")) for each in (problem.states if symbols is None else symbols)}
    families: dict[Any, list[sp.Symbol]] = {}
    for each, (description, unit) in labels.items():
        alike = tuple(re.sub(r"_?\d+", "", text) for text in (each.name, description, unit))
        families.setdefault(alike if len(labels) > _MOST_SINGLE else each, []).append(each)
    panels = []
    for first, *others in families.values():
        description, unit = labels[first]
        name = symbol(first.name)
        if others:
            shared = os.path.commonprefix([labels[each][0] for each in (first, *others)])
            description = shared if shared == description else re.sub(r",[^,]*$|\W*\d*$", "", shared)
            name += f" … {symbol(others[-1].name)}"
        panels.append(_Panel([first, *others], description, name, unit))
    return panels


def _draw(courses: list[_Course], panels: list[_Panel], overlay: bool = False) -> Figure:
    """With `overlay`, colour always tells the courses apart. Without, it may tell a panel's symbols apart."""
    problem, count = courses[0].source.problem, min(len(panels), _MOST_PANELS)
    columns = count if count <= 3 else 2 if count <= 8 else 3
    figure, axes = new_figure(count, columns, height=_ROW_INCHES + 1.2 / math.ceil(count / columns))
    recoloured = False
    for k, (ax, panel) in enumerate(zip(axes, panels)):
        ax.set_title(plain(panel.title, _TITLE_LETTERS[columns]), fontsize=9, loc="left")
        ax.set_ylabel(f"{panel.name} ({plain(panel.unit, 20)})" if panel.unit else panel.name, fontsize=9)
        if k >= count - columns:
            ax.set_xlabel(time_label(problem), fontsize=9)
        own_controls = panel.symbols[0] in problem.controls and not overlay
        if own_controls and len(panel.symbols) > _MOST_COLOURS:
            _heat_map(figure, ax, panel, courses[0].source)
        else:
            coloured = not overlay and 1 < len(panel.symbols) <= _MOST_COLOURS
            _curves(ax, panel, courses[:1] if own_controls else courses, coloured)
            recoloured |= coloured
    if len(courses) > 1:
        neutral: dict[str, Any] = {"color": GREY} if recoloured else {}
        handles = [Line2D([], [], **course.look | neutral) for course in courses]
        labels = [plain(course.label) for course in courses]
        figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 4), frameon=False, fontsize=9)
    if count < len(panels):
        figure.suptitle(f"The first {count} of {len(panels)} panels", fontsize=9)
    return figure


def _curves(ax: Axes, panel: _Panel, courses: list[_Course], coloured: bool) -> None:
    crowd = len(panel.symbols)
    for course in courses:
        look = course.look | {"linewidth": course.look["linewidth"] * max(crowd**-0.25, 0.5)}
        for k, each in enumerate(panel.symbols):
            look |= {"color": PALETTE[k]} if coloured else {}
            ax.plot(course.source.t, panel.read(course.source, each), label=plain(course.label), **look)
    if coloured:
        ax.legend(
            ax.lines[:crowd], list(map(symbol, panel.symbols)), fontsize=7, ncols=2, handlelength=1, edgecolor="none"
        )
    reach = _FAR * np.abs(ax.dataLim.intervaly).max()
    if crowd == 1 and panel.read is not Solution.costate:
        for level in _limits(courses[0].source.problem, panel.symbols[0]):
            if abs(level) <= reach or not reach:
                ax.axhline(level, color=GREY, linestyle=":", linewidth=0.9)
    ax.margins(x=0.02)
    ax.ticklabel_format(axis="y", useOffset=False, scilimits=(-3, 6), useMathText=True)
    ax.yaxis.get_offset_text().set(fontsize=8, horizontalalignment="right")


def _limits(problem: Problem, name: sp.Symbol) -> list[float]:
    """A control's bounds, and the constant ceilings and floors that constraints put on a symbol."""
    sides = (each.rhs.xreplace(dict(problem.parameters)) for each in problem.constraints if each.lhs == name)
    levels = [*problem.controls.get(name, ()), *(side for side in map(sp.S, sides) if side.is_number)]
    return [float(level) for level in levels if level is not None]


def _heat_map(figure: Figure, ax: Axes, panel: _Panel, solution: Simulation) -> None:
    """Many controls of one kind: a row each."""
    edges = np.linspace(0, solution.horizon, _MAP_TIMES + 1)
    values = solution.at((edges[:-1] + edges[1:]) / 2)
    rows = np.array([values[each.name] for each in panel.symbols])
    extent = (0, solution.horizon, 0.5, len(rows) + 0.5)
    image = ax.imshow(rows, cmap="cividis", aspect="auto", origin="lower", extent=extent, interpolation="nearest")
    bounds = _limits(solution.problem, panel.symbols[0])
    image.set_clim(min([rows.min(), *bounds]), max([rows.max(), *bounds]))
    figure.colorbar(image, ax=ax).set_label("Level", fontsize=9)
    ticks = np.unique(np.linspace(0, len(rows) - 1, 5).round().astype(int))
    ax.set_yticks(ticks + 1, [symbol(panel.symbols[k]) for k in ticks])
    ax.set_ylabel("Control", fontsize=9)
    ax.grid(False)
