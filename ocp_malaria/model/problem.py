"""The optimal control problem as a user states it."""

import copy
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sympy as sp

from .. import exchange
from ..errors import InputError, unknown
from . import checks, plans, reading, refusals
from . import strategies as choices
from .cautions import warn_its_author
from .dates import as_date, days_in
from .defaults import default_decisions as default_decisions
from .defaults import initial_values as initial_values
from .delays import check_delays
from .fields import ProblemFields
from .frozen import Frozen, name_of
from .language import SUMMARIES, Pulse, slope, t, total
from .ranges import Bounds, Levels, Values
from .ranges import resting as resting
from .statement import KINDS, Statement, expand_declarations, expand_notes
from .strata.lookup import expand_values

_KEEP: Any = object()


@dataclass(frozen=True, kw_only=True, repr=False)
class Problem(ProblemFields):
    """Minimise the integral of `running_cost` plus `final_cost`, subject to `dynamics` and `constraints`.

    Immutable, and checked when it is made. Its dictionaries can be read by symbol or by name. A key may be an array
    from `stratified`, which is read back as its cells, such as "I[child,coast]".

    Attributes:
        states: symbol -> initial value, a number or an expression in parameters and decisions.
        controls: symbol -> (low, high), where None is unbounded, or a set of levels. They may be written in
            parameters, as the horizon may, and are read back as numbers.
        decisions: symbol -> (low, high), for numbers that the solver chooses once.
        pulses: jumps of the states, each a `Pulse`.
        parameters: symbol -> value.
        flows: the movements between states, each a `Flow`.
        dynamics: state -> its rate, which may use the time symbol `ocp_malaria.t`. It adds to the flows, and is
            read back with them.
        terms: named terms that results should give, though no equation uses them.
        history: state or control -> its course before time 0, for delays.
        horizon: the final time, or (shortest, longest) if it is free.
        constraints: SymPy relations. They hold at all times unless written with `final`, `integral`, `at`,
            `peak` or `total`.
        plan: holds the controls constant over periods: "weekly", "monthly", a length, or the times of change.
        strategies: name -> the controls, decisions and pulses in use. "none" and "all" always exist.
        scenarios: name -> replaced parameter values and initial values.
        new_infections: every infected state -> its rate of new infections.
        outcomes: name -> a rate, totalled over the horizon. "cost" defaults to what the controls and
            decisions add to the objective.
        labels: symbol or outcome -> "description" or ("description", "unit").
        assumed: symbol or "horizon" -> why its value is an assumption.
        start_date: the date of time 0. With it, a time may be written as a date.
        districts: name -> the states, controls, decisions and pulses that belong to it; or an `Axis`.
        levels: control -> its levels, for those that take a set.
        scenario, strategy: what `variant` chose.
    """

    def __post_init__(self) -> None:
        self._read()
        refusals.check_conditions(self)
        warn_its_author(self)

    def _read(self) -> None:
        for name in ("name", "title", "citation", "time_unit"):
            checks.text(getattr(self, name), name)
        for name in ("states", "controls", "parameters", "decisions", "dynamics", "strategies", "scenarios",
                     "new_infections", "outcomes", "labels", "assumed", "history"):  # fmt: skip
            checks.mapping(getattr(self, name), name)
        cells, families = expand_declarations(self)
        self._set(**cells)
        symbols = checks.declared({kind: cells[kind] for kind in KINDS})
        if not self.states:
            raise InputError("states is empty; a problem needs at least one")
        if self.start_date is not None:
            days_in(self.time_unit)
            self._set(start_date=as_date(self.start_date, "start_date"))
        self._set(decisions={each: reading.time_of(self, pair) for each, pair in self.decisions.items()})
        self._set(
            **{kind: Frozen(getattr(self, kind), kind[:-1]) for kind in KINDS},
            plan=plans.checked(reading.time_of(self, self.plan)),
            _stated_bounds=Frozen({**self.controls, **self.decisions}),
            _stated_values=Frozen(),
            _idle=frozenset(),
        )
        reading.equations(self, symbols, families)
        if placed := reading.placed_series(self):
            self._set(**placed, _statement=Statement())
            reading.equations(self, symbols, families)
        self._set(**expand_notes(self, families))
        self._check_words()
        self._assign({**self.parameters, **self.states, "horizon": self.horizon}, "the problem")
        self._check_choices()
        self._set(**reading.notes(self, symbols))

    @property
    def periods(self) -> tuple[float, ...]:
        """The times at which the plan's periods start and end; empty without a plan."""
        return plans.period_edges(self.plan, self.horizon, self.time_unit, self.calendar)

    def variant(
        self, /, scenario: str | None = None, strategy: Any = None, *, plan: Any = _KEEP, **values: Any
    ) -> "Problem":
        """A new problem under a scenario, a strategy or a plan, with `values` set by name.

        `strategy` is a name, or controls as a list or as "u2,u3". `values` sets parameters, initial values and
        `horizon`, and wins over the scenario. `plan=None` removes a plan.
        """
        new = copy.copy(self)
        changes: dict[str, Any] = {}
        if scenario is not None:
            chosen = self.scenarios[scenario]
            changes = {name_of(key): value for key, value in (*self._stated_values.items(), *chosen.items())}
            stated = {key: self._stated_values.get(key, self._value(key)) for key in chosen}
            new._set(scenario=scenario, _stated_values=Frozen(stated))
        if strategy is not None:
            name, used = choices.chosen(self, strategy)
            pulses, idle = choices.in_use(self, used)
            new._set(strategy=name, pulses=pulses, _idle=idle)
        if plan is not _KEEP:
            new._set(plan=plans.checked(reading.time_of(self, plan)))
        new._assign(changes | expand_values(self._statement.families, values, "the value of"), "")
        return new

    def to_sbml(self, path: str | os.PathLike[str]) -> Path:
        """Write the model as SBML, with its controls at rest. `load_problem` reads the whole problem back."""
        return exchange.import_sbml("writing").write_sbml(self, path)

    def __repr__(self) -> str:
        choice = f", scenario {self.scenario}" if self.scenario else ""
        homes = {cell: name for name, family in self._statement.families.items() for cell in family.cells}
        states, controls = (
            ", ".join(dict.fromkeys(homes.get(x, x.name) for x in each)) for each in (self.states, self.controls)
        )
        return (
            f"<Problem {self.name}{choice}, strategy {self.strategy}: states {states}; "
            f"controls {controls}; horizon {self.horizon}>"
        )

    def _set(self, **fields: Any) -> None:
        vars(self).update(fields)

    def _value(self, key: object) -> Any:
        return self.horizon if key == "horizon" else (self.states if key in self.states else self.parameters)[key]

    def _checked_values(self, values: Mapping[Any, Any], where: str) -> dict[Any, Any]:
        states, parameters = Frozen(self.states), Frozen(self.parameters)
        result: dict[Any, Any] = {}
        for key, value in values.items():
            if key in parameters:
                result[parameters.key(key)] = checks.number(value, f"the value of {name_of(key)}")
            elif key in states:
                result[states.key(key)] = checks.initial_value(value, name_of(key), parameters, Frozen(self.decisions))
            elif key == "horizon":
                result[key] = reading.time_of(self, value)
            elif key in self.controls or key in self.decisions:
                kind = "control" if key in self.controls else "decision"
                raise InputError(f"{name_of(key)!r} is a {kind}; only parameters, initial values and horizon are set")
            else:
                raise unknown("parameter", key, [*parameters, *states, "horizon"], where)
        return result

    def _assign(self, values: Mapping[Any, Any], where: str) -> None:
        checked = self._checked_values(values, where)
        self._set(
            parameters=Frozen(self.parameters, "parameter").replacing(checked),
            states=Frozen(self.states, "state").replacing(checked),
        )
        self._set(decisions=self._bounds(self.decisions, "decision", Values(self.parameters, {})))
        known = Values(self.parameters, self.decisions)
        controls = self._bounds(self.controls, "control", known)
        self._set(
            controls=controls,
            levels=Frozen({u: pair.values for u, pair in controls.items() if isinstance(pair, Levels)}, "control"),
            horizon=known.horizon(checked.get("horizon", self.horizon)),
        )
        initial_values(self)
        _ = self.periods
        refusals.check_values(self)
        check_delays(self)

    def _bounds(self, symbols: Mapping[Any, Any], kind: str, known: Values) -> Frozen[Bounds]:
        stated = {each: known.bounds(self._stated_bounds[each], each) for each in symbols}
        for each, pair in stated.items():
            if kind == "decision" and isinstance(pair, Levels):
                raise InputError(f"the decision {each} needs a range (low, high); only controls take levels")
        self._set(_stated_bounds=self._stated_bounds.replacing(stated))
        return Frozen({k: (resting(pair),) * 2 if k in self._idle else pair for k, pair in stated.items()}, kind)

    def _check_words(self) -> None:
        for node in self._functions:
            if isinstance(node, slope) and node.args[0] not in set(self.controls):
                raise InputError(f"{node} needs a single control in it; a state's slope is its rate in dynamics")
            if isinstance(node, total) and node.outcome not in outcome_rates(self):
                raise unknown("outcome", node.outcome, outcome_rates(self), str(node))

    def _check_choices(self) -> None:
        scenarios = {
            checks.text(name, "a scenario's name"): Frozen(
                self._checked_values(checks.mapping(values, f"the scenario {name!r}"), f"the scenario {name!r}")
            )
            for name, values in self.scenarios.items()
        }
        for values in scenarios.values():
            if "horizon" in values:
                Values(self.parameters, self.decisions).horizon(values["horizon"])
        self._set(strategies=choices.stated(self), scenarios=Frozen(scenarios, "scenario"))


def checked(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        hint = f"; use load_problem({problem!r})" if isinstance(problem, str) else ""
        raise InputError(f"expected a Problem, not {type(problem).__name__}{hint}")
    return problem


def outcome_rates(problem: Problem) -> dict[str, sp.Expr]:
    """The outcomes with the default "cost": what effort adds to the running cost."""
    rates = dict(problem.outcomes)
    if "cost" not in rates:
        idle = problem.running_cost.xreplace(dict.fromkeys((*problem.controls, *choices.efforts(problem)), sp.S.Zero))
        if not idle.has(sp.nan, sp.zoo, sp.oo, -sp.oo):  # log(u) or 1/u: zero effort has no cost to subtract.
            rates["cost"] = problem.running_cost - idle
        elif any("cost" in pulse.amounts for pulse in (*problem._stated_pulses, *purchases(problem))):
            rates["cost"] = sp.S.Zero
    return rates


def purchases(problem: Problem) -> tuple[Pulse, ...]:
    """The price of decisions in `final_cost`, as a payment at time 0. It is part of the default "cost"."""
    efforts = choices.efforts(problem)
    if "cost" in problem.outcomes or not efforts:
        return ()
    price, _ = problem.final_cost.as_independent(*problem.states, *SUMMARIES, t, as_Add=True)
    price -= price.xreplace(dict.fromkeys(efforts, sp.S.Zero))
    if price == 0 or price.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        return ()
    return (Pulse(sp.S.Zero, cost=sp.S.Zero, outcomes={"cost": price}),)
