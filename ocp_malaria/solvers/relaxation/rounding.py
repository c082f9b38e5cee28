"""From shares of the time to one value at a time, and from those steps to a start for a method."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...model.compiled import Array
from ...simulation import calendar
from ...simulation.polynomials import radau
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from ..mesh.grid import fitted
from ..mesh.guesses import Start

if TYPE_CHECKING:
    from ..driver.status import Outcome

# The driver's way from some starts to the certified optimum of a system, within a tolerance. The last
# argument says whether that optimum may be the answer.
Refine = Callable[[System, Iterable[Start | Trajectory], float, bool], "Outcome"]


def sum_up(shares: Array, widths: Array) -> Array:
    """For each step, the option that is owed the most time (Sager, Bock and Diehl 2012).

    So none strays from its share by more than a few steps. `shares` is (step, ..., option), and sums to 1.
    """
    choices, owed = [], np.zeros(shares.shape[1:])
    for share, width in zip(shares, widths):
        owed += width * share
        choices.append(owed.argmax(axis=-1))
        owed -= width * np.eye(shares.shape[-1])[choices[-1]]
    return np.array(choices)


def middles(edges: Array) -> Array:
    return (edges[:-1] + edges[1:]) / 2


def stepped(system: System, guide: Trajectory, steps: Array, accurate: bool = False) -> Trajectory:
    """A start with a row of `steps` in each of the system's periods, and the guide's states and multipliers.

    An `accurate` one keeps the guide's mesh. Constraints that the guide lacks come last, and have no price.
    """
    edges = calendar.merged(system.periods, system.deciding(guide.decisions).fixed_times(guide.horizon))
    edges = fitted(edges, guide.edges) if accurate else edges
    times = radau(guide.degree).times(edges)
    u = steps[np.searchsorted(system.periods, middles(edges)) - 1, None].repeat(guide.degree, axis=1)
    costates, density = (guide.through(each)(times) for each in (guide.costates, guide.density))
    density = np.pad(density, ((0, 0), (0, 0), (0, len(system.form.path))))[..., : len(system.form.path)]
    start = replace(guide, edges=edges, x=guide.states(times), u=u, costates=costates, density=density)
    return replace(start, overshoot=0.0, leaps=0.0).with_leaps(system)


def prices(found: Trajectory) -> Array:
    """What a unit's excess in each path constraint, at all times, and in each terminal one would gain."""
    return np.append((found.weights[..., None] * found.density).sum(axis=(0, 1)), found.multipliers)
