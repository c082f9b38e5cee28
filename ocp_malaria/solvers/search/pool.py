"""The distinct optima that descents have reached, and how often each."""

from dataclasses import dataclass

import numpy as np

from ...model.compiled import Array
from ..shooting.descent import FEASIBLE, Descent, LocalMinimum
from ..shooting.merit import Merit
from ..shooting.model import Run
from .landscape import Landscape

GAIN = 2e-4  # A plan is better only by this share of the objective: less is the descents' own noise.
_NEAR = 1e-2  # A descent this share above a known optimum, on a slope that curves up from it, will end there.
_TIE, _RIPPLE = 2e-3, 1e-5  # The least hill between optima that cost the same to `_TIE` is that; between others, this.
_SAMPLES = np.array(
    [[0.02], [0.1], [0.25], [0.5], [0.75]]
)  # Where to look for a hill, from the higher of two plans to the lower.
_NEIGHBOURS = 3  # Known optima that a new one is compared with.
_RUNAWAY = 1e4  # Times a control's natural size: the objective may have no lower bound, which is the driver's to tell.
_USABLE = 30 * FEASIBLE  # A descent that stops short is still worth refining if it breaks no constraint by more.


@dataclass
class Valley:
    bottom: LocalMinimum
    starts: int = 0  # That ended in it.


class Pool:
    def __init__(self, landscape: Landscape) -> None:
        self.landscape = landscape
        self.valleys: list[Valley] = []  # Best first.
        self.tried: list[Array] = []  # Starts and ends.
        self.finished = self.unfinished = self.steps = 0
        self._unpriced = landscape.merit()

    @property
    def merit(self) -> Merit:
        """With the prices of the best plan so far."""
        return self.valleys[0].bottom.merit if self.valleys else self._unpriced

    @property
    def distinct(self) -> int:
        """The optima in which a descent has settled."""
        return sum(bool(each.starts) for each in self.valleys)

    def descend(self, plan: Array) -> bool:
        """Whether it leads to a better optimum than any before."""
        landscape, before = self.landscape, self.valleys[0].bottom if self.valleys else None
        self.tried.append(plan)
        run, reached = landscape.start(plan), None
        if not np.isfinite(run.objective):
            self.unfinished += 1
            return False
        descent = Descent(landscape.shooting, run, self.merit)
        for run in descent:
            self.steps += 1
            if abs(run.plan).max() > _RUNAWAY:
                self.unfinished += 1
                return False
            if (reached := self.leads_to(run)) or landscape.exhausted():
                break
        bottom = descent.minimum()
        counts = bool(reached or bottom.settled)
        self.finished, self.unfinished = self.finished + counts, self.unfinished + (not counts)
        if not reached and bottom.miss <= _USABLE:
            reached = self._admit(bottom)
        if not reached:
            return False
        reached.starts += counts
        best = self.valleys[0].bottom
        return before is None or best.objective < before.objective - GAIN * best.merit.size

    def leads_to(self, run: Run) -> Valley | None:
        """The known optimum that `run` is plainly on the way to."""
        for valley in self._nearest(run.plan)[:1]:
            merit, known = valley.bottom.merit, valley.bottom.run
            high, low = merit(run), merit(known)
            if valley.bottom.settled and -_RIPPLE <= high - low <= _NEAR:
                # A parabola would be a quarter of the way up; a plan from another valley has a hill, or a ledge.
                middle = merit(self.landscape.shooting.run((run.plan + known.plan) / 2))
                if middle - low <= 0.45 * (high - low) + _RIPPLE:
                    return valley
        return None

    def _nearest(self, plan: Array) -> list[Valley]:
        known = np.reshape([each.bottom.run.plan for each in self.valleys], (-1, len(plan)))
        return [self.valleys[k] for k in np.argsort(self.landscape.plans.distance(known, plan), kind="stable")]

    def _admit(self, bottom: LocalMinimum) -> Valley:
        self.tried.append(bottom.run.plan)
        same = (each for each in self._nearest(bottom.run.plan)[:_NEIGHBOURS] if not self._parted(each.bottom, bottom))
        if (valley := next(same, None)) is None:
            self.valleys.append(valley := Valley(bottom))
        valley.bottom = min(valley.bottom, bottom, key=_standing)
        self.valleys.sort(key=lambda each: _standing(each.bottom))
        return valley

    def _parted(self, first: LocalMinimum, second: LocalMinimum) -> bool:
        """Whether a hill lies between them (Ursem 1999)."""
        low, high = sorted((first, second), key=lambda each: each.objective)
        merit, way = high.merit, low.run.plan - high.run.plan
        ridge = max(float(merit(high.run)), float(merit(low.run)))
        ridge += _TIE if high.objective - low.objective < _TIE * merit.size else _RIPPLE
        return bool((merit(self.landscape.shooting.run_all(high.run.plan + _SAMPLES * way)) > ridge).any())


def _standing(bottom: LocalMinimum) -> tuple[bool, float]:
    return bottom.miss > 10 * FEASIBLE, bottom.objective
