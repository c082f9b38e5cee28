"""What makes one plan better than another: its objective, with the constraints priced and penalised."""

from dataclasses import dataclass, replace

import numpy as np

from ...model.compiled import Array
from .shooting import Run, Shooting
from .walls import Walls


@dataclass(frozen=True, eq=False)
class Merit:
    """The augmented Lagrangian, as a pure number.

    Arrays have an entry for each terminal constraint, then for each path constraint on each step. The budget, if there
    is one, is a terminal constraint with no weight among these: a descent holds it by itself, at `budget_price`.
    """

    size: float  # Of the objective.
    least_size: float
    sizes: Array
    equal: Array
    weights: Array
    prices: Array
    penalty: float
    budget: int | None
    budget_price: float = 0.0

    def near(self, run: Run) -> "Merit":
        """For plans like this one. Prices are relative to the objective, which makes them alike in all valleys."""
        return replace(self, size=max(run.size, self.least_size))

    def resized(self, run: Run) -> "Merit":
        """The same function, measured against this run's objective."""
        near = self.near(run)
        factor = self.size / near.size
        return replace(near, **{name: factor * getattr(self, name) for name in ("prices", "penalty", "budget_price")})

    def excesses(self, run: Run) -> Array:
        """Relative, and on a logarithmic scale when large: a target may be missed a thousandfold."""
        return np.arcsinh(np.append(run.terminal, run.path) / self.sizes)

    def miss(self, run: Run, budget: bool = True) -> float:
        """The largest breach of a constraint."""
        excesses = self.excesses(run) * (budget | (self.weights > 0))
        return float(np.where(self.equal, abs(excesses), excesses).max(initial=0))

    def overspent(self, run: Run) -> float:
        """As a share of the budget."""
        return 0.0 if self.budget is None else run.terminal[self.budget] / self.sizes[self.budget]

    def pressures(self, excesses: Array) -> Array:
        """What the prices should become (the method of multipliers)."""
        raised = self.prices + self.penalty * excesses
        return np.where(self.equal, raised, np.maximum(raised, 0)) * (self.weights > 0)

    def unbudgeted(self, run: Run) -> float:
        """Without the budget's term."""
        if not np.isfinite(run.objective):
            return np.inf
        if not self.weights.any():
            return run.objective / self.size
        pressures = self.pressures(self.excesses(run))
        return float(run.objective / self.size + self.weights @ (pressures**2 - self.prices**2) / (2 * self.penalty))

    def lagrangian(self, run: Run) -> float:
        """The objective if the constraints were put right at their prices."""
        priced = self.weights * self.prices @ self.excesses(run) + self.budget_price * self.overspent(run)
        return float(run.objective / self.size + priced)

    def __call__(self, run: Run) -> float:
        return self.unbudgeted(run) + float(np.nan_to_num(charge(self.overspent(run), self.budget_price)))

    def gradients(self, shooting: Shooting, run: Run) -> tuple[Array, Array]:
        """Of `unbudgeted` and of `overspent`."""
        excesses, count = self.excesses(run), len(run.terminal)
        slopes = self.weights * self.pressures(excesses) / (self.sizes * np.cosh(excesses))
        gradient = shooting.gradient(run, 1 / self.size, slopes[:count], slopes[count:])
        if self.budget is None:
            return gradient, 0 * gradient
        slopes = (np.arange(len(slopes)) == self.budget) / self.sizes
        return gradient, shooting.gradient(run, 0.0, slopes[:count], slopes[count:])

    def walls(self, shooting: Shooting, run: Run) -> tuple[Array, Walls] | None:
        """The path constraints that are near enough to shape the next step, and their places among the excesses."""
        excesses, count = self.excesses(run), len(run.terminal)
        heights = excesses + self.prices / self.penalty
        nearness = np.where(self.equal, np.inf, heights)[count:]
        places = np.argsort(-nearness, kind="stable")[: min((nearness > -_NEAR).sum(), _MOST_WALLS)]
        if not len(places):
            return None
        slopes, places = shooting.path_slopes(run, places), count + places
        slopes /= (self.sizes * np.cosh(excesses))[places, None]
        return places, Walls(slopes, heights[places], self.penalty * self.weights[places], self.equal[places])


_NEAR, _MOST_WALLS = 0.3, 100  # A relative slack that one step may use up, and what keeps that step's algebra cheap.
_STEEPNESS = 10.0  # Money is worth nothing once a tenth of the budget is unspent, and twice as much a tenth over it.


def charge(overspent: Array | float, price: float) -> Array:
    """The budget's term of the merit."""
    return price * (np.maximum(1 + _STEEPNESS * overspent, 0) ** 2 - 1) / (2 * _STEEPNESS)
