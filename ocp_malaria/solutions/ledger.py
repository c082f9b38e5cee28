"""A course's quantities and money, by period, district and intervention."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
import pandas as pd
import sympy as sp

from ..model import plans
from ..model.accounts import Item, accounts, itemised, level_of
from ..model.compiled import Array
from ..model.dates import days_in, is_unit
from ..model.problem import Problem, purchases
from ..simulation import calendar
from ..simulation.polynomials import Curve, lobatto
from ..simulation.system import System

_NODES = lobatto(25)  # Twice the replay's degree, as a rate multiplies states and controls.
_MOST_PERIODS = 36  # Without a plan, the shortest calendar period that gives no more than these.
_NOTHING = 1e-12  # Of an account's largest entry: terms that cancel leave this much.
_JUST = 1e-12  # Of the horizon: how far before a pulse the states are read.


class Course(Protocol):
    """The ledger reads this much of a `Simulation`."""

    @property
    def problem(self) -> Problem: ...
    @property
    def horizon(self) -> float: ...
    @property
    def decisions(self) -> dict[str, float]: ...
    @property
    def pulse_times(self) -> tuple[float, ...]: ...
    @property
    def _states(self) -> Curve: ...
    @property
    def _controls(self) -> Curve: ...
    @property
    def _decisions(self) -> Array: ...


def periods(problem: Problem, horizon: float) -> Array:
    """The plan's edges, or else those of months, quarters or years."""
    if problem.plan is not None:
        return np.array(problem.periods)
    days = horizon * days_in(problem.time_unit) if is_unit(problem.time_unit) else math.inf
    for name, length in (("monthly", 31), ("quarterly", 92), ("yearly", 366)):
        if length < days <= _MOST_PERIODS * length:
            return np.array(plans.period_edges(name, horizon, problem.time_unit, problem.calendar))
    return np.linspace(0, horizon, 11)


def ledger(run: Course) -> pd.DataFrame:
    """See `Simulation.plan_table`."""
    problem = run.problem
    rows = list(_Books(run, System(problem).deciding(run._decisions), periods(problem, run.horizon)).rows())
    names = [each.name for each in accounts(problem)]
    frame = pd.DataFrame(rows, columns=["period", "from", "to", "district", "intervention", "level", *names])
    frame[names] = frame[names].astype(float).fillna(0.0)
    counted = (frame[names].abs() > _NOTHING * frame[names].abs().max()).any(axis=1) | frame["level"].notna()
    frame = frame[counted | (frame["from"] == frame["to"])].sort_values(["period", "from"], kind="stable")
    if problem.calendar is not None:
        days = list(map(problem.calendar.days, frame["from"], frame["to"]))
        frame["from"], frame["to"] = ([pair[k] for pair in days] for k in (0, 1))
    return frame.drop(columns=[] if problem.districts else "district").reset_index(drop=True)


def _rank(problem: Problem, item: Item) -> tuple[int, bool, list[int]]:
    """Districts and interventions come in the order in which they were stated, and what belongs to none comes last."""
    levers = [k for k, each in enumerate((*problem.controls, *problem.decisions)) if each in item.levers]
    return [*problem.districts, item.district].index(item.district), not levers, levers


@dataclass
class _Books:
    run: Course
    system: System
    edges: Array

    def rows(self) -> Iterator[dict[str, Any]]:
        yield from self._purchases()
        yield from self._rates()
        yield from self._pulses()

    def _evaluated(self, expressions: list[sp.Expr], times: Array, states: Array) -> Array:
        system, model = self.system, self.system.model
        function = model.function([model.t, model.x, model.u], [model.column(expressions)])
        return system(function, times, states, self._controls(times))[0]

    def _controls(self, times: Array) -> Array:
        """A simulation imposes no limit on a slope."""
        values, carried = self.run._controls(times), [each.control for each in self.system.form.carried]
        return np.where(np.isin(np.arange(values.shape[-1]), carried), values, self.system.clip(values))

    def _purchases(self) -> Iterator[dict[str, Any]]:
        problem = self.run.problem
        for payment in purchases(problem):
            for item, price in itemised(problem, payment.amounts["cost"]).items():
                level = min(item.levers, key=str) if len(item.levers) == 1 else None
                cost = self._evaluated([price], np.array(0.0), self.system.start)[0]
                yield self._row(0, 0, 0, item) | {"cost": cost, "level": self.run.decisions.get(str(level), math.nan)}

    def _rates(self) -> Iterator[dict[str, Any]]:
        problem, run = self.run.problem, self.run
        cells: dict[tuple[Item, str], sp.Expr] = {}
        for account in accounts(problem):
            cells |= {(item, account.name): part for item, part in itemised(problem, account.rate).items() if part != 0}
        used = [u for u, bounds in problem.controls.items() if bounds != (0, 0)]
        charged = [item for item, _ in cells if len(item.levers) == 1]
        free = [item for u in used if not any(u in each.levers for each in charged) for item in itemised(problem, u)]
        levels = {(item, "level"): lever for item in (*charged, *free) for lever in item.levers}
        idle = {key for key, lever in levels.items() if {**problem.controls, **problem.decisions}[lever] == (0, 0)}
        cells |= {key: lever for key, lever in levels.items() if key not in idle}
        pieces = calendar.merged(self.edges, run._states.edges)
        times, owners = _NODES.times(pieces), np.searchsorted(pieces, self.edges[:-1])
        values = self._evaluated(
            [each.xreplace(dict(self.system.form.slopes)) for each in cells.values()], times, run._states(times)
        )
        totals = np.add.reduceat((_NODES.quadrature(pieces)[..., None] * values).sum(axis=1), owners)
        for k, (start, end) in enumerate(zip(self.edges, self.edges[1:])):
            found: dict[Item, dict[str, float]] = defaultdict(dict)
            for (item, name), total in zip(cells, totals[k]):
                found[item][name] = total / (end - start) if name == "level" else total
            for item in sorted(found, key=partial(_rank, problem)):
                yield self._row(k, start, end, item) | found[item]

    def _pulses(self) -> Iterator[dict[str, Any]]:
        problem, run, states = self.run.problem, self.run, list(self.system.form.states)
        after, last = self.system.start, -math.inf
        for time, number in sorted(zip(run.pulse_times, range(len(problem.pulses)))):
            pulse, just = problem.pulses[number], _JUST * run.horizon
            if time > last + just:
                after = run._states(np.array(time - just)) if time > just else self._start()
            cells = {
                (item, account.name): part
                for account in accounts(problem)
                if account.outcome in pulse.amounts
                for item, part in itemised(problem, pulse.amounts[account.outcome], number).items()
            }
            cells = cells or {(next(iter(itemised(problem, sp.S.One, number))), "level"): sp.S.Zero}
            values = self._evaluated([*cells.values(), *pulse.changes.values()], np.array(time), after)
            after, last = after.copy(), time
            after[[states.index(x) for x in pulse.changes]] = values[len(cells) :]
            found: dict[Item, dict[str, float]] = defaultdict(dict)
            for (item, name), value in zip(cells, values):
                found[item][name] = value
            k = min(int(np.searchsorted(self.edges, time + just, "right")), len(self.edges) - 1) - 1
            for item in sorted(found, key=partial(_rank, problem)):
                level = level_of(problem, item, pulse)
                yield self._row(k, time, time, item) | found[item] | {"level": run.decisions.get(str(level), math.nan)}

    def _start(self) -> Array:
        """The states at time 0, before any pulse then."""
        values = self.system.start.copy()
        initial = [sp.S(value) for value in self.run.problem.states.values()]
        values[: len(initial)] = self._evaluated(initial, np.array(0.0), values)
        return values

    def _row(self, period: int, start: float, end: float, item: Item) -> dict[str, Any]:
        where = {"district": item.district, "intervention": item.intervention}
        return {"period": period + 1, "from": start, "to": end, **where}
