"""Naming what keeps a problem from being solved: a constraint that cannot be met, or a kink."""

from dataclasses import replace

import numpy as np

from ...errors import InfeasibleError, SolveError
from ...simulation.system import System
from ..mesh import guesses
from ..methods.collocation import Collocation
from .refining import Search

_ROUGH = 1e-3  # The tolerance of the solves that only ask whether there is a solution.
_SECONDS = 20.0  # For each of them.
_MOST_TRIED = 12  # Constraints left out in turn.


def check_start(system: System, tolerance: float) -> None:
    """No control can mend a constraint that the initial state already breaks."""
    now, level = (system(system.model.values, 0.0, x, system.rest)[2] for x in (system.start, 0 * system.start))
    for each, mixed, excess, size in zip(system.form.path, system.model.mixed, now, np.maximum(abs(level), 1e-6)):
        if not mixed and (abs(excess) if each.equality else excess) > tolerance * size:
            raise InfeasibleError(f"the problem is infeasible: the initial state already breaks {each.relation}")


def explained(system: System, error: SolveError) -> SolveError:
    """The error, with the constraints without which the problem can be solved."""
    constraints = tuple(system.problem.constraints)
    moving = {*system.form.states, *system.form.controls}
    kinks = sorted(str(each) for each in system.model.kinks if each.free_symbols & moving)
    if kinks and not isinstance(error, InfeasibleError):
        advice = "smooth it or, for Abs of a control, use the sum of two controls that are at least 0"
        return SolveError(f"{error}; the cause may be the kink in {kinks[0]}: {advice}")
    if not constraints or not _solvable(system, ()):
        return SolveError(str(error))
    if _solvable(system, constraints):
        return SolveError(f"{error}, though the constraints can be met; try another method, or several starts")
    causes = [
        str(left_out)
        for left_out in constraints[:_MOST_TRIED]
        if len(constraints) == 1 or _solvable(system, tuple(each for each in constraints if each != left_out))
    ]
    if not isinstance(error, InfeasibleError):
        hint = f"; it may be infeasible, as it can be solved without {' or without '.join(causes)}" if causes else ""
        return SolveError(f"{error}{hint}")
    if len(causes) > 1:
        cause = f"these constraints conflict, and it can be solved without any one of them: {'; '.join(causes)}"
    elif causes:
        cause = f"the likely cause is {causes[0]}, as it can be solved without that"
    else:
        alone = [str(each) for each in constraints[:_MOST_TRIED] if not _solvable(system, (each,))]
        cause = f"none of these can be met even alone: {'; '.join(alone)}" if alone else "several constraints conflict"
    return InfeasibleError(f"the problem is infeasible, as far as a local search can tell: {cause}")


def _solvable(system: System, constraints: tuple[object, ...]) -> bool:
    """Whether some control meets these constraints. The cost is only there to keep the controls near rest."""
    problem = system.problem
    spans = np.where(np.isfinite(system.high - system.low), system.high - system.low, 1).clip(1e-300)
    effort = sum(
        ((u - rest) / span) ** 2 for u, rest, span in zip(problem.controls, system.rest, spans) if span > 1e-300
    )
    eased = replace(problem, constraints=constraints, running_cost=1 + effort, final_cost=0)
    trial = System(eased, min(_SECONDS, system.seconds_left()))
    try:
        check_start(trial, _ROUGH)
        outcome = Search(trial, Collocation(trial), _ROUGH, lambda _: None).run(guesses.starts(trial))
    except SolveError:
        return False
    return all(check.passed for check in outcome.verdict.certificate.checks if check.name == "constraints")
