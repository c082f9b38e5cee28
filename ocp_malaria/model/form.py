"""A problem's equations in the one form that the methods and the Pontryagin conditions share."""

from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import sympy as sp

from .strata.cells import written_out


@dataclass(frozen=True)
class Constraint:
    """`excess <= 0`, or `excess == 0`, for the relation as stated."""

    relation: sp.Rel
    excess: sp.Expr
    equality: bool
    sign: int  # excess = sign * (left side - right side)


@dataclass(frozen=True)
class Jump:
    """A boundary between two phases. Right sides use `t`, parameters and the states just before, but no control.

    Jumps at one time apply in the order of their list. One at time 0 precedes the first phase, and one at the final
    time precedes the final cost. One with no changes marks a time at which the equations switch.
    """

    time: sp.Expr  # In parameters, and affine in the decisions.
    changes: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()  # State, and its value just after.
    outcomes: tuple[tuple[str, sp.Expr], ...] = ()  # What it adds to an outcome's total.


@dataclass(frozen=True)
class Carried:
    """A control of the problem that has become a state. The form's control in its place is its slope."""

    control: int
    state: int
    start: sp.Symbol  # The decision that is its value at time 0.
    start_bounds: tuple[sp.Expr, sp.Expr]  # In parameters.
    slope_bounds: tuple[sp.Expr, sp.Expr]


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Equations without their numbers: phases of smooth equations, jumps between them, and conditions at the end.

    The problem's own states come first. Further ones start at 0, and hold integrals, the cost of pulses, and values
    remembered from earlier times.
    """

    states: tuple[sp.Symbol, ...]
    controls: tuple[sp.Symbol, ...]
    parameters: tuple[sp.Symbol, ...]
    rates: tuple[sp.Expr, ...]
    running_cost: sp.Expr
    final_cost: sp.Expr
    path: tuple[Constraint, ...]  # Hold at all times.
    terminal: tuple[Constraint, ...]  # Hold at the final time.
    outcomes: tuple[tuple[str, sp.Expr], ...]
    jumps: tuple[Jump, ...] = ()
    decisions: tuple[sp.Symbol, ...] = ()  # The last of `parameters`: static unknowns, which a method chooses.
    # Decisions that stand for the largest value of an expression. A path constraint keeps each above it.
    peaks: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    # States that must end where they began, each with the decision that is its initial value.
    repeating: tuple[tuple[sp.Symbol, sp.Symbol], ...] = ()
    carried: tuple[Carried, ...] = ()
    slopes: tuple[tuple[sp.Expr, sp.Expr], ...] = ()  # Each slope(u), and how the form writes it.
    meanings: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()  # What further states and decisions stand for.
    # The course before time 0 of the controls, and of those states that do not stay at their initial values.
    history: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    terms: tuple[tuple[str, tuple[sp.Expr, ...]], ...] = ()  # Each named term, and its cells.

    @property
    def expressions(self) -> list[sp.Expr]:
        """All that may hold a state."""
        found: list[sp.Expr] = []
        change_expressions(self, lambda value: found.append(value) or value)  # type: ignore[func-returns-value]
        return found

    @cached_property
    def costates(self) -> tuple[sp.Symbol, ...]:
        return tuple(sp.Dummy(f"lambda_{state.name}", real=True) for state in self.states)

    def hamiltonian_gradient(self, symbols: Sequence[sp.Symbol]) -> list[sp.Expr]:
        """The derivatives of H = running cost + costates . rates."""
        terms: dict[sp.Symbol, list[sp.Expr]] = {symbol: [] for symbol in symbols}
        known: dict[sp.Expr, dict[sp.Symbol, sp.Expr]] = {symbol: {symbol: sp.S.One} for symbol in symbols}
        for weight, rate in zip((1, *self.costates), (self.running_cost, *self.rates)):
            for symbol, slope in partial_derivatives(written_out(rate), known, terms.keys()).items():
                terms[symbol].append(weight * slope)
        return [sp.Add(*terms[symbol]) for symbol in symbols]


def partial_derivatives(
    node: sp.Expr, known: dict[sp.Expr, dict[sp.Symbol, sp.Expr]], symbols: Set[sp.Symbol]
) -> dict[sp.Symbol, sp.Expr]:
    """The nonzero derivatives. `diff` would walk each shared term again for every symbol and every rate."""
    if node in known or node.is_Atom:
        return known.get(node, {})
    parts: dict[sp.Symbol, list[sp.Expr]] = {}
    if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Number):
        for k, argument in enumerate(node.args):
            others = node.args[:k] + node.args[k + 1 :] if node.is_Mul else ()
            for symbol, slope in partial_derivatives(argument, known, symbols).items():
                factors = (node.exp, node.base ** (node.exp - 1)) if node.is_Pow else others
                parts.setdefault(symbol, []).append(sp.Mul(*factors, slope))
    else:
        real = {symbol: sp.Dummy(real=True) for symbol in node.free_symbols}  # Abs has a derivative only in these.
        for symbol in node.free_symbols & symbols:
            slope = node.xreplace(real).diff(real[symbol]).xreplace({dummy: each for each, dummy in real.items()})
            parts[symbol] = [slope.replace(sp.DiracDelta, lambda *_: sp.S.Zero)]
    known[node] = {symbol: sp.Add(*each) for symbol, each in parts.items()}
    return known[node]


def change_expressions(form: StandardForm, change: Callable[[sp.Expr], sp.Expr]) -> StandardForm:
    """Return the form with `change` applied to every expression that may hold a state."""

    def constraints(given: tuple[Constraint, ...]) -> tuple[Constraint, ...]:
        return tuple(replace(each, excess=change(each.excess)) for each in given)

    def pairs(given: tuple[tuple[Any, sp.Expr], ...]) -> tuple[tuple[Any, sp.Expr], ...]:
        return tuple((key, change(value)) for key, value in given)

    return replace(
        form,
        rates=tuple(map(change, form.rates)),
        running_cost=change(form.running_cost),
        final_cost=change(form.final_cost),
        path=constraints(form.path),
        terminal=constraints(form.terminal),
        outcomes=pairs(form.outcomes),
        peaks=pairs(form.peaks),
        jumps=tuple(Jump(each.time, pairs(each.changes), pairs(each.outcomes)) for each in form.jumps),
        terms=tuple((name, tuple(map(change, cells))) for name, cells in form.terms),
    )


@lru_cache(maxsize=16)
def without(form: StandardForm, absent: tuple[sp.Symbol, ...]) -> StandardForm:
    """The form in which these states are 0 for ever, and appear in no equation."""
    zeros = dict.fromkeys(absent, sp.S.Zero)
    rates = tuple(zeros.get(state, rate) for state, rate in zip(form.states, form.rates))
    return change_expressions(replace(form, rates=rates, terms=()), lambda value: value.xreplace(zeros))
