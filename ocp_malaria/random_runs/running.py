"""`stochastic`: the times that all runs share, and their batches."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import casadi as ca
import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import InputError
from ..model.compiled import Array, evaluate
from ..model.problem import Problem, checked, purchases
from ..model.ranges import Values
from ..parallel.workers import checked_workers, run_all
from ..simulation import calendar
from ..simulation.polynomials import lobatto, nearest, resolving
from ..simulation.system import System
from ..solutions.simulation import Simulation, simulate
from .events import SMALL, TURNOVER, check_flows
from .result import QUANTILES, RandomRuns
from .stepping import MOST_PEOPLE, MOST_STEPS, Runner

_BATCH = 336  # Runs that share a stream of random numbers, whatever the number of workers. 1,000 make three batches.
_MOST_RUNS, _MOST_VALUES = 1_000_000, 100_000_000  # The second is of runs times states, and fills 800 MB.
_INTERVALS = 100  # The course is kept at the ends of so many, and at each pulse.
_BANDED_BATCHES, _MOST_BANDS = 15, 24  # More runs would not move a band, and more panels could not be read.
_BEND = 3e-3  # Of its largest value: how far a control or a season may be from a straight line between two edges.
_MOST_EDGES = 20_000


def stochastic(
    problem: Problem,
    controls: Simulation | Mapping[Any, Any] | None = None,
    runs: int = 1000,
    seed: int = 0,
    *,
    workers: Any = None,
) -> RandomRuns:
    """Simulate whole people, with a random event for each flow.

    Args:
        controls: a `Solution` or a dictionary, as for `simulate`.
        seed: the same seed and number of runs give the same result on any number of workers.
        workers: a number of cores, a Dask client or a scheduler's address. By default, all the cores that help.
    """
    check_flows(checked(problem))
    for name, value, least in (("runs", runs, 1), ("the seed", seed, 0)):
        if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    if runs > (most := min(_MOST_RUNS, _MOST_VALUES // len(problem.states))):
        raise InputError(f"{runs:,} runs are too many; the limit for this model is {most:,}")
    workers, course, groups = checked_workers(workers), simulate(problem, controls), _groups(problem)
    runner = _prepare(course, groups)
    _check_pace(runner, course)
    batches = {
        k: (np.random.SeedSequence(int(seed), spawn_key=(k,)), min(_BATCH, runs - first), k < _BANDED_BATCHES)
        for k, first in enumerate(range(0, runs, _BATCH))
    }
    done = dict(run_all(runner, batches, workers))
    final, totals = np.split(np.hstack([done[k][0] for k in batches]), [len(problem.states)])
    bands = np.quantile(np.dstack([done[k][1] for k in batches if k < _BANDED_BATCHES]), QUANTILES, axis=-1)
    return RandomRuns(
        problem,
        pd.DataFrame(final.T.astype(np.int64), columns=[x.name for x in problem.states]).rename_axis("run"),
        pd.DataFrame(totals.T, columns=list(runner.events.outcomes)).rename_axis("run"),
        course,
        np.repeat(runner.edges, runner.recorded),
        dict(zip(groups, np.moveaxis(bands, -1, 0))),
    )


def _groups(problem: Problem) -> dict[str, list[int]]:
    """Return the places of the states that each band adds up."""
    homes = {cell: name for name, family in problem._statement.families.items() for cell in family.cells}
    groups: dict[str, list[int]] = {}
    for k, x in enumerate(problem.states):
        groups.setdefault(homes.get(x, x.name), []).append(k)
    return dict(list(groups.items())[:_MOST_BANDS])


def _prepare(course: Simulation, groups: dict[str, list[int]]) -> Runner:
    problem, horizon = course.problem, course.horizon
    start = _initial_people(course)
    times = np.array([*course.pulse_times, *[0.0] * len(purchases(problem))])
    shown = calendar.merged(calendar.merged(np.array([0.0, horizon]), times), np.linspace(0, horizon, _INTERVALS + 1))
    edges = _edges(course, shown)
    pulses: dict[int, list[int]] = {}
    for k, edge in enumerate(nearest(edges, times).tolist()):
        pulses.setdefault(edge, []).append(k)
    recorded = np.isin(edges, shown) + np.bincount(nearest(edges, times), minlength=len(edges))
    quarters = edges[:-1, None] + np.diff(edges)[:, None] * [0.25, 0.75]
    sums = sparse.csr_array(np.array([np.bincount(each, minlength=len(start)) for each in groups.values()], float))
    controls = course._control_values(quarters)
    return Runner(problem, course.decisions, start, edges, controls, pulses, recorded, sums)


def _initial_people(course: Simulation) -> Array:
    problem = course.problem
    known = Values({**problem.parameters, **dict(zip(problem.decisions, course.decisions.values()))}, {})
    start = np.array([known.number(value, "an initial value") for value in problem.states.values()])
    for x, value in zip(problem.states, start):
        if not 0 <= value <= MOST_PEOPLE:
            raise InputError(f"random runs count people, from 0 to {MOST_PEOPLE:g}, but {x} starts at {value:g}")
    if start.max() <= 1 and (start % 1).any():
        raise InputError(
            "random runs count people, but the initial values look like shares; state the model in numbers"
        )
    return start


def _edges(course: Simulation, shown: Array) -> Array:
    """Return `shown` with every corner of the plan and the seasons, and enough further times to follow their bends."""
    system = System(course.problem, whole=True).deciding(course._decisions)
    corners = np.concatenate([system.fixed_times(course.horizon), course._controls.edges])

    def values(times: Array) -> Array:
        seasons = np.nan_to_num(system(calendar.forcing_of(system.model), times)[0], posinf=0, neginf=0)
        return np.concatenate([seasons, course._control_values(times), np.ones((*times.shape, 1))], axis=-1)

    probes = calendar.probe_times(course.horizon)
    error = _BEND * abs(values(probes)).max(axis=0)
    return resolving(values, calendar.merged(shown, corners), probes, lobatto(2), error, _MOST_EDGES)


def _check_pace(runner: Runner, course: Simulation) -> None:
    """Refuse at once if the course of the equations shows that the runs would need too many steps."""
    events, times = runner.events, course.t
    states, settings = course._state_values(times), np.column_stack([times, course._control_values(times)])
    function = ca.Function("rates", [ca.SX.sym("t"), events.x, events.setting, ca.SX(0, 1)], [ca.densify(events.rates)])
    rates = np.nan_to_num(evaluate(function, times, states, settings, np.empty(0))[0])
    paces = (events.leaving @ rates.T)[: len(runner.start)] / states.T.clip(SMALL)
    steps = paces[:, 1:] @ np.diff(times) / TURNOVER
    if steps.max() > MOST_STEPS:
        raise InputError(
            f"people leave {list(runner.problem.states)[steps.argmax()]} so quickly that a run would take "
            f"{steps.max():.2g} steps, and the limit is {MOST_STEPS:,}; shorten the horizon, or leave that class out"
        )
