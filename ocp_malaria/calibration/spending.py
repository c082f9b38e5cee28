"""What the time of the data has already added to the totals that a problem limits, such as its budget."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp

from ..model import checks
from ..model.language import SUMMARIES, integral, total
from ..model.problem import Problem


def deduct_past(
    problem: Problem, now: float, accrue: Callable[[list[sp.Expr]], Mapping[sp.Expr, float]]
) -> dict[str, Any]:
    """Return the fields that change once the limits are lessened by what `accrue` says the totals are at `now`.

    A limit is for the stated horizon. Once that is over it starts afresh, with a warning.
    """
    # A total that the objective only adds up cannot change the plan, but one in a fine for overspending does.
    fines = [term for term in sp.Add.make_args(problem.final_cost) if not _is_linear(term, problem)]
    nodes = sorted(sp.Tuple(*problem.constraints, *fines).atoms(total, integral), key=str)
    past = {node: value for node, value in accrue(nodes).items() if value} if nodes else {}
    if not past:
        return {}
    if now >= checks.sequence(problem.horizon)[-1]:
        message = f"the stated horizon is over, so the limits on {', '.join(map(str, past))} start afresh"
        warnings.warn(message, stacklevel=3)
        return {}
    whole = {node: node + value for node, value in past.items()}

    def lessen(limit: sp.Basic) -> sp.Basic:
        left = limit.lhs.xreplace(whole)
        spent = sp.expand_mul(left - limit.lhs)
        if spent.has(*SUMMARIES):
            return limit.xreplace(whole)
        return limit.func(limit.lhs, limit.rhs.xreplace(whole) - spent)

    final_cost = problem.final_cost.xreplace({term: term.xreplace(whole) for term in fines})
    return {"constraints": tuple(map(lessen, problem.constraints)), "final_cost": final_cost}


def _is_linear(term: sp.Expr, problem: Problem) -> bool:
    plain = term.xreplace({node: sp.Dummy() for node in term.atoms(*SUMMARIES)})
    unknowns = plain.free_symbols - set(problem.parameters)
    return not any(plain.diff(each).has(*unknowns) for each in unknowns)
