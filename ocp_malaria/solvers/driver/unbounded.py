"""Telling a problem with no optimum from one whose optimum is merely large."""

import numpy as np

from ...errors import SolveError
from ...model.compiled import Array
from ...simulation import replay
from ...simulation.polynomials import Curve
from ...simulation.sizes import Sizes, largest, measure
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from ..certificate.constraints import excesses
from ..mesh.guesses import ROUGH
from ..methods.interface import UnboundedError

_RUNAWAY = 100.0  # What has grown to this many times its first size is followed further,
_FACTORS = 1e3 ** np.arange(5)  # to these multiples.


def check(system: System, found: Trajectory, first: Sizes) -> None:
    """Raises if the objective keeps falling, undiminished and within the constraints, as what ran away goes on."""
    controls = (largest(found.u) > _RUNAWAY * first.controls) & np.isinf(system.high - system.low)
    decisions = (abs(found.decisions) > _RUNAWAY * first.decisions) & np.isinf(
        system.decision_high - system.decision_low
    )
    if not (controls.any() or decisions.any()):
        return
    means = (found.weights[..., None] * found.u).sum(axis=1, keepdims=True) / np.diff(found.edges)[:, None, None]
    objectives = [
        _objective(
            system.deciding(found.decisions * np.where(decisions, factor, 1)),
            Curve(found.edges, means * np.where(controls, factor, 1)),
            factor * np.maximum(largest(found.x), first.states),
        )
        for factor in _FACTORS
    ]
    falls = -np.diff(objectives)
    if (falls > 0).all() and falls[-1] >= falls[0] / 2:
        names = np.array([each.name for each in (*system.form.controls, *system.form.decisions)])
        raise UnboundedError(" and ".join(names[np.append(controls, decisions)]))


def _objective(system: System, control: Curve, states: Array) -> float:
    """NaN for a plan that cannot be replayed or breaks a constraint."""
    try:
        run = replay.forward(system, control, ROUGH, states)
    except SolveError:
        return np.nan
    sizes = measure(system, run.times, run.weights, run.x, run.u)
    return run.objective if (excesses(system, run, sizes) <= ROUGH).all() else np.nan
