"""Explicit Runge-Kutta pairs. Two are Dormand and Prince's (Hairer, Nørsett and Wanner 1993, II.4 to II.10)."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...model.compiled import Array


@dataclass(frozen=True, eq=False)
class Pair:
    """The last stage is the step's result, and if `stable` is finite the one before it is at the step's end too."""

    order: int
    times: Array
    stages: list[Array]  # The weights of the earlier slopes in each stage after the first.
    errors: Array  # A row an estimate. A second, of lower order, tempers the first.
    stable: float  # Beyond this product of step and fastest rate, stability holds the step down, not accuracy.


# The four-stage method of Kraaijevanger (1991), with the estimate of Conde, Fekete and Shadid (2018). For each
# evaluation it is stable over twice the step of FIFTH.
THIRD = Pair(
    3,
    np.array([0, 1 / 2, 1, 1 / 2, 1]),
    [np.array([1 / 2]), np.array([1 / 2, 1 / 2]), np.array([1, 1, 1]) / 6, np.array([1, 1, 1, 3]) / 6],
    np.array([[-1, -1, -1, 3, 0]]) / 12,
    np.inf,
)
FIFTH = Pair(
    5,
    np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1]),
    [
        np.array([1 / 5]),
        np.array([3 / 40, 9 / 40]),
        np.array([44 / 45, -56 / 15, 32 / 9]),
        np.array([19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729]),
        np.array([9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656]),
        np.array([35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84]),
    ],
    np.array([[71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40]]),
    2.0,
)
# The weights that lift the Hermite cubic across a step of FIFTH to order 4.
BULGE = np.array([-12715105075, 0, 87487479700, -10690763975, 701980252875, -1453857185, 69997945]) / np.array(
    [11282082432, 1, 32700410799, 1880347072, 199316789632, 822651844, 29380423]
)


@cache
def eighth() -> Pair:
    from scipy.integrate import DOP853  # Slow to import, and a solve's search does without it.

    stages = [*(row[:k] for k, row in enumerate(DOP853.A) if k), DOP853.B]
    return Pair(8, np.append(DOP853.C, 1), stages, np.array([DOP853.E5, DOP853.E3 / 10]), 4.0)
