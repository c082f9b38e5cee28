"""The integer program and its linear relaxation, over some of the rows, as sparse matrices for HiGHS."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from ..errors import SolveError
from ..model.compiled import Array

if TYPE_CHECKING:
    from .program import Program

SAME = 1e-9  # Outcomes this close, relative to their size, are equal.
_EXACT = {"primal_feasibility_tolerance": 1e-10}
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
class Relaxation:
    """The linear relaxation's optimum, each row's reduced cost, and the price of each pool's money."""

    floor: float
    reduced: Array
    money: Array
    worth: float  # Of all the funds, at those prices.


class Matrices:
    """The unknowns are some of the rows, each group's common option, and what each fund pays each pool."""

    def __init__(self, program: "Program", rows: Array) -> None:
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

    def relax(self, objective: Array) -> Relaxation | None:
        costs, size = self._scaled(objective)
        with _quiet():
            found = linprog(costs, self.upper, self.limits, self.equal, self.sides, method="highs")
        if found.status == 2:
            return None
        if not found.success:
            raise SolveError(f"HiGHS could not solve the linear relaxation: {found.message}")
        duals, funds = -found.ineqlin.marginals * size, slice(-len(self.amounts), None)
        reduced, worth = found.lower.marginals[: len(self.rows)] * size, duals[funds] @ self.limits[funds]
        return Relaxation(found.fun * size, reduced, duals[self.pool_rows] / self.unit, float(worth))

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
        for slack in (0, SAME):  # A plan that costs all that there is may be over by a rounding.
            limits = (self.amounts * (1 + slack)).clip(max=2 * owed.sum()) / self.unit
            with _quiet():
                found = linprog(reach[fund], by_fund, limits, by_pool, owed / self.unit, options=_EXACT)
            if found.success:
                break
        else:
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
