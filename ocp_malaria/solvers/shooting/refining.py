"""Shooting as a way to solve a whole problem: on its plan, or else on ramps that are cut where they lose most."""

from collections.abc import Iterator

import numpy as np

from ...model.compiled import Array
from ...simulation.polynomials import subdivided
from ...simulation.sizes import measure
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from ..mesh import refinement
from ..mesh.grid import fitted
from ..mesh.guesses import Start
from .optimum import Shot, shoot
from .plans import step_edges
from .trajectory import trajectory_of

_MOST_ENTRIES, _MOST_PASSES = 2500, 10  # Of a plan of ramps. Beyond, quasi-Newton steps converge too slowly.
_AIM = 0.3  # Of the gap that the estimates allow.


def first_ramps(system: System) -> Array | None:
    """Return the edges of the first ramps, or None under a plan, whose controls are steps."""
    edges = fitted(system.still_times(system.longest), step_edges(system) * system.longest)
    return None if system.periods.size else edges


def optima(system: System, start: Start, tolerance: float) -> Iterator[tuple[Trajectory, Shot]]:
    """Yield ever better optima, each with the shot that found it."""
    edges = first_ramps(system)
    for _ in range(_MOST_PASSES):
        shot = shoot(system, start, tolerance, edges)
        yield (found := trajectory_of(shot, tolerance)), shot
        if edges is None:
            return
        decided = system.deciding(found.decisions)
        sizes = measure(decided, found.times, found.weights, found.x, found.u)
        shares = refinement.estimate(decided, found, sizes, tolerance, 1).gap.sum(axis=1) / len(found.x)
        gaps = np.bincount(np.searchsorted(edges, found.times[:, 2]) - 1, shares, len(edges) - 1)
        # Where a control switches, the gap goes as the square of a ramp's width.
        parts = np.ceil(np.sqrt(gaps * (gaps > gaps.mean()).sum() / _AIM)).clip(1, 4).astype(int)
        if gaps.sum() <= 1 or parts.sum() * shot.shooting.plans.controls > _MOST_ENTRIES:
            return
        start, edges = shot.start, subdivided(edges, parts)
