"""The one entry to the search, and what it hands back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import SolveError
from ...model.compiled import Array
from ...model.frozen import name_of
from ...simulation.polynomials import Curve, radau
from ...simulation.system import System
from ...solutions.search import Optimum, Search
from ..mesh.guesses import Start
from ..options import Options
from ..shooting.plans import step_edges
from .landscape import Landscape
from .pool import Valley
from .schedule import Schedule
from .smoothing import BAND

_MOST_WORK = 4e10  # Arithmetic operations, when a rule decides the effort: a minute or two.
_ACCURACY = 1e-6  # Of the simulation that ranks the optima, where the coarse model's error could change their order.
_NODES = radau(3)  # Give a control's mean over a step.


class Step(str):
    """A line of progress that also says how far the work has come, for a bar."""

    done: int
    total: int


@dataclass(frozen=True)
class Findings:
    record: Search  # Its optima are all coarse, and the best is first.
    size: float = 0.0  # Of the objective.
    doubt: float = 0.0  # How much further than the others one coarse optimum may fall when it is refined.


def search(system: System, known: Sequence[Start], options: Options, reached: list[Start]) -> Findings:
    """The `known` plans are the first starts. The best plan so far is kept last in `reached`, in case time runs out."""
    starts, seed = options.starts, options.seed
    try:
        schedule = Schedule(Landscape(system, np.inf if starts else _MOST_WORK), seed)
    except SolveError:
        return Findings(Search(0, stopped="unsuited", seed=seed))
    landscape, pool, first = schedule.landscape, schedule.pool, len(reached)

    def keep() -> None:
        reached[first:] = [_start(landscape, each) for each in pool.valleys[:1]]

    def report(done: int, total: int) -> None:
        keep()
        best = (
            f", the best of {len(pool.valleys)} optima is {pool.valleys[0].bottom.objective:.6g}"
            if pool.valleys
            else ""
        )
        line = Step(f"search, start {done + 1}{best}")
        line.done, line.total = done, total
        options.report(line)

    plans = [landscape.plans.of(*_stepped(system, each)) for each in known]
    stopped = schedule.run(plans, starts, report)
    keep()
    optima = sorted(_optima(landscape, pool.valleys), key=lambda each: each.objective)
    if pool.valleys and not optima:  # They were the coarse model's own errors, as where the states blow up.
        return Findings(Search(0, pool.finished + pool.unfinished, stopped="unsuited", seed=seed))
    record = Search(pool.finished, pool.unfinished, landscape.surveyed, tuple(optima), stopped, seed, pool.distinct)
    return Findings(record, pool.merit.size, 2 * BAND * pool.merit.size * landscape.smoothed)


def _start(landscape: Landscape, valley: Valley) -> Start:
    return landscape.plans.as_start(valley.bottom.run.plan)


def _stepped(system: System, start: Start) -> tuple[Array, Array, float]:
    """Each control's mean on each step, the decisions, and the horizon."""
    horizon = float(start.control.edges[-1])
    levels = _NODES.weights @ system.clip(start.control(_NODES.times(step_edges(system) * horizon)))
    return levels, system.decisions if start.decisions is None else start.decisions, horizon


def described(system: System, start: Start, objective: float, outcomes: dict[str, float], starts: int) -> Optimum:
    levels, decisions, horizon = _stepped(system, start)
    edges, problem = step_edges(system), system.problem
    carried = {each.control for each in system.form.carried}  # The form holds only their slopes.
    means = np.diff(edges) @ levels
    effort = {name_of(u): float(means[k]) for k, u in enumerate(problem.controls) if k not in carried}
    chosen = dict(zip(map(name_of, problem.decisions), decisions.tolist()))
    curve = Curve(edges * horizon, levels[:, None])
    return Optimum(float(objective), False, starts, horizon, outcomes, chosen, effort, curve, decisions)


def _optima(landscape: Landscape, valleys: list[Valley]) -> list[Optimum]:
    """With the objectives of an accurate simulation, if there are several or a limit may be broken between steps."""
    system = landscape.system
    found = [described(system, _start(landscape, each), each.bottom.objective, {}, each.starts) for each in valleys]
    if len(valleys) < (1 if system.form.path else 2):
        return found
    runs = landscape.simulated(np.array([each.bottom.run.plan for each in valleys]), _ACCURACY)
    names, result = [name for name, _ in system.form.outcomes], []
    # A breach that the steps hid is charged for, unless a control that is free to vary can follow that limit.
    charged = ~system.path_equalities & ((system.model.mixed == 0) | bool(system.periods.size))
    for k in np.flatnonzero(np.isfinite(runs.objective)):
        coarse = valleys[k].bottom.run
        rows, count = landscape.shooting.constraints, len(system.form.terminal)
        seen = landscape.shooting.worst(coarse.excesses)[count:]
        shifts = np.append(runs.terminal[k] - coarse.excesses[:count], (runs.path[k] - seen).clip(0) * charged)
        run = replace(coarse, objective=runs.objective[k], excesses=coarse.excesses + shifts[rows])
        outcomes = dict(zip(names, runs.outcomes[k].tolist()))
        result.append(
            replace(found[k], objective=float(replace(valleys[k].bottom, run=run).objective), outcomes=outcomes)
        )
    return result
