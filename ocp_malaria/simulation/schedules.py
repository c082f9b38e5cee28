"""A user's schedule of controls, turned into a curve."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from ..errors import InputError, unknown
from ..model import checks
from ..model.compiled import Array
from ..model.form import Jump
from ..model.frozen import name_of
from ..model.instance import bounds_of
from ..model.ranges import closed, resting
from ..model.reading import time_of
from . import calendar
from .polynomials import Curve, constant, lobatto, resolving
from .system import System

_NODES = lobatto(9)
_ERROR = 1e-9  # How closely the curve follows a schedule, against its largest level.
_ROUNDING = 1e-9  # A level may be this far outside its bounds.
_STEP = 1e-7  # Of its largest level: a curve that is cut by more at an edge has a step there.
_MOST_EDGES = 5000
_Levels = Callable[[Array], Array]


def as_curve(system: System, schedule: Mapping[Any, Any], horizon: float | None = None) -> Curve:
    """The problem's own controls, which `driven` turns into the form's."""
    controls, horizon = system.problem.controls, horizon or system.longest
    given = {name_of(key): value for key, value in schedule.items()}
    for name in given:
        if name not in controls:
            raise unknown("control", name, [*controls, *system.problem.decisions])
    parts = [_levels(system, u.name, given.get(u.name, resting(bounds))) for u, bounds in controls.items()]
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
    problem = system.problem
    low, high = bounds_of(problem)
    inside = (levels >= low - _ROUNDING) & (levels <= high + _ROUNDING) & np.isfinite(levels)
    for row, j in np.argwhere(~inside)[:1]:
        raise InputError(
            f"the level {levels[row, j]:g} of {list(problem.controls)[j].name} is outside its bounds, "
            f"{low[j]:g} to {high[j]:g}, under the strategy {problem.strategy!r}"
        )


def deciding(system: System, values: Mapping[str, Any]) -> System:
    """The system with some of the problem's decisions at these values."""
    problem, decisions = system.problem, system.decisions.copy()
    for k, (each, bounds) in enumerate(problem.decisions.items()):
        if each.name in values:
            given = time_of(problem, values[each.name])
            value, (low, high) = checks.number(given, f"the decision {each.name}"), closed(bounds)
            if abs(value - np.clip(value, low, high)) > _ROUNDING * max(1, abs(value)):
                raise InputError(
                    f"the value {value:g} of {each.name} is outside its bounds, {low:g} to {high:g}, "
                    f"under the strategy {problem.strategy!r}"
                )
            decisions[k] = np.clip(value, low, high)
    return system.deciding(decisions)


def driven(system: System, stated: Curve) -> tuple[System, Curve]:
    """The system and the control that reproduce the problem's own controls, where the form carries some as states.

    A limit on a slope is a constraint, and so is not imposed. A step in the schedule becomes a jump.
    """
    form, nodes, edges = system.form, lobatto(max(stated.degree, 1) + 1), stated.edges
    if not form.carried:
        return system, stated
    values, decisions, steps = stated.on(nodes), system.decisions.copy(), []
    low, high = system.low.copy(), system.high.copy()
    for each in form.carried:
        levels, u = values[..., each.control].copy(), form.states[each.state]
        for k in np.flatnonzero(abs(levels[1:, 0] - levels[:-1, -1]) > _STEP * abs(levels).max()) + 1:
            if sp.Tuple(form.running_cost, *form.rates[: each.state]).has(form.controls[each.control]):
                raise InputError(
                    f"the schedule of {u.name} jumps at t = {edges[k]:g}, where slope({u.name}) is infinite"
                )
            steps.append(Jump(sp.Float(edges[k]), ((u, sp.Float(levels[k, 0])),)))
        decisions[form.decisions.index(each.start)] = levels[0, 0]
        values[..., each.control] = (levels - levels[:, :1]) @ nodes.derivative.T / np.diff(edges)[:, None]
        low[each.control], high[each.control] = -np.inf, np.inf
    given = system.instance
    form = replace(given.form, jumps=(*steps, *given.form.jumps)) if steps else given.form
    free = system.derived(replace(given, form=form, low=low, high=high))
    return free.deciding(decisions), nodes.curve(edges, values)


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
    parts = [checks.sequence(part) for part in given]
    if len(parts) != 2 or len(parts[0]) != len(parts[1]) or not parts[0]:
        raise InputError(f"{what} must be (times, levels), two lists of the same length")
    parts[0] = time_of(system.problem, parts[0])
    columns = [[checks.number(value, f"each entry in {what}") for value in part] for part in parts]
    starts, held = np.array(columns[0]), np.append(resting(system.problem.controls[name]), columns[1])
    if starts[0] < 0 or (np.diff(starts) <= 0).any():
        raise InputError(f"the times in {what} must rise from 0 or later")
    return lambda times: held[np.searchsorted(starts, times, "right")], starts
