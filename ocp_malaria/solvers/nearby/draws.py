"""Which problems can be solved together, and the order of work: sweep on the known mesh, certify, try a finer one."""

import numpy as np

from ...model.compiled import Array, compiled
from ...model.instance import instance
from ...simulation import calendar
from ...simulation.batch import Curves, stops
from ...simulation.batch.courses import Family, cornered, quadratic
from ...simulation.polynomials import basis, subdivided
from ...simulation.system import System
from ...solutions.solution import Solution
from ...solutions.trajectory import Trajectory
from ..certificate.many import CHECKS, Claims, judge_many
from .passes import DEGREE, STEPS, STIFFEST, backward, forward
from .sweeps import NODES, SPENT, settle

FEWEST_RUNS = 12  # Fewer are solved as quickly one by one.
_MOST_NUMBERS = 2000  # States times intervals. Beyond, the replays of a block take gigabytes.
_MESHES = 2  # The known one, and for the runs that fail on it, one twice as fine.
_CLAIM_PARTS = 2  # A claim's objective must be right to the tolerance, so its steps are shorter than a sweep's.


def suits(known: Solution) -> bool:
    """Say whether H is smooth and a convex quadratic in the controls, which only bounds and one limit hold."""
    system, near = System(known.problem, whole=True), known._trajectory
    form, model, moving = system.form, system.model, system.low < system.high
    if len(form.terminal) > 1 or system.terminal_equalities.any():
        return False
    if form.path or form.decisions or form.jumps or system.free_horizon or system.levelled.any():
        return False
    rows, columns = model.slope_places
    fastest = abs(system(model.slopes, near.times, near.x, near.u)[0][..., rows == columns]).max(initial=0)
    return bool(
        known.verified
        and {each.name for each in known.certificate.checks} <= {*CHECKS}
        and moving.any()
        and not any(each.has(*form.states, *form.controls) for each in model.kinks)
        and near.x[:, 0].size <= _MOST_NUMBERS
        and fastest * near.horizon <= STIFFEST / 2  # With room for the draws.
        and quadratic(model, tuple(moving))
        and (_least_bends(system, near)[..., moving] > 0).all()
    )


def _least_bends(system: System, near: Trajectory) -> Array:
    family = Family(system.instance, system.parameters[None], system.start[None], system.periods, np.zeros(1))
    return family.hamiltonian(near.times, near.x[None], near.u[None], near.costates[None])[-1]


def solve_many(known: Solution, parameters: Array, starts: Array) -> tuple[Array, Array]:
    """The objective and the outcomes of each row's optimum near `known`, which `suits` must accept.

    They are NaN where the certificate has not passed, and there `solve` must find them.
    """
    near, tolerance = known._trajectory, known.tolerance
    prices = np.full(len(parameters), near.multipliers.clip(0).sum())
    family = Family(instance(known.problem), parameters, starts, System(known.problem, whole=True).periods, prices)
    model, runs = compiled(family.given.form), np.arange(len(parameters))
    objective, outcomes = np.full(len(runs), np.nan), np.full((len(runs), len(model.form.outcomes)), np.nan)
    switches = stops.of_switches(model, parameters, near.horizon)
    if switches.shape[1] > 1:  # No one mesh has the switches of all runs.
        return objective, outcomes
    edges, longest = calendar.merged(near.edges, switches[:, 0]), stops.longest_step(model, parameters, near.horizon)
    edges = subdivided(edges, np.ceil(np.diff(edges) / (2 * longest)).astype(int))
    values = np.tile(near.controls(NODES.times(edges)), (len(runs), 1, 1, 1))
    with np.errstate(all="ignore"):
        for _ in range(_MESHES):
            if len(runs) < FEWEST_RUNS:
                break
            runs, control, claimed = _optimise(family, runs, edges, values, known)
            if not len(runs):
                break
            verdicts = judge_many(family[runs], claimed, tolerance)
            good = verdicts.verified
            objective[runs[good]], outcomes[runs[good]] = verdicts.objective[good], verdicts.outcomes[good]
            runs, edges, values = runs[~good], subdivided(edges, np.full(len(edges) - 1, 2)), _halved(control)[~good]
    return objective, outcomes


def _optimise(
    family: Family, runs: Array, edges: Array, values: Array, known: Solution
) -> tuple[Array, Curves, Claims]:
    """Sweep these runs, and set their prices. Return those that settle, with their controls and claims."""
    unseen, cost, tolerance = np.zeros(len(runs)), abs(known.objective), known.tolerance
    for last in (False, True):
        values, family.prices[runs], settled = settle(family[runs], edges, values, cost, tolerance, unseen)
        kept = settled | (not settled.any())  # An empty batch cannot be integrated.
        runs, values, own = runs[kept], values[kept], family[runs[kept]]
        control = Curves(edges[None], NODES.coefficients(values))
        claimed = claims(own, control)
        excess = own.ending(edges[-1], claimed.x[:, -1, -1])[1]
        if (
            last
            or not (np.where(own.prices, abs(excess), excess) > 2 * SPENT * tolerance * own.budgets(edges[-1])).any()
        ):
            break
        unseen = excess - forward(own, control)[2]  # A sweep steps over the controls' corners.
    return runs[: len(runs) * settled.any()], control, claimed


def claims(family: Family, control: Curves) -> Claims:
    """With an edge at each corner of the control, which the states' polynomials could not follow."""
    control = cornered(control, family.given.low, family.given.high)
    x, objective, _ = forward(family, control, _CLAIM_PARTS)
    return Claims(control, STEPS, x, backward(family, control, x, _CLAIM_PARTS), objective)


def _halved(control: Curves) -> Array:
    """The values at the nodes of each piece's halves."""
    values = basis(np.append(NODES.points, NODES.points + 1) / 2, DEGREE - 1) @ control.coefficients
    return values.reshape(len(values), -1, DEGREE, values.shape[-1])
