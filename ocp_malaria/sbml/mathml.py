"""SymPy expressions as MathML."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from ..errors import InputError
from ..model.tabulated import Series
from ..model.translation import ELEMENTARY

_SYMBOLS = "http://www.sbml.org/sbml/symbols"
TIME = f'<csymbol encoding="text" definitionURL="{_SYMBOLS}/time">time</csymbol>'
DELAY = f'<csymbol encoding="text" definitionURL="{_SYMBOLS}/delay">delay</csymbol>'
_OPERATORS = {
    **{getattr(sp, x): {"log": "ln"}.get(x, "arc" + x[1:] if x[0] == "a" else x) for x in ELEMENTARY},
    **{getattr(sp, x): x.lower() for x in ("cot", "sec", "csc", "floor", "ceiling", "Abs", "Max", "Min")},
    **{getattr(sp, x): x.lower() for x in ("And", "Or", "Not", "Eq", "Lt", "Gt")},
    **{sp.Add: "plus", sp.Mul: "times", sp.Pow: "power", sp.Ne: "neq", sp.Le: "leq", sp.Ge: "geq"},
}
_CONSTANTS = {sp.true: "<true/>", sp.false: "<false/>", sp.pi: "<pi/>", sp.E: "<exponentiale/>"}
_REWRITTEN: dict[type, Callable[..., Any]] = {
    sp.Mod: lambda a, b: a - b * sp.floor(a / b),
    sp.sign: lambda a: sp.Piecewise((1, a > 0), (-1, a < 0), (0, True)),
    sp.Heaviside: lambda a, at_zero=sp.S.Half: sp.Piecewise((1, a > 0), (0, a < 0), (at_zero, True)),
    sp.ITE: lambda a, b, c: (a & b) | (~a & c),
}


def write_formula(node: sp.Basic, special: Callable[[sp.Basic], str | None]) -> str:
    """Return the MathML of an expression. `special` gives that of the symbols, and of any node that it knows better."""

    def write(node: sp.Basic) -> str:
        if found := special(node) or _CONSTANTS.get(node):
            return found
        if node.is_Atom:
            return _number(float(node))
        if isinstance(node, Series):
            return _series(node, write(node.args[1]))
        if isinstance(node, sp.Piecewise):
            return _piecewise(
                [(write(value), write(when)) for value, when in node.args[:-1]], write(node.args[-1].expr)
            )
        if type(node) in _REWRITTEN:
            return write(_REWRITTEN[type(node)](*node.args))
        if type(node) not in _OPERATORS:
            raise InputError(f"SBML has no function {type(node).__name__}, so {node} cannot be written")
        if node.is_Mul and (parts := sp.fraction(node, exact=True))[1] != 1:
            return _apply("divide", *map(write, parts))
        return _apply(_OPERATORS[type(node)], *map(write, node.args))

    return write(node)


def _apply(operator: str, *operands: str) -> str:
    return f"<apply><{operator}/>{''.join(operands)}</apply>"


def _number(value: float) -> str:
    digits, _, exponent = repr(float(value)).partition("e")
    return f'<cn type="e-notation">{digits}<sep/>{int(exponent)}</cn>' if exponent else f"<cn>{digits}</cn>"


def _piecewise(pieces: list[tuple[str, str]], otherwise: str) -> str:
    listed = "".join(f"<piece>{value}{when}</piece>" for value, when in pieces)
    return f"<piecewise>{listed}<otherwise>{otherwise}</otherwise></piecewise>"


def _series(node: Series, time: str) -> str:
    """A series is a polynomial between each two rows. Bisection finds the piece, so the nesting is shallow."""
    rows, first = node.rows, _number(node.rows.pieces[0, 0])
    if rows.order:
        raise InputError(f"the derivative {node} of a series cannot be written as SBML")
    turns = _apply("floor", _apply("divide", _apply("minus", time, first), _number(rows.period)))
    time = (
        _apply("minus", time, _apply("times", _number(rows.period), turns))
        if rows.period
        else _apply("max", time, first)
    )

    def choose(pieces: Any) -> str:
        if half := len(pieces) // 2:
            early = _apply("lt", time, _number(pieces[half, 0]))
            return _piecewise([(choose(pieces[:half]), early)], choose(pieces[half:]))
        start, *powers = map(_number, pieces[0])
        value = powers.pop()
        while powers:
            value = _apply("plus", powers.pop(), _apply("times", _apply("minus", time, start), value))
        return value

    return choose(rows.pieces)
