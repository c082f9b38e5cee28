"""What the checks need to know of a problem, each part worked out once and only if it is asked for."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
import sympy as sp

from ..language import SUMMARIES, slope
from ..strata.cells import walk
from ..translation import to_casadi
from .evaluator import Evaluator
from .flows import Flow, Flows
from .infected import by_flows, by_names

_MOST_STATES = 40  # For the checks that multiply out or compute. A larger model was not typed term by term.
_MOST_NAMED = 5


class Reading(Evaluator):
    @cached_property
    def infected(self) -> list[sp.Symbol]:
        """As declared, or else as the names and the terms show. Empty if the model is not plainly of an epidemic."""
        if self.problem.new_infections:
            return list(self.problem.new_infections)
        found = {*by_names(self), *(by_flows(self) if len(self.states) <= _MOST_STATES else ())}
        return [x for x in self.problem.dynamics if x in found]

    @cached_property
    def flows(self) -> Flows | None:
        return Flows(self.problem, self.infected) if self.infected and len(self.states) <= _MOST_STATES else None

    @cached_property
    def contacts(self) -> list[tuple[sp.Symbol, Flow]]:
        """Each infected state with each of its flows in which the infected meet another class."""
        if not (flows := self.flows):
            return []
        found = []
        for x in self.infected:
            for flow, number in flows.rates[x].items():
                meeting = [flows.states_in(factor) for factor, power in flow if power > 0 and flows.states_in(factor)]
                steered = any(factor in self.ranges for factor, _ in flow)
                if len(meeting) > 1 and set().union(*meeting) & flows.infected and (number > 0 or steered):
                    found.append((x, flow))
        return found

    @cached_property
    def susceptible(self) -> set[sp.Symbol]:
        """The states that infection draws on. Where it draws on a remainder such as 1 - x or M - Y, there is none."""
        terms = {
            x: {term for each in walk(self.problem.dynamics[x]) if each.is_Add for term in each.args}
            for x in {x for x, _ in self.contacts}
        }
        plain = (flow for x, flow in self.contacts if -x not in terms[x])
        met = {factor for flow in plain for factor, power in flow if power == 1}
        return met & self.states - set(self.infected)

    def exit_rate(self, x: sp.Symbol, changes: Mapping[sp.Symbol, float] = {}) -> float:
        """By the flows that are proportional to `x` and hold no other state."""
        rate = self.flows.rates[x] if self.flows else {}
        rest = ((flow - {(x, 1)}, number) for flow, number in rate.items() if (x, 1) in flow)
        fixed = (each for each in rest if not any(self.symbols(factor) & self.states for factor, _ in each[0]))
        return -sum(float(number) * self.evaluate_flow(flow, changes) for flow, number in fixed)

    @cached_property
    def jacobian(self) -> "np.ndarray[Any, Any]":
        """Among the infected states, at the start and with no effort. Empty if it is not to be had."""
        rates = sp.Tuple(*(self.problem.dynamics[x] for x in self.infected))
        if not self.flows or rates.has(slope, *SUMMARIES):
            return np.empty((0, 0))
        x = ca.SX.sym("x", len(self.infected))
        values = {**self.at_rest, **self.start} | dict(zip(self.infected, ca.vertsplit(x)))
        slopes = ca.Function("slopes", [x], [ca.jacobian(to_casadi(rates, values, undelayed=True), x)])
        matrix = slopes([self.start[each] for each in self.infected]).full()
        return matrix if np.isfinite(matrix).all() else np.empty((0, 0))


def named(symbols: Iterable[object]) -> str:
    names = list(map(str, symbols))
    return ", ".join(names[:_MOST_NAMED]) + (f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else "")
