"""The checks look up the symbols in an expression, and its value at the start, many times over."""

import math
from collections.abc import Mapping
from typing import Any

import sympy as sp

from ..defaults import default_decisions, initial_values
from ..fields import ProblemFields
from ..language import t, total
from ..ranges import resting
from .flows import Flow


class Evaluator:
    def __init__(self, problem: ProblemFields) -> None:
        self.problem, self.states = problem, set(problem.states)
        self.start = dict(zip(problem.states, initial_values(problem)))
        self.typical = {x: value or 1.0 for x, value in self.start.items()}  # No class is empty.
        self.totals = [each.outcome for each in problem._functions if isinstance(each, total)]
        self.ranges = {**problem.controls, **problem.decisions}
        self.longest = problem.horizon[1] if isinstance(problem.horizon, tuple) else problem.horizon
        self.costs = sp.Tuple(problem.running_cost, problem.final_cost, *(pulse.cost for pulse in problem.pulses))
        self.at_rest = {
            **problem.parameters,
            **{u: resting(pair) for u, pair in problem.controls.items()},
            **default_decisions(problem),
            t: 0.0,
        }
        self._symbols: dict[sp.Basic, frozenset[sp.Symbol]] = {}
        self._values: dict[object, float] = {}

    def symbols(self, value: Any) -> frozenset[sp.Symbol]:
        """As `free_symbols`, which would walk each shared term again."""
        if not isinstance(value, sp.Basic):
            return frozenset()
        if value not in self._symbols:
            inner = [value] if value.is_Symbol else frozenset().union(*map(self.symbols, value.args))
            self._symbols[value] = frozenset(inner)
        return self._symbols[value]

    def value(self, expression: sp.Expr, changes: Mapping[sp.Symbol, float] = {}) -> float:
        """At the start and with no effort, but for `changes`. NaN if it has no real value there."""
        known = tuple(
            (each, changes.get(each, self.start.get(each, self.at_rest.get(each)))) for each in self.symbols(expression)
        )
        if (key := (expression, known)) not in self._values:
            try:
                self._values[key] = float(expression.xreplace({each: sp.Float(number) for each, number in known}))
            except (TypeError, ValueError, ArithmeticError):
                self._values[key] = math.nan
        return self._values[key]

    def evaluate_flow(self, flow: Flow, changes: Mapping[sp.Symbol, float] = {}) -> float:
        """Evaluate a flow as `value` does, but factor by factor, since many flows share a few factors."""
        try:
            return math.prod(self.value(factor, changes) ** power for factor, power in flow)
        except ArithmeticError:
            return math.nan

    def is_gain(self, term: sp.Expr) -> bool:
        """By its value where that tells, since SymPy writes -(1 - u)*x as (u - 1)*x."""
        value = self.value(term, self.typical)
        return value > 0 if abs(value) > 0 else not term.could_extract_minus_sign()
