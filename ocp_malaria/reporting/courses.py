"""One control's course in words. Straight lines between the points that are named stay near the true curve."""

from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ..model.compiled import Array
from ..solutions.arcs import Arc
from ..solutions.solution import Solution
from .events import moment
from .text import duration, listed, shown

_MOST_ARCS, _MOST_LEGS = 6, 5  # A course with more, or an arc with more, is summed up.
_MOST_STEPS = 3  # Likewise an arc with more levels of a plan.
_SLIVER = 2e-3  # Of the horizon. What is briefer is in the table, but not worth a clause,
_SLIGHT = 0.01  # unless it holds this share of all the control's use.
_STEADY = 0.02  # Of a control's largest value: less movement is not described.
_BEND = 0.25  # Of the same: a curve that strays further from a straight line has the point named.
_NOTHING = 0.011  # Of the same. An arc ends up to 1% above a bound of 0, and what is left reads as 0.
_PLACES = {"high": "at its upper bound", "between": "between its bounds", "low": "at its lower bound"}


def course(solution: Solution, name: str) -> str:
    """As in "at its maximum (1) until day 8, then falling to 0.02 by day 15, then to 0 by the end"."""
    every = solution.arcs[name]
    arcs = _notable(solution, name)
    if len(arcs) > _MOST_ARCS:
        spent = {level: sum(arc.end - arc.start for arc in every if arc.level == level) for level in _PLACES}
        unit = solution.problem.time_unit
        times = listed(f"{duration(spent[level], unit, 3)} {place}" for level, place in _PLACES.items() if spent[level])
        return f"{times}, with {len(arcs) - 1} switches; the schedule gives the times"
    low, high = solution.problem.controls[name]
    bounds = {"high": f"at its maximum ({shown(high)})", "low": "off" if low == 0 else f"at its minimum ({shown(low)})"}
    clauses = []
    for arc in arcs:
        until = "the end" if arc is arcs[-1] else _when(solution, arc.end)
        span = f"until {until}" if arcs[1:] else "throughout"
        inner = _between if solution.problem.plan is None else _steps
        clauses.append(
            f"{bounds[arc.level]} {span}" if arc.level in bounds else inner(solution, name, arc, span, until)
        )
    return ", then ".join(clauses)


def _notable(solution: Solution, name: str) -> list[Arc]:
    """The arcs without the slivers, and joined where only a sliver parted them."""
    used = cumulative_trapezoid(solution[name] - solution[name].min(), solution.t, initial=0)
    arcs: list[Arc] = []
    for arc in solution.arcs[name]:
        held = np.ptp(np.interp([arc.start, arc.end], solution.t, used))
        if arc.end - arc.start > _SLIVER * solution.horizon or held > _SLIGHT * used[-1]:
            joined = arcs and arcs[-1].level == arc.level
            arcs.append(replace(arcs.pop(), end=arc.end) if joined else arc)
    return arcs or list(solution.arcs[name])


def _when(solution: Solution, time: float) -> str:
    """With the digits that it takes to tell a time from the end."""
    digits = next((k for k in range(3, 7) if shown(float(time), k) != shown(solution.horizon, k)), 3)
    return moment(solution.problem, time, digits)


def _steps(solution: Solution, name: str, arc: Arc, span: str, until: str) -> str:
    """Under a plan a control holds a level, and never rises or falls gradually."""
    edges = np.array(solution.problem.periods)
    middles = (edges[:-1] + edges[1:]) / 2
    inside = np.flatnonzero((middles > arc.start) & (middles < arc.end))
    levels = solution.at(middles[inside])[name]
    words = [shown(level, 3) for level in levels]
    changes = [k for k in range(1, len(words)) if words[k] != words[k - 1]]
    if len(changes) >= _MOST_STEPS:
        highest = _when(solution, edges[inside[levels.argmax()]])
        return f"in steps between {words[levels.argmin()]} and {words[levels.argmax()]} {span}, highest from {highest}"
    earlier = [f"at {words[k - 1]} until {_when(solution, edges[inside[k]])}" for k in changes]
    return ", then ".join([*earlier, f"at {words[-1]} " + (f"until {until}" if changes else span)])


def _between(solution: Solution, name: str, arc: Arc, span: str, until: str) -> str:
    start, end = np.interp([1e-6, 1 - 1e-6], [0, 1], [arc.start, arc.end])
    times = np.array([start, *solution.t[(solution.t > start) & (solution.t < end)], end])
    values, size = solution.at(times)[name], abs(solution[name]).max()
    if np.ptp(values) <= _STEADY * size:
        return f"at about {shown(np.median(values), 3)} {span}"

    def level(k: int) -> str:
        leaving = k in (0, turns[-1]) and solution.problem.controls[name][0] == 0 and values[k] <= _NOTHING * size
        return "0" if leaving else shown(round(float(values[k]), 3 - int(np.ceil(np.log10(size)))))

    turns, brief = _turns(values, _STEADY * size), _SLIVER * min(solution.horizon, (end - start) / _SLIGHT)
    if len(turns) > 2 and end - times[turns[-2]] < brief:
        turns.pop()
    if (
        len(turns) > _MOST_LEGS + 1
        or len(points := _with_bends(times, values, turns, _BEND * size, brief)) > _MOST_LEGS + 1
    ):
        return f"varying between {level(int(values.argmin()))} and {level(int(values.argmax()))} {span}"
    legs, going = [], ""
    for first, last in zip(points, points[1:]):
        way = "rising" if values[last] > values[first] else "falling"
        when = until if last == points[-1] else _when(solution, times[last])
        if level(first) == level(last):
            legs.append(f"at {level(first)} until {when}")
            going = ""
            continue
        opening = f"{way} from {level(first)} to" if not legs else "to" if way == going else f"{way} to"
        legs.append(f"{opening} {level(last)} {'near' if last in turns[1:-1] else 'by'} {when}")
        going = way
    return ", then ".join(legs)


def _turns(values: Array, least: float) -> list[int]:
    """The ends, and each peak or trough from which the curve goes back by more than `least`."""
    turns, lowest, highest, way = [0], 0, 0, 0
    for k, value in enumerate(values):
        lowest, highest = (k if value < values[lowest] else lowest), (k if value > values[highest] else highest)
        if way >= 0 and value < values[highest] - least:
            turns += [highest] * abs(way)
            way, lowest = -1, k
        elif way <= 0 and value > values[lowest] + least:
            turns += [lowest] * abs(way)
            way, highest = 1, k
    return [*turns, len(values) - 1]


def _with_bends(times: Array, values: Array, points: list[int], most: float, brief: float) -> list[int]:
    """`points`, and the furthest from the lines between them until none is over `most` (Douglas and Peucker 1973).

    None is added within `brief` of another.
    """
    while True:
        apart = abs(times[:, None] - times[points]).min(axis=1) > brief
        strays = abs(values - np.interp(times, times[points], values[points]))
        if (strays * apart).max() <= most:
            return points
        points = sorted([*points, int((strays * apart).argmax())])
