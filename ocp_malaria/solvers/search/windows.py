"""Moves in time from an optimum: for a while, pause a control, use it in full, or shift it by a step.

Each such move from an optimum costs something. One that costs much less than the slopes at the optimum foretell has
crossed a hill, and may end in another valley.
"""

from collections.abc import Iterator

import numpy as np

from ...model.compiled import Array
from ..shooting.descent import LocalMinimum
from ..shooting.plans import Plans
from .landscape import Landscape

_TRIED = 160  # Windows that are simulated.
_LONGEST = 0.4  # Of the horizon.
_CHANGE = 0.4  # Somewhere in the window a control must move by this share of its range.
_FLAT = 1e-2  # Of the objective: the least that is foretold for changing a control fully over the whole horizon.


def proposals(
    landscape: Landscape, bottom: LocalMinimum, blocks: list[Array], generator: np.random.Generator
) -> Iterator[Array]:
    """The most promising first. A window that mostly repeats an earlier one is passed over."""
    best, merit = bottom.run, bottom.merit
    trials = _drawn(landscape.plans, best.plan, blocks, generator)
    if not len(trials):
        return
    weights = np.append(1 / merit.size, merit.prices * merit.slopes(best))
    foretold = (trials - best.plan) @ landscape.shooting.gradients(best, weights[None])[0]
    losses = merit.lagrangian(landscape.survey(trials)) - merit.lagrangian(best)
    changed = abs(trials - best.plan)
    taken: list[int] = []
    ratios = losses / (abs(foretold) + _FLAT * changed.sum(axis=1) / landscape.plans.steps)
    for k in np.argsort(ratios, kind="stable")[: np.isfinite(ratios).sum()]:
        if all(abs(trials[k] - trials[j]).sum() > max(changed[k].sum(), changed[j].sum()) / 2 for j in taken):
            taken.append(k)
            yield trials[k]


def _drawn(plans: Plans, best: Array, blocks: list[Array], generator: np.random.Generator) -> Array:
    """Each acts on one block, or on all controls, for a stretch of steps. Lengths are even on a logarithmic scale."""
    groups = [*blocks, np.concatenate(blocks)]
    sources = [
        plans.levels(plans.rest),
        plans.levels(plans.full),
        *(np.roll(plans.levels(best), k, 0) for k in (1, -1)),
    ]
    trials = np.tile(best, (4 * _TRIED, 1))
    for trial in trials:
        length = int(max(_LONGEST * plans.steps, 2) ** generator.random())
        first = generator.integers(1 - length, plans.steps)
        window = (slice(max(first, 0), first + length), groups[generator.integers(len(groups))])
        plans.levels(trial)[window] = sources[generator.integers(len(sources))][window]
    trials = trials[np.sort(np.unique(trials.round(2), axis=0, return_index=True)[1])]
    return trials[abs(trials - best).max(axis=1) > _CHANGE][:_TRIED]
