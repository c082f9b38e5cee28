"""The choice of one package a district, as an integer program for HiGHS, with a bound that holds for the whole menu.

Most packages can be ruled out beforehand: those that another beats in health and in every cost, and those that the
linear relaxation shows to be too far from the best (reduced-cost fixing; Wolsey 1998, 7.4).
"""

import math
import os
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from ..errors import SolveError
from ..model.compiled import Array
from .impacts import Impacts
from .menu import Fund, Rule

GAP, _FINE_GAP = 1e-3, 1e-4  # The second is for a program of up to `_FEW` packages, in which it costs little.
_FEW = 5000
_SAME = 1e-9  # Outcomes this close, relative to their size, are equal.
_MARGIN = 3e-7  # Of the scaled money. HiGHS may break a row by this much, so each fund is so much smaller.


@dataclass(frozen=True)
class Choice:
    """`rows` are the impacts' chosen rows, by district. `paid` is by pool of costs and fund."""

    rows: Array
    objective: float
    bound: float
    paid: Array
    money: Array  # The objective's fall for each unit of cost, by pool, in the linear relaxation.


@dataclass(frozen=True)
class Program:
    """`references` holds, for each plan, its rows of the impacts. Costs that the same funds may pay form a *pool*."""

    impacts: Impacts
    funds: Sequence[Fund]
    rules: Sequence[Rule]
    references: Mapping[str, Array]

    @cached_property
    def pools(self) -> tuple[Array, Array]:
        """The pool of each district, intervention and year; and by pool, the funds that may pay it."""
        payable = np.array(
            [each.districts[:, None, None] & each.interventions[:, None] & each.years for each in self.funds]
        )
        kinds, places = np.unique(payable.reshape(len(payable), -1).T, axis=0, return_inverse=True)
        return places.reshape(payable.shape[1:]), kinds

    @cached_property
    def pooled(self) -> Array:
        """Each row's cost in each pool."""
        impacts, (places, kinds) = self.impacts, self.pools
        cells = (np.arange(len(impacts.cost))[:, None, None] * len(kinds) + places[impacts.district]).ravel()
        return np.bincount(cells, impacts.costs.ravel(), len(impacts.cost) * len(kinds)).reshape(-1, len(kinds))

    def permits(self, rule: Rule) -> Array:
        """Return the rows that a rule allows, taken one at a time."""
        impacts, kept = self.impacts, np.ones(len(self.impacts.district), bool)
        if rule.kind in ("require", "forbid"):
            kept = rule.subject[impacts.package] == (rule.kind == "require")
        elif rule.kind == "no worse":
            limit = impacts.objective[self.references[rule.subject]][impacts.district]
            kept = impacts.objective <= limit + _SAME * abs(limit)
        elif rule.kind == "at least per person":
            people = impacts.book.districts["population"].to_numpy()[impacts.district]
            kept = impacts.costs[:, rule.subject].sum(axis=(1, 2)) >= rule.amount * people * (1 - _SAME)
        return kept | ~rule.districts[impacts.district]

    @cached_property
    def allowed(self) -> Array:
        unpaid = self.pooled[:, ~self.pools[1].any(axis=1)].sum(axis=1) > 0
        return np.all([self.impacts.eligible, ~unpaid, *map(self.permits, self.rules)], axis=0)

    @cached_property
    def marks(self) -> Array:
        """By row and by rule that ties districts together: what the row counts as."""
        impacts, tying = self.impacts, [each for each in self.rules if each.kind in ("same", "at most")]
        columns = [each.subject[impacts.package] * each.districts[impacts.district] for each in tying]
        return np.array(columns, int).reshape(len(tying), len(impacts.district)).T

    @cached_property
    def candidates(self) -> Array:
        """The allowed rows, less any that another beats: one that counts the same, costs no more and does no worse."""
        impacts, rows = self.impacts, np.flatnonzero(self.allowed)
        keys = (impacts.cost[rows], impacts.objective[rows], *self.marks[rows].T, impacts.district[rows])
        rows = rows[np.lexsort(keys)]
        groups, costs = np.column_stack([impacts.district[rows], self.marks[rows]]), self.pooled[rows]
        beaten = np.zeros(len(rows), bool)
        for back in range(1, len(rows)):
            if not (alike := (groups[back:] == groups[:-back]).all(axis=1)).any():
                break
            beaten[back:] |= alike & (costs[:-back] <= costs[back:]).all(axis=1)
        return rows[~beaten]

    def without(self, *dropped: Rule) -> "Program":
        return self.changed(rules=[each for each in self.rules if not any(each is other for other in dropped)])

    def with_share(self, share: float) -> "Program":
        """Return the program with this share of the money that is not earmarked."""
        return self.changed(
            funds=[each if each.earmarked else replace(each, amount=share * each.amount) for each in self.funds]
        )

    def changed(self, **fields: Any) -> "Program":
        """Return it with other rules, or other amounts in the same funds."""
        new = replace(self, **fields)
        vars(new).update(pools=self.pools, pooled=self.pooled)
        return new

    def solve(self, time_limit: float) -> Choice | None:
        """Return the best choice that is found in about this time, or None if none meets the rules and the funds."""
        deadline, rows, objective = time.monotonic() + time_limit, self.candidates, self.impacts.objective
        whole = _Matrices(self, rows)
        if (relaxed := whole.relax(objective[rows])) is None:
            return None
        floor, reduced, money = relaxed
        gap = _FINE_GAP if len(rows) <= _FEW else GAP
        width, best, bound = gap * abs(floor) / 4, None, floor
        while True:
            kept = reduced <= width
            left = deadline - time.monotonic()
            found, proved = _Matrices(self, rows[kept]).optimise(
                objective[rows[kept]], gap / 2, max(left, 0.1) / (1 if kept.all() else 2)
            )
            # A plan with a package that was left out is worse than the relaxation by that package's reduced cost.
            bound = max(bound, min(proved, floor + reduced[~kept].min(initial=np.inf)))
            best = min(filter(None, (best, found)), key=lambda each: each.objective, default=None)
            if (
                kept.all()
                or time.monotonic() > deadline
                or (best and best.objective - bound <= gap * abs(best.objective))
            ):
                break
            width = max(best.objective - floor, 2 * width) if best else max(8 * width, reduced[~kept].min())
        if best is None and bound < np.inf:  # Time ran out before any plan was found, but one must be given.
            best = whole.optimise(self.impacts.cost[rows], math.inf, math.inf)[0]
        if best is None:
            return None
        value = float(objective[best.rows].sum())
        return replace(best, objective=value, bound=min(bound, value), money=money)

    def is_feasible(self) -> bool:
        rows = self.candidates
        return _Matrices(self, rows).optimise(self.impacts.cost[rows], math.inf, math.inf)[0] is not None

    def shortfall(self) -> float:
        """Return the least money, for any use, that would have to be added to meet the rules."""
        first = self.funds[0]
        free = Fund(
            "", math.inf, None, *(np.ones_like(each) for each in (first.districts, first.interventions, first.years))
        )
        wider = replace(self, funds=[*self.funds, free])
        found = _Matrices(wider, wider.candidates).optimise(0.0 * wider.candidates, _FINE_GAP, 30, short=True)[0]
        return float(found.paid[:, -1].sum()) if found else math.nan


class _Matrices:
    """The unknowns are some of the rows, each group's common option, and what each fund pays each pool."""

    def __init__(self, program: Program, rows: Array) -> None:
        impacts, self.program, self.rows = program.impacts, program, rows
        self.links = np.argwhere(program.pools[1])
        self.unit = max(float(impacts.cost[rows].max(initial=0)), 1e-300)  # Of money.
        district, count, places = impacts.district[rows], len(impacts.book.districts), np.arange(len(rows))
        equal, upper, limits, self.binary = [(district, places, np.ones(len(rows)))], [], list[float](), len(rows)
        height, tying = count, [each for each in program.rules if each.kind in ("same", "at most")]
        for rule, marks in zip(tying, program.marks[rows].T):
            if rule.kind == "at most":
                upper.append((np.full(len(rows), len(limits)), places, marks))
                limits.append(rule.amount)
                continue
            inside, members, kinds = (
                rule.districts[district],
                np.flatnonzero(rule.districts),
                int(rule.subject.max()) + 1,
            )
            equal.append(
                (
                    height + np.searchsorted(members, district[inside]) * kinds + marks[inside],
                    places[inside],
                    np.ones(inside.sum()),
                )
            )
            common = (rule.amount[members, None] * kinds + np.arange(kinds)).ravel()
            equal.append((height + np.arange(len(common)), self.binary + common, -np.ones(len(common))))
            height, self.binary = height + len(common), self.binary + common.max(initial=-1) + 1
        costs, pools, paying = (
            sparse.coo_array(program.pooled[rows].T / self.unit),
            len(program.pools[1]),
            self.binary + np.arange(len(self.links)),
        )
        self.pool_rows = len(limits) + np.arange(pools)
        upper += [
            (len(limits) + costs.row, costs.col, costs.data),
            (len(limits) + self.links[:, 0], paying, -np.ones(len(paying))),
        ]
        upper.append((len(limits) + pools + self.links[:, 1], paying, np.ones(len(paying))))
        self.amounts = np.array([each.amount for each in program.funds])
        self.limits = np.concatenate([limits, np.zeros(pools), (self.amounts / self.unit).clip(max=count + 1)])
        self.width, self.sides = self.binary + len(paying), 1.0 * (np.arange(height) < count)
        self.equal, self.upper = (self._matrix(*each) for each in ((equal, height), (upper, len(self.limits))))

    def _matrix(self, parts: list[Any], height: int) -> sparse.csr_array:
        rows, columns, values = map(np.concatenate, zip(*parts))
        return sparse.csr_array((values.astype(float), (rows, columns)), shape=(height, self.width))

    def _scaled(self, objective: Array) -> tuple[Array, float]:
        size = float(abs(objective).mean()) if objective.any() else 1.0
        return np.pad(objective / size, (0, self.width - len(objective))), size

    def relax(self, objective: Array) -> tuple[float, Array, Array] | None:
        """Return the linear relaxation's optimum, each row's reduced cost, and the price of each pool's money."""
        costs, size = self._scaled(objective)
        with _quiet():
            found = linprog(costs, self.upper, self.limits, self.equal, self.sides, method="highs")
        if found.status == 2:
            return None
        if not found.success:
            raise SolveError(f"HiGHS could not solve the linear relaxation: {found.message}")
        return (
            found.fun * size,
            found.lower.marginals[: len(self.rows)] * size,
            -found.ineqlin.marginals[self.pool_rows] * size / self.unit,
        )

    def optimise(
        self, objective: Array, gap: float, seconds: float, short: bool = False
    ) -> tuple[Choice | None, float]:
        """Return the best choice, if one is found, and a bound. If `short`, what the last fund pays is minimised."""
        costs, size = self._scaled(objective)
        costs[self.binary :] = short * (self.links[:, 1] == len(self.amounts) - 1)
        whole = np.arange(self.width) < self.binary
        constraints = [
            LinearConstraint(self.equal, self.sides, self.sides),
            LinearConstraint(self.upper, ub=self.limits),
        ]
        options = {"mip_rel_gap": min(gap, 1e9)} | ({"time_limit": seconds} if seconds < math.inf else {})
        with _quiet():
            found = milp(
                costs,
                integrality=whole,
                bounds=Bounds(0, np.where(whole, 1, np.inf)),
                constraints=constraints,
                options=options,
            )
        if found.x is None:
            return None, np.inf if found.status == 2 else -np.inf
        chosen = found.x[: len(self.rows)] > 0.5
        rows = self.rows[chosen][np.argsort(self.program.impacts.district[self.rows[chosen]])]
        paid = self._payments(rows)
        if paid is None:  # HiGHS has overspent within its tolerance.
            self.limits[-len(self.amounts) :] = (
                self.limits[-len(self.amounts) :] - 10 * _MARGIN * (1 + len(rows))
            ).clip(0)
            return self.optimise(objective, gap, seconds, short)[0], found.mip_dual_bound * size
        return Choice(rows, float(objective[chosen].sum()), -np.inf, paid, np.empty(0)), found.mip_dual_bound * size

    def _payments(self, rows: Array) -> Array | None:
        """Share the chosen costs among the funds. Those that can pay for the least are drawn on first."""
        owed, (pool, fund) = self.program.pooled[rows].sum(axis=0), self.links.T
        paid, reach = (
            np.zeros(self.program.pools[1].shape),
            self.program.pools[1].sum(axis=0) + 1e3 * np.isinf(self.amounts),
        )
        by_pool, by_fund = np.arange(len(paid))[:, None] == pool, np.arange(len(self.amounts))[:, None] == fund
        limits = (self.amounts * (1 + _SAME)).clip(max=2 * owed.sum()) / self.unit
        with _quiet():
            found = linprog(
                reach[fund], by_fund, limits, by_pool, owed / self.unit, options={"primal_feasibility_tolerance": 1e-10}
            )
        if not found.success:
            return None
        paid[pool, fund] = found.x.clip(0)
        return paid * (owed / np.where(paid.any(axis=1), paid.sum(axis=1), 1))[:, None]


@contextmanager
def _quiet() -> Iterator[None]:
    """HiGHS can print to standard output whatever it is told, which would spoil --json."""
    try:
        kept = os.dup(1)
    except OSError:
        yield
        return
    try:
        if sys.__stdout__:
            sys.__stdout__.flush()
        with open(os.devnull, "wb") as sink:
            os.dup2(sink.fileno(), 1)
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
