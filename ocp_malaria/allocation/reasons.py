"""Why each district has its package: its runner-up, and what more money would buy there."""

from collections.abc import Iterator

import numpy as np

from ..model.compiled import Array
from .matrices import Choice
from .program import Program


def possible_swaps(program: Program, choice: Choice) -> Array:
    """Return the rows that a district could take by itself in place of its own, and break no rule."""
    impacts, marks = program.impacts, program.marks
    own = choice.rows[impacts.district]
    kept = program.allowed & (impacts.package != impacts.package[own])
    for rule, column in zip((each for each in program.rules if each.kind in ("same", "at most")), marks.T):
        if rule.kind == "at most":
            kept &= column[choice.rows].sum() + column - column[own] <= rule.amount
        else:
            alone = np.bincount(rule.amount[rule.districts], minlength=len(rule.amount))[rule.amount] <= 1
            kept &= (column == column[own]) | alone[impacts.district]
    return kept


def least_by_district(district: Array, values: Array, count: int) -> Array:
    """Return each district's row with the least value, or -1 if none of its values is finite."""
    order, found = np.argsort(-values, kind="stable"), np.full(count, -1)
    order = order[np.isfinite(values[order])]
    found[district[order]] = order
    return found


def runners_up(program: Program, choice: Choice, swaps: Array) -> Array:
    """Return each district's next best row, with money counted at its price in the whole plan."""
    impacts = program.impacts
    value = impacts.objective + program.pooled @ choice.money
    return least_by_district(impacts.district, np.where(swaps, value, np.inf), len(choice.rows))


def next_purchases(program: Program, choice: Choice, swaps: Array) -> tuple[Array, Array]:
    """Return the dearer rows that gain the most for their money, the best first, and the rank of each.

    Each district has its own best. So has each group that a rule ties together, whose rows then share one rank.
    """
    impacts = program.impacts
    own = choice.rows[impacts.district]
    cost, gain = impacts.cost - impacts.cost[own], impacts.objective[own] - impacts.objective
    ratio = np.where(swaps & (cost > 0) & (gain > 0), cost / np.where(gain > 0, gain, 1), np.inf)
    rows = least_by_district(impacts.district, ratio, len(choice.rows))
    moves = [(float(ratio[row]), [row]) for row in rows[rows >= 0].tolist()]
    for group in _joint_changes(program, choice):
        paying = (each for each in group if cost[each].sum() > 0 and gain[each].sum() > 0)
        moves += sorted((float(cost[each].sum() / gain[each].sum()), each.tolist()) for each in paying)[:1]
    pairs = [(row, rank) for rank, (_, each) in enumerate(sorted(moves), 1) for row in each]
    return np.array([row for row, _ in pairs], int), np.array([rank for _, rank in pairs], int)


def _joint_changes(program: Program, choice: Choice) -> Iterator[list[Array]]:
    """Yield, for each group under a rule `same`, the ways for all of it to change, with the least else changed."""
    impacts, marks, packages = program.impacts, program.marks, program.impacts.menu.packages
    own, tying = choice.rows[impacts.district], [each for each in program.rules if each.kind in ("same", "at most")]
    changed = (packages[impacts.package] != packages[impacts.package[own]]).sum(axis=1)
    limits = np.array([each.amount if each.kind == "at most" else np.inf for each in tying])
    room = limits - marks[choice.rows].sum(axis=0)
    for k in (k for k, rule in enumerate(tying) if rule.kind == "same"):
        rule, others = tying[k], np.isinf(limits) & (np.arange(len(tying)) != k)
        open_ = program.allowed & (marks[:, k] != marks[own, k]) & (marks == marks[own])[:, others].all(axis=1)
        rows = np.flatnonzero(open_ & rule.districts[impacts.district])
        rows = rows[np.lexsort((impacts.objective[rows], changed[rows]))]
        rows = rows[np.unique(np.column_stack([impacts.district, marks[:, k]])[rows], axis=0, return_index=True)[1]]
        sizes = np.bincount(rule.amount[rule.districts])
        for group in np.flatnonzero(sizes > 1):
            inside = rows[rule.amount[impacts.district[rows]] == group]
            ways = (inside[marks[inside, k] == mark] for mark in np.unique(marks[inside, k]))
            yield [
                each
                for each in ways
                if len(each) == sizes[group] and ((marks[each] - marks[own[each]]).sum(axis=0) <= room).all()
            ]
