"""What an optimal control asks for and when: in words, and as a table."""

import numpy as np
import pandas as pd
import sympy as sp

from ..errors import SolveError
from ..model.plans import period_edges
from ..model.problem import Problem
from ..model.strategies import efforts
from ..solutions.arcs import Arc
from ..solutions.simulation import Simulation, simulate
from ..solutions.solution import Solution
from .document import Table
from .events import open_decisions
from .model import described
from .text import duration, listed, plural, shown

_MOST_CONTROLS, _MOST_ARCS = 6, 6  # More are summed up, and left to the table.
_SLIVER = 2e-3  # Of the horizon. A shorter arc is in the table, but not worth a clause.
_STEADY = 0.02  # Of a control's largest value: less movement is not described.
_NOTHING = 0.011  # Of the same. An arc ends up to 1% above a bound of 0, and what is left reads as 0.
_LEVELS = {"low": "lower bound", "high": "upper bound", "between": "between"}


def in_use(problem: Problem) -> list[sp.Symbol]:
    return [u for u, (low, high) in problem.controls.items() if low != high or low is None]


def has_choices(problem: Problem) -> bool:
    """Whether anything is done that could be left undone."""
    return bool(
        in_use(problem)
        or set(efforts(problem)) & set(open_decisions(problem))
        or problem.pulses != problem.variant(strategy="none").pulses
    )


def uncontrolled(solution: Simulation) -> Simulation | None:
    """The course over the same horizon with every control at rest and no round, if there is one."""
    try:
        return simulate(solution.problem.variant(strategy="none", horizon=solution.horizon))
    except SolveError:
        return None


def advice(solution: Solution) -> list[str]:
    """A sentence for each control in use."""
    problem = solution.problem
    used = in_use(problem)
    if not used:
        return ["No control is in use, so there is nothing to choose."]
    if len(used) > _MOST_CONTROLS:
        levels = [{arc.level for arc in solution.arcs[u.name]} for u in used]
        full, idle = sum("high" in each for each in levels), sum(each == {"low"} for each in levels)
        sentences = [
            f"Of the {len(used)} controls in use, {full} reach their upper bound for a time and {idle} stay at their "
            "lower bound throughout. The schedule gives the times."
        ]
    else:
        sentences = [f"{described(problem, u)}: {_course(solution, u.name)}." for u in used]
    held = [u for u in problem.controls if u not in used]
    return sentences + ([f"Not in use: {listed(described(problem, u) for u in held)}."] if held else [])


def _course(solution: Solution, name: str) -> str:
    unit = solution.problem.time_unit
    arcs = [arc for arc in solution.arcs[name] if arc.end - arc.start > _SLIVER * solution.horizon]
    if not 1 <= len(arcs) <= _MOST_ARCS:
        spent = {level: sum(a.end - a.start for a in solution.arcs[name] if a.level == level) for level in _LEVELS}
        places = {"high": "at its upper bound", "between": "between its bounds", "low": "at its lower bound"}
        times = listed(f"{duration(spent[level], unit, 3)} {place}" for level, place in places.items() if spent[level])
        return f"{times}, with {len(solution.switches[name])} switches; the schedule gives the times"
    clauses = []
    for arc in arcs:
        level, end = _level(solution, name, arc), "the end" if arc is arcs[-1] else _moment(arc.end, unit)
        moving = level.startswith(("rising", "falling"))
        clauses.append(f"{level} by {end}" if moving else f"{level} until {end}" if arcs[1:] else f"{level} throughout")
    return ", then ".join(clauses)


def _moment(time: float, unit: str) -> str:
    return f"{unit if plural(unit) != unit else 'time'} {shown(time, 3)}"


def _level(solution: Solution, name: str, arc: Arc) -> str:
    low, high = solution.problem.controls[name]
    if arc.level == "high":
        return f"at its maximum ({shown(high)})"
    if arc.level == "low":
        return "off" if low == 0 else f"at its minimum ({shown(low)})"
    (times, values), size = _inside(solution, name, arc), abs(solution[name]).max()

    def rounded(value: float) -> str:
        digits = 3 - int(np.ceil(np.log10(size or 1)))
        return "0" if low == 0 and value <= _NOTHING * size else shown(round(float(value), digits))

    def rises(part: np.ndarray) -> bool:
        return (np.maximum.accumulate(part) - part).max() <= _STEADY * size

    first, last = rounded(values[0]), rounded(values[-1])
    if np.ptp(values) <= _STEADY * size:
        return f"at about {shown(np.median(values), 3)}"
    ways = (("rising", "falling", values), ("falling", "rising", -values))
    for way, _, heights in ways:
        if rises(heights):
            return f"{way} from {first} to {last}"
    for way, back, heights in ways:
        turn = heights.argmax()
        if rises(heights[: turn + 1]) and rises(-heights[turn:]):
            when = _moment(times[turn], solution.problem.time_unit)
            return f"{way} from {first} to {rounded(values[turn])} near {when}, then {back} to {last}"
    return f"varying between {rounded(values.min())} and {rounded(values.max())}"


def _inside(solution: Solution, name: str, arc: Arc) -> tuple[np.ndarray, np.ndarray]:
    """Times within an arc, and the control at them."""
    start, end = np.interp([1e-6, 1 - 1e-6], [0, 1], [arc.start, arc.end])
    times = np.array([start, *solution.t[(solution.t > start) & (solution.t < end)], end])
    return times, solution.at(times)[name]


def schedule(solution: Solution) -> Table:
    """A plan's level in each period, or else each control's arcs."""
    problem = solution.problem
    unit, used = plural(problem.time_unit), [u.name for u in in_use(problem)]
    start, end = (f"{word} ({unit})" if unit else word for word in ("from", "to"))
    if problem.plan is not None:
        edges = np.array(period_edges(problem.plan, problem.horizon, problem.time_unit))
        levels = solution.at((edges[:-1] + edges[1:]) / 2)
        columns = {name: np.round(levels[name], 6 - int(np.log10(abs(levels[name]).max() or 1))) for name in used}
        frame = pd.DataFrame({start: edges[:-1], end: edges[1:]} | columns)
        return Table("schedule", "The level of each control in each period.", frame)
    rows = [(name, arc.start, arc.end, _LEVELS[arc.level]) for name in used for arc in solution.arcs[name]]
    frame = pd.DataFrame(rows, columns=["control", start, end, "level"])
    return Table("schedule", "When each control is at a bound, and when between its bounds.", frame, digits=5)
