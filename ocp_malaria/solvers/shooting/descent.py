"""From one plan down to a local minimum, by sequential quadratic programming (Nocedal and Wright 2006, chapter 18).

Budgets, targets, ceilings and limits on slopes are all rows of one quadratic program, whose unknowns are the controls,
the decisions and the horizon.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...model.compiled import Array
from .merit import Merit
from .model import Run, Shooting
from .quadratic import Curvature, QuadraticProgram

FEASIBLE = 1e-3  # The relative excess that a coarse plan may keep. It is charged for at the constraint's price.
_MOST_STEPS = 150  # Of a coarse descent.
_STILL, _WINDOW = 2e-5, 3  # It has settled when this many steps gain less than this share of the objective.
_CREEP, _LAST = 3e-3, 20  # One that has had its steps counts as settled if so many moved the objective by less.
_PATIENCE = 8  # Steps in which a breach of the constraints must fall by a tenth.
_MEMORY = (12, 30)  # Steps that the quasi-Newton model keeps, in a coarse descent and in a fine one.
_STRIDE = (0.3, 0.02)  # Likewise the most that the first step moves an entry, so as to stay in its valley.
_BOLDEST = 1e4  # Nor is a later one aimed further than this many ranges: the prices would be rounding.
_REACH = 4.0  # An entry with no bound moves at most this many times its size in one step.
_STATIC_WEIGHT = 2.0  # A decision or the horizon matters about as much as a control over the whole horizon.
_NEAR = 0.3  # A constraint with less relative slack than this shapes the next step.
_MOST_ROWS = 300  # Of the quadratic program, whose work grows as their cube.
_GROWTH, _MOST_PRICE = 3.0, 1e5  # Of the prices in one step. Past the most, the constraints cannot be met from here.
_LEAST_MISS = 1e-7  # Constraints give way as if they were broken by at least this, which keeps the steps well posed.
_SHARES = np.array([16, 4, 1, 0.5, 0.25, 0.1, 0.02, 0.002])  # Of a step. They are all simulated at once.
_EFFORTS = 2.0 ** -np.arange(1, 9)  # Shares of a start's effort.
_SUFFICIENT, _STRAIGHT = 1e-4, 0.85  # Shares of the promised fall: Armijo's, and that past which longer steps count.
_RESTORING_STEPS, _RESTORING_LEVEL = 3, 30  # Each assumes so much more curvature, so it does little but mend.
_EXACT = 0.5  # Of a constraint's price, charged for leaving it. Much more would bar whole steps along a curved one.
_MARGIN = 0.01  # Of the filter.
_ASIDE = 1e-7  # Of its range: how far short of a break an entry is held.
_ROUNDING = 1e-13  # In the merit.


@dataclass(frozen=True, eq=False)
class LocalMinimum:
    """Where a descent ended."""

    run: Run
    merit: Merit  # With the prices found there.
    settled: bool  # Otherwise it ran out of steps, or could not meet the constraints.

    @property
    def miss(self) -> float:
        return self.merit.miss(self.run)

    @property
    def objective(self) -> float:
        """What it would be if the constraints were met exactly."""
        excesses = self.merit.excesses(self.run)
        excesses = np.where(self.merit.equal, excesses, excesses.clip(-FEASIBLE))
        return float(self.run.objective + self.merit.size * (excesses @ self.merit.prices))

    @property
    def multipliers(self) -> Array:
        """The prices in the problem's own units, one for each of the run's excesses."""
        return self.merit.prices * self.merit.slopes(self.run) * self.merit.size

    def beats(self, other: "LocalMinimum", margin: float) -> bool:
        """Say whether this is feasible, and the other is either not feasible or dearer by `margin`."""
        return self.miss <= FEASIBLE and (other.miss > FEASIBLE or self.objective < other.objective - margin)


class Descent:
    """`merit` brings the prices to begin with. A `fine` descent polishes a plan that is near its minimum."""

    def __init__(
        self, shooting: Shooting, run: Run, merit: Merit, fine: bool = False, bounds: tuple[Array, Array] | None = None
    ) -> None:
        self.shooting, self.run, self.merit = shooting, run, merit.near(run)
        self.curvature, self.settled, self.steps = Curvature(_MEMORY[fine]), False, 0
        self._stride = _STRIDE[fine]
        plans = shooting.plans
        self._low, self._high = (each.copy() for each in bounds or (plans.low, plans.high))
        self._free, widths = self._low < self._high, np.full(len(run.plan), _STATIC_WEIGHT)
        plans.levels(widths)[:] = np.diff(plans.edges)[:, None]
        self._widths, self._filter = widths, list[tuple[float, float]]()
        self._watched = merit.equal | (np.bincount(shooting.constraints)[shooting.constraints] == 1)
        self._scale_back()
        self._linearise()

    def __iter__(self) -> Iterator[Run]:
        """Yield the run after each step, until the descent has roughly settled or has had its steps."""
        gains: list[float] = []
        course, misses = list[float](), list[float]()
        for _ in range(_MOST_STEPS):
            gains.append(self._move(*self._direction()))
            course.append(float(self.run.objective))
            yield self.run
            misses.append(miss := self.merit.miss(self.run))
            if len(misses) > _PATIENCE and min(misses[-_PATIENCE:]) > max(0.9 * misses[-1 - _PATIENCE], 10 * FEASIBLE):
                return  # The constraints cannot be met from here.
            window = _WINDOW if miss <= FEASIBLE else 2 * _WINDOW
            if not gains[-1] or (len(gains) >= window and sum(gains[-window:]) < _STILL):
                self.settled = miss <= 10 * FEASIBLE
                return
        self.settled = np.ptp(course[-_LAST:]) <= _CREEP * self.merit.size and miss <= 10 * FEASIBLE

    def converge(self, accuracy: float, most_steps: int) -> None:
        """Go on until neither a breach of a constraint nor the gain that the slopes promise is above `accuracy`."""
        for _ in range(most_steps):
            step, merit = self._direction()
            slope, plan = self._gradient + merit.prices[self._rows] @ self._slopes, self.run.plan
            gap = abs(slope) @ np.where(slope > 0, plan - self._low, self._high - plan).clip(0, 1)
            gap += abs(merit.prices * merit.excesses(self.run)).sum()
            self.settled = max(gap, merit.miss(self.run)) <= accuracy
            if self.settled:
                self.merit = merit
            if self.settled or not self._move(step, merit):
                break
        for _ in range(_RESTORING_STEPS):  # A plan that has not converged should at least be feasible.
            if not accuracy < self.merit.miss(self.run) < FEASIBLE:
                break
            self.curvature.forget()
            self.curvature.level *= _RESTORING_LEVEL
            run = self.shooting.run(np.clip(self.run.plan + self._direction()[0], self._low, self._high))
            if self.merit.miss(run) < self.merit.miss(self.run):
                self.run = run
                self._linearise()

    def minimum(self) -> LocalMinimum:
        return LocalMinimum(self.run, self.merit.resized(self.run), self.settled)

    def _scale_back(self) -> None:
        """Reduce the effort of a start that is far beyond a limit on the controls, if that brings it within.

        From far beyond, a descent can find it easier to spend everything at once than to keep the limit.
        """
        shooting, plans = self.shooting, self.shooting.plans
        mixed = np.append(np.zeros(len(shooting.system.form.terminal), bool), shooting.system.model.mixed)
        limits = mixed[shooting.constraints] & ~self.merit.equal
        if (self.merit.breaches(self.run) * limits).max(initial=0) > 1:
            trials, rest = np.tile(self.run.plan, (len(_EFFORTS), 1)), plans.levels(plans.rest)
            plans.levels(trials)[:] = rest + _EFFORTS[:, None, None] * (plans.levels(trials) - rest)
            runs = shooting.run_all(trials.clip(self._low, self._high))
            within = ((self.merit.breaches(runs) * limits).max(axis=1) < _NEAR) & np.isfinite(runs.objective)
            if within.any():
                self.run = runs[int(within.argmax())]
                self.merit = self.merit.near(self.run)

    def _linearise(self) -> None:
        """Differentiate the objective, and the constraints that have a price or are near or have been in the way."""
        merit, enforced = self.merit, self.merit.weights > 0
        near = self._watched | (merit.prices != 0) | (merit.excesses(self.run) > -_NEAR)
        self._rows, scales = np.flatnonzero(near & enforced), merit.slopes(self.run)
        if len(self._rows) > _MOST_ROWS:  # Those with a price come first, and then the nearest.
            order = np.lexsort((-merit.excesses(self.run)[self._rows], merit.prices[self._rows] == 0))
            self._rows = np.sort(self._rows[order[: max(_MOST_ROWS, np.count_nonzero(merit.prices))]])
        weights = np.zeros((1 + len(self._rows), 1 + len(scales)))
        weights[0] = np.append(1 / merit.size, merit.prices * scales * ~enforced)
        weights[1 + np.arange(len(self._rows)), 1 + self._rows] = scales[self._rows]
        found = self.shooting.gradients(self.run, weights)
        self._gradient, self._slopes = found[0], found[1:]
        self._costs = merit.is_budget[self._rows] @ self._slopes

    def _metric(self) -> Array:
        """Under a budget, an entry's curvature goes roughly with its cost and its benefit, which differ by district."""
        if self.merit.budget is None:
            return self._widths
        stakes = (abs(self._gradient) + self.merit.budget_price * abs(self._costs)) / self._widths
        levels = self.shooting.plans.levels(stakes)
        levels += levels.mean(axis=0)
        return self._widths * (stakes / (stakes.mean() or 1) + 0.01)

    def _direction(self) -> tuple[Array, Merit]:
        """Solve the quadratic program. Return its step, and the merit function with its prices."""
        plan, merit, rows, free = self.run.plan, self.merit, self._rows, self._free
        step, prices, known = np.zeros(len(plan)), merit.prices.copy(), merit.prices[rows]
        if not free.any() or not np.isfinite(self._gradient.sum() + self._slopes.sum()):
            return step, merit
        self._scales = self._metric()[free]
        steepest = max(abs(self._gradient[free] / self._scales).max(), 1e-12)
        self.curvature.level = max(self.curvature.level or steepest / self._stride, steepest / _BOLDEST)
        reach = _REACH * np.maximum(abs(plan), 1)
        give = max(np.tanh(merit.breaches(self.run)).sum(), _LEAST_MISS) / (_GROWTH * (1 + abs(known).sum()))
        program = QuadraticProgram(
            self._gradient[free],
            *self.curvature.hessian(self._scales),
            np.maximum(self._low - plan, -reach)[free],
            np.minimum(self._high - plan, reach)[free],
            self._slopes[:, free],
            (self.run.excesses * merit.slopes(self.run))[rows] + give * known,
            merit.equal[rows],
            give,
        )
        step[free], prices[rows] = program.solve(known)
        return step, replace(merit, prices=prices)

    def _move(self, step: Array, merit: Merit) -> float:
        """Search along the step, and return the share of the objective that this gains: 0 if no step does."""
        run, rows = self.run, self._rows
        promised = -float((self._gradient + merit.pressures(merit.excesses(run))[rows] @ self._slopes) @ step)
        # Where the Lagrangian is concave it rewards leaving a constraint, so the distance from those that bind counts.
        binding = _EXACT * abs(merit.prices) * (merit.weights > 0)
        astray, chosen = abs(merit.excesses(run)) @ binding, None
        promised -= (binding * np.sign(merit.excesses(run)))[rows] @ self._slopes @ step
        if promised > 0 and abs(merit.prices).sum() < _MOST_PRICE:
            trials = self.shooting.run_all(np.clip(run.plan + _SHARES[:, None] * step, self._low, self._high))
            gains = np.nan_to_num(
                merit(run) + astray - merit(trials) - abs(merit.excesses(trials)) @ binding, nan=-np.inf
            )
            if merit.miss(run) > _NEAR:  # So far out, a long step can break a constraint ever more briefly and badly.
                gains[_SHARES > 1] = -np.inf
            elif merit.weights.all() and promised > _STILL:
                gains[self._filtered(trials, gains)] = -np.inf
            chosen = _choose(gains, promised)
            self._watched |= trials.excesses[_SHARES == 1][0] > 0
        if self._hold_at_breaks(step, _SHARES[-1 if chosen is None else chosen]):
            return self._move(*self._direction())
        if chosen is None:
            if self.curvature.forget():
                self._linearise()
                return self._move(*self._direction())
            # At a minimum only the prices may have been wrong.
            total, change = abs(merit.prices).sum(), abs(merit.prices - self.merit.prices).sum()
            if not (total < _MOST_PRICE and change > _LEAST_MISS * total):
                return 0.0
            self.merit = merit
            self._linearise()
            return _ROUNDING
        before = self._gradient + merit.prices[rows] @ self._slopes
        self._filter.append((float(run.objective), merit.miss(run)))
        normal = self._costs * (merit.budget_price > 0)
        self.run, self.merit, self.steps = trials[chosen], merit, self.steps + 1
        factor = merit.size / merit.near(self.run).size
        if merit.weights.all():  # A price that is fixed belongs to the size that it was given with.
            self.merit = merit.resized(self.run)
        self.curvature.rescale(scale := merit.size / self.merit.size)
        self._linearise()
        turn = self._gradient + self.merit.prices[self._rows] @ self._slopes - scale * before
        self.curvature.learn((self.run.plan - run.plan)[self._free], turn[self._free], self._scales, normal[self._free])
        return max(float(gains[chosen]) * factor, _ROUNDING)

    def _filtered(self, trials: Run, gains: Array) -> Array:
        """Mark the trials that are no better than an earlier plan, in the objective or in the constraints.

        The merit function changes with the prices, so by itself it could lead round in a circle. This is the filter
        of Fletcher and Leyffer (2002).
        """
        objectives, misses = np.reshape(self._filter, (-1, 2, 1)).swapaxes(0, 1)
        dearer = trials.objective >= objectives - _MARGIN * self.merit.size * gains
        return (dearer & (self.merit.breaches(trials).max(axis=1, initial=0) >= (1 - _MARGIN) * misses)).any(axis=0)

    def _hold_at_breaks(self, step: Array, share: float) -> bool:
        """If a step was cut short where an entry passes a break, keep that entry on its side, and say so.

        No quadratic model can follow the objective where a round passes a milestone, or a control a threshold.
        """
        held, plan = False, self.run.plan
        for entry, events in self.shooting.breaks if share < 0.25 else ():
            ahead = events[(events - plan[entry]) * step[entry] >= 0] - plan[entry]
            if step[entry] and len(ahead) and (room := abs(ahead).min()) < min(10 * share, 1) * abs(step[entry]):
                bounds, held = self._high if step[entry] > 0 else self._low, True
                bounds[entry] = plan[entry] + np.sign(step[entry]) * max(room - _ASIDE, 0)
        if (self._free != (self._low < self._high)).any():
            self._free = self._low < self._high
            self.curvature.forget()
        return held


def _choose(gains: Array, promised: float) -> int | None:
    """Take the whole step if it gains enough, or more if the slope has not eased, or else the best part of it."""
    whole, enough = int(np.argmax(_SHARES == 1)), gains > _SUFFICIENT * _SHARES * promised
    if promised < _ROUNDING:
        return whole if gains[whole] > -_ROUNDING and promised > _ROUNDING**2 else None
    if enough[whole] and gains[whole] > _STRAIGHT * promised:
        while whole and gains[whole - 1] > gains[whole]:
            whole -= 1
        return whole
    shorter = np.where(enough & (_SHARES <= 1), gains, -np.inf)
    return int(shorter.argmax()) if np.isfinite(shorter.max()) else None
