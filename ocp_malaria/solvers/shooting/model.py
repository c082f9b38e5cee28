"""Plans simulated in fixed steps, and the exact derivatives of those simulations.

This is far cheaper than collocation, and its states always obey the equations, so a descent stays in its own valley.
"""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np
import sympy as sp

from ...kernels import LANES
from ...model.compiled import Array, Compiled, call, per_model
from ...model.kinks import JUMPING, sides
from ...simulation import calendar
from ...simulation.polynomials import subdivided
from ...simulation.runge_kutta import Scheme, Steps, runge_kutta
from ...simulation.system import System
from .plans import Plans

_NO_WIDTH = 1e-9  # Of the horizon.
_NODES_A_STEP = 4  # A step of fourth order follows a season as a cubic would.
_WINDOWS = 48  # The fewest into which the horizon is cut for a constraint on the states.
_MOST_AT_ONCE = 64  # Runs or derivatives in one pass, which keeps their courses in the processor's cache.


@dataclass(frozen=True, eq=False)
class Course:
    """The steps of one simulation, and what they led to. Jumps at chosen dates move among the other steps."""

    steps: Steps
    y: Array
    order: Array  # Of the times at which the steps start, and of the last one's end, in `Shooting._times`.
    owners: Array  # The plan's step that each belongs to.
    rows: Array  # By step and path constraint: the row among the excesses that it counts for,
    highest: Array  # its largest excess in the step,
    where: Array  # and the share of the step at which that is.

    def of(self, run: int) -> "Course":
        parts = (each[..., min(run, each.shape[-1] - 1), None] for each in list(vars(self).values())[1:])
        return Course(self.steps.of(run), *parts)


@dataclass(frozen=True, eq=False)
class Run:
    """One plan that has been simulated, or several along a first axis."""

    plan: Array
    objective: Array  # NaN if the simulation failed.
    size: Array  # Of the objective, with no cancelling between its terms.
    excesses: Array  # Of each terminal constraint, and then each path constraint's largest in each of its windows.
    course: Course | None = None

    def __getitem__(self, run: int) -> "Run":
        numbers = (each[run] for each in (self.plan, self.objective, self.size, self.excesses))
        return Run(*numbers, self.course and self.course.of(run))  # type: ignore[call-arg]


@per_model
def _ends(model: Compiled, runs: int) -> ca.Function:
    """Return the final cost and the terminal excesses of so many runs. Compiling so little would not pay."""
    return model.function([model.t, model.x], [model.ends]).map(runs)


@per_model
def _end_slopes(model: Compiled) -> ca.Function:
    """Return their derivatives by x, the decisions and the horizon."""
    return model.function([model.t, model.x], [ca.jacobian(model.ends, ca.vertcat(model.x, model.d, model.t))])


@per_model
def _thresholds(model: Compiled) -> tuple[list[int], ca.Function]:
    """Return the controls that alone make an equation jump, and a function that gives the level of each jump."""
    form, found = model.form, dict[tuple[int, sp.Expr], None]()
    for side in (each for node in sp.ordered(model.kinks) if isinstance(node, JUMPING) for each in sides(node)):
        moving = side.free_symbols - set(form.parameters[: model.given.numel()])
        if len(moving) == 1 and (u := moving.pop()) in form.controls and not side.diff(u).has(u):
            found[form.controls.index(u), -side.xreplace({u: sp.S.Zero}) / side.diff(u)] = None
    return [j for j, _ in found], model.function([model.t], [model.column([level for _, level in found])])


class Shooting:
    """`count` steps of `scheme` span the horizon, with more where the plan or the equations need them.

    Attributes:
        constraints: for each of a run's excesses, its number among the terminal and then the path constraints.
        passes: the vectors of runs and of derivatives that have been worked out.
    """

    def __init__(self, system: System, plans: Plans, scheme: Scheme, count: int) -> None:
        self.system, self.plans, self.scheme, self.count, self.passes = system, plans, scheme, count, 0
        form, widths = system.form, np.diff(plans.edges)
        self.timed = bool(system.free_horizon or form.decisions)
        self.integrator = runge_kutta(system.model, scheme, self.timed, plans.ramps)
        # A window has one largest excess. Both ends of a plan's step can touch a ceiling, so it has two windows.
        parts = np.ceil(widths * _WINDOWS - 1e-9).astype(int).clip(2) if form.path else np.ones(len(widths), int)
        self._windows, owners = subdivided(plans.edges, parts), np.arange(len(parts)).repeat(parts)
        rows = [owners if each and not plans.ramps else np.arange(len(owners)) for each in system.model.mixed]
        jumps, moves = _jump_times(system)
        # The states often peak just before a round, so that instant is a window too, which moves with its date.
        dated = 1 + np.flatnonzero(moves.any(axis=1))
        counts = [1] * len(form.terminal) + [
            each[-1] + 1 + len(dated) * (not mixed) for each, mixed in zip(rows, system.model.mixed)
        ]
        self.constraints, ends = np.arange(len(counts)).repeat(counts), np.cumsum([0, *counts])[len(form.terminal) :]
        self._owners, self._rows = owners, np.reshape(rows, (len(rows), len(owners))).T.astype(int) + ends[:-1]
        shares = subdivided(self._windows, np.ceil(np.diff(self._windows) * count - 1e-9).astype(int))
        fixed = system.still_times(system.longest)
        if not system.free_horizon:
            edges = calendar.merged(shares * system.longest, fixed)
            edges = calendar.following_forcing(system.model, system.parameters, edges, _NODES_A_STEP)
            shares, fixed = edges / system.longest, fixed[:0]
        # The times at which steps start are linear in the decisions and the horizon. Of equal times the first
        # listed comes first, so a jump at time 0 has a step before it, which grows if the jump is put off.
        self._times = np.concatenate([[0], jumps, fixed[1:-1], 0 * shares[1:]])
        self._moves = np.zeros((len(self._times), len(form.decisions) + 1))
        self._moves[1 : 1 + len(jumps), :-1], self._moves[1 - len(shares) :, -1] = moves, shares[1:]
        self.length = len(self._times) - 1
        # By the time that ends a step, and by path constraint: the step's own row, or -1. A step of no width counts
        # only for the states, and not before a jump at a fixed time, which may be what sets them.
        self._own_rows = np.full((len(self._times), len(form.path)), -1)
        self._own_rows[dated] = np.where(system.model.mixed, -1, ends[1:] - 1 - np.arange(len(dated))[:, None])
        self._instants = np.tile(~system.model.mixed, (len(self._times), 1))
        self._instants[1 : 1 + len(jumps)] &= moves.any(axis=1, keepdims=True)

    @property
    def work(self) -> float:
        """The arithmetic operations so far, roughly. Unlike time, it is the same in every run."""
        return self.passes * self.length * self.integrator.operations

    def _schedule(self, statics: Array) -> tuple[Array, Array, Array, Array]:
        """For each row of decisions and horizon: the clock, the parameters, the order of times, and the windows."""
        system, horizon, jumps = self.system, statics[:, -1], len(self.system.form.jumps)
        times, runs = self._times[:, None] + self._moves @ statics.T, np.arange(len(statics))
        within = times.clip(0, horizon)
        order = np.argsort(within, axis=0, kind="stable")
        edges, starts = within[order, runs], order[:-1]
        clock = np.empty((self.length, 3 + 2 * self.plans.ramps, len(runs)))
        clock[:, 0], clock[:, 1] = edges[:-1], edges[1:] - edges[:-1]
        clock[:, 2] = starts * ((starts <= jumps) & (times == within)[starts, runs])
        windows = np.searchsorted(self._windows[1:-1], (edges[:-1] + edges[1:]) / (2 * horizon))
        if self.plans.ramps:
            owners = self._owners[windows]
            clock[:, 3], clock[:, 4] = self.plans.edges[owners] * horizon, np.diff(self.plans.edges)[owners] * horizon
        parameters = system.parameters[:, None].repeat(len(runs), axis=1)
        parameters[len(parameters) - len(system.decisions) :] = statics[:, :-1].T
        return clock, parameters, order, windows

    @cached_property
    def _still(self) -> tuple[Array, Array, Array, Array]:
        return self._schedule(np.array([[self.system.longest]]))

    def run(self, plan: Array) -> Run:
        """Simulate one plan."""
        return self.run_all(plan[None])[0]

    def run_all(self, plans: Array) -> Run:
        """Simulate a plan for each row. Of very many, the courses are not kept."""
        if len(plans) > _MOST_AT_ONCE:
            parts = (self.run_all(each) for each in np.array_split(plans, -(-len(plans) // _MOST_AT_ONCE)))
            numbers = zip(*((each.objective, each.size, each.excesses) for each in parts))
            objective, size, excesses = map(np.concatenate, numbers)
            return Run(plans, objective, size, excesses)
        self.system.seconds_left()
        count, runs = len(plans), np.arange(max(len(plans), LANES))
        self.passes += -(-count // LANES)
        values = self.plans.origin + self.plans.span * _fill_lanes(plans)
        statics = values[:, self.plans.first_static :]
        clock, parameters, order, windows = self._schedule(statics) if self.timed else self._still
        owners, columns = self._owners[windows], np.arange(self.plans.controls)[:, None]
        steps = Steps(
            clock, values.ravel()[owners[:, None] * len(columns) + (columns + runs * values.shape[1])], parameters[None]
        )
        y, highest, where = self.integrator.forward(self.system.start, steps, len(runs))
        each_run = parameters.T.repeat(len(runs) // parameters.shape[1], axis=0)
        ends = _call(_ends(self.system.model, len(runs)), statics[:, -1], y[-1, :-1].T, each_run).T
        excesses, rows = np.full((len(self.constraints), len(runs)), -np.inf), self._rows[windows].swapaxes(1, 2)
        excesses[: len(ends) - 1] = ends[1:]
        if highest.size:
            own, instants = (each[order[1:]].swapaxes(1, 2) for each in (self._own_rows, self._instants))
            rows = np.where(own < 0, rows, own)
            highest = np.where(instants | (clock[:, 1:2] > _NO_WIDTH * statics[:, -1]), highest, -np.inf)
            np.maximum.at(excesses.ravel(), (rows * len(runs) + runs).ravel(), highest.ravel())
        finite = np.isfinite(y[-1].sum(axis=0) + ends[0] + excesses.sum(axis=0))
        objective = np.where(finite, y[-1, -1] + ends[0], np.nan)
        size = abs(y[1:, -1] - y[:-1, -1]).sum(axis=0) + abs(ends[0])
        course = Course(steps, y, order, owners, rows, highest, where)
        return Run(plans, objective[:count], size[:count], excesses.T[:count], course)

    @cached_property
    def breaks(self) -> list[tuple[int, Array]]:
        """Entries of a plan, each with the values at which the objective may have a corner or a jump.

        They are where a date meets an event of fixed time, and where a control passes a threshold.
        """
        system, plans, found = self.system, self.plans, []
        for time, move in zip(*_jump_times(system)):
            if np.count_nonzero(move) == 1:
                found.append(
                    (plans.first_static + abs(move).argmax(), (system.still_times(system.longest) - time) / move.sum())
                )
        controls, levels = _thresholds(system.model)
        for j, level in zip(controls, system(levels, 0.0)[0] if controls else ()):
            found += [(entry, np.array([level])) for entry in range(j, plans.first_static, len(system.low))]
        return [(entry, (values - plans.origin[entry]) / plans.span[entry]) for entry, values in found]

    def worst(self, excesses: Array) -> Array:
        """Return the largest value for each constraint, from one for each of its windows."""
        firsts = np.flatnonzero(np.diff(self.constraints, prepend=-1))
        return np.maximum.reduceat(excesses, firsts, axis=-1) if len(firsts) else excesses

    def peaks(self, run: Run) -> tuple[Array, Array]:
        """Return, for each of a run's path excesses, the last step that reaches it and the constraint's number."""
        assert run.course
        rows, first = run.course.rows[..., 0], len(self.system.form.terminal)
        steps, which = np.nonzero(run.course.highest[..., 0] >= run.excesses[rows])
        found = np.zeros(len(run.excesses), int)
        found[rows[steps, which]] = steps
        return found[first:], self.constraints[first:] - first

    def gradients(self, run: Run, weights: Array) -> Array:
        """Differentiate by the plan. Each row of `weights` asks for one sum of the objective and the excesses."""
        if len(weights) > _MOST_AT_ONCE:
            parts = np.array_split(weights, -(-len(weights) // _MOST_AT_ONCE))
            return np.vstack([self.gradients(run, each) for each in parts])
        plans, course, count, n = self.plans, run.course, len(weights), len(self.system.start)
        assert course
        self.passes += 3 * -(-count // LANES)
        weights, ends = _fill_lanes(weights).T, 1 + len(self.system.form.terminal)
        statics = (plans.origin + plans.span * run.plan)[plans.first_static :]
        last = (
            _call(_end_slopes(self.system.model), statics[-1], course.y[-1, :-1], course.steps.parameters)
            @ weights[:ends]
        )
        on_path = np.zeros((*course.where.shape[:2], weights.shape[1]))
        if on_path.size:
            on_path[self.peaks(run)] = weights[ends:]
        on_end = np.vstack([last[:n], weights[:1]])
        by_step = self.integrator.backward(course.y, course.steps, course.where, on_end, on_path)[1]
        slopes, m = np.zeros((len(run.plan), weights.shape[1])), plans.controls
        firsts = np.searchsorted(course.owners[:, 0], np.arange(plans.steps))
        slopes[: plans.first_static] = np.add.reduceat(by_step[:, :m], firsts).reshape(-1, weights.shape[1])
        if self.timed:
            times = self._times + self._moves @ statics
            moves = np.where(((times < 0) | (times > statics[-1]))[:, None], 0, self._moves)
            moves[times > statics[-1], -1] = 1
            moves, by_start, by_width = moves[course.order[:, 0]].T, by_step[:, m], by_step[:, m + 1]
            slopes[plans.first_static :] = last[n:] + moves[:, :-1] @ (by_start - by_width) + moves[:, 1:] @ by_width
            slopes[plans.first_static : -1] += by_step[:, m + 2 :].sum(axis=0)
        return slopes.T[:count] * plans.span


def _call(function: ca.Function, *inputs: Array) -> Array:
    outputs = call(function, *inputs)
    assert outputs is not None  # Arithmetic cannot fail; it gives NaN.
    return outputs[0]


def _fill_lanes(rows: Array) -> Array:
    """Repeat the last row until there is one for each lane."""
    return rows if len(rows) >= LANES else rows.take(np.arange(LANES), axis=0, mode="clip")


def _jump_times(system: System) -> tuple[Array, Array]:
    """Return the time of each jump with the decisions at 0, and how far a unit of each decision moves it."""
    times, moves = system.jump_times
    return times - moves @ system.decisions, moves
