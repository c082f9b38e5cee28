"""The decisions and the initial states have these values until a solver or a user chooses others."""

import sympy as sp

from . import checks, strategies
from .fields import ProblemFields
from .ranges import Values, closed, resting


def default_decisions(problem: ProblemFields) -> dict[sp.Symbol, float]:
    """What a simulation takes if it is not told: no effort, and the middle of its range for any other decision."""
    efforts = strategies.efforts(problem)
    return {
        each: resting(pair) if each in efforts or None in pair else sum(closed(pair)) / 2
        for each, pair in problem.decisions.items()
    }


def initial_values(problem: ProblemFields) -> list[float]:
    """The states at time 0, as numbers, with any decisions at their defaults."""
    if all(isinstance(value, float) for value in problem.states.values()):
        return list(problem.states.values())
    known = Values({**problem.parameters, **default_decisions(problem)}, {})
    return [
        value if isinstance(value, float) else checks.number(known.put_in(value), f"the initial value of {state.name}")
        for state, value in problem.states.items()
    ]
