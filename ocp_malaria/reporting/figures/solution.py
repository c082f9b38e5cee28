"""Controls, states and costates over time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...model.language import peak
from ...model.problem import Problem
from ...solutions.simulation import Simulation
from ...solutions.solution import Solution
from ..events import amounts, events, moment, value_of
from ..model import heading
from ..schedule import has_choices, in_use, uncontrolled
from ..widths import Width, inches
from .panels import Panel, panels_of, term_panels
from .style import (
    GREY,
    LIMIT,
    MARKERS,
    SMALL_TYPE,
    TYPE,
    add_key,
    line,
    new_figure,
    plain,
    set_title,
    symbol,
    time_axis,
)
from .ticks import number

if TYPE_CHECKING:
    from ...solvers.comparison import Comparison

_MOST_PANELS = 24  # What fits on a page.
_MOST_SUMS = 15  # Likewise where titles also say what is added up.
_MOST_LINES = 6  # More curves in a panel share one style, or become a heat map.
_MOST_NAMED = 4  # Events, or decisions, that a key spells out.
_FAR = 5  # A bound this many times the control's largest value would flatten its curve, and is not drawn,
_IDLE = 1e-3  # unless the control stays within this share of the bound: then flat is the truth.
_MAP_TIMES = 400  # Columns of a heat map.
_ROW, _LEAST_ROW, _TALLEST, _FRAME = 1.55, 1.15, 7.2, 0.5  # Inches: a row of panels, all rows, and what is around them.
_MAP_ROW, _MAP_FRAME = 0.135, 1.3  # Inches: a heat map's row with its label, and what is around the rows.
_PANEL, _SMALL_PANEL = 2.2, 1.6  # Inches across, for up to three panels and for more.
# An axis spans at least this share of a curve's own size, and of the largest state's: less is the solver's error.
_LEAST_CHANGE, _LEAST_SHARE = 1e-3, 1e-6
_COUNTED = 100  # States this large count individuals, so the axis of one in the same unit spans at least 1.
_EVENTS: dict[bool, dict[str, Any]] = {
    True: {"color": "black", "linestyle": "-.", "linewidth": 0.8},
    False: {"color": "black", "linestyle": (0, (7, 2)), "linewidth": 0.8},
}  # By whether it is a pulse.
_Key = dict[str, dict[str, Any]]  # A label, and how its line looks.


@dataclass(frozen=True)
class _Course:
    """One set of curves and how it is drawn."""

    label: str
    source: Simulation
    look: dict[str, Any]


def plot_solution(solution: Simulation, *, width: Width = None) -> Figure:
    """The controls and the states; for an optimum, also the states without control."""
    problem = solution.problem
    baseline = uncontrolled(solution) if isinstance(solution, Solution) and has_choices(problem) else None
    panels = panels_of(problem, in_use(problem)) + _state_panels(problem)
    return _draw(_with_and_without(solution, baseline), panels, width)


def plot_controls(solution: Simulation, *, width: Width = None) -> Figure:
    problem = solution.problem
    return _draw(_with_and_without(solution, None), panels_of(problem, in_use(problem) or problem.controls), width)


def plot_states(solution: Simulation, baseline: Simulation | None, *, width: Width = None) -> Figure:
    return _draw(_with_and_without(solution, baseline), _state_panels(solution.problem), width)


def _state_panels(problem: Problem) -> list[Panel]:
    """Beside arrays, the named terms that sum them up come first."""
    states, terms = panels_of(problem, problem.states), term_panels(problem)
    return terms + states if problem._statement.families else states + terms


def plot_comparison(
    comparison: "Comparison", parts: Sequence[str] = ("controls", "states"), *, width: Width = None
) -> Figure:
    """The solutions overlaid. Each line is thinner than the last, so that all show where they coincide."""
    courses = [
        _Course(label, solution, line(k) | {"linewidth": 2.6 * 0.75**k})
        for k, (label, solution) in enumerate(comparison.solutions.items())
    ]
    problem = courses[0].source.problem
    states = panels_of(problem, problem.states)
    panels = {
        "controls": panels_of(problem, in_use(problem) or problem.controls),
        "states": states,
        "costates": [
            replace(
                each,
                name=f"Costate of {each.name}",
                unit=each.unit and f"objective/{each.unit}",
                costates=True,
                mean=True,
            )
            for each in states
        ],
    }
    return _draw(courses, [panel for part in parts for panel in panels[part]], width, overlay=True)


def _with_and_without(solution: Simulation, baseline: Simulation | None) -> list[_Course]:
    courses = [_Course("With control", solution, line(0) | {"linewidth": 1.6, "zorder": 3})]
    return courses + ([] if baseline is None else [_Course("Without control", baseline, line(1) | {"linewidth": 1.3})])


def _draw(courses: list[_Course], panels: list[Panel], width: Width, overlay: bool = False) -> Figure:
    """With `overlay`, colour always tells the courses apart. Without, it may tell a panel's symbols apart."""
    run = courses[0].source
    shown = panels[: _MOST_SUMS if any(each.over for each in panels) else _MOST_PANELS]
    problem = run.problem
    controls = [each.symbols[0] in problem.controls and not overlay for each in shown]
    rows = [len(each.symbols) * (own and len(each.symbols) > _MOST_LINES) for each, own in zip(shown, controls)]
    columns, heights = _grid(problem, rows, inches(width))
    title = heading(problem) + ", strategy all" * (problem.strategy == "all" and len(problem.strategies) > 2)
    title += f" (the first {len(shown)} of {len(panels)} panels)" * (len(shown) < len(panels))
    height = (sum(heights) + _FRAME) / len(heights)
    figure, axes = new_figure(len(shown), columns, height, width, heading=title, narrowest=1, height_ratios=heights)
    key: _Key = {plain(course.label): course.look for course in courses if len(courses) > 1}
    tags = list(dict.fromkeys(tag for each in shown if 1 < len(each.symbols) <= _MOST_LINES for tag in each.tags))
    tags = tags if len(tags) <= len(MARKERS) and not overlay else []
    if tags:
        key = {label: look | {"color": GREY} for label, look in key.items()}
    for k, (ax, panel) in enumerate(zip(axes, shown)):
        set_title(ax, plain(panel.heading))
        time_axis(ax, problem, labelled=k >= len(shown) - columns)
        if rows[k]:
            _heat_map(ax, panel, run, heights[k // columns])
        else:
            own = list(panel.tags) if panel.cells and not (tags or overlay) else []  # Too many strata for one key.
            found = _curves(ax, panel, courses[:1] if controls[k] else courses, tags or own)
            if local := {tag: found.pop(plain(tag)) for tag in own if plain(tag) in found}:
                handles = [Line2D([], [], **look) for look in local.values()]
                ax.legend(handles, map(plain, local), fontsize=SMALL_TYPE, labelspacing=0.1)
            key |= found
        key |= _mark_events(ax, run)
    sizes = [f"{symbol(each.name)} = {number(value)}" for each, value in amounts(run).items()]
    chosen = f"Chosen: {', '.join(sizes)}" if 0 < len(sizes) <= _MOST_NAMED else ""
    add_key(figure, [Line2D([], [], **look) for look in key.values()], key, chosen)
    return figure


def _grid(problem: Problem, map_rows: list[int], across: float) -> tuple[int, list[float]]:
    """The number of columns and each row's height, for panels with these numbers of heat-map rows."""
    count, districts = len(map_rows), len(problem.districts)
    wanted = count if count <= 3 else 2 if count in (4, 8, 10) and not any(map_rows) else 3
    if districts in (2, 3, 4) and count % districts == 0:  # A district to a column.
        wanted = districts
    crowded = count > 3 and not any(map_rows)
    columns = max(min(wanted, int(across / (_SMALL_PANEL if crowded else _PANEL))), 1)
    row = _ROW + 0.7 * (count <= columns)
    heights = [max(row, _MAP_FRAME + _MAP_ROW * max(map_rows[k : k + columns])) for k in range(0, count, columns)]
    return columns, [max(each * min(_TALLEST / sum(heights), 1), _LEAST_ROW) for each in heights]


def _curves(ax: Axes, panel: Panel, courses: list[_Course], tags: list[str]) -> _Key:
    """A line for each symbol and course. A symbol among `tags` has a colour and a marker of its own."""
    crowd = len(panel.symbols)
    key: _Key = {}
    for course in courses:
        look = course.look | {"linewidth": course.look["linewidth"] * max(crowd**-0.25, 0.5)}
        source: Any = course.source
        read = source.costate if panel.costates else source.__getitem__
        for cells, tag in zip(panel.cells or [[each] for each in panel.symbols], panel.tags):
            if tags and 1 < crowd <= _MOST_LINES:
                k = tags.index(tag)
                look |= {"color": line(k)["color"], "marker": MARKERS[k], "markersize": 3.5}
                look["markevery"] = (0.25 * (k + 0.5) / len(tags), 0.25)  # Staggered, so that none hides another.
                key.setdefault(plain(tag), look | {"markevery": None})
            values = sum(map(read, cells)) / (len(cells) if panel.mean else 1)
            ax.plot(source.t, values, label=plain(course.label), **look)
    ax.set_ylabel(f"{panel.name} ({plain(panel.unit)})" if panel.unit else panel.name)
    ax.margins(x=0.02)
    if panel.costates:
        return key
    run = courses[0].source
    for each in panel.peers:
        ax.update_datalim([(0, run[each].min()), (0, run[each].max())])
    size = np.abs(ax.dataLim.intervaly).max()
    shared = set.intersection(*(set(_limits(run, each).items()) for each in panel.symbols))
    for level, kind in () if panel.over else sorted(shared):
        if abs(level) <= _FAR * size or size <= _IDLE * abs(level):
            key[kind] = LIMIT if kind == "Bound" else LIMIT | {"linestyle": (0, (4, 1, 1, 1, 1, 1))}
            ax.axhline(level, **key[kind])
    (low, high), least = ax.dataLim.intervaly, max(_LEAST_CHANGE * size, _least_span(run, panel))
    if high - low < least:
        bottom = max((low + high - least) / 2, 0) if low >= -_LEAST_CHANGE * least else (low + high - least) / 2
        ax.set_ylim(bottom - 0.05 * least, bottom + 1.05 * least)
    return key


def _least_span(run: Simulation, panel: Panel) -> float:
    """So that a thousandth of a person, beside thousands of people, is drawn as nobody."""
    labels = run.problem.labels
    peers = [x for x in run.problem.states if labels.get(x, ("", ""))[1] == panel.unit]
    largest = max(abs(run[x]).max() for x in peers) if panel.symbols[0] in peers else 0
    people = panel.unit or panel.symbols[0] in run.problem.new_infections
    return max(_LEAST_SHARE * largest, 1 if people and largest >= _COUNTED else 0)


def _limits(run: Simulation, name: sp.Symbol) -> dict[float, str]:
    """A control's bounds, and the constant ceilings and floors that constraints put on a symbol."""
    sides = (value_of(run, each.rhs) for each in run.problem.constraints if each.lhs in (name, peak(name)))
    bounds = {float(each): "Bound" for each in run.problem.controls.get(name, ()) if each is not None}
    return bounds | {float(side): "Constraint" for side in sides if side.is_number}


def _mark_events(ax: Axes, run: Simulation) -> _Key:
    found, key = events(run), {}
    for each in found:
        ax.axvline(each.time, **_EVENTS[each.pulse])
        when = moment(run.problem, each.time) + " (chosen)" * each.chosen
        named = f"{each.name[:1].upper()}{each.name[1:]}: {when}" if each.pulse else f"{each.name}: {when}"
        label = named if len(found) <= _MOST_NAMED else "Pulses" if each.pulse else "Chosen times"
        key[plain(label)] = _EVENTS[each.pulse]
    return key


def _heat_map(ax: Axes, panel: Panel, run: Simulation, height: float) -> None:
    """Many controls of one kind: a row each, named by its district, and darker for more."""
    edges = np.linspace(0, run.horizon, _MAP_TIMES + 1)
    values = run.at((edges[:-1] + edges[1:]) / 2)
    rows = np.array([values[each.name] for each in panel.symbols])
    bounds = [each for u in panel.symbols for each in run.problem.controls[u] if each is not None]
    extent = (0, run.horizon, len(rows) - 0.5, -0.5)
    image = ax.imshow(rows, cmap="YlGnBu", aspect="auto", extent=extent, interpolation="nearest")
    reached = [each for each in bounds if abs(each) <= _FAR * abs(rows).max() or abs(rows).max() <= _IDLE * abs(each)]
    image.set_clim(min([rows.min(), *reached]), max([rows.max(), *reached]))
    bar = ax.figure.colorbar(image, ax=ax, location="bottom", aspect=25, pad=0.02)
    bar.set_label(f"Level ({plain(panel.unit)})" if panel.unit else "Level", fontsize=TYPE)
    bar.ax.tick_params(labelsize=SMALL_TYPE)
    step = math.ceil(len(rows) * _MAP_ROW / max(height - _MAP_FRAME, 2 * _MAP_ROW) - 1e-9)
    names = [
        plain(tag) if panel.cells or tag in run.problem.districts else symbol(each)
        for each, tag in zip(panel.symbols, panel.tags)
    ]
    ax.set_yticks(range(0, len(rows), step), names[::step])
    ax.grid(False)
    if panel.cells or not panel.title:
        set_title(ax, ", ".join(filter(None, [plain(panel.title), panel.name])))
