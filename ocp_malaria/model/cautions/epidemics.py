"""Slips against what a model of an epidemic must do: no class or flow is negative, and infection is unwelcome."""

import re
from collections.abc import Iterator

import sympy as sp

from ..language import SUMMARIES, t
from ..ranges import closed
from .reading import Reading, named

_LARGE = 1e12  # Stands for a bound that is not there.
_ROUNDING = 1e-9
_PERCENTAGES = (10, 100)
_FASTEST_EFFORT = 2  # A day: no programme reaches people within hours.
_SHARE = re.compile(r"(transmission )?(probability|chance|share|proportion|fraction|efficacy)\b", re.IGNORECASE)


def negative_shares(model: Reading) -> Iterator[str]:
    """A factor such as `1 - u` that is below 0 at the start, or at the controls' upper bounds."""
    problem = model.problem
    limits = [each for each in problem.constraints if not each.has(*SUMMARIES)]
    limited = model.symbols(sp.Tuple(*limits))
    highest = {u: min(closed(pair)[1], _LARGE) for u, pair in model.ranges.items()}
    rates = problem.dynamics.values() if model.infected or min(model.start.values()) >= 0 else ()
    shares = _shares(model, [*rates, *(value for pulse in problem.pulses for value in pulse.changes.values())])
    for factor in shares or _multiplied_out(model):
        symbols = model.symbols(factor)
        efforts = [u for u in model.ranges if u in symbols]
        values = named(f"{each} = {model.value(each):g}" for each in sp.ordered(symbols - set(efforts)))
        if model.value(factor) < -_ROUNDING:
            cure = "write a share as 0.8 and not as 80 or as a count" if 1 in factor.args else "check these values"
            yield f"the factor {factor} is below 0, as {values}; {cure}"
        elif efforts and not limited & set(efforts) and model.value(factor, highest) < -_ROUNDING:
            bounds = named(f"{u} = {highest[u]:g}" if highest[u] < _LARGE else f"a large {u}" for u in efforts)
            cure = "keep their sum to 1, or multiply their effects" if efforts[1:] else "write 80% as 0.8"
            yield (
                f"the bounds allow {bounds}, where the factor {factor}{values and f' (with {values})'} is negative "
                f"and a flow such as new infections runs backwards; a share lies between 0 and 1: {cure}"
            )


def _shares(model: Reading, rates: list[sp.Expr]) -> list[sp.Expr]:
    """Differences that scale a flow. Only between two states is any difference suspect: `(r - u) * x` is net growth."""
    found, waiting = set(), [(rate, 0) for rate in rates]
    seen = set(waiting)
    for node, outer in waiting:
        moving = sum(bool(model.symbols(each) & model.states) for each in node.args) if node.is_Mul else 0
        for each in node.args if node.is_Mul else ():
            factor = each.base if each.is_Pow and each.exp.is_positive else each  # Bites count twice in Ross's a**2.
            if factor.is_Add and t not in model.symbols(factor) and _is_share(model, factor, outer + moving):
                found.add(factor)
        inner = {(each, outer + max(moving - 1, 0)) for each in node.args if each.is_Add or each.is_Mul} - seen
        if node.is_Add or node.is_Mul:
            waiting += inner
            seen |= inner
    return list(sp.ordered(found))


def _multiplied_out(model: Reading) -> list[sp.Expr]:
    """The same factors where they are written as two terms, as in `beta*S*I - u*beta*S*I`."""
    found = []
    for x in model.infected if model.flows else ():
        terms = sp.Add.make_args(model.problem.dynamics[x])
        gains = [term for term in terms if not term.could_extract_minus_sign() and model.symbols(term) & model.states]
        ratios = (loss / gain for gain in gains for loss in terms if loss.could_extract_minus_sign())
        found += [1 + ratio for ratio in ratios if ratio.free_symbols and ratio.free_symbols <= model.ranges.keys()]
    return found


def percentages(model: Reading) -> Iterator[str]:
    """A bound such as 80 on a control that moves people at a rate."""
    for u, (_, high) in model.problem.controls.items() if model.flows and model.problem.time_unit == "day" else ():
        if high is not None and _PERCENTAGES[0] <= high <= _PERCENTAGES[1]:
            for x in model.problem.states:
                if (rate := model.exit_rate(x, {u: high})) > _FASTEST_EFFORT + model.exit_rate(x):
                    yield f"at its bound of {high:g}, {u} empties {x} at a rate of {rate:.3g} a day; write 80% as 0.8"
                    break


def large_shares(model: Reading) -> Iterator[str]:
    for each, value in model.problem.parameters.items():
        label = " ".join(model.problem.labels.get(each, ""))
        if value > 1 and _SHARE.match(label) and not re.search(r"%|per ?cent", label):
            yield f"{each} is {value:g}, but its label makes it a share, which lies between 0 and 1; write 80% as 0.8"


def _is_share(model: Reading, factor: sp.Expr, states: int) -> bool:
    whole, parts = factor.as_coeff_Add()
    if model.symbols(factor) & model.states:
        return (
            bool(model.infected)
            and states > 1
            and all(-part in model.states or part in model.problem.parameters for part in sp.Add.make_args(parts))
            and (whole == 1 or any(-x in factor.args for x in model.infected))
        )
    taken = [part for part in factor.args if part.could_extract_minus_sign()]
    steered = len(taken) == len(factor.args) - 1 and all(model.symbols(part) & set(model.ranges) for part in taken)
    if not model.infected:
        return bool(taken) and steered and states > 1 and bool(whole > 0)
    return bool(taken) and (states > 0 and whole == 1 or states > 1 and bool(whole > 0 or steered))


def no_infection(model: Reading) -> Iterator[str]:
    problem = model.problem
    watched = model.infected or [x for x in problem.states if x in model.symbols(model.costs)]
    seeded = {x for each in (*problem.scenarios.values(), *(pulse.changes for pulse in problem.pulses)) for x in each}
    empty = {x: sp.S.Zero for x, value in model.start.items() if value == 0 and x not in seeded}
    empty = {x: zero for x, zero in empty.items() if not model.symbols(problem.states[x]) & set(problem.decisions)}
    while watched and all(x in empty for x in watched):
        if not (filling := [x for x in empty if problem.dynamics[x].xreplace(empty) != 0]):
            opening = "there is no infection at the start: " if model.infected else ""
            yield f"{opening}{named(watched)} will stay at 0 whatever is done; give an initial value above 0"
            return
        empty = {x: zero for x, zero in empty.items() if x not in filling}


def negative_values(model: Reading) -> Iterator[str]:
    if not model.flows:
        return
    classes = {*model.infected, *(x for group in model.flows.groups() for x in group)}
    for x, value in model.start.items():
        if x in classes and value < -_ROUNDING:
            yield f"{x} starts at {value:g}; a population cannot be below 0, so check the initial values"
    for each, value in model.problem.parameters.items():
        if value < 0 and any(model.flows.rates[x].get(frozenset({(each, 1), (x, 1)}), 0) < 0 for x in classes):
            yield f"the rate {each} is {value:g}, and its term has a minus sign already; give it as {-value:g}"


def endless_outflows(model: Reading) -> Iterator[str]:
    """A class that goes on losing people when it is empty, as `R` does with `- mu * S` in its rate."""
    if not (flows := model.flows):
        return
    factors = {pair for flow in flows.sharers for pair in flow}
    totals = {factor for factor, power in factors if power < 0}  # N loses what its parts lose.
    classes = [x for group in flows.groups() for x in group if x not in totals] + model.infected
    for x in dict.fromkeys(classes):
        for term in sp.Add.make_args(model.problem.dynamics[x]):
            others = model.symbols(sp.numer(term)) & model.states
            if x in others or not term.could_extract_minus_sign() or _is_offset(model, x, term):
                continue
            emptied = model.value(model.problem.dynamics[x], dict.fromkeys(model.infected, 0.0)) < 0
            if others or x in model.infected and (emptied or model.symbols(term) & set(model.ranges)):
                yield (
                    f"the outflow {term} in the rate of {x} has no {x} in it, so it can take {x} below 0; "
                    "check its sign, and which state it multiplies"
                )


def _is_offset(model: Reading, x: sp.Symbol, term: sp.Expr) -> bool:
    """Whether it is part of a difference: it only lessens an inflow, or comes from a class that `x` includes."""
    states = model.symbols(term) & model.states
    inflows = [each for each in sp.Add.make_args(model.problem.dynamics[x]) if not each.could_extract_minus_sign()]
    if states and any(states <= model.symbols(each) and _lessens(model, term, each) for each in inflows):
        return True
    sums = (node for rate in model.problem.dynamics.values() for node in rate.atoms(sp.Add))
    return any(x in node.args and any(-y in node.args for y in states) for node in sums)


def _lessens(model: Reading, term: sp.Expr, inflow: sp.Expr) -> bool:
    return model.value(inflow + term, model.typical) >= 0


def misplaced_infections(model: Reading) -> Iterator[str]:
    problem = model.problem
    for x, new in problem.new_infections.items() if model.flows else ():
        if new != 0 and (-new in sp.Add.make_args(problem.dynamics[x]) or new == x):
            yield (
                f"new_infections gives {new} for {x}, but {x} does not gain that; list each infected state with the "
                "term by which new cases enter its rate, and check that term's sign"
            )
        elif missing := (model.symbols(new) - model.symbols(problem.dynamics[x])):
            yield (
                f"new_infections has {named(sp.ordered(missing))} for {x}, and the rate of {x} does not; "
                "name the term once, and use it in both"
            )
    counted = problem.outcomes.get("infections")
    for x in model.susceptible if counted is not None else ():
        if counted * x in problem.new_infections.values():
            yield f"the outcome 'infections' is the risk to one of {x}, and not a count of cases; multiply it by {x}"
    if counted in model.infected:
        yield (
            f"the outcome 'infections' is {counted}, so its total is time spent infected and "
            "not a count of cases; give the rate of new infections, or another name"
        )


def rewards(model: Reading) -> Iterator[str]:
    """Many papers maximise a benefit."""
    cure = "the objective is minimised, so change the sign of what a paper maximises"
    for term in sp.Add.make_args(model.problem.running_cost) if model.infected else ():
        symbols = model.symbols(term) - set(model.problem.parameters) - {t}
        if len(symbols) == 1 and model.value(term, dict.fromkeys(symbols, 1.0)) < 0:
            (symbol,) = symbols
            if symbol in model.infected and symbol in term.args:
                yield f"the term {term} in running_cost rewards infection; {cure}"
            elif symbol in model.ranges and symbol**2 in term.args:
                yield f"the term {term} in running_cost rewards effort; {cure}"


def idle_budgets(model: Reading) -> Iterator[str]:
    """A limit on spending that was meant for its total, and that no single moment can reach."""
    highest = {u: closed(pair)[1] for u, pair in model.problem.controls.items()}
    for each in model.problem.constraints if model.infected else ():
        if each.is_Equality or each.has(*SUMMARIES):
            continue
        spent, limit = each.lts, each.gts
        symbols = model.symbols(spent) - set(model.problem.parameters)
        if symbols and symbols <= highest.keys() and model.symbols(limit) <= set(model.problem.parameters):
            most = model.value(spent, highest)
            if 0 < 2 * most < model.value(limit) < most * model.longest and spent.is_polynomial():
                cure = f"for a budget write integral({spent}) <= {limit}"
                yield f"the constraint {each} is about each moment, and the bounds already meet it; {cure}"


CHECKS = (
    negative_shares,
    large_shares,
    percentages,
    no_infection,
    negative_values,
    endless_outflows,
    misplaced_infections,
    rewards,
    idle_budgets,
)
