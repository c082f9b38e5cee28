"""States forward and costates backward, by the classical Runge-Kutta steps from node to node.

They control no error: the known optimum's mesh is fine where it must be, and the certificate has its own integrator.
Arrays are indexed by run, piece, node and component.
"""

from functools import lru_cache

import casadi as ca
import numpy as np

from ...kernels import Kernel
from ...model.compiled import Array, Compiled, compiled, per_model
from ...simulation.batch import Curves
from ...simulation.batch.courses import Family, on
from ...simulation.polynomials import INSIDE, basis, radau_with_start

DEGREE = 5
STEPS = radau_with_start(DEGREE)
STIFFEST = 2000  # The fastest rate times the horizon. Beyond, explicit steps are slower than the driver.
# The most that a step times a compartment's outflow rate may be. An eigenvalue can be twice that rate, and the steps
# are stable up to 2.78.
_STABLE = 1.3


def both_ways(family: Family, control: Curves, parts: int = 1) -> tuple[Array, Array, Array]:
    """The states and costates at `STEPS`, and the objective. At least `parts` steps lead from a node to the next."""
    model, (low, high) = compiled(family.given.form), (family.given.low, family.given.high)
    first = np.hstack([family.starts, np.zeros((len(family.starts), 1))])
    y = _march(_equations(model, False), first, control, (low, high), family.parameters, parts)
    x, horizon = y[..., :-1], control.edges[0, -1]
    final, last = family.ending(horizon, x[:, -1, -1])
    known = STEPS.coefficients(np.concatenate([on(control, STEPS), x], axis=-1))
    free = np.full(x.shape[-1], np.inf)
    bounds = np.append(low, -free), np.append(high, free)
    costates = _march(_equations(model, True), last, Curves(control.edges, known), bounds, family.parameters, -parts)
    return x, costates, y[:, -1, -1, -1] + final


@per_model
def _equations(model: Compiled, adjoint: bool) -> tuple[Kernel, Kernel]:
    """The rates, and the same followed by the fastest rate of outflow. Forward, the last state is the cost so far."""
    y, known, rates = ca.vertcat(model.x, ca.SX.sym("spent")), model.u, ca.vertcat(model.rates, model.cost)
    if adjoint:
        y, known = model.costate, ca.vertcat(model.u, model.x)
        rates = -ca.gradient(model.cost + ca.dot(model.costate, model.rates), model.x)
    inputs, fastest = [model.t, y, known, model.p], ca.mmax(ca.fabs(ca.diag(ca.jacobian(model.rates, model.x))))
    return Kernel(inputs, rates), Kernel(inputs, ca.vertcat(rates, fastest))


@lru_cache(maxsize=1024)
def _stages(start: int, end: int, parts: int, degree: int) -> tuple[Array, Array]:
    """The ends and middles of the steps between two nodes, as shares of a piece, and the polynomials there."""
    shares = np.linspace(STEPS.points[start], STEPS.points[end], 2 * parts + 1)
    return shares.clip(INSIDE, 1 - INSIDE)[:, None], basis(shares, degree)


def _march(
    equations: tuple[Kernel, Kernel],
    first: Array,
    known: Curves,
    bounds: tuple[Array, Array],
    parameters: Array,
    fewest: int,
) -> Array:
    """Backward if `fewest` is negative. A run that is too stiff becomes NaN. Within, runs are the last axis."""
    (rates, opening), (count, pieces, terms, width), way = equations, known.coefficients.shape, np.sign(fewest)
    y, p, edges, coefficients = (
        np.ascontiguousarray(np.moveaxis(each, 0, -1)) for each in (first, parameters, known.edges, known.coefficients)
    )
    low, high = (each[:, None] for each in bounds)
    result, nodes = np.empty((pieces, DEGREE + 1, *y.shape)), range(DEGREE + 1)[::way]
    opened, (k2, k3, k4) = np.empty((len(y) + 1, count)), np.empty((3, *y.shape))
    k1, fastest = opened[:-1], opened[-1]

    def inputs(piece: int, start: int, end: int, parts: int) -> list[tuple[Array, Array]]:
        shares, polynomials = _stages(start, end, parts, terms - 1)
        values = (polynomials @ coefficients[piece].reshape(terms, -1)).reshape(-1, width, count)
        times = edges[piece] + shares * (edges[piece + 1] - edges[piece])
        return list(zip(times[:, None], np.minimum(np.maximum(values, low), high)))

    for piece in range(pieces)[::way]:
        result[piece, nodes[0]] = y
        for start, end in zip(nodes, nodes[1:]):
            span = (edges[piece + 1] - edges[piece]) * (STEPS.points[end] - STEPS.points[start])
            at = inputs(piece, start, end, abs(fewest))
            opening(opened, at[0][0], y, at[0][1], p)
            able = fastest * edges[-1] <= STIFFEST
            y[:, ~able] = np.nan
            parts = int(np.ceil(abs(span * fastest).max(where=able, initial=0) / _STABLE))
            if parts > abs(fewest):
                at = inputs(piece, start, end, parts)
            h = span / (len(at) // 2)
            for k in range(0, len(at) - 1, 2):
                (now, given), (middle, between), (later, after) = at[k : k + 3]
                if k:
                    rates(k1, now, y, given, p)
                rates(k2, middle, y + h / 2 * k1, between, p)
                rates(k3, middle, y + h / 2 * k2, between, p)
                rates(k4, later, y + h * k3, after, p)
                y = y + h / 6 * (k1 + 2 * (k2 + k3) + k4)
            result[piece, end] = y
    return np.moveaxis(result, -1, 0)
