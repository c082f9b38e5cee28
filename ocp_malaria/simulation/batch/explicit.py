"""Many runs across one span by the pair of Dormand and Prince (1980), each run with its own steps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...model.compiled import Array
from .equations import Equations, Span

_TIMES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])[:, None]
_STAGES = [
    np.array(row)
    for row in (
        [1 / 5],
        [3 / 40, 9 / 40],
        [44 / 45, -56 / 15, 32 / 9],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    )
]
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
# What lifts a step's Hermite cubic to order 4 (Hairer, Nørsett and Wanner 1993, II.6).
_BULGE = np.array([-12715105075, 0, 87487479700, -10690763975, 701980252875, -1453857185, 69997945]) / np.array(
    [11282082432, 1, 32700410799, 1880347072, 199316789632, 822651844, 29380423]
)
_SAFETY, _SHRINK, _GROW = 0.9, 0.1, 10.0  # The usual step-size controller.
_THINNEST = 1e-10  # A step this share of the horizon is taken whatever its error: it straddles a switch.
_MOST_THIN = 200  # More such steps in one span are a blow-up, or a state that slides along a switch.
_MOST_STEPS = 50_000  # In one span.
_DEEPEST = 1e-12  # A dwindling state is followed in relative terms down to this share of its size, as it may rebound.
_STABLE = 2.0  # Beyond this product of step and fastest rate, stability holds the step down, not accuracy.
# The implicit integrator takes a run across a span in the time of about 5 steps of a few runs, or 1,500 of one run
# among thousands.
_STEPS_ALONE, _STEPS_AMONG_MANY = 5, 1500


@dataclass
class Front:
    """How far the runs have got. Each array has a column a run."""

    y: Array
    time: Array
    step: Array  # The one to try next.
    floor: Array  # Below this, a component's error is absolute.
    worst: Array  # Of each path excess.

    def of(self, runs: Array) -> "Front":
        return Front(*(each[..., runs] for each in vars(self).values()))

    def put(self, runs: Array, part: "Front") -> None:
        for whole, each in zip(vars(self).values(), vars(part).values()):
            whole[..., runs] = each

    def follow_sizes(self, states: int) -> None:
        """A state that has outgrown its floor may later dwindle, and then has a floor from its own size."""
        sizes, floor = abs(self.y[:states]), self.floor[:states]
        floor[:] = np.where(sizes * _DEEPEST**0.5 > floor, sizes * _DEEPEST, floor)


def cross(
    equations: Equations,
    span: Span,
    front: Front,
    runs: Array,
    accuracy: float,
    longest: float,
    check: Callable[[], object],
) -> Array:
    """Move `runs` to the span's end. Returns those that are stiff, left where they got to, or lost, left as NaN."""
    part, span = (front, span) if len(runs) == len(front.time) else (front.of(runs), span.of(runs))
    slope = span.evaluate(equations.rates, span.start, part.y)
    thin, stiff, left = np.zeros(len(runs), int), np.zeros(len(runs), int), [runs[:0]]
    for count in range(_MOST_STEPS + 1):
        check()
        remaining = span.end - part.time
        parts = np.ceil(remaining / np.minimum(part.step, longest))  # Equal steps, so that the last is no sliver.
        h = remaining / parts
        new, slopes, before = _step(equations, span, part, slope, h)
        sizes = np.maximum(np.maximum(abs(new), abs(part.y)), part.floor)
        errors = (abs(_combined(_ERROR, slopes)) / sizes).max(axis=0) * (h / accuracy)
        finite = np.isfinite(errors) & np.isfinite(sizes.max(axis=0))
        narrow = (h <= _THINNEST * span.horizon) & ~(errors <= 1)
        taken = finite & ((errors <= 1) | narrow)
        thin += narrow
        if count >= _STEPS_ALONE:
            change, gap = (abs(each / sizes).max(axis=0) for each in (slopes[6] - slopes[5], new - before))
            stiff += h * change > _STABLE * gap
        if len(part.worst):
            np.copyto(part.worst, np.maximum(part.worst, _highest(equations, span, part, new, slopes, h)), where=taken)

        factor = np.where(finite, (_SAFETY * errors**-0.2).clip(_SHRINK, _GROW), _SHRINK)
        arrived = taken & (parts == 1)
        part.step[:] = np.maximum(h * factor, np.where(arrived & (factor > 1), part.step, _THINNEST / 2 * span.horizon))
        part.time[:] = np.where(arrived, span.end, part.time + h * taken)
        if taken.all():
            part.y[:], slope = new, slopes[6]
        else:
            np.copyto(part.y, new, where=taken)
            np.copyto(slope, slopes[6], where=taken)

        patience = _STEPS_ALONE + 1 / (1 / (_STEPS_ALONE * len(runs)) + 1 / _STEPS_AMONG_MANY)
        lost = (narrow & ~finite) | (thin > _MOST_THIN)
        stuck = lost | (~arrived & ((stiff > patience) | (count == _MOST_STEPS)))
        going = ~(arrived | stuck)
        if not going.all():
            part.y[:, lost] = np.nan
            left.append(runs[stuck])
            if part is not front:
                front.put(runs[~going], part.of(~going))
            if not going.any():
                break
            kept = np.flatnonzero(going)
            runs, part, span = runs[kept], part.of(kept), span.of(kept)
            slope, thin, stiff = slope[:, kept], thin[kept], stiff[kept]
    return np.concatenate(left)


def _combined(weights: Array, slopes: Array) -> Array:
    count = len(weights)
    return (weights @ slopes[:count].reshape(count, -1)).reshape(slopes.shape[1:])


def _step(equations: Equations, span: Span, part: Front, slope: Array, h: Array) -> tuple[Array, Array, Array]:
    """The new values, the stages' slopes, and the last stage but one, which is also at the step's end."""
    together = (h == h[0]).all() and (part.time == part.time[0]).all() and len(span.start) == 1
    times = span.inside(part.time[:1] + _TIMES * h[:1] if together else part.time + _TIMES * h)
    controls, slopes, y = span.controls(times), np.empty((len(_TIMES), *slope.shape)), part.y
    slopes[0] = slope
    for k, weights in enumerate(_STAGES, 1):
        before, y = y, _combined(weights, slopes)
        y *= h
        y += part.y
        equations.rates(slopes[k], times[k : k + 1], y, controls[k], span.own, span.shared)
    return y, slopes, before


def _highest(equations: Equations, span: Span, part: Front, new: Array, slopes: Array, h: Array) -> Array:
    """Each path excess's largest value in a step: at its ends, its middle, or the top of the parabola through those."""
    rise = new - part.y
    first, second, bulge = h * slopes[0] - rise, rise - h * slopes[6], h * _combined(_BULGE, slopes)

    def excesses(share: Array | float) -> Array:
        rest = 1 - share
        y = part.y + share * (rise + rest * (rest * first + share * (second + rest * bulge)))
        return span.evaluate(equations.path, part.time + share * h, y)

    start, middle, end = excesses(0.0), excesses(0.5), excesses(1.0)
    highest, bend = np.maximum(np.maximum(start, middle), end), 2 * middle - start - end
    tops = np.where((bend > 0) & (abs(end - start) < 2 * bend), 0.5 + (end - start) / (4 * bend), 0.5)
    for row in np.flatnonzero(((tops != 0.5) & (highest + bend > part.worst)).any(axis=1)):
        highest[row] = np.maximum(highest[row], excesses(tops[row])[row])
    return highest
