"""The step of a descent beside path constraints, such as a ceiling on cases or a cap on each day's spending.

Their penalties make a gorge with as many walls as there are time steps, which a quasi-Newton model cannot learn. So the
walls are linearised, and the model's minimum among them is found by an interior-point method (Mehrotra 1992).
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ...model.compiled import Array
from .quadratic import Region

_REACH = 2.0  # No entry moves by more than this many times its natural size.
_HARD = 1e6  # The stiffness of the budget.
_GAP, _MOST_ITERATIONS = 1e-7, 25  # In the merit: well below the gain at which a descent has settled.
_TO_BOUNDARY = 0.995


@dataclass(frozen=True)
class Walls:
    """A step d pays stiffness * max(0, heights + slopes @ d)^2 / 2 at each wall, and on both sides where `equal`."""

    slopes: Array
    heights: Array
    stiffness: Array
    equal: Array

    def step(self, gradient: Array, hessian: tuple[Array, Array, Array], region: Region) -> tuple[Array, float] | None:
        """The minimum and the budget's multiplier, if they can be found. `gradient` includes the walls' push."""
        diagonal, outer, inner = hessian
        low, high, free = region.low.clip(-_REACH), region.high.clip(max=_REACH), region.low < region.high
        if not free.any():
            return None
        # If no step is affordable, the budget asks only for most of what can be saved.
        room = max(region.room, 0.9 * np.minimum(region.costs * low, region.costs * high).sum())
        slopes = np.vstack([self.slopes, -self.slopes[self.equal], region.costs])
        heights = np.concatenate([self.heights, -self.heights[self.equal], [-room if region.costs.any() else -1]])
        stiffness = np.concatenate([self.stiffness, self.stiffness[self.equal], [_HARD]])
        gradient = gradient - (stiffness * heights.clip(0))[:-1] @ slopes[:-1]
        model = (gradient[free], diagonal[free], outer[:, free], inner)
        step = np.zeros(len(free))
        try:
            step[free], pushes = _minimum(*model, low[free], high[free], slopes[:, free], heights, 1 / stiffness)
        except np.linalg.LinAlgError:
            return None
        return (step, float(pushes[-1]) * bool(region.costs.any())) if np.isfinite(step).all() else None


def _minimum(
    gradient: Array,
    diagonal: Array,
    outer: Array,
    inner: Array,
    low: Array,
    high: Array,
    slopes: Array,
    heights: Array,
    give: Array,
) -> tuple[Array, Array]:
    """The step, and each wall's push. Slacks and their multipliers list the lower bounds, the upper, then the walls."""
    n, m, step = len(low), len(outer), (low + high) / 2
    rows, reduced = np.vstack([outer, slopes]), np.linalg.solve(inner, outer)
    slacks = np.concatenate([step - low, high - step, np.ones(len(heights))])
    duals = np.full(len(slacks), max(abs(gradient).max(), _GAP))
    best = np.inf, step, duals[2 * n :]  # The iteration can diverge, and its last pushes are then of any size.
    for _ in range(_MOST_ITERATIONS):
        (below, above, pushes), gap = np.split(duals, [n, 2 * n]), slacks @ duals
        force = gradient + diagonal * step - (reduced @ step) @ outer + pushes @ slopes + above - below
        breach = heights + slopes @ step + slacks[2 * n :] - give * pushes
        if (error := gap + abs(force) @ (high - low) + abs(breach) @ pushes) < best[0]:
            best = error, step, pushes
        if error < _GAP:
            break
        ratios = duals / slacks
        spread = 1 / (diagonal + ratios[:n] + ratios[n : 2 * n])
        matrix = (rows * spread) @ rows.T + np.diag(np.append(np.zeros(m), give + 1 / ratios[2 * n :]))
        matrix[:m, :m] -= inner
        factors = lapack.dgetrf(matrix)[:2]
        aim = -slacks * duals
        for predicting in (True, False):
            pull = spread * (aim[:n] / slacks[:n] - aim[n : 2 * n] / slacks[n : 2 * n] - force)
            side = rows @ pull
            side[m:] += breach + aim[2 * n :] / pushes
            found = lapack.dgetrs(*factors, side)[0]
            move = pull - spread * (found @ rows)
            widening = np.concatenate([move, -move, give * found[m:] - breach - slopes @ move])
            rise = aim / slacks - ratios * widening
            share = 1 / max(1, (-widening / slacks).max() / _TO_BOUNDARY, (-rise / duals).max() / _TO_BOUNDARY)
            if predicting:
                left = (slacks + share * widening) @ (duals + share * rise) / gap
                aim = aim + left**3 * gap / len(slacks) - widening * rise
        step, slacks, duals = step + share * move, slacks + share * widening, duals + share * rise
    return best[1:]
