"""A standard form with its numbers: all that the numerical code knows of a problem."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import sympy as sp

from ..errors import InputError
from . import checks
from .compiled import Array
from .language import t
from .problem import Problem, default_decisions, initial_values
from .ranges import Bounds, Values, closed, resting
from .standard import StandardForm, standard_form

_RAMP = 1e-4  # Of the horizon. In place of a switch, it changes the objective by about the square of this.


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
    levels: tuple[Array, ...]  # For each control, the only values that it may take; empty if it takes any.


def instance(problem: Problem) -> Instance:
    form = standard_form(problem)
    start = np.zeros(len(form.states))
    start[: len(problem.states)] = initial_values(problem)
    controls, decisions = list(problem.controls.values()), dict(problem.decisions)
    values = {**problem.parameters, **default_decisions(problem)}
    for each in form.carried:
        name = form.states[each.state].name
        limits = _read(each.slope_bounds, values, f"slope({name})")
        free = not form.running_cost.has(form.controls[each.control])
        controls[each.control] = _steepest(limits, controls[each.control], problem) if free else limits
        decisions[each.start] = _read(each.start_bounds, values, f"at(0, {name})")
        values[each.start] = start[each.state] = resting(decisions[each.start])
    rest = np.array([resting(pair) for pair in controls], float)
    for height, value in form.peaks:
        first = Values({**values, **dict(zip((t, *form.states, *form.controls), (0, *start, *rest)))}, {}).put_in(value)
        values[height] = float(first) if first.is_real else 0.0
    return Instance(
        form,
        np.array([values[each] for each in form.parameters], float),
        start,
        *_ends(controls),
        rest,
        *_ends(decisions.get(each, (None, None)) for each in form.decisions),
        problem.horizon if isinstance(problem.horizon, tuple) else (problem.horizon,) * 2,
        np.array(problem.periods, float),
        tuple(np.unique(np.array(problem.levels.get(u, ()), float)) for u in problem.controls),
    )


def _steepest(limits: Bounds, bounds: Bounds, problem: Problem) -> Bounds:
    """A control whose fall is neither limited nor priced would jump, which a state cannot. It gets a steep ramp."""
    (low, high), (least, most) = closed(limits), closed(bounds)
    steep = (most - least) / (_RAMP * checks.sequence(problem.horizon)[-1])
    return low if low > -np.inf else min(-steep, high), high if high < np.inf else max(steep, low)


def _read(bounds: tuple[sp.Expr, sp.Expr], values: dict[sp.Symbol, float], what: str) -> Bounds:
    low, high = (float(Values(values, {}).put_in(each)) for each in bounds)
    if low > high:
        raise InputError(f"the limits on {what} leave it no value: at least {low:g}, and at most {high:g}")
    return low, high


def _ends(bounds: Iterable[Bounds]) -> tuple[Array, Array]:
    low, high = np.array([closed(pair) for pair in bounds], float).reshape(-1, 2).T.copy()
    return low, high


def bounds_of(problem: Problem) -> tuple[Array, Array]:
    """Of the problem's own controls."""
    return _ends(problem.controls.values())
