"""Rates as sums of flows, the groups of states that flows link, and what each group's rates add up to."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from itertools import product
from typing import Any

import sympy as sp

from ..fields import ProblemFields

_MOST_FLOWS = 500  # In one product. A longer one is left as it is written.
_ROUNDING = 1e-12  # Flows cancel if this share of their size is left.

Flow = frozenset[tuple[sp.Expr, int]]  # A product without its number, as factors and their powers.
Sum = dict[Flow, Any]  # The numbers are Python's where they can be, as SymPy's are slow.


class Flows:
    """Products are multiplied out, so that `(gamma + mu) * I` in one rate meets `gamma * I` in another."""

    def __init__(self, problem: ProblemFields, infected: Iterable[sp.Symbol]) -> None:
        self.problem, self.states, self.infected = problem, set(problem.states), set(infected)
        self._known: dict[sp.Expr, Sum] = {}
        self._inside: dict[sp.Expr, set[sp.Symbol]] = {}
        self.rates = {x: self.of(rate) for x, rate in problem.dynamics.items()}

    def of(self, value: sp.Expr) -> Sum:
        if value not in self._known:
            self._known[value] = self._expanded(value)
        return self._known[value]

    def states_in(self, value: sp.Expr) -> set[sp.Symbol]:
        if value not in self._inside:
            self._inside[value] = value.free_symbols & self.states
        return self._inside[value]

    def _expanded(self, value: sp.Expr) -> Sum:
        if value.is_Number:
            number = int(value) if value.is_Integer else float(value) if value.is_Float else value
            return {frozenset(): number} if value else {}
        if value.is_Add:
            return _added(pair for term in value.args for pair in self.of(term).items())
        if value.is_Mul:
            sums = [_whole(each) if self._is_remainder(each) else self.of(each) for each in value.args]
            if math.prod(map(len, sums)) <= _MOST_FLOWS:
                return _added(map(_multiplied, product(*(each.items() for each in sums))))
            number, rest = value.as_coeff_Mul()
            return {frozenset([(rest, 1)]): number}
        return _whole(value)

    def _is_remainder(self, factor: sp.Expr) -> bool:
        """As `1 - x` is: it stands for a class that has no state of its own, and so stays whole."""
        signs = {(bool(self.states_in(term)), term.could_extract_minus_sign()) for term in sp.Add.make_args(factor)}
        return {(False, False), (True, True)} <= signs

    @cached_property
    def sharers(self) -> dict[Flow, list[sp.Symbol]]:
        """The states in whose rates each flow stands."""
        found = defaultdict(list)
        for x, rate in self.rates.items():
            for flow in rate:
                found[flow].append(x)
        return found

    def find_alike(self, given: Iterable[Flow]) -> list[Flow]:
        """Find the flows with the states of one that is given, and a parameter of it unless neither has any."""
        wanted = set().union(*(self._marks[flow] for flow in given))
        return [flow for flow, marks in self._marks.items() if marks & wanted]

    @cached_property
    def _marks(self) -> dict[Flow, set[tuple[Flow, object]]]:
        """Each flow is marked by its states, paired with each of its parameters in turn."""
        parameters, found = set(self.problem.parameters), {}
        for flow in self.sharers:
            moving = frozenset(pair for pair in flow if self.states_in(pair[0]))
            own: list[object] = [pair for pair in flow if pair[0] in parameters]
            found[flow] = {(moving, each) for each in own or [None]}
        return found

    def groups(self) -> list[list[sp.Symbol]]:
        """States among which people move. One that only counts a flow, such as cumulative cases, is in none."""
        read = set().union(*map(self.states_in, self.problem.dynamics.values()))
        members = [x for x in self.rates if x in read or not self._counts(x, read)]
        links = [(x, source) for x in members for source in self._sources(x)] if self.infected else []
        for flow in filter(self._links, self.sharers):
            kept = [x for x in self.sharers[flow] if x in read or x in members]
            links += zip(kept, kept[1:])
        parts = sp.utilities.iterables.connected_components((members, [*links, *(pair[::-1] for pair in links)]))
        return [[x for x in members if x in part] for part in map(set, parts) if len(part) > 1]

    def _links(self, flow: Flow) -> bool:
        """Whether one state loses it and another gains it, or would if a sign were mended."""
        gains = {self.rates[x][flow] > 0 for x in self.sharers[flow]}
        if len(gains) == 2:
            return bool(flow)
        return bool(self.infected) and any(
            (x, 1) in flow and (x not in self.infected or self.rates[x][flow] < 0) for x in self.sharers[flow]
        )

    def _counts(self, x: sp.Symbol, read: set[sp.Symbol]) -> bool:
        gains = [flow for flow, number in self.rates[x].items() if number > 0]
        return bool(gains) and all(any(y in read and self.rates[y][f] > 0 for y in self.sharers[f]) for f in gains)

    def _sources(self, x: sp.Symbol) -> Iterable[sp.Symbol]:
        """The states that should lose what `x` gains, where no rate does."""
        for flow, number in self.rates[x].items():
            if number > 0 and len(self.sharers[flow]) == 1:
                factors = [factor for factor, power in flow if power > 0 and self.states_in(factor)]
                if len(factors) > 1 and x in self.infected:
                    factors = [each for each in factors if each in self.states and each not in self.infected]
                if len(factors) == 1 and factors[0] in self.states and (factors[0], 1) in flow:
                    yield factors[0]

    def total(self, group: list[sp.Symbol]) -> sp.Expr:
        """The sum of the group's rates. What applies to several states alike is gathered, as in `mu * (S + I)`."""
        by_constant = defaultdict(list)
        for flow, number in _added(pair for x in group for pair in self.rates[x].items()).items():
            moving = sp.Mul(*(factor**power for factor, power in flow if self.states_in(factor)))
            constant = sp.Mul(*(factor**power for factor, power in flow if not self.states_in(factor)))
            by_constant[(int(number) if float(number).is_integer() else number) * constant].append(moving)
        by_states = defaultdict(list)
        for constant, parts in by_constant.items():
            by_states[sp.Add(*parts)].append(constant)
        return sp.Add(*(sp.factor_terms(sp.Add(*constants)) * moving for moving, constants in by_states.items()))


def _whole(value: sp.Expr) -> Sum:
    base, power = value.args if value.is_Pow and value.exp.is_Integer else (value, 1)
    return {frozenset([(base, int(power))]): 1}


def _multiplied(pairs: tuple[tuple[Flow, sp.Expr], ...]) -> tuple[Flow, sp.Expr]:
    powers: dict[sp.Expr, int] = {}
    for flow, _ in pairs:
        for factor, power in flow:
            powers[factor] = powers.get(factor, 0) + power
    return frozenset(pair for pair in powers.items() if pair[1]), math.prod(number for _, number in pairs)


def _added(pairs: Iterable[tuple[Flow, sp.Expr]]) -> Sum:
    numbers = defaultdict(list)
    for flow, number in pairs:
        numbers[flow].append(number)
    sums = {flow: (sum(each[1:], each[0]), each) for flow, each in numbers.items()}
    return {
        flow: total
        for flow, (total, each) in sums.items()
        if len(each) == 1 or abs(float(total)) > _ROUNDING * abs(float(each[0]))
    }
