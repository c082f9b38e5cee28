"""The casadi method: Radau collocation as one sparse nonlinear program.

The model is differentiated once, for one node. Everything else is linear:

    inputs of every node      z = spread @ unknowns + fixed
    objective and constraints   = linear @ unknowns + constant + gather @ model(z)

so the program's exact derivatives are sparse products, and a new mesh costs no symbolic work.
"""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from ...model.compiled import Array, Compiled, per_model
from ...simulation.polynomials import INSIDE, radau, radau_with_start
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from . import ipopt
from .interface import OBJECTIVE_SIZE, Stage


@dataclass(frozen=True)
class _Block:
    """A function of `z` and the parameters, its Jacobian, and the Hessian of a weighted sum of it."""

    value: ca.Function
    jacobian: ca.Function
    hessian: ca.Function


def _block(model: Compiled, z: ca.SX, varying: int, outputs: ca.SX) -> _Block:
    """Derivatives are taken by the first `varying` entries of `z`."""
    weights = ca.SX.sym("weights", outputs.numel())
    hessian, _ = ca.hessian(ca.dot(weights, outputs), z[:varying])
    return _Block(
        model.function([z], [outputs]),
        ca.Function("jacobian", [z, model.p], [ca.jacobian(outputs, z[:varying])]),
        ca.Function("hessian", [z, weights, model.p], [hessian]),
    )


@per_model
def _blocks(model: Compiled, timed: bool) -> tuple[_Block, _Block]:
    """For a node, (x, u, t, width) -> (width * rates, width * cost, path); for the end, (x, T) -> its terms."""
    width = ca.SX.sym("width")
    z, end = ca.vertcat(model.x, model.u, model.t, width), ca.vertcat(model.x, model.t)
    outputs = ca.vertcat(width * model.rates, width * model.cost, model.path)
    return _block(model, z, z.numel() - 2 * (not timed), outputs), _block(model, end, end.numel(), model.ends)


def _matrix(shape: tuple[int, int], *parts: tuple[Any, Any, Any]) -> sparse.csc_array:
    """From (rows, columns, values) triples, each broadcast together."""
    rows, columns, values = (
        np.concatenate([each.ravel() for each in column]) for column in zip(*(np.broadcast_arrays(*p) for p in parts))
    )
    return sparse.csc_array((values, (rows, columns)), shape=shape)


def _constant(matrix: sparse.csc_array) -> ca.MX:
    matrix.sort_indices()
    pattern = ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
    return ca.MX(ca.DM(pattern, matrix.data.tolist()))


class _Program:
    """Unknowns: states, controls, times. Rows: the objective, defects, path and terminal constraints."""

    def __init__(self, system: System, stage: Stage) -> None:
        self.system, self.stage = system, stage
        mesh, sizes = stage.mesh, stage.sizes
        self.controls, self.timing = mesh.controls(system), mesh.timing(system)
        self.x_scale = np.broadcast_to(stage.scales[:, None], stage.guess.x.shape)
        self.u_scale = self.controls.means(np.broadcast_to(sizes.controls, stage.guess.u.shape))
        self.scale = np.concatenate([self.x_scale.ravel(), self.u_scale, np.full(len(self.timing.low), mesh.edges[-1])])
        self.cuts = np.cumsum([self.x_scale.size, len(self.u_scale)])
        self.weight = OBJECTIVE_SIZE / sizes.cost
        self.timed = bool(len(self.timing.low))

    def _spread(self) -> tuple[sparse.csc_array, Array]:
        count, degree, n = self.x_scale.shape
        m = self.stage.guess.u.shape[-1]
        z = np.arange(count * degree * (n + m + 2)).reshape(count, degree, -1)
        x = np.arange(self.x_scale.size).reshape(self.x_scale.shape)
        u = self.controls.matrix.tocoo()
        points = radau(degree).points.clip(0, 1 - INSIDE)[:, None]
        edges = np.column_stack([self.timing.matrix.toarray(), self.timing.offset])
        widths = np.diff(edges, axis=0)[:, None]
        clock = np.stack(np.broadcast_arrays(edges[:-1, None] + points * widths, widths), axis=2)
        clock = np.vstack([clock.reshape(-1, edges.shape[1]), edges[-1]])
        clock_rows = np.append(z[..., -2:], z.size + n)
        moved, mover = np.nonzero(clock[:, :-1])
        spread = _matrix(
            (z.size + n + 1, len(self.scale)),
            (z[..., :n], x, self.x_scale),
            (z.size + np.arange(n), x[-1, -1], self.x_scale[-1, -1]),
            (z[..., n:-2].ravel()[u.row], self.cuts[0] + u.col, u.data * self.u_scale[u.col]),
            (clock_rows[moved], self.cuts[1] + mover, clock[moved, mover] * self.scale[-1]),
        )
        fixed = np.zeros(spread.shape[0])
        fixed[z[..., n:-2].ravel()], fixed[clock_rows] = self.controls.offset, clock[:, -1]
        return spread, fixed

    def _rows(self) -> tuple[sparse.csc_array, Array, sparse.csc_array]:
        count, degree, n = self.x_scale.shape
        sizes, scale = self.stage.sizes, self.x_scale
        x = np.arange(scale.size).reshape(scale.shape)
        outputs = np.arange(count * degree * (n + 1 + len(sizes.path))).reshape(count, degree, -1)
        path = 1 + x.size + np.arange(outputs[..., n + 1 :].size).reshape(count, degree, -1)
        terminal = 1 + x.size + path.size + np.arange(len(sizes.terminal))
        height = 1 + x.size + path.size + terminal.size
        slope = radau_with_start(degree).derivative[1:]
        linear = _matrix(
            (height, len(self.scale)),
            (1 + x[:, :, None], x[:, None], slope[:, 1:, None]),
            (1 + x[1:], x[:-1, -1:], slope[:, :1] * scale[:-1] / scale[1:]),
        )
        constant = np.zeros(height)
        constant[1 + x[0]] = slope[:, :1] * self.system.start / scale[0]
        gather = _matrix(
            (height, outputs.size + 1 + terminal.size),
            (0, outputs[..., n], self.weight * radau(degree).weights),
            (0, outputs.size, self.weight),
            (1 + x, outputs[..., :n], -1 / scale),
            (path, outputs[..., n + 1 :], 1 / sizes.path),
            (terminal, outputs.size + 1 + np.arange(terminal.size), 1 / sizes.terminal),
        )
        return linear, constant, gather

    def functions(self) -> tuple[ca.Function, dict[str, ca.Function]]:
        node, end = _blocks(self.system.model, self.timed)
        (spread, fixed), (linear, constant, gather) = self._spread(), self._rows()
        nodes, width = self.stage.mesh.times.size, node.value.numel_in(0)
        w, p = ca.MX.sym("w", len(self.scale)), ca.MX.sym("p", len(self.system.parameters))
        z_nodes, z_end = ca.vertsplit(_constant(spread) @ w + ca.DM(fixed), [0, nodes * width, len(fixed)])
        z_nodes = ca.reshape(z_nodes, width, nodes)

        def everywhere(function: ca.Function, *inputs: ca.MX) -> ca.MX:
            return function.map(nodes, [False] * len(inputs) + [True], [False])(*inputs, p)

        def diagonal(function: ca.Function, last: ca.MX, *inputs: ca.MX) -> ca.MX:
            pattern = ca.diagcat(ca.kron(ca.Sparsity.diag(nodes), function.sparsity_out(0)), last.sparsity())
            return ca.sparsity_cast(ca.veccat(everywhere(function, *inputs), last), pattern)

        varies = np.append(np.tile(np.arange(width) < node.jacobian.size2_out(0), nodes), np.ones(z_end.numel(), bool))
        chain = spread[varies]
        inner, outer = _constant(chain), _constant(chain.T.tocsc())
        cost_row, other_rows, defects = _constant(gather[:1]), _constant(gather[1:]), _constant(linear[1:])
        values = ca.vertcat(ca.vec(everywhere(node.value, z_nodes)), end.value(z_end, p))
        objective = ca.densify(cost_row @ values)
        constraints = defects @ w + ca.DM(constant[1:]) + other_rows @ values
        slopes = diagonal(node.jacobian, end.jacobian(z_end, p), z_nodes)
        gradient = ca.densify(((cost_row @ slopes) @ inner).T)

        on_cost, on_rows = ca.MX.sym("on_cost"), ca.MX.sym("on_rows", constraints.numel())
        weights = _constant(gather.T.tocsc()) @ ca.vertcat(on_cost, on_rows)
        on_nodes, on_end = ca.vertsplit(ca.densify(weights), [0, nodes * node.value.numel_out(0), weights.numel()])
        curvature = diagonal(node.hessian, end.hessian(z_end, on_end, p), z_nodes, ca.reshape(on_nodes, -1, nodes))
        return ca.Function("nlp", [w, p], [objective, constraints], ["x", "p"], ["f", "g"]), {
            "grad_f": ca.Function("grad_f", [w, p], [objective, gradient]),
            "jac_g": ca.Function("jac_g", [w, p], [constraints, defects + other_rows @ (slopes @ inner)]),
            "hess_lag": ca.Function("hess_lag", [w, p, on_cost, on_rows], [ca.triu(outer @ (curvature @ inner))]),
        }

    def _multiplier_scales(self, weights: Array) -> list[Array]:
        """What turns costates, path densities and terminal multipliers into the program's multipliers."""
        sizes = self.stage.sizes
        defects = -radau(self.stage.mesh.degree).weights[:, None] * self.x_scale
        return [self.weight * each for each in (defects, weights[..., None] * sizes.path, sizes.terminal)]

    def start(self) -> dict[str, Array]:
        system, guess = self.system, self.stage.guess
        floors = np.broadcast_to(self.stage.floors, guess.x.shape).ravel()
        low = np.concatenate([floors * self.x_scale.ravel(), self.controls.low, self.timing.low])
        high = np.concatenate([np.full(guess.x.size, np.inf), self.controls.high, self.timing.high])
        unknowns = np.concatenate([guess.x.ravel(), self.controls.fit(guess.u), self.timing.fit(guess.edges)])
        mesh, terminal = self.stage.mesh, system.terminal_equalities
        equal = np.concatenate([np.ones(guess.x.size, bool), mesh.equalities(system).ravel(), terminal])
        void = np.pad(mesh.repeats(system).ravel(), (guess.x.size, len(terminal)))
        start = {"x0": unknowns / self.scale, "lbx": low / self.scale, "ubx": high / self.scale}
        start |= {"p": system.parameters, "lbg": np.where(equal & ~void, 0, -np.inf), "ubg": np.where(void, np.inf, 0)}
        if self.stage.warm:
            known = (guess.costates, guess.density, guess.multipliers)
            start["lam_g0"] = np.concatenate(
                [(a * b).ravel() for a, b in zip(known, self._multiplier_scales(guess.weights))]
            )
            slope = system(system.model.control_terms, guess.times, guess.x, guess.u, guess.costates, guess.density)[1]
            pressure = self.controls.gather(np.nan_to_num(guess.weights[..., None] * slope))
            start["lam_x0"] = np.zeros(len(unknowns))
            start["lam_x0"][self.cuts[0] : self.cuts[1]] = -self.weight * self.u_scale * pressure
        return start

    def trajectory(self, unknowns: Array, multipliers: Array, objective: float) -> Trajectory:
        guess = self.stage.guess
        x, u, times = np.split(unknowns * self.scale, self.cuts)
        edges = self.timing(times)
        scales = self._multiplier_scales(radau(guess.degree).quadrature(edges))
        parts = np.split(multipliers, np.cumsum([each.size for each in scales[:-1]]))
        costates, density, terminal = (part.reshape(scale.shape) / scale for part, scale in zip(parts, scales))
        x, u = x.reshape(guess.x.shape), self.controls(u).reshape(guess.u.shape)
        return Trajectory(edges, self.system.start, x, u, costates, density, terminal, objective / self.weight)


class Collocation(ipopt.Ipopt):
    degree = 5
    intervals = 8
    scouted = hurried = True

    def solve(self, stage: Stage) -> Trajectory:
        program = _Program(self.system, stage)
        return program.trajectory(*self.run(*program.functions(), program.start(), stage))
