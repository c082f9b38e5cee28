"""Telling draws that were made for the start of a fit's data from those made for its end."""

import warnings
from typing import Any

from ..errors import InputError
from ..model.frozen import name_of
from ..model.problem import Problem

ONWARD = "onward_states"  # A key in a frame's `attrs`: the initial values of the fit's onward problem.
APART = "not_in_the_problem"  # Another: the columns that only the observations use, such as a reporting share.


def without_apart(draws: Any) -> Any:
    """Return a posterior without the columns that its problem lacks."""
    apart = getattr(draws, "attrs", {}).get(APART)
    return draws.drop(columns=apart, errors="ignore") if apart else draws


def check_onward(problem: Problem, draws: Any) -> None:
    """A fit's onward problem starts from one state, which each draw would have reached differently."""
    states = getattr(draws, "attrs", {}).get(ONWARD)
    if states != {name_of(x): value for x, value in problem.states.items()}:
        return
    advice = "for a problem from onward(), use draws(n, onward=True)"
    if drawn := [name for name in states if name in draws]:
        raise InputError(f"these draws of {drawn[0]} are of its value when the data began; {advice}")
    warnings.warn(f"every draw starts from the same fitted state, which understates the spread; {advice}", stacklevel=3)
