"""Conditions on the states at which the equations can jump, and the times at which a course crosses them."""

from dataclasses import dataclass

import casadi as ca
import numpy as np
import sympy as sp

from ..model.compiled import Array, Compiled, per_model
from ..model.kinks import JUMPING
from . import calendar
from .bisection import narrowed
from .replay import Replay
from .system import System

_HALVINGS = 50  # Locates a crossing to rounding.


@dataclass(frozen=True)
class Crossing:
    time: float
    switch: int


@per_model
def switches(model: Compiled) -> tuple[sp.Expr, ...]:
    """Each is the `sign` or the whole part of an expression in the states, and constant between jumps."""
    found = calendar.branches(sp.ordered(each for each in model.kinks if isinstance(each, JUMPING)))
    return tuple(dict.fromkeys(each for each in found if each.has(*model.form.states)))


@per_model
def sides(model: Compiled) -> ca.Function:
    """(t, x, u) -> the value of each switch, and the derivatives of its argument by the states and by time."""
    arguments = model.column([each.args[0] for each in switches(model)])
    slopes = ca.jacobian(arguments, ca.vertcat(model.x, model.t)).T
    return model.function([model.t, model.x, model.u], [model.column(switches(model)), slopes])


def crossings(system: System, run: Replay, function: ca.Function | None = None) -> list[Crossing]:
    """In order of time. `function` is like `sides`, for other switches than the model's own."""
    if function is None and not switches(system.model):
        return []
    function = function or sides(system.model)

    def side(times: Array) -> Array:
        return system(function, times, run.states(times), system.clip(run.controls(times)))[0]

    times = run.times.ravel()
    values = side(times)
    index, which = np.nonzero(np.diff(values, axis=0))

    def unchanged(at: Array) -> Array:
        return side(at)[np.arange(len(index)), which] == values[index, which]

    left, _ = narrowed(unchanged, times[index], times[index + 1], _HALVINGS)
    return [Crossing(*each) for each in sorted(zip(left.tolist(), which.tolist()))]
