"""A problem's equations in the one form that the methods and the Pontryagin conditions share."""

from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import sympy as sp

from .language import final, integral
from .problem import Problem, outcome_rates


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


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Equations without their numbers: phases of smooth equations, jumps between them, and conditions at the end.

    The problem's own states come first. Each `integral(...)` has become a further state that starts at 0.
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
        jumps=tuple(
            Jump(
                each.time,
                *(tuple((key, value.xreplace(zeros)) for key, value in part) for part in (each.changes, each.outcomes)),
            )
            for each in form.jumps
        ),
    )


def standard_form(problem: Problem) -> StandardForm:
    """Variants of one problem share one form, and so whatever is compiled from it."""
    return _form(_Equations(problem))


class _Equations:
    """A problem that compares by its equations alone."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.key = (
            *(tuple(symbols) for symbols in (problem.states, problem.controls, problem.parameters)),
            *(tuple(problem.dynamics.values()), problem.running_cost, problem.final_cost),
            *(problem.constraints, tuple(problem.outcomes.items())),
        )

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Equations) and self.key == other.key


@lru_cache(maxsize=16)
def _form(equations: _Equations) -> StandardForm:
    problem = equations.problem
    found = (node for each in (problem.final_cost, *problem.constraints) for node in sp.ordered(each.atoms(integral)))
    totals = {node: sp.Dummy(str(node)) for node in dict.fromkeys(found)}

    def at_end(value: sp.Expr) -> sp.Expr:
        return value.xreplace(totals).replace(final, lambda inner: inner)

    def standard(relation: sp.Rel) -> Constraint:
        sign = -1 if isinstance(relation, sp.GreaterThan | sp.StrictGreaterThan) else 1
        return Constraint(relation, sign * at_end(relation.lhs - relation.rhs), relation.is_Equality, sign)

    return StandardForm(
        states=(*problem.states, *totals.values()),
        controls=tuple(problem.controls),
        parameters=tuple(problem.parameters),
        rates=(*problem.dynamics.values(), *(node.args[0] for node in totals)),
        running_cost=problem.running_cost,
        final_cost=at_end(problem.final_cost),
        path=tuple(standard(each) for each in problem.constraints if not each.has(final, integral)),
        terminal=tuple(standard(each) for each in problem.constraints if each.has(final, integral)),
        outcomes=tuple(outcome_rates(problem).items()),
    )
