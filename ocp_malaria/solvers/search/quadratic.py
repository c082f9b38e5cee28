"""The step of a descent: the minimum of a quasi-Newton model, within bounds and under one linearised budget.

This is L-BFGS-B (Byrd, Lu, Nocedal and Zhu 1995) with a budget among the bounds. As a penalty, a budget would make
a narrow gorge of what is nearly a linear program, and descents would stall on its sides.
"""

from dataclasses import dataclass

import numpy as np

from ...model.compiled import Array

_MEMORY = 12  # Steps that the model remembers.
_FLAT = 1e-3  # A step along which the gradient turns by less than this (a cosine) tells no curvature.
_BOLDER = 0.3  # After such a step, the curvature that is assumed falls by this factor.
_PASSES, _HALVINGS = 2, 4  # Guesses at which bounds hold, and cuts of each guess's Newton step.


@dataclass(frozen=True)
class Region:
    """The steps d with low <= d <= high and costs . d <= room."""

    low: Array
    high: Array
    costs: Array
    room: float

    def nearest(self, point: Array, metric: Array) -> tuple[Array, float]:
        """The region's nearest step, and the budget's multiplier. If none is affordable, the cheapest."""

        def at(price: float) -> Array:
            return np.minimum(np.maximum(point - price * self.costs / metric, self.low), self.high)

        step = at(0.0)
        over = self.costs @ step - self.room
        if over <= 0 or not self.costs.any():
            return step, 0.0
        # As the price rises, each entry saves at a steady rate from when it leaves one bound until it meets the other.
        moving = self.costs != 0
        pace = self.costs[moving] / metric[moving]
        one, other = (point - self.low)[moving] / pace, (point - self.high)[moving] / pace
        prices = np.concatenate([np.minimum(one, other), np.maximum(one, other)]).clip(0, 1e300)
        order, rate = np.argsort(prices), pace * self.costs[moving]
        prices, rates = prices[order], np.cumsum(np.concatenate([rate, -rate])[order])
        saved = np.append(0, np.cumsum(rates[:-1].clip(0) * np.diff(prices)))
        k = np.searchsorted(saved, over)
        price = prices[-1] if k == len(saved) else prices[k - 1] + (over - saved[k - 1]) / rates[k - 1]
        return at(price), float(price)


class Curvature:
    """What the last steps have shown of the Hessian, in compact form (Byrd, Nocedal and Schnabel 1994)."""

    def __init__(self) -> None:
        self.level = 1.0  # Where no step has gone, the Hessian is this times the metric.
        self._steps: list[Array] = []
        self._turns: list[Array] = []

    def learn(self, step: Array, turn: Array, metric: Array, costs: Array) -> None:
        """`turn` is the gradient's change over `step`. What a bound or the budget's price takes up does not count."""
        turn, costs = np.where(step != 0, [turn, costs], 0)
        if costs.any():
            turn = turn - costs * (costs / metric @ turn) / (costs / metric @ costs)
        bend, length, change = step @ turn, step**2 @ metric, turn**2 @ (1 / metric)
        if bend <= _FLAT * (length * change) ** 0.5:
            self.level *= _BOLDER
            return
        self.level = (change / length) ** 0.5
        self._steps, self._turns = [*self._steps, step][-_MEMORY:], [*self._turns, turn][-_MEMORY:]

    def rescale(self, factor: float) -> None:
        self.level, self._turns = factor * self.level, [factor * each for each in self._turns]

    def forget(self) -> bool:
        """Whether there was anything to forget."""
        knew, self._steps, self._turns = bool(self._steps), [], []
        return knew

    def step(self, gradient: Array, metric: Array, region: Region) -> tuple[Array, float]:
        """The model's minimum, roughly, and the budget's multiplier there."""
        diagonal = self.level * metric
        step, price = region.nearest(-gradient / diagonal, diagonal)
        if not self._steps:
            return step, price
        try:
            return _minimum(gradient, *self.hessian(metric), region, step, price)
        except np.linalg.LinAlgError:  # The steps have become parallel.
            self.forget()
            return step, price

    def hessian(self, metric: Array) -> tuple[Array, Array, Array]:
        """`diagonal`, `outer` and `inner` of diag(diagonal) - outer' inner^-1 outer."""
        diagonal = self.level * metric
        steps, turns = (np.reshape(each, (-1, len(metric))) for each in (self._steps, self._turns))
        outer, products = np.vstack([steps * diagonal, turns]), steps @ turns.T
        lower = np.tril(products, -1)
        inner = np.block([[outer[: len(steps)] @ steps.T, lower], [lower.T, -np.diag(np.diag(products))]])
        return diagonal, outer, inner


def _minimum(
    gradient: Array, diagonal: Array, outer: Array, inner: Array, region: Region, step: Array, price: float
) -> tuple[Array, float]:
    """`step` and `price` are the minimum for the Hessian's diagonal alone."""
    reduced = np.linalg.solve(inner, outer)

    def slope(d: Array) -> Array:
        return gradient + diagonal * d - (reduced @ d) @ outer

    def height(d: Array) -> float:
        return float((gradient + slope(d)) @ d / 2)

    best = region.nearest(0 * step, diagonal)[0]
    for remaining in reversed(range(_PASSES)):
        # Along the projected gradient, then Newton's step in the entries that it leaves between their bounds.
        way = step - best
        fall, bend = -slope(best) @ way, (slope(step) - slope(best)) @ way
        best = step if bend <= fall else best + way * max(fall / bend, 0)
        free = (best > region.low) & (best < region.high)
        if free.any():
            spread = outer[:, free] / diagonal[free]
            sides = np.array([slope(best)[free], region.costs[free]])
            newton, spend = (
                sides / diagonal[free] + np.linalg.solve(inner - spread @ outer[:, free].T, spread @ sides.T).T @ spread
            )
            if sides[1] @ spend > 0:
                price = max(0, (region.costs @ best - region.room - sides[1] @ newton) / (sides[1] @ spend))
            way = np.zeros(len(best))
            way[free] = -newton - price * spend
            least = height(best)
            for halving in range(_HALVINGS):
                trial = region.nearest(best + way / 2**halving, diagonal)[0]
                if height(trial) < least:
                    best = trial
                    break
        if remaining:
            step, price = region.nearest(best - slope(best) / diagonal, diagonal)
    return best, region.nearest(best - slope(best) / diagonal, diagonal)[1]
