"""Lowering what reads a control's past: its `slope`, and its value `at` a time."""

from bisect import bisect_right
from collections.abc import Iterator

import sympy as sp

from .form import Carried, Jump
from .language import at, integral, slope, t
from .problem import Problem
from .ranges import Values, closed, formula


def sloped_controls(problem: Problem) -> list[sp.Symbol]:
    found = {node.args[0] for node in problem._functions if isinstance(node, slope)}
    return [u for u in problem.controls if u in found]


def slope_symbol(u: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(f"slope({u.name})")


def _periods_read(problem: Problem) -> dict[at, tuple[float, float]]:
    """Under a plan, the period in which each `at` reads a control."""
    found = {}
    for node in problem._functions:
        if isinstance(node, at) and problem.plan is not None and node.args[1].has(*problem.controls):
            edges, time = problem.periods, Values(problem.parameters, {}).number(node.args[0], str(node))
            k = min(bisect_right(edges, time), len(edges) - 1)
            found[node] = edges[k - 1], edges[k]
    return found


def numbers_used(problem: Problem) -> tuple[object, ...]:
    """The numbers of a problem that `Slopes` writes into the form."""
    bounds = tuple((*map(formula, problem.controls[u]), _held(problem, u)) for u in sloped_controls(problem))
    return bounds and (problem.periods or bounds), tuple(_periods_read(problem).items())


def _held(problem: Problem, u: sp.Symbol) -> bool:
    low, high = closed(problem.controls[u])
    return low == high


class Slopes:
    """Without a plan, a control with a slope becomes a state, and the slope takes its place as the control.

    Under a plan, one state gathers the control over each period, and another keeps the level of the period before.
    """

    def __init__(self, problem: Problem, numerical: bool) -> None:
        self.problem = problem
        self.rates: dict[sp.Symbol, sp.Expr] = {}
        self.starts: dict[sp.Symbol, sp.Symbol] = {}
        self.jumps: list[Jump] = []
        self.written: dict[sp.Expr, sp.Expr] = {}
        self._bounds: dict[sp.Expr, tuple[sp.Expr, sp.Expr]] = {}  # Of each slope(u) and at(0, u).
        if problem.plan is None:
            self._carry(sloped_controls(problem))
        elif not numerical:
            self.written = {slope(u): slope_symbol(u) for u in sloped_controls(problem)}
        elif sloped := sloped_controls(problem):
            self._step(sloped)
        self.controls = tuple(self.rates.get(u, u) for u in problem.controls)

    def _carry(self, sloped: list[sp.Symbol]) -> None:
        for u in sloped:
            self.rates[u] = self.written[slope(u)] = slope_symbol(u)
            self.starts[u] = sp.Dummy(f"at(0, {u.name})")
            self._bounds[slope(u)] = (sp.S.Zero, sp.S.Zero) if _held(self.problem, u) else (-sp.oo, sp.oo)
            self._bounds[at(0, u)] = self._own_bounds(u)

    def _own_bounds(self, u: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
        pair = self.problem.controls[u]
        low, high = (
            formula(end) if self._is_fixed(formula(end)) else sp.S(number) for end, number in zip(pair, closed(pair))
        )
        return low, high

    def _is_fixed(self, value: object) -> bool:
        """Whether it is an expression in parameters alone."""
        return isinstance(value, sp.Expr) and value.free_symbols <= set(self.problem.parameters)

    def _step(self, sloped: list[sp.Symbol]) -> None:
        pace = sp.Dummy("1 / period")  # 0 in the first period, which no step precedes.
        pairs = [(sp.Dummy(f"{u.name} so far"), sp.Dummy(f"previous {u.name}")) for u in sloped]
        self.rates[pace] = sp.S.Zero
        for u, (gathered, previous) in zip(sloped, pairs):
            self.rates |= {gathered: u, previous: sp.S.Zero}
            self.written[slope(u)] = pace * (u - previous)
        edges = self.problem.periods
        for start, end in zip(edges, edges[1:-1]):
            changes = {pace: sp.Float(1 / (end - start))}
            for gathered, previous in pairs:
                changes |= {previous: gathered / (end - start), gathered: sp.S.Zero}
            self.jumps.append(Jump(sp.Float(end), tuple(changes.items())))

    def lowered(self, value: sp.Expr) -> sp.Expr:
        return value.xreplace(self.written) if self.written else value

    def smoothed(self, excess: sp.Expr, equality: bool) -> list[sp.Expr]:
        """A path constraint's excess, lowered. A limit on the size of a slope is two limits, with no corner."""
        sizes = [term for term in sp.Add.make_args(excess) if isinstance(term, sp.Abs) and term.has(slope)]
        if len(sizes) != 1 or equality:
            return [self.lowered(excess)]
        return [self.lowered(excess - sizes[0] + sign * sizes[0].args[0]) for sign in (1, -1)]

    def take_as_bound(self, relation: sp.Rel) -> bool:
        """Keep a plain limit on slope(u) or at(0, u) as a bound. A control that is not in use is free of it."""
        for side, limit, above in ((relation.lhs, relation.rhs, "<"), (relation.rhs, relation.lhs, ">")):
            upper, lower = (relation.is_Equality or (above in relation.rel_op) == k for k in (True, False))
            size = isinstance(side, sp.Abs) and not lower
            key = side.args[0] if size else side
            if key in self._bounds and self._is_fixed(limit):
                low, high = self._bounds[key]
                if not _held(self.problem, key.args[-1]):
                    low = sp.Max(low, -limit) if size else sp.Max(low, limit) if lower else low
                    self._bounds[key] = low, sp.Min(high, limit) if upper else high
                return True
        return False

    def limits(self) -> Iterator[sp.Rel]:
        """The bounds of the controls that have become states."""
        for u in self.starts:
            for relation, bound in zip((sp.Ge, sp.Le), self._own_bounds(u)):
                if not bound.is_infinite and not _held(self.problem, u):
                    yield relation(u, bound, evaluate=False)

    def in_periods(self, node: at) -> sp.Expr | None:
        """If `node` reads a control under a plan: the same, with each control as its mean over that period."""
        if (period := _periods_read(self.problem).get(node)) is None:
            return None
        (start, end), (time, value) = period, node.args
        weight = sp.Piecewise((1 / (end - start), (t >= start) & (t < end)), (0, True))
        means = {u: integral(weight * u) for u in self.problem.controls}
        return value.xreplace({t: time, **{x: at(time, x) for x in self.problem.states}, **means})

    def carried(self, states: tuple[sp.Symbol, ...]) -> tuple[Carried, ...]:
        controls = list(self.problem.controls)
        return tuple(
            Carried(controls.index(u), states.index(u), start, self._bounds[at(0, u)], self._bounds[slope(u)])
            for u, start in self.starts.items()
        )
