"""The step of a descent: the minimum of a limited-memory quasi-Newton model, under linear constraints and bounds."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ...model.compiled import Array

_FLAT = 1e-3  # A step along which the gradient turns by less than this (a cosine) tells no curvature.
_BOLDER = 0.3  # After such a step, the curvature that is assumed falls by this factor.
_GUESSES = 6  # At the active set. They can go round in a circle, and then the interior-point method takes over.
_MOST_ITERATIONS, _TO_BOUNDARY = 40, 0.995  # Of that method, and the share of the way to a bound that it may go.
_GAP, _ROUNDING = 1e-3, 1e-14  # It stops within this share of the model's fall, or this share of its first error.


class Curvature:
    """What the last steps have shown of the Hessian, in compact form (Byrd, Nocedal and Schnabel 1994)."""

    def __init__(self, memory: int) -> None:
        self.memory, self.level = memory, 0.0  # Where no step has gone, the Hessian is `level` times the metric.
        self._steps: list[Array] = []
        self._turns: list[Array] = []

    def learn(self, step: Array, turn: Array, metric: Array, normal: Array) -> None:
        """`turn` is the gradient's change over `step`. What a bound or a price along `normal` takes up is left out."""
        turn, normal = np.where(step != 0, [turn, normal], 0)
        whole = turn**2 @ (1 / metric)
        if normal.any():
            turn = turn - normal * (normal / metric @ turn) / (normal / metric @ normal)
        bend, length, change = step @ turn, step**2 @ metric, turn**2 @ (1 / metric)
        if not bend > _FLAT * (length * max(change, _FLAT**2 * whole)) ** 0.5:
            self.level *= _BOLDER
            return
        self.level, unit = (change / length) ** 0.5, bend**-0.5
        self._steps = [*self._steps, step * unit][-self.memory :]
        self._turns = [*self._turns, turn * unit][-self.memory :]

    def rescale(self, factor: float) -> None:
        self.level, self._turns = factor * self.level, [factor * each for each in self._turns]

    def forget(self) -> bool:
        """Forget the steps, and say whether there were any."""
        knew, self._steps, self._turns = bool(self._steps), [], []
        return knew

    def hessian(self, metric: Array) -> tuple[Array, Array, Array]:
        """Return `diagonal`, `outer` and `inner` of diag(diagonal) - outer' inner^-1 outer."""
        diagonal, count = self.level * metric, len(self._steps)
        outer, inner = np.reshape([*self._steps, *self._turns], (-1, len(metric))), np.zeros((2 * count, 2 * count))
        steps = outer[:count].copy()
        outer[:count] *= diagonal
        inner[:count] = steps @ outer.T
        inner[count:, count:] = -np.diag(inner[:count, count:].diagonal())
        inner[:count, count:] *= np.tri(count, k=-1)
        inner[count:, :count] = inner[:count, count:].T
        return diagonal, outer, inner


@dataclass(frozen=True)
class QuadraticProgram:
    """Minimise gradient . d + d . hessian d / 2, with low <= d <= high and excesses + slopes d <= give * prices.

    The prices are the constraints' multipliers. As the constraints give way to them, there is always a solution, even
    if they contradict or repeat each other (stabilised SQP; Wright 1998). Those marked `equal` hold with equality.
    """

    gradient: Array
    diagonal: Array
    outer: Array
    inner: Array
    low: Array
    high: Array
    slopes: Array
    excesses: Array
    equal: Array
    give: float

    def solve(self, prices: Array) -> tuple[Array, Array]:
        """Return the step and the prices, from a guess at those. They are NaN if the model is singular."""
        if found := self._guess_active_set(-(self.gradient + prices @ self.slopes) / self.diagonal, prices > 0):
            return found
        step, prices, aim = self._follow_central_path()
        return self._guess_active_set(aim, self.excesses + self.slopes @ step > -prices) or (step, prices)

    def _guess_active_set(self, aim: Array, active: Array) -> tuple[Array, Array] | None:
        """Hold the bounds that `aim` passes, solve, and guess again (Hintermüller, Ito and Kunisch 2002)."""
        m, step, active = len(self.outer), aim.clip(self.low, self.high), active | self.equal
        free = (aim > self.low) & (aim < self.high)
        for _ in range(_GUESSES):
            rows = np.concatenate([self.outer, self.slopes[active]])
            side = rows @ np.where(free, -self.gradient / self.diagonal, step)
            side[m:] += self.excesses[active]
            found = (
                lapack.dgesv(self._matrix(rows[:, free], 1 / self.diagonal[free], self.give), side)[2]
                if len(rows)
                else side
            )
            aim, prices = -(self.gradient + found @ rows) / self.diagonal, np.zeros(len(active))
            prices[active] = found[m:]
            taken, step = np.where(free, aim, step), aim.clip(self.low, self.high)
            binding = np.where(active, prices > 0, self.excesses + self.slopes @ taken > 0) | self.equal
            if (step == taken).all() and (binding == active).all():
                return step, prices
            free, active = (aim > self.low) & (aim < self.high), binding
        return None

    def _matrix(self, rows: Array, spread: Array, give: Array | float) -> Array:
        """Return the Schur complement that is left when the step has been eliminated."""
        m, matrix = len(self.outer), (rows * spread) @ rows.T
        matrix[:m, :m] -= self.inner
        matrix.ravel()[m * (len(rows) + 1) :: len(rows) + 1] += give
        return matrix

    def _follow_central_path(self) -> tuple[Array, Array, Array]:
        """Return the step, the prices and the step without its bounds, by Mehrotra's (1992) predictor and corrector.

        Slacks and their multipliers list the lower bounds, the upper, and then the constraints, equalities twice.
        """
        slopes, excesses = (np.concatenate([each, -each[self.equal]]) for each in (self.slopes, self.excesses))
        n, m, step, room = len(self.low), len(self.outer), (self.low + self.high) / 2, self.high - self.low
        rows = np.concatenate([self.outer, slopes])
        reduced = lapack.dgesv(self.inner, self.outer)[2] if m else self.outer
        slacks = np.concatenate([room / 2, room / 2, np.maximum(-excesses - slopes @ step, 0.1)])
        duals = max(abs(self.gradient * room).mean(), 1e-300) / slacks
        best, errors = (step, duals[2 * n :]), list[float]()  # The iteration can diverge, so its best is kept.
        for _ in range(_MOST_ITERATIONS):
            prices, gap = duals[2 * n :], slacks @ duals
            slope = self.gradient + self.diagonal * step - (reduced @ step) @ self.outer
            force = slope + prices @ slopes + duals[n : 2 * n] - duals[:n]
            breach = excesses + slopes @ step + slacks[2 * n :] - self.give * prices
            errors.append(gap + abs(force) @ room + abs(breach) @ prices)
            if errors[-1] <= min(errors):
                best = step, prices
            fall = abs((slope + prices @ slopes) @ step) + abs((slope - self.gradient) @ step)
            stalled = len(errors) > 10 and not min(errors[-3:]) < min(errors[:-3]) / 2
            if stalled or not errors[-1] > _GAP * fall + _ROUNDING * errors[0]:
                break
            ratios = duals / slacks
            spread = 1 / (self.diagonal + ratios[:n] + ratios[n : 2 * n])
            factors = (
                lapack.dgetrf(self._matrix(rows, spread, self.give + 1 / ratios[2 * n :]))[:2] if len(rows) else ()
            )
            aim = -duals
            for predicting in (True, False):
                pull = spread * (aim[:n] - aim[n : 2 * n] - force)
                side = rows @ pull
                side[m:] += breach + aim[2 * n :] / ratios[2 * n :]
                found = lapack.dgetrs(*factors, side)[0] if factors else side
                move = pull - spread * (found @ rows)
                widening = np.concatenate([move, -move, self.give * found[m:] - breach - slopes @ move])
                rise = aim - ratios * widening
                share = 1 / max(1, -min((widening / slacks).min(), (rise / duals).min()) / _TO_BOUNDARY)
                if predicting:
                    left = (slacks + share * widening) @ (duals + share * rise) / gap
                    aim = aim + (left**3 * gap / len(slacks) - widening * rise) / slacks
            step, slacks, duals = step + share * move, slacks + share * widening, duals + share * rise
        step, both = best
        prices = both[: len(self.equal)].copy()
        prices[self.equal] -= both[len(self.equal) :]
        return step, prices, ((reduced @ step) @ self.outer - self.gradient - prices @ self.slopes) / self.diagonal
