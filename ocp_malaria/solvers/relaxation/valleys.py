"""Where H is not convex: which controls make it so, and the other value that is most worth mixing in."""

from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.sparse.csgraph import connected_components

from ...model.compiled import Array
from ...simulation.sizes import Sizes
from ...simulation.system import System
from ...solutions.trajectory import Trajectory

_TRIALS = 128  # Values of a group of controls at which H is read.
_MOVED = 3  # Controls that a trial moves, on average. In a larger group, trials that move all would all be poor.
_REACH = 2.0  # A control with an open bound is tried up to this many times its size away.
_ROUNDING = 1e-10  # A ridge lower than this share of H's range is no ridge.


def coupled_groups(system: System) -> list[Array]:
    """The controls in use, in groups that share no term of H and no path constraint."""
    model, controls = system.model, system.form.controls
    curvature = np.array(ca.DM(ca.jacobian_sparsity(ca.gradient(model.hamiltonian, model.u), model.u), 1), bool)
    corners = np.array([[kink.has(u) for u in controls] for kink in model.kinks], bool).reshape(-1, len(controls))
    shared, used = np.vstack([model.bearing, corners]), np.flatnonzero(system.low < system.high)
    count, labels = connected_components((curvature | shared.T @ shared)[np.ix_(used, used)], directed=False)
    return [used[labels == k] for k in range(count)]


@dataclass(frozen=True)
class Landscape:
    """H as a function of the controls alone, at each of some times. Arrays have a row a time."""

    system: System
    times: Array
    x: Array
    costates: Array
    density: Array
    sizes: Array  # Of the controls.

    @classmethod
    def along(cls, system: System, found: Trajectory, times: Array, sizes: Sizes) -> "Landscape":
        costates, density = (found.through(each)(times) for each in (found.costates, found.density))
        return cls(system.deciding(found.decisions), times, found.states(times), costates, density, sizes.controls)

    def __call__(self, u: Array) -> Array:
        """H at `u`, which may have further axes in front."""
        return self._evaluated(self.system.model.control_terms, u, self.costates, self.density)[0][..., 0]

    def _evaluated(self, function: ca.Function, u: Array, *others: Array) -> list[Array]:
        times, x, *rest = (np.broadcast_to(each, u.shape[:-2] + each.shape) for each in (self.times, self.x, *others))
        return self.system(function, times, x, u, *rest)

    def rival(self, u: Array, group: Array) -> tuple[Array, Array]:
        """The value beyond a ridge towards which H's chord from `u` falls most steeply, and where there is one.

        Elsewhere it is the farthest value, which has the best chance to find a valley that opens later.
        """
        system, generator = self.system, np.random.default_rng(0)
        low = np.where(np.isfinite(system.low), system.low, u - _REACH * self.sizes)
        high = np.where(np.isfinite(system.high), system.high, u + _REACH * self.sizes)
        shares = generator.uniform(-0.5, 1.5, (_TRIALS, 1, u.shape[-1])).clip(0, 1)  # Half of them are on a bound.
        moved = np.isin(np.arange(u.shape[-1]), group) & (generator.uniform(size=shares.shape) * len(group) < _MOVED)
        trials = np.where(moved, low + shares * (high - low), u)
        rises, halfway = self(trials) - self(u), self((trials + u) / 2) - self(u)
        limiting = system.model.bearing[:, group].any(axis=1) & ~system.path_equalities
        allowed = (self._evaluated(system.model.values, trials)[2][..., limiting] <= 0).all(axis=-1)
        allowed &= np.isfinite(rises)
        beyond = allowed & (halfway - rises / 2 > _ROUNDING * np.where(allowed, abs(rises), 0).max(axis=0))
        distances = np.linalg.norm((trials - u) / self.sizes, axis=-1)
        found = beyond.any(axis=0)
        scores = np.where(found, np.where(beyond, rises / distances, np.inf), -distances * allowed)
        return trials[scores.argmin(axis=0), np.arange(len(u))], found
