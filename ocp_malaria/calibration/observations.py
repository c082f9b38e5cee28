"""A table's columns, each with what it measures in the model and when."""

import ast
import datetime
import operator
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ..errors import InputError, unknown
from ..model import checks
from ..model.compiled import Array
from ..model.dates import Calendar, days_in, is_unit
from ..model.language import t
from ..model.problem import Problem, outcome_rates
from ..model.strata.axes import cell_names
from ..tables.dated import Dated
from .noise import Noise
from .scatter import StatedNoise

_OPERATORS: dict[type, Any] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv},
    **{ast.Pow: lambda base, power: base ** sp.N(power), ast.USub: operator.neg},
}
_FUNCTIONS = {"exp": sp.exp, "log": sp.log, "sqrt": sp.sqrt}
MOST_YEARS = 500  # From time 0 to the last row. More is a slip in a time, and would be integrated for hours.
_LONGEST = 1000  # Characters in an expression.


@dataclass(frozen=True, eq=False)
class Column:
    """The rows that have a value. A level's period starts and ends at its time."""

    name: str
    expression: sp.Expr  # A symbol named as an outcome is its total over the row's period.
    is_count: bool
    noise: Noise
    seen: Array
    times: Array
    starts: Array
    ends: Array
    factors: Mapping[sp.Symbol, Array]  # The other columns that the expression reads.


def read_columns(
    problem: Problem, table: Dated, expressions: Mapping[str, sp.Expr], noises: Mapping[str, StatedNoise]
) -> tuple[Column, ...]:
    _check_span(problem, table)
    columns = []
    for name, expression in expressions.items():
        is_count, (noise, given, seen) = bool(totals_in(expression)), noises[name].read(table, name)
        factors = {each: table.values[each.name] for each in sorted(expression.atoms(Factor), key=str)}
        for each, values in factors.items():
            if noise.name == "binomial" and each.name in noises[name].columns:
                raise InputError(f"under binomial noise the column {name} observes a share; leave {each} out of it")
            for k in np.flatnonzero(np.isnan(values) & given):
                raise table.error(int(k), f"the column {each} is empty, and the column {name} needs it")
        marks = _marks(problem, table, is_count)
        for k in np.flatnonzero((marks.min(axis=0) < 0) & given):
            zero = f"the start_date, {problem.start_date}" if table.first else "time 0"
            raise table.error(int(k), f"the row begins before {zero}; start the problem earlier, or remove the row")
        factors = {each: values[given] for each, values in factors.items()}
        times, starts, ends = marks[:, given]
        columns.append(Column(name, expression, is_count, noise, seen, times, starts, ends, factors))
    return tuple(columns)


def _check_span(problem: Problem, table: Dated) -> None:
    days = abs(table.times(None, 1.0))
    if not (table.first or table.unit) and is_unit(problem.time_unit):
        days = days * days_in(problem.time_unit)
    for k in np.flatnonzero(days > 365 * MOST_YEARS):
        raise table.error(int(k), f"its time is over {MOST_YEARS} years from time 0, which is the limit for a fit")


def _marks(problem: Problem, table: Dated, is_count: bool) -> Array:
    """The rows' times, starts and ends on the problem's clock."""
    if table.first or (table.unit and problem.calendar):
        calendar = problem.calendar
        assert isinstance(calendar, Calendar)
        zero = datetime.datetime.combine(calendar.start, datetime.time())
        days = _in_units(table, is_count, calendar.start, 1.0)
        return np.vectorize(lambda day: calendar.time_of(zero + datetime.timedelta(day)), otypes=[float])(days)
    return _in_units(table, is_count, None, days_in(problem.time_unit) if table.unit else None)


def _in_units(table: Dated, is_count: bool, origin: datetime.date | None, days: float | None) -> Array:
    times = table.times(origin, days)
    return np.array([times, *(table.periods(origin, days) if is_count else (times, times))])


class Total(sp.Symbol):
    """An outcome's total over a row's period."""


class Factor(sp.Symbol):
    """Another column's value in the same row."""


def totals_in(expression: sp.Basic) -> set[str]:
    return {each.name for each in expression.atoms(Total)}


def read_meanings(
    problem: Problem, observe: Any, estimated: list[str], header: Iterable[str] = ()
) -> dict[str, sp.Expr]:
    """Column -> expression. It may use names that the problem lacks: one that is estimated, or one of `header`."""
    own = {each.name: each for each in (*problem.states, *problem.controls, *problem.parameters, *problem.decisions)}
    known = {name: sp.Symbol(name) for name in estimated} | own | {name: Total(name) for name in outcome_rates(problem)}
    terms = {
        name: cell
        for term, cells in problem._statement.term_cells.items()
        for name, cell in zip(cell_names(term, problem._statement.terms[term].axes), cells)
    }
    known |= {name: Factor(name) for name in header if name not in (*known, *terms, t.name, *observe)}
    if not checks.mapping(observe, "observe"):
        raise InputError("observe is empty; say what a column measures, as in {'cases': 'infections'}")
    meanings = {}
    for column, meaning in observe.items():
        what = f"what the column {checks.text(column, 'a column in observe')!r} observes"
        if isinstance(meaning, str):
            expression = _parsed(meaning, terms | known | {t.name: t}, what)
            if both := totals_in(expression) & own.keys():
                raise InputError(f"{min(both)!r} in {what} is both an outcome and a symbol; rename the outcome")
        else:
            symbols = getattr(meaning, "free_symbols", ())
            stated = known | own
            expression = (
                meaning.xreplace({each: stated.get(each.name, each) for each in symbols}) if symbols else meaning
            )
        meanings[column] = checks.expression(expression, what, known if isinstance(meaning, str) else known | own)
    return meanings


def _parsed(text: str, known: Mapping[str, sp.Symbol], what: str) -> sp.Expr:
    """Arithmetic on names, which may have spaces or be Python's keywords. Nothing is run."""
    names = sorted(known, key=len, reverse=True)
    pattern = re.compile(rf"(?<![\w.])(?:{'|'.join(map(re.escape, names))})(?!\w)")
    symbols = {f"_{k}": known[name] for k, name in enumerate(names)}

    def build(node: ast.expr) -> sp.Expr:
        match node:
            case ast.Name(name) if name in symbols:
                return symbols[name]
            case ast.Name(name):
                raise unknown("outcome, state or parameter", name, known, what)
            case ast.Constant(int(number) | float(number)):
                return sp.S(number)
            case ast.BinOp(left, operation, right):
                return _OPERATORS[type(operation)](build(left), build(right))
            case ast.UnaryOp(operation, operand):
                return _OPERATORS[type(operation)](build(operand))
            case ast.Call(ast.Name(name), [argument], []):
                return _FUNCTIONS[name](build(argument))
        raise SyntaxError

    try:
        if len(text) > _LONGEST:
            raise SyntaxError
        return build(ast.parse(pattern.sub(lambda m: f"_{names.index(m[0])}", text.strip()), mode="eval").body)
    except InputError:
        raise
    except (SyntaxError, KeyError, ValueError, RecursionError):
        raise InputError(
            f"cannot read {text[:_LONGEST]!r} as {what}; give an outcome, a state, or arithmetic such as 0.3*infections"
        ) from None
