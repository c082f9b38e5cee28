"""A problem's equations and notes, read from what the user wrote. Each function returns checked fields."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

import sympy as sp

from ..errors import InputError, unknown
from . import checks, strategies
from .dates import as_date
from .fields import ProblemFields
from .frozen import Frozen, name_of
from .language import Day, Pulse
from .rewriting import rewritten
from .tabulated import Series, Table

_Symbols = Mapping[str, sp.Symbol]


def time_of(problem: ProblemFields, value: Any) -> Any:
    """A date as the problem's time, and a sequence with each of its dates so. Anything else stays as it is."""
    if isinstance(value, tuple | list) and any(isinstance(each, str | date) for each in value):
        return tuple(time_of(problem, each) for each in value)
    if not (isinstance(value, date) or (isinstance(value, str) and value.count("-") == 2)):
        return value
    if problem.calendar is None:
        raise InputError(f"the date {value} needs the date of time 0; give the problem a start_date")
    return problem.calendar.time_of(as_date(value, "a time"))


def undated(problem: ProblemFields) -> dict[str, Any]:
    """The decisions' bounds, the pulses' times and the times in `at`, with times in place of dates."""

    def timed(value: sp.Basic) -> sp.Basic:
        return value.xreplace({day: sp.Float(time_of(problem, day.name)) for day in value.atoms(Day)})

    return {
        "decisions": {each: time_of(problem, pair) for each, pair in problem.decisions.items()},
        "pulses": tuple(
            replace(each, time=time_of(problem, each.time)) if isinstance(each, Pulse) else each
            for each in checks.sequence(problem.pulses)
        ),
        "final_cost": timed(problem.final_cost) if isinstance(problem.final_cost, sp.Basic) else problem.final_cost,
        "constraints": tuple(
            timed(each) if isinstance(each, sp.Basic) and each.has(Day) else each
            for each in checks.sequence(problem.constraints)
        ),
    }


def equations(problem: ProblemFields, symbols: _Symbols) -> dict[str, Any]:
    dynamics = _per_state(problem, "dynamics", "the rate", symbols)
    for state in problem.states:
        if state not in dynamics:
            raise InputError(f"the state {state.name!r} has no rate; add it to dynamics")
    pulses = checks.pulses(problem.pulses, symbols, Frozen(problem.states), problem.controls)
    if problem.running_cost is None and problem.final_cost is None and all(pulse.cost == 0 for pulse in pulses):
        raise InputError("there is nothing to minimise; give running_cost, final_cost or both")
    running, last = (0 if cost is None else cost for cost in (problem.running_cost, problem.final_cost))
    running = checks.expression(running, "running_cost", symbols)
    last = checks.expression(last, "final_cost", symbols, totals=True)
    checks.no_controls(last, "final_cost", problem.controls)
    constraints = dict.fromkeys(
        checks.constraint(each, symbols, problem.states, problem.controls, problem.decisions)
        for each in problem.constraints
    )
    outcomes = {
        checks.text(name, "an outcome's name"): checks.expression(rate, f"the outcome {name!r}", symbols)
        for name, rate in problem.outcomes.items()
    }
    outcomes |= {name: sp.S.Zero for each in pulses for name in each.outcomes if name not in (*outcomes, "cost")}
    written = sp.Tuple(*dynamics.values(), running, last, *constraints, *outcomes.values(), *(p.parts for p in pulses))
    calls = (node for node in checks.walk(written) if isinstance(node, (sp.Function, sp.Max, sp.Min)))
    return {
        "dynamics": dynamics,
        "pulses": pulses,
        "_stated_pulses": pulses,
        "running_cost": running,
        "final_cost": last,
        "new_infections": _per_state(problem, "new_infections", "the new infections", symbols),
        "constraints": tuple(constraints),
        "outcomes": Frozen(outcomes, "outcome"),
        "_functions": tuple(sp.ordered(calls)),
    }


def _per_state(problem: ProblemFields, field: str, what: str, symbols: _Symbols) -> Frozen[sp.Expr]:
    given = Frozen(getattr(problem, field))
    for key in given:
        if key not in problem.states:
            raise unknown("state", key, problem.states, field)
    return Frozen(
        {x: checks.expression(given[x], f"{what} of {x.name}", symbols) for x in problem.states if x in given}, "state"
    )


def placed_series(problem: ProblemFields) -> dict[str, Any]:
    """The equations, once each series with dates or a unit knows the problem's clock. Empty if there is none."""
    clock: dict[str, Any] = {"start_date": problem.start_date, "time_unit": problem.time_unit}
    found = (node for node in problem._functions if isinstance(node, Series) and node.rows.unit)
    placed = {node.args[0]: Table(replace(node.rows, **clock)) for node in found}
    return rewritten(problem, lambda value: value.xreplace(placed)) if placed else {}


def notes(problem: ProblemFields, symbols: _Symbols) -> dict[str, Any]:
    known = {*symbols, *problem.outcomes, "cost", "horizon"}
    for field in ("labels", "assumed"):
        for key in getattr(problem, field):
            if name_of(key) not in known:
                raise unknown("name", key, sorted(known), field)
    labels = {}
    for key, label in problem.labels.items():
        parts = [checks.text(part, f"the label of {key}") for part in checks.sequence(label)]
        if len(parts) not in (1, 2):
            raise InputError(f"the label of {key} must be a description or (description, unit), not {label!r}")
        labels[name_of(key)] = (*parts, "")[:2]
    assumed = {name_of(key): checks.text(why, f"why {key} is assumed") for key, why in problem.assumed.items()}
    return {"labels": Frozen(labels), "assumed": Frozen(assumed), "districts": _districts(problem)}


def _districts(problem: ProblemFields) -> Frozen[tuple[Any, ...]]:
    known = Frozen({each: each for each in (*problem.states, *strategies.members(problem))})
    homes: dict[Any, str] = {}
    for district, parts in strategies.without_lost_pulses(problem, problem.districts).items():
        checks.text(district, "a district's name")
        for part in checks.sequence(parts):
            if part not in known:
                raise unknown("state, control, decision or pulse", name_of(part), known, f"the district {district!r}")
            if homes.setdefault(known[part], district) != district:
                raise InputError(f"{part} is in two districts, {homes[known[part]]!r} and {district!r}")
    parts = {name: tuple(part for part, home in homes.items() if home == name) for name in problem.districts}
    return Frozen(parts, "district")
