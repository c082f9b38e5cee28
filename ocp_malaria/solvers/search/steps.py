"""One time step of the coarse model, and its adjoint. The states carry the running cost's total as their last entry."""

from collections.abc import Callable
from functools import lru_cache

import casadi as ca

from ...model.compiled import Compiled, across, per_model
from ...simulation.polynomials import INSIDE

Field = Callable[[ca.SX, ca.SX], ca.SX]  # (share of the step, states) -> their rise over a whole step at that rate.
Scheme = Callable[[Field, ca.SX], ca.SX]


def explicit(field: Field, y: ca.SX) -> ca.SX:
    """The classical Runge-Kutta step."""
    first = field(0, y)
    second = field(0.5, y + first / 2)
    third = field(0.5, y + second / 2)
    return y + (first + 2 * (second + third) + field(1, y + third)) / 6


def stiff(field: Field, y: ca.SX) -> ca.SX:
    """A Rosenbrock step, which is stable however fast a rate is: RODAS3 of Sandu and others (1997)."""
    share = ca.SX.sym("share")
    rise = field(share, y)
    rise, slopes, drift = ca.substitute([rise, ca.jacobian(rise, y), ca.jacobian(rise, share)], [share], [ca.SX(0.0)])
    solve = _factorised(2 * ca.SX.eye(y.numel()) - slopes)
    first = solve(rise + drift / 2)
    second = solve(rise + 4 * first + 1.5 * drift)
    third = solve(field(1, y + 2 * first) + first - second)
    nearly = y + 2 * first + third
    return nearly + solve(field(1, nearly) + first - second - 8 / 3 * third)


def _factorised(matrix: ca.SX) -> Callable[[ca.SX], ca.SX]:
    """Elimination without pivots: it keeps the sparsity, and no choice in it depends on the states' units."""
    n = matrix.size1()
    for k in range(n - 1):
        below = slice(k + 1, n)
        matrix[below, k] = matrix[below, k] / matrix[k, k]
        matrix[below, below] = matrix[below, below] - matrix[below, k] @ matrix[k, below]
    lower, upper = ca.tril(matrix, False) + ca.SX.eye(n), ca.triu(matrix)
    return lambda side: ca.solve(upper, ca.solve(lower, side))


@per_model
def end_terms(model: Compiled) -> ca.Function:
    """(T, x, weights) -> the final cost and terminal excesses, and their weighted sum's gradient by x, T, decisions."""
    weights = ca.SX.sym("weights", model.ends.numel())
    gradient = ca.gradient(ca.dot(weights, model.ends), ca.vertcat(model.x, model.t, model.d))
    return model.function([model.t, model.x, weights], [model.ends, gradient])


def _jumped(model: Compiled, start: ca.SX, x: ca.SX, chosen: ca.SX) -> ca.SX:
    """The states after the jump whose number, counted from 1, is `chosen`."""
    after = ca.SX(x)
    for k, jump in enumerate(model.form.jumps):
        if moved := [model.form.states.index(state) for state, _ in jump.changes]:
            after[moved] = ca.if_else(chosen == k + 1, across(model, (k,))(start, x, model.p)[0][moved], after[moved])
    return after


@per_model
def _step(model: Compiled, scheme: Scheme, timed: bool) -> tuple[ca.Function, ca.Function]:
    n = model.x.numel()
    y, start, width, jump = ca.SX.sym("y", n + 1), ca.SX.sym("start"), ca.SX.sym("width"), ca.SX.sym("jump")

    def values(share: ca.SX, states: ca.SX) -> list[ca.SX]:
        time = start + width * (INSIDE + (1 - 2 * INSIDE) * share)
        return model.values(time, states[:n], model.u, model.p)

    after = scheme(lambda share, states: width * ca.vertcat(*values(share, states)[:2]), y)
    # A step control can follow a constraint that holds it only on average over the step.
    mixed = ca.DM(model.mixed / 2)
    path = mixed * values(0, y)[2] + (1 - mixed) * values(1, after)[2]
    if model.form.jumps:
        after, path = ca.substitute([after, path], [y], [ca.vertcat(_jumped(model, start, y[:n], jump), y[n])])
    after, path = ca.cse([ca.densify(after), ca.densify(path)])
    clock = ca.vertcat(start, width, jump)
    on_after, on_path = ca.SX.sym("on_after", n + 1), ca.SX.sym("on_path", path.numel())
    others = ca.vertcat(model.u, *((start, width, model.d) if timed else ()))
    gradient = ca.gradient(ca.dot(on_after, after) + ca.dot(on_path, path), ca.vertcat(y, others))
    return (
        model.function([y, model.u, clock], [after, path]),
        model.function([on_after, on_path, y, model.u, clock], ca.vertsplit(gradient, [0, n + 1, gradient.numel()])),
    )


@per_model
def linearised(model: Compiled, scheme: Scheme, timed: bool) -> ca.Function:
    """(y, u, clock) -> a column for each entry of the next y and each path excess: its slopes, as in `backward`."""
    adjoint = _step(model, scheme, timed)[1]
    on_after, on_path, *inputs = adjoint.sx_in()
    weights = ca.vertcat(on_after, on_path)
    slopes = ca.jacobian(ca.vertcat(*adjoint(on_after, on_path, *inputs)), weights)
    # They are linear in the weights, but a call, as of a table, hides that from CasADi.
    return ca.Function("linearised", inputs, [ca.densify(ca.substitute(slopes, weights, 0 * weights))])


def operations(model: Compiled, scheme: Scheme, timed: bool) -> int:
    """In one step and its adjoint."""
    return sum(each.n_instructions() for each in _step(model, scheme, timed))


def forward(model: Compiled, scheme: Scheme, timed: bool, count: int) -> ca.Function:
    """(y, then for each step: u, its start, width and jump, p) -> for each step: y after it, path excesses."""
    return _chained(_step(model, scheme, timed)[0], count)


def backward(model: Compiled, scheme: Scheme, timed: bool, count: int) -> ca.Function:
    """From the last step to the first: (the gradient by y; each step's weights on its path excesses, and its inputs)
    -> the gradient by y before each step, and by its u and, if `timed`, its start, its width and the decisions."""
    return _chained(_step(model, scheme, timed)[1], count)


@lru_cache(maxsize=64)
def _chained(step: ca.Function, count: int) -> ca.Function:
    return step.mapaccum(count, {"base": 4})
