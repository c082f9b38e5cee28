"""Turning what a user wrote into a problem's fields, or into an error that names the mistake."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from ..errors import InputError, unknown
from .frozen import Frozen, name_of
from .language import SUMMARIES, Pulse, at, delay, final, integral, slope, t, total
from .strata.arrays import Stratified
from .strata.cells import Block, cells_of, holds, walk
from .strata.lookup import fitted
from .strata.templates import Along, Named
from .translation import CASADI

RESERVED = ("t", "horizon", "scenario", "strategy", "plan")  # Time, and the keywords of `variant`.
MOST_PULSES = 500  # Each is a phase of its own; a round a week for ten years would be a control.
_RELATIONS = (sp.LessThan, sp.GreaterThan, sp.StrictLessThan, sp.StrictGreaterThan, sp.Equality)
_INSTEAD = {
    sp.DiracDelta: "; for a jump of the states use pulses=[Pulse(time, changes)]",
    sp.Derivative: "; a control's rate of change is slope(u)",
    sp.Integral: "; a total over the horizon is integral(expr)",
}


class Declared(dict[str, sp.Symbol]):
    """A problem's symbols by name. It remembers which templates have been checked, so that each is checked once."""

    def __init__(self, symbols: Mapping[str, sp.Symbol]) -> None:
        super().__init__(symbols)
        self.blocks: set[Block] = set()
        self.clocks: dict[sp.Symbol, sp.Symbol] = {}  # A user's own symbols named t.


def mapping(value: object, field: str) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{field} must be a dictionary, not {type(value).__name__}")
    return value


def text(value: object, what: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{what} must be text, not {value!r}")
    return value


def sequence(value: Any) -> tuple[Any, ...]:
    """A lone item counts as a list of one."""
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def number(value: Any, what: str) -> float:
    try:
        if isinstance(value, str | bytes | bool):
            raise TypeError
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be a real number, not {value!r}") from None
    if not math.isfinite(result):
        raise InputError(f"{what} must be finite, not {result}")
    return result


def declared(fields: Mapping[str, Mapping[Any, Any]]) -> Declared:
    """The states, controls and parameters by name, each a symbol with a name of its own."""
    symbols: dict[str, sp.Symbol] = {}
    homes: dict[str, str] = {}
    for field, keys in fields.items():
        for key in keys:
            if isinstance(key, int | float):
                cure = f"keep the variable as a symbol, and give its value in {field} only"
                raise InputError(f"the key {key} in {field} is not a SymPy symbol, but a number; {cure}")
            if not isinstance(key, sp.Symbol):
                name = getattr(key, "__name__", str(key))
                raise InputError(f"the key {name!r} in {field} is not a SymPy symbol; use sympy.Symbol({name!r})")
            if key.name in RESERVED:
                raise InputError(f"the name {key.name!r} in {field} is reserved; choose another")
            if key.name in homes:
                raise InputError(f"the name {key.name!r} is used twice, in {homes[key.name]} and in {field}")
            symbols[key.name], homes[key.name] = key, field
    return Declared(symbols)


def expression(value: Any, what: str, symbols: Mapping[str, sp.Symbol], totals: bool = False) -> sp.Expr:
    """A real expression in declared symbols and time. `totals` allows `final`, `integral` and their kin in it."""
    try:
        result = sp.sympify(value, strict=True)
    except sp.SympifyError:
        result = None
    if not isinstance(result, sp.Expr) or result.is_Matrix:
        raise InputError(f"{what} must be a number or a SymPy expression, not {value!r}")
    if holds(result, Stratified, Named, Along):
        result = cells_of(fitted(result, (), what))[0]
    blocks, clocks = (symbols.blocks, symbols.clocks) if isinstance(symbols, Declared) else (set(), {})
    for node in walk(result, blocks):
        if isinstance(node, sp.Symbol):
            if node.name == t.name:
                clocks |= {} if node == t else {node: t}
            elif node.name not in symbols:
                hint = str(unknown("symbol", node, symbols)).partition("; ")[2]
                hint = f", or {hint}" if hint.endswith("?") else ", or to decisions if the solver is to choose it"
                raise InputError(f"the symbol {node.name!r} in {what} has no value; add it to parameters{hint}")
            elif node != symbols[node.name]:
                raise InputError(f"the name {node.name!r} is used twice: {what} has a different symbol of that name")
        elif node is sp.I:
            raise InputError(f"{what} contains SymPy's imaginary unit; for a state named I use sympy.Symbol('I')")
        elif node.is_Atom:
            if node.is_number and not node.is_finite:
                raise InputError(f"{what} contains {node}, which is not finite")
        elif _is_delay(node, symbols):
            value = node.args[1] if isinstance(node, at) else node.name
            raise InputError(f"{what} has {node}; write an earlier value as delay({value}, {t - node.args[0]})")
        elif isinstance(node, SUMMARIES):
            if not totals or sp.Tuple(*node.args).has(*SUMMARIES):
                raise InputError(f"{what} has {node}; {_where_it_belongs(node)}")
        elif type(node) not in CASADI and not isinstance(node, slope | delay):
            hint = _INSTEAD.get(type(node), "")
            raise InputError(f"{what} uses {type(node).__name__}, which is not a supported function{hint}")
        elif isinstance(node, sp.Piecewise) and node.args[-1].cond != sp.true:
            raise InputError(f"the Piecewise in {what} needs a last branch (value, True)")
    return result.xreplace(clocks) if clocks else result


def _where_it_belongs(node: sp.Expr) -> str:
    if isinstance(node, at) and isinstance(node.args[1], integral):
        time, rate = node.args[0], node.args[1].args[0]
        return f"for a total up to that time write integral(Piecewise(({rate}, t < {time}), (0, True)))"
    if isinstance(node, at) and isinstance(node.args[1], total):
        return (
            f"for a total up to that time add the outcome Piecewise((rate, t < {node.args[0]}), (0, True)), "
            "add to it in the pulses before then, and limit its total"
        )
    return f"{type(node).__name__} and its kin belong in constraints or final_cost, unnested"


def _is_delay(node: sp.Basic, symbols: Mapping[str, sp.Symbol]) -> bool:
    """Written as I(t - tau), or as at(t - tau, I)."""
    timed = isinstance(node, at) or (isinstance(node, AppliedUndef) and node.name in symbols)
    return timed and bool(node.args) and node.args[0].has(t) and node.args[0] != t


def outside_totals(value: sp.Basic) -> set[sp.Symbol]:
    """The symbols that stand outside every `final`, `integral` and their kin."""
    return value.xreplace({node: sp.Dummy() for node in value.atoms(*SUMMARIES)}).free_symbols


def static(value: sp.Expr, what: str, parameters: Collection[sp.Symbol], decisions: Collection[sp.Symbol]) -> sp.Expr:
    """An expression that does not change with time."""
    for symbol in sorted(value.free_symbols, key=str):
        if symbol not in parameters and symbol not in decisions:
            kinds = "parameters and decisions" if decisions else "parameters"
            raise InputError(f"{what} may use only {kinds}, and {symbol.name!r} is not one")
    return expression(value, what, {symbol.name: symbol for symbol in (*parameters, *decisions)})


def initial_value(value: Any, state: object, parameters: Frozen[float], decisions: Frozen[Any]) -> float | sp.Expr:
    what = f"the initial value of {state}"
    if not (isinstance(value, sp.Expr) and value.free_symbols):
        return number(value, what)
    return static(value, what, parameters, decisions)


def pulse_name(pulse: Pulse, index: int) -> str:
    return f"the pulse {pulse.name!r}" if pulse.name else f"pulse {index + 1}"


def pulses(
    given: Any, symbols: Mapping[str, sp.Symbol], states: Frozen[Any], controls: Collection[sp.Symbol]
) -> tuple[Pulse, ...]:
    given, result = sequence(given), []
    if len(given) > MOST_PULSES:
        raise InputError(f"there are {len(given)} pulses; the limit is {MOST_PULSES}")
    for k, pulse in enumerate(given):
        if not isinstance(pulse, Pulse):
            raise InputError(f"each of pulses must be a Pulse(time, changes), not {pulse!r}")
        what = pulse_name(pulse, k)
        if isinstance(pulse.time, Iterable):
            raise InputError(
                f"the time of {what} must be one number, expression or date such as '2026-04-01', not {pulse.time!r}; "
                "each round is a Pulse of its own"
            )
        changes, outcomes = (mapping(getattr(pulse, part), f"the {part} of {what}") for part in ("changes", "outcomes"))
        for key in changes:
            if key not in states:
                raise unknown("state", key, states, what)
        if text(pulse.name, "a pulse's name") in symbols:
            raise InputError(f"the name {pulse.name!r} is used twice, for a pulse and for a symbol")
        pulse = Pulse(
            expression(pulse.time, f"the time of {what}", symbols),
            Frozen({states.key(x): expression(after, what, symbols) for x, after in changes.items()}, "state"),
            expression(pulse.cost, f"the cost of {what}", symbols),
            Frozen({text(name, "an outcome's name"): expression(v, what, symbols) for name, v in outcomes.items()}),
            pulse.name,
        )
        if found := set(walk(pulse.parts)) & set(controls):
            raise InputError(
                f"{what} uses the control {min(map(name_of, found))}, which has no value at one instant; "
                "a number that is chosen once belongs in decisions"
            )
        result.append(pulse)
    return tuple(result)


def constraint(
    value: Any,
    symbols: Mapping[str, sp.Symbol],
    states: Collection[sp.Symbol],
    controls: Collection[sp.Symbol],
    decisions: Collection[sp.Symbol],
) -> sp.Rel:
    if isinstance(value, bool | sp.logic.boolalg.BooleanAtom):
        raise InputError(
            f"a constraint came out as plain {value}; write sympy.Eq(a, b) for a == b, "
            "and leave assumptions such as positive=True off its symbols"
        )
    if not isinstance(value, _RELATIONS):
        raise InputError(f"a constraint must be a SymPy relation (<=, >= or Eq), not {value!r}")
    what = f"the constraint {value}"
    result = type(value)(*(expression(side, what, symbols, totals=True) for side in value.args), evaluate=False)
    moving = {*states, *controls}
    if not result.free_symbols & {*moving, *decisions} and not result.has(*SUMMARIES):
        raise InputError(f"{what} has no state or control in it")
    if result.has(*SUMMARIES) and (loose := outside_totals(result) & {*moving, t}):
        raise InputError(
            f"{what} mixes totals with {min(map(name_of, loose))}; wrap it in final() or integral(), "
            "or in peak() for a limit at all times"
        )
    for node in result.atoms(final):
        no_controls(node, what, controls)
    return result


def no_controls(value: sp.Expr, what: str, controls: Collection[sp.Symbol]) -> None:
    """A control's value at one instant changes nothing, so it has no final value to speak of."""
    at_end = value.xreplace({node: sp.Dummy() for node in value.atoms(*SUMMARIES) if not isinstance(node, final)})
    if found := at_end.free_symbols & set(controls):
        raise InputError(f"{what} uses the final value of the control {min(map(name_of, found))}; only states have one")
