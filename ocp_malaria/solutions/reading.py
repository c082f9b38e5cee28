"""Reading a course by name: a state or a control, a whole array or a part of one, or a named term."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from ..errors import InputError, unknown
from ..model.compiled import Array
from ..model.form import StandardForm
from ..model.instance import instance
from ..model.problem import Problem
from ..model.strata.arrays import Stratified, template_of
from ..model.strata.axes import cell_names, shape_of
from ..model.strata.cells import spread
from ..model.strata.lookup import resolve
from ..model.strata.templates import Along, Family, Named, weights_of
from ..simulation.delays import Course
from ..simulation.system import System


def term_columns(
    problem: Problem, course: Course, decisions: Array, times: Array, names: tuple[str, ...]
) -> dict[str, Array]:
    """Return the values of these named terms, each with a last axis for its cells."""
    given = instance(problem)
    form, sizes = _reading(given.form, names), [len(dict(given.form.terms)[name]) for name in names]
    system = System(problem, whole=True, given=replace(given, form=form)).deciding(decisions).along(course)
    values = system(system.model.totals, times, course.states(times), system.clip(course.controls(times)))[0]
    return dict(zip(names, np.split(values[..., 1:], np.cumsum(sizes)[:-1], axis=-1)))


@lru_cache(maxsize=16)
def _reading(form: StandardForm, names: tuple[str, ...]) -> StandardForm:
    """Return a form that has nothing but these terms' cells, as its outcomes."""
    cells = tuple((name, cell) for name in names for cell in dict(form.terms)[name])
    still = (sp.S.Zero,) * len(form.states)
    return replace(form, rates=still, running_cost=sp.S.Zero, path=(), outcomes=cells, jumps=())


def locate(problem: Problem, key: Any) -> tuple[Family | Named, Array]:
    """Return the array or the term that a key reads, and the places of its cells in the key's own shape."""
    statement = problem._statement
    arrays: dict[str, Any] = {**statement.families, **{name: statement.terms[name] for name in statement.term_cells}}
    arrays = {name: each for name, each in arrays.items() if _has_course(problem, each)}
    found = resolve(arrays, key.name if isinstance(key, sp.Symbol) else key)
    if not isinstance(found, sp.Expr):
        raise unknown(
            "state, control or term" if statement.terms else "state or control",
            found,
            [*arrays, *map(str, (*problem.states, *problem.controls))],
        )
    axes = found.axes if isinstance(found, Stratified) else ()
    whole, places = _places(template_of(found))
    if arrays.get(getattr(whole, "name", "")) != whole:
        raise InputError(
            f"{key} is no state, control or named term of this problem; name it, and list it in terms=[...]"
        )
    return whole, np.reshape(spread(template_of(found), axes, lambda _: places), shape_of(axes))


def _has_course(problem: Problem, array: Family | Named) -> bool:
    return isinstance(array, Named) or array.cells[0] in problem.states or array.cells[0] in problem.controls


def _places(node: sp.Expr) -> tuple[Any, Any]:
    if isinstance(node, Along) and node.linear.kind in ("pick", "match"):
        whole, places = _places(node.args[1])
        return whole, (weights_of(node) @ places).astype(int)
    return node, np.arange(len(cell_names("", getattr(node, "axes", ()))))
