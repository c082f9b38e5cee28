"""The initial state with the infection taken out, from which the disease-free state is sought."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.sparse import csr_array

from .compiled import Array
from .model import UndefinedError
from .sparse import Entries, diagonal, reach
from .system import ROUNDING, EpidemicSystem

SAME = 1e-9  # Relative difference below which two derivatives, or two totals, are the same.
_CROWD = 1e12  # Times the usual number of the infected: beyond any population.
_NUDGE = 1e-3  # Moves the constants off values such as beta = 0 or u = 1, which hide who is susceptible.


@dataclass(frozen=True)
class Start:
    """The initial state with all who are or were infected put back among the susceptible."""

    x: Array
    homes: Array  # For each state, the state that its members are moved to; -1 if they are dropped.


def healthy_start(system: EpidemicSystem) -> Start:
    if (key := (system.values == 0).tobytes()) not in system.homes:
        system.homes[key] = _homes(system)
    homes = system.homes[key]
    x = _moved(system, homes)
    if system.large:
        return Start(x, homes)
    laws = system.laws(system.active)
    lost = laws @ (system.initial - x)
    if system.healthy.any() and np.any(abs(lost) > SAME * abs(laws) @ system.initial):
        # Where nothing shows which class the infected came from, they still count towards its total.
        added, left = nnls(laws[:, system.healthy], lost)
        if left <= SAME * np.linalg.norm(lost):
            x[system.healthy] += added
    return Start(x, homes)


def _moved(system: EpidemicSystem, homes: Array) -> Array:
    return np.bincount(homes[homes >= 0], system.initial[homes >= 0], len(homes)).astype(float)


@np.errstate(invalid="ignore")
def _homes(system: EpidemicSystem) -> Array:
    infected, count = system.infected, len(system.names)
    slopes = system.entries(system.typical * ~infected)
    values = np.nan_to_num(np.subtract(*slopes.values))
    transfers, feeds = slopes.eliminate(values), slopes.where(values > 0)
    inflows = csr_array(transfers.multiply(transfers > 0))
    homes, after = np.where(infected, -1, np.arange(count)), _downstream(feeds, infected) & ~infected

    supply = _supply(system)
    for sources in (supply, supply @ diagonal(~after)):  # Those who have met no infection come first.
        homes = _largest(sources, homes)
    places = {x: k for k, x in enumerate(system.code.states)}
    for target, source in ((places[x], places[y]) for x, y in system.model.sources.items()):
        if homes[target] in (-1, target) and system.healthy[source]:  # The rates do not show it, but a flow does.
            homes[target] = source

    # The recovered: classes that only infection fills, and that take no more than their sources give up.
    after[homes[infected & (homes >= 0)]] = False
    after &= ~system.closure(~infected & ~after)
    after &= ~(system.code.flows(system.typical * (~infected & ~after), system.values)[0] > 0)
    living = _raised(system, system.typical * ~infected, ~infected & ~after)
    traces = after & system.active & ~_downstream(feeds, after & living)  # Not, say, a predator.
    after &= ~_raised(system, system.typical, ~infected & ~after)
    susceptible = np.isin(np.arange(count), homes[infected])
    spare = -(infected @ transfers) * (1 + SAME) - susceptible @ inflows
    for state in sorted(np.flatnonzero(after), key=lambda state: not system.active[state]):
        row = slice(*inflows.indptr[state : state + 2])
        sources, taken = inflows.indices[row], inflows.data[row] * infected[inflows.indices[row]]
        if np.all((taken <= spare[sources]) | (taken == 0)):
            spare[sources], homes[state] = spare[sources] - taken, -1

    # Each of the rest goes home by way of the class that feeds it most.
    moved = homes != np.arange(count)
    while (feeding := diagonal(homes < 0) @ inflows @ diagonal(moved & (homes >= 0))).count_nonzero():
        homes = homes[_largest(feeding, np.arange(count))]

    # What else only infection fills is a level of immunity, which is dropped, or people who will come back.
    traces &= ~moved
    returns = inflows.T @ diagonal(system.healthy & ~traces & ~moved)
    homes[traces] = _largest(returns, np.full(count, -1))[traces]
    # Where people move by flows, an infected state that is joined to no other is a level, such as of parasites.
    joined = np.array([x in system.model.moving for x in system.code.states])
    homes[infected & ~joined & joined[homes]] = -1
    if system.large:
        _drop_levels(system, homes)
    else:  # A conserved total gains no members from outside itself.
        counted = (system.laws(system.active) != 0).any(axis=0)
        homes[system.active & ~counted & (homes >= 0) & counted[homes]] = -1
    return homes


def _supply(system: EpidemicSystem) -> csr_array:
    """Return the slopes of new infections in the susceptible, who leave faster when there is infection about."""
    nudged = np.where(system.values == 0, _NUDGE, system.values * (1 - _NUDGE))
    # All states are alike in size, since one case in millions would not show.
    common = system.typical.max() * np.random.default_rng(0).uniform(0.5, 1, len(system.names))
    sick, well = (system.entries(x, nudged) for x in (common, common * ~system.infected))
    with_infection, without = (each.eliminate(each.values[0]).diagonal() for each in (sick, well))
    depleted = system.healthy & (with_infection < without - ROUNDING * abs(without))
    new = sick.eliminate(np.nan_to_num(np.where(sick.rows < sick.states, *sick.values[::-1])))
    return diagonal(system.infected) @ new.multiply(new > 0) @ diagonal(depleted)


def _drop_levels(system: EpidemicSystem, homes: Array) -> None:
    """Drop what fades away without coming back, as immunity does. This needs no knowledge of conserved totals."""
    x = _moved(system, homes)
    slopes, kept = system.entries(x), homes == np.arange(len(homes))
    lasting = slopes.eliminate(slopes.values[0]).diagonal() >= 0
    edges = slopes.where((slopes.values[0] > 0) & ~slopes.extend(system.infected)[slopes.rows])
    people = reach(edges.columns, edges.rows, slopes.extend(system.healthy & (kept | lasting)))[: len(x)]
    homes[system.healthy & ~people] = -1


def require_homes(system: EpidemicSystem, start: Start, counted: Array) -> None:
    """Refuse to drop infected people from a large model's conserved totals, or to add what is not people to them.

    The states in those totals are `counted`. The infected are in no total if their susceptible class is implicit, as
    in 1 - x. Their new infections then turn negative once they are many enough.
    """
    lost = system.infected & (start.homes < 0) & (system.initial > 0)
    crowded = system.code.rates(system.typical * np.where(system.infected, _CROWD, 1), system.values)[1]
    if (lost := lost & (crowded > 0)).any():
        raise UndefinedError(
            f"nothing shows which class those in {system.listed(lost)} came from; "
            "write their infection with the susceptible as a factor, or start them at 0"
        )
    slopes, homes = system.entries(start.x), start.homes
    slopes = slopes.where(np.maximum(slopes.rows, slopes.columns) < slopes.states)
    slopes = slopes.where(homes[slopes.rows] == homes[slopes.columns])
    made, gross = (np.bincount(slopes.columns, each, len(homes)) for each in (slopes.values[0], abs(slopes.values[0])))
    if (making := system.infected & (homes >= 0) & counted[homes] & (made > SAME * gross)).any():
        fed = np.isin(np.arange(len(homes)), slopes.rows[making[slopes.columns] & (slopes.rows != slopes.columns)])
        if (fed := fed & (homes != np.arange(len(homes))) & (system.initial > 0)).any():
            raise UndefinedError(
                f"nothing shows which of {system.listed(fed)} are people; state the model by flows, or start them at 0"
            )


def _largest(matrix: csr_array, otherwise: Array) -> Array:
    """Return the column of each row's largest positive entry, the first if there is a tie."""
    entries, result = matrix.tocoo(), otherwise.copy()
    order = np.lexsort((entries.col, -entries.data, entries.row))
    order = order[entries.data[order] > 0]
    rows, firsts = np.unique(entries.row[order], return_index=True)
    result[rows] = entries.col[order[firsts]]
    return result


def _raised(system: EpidemicSystem, x: Array, states: Array) -> Array:
    """Return the states whose gains rise with these states."""
    more = x * (1 + states * np.random.default_rng(0).uniform(0.5, 1, len(x)))
    before, after = (system.code.flows(each, system.values)[0] for each in (x, more))
    return after > before * (1 + ROUNDING)


def _downstream(feeds: Entries, states: Array) -> Array:
    return reach(feeds.rows, feeds.columns, feeds.extend(states))[: len(states)]
