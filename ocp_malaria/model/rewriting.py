"""One change made to every expression of a problem."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import sympy as sp

from .fields import ProblemFields
from .flows import Flow
from .frozen import Frozen
from .language import Pulse
from .statement import EQUATIONS, as_written
from .strata.cells import written_out

P = TypeVar("P", bound=ProblemFields)


def rewritten(problem: ProblemFields, change: Callable[[sp.Basic], sp.Basic]) -> dict[str, Any]:
    """Return the fields that hold equations, as they were written, with each expression changed."""
    return {name: _changed(value, change) for name, value in as_written(problem).items()}


def written_problem(problem: P) -> P:
    """Return the problem with the cells of its arrays written out, for algebra."""
    if not problem._statement.families:
        return problem
    new, names = copy.copy(problem), {*EQUATIONS, "_stated_pulses", "_functions"} - {"flows", "terms"}
    vars(new).update({name: _changed(getattr(problem, name), written_out) for name in names})
    return new


def _changed(value: Any, change: Callable[[sp.Basic], sp.Basic]) -> Any:
    if isinstance(value, Pulse | Flow):
        return replace(value, **{part: _changed(entry, change) for part, entry in vars(value).items()})
    if isinstance(value, Mapping):
        entries = {key: _changed(entry, change) for key, entry in value.items()}
        return value.replacing(entries) if isinstance(value, Frozen) else entries
    if isinstance(value, tuple | list):
        return tuple(_changed(each, change) for each in value)
    return change(value) if isinstance(value, sp.Basic) else value
