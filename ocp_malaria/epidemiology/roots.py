"""Finding states at rest: by Newton's method, and by following the dynamics.

Newton's method is applied to log(gains / losses) as a function of the logarithms of the positive states. That is
nearly linear, has no units, cannot leave the positive states, and is not drawn to the equilibria on the boundary.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import BDF

from .compiled import Array
from .system import EpidemicSystem

BALANCED = 1e-11  # Gains and losses that agree this well are at rest.
_LOG_RANGE = 300.0  # Logarithms are kept within this, so that the product of two states is still a number.
_SETTLED_STEP = 1e-9  # Convergence is quadratic, so the step after this one would be rounding error.
_LONGEST_STEP = 2.0  # In logarithms: beyond a factor of about 7 the linear model is not to be trusted.
_DAMPING = 1e-10  # Keeps the step finite along a continuum of equilibria, and is too small to slow any other.
_ITERATIONS = 60  # Enough to cross 20 orders of magnitude and then converge, even linearly as at a fold.
_ITERATIONS_IF_NEAR = 6  # Enough from within 1% of a regular root.
_NOTHING = 1e-300  # Added to both flows, so that a state with neither is at rest.

_TRACE = 1e-8  # A share of its size at which a state that starts at 0 is seeded, and a falling one counts as gone.
_TRICKLE = 1e-30  # A share of its usual flow that feeds each state, so that one that crashes for a while can recover.
_PATH_TOLERANCE = 1e-6  # The path only has to pick the right equilibrium; Newton's method supplies the digits.
_NEAR = 1e-2  # A path this near to a stable equilibrium ends there.
_ARRIVED = 1e-6  # And this near to any other.
_STEPS_BETWEEN_TRIES = 25  # A try costs about as much as this many steps.
_PATIENT_TRIES = 20  # A path that is still moving after so many is oscillating: it need not come near to be judged.
_MOST_TRIES = 60


@dataclass(frozen=True)
class Balance:
    """The conditions for rest on one face, with conserved totals `laws @ x = totals`.

    With `values`, each point of a stack has its own constants and its own totals, a row each.
    """

    system: EpidemicSystem
    face: Array
    laws: Array
    totals: Array
    values: Array | None = None

    def state(self, logs: Array) -> Array:
        x = np.zeros((*logs.shape[:-1], len(self.face)))
        x[..., self.face] = np.exp(np.clip(logs, -_LOG_RANGE, _LOG_RANGE))
        return x

    @np.errstate(all="ignore")
    def __call__(self, logs: Array) -> tuple[Array, Array]:
        """The imbalances and their Jacobians, at one point or a stack of them."""
        x, face = self.state(logs), self.face
        flows = self.system.code.flow_slopes(x, self.system.values if self.values is None else self.values, within=face)
        sides = []
        for sign, flow, slope in ((1, flows[0], flows[2]), (-1, flows[1], flows[3])):
            weights = np.maximum(sign * self.laws[:, face], 0)
            held = x[..., face] @ weights.T + np.maximum(-sign * self.totals, 0)
            size = np.concatenate([flow, held], axis=-1) + _NOTHING
            rows = [slope, np.broadcast_to(weights, (*x.shape[:-1], *weights.shape))]
            sides.append((size, np.concatenate(rows, axis=-2) * x[..., None, face] / size[..., None]))
        (gains, gain_slopes), (losses, loss_slopes) = sides
        return np.log(gains / losses), gain_slopes - loss_slopes

    def solve(self, starts: Array, iterations: int = _ITERATIONS) -> list[Array]:
        """The equilibria reached from a stack of starting states, in their order."""
        reached, found = self.reach(starts, iterations)
        return list(reached[found])

    def reach(self, starts: Array, iterations: int = _ITERATIONS) -> tuple[Array, Array]:
        """Where each start ends, and whether that is an equilibrium."""
        logs = np.log(np.maximum(starts[:, self.face], np.exp(-_LOG_RANGE)))
        moving, found = np.arange(len(logs)), np.zeros(len(logs), dtype=bool)
        for _ in range(iterations):
            imbalance, slopes = self._only(moving)(logs[moving])
            defined = np.isfinite(imbalance).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2))
            found[moving] = defined & (abs(imbalance).max(axis=1, initial=0) < BALANCED)
            moving = moving[defined]
            if not moving.size or not self.face.any():
                break
            steps = newton_step(slopes[defined], imbalance[defined])
            lengths = abs(steps).max(axis=1)
            logs[moving] += steps / np.maximum(lengths / _LONGEST_STEP, 1)[:, None]
            moving = moving[(lengths > _SETTLED_STEP) | (~found[moving] & (lengths > BALANCED))]
            if not moving.size:
                break
        return self.state(logs), found & (abs(logs) < _LOG_RANGE).all(axis=1)

    def _only(self, rows: Array) -> "Balance":
        return self if self.values is None else replace(self, totals=self.totals[rows], values=self.values[rows])


def newton_step(slopes: Array, imbalance: Array) -> Array:
    """The least-squares step, since conserved totals make some of the conditions redundant."""
    count = slopes.shape[-1]
    damping = np.broadcast_to(_DAMPING * np.eye(count, count + 1), (*slopes.shape[:-2], count, count + 1))
    stacked = np.concatenate([np.concatenate([slopes, -imbalance[..., None]], axis=-1), damping], axis=-2)
    triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
    return np.linalg.solve(triangle[..., :count, :count], triangle[..., :count, count:])[..., 0]


@np.errstate(all="ignore")
def settle(system: EpidemicSystem, start: Array, face: Array, guess: Array | None = None) -> Array | None:
    """The equilibrium that the dynamics lead to from `start`, or circle around; None if there is none.

    `guess` is the answer for nearby constants, and is kept if it leads to a stable equilibrium.
    """
    laws = system.laws(face)
    whole = Balance(system, face, laws, laws @ start)
    seeded = face * np.where(start > 0, start, _TRACE * system.typical)
    within = np.ix_(face, face)

    def nearest(x: Array, alive: Array, iterations: int = _ITERATIONS) -> Array | None:
        found = Balance(system, system.closure(alive) & face, laws, whole.totals).solve(x[None], iterations)
        return found[0] if found else None

    first = nearest(seeded, face) if guess is None else nearest(np.where(guess > 0, guess, seeded), guess > 0)
    if first is not None and system.stable(first, face):
        linear = np.allclose(system.jacobian(first)[within], system.jacobian(face * system.typical)[within], atol=0)
        if linear or guess is not None:
            return first

    def growth(_: float, logs: Array) -> Array:
        x = whole.state(logs)
        return (system.rates(x) + _TRICKLE * system.usual_flows)[face] / x[face]

    def growth_slopes(_: float, logs: Array) -> Array:
        x = whole.state(logs)
        return np.nan_to_num(system.jacobian(x)[within] * x[face] / x[face, None] - np.diag(growth(0, logs)))

    if not face.any() or not np.isfinite(growth(0, np.log(seeded[face]))).all():
        return first
    path = BDF(growth, 0, np.log(seeded[face]), np.inf, jac=growth_slopes, atol=_PATH_TOLERANCE, rtol=BALANCED)
    x = peak = seeded
    for tries in range(_MOST_TRIES):
        alive = face & (x > _TRACE * peak)
        rest = nearest(x, alive, _ITERATIONS_IF_NEAR if tries < _PATIENT_TRIES else _ITERATIONS)
        if rest is not None:
            distance = abs(np.log(rest[alive] / x[alive])).max(initial=0)
            stable = system.stable(rest, face)
            if stable and (distance < _NEAR or tries >= _PATIENT_TRIES):
                return rest
            if distance < _ARRIVED and (stable is None or (alive == face).all()):
                return rest
        if path.status != "running" or path.y.max() > _LOG_RANGE:
            return None
        for _ in range(_STEPS_BETWEEN_TRIES):
            if path.status == "running" and np.isfinite(path.t + 100 * path.h_abs):
                path.step()
        x = whole.state(path.y)
        peak = np.maximum(peak, x)
    return nearest(np.sqrt(x * peak), face)
