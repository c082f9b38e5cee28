"""The merit function of a descent: the objective, with the constraints priced and penalised."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...model.compiled import Array
from ...simulation.sizes import Sizes
from .model import Run, Shooting

_LEAST_SIZE = 1e-3  # Of the objective, as a share of the first plan's: an optimum may cost 0.
_TOUCH = 1 / 8  # The share of the horizon over which a path constraint weighs as much as a terminal one.
_PENALTY, _LEAST_PRICE = 10.0, 0.3  # The penalty is this many times the prices' sum, and this.


@dataclass(frozen=True, eq=False)
class Merit:
    """The augmented Lagrangian, as a pure number. Arrays have an entry for each of a run's excesses.

    The budget is the terminal constraint that doing nothing keeps, and that full effort breaks the most.
    """

    size: float  # Of the objective.
    least_size: float
    sizes: Array
    equal: Array
    weights: Array  # Of the penalty. A constraint with none is not enforced, and is only paid for at its price.
    prices: Array
    budget: int | None

    @classmethod
    def unpriced(cls, shooting: Shooting, sizes: Sizes, usual: Array) -> "Merit":
        """Make the merit function for plans like `usual`, with no prices yet."""
        system, rows, count = shooting.system, shooting.constraints, len(sizes.terminal)
        runs = shooting.run_all(np.array([usual, shooting.plans.full, shooting.plans.rest]))
        full, idle = runs.excesses[1:, :count]
        broken = np.where((idle < 0) & ~system.terminal_equalities, full / sizes.terminal, 0)
        size = next((float(each) for each in runs.size if 0 < each < np.inf), sizes.cost)
        return cls(
            size=size,
            least_size=_LEAST_SIZE * size,
            sizes=np.append(sizes.terminal, sizes.path)[rows],
            equal=np.append(system.terminal_equalities, system.path_equalities)[rows],
            weights=1 / np.maximum(1, _TOUCH * np.bincount(rows)[rows]),
            prices=np.zeros(len(rows)),
            budget=int(np.nanargmax(broken)) if (broken > 0).any() else None,
        )

    @property
    def budget_price(self) -> float:
        return 0.0 if self.budget is None else float(self.prices[self.budget])

    @cached_property
    def is_budget(self) -> Array:
        return np.arange(len(self.prices)) == self.budget

    def at_budget_price(self, price: float) -> "Merit":
        """Allow any spending, at this price."""
        prices, weights = np.where(self.is_budget, price, self.prices), self.weights * ~self.is_budget
        return replace(self, prices=prices, weights=weights)

    def near(self, run: Run) -> "Merit":
        """Return it for plans like this one. Prices are relative to the objective, so they are alike in all valleys."""
        return replace(self, size=max(float(run.size), self.least_size))

    def resized(self, run: Run) -> "Merit":
        """Return the same function, measured against this run's objective."""
        near = self.near(run)
        return replace(near, prices=self.prices * (self.size / near.size))

    def excesses(self, run: Run) -> Array:
        """Return relative excesses. A target may be missed a thousandfold, so a miss is on a logarithmic scale."""
        relative = run.excesses / self.sizes
        return np.where(self._logarithmic(relative), np.arcsinh(relative), relative)

    def slopes(self, run: Run) -> Array:
        """Return the derivatives of `excesses` by the run's own."""
        relative = run.excesses / self.sizes
        return 1 / (self.sizes * np.hypot(1, relative * self._logarithmic(relative)))

    def _logarithmic(self, relative: Array) -> Array:
        return ((relative > 0) | self.equal) & ~self.is_budget

    def breaches(self, run: Run) -> Array:
        excesses = self.excesses(run)
        return np.where(self.equal, abs(excesses), np.maximum(excesses, 0)) * (self.weights > 0)

    def miss(self, run: Run) -> float:
        """Return the largest breach of a constraint."""
        return float(self.breaches(run).max(initial=0))

    @cached_property
    def _penalties(self) -> tuple[Array, Array]:
        """Return the penalties, and the slack beyond which each constraint stops counting."""
        penalties = _PENALTY * (_LEAST_PRICE + abs(self.prices).sum()) * self.weights
        return penalties, np.where(self.equal | (penalties == 0), -np.inf, -self.prices / penalties)

    def pressures(self, excesses: Array) -> Array:
        """Return the derivatives of the merit by the excesses."""
        penalties, least = self._penalties
        return self.prices + penalties * np.maximum(excesses, least)

    def lagrangian(self, run: Run) -> Array:
        """Return what the objective would be if the constraints were put right at their prices."""
        return run.objective / self.size + self.excesses(run) @ self.prices

    def __call__(self, run: Run) -> Array:
        """Return the merit, which is infinite for a run that failed."""
        penalties, least = self._penalties
        excesses = np.maximum(self.excesses(run), least)
        value = run.objective / self.size + excesses @ self.prices + excesses**2 @ penalties / 2
        return np.where(np.isfinite(value), value, np.inf)
