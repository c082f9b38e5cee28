"""Whether the verified optimum of a smooth restatement is also an optimum of the problem as it was stated."""

import numpy as np

from ...errors import SolveError
from ...model.compiled import Array
from ...simulation.system import System
from ...solutions.certificate import Certificate, Check
from ...solutions.trajectory import Trajectory
from . import agreement, constraints, perturbations
from .evidence import Evidence
from .judge import Verdict

_DEPTH = 1e-4  # How far across a threshold H is read, against the size of its guard.


def confirmed(
    system: System, claim: Trajectory, smooth: Evidence, guards: int, verdict: Verdict, tolerance: float
) -> Verdict:
    """`verdict` is on the restatement, and `claim` is its trajectory in the terms of `system`.

    The checks that need no costates are made again on the problem itself, and take the place of the restatement's.
    """
    try:
        stated = Evidence(system, claim, tolerance)
        again = [*agreement.forward(stated), *constraints.check(stated)]
        again += [stated.check("thresholds", _withheld(stated, smooth, guards))] * bool(guards)
        again += perturbations.check(stated)
    except SolveError as error:
        return Verdict(Certificate((Check("replay", np.inf, tolerance, str(error)),)), claim.objective, {}, str(error))
    checks = {each.name: each for each in (*verdict.certificate.checks, *again)}
    own = np.append(
        np.arange(len(system.form.path)), len(smooth.system.form.path) + np.arange(len(system.form.terminal))
    )
    slack = verdict.slack[own] if isinstance(verdict.slack, np.ndarray) else False
    return Verdict(Certificate(tuple(checks.values())), stated.run.objective, stated.run.outcomes, None, slack)


def _withheld(stated: Evidence, smooth: Evidence, guards: int) -> float:
    """The square of the pull across the thresholds that their other sides would not resist."""
    claim, system, n = smooth.claim, smooth.system, len(stated.system.start)
    rows, columns = system.model.slope_places
    slopes = system(system.model.slopes, claim.times, claim.x, claim.u)[0]
    total = 0.0
    for k in range(len(system.form.path) - guards, len(system.form.path)):
        normal = np.zeros(claim.x.shape)
        normal[..., columns[rows == len(system.start) + k]] = slopes[..., rows == len(system.start) + k]
        way, depth = normal * smooth.sizes.states**2, _DEPTH * smooth.sizes.path[k]
        across = claim.x + np.nan_to_num(depth * way / (way * normal).sum(axis=-1, keepdims=True))

        def hamiltonian(of: System, x: Array) -> Array:
            rates, cost, _ = of(of.model.values, claim.times, x, claim.u)
            return cost[..., 0] + (claim.costates[..., :n] * rates[..., :n]).sum(axis=-1)

        resistance = (hamiltonian(stated.system, across[..., :n]) - hamiltonian(system, across)) / depth
        pull = (claim.weights * (claim.density[..., k] - resistance.clip(0))).sum(axis=1).clip(0).sum()
        total += (pull * smooth.sizes.path[k] / stated.sizes.cost) ** 2
    return total
