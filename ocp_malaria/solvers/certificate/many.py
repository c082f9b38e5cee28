"""The certificate of many claims at once, where H is quadratic in the controls and only bounds and a budget hold them.

The checks, their limits and the integrators' accuracy are those of `judge`, which such a problem puts to no others.
Where H has products of controls, the gap here is an upper bound on that of `judge`. So is the gain of a
perturbation under a budget, as its spending is priced and not refused.
"""

from dataclasses import dataclass

import numpy as np

from ...model.compiled import Array
from ...simulation.batch import Curves
from ...simulation.batch.courses import Family, on, times_of
from ...simulation.polynomials import Nodes, basis, lobatto
from ...simulation.replay import NODES
from .limits import BACKWARD_ACCURACY, FORWARD_ACCURACY, LIMITS, attainable

CHECKS = ("objective", "states", "gap", "costates", "perturbations", "constraints", "complementarity")
_LEEWAY = 10  # An explicit pair goes on with the better of its two results, so its estimate may be this much more.
_SMOOTHNESS = 1e3  # The polynomial through a piece's nodes may miss the states by this many times the accuracy.
_FAINT = 1e-3  # A costate is compared in its own terms if its state can move this share of the objective.
_STEP, _WAVES = 5.0, 3  # A perturbation's size, times the tolerance's root, and the cosines that shape it.


@dataclass(frozen=True)
class Claims:
    """A method's own numbers, at its `nodes` on each piece of the control."""

    control: Curves
    nodes: Nodes
    x: Array
    costates: Array
    objective: Array


@dataclass(frozen=True)
class Verdicts:
    """A row a claim: the value of each check, and what the replay found that the control achieves."""

    checks: dict[str, Array]
    verified: Array
    objective: Array
    outcomes: Array


def judge_many(family: Family, claims: Claims, tolerance: float) -> Verdicts:
    control, count = claims.control, len(claims.x)
    times, weights = times_of(control.edges, NODES), np.diff(control.edges)[..., None] * NODES.weights
    u, accuracy = family.clip(on(control, NODES)), attainable(FORWARD_ACCURACY * tolerance)
    x, runs = family.states(control, NODES, _LEEWAY * accuracy)
    objective, coarser = runs.objective, attainable(BACKWARD_ACCURACY * tolerance)
    plans = Curves(np.tile(control.edges, (2, 1)), np.vstack(_nearby(family, control, tolerance)))
    others = family[np.tile(np.arange(count), 2)].lagrangian(plans, coarser).reshape(2, count)

    excess = runs.terminal.sum(axis=1)
    priced = family.prices * excess
    sizes = abs(x).max(axis=(1, 2)).clip(np.finfo(float).tiny)
    final = objective - runs.totals[:, -1, 0]
    cost = (weights * abs(family.hamiltonian(times, x, u, 0 * x)[0])).sum(axis=(1, 2)) + abs(final)
    costates = family.costates(control, x, NODES, _LEEWAY * coarser, cost)
    _, slope, _, bend = family.hamiltonian(times, x, u, costates)
    slope, bend = (family.pooled(each, control.edges[0], NODES) for each in (slope, bend))
    falls = _falls(slope, bend, family.given.low - u, family.given.high - u)

    through = basis(NODES.points, len(claims.nodes.points) - 1) @ claims.nodes.to_coefficients
    misses = (weights[..., None] * abs(through @ claims.costates - costates)).sum(axis=(1, 2)) / control.edges[:, -1:]
    costate_sizes = np.maximum(abs(costates).max(axis=(1, 2)), _FAINT * cost[:, None] / sizes)
    checks = {
        "objective": abs(claims.objective - objective) / cost,
        "states": (abs(through @ claims.x - x).max(axis=(1, 2)) / sizes).max(axis=1),
        "gap": (weights * falls.sum(axis=-1)).sum(axis=(1, 2)) / cost,
        "costates": (misses / costate_sizes).max(axis=1),
        "perturbations": (objective + priced - np.min(others, axis=0)).clip(0) / cost,
        "constraints": excess.clip(0) / family.budgets(control.edges[0, -1]),
        "complementarity": abs(priced) / cost,
    }
    tails = abs(NODES.to_coefficients[-2:] @ x).sum(axis=2).max(axis=1)
    passed = [checks[name] <= LIMITS[name] * tolerance for name in CHECKS]
    verified = np.all(passed, axis=0) & (tails <= _SMOOTHNESS * accuracy * sizes).all(axis=1)
    return Verdicts(checks, verified, objective + priced, runs.outcomes)


def _falls(slope: Array, bend: Array, low: Array, high: Array) -> Array:
    """The most that each parabola falls between two steps. With no end to its fall, that is not finite."""
    steps = [np.where(bend > 0, np.clip(-slope / bend, low, high), end) for end in (low, high)]
    return np.where(low < high, np.maximum(*(-step * (slope + bend * step / 2) for step in steps)), 0)


def _nearby(family: Family, control: Curves, tolerance: float) -> list[Array]:
    """The coefficients each way along one smooth direction, where the controls are off their bounds."""
    nodes, low, high = lobatto(control.coefficients.shape[2]), family.given.low, family.given.high
    values, clock = on(control, nodes), times_of(control.edges, nodes) / control.edges[0, -1]
    u, clock = family.clip(values), family.pooled(clock[..., None], control.edges[0], nodes)
    room = np.minimum(
        np.minimum(u - low, high - u),
        np.where(np.isfinite(high - low), np.inf, abs(u).max(axis=(1, 2), keepdims=True) / 2),
    )
    waves = np.cos(np.pi * clock * np.arange(_WAVES)) @ np.random.default_rng(0).normal(size=(_WAVES, len(low)))
    return [nodes.coefficients(values + way * min(_STEP * tolerance**0.5, 0.1) * room * waves) for way in (1, -1)]
