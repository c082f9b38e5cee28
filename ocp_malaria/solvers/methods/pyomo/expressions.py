"""SymPy expressions in Pyomo's arithmetic, using only what CasADi can read from an .nl file."""

import functools
import operator
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
import sympy as sp
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from ....errors import NotApplicableError
from ....model.tabulated import Rows, Series
from ....model.translation import CASADI, ELEMENTARY, Rules, translate

# For each function that can be undefined or overflow, a first argument at which it and its derivatives are finite.
_HARMLESS = {
    **dict.fromkeys((sp.Pow, sp.log, sp.cot, sp.csc, sp.atan2), 1),
    **dict.fromkeys((sp.exp, sp.sinh, sp.cosh, sp.asin, sp.acos, sp.atanh), 0),
    sp.acosh: 2,
}


class _Where(sp.Function):
    """(condition, value, other): a choice that SymPy does not merge with the `Piecewise` around it."""


@functools.lru_cache(maxsize=4096)
def _guarded(node: sp.Basic, used: sp.Basic = sp.true) -> sp.Basic:
    """The same value wherever `used` holds, and a finite one elsewhere.

    A choice is a weighted sum here, so every branch is evaluated, and 0 times NaN is NaN.
    """
    if node.is_Atom or (used is sp.true and not node.has(sp.Piecewise)):
        return node
    if isinstance(node, sp.Piecewise):
        (value, condition), *others = node.args
        if not others:
            return _guarded(value, used)
        condition, rest = _guarded(condition, used), sp.Piecewise(*others, evaluate=False)
        return _Where(condition, _guarded(value, used & condition), _guarded(rest, used & ~condition))
    first, *others = (_guarded(each, used) for each in node.args)
    polynomial = node.is_Pow and node.exp.is_Integer and node.exp > 0
    if type(node) in _HARMLESS and used is not sp.true and not (polynomial or first.is_number):
        first = _Where(used, first, _HARMLESS[type(node)])
    return node.func(first, *others)


def _choose(truth: Any, yes: Any, no: Any) -> Any:
    return (yes if truth else no) if isinstance(truth, int | float) else truth * yes + (1 - truth) * no


def _at_least(a: Any, b: Any) -> Any:
    """1 or 0, in arithmetic: CasADi reads no if-then-else from an .nl file."""
    return 1 + pyo.floor(pyo.atan(a - b) / 2)


def _extreme(sign: int) -> Callable[..., Any]:
    return lambda *terms: functools.reduce(lambda a, b: (a + b + sign * abs(a - b)) / 2, terms)


def _series(rows: Rows, time: Any) -> Any:
    """The pieces that a moving time can reach. They are few, as each row is an edge of the mesh."""
    low, high = compute_bounds_on_expr(time)
    if low is None or high is None:
        raise NotApplicableError(f"Pyomo can read {rows.name} only at a time that is bounded")
    cuts, first = rows.corners(low, high).tolist(), rows.pieces[0, 0]
    passed, total = [1, *(_at_least(time, cut) for cut in cuts), 0], 0
    for k, middle in enumerate((a + b) / 2 for a, b in pairwise([low, *cuts, high])):
        turns = rows.period and rows.period * ((middle - first) // rows.period)
        piece = np.searchsorted(rows.pieces[:, 0], middle - turns, "right") - 1
        start, *powers = rows.pieces[piece].tolist() if piece >= 0 else (0.0, float(rows(middle)))
        since = time - start - float(turns)
        total += (passed[k] - passed[k + 1]) * sum(each * since**order for order, each in enumerate(powers))
    return total


_SYMBOLIC: Rules = {
    **{getattr(sp, name): getattr(pyo, name) for name in (*ELEMENTARY, "floor")},
    **{kind: CASADI[kind] for kind in (sp.Add, sp.Mul)},
    sp.Pow: operator.pow,
    sp.cot: lambda x: 1 / pyo.tan(x),
    sp.sec: lambda x: 1 / pyo.cos(x),
    sp.csc: lambda x: 1 / pyo.sin(x),
    sp.atan2: lambda y, x: 2 * pyo.atan(y / (pyo.sqrt(x**2 + y**2) + x)),
    sp.asinh: lambda x: pyo.log(x + pyo.sqrt(x**2 + 1)),
    sp.acosh: lambda x: pyo.log(x + pyo.sqrt(x**2 - 1)),
    sp.atanh: lambda x: pyo.log((1 + x) / (1 - x)) / 2,
    sp.Abs: abs,
    sp.ceiling: pyo.ceil,
    sp.Mod: lambda a, b: a - b * pyo.floor(a / b),
    sp.Max: _extreme(1),
    sp.Min: _extreme(-1),
    sp.sign: lambda x: _at_least(x, 0) - _at_least(0, x),
    sp.Heaviside: lambda x, _=None: _at_least(x, 0),
    sp.LessThan: lambda a, b: _at_least(b, a),
    sp.StrictLessThan: lambda a, b: 1 - _at_least(a, b),
    sp.GreaterThan: _at_least,
    sp.StrictGreaterThan: lambda a, b: 1 - _at_least(b, a),
    sp.Equality: lambda a, b: _at_least(a, b) * _at_least(b, a),
    sp.Unequality: lambda a, b: 1 - _at_least(a, b) * _at_least(b, a),
    sp.And: CASADI[sp.Mul],
    sp.Or: _extreme(1),
    sp.Not: lambda a: _choose(a, 0, 1),
    sp.ITE: _choose,
    Series: _series,
}


def _rule(kind: type) -> Callable[..., Any]:
    def apply(*arguments: Any) -> Any:
        if all(isinstance(each, int | float | Rows) for each in arguments):
            return float(CASADI[kind](*(each if isinstance(each, Rows) else float(each) for each in arguments)))
        if kind not in _SYMBOLIC:
            raise NotApplicableError(f"Pyomo has no {kind.__name__} of a state, a control, a decision or a free time")
        return _SYMBOLIC[kind](*arguments)

    return apply


_RULES = {kind: _rule(kind) for kind in CASADI} | {_Where: _choose}


def to_pyomo(expressions: Iterable[sp.Basic], values: Mapping[sp.Basic, Any]) -> list[Any]:
    """Each expression with numbers or Pyomo's variables in place of its symbols."""
    return translate(map(_guarded, expressions), values, _RULES)
