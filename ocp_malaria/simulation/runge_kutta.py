"""Fixed Runge-Kutta steps for many runs at once, with their exact adjoint.

Arrays are indexed by step, component and run. `y` is the states, and then the running cost's total so far.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from ..kernels import Kernel
from ..model.compiled import Array, Compiled, across, per_model
from .polynomials import INSIDE

Field = Callable[[ca.SX, ca.SX], ca.SX]  # (share of the step, y) -> its rise over a whole step at that rate.
Scheme = Callable[[Field, ca.SX], tuple[ca.SX, ca.SX]]  # -> y in the middle of the step, and at its end.

_LEVEL = 1e-13  # Values of a constraint that differ by this share are equal, and then the latest counts as the largest.


def explicit(field: Field, y: ca.SX) -> tuple[ca.SX, ca.SX]:
    """Take the classical step. The middle is its dense output (Hairer, Nørsett and Wanner 1993, II.6)."""
    first = field(0, y)
    second = field(0.5, y + first / 2)
    third = field(0.5, y + second / 2)
    fourth = field(1, y + third)
    return y + (5 * first + 4 * (second + third) - fourth) / 24, y + (first + 2 * (second + third) + fourth) / 6


def stiff(field: Field, y: ca.SX) -> tuple[ca.SX, ca.SX]:
    """Take a Rosenbrock step, which is stable however fast a rate is: RODAS3 of Sandu and others (1997)."""
    share = ca.SX.sym("share")
    rise = field(share, y)
    rise, slopes, drift = ca.substitute([rise, ca.jacobian(rise, y), ca.jacobian(rise, share)], [share], [ca.SX(0.0)])
    solve = _factorise(2 * ca.SX.eye(y.numel()) - slopes)
    first = solve(rise + drift / 2)
    second = solve(rise + 4 * first + 1.5 * drift)
    third = solve(field(1, y + 2 * first) + first - second)
    nearly = y + 2 * first + third
    end = nearly + solve(field(1, nearly) + first - second - 8 / 3 * third)
    return (y + end) / 2, end


def _factorise(matrix: ca.SX) -> Callable[[ca.SX], ca.SX]:
    """Eliminate without pivots, which keeps the sparsity and makes no choice that depends on the states' units."""
    n = matrix.size1()
    for k in range(n - 1):
        below = slice(k + 1, n)
        matrix[below, k] = matrix[below, k] / matrix[k, k]
        matrix[below, below] = matrix[below, below] - matrix[below, k] @ matrix[k, below]
    lower, upper = ca.tril(matrix, False) + ca.SX.eye(n), ca.triu(matrix)
    return lambda side: ca.solve(upper, ca.solve(lower, side))


@dataclass(frozen=True)
class Steps:
    """What each step is given. An array may have one run for all, and the parameters have one step for all."""

    # The start, the width, and the number of the jump that comes first, counted from 1, or 0 for none. With ramps,
    # the start and the length of the ramp follow.
    clock: Array
    u: Array  # With ramps, the controls at the ramp's start and then at its end.
    parameters: Array

    def of(self, run: int) -> "Steps":
        return Steps(*(each[..., min(run, each.shape[-1] - 1), None] for each in vars(self).values()))


class RungeKutta:
    """If `timed`, the adjoint also gives the derivatives by each step's start and width, and by the decisions."""

    def __init__(self, model: Compiled, scheme: Scheme, timed: bool, ramps: bool) -> None:
        n, m = model.x.numel(), model.u.numel()
        y, u, clock = ca.SX.sym("y", n + 1), ca.SX.sym("u", m * (1 + ramps)), ca.SX.sym("clock", 3 + 2 * ramps)
        start, width, jump, *ramp = ca.vertsplit(clock)

        def values(share: ca.SX, at: ca.SX) -> list[ca.SX]:
            time = start + width * (INSIDE + (1 - 2 * INSIDE) * share)
            controls = u[:m] + (u[m:] - u[:m]) * ((time - ramp[0]) / ramp[1]) if ramps else u
            return list(model.values(time, at[:n], controls, model.p))

        middle, after = scheme(lambda share, at: width * ca.vertcat(*values(share, at)[:2]), y)
        excesses = ca.horzcat(values(0, y)[2], values(0.5, middle)[2], values(1, after)[2])
        if model.form.jumps:
            after, excesses = ca.substitute(
                [after, excesses], [y], [ca.vertcat(_jump(model, start, y[:n], jump), y[n])]
            )
        self._inputs, self._after, self._excesses = [y, u, clock, model.p], ca.densify(after), excesses
        self._varied = ca.vertcat(u, *((start, width, model.d) if timed else ()))
        self._forward = Kernel(
            self._inputs, self._after, self._excesses_at(where := top_of_parabola(self._excesses)), where
        )
        self.operations = int(self._forward.function.n_instructions())

    def _excesses_at(self, share: ca.SX) -> ca.SX:
        """Return the path excesses at these shares of the step, on the parabola through its ends and its middle."""
        start, middle, end = (self._excesses[:, k] for k in range(3))
        return start + share * (4 * middle - 3 * start - end + 2 * share * (start + end - 2 * middle))

    @cached_property
    def _backward(self) -> Kernel:
        count = self._excesses.size1()
        on_after, on_path, where = ca.SX.sym("on", self._after.numel()), ca.SX.sym("on", count), ca.SX.sym("at", count)
        total = ca.dot(on_after, self._after) + ca.dot(on_path, self._excesses_at(where))
        gradient = ca.gradient(total, ca.vertcat(self._inputs[0], self._varied))
        return Kernel(
            [on_after, on_path, where, *self._inputs], *ca.vertsplit(gradient, [0, on_after.numel(), gradient.numel()])
        )

    def forward(self, start: Array, steps: Steps, runs: int) -> tuple[Array, Array, Array]:
        """Return y at the start and after each step, each path constraint's largest excess in each, and its place."""
        count = len(steps.clock)
        y, (highest, where) = (
            np.empty((count + 1, len(start) + 1, runs)),
            np.empty((2, count, self._excesses.size1(), runs)),
        )
        y[0, :-1], y[0, -1] = start[:, None], 0
        self._forward.scan([y[:-1], steps.u, steps.clock, steps.parameters], [y[1:], highest, where])
        return y, highest, where

    def backward(self, y: Array, steps: Steps, where: Array, on_end: Array, on_path: Array) -> tuple[Array, Array]:
        """Differentiate weighted sums of the last y and of the path excesses `where`, along one run.

        The last axis of the weights counts the sums. Return the gradients by each y, and by what each step is given.
        """
        by_y, by_step = np.empty((len(y), *on_end.shape)), np.empty((len(where), self._varied.numel(), on_end.shape[1]))
        by_y[-1] = on_end
        inputs = (by_y[1:], on_path, where, y[:-1], steps.u, steps.clock, steps.parameters)
        self._backward.scan([each[::-1] for each in inputs], [by_y[:-1][::-1], by_step[::-1]])
        return by_y, by_step


runge_kutta = per_model(RungeKutta)


def top_of_parabola(excesses: ca.SX) -> ca.SX:
    """Return the share of the step at which each parabola through three excesses is highest."""
    start, middle, end = (excesses[:, k] for k in range(3))
    bend, rise, noise = 2 * middle - start - end, end - start, _LEVEL * (ca.fabs(start) + ca.fabs(end))
    return ca.if_else(ca.fabs(rise) + noise < 2 * bend - noise, 0.5 + rise / (4 * bend), rise >= -noise)


def _jump(model: Compiled, start: ca.SX, x: ca.SX, chosen: ca.SX) -> ca.SX:
    """Return the states after the jump whose number is `chosen`."""
    after = ca.SX(x)
    for k, jump in enumerate(model.form.jumps):
        if moved := [model.form.states.index(state) for state, _ in jump.changes]:
            after[moved] = ca.if_else(chosen == k + 1, across(model, (k,))(start, x, model.p)[0][moved], after[moved])
    return after
