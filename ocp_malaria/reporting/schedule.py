"""What an optimal control asks for and when: in words, and as a table."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd
import sympy as sp

from ..errors import SolveError
from ..model.accounts import district_of
from ..model.instance import instance
from ..model.problem import Problem
from ..model.strategies import efforts
from ..simulation.batch import repeated
from ..solutions.simulation import Simulation, simulate
from ..solutions.solution import Solution
from .courses import course
from .document import Table
from .events import decision_advice, open_decisions, quantity, span
from .model import described
from .reasons import idle, why_idle
from .text import listed, plural, shown

_MOST_CONTROLS = 6  # More are summed up, and left to the table.
_MOST_SPANS = 3  # Of one control's use, in a district's sentence.
_ACCURACY = 1e-8  # Of a season that repeats.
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
    """The course over the same horizon with every control at rest and no round, if there is one.

    A season that repeats is the one that would repeat with no control.
    """
    idle = solution.problem.variant(strategy="none", horizon=solution.horizon)
    try:
        run = simulate(idle, {each: solution.decisions[each.name] for each in open_decisions(idle)})
        given = instance(idle)
        if not given.form.repeating:
            return run
        known = len(idle.parameters)
        values = np.append(given.parameters[:known], run._decisions)
        values = repeated(given, run._controls, values[None], given.start[None], _ACCURACY)[0]
        return simulate(idle, dict(zip(idle.decisions, values[known:])))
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
    return f"{described(solution.problem, u)}: {_words(solution, u)}."


def _words(solution: Solution, u: sp.Symbol) -> str:
    reason = f", because {why_idle(solution, u)}" if solution.verified and idle(solution, u) else ""
    return course(solution, u.name) + reason


def _summed_up(solution: Solution, used: list[sp.Symbol]) -> list[str]:
    problem, unused = solution.problem, [u for u in used if idle(solution, u)]
    active: dict[str, list[sp.Symbol]] = defaultdict(list)
    for u in (u for u in used if u not in unused):
        active[district_of(problem, u) or "Everywhere"].append(u)
    if problem.districts and len(active) <= _MOST_CONTROLS >= max(map(len, active.values()), default=0):
        sentences = [f"{name}: {'; '.join(_use(solution, u) for u in own)}." for name, own in active.items()]
    else:
        full = sum(any(arc.level == "high" for arc in solution.arcs[u.name]) for u in used)
        sentences = [
            f"Of the {len(used)} controls in use, {full or 'none'} reach their upper bound for a time and "
            f"{len(unused) or 'none'} stay at their lower bound throughout. The schedule gives the times."
        ]
    alike: dict[str, list[str]] = defaultdict(list)
    for u in unused[:_MOST_CONTROLS]:
        alike[_words(solution, u)].append(described(problem, u))
    sentences += [f"{listed(names)}: {'each ' * (len(names) > 1)}{words}." for words, names in alike.items()]
    rest = [u.name for u in unused[_MOST_CONTROLS:]]
    return sentences + ([f"Also at their lower bound: {listed(rest, 2 * _MOST_CONTROLS)}."] if rest else [])


def _use(solution: Solution, u: sp.Symbol) -> str:
    """As in "Bed nets up to 49% (1 Mar to 31 Jul 2026)"."""
    problem, arcs = solution.problem, [arc for arc in solution.arcs[u.name] if arc.level != "low"]
    label, unit = problem.labels.get(u, ("", ""))
    spans = [[arcs[0].start, arcs[0].end]]
    for arc in arcs[1:]:
        if arc.start > spans[-1][1]:
            spans.append([arc.start, arc.end])
        spans[-1][1] = arc.end
    when = listed((span(problem, *each) for each in spans), _MOST_SPANS)
    return f"{label or u.name} up to {quantity(solution[u].max(), unit, 3)} ({when})"


def schedule(solution: Solution) -> Table:
    """A plan's level in each period, or else each control's arcs."""
    problem = solution.problem
    unit, used = plural(problem.time_unit), [u.name for u in in_use(problem)]

    def spans(starts: Sequence[float], ends: Sequence[float]) -> dict[str, Sequence[object]]:
        if calendar := problem.calendar:
            return dict(zip(("from", "to"), zip(*map(calendar.days, starts, ends))))
        return {f"{word} ({unit})" if unit else word: times for word, times in (("from", starts), ("to", ends))}

    if problem.plan is not None:
        edges = problem.periods
        levels = solution.at(np.add(edges[:-1], edges[1:]) / 2)
        columns = {name: np.round(levels[name], 6 - int(np.log10(abs(levels[name]).max() or 1))) for name in used}
        frame = pd.DataFrame(spans(edges[:-1], edges[1:]) | columns)
        if problem.districts and len(used) > len(frame):
            turned = pd.DataFrame(list(columns.values()), columns=[shown(each, 6) for each in frame.iloc[:, 0]])
            turned.insert(0, "control", used)
            return Table("schedule", "The level of each control, by the start of each period.", turned)
        return Table("schedule", "The level of each control in each period.", frame)
    arcs = [(name, arc) for name in used for arc in solution.arcs[name]]
    frame = pd.DataFrame(
        {"control": [name for name, _ in arcs]}
        | spans([arc.start for _, arc in arcs], [arc.end for _, arc in arcs])
        | {"level": [_LEVELS[arc.level] for _, arc in arcs]}
    )
    return Table("schedule", "When each control is at a bound, and when between its bounds.", frame, digits=5)
