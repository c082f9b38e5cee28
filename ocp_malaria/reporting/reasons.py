"""Why an optimal control stays at its lower bound: what a little of it would gain, against what it would cost."""

import numpy as np
import sympy as sp

from ..model.compiled import Array, compiled, evaluate
from ..model.instance import instance
from ..solutions.solution import Solution
from .model import described
from .text import listed, shown

_NO_EFFECT = 1e-9  # Of the Hamiltonian's size: rounding.


def idle(solution: Solution, u: sp.Symbol) -> bool:
    return {arc.level for arc in solution.arcs[u.name]} == {"low"}


def why_idle(solution: Solution, u: sp.Symbol) -> str:
    """A clause that follows "because"."""
    problem, form = solution.problem, instance(solution.problem).form
    j = list(problem.controls).index(u)
    acted_on = [rate for rate in problem.dynamics.values() if rate.has(u)]
    if not acted_on:
        return "it is in no state's equation"
    resting = [v for v in problem.controls if v != u and not solution[v].any()]
    needed = [v for v in resting if all(sp.expand(rate.diff(u).xreplace({v: sp.S.Zero})) == 0 for rate in acted_on)]
    if needed:
        return f"it has no effect without {listed(described(problem, v) for v in needed)}"
    if u in problem.levels or any(each.control == j for each in form.carried):  # A little of it is not on offer.
        return "no use of it that was tried gains more than it costs"
    gain, cost, charged, size = _margins(solution, j)
    if abs(gain).max() <= _NO_EFFECT * size:
        return "on this course it changes nothing that the objective counts"
    if gain.max() <= _NO_EFFECT * size:
        return "its effect on the states would make the objective worse"
    if (gain <= cost)[gain > 0].all():
        share = shown(100 * (gain / np.where(gain > 0, cost, 1)).max(), 2)
        return f"it never pays: at best, a little of it gains {share}% of what it costs"
    if (gain <= charged)[gain > 0].all():
        return "it would use up a limited total, such as a budget, that gains more elsewhere"
    if any(each.has(u) for each in problem.constraints):
        return "the constraints leave no room for it"
    return "what it could gain is within the accuracy of the solution"


def _margins(solution: Solution, j: int) -> tuple[Array, Array, Array, float]:
    """What a unit more of a control gains through the states, what it costs, and that with its use of limited totals.

    They are parts of the Hamiltonian's derivative: at each time, or over each period of a plan. Last comes its size.
    """
    given, times = instance(solution.problem), (solution.t[1:] + solution.t[:-1]) / 2
    parameters = given.parameters.copy()
    parameters[len(parameters) - len(solution._decisions) :] = solution._decisions
    course = solution._states(times), np.clip(solution._controls(times), given.low, given.high)
    costates, density = solution._costates(times), np.zeros((len(times), len(given.form.path)))
    totals = np.arange(costates.shape[1]) >= len(solution.problem.states)
    terms = [
        evaluate(compiled(given.form).control_terms, times, *course, costates * kept, density, parameters)
        for kept in (0, totals, 1)
    ]
    cost, charged, whole = slopes = [np.nan_to_num(slope[:, j]) for _, slope, _ in terms]
    if edges := solution.problem.periods:
        period, steps = np.searchsorted(edges, times) - 1, np.diff(solution.t)
        cost, charged, whole = (np.bincount(period, each * steps) / np.diff(edges) for each in slopes)
    return charged - whole, cost, charged, max(abs(value).max() for value, _, _ in terms)
