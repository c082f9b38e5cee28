"""Choosing levels together with other unknowns, on the search's coarse model.

Plans of levels are ranked by simulation, with the other unknowns held and the constraints priced. The most promising
then get a descent in those unknowns, and the best of them gives the next prices.
"""

from collections.abc import Callable

import numpy as np

from ...model.compiled import Array
from ...simulation.system import System
from ..mesh.guesses import Start
from ..search import rounds
from ..search.landscape import Landscape
from ..shooting.descent import FEASIBLE, Descent, LocalMinimum
from ..shooting.optimum import nearest_plan
from .moves import Pool

DESCENDED = 16  # Rivals of a plan for which the other unknowns are optimised anew.
_GAIN = 2e-5  # Of the objective: less is the descents' own noise.
_NEAR = 5e-3  # Of the objective. A plan this near the best is worth its descent, as it may lead to a better.
_GUIDES = 3  # The best plans of levels. Each has its rounds tried at other dates, and then ranks rivals.
_HOPE = 10  # A descent is given up when this many steps like its last would not bring it near the best.


class Screening:
    """`merit` turns a plan's relative objective and excesses into one number, given the constraints' prices.

    Raises SolveError if no plan can be simulated in fixed steps.
    """

    def __init__(self, system: System, columns: Array, merit: Callable[[Array, Array], Array]) -> None:
        self.landscape = Landscape(system, np.inf, system.periods / system.longest)
        self.columns, self.merit, self.levels = columns, merit, [system.instance.levels[j] for j in columns]
        self.found: dict[bytes, tuple[Array, LocalMinimum]] = {}  # By plan of levels.

    def ranked(self, relaxed: Start, starts: Array) -> list[tuple[Array, Start]]:
        """Return the feasible plans of levels, the best first, each with its optimum in the other unknowns."""
        landscape, plans = self.landscape, self.landscape.plans
        run = landscape.start(
            nearest_plan(landscape.system.deciding(np.asarray(relaxed.decisions)), plans, relaxed.control)
        )
        guide, guides = self._descend(run.plan, LocalMinimum(run, landscape.merit(), False), None), set[bytes]()
        self._try_rivals(guide, starts)
        while not landscape.out_of_time():
            waiting = [each for each in self._feasible()[:_GUIDES] if each[0].tobytes() not in guides]
            if not waiting:
                break
            levels, guide = waiting[0]
            guides.add(levels.tobytes())
            for plan in rounds.proposals(landscape, guide):
                self._try(levels, plan, guide)
            self._try_rivals(self.found[levels.tobytes()][1], starts, levels)
        return [(levels, plans.as_start(each.run.plan)) for levels, each in self._feasible()]

    def _feasible(self) -> list[tuple[Array, LocalMinimum]]:
        return sorted(
            (each for each in self.found.values() if each[1].miss <= FEASIBLE), key=lambda each: each[1].objective
        )

    def _try_rivals(self, guide: LocalMinimum, starts: Array, own: Array | None = None) -> None:
        """Descend from the plans of levels that look best beside the guide's other unknowns."""
        rows, merit = self.landscape.shooting.constraints, guide.merit

        def simulate(levels: Array) -> Array:
            runs = self.landscape.survey(self._with_levels(guide.run.plan, levels))
            excesses = np.where(merit.equal, merit.breaches(runs), merit.excesses(runs))
            return np.column_stack([runs.objective / merit.size, self.landscape.shooting.worst(excesses)])

        counts = np.tile([len(each) for each in self.levels], (self.landscape.plans.steps, 1))
        prices = np.bincount(rows, merit.prices * ~merit.equal)
        pool = Pool(counts, simulate, lambda terms: self.merit(terms, prices), _GAIN)
        best = pool.best(starts if own is None else np.concatenate([own[None], starts]))[None]
        rivals = np.concatenate([best, pool.around(best), *(() if own is None else (pool.around(own[None]),))])
        distinct = {each.tobytes(): each for each in pool.ranked(rivals.astype(np.int8))}
        for levels in [each for key, each in distinct.items() if key not in self.found][:DESCENDED]:
            self._try(levels, guide.run.plan, guide)

    def _try(self, levels: Array, plan: Array, guide: LocalMinimum) -> None:
        new, known = self._descend(plan, guide, levels), self.found.get(levels.tobytes())
        if not known or new.beats(known[1], _GAIN * new.merit.size):
            self.found[levels.tobytes()] = levels, new

    def _descend(self, plan: Array, guide: LocalMinimum, levels: Array | None) -> LocalMinimum:
        plans = self.landscape.plans
        plan, low, high = (
            each if levels is None else self._with_levels(each, levels[None])[0]
            for each in (plan, plans.low, plans.high)
        )
        descent = Descent(self.landscape.shooting, self.landscape.start(plan), guide.merit, bounds=(low, high))
        best, last = min((each.objective for _, each in self._feasible()), default=np.inf), np.inf
        for _ in descent:
            now = descent.minimum()
            if (
                now.miss <= 10 * FEASIBLE
                and now.objective - _HOPE * abs(last - now.objective) > best + _NEAR * now.merit.size
            ):
                break
            last = now.objective
        return descent.minimum()

    def _with_levels(self, plan: Array, levels: Array) -> Array:
        """Return the plan with each of these choices of levels."""
        plans, result = self.landscape.plans, np.tile(plan, (len(levels), 1))
        for k, j in enumerate(self.columns):
            plans.levels(result)[..., j] = (self.levels[k][levels[..., k]] - plans.origin[j]) / plans.span[j]
        return result
