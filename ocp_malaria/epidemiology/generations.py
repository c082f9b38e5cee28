"""The next-generation matrix (van den Driessche and Watmough 2002), taken apart into its strains."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg

from ..errors import InputError
from .compiled import MOST_DENSE, Array
from .disease_free import DiseaseFree
from .model import UndefinedError
from .sparse import Entries, decays, factor
from .system import NEUTRAL, ROUNDING, EpidemicSystem

_POLISHES = 10  # Steps of power iteration for each state: infection must have time to cross the whole model.
TIED = 1e-9  # Reproduction numbers this close, relative to their size, are equal.
_SMALLEST, _LARGEST, _HALVINGS = 1e-30, 1e30, 52  # A bracket for R0, and the halvings that leave 13 digits of it.
_INVERSE_ITERATIONS = 3  # Each gains about 9 digits of an eigenvector.
_ROWS_AT_ONCE = 256


@dataclass(frozen=True)
class Cycle:
    """Infected states that all lead to one another: a strain, or a patch cut off from the rest."""

    members: Array  # Their places among all `count` states.
    count: int
    matrices: Entries  # F and V.

    @property
    def states(self) -> Array:
        return np.isin(np.arange(self.count), self.members)

    @property
    def new(self) -> Array:
        return self._dense[0]

    @cached_property
    def _dense(self) -> Array:
        return self.matrices.dense()

    @property
    def _small(self) -> bool:
        return self.matrices.states == self.matrices.size <= MOST_DENSE

    def ends(self) -> bool:
        """Say whether infection would end if there were no new ones."""
        both = self.matrices
        least = NEUTRAL * abs(both.values[1, (both.rows == both.columns) & (both.rows < both.states)]).max(initial=0)
        if self._small:
            return bool(np.linalg.eigvals(self._dense[1]).real.min() > least)
        return decays(both.matrix(both.values[1]) - least * both.mass(), both.states)

    @cached_property
    def value(self) -> float:
        """The spectral radius of F / V. In a large model it is the least R for which V - F / R decays."""
        both = self.matrices
        if not both.values[0].any():
            return 0.0
        if self._small:
            return float(abs(np.linalg.eigvals(np.linalg.solve(self._dense[1], self.new))).max())
        (new, moves), low, high = map(both.matrix, both.values), _SMALLEST, _LARGEST
        for _ in range(_HALVINGS):  # Unlike Arnoldi's method, this is not slowed by patches with nearly the same R0.
            middle = (low * high) ** 0.5
            low, high = (low, middle) if decays(moves - new / middle, both.states) else (middle, high)
        return high if low > _SMALLEST else 0.0

    def vectors(self) -> tuple[Array, Array]:
        """Positive `left` and `right`, over all states, with F right = R0 V right and left' V right = 1."""
        left, right = np.zeros((2, self.count))
        left[self.members], right[self.members] = self._dense_vectors() if self._small else self._sparse_vectors()
        return left, right

    def _dense_vectors(self) -> tuple[Array, Array]:
        generation = np.linalg.solve(self._dense[1], self.new)
        values, lefts, rights = scipy.linalg.eig(generation, left=True)
        lead = np.argmax(values.real)
        left, spread = abs(lefts[:, lead]), abs(rights[:, lead])
        for _ in range(_POLISHES * len(spread)):  # Entries for remote patches are below the eigensolver's rounding.
            spread = (spread + generation.clip(0) @ spread / self.value) / 2
        return np.linalg.solve(self._dense[1].T, left) / (left @ spread), spread

    def _sparse_vectors(self) -> tuple[Array, Array]:
        both = self.matrices
        new, moves = map(both.matrix, both.values)
        factors = factor(moves - new / (self.value * (1 + TIED)))
        left = right = np.ones(both.size)
        for _ in range(_INVERSE_ITERATIONS):
            left, right = factors.solve(new.T @ left, "T"), factors.solve(new @ right)
            left, right = left / abs(left).max(), right / abs(right).max()
        return left[: both.states] / (left @ (moves @ right)), right[: both.states]


def cycles(free: DiseaseFree) -> list[Cycle]:
    """In the order of the states. With no transmission at all there is one, of every infected state, with R0 = 0."""
    system = free.system
    infected, count, both = np.flatnonzero(system.infected), len(system.names), _matrices(free)
    found = []
    for inside, block in both.blocks():
        cycle = Cycle(infected[inside], count, block)
        # A class whose only way out is a delay has no rate without it. That is harmless if it infects nobody.
        if system.delayed and not block.values.size and inside[0] not in both.nonzero().columns:
            continue
        if not cycle.ends():
            leaving = block.matrix(block.values[1]).diagonal()[: block.states] > 0
            endless = cycle.members if leaving.all() else cycle.members[~leaving]
            raise UndefinedError(
                f"R0 is not finite: infection in {system.listed(endless)} never ends, even with no new ones; "
                "give it a way out (recovery or death), or count the term that sustains it in new_infections"
                + ". A delay alone is no way out here; write that wait as a chain of states"
                * system.delayed
            )
        if block.values[0].any():
            found.append(cycle)
    return found or [Cycle(infected, count, replace(both, values=both.values * [[0], [1]]))]


def leading(found: list[Cycle]) -> list[Cycle]:
    """Those that share the largest reproduction number."""
    largest = max(each.value for each in found)
    return [each for each in found if each.value >= largest * (1 - TIED)]


def split(whole: Array, new: Array) -> Array:
    """V, from the Jacobians of the rates and of the new infections, or from stacks of them."""
    return np.where(abs(new - whole) <= ROUNDING * abs(new), 0, new - whole)


def misplaced(transitions: Array) -> Array:
    """The entries of V by which one class would empty another."""
    return (transitions > 0) & ~np.eye(transitions.shape[-1], dtype=bool)


@np.errstate(invalid="ignore")
def next_generation(system: EpidemicSystem, slopes: Entries) -> Entries:
    """Return F and V from `system.entries`, at one point or a stack of them, if they meet the method's assumptions."""
    slopes = slopes.within(system.infected)
    whole, new = slopes.values
    both = replace(slopes, values=np.array([new, split(whole, new)]))
    if not np.isfinite(both.values).all():
        raise UndefinedError(
            "R0 is not defined: the rates of infection have no derivative at the disease-free state "
            "(is something divided by a population or a parameter that is 0 there, or raised to a power below 1?)"
        )
    new, moves = both.values.reshape(2, int(np.prod(new.shape[:-1])), len(both.rows))
    wrong = (new < 0) | ((moves > 0) & (both.rows != both.columns))
    for point in np.flatnonzero(wrong.any(axis=1)):
        _check_signs(system, both, new[point], moves[point])
    return both


def _check_signs(system: EpidemicSystem, both: Entries, new: Array, moves: Array) -> None:
    """Refuse a wrong sign, unless what comes through the hubs makes up for it, as in `I.sum() - I`."""
    names, hubs = system.names[system.infected], both.rows >= both.states
    for first in range(0, both.states, _ROWS_AT_ONCE):
        part = slice(first, min(first + _ROWS_AT_ONCE, both.states))
        gains, passes = (both.eliminate(np.where(hubs, -moves, each), part).tocoo() for each in (new, -moves))
        noise = ROUNDING * hubs.any() * abs(new).max()
        if (wrong := gains.row[gains.data < -noise]).size:
            raise InputError(
                f"the new infections of {names[first + wrong.min()]} are negative near the disease-free state; "
                "check their sign and the values in them"
            )
        if (wrong := np.flatnonzero((passes.data < -noise) & (first + passes.row != passes.col))).size:
            state, source = names[first + passes.row[wrong[0]]], names[passes.col[wrong[0]]]
            raise InputError(
                f"the rate of {state}, less its new infections, falls as {source} rises; "
                "new_infections must hold terms of the dynamics, and no share may be above 1"
                + ". Count a delayed infection as new where it arrives, and take it off where it leaves"
                * system.delayed
            )


def _matrices(free: DiseaseFree) -> Entries:
    system, infected = free.system, free.system.infected
    slopes = system.entries(free.x)
    read = slopes.where(slopes.read_by(infected)[slopes.rows])
    if np.isfinite(read.values[:, slopes.extend(infected, hubs=True)[read.columns]]).all():
        own = np.zeros(slopes.size, bool)
        own[read.columns[read.values[0] != 0]] = True
        if (carriers := system.healthy & (free.x == 0) & own[: slopes.states]).any():
            raise InputError(
                f"{system.listed(carriers)} gives rise to infection but is not in new_infections; "
                "name every infected state there, with 0 where it has no new infections"
            )
        if (always := infected & (system.code.rates(free.x, system.values)[1] != 0)).any():
            name = system.names[always][0]
            raise InputError(f"the new infections of {name} are not 0 when nobody is infected; correct them")
    return next_generation(system, slopes)
