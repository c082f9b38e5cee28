"""Many runs across one span by an explicit pair. They keep in step while that costs little, and then part."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import casadi as ca
import numpy as np

from ...kernels import Kernel
from ...model.compiled import Array, Compiled, per_model
from ..runge_kutta import top_of_parabola
from .equations import Span, SpanSymbols, columns, equations, evaluate
from .pairs import BULGE, Pair

_SAFETY, _SHRINK, _GROW = 0.9, 0.1, 10.0  # The usual step-size controller.
_ALIKE = 0.5  # Runs in step share their times and controls. That pays while they take this share of their own steps.
_THINNEST = 1e-10  # A step this share of the horizon is taken whatever its error: it straddles a switch.
_MOST_THIN = 200  # More such steps in one span are a blow-up, or a state that slides along a switch.
_MOST_STEPS = 50_000  # In one span.
# The implicit integrator takes a run across a span in the time of about 3 steps of a few runs, or 1,500 of one run
# among thousands.
_STEPS_ALONE, _STEPS_AMONG_MANY = 3, 1500
_FEW_STATES = 16  # With more, its linear algebra makes it dearer still.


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
    model: Compiled
    pair: Pair
    accuracy: float
    longest: float
    check: Callable[[], object]

    def cross(self, span: Span, front: Front, runs: Array) -> Array:
        """Move `runs` to the span's end. Returns those that are stiff, left where they got to, or lost, left as NaN."""
        whole = len(runs) == len(front.time)
        part, span = (Front(**vars(front)), span) if whole else (front.of(runs), span.of(runs))
        part.time, part.step = span.start, np.minimum(part.step, self.longest)
        if len(span.start) == len(span.end) == 1 and (part.step.min() / part.step).mean() > _ALIKE:
            part.step = part.step.min(keepdims=True)
        slope = evaluate(self.model, equations(self.model).rates, span, span.start, part.y)
        thin, stiff, left = np.zeros(1, int), np.zeros(1, int), [runs[:0]]
        for count in range(_MOST_STEPS + 1):
            self.check()
            slope, arrived, straddled, broken, held = self._attempt(span, part, slope, count >= _STEPS_ALONE)
            thin, stiff = thin + straddled, stiff + held
            patience = _STEPS_ALONE + 1 / (1 / (_STEPS_ALONE * len(runs)) + 1 / _STEPS_AMONG_MANY)
            patience *= max(1, (len(slope) / _FEW_STATES) ** 2)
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
        degree, size, rows = len(span.coefficients) - 1, len(slope), span.rows
        given, kernel = [part.time[None], h[None], *rows[:-1]], _stage_controls(self.model, self.pair, degree)
        stages = kernel(np.empty((kernel.size, max(each.shape[1] for each in given))), *given)  # Often one for all.
        kernel = _trial_step(self.model, self.pair, degree if self.model.form.path else None)
        found, given = (
            np.empty((kernel.size, slope.shape[1])),
            [*given[:2], *(rows if self.model.form.path else rows[-1:])],
        )
        kernel(found, part.y, slope, part.floor, stages, *given)
        new, last, (errors, stiffness), highest = np.split(found, [size, 2 * size, 2 * size + 2])
        errors = np.where(np.isfinite(errors), errors / self.accuracy, np.inf)
        factors = (_SAFETY * errors ** (-1 / self.pair.order)).clip(_SHRINK, _GROW)
        least = factors.min(keepdims=True)
        enough = parts * _SAFETY / least <= 1  # No run could do with fewer steps than the one just taken.
        if len(h) == 1 and (enough or (least / factors).mean() > _ALIKE):
            errors, factors = errors.max(keepdims=True), least

        straddled = (h <= _THINNEST * span.horizon) & (errors > 1)
        broken = straddled & np.isinf(errors)
        taken = (errors <= 1) | (straddled & ~broken)
        arrived = taken & (parts == 1)
        held = stiffness > 0 if watchful and not arrived.all() else np.zeros(1, bool)
        if len(part.worst):
            part.worst = np.where(taken, np.maximum(part.worst, highest), part.worst)
        part.step = np.maximum(h * factors, np.where(arrived & (factors > 1), part.step, _THINNEST / 2 * span.horizon))
        part.time = np.where(arrived, span.end, part.time + h * taken)
        if taken.all():
            part.y, slope = new, last
        elif taken.any():
            part.y, slope = np.where(taken, new, part.y), np.where(taken, last, slope)
        return slope, arrived, straddled, broken, held


@per_model
def _stage_controls(model: Compiled, pair: Pair, degree: int) -> Kernel:
    """Compile the time and the controls of each stage, from (time, width, the span)."""
    span, h = SpanSymbols(model, degree), ca.SX.sym("h")
    stages = (span.time_and_controls(model.t + share * h) for share in pair.times[1:].tolist())
    return Kernel([model.t, h, *span.inputs[:-1]], ca.vertcat(*stages))


@per_model
def _trial_step(model: Compiled, pair: Pair, degree: int | None) -> Kernel:
    """Compile one step of a pair, from (y, its slope, its floor, the stages' controls, time, width, the span).

    It gives the new y and its slope, the relative error, a number that is positive if stability holds the step down,
    and each path constraint's largest excess. Without a `degree`, it takes of the span only the parameters.
    """
    functions, span, n = equations(model), SpanSymbols(model, degree or 0), model.x.numel()
    time, h, (old, slope, floor) = (
        ca.SX.sym("time"),
        ca.SX.sym("h"),
        (ca.SX.sym("y", functions.rates.size) for _ in range(3)),
    )
    slopes, new, stages = [slope], old, ca.SX.sym("stages", 1 + model.u.numel(), len(pair.stages))

    def rise(weights: Array) -> ca.SX:
        return h * (ca.horzcat(*slopes[: len(weights)]) @ ca.DM(weights))

    for stage, weights in zip(ca.horzsplit(stages), pair.stages):
        before, new = new, old + rise(weights)
        slopes.append(functions.rates.function(stage[0], new[:n], stage[1:, 0], span.inputs[-1]))
    scale = 1 / _largest(ca.horzcat(ca.fabs(new), ca.fabs(old), floor))
    error, *coarse = (_largest((ca.fabs(rise(each)) * scale).T) for each in pair.errors)
    error = error**2 / (ca.sqrt(error**2 + coarse[0] ** 2) + np.finfo(float).tiny) if coarse else error
    change, gap = (_largest(ca.fabs(each * scale)[:n].T) for each in (slopes[-1] - slopes[-2], new - before))

    def excesses(share: ca.SX) -> ca.SX:
        """Use the dense output of the fifth-order pair."""
        first, second, rest = h * slope - (new - old), new - old - h * slopes[-1], 1 - share
        x = old + share * (new - old + rest * (rest * first + share * (second + rest * rise(BULGE))))
        return span.evaluate(functions.path, time + share * h, x)

    highest = ca.SX(0, 1)
    if model.form.path:  # It is looked for at the ends, in the middle, and at the top of the parabola through those.
        samples = ca.horzcat(*(excesses(ca.SX(each)) for each in (0, 0.5, 1)))
        tops = [excesses(each)[k] for k, each in enumerate(ca.vertsplit(top_of_parabola(samples)))]
        highest = _largest(ca.horzcat(samples, ca.vertcat(*tops)))
    finite = ca.sum1(ca.fabs(new)) + ca.sum1(ca.fabs(slopes[-1])) < np.inf
    results = ca.vertcat(new, slopes[-1], ca.if_else(finite, error, np.inf), h * change - pair.stable * gap, highest)
    return Kernel([old, slope, floor, ca.vec(stages), time, h, *span.inputs[-1 if degree is None else 0 :]], results)


def _largest(values: ca.SX) -> ca.SX:
    """Return the largest in each row."""
    return reduce(ca.fmax, ca.horzsplit(values))
