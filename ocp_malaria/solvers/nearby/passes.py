"""States forward and costates backward, by the classical Runge-Kutta steps from node to node.

They control no error: the known optimum's mesh is fine where it must be, and the certificate has its own integrator.
Arrays are indexed by run, piece, node and component.
"""

from functools import lru_cache

import casadi as ca
import numpy as np

from ...kernels import LANES, Kernel
from ...model.compiled import Array, Compiled, compiled, per_model
from ...simulation.batch import Curves
from ...simulation.batch.courses import Family, on
from ...simulation.polynomials import INSIDE, basis, radau_with_start, subdivided
from ...simulation.runge_kutta import explicit

DEGREE = 5
STEPS = radau_with_start(DEGREE)
STIFFEST = 2000  # The fastest rate times the horizon. Beyond, explicit steps are slower than the driver.
# The most that a step times a compartment's outflow rate may be. An eigenvalue can be twice that rate, and the steps
# are stable up to 2.78.
_STABLE = 1.3


def forward(family: Family, control: Curves, parts: int = 1) -> tuple[Array, Array, Array]:
    """Return the states at `STEPS`, the objective, and what is spent over the budget.

    At least `parts` steps lead from a node to the next.
    """
    bounds = family.given.low, family.given.high
    first = np.hstack([family.starts, np.zeros((len(family.starts), 1))])
    y = _march(family, first, control, bounds, parts)
    final, excess, _ = family.ending(control.edges[0, -1], y[:, -1, -1, :-1])
    return y[..., :-1], y[:, -1, -1, -1] + final, excess


def backward(family: Family, control: Curves, x: Array, parts: int = 1) -> Array:
    """Return the costates along these states."""
    known, free = STEPS.coefficients(np.concatenate([on(control, STEPS), x], axis=-1)), np.full(x.shape[-1], np.inf)
    bounds = np.append(family.given.low, -free), np.append(family.given.high, free)
    last = family.ending(control.edges[0, -1], x[:, -1, -1])[2]
    return _march(family, last, Curves(control.edges, known), bounds, -parts)


@per_model
def _step(model: Compiled, adjoint: bool, terms: int) -> Kernel:
    """Compile one step, which also gives the fastest rate of outflow. Forward, the last state is the cost so far."""
    y, known, rates = ca.vertcat(model.x, ca.SX.sym("spent")), model.u, ca.vertcat(model.rates, model.cost)
    if adjoint:
        y, known = model.costate, ca.vertcat(model.u, model.x)
        rates = -ca.gradient(model.cost + ca.dot(model.costate, model.rates), model.x)
    fastest = ca.mmax(ca.fabs(ca.diag(ca.jacobian(model.rates, model.x))))
    equations = ca.Function("equations", [model.t, y, known, model.p], [rates, fastest])
    shares, polynomials, edges = ca.SX.sym("shares", 3), ca.SX.sym("basis", terms, 3), ca.SX.sym("edges", 2)
    coefficients, low, high = (ca.SX.sym("known", known.numel(), columns) for columns in (terms, 1, 1))

    def at(share: float, values: ca.SX) -> list[ca.SX]:
        k = int(2 * share)
        time = edges[0] + ca.fmin(ca.fmax(shares[k], INSIDE), 1 - INSIDE) * (edges[1] - edges[0])
        return list(equations(time, values, ca.fmin(ca.fmax(coefficients @ polynomials[:, k], low), high), model.p))

    width = (shares[2] - shares[0]) * (edges[1] - edges[0])
    after = explicit(lambda share, values: width * at(share, values)[0], y)[1]
    return Kernel([y, shares, ca.vec(polynomials), edges, ca.vec(coefficients), low, high, model.p], after, at(0, y)[1])


@lru_cache(maxsize=1024)
def _stages(parts: int, way: int, degree: int) -> tuple[Array, Array]:
    """Return the start, middle and end of each step across a piece, as shares of it, and the polynomials there."""
    shares = subdivided(STEPS.points, np.full(DEGREE, 2 * parts))[::way]
    shares = np.column_stack([shares[:-1:2], shares[1::2], shares[2::2]])
    return shares[..., None], basis(shares, degree).reshape(len(shares), -1, 1)


def _march(family: Family, first: Array, known: Curves, bounds: tuple[Array, Array], fewest: int) -> Array:
    """Go backward if `fewest` is negative. A run that is too stiff becomes NaN. Within, runs are the last axis."""
    (count, pieces, terms, _), way = known.coefficients.shape, int(np.sign(fewest))
    kernel, lanes = _step(compiled(family.given.form), way < 0, terms), np.arange(max(count, LANES))
    start, p, edges, coefficients = (
        np.moveaxis(each, 0, -1).take(lanes, axis=-1, mode="clip")
        for each in (first, family.parameters, known.edges, known.coefficients.reshape(count, pieces, -1))
    )
    shared, result = [*(each[None, :, None] for each in bounds), p[None]], np.empty((pieces, DEGREE + 1, *start.shape))
    for piece in range(pieces)[::way]:
        widest, parts, needed = np.diff(STEPS.points).max() * (edges[piece + 1] - edges[piece]), 0, abs(fewest)
        while needed > parts:
            parts = needed
            y, fastest = np.empty((DEGREE * parts + 1, *start.shape)), np.empty((DEGREE * parts, 1, len(lanes)))
            y[0], given = start, (edges[None, piece : piece + 2], coefficients[None, piece], *shared)
            kernel.scan([y[:-1], *_stages(parts, way, terms - 1), *given], [y[1:], fastest])
            able = fastest[:, 0] * edges[-1] <= STIFFEST
            needed = int(np.ceil((widest * fastest[:, 0]).max(where=able, initial=0) / _STABLE))
        y[..., ~able.all(axis=0)] = np.nan
        result[piece], start = y[::parts][::way], y[-1]
    return np.moveaxis(result[..., :count], -1, 0)
