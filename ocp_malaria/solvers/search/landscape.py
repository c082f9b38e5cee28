"""A problem as the search sees it: its plans, their simulation in enough steps, and the work that it may spend."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...model.compiled import Array
from ...simulation.batch import Levels, Runs, run_many
from ...simulation.sizes import Sizes, measure
from ...simulation.system import System
from . import ramps
from .calibration import calibrated
from .merit import Merit
from .plans import plans_of
from .shooting import Run
from .smoothing import smoothed

_LEAST_SIZE = 1e-3  # Of the objective, as a share of the usual plan's: an optimum may cost 0.
_TOUCH = 1 / 8  # The share of the horizon over which a path constraint weighs as much as a terminal one.
_WIDE = 200  # From this many plans on, arrays across the plans are quicker than one simulation after another.
_ACCURACY = 3e-3  # Of each of their steps.
_SHARE_OF_TIME = 0.6  # The rest of the time limit is for refining and certifying.


class Landscape:
    """Raises SolveError if no plan can be simulated in fixed steps."""

    def __init__(self, system: System, most_work: float) -> None:
        self.system, self._most_work = system, most_work
        self._kept_seconds = (1 - _SHARE_OF_TIME) * min(system.seconds_left(), 1e300)
        form = system.form
        self._peak_rows = [[k for k, each in enumerate(form.path) if each.excess.has(h)] for h, _ in form.peaks]
        self._peaks = np.array([form.decisions.index(height) for height, _ in form.peaks], int)
        self.sizes, decisions = self._measured()
        self.plans = plans_of(system, *ramps.bounds(system), self.sizes.controls, decisions)
        self.usual = self.plans.even(0.5)
        self.shooting = calibrated(smoothed(system), self.plans, self.sizes.terminal)
        self.smoothed = self.shooting.system is not system
        self.surveyed = 0  # Plans simulated only to be ranked.

    def _measured(self) -> tuple[Sizes, Array]:
        """Sizes, and the decisions of the usual plan."""
        system = self.system
        times = np.linspace(0, system.longest, 9)
        middle = np.where(np.isfinite(system.high - system.low), (system.low + system.high) / 2, system.rest)
        x, u = np.tile(system.start, (len(times) - 1, 1)), np.tile(middle, (len(times) - 1, 1))
        sizes = measure(system, times[1:], np.diff(times), x, u, aiming=True)
        decisions = system.decisions.copy()
        if len(self._peaks):
            highest = run_many(system, Levels(times, u), accuracy=_ACCURACY, check=system.seconds_left).path[0]
            path = sizes.path.copy()
            for height, rows in zip(self._peaks, self._peak_rows):
                decisions[height] += np.nan_to_num(highest[rows].max())
                path[rows] = np.maximum(path[rows], abs(decisions[height]))
            sizes = replace(sizes, path=path)
        return sizes, decisions

    @cached_property
    def statics(self) -> Array:
        """The places in a plan of the decisions and the horizon, where they are the user's to choose."""
        first, plans = self.plans.first_static, self.plans
        return np.setdiff1d(first + np.flatnonzero(plans.low[first:] < plans.high[first:]), first + self._peaks)

    @cached_property
    def idle(self) -> Run:
        return self.shooting.run(self.plans.rest)

    def start(self, plan: Array) -> Run:
        """The plan's run, with ramps stopped at their bounds, and each decision that stands for a peak at that peak."""
        plan = ramps.within_bounds(self.system, self.plans, plan)
        run = self.shooting.run(plan)
        if not len(self._peaks) or not np.isfinite(run.objective):
            return run
        plan, places = plan.copy(), self.plans.first_static + self._peaks
        plan[places] += [run.path[:, rows].max() for rows in self._peak_rows] / self.plans.span[places]
        return self.shooting.run(plan)

    def survey(self, candidates: Array) -> tuple[Array, Array, Array]:
        """For each plan: its objective, its terminal excesses, and the largest of each path excess."""
        system, count = self.system, len(candidates)
        self.surveyed += count
        if count < _WIDE or len(self._peaks) or system.form.carried or self.shooting.stiff or self.smoothed:
            runs = [self.start(plan) for plan in candidates]
            path = [np.where(system.path_equalities, abs(run.path), run.path).max(axis=0) for run in runs]
            return np.array([run.objective for run in runs]), np.array([run.terminal for run in runs]), np.array(path)
        found = self.simulated(candidates, _ACCURACY, outcomes=False)
        return found.objective, found.terminal, found.path

    def simulated(self, plans: Array, accuracy: float, outcomes: bool = True) -> Runs:
        """By the problem's own equations, all at once."""
        system, (controls, decisions, horizons) = self.system, self.plans.values(plans)
        parameters = np.tile(system.parameters, (len(plans), 1))
        parameters[:, parameters.shape[1] - decisions.shape[1] :] = decisions
        levels = Levels(self.plans.edges * horizons[:, None], controls)
        return run_many(system, levels, parameters, accuracy=accuracy, outcomes=outcomes, check=system.seconds_left)

    def out_of_time(self) -> bool:
        return self.system.seconds_left() < self._kept_seconds

    def exhausted(self) -> bool:
        return self.shooting.work > self._most_work or self.out_of_time()

    def merit(self) -> Merit:
        """With no prices yet. The budget is the limit that doing nothing keeps, and full effort breaks the most."""
        system, sizes, idle, length = self.system, self.sizes, self.idle, self.shooting.length
        usual, full = self.start(self.usual), self.shooting.run(self.plans.full)
        broken = np.where((idle.terminal < 0) & ~system.terminal_equalities, full.terminal / sizes.terminal, 0)
        budget = int(np.nanargmax(broken)) if (broken > 0).any() else None
        size = next((each.size for each in (usual, full, idle) if 0 < each.size < np.inf), sizes.cost)
        return Merit(
            size=size,
            least_size=_LEAST_SIZE * size,
            sizes=np.append(sizes.terminal, np.tile(sizes.path, length)),
            equal=np.append(system.terminal_equalities, np.tile(system.path_equalities, length)),
            weights=np.append(np.arange(len(broken)) != budget, np.full(idle.path.size, 1 / (_TOUCH * length))),
            prices=np.zeros(len(broken) + idle.path.size),
            penalty=1.0,
            budget=budget,
        )
