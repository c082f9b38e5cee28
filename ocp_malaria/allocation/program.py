"""The choice of one package a district, as an integer program for HiGHS, with a bound that holds for the whole menu.

Most packages can be ruled out beforehand: those that another beats in health and in every cost, and those that the
linear relaxation shows to be too far from the best (reduced-cost fixing; Wolsey 1998, 7.4). Rules that tie districts
together are settled first, with the money at a price.
"""

import math
import time
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..model.compiled import Array
from .impacts import Impacts
from .matrices import SAME, Choice, Matrices, Relaxation
from .menu import Fund, Rule

GAP, _FINE_GAP = 1e-3, 1e-4  # The second is for a program of up to `_FEW` packages, in which it costs little.
_FEW, _FEW_ASIDE = 5000, 500
_PRICINGS, _DEARER = 6, 1.25  # Prices of money that are tried; and their rise after a choice that cannot be paid for.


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
            kept = impacts.objective <= limit + SAME * abs(limit)
        elif rule.kind == "at least per person":
            people = impacts.book.districts["population"].to_numpy()[impacts.district]
            kept = impacts.costs[:, rule.subject].sum(axis=(1, 2)) >= rule.amount * people * (1 - SAME)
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
        rows = rows[np.lexsort((impacts.cost[rows], impacts.objective[rows], self._kinds[rows]))]
        groups, costs = self._kinds[rows], self.pooled[rows]
        beaten = np.zeros(len(rows), bool)
        for back in range(1, len(rows)):
            if not (alike := groups[back:] == groups[:-back]).any():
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

    def solve(self, time_limit: float, aside: bool = False) -> Choice | None:
        """Return the best choice that is found in about this time, or None if none meets the rules and the funds.

        A choice that is made `aside` only explains another, and is worth the fine gap only if the program is tiny.
        """
        deadline, rows, objective = time.monotonic() + time_limit, self.candidates, self.impacts.objective
        if (relaxed := self._relax(rows)) is None:
            return None
        gap, best, bound = _FINE_GAP if len(rows) <= (_FEW_ASIDE if aside else _FEW) else GAP, None, relaxed.floor
        if self.marks.size:
            best, bound = self._decompose(relaxed, gap, deadline)
        if not _within(best, bound, gap):
            best, bound = self._widen(rows, relaxed, gap, deadline, best, bound)
        if best is None and bound < np.inf:  # Time ran out before any plan was found, but one must be given.
            best = Matrices(self, rows).optimise(self.impacts.cost[rows], math.inf, math.inf)[0]
        if best is None:
            return None
        value = float(objective[best.rows].sum())
        return replace(best, objective=value, bound=min(bound, value), money=relaxed.money)

    @cached_property
    def _kinds(self) -> Array:
        """Rows of one kind are of one district and count the same in the rules. Only health and cost differ."""
        kinds = self.impacts.district
        for marks in self.marks.T:
            kinds = np.unique(kinds * (marks.max() + 1) + marks, return_inverse=True)[1]
        return kinds

    def _leaders(self, rows: Array, values: Array) -> Array:
        """Return the row of each kind that has the least value."""
        rows = rows[np.lexsort((values[rows], self._kinds[rows]))]
        return rows[np.diff(self._kinds[rows], prepend=-1) > 0]

    def _relax(self, rows: Array) -> Relaxation | None:
        """Solve the linear relaxation by column generation: each price of money lets in its best row of each kind."""
        objective, cost, district = self.impacts.objective, self.impacts.cost, self.impacts.district[rows]
        some = np.sort(rows) if len(rows) <= 2 * _FEW else self._guess_columns(rows)
        while True:
            if (found := Matrices(self, some).relax(objective[some])) is None:
                wider = np.sort(rows) if self.pooled.shape[1] > 1 else np.union1d(some, self._leaders(rows, cost))
                if len(wider) == len(some):  # With earmarks, the cheapest rows are not always those that can be paid.
                    return None
                some = wider
                continue
            # Within a kind, reduced costs differ as the priced objectives do.
            priced, shift = objective + self.pooled @ found.money, np.zeros(self._kinds.max() + 1)
            shift[self._kinds[some]] = found.reduced - priced[some]
            reduced, least = priced[rows] + shift[self._kinds[rows]], np.zeros(district.max() + 1)
            np.minimum.at(least, district, reduced)  # No district can gain more than this, so the floor holds.
            entering = np.setdiff1d(self._leaders(rows, priced), some)
            if not len(entering) or -least.sum() <= _FINE_GAP / 5 * abs(found.floor):
                return replace(found, floor=found.floor + least.sum(), reduced=reduced - least[district])
            some = np.union1d(some, entering)

    def _guess_columns(self, rows: Array) -> Array:
        """Return the best rows of each kind near the price at which the districts, left free, spend all the money."""
        objective, cost, district = self.impacts.objective, self.impacts.cost, self.impacts.district
        rows, money = rows[np.argsort(district[rows], kind="stable")], sum(each.amount for each in self.funds)
        firsts = np.flatnonzero(np.diff(district[rows], prepend=-1))

        def overspends(price: float) -> bool:
            priced = objective[rows] + price * cost[rows]
            best = priced == np.repeat(np.minimum.reduceat(priced, firsts), np.diff(firsts, append=len(rows)))
            return bool(np.minimum.reduceat(np.where(best, cost[rows], np.inf), firsts).sum() > money)

        prices = np.ptp(objective[rows]) / (np.ptp(cost[rows]) or 1) * np.geomspace(1e-4, 1e4, 1000)
        price = prices[min(bisect_left(range(len(prices)), True, key=lambda k: not overspends(prices[k])), 999)]
        return np.unique([self._leaders(rows, objective + each * price * cost) for each in (1 / _DEARER, _DEARER)])

    def _decompose(self, relaxed: Relaxation, gap: float, deadline: float) -> tuple[Choice | None, float]:
        """Return a choice and a bound by Lagrangian relaxation of the funds (Fisher 1981).

        With money at a price, a district has one best row for each way to count in the rules. That small program
        settles the rules and gives the bound. The money is then shared out among the rows that count the same.
        """
        rows, objective = self.candidates, self.impacts.objective
        best, bound, prices, tried = None, relaxed.floor, relaxed, set[bytes]()
        unlimited = self.changed(funds=[replace(each, amount=math.inf) for each in self.funds])
        for count in range(2, 2 + _PRICINGS):
            priced = objective + self.pooled @ prices.money
            leaders = self._leaders(rows, priced)
            found, proved = Matrices(unlimited, leaders).optimise(priced[leaders], gap / 20, _left(deadline) / 2)
            bound = max(bound, proved - prices.worth)
            if found is None or _within(best, bound, gap) or (key := self._kinds[found.rows].tobytes()) in tried:
                break
            tried.add(key)
            alike = rows[np.isin(self._kinds[rows], self._kinds[found.rows])]
            if (inner := self._relax(alike)) is None:  # They cost too much at any rate.
                prices = replace(prices, money=_DEARER * prices.money, worth=_DEARER * prices.worth)
                continue
            best = _better(best, self._widen(alike, inner, gap / 4, deadline - _left(deadline) / 2)[0])
            if _within(best, bound, gap) or time.monotonic() > deadline:
                break
            prices = replace(
                prices,
                money=prices.money + (inner.money - prices.money) / count,
                worth=prices.worth + (inner.worth - prices.worth) / count,
            )
        return best, bound

    def _widen(
        self,
        rows: Array,
        relaxed: Relaxation,
        gap: float,
        deadline: float,
        best: Choice | None = None,
        bound: float = -np.inf,
    ) -> tuple[Choice | None, float]:
        """Return a choice among `rows` and their bound. Rows of ever greater reduced cost are let in."""
        floor, reduced, objective = relaxed.floor, relaxed.reduced, self.impacts.objective
        width = gap * abs(floor) / 4
        while True:
            kept = reduced <= width
            seconds = _left(deadline) / (1 if kept.all() else 2)
            found, proved = Matrices(self, rows[kept]).optimise(objective[rows[kept]], gap / 2, seconds)
            # A plan with a package that was left out is worse than the relaxation by that package's reduced cost.
            bound = max(bound, floor, min(proved, floor + reduced[~kept].min(initial=np.inf)))
            best = _better(best, found)
            if kept.all() or time.monotonic() > deadline or _within(best, bound, gap):
                return best, bound
            width = max(best.objective - floor, 2 * width) if best else max(8 * width, reduced[~kept].min())

    def is_feasible(self) -> bool:
        rows = self.candidates
        return Matrices(self, rows).optimise(self.impacts.cost[rows], math.inf, math.inf)[0] is not None

    def shortfall(self) -> float:
        """Return the least money, for any use, that would have to be added to meet the rules."""
        first = self.funds[0]
        free = Fund(
            "", math.inf, None, *(np.ones_like(each) for each in (first.districts, first.interventions, first.years))
        )
        wider = replace(self, funds=[*self.funds, free])
        found = Matrices(wider, wider.candidates).optimise(0.0 * wider.candidates, _FINE_GAP, 30, short=True)[0]
        return float(found.paid[:, -1].sum()) if found else math.nan


def _better(one: Choice | None, other: Choice | None) -> Choice | None:
    return min(filter(None, (one, other)), key=lambda each: each.objective, default=None)


def _within(best: Choice | None, bound: float, gap: float) -> bool:
    return best is not None and best.objective - bound <= gap * abs(best.objective)


def _left(deadline: float) -> float:
    return max(deadline - time.monotonic(), 0.2)
