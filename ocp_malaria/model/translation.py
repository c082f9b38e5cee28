"""SymPy expressions rebuilt in another library's arithmetic, and the functions that a model may use."""

import functools
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import casadi as ca
import sympy as sp

from .language import delay
from .strata.axes import Axes, broadcast_index, merge_axes, size_of
from .strata.cells import Block, Element, cells_of, is_input, operands
from .strata.templates import Along, Named, axes_of, weights_of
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
    return list(map(_Translation(values, rules).build, expressions))


class _Translation:
    def __init__(self, values: Mapping[sp.Basic, Any], rules: Rules) -> None:
        self.built, self.rules = dict(values), rules

    def build(self, node: sp.Basic) -> Any:
        if node not in self.built:
            if isinstance(node, Table):
                self.built[node] = node.rows
            elif node.is_Atom:
                self.built[node] = float(node) if node.is_number else float(bool(node))
            elif isinstance(node, Element):
                self.built[node] = self.element(node)
            else:
                self.built[node] = self.rules[type(node)](*map(self.build, node.args))
        return self.built[node]

    def element(self, node: Element) -> Any:
        return self.build(node.doit())


class ToCasadi(_Translation):
    """Each operation of a template is done once, on a column that holds all its cells."""

    def __init__(self, values: Mapping[sp.Basic, Any], rules: Rules) -> None:
        super().__init__(values, rules)
        self._columns: dict[sp.Basic, ca.SX] = {}
        self._cells: dict[Block, list[ca.SX]] = {}

    def element(self, node: Element) -> ca.SX:
        if node.block not in self._cells:
            self._cells[node.block] = ca.vertsplit(self.column(node.block.template))
        return self._cells[node.block][node.place]

    def column(self, node: sp.Basic) -> ca.SX:
        if node in self._columns:
            return self._columns[node]
        if is_input(node):
            column = ca.vertcat(ca.SX(0, 1), *map(self.build, cells_of(node)))
        elif isinstance(node, Along):
            column = ca.densify(sparse_matrix(weights_of(node)) @ self.column(node.args[1]))
        elif node.is_Add or node.is_Mul:  # Small arrays are combined before they are repeated.
            first, *others = sorted(node.args, key=lambda each: size_of(axes_of(each)))
            axes, column = axes_of(first), self.column(first)
            for each in others:
                both = merge_axes([axes, axes_of(each)])
                axes, column = both, self.rules[type(node)](_repeat(column, axes, both), self._over(each, both))
            column = _repeat(column, axes, axes_of(node))
        else:
            parts = [self._over(each, axes_of(node)) for each in operands(node)]
            column = parts[0] if isinstance(node, Named) else self.rules[type(node)](*parts)
        return self._columns.setdefault(node, column)

    def _over(self, node: sp.Basic, axes: Axes) -> ca.SX:
        return _repeat(self.column(node), axes_of(node), axes)


def _repeat(column: ca.SX, own: Axes, axes: Axes) -> ca.SX:
    return column if own == axes else column[broadcast_index(own, axes).tolist(), 0]


def sparse_matrix(matrix: Any) -> ca.DM:
    """Return one of SciPy's sparse arrays as CasADi's."""
    matrix = matrix.tocsc()
    matrix.sort_indices()
    return ca.DM(ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist()), matrix.data.tolist())


def _operation(code: int) -> Callable[[Any, Any], ca.SX]:
    return lambda a, b: ca.SX.binary(code, a, b)


# The same as Python's operators on CasADi symbols, and seven times as quick.
_QUICK = {**CASADI, sp.Add: _folded(_operation(ca.OP_ADD)), sp.Mul: _folded(_operation(ca.OP_MUL))}
UNDELAYED: Rules = {**_QUICK, delay: lambda value, *_: value}


def to_casadi(expressions: Iterable[sp.Basic], values: Mapping[sp.Basic, Any], undelayed: bool = False) -> ca.SX:
    """The expressions as one CasADi column. Each delay must be among `values`, unless it is to be `undelayed`."""
    rules = UNDELAYED if undelayed else _QUICK
    return ca.vertcat(ca.SX(0, 1), *map(ToCasadi(values, rules).build, expressions))
