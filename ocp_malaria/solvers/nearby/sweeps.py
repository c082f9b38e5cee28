"""The forward-backward sweep for many runs on one mesh.

The unknown is where H is stationary in each control, which is smooth where the control has a corner.
"""

import numpy as np

from ...model.compiled import Array
from ...simulation.batch import Curves
from ...simulation.batch.courses import Family, times_of
from ...simulation.polynomials import radau
from .acceleration import Anderson
from .passes import DEGREE, both_ways

NODES = radau(DEGREE)
_MOST_SWEEPS = 30
_NEAR = 0.1  # Of its range: a control this far beyond a bound still shapes the corner.
_GAP = 1e-3  # Of the tolerance. The outcomes' errors go as the root of the gap.
_STRAGGLERS, _THEIR_GAP = 24, 3e-2  # A sweep of so few runs costs about as much as one of them all.


def settle(family: Family, edges: Array, values: Array, cost: float, tolerance: float) -> tuple[Array, Array]:
    """The stationary points at the nodes, and the runs in which a sweep no longer promises any gain.

    `cost` is about the size of the objective.
    """
    values, settled, runs = values.copy(), np.zeros(len(values), bool), np.arange(len(values))
    anderson, allowed = Anderson(len(values), values[0].size), cost * tolerance
    for _ in range(_MOST_SWEEPS):
        now = values[runs]
        objective, target, weights = _swept(family[runs], edges, now)
        gaps = ((weights * (target - now)) ** 2).sum(axis=(1, 2, 3)) / allowed
        settled[runs] = gaps <= (_GAP if (gaps > _GAP).sum() >= _STRAGGLERS else _THEIR_GAP)
        going = np.isfinite(gaps) & ~settled[runs]
        if not going.any():
            break
        # To lie further beyond a bound than the target changes no control, and would take many steps to undo.
        now = now.clip(np.minimum(family.given.low, target), np.maximum(family.given.high, target))
        runs = runs[going]
        point, miss, weights = (each[going].reshape(len(runs), -1) for each in (now, target - now, weights))
        anderson.keep(going)
        values[runs] = anderson.step(point, miss, weights, objective[going] / allowed).reshape(-1, *now.shape[1:])
    return values, settled


def _swept(family: Family, edges: Array, values: Array) -> tuple[Array, Array, Array]:
    """The objective, where H is stationary, and the weights under which a change's square is about the gap."""
    low, high = family.given.low, family.given.high
    control, u = Curves(edges[None], NODES.coefficients(values)), family.clip(values)
    x, costates, objective = both_ways(family, control)
    _, *derivatives, _ = family.hamiltonian(times_of(control.edges, NODES), x[:, :, 1:], u, costates[:, :, 1:])
    slope, bend = (family.pooled(each, edges, NODES) for each in derivatives)
    target, bend = np.where(low < high, u - slope / bend, u), np.where(low < high, bend, 0)
    # Far beyond a bound, the stationary point matters only in proportion to its distance.
    beyond = np.nan_to_num(np.minimum(abs(target - family.clip(target)), abs(values - u)) / (high - low))
    return objective, target, np.sqrt(NODES.quadrature(edges)[..., None] * bend / 2) / (1 + beyond / _NEAR)
