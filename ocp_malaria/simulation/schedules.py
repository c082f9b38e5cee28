"""A user's schedule of controls, turned into a curve."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from ..errors import InputError, unknown
from ..model import checks
from ..model.compiled import Array
from ..model.frozen import name_of
from . import calendar
from .polynomials import Curve, constant, lobatto, resolving
from .system import System

_NODES = lobatto(9)
_ERROR = 1e-9  # How closely the curve follows a schedule, against its largest level.
_ROUNDING = 1e-9  # A level may be this far outside its bounds.
_MOST_EDGES = 5000
_Levels = Callable[[Array], Array]


def as_curve(system: System, schedule: Mapping[Any, Any]) -> Curve:
    controls, horizon = system.problem.controls, system.longest
    given = {name_of(key): value for key, value in schedule.items()}
    for name in given:
        if name not in controls:
            raise unknown("control", name, controls)
    parts = [_levels(system, u.name, given.get(u.name, rest)) for u, rest in zip(controls, system.rest)]
    if not parts:
        return constant(system.rest, horizon)

    def values(times: Array) -> Array:
        return np.stack([levels(times) for levels, _ in parts], axis=-1)

    edges = calendar.merged(np.array([0.0, horizon]), np.concatenate([jumps for _, jumps in parts]))
    check_bounds(system, values(np.union1d(calendar.probe_times(horizon), (edges[:-1] + edges[1:]) / 2)))
    return fitted(values, edges)


def fitted(values: _Levels, edges: Array) -> Curve:
    probes = calendar.probe_times(edges[-1])
    edges = resolving(values, edges, probes, _NODES, _ERROR * abs(values(probes)).max(axis=0), _MOST_EDGES)
    return _NODES.curve(edges, values(_NODES.times(edges)))


def check_bounds(system: System, levels: Array) -> None:
    inside = (levels >= system.low - _ROUNDING) & (levels <= system.high + _ROUNDING) & np.isfinite(levels)
    for row, j in np.argwhere(~inside)[:1]:
        raise InputError(
            f"the level {levels[row, j]:g} of {system.form.controls[j].name} is outside its bounds, "
            f"{system.low[j]:g} to {system.high[j]:g}, under the strategy {system.problem.strategy!r}"
        )


def _levels(system: System, name: str, given: Any) -> tuple[_Levels, Array]:
    """One control's levels as a function of many times, and the times at which they are known to jump."""
    what, model = f"the schedule of {name}", system.model
    if isinstance(given, sp.Expr) and given.free_symbols:
        for symbol in given.free_symbols:
            if symbol in system.problem.states or symbol in system.problem.controls:
                raise InputError(f"{what} may use only t and parameters, not {symbol}")
        formula = checks.expression(given, what, {p.name: p for p in system.form.parameters})
        function = model.function([model.t], [model.column([formula])])
        jumps = calendar.jumps_of([formula], model, system.parameters, system.longest)
        return lambda times: system(function, times)[0][..., 0], jumps
    if callable(given) and not isinstance(given, sp.Basic):
        levels = np.vectorize(lambda time: checks.number(given(float(time)), what), otypes=[float])
        return levels, calendar.steps_of(levels, system.longest)
    if not isinstance(given, tuple | list):
        level = checks.number(given, f"the level of {name}")
        return lambda times: np.full(times.shape, level), np.empty(0)
    columns = [[checks.number(value, f"each entry in {what}") for value in checks.sequence(part)] for part in given]
    if len(columns) != 2 or len(columns[0]) != len(columns[1]) or not columns[0]:
        raise InputError(f"{what} must be (times, levels), two lists of the same length")
    starts, held = (
        np.array(columns[0]),
        np.append(system.rest[list(map(name_of, system.form.controls)).index(name)], columns[1]),
    )
    if starts[0] < 0 or (np.diff(starts) <= 0).any():
        raise InputError(f"the times in {what} must rise from 0 or later")
    return lambda times: held[np.searchsorted(starts, times, "right")], starts
