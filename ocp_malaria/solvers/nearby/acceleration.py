"""Anderson's acceleration (Walker and Ni 2011) of many fixed-point iterations, each of which should lower a cost."""

import numpy as np

from ...model.compiled import Array

_MEMORY = 8  # Earlier points that a step draws on.
_RELAXATION = 0.7  # The most of a miss that a step adds where the memory says nothing.
_RECOVERY = 1.3  # A relaxation that was halved grows by this factor with each good step.
_DAMPING = 1e-12  # Keeps the equations solvable when two points are alike.


class Anderson:
    """Arrays are indexed by run, then by remembered point if they have that axis, then by unknown.

    The acceleration alone can circle for ever when the set of active bounds changes. So a run whose cost has been
    above its lowest twice running forgets all but its best point, and halves its relaxation.
    """

    def __init__(self, runs: int, unknowns: int) -> None:
        self.points, self.misses = np.empty((2, runs, 0, unknowns))
        self.best_point, self.best_miss = np.zeros((2, runs, unknowns))
        self.lowest, self.rose = np.full(runs, np.inf), np.zeros(runs, bool)
        self.relaxation = np.full(runs, _RELAXATION)

    def keep(self, runs: Array) -> None:
        vars(self).update({name: each[runs] for name, each in vars(self).items()})

    def step(self, point: Array, miss: Array, weights: Array, cost: Array) -> Array:
        """The next point. A rise in the cost of up to 1 is noise."""
        rose = cost > self.lowest + 1
        lost, self.rose, self.lowest = rose & self.rose, rose, np.minimum(cost, self.lowest)
        self.best_point[~rose], self.best_miss[~rose] = point[~rose], miss[~rose]
        self.points = np.hstack([self.points[:, -_MEMORY:], point[:, None]])
        self.misses = np.hstack([self.misses[:, -_MEMORY:], miss[:, None]])
        self.points[lost], self.misses[lost] = self.best_point[lost, None], self.best_miss[lost, None]
        self.relaxation = (self.relaxation * np.select([lost, rose], [1 / 2, 1], _RECOVERY)).clip(0, _RELAXATION)
        return _mixed(self.points + self.relaxation[:, None, None] * self.misses, self.misses * weights[:, None])


def _mixed(targets: Array, misses: Array) -> Array:
    """The mix of the targets whose miss is least."""
    changes = np.diff(misses, axis=1)
    lengths = np.linalg.norm(changes, axis=2, keepdims=True).clip(np.finfo(float).tiny)
    changes /= lengths
    normal = changes @ changes.swapaxes(1, 2) + _DAMPING * np.eye(changes.shape[1])
    shares = np.linalg.solve(normal, changes @ misses[:, -1, :, None]) / lengths
    return targets[:, -1] - (shares * np.diff(targets, axis=1)).sum(axis=1)
