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
from .passes import DEGREE, STEPS, STIFFEST, both_ways
from .sweeps import NODES, settle

FEWEST_RUNS = 12  # Fewer are solved as quickly one by one.
_MOST_NUMBERS = 2000  # States times intervals. Beyond, the replays of a block take gigabytes.
_MESHES = 2  # The known one, and for the runs that fail on it, one twice as fine.
_CLAIM_PARTS = 2  # A claim's objective must be right to the tolerance, so its steps are shorter than a sweep's.


def suits(known: Solution) -> bool:
    """Whether H is a convex quadratic in the controls, only their bounds hold them, and the equations are smooth."""
    system, near = System(known.problem, whole=True), known._trajectory
    form, model, moving = system.form, system.model, system.low < system.high
    if form.path or form.terminal or form.decisions or form.jumps or system.free_horizon or system.levelled.any():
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
    family = Family(system.instance, system.parameters[None], system.start[None], system.periods)
    return family.hamiltonian(near.times, near.x[None], near.u[None], near.costates[None])[-1]


def solve_many(known: Solution, parameters: Array, starts: Array) -> tuple[Array, Array]:
    """The objective and the outcomes of each row's optimum near `known`, which `suits` must accept.

    They are NaN where the certificate has not passed, and there `solve` must find them.
    """
    near, tolerance = known._trajectory, known.tolerance
    family = Family(instance(known.problem), parameters, starts, System(known.problem, whole=True).periods)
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
            values, settled = settle(family[runs], edges, values, abs(known.objective), tolerance)
            if not settled.any():
                break
            runs, control = runs[settled], Curves(edges[None], NODES.coefficients(values[settled]))
            verdicts = judge_many(family[runs], claims(family[runs], control), tolerance)
            good = verdicts.verified
            objective[runs[good]], outcomes[runs[good]] = verdicts.objective[good], verdicts.outcomes[good]
            runs, edges, values = runs[~good], subdivided(edges, np.full(len(edges) - 1, 2)), _halved(control)[~good]
    return objective, outcomes


def claims(family: Family, control: Curves) -> Claims:
    """With an edge at each corner of the control, which the states' polynomials could not follow."""
    control = cornered(control, family.given.low, family.given.high)
    return Claims(control, STEPS, *both_ways(family, control, _CLAIM_PARTS))


def _halved(control: Curves) -> Array:
    """The values at the nodes of each piece's halves."""
    values = basis(np.append(NODES.points, NODES.points + 1) / 2, DEGREE - 1) @ control.coefficients
    return values.reshape(len(values), -1, DEGREE, values.shape[-1])
