"""Following the endemic branch from R0 = 1, around its folds, by pseudo-arclength continuation (Keller 1977).

A point of the branch is the logarithms of its positive states and, last, of the parameter over its threshold value.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ..errors import InputError
from .compiled import Array
from .disease_free import DiseaseFree
from .roots import BALANCED, Balance, newton_step
from .start import healthy_start
from .system import ROUNDING
from .threshold import limits, moved, reproduction_number

_FIRST = 1e-7  # The relative size of the first step away from the disease-free state.
_DIFFERENCE = 1e-5  # Of the central difference in the parameter; it steers the steps, and does not enter their ends.
_CORRECTIONS = 8  # Newton's method needs more only when the step was too long.
_FIRST_CORRECTIONS = 60  # The first guess may be far out in states that the null vector leaves at 0.
# The longest steps, in logarithms: short enough for a smooth diagram, and longer where it shows nothing.
_STATE_STEP, _PARAMETER_STEP, _COARSER = 0.15, 0.03, 6
_VISIBLE = 1e-3  # A change of the parameter that the diagram can show.
_DETAILED_R0 = 2.5  # The diagram is drawn up to about here.
_STRAIGHT = 0.98  # The least cosine between successive tangents; a sharper turn may be a jump to another branch.
_CORNER = 1e-4  # A turn that stays sharp when the step has shrunk this much is a corner, as Min and Max make.
_SHORTEST_STEP = 1e-6
_MOST_STEPS = 1000
_LOWEST_R0 = 1e-3  # A branch that gets this low is taken to reach R0 = 0.
_FARTHEST = np.log(1e4)  # The parameter is not moved further than this from both its threshold and its given value.
_VANISHED = np.log(1e-9)  # A state this far below its peak has left the branch.
_FLAT = 1e-8  # A tangent's parameter component below this is rounding error, and its sign marks no fold.


@dataclass(frozen=True)
class Point:
    free: DiseaseFree  # At this point's value of the parameter.
    x: Array
    r0: float
    fold: bool


class Branch:
    def __init__(self, threshold: DiseaseFree, index: int, direction: Array, sizes: Array) -> None:
        """`direction` is the null vector at the threshold, and `sizes` the scale of each state."""
        self.free, self.index = threshold, index
        self.system, self.value = threshold.system, float(threshold.system.values[index])
        self.face = self.system.closure((threshold.x > 0) | (self.system.infected & (direction > 0)))
        self.laws = self.system.laws(self.system.active)
        self.totals = self.laws @ threshold.start.x
        symbol = self.system.code.constants[index]
        self.moves_totals = any(symbol in getattr(x, "free_symbols", ()) for x in self.system.model.states.values())
        first = threshold.x + direction * _FIRST / (abs(direction) / sizes).max()
        self.first = np.append(np.log(np.where(first > 0, first, _FIRST**2 * sizes)[self.face]), 0)
        self.outward = np.append((direction * self.system.infected / sizes)[self.face], 0)

    def follow(self, highest_r0: float, given: float) -> tuple[list[Point], str]:
        """The points up to `highest_r0`, and why the branch ended if it did so early."""
        points: list[Point] = []
        reached = self._correct(self.first, self.outward / np.linalg.norm(self.outward), _FIRST_CORRECTIONS)
        if reached is None:
            return points, "no endemic equilibrium was found beside the threshold"
        (here, tangent), shrink, peak = reached, 1.0, reached[0]
        low, high = limits(self.free, self.index)
        reach = _FARTHEST + (abs(np.log(given / self.value)) if given * self.value > 0 else 0)
        try:
            points.append(self._point(here))
            for _ in range(_MOST_STEPS):
                state_step = _STATE_STEP * (_COARSER if max(abs(here[-1]), abs(tangent[-1])) < _VISIBLE else 1)
                coarse = _COARSER if points[-1].r0 > _DETAILED_R0 or abs(here[-1]) > _DETAILED_R0 else 1
                pace = max(abs(tangent[:-1]).max() / state_step, abs(tangent[-1]) / _PARAMETER_STEP)
                step = shrink * coarse / pace
                reached = self._correct(here + step * tangent, tangent)
                if reached is None or (reached[1] @ tangent < _STRAIGHT and shrink > _CORNER):
                    if (shrink := shrink / 2) < _SHORTEST_STEP:
                        return points, "it could not be followed further"
                    continue
                if not low <= self.value * np.exp(reached[0][-1]) <= high:
                    return points, "the control reaches its bound"
                if tangent[-1] * reached[1][-1] < 0 and max(abs(tangent[-1]), abs(reached[1][-1])) > _FLAT:
                    points.append(self._point(self._fold(here, tangent, step), fold=True))
                (here, tangent), shrink = reached, min(1, 2 * shrink)
                points.append(self._point(here))
                peak = np.maximum(peak, here)
                if points[-1].r0 > highest_r0:
                    return points, ""
                if points[-1].r0 < _LOWEST_R0 or abs(here[-1]) > reach:
                    return points, "the parameter can move R0 little further"
                if (here - peak)[:-1].min() < _VANISHED:
                    return points, f"{self.system.names[self.face][(here - peak)[:-1].argmin()]} falls to 0"
        except InputError:
            return points, "the model stops making sense beyond this value of the parameter"
        return points, "it did not end within the limit on steps"

    def _balances(self, here: Array) -> tuple[Array, Array]:
        """The imbalances and their Jacobians at a point, then with the parameter a little above and a little below."""
        values = np.tile(self.system.values, (3, 1))
        values[:, self.index] = self.value * np.exp(here[-1] + np.array([0, _DIFFERENCE, -_DIFFERENCE]))
        totals = self.totals
        if self.moves_totals:
            totals = np.array(
                [self.laws @ healthy_start(self.system.moved(self.index, each[self.index])).x for each in values]
            )
        return Balance(self.system, self.face, self.laws, totals, values)(np.tile(here[:-1], (3, 1)))

    def _correct(self, guess: Array, tangent: Array, most: int = _CORRECTIONS) -> tuple[Array, Array] | None:
        """The point of the branch in the plane through `guess` normal to `tangent`, and the tangent there."""
        here = guess
        for _ in range(most):
            (imbalance, above, below), (slopes, *_) = self._balances(here)
            matrix = np.vstack([np.column_stack([slopes, (above - below) / (2 * _DIFFERENCE)]), tangent])
            if not (np.isfinite(matrix).all() and np.isfinite(imbalance).all()):
                return None
            if abs(imbalance).max() < BALANCED:
                onward = newton_step(matrix, np.append(np.zeros_like(imbalance), -1))
                return here, onward / np.linalg.norm(onward)
            step = newton_step(matrix, np.append(imbalance, 0))
            here = here + step / max(1, abs(step).max())
        return None

    def _fold(self, here: Array, tangent: Array, step: float) -> Array:
        def along(distance: float) -> tuple[Array, Array]:
            reached = self._correct(here + distance * tangent, tangent)
            if reached is None:
                raise InputError("the branch is not defined at its fold")
            return reached

        return along(brentq(lambda distance: along(distance)[1][-1], 0, step, xtol=_FLAT * step))[0]

    def _point(self, here: Array, fold: bool = False) -> Point:
        self.free = moved(self.free, self.index, self.value * float(np.exp(here[-1])))
        system, x = self.free.system, np.zeros(len(self.face))
        x[self.face] = np.exp(here[:-1])
        if np.any(system.code.rates(x, system.values)[1] < -ROUNDING * system.code.flows(x, system.values)[0]):
            raise InputError("new infections are negative")
        return Point(self.free, x, reproduction_number(self.free), fold)
