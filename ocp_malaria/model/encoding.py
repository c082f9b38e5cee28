"""A problem as plain data, and back. Expressions are trees of known operations: no text is parsed or run."""

import copy
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, fields
from datetime import date
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse
from sympy.core.symbol import Str

from .flows import Flow
from .frozen import Frozen
from .language import SUMMARIES, Pulse, delay, slope, total
from .problem import Problem
from .ranges import Levels, formula
from .series import MOST_ROWS
from .standard import standard_form
from .statement import Statement, as_written
from .strata.arrays import Stratified
from .strata.axes import Axis, merge_axes, shape_of
from .strata.cells import Element, block_of
from .strata.templates import Along, Datum, Family, Linear, Named, Stack
from .sympy_timeout import limited
from .tabulated import KINDS, Rows, Table
from .translation import CASADI

_OPERATIONS = {kind.__name__: kind for kind in (*CASADI, *SUMMARIES, slope, delay)}
_OF_ARRAYS: dict[str, Any] = {
    kind.__name__: kind for kind in (Stratified, Named, Along, Stack, Family, Element, Linear, Str)
}
_OF_ARRAYS["Axes"] = Datum
_CONSTANTS = {str(each): each for each in (sp.pi, sp.E, sp.EulerGamma, sp.GoldenRatio, sp.Catalan, sp.true, sp.false)}
_DERIVED = ("levels", "_functions", "_idle", "_statement")
# Processor time for reading a problem: many times what a sound one takes, however large.
_LEAST_SECONDS, _SECONDS_A_BYTE = 3.0, 5e-5
_MOST_BITS = 10_000  # Of a number's precision or exponent: far beyond any model, and quick to work with.


def encode(problem: Problem) -> dict[str, Any]:
    symbols: dict[str, Any] = {}
    tables: dict[Table, int] = {}
    axes: dict[Axis, int] = {}
    shared: dict[sp.Basic, tuple[int, Any]] = {}  # Each array, named term and template is written once.

    def data(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {"pairs": [[data(key), data(entry)] for key, entry in value.items()]}
        if isinstance(value, Levels):
            return {"levels": data(value.values)}
        if isinstance(value, Pulse | Flow):
            return {type(value).__name__.lower(): [data(getattr(value, each.name)) for each in fields(value)]}
        if hasattr(value, "tolist") and not isinstance(value, sp.Basic):
            return data(value.tolist())
        if isinstance(value, date):
            return value.isoformat()
        value = formula(value)
        if isinstance(value, tuple | list):
            return [data(each) for each in value]
        return {"tree": tree(value)} if isinstance(value, sp.Basic) else value

    def numbered(given: Iterable[Axis | None]) -> list[int | None]:
        return [None if each is None else axes.setdefault(each, len(axes)) for each in given]

    def once(node: sp.Basic) -> list[Any]:
        if node not in shared:
            entry = ["Family", node.name, numbered(node.axes)] if isinstance(node, Family) else spelt(node)
            shared[node] = len(shared), entry
        return ["Shared", shared[node][0]]

    def tree(node: sp.Basic) -> Any:
        return once(node) if isinstance(node, Family | Named | Along | Stack) else spelt(node)

    def spelt(node: sp.Basic) -> Any:
        if isinstance(node, Element):
            labels = np.unravel_index(node.place, shape_of(node.block.axes))
            return ["Element", once(node.block.template), numbered(node.block.axes), list(map(int, labels))]
        if isinstance(node, Str):
            return ["Str", node.name]
        if isinstance(node, Datum) and isinstance(linear := node.value, Linear):
            entries = None if linear.entries is None else [each.tolist() for each in sparse.find(linear.entries)]
            return ["Linear", linear.kind, *numbered([linear.source, linear.target]), linear.label, entries]
        if isinstance(node, Datum):
            return ["Axes", *numbered(node.value)]
        if isinstance(node, sp.Symbol):
            symbols[node.name] = dict(sorted(node.assumptions0.items()))
            return node.name
        if isinstance(node, Table):
            return ["Table", tables.setdefault(node, len(tables))]
        if isinstance(node, total):
            return ["total", node.outcome]
        if isinstance(node, sp.Rational):
            return ["Rational", node.p, node.q]
        if isinstance(node, sp.Float):
            sign, mantissa, exponent, _ = node._mpf_
            return ["Float", (-1) ** sign * int(mantissa), exponent, node._prec]
        return [type(node).__name__, *map(tree, node.args)] if node.args else ["Constant", str(node)]

    stated = {each.name: getattr(problem, each.name) for each in fields(problem) if each.name not in _DERIVED}
    whole = copy.copy(problem)
    whole._set(pulses=problem._stated_pulses)
    stated |= as_written(whole)
    pulses = stated["_stated_pulses"] = stated["pulses"]
    stated["pulses"] = [new for new, old in zip(pulses, problem._stated_pulses) if old in problem.pulses]
    written = {name: data(value) for name, value in stated.items()}
    return {
        "fields": written,
        "arrays": list(map(tree, problem._statement.families.values())),
        "shared": [entry for _, entry in shared.values()],
        "axes": [[each.name, each.labels] for each in axes],
        "symbols": symbols,
        "series": [_plain(table.rows) for table in tables],
    }


def _plain(rows: Rows) -> dict[str, Any]:
    return {
        **{name: getattr(rows, name) for name in ("name", "kind", "unit", "order")},
        **{name: getattr(rows, name).tolist() for name in ("marks", "values")},
        "repeat": True if math.isinf(rows.repeat) else rows.repeat,
        "first": rows.first and rows.first.isoformat(),
    }


def _rows(saved: Mapping[str, Any]) -> Rows:
    marks, values = (np.array(saved[name], float) for name in ("marks", "values"))
    repeat = math.inf if saved["repeat"] is True else float(saved["repeat"])
    sized = values.ndim == 1 and marks.shape == (len(values) + 2,) and 1 < len(values) <= MOST_ROWS
    if not (sized and np.isfinite([*marks, *values]).all() and (np.diff(marks[1:-1]) > 0).all() and repeat >= 0):
        raise ValueError("a series has no rising times with a value for each")
    if saved["kind"] not in KINDS or saved["order"] not in range(4):
        raise ValueError("a series is of no known kind")
    first = saved["first"] and date.fromisoformat(saved["first"])
    return Rows(
        str(saved["name"]), saved["kind"], marks, values, repeat, str(saved["unit"]), first, order=saved["order"]
    )


def decode(saved: Mapping[str, Any]) -> Problem:
    """Raises InputError, or a built-in error, if `saved` is not what `encode` gives."""
    with limited(_LEAST_SECONDS + _SECONDS_A_BYTE * len(repr([saved["fields"], saved.get("shared")]))):
        problem = _restored(_fields(saved))
        standard_form(problem)
    return problem


def _fields(saved: Mapping[str, Any]) -> dict[str, Any]:
    symbols = {name: sp.Symbol(name, **assumptions) for name, assumptions in saved["symbols"].items()}
    tables = [Table(_rows(each)) for each in saved.get("series", ())]

    axes = [Axis(*each) for each in saved.get("axes", ())]
    shared: list[sp.Basic] = []

    def value(data: Any) -> Any:
        if isinstance(data, dict) and "flow" in data:
            return Flow(*value(data["flow"]))
        if isinstance(data, dict) and "levels" in data:
            return set(value(data["levels"]))
        if isinstance(data, dict) and "pulse" in data:
            return Pulse(*value(data["pulse"]))
        if isinstance(data, dict):
            return node(data["tree"]) if "tree" in data else {value(key): value(entry) for key, entry in data["pairs"]}
        return tuple(map(value, data)) if isinstance(data, list) else data

    def node(tree: Any) -> sp.Basic:
        if isinstance(tree, str):
            return symbols[tree]
        kind, *parts = tree
        if kind == "Constant":
            return _CONSTANTS[parts[0]]
        if kind == "Table":
            return tables[parts[0]]
        if kind == "Shared":
            return shared[parts[0]]
        if kind in _OF_ARRAYS:
            return _of_arrays(kind, parts, axes, node)
        if kind == "total":
            return total(parts[0])
        if kind in ("Rational", "Float") and max(int(each).bit_length() for each in parts) > _MOST_BITS:
            raise ValueError("a number is out of range")
        if kind == "Rational":
            return sp.Rational(int(parts[0]), int(parts[1]))
        if kind == "Float":
            mantissa, exponent, precision = map(int, parts)
            if max(abs(exponent), precision) > _MOST_BITS:
                raise ValueError("a number is out of range")
            return sp.Float(
                (int(mantissa < 0), abs(mantissa), exponent, abs(mantissa).bit_length()), precision=precision
            )
        operation, arguments = _OPERATIONS[kind], [node(each) for each in parts]
        if kind in ("ExprCondPair", "And", "Or", "Not", "ITE", "Heaviside", "Max", "Min"):
            return operation(*arguments)
        if issubclass(operation, sp.Expr) and all(each.is_number for each in arguments):
            operation(*arguments).evalf()  # Now, within the limit on work.
        return operation(*arguments, evaluate=False)

    for entry in saved.get("shared", ()):
        shared.append(node(entry))
    families = Frozen({each.name: each for each in map(node, saved.get("arrays", ()))})
    return {name: value(data) for name, data in saved["fields"].items()} | {"_statement": Statement(families)}


def _of_arrays(kind: str, parts: list[Any], axes: list[Axis], node: Callable[[Any], Any]) -> Any:
    if kind == "Family":
        return Family(str(parts[0]), merge_axes([tuple(axes[k] for k in parts[1])]))
    if kind == "Element":
        block, labels = block_of(node(parts[0])), {axes[k]: place for k, place in zip(*parts[1:])}
        return Element(
            block,
            int(np.ravel_multi_index([labels[each] for each in block.axes], shape_of(block.axes))) if block.axes else 0,
        )
    if kind == "Linear":
        source, target = (None if k is None else axes[k] for k in parts[1:3])
        entries = parts[4] and sparse.csr_array(
            (parts[4][2], parts[4][:2]), shape=(len(target or ()), len(source or ()))
        )
        return Datum(Linear(str(parts[0]), source, target, str(parts[3]), entries))
    if kind in ("Axes", "Str"):
        return Datum(tuple(axes[k] for k in parts)) if kind == "Axes" else Str(str(parts[0]))
    return _OF_ARRAYS[kind](*map(node, parts))


def _restored(values: dict[str, Any]) -> Problem:
    """The problem as it was stated, under its strategy. What a later release refuses to solve still opens."""
    problem, stated = object.__new__(Problem), values["_stated_bounds"]
    for each in fields(Problem):
        if each.init:
            default = each.default if each.default_factory is MISSING else each.default_factory()
            problem._set(**{each.name: values[each.name] if default is MISSING else values.get(each.name, default)})
    chosen = {**problem.controls, **problem.decisions}
    used = [each in problem.pulses for each in values.get("_stated_pulses", ())]
    problem._set(
        controls={u: stated[u] for u in problem.controls},
        decisions={each: stated[each] for each in problem.decisions},
        pulses=values.get("_stated_pulses", ()),
    )
    problem._read()
    problem._set(
        scenario=values["scenario"],
        strategy=values["strategy"],
        pulses=problem.pulses if all(used) else tuple(each for each, kept in zip(problem.pulses, used) if kept),
        _idle=frozenset(each for each in chosen if chosen[each] != stated[each]),
        _stated_values=Frozen(problem._checked_values(values["_stated_values"], "the stated values")),
    )
    return problem.variant()
