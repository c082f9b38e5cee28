"""The boundaries that a method may move: switches, jumps at decided times, and a free horizon.

One solve keeps the boundaries in their order. One that it drives up to a neighbour is put on the other side for the
next solve, and either goes on or comes back.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...model.compiled import Array
from ...simulation import calendar
from ...simulation.polynomials import nearest
from ...simulation.sizes import decision_sizes
from ...simulation.system import TOGETHER, System
from .grid import Mesh, Unknowns, fitted

_TRAVEL = 0.45  # A switch may move this share of the way to its neighbours in one solve.
_APART = 4 * TOGETHER  # Boundaries that move keep this share of the horizon between them.
_BLOCKED = 1e-3  # An unknown within this share of its room from a neighbour has been stopped by it.
_NUDGES = 30  # Each twice the last.


@dataclass(frozen=True)
class Timing(Unknowns):
    """The edges in terms of the switch times, a free horizon and the decisions, in this order."""

    values: Array  # Those of the mesh.
    sizes: Array
    decided: slice


def timing(system: System, mesh: Mesh) -> Timing:
    """Between the boundaries, the other edges stretch along."""
    knots, horizon = mesh.knots(system), mesh.edges[-1]
    switching = np.isin(knots, mesh.switches)
    own = switching.copy()
    own[-1] = system.free_horizon
    decided = slice(int(own.sum()), None)
    values = np.append(knots[own], system.decisions)
    sizes = np.append(np.full(own.sum(), horizon), decision_sizes(system))
    low, high = np.append(0 * knots[own], system.decision_low), np.append(knots[own] + np.inf, system.decision_high)
    if not len(values):
        return Timing(sparse.csr_array((len(mesh.edges), 0)), mesh.edges, low, high, values, sizes, decided)
    if system.free_horizon:
        low[decided.start - 1], high[decided.start - 1] = system.shortest, system.longest

    moves = np.zeros((len(knots), len(values)))
    moves[np.flatnonzero(own), np.arange(own.sum())] = 1
    times, slopes = system.jump_times
    within = (times > 0) & (times < horizon) & slopes.any(axis=1)
    moves[nearest(knots, times[within]), decided] = slopes[within]

    # Pairs that must not meet: neighbours, and what lies outside the horizon with its end.
    outer = np.column_stack([np.zeros((len(times), decided.start)), slopes])
    later = system.still_times(system.longest)[:-1]
    later = later[later > horizon * (1 - TOGETHER)][:1]
    before, beyond = times < -TOGETHER * horizon, times > horizon * (1 + TOGETHER)
    gaps = np.concatenate([np.diff(knots), -times[before], times[beyond] - horizon, later - horizon])
    rates = np.vstack([np.diff(moves, axis=0), -outer[before], outer[beyond] - moves[-1], -moves[-1:][: len(later)]])
    shares = 1 / np.count_nonzero(rates, axis=1).clip(1)
    beside = np.flatnonzero(switching[:-1] | switching[1:])
    shares[beside] = np.minimum(shares[beside], _TRAVEL)
    with np.errstate(all="ignore"):
        room = (shares * (gaps - _APART * horizon / 2).clip(0))[:, None] / abs(rates)
    low = np.maximum(low, values - np.where(rates > 0, room, np.inf).min(axis=0))
    high = np.minimum(high, values + np.where(rates < 0, room, np.inf).min(axis=0))

    matrix = np.column_stack([np.interp(mesh.edges, knots, column) for column in moves.T])
    offset = np.interp(mesh.edges, knots, knots - moves @ values)
    return Timing(sparse.csr_array(matrix), offset, low, np.maximum(low, high), values, sizes, decided)


def apart(system: System, horizon: float) -> System:
    """With the decisions nudged until no jump that they move coincides with another boundary."""
    slopes = system.jump_times[1]
    moving = slopes.any(axis=1)
    if not moving.any():
        return system
    still, decisions, pace = system.still_times(horizon), system.decisions, abs(slopes).max(axis=0)
    unit = _APART * horizon / np.where(pace, pace, np.inf) * np.sqrt(2 + np.arange(len(decisions)))
    inward = np.where(decisions - system.decision_low <= system.decision_high - decisions, unit, -unit)
    rows = np.vstack([slopes[moving], np.zeros((len(still), len(decisions)))])
    for nudge in np.append(0, 2.0 ** np.arange(_NUDGES)):
        nudged = system.deciding(np.clip(decisions + nudge * inward, system.decision_low, system.decision_high))
        times = np.append(nudged.jump_times[0][moving], still)
        order = np.argsort(times)
        if not ((np.diff(times[order]) < _APART * horizon) & np.diff(rows[order], axis=0).any(axis=1)).any():
            break
    return nudged


def passed(system: System, mesh: Mesh, horizon: float, decisions: Array) -> tuple[System, float] | None:
    """The system and horizon just past the neighbours that stopped a solve of `mesh` at these values, if any did."""
    if not (system.free_horizon or system.jump_times[1].any()):
        return None
    allowed, free = timing(system, mesh), system.free_horizon
    low, high, sizes = (each[allowed.decided.start - free :] for each in (allowed.low, allowed.high, allowed.sizes))
    values = np.append([horizon] * free, decisions)
    least = np.append([system.shortest] * free, system.decision_low)
    most = np.append([system.longest] * free, system.decision_high)
    margin = np.maximum(_BLOCKED * np.minimum(high - low, sizes), _APART * sizes)
    stopped = [(values < low + margin) & (low > least + margin), (values > high - margin) & (high < most - margin)]
    if not np.any(stopped):
        return None
    values = np.select(stopped, [low - margin, high + margin], values)
    horizon = float(values[0]) if free else horizon
    return apart(system.deciding(values[int(free) :]), horizon), horizon


def refitted(system: System, mesh: Mesh, horizon: float) -> Mesh:
    """The mesh with the boundaries where this system and horizon have them."""
    knots = calendar.merged(system.fixed_times(horizon), mesh.switches)
    moved = mesh.with_edges(fitted(knots, calendar.merged(np.array([0.0, horizon]), mesh.edges)))
    return replace(moved, switches=np.intersect1d(mesh.switches, knots))
