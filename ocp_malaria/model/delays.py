"""Delays in the standard form. A chain of stages becomes further states, and a fixed delay stays as it is."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import sympy as sp

from ..errors import InputError
from .fields import ProblemFields
from .form import Jump, StandardForm, change_expressions
from .language import at, delay, final, slope, t
from .ranges import Values
from .strata.cells import walk

_MOST_TURNS = 2000  # Of a fixed delay within the horizon. A simulation takes no step longer than the delay.


def delays_in(expressions: Iterable[sp.Basic]) -> list[delay]:
    """Return the delays in some expressions, each after any that it holds."""
    found = [node for node in walk(sp.Tuple(*expressions)) if isinstance(node, delay)]
    depths: dict[sp.Basic, int] = {}

    def depth(node: sp.Basic) -> int:
        inner = (each for each in walk(node.args[0]) if isinstance(each, delay))
        key = getattr(node.args[0], "block", node)  # The cells of one template are nested alike.
        if key not in depths:
            depths[key] = 1 + max(map(depth, inner), default=0)
        return depths[key]

    return sorted(found, key=depth)


def stated_delays(problem: ProblemFields) -> list[delay]:
    return [node for node in problem._functions if isinstance(node, delay)]


def check_delays(problem: ProblemFields) -> None:
    """Refuse a delay that has no meaning under the problem's present values."""
    if not (found := stated_delays(problem)):
        return
    horizon = problem.horizon[-1] if isinstance(problem.horizon, tuple) else problem.horizon
    for (tau, stages), node in {each.args[1:]: each for each in found}.items():
        if not tau.free_symbols <= set(problem.parameters):
            raise InputError(f"the length of {node} must be a number or in parameters; {tau} is not")
        length = Values(problem.parameters, {}).number(tau, f"the length of {node}")
        if length < 0:
            raise InputError(f"the length of {node} is {length:g}, and a delay cannot be negative")
        if not stages and 0 < length < horizon / _MOST_TURNS:
            raise InputError(
                f"the horizon is more than {_MOST_TURNS:,} times as long as {node}, which is the limit; "
                "give the delay stages=..., or leave it out"
            )
    for x, start in problem.states.items() if not all(each.args[2] for each in found) else ():
        if x not in problem.history and not sp.S(start).free_symbols.isdisjoint(problem.decisions):
            raise InputError(f"the initial value of {x} is chosen, so a fixed delay needs its history to be given")
    if any(isinstance(each, slope) for each in walk(sp.Tuple(*found))):
        raise InputError("a slope cannot be delayed; delay the control itself")
    instants = [each for each in problem._functions if isinstance(each, at | final)]
    instants += [each.parts for each in problem.pulses]
    instants += [
        problem.final_cost.xreplace({each: sp.Dummy() for each in problem._functions if not isinstance(each, delay)})
    ]
    for node in (each for each in delays_in(instants) if not each.args[2]):
        raise InputError(
            f"{node} is read at one instant, in a pulse or at the end; use at(time, ...), or give it stages"
        )


def vanished_delays(problem: ProblemFields) -> tuple[sp.Expr, ...]:
    """Return the lengths of the delays that are 0 under the problem's values, and so are no delays."""
    lengths = dict.fromkeys(node.args[1] for node in stated_delays(problem))
    return tuple(each for each in lengths if Values(problem.parameters, {}).put_in(each).is_zero)


def lower_delays(form: StandardForm, problem: ProblemFields, place: int, chains: bool) -> StandardForm:
    """Drop delays of no length, and with `chains` write out those in stages. Their opening jump goes at `place`."""
    if not stated_delays(problem):
        return form
    history = {**dict.fromkeys(problem.controls, sp.S.Zero), **problem.history}
    form, vanished = replace(form, history=tuple(history.items())), vanished_delays(problem)
    if vanished:
        form = undelay(form, [each for each in delays_in(form.expressions) if each.args[1] in vanished])
    staged = {each: int(each.args[2]) for each in delays_in(form.expressions) if each.args[2] and chains}
    return chain(form, staged, place)


def undelay(form: StandardForm, delays: list[delay]) -> StandardForm:
    """Return the form with these delays, inner ones first, read at the present time."""
    rule = without_delays(delays)
    return change_expressions(form, lambda value: value.xreplace(rule))


def without_delays(delays: list[delay]) -> dict[sp.Expr, sp.Expr]:
    """Return the rule that replaces each of these delays, inner ones first, by what it delays."""
    rule: dict[sp.Expr, sp.Expr] = {}
    for node in delays:
        rule[node] = node.args[0].xreplace(rule) if node.args[0].has(delay) else node.args[0]
    return rule


def chain(form: StandardForm, stages: Mapping[delay, int], place: int) -> StandardForm:
    """Replace each of these delays by the last of so many further states, each of which relaxes to the one before.

    Stage k starts at what was delayed k/n of the way back.
    """
    if not stages:
        return form
    rates, starts, rule = {}, {}, {}
    for node, count in stages.items():
        (value, tau, _), last = node.args, node.args[0]
        for k in range(1, count + 1):
            state = sp.Dummy(f"stage {k} of {value}" if len(stages) < 20 else f"stage {k} of a delay")
            rates[state], starts[state] = (
                count / tau * (last - state),
                _earlier(value, k * tau / count, dict(form.history)),
            )
            rule[node] = last = state
    jumps = (*form.jumps[:place], Jump(sp.S.Zero, tuple(starts.items())), *form.jumps[place:])
    longer = replace(form, states=(*form.states, *rates), rates=(*form.rates, *rates.values()), jumps=jumps)
    return change_expressions(longer, lambda value: value.xreplace(rule))


def _earlier(value: sp.Expr, lag: sp.Expr, history: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Return an expression as it was `lag` before time 0, when each state with no history had its initial value."""
    inner = {each: _earlier(each.args[0], lag + each.args[1], history) for each in delays_in([value])}
    return value.xreplace({t: -lag, **{x: each.xreplace({t: -lag}) for x, each in history.items()}, **inner})
