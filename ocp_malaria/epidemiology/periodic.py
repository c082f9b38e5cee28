"""R0 of a periodic model (Bacaër and Guernaoui 2006; Wang and Zhao 2008, Theorem 2.1).

It is the number R by which new infections must be divided for a few cases neither to grow nor to shrink over a
period: x' = (F(t) / R - V(t)) x then has a largest Floquet multiplier of 1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.sparse import block_diag, csr_array, kron
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from ..errors import InputError, SolveError
from ..simulation.polynomials import subdivided
from .compiled import Array
from .disease_free import disease_free
from .forcing import NODES, Forcing, one_period
from .generations import TIED, cycles, next_generation
from .model import MOST_DENSE, UndefinedError
from .orbit import NEUTRAL, Orbits, steps
from .sparse import Entries, diagonal, factor
from .system import EpidemicSystem

_AGREE = 1e-7  # Between a mesh and one twice as fine, whose own error is then about a hundredth of this.
_MOST_INTERVALS = 8192
_ROOT_ERROR = 1e-11  # In the logarithm of R0.
_FIRST_REACH, _NEXT_REACH = 0.1, 1e-4  # Half-widths of the first bracket in that logarithm: with no estimate, with one.
_FARTHEST = math.log(1e30)  # R0 this far from the averaged model's is 0, or infinite.
_BALANCINGS = 8  # Each reaches 11 orders of magnitude further.
_RESTARTS = 200  # Of Arnoldi's method, which needs a few unless many patches have nearly the same number.
_STEP = 1e-4  # Of central differences, relative. Their error is then near 1e-8, and that of rounding is smaller.


@dataclass(frozen=True)
class Course:
    """F and V of one strain at the nodes of a mesh over one period."""

    states: Array
    new: Array
    transitions: Array
    widths: Array

    def growth(self, log_r: float) -> float:
        """The logarithm of the largest Floquet multiplier, with new infections divided by R."""
        slopes = self.new * math.exp(-log_r) - self.transitions
        # Each interval's own growth is taken out and added back exactly, so that a long step cannot get its sign wrong.
        shifts = np.linalg.eigvals(np.tensordot(slopes, NODES.weights, (1, 0))).real.max(axis=1)
        factors = steps(slopes - shifts[:, None, None, None] * np.eye(slopes.shape[-1]), self.widths)[:, -1]
        total = float(shifts @ self.widths)
        while len(factors) > 1:
            paired = len(factors) // 2 * 2
            factors = np.concatenate([factors[1:paired:2] @ factors[:paired:2], factors[paired:]])
            norms = abs(factors).max(axis=(1, 2), keepdims=True)
            factors, total = factors / norms, total + np.log(norms).sum()
        return total + math.log(abs(np.linalg.eigvals(factors[0])).max())

    def radius(self, guess: float, reach: float) -> float:
        known: dict[float, float] = {}

        def growth(log_r: float) -> float:
            return known[log_r] if log_r in known else known.setdefault(log_r, self.growth(log_r))

        near = math.log(guess or 1)
        side = math.copysign(1, growth(near))
        while growth(far := near + side * reach) * side > 0:
            near, reach = far, 4 * reach
            if reach > _FARTHEST:
                return math.inf if side > 0 else 0.0
        return math.exp(brentq(growth, near, far, xtol=_ROOT_ERROR))


@dataclass(frozen=True)
class SparseCourse:
    """The same for a large strain. Its number is the largest eigenvalue of the next-generation operator."""

    states: Array
    matrices: Entries
    widths: Array

    def radius(self, guess: float, reach: float) -> float:
        """Solve (d/dt + V) x = F x / R by collocation over the whole period, with Arnoldi's method."""
        both, nodes = self.matrices, len(NODES.weights)
        count, size = len(self.widths) * nodes, both.size
        # Each state comes after those that feed it, so that the factors stay about as sparse as the matrix.
        links = both.matrix(both.values[1].any(axis=(0, 1)).astype(float))
        labels = connected_components(links, connection="strong")[1]
        order = np.argsort(np.tile(labels, count), kind="stable")
        first = np.arange(count)[:, None] * size
        places, shape = ((first + both.rows).ravel(), (first + both.columns).ravel()), (count * size,) * 2
        new, moves = (csr_array((each.ravel(), places), shape=shape) for each in both.values)
        before = (np.arange(count) // nodes * nodes - 1) % count
        same = diagonal(np.ones(count))
        change = same - csr_array((np.ones(count), (np.arange(count), before)), shape=(count, count))
        integral = kron(block_diag([width * NODES.integral for width in self.widths]), both.mass(), "csr")
        integral += kron(same, diagonal(np.arange(size) >= both.states), "csr")
        left, right = kron(change, both.mass(), "csr") + integral @ moves, integral @ new
        left, right = (csr_array(each)[order][:, order] for each in (left, right))
        if (factors := factor(left, "NATURAL")) is None:
            return math.inf
        return _largest_eigenvalue(lambda x: factors.solve(right @ x), shape[0])


def _largest_eigenvalue(operator: Callable[[Array], Array], size: int) -> float:
    """Return that of a positive operator. Cases span many orders of magnitude over a year, so it is balanced."""
    scales, last = np.ones(size), math.nan
    for _ in range(_BALANCINGS):
        balanced = LinearOperator((size, size), lambda x, by=scales: operator(x * by) / by, dtype=float)
        try:
            values, vectors = eigs(balanced, 1, which="LR", v0=np.ones(size), tol=_ROOT_ERROR, maxiter=_RESTARTS)
        except ArpackError as error:
            raise SolveError(f"the periodic R0 was not found: {error}") from None
        value, sizes = float(values[0].real), abs(vectors[:, 0])
        if abs(value - last) <= TIED * value:
            break
        scales, last = scales * np.maximum(sizes / sizes.max(), _ROOT_ERROR), value
    return value


def _courses(forcing: Forcing, edges: Array, orbit: Array) -> list[Any]:
    system, widths = forcing.averaged, np.diff(edges)
    both = next_generation(system, system.entries(orbit, forcing.values(NODES.times(edges))))
    courses: list[Course | SparseCourse] = []
    for inside, block in both.blocks():
        states = np.isin(np.arange(len(system.names)), np.flatnonzero(system.infected)[inside])
        if block.values[0].any() and system.large:
            courses.append(SparseCourse(states, block, widths))
        elif block.values[0].any():
            new, transitions = block.dense()
            courses.append(Course(states, new, transitions, widths))
    return courses


class Periodic:
    """The disease-free orbit and each strain's reproduction number, on meshes that are halved until two agree."""

    def __init__(self, system: EpidemicSystem, parts: int | None = None) -> None:
        """With `parts`, each interval of the first mesh is cut into so many, and no number is sought."""
        self.forcing, self.notes = one_period(system)
        self.free = disease_free(self.forcing.averaged)
        if (healthy := int(self.free.face.sum())) > MOST_DENSE:
            raise UndefinedError(
                f"{healthy:,} states are positive without infection, and the limit for a periodic R0 is {MOST_DENSE}"
            )
        self.averaged = max(cycle.value for cycle in cycles(self.free))
        self._orbits = Orbits(self.forcing, self.free)
        self.values: list[float] = []
        if parts is None:
            self._refine()
        elif not self._mesh(parts):
            raise UndefinedError("no periodic disease-free state was found")

    def _mesh(self, parts: int) -> bool:
        first = self.forcing.edges
        self.parts, self.edges = parts, subdivided(first, np.full(len(first) - 1, parts))
        orbit = self._orbits.on(self.edges)
        if orbit is None:
            return False
        self.mean = np.tensordot(NODES.quadrature(self.edges), orbit, 2) / self.forcing.span
        self._orbit, self.courses = orbit, _courses(self.forcing, self.edges, orbit)
        return True

    def _refine(self) -> None:
        parts, found = 1, False
        while parts == 1 or parts * (len(self.forcing.edges) - 1) <= _MOST_INTERVALS:
            if self._mesh(parts):
                last = self.values if found and len(self.values) == len(self.courses) else None
                self.values = [
                    course.radius(last[k], _NEXT_REACH) if last else course.radius(self.averaged, _FIRST_REACH)
                    for k, course in enumerate(self.courses)
                ]
                if math.inf in self.values:
                    raise UndefinedError("R0 is not finite: over a period, infection grows even with no new infections")
                if last is not None and np.allclose(self.values, last, rtol=_AGREE, atol=0):
                    return
                found = True
            parts *= 2
        if found:
            raise SolveError(
                f"R0 did not settle with {_MOST_INTERVALS} steps in the period; it is near {self.value:.4g}"
            )
        raise UndefinedError(
            f"no periodic disease-free state was found: without infection, {self.free.system.listed(self.free.face)} "
            f"do not settle into a cycle of length {self.forcing.span:g}"
        )

    @property
    def value(self) -> float:
        return max(self.values, default=0.0)

    @property
    def doubtful(self) -> bool:
        """Whether the orbit fails to be stable without infection, as the method assumes it is."""
        return self._orbits.growth > 1 - NEUTRAL

    def indices(self, names: list[str], upsetting: list[str]) -> Array:
        """Normalised sensitivity indices, a row a strain. Those of `upsetting` leave the orbit as it is.

        Growth stays 0, so dR/dp = -(dgrowth/dp) / (dgrowth/dR).
        """
        if not self.value:
            return np.full((max(len(self.values), 1), len(names)), np.nan)
        system = self.forcing.system
        by_r = self._growth(self.courses, _STEP) - self._growth(self.courses, -_STEP)
        result = np.zeros((len(self.values), len(names)))
        for column, name in enumerate(names):
            index = system.constants.index(name)
            if (value := system.values[index]) and system.uses(system.code.constants[index]):
                above, below = (self._moved(name, value * math.exp(x), name in upsetting) for x in (_STEP, -_STEP))
                result[:, column] = (self._growth(below) - self._growth(above)) / by_r
        return result

    def _moved(self, name: str, value: float, same_orbit: bool) -> list[Course]:
        try:
            # The period counts only if the rates have none of their own, as when one of two seasons is lengthened.
            system = EpidemicSystem(
                replace(self.forcing.system.model, period=self.forcing.span).with_values({name: value})
            )
            if same_orbit:
                return _courses(Forcing(system, self.forcing.span), self.edges, self._orbit)
            return Periodic(system, self.parts).courses
        except InputError:
            return []

    def _growth(self, courses: list[Course], shift: float = 0.0) -> Array:
        """Of each strain, with its new infections divided by its own number, whose logarithm is moved by `shift`."""
        if len(courses) != len(self.values):
            return np.full(len(self.values), np.nan)
        return np.array([c.growth(math.log(r) + shift) if r else np.nan for c, r in zip(courses, self.values)])
