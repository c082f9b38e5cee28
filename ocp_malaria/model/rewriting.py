"""One change made to every expression of a problem."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from .fields import ProblemFields
from .language import Pulse

EQUATIONS = ("dynamics", "running_cost", "final_cost", "constraints", "outcomes", "new_infections", "pulses")


def rewritten(problem: ProblemFields, change: Callable[[sp.Basic], sp.Basic]) -> dict[str, Any]:
    """The fields that hold equations, each expression changed."""

    def applied(value: Any) -> Any:
        if isinstance(value, Pulse):
            return replace(value, **{part: applied(getattr(value, part)) for part in vars(value)})
        if isinstance(value, Mapping):
            return {key: applied(entry) for key, entry in value.items()}
        if isinstance(value, tuple):
            return tuple(map(applied, value))
        return change(value) if isinstance(value, sp.Basic) else value

    return {name: applied(getattr(problem, name)) for name in EQUATIONS}
