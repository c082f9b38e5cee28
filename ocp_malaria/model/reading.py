"""A problem's equations and notes, read from what the user wrote."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from numbers import Real
from typing import Any

import sympy as sp

from ..errors import InputError, unknown
from . import checks, strategies
from .dates import as_date
from .fields import ProblemFields
from .frozen import Frozen, name_of
from .infected import infected_states
from .language import SUMMARIES, Day, Pulse, delay, t
from .rewriting import rewritten
from .statement import EQUATIONS, Statement, as_written, expand_equations
from .strata.cells import elements_of, holds, walk
from .strata.lookup import expand_names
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
    """The pulses' times and the times in `at`, with times in place of dates."""

    def timed(value: sp.Basic) -> sp.Basic:
        days = value.atoms(Day) if holds(value, Day) else ()
        return value.xreplace({day: sp.Float(time_of(problem, day.name)) for day in days}) if days else value

    return {
        "pulses": tuple(
            replace(each, time=time_of(problem, each.time)) if isinstance(each, Pulse) else each
            for each in checks.sequence(problem.pulses)
        ),
        "final_cost": timed(problem.final_cost) if isinstance(problem.final_cost, sp.Basic) else problem.final_cost,
        "constraints": tuple(
            timed(each) if isinstance(each, sp.Basic) else each for each in checks.sequence(problem.constraints)
        ),
    }


def equations(problem: ProblemFields, symbols: _Symbols, families: Frozen[Any]) -> None:
    """Expand and check the equations, and set them on a problem that is being made."""
    written = as_written(problem)
    written |= {name: checks.sequence(written[name]) for name in ("flows", "terms")}
    vars(problem).update(written)
    vars(problem).update(undated(problem))
    written |= {name: getattr(problem, name) for name in ("pulses", "final_cost", "constraints")}
    written = {name: copy.copy(value) if isinstance(value, dict | list) else value for name, value in written.items()}
    cells, statement = expand_equations(problem, written, families)
    vars(problem).update(cells)
    for name in (*statement.terms, *families):
        if name in symbols or name in checks.RESERVED or (name in families and name in statement.terms):
            raise InputError(f"the name {name!r} is used twice, or is reserved; give the array or the term another")
    terms = {
        name: tuple(checks.expression(cell, f"the term {name!r}", symbols) for cell in elements_of(term))
        for name, term in statement.terms.items()
        if not holds(term, *SUMMARIES)
    }
    vars(problem).update(_checked_equations(problem, symbols, [cell for each in terms.values() for cell in each]))
    if any(each.flow.infection for each in statement.flows):
        vars(problem)["new_infections"] = _infections(problem, statement)
    expanded = {name: getattr(problem, name) for name in EQUATIONS}
    if not (families or statement.terms or statement.flows):
        written = expanded
    vars(problem)["_statement"] = replace(statement, written=written, expanded=expanded, term_cells=terms)


def _infections(problem: ProblemFields, statement: Statement) -> Frozen[sp.Expr]:
    """Return the new infections of the infected states alone, with 0 for those that infection only passes through."""
    values = {
        x: float(value) if isinstance(value, Real) else 1.0
        for x, value in (*problem.states.items(), *problem.parameters.items())
    }
    values |= dict.fromkeys((*problem.controls, *problem.decisions), 0.0)
    listed = Frozen(dict.fromkeys(expand_names(statement.families, statement.written["new_infections"])))
    infected = infected_states(statement.flows, {x: problem.dynamics[x] for x in problem.states if x in listed}, values)
    return Frozen({x: problem.new_infections.get(x, sp.S.Zero) for x in problem.states if x in infected}, "state")


def _checked_equations(problem: ProblemFields, symbols: _Symbols, terms: list[sp.Expr]) -> dict[str, Any]:
    dynamics = _per_state(problem, "dynamics", "the rate", symbols)
    for state in problem.states:
        if state not in dynamics:
            raise InputError(f"the state {state.name!r} has no rate; add it to dynamics, or give it a flow")
    pulses = checks.pulses(problem.pulses, symbols, Frozen(problem.states), problem.controls)
    costless = problem.running_cost is None and problem.final_cost is None and all(each.cost == 0 for each in pulses)
    if costless and (problem.controls or problem.decisions):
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
    history = _history(problem, symbols)
    calls = (
        node
        for node in walk(sp.Tuple(written, *terms, *history.values()))
        if isinstance(node, (sp.Function, sp.Max, sp.Min))
    )
    return {
        "dynamics": dynamics,
        "pulses": pulses,
        "_stated_pulses": pulses,
        "running_cost": running,
        "final_cost": last,
        "new_infections": _per_state(problem, "new_infections", "the new infections", symbols),
        "history": history,
        "constraints": tuple(constraints),
        "outcomes": Frozen(outcomes, "outcome"),
        "_functions": tuple(sp.ordered(calls)),
    }


def _history(problem: ProblemFields, symbols: _Symbols) -> Frozen[sp.Expr]:
    moving, found = Frozen(dict.fromkeys((*problem.states, *problem.controls)), "state or control"), {}
    for key, value in problem.history.items():
        found[moving.key(key)] = value = checks.expression(value, f"the history of {name_of(key)}", symbols)
        if value.free_symbols - {t, *problem.parameters} or value.has(delay):
            raise InputError(f"the history of {name_of(key)} may use only t and parameters, not {value}")
    return Frozen(found, "history")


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
    known = {*symbols, *problem.outcomes, *problem._statement.families, *problem._statement.terms, "cost", "horizon"}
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
    members: dict[str, list[Any]] = {name: [] for name in problem.districts}
    for part, home in homes.items():
        members[home].append(part)
    return Frozen({name: tuple(parts) for name, parts in members.items()}, "district")
