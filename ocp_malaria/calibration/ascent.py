"""Climbing the likelihood: from one start, and from starts spread over the ranges."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import lsq_linear
from scipy.stats import qmc

from ..model.compiled import Array
from ..parallel.progress import Progress, counted
from .likelihood import Likelihood, Point

SAME_HEIGHT = 0.01  # Log-likelihoods this close are one optimum's, or one ridge's.
_MOST_STEPS = 100
_FIRST_DAMPING, _LEAST_DAMPING = 1e-6, 1e-12  # Against the largest curvature.
_NEAR = 0.5  # A step that gains less than this is near the top, where Fisher's information may misjudge the curvature.
_SCREENED = 32  # Places tried for each start. A power of 2, as Sobol's points ask.
_MOST_STARTS, _FEWEST_STARTS = 64, 4  # Two more than the fewest for each thing that is estimated.
_RECURRENCES = 4  # The search ends once this many starts have reached its best height.
_SCREENING = 1e-3  # The integrator's accuracy in ranking places.
_ROUGHLY = 1e-3  # Enough to tell optima apart.


def ascend(likelihood: Likelihood, point: Point, tolerance: float, held: int | None = None) -> Point:
    """The top of the hill that `point` is on, to `tolerance` in the log-likelihood, with one coordinate `held`.

    Fisher scoring, damped as Levenberg and Marquardt do, turns into BFGS near the top (Fletcher and Xu 1987).
    """
    free = np.arange(likelihood.size) != held
    if not (free.any() and np.isfinite(point.value)):
        return point
    curvature, failed = point.information, False
    damping = max(_FIRST_DAMPING * curvature.max(), tolerance) if held is None else tolerance
    for _ in range(_MOST_STEPS):
        step = _step(point, curvature, damping, free)
        promised = step @ (point.gradient - curvature @ step / 2)
        if promised < tolerance and (failed or damping <= tolerance):
            break
        if promised < tolerance:  # Damping may hide a long, gentle rise.
            damping = tolerance
            continue
        trial = likelihood.at((point.place + step).clip(0, 1))
        gain = trial.value - point.value
        if failed := gain < promised / 4:
            damping = 4 * max(damping, promised / (step @ step))
        elif gain > promised / 2:
            damping /= 10
        if gain > 0:
            curvature = (
                trial.information if gain > _NEAR else _updated(curvature, step, point.gradient - trial.gradient)
            )
            point = trial
    return point


def _step(point: Point, curvature: Array, damping: float, free: Array) -> Array:
    """The best step of the damped quadratic that stays in the cube."""
    sizes, axes = np.linalg.eigh(curvature[np.ix_(free, free)])
    roots = np.sqrt(sizes.clip(0) + max(damping, _LEAST_DAMPING * sizes.max()))
    place, step = point.place[free], np.zeros(len(free))
    target = axes.T @ point.gradient[free] / roots
    step[free] = lsq_linear(roots[:, None] * axes.T, target, (-place, 1 - place), "bvls").x
    return step


def _updated(curvature: Array, step: Array, fall: Array) -> Array:
    along = curvature @ step
    if min(step @ fall, step @ along) <= 0:
        return curvature
    return curvature + np.outer(fall, fall) / (step @ fall) - np.outer(along, along) / (step @ along)


def search(likelihood: Likelihood, stated: Array, progress: Progress) -> list[Point]:
    """The tops reached from the stated place and from others, highest first; none if the model never runs.

    Each start is the best of its own few of Sobol's points, so the starts are good and yet spread out.
    """
    if not likelihood.size:
        return [point for point in [likelihood.at(stated)] if np.isfinite(point.value)]
    places = likelihood.ranges.at_quantiles(qmc.Sobol(likelihood.size, seed=0).random(_MOST_STARTS * _SCREENED))
    tops: list[Point] = []
    starts = _starts(likelihood, stated, places.reshape(_MOST_STARTS, _SCREENED, -1))
    for start in counted(starts, "Searching", _MOST_STARTS + 1, progress):
        top = ascend(likelihood, likelihood.at(start), _ROUGHLY)
        if np.isfinite(top.value):
            tops = sorted([*tops, top], key=lambda each: -each.value)
        if len(tops) >= _FEWEST_STARTS + 2 * likelihood.size and recurrences(tops) >= _RECURRENCES:
            break
    return tops


def recurrences(tops: list[Point]) -> int:
    return sum(each.value > tops[0].value - SAME_HEIGHT for each in tops)


def _starts(likelihood: Likelihood, stated: Array, groups: Array) -> Iterator[Array]:
    yield stated
    for part in np.array_split(groups, 4):  # Most searches end within the first part.
        values = likelihood.values(part.reshape(-1, likelihood.size), _SCREENING).reshape(len(part), -1)
        yield from (part[k, values[k].argmax()] for k in np.argsort(-values.max(axis=1)))
