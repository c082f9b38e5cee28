"""The largest value that an expression takes along a replay."""

import casadi as ca
import numpy as np

from ..model.compiled import Array, Compiled, per_model
from .polynomials import INSIDE
from .replay import Replay
from .system import System

_SAMPLES, _ZOOMS = 17, 5  # Each zoom is eightfold, and the error near a smooth top falls with its square.


@per_model
def _heights(model: Compiled) -> ca.Function:
    return model.function([model.t, model.x, model.u], [model.column([value for _, value in model.form.peaks])])


def at_peaks(system: System, run: Replay) -> System:
    """The system with each decision that stands for a peak at the height that the run reaches."""
    system = system.along(run.course)
    decisions, edges, function = system.decisions.copy(), run.states.edges, _heights(system.model)
    last = system(function, edges[-1], run.last, run.u[-1, -1])[0]
    pieces = np.arange(len(edges) - 1)
    for k, (height, _) in enumerate(system.form.peaks):
        left, right = edges[:-1], edges[1:] - INSIDE * np.diff(edges)
        for _ in range(_ZOOMS):
            times: Array = np.linspace(left, right, _SAMPLES, axis=1)
            values = system(function, times, run.states(times), system.clip(run.controls(times)))[0][..., k]
            best = values.argmax(axis=1)
            left, right = (times[pieces, (best + side).clip(0, _SAMPLES - 1)] for side in (-1, 1))
        decisions[system.form.decisions.index(height)] = max(values.max(), last[k])
    return system.deciding(decisions)
