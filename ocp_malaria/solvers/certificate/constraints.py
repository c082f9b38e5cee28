"""Whether the replay meets the constraints, and only those that bind have multipliers."""

from collections.abc import Iterator

import numpy as np

from ...model.compiled import Array
from ...simulation.replay import Replay
from ...simulation.sizes import Sizes
from ...simulation.system import System
from ...solutions.certificate import Check
from ...solutions.trajectory import Trajectory
from .evidence import Evidence
from .limits import DENSE


def excesses(system: System, run: Replay, sizes: Sizes) -> Array:
    """The largest relative excess of each path constraint, and then of each terminal one."""
    terminal, path = system.at_end(run.states.edges[-1], run.last)[0][1:], np.empty((1, 1, 0))
    if system.form.path:
        point = DENSE.times(run.states.edges), run.states.on(DENSE), system.clip(run.controls.on(DENSE))
        path = system(system.model.values, *point)[2]
    return np.append(
        np.where(system.path_equalities, abs(path), path).max(axis=(0, 1)) / sizes.path,
        np.where(system.terminal_equalities, abs(terminal), terminal) / sizes.terminal,
    )


def priced(system: System, claim: Trajectory, run: Replay) -> Array:
    """Each of the claim's multipliers times its constraint's excess in the replay."""
    terminal = system.at_end(run.states.edges[-1], run.last)[0][1:]
    # The last node of an interval must see the states before a jump, however thin the interval is.
    times = np.minimum(claim.times, np.nextafter(claim.edges[1:, None], 0))
    path = system(system.model.values, times, run.states(times), system.clip(claim.u + claim.overshoot))[2]
    return np.append(claim.multipliers * terminal, claim.weights[..., None] * claim.density * path)


def off_levels(system: System, run: Replay) -> float:
    """The farthest that a control which takes levels is from the nearest of them, as a share of their range."""
    strays = (
        abs(run.u[..., j, None] - levels).min(axis=-1).max() / np.ptp(levels)
        for j, levels in enumerate(system.instance.levels)
        if len(levels) > 1 and system.low[j] < system.high[j]
    )
    return float(max(strays, default=0))


def check(evidence: Evidence) -> Iterator[Check]:
    system, run, sizes = evidence.system, evidence.run, evidence.sizes
    constrained = system.form.path or system.form.terminal
    if constrained or system.levelled.any():
        yield evidence.check("constraints", excesses(system, run, sizes).max(initial=off_levels(system, run)))
    if constrained:
        yield evidence.check("complementarity", abs(priced(system, evidence.claim, run)).sum() / sizes.cost)
