"""Plans to start from, and their ranking.

Local optima have a shape: drive the disease out of some districts and live with it in the others; act before the rains
or during them. So half of the candidates have blocks of controls full or off, early or late. The rest fill the space.
"""

from collections.abc import Iterator

import numpy as np

from ...model.compiled import Array
from ..shooting.merit import Merit
from ..shooting.model import Run
from ..shooting.plans import Plans
from .landscape import Landscape

_MOST_PIECES = 8  # Of a plan that fills the space.
_FITS = 2  # Simulations in which a candidate is scaled towards the budget, before the one that ranks it.
_BREACH = 3.0  # A constraint's relative excess counts this many times the objective's size.
_DISTINCT = 0.25  # Plans nearer than this, by `Plans.distance`, are likely to share a valley.


def drawn(plans: Plans, blocks: list[Array], count: int, generator: np.random.Generator) -> Array:
    """A row a plan."""
    result = np.tile(plans.rest, (count, 1))
    levels, middles = plans.levels(result), plans.middles
    shaped, keen = (np.arange(count) % 2 == 0)[:, None], generator.uniform(0.2, 1.2, (count, 1))
    pieces = (middles * generator.integers(1, _MOST_PIECES + 1, (count, 1))).astype(int)
    for block in blocks:
        chosen, begins, lasts, early, whole = generator.random((5, count, 1))
        begins = np.where(early < 0.6, 0, begins)
        used = (chosen < keen) & (middles >= begins) & ((middles <= begins + lasts) | (whole < 0.3))
        for control in block:
            height = generator.uniform(-0.5 * (len(block) > 1), 2, (count, 1)).clip(0, 1)
            filling = np.take_along_axis(generator.uniform(-0.2, 1.2, (count, _MOST_PIECES)).clip(0, 1), pieces, 1)
            levels[..., control] = np.where(shaped, np.where(used, height, levels[..., control]), filling)
    for k in range(plans.first_static, len(plans.rest)):  # A Latin hypercube.
        result[:, k] = (generator.permutation(count) + generator.random(count)) / count
    return np.clip(result, plans.low, plans.high)


def affordable(landscape: Landscape, merit: Merit, candidates: Array) -> Array:
    """With the controls of each scaled so that it spends about the budget."""
    if merit.budget is None or not landscape.plans.controls:
        return candidates
    plans, idle = landscape.plans, landscape.idle.excesses[merit.budget]
    rest = plans.levels(plans.rest)
    for _ in range(_FITS):
        spent = 1 - landscape.survey(candidates).excesses[:, merit.budget] / idle
        scale = np.where(spent > 0, 1 / spent, 1)[:, None, None]
        candidates = candidates.copy()
        plans.levels(candidates)[:] = rest + scale * (plans.levels(candidates) - rest)
        candidates = np.clip(candidates, plans.low, plans.high)
    return candidates


def scores(landscape: Landscape, merit: Merit, runs: Run) -> Array:
    """Return one number for each run. The lower the better, and infinite if it failed."""
    worst = landscape.shooting.worst(merit.breaches(runs)).sum(axis=1)
    return np.nan_to_num(runs.objective / merit.size + _BREACH * worst, nan=np.inf, posinf=np.inf)


def distinct_best(landscape: Landscape, merit: Merit, candidates: Array, tried: list[Array]) -> Iterator[Array]:
    """The best first, but one that is like a plan in `tried`, which may grow meanwhile, waits for the others."""
    candidates = affordable(landscape, merit, candidates)
    found = scores(landscape, merit, landscape.survey(candidates))
    waiting = candidates[np.argsort(found, kind="stable")[: np.isfinite(found).sum()]]
    nearest, seen = np.full(len(waiting), np.inf), 0
    for _ in range(len(waiting)):
        for plan in tried[seen:]:
            nearest = np.minimum(nearest, landscape.plans.distance(waiting, plan))
        seen, pick = len(tried), int(np.argmax(nearest.clip(max=_DISTINCT)))
        nearest[pick] = -1
        yield waiting[pick]
