"""A model's functions for many runs, and the numbers that they take over one span of time."""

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
    """Functions of (t, x, u, own parameters, shared parameters). y is the states, the running cost, the outcomes."""

    def __init__(self, model: Compiled, varied: tuple[bool, ...]) -> None:
        self.model, self.varied, self.states = model, varied, model.x.numel()
        parameters = ca.vertsplit(model.p) if varied else []
        own, shared = (
            ca.vertcat(ca.SX(0, 1), *(p for p, flag in zip(parameters, varied) if flag == wanted))
            for wanted in (True, False)
        )
        self.inputs = [model.t, model.x, model.u, own, shared]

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


@per_model
def equations(model: Compiled, varied: tuple[bool, ...]) -> Equations:
    return Equations(model, varied)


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
    own: Array
    shared: Array

    def of(self, runs: Array) -> "Span":
        return Span(*(columns(each, runs) for each in vars(self).values()))

    def inside(self, times: Array) -> Array:
        margin = COINCIDENT / 2 * self.horizon
        return np.minimum(np.maximum(times, self.start + margin), self.end - margin)

    def controls(self, times: Array) -> Array:
        """(time, control, run), at `times` (time, run)."""
        count = len(self.coefficients)
        if count == 1:
            return np.broadcast_to(
                self.coefficients.clip(self.low, self.high), (len(times), *self.coefficients.shape[1:])
            )
        position = (times - self.left) * (2 / self.width) - 1
        terms = np.empty((len(position), count, position.shape[1]))
        terms[:, 0], terms[:, 1], double = 1, position, 2 * position
        for k in range(2, count):
            np.multiply(double, terms[:, k - 1], out=terms[:, k])
            terms[:, k] -= terms[:, k - 2]
        if self.coefficients.shape[-1] == 1:
            values = self.coefficients[..., 0].T @ terms
        else:
            values = np.einsum("kj...,tk...->tj...", self.coefficients, terms)
        return np.minimum(np.maximum(values, self.low, out=values), self.high, out=values)

    def evaluate(self, function: Kernel, time: Array, y: Array) -> Array:
        time, out = self.inside(time)[None], np.empty((function.size, y.shape[1]))
        return function(out, time, y[: function.sizes[1]], self.controls(time)[0], self.own, self.shared)


def columns(values: Array, runs: Array) -> Array:
    """Return the columns of some runs, out of an array that may have one column for all."""
    return values if values.shape[-1] == 1 else values.take(runs, axis=-1)
