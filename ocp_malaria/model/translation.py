"""SymPy expressions rebuilt in another library's arithmetic, and the functions that a model may use."""

import functools
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import casadi as ca
import sympy as sp

from .tabulated import Series, Table

Rules = Mapping[type, Callable[..., Any]]


def _folded(combine: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *terms: functools.reduce(combine, terms)


def piecewise(choose: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    """The rule for `Piecewise`, given a library's if-then-else. The last branch is the default."""
    return lambda *pairs: functools.reduce(
        lambda rest, pair: choose(pair[1], pair[0], rest), reversed(pairs[:-1]), pairs[-1][0]
    )


ARITHMETIC: Rules = {
    sp.Add: _folded(operator.add),
    sp.Mul: _folded(operator.mul),
    sp.Pow: operator.pow,
    sp.LessThan: operator.le,
    sp.StrictLessThan: operator.lt,
    sp.GreaterThan: operator.ge,
    sp.StrictGreaterThan: operator.gt,
    sp.Equality: operator.eq,
    sp.functions.elementary.piecewise.ExprCondPair: lambda value, condition: (value, condition),
}
ELEMENTARY = (
    "exp",
    "log",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
    "asinh",
    "acosh",
    "atanh",
)
CASADI: Rules = {
    **ARITHMETIC,
    **{getattr(sp, name): getattr(ca, name) for name in (*ELEMENTARY, "atan2", "erf", "sign", "floor")},
    sp.Pow: ca.power,
    sp.cot: lambda x: 1 / ca.tan(x),
    sp.sec: lambda x: 1 / ca.cos(x),
    sp.csc: lambda x: 1 / ca.sin(x),
    sp.Abs: ca.fabs,
    sp.ceiling: ca.ceil,
    sp.Mod: lambda a, b: a - b * ca.floor(a / b),
    sp.Max: _folded(ca.fmax),
    sp.Min: _folded(ca.fmin),
    sp.Heaviside: lambda x, at_zero=0.5: ca.gt(x, 0) + at_zero * ca.eq(x, 0),
    sp.Piecewise: piecewise(ca.if_else),
    sp.Unequality: ca.ne,
    sp.And: _folded(ca.logic_and),
    sp.Or: _folded(ca.logic_or),
    sp.Not: ca.logic_not,
    sp.ITE: ca.if_else,
    Series: lambda rows, time: rows(time),
}


def translate(expressions: Iterable[sp.Basic], values: Mapping[sp.Basic, Any], rules: Rules) -> list[Any]:
    """Each expression with `values` in place of its symbols. A shared subexpression is built once."""
    built = dict(values)

    def build(node: sp.Basic) -> Any:
        if node not in built:
            if isinstance(node, Table):
                built[node] = node.rows
            elif node.is_Atom:
                built[node] = float(node) if node.is_number else float(bool(node))
            else:
                built[node] = rules[type(node)](*map(build, node.args))
        return built[node]

    return [build(expression) for expression in expressions]


def _operation(code: int) -> Callable[[Any, Any], ca.SX]:
    return lambda a, b: ca.SX.binary(code, a, b)


# The same as Python's operators on CasADi symbols, and seven times as quick.
_QUICK = {**CASADI, sp.Add: _folded(_operation(ca.OP_ADD)), sp.Mul: _folded(_operation(ca.OP_MUL))}


def to_casadi(expressions: Iterable[sp.Basic], values: Mapping[sp.Basic, Any]) -> ca.SX:
    """The expressions as one CasADi column."""
    return ca.vertcat(ca.SX(0, 1), *translate(expressions, values, _QUICK))
