"""What an optimal control asks for and when: in words, and as a table."""

import numpy as np
import pandas as pd
import sympy as sp

from ..errors import SolveError
from ..model.problem import Problem
from ..model.strategies import efforts
from ..solutions.simulation import Simulation, simulate
from ..solutions.solution import Solution
from .courses import course
from .document import Table
from .events import decision_advice, moment, open_decisions
from .model import described
from .reasons import idle, why_idle
from .text import listed, plural

_MOST_CONTROLS = 6  # More are summed up, and left to the table.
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
    idle = solution.problem.variant(strategy="none", horizon=solution.horizon)
    try:
        return simulate(idle, {each: solution.decisions[each.name] for each in open_decisions(idle)})
    except SolveError:
        return None


def advice(solution: Solution) -> list[str]:
    """A sentence for each control and decision in use."""
    problem = solution.problem
    used, once = in_use(problem), decision_advice(solution)
    if not used and not once:
        return ["No control is in use, so there is nothing to choose."]
    sentences = [_sentence(solution, u) for u in used] if len(used) <= _MOST_CONTROLS else _summed_up(solution, used)
    held = [u for u in problem.controls if u not in used]
    return once + sentences + ([f"Not in use: {listed(described(problem, u) for u in held)}."] if held else [])


def _sentence(solution: Solution, u: sp.Symbol) -> str:
    reason = f", because {why_idle(solution, u)}" if solution.verified and idle(solution, u) else ""
    return f"{described(solution.problem, u)}: {course(solution, u.name)}{reason}."


def _summed_up(solution: Solution, used: list[sp.Symbol]) -> list[str]:
    full = sum(any(arc.level == "high" for arc in solution.arcs[u.name]) for u in used)
    unused = [u for u in used if idle(solution, u)]
    counts = (
        f"Of the {len(used)} controls in use, {full} reach their upper bound for a time and {len(unused)} stay at "
        "their lower bound throughout. The schedule gives the times."
    )
    rest = unused[_MOST_CONTROLS:]
    more = [f"Also at their lower bound: {listed((u.name for u in rest), 2 * _MOST_CONTROLS)}."] if rest else []
    return [counts, *(_sentence(solution, u) for u in unused[:_MOST_CONTROLS]), *more]


def schedule(solution: Solution) -> Table:
    """A plan's level in each period, or else each control's arcs."""
    problem = solution.problem
    unit, used = plural(problem.time_unit), [u.name for u in in_use(problem)]
    start, end = (f"{word} ({unit})" if unit else word for word in ("from", "to"))
    if problem.plan is not None:
        edges = np.array(problem.periods)
        levels = solution.at((edges[:-1] + edges[1:]) / 2)
        columns = {name: np.round(levels[name], 6 - int(np.log10(abs(levels[name]).max() or 1))) for name in used}
        frame = pd.DataFrame({start: edges[:-1], end: edges[1:]} | columns)
        if problem.calendar is not None:
            frame = pd.DataFrame({"from": [moment(problem, time) for time in edges[:-1]]} | columns)
        return Table("schedule", "The level of each control in each period.", frame)
    rows = [(name, arc.start, arc.end, _LEVELS[arc.level]) for name in used for arc in solution.arcs[name]]
    frame = pd.DataFrame(rows, columns=["control", start, end, "level"])
    if problem.calendar is not None:
        frame = frame.assign(
            **{"from": [moment(problem, row[1]) for row in rows], "to": [moment(problem, row[2]) for row in rows]}
        )
    return Table("schedule", "When each control is at a bound, and when between its bounds.", frame, digits=5)
