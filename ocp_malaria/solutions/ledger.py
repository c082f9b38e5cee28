"""A course's quantities and money, by period, district and intervention."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
import sympy as sp

from ..model import plans
from ..model.accounts import JOINT, OTHER, SHARED, Account, Attribution, Item, accounts
from ..model.compiled import Array
from ..model.dates import days_in, is_unit
from ..model.problem import Problem, purchases
from ..simulation import calendar
from ..simulation.polynomials import Curve, lobatto
from ..simulation.system import System

_NODES = lobatto(25)  # Twice the replay's degree, as a rate multiplies states and controls.
_MOST_PERIODS = 36  # Without a plan, the shortest calendar period that gives no more than these.
_NOTHING = 1e-12  # Of an account's largest entry: terms that cancel leave this much.
_ROUNDING = 1e-9  # Of the same: a part is not counted as negative for less.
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
    system, books = System(problem).deciding(run._decisions), accounts(problem)
    rows = list(_Books(run, system, periods(problem, run.horizon), books, Attribution(problem)).rows())
    names = [each.name for each in books]
    frame = pd.DataFrame(rows, columns=["period", "from", "to", "district", "intervention", "level", *names])
    frame[names] = frame[names].astype(float).fillna(0.0)
    counted = (frame[names].abs() > _NOTHING * frame[names].abs().max()).any(axis=1) | frame["level"].notna()
    frame = frame[counted | (frame["from"] == frame["to"])].sort_values(["period", "from"], kind="stable")
    if problem.calendar is not None:
        days = list(map(problem.calendar.days, frame["from"], frame["to"]))
        frame["from"], frame["to"] = ([pair[k] for pair in days] for k in (0, 1))
    return frame.drop(columns=[] if problem.districts else "district").reset_index(drop=True)


def _pool_deficits(found: dict[Item, dict[str, float]], name: str) -> None:
    """Join each negative part of an account to the parts that it is subtracted from, nearest first.

    A saving that is larger than all the spending stays in its district.
    """
    amounts = {item: each[name] for item, each in found.items() if name in each}
    least = -_ROUNDING * max(map(abs, amounts.values()), default=0)
    solvent = sum(amounts.values()) >= least
    for item in [each for each in amounts if amounts[each] < least]:
        if amounts.get(item, 0) >= least:  # It has been pooled with an earlier one.
            continue
        own = [each for each in amounts if each.district == item.district]
        rings = [own, [each for each in amounts if each.district == SHARED], list(amounts)] if solvent else [own]
        pool = {item}
        for part in (part for ring in rings for part in (filter(_is_untied, ring), ring)):
            if sum(amounts[each] for each in pool) < least:
                pool.update(part)
        if len(pool) > 1:
            joint = Item(item.district if pool <= set(own) else SHARED, JOINT, frozenset())
            whole = math.fsum(amounts.pop(each) for each in pool) + amounts.get(joint, 0)
            for each in pool:
                del found[each][name]
            found[joint][name] = amounts[joint] = whole


def _is_untied(item: Item) -> bool:
    return item.intervention in (OTHER, JOINT)


@dataclass
class _Books:
    run: Course
    system: System
    edges: Array
    accounts: list[Account]
    attribution: Attribution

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
        chosen = self.run.decisions
        for payment in purchases(self.run.problem):
            prices = self.attribution.itemise(payment.amounts["cost"])
            found: dict[Item, dict[str, float]] = defaultdict(dict)
            for item, cost in zip(prices, self._evaluated(list(prices.values()), np.array(0.0), self.system.start)):
                level = min(item.levers, key=str) if len(item.levers) == 1 else None
                found[item] = {"cost": cost, "level": chosen.get(str(level), math.nan)}
            yield from self._rows(0, 0, 0, found).values()

    def _rates(self) -> Iterator[dict[str, Any]]:
        problem, run, itemise = self.run.problem, self.run, self.attribution.itemise
        cells: dict[tuple[Item, str], sp.Expr] = {}
        for account in self.accounts:
            cells |= {(item, account.name): part for item, part in itemise(account.rate).items() if part != 0}
        charged = [item for item, _ in cells if len(item.levers) == 1]
        priced, bounds = {u for item in charged for u in item.levers}, {**problem.controls, **problem.decisions}
        free = [item for u in problem.controls if u not in priced for item in itemise(u)]
        cells |= {(item, "level"): u for item in (*charged, *free) for u in item.levers if bounds[u] != (0, 0)}
        pieces = calendar.merged(self.edges, run._states.edges)
        times, owners = _NODES.times(pieces), np.searchsorted(pieces, self.edges[:-1])
        slopes = dict(self.system.form.slopes)
        values = self._evaluated([each.xreplace(slopes) for each in cells.values()], times, run._states(times))
        totals = np.add.reduceat((_NODES.quadrature(pieces)[..., None] * values).sum(axis=1), owners)
        for k, (start, end) in enumerate(zip(self.edges, self.edges[1:])):
            found: dict[Item, dict[str, float]] = defaultdict(dict)
            for (item, name), total in zip(cells, totals[k]):
                found[item][name] = total / (end - start) if name == "level" else total
            yield from self._rows(k, start, end, found).values()

    def _pulses(self) -> Iterator[dict[str, Any]]:
        problem, run, states = self.run.problem, self.run, {x: k for k, x in enumerate(self.system.form.states)}
        after, last = self.system.start, -math.inf
        for time, number in sorted(zip(run.pulse_times, range(len(problem.pulses)))):
            pulse, just = problem.pulses[number], _JUST * run.horizon
            if time > last + just:
                after = run._states(np.array(time - just)) if time > just else self._start()
            cells = {
                (item, account.name): part
                for account in self.accounts
                if account.outcome in pulse.amounts
                for item, part in self.attribution.itemise(pulse.amounts[account.outcome], number).items()
            }
            cells = cells or {(next(iter(self.attribution.itemise(sp.S.One, number))), "level"): sp.S.Zero}
            values = self._evaluated([*cells.values(), *pulse.changes.values()], np.array(time), after)
            after, last = after.copy(), time
            after[[states[x] for x in pulse.changes]] = values[len(cells) :]
            found: dict[Item, dict[str, float]] = defaultdict(dict)
            for (item, name), value in zip(cells, values):
                found[item][name] = value
            k = min(int(np.searchsorted(self.edges, time + just, "right")), len(self.edges) - 1) - 1
            sizes, chosen = self.attribution.sizes(pulse), run.decisions
            for item, row in self._rows(k, time, time, found).items():
                yield row | {"level": chosen.get(str(sizes.get(item.district, sizes.get(""))), math.nan)}

    def _start(self) -> Array:
        """The states at time 0, before any pulse then."""
        values = self.system.start.copy()
        initial = [sp.S(value) for value in self.run.problem.states.values()]
        values[: len(initial)] = self._evaluated(initial, np.array(0.0), values)
        return values

    def _rows(
        self, period: int, start: float, end: float, found: dict[Item, dict[str, float]]
    ) -> dict[Item, dict[str, Any]]:
        for account in self.accounts:
            _pool_deficits(found, account.name)
        when = {"period": period + 1, "from": start, "to": end}
        return {
            item: {**when, "district": item.district, "intervention": item.intervention, **found[item]}
            for item in sorted(found, key=self.attribution.rank)
            if found[item]
        }
