"""The start of a season that repeats. It is no part of a plan: each run has its own."""

import numpy as np

from ...model.compiled import Array
from ...model.instance import Instance
from ..polynomials import Curve
from .runs import run_many

_MOST_STEPS = 40  # A start that is far too small doubles in each.
_NUDGE = 1e-3  # Of a start, for a difference that stands well above the integrator's error.
_SMALLEST = 1e-6  # Of a run's largest start: the size that is given to one at 0.
_CONSERVED = 1e-6  # A season that changes a sum of states by less than this share conserves it.


def repeated(given: Instance, control: Curve, parameters: Array, starts: Array, accuracy: float) -> Array:
    """`parameters`, a row a run, with the starts that each run's season returns to, as near as their bounds allow.

    Newton's method alone would be drawn to a disease-free season that the disease invades. So a direction in which
    seasons move apart is followed as they would follow it.
    """
    form, parameters = given.form, parameters.copy()
    if not form.repeating:
        return parameters
    states = [form.states.index(x) for x, _ in form.repeating]
    places = np.array([form.parameters.index(start) for _, start in form.repeating])
    chosen = [form.decisions.index(start) for _, start in form.repeating]
    runs, unit = np.arange(len(parameters)), np.eye(len(places))
    for _ in range(_MOST_STEPS):
        now = parameters[np.ix_(runs, places)]
        sizes = np.maximum(abs(now), _SMALLEST * (abs(now).max(axis=1, keepdims=True) + _SMALLEST))
        trials = np.repeat(parameters[None, runs], len(places) + 1, axis=0)
        trials[1:, :, places] += _NUDGE * unit[:, None] * sizes
        rows = np.concatenate(trials), np.tile(starts[runs], (len(trials), 1))
        ends = run_many(given, control, *rows, accuracy=accuracy, outcomes=False).final[:, states]
        ends = ends.reshape(len(trials), *now.shape) / sizes
        misses = np.nan_to_num(ends[0] - now / sizes)
        slopes = np.nan_to_num(np.moveaxis(ends[1:] - ends[0], 0, -1)) / _NUDGE - unit
        growth = np.linalg.eigvals(slopes).real.max(axis=1).clip(0)[:, None, None]
        steps = (np.linalg.pinv(2 * growth * unit - slopes, _CONSERVED) @ misses[..., None])[..., 0]
        new = (now + steps * sizes).clip(given.decision_low[chosen], given.decision_high[chosen])
        moving = (abs(misses) > accuracy).any(axis=1) & (abs(new - now) > accuracy * sizes).any(axis=1)
        runs = runs[moving]
        parameters[np.ix_(runs, places)] = new[moving]
        if not len(runs):
            break
    return parameters
