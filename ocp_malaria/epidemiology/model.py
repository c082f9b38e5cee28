"""A problem with its controls held: the part of it that thresholds depend on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from ..errors import InputError, unknown
from ..model import checks
from ..model.delays import delays_in, without_delays
from ..model.frozen import Frozen, name_of
from ..model.language import t
from ..model.problem import Problem, checked, default_decisions
from ..model.ranges import closed, resting
from ..model.series import series
from ..model.strata.cells import walk, written_out
from ..model.strata.lookup import expand_values
from ..simulation import schedules
from ..simulation.system import System
from ..solutions.simulation import Simulation
from .removable import regulariser

Levels = Mapping[Any, Any] | Simulation | None

# The most states for dense linear algebra and for SymPy on every equation. A model with more is *large*.
MOST_DENSE = 300


class UndefinedError(InputError):
    """The model is sound, but has no such thing as was asked for. Other parts of an analysis may still apply."""


class TooLargeError(UndefinedError):
    """What was asked for needs dense algebra on more states than its limit."""


@dataclass(frozen=True)
class Model:
    """Equations and their numbers. A control that follows a schedule is written out in the equations.

    The equations are read as if they had no delays. Only a large model's still hold delays and unwritten cells.
    """

    states: Frozen[Any]
    parameters: Frozen[float]
    levels: Frozen[float]  # Of every control and decision.
    limits: Mapping[str, tuple[float, float]]  # Their bounds.
    named: frozenset[str]  # Those that were given a constant level.
    scheduled: frozenset[str]
    dynamics: Frozen[sp.Expr]
    new_infections: Frozen[sp.Expr]
    horizon: float
    period: float | None = None  # If one was given.
    lags: tuple[sp.Expr, ...] = ()  # The lengths of the delays of what changes with time.
    lagged: tuple[sp.Expr, ...] = ()  # The rates with their delays, if they have any and the model is not large.
    sources: Frozen[sp.Symbol] = Frozen()  # The source of the first flow of infection into each state.
    moving: frozenset[sp.Symbol] = frozenset()  # The states that a flow joins to another.
    unlimited: bool = False  # Whether dense algebra is used at any size, as it is for equations written one by one.

    def substituted(self, replacements: Mapping[sp.Symbol, sp.Expr]) -> "Model":
        def each(values: Frozen[sp.Expr]) -> Frozen[sp.Expr]:
            return Frozen({x: rate.xreplace(replacements) for x, rate in values.items()})

        lagged = tuple(rate.xreplace(replacements) for rate in self.lagged)
        return replace(self, dynamics=each(self.dynamics), new_infections=each(self.new_infections), lagged=lagged)

    def with_values(self, values: Mapping[str, float]) -> "Model":
        """With parameters, initial values and levels set by name."""
        return replace(
            self,
            states=self.states.replacing(values),
            parameters=self.parameters.replacing(values),
            levels=self.levels.replacing(values),
        )


def held(problem: Problem, controls: Levels = None, period: float | None = None) -> Model:
    """`controls` is a plan to repeat, or maps each to a level, an expression in time, or (times, levels)."""
    if not checked(problem).new_infections:
        raise UndefinedError(
            f"{problem.name} does not name its new infections; add new_infections, "
            "with every infected state and its rate of new infections (0 where it has none), or give a flow "
            "infection=True. For SBML, give the ids of the reactions: load_problem(path, infections=[...])"
        )
    if period is not None and (period := checks.number(period, "period")) <= 0:
        raise InputError(f"period must be above 0, not {period:g}")
    limits = limits_of(problem)
    levels, scheduled = {}, {}
    if isinstance(controls, Simulation):
        period = controls.horizon if period is None else period
        controls = _repeated(controls, period)
    for key, value in by_cell(problem, {} if controls is None else controls).items():
        if (name := name_of(key)) not in limits:
            raise unknown("control", name, limits)
        if callable(value) and not isinstance(value, sp.Basic):
            raise InputError(f"the schedule of {name} is a function; write it as an expression in t, or as a series")
        if name in problem.controls and (isinstance(value, tuple | list) or getattr(value, "free_symbols", None)):
            scheduled[Frozen(problem.controls).key(name)] = _schedule(problem, name, value, period)
        else:
            levels[name] = checked_level(problem, name, value)
    rest = {u: resting(pair) for u, pair in problem.controls.items()} | default_decisions(problem)
    small = len(problem.states) <= MOST_DENSE
    dynamics, infections = (
        {x: written_out(rate) for x, rate in each.items()} if small else each
        for each in (problem.dynamics, problem.new_infections)
    )
    delays, moving = delays_in([*dynamics.values(), *infections.values()]), {*problem.states, *scheduled, t}
    lags: dict[sp.Expr, None] = {}
    for value, length, _ in (each.args for each in delays):
        if length not in lags and not moving.isdisjoint(walk(value)):
            lags[length] = None
    rule, rewrite = without_delays(delays if small else []), regulariser(problem.new_infections)
    infecting = [each for each in problem._statement.flows if each.flow.infection]

    def prepared(rates: Mapping[sp.Symbol, sp.Expr]) -> Frozen[sp.Expr]:
        return Frozen({x: rewrite(rate.xreplace(rule)) for x, rate in rates.items()})

    model = Model(
        Frozen(problem.states),
        Frozen(problem.parameters),
        Frozen(rest).replacing(levels),
        limits,
        frozenset(levels),
        frozenset(map(name_of, scheduled)),
        prepared(dynamics),
        prepared(infections),
        float(max(checks.sequence(problem.horizon))),
        period,
        tuple(lags),
        tuple(rewrite(dynamics[x]) for x in problem.states) if lags and small else (),
        Frozen((target, source) for flow in reversed(infecting) for source, target, _ in flow.transfers if source),
        frozenset(x for flow in problem._statement.flows for *ends, _ in flow.transfers if all(ends) for x in ends),
        not (problem._statement.families or lags),
    )
    return model.substituted(scheduled) if scheduled else model


def by_cell(problem: Problem, controls: Any) -> dict[Any, Any]:
    """Return the levels and schedules with the cells of each array in its place. A tuple is (times, levels)."""
    return expand_values(problem._statement.families, checks.mapping(controls, "controls"), "the level of", tuple)


def limits_of(problem: Problem) -> dict[str, tuple[float, float]]:
    return {each.name: closed(pair) for each, pair in {**problem.controls, **problem.decisions}.items()}


def checked_level(problem: Problem, name: str, value: Any) -> float:
    level = checks.number(value, f"the constant level of {name}")
    low, high = closed((problem.controls if name in problem.controls else problem.decisions)[name])
    if (
        level == 0 and name in problem.controls
    ):  # Switching a control off is always allowed, even where its bounds exclude 0.
        return level
    if low == high != level and problem.strategy != "all":
        raise InputError(f"the strategy {problem.strategy!r} does not use {name}; choose one that does")
    if not low <= level <= high:
        raise InputError(f"the level {level:g} of {name} is outside its bounds ({low:g}, {high:g})")
    return level


def _repeated(plan: Simulation, period: float) -> dict[str, Any]:
    if period > plan.horizon:
        raise InputError(f"the period {period:g} is longer than the plan, which ends at {plan.horizon:g}")
    times = plan.t[plan.t < period]
    levels = {u.name: plan.at(times)[u.name] for u in plan.problem.controls}
    return plan.decisions | {name: series(times, each, repeat=period, name=name) for name, each in levels.items()}


def _schedule(problem: Problem, name: str, given: Any, period: float | None) -> sp.Expr:
    """As an expression in time, once it has passed the checks that `simulate` makes."""
    schedules.as_curve(System(problem), {name: given})
    if isinstance(given, sp.Expr):
        return checks.expression(given, f"the schedule of {name}", {p.name: p for p in problem.parameters})
    times, levels = map(checks.sequence, given)
    if period is None:
        raise InputError(f"the schedule of {name} does not say when it repeats; give the period")
    if times[-1] >= period:
        raise InputError(f"the schedule of {name} has the time {times[-1]:g}, which is not within the period")
    return series([*times, times[0] + period], [*levels, levels[0]], "steps", repeat=period, name=name)
