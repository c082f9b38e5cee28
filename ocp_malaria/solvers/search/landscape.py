"""A problem as the search sees it: its plans, their simulation in enough steps, and the work that it may spend."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...model.compiled import Array
from ...simulation.batch import Levels, Runs, run_many
from ...simulation.system import System
from ..shooting.merit import Merit
from ..shooting.model import Run
from ..shooting.plans import first_sizes, plans_of, step_edges
from ..shooting.ramps import within_bounds
from ..shooting.step_size import coarse_shooting
from .smoothing import smoothed

_SHARE_OF_TIME = 0.6  # The rest of the time limit is for refining and certifying.


class Landscape:
    """Raises SolveError if no plan can be simulated in fixed steps."""

    def __init__(self, system: System, most_work: float, edges: Array | None = None) -> None:
        """`edges` are those of the plans' steps, as shares of the horizon."""
        self.system, self._most_work = system, most_work
        self._kept_seconds = (1 - _SHARE_OF_TIME) * min(system.seconds_left(), 1e300)
        form, self.sizes = system.form, first_sizes(system)
        self.plans = plans_of(
            system, step_edges(system) if edges is None else edges, self.sizes.controls, system.decisions
        )
        self.shooting = coarse_shooting(smoothed(system), self.plans, self.sizes)
        self.smoothed = self.shooting.system is not system
        self.surveyed = 0  # Plans simulated only to be ranked.
        self._peaks = np.array([form.decisions.index(height) for height, _ in form.peaks], int)
        ceilings = [[each.excess.has(height) for each in (*form.terminal, *form.path)] for height, _ in form.peaks]
        self._ceilings = [np.array(each)[self.shooting.constraints] for each in ceilings]
        if form.peaks:  # The usual plan's peaks are their scales.
            heights = np.nan_to_num(self.plans.values(self.start(self.plans.even(0.5)).plan)[1])
            path = np.max(
                [
                    self.sizes.path,
                    *(abs(heights[k]) * np.array(each[len(form.terminal) :]) for k, each in zip(self._peaks, ceilings)),
                ],
                axis=0,
            )
            self.sizes, self.plans = (
                replace(self.sizes, path=path),
                plans_of(system, self.plans.edges, self.sizes.controls, heights),
            )
            self.shooting.plans = self.plans
        self.usual = self.plans.even(0.5)

    @cached_property
    def statics(self) -> Array:
        """The places in a plan of the decisions and the horizon, where they are the user's to choose."""
        first, plans = self.plans.first_static, self.plans
        return np.setdiff1d(first + np.flatnonzero(plans.low[first:] < plans.high[first:]), first + self._peaks)

    @cached_property
    def idle(self) -> Run:
        return self.shooting.run(self.plans.rest)

    def start(self, plan: Array) -> Run:
        """Simulate a plan to start a descent from."""
        return self._run(plan[None])[0]

    def survey(self, candidates: Array) -> Run:
        """Simulate plans in order to rank them."""
        self.surveyed += len(candidates)
        return self._run(candidates)

    def _run(self, candidates: Array) -> Run:
        """Simulate plans with ramps stopped at their bounds, and each decision that stands for a peak at that peak."""
        runs = self.shooting.run_all(within_bounds(self.system, self.plans, candidates))
        if not len(self._peaks):
            return runs
        raised, places = runs.plan.copy(), self.plans.first_static + self._peaks
        highest = np.column_stack([runs.excesses[:, rows].max(axis=1) for rows in self._ceilings])
        raised[:, places] += np.where(np.isfinite(highest), highest, 0) / self.plans.span[places]
        return self.shooting.run_all(raised)

    def simulated(self, plans: Array, accuracy: float) -> Runs:
        """Simulate plans by the problem's own equations, with the error controlled."""
        system, (controls, decisions, horizons) = self.system, self.plans.values(plans)
        parameters = np.tile(system.parameters, (len(plans), 1))
        parameters[:, parameters.shape[1] - decisions.shape[1] :] = decisions
        levels = Levels(self.plans.edges * horizons[:, None], controls)
        return run_many(system, levels, parameters, accuracy=accuracy, check=system.seconds_left)

    def out_of_time(self) -> bool:
        return self.system.seconds_left() < self._kept_seconds

    def exhausted(self) -> bool:
        return self.shooting.work > self._most_work or self.out_of_time()

    def merit(self) -> Merit:
        return Merit.unpriced(self.shooting, self.sizes, self.start(self.usual).plan)
