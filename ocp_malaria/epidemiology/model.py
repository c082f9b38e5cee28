"""A problem with its controls held: the part of it that thresholds depend on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from ..errors import InputError, unknown
from ..model import checks
from ..model.frozen import Frozen, name_of
from ..model.instance import instance
from ..model.language import t
from ..model.problem import Problem, checked
from ..simulation import schedules
from ..simulation.system import System

Levels = Mapping[Any, Any] | None


class UndefinedError(InputError):
    """The model is sound, but has no such thing as was asked for. Other parts of an analysis may still apply."""


@dataclass(frozen=True)
class Model:
    """Equations and their numbers. A control that follows a schedule is written out in the equations."""

    states: Frozen[Any]
    parameters: Frozen[float]
    levels: Frozen[float]  # Of every control.
    limits: Mapping[str, tuple[float, float]]  # The bounds of every control.
    named: frozenset[str]  # The controls that were given a constant level.
    dynamics: Frozen[sp.Expr]
    new_infections: Frozen[sp.Expr]
    horizon: float
    period: float | None = None  # If one was given.

    def substituted(self, replacements: Mapping[sp.Symbol, sp.Expr]) -> "Model":
        def each(values: Frozen[sp.Expr]) -> Frozen[sp.Expr]:
            return Frozen({x: rate.xreplace(replacements) for x, rate in values.items()})

        return replace(self, dynamics=each(self.dynamics), new_infections=each(self.new_infections))

    def with_values(self, values: Mapping[str, float]) -> "Model":
        """With parameters, initial values and levels set by name."""
        return replace(
            self,
            states=self.states.replacing(values),
            parameters=self.parameters.replacing(values),
            levels=self.levels.replacing(values),
        )


def held(problem: Problem, controls: Levels = None, period: float | None = None) -> Model:
    """`controls` maps a control to a level, an expression in time, or (times, levels) within `period`."""
    if not checked(problem).new_infections:
        raise InputError(
            f"{problem.name} does not name its new infections; add new_infections, "
            "with every infected state and its rate of new infections (0 where it has none)"
        )
    if period is not None and (period := checks.number(period, "period")) <= 0:
        raise InputError(f"period must be above 0, not {period:g}")
    given = instance(problem)
    limits = {u.name: (float(low), float(high)) for u, low, high in zip(problem.controls, given.low, given.high)}
    levels, scheduled = {}, {}
    for key, value in checks.mapping({} if controls is None else controls, "controls").items():
        name = name_of(key)
        if name not in limits:
            raise unknown("control", name, limits)
        if isinstance(value, tuple | list) or getattr(value, "free_symbols", None):
            scheduled[problem.controls.key(name)] = _schedule(problem, name, value, period)  # type: ignore[attr-defined]
        else:
            levels[name] = checked_level(problem, name, value, limits[name])
    model = Model(
        Frozen(problem.states),
        Frozen(problem.parameters),
        Frozen(zip(problem.controls, given.rest.tolist()), "control").replacing(levels),
        limits,
        frozenset(levels),
        Frozen(problem.dynamics),
        Frozen(problem.new_infections),
        given.horizon[1],
        period,
    )
    return model.substituted(scheduled) if scheduled else model


def checked_level(problem: Problem, name: str, value: Any, bounds: tuple[float, float]) -> float:
    level, (low, high) = checks.number(value, f"the constant level of {name}"), bounds
    if level == 0:  # Switching a control off is always allowed, even where its bounds exclude 0.
        return level
    if low == high != level and problem.strategy != "all":
        raise InputError(f"the strategy {problem.strategy!r} does not use {name}; choose one that does")
    if not low <= level <= high:
        raise InputError(f"the level {level:g} of {name} is outside its bounds ({low:g}, {high:g})")
    return level


def _schedule(problem: Problem, name: str, given: Any, period: float | None) -> sp.Expr:
    """As an expression in time, once it has passed the checks that `simulate` makes."""
    schedules.as_curve(System(problem), {name: given})
    if isinstance(given, sp.Expr):
        return checks.expression(given, f"the schedule of {name}", {p.name: p for p in problem.parameters})
    times, levels = (np.array(checks.sequence(part), float) for part in given)
    if period is None:
        raise InputError(f"the schedule of {name} does not say when it repeats; give the period")
    if times[-1] >= period:
        raise InputError(f"the schedule of {name} has the time {times[-1]:g}, which is not within the period")
    rest = instance(problem).rest[list(map(name_of, problem.controls)).index(name)]
    steps = [(level, sp.Mod(t, period) < end) for level, end in zip([rest, *levels], times) if end > 0]
    return sp.Piecewise(*steps, (levels[-1], True))
