"""A judged trajectory as the `Solution` that a user gets."""

import numpy as np

from ...errors import SolveError
from ...simulation.polynomials import Curve
from ...simulation.system import System
from ...solutions.solution import Solution
from ..certificate import costates
from .status import Outcome, Status


def solution_of(system: System, outcome: Outcome, method: str, tolerance: float, iterations: int) -> Solution:
    found, verdict, form = outcome.trajectory, outcome.verdict, system.form
    multipliers = np.append((found.weights[..., None] * found.density).sum(axis=(0, 1)), found.multipliers)
    # A constraint that the solution leaves slack has no price; its multiplier is only the solver's noise.
    multipliers = np.where(verdict.slack & outcome.verified, 0, multipliers)
    prices = {str(relation): 0.0 for relation in system.problem.constraints}
    for each, value in zip(form.path + form.terminal, multipliers):
        if str(each.relation) in prices:
            prices[str(each.relation)] -= each.sign * float(value)
    return Solution(
        problem=system.problem,
        objective=verdict.objective,
        outcomes=verdict.outcomes,
        _states=found.states,
        _controls=found.controls,
        _floors=np.where(outcome.non_negative & outcome.verified, 0, -np.inf),
        method=method,
        tolerance=tolerance,
        certificate=verdict.certificate,
        shadow_prices=prices,
        iterations=iterations,
        _costates=_costates(system.deciding(found.decisions), outcome, tolerance),
        _trajectory=found,
        _decisions=found.decisions,
        seconds=system.clock.elapsed,
        fallback=outcome.fallback,
        engine=outcome.engine,
        relaxed=outcome.relaxed,
    )


def _costates(system: System, outcome: Outcome, tolerance: float) -> Curve:
    """The method's own, and for a state that stays at 0, what a trace of it would cost: NaN if that overflows."""
    own = outcome.trajectory.costate_curve(system)
    if outcome.status is Status.OUT_OF_TIME:
        return Curve(own.edges, np.nan * own.coefficients)
    if not system.absent.any():
        return own
    try:
        whole = system.derived(system.instance, whole=True).deciding(system.decisions)
        absent = costates.of_whole(whole, outcome.trajectory, tolerance)
    except SolveError:
        return Curve(own.edges, np.where(system.absent, np.nan, own.coefficients))
    padded = np.pad(own.on_edges(absent.edges).coefficients, ((0, 0), (0, absent.degree - own.degree), (0, 0)))
    return Curve(absent.edges, np.where(system.absent, absent.coefficients, padded))
