"""The coarse model: a plan simulated in fixed steps, and the exact gradient of that simulation (single shooting).

It is far cheaper than collocation, and its states always obey the equations, so a descent stays in its own valley.
"""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from ...model.compiled import Array, call
from ...simulation import calendar
from ...simulation.polynomials import subdivided
from ...simulation.system import System
from . import steps
from .plans import Plans
from .steps import Scheme

_NO_WIDTH = 1e-9  # Of the horizon.
_NODES_A_STEP = 4  # A step of fourth order follows a season as a cubic would.


@dataclass(frozen=True)
class Timetable:
    """The steps of one simulation. Jumps at chosen dates move among the other steps."""

    steps: Array  # A row for each: its start, its width, and the number of the jump that precedes it, or 0.
    real: Array  # Whether it has a width: where a jump falls on another edge, a step has none.
    owners: Array  # The plan's step that each belongs to.
    slopes: Array  # Of each step's start, and of the last one's end, by the decisions and the horizon.


@dataclass(frozen=True, eq=False)
class Run:
    """One plan, simulated."""

    plan: Array
    objective: float  # NaN if the simulation failed.
    size: float  # Of the objective, with no cancelling between its terms.
    terminal: Array  # Excesses.
    path: Array  # Likewise, by step.
    y: Array  # The states and the cost so far, after each step.
    u: Array
    timetable: Timetable
    parameters: Array


class Shooting:
    def __init__(self, system: System, plans: Plans, scheme: Scheme, count: int) -> None:
        """`count` steps of `scheme` span the horizon, with more where the plan or the equations need them."""
        self.system, self.plans, self.scheme, self.count = system, plans, scheme, count
        self.runs = 0  # So far.
        self.timed = bool(system.free_horizon or system.form.decisions)
        shares = subdivided(plans.edges, np.ceil(np.diff(plans.edges) * count - 1e-9).astype(int))
        fixed = system.still_times(system.longest)
        if not self.timed:
            edges = calendar.merged(shares * system.longest, fixed)
            edges = calendar.following_forcing(system.model, system.parameters, edges, _NODES_A_STEP)
            shares, fixed = edges / system.longest, fixed[:0]
        self._shares, self._fixed = shares, np.setdiff1d(fixed[1:-1], system.periods)
        self._start = np.append(system.start, 0.0)
        self.length = len(shares) - 1 + len(self._fixed) + len(system.form.jumps)
        self._chain = (system.model, scheme, self.timed, self.length)

    @property
    def stiff(self) -> bool:
        return self.scheme is steps.stiff

    @property
    def work(self) -> float:
        """The arithmetic operations so far, roughly. Unlike time, it is the same in every run."""
        return self.runs * self.length * steps.operations(*self._chain[:-1])

    def _timetable(self, parameters: Array, horizon: float) -> Timetable:
        jumps, moves = _call(self.system.model.jump_times, parameters)
        jumps = jumps.ravel()
        times = np.concatenate([jumps, self._fixed, self._shares * horizon])
        numbers = np.zeros(len(times))
        numbers[: len(jumps)] = np.arange(1, 1 + len(jumps)) * ((jumps >= 0) & (jumps <= horizon))
        slopes = np.zeros((len(times), len(self.system.form.decisions) + 1))
        slopes[: len(jumps), :-1] = moves.reshape(len(jumps), slopes.shape[1] - 1)
        slopes[-len(self._shares) :, -1] = self._shares
        slopes[(times < 0) | (times > horizon)] = 0
        slopes[times > horizon, -1] = 1
        times = times.clip(0, horizon)
        order = np.argsort(times, kind="stable")
        starts, widths = times[order][:-1], np.diff(times[order])
        owners = np.searchsorted(self.plans.edges[1:-1], (starts + widths / 2) / horizon)
        real = (widths > _NO_WIDTH * horizon)[:, None]
        return Timetable(np.column_stack([starts, widths, numbers[order][:-1]]), real, owners, slopes[order])

    @cached_property
    def _still(self) -> tuple[Timetable, Array]:
        """The timetable and the parameters of every plan, where no plan changes them."""
        timetable = self._timetable(self.system.parameters, self.system.longest)
        return timetable, np.tile(self.system.parameters, (len(timetable.owners), 1))

    def run(self, plan: Array) -> Run:
        system = self.system
        system.seconds_left()
        self.runs += 1
        controls, decisions, horizon = self.plans.values(plan)
        timetable, parameters = self._still
        if self.timed:
            parameters = parameters.copy()
            parameters[:, parameters.shape[1] - len(decisions) :] = decisions
            timetable = self._timetable(parameters[0], float(horizon))
        u = controls[timetable.owners]
        y, path = _call(steps.forward(*self._chain), self._start, u, timetable.steps, parameters)
        path = path.reshape(len(y), len(system.form.path))
        ends = self._ends(horizon, y, np.zeros(1 + len(system.form.terminal)), parameters)[0]
        objective = y[-1, -1] + ends[0] if np.isfinite(y[-1].sum() + ends.sum() + path.sum()) else np.nan
        size = abs(y[0, -1]) + abs(y[1:, -1] - y[:-1, -1]).sum() + abs(ends[0])
        return Run(plan, objective, size, ends[1:], path * timetable.real, y, u, timetable, parameters)

    def _ends(self, horizon: Array, y: Array, weights: Array, parameters: Array) -> list[Array]:
        found = _call(steps.end_terms(self.system.model), horizon, y[-1, :-1], weights, parameters[0])
        return [each.ravel() for each in found]

    def gradient(self, run: Run, on_objective: float, on_terminal: Array, on_path: Array) -> Array:
        """By the plan, of the objective and the excesses with these weights."""
        plans, timetable, n = self.plans, run.timetable, len(self.system.start)
        last = self._ends(plans.values(run.plan)[2], run.y, np.append(on_objective, on_terminal), run.parameters)[1]
        inputs = (
            on_path.reshape(run.path.shape) * timetable.real,
            np.vstack([self._start, run.y[:-1]]),
            run.u,
            timetable.steps,
        )
        chain, on_end = steps.backward(*self._chain), np.append(last[:n], on_objective)
        by_step = _call(chain, on_end, *(each[::-1] for each in inputs), run.parameters)[1][::-1]
        return self._by_plan(run, by_step[None], last[None])[0]

    def path_slopes(self, run: Run, places: Array) -> Array:
        """By the plan, a row for each of these places in the flattened path excesses."""
        self.runs += run.y.shape[1]
        size, (when, which) = run.y.shape[1], np.divmod(places, run.path.shape[1])
        before, timetable = np.vstack([self._start, run.y[:-1]]), run.timetable
        mapped = steps.linearised(*self._chain[:-1]).map(self.length)
        slopes = _call(mapped, before, run.u, timetable.steps, run.parameters)[0]
        slopes = slopes.reshape(len(before), size + run.path.shape[1], -1)
        adjoints, direct = np.zeros((len(places), len(before) + 1, slopes.shape[-1])), slopes[when, size + which]
        adjoints[np.arange(len(places)), when] = direct * timetable.real[when]
        for k in reversed(range(when.max())):
            adjoints[:, k] += adjoints[:, k + 1, :size] @ slopes[k, :size]
        return self._by_plan(run, adjoints[:, :-1, size:], np.zeros((1, size + len(self.system.form.decisions))))

    def _by_plan(self, run: Run, by_step: Array, last: Array) -> Array:
        """Slopes by each step's inputs and by the end's, as slopes by the plan. The first axis counts functions."""
        plans, timetable, n = self.plans, run.timetable, len(self.system.start)
        slopes = np.zeros((len(by_step), len(run.plan)))
        owned = timetable.owners == np.arange(plans.steps)[:, None]
        plans.levels(slopes)[:] = owned @ by_step[..., : plans.controls]
        if self.timed:
            by_start, by_width = by_step[..., plans.controls], by_step[..., plans.controls + 1]
            by_time = (by_start - by_width) @ timetable.slopes[:-1] + by_width @ timetable.slopes[1:]
            by_time[:, :-1] += last[:, n + 1 :] + by_step[..., plans.controls + 2 :].sum(axis=1)
            by_time[:, -1] += last[:, n]
            slopes[:, plans.first_static :] = by_time
        return slopes * plans.span


def _call(function: ca.Function, *inputs: Array | float) -> list[Array]:
    outputs = call(function, *inputs)
    assert outputs is not None  # Arithmetic cannot fail; it gives NaN.
    return outputs
