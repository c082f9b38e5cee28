"""A problem's equations in the one form that the methods and the Pontryagin conditions share."""

from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import sympy as sp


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

    @cached_property
    def costates(self) -> tuple[sp.Symbol, ...]:
        return tuple(sp.Dummy(f"lambda_{state.name}", real=True) for state in self.states)

    def hamiltonian_gradient(self, symbols: Sequence[sp.Symbol]) -> list[sp.Expr]:
        """The derivatives of H = running cost + costates . rates."""
        terms: dict[sp.Symbol, list[sp.Expr]] = {symbol: [] for symbol in symbols}
        known: dict[sp.Expr, dict[sp.Symbol, sp.Expr]] = {symbol: {symbol: sp.S.One} for symbol in symbols}
        for weight, rate in zip((1, *self.costates), (self.running_cost, *self.rates)):
            for symbol, slope in _slopes(rate, known, terms.keys()).items():
                terms[symbol].append(weight * slope)
        return [sp.Add(*terms[symbol]) for symbol in symbols]


def _slopes(
    node: sp.Expr, known: dict[sp.Expr, dict[sp.Symbol, sp.Expr]], symbols: Set[sp.Symbol]
) -> dict[sp.Symbol, sp.Expr]:
    """The nonzero derivatives. `diff` would walk each shared term again for every symbol and every rate."""
    if node in known or node.is_Atom:
        return known.get(node, {})
    parts: dict[sp.Symbol, list[sp.Expr]] = {}
    if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Number):
        for k, argument in enumerate(node.args):
            others = node.args[:k] + node.args[k + 1 :] if node.is_Mul else ()
            for symbol, slope in _slopes(argument, known, symbols).items():
                factors = (node.exp, node.base ** (node.exp - 1)) if node.is_Pow else others
                parts.setdefault(symbol, []).append(sp.Mul(*factors, slope))
    else:
        real = {symbol: sp.Dummy(real=True) for symbol in node.free_symbols}  # Abs has a derivative only in these.
        for symbol in node.free_symbols & symbols:
            slope = node.xreplace(real).diff(real[symbol]).xreplace({dummy: each for each, dummy in real.items()})
            parts[symbol] = [slope.replace(sp.DiracDelta, lambda *_: sp.S.Zero)]
    known[node] = {symbol: sp.Add(*each) for symbol, each in parts.items()}
    return known[node]


@lru_cache(maxsize=16)
def without(form: StandardForm, absent: tuple[sp.Symbol, ...]) -> StandardForm:
    """The form in which these states are 0 for ever, and appear in no equation."""
    zeros = dict.fromkeys(absent, sp.S.Zero)

    def eased(constraints: tuple[Constraint, ...]) -> tuple[Constraint, ...]:
        return tuple(replace(each, excess=each.excess.xreplace(zeros)) for each in constraints)

    return replace(
        form,
        rates=tuple(zeros.get(state, rate).xreplace(zeros) for state, rate in zip(form.states, form.rates)),
        running_cost=form.running_cost.xreplace(zeros),
        final_cost=form.final_cost.xreplace(zeros),
        path=eased(form.path),
        terminal=eased(form.terminal),
        outcomes=tuple((name, rate.xreplace(zeros)) for name, rate in form.outcomes),
        peaks=tuple((height, value.xreplace(zeros)) for height, value in form.peaks),
        jumps=tuple(
            Jump(
                each.time,
                *(tuple((key, value.xreplace(zeros)) for key, value in part) for part in (each.changes, each.outcomes)),
            )
            for each in form.jumps
        ),
    )
