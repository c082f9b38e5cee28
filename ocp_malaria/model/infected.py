"""The infected states and their new infections, as the flows give them."""

from collections.abc import Iterable, Mapping, Sequence

import casadi as ca
import numpy as np
import sympy as sp

from .flows import CheckedFlow, net_rates
from .language import delay, slope, t
from .strata.cells import holds, walk
from .translation import to_casadi

_STAND_IN = 0.1  # For a parameter or a control at 0, which a variant may raise.


def infection_rates(flows: Sequence[CheckedFlow]) -> dict[sp.Symbol, sp.Expr]:
    """Return the new infections of each state or array.

    A flow that repeats an earlier infection, as the end of a fixed incubation does, carries new infections on.
    """
    marked = [each for each in flows if each.flow.infection]
    signs = (*net_rates(marked, (1, 0)), *(each.rate for each in marked))
    delayed = [each for each in flows if each not in marked and holds(each.rate, delay)]
    carried = [each for each in delayed if any(holds(node, *signs) for node in each.rate.atoms(delay))]
    rates = net_rates(marked, (0, 1))
    for state, rate in net_rates(carried).items():
        rates[state] = rates.get(state, 0) + rate
    return rates


def infected_states(
    flows: Sequence[CheckedFlow], listed: Mapping[sp.Symbol, sp.Expr], values: Mapping[sp.Symbol, float]
) -> set[sp.Symbol]:
    """Return the states that infection enters, and those through which it passes to a state that transmits it.

    A state that is only a source of infections is not infected, unless it is `listed`, with its rate. A state that
    feeds a listed one transmits too, as mosquitoes do through a stage in the liver.
    """
    infections = [transfer for each in flows if each.flow.infection for transfer in each.transfers]
    first = {*listed, *(target for _, target, _ in infections if target)}
    exposed = {source for source, _, _ in infections} - first
    moves = [(a, b) for each in flows for a, b, _ in each.transfers if a and b and b not in exposed]
    later = _reachable(first, moves) - first
    carriers = (
        _transmitting([*(rate for _, _, rate in infections), *listed.values()], first | later, values)
        if later
        else set()
    )
    return first | (later & _reachable(carriers | first, [(b, a) for a, b in moves if a in later]))


def _reachable(starts: Iterable[sp.Symbol], moves: Iterable[tuple[sp.Symbol, sp.Symbol]]) -> set[sp.Symbol]:
    following: dict[sp.Symbol, list[sp.Symbol]] = {}
    for source, target in moves:
        following.setdefault(source, []).append(target)
    found, waiting = set(), list(starts)
    while waiting:
        if (state := waiting.pop()) not in found:
            found.add(state)
            waiting += following.get(state, ())
    return found


def _transmitting(rates: list[sp.Expr], states: set[sp.Symbol], values: Mapping[sp.Symbol, float]) -> set[sp.Symbol]:
    """Return those of `states` whose first member raises a rate of infection."""
    order, x = list(states), ca.SX.sym("x", len(states))
    known = {each: ca.SX(value or _STAND_IN) for each, value in {t: 0.0, **values}.items()}
    known |= {each: ca.SX(0.0) for each in walk(sp.Tuple(*rates)) if isinstance(each, slope)}
    total = ca.sum1(to_casadi(rates, known | dict(zip(order, ca.vertsplit(x))), undelayed=True))
    slopes = ca.Function("slopes", [x], [ca.densify(ca.gradient(total, x))])(0).full().ravel()
    return {order[k] for k in np.flatnonzero(~(slopes <= 0))}
