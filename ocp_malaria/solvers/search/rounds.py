"""Moves of a round from an optimum: to another date, with another reach.

A descent cannot make them. The date of a round that reaches nobody has no gradient, and between two seasons or past a
milestone lies a hill.
"""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from ...model.compiled import Array, Compiled, per_model
from ..shooting.descent import LocalMinimum
from .landscape import Landscape

_DATES = 48  # Evenly over a date's range.
_REACHES = (0.1, 1.0)  # Shares of their ranges, tried beside the round's own.
_MOST = 2  # Dates for each reach of a whole round. A part of a round gets one.
_APART = 0.04  # Of a date's range. Nearer than this, a descent finds the way.


@per_model
def _rounds(model: Compiled) -> list[tuple[int, list[int]]]:
    """Return each decision that is a date, with the others that its jumps hold."""
    decisions, held = model.form.decisions, dict[int, set[sp.Symbol]]()
    for jump in model.form.jumps:
        for k in (k for k, each in enumerate(decisions) if jump.time.has(each)):
            held[k] = held.get(k, set()) | sp.Tuple(*(value for _, value in jump.changes)).free_symbols
    return [(k, [j for j, each in enumerate(decisions) if each in held[k] and j not in held]) for k in held]


def proposals(landscape: Landscape, minimum: LocalMinimum) -> Iterator[Array]:
    """Yield the plans in which one round has moved to a date that is locally the best, the most promising first."""
    plans, best, first = landscape.plans, minimum.run.plan, landscape.plans.first_static
    rounds = [(first + date, first + np.array(others, int)) for date, others in _rounds(landscape.system.model)]
    rounds = [(date, reach) for date, reach in rounds if date in landscape.statics]
    # A rule on the decisions alone, such as a gap between two rounds, is left for the descent to mend.
    form, merit = landscape.system.form, minimum.merit
    of_states = np.array([each.excess.has(*form.states) for each in (*form.terminal, *form.path)], bool)
    counted = of_states[landscape.shooting.constraints]
    found: list[tuple[float, Array]] = []
    for date, reach in rounds:
        groups = np.unique(np.vstack([np.ones(len(reach)), np.eye(len(reach))]), axis=0)  # All together, and each.
        levels = [best[reach], *(share * group for share in _REACHES for group in groups if len(reach))]
        trials = np.tile(best, (len(levels), _DATES, 1))
        trials[..., date], trials[..., reach] = np.linspace(0, 1, _DATES), np.array(levels)[:, None]
        runs = landscape.survey(trials.reshape(-1, len(best)).clip(plans.low, plans.high))
        values = runs.objective / merit.size + merit.excesses(runs) @ (merit.prices * counted)
        values = np.pad(np.nan_to_num(values, nan=np.inf).reshape(-1, _DATES), ((0, 0), (1, 1)), constant_values=np.inf)
        dips = np.where((values[:, 1:-1] < values[:, :-2]) & (values[:, 1:-1] < values[:, 2:]), values[:, 1:-1], np.inf)
        for level, row in enumerate(dips):
            together = level == 0 or np.ptp(levels[level]) == 0
            for k in np.argsort(row, kind="stable")[: min(np.isfinite(row).sum(), _MOST if together else 1)]:
                if level or abs(trials[level, k, date] - best[date]) > _APART:
                    found.append(
                        (row[k], _in_order(landscape, minimum, runs.plan[level * _DATES + k], rounds, ~counted))
                    )
    yield from (plan for _, plan in sorted(found, key=lambda each: each[0]))


def _in_order(
    landscape: Landscape, minimum: LocalMinimum, plan: Array, rounds: list[tuple[int, Array]], rules: Array
) -> Array:
    """Let two rounds change places if that keeps the rules on their dates better, as when one has passed the other."""
    swapped = [plan]
    for k, ours in enumerate(rounds if rules.any() else ()):
        for theirs in (each for each in rounds[:k] if len(each[1]) == len(ours[1])):
            swapped.append(other := plan.copy())
            other[np.hstack([*ours, *theirs])] = plan[np.hstack([*theirs, *ours])]
    if len(swapped) == 1:
        return plan
    runs = landscape.survey(np.array(swapped))
    alike = np.isclose(runs.objective, runs.objective[0])
    return swapped[int(np.where(alike, minimum.merit.breaches(runs) @ rules, np.inf).argmin())]
