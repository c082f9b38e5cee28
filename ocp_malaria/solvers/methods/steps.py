"""A sweep's two passes, compiled: the states forward, and the adjoints backward.

Forward steps are Radau IIA, which is stable however fast a rate is. Backward steps are its adjoint, Radau IA, so that
the derivative of H by the control is exactly the gradient of the objective that the forward pass computes.
"""

from collections.abc import Callable
from functools import lru_cache

import casadi as ca
import numpy as np

from ...model.compiled import Array, Compiled, back_across, call, per_model
from ...simulation.polynomials import radau, radau_with_start
from ...simulation.system import System
from ...solutions.trajectory import Trajectory

# Newton's method squares its last step, so the states are right to rounding.
_NEWTON = {"abstol": 0.0, "abstolStep": 1e-6, "max_iter": 25, "error_on_fail": False}
_MANY_STATES = 20  # Beyond, QR fills in wherever one state meets all others, as mosquitoes do, and LU is far quicker.
_BY_LU = {"linear_solver": "csparse", "line_search": False, "abstol": 1e-11, "abstolStep": 1e-11}
_RESIDUAL = 1e-7  # A larger one, in scaled units, means that Newton's method failed.


# (t, x, u, costate) -> the derivatives of H by the states, and by the controls.
Gradients = Callable[[Compiled], tuple[ca.Function, ca.Function]]


@per_model
def automatic(model: Compiled) -> tuple[ca.Function, ca.Function]:
    inputs, hamiltonian = [model.t, model.x, model.u, model.costate], model.cost + ca.dot(model.costate, model.rates)
    by_state, by_control = (model.function(inputs, [ca.gradient(hamiltonian, each)]) for each in (model.x, model.u))
    return by_state, by_control


@per_model
def _steps(model: Compiled, gradients: Gradients, degree: int) -> tuple[ca.Function, ca.Function]:
    n, m = model.x.numel(), model.u.numel()
    slope, weights = radau_with_start(degree).derivative[1:], radau(degree).weights
    edge, scale, width = ca.SX.sym("edge", n), ca.SX.sym("scale", n), ca.SX.sym("width")
    times, u, x = ca.SX.sym("times", 1, degree), ca.SX.sym("u", m, degree), ca.SX.sym("x", n, degree)
    unknowns = ca.SX.sym("unknowns", n * degree)

    # The linear systems take the states in an order that keeps their factors sparse.
    links = ca.jacobian_sparsity(model.rates, model.x)
    order = (np.array((links + links.T + ca.Sparsity.diag(n)).amd())[:, None] + n * np.arange(degree)).ravel()
    order, back = order.tolist(), np.argsort(order).tolist()
    kind, choice, factors = ("fast_newton", {}, ("qr", {"eps": 0.0}))
    if n > _MANY_STATES:
        kind, choice, factors = "newton", _BY_LU, ("csparse", {})
    scales, stages = ca.repmat(scale, 1, degree), ca.reshape(unknowns[back], n, degree)

    # Forward, the unknowns are the scaled rises from the interval's start.
    rates = model.values(times, ca.repmat(edge, 1, degree) + stages * scales, u, model.p)[0]
    defect = stages @ slope[:, 1:].T - width * rates / scales
    data = [edge, scale, width, times, u, model.p]
    residual = ca.Function("residual", [unknowns, ca.veccat(*data)], [ca.vec(defect)[order]])
    newton = ca.rootfinder("newton", kind, residual, _NEWTON | choice)
    given = [ca.MX.sym("given", each.sparsity()) for each in (*data[:-1], unknowns, model.p)]
    packed = ca.veccat(*given[:-2], given[-1])
    ordered = newton(given[-2][order], packed)
    rises = ordered[back]
    states = ca.repmat(given[0], 1, degree) + ca.reshape(rises, n, degree) * ca.repmat(given[1], 1, degree)
    forward = ca.Function("forward", given, [states[:, -1], states, rises, ca.norm_1(residual(ordered, packed))])

    # Backward, the equations are linear in the unknowns, which are the costates times the states' scales.
    by_state, zero = gradients(model)[0], ca.SX.zeros(n)
    point = [model.t, model.x, model.u, model.costate, model.p]
    by_costate = ca.Function("by_costate", point, [ca.jacobian(by_state(*point), model.costate)])
    blocks = (
        weight * width * ca.diag(scale) @ by_costate(times[k], x[:, k], u[:, k], zero, model.p) @ ca.diag(1 / scale)
        for k, weight in enumerate(weights.tolist())
    )
    matrix = ca.kron(ca.SX((weights[:, None] * slope[:, 1:]).T), ca.SX.eye(n)) - ca.diagcat(*blocks)
    sources = (width * by_state(times, x, u, zero, model.p) * scales) @ ca.diag(weights)
    sources += ca.horzcat(ca.SX(n, degree - 1), edge * scale)
    data, linear = (
        [edge, scale, width, times, u, x, model.p],
        [matrix[order, order], ca.densify(ca.vec(sources)[order])],
    )
    given = [ca.MX.sym("given", each.sparsity()) for each in data]
    solved = ca.solve(*ca.Function("linear", data, linear)(*given), *factors)
    costates = ca.reshape(solved[back], n, degree) / ca.repmat(given[1], 1, degree)
    return forward, ca.Function("backward", given, [costates @ (-weights * slope[:, 0]), costates])


@lru_cache(maxsize=256)
def _chained(step: ca.Function, count: int) -> ca.Function:
    return step.mapaccum(count)


class Steps:
    """On the mesh of `guess`. Each forward pass starts Newton's method from the last one's states."""

    def __init__(self, system: System, gradients: Gradients, scales: Array, guess: Trajectory) -> None:
        self.scales, self.degree, self.jumps = scales, guess.degree, system.jumps_on(guess.edges)
        self._forward, self._backward = _steps(system.model, gradients, self.degree)
        cuts = sorted({0, *self.jumps, len(scales)})
        self._phases = [slice(a, b) for a, b in zip(cuts, cuts[1:])]
        self._rises = (guess.x - guess.after_edges[:-1, None]) / scales[:, None]

    def forward(self, system: System, edges: Array, u: Array, floors: Array) -> tuple[Array, Array] | None:
        """The states at the nodes and their leaps at the edges, or None if a step has no solution."""
        times, widths = radau(self.degree).times(edges), np.diff(edges)
        x, leaps = np.empty_like(self._rises), np.zeros((len(edges), len(system.start)))

        def after(edge: int) -> Array:
            before = x[edge - 1, -1] if edge else system.start
            if edge in self.jumps:
                leaps[edge] = system.jump(self.jumps[edge], edges[edge], before)[0] - before
            return before + leaps[edge]

        for phase in self._phases:
            first, inputs = after(phase.start), [each[phase] for each in (self.scales, widths, times, u)]
            for rises in (self._rises[phase], 0 * self._rises[phase]):
                result = _run(self._forward, system, first, *inputs, rises)
                if result is not None and (result[3] <= _RESIDUAL * (1 + abs(result[2]).max())).all():
                    x[phase] = result[1].reshape(rises.shape)
                    # A step's equations can have a second root, at negative populations.
                    if (x[phase] >= floors).all() or not rises.any():
                        self._rises[phase] = result[2].reshape(rises.shape)
                        break
            else:
                return None
        after(len(x))
        return x, leaps

    def backward(
        self, system: System, edges: Array, x: Array, u: Array, last: Array
    ) -> tuple[Array, Array, Array] | None:
        """The costates at the nodes, and the objective's derivatives through the jumps: by edge and by decision."""
        inputs = (self.scales, np.diff(edges), radau(self.degree).times(edges), u, x)
        costates, by_edge, by_decision = np.empty_like(x), np.zeros(len(edges)), np.zeros(len(system.decisions))

        def before(edge: int, after: Array) -> Array:
            if edge not in self.jumps:
                return after
            states = x[edge - 1, -1] if edge else system.start
            costate, time, decisions = system(back_across(system.model, self.jumps[edge]), edges[edge], states, after)
            by_edge[edge] = time[0]
            by_decision[:] += decisions
            return costate

        for phase in reversed(self._phases):
            result = _run(self._backward, system, before(phase.stop, last), *(each[phase][::-1] for each in inputs))
            if result is None or not np.isfinite(result[1]).all():
                return None
            costates[phase], last = result[1].reshape(x[phase].shape)[::-1], result[0][-1]
        before(0, last)
        return costates, by_edge, by_decision


def _run(step: ca.Function, system: System, first: Array, *inputs: Array) -> list[Array] | None:
    count = len(inputs[0])
    try:
        return call(_chained(step, count), first, *inputs, np.tile(system.parameters, (count, 1)))
    except RuntimeError:  # LU refuses a matrix that is singular or not finite.
        return None
