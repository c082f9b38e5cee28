"""The next-generation matrix (van den Driessche and Watmough 2002), taken apart into its strains."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from ..errors import InputError
from .compiled import Array
from .disease_free import DiseaseFree
from .model import UndefinedError
from .system import NEUTRAL, ROUNDING, EpidemicSystem

_POLISHES = 10  # Steps of power iteration for each state: infection must have time to cross the whole model.
TIED = 1e-9  # Reproduction numbers this close, relative to their size, are equal.


@dataclass(frozen=True)
class Cycle:
    """Infected states that all lead to one another: a strain, or a patch cut off from the rest."""

    states: Array
    new: Array  # F
    transitions: Array  # V
    value: float

    def vectors(self) -> tuple[Array, Array]:
        """Positive `left` and `right`, over all states, with F right = R0 V right and left' V right = 1."""
        generation = np.linalg.solve(self.transitions, self.new)
        values, lefts, rights = scipy.linalg.eig(generation, left=True)
        lead = np.argmax(values.real)
        left, right = np.zeros((2, len(self.states)))
        spread = abs(rights[:, lead])
        for _ in range(_POLISHES * len(spread)):  # Entries for remote patches are below the eigensolver's rounding.
            spread = (spread + generation.clip(0) @ spread / self.value) / 2
        right[self.states] = spread
        left[self.states] = np.linalg.solve(self.transitions.T, abs(lefts[:, lead]))
        return left / (abs(lefts[:, lead]) @ spread), right


def cycles(free: DiseaseFree) -> list[Cycle]:
    """In the order of the states. With no transmission at all there is one, of every infected state, with R0 = 0."""
    infected = free.system.infected
    new, transitions = _matrices(free)
    _, labels = connected_components((new != 0) | (transitions != 0), connection="strong")
    found = []
    for label in dict.fromkeys(labels):
        inside = labels == label
        states = np.zeros_like(infected)
        states[infected] = inside
        block, moves = new[np.ix_(inside, inside)], transitions[np.ix_(inside, inside)]
        if np.linalg.eigvals(moves).real.min() <= NEUTRAL * abs(moves.diagonal()).max():
            endless = states.copy()
            if (moves.diagonal() <= 0).any():
                endless[states] = moves.diagonal() <= 0
            raise UndefinedError(
                f"R0 is not finite: infection in {free.system.listed(endless)} never ends, even with no new ones; "
                "give it a way out (recovery or death), or count the term that sustains it in new_infections"
            )
        if block.any():
            value = float(abs(np.linalg.eigvals(np.linalg.solve(moves, block))).max())
            found.append(Cycle(states, block, moves, value))
    return found or [Cycle(infected, new, transitions, 0.0)]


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


def check(system: EpidemicSystem, new: Array, transitions: Array) -> None:
    """That F and V, or each of a stack of them, meet the method's assumptions."""
    names = system.names[system.infected]
    if not np.isfinite(new).all() or not np.isfinite(transitions).all():
        raise UndefinedError(
            "R0 is not defined: the rates of infection have no derivative at the disease-free state "
            "(is something divided by a population or a parameter that is 0 there, or raised to a power below 1?)"
        )
    if (wrong := np.argwhere(new < 0)).size:
        raise InputError(
            f"the new infections of {names[wrong[0, -2]]} are negative near the disease-free state; "
            "check their sign and the values in them"
        )
    if (wrong := np.argwhere(misplaced(transitions))).size:
        state, source = names[wrong[0, -2:]]
        raise InputError(
            f"the rate of {state}, less its new infections, falls as {source} rises; "
            "new_infections must hold terms of the dynamics, and no share may be above 1"
        )


@np.errstate(invalid="ignore")
def _matrices(free: DiseaseFree) -> tuple[Array, Array]:
    system, infected = free.system, free.system.infected
    whole, new = (each[infected] for each in system.code.slopes(free.x, system.values))
    new, transitions = new[:, infected], split(whole[:, infected], new[:, infected])
    if np.isfinite(transitions).all():
        if (carriers := system.healthy & (free.x == 0) & (whole != 0).any(axis=0)).any():
            raise InputError(
                f"{system.listed(carriers)} gives rise to infection but is not in new_infections; "
                "name every infected state there, with 0 where it has no new infections"
            )
        if (always := infected & (system.code.rates(free.x, system.values)[1] != 0)).any():
            name = system.names[always][0]
            raise InputError(f"the new infections of {name} are not 0 when nobody is infected; correct them")
    check(system, new, transitions)
    return new, transitions
