"""The periodic disease-free state, by Radau collocation over one period.

An orbit is an array of the states at the nodes: interval, node, state. Its last node is the start of the next period.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from ..simulation.polynomials import Curve
from .compiled import Array
from .disease_free import DiseaseFree
from .forcing import NODES, Forcing

_NUMBERS_AT_ONCE = 4_000_000  # In the matrices of the steps that are solved together: 32 MB.
_ITERATIONS = 25  # Enough to converge from afar, since a step may at most divide a state by 10.
_LEAST_LEFT = 0.1
_SETTLED = 1e-7  # Convergence is quadratic, so the step after this one would be rounding error.
_NEGLIGIBLE = 1e-6  # Of a state's usual size: errors are measured against at least this much.
_GONE = 1e-10  # And a state that never gets above this much has died out.
NEUTRAL = 1e-6  # A Floquet multiplier this near to 1 in size does not decide stability.
_PATH_TOLERANCE = 1e-6  # The path only has to come near the right orbit; Newton's method supplies the digits.
_PERIODS = (1, 1, 2, 4, 8, 16, 32)  # Followed before each new try.


def steps(slopes: Array, widths: Array, residuals: Array | None = None) -> Array:
    """For x' = slopes x, the matrices that take each interval's start to its nodes: interval, node, row, column.

    With `residuals` of the collocation equations, there is one more column: the change that removes them.
    """
    intervals, nodes, size, _ = slopes.shape
    right = np.broadcast_to(np.eye(size), slopes.shape)
    if residuals is not None:
        right = np.concatenate([right, -residuals[..., None]], axis=-1)
    result, at_once = np.empty(right.shape), _NUMBERS_AT_ONCE // (nodes * size) ** 2 + 1
    for part in (slice(first, first + at_once) for first in range(0, intervals, at_once)):
        coupling = np.einsum("jl,klab->kjalb", NODES.integral, widths[part, None, None, None] * slopes[part])
        matrices = np.eye(nodes * size) - coupling.reshape(-1, nodes * size, nodes * size)
        solved = np.linalg.solve(matrices, right[part].reshape(len(matrices), nodes * size, -1))
        result[part] = solved.reshape(right[part].shape)
    return result


class Orbits:
    """Finds the orbit on one mesh after another. `free` is the averaged model's disease-free state."""

    def __init__(self, forcing: Forcing, free: DiseaseFree) -> None:
        self.forcing, self.free, self.face = forcing, free, free.face
        self.laws = free.system.laws(free.face)
        self.sizes = np.where(free.x > 0, free.x, free.system.typical)[free.face]
        self.growth = 0.0  # The largest Floquet multiplier without infection, but for those of conserved totals.
        self._last: tuple[Curve, bool] | None = None
        self._paths: list[Any] = []

    def on(self, edges: Array) -> Array | None:
        """None if no orbit is found, as on a mesh that is too coarse."""
        times = NODES.times(edges)
        whole = np.zeros((*times.shape, len(self.face)))
        if not self.face.any():
            return whole
        for guess, followed in self._guesses(times):
            whole[..., self.face] = guess
            orbit = self._newton(edges, whole)
            if orbit is not None and self.growth < (1 + NEUTRAL if followed else 1 - NEUTRAL):
                self._last = NODES.curve(edges, orbit[..., self.face]), followed
                return orbit
        return None

    def _guesses(self, times: Array) -> Iterator[tuple[Array, bool]]:
        """Each with whether it comes from following the dynamics."""
        if self._last is not None:
            yield self._last[0](times).clip(0), self._last[1]
        yield self.free.x[self.face], False
        for tries, periods in enumerate(_PERIODS):
            if tries == len(self._paths):
                x = self._paths[-1].y[:, -1] if self._paths else self.free.start.x[self.face]
                for _ in range(periods):
                    path = self._follow(x)
                    if not path.success:
                        return
                    x = path.y[:, -1]
                self._paths.append(path)
            yield self._paths[tries].sol(times.ravel()).T.reshape(*times.shape, -1).clip(0), True

    def _follow(self, start: Array) -> Any:
        forcing, x = self.forcing, np.zeros(len(self.face))

        def rates(time: float, present: Array) -> Array:
            x[self.face] = present.clip(0)
            return self.free.system.code.rates(x, forcing.values(np.array(time)))[0][self.face]

        accuracy = {"rtol": _PATH_TOLERANCE, "atol": _PATH_TOLERANCE * _GONE * self.sizes}
        longest = np.median(np.diff(forcing.edges))  # So as not to step over a short season.
        return solve_ivp(rates, (0, forcing.span), start, "LSODA", dense_output=True, max_step=longest, **accuracy)

    @np.errstate(all="ignore")
    def _newton(self, edges: Array, guess: Array) -> Array | None:
        code, face, sizes, size = self.free.system.code, self.face, self.sizes, len(self.sizes)
        values, widths, whole = self.forcing.values(NODES.times(edges)), np.diff(edges), guess.copy()
        laws = self.laws[:, face] * sizes
        laws, totals = (each / abs(laws).max(axis=1, initial=0) for each in (laws.T, self.laws @ self.free.start.x))
        for _ in range(_ITERATIONS):
            x = whole[..., face] / sizes
            rates = code.rates(whole, values, within=face)[0] / sizes
            slopes = code.slopes(whole, values, within=face)[0] * sizes / sizes[:, None]
            starts = np.roll(x[:, -1], 1, axis=0)
            residuals = x - starts[:, None] - widths[:, None, None] * (NODES.integral @ rates)
            if not np.isfinite(residuals.sum() + slopes.sum()):
                return None
            each = steps(slopes, widths, residuals)
            # Every interval's start as an affine function of the first; the period's end must equal that.
            chain = np.tile(np.eye(size + 1), (len(widths) + 1, 1, 1))
            for k, step in enumerate(each):
                chain[k + 1, :size] = step[-1] @ chain[k]
            if not np.isfinite(chain[-1]).all():
                return None
            monodromy, offset = chain[-1, :size, :size], chain[-1, :size, size]
            conditions = np.vstack([np.eye(size) - monodromy, laws.T])
            first = np.linalg.lstsq(conditions, np.append(offset, totals - starts[0] @ laws), rcond=_GONE)[0]
            change = (each @ (chain[:-1] @ np.append(first, 1))[:, None, :, None])[..., 0]
            vanishing = abs(x + change).max(axis=(0, 1)) < _NEGLIGIBLE
            x = np.where(vanishing, (x + change).clip(0), np.maximum(x + change, _LEAST_LEFT * x))
            whole[..., face] = x * sizes
            if np.all(abs(change) < _SETTLED * (x + _NEGLIGIBLE)):
                whole[..., face] *= x.max(axis=(0, 1)) > _GONE
                multipliers = np.linalg.eigvals(monodromy)
                others = multipliers[np.argsort(abs(multipliers - 1))[len(self.laws) :]]
                self.growth = float(abs(others).max(initial=0))
                return whole
        return None
