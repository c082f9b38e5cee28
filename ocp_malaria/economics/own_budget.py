"""A problem's own cap on its cost, and whatever else is written in the same parameter, such as an earmark."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from ..model.language import integral, total
from ..model.problem import Problem
from ..model.ranges import formula
from .measure import spending

_AMOUNT = sp.Dummy("amount")


@dataclass(frozen=True)
class OwnBudget:
    """`moved` gives each parameter that follows the budget, as a linear function of it."""

    caps: tuple[sp.Basic, ...]
    moved: Mapping[sp.Symbol, sp.Expr]
    notes: tuple[str, ...]

    def values(self, amount: float) -> dict[str, float]:
        return {each.name: float(value.subs(_AMOUNT, amount)) for each, value in self.moved.items()}

    def slope(self, problem: Problem, prices: Mapping[str, float]) -> float:
        """Return what one more unit of budget adds to the objective through the other constraints, or else NaN."""
        values = {**problem.parameters, **self.moved}
        if _in_bounds(problem) & self.moved.keys():
            return float("nan")
        rates = {
            str(each): (each.rhs - each.lhs).xreplace(values).diff(_AMOUNT)
            for each in problem.constraints
            if each.has(*self.moved)
        }
        return sum(prices.get(name, 0) * float(rate if rate.is_number else "nan") for name, rate in rates.items())


def find_budget(problem: Problem) -> OwnBudget:
    caps = {each: limit for each in problem.constraints if (limit := _limit(problem, each)) is not None}
    if not caps:
        return OwnBudget((), {}, ())
    limit = min(caps.values(), key=lambda each: each.xreplace(dict(problem.parameters)))
    others = sp.Tuple(*(each for each in problem.constraints if each not in caps)).free_symbols | _in_bounds(problem)
    shared = sorted(limit.free_symbols & others, key=str)
    # A parameter of the model, such as the population in a budget for each person, is no sum of money.
    money = [each for each in shared if each not in _in_model(problem)]
    notes, moved = ["Each budget on the curve takes the place of the problem's own."], {}
    if len(money) == 1:
        line = limit.xreplace({each: value for each, value in problem.parameters.items() if each != money[0]})
        if (rate := line.diff(money[0])).is_number and rate != 0:
            moved = {money[0]: (_AMOUNT - line.subs(money[0], 0)) / rate}
            notes.append(f"The other limits that are written in {money[0]} move with it.")
    if held := [each.name for each in shared if each not in moved]:
        notes.append(
            f"The other limits keep the stated value of {', '.join(held)}, though the budget is written in it."
        )
    return OwnBudget(tuple(caps), moved, tuple(notes))


def _limit(problem: Problem, constraint: sp.Basic) -> sp.Expr | None:
    """Return the cap that a constraint puts on the whole cost, however it is arranged, or None if it puts none."""
    if not hasattr(constraint, "lts"):
        return None
    whole = dict.fromkeys((integral(spending(problem)[0]), total("cost")), _AMOUNT)
    excess = (constraint.lts - constraint.gts).xreplace(whole)
    if not excess.has(_AMOUNT) or excess.has(total, integral) or excess.free_symbols - {_AMOUNT, *problem.parameters}:
        return None
    rate = excess.diff(_AMOUNT)
    stated = rate.xreplace(dict(problem.parameters))
    return -excess.subs(_AMOUNT, 0) / rate if stated.is_number and stated.is_positive else None


def _in_bounds(problem: Problem) -> set[sp.Symbol]:
    ends = (end for pair in problem._stated_bounds.values() for end in getattr(pair, "values", pair) if end is not None)
    return sp.Tuple(*map(formula, ends)).free_symbols


def _in_model(problem: Problem) -> set[sp.Symbol]:
    changes = (value for pulse in problem.pulses for value in pulse.changes.values())
    return sp.Tuple(*problem.states.values(), *problem.dynamics.values(), *changes).free_symbols
