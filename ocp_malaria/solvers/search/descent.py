"""From one plan down to the bottom of its valley: quasi-Newton steps, and the method of multipliers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...model.compiled import Array
from .merit import Merit, charge
from .quadratic import Curvature, Region
from .shooting import Run, Shooting

FEASIBLE = 1e-3  # The relative excess that a coarse plan may keep. It is charged for at the constraint's price.
_PENALTY, _GROWTH, _MOST_PENALTY = 10.0, 4.0, 1e5
_MOST_STEPS, _ROUND = 150, 20  # In all, and between two updates of the prices.
_WALLED_ROUND = 5  # Steps that know the path constraints' slopes need fewer.
_STILL, _WINDOW = 2e-5, 3  # A descent has settled when this many steps gain less than this share of the objective.
_CREEP = 3e-3  # One that has had its steps counts as settled if the last round moved the objective by less.
_ROUGHEST = 30  # While the prices are far out, it may stop at this many times `_STILL`.
_STRIDE = 0.3  # The first step moves no entry further than this share of its range, so as to stay in its valley.
_BOLDEST = 1e4  # Nor is a later one aimed further than this many ranges: the budget's price would be rounding.
_STATIC_WEIGHT = 2.0  # A decision or the horizon matters about as much as a control over the whole horizon.
_STRAIGHT, _STRETCH = 0.85, 4.0  # A step that gains this share of its promise is tried this many times as long.
_SUFFICIENT, _CUTS = 1e-4, 6  # Armijo's share of the promised fall, and how often a step may be cut.


@dataclass(frozen=True, eq=False)
class Bottom:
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
        return self.merit.size * self.merit.lagrangian(self.run)


class Descent:
    def __init__(self, shooting: Shooting, run: Run, merit: Merit, priced: bool = False) -> None:
        """`merit` brings the prices to begin with. If `priced`, any spending is allowed, at the budget's price."""
        self.shooting, self.run, self.priced, self.settled = shooting, run, priced, False
        self.walled = False  # Whether the last step was near a path constraint.
        self.merit = replace(merit.near(run), penalty=_PENALTY)
        self.curvature, self._gradients, self._first = Curvature(), self.merit.gradients(shooting, run), True
        plans = shooting.plans
        self._widths = np.full(len(run.plan), _STATIC_WEIGHT)
        plans.levels(self._widths)[:] = np.diff(plans.edges)[:, None]

    def __iter__(self) -> Iterator[Run]:
        """The run after each step, until the descent has settled or has had its steps."""
        gains: list[float] = []
        missed = np.inf if self.merit.weights.any() else 0.0
        steps_a_round = _WALLED_ROUND if self.run.path.size else _ROUND
        course: list[float] = []
        for _ in range(_MOST_STEPS):
            gains.append(self._step())
            course.append(self.run.objective)
            yield self.run
            # While the prices are far out, there is no use in finding their minimum exactly.
            merit, rough = self.merit, np.clip(missed / FEASIBLE, 1, _ROUGHEST)
            within = self.priced or merit.overspent(self.run) <= FEASIBLE
            still = not gains[-1] or (within and len(gains) >= _WINDOW and sum(gains[-_WINDOW:]) < rough * _STILL)
            if not still and (len(gains) < steps_a_round or not merit.weights.any()):
                continue
            excesses = merit.excesses(self.run)
            prices = merit.pressures(excesses)
            # Slack where a price is paid is a miss too, but one that costs little if it is brief.
            moved = (prices - merit.prices) / merit.penalty
            slack = min(abs(moved).max(initial=0), 10 * abs(merit.weights * prices @ moved))
            before, missed = missed, max(slack, merit.miss(self.run, budget=False))
            self.merit, gains = replace(merit, prices=prices), []
            if still and missed <= FEASIBLE and rough <= 3:
                self.settled = self.priced or merit.overspent(self.run) <= 10 * FEASIBLE
                return
            # A descent that is still falling moves its prices too, and a stiffer penalty would only slow it.
            stuck = missed > max(before / 3, FEASIBLE) and (still or merit.miss(self.run, budget=False) > 10 * FEASIBLE)
            penalty = merit.penalty * (_GROWTH if stuck else 1)
            if penalty > _MOST_PENALTY:
                return
            if not self.priced:
                self.merit = self.merit.resized(self.run)
                self.curvature.rescale(merit.size / self.merit.size)
            self.merit = replace(self.merit, penalty=penalty)
            self._gradients = self.merit.gradients(self.shooting, self.run)
        creeping = np.ptp(course[-_ROUND:]) <= _CREEP * self.merit.size
        self.settled = creeping and self.merit.miss(self.run) <= 10 * FEASIBLE

    def bottom(self) -> Bottom:
        return Bottom(self.run, self.merit.resized(self.run), self.settled)

    def _metric(self) -> Array:
        """Under a budget, an entry's curvature goes roughly with its cost and its benefit, which differ by district."""
        gradient, costs = self._gradients
        if self.merit.budget is None:
            return self._widths
        stakes = (abs(gradient) + self.merit.budget_price * abs(costs)) / self._widths
        levels = self.shooting.plans.levels(stakes)
        levels += levels.mean(axis=0)
        return self._widths * (stakes / (stakes.mean() or 1) + 0.01)

    def _step(self) -> float:
        """What it gains: 0 if no step does."""
        plans, run, merit, (gradient, costs) = self.shooting.plans, self.run, self.merit, self._gradients
        if not np.isfinite(gradient + costs).all():
            return 0.0
        metric, fixed = self._metric(), merit.budget_price * self.priced
        steepest = max(abs(gradient / metric).max(), 1e-12)
        level = steepest / _STRIDE if self._first else max(self.curvature.level, steepest / _BOLDEST)
        self.curvature.level, self._first = level, False
        region = Region(plans.low - run.plan, plans.high - run.plan, costs * (not self.priced), -merit.overspent(run))
        places, walls = merit.walls(self.shooting, run) or (None, None)
        self.walled = walls is not None
        among_walls = walls and walls.step(gradient + fixed * costs, self.curvature.hessian(metric), region)
        step, price = among_walls or self.curvature.step(gradient + fixed * costs, metric, region)

        def height(each: Run) -> float:
            spent = merit.overspent(each)
            return merit.unbudgeted(each) + fixed * spent + float(charge(spent, price))

        start = height(run)
        promised = -float((gradient + (fixed + price * max(1 + 10 * merit.overspent(run), 0)) * costs) @ step)

        def tried(share: float) -> tuple[Run, float]:
            way = share * step if share <= 1 else region.nearest(share * step, metric)[0]
            trial = self.shooting.run(np.clip(run.plan + way, plans.low, plans.high))
            return trial, start - height(trial)

        found = _line_search(tried, promised, region.room >= -FEASIBLE)
        if found is None:
            return self._step() if self.curvature.forget() else 0.0
        if region.room < -FEASIBLE:  # The price of getting back within the budget is not that of staying there.
            diagonal = self.curvature.level * metric
            price = replace(region, room=0.0).nearest(-gradient / diagonal, diagonal)[1]
        self.run, self.merit = found[0], replace(merit, budget_price=price + fixed)
        new = self._gradients = self.merit.gradients(self.shooting, self.run)
        turn = new[0] - gradient + (price + fixed) * (new[1] - costs)
        if walls:  # Their part of the curvature is known, and need not be learnt.
            before, after = (merit.weights * merit.pressures(merit.excesses(each)) for each in (run, self.run))
            turn -= (after - before)[places] @ walls.slopes
        self.curvature.learn(self.run.plan - run.plan, turn, metric, costs * (price > 0))
        return found[1] * merit.size / merit.near(self.run).size


def _line_search(
    tried: Callable[[float], tuple[Run, float]], promised: float, stretch: bool
) -> tuple[Run, float] | None:
    """The run and its gain, at the whole step, or less of it if that fails, or more if the slope has not eased."""
    share = 1.0
    for _ in range(_CUTS if promised > 1e-3 * _STILL else 0):
        run, gain = tried(share)
        if gain > _SUFFICIENT * share * promised:
            while stretch and share >= 1 and gain > _STRAIGHT * share * promised:
                share *= _STRETCH
                further, more = tried(share)
                if not more > gain:
                    break
                run, gain = further, more
            return run, gain
        lowest = share * promised / (2 * (share * promised - gain))  # Of the parabola through what is known.
        share *= min(lowest, 0.5) if lowest > 0.1 else 0.1
    return None
