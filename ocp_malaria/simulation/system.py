"""A problem as the numerical code sees it: compiled equations and arrays."""

import math
import time
from functools import cached_property

import casadi as ca
import numpy as np

from ..errors import SolveError
from ..model.compiled import Array, compiled, evaluate
from ..model.instance import instance
from ..model.problem import Problem
from ..model.standard import without
from . import calendar

_SHORTEST = 1e-6  # A free horizon stops this share of its upper bound short of 0, where time would stand still.


class TimeLimitError(SolveError):
    """No further attempt is made after this one."""


class System:
    """A state that can never leave 0 is `absent`, and taken out of the equations unless `whole` is set.

    A patch that is free of disease may be unstable, and would otherwise grow an epidemic from rounding error.
    """

    def __init__(self, problem: Problem, time_limit: float = math.inf, whole: bool = False) -> None:
        self.problem = problem
        given = instance(problem)
        self.form, self.model = given.form, compiled(given.form)
        self.parameters, self.start, self.periods = given.parameters, given.start, given.periods
        self.low, self.high, self.rest = given.low, given.high, given.rest
        self.decision_low, self.decision_high = given.decision_low, given.decision_high
        shortest, self.longest = given.horizon
        self.free_horizon = shortest < self.longest
        self.shortest = max(shortest, _SHORTEST * self.longest)
        self.path_equalities = np.array([each.equality for each in self.form.path], bool)
        self.terminal_equalities = np.array([each.equality for each in self.form.terminal], bool)
        self.absent = np.zeros(len(self.start), bool) if whole else self._absent()
        if self.absent.any():
            self.form = without(self.form, tuple(np.array(self.form.states, object)[self.absent]))
            self.model = compiled(self.form)
        self._time_limit, self._began = time_limit, time.monotonic()

    def __call__(self, function: ca.Function, times: Array | float, *inputs: Array) -> list[Array]:
        """One of the model's functions at many points, with this problem's parameters."""
        return evaluate(function, np.asarray(times), *inputs, self.parameters)

    def _absent(self) -> Array:
        def zeroed(symbols: ca.SX, zero: Array) -> ca.SX:
            return ca.sparsify(symbols * ca.DM(~zero * 1.0))

        model, absent = self.model, self.start == 0
        while absent.any():
            x, u = zeroed(model.x, absent), zeroed(model.u, (self.low == 0) & (self.high == 0))
            rates = model.values(model.t, x, u, zeroed(model.p, self.parameters == 0))[0]
            still = absent & [rate.is_zero() for rate in ca.vertsplit(rates)]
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
    def _jumps(self) -> Array:
        return calendar.jumps(self.model, self.parameters, self.longest)

    def fixed_times(self, horizon: float) -> Array:
        """The edges that every mesh has: its ends, a plan's periods and the jumps of the equations."""
        return calendar.merged(self.periods if self.periods.size else np.array([0.0, horizon]), self._jumps)

    def seconds_left(self) -> float:
        left = self._time_limit - (time.monotonic() - self._began)
        if left <= 0:
            raise TimeLimitError(f"no solution within the time limit of {self._time_limit:g} seconds")
        return left
