"""A problem as the numerical code sees it: compiled equations and arrays."""

import copy
import math
from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np

from ..model.compiled import Array, across, call, compiled, evaluate
from ..model.instance import Instance, instance
from ..model.problem import Problem
from ..model.standard import without
from . import calendar
from .clock import Clock
from .delays import Course, Memory, echoes
from .polynomials import constant, nearest

TOGETHER = 1e-9  # Boundaries within this share of the horizon are at one time.
_MOST_ECHOES = 150  # Edges of a first mesh, beyond which a delay passes a jump on only once.
_SHORTEST = 1e-6  # A free horizon stops this share of its upper bound short of 0, where time would stand still.


class System:
    """A state that can never leave 0 is `absent`, and taken out of the equations unless `whole` is set.

    A patch that is free of disease may be unstable, and would otherwise grow an epidemic from rounding error.
    """

    def __init__(
        self, problem: Problem, time_limit: float | Clock = math.inf, whole: bool = False, given: Instance | None = None
    ) -> None:
        self.clock = time_limit if isinstance(time_limit, Clock) else Clock(time_limit)
        self.problem = problem
        self.instance = given = given or instance(problem)
        self.form, self.model = given.form, compiled(given.form)
        self.parameters, self.start, self.periods = given.parameters, given.start, given.periods
        self.low, self.high, self.rest = given.low, given.high, given.rest
        self.levelled = np.array([len(each) > 0 for each in given.levels], bool)  # Controls that take only levels.
        self.course: Course | None = None
        self.pinned: Array | None = None  # By period and control: the levels that these are held at.
        self.decision_low, self.decision_high = given.decision_low, given.decision_high
        shortest, self.longest = given.horizon
        self.free_horizon = shortest < self.longest
        self.shortest = max(shortest, _SHORTEST * self.longest)
        self.path_equalities = np.array([each.equality for each in self.form.path], bool)
        self.terminal_equalities = np.array([each.equality for each in self.form.terminal], bool)
        self.absent = np.zeros(len(self.start), bool) if whole or self.model.delays else self._absent()
        if self.absent.any():
            self.form = without(self.form, tuple(np.array(self.form.states, object)[self.absent]))
            self.model = compiled(self.form)

    def derived(self, given: Instance, whole: bool = False) -> "System":
        """The same problem as a solver has restated it, on the same clock."""
        return System(self.problem, self.clock, whole, given)

    def __call__(self, function: ca.Function, times: Array | float, *inputs: Array) -> list[Array]:
        """One of the model's functions at many points, with this problem's parameters."""
        times, parts = np.asarray(times), [self.parameters]
        if self.model.delays and (more := (function.numel_in(len(inputs) + 1) - len(parts[0])) // len(self.lags)):
            memory = self.memory
            parts = [
                np.tile(parts[0], (*times.shape, 1)),
                *(read(times) for read in (memory.values, memory.prices)[:more]),
            ]
            return evaluate(function, times, *inputs, np.concatenate(parts, axis=-1))
        return evaluate(function, times, *inputs, self.parameters)

    def along(self, course: Course) -> "System":
        """The same system, with its delays read from this course. Until then they read the initial values."""
        if not self.model.delays:
            return self
        new = copy.copy(self)
        new.course = replace(course, controls=lambda times: self.clip(course.controls(times)))
        return new

    @property
    def memory(self) -> Memory:
        """The values and the prices of the delays, along the system's course."""
        at_rest = Course(self.longest, *(constant(each, self.longest) for each in (self.start, self.rest)))
        return Memory(self.model, self.parameters, self.start, self.lags, self.course or at_rest)

    @cached_property
    def lags(self) -> Array:
        """The length of each fixed delay."""
        model = self.model
        return (
            evaluate(model.function([model.t], [model.lags]), np.zeros(()), self.parameters)[0]
            if model.delays
            else np.empty(0)
        )

    def _absent(self) -> Array:
        def zeroed(symbols: ca.SX, zero: Array) -> ca.SX:
            return ca.sparsify(symbols * ca.DM(~zero * 1.0))

        model, absent = self.model, self.start == 0
        while absent.any():
            x, u = zeroed(model.x, absent), zeroed(model.u, (self.low == 0) & (self.high == 0))
            p = zeroed(model.p, (self.parameters == 0) & (np.arange(model.p.numel()) < model.given.numel()))
            still = absent.copy()
            jumps = (across(model, (k,))(model.t, x, p)[0] for k, each in enumerate(self.form.jumps) if each.changes)
            for changes in (model.values(model.t, x, u, p)[0], *jumps):
                still &= [each.is_zero() for each in ca.vertsplit(changes)]
            if (still == absent).all():
                break
            absent = still
        if absent.any():
            # 0 / 0 is not 0, and must come to light as NaN.
            found = self(model.values, self.longest / 2, np.where(absent, 0, self.start + (self.start == 0)), self.rest)
            return absent & all(np.isfinite(each).all() for each in found)
        return absent

    def clip(self, controls: Array) -> Array:
        return np.clip(controls, self.low, self.high)

    def at_end(self, horizon: float, states: Array, multipliers: Array | None = None) -> list[Array]:
        """The final cost and terminal excesses, the final costates, and the end terms' derivative by the horizon."""
        weights = np.append(1.0, np.zeros(len(self.form.terminal)) if multipliers is None else multipliers)
        return self(self.model.at_end, horizon, states, weights)

    @cached_property
    def half_turns(self) -> Array:
        """Of the controls that are free to go round and round; infinite for the others."""
        free = np.isinf(self.low) & np.isinf(self.high)
        return np.where(free, self.model.half_turns if free.any() else np.inf, np.inf)

    @cached_property
    def angles(self) -> Array:
        return np.isfinite(self.half_turns)

    @cached_property
    def _switch_times(self) -> Array:
        return calendar.jumps(self.model, self.parameters, self.longest)

    @property
    def decisions(self) -> Array:
        return self.parameters[len(self.parameters) - len(self.decision_low) :]

    def deciding(self, decisions: Array) -> "System":
        """The same system with its decisions at these values."""
        if not len(decisions) or np.array_equal(decisions, self.decisions):
            return self
        new = copy.copy(self)
        new.parameters = np.append(self.parameters[: -len(decisions)], decisions)
        vars(new).update(_switch_times=self._switch_times)  # No decision moves these.
        vars(new).pop("jump_times", None)
        return new

    def pinning(self, steps: Array) -> "System":
        """The same system with each control that takes levels held at these, a row a period."""
        new = copy.copy(self)
        new.pinned = steps
        return new

    @cached_property
    def jump_times(self) -> tuple[Array, Array]:
        """When each jump happens, and how far a unit of each decision that has room moves it."""
        shape = len(self.form.jumps), len(self.decision_low)
        found = call(self.model.jump_times, self.parameters) if self.form.jumps else None
        times, slopes = found or (np.empty(0), np.empty(shape))
        return times.ravel(), slopes.reshape(shape) * (self.decision_low < self.decision_high)

    def jumps_on(self, edges: Array) -> dict[int, tuple[int, ...]]:
        """By edge, the jumps that change something there. Those outside the horizon do not happen."""
        found: dict[int, tuple[int, ...]] = {}
        times = self.jump_times[0]
        for k, (jump, when, edge) in enumerate(zip(self.form.jumps, times, nearest(edges, times).tolist())):
            if (jump.changes or jump.outcomes) and -TOGETHER * edges[-1] <= when <= (1 + TOGETHER) * edges[-1]:
                found[edge] = (*found.get(edge, ()), k)
        return dict(sorted(found.items()))

    def jump(self, jumps: tuple[int, ...], when: float, states: Array) -> list[Array]:
        """The states after these jumps, and what they add to the outcomes."""
        return self(across(self.model, jumps), when, states)

    def still_times(self, horizon: float) -> Array:
        """The boundaries that no decision moves: the ends, a plan's periods, and jumps at given times."""
        times, slopes = self.jump_times
        edges = calendar.merged(self.periods if self.periods.size else np.array([0.0, horizon]), self._switch_times)
        return calendar.merged(edges, times[~slopes.any(axis=1)]) if len(times) else edges

    def fixed_times(self, horizon: float) -> Array:
        """The edges that every mesh has: the boundaries of the phases, under the present decisions."""
        times, edges = self.jump_times[0], self.still_times(horizon)
        edges = calendar.merged(edges, times) if len(times) else edges
        return echoes(edges, np.append(self.lags, -self.lags), 2, _MOST_ECHOES) if self.model.delays else edges

    def seconds_left(self) -> float:
        return self.clock.seconds_left()
