"""When no attempt has succeeded: finding any plan that meets the constraints, or the constraint that bars all."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import sympy as sp

from ...errors import InfeasibleError, SolveError
from ...simulation.clock import Clock, Deadline
from ...simulation.system import System
from ..mesh import guesses
from ..mesh.guesses import Start
from ..options import Options
from ..shooting.plans import first_sizes
from .attempts import Driver

_ROUGH = 1e-3  # The tolerance of the solves that only ask whether there is a solution.
_SECONDS = 20.0  # For each of them.
_MOST_TRIED = 12  # Constraints left out in turn.
_RANDOM_STARTS = 4  # Beside the usual ones, before the whole problem is called infeasible.


def check_start(system: System, tolerance: float) -> None:
    """No control can mend a constraint that the initial state already breaks."""
    if system.form.decisions or 0 in system.jumps_on(system.fixed_times(system.longest)):
        return
    now, level = (system(system.model.values, 0.0, x, system.rest)[2] for x in (system.start, 0 * system.start))
    for each, mixed, excess, size in zip(system.form.path, system.model.mixed, now, np.maximum(abs(level), 1e-6)):
        if not mixed and (abs(excess) if each.equality else excess) > tolerance * size:
            raise InfeasibleError(f"the problem is infeasible: the initial state already breaks {each.relation}")


def relations(system: System) -> list[sp.Rel]:
    """The problem's own constraints, which a user can change."""
    lowered = {each.relation for each in (*system.form.path, *system.form.terminal)}
    return [each for each in system.problem.constraints if each in lowered]


def hint_at_divisors(system: System) -> str:
    """Name a state that the equations divide by and that a plan can take through 0, as the end of a message."""
    divisors = {each.base for each in system.model.holding(sp.Pow) if each.exp.is_negative}
    kept = guesses.non_negative(system, first_sizes(system))
    for state, start, stays in zip(system.form.states, system.start, kept):
        if state in divisors and start > 0 and not stays:
            return (
                f"; the equations divide by {state}, which a plan can take below 0, so add the constraint {state} >= 0"
            )
    return ""


def feasible_plan(system: System, left_out: Collection[sp.Rel] = ()) -> Start | SolveError:
    """A plan that meets the other constraints, whatever it costs, or why none was found.

    Only an `InfeasibleError` says that there seems to be none: any other means that the search did not finish.
    """
    given, form = system.instance, system.instance.form
    spans = np.where(np.isfinite(system.high - system.low), system.high - system.low, 1)
    effort = sum(((u - rest) / span) ** 2 for u, rest, span in zip(form.controls, system.rest, spans) if span > 0)
    path, terminal = (
        tuple(each for each in part if each.relation not in left_out) for part in (form.path, form.terminal)
    )
    form = replace(form, running_cost=sp.S.One + effort, final_cost=sp.S.Zero, path=path, terminal=terminal)
    trial = System(system.problem, Clock(min(_SECONDS, system.seconds_left())), given=replace(given, form=form))
    generator = np.random.default_rng(0)
    others = (guesses.random_start(trial, generator) for _ in range(0 if left_out else _RANDOM_STARTS))
    try:
        check_start(trial, _ROUGH)
        outcome = Driver(trial, Options(tolerance=_ROUGH, shortcuts=False)).refine(
            trial, [*guesses.starts(trial), *others]
        )
    except SolveError as error:
        return error
    except Deadline:
        system.seconds_left()  # Only this trial's time may have run out.
        return SolveError(f"no feasible plan was found in {_SECONDS:g} seconds")
    if not outcome.verdict.feasible:
        return SolveError(str(outcome.verdict.certificate))
    return Start(outcome.trajectory.controls, patience=500, decisions=outcome.trajectory.decisions)


def explained(system: System, error: SolveError, without_cost: SolveError) -> SolveError:
    """The error of a problem that was not solved even without its cost, with the constraints that stand in the way."""
    constraints = relations(system)

    def solvable(*left_out: sp.Rel) -> bool:
        return isinstance(feasible_plan(system, left_out), Start)

    if not solvable(*constraints):
        return SolveError(f"{error}{hint_at_divisors(system)}")
    causes = [str(each) for each in constraints[:_MOST_TRIED] if len(constraints) == 1 or solvable(each)]
    if not isinstance(without_cost, InfeasibleError):
        hint = f"; it may be infeasible, as it can be solved without {' or without '.join(causes)}" if causes else ""
        return SolveError(f"{error}{hint}")
    if len(causes) > 1:
        cause = f"these constraints conflict, and it can be solved without any one of them: {'; '.join(causes)}"
    elif causes:
        cause = f"the likely cause is {causes[0]}, as it can be solved without that"
    else:
        alone = [
            str(each)
            for each in constraints[:_MOST_TRIED]
            if isinstance(feasible_plan(system, set(constraints) - {each}), InfeasibleError)
        ]
        cause = f"none of these can be met even alone: {'; '.join(alone)}" if alone else "several constraints conflict"
    return InfeasibleError(f"the problem is infeasible, as far as a local search can tell: {cause}")
