"""The casadi method: Radau collocation as one sparse nonlinear program.

The model is differentiated once, for one node. Everything else is linear:

    inputs of every node      z = spread @ unknowns + fixed
    objective and constraints   = linear @ unknowns + constant + gather @ model(z)

so the program's exact derivatives are sparse products, and a new mesh costs no symbolic work.
"""

from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from ...errors import SolveError
from ...model.compiled import Array, Compiled, jumped, per_model
from ...model.translation import sparse_matrix
from ...simulation.clock import Deadline
from ...simulation.polynomials import INSIDE, radau, radau_with_start
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from ..mesh.phases import timing
from . import ipopt, logarithms
from .delay_links import Links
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
        ca.Function("value", [z, model.given], [ca.densify(outputs)]),
        ca.Function("jacobian", [z, model.given], [ca.jacobian(outputs, z[:varying])]),
        ca.Function("hessian", [z, weights, model.given], [hessian]),
    )


@per_model
def _node(model: Compiled, timed: bool) -> _Block:
    """(x, u, delays, decisions, t, width) -> (width * rates, width * cost, path, what is delayed)."""
    width = ca.SX.sym("width")
    z = ca.vertcat(model.x, model.u, model.z, model.d, model.t, width)
    outputs = ca.vertcat(width * model.rates, width * model.cost, model.path, model.delayed)
    return _block(model, z, z.numel() - 2 * (not timed), outputs)


@per_model
def _boundary(model: Compiled, jumps: tuple[int, ...], last: bool) -> _Block:
    """(x, decisions, t) -> what the jumps add to the states or, at the last edge, the end terms after them."""
    z, after = ca.vertcat(model.x, model.d, model.t), jumped(model, jumps)[0]
    return _block(model, z, z.numel(), ca.substitute(model.ends, model.x, after) if last else after - model.x)


def _matrix(shape: tuple[int, int], *parts: tuple[Any, Any, Any]) -> sparse.csc_array:
    """From (rows, columns, values) triples, each broadcast together."""
    rows, columns, values = (
        np.concatenate([each.ravel() for each in column]) for column in zip(*(np.broadcast_arrays(*p) for p in parts))
    )
    used = values != 0
    return sparse.csc_array((values[used], (rows[used], columns[used])), shape=shape)


def _constant(matrix: sparse.csc_array) -> ca.MX:
    return ca.MX(sparse_matrix(matrix))


class Program:
    """Unknowns: states, controls, times and decisions, and the values of the delays.

    Rows: the objective, defects, path and terminal constraints, and the links from each delay to what it reads.
    """

    def __init__(self, system: System, stage: Stage) -> None:
        self.system, self.stage = stage.guess.within(system), stage
        system, mesh, sizes = self.system, stage.mesh, stage.sizes
        self.controls, self.timing = mesh.controls(system), timing(system, mesh)
        self.x_scale = np.broadcast_to(stage.scales[:, None], stage.guess.x.shape)
        self.u_scale = self.controls.means(np.broadcast_to(sizes.controls, stage.guess.u.shape))
        self.links = Links(system, mesh)
        self.scale = np.concatenate([self.x_scale.ravel(), self.u_scale, self.timing.sizes, self.links.scale])
        self.cuts = np.cumsum([self.x_scale.size, len(self.u_scale), len(self.timing.sizes)])
        self.weight, self.hull = OBJECTIVE_SIZE / sizes.cost, mesh.hull(system)
        jumps, last = system.jumps_on(mesh.edges), len(mesh.shapes)
        self.boundaries = np.array(sorted({*jumps, last}))  # The edges with a block of their own.
        self.blocks = [_boundary(system.model, jumps.get(edge, ()), edge == last) for edge in self.boundaries.tolist()]

    def _spread(self) -> tuple[sparse.csc_array, Array]:
        count, degree, n = self.x_scale.shape
        m, decided = self.stage.guess.u.shape[-1], np.arange(*self.cuts[1:])[self.timing.decided]
        lagged = np.arange(self.cuts[2], len(self.scale)).reshape(count, degree, -1)
        first = n + m + lagged.shape[-1]  # Of the decisions among a node's inputs.
        z = np.arange(count * degree * (first + len(decided) + 2)).reshape(count, degree, -1)
        ends = z.size + np.arange(len(self.blocks) * (n + len(decided) + 1)).reshape(len(self.blocks), -1)
        x = np.arange(self.x_scale.size).reshape(self.x_scale.shape)
        u = self.controls.matrix.tocoo()
        points = radau(degree).points.clip(0, 1 - INSIDE)[:, None]
        edges = np.column_stack([self.timing.matrix.toarray(), self.timing.offset])
        widths = np.diff(edges, axis=0)[:, None]
        clock = np.stack(np.broadcast_arrays(edges[:-1, None] + points * widths, widths), axis=2)
        clock = np.vstack([clock.reshape(-1, edges.shape[1]), edges[self.boundaries]])
        clock_rows = np.append(z[..., -2:], ends[:, -1])
        moved, mover = np.nonzero(clock[:, :-1])
        inner, arriving = self.boundaries > 0, self.boundaries[self.boundaries > 0] - 1
        spread = _matrix(
            (z.size + ends.size, len(self.scale)),
            (z[..., :n], x, self.x_scale),
            (ends[inner, :n], x[arriving, -1], self.x_scale[arriving, -1]),
            (z[..., n : n + m].ravel()[u.row], self.cuts[0] + u.col, u.data * self.u_scale[u.col]),
            (z[..., n + m : first], lagged, self.scale[lagged]),
            (z[..., first:-2], decided, self.scale[decided]),
            (ends[:, n:-1], decided, self.scale[decided]),
            (clock_rows[moved], self.cuts[1] + mover, clock[moved, mover] * self.timing.sizes[mover]),
        )
        fixed = np.zeros(spread.shape[0])
        fixed[z[..., n : n + m].ravel()], fixed[clock_rows] = self.controls.offset, clock[:, -1]
        fixed[ends[~inner, :n]] = self.system.start
        return spread, fixed

    def _rows(self) -> tuple[sparse.csc_array, Array, sparse.csc_array]:
        count, degree, n = self.x_scale.shape
        sizes, scale, leaving = self.stage.sizes, self.x_scale, self.boundaries[:-1]
        x = np.arange(scale.size).reshape(scale.shape)
        last = n + 1 + len(sizes.path)  # Of the path constraints among a node's outputs.
        outputs = np.arange(count * degree * (last + len(self.system.lags))).reshape(count, degree, -1)
        leaps = outputs.size + np.arange(len(leaving) * n).reshape(-1, 1, n)
        end = outputs.size + leaps.size
        path = 1 + x.size + np.arange(outputs[..., n + 1 : last].size).reshape(count, degree, -1)
        terminal = 1 + x.size + path.size + np.arange(len(sizes.terminal))
        links, read = 1 + x.size + path.size + terminal.size + np.arange(len(self.links.scale)), self.links.matrix
        height = 1 + x.size + path.size + terminal.size + links.size
        slope = radau_with_start(degree).derivative[1:]
        linear = _matrix(
            (height, len(self.scale)),
            (1 + x[:, :, None], x[:, None], slope[:, 1:, None]),
            (1 + x[1:], x[:-1, -1:], slope[:, :1] * scale[:-1] / scale[1:]),
            (links, self.cuts[2] + np.arange(links.size), 1.0),
        )
        constant = np.zeros(height)
        constant[1 + x[0]] = slope[:, :1] * self.system.start / scale[0]
        constant[links] = -self.links.history / self.links.scale
        gather = _matrix(
            (height, end + 1 + terminal.size),
            (0, outputs[..., n], self.weight * radau(degree).weights),
            (0, end, self.weight),
            (1 + x, outputs[..., :n], -1 / scale),
            (1 + x[leaving], leaps, slope[:, :1] / scale[leaving]),
            (path[:, :, None], outputs[:, None, :, n + 1 : last], self.hull / sizes.path),
            (terminal, end + 1 + np.arange(terminal.size), 1 / sizes.terminal),
            (links[read.row], outputs[..., last:].ravel()[read.col], -read.data / self.links.scale[read.row]),
        )
        return linear, constant, gather

    def functions(self) -> tuple[ca.Function, dict[str, ca.Function]]:
        model = self.system.model
        node = _node(model, bool(self.timing.matrix.nnz))
        (spread, fixed), (linear, constant, gather) = self._spread(), self._rows()
        nodes, width = self.stage.mesh.times.size, node.value.numel_in(0)
        w, p = ca.MX.sym("w", len(self.scale)), ca.MX.sym("p", model.given.numel())
        inputs = np.cumsum([0, nodes * width, *(each.value.numel_in(0) for each in self.blocks)]).tolist()
        z_nodes, *z_ends = ca.vertsplit(_constant(spread) @ w + ca.DM(fixed), inputs)
        z_nodes = ca.reshape(z_nodes, width, nodes)

        def everywhere(function: ca.Function, *inputs: ca.MX) -> ca.MX:
            return function.map(nodes, [False] * len(inputs) + [True], [False])(*inputs, p)

        def diagonal(function: ca.Function, rest: list[ca.MX], *inputs: ca.MX) -> ca.MX:
            repeated = ca.kron(ca.Sparsity.diag(nodes), function.sparsity_out(0))
            pattern = ca.diagcat(repeated, *(each.sparsity() for each in rest))
            return ca.sparsity_cast(ca.veccat(everywhere(function, *inputs), *rest), pattern)

        varies = np.ones(len(fixed), bool)
        varies[: nodes * width] = np.tile(np.arange(width) < node.jacobian.size2_out(0), nodes)
        chain = spread[varies]
        inner, outer = _constant(chain), _constant(chain.T.tocsc())
        cost_row, other_rows, defects = _constant(gather[:1]), _constant(gather[1:]), _constant(linear[1:])
        ends = list(zip(self.blocks, z_ends))
        values = ca.vertcat(ca.vec(everywhere(node.value, z_nodes)), *(block.value(z, p) for block, z in ends))
        objective = ca.densify(cost_row @ values)
        constraints = defects @ w + ca.DM(constant[1:]) + other_rows @ values
        slopes = diagonal(node.jacobian, [block.jacobian(z, p) for block, z in ends], z_nodes)
        gradient = ca.densify(((cost_row @ slopes) @ inner).T)

        on_cost, on_rows = ca.MX.sym("on_cost"), ca.MX.sym("on_rows", constraints.numel())
        weights = _constant(gather.T.tocsc()) @ ca.vertcat(on_cost, on_rows)
        outputs = np.cumsum([0, nodes * node.value.numel_out(0), *(each.value.numel_out(0) for each in self.blocks)])
        on_nodes, *on_ends = ca.vertsplit(ca.densify(weights), outputs.tolist())
        bends = [block.hessian(z, on, p) for (block, z), on in zip(ends, on_ends)]
        curvature = diagonal(node.hessian, bends, z_nodes, ca.reshape(on_nodes, -1, nodes))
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
        free = np.full(len(self.links.scale), np.inf)
        low = np.concatenate([floors * self.x_scale.ravel(), self.controls.low, self.timing.low, -free])
        high = np.concatenate([np.full(guess.x.size, np.inf), self.controls.high, self.timing.high, free])
        unknowns = np.concatenate([guess.x.ravel(), self.controls.fit(guess.u), self.timing.values, self.links.values])
        mesh, terminal = self.stage.mesh, system.terminal_equalities
        equal = np.concatenate([np.ones(guess.x.size, bool), mesh.equalities(system).ravel(), terminal, free > 0])
        void = np.pad(mesh.repeats(system).ravel(), (guess.x.size, len(terminal) + len(free)))
        start = {"x0": unknowns / self.scale, "lbx": low / self.scale, "ubx": high / self.scale}
        start |= {"lbg": np.where(equal & ~void, 0, -np.inf), "ubg": np.where(void, np.inf, 0)}
        start["p"] = system.parameters[: system.model.given.numel()]
        if self.stage.warm:
            known = (guess.costates, guess.density, guess.multipliers)
            parts = [a * b for a, b in zip(known, self._multiplier_scales(guess.weights))]
            if guess.density.size:
                parts[1] = np.einsum("kpji,kjp->kip", np.linalg.inv(np.moveaxis(self.hull, -1, 1)), parts[1])
            start["lam_g0"] = np.concatenate([*parts, -self.weight * self.links.multipliers()], axis=None)
            slope = system(system.model.control_terms, guess.times, guess.x, guess.u, guess.costates, guess.density)[1]
            pressure = self.controls.gather(np.nan_to_num(guess.weights[..., None] * slope))
            start["lam_x0"] = np.zeros(len(unknowns))
            start["lam_x0"][self.cuts[0] : self.cuts[1]] = -self.weight * self.u_scale * pressure
        return start

    def trajectory(self, unknowns: Array, multipliers: Array, objective: float) -> Trajectory:
        guess = self.stage.guess
        x, u, times, _ = np.split(unknowns * self.scale, self.cuts)
        edges = self.timing(times)
        scales = self._multiplier_scales(radau(guess.degree).quadrature(edges))
        parts = np.split(multipliers, np.cumsum([each.size for each in scales]))
        parts[1] = np.einsum("kijp,kip->kjp", self.hull, parts[1].reshape(guess.density.shape))
        costates, density, terminal = (part.reshape(scale.shape) / scale for part, scale in zip(parts, scales))
        x, u = x.reshape(guess.x.shape), self.controls(u).reshape(guess.u.shape)
        found = Trajectory(edges, self.system.start, x, u, costates, density, terminal, objective / self.weight)
        return replace(found, decisions=times[self.timing.decided]).with_leaps(self.system)


class Collocation(ipopt.Ipopt):
    name = "casadi"
    degree = 5
    intervals = 8
    direct = True
    _in_logarithms = True  # Until that fails where the plain program does not.

    def solve(self, stage: Stage) -> Trajectory:
        program = Program(self.system, stage)
        functions, start, logged = program.functions(), program.start(), stage.logarithmic.ravel() & self._in_logarithms
        if logged.any():
            functions, start = logarithms.program(*functions, logged), logarithms.start(start, logged)
        self.last = self.reached = None
        try:
            return program.trajectory(*logarithms.undone(*self.run(*functions, start, stage), logged))
        except (SolveError, Deadline) as error:
            self.reached = program.trajectory(*logarithms.undone(*self.last, logged)) if self.last else None
            if isinstance(error, Deadline) or stage.has_fallback or not logged.any():
                raise
        self._in_logarithms = False
        try:
            return self.solve(stage)
        except SolveError:
            self._in_logarithms = True
            raise
