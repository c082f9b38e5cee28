"""When each control is at a bound and when it is between them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..model.compiled import Array
from ..simulation.bisection import narrowed
from ..simulation.polynomials import Curve, lobatto

Level = Literal["low", "between", "high"]
_LEVELS: tuple[Level, ...] = ("low", "between", "high")
_NODES = lobatto(33)
_AT_BOUND = 1e-4  # Of the control's range.
_RIPPLE = 1e-2  # A shallower excursion that returns to the same bound is the polynomial's ripple, not an arc.
_GRAZE = 1e-4  # A control that is at a bound for only this share of the horizon, at its end, merely arrives there.
_HALVINGS = 40


@dataclass(frozen=True)
class Arc:
    """From `start` to `end` a control is at its "low" bound, at its "high" one, or "between"."""

    start: float
    end: float
    level: Level


def arcs_of(control: Curve, low: float, high: float) -> tuple[Arc, ...]:
    """The arcs of a curve with one component."""
    times = _NODES.times(control.edges).ravel()
    values = np.clip(control.on(_NODES).ravel(), low, high)
    size = min(high - low, 100 * abs(values).max()) if np.isfinite(high - low) else abs(values).max()

    def side(u: Array) -> Array:
        return np.select([u - low <= _AT_BOUND * size, high - u <= _AT_BOUND * size], [0, 2], 1)

    sides = side(values)
    runs = np.split(np.arange(len(sides)), np.flatnonzero(np.diff(sides)) + 1)
    for run in runs[1:-1]:
        before, after = sides[run[0] - 1], sides[run[-1] + 1]
        if before == after != 1 and abs(values[run] - (low if before == 0 else high)).max() < _RIPPLE * size:
            sides[run] = before
    if len(runs) > 1:
        for run, inner in ((runs[0], runs[1][0]), (runs[-1], runs[-2][-1])):
            grazing = sides[inner] == 1 and times[run[-1]] - times[run[0]] < _GRAZE * control.edges[-1]
            sides[run] = 1 if grazing else sides[run]
    index = np.flatnonzero(np.diff(sides))
    left, right = narrowed(
        lambda at: side(control(at)[:, 0]) == sides[index], times[index], times[index + 1], _HALVINGS
    )
    across = (index + 1) % len(_NODES.points) == 0
    cuts = np.where(across, control.edges[(index + 1) // len(_NODES.points)], right)
    ends = [0.0, *cuts.tolist(), float(control.edges[-1])]
    return tuple(Arc(a, b, _LEVELS[k]) for a, b, k in zip(ends, ends[1:], sides[np.append(0, index + 1)]))
