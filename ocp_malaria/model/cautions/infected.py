"""Which states hold infection, in a model that does not declare them: by their names, and by the flows alone."""

import re
from collections import defaultdict

import sympy as sp

from .evaluator import Evaluator
from .flows import Flow, Flows

_INFECTED = re.compile(r"[IiEe][a-z]?([^a-z].*)?|(?i:infect|expos).*")  # I, Ih, I_v, e2 and Infected, but not Eggs.


def by_names(model: Evaluator) -> list[sp.Symbol]:
    found, contact = [], False
    for x, rate in model.problem.dynamics.items():
        for term in sp.Add.make_args(rate):
            moving = [each for each in sp.Mul.make_args(term) if model.symbols(each) & model.states]
            shares = 1 - x in moving and model.symbols(term) & model.states > {x}  # Ross and Macdonald.
            spread = any(each.name.startswith("beta") for each in model.symbols(term)) and len(moving) > 1
            if shares or _INFECTED.fullmatch(x.name) or spread and x.name[0] not in "Ss" and model.is_gain(term):
                found.append(x)
                contact |= len(moving) > 1
    return list(dict.fromkeys(found)) if contact else []


def by_flows(model: Evaluator) -> list[sp.Symbol]:
    """The states on the way from catching infection to passing it on.

    To catch it is to leave a class on meeting another. That class is a state, or a remainder such as `H - X`.
    """
    flows = Flows(model.problem, ())
    rates = {x: _by_states(model, flows, x) for x in flows.rates}
    gains = [(x, _above(flow), flow) for x, rate in rates.items() for flow, number in rate.items() if number > 0]
    entries, sources, infectious = set(), set(), set()
    for x, factors, flow in (each for each in gains if len(each[1]) == 2):
        for source, met in (factors, factors[::-1]):
            moved = source in rates and rates[source].get(flow, 0) < 0 and not _is_prey(source, rates[source])
            if moved or source.is_Add and -x in source.args and met != x:
                entries.add(x)
                sources.add(source)
                infectious |= flows.states_in(met)
    if len(entries) < 2 and not sources & model.states:  # Larvae that crowd each other have a remainder too.
        return []
    steps = [(factors[0], x) for x, factors, _ in gains if len(factors) == 1 and not {x, factors[0]} & sources]
    on_the_way = _reached(entries, steps) & _reached(infectious - sources, [step[::-1] for step in steps])
    return [x for x in rates if x in on_the_way]


def _by_states(model: Evaluator, flows: Flows, x: sp.Symbol) -> dict[Flow, float]:
    """A rate as numbers, with no effort, times products of states."""
    numbers: dict[Flow, float] = defaultdict(float)
    for flow, number in flows.rates[x].items():
        moving = frozenset(pair for pair in flow if flows.states_in(pair[0]))
        numbers[moving] += float(number) * model.evaluate_flow(flow - moving)
    return numbers


def _above(flow: Flow) -> list[sp.Expr]:
    return [factor for factor, power in flow if power > 0]


def _is_prey(x: sp.Symbol, rate: dict[Flow, float]) -> bool:
    """Whether it breeds, and has no other inflow."""
    gains = [_above(flow) for flow, number in rate.items() if number > 0]
    return bool(gains) and all(x in factors for factors in gains)


def _reached(first: set[sp.Symbol], steps: list[tuple[sp.Expr, sp.Expr]]) -> set[sp.Symbol]:
    while more := {end for start, end in steps if start in first} - first:
        first = first | more
    return first
