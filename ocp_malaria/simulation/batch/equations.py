"""A model's functions for many runs, and the numbers that they take over one span of time."""

import math
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from ...kernels import Kernel
from ...model.compiled import Array, Compiled, per_model

# Times closer than this share of the horizon are one time. A span is evaluated half as far inside its ends, so that
# it sees its own side of a switch.
COINCIDENT = 1e-12


class Equations:
    """Functions of (t, x, u, parameters). y is the states, the running cost's total, and those of the outcomes."""

    def __init__(self, model: Compiled) -> None:
        self.model, self.states, self.inputs = model, model.x.numel(), [model.t, model.x, model.u, model.p]

    @cached_property
    def rates(self) -> Kernel:
        model = self.model
        return Kernel(self.inputs, ca.vertcat(model.rates, model.totals(model.t, model.x, model.u, model.p)))

    @cached_property
    def path(self) -> Kernel:
        """The excesses, with an equality's taken as its distance from 0."""
        excesses = zip(ca.vertsplit(self.model.path), self.model.form.path)
        return Kernel(self.inputs, ca.vertcat(*(ca.fabs(g) if each.equality else g for g, each in excesses)))

    @cached_property
    def ends(self) -> Kernel:
        return Kernel(self.inputs, self.model.ends)

    @cached_property
    def jumps(self) -> list[Kernel]:
        """The states just after each jump, and what it adds to the totals."""
        form, result = self.model.form, []
        for jump in form.jumps:
            changes, added = dict(jump.changes), dict(jump.outcomes)
            after = self.model.column([changes.get(state, state) for state in form.states])
            gains = ca.vertcat(0, self.model.column([added.get(name, 0 * jump.time) for name, _ in form.outcomes]))
            result.append(Kernel(self.inputs, ca.vertcat(after, gains)))
        return result


equations = per_model(Equations)


@dataclass(frozen=True)
class Span:
    """From one stop to the next, all is smooth. Each array has a column a run, or one for all."""

    start: Array
    end: Array
    horizon: Array
    left: Array  # Where the control's polynomial starts, and how wide it is.
    width: Array
    coefficients: Array  # (Chebyshev degree, control, run)
    low: Array
    high: Array
    parameters: Array

    def of(self, runs: Array) -> "Span":
        return Span(*(columns(each, runs) for each in vars(self).values()))

    @property
    def rows(self) -> list[Array]:
        """The fields as the inputs of a kernel, which `SpanSymbols` stands for."""
        return [each.reshape(math.prod(each.shape[:-1]), each.shape[-1]) for each in vars(self).values()]


class SpanSymbols:
    """A span in CasADi symbols, for controls of one degree."""

    def __init__(self, model: Compiled, degree: int) -> None:
        m, self.degree = model.u.numel(), degree
        self.inputs = [ca.SX.sym("span", size) for size in (1, 1, 1, 1, 1, m * (degree + 1), m, m, model.p.numel())]

    def evaluate(self, function: Kernel, time: ca.SX, y: ca.SX) -> ca.SX:
        """Evaluate one of the `Equations`, with the span's controls."""
        point = self.time_and_controls(time)
        return function.function(point[0], y[: function.sizes[1]], point[1:, 0], self.inputs[-1])

    def time_and_controls(self, time: ca.SX) -> ca.SX:
        """Return the time, kept just inside the span, and then the controls."""
        start, end, horizon, left, width, coefficients, low, high, _ = self.inputs
        time = ca.fmin(ca.fmax(time, start + COINCIDENT / 2 * horizon), end - COINCIDENT / 2 * horizon)
        terms = [ca.SX(1), (time - left) * (2 / width) - 1]
        while len(terms) <= self.degree:
            terms.append(2 * terms[1] * terms[-1] - terms[-2])
        u = ca.reshape(coefficients, low.numel(), self.degree + 1) @ ca.vertcat(*terms[: self.degree + 1])
        # Unlike `fmin`, a comparison passes on a control that is not a number.
        return ca.vertcat(time, ca.if_else(u < low, low, ca.if_else(u > high, high, u)))


@per_model
def _in_span(model: Compiled, function: Kernel, degree: int) -> Kernel:
    span = SpanSymbols(model, degree)
    return Kernel([model.t, model.x, *span.inputs], span.evaluate(function, model.t, model.x))


def evaluate(model: Compiled, function: Kernel, span: Span, time: Array, y: Array) -> Array:
    """Evaluate one of the `Equations` for each run."""
    kernel = _in_span(model, function, len(span.coefficients) - 1)
    return kernel(np.empty((function.size, y.shape[1])), time[None], y[: function.sizes[1]], *span.rows)


def columns(values: Array, runs: Array) -> Array:
    """Return the columns of some runs, out of an array that may have one column for all."""
    return values if values.shape[-1] == 1 else values.take(runs, axis=-1)
