"""Many plain problems that are near one already solved, as the draws of a study are, all solved at once.

They keep the known optimum's mesh. On it the forward-backward sweep is iterated, with Anderson's acceleration (Walker
and Ni 2011). The unknown is where H is stationary in each control, which is smooth where the control has a corner.
"""

import numpy as np

from ..model.compiled import Array, compiled
from ..model.instance import instance
from ..simulation import calendar
from ..simulation.batch import Curves, stops
from ..simulation.batch.courses import Family, cornered, times_of
from ..simulation.polynomials import basis, radau, radau_with_start, subdivided
from ..simulation.system import System
from ..solutions.solution import Solution
from .certificate.many import CHECKS, Claims, judge_many

_DEGREE = 5
_NODES, _STEPS = radau(_DEGREE), radau_with_start(_DEGREE)
FEWEST_RUNS = 24  # Fewer are solved as quickly one by one.
_MOST_NUMBERS = 2000  # States times intervals. Beyond, the replays of a block take gigabytes.
_STIFFEST = 1000  # The fastest rate times the horizon. Beyond, explicit steps are slower than the driver.
_MOST_SWEEPS = 30
_MEMORY = 8  # Sweeps that the acceleration remembers.
_FIRST_STEP = 0.5  # With nothing yet known of the sweep's response, it goes this share of the way.
_DAMPING = 1e-12  # Keeps the acceleration's equations solvable when two sweeps are alike.
_NEAR = 0.1  # Of its range: a control this far beyond a bound still shapes the corner.
_GAP = 1e-3  # Of the tolerance. The outcomes' errors go as the root of the gap.
_LAST_GAP = 3e-2  # That for the last few runs, each of whose sweeps costs about as much as one of them all.
# In tolerances. The mesh's nodes hold the steps' errors well below these, but for the steps that straddle a corner.
_SWEEP_ACCURACY, _CLAIM_ACCURACY = 1000, 30
_MESHES = 2  # The known one, and for the runs that fail on it, one twice as fine.


def suits(known: Solution) -> bool:
    """Whether each control is chosen freely at each time from a parabola of its own, and the equations are smooth."""
    system, near = System(known.problem, whole=True), known._trajectory
    form, model = system.form, system.model
    if form.path or form.terminal or form.decisions or form.jumps or system.periods.size or system.free_horizon:
        return False
    rows, columns = model.slope_places
    fastest = abs(system(model.slopes, near.times, near.x, near.u)[0][..., rows == columns]).max(initial=0)
    return bool(
        known.verified
        and {each.name for each in known.certificate.checks} <= {*CHECKS}
        and model.separable
        and not (model.affine & (system.low < system.high)).any()
        and (system.low < system.high).any()
        and not any(each.has(*form.states) for each in model.kinks)
        and near.x[:, 0].size <= _MOST_NUMBERS
        and fastest * near.horizon <= _STIFFEST
    )


def solve_many(known: Solution, parameters: Array, starts: Array) -> tuple[Array, Array]:
    """The objective and the outcomes of each row's optimum near `known`, which `suits` must accept.

    They are NaN where the certificate has not passed, and there `solve` must find them.
    """
    family, near = Family(instance(known.problem), parameters, starts), known._trajectory
    model, runs = compiled(family.given.form), np.arange(len(parameters))
    objective, outcomes = np.full(len(runs), np.nan), np.full((len(runs), len(model.form.outcomes)), np.nan)
    switches = stops.of_switches(model, parameters, near.horizon)
    if switches.shape[1] > 1 or len(runs) < FEWEST_RUNS:  # No one mesh has the switches of all runs.
        return objective, outcomes
    edges = calendar.merged(near.edges, switches[:, 0])
    edges = subdivided(
        edges, np.ceil(np.diff(edges) / (2 * stops.longest_step(model, parameters, near.horizon))).astype(int)
    )
    values = np.tile(near.controls(_NODES.times(edges)), (len(runs), 1, 1, 1))
    with np.errstate(all="ignore"):
        for _ in range(_MESHES):
            cost = np.full(len(runs), abs(known.objective))
            values, settled = _settled(family[runs], edges, values, cost, known.tolerance)
            runs, control = runs[settled], Curves(edges[None], _NODES.coefficients(values[settled]))
            if len(runs):
                verdicts = judge_many(
                    family[runs], claims(family[runs], control, cost[settled], known.tolerance), known.tolerance
                )
                good = verdicts.verified
                objective[runs[good]], outcomes[runs[good]] = verdicts.objective[good], verdicts.outcomes[good]
                runs, halves = runs[~good], basis(np.append(_NODES.points, _NODES.points + 1) / 2, _DEGREE - 1)
                values = (
                    (halves @ control.coefficients[~good]).reshape(len(runs), -1, *values.shape[2:])
                    if len(runs)
                    else values
                )
            if len(runs) < FEWEST_RUNS:
                break
            edges = subdivided(edges, np.full(len(edges) - 1, 2))
    return objective, outcomes


def claims(family: Family, control: Curves, cost: Array, tolerance: float) -> Claims:
    """With an edge at each corner of the control, which the states' polynomials could not follow."""
    control, accuracy = cornered(control, family.given.low, family.given.high), _CLAIM_ACCURACY * tolerance
    x, runs = family.states(control, _STEPS, accuracy)
    return Claims(control, _STEPS, x, family.costates(control, x, _STEPS, accuracy, cost), runs.objective)


def _settled(family: Family, edges: Array, values: Array, cost: Array, tolerance: float) -> tuple[Array, Array]:
    """The stationary points at the nodes, and the runs in which a sweep no longer promises any gain."""
    values, settled, runs = values.copy(), np.zeros(len(values), bool), np.arange(len(values))
    targets = misses = np.empty((len(values), 0, values[0].size))
    for _ in range(_MOST_SWEEPS):
        now = values[runs]
        target, weights = (
            each.reshape(len(runs), 1, -1) for each in _swept(family[runs], edges, now, cost[runs], tolerance)
        )
        targets = np.hstack([targets[:, -_MEMORY:], target])
        misses = np.hstack([misses[:, -_MEMORY:], target - now.reshape(target.shape)])
        gaps = ((weights * misses[:, -1:]) ** 2).sum(axis=(1, 2))
        settled[runs] = gaps <= tolerance * (_GAP if (gaps > _GAP * tolerance).sum() >= FEWEST_RUNS else _LAST_GAP)
        going = np.isfinite(gaps) & ~settled[runs]
        runs, targets, misses, weights = (each[going] for each in (runs, targets, misses, weights))
        if not len(runs):
            break
        values[runs] = _accelerated(targets, misses, weights).reshape(-1, *values.shape[1:])
    return values, settled


def _swept(family: Family, edges: Array, values: Array, cost: Array, tolerance: float) -> tuple[Array, Array]:
    """Where H is stationary after a pass each way, and the weights under which a change's square is about the gap."""
    low, high, accuracy = family.given.low, family.given.high, _SWEEP_ACCURACY * tolerance
    control, u = Curves(edges[None], _NODES.coefficients(values)), family.clip(values)
    x = family.states(control, _STEPS, accuracy)[0]
    costates = family.costates(control, x, _STEPS, accuracy, cost)
    _, slope, bend = family.hamiltonian(times_of(control.edges, _NODES), x[:, :, 1:], u, costates[:, :, 1:])
    target, bend = np.where(low < high, u - slope / bend, u), np.where(low < high, bend, 0)
    # Far beyond a bound, the stationary point matters only in proportion to its distance.
    beyond = np.nan_to_num(np.minimum(abs(target - family.clip(target)), abs(values - u)) / (high - low))
    return target, np.sqrt(_NODES.quadrature(edges)[..., None] * bend / 2 / cost[:, None, None, None]) / (
        1 + beyond / _NEAR
    )


def _accelerated(targets: Array, misses: Array, weights: Array) -> Array:
    """The mix of the remembered sweeps' targets whose miss is least. Arrays are indexed by run, sweep and unknown."""
    if targets.shape[1] == 1:
        return targets - (1 - _FIRST_STEP) * misses
    changes = np.diff(misses, axis=1) * weights
    lengths = np.linalg.norm(changes, axis=2, keepdims=True).clip(np.finfo(float).tiny)
    changes /= lengths
    normal = changes @ changes.swapaxes(1, 2) + _DAMPING * np.eye(changes.shape[1])
    shares = np.linalg.solve(normal, changes @ (weights * misses[:, -1:]).swapaxes(1, 2)) / lengths
    return targets[:, -1] - (shares * np.diff(targets, axis=1)).sum(axis=1)
