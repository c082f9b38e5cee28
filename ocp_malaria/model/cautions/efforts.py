"""Slips in what a control does and what it costs. An effort should help, and should have a price."""

from collections.abc import Iterator

import sympy as sp

from ..ranges import closed
from .flows import Flow
from .reading import Reading, named

_SMALL = 0.01  # Of a control's range: enough to show which way the cost goes.


def misdirected(model: Reading) -> Iterator[str]:
    problem = model.problem
    counted = model.symbols(model.costs) & model.states
    if not model.flows or not counted or not counted <= set(model.infected):
        return
    limited, priced = model.symbols(sp.Tuple(*problem.constraints)), model.symbols(model.costs)
    totalled = model.symbols(sp.Tuple(*problem.outcomes.values())) if model.totals else frozenset()
    for u, bounds in problem.controls.items():
        low, high = closed(bounds)
        if low != 0 or high <= 0 or u in limited | totalled:
            continue
        full = min(high, 1.0)
        changes = {x: _change(model, problem.dynamics[x], u, full) for x in model.infected}
        raised, lowered = ([x for x, change in changes.items() if sign * change > 0] for sign in (1, -1))
        costly = all(_change(model, problem.running_cost, u, level) > 0 for level in (_SMALL * full, full))
        if costly and raised and not lowered:
            yield (
                f"the control {u} costs something and only adds to {named(raised)}, so it will stay off; "
                f"check its sign: protection multiplies new infections by (1 - {u})"
            )
        elif costly and model.contacts and not any(_infects(model, flow, u) for _, flow in model.contacts):
            yield f"with {u} at 0 nobody passes the infection on; check the brackets in (1 - {u})"
        elif lowered and not raised and u not in priced and _prices_a_control(model):
            yield (
                f"the control {u} is in no cost and no constraint, though others are, so it will run at its maximum; "
                "give it a term in running_cost"
            )


def _prices_a_control(model: Reading) -> bool:
    """Return whether a term of the cost rises with some control. One that only prevents costly cases has no price."""
    terms = [term for cost in model.costs for term in sp.Add.make_args(cost)]
    levels = {u: min(closed(bounds)[1], 1.0) for u, bounds in model.problem.controls.items()}
    return any(_change(model, term, u, level) > 0 for term in terms for u, level in levels.items())


def _infects(model: Reading, flow: Flow, u: sp.Symbol) -> bool:
    """Whether the flow still has the infected in it when `u` is 0."""
    left = sp.Mul(*(factor for factor, power in flow if power > 0)).xreplace({u: sp.S.Zero})
    return left.has(*model.infected)


def _change(model: Reading, value: sp.Expr, u: sp.Symbol, level: float) -> float:
    if u not in model.symbols(value):
        return 0.0
    return model.value(value, {**model.typical, u: level}) - model.value(value, model.typical)


def costly_health(model: Reading) -> Iterator[str]:
    problem = model.problem
    if problem.constraints or model.totals or model.symbols(model.costs) & set(model.infected):
        return
    for term in sp.Add.make_args(problem.running_cost):
        symbols = model.symbols(term) - set(problem.parameters)
        for x in symbols & model.susceptible if len(symbols) == 1 else ():
            if x in sp.Mul.make_args(term) and model.value(term, {x: 1.0}) > 0:
                yield (
                    f"the term {term} in running_cost charges for the susceptible, and none for the infected; "
                    f"the objective is minimised, so charge for {named(model.infected)}"
                )


CHECKS = (misdirected, costly_health)
