"""Many runs across one span by an explicit pair. They keep in step while that costs little, and then part."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...model.compiled import Array
from .equations import Equations, Span, columns
from .pairs import BULGE, Pair

_SAFETY, _SHRINK, _GROW = 0.9, 0.1, 10.0  # The usual step-size controller.
_ALIKE = 0.5  # Runs in step share their times and controls. That pays while they take this share of their own steps.
_THINNEST = 1e-10  # A step this share of the horizon is taken whatever its error: it straddles a switch.
_MOST_THIN = 200  # More such steps in one span are a blow-up, or a state that slides along a switch.
_MOST_STEPS = 50_000  # In one span.
# The implicit integrator takes a run across a span in the time of about 3 steps of a few runs, or 1,500 of one run
# among thousands.
_STEPS_ALONE, _STEPS_AMONG_MANY = 3, 1500


@dataclass
class Front:
    """How far the runs have got. Each array has a column a run."""

    y: Array
    time: Array
    step: Array  # The one to try next.
    floor: Array  # Below this, a component's error is absolute.
    worst: Array  # Of each path excess.

    def of(self, runs: Array) -> "Front":
        return Front(*(columns(each, runs) for each in vars(self).values()))

    def put(self, runs: Array | slice, part: "Front") -> None:
        for whole, each in zip(vars(self).values(), vars(part).values()):
            whole[..., runs] = each


@dataclass(frozen=True)
class Stepper:
    equations: Equations
    pair: Pair
    accuracy: float
    longest: float
    check: Callable[[], object]
    room: Array  # For the slopes of every stage. Asking the system for it at each step takes a sixth of the time.

    def cross(self, span: Span, front: Front, runs: Array) -> Array:
        """Move `runs` to the span's end. Returns those that are stiff, left where they got to, or lost, left as NaN."""
        whole = len(runs) == len(front.time)
        part, span = (Front(**vars(front)), span) if whole else (front.of(runs), span.of(runs))
        part.time, part.step = span.start, np.minimum(part.step, self.longest)
        if len(span.start) == len(span.end) == 1 and (part.step.min() / part.step).mean() > _ALIKE:
            part.step = part.step.min(keepdims=True)
        slope = span.evaluate(self.equations.rates, span.start, part.y)
        thin, stiff, left = np.zeros(1, int), np.zeros(1, int), [runs[:0]]
        for count in range(_MOST_STEPS + 1):
            self.check()
            slope, arrived, straddled, broken, held = self._attempt(span, part, slope, count >= _STEPS_ALONE)
            thin, stiff = thin + straddled, stiff + held
            patience = _STEPS_ALONE + 1 / (1 / (_STEPS_ALONE * len(runs)) + 1 / _STEPS_AMONG_MANY)
            lost = broken | (thin > _MOST_THIN)
            stuck = lost | (~arrived & ((stiff > patience) | (count == _MOST_STEPS)))
            if not (arrived | stuck).any():
                continue
            lost, stuck, done = (np.broadcast_to(each, len(runs)) for each in (lost, stuck, arrived | stuck))
            part.y[:, lost] = np.nan
            left.append(runs[stuck])
            if done.all():
                front.put(slice(None) if len(runs) == len(front.time) else runs, part)
                break
            front.put(runs[done], part.of(np.flatnonzero(done)))
            kept = np.flatnonzero(~done)
            runs, part, span = runs[kept], part.of(kept), span.of(kept)
            slope, thin, stiff = (columns(each, kept) for each in (slope, thin, stiff))
        return np.concatenate(left)

    def _attempt(self, span: Span, part: Front, slope: Array, watchful: bool) -> tuple[Array, ...]:
        """Try a step, and move those runs that it suits.

        Returns their slopes, and which have arrived, straddled a switch, broken down, or been held back by stability.
        """
        remaining = span.end - part.time
        parts = np.ceil(remaining / np.minimum(part.step, self.longest))  # Equal steps, so that the last is no sliver.
        h = remaining / parts
        new, slopes, before = self._stages(span, part, slope, h)
        scale = 1 / np.maximum(np.maximum(abs(new), abs(part.y)), part.floor)
        errors, *coarse = (abs(_combined(self.pair.errors, slopes)) * scale).max(axis=1) * (h / self.accuracy)
        if coarse:
            errors = errors**2 / np.hypot(errors, coarse[0]).clip(np.finfo(float).tiny)
        errors[~(np.isfinite(errors) & (scale.min(axis=0) > 0))] = np.inf
        factors = (_SAFETY * errors ** (-1 / self.pair.order)).clip(_SHRINK, _GROW)
        least = factors.min(keepdims=True)
        enough = parts * _SAFETY / least <= 1  # No run could do with fewer steps than the one just taken.
        if len(h) == 1 and (enough or (least / factors).mean() > _ALIKE):
            errors, factors = errors.max(keepdims=True), least

        straddled = (h <= _THINNEST * span.horizon) & (errors > 1)
        broken = straddled & np.isinf(errors)
        taken = (errors <= 1) | (straddled & ~broken)
        arrived, held = taken & (parts == 1), np.zeros(1, bool)
        if watchful and not arrived.all():
            n = len(before)
            change, gap = (
                abs(each * scale[:n]).max(axis=0) for each in (slopes[-1, :n] - slopes[-2, :n], new[:n] - before)
            )
            held = h * change > self.pair.stable * gap
        if len(part.worst):
            part.worst = np.where(taken, np.maximum(part.worst, self._highest(span, part, new, slopes, h)), part.worst)
        part.step = np.maximum(h * factors, np.where(arrived & (factors > 1), part.step, _THINNEST / 2 * span.horizon))
        part.time = np.where(arrived, span.end, part.time + h * taken)
        if taken.all():
            part.y, slope = new, slopes[-1].copy()
        elif taken.any():
            part.y, slope = np.where(taken, new, part.y), np.where(taken, slopes[-1], slope)
        return slope, arrived, straddled, broken, held

    def _stages(self, span: Span, part: Front, slope: Array, h: Array) -> tuple[Array, Array, Array]:
        """The new values, the stages' slopes, and the states at the last stage but one."""
        times = span.inside(part.time + self.pair.times[:, None] * h)
        controls, slopes = span.controls(times), self.room[: len(times) * slope.size].reshape(-1, *slope.shape)
        slopes[0], y, states = slope, part.y, self.equations.states
        for k, weights in enumerate(self.pair.stages, 1):
            rows = states if k < len(times) - 1 else len(slope)  # No rate depends on a total.
            before, y = y, _combined(weights * h if len(h) == 1 else weights, slopes[:, :rows])
            if len(h) > 1:
                y *= h
            y += part.y[:rows]
            self.equations.rates(slopes[k], times[k : k + 1], y[:states], controls[k], span.own, span.shared)
        return y, slopes, before

    def _highest(self, span: Span, part: Front, new: Array, slopes: Array, h: Array) -> Array:
        """Each path excess's largest value in a step of the fifth-order pair.

        It is looked for at the ends, in the middle, and at the top of the parabola through those three.
        """
        n = self.equations.states
        old, rise = part.y[:n], new[:n] - part.y[:n]
        first, second, bulge = h * slopes[0, :n] - rise, rise - h * slopes[-1, :n], h * _combined(BULGE, slopes[:, :n])

        def excesses(share: Array | float) -> Array:
            rest = 1 - share
            x = old + share * (rise + rest * (rest * first + share * (second + rest * bulge)))
            return span.evaluate(self.equations.path, part.time + share * h, x)

        start, middle, end = excesses(0.0), excesses(0.5), excesses(1.0)
        highest, bend = np.maximum(np.maximum(start, middle), end), 2 * middle - start - end
        tops = np.where((bend > 0) & (abs(end - start) < 2 * bend), 0.5 + (end - start) / (4 * bend), 0.5)
        for row in np.flatnonzero(((tops != 0.5) & (highest + bend > part.worst)).any(axis=1)):
            highest[row] = np.maximum(highest[row], excesses(tops[row])[row])
        return highest


def _combined(weights: Array, slopes: Array) -> Array:
    count = weights.shape[-1]
    return (weights @ slopes[:count].reshape(count, -1)).reshape(*weights.shape[:-1], *slopes.shape[1:])
