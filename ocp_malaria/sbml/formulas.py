"""libSBML's trees as SymPy expressions. Each node is looked up in a table, and no text is parsed or run."""

import operator
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import libsbml
import sympy as sp

from ..errors import InputError
from ..model.language import delay, t
from ..model.translation import ELEMENTARY

Scope = Callable[[str], Any]  # What each id stands for.
_AVOGADRO = 6.02214179e23  # As SBML Level 3 fixes it.
_LARGEST_WHOLE = 1e15


def read_number(value: float) -> sp.Expr:
    """Return a whole number as one, so that x^2 is a polynomial."""
    return sp.Integer(int(value)) if abs(value) < _LARGEST_WHOLE and value == int(value) else sp.Float(value)


def as_number(value: Any) -> sp.Expr:
    """Level 3 Version 2 reads true as 1, and false as 0."""
    return value if isinstance(value, sp.Expr) else sp.Piecewise((1, value), (0, True))


def _as_condition(value: Any) -> Any:
    return sp.Ne(value, 0) if isinstance(value, sp.Expr) else value


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """A power of two numbers is taken in floating point, since 9^9^9 in whole numbers would not end."""
    return read_number(float(base) ** float(exponent)) if base.is_number and exponent.is_number else base**exponent


def _quotient(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return sp.sign(a / b) * sp.floor(abs(a / b))


def _chained(relation: Any) -> Callable[..., Any]:
    return lambda *sides: sp.And(*(relation(a, b) for a, b in pairwise(sides)))


def _piecewise(*parts: Any) -> sp.Expr:
    values, conditions = list(map(as_number, parts[::2])), list(map(_as_condition, parts[1::2]))
    if len(values) == len(conditions) and sp.Or(*conditions).simplify() != sp.true:
        raise InputError("a piecewise with no otherwise")
    return sp.Piecewise(*zip(values, [*conditions[: len(values) - 1], True]))


def _by_type(prefix: str, **rules: Any) -> dict[int, Any]:
    return {getattr(libsbml, f"AST_{prefix}{name.upper()}"): rule for name, rule in rules.items()}


_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
_CONSTANTS = {
    **_by_type("CONSTANT_", e=sp.E, pi=sp.pi, true=sp.true, false=sp.false),
    **_by_type("NAME_", time=t, avogadro=sp.Float(_AVOGADRO)),
}
_OF_NUMBERS = {
    **_by_type("", plus=sp.Add, times=sp.Mul, divide=operator.truediv, power=_power),
    **_by_type("", minus=lambda a, b=None: -a if b is None else a - b),
    **_by_type("FUNCTION_", **{("arc" + x[1:] if x[0] == "a" else x): getattr(sp, x) for x in ELEMENTARY}),
    **_by_type("FUNCTION_", **{x: lambda a, y=y: 1 / getattr(sp, y)(a) for x, y in _RECIPROCALS.items()}),
    **_by_type("FUNCTION_ARC", **{x: lambda a, y=y: getattr(sp, "a" + y)(1 / a) for x, y in _RECIPROCALS.items()}),
    **_by_type("FUNCTION_", abs=sp.Abs, floor=sp.floor, ceiling=sp.ceiling, max=sp.Max, min=sp.Min, power=_power),
    **_by_type("FUNCTION_", ln=sp.log, log=lambda base, a: sp.log(a) / sp.log(base), delay=delay),
    **_by_type("FUNCTION_", root=lambda degree, a: _power(a, 1 / degree)),
    **_by_type("FUNCTION_", quotient=_quotient, rem=lambda a, b: a - b * _quotient(a, b)),
    **_by_type(
        "RELATIONAL_", **{x: _chained(getattr(sp, x[:2].title())) for x in ("eq", "neq", "lt", "leq", "gt", "geq")}
    ),
}
_OF_CONDITIONS = {
    **_by_type("LOGICAL_", **{"and": sp.And, "or": sp.Or, "not": sp.Not}, implies=lambda a, b: ~a | b),
    **_by_type("LOGICAL_", xor=lambda *parts: reduce(lambda a, b: (a & ~b) | (b & ~a), parts, sp.false)),
}


class Formulas:
    """Reads the formulas of one model, with its function definitions written out."""

    def __init__(self, model: Any) -> None:
        self._functions = {each.getId(): each for each in model.getListOfFunctionDefinitions()}
        self._calls: dict[tuple[Any, ...], Any] = {}

    def read(self, node: Any, scope: Scope, where: str) -> Any:
        """Return an expression or a condition, or refuse the part of it that has none."""
        if node is None:
            raise InputError(f"{where} has no formula")
        if node.getType() == libsbml.AST_NAME:
            return scope(node.getName())
        if node.getType() in _CONSTANTS:
            return _CONSTANTS[node.getType()]
        if node.isRational():
            return sp.Rational(node.getNumerator(), node.getDenominator())
        if node.isNumber():
            return read_number(float(node.getValue()))
        if not node.hasCorrectNumberArguments():
            raise InputError(f"{where} gives {node.getName() or node.getOperatorName()} the wrong number of arguments")
        parts = [self.read(each, scope, where) for each in _operands(node)]
        if node.getType() == libsbml.AST_FUNCTION:
            return self._call(node.getName(), tuple(parts), where)
        try:
            return _apply(node, parts)
        except (InputError, ArithmeticError, TypeError) as error:
            what = error if isinstance(error, InputError) else f"a {node.getName() or 'formula'} with no real value"
            raise InputError(f"{where} has {what}, which cannot be carried over") from None

    def _call(self, name: str, arguments: tuple[Any, ...], where: str) -> Any:
        if (name, arguments) not in self._calls:
            function = self._functions.get(name)
            if function is None or function.getNumArguments() != len(arguments):
                raise InputError(
                    f"{where} calls {name}, but the file defines no such function of {len(arguments)} values"
                )
            given = {function.getArgument(k).getName(): each for k, each in enumerate(arguments)}
            scope = _arguments(given, name)
            self._calls[name, arguments] = self.read(function.getBody(), scope, f"the function {name}")
        return self._calls[name, arguments]


def _arguments(given: Mapping[str, Any], function: str) -> Scope:
    def scope(name: str) -> Any:
        if name not in given:
            raise InputError(f"the function {function} uses {name}, which is none of its arguments")
        return given[name]

    return scope


def _operands(node: Any) -> list[Any]:
    """libSBML may hold a long sum or product as nested pairs, too deep to recurse into."""
    found, waiting = [], [node]
    while waiting:
        each = waiting.pop()
        if each is node or (
            each.getType() == node.getType() and each.getType() in (libsbml.AST_PLUS, libsbml.AST_TIMES)
        ):
            waiting += (each.getChild(k) for k in reversed(range(each.getNumChildren())))
        else:
            found.append(each)
    return found


def _apply(node: Any, parts: list[Any]) -> Any:
    if node.getType() == libsbml.AST_FUNCTION_PIECEWISE:
        return _piecewise(*parts)
    if node.getType() in _OF_CONDITIONS:
        return _OF_CONDITIONS[node.getType()](*map(_as_condition, parts))
    if node.getType() not in _OF_NUMBERS:
        raise InputError(f"the function {node.getName()}")
    if node.getType() == libsbml.AST_FUNCTION_ROOT and len(parts) == 1:
        parts = [sp.S(2), *parts]
    return _OF_NUMBERS[node.getType()](*map(as_number, parts))
