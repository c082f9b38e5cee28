"""The whole language, lowered to the standard form."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import sympy as sp

from . import checks
from .delays import lower_delays, vanished_delays
from .form import Constraint, Jump, StandardForm, without
from .language import SUMMARIES, at, final, integral, one_peak, peak, t, total
from .problem import Problem, outcome_rates, purchases
from .ranges import formula
from .refusals import switching_times
from .slopes import Slopes, numbers_used
from .strategies import in_force

__all__ = ["Constraint", "Jump", "StandardForm", "chosen_starts", "standard_form", "without", "written_form"]


def standard_form(problem: Problem) -> StandardForm:
    """Variants of one problem share one form, and so whatever is compiled from it."""
    return _form(_Equations(problem))


def written_form(problem: Problem) -> StandardForm:
    """The form as a paper would write it, without the states that only a mesh needs."""
    return _Lowering(problem, numerical=False).form()


class _Equations:
    """A problem that compares by its equations alone."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.key = (
            *(tuple(symbols) for symbols in (problem.states, problem.controls, problem.parameters, problem.decisions)),
            *(tuple(problem.dynamics.values()), problem.running_cost, problem.final_cost),
            *(problem.constraints, in_force(problem), tuple(problem.outcomes.items())),
            *(problem.pulses, problem._stated_pulses),
            *(tuple(chosen_starts(problem).items()), tuple(_chosen_bounds(problem)), numbers_used(problem)),
            *(tuple(problem._statement.term_cells.items()), problem.history, vanished_delays(problem)),
        )

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Equations) and self.key == other.key


def _is_chosen(problem: Problem, value: object) -> bool:
    return isinstance(value, sp.Expr) and not value.free_symbols.isdisjoint(problem.decisions)


def chosen_starts(problem: Problem) -> dict[sp.Symbol, sp.Expr]:
    """The initial values that hold decisions."""
    return {x: value for x, value in problem.states.items() if _is_chosen(problem, value)}


def _repeating(problem: Problem) -> Iterator[tuple[sp.Symbol, sp.Symbol]]:
    for x, start in chosen_starts(problem).items():
        ties = ((each.lhs - each.rhs).xreplace({at(0, x): start}) for each in problem.constraints if each.is_Equality)
        if start.is_Symbol and any(each in (final(x) - start, start - final(x)) for each in ties):
            yield x, start


def _chosen_bounds(problem: Problem) -> Iterator[sp.Rel]:
    """A bound or a horizon that holds a decision is a constraint."""
    for u, pair in problem.controls.items():
        for relation, bound in zip((sp.Ge, sp.Le), map(formula, pair)):
            if _is_chosen(problem, bound):
                yield relation(u, bound, evaluate=False)
    if _is_chosen(problem, end := formula(checks.sequence(problem.horizon)[0])):
        yield sp.Eq(final(t), end, evaluate=False)


def _greatest_of(value: sp.Expr) -> tuple[sp.Expr, ...]:
    """A ceiling on `value` is one on each of these, which have no corner where they meet."""
    if isinstance(value, sp.Abs):
        return value.args[0], -value.args[0]
    return tuple(part for each in value.args for part in _greatest_of(each)) if isinstance(value, sp.Max) else (value,)


@lru_cache(maxsize=16)
def _form(equations: _Equations) -> StandardForm:
    return _Lowering(equations.problem).form()


class _Lowering:
    """Gathers the further states, decisions, jumps and constraints that stand for each word of the language."""

    def __init__(self, problem: Problem, numerical: bool = True) -> None:
        self.problem, self.numerical = problem, numerical
        self.pulses = (*problem.pulses, *purchases(problem))
        self.rates: dict[sp.Symbol, sp.Expr] = dict(problem.dynamics)
        self.slopes = Slopes(problem, numerical)
        self.known: dict[sp.Expr, sp.Expr] = {}
        self.peaks: dict[sp.Symbol, sp.Expr] = {}
        self.path: list[Constraint] = []
        self.terminal: list[Constraint] = []
        self.readings: dict[sp.Expr, dict[sp.Symbol, sp.Expr]] = {}  # Time -> the values to remember then.
        self.sums: dict[sp.Symbol, list[sp.Expr]] = {}  # State -> what each pulse adds to it.

    def form(self) -> StandardForm:
        problem, slopes = self.problem, self.slopes
        final_cost = self._at_end(problem.final_cost)
        for relation in (*in_force(problem), *_chosen_bounds(problem)):
            if not slopes.take_as_bound(relation):
                self._constrain(relation)
        for relation in slopes.limits():
            self._constrain(relation)
        if any(pulse.cost != 0 for pulse in problem.pulses):
            final_cost += self._sum("the cost of pulses", sp.S.Zero, [pulse.cost for pulse in self.pulses])
        jumps = tuple(self._jumps())
        rates = self.rates | slopes.rates
        decisions = (*problem.decisions, *self.peaks, *slopes.starts.values())
        form = StandardForm(
            states=tuple(rates),
            controls=slopes.controls,
            parameters=(*problem.parameters, *decisions),
            rates=tuple(map(slopes.lowered, rates.values())),
            running_cost=slopes.lowered(problem.running_cost),
            final_cost=final_cost,
            path=tuple(self.path),
            terminal=tuple(self.terminal),
            outcomes=tuple((name, slopes.lowered(rate)) for name, rate in outcome_rates(problem).items()),
            jumps=jumps,
            decisions=decisions,
            peaks=tuple(self.peaks.items()),
            repeating=tuple(_repeating(problem)),
            carried=slopes.carried(tuple(rates)),
            slopes=tuple(slopes.written.items()),
            meanings=(
                *((value, node) for node, value in self.known.items() if isinstance(value, sp.Dummy)),
                *((start, at(0, u)) for u, start in slopes.starts.items()),
            ),
            terms=tuple(
                (name, tuple(map(slopes.lowered, cells))) for name, cells in problem._statement.term_cells.items()
            ),
        )
        return lower_delays(form, problem, int(bool(chosen_starts(problem))), self.numerical)

    def _state(self, name: object, rate: sp.Expr = sp.S.Zero) -> sp.Symbol:
        state = sp.Dummy(str(name))
        self.rates[state] = rate
        return state

    def _sum(self, name: object, rate: sp.Expr, amounts: list[sp.Expr]) -> sp.Symbol:
        state = self._state(name, rate)
        self.sums[state] = amounts
        return state

    def _at_end(self, value: sp.Expr) -> sp.Expr:
        """`value` in terms of the final states."""
        value = one_peak(value) if value.has(peak) else value
        for node in sp.ordered(value.atoms(*SUMMARIES)):
            if node not in self.known:
                self.known[node] = self._summary(node)
        return value.xreplace(self.known)

    def _summary(self, node: sp.Expr) -> sp.Expr:
        if isinstance(node, integral):
            return self._state(node, node.args[0])
        if isinstance(node, total):
            amounts = [pulse.amounts.get(node.outcome, sp.S.Zero) for pulse in self.pulses]
            return self._sum(node, outcome_rates(self.problem)[node.outcome], amounts)
        if isinstance(node, peak):
            height = sp.Dummy(str(node))
            self.peaks[height] = self.slopes.lowered(node.args[0])
            for each in _greatest_of(node.args[0]):
                self.path.append(Constraint(sp.Le(each, node), self.slopes.lowered(each) - height, False, 1))
            return height
        if isinstance(node, at):
            if (parts := self.slopes.in_periods(node)) is not None:
                return self._at_end(parts)
            state = self._state(node)
            self.readings.setdefault(sp.S.Zero if node.args[0].is_zero else node.args[0], {})[state] = node.args[1]
            return state
        return node.args[0]

    def _constrain(self, relation: sp.Rel) -> None:
        sign = -1 if isinstance(relation, sp.GreaterThan | sp.StrictGreaterThan) else 1
        excess = sign * (relation.lhs - relation.rhs)
        lasting = not relation.is_Equality and isinstance(relation.lts, peak) and not relation.gts.has(*SUMMARIES)
        # A bound on a peak is a bound at all times.
        excesses = [each - relation.gts for each in _greatest_of(relation.lts.args[0])] if lasting else [excess]
        moving = {*self.problem.states, *self.problem.controls, t}
        if lasting or (relation.free_symbols & moving and not relation.has(*SUMMARIES)):
            for each in (part for whole in excesses for part in self.slopes.smoothed(whole, relation.is_Equality)):
                self.path.append(Constraint(relation, each, relation.is_Equality, sign))
        else:
            self.terminal.append(Constraint(relation, self._at_end(excess), relation.is_Equality, sign))

    def _jumps(self) -> Iterator[Jump]:
        problem = self.problem
        starts = chosen_starts(problem) | self.slopes.starts
        first = {state: value.xreplace(starts) for state, value in self.readings.pop(sp.S.Zero, {}).items()}
        opening = self._guarded(
            Jump(sp.S.Zero, tuple((starts | first).items())), {*chosen_starts(problem), *self.peaks}
        )
        if opening.changes:
            yield opening
        for k, pulse in enumerate(self.pulses):
            added = {state: state + amounts[k] for state, amounts in self.sums.items() if amounts[k] != 0}
            jump = Jump(pulse.time, (*pulse.changes.items(), *added.items()), tuple(pulse.amounts.items()))
            yield self._guarded(jump, set(pulse.changes))
        yield from self.slopes.jumps
        yield from (Jump(time, tuple(values.items())) for time, values in self.readings.items())
        taken = {*self.readings, *(pulse.time for pulse in problem.pulses)}
        yield from (Jump(time) for time in switching_times(problem) if time not in taken)

    def _guarded(self, jump: Jump, moved: set[sp.Symbol]) -> Jump:
        """No node of a mesh lies just after a jump, so the path constraints that hold `moved` are imposed there too."""
        after = {}
        for each in self.path if self.numerical else ():
            if each.excess.free_symbols & moved and not each.equality and not each.excess.has(*self.slopes.controls):
                fixed, varying = each.excess.as_independent(*self.rates, *self.slopes.rates, t, as_Add=True)
                state = self._state(f"at({jump.time}, {varying})")
                after[state] = varying.xreplace(dict(jump.changes))
                self.terminal.append(replace(each, excess=fixed + state))
        return replace(jump, changes=(*jump.changes, *after.items()))
