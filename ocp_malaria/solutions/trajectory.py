"""What a method claims to be the optimum, before it is judged."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..model.compiled import Array
from ..simulation.delays import Course
from ..simulation.polynomials import Curve, Nodes, radau, radau_with_start
from ..simulation.switches import switches
from ..simulation.system import System


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Values at the Radau points, indexed by interval, node and component, in the problem's own units."""

    edges: Array
    start: Array
    x: Array
    u: Array
    costates: Array  # The textbook's sign: H = cost + costates . rates is minimised.
    density: Array  # The multipliers of path constraints, per unit of time.
    multipliers: Array  # Of the terminal constraints.
    objective: float
    # How far past its bound each control would go if it could. Interpolated with this, a control meets its bound
    # at a corner between nodes, as the optimum does, instead of rippling along it. It also holds any small shift
    # that keeps the control within a constraint between nodes.
    overshoot: Array | float = 0.0
    residual: float = 0.0  # How far, relative to the objective, the method stopped short of this mesh's optimum.
    decisions: Array = field(default_factory=lambda: np.empty(0))
    leaps: Array | float = 0.0  # By edge and state: what the jumps there add.

    @property
    def degree(self) -> int:
        return self.x.shape[1]

    @property
    def horizon(self) -> float:
        return float(self.edges[-1])

    @cached_property
    def times(self) -> Array:
        return radau(self.degree).times(self.edges)

    @cached_property
    def weights(self) -> Array:
        return radau(self.degree).quadrature(self.edges)

    @cached_property
    def after_edges(self) -> Array:
        """The states at each edge, once its jumps have happened."""
        return np.vstack([self.start, self.x[:, -1]]) + self.leaps

    @cached_property
    def states(self) -> Curve:
        values = np.concatenate([self.after_edges[:-1, None], self.x], axis=1)
        return radau_with_start(self.degree).curve(self.edges, values)

    def within(self, system: System) -> System:
        """Return the system with this trajectory's decisions, and with its delays read from it."""
        system = system.deciding(self.decisions)
        if not system.model.delays:
            return system
        return system.along(
            Course(self.horizon, self.states, self.controls, *map(self.through, (self.costates, self.density)))
        )

    def with_leaps(self, system: System) -> "Trajectory":
        """With the leaps that the system's jumps make from these states."""
        if not system.form.jumps:
            return self
        system, before = system.deciding(self.decisions), np.vstack([self.start, self.x[:, -1]])
        leaps = np.zeros_like(before)
        for edge, jumps in system.jumps_on(self.edges).items():
            leaps[edge] = system.jump(jumps, self.edges[edge], before[edge])[0] - before[edge]
        return replace(self, leaps=leaps)

    @cached_property
    def controls(self) -> Curve:
        """Between nodes this can overshoot the bounds: the control is its clipped value."""
        return self.through(self.u + self.overshoot)

    def through(self, values: Array) -> Curve:
        return radau(self.degree).curve(self.edges, values)

    def pinned(self, system: System) -> bool:
        """Whether the costates are continuous, so that their edge values, of order 2 degree - 1, can be used."""
        return not (self.density.any() or system.form.jumps or switches(system.model) or system.model.delays)

    def costate_curve(self, system: System) -> Curve:
        if not self.pinned(system):
            return self.through(self.costates)
        inner = radau(self.degree)
        left = -(inner.weights * radau_with_start(self.degree).derivative[1:, 0]) @ self.costates
        right = np.vstack([left[1:], system.at_end(self.horizon, self.x[-1, -1], self.multipliers)[1]])
        values = np.concatenate([left[:, None], self.costates[:, :-1], right[:, None]], axis=1)
        return radau_with_start(self.degree).curve(self.edges, values)

    def measure(self, mixed: Array) -> tuple[Curve, Array]:
        """The path multipliers as a density, and an atom at each end of each interval.

        A constraint on states alone can have atoms, which no polynomial follows. Its accumulated multiplier can be
        followed: that is a polynomial on each interval, found as the costates are, with a jump at each edge.
        """
        nodes: Nodes = radau(self.degree)
        masses = self.weights[..., None] * self.density
        weak_form = (nodes.weights[:, None] * radau_with_start(self.degree).derivative[1:, 1:]).T
        remaining = np.linalg.inv(weak_form) @ masses
        first = masses.sum(axis=1) - self.through(remaining).on(Nodes(np.zeros(1)))[:, 0]
        atoms = np.stack([first, remaining[:, -1]], axis=1)
        spread = -(nodes.derivative @ remaining) / np.diff(self.edges)[:, None, None]
        return self.through(np.where(mixed, self.density, spread)), np.where(mixed, 0, atoms)
