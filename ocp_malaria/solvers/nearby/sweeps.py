"""The forward-backward sweep for many runs on one mesh.

The unknown is where H is stationary in each control, which is smooth where the control has a corner. Under a
budget, each sweep takes the price at which its step would spend just that.
"""

from dataclasses import replace

import numpy as np

from ...model.compiled import Array
from ...simulation.batch import Curves
from ...simulation.batch.courses import Family, times_of
from ...simulation.polynomials import radau
from .acceleration import Anderson
from .passes import DEGREE, backward, forward

NODES = radau(DEGREE)
_MOST_SWEEPS = 30
_NEAR = 0.1  # Of its range: a control this far beyond a bound still shapes the corner.
_GAP = 1e-3  # Of the tolerance. The outcomes' errors go as the root of the gap.
SPENT = 0.3  # Of the tolerance: how nearly a budget that binds is spent.
_NEWTON_STEPS = 6  # For its price.
_STRAGGLERS, _THEIR_GAP = 24, 3e-2  # A sweep of so few runs costs about as much as one of them all.


def settle(
    family: Family, edges: Array, values: Array, cost: float, tolerance: float, unseen: Array
) -> tuple[Array, Array, Array]:
    """Return the stationary points at the nodes, the prices, and the runs in which a sweep promises no more gain.

    `cost` is about the size of the objective, and `unseen` the spending that the sweep's own steps miss.
    """
    values, settled, runs = values.copy(), np.zeros(len(values), bool), np.arange(len(values))
    anderson, allowed = Anderson(len(values), values[0].size), cost * tolerance
    family, budgets = replace(family, prices=family.prices.copy()), family.budgets(edges[-1])
    for _ in range(_MOST_SWEEPS):
        now = values[runs]
        swept = _sweep(family[runs], edges, now, cost / budgets[runs], unseen[runs])
        objective, excess, family.prices[runs], target, weights = swept
        gaps = ((weights * (target - now)) ** 2).sum(axis=(1, 2, 3)) / allowed
        settled[runs] = gaps <= (_GAP if (gaps > _GAP).sum() >= _STRAGGLERS else _THEIR_GAP)
        settled[runs] &= np.where(family.prices[runs], abs(excess), excess) <= SPENT * tolerance * budgets[runs]
        going = np.isfinite(gaps) & ~settled[runs]
        if not going.any():
            break
        # To lie further beyond a bound than the target changes no control, and would take many steps to undo.
        now = now.clip(np.minimum(family.given.low, target), np.maximum(family.given.high, target))
        runs = runs[going]
        point, miss, weights = (each[going].reshape(len(runs), -1) for each in (now, target - now, weights))
        anderson.keep(going)
        values[runs] = anderson.step(point, miss, weights, objective[going] / allowed).reshape(-1, *now.shape[1:])
    return values, family.prices, settled


def _sweep(family: Family, edges: Array, values: Array, unit: Array, unseen: Array) -> tuple[Array, ...]:
    """Return the objective with a penalty, the budget's excess and price, where H is stationary, and weights.

    Under the weights, a change's square is about the gap. `unit` is the natural size of a price.
    """
    low, high, prices = family.given.low, family.given.high, family.prices
    control, u = Curves(edges[None], NODES.coefficients(values)), family.clip(values)
    x, objective, excess = forward(family, control)

    def parabolas(at: Array) -> Array:
        costates = backward(replace(family, prices=at), control, x)[:, :, 1:]
        _, *derivatives, _ = family.hamiltonian(times_of(control.edges, NODES), x[:, :, 1:], u, costates)
        return np.array([family.pooled(each, edges, NODES) for each in derivatives])

    slope, bend = first = parabolas(prices)
    if family.given.form.terminal:  # H is a line in the price.
        by_price, excess = (parabolas(prices + unit) - first) / unit[:, None, None, None], excess + unseen
        weights = NODES.quadrature(edges)[..., None]
        for _ in range(_NEWTON_STEPS):
            aim = np.where(low < high, u - slope / bend, u)
            step, free = family.clip(aim) - u, (aim > low) & (aim < high)
            over = excess + (weights * step * (by_price[0] + by_price[1] * step / 2)).sum(axis=(1, 2, 3))
            saving = np.where(free, weights * (by_price[0] + by_price[1] * step) ** 2 / bend, 0).sum(axis=(1, 2, 3))
            prices = np.clip(prices + np.nan_to_num(over / saving), 0, 4 * prices + unit / 100)
            slope, bend = first + by_price * (prices - family.prices)[:, None, None, None]
    target, bend = np.where(low < high, u - slope / bend, u), np.where(low < high, bend, 0)
    # Far beyond a bound, the stationary point matters only in proportion to its distance.
    beyond = np.nan_to_num(np.minimum(abs(target - family.clip(target)), abs(values - u)) / (high - low))
    return (
        objective + 2 * prices * excess.clip(0),
        excess,
        prices,
        target,
        np.sqrt(NODES.quadrature(edges)[..., None] * bend / 2) / (1 + beyond / _NEAR),
    )
