"""Why each district has its package: its runner-up, and what more money would buy there."""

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


def next_purchases(program: Program, choice: Choice, swaps: Array) -> Array:
    """Return each district's dearer row that gains the most for its money, the best first."""
    impacts = program.impacts
    own = choice.rows[impacts.district]
    cost, gain = impacts.cost - impacts.cost[own], impacts.objective[own] - impacts.objective
    ratio = np.where(swaps & (cost > 0) & (gain > 0), cost / np.where(gain > 0, gain, 1), np.inf)
    rows = least_by_district(impacts.district, ratio, len(choice.rows))
    return rows[rows >= 0][np.argsort(ratio[rows[rows >= 0]], kind="stable")]
