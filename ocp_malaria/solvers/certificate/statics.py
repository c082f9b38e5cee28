"""Whether a decision, or a free horizon, could be moved with gain. Replays measure it, so kinks and jumps count."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...errors import SolveError
from ...model.compiled import Array
from ...simulation.polynomials import nearest
from ...simulation.system import TOGETHER, System
from ...solutions.certificate import Check
from .constraints import priced
from .evidence import Evidence
from .limits import LIMITS

_STEP = 0.1  # Times the tolerance's root, and the size: the curvature then hides far less than the tolerance.


def check(evidence: Evidence) -> Iterator[Check]:
    system, claim = evidence.system, evidence.claim
    values = np.append(claim.decisions, claim.horizon)
    low, high = np.append(system.decision_low, system.shortest), np.append(system.decision_high, system.longest)
    if not (low < high).any():
        return
    share, sizes = _STEP * evidence.tolerance**0.5, np.append(evidence.sizes.decisions, claim.horizon)
    here, slopes = evidence.run.objective + priced(system, claim, evidence.run).sum(), np.zeros(len(values))
    spans = np.where(np.isfinite(high - low), high - low, 0)
    # A small value in a wide range may be the natural size, or only too little: both are tried.
    tried = [(k, size) for k in np.flatnonzero(low < high) for size in {sizes[k], max(sizes[k], spans[k])}]
    for k, size in tried:
        ends = np.clip(values[k] + share * size * np.array([-1, 1]), low[k], high[k])
        gains = np.array(
            [
                here - _lagrangian(evidence, np.where(np.arange(len(values)) == k, end, values))
                if end != values[k]
                else 0
                for end in ends
            ]
        )
        if claim.multipliers.any() or claim.density.any():
            gains -= max(gains.sum(), 0) / 2  # Away from the constraints, the Lagrangian may well bend down.
        # A step that ends on a bound has gained all that there is to gain, and the tolerance itself limits that.
        rates = np.where(ends == [low[k], high[k]], LIMITS["decisions"], 1 / share)
        slopes[k] = np.maximum(slopes[k], (gains * rates).max() / evidence.sizes.cost)
    if system.free_horizon:
        yield evidence.check("horizon", slopes[-1])
    if len(claim.decisions):
        yield evidence.check("decisions", slopes[:-1].max())


def _lagrangian(evidence: Evidence, values: Array) -> float:
    """At other decisions and horizon. The control and the multipliers stretch with the phases."""
    system, claim = evidence.system.deciding(values[:-1]), evidence.claim
    moved = replace(claim, edges=_stretched(evidence.system, system, claim.edges, values[-1]))
    moved = replace(moved, density=claim.density * (claim.weights / moved.weights)[..., None])
    try:
        run = evidence.replayed(system, moved.controls)
    except SolveError:
        return np.inf
    return run.objective + priced(system, moved, run).sum()


def _stretched(before: System, after: System, edges: Array, horizon: float) -> Array:
    """The edges once the boundaries have moved. One that would pass another stops short of it."""
    knots = edges[np.unique(nearest(edges, before.fixed_times(edges[-1])))]
    (old, slopes), (new, _) = before.jump_times, after.jump_times
    moving = slopes.any(axis=1) & (old > 0) & (old < edges[-1])
    shifts = np.zeros(len(knots))
    shifts[nearest(knots, old[moving])] = (new - old)[moving]
    shifts[np.isin(knots, edges[nearest(edges, before.still_times(edges[-1]))])] = 0
    shifts[-1] = horizon - edges[-1]
    gaps = np.diff(knots) / 2
    shifts[1:-1] = np.where(
        abs(shifts[1:-1]) < 2 * np.where(shifts[1:-1] > 0, gaps[1:], gaps[:-1]) * (1 - TOGETHER**0.5), shifts[1:-1], 0
    )
    stretched = np.interp(edges, knots, knots + shifts)
    return stretched if (np.diff(stretched) > 0).all() else edges * horizon / edges[-1]
