"""A standard form with its numbers: all that the numerical code knows of a problem."""

from dataclasses import dataclass

import numpy as np

from .compiled import Array
from .plans import period_edges
from .problem import Problem, initial_values, resting
from .standard import StandardForm, standard_form


@dataclass(frozen=True, eq=False)
class Instance:
    """Arrays follow the order of the form's symbols. An open bound is infinite."""

    form: StandardForm
    parameters: Array  # The decisions come last, at the values that a simulation takes by default.
    start: Array  # Before any jump at time 0.
    low: Array  # Of the controls.
    high: Array
    rest: Array  # Where each control stays when it is not in use.
    decision_low: Array
    decision_high: Array
    horizon: tuple[float, float]  # The shortest and the longest; equal unless it is free.
    periods: Array  # The edges of the plan's periods; empty without a plan.


def instance(problem: Problem) -> Instance:
    form = standard_form(problem)
    start = np.zeros(len(form.states))
    start[: len(problem.states)] = initial_values(problem)
    return Instance(
        form,
        np.array(list(problem.parameters.values()), float),
        start,
        *bounds_of(problem),
        np.array([resting(pair) for pair in problem.controls.values()], float),
        np.empty(0),
        np.empty(0),
        problem.horizon if isinstance(problem.horizon, tuple) else (problem.horizon,) * 2,
        np.array(period_edges(problem.plan, problem.horizon, problem.time_unit), float),
    )


def bounds_of(problem: Problem) -> tuple[Array, Array]:
    low = np.array([-np.inf if low is None else low for low, _ in problem.controls.values()], float)
    high = np.array([np.inf if high is None else high for _, high in problem.controls.values()], float)
    return low, high
