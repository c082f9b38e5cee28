"""The controls that minimise the Hamiltonian, at many times at once."""

import itertools

import numpy as np

from ...model.compiled import Array
from ...simulation.system import System

_REACH = 10.0  # An unbounded control is compared with values up to this many times its size away.
JUMP = 0.25  # A control that moves this share of its size at once has jumped to another minimum of H.
_CORNERS = 3  # With up to this many controls the search starts from every corner of the bounds.
_ROUNDS = 12  # Of Newton steps in one control after another.
_BACKTRACKS = 10  # Each goes a quarter as far.
_MERGED = 0.05  # A descent that comes this near the one from the control itself is in the same valley.
_SETTLED = 1e-7  # A move this small against the control's size changes H by its square.


def box(system: System, u: Array, sizes: Array) -> tuple[Array, Array]:
    reach = np.where(system.angles, system.half_turns, _REACH * sizes)
    low, high = (np.where(system.levelled, u, bound) for bound in (system.low, system.high))
    return np.where(np.isfinite(low), low, u - reach), np.where(np.isfinite(high), high, u + reach)


def parabola_fall(step: Array, slope: Array, curvature: Array) -> Array:
    return -step * (slope + curvature * step / 2)


def parabola_minimum(u: Array, slope: Array, curvature: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Each parabola's lowest point within the bounds, and how far below the value at `u` it is."""
    # At 0, u**1.5 bends without limit, and its parabola would promise no fall however steep the slope.
    curvature = np.where(np.isfinite(curvature), curvature, 0)

    def fall(v: Array) -> Array:
        return parabola_fall(v - u, slope, curvature)

    with np.errstate(all="ignore"):
        vertex = np.clip(u - slope / curvature, low, high)
        best = np.where(curvature > 0, vertex, np.where(fall(low) >= fall(high), low, high))
        best = np.where(fall(best) > 0, best, u)
        return best, fall(best)


def minimise(
    system: System, times: Array, x: Array, u: Array, costates: Array, density: Array, sizes: Array, local: bool = False
) -> tuple[Array, Array]:
    """The minimising controls, and H(u) - min H, shared out among the controls. If `local`, in the valley of `u`."""
    low, high = box(system, u, sizes)
    here, slope, curvature = system(system.model.control_terms, times, x, u, costates, density)
    if system.model.separable:
        return parabola_minimum(u, slope, curvature, low, high)

    # The controls interact, or H is no parabola: descend from several starts, and keep the lowest end.
    active = np.flatnonzero(system.low < system.high)
    corners = itertools.product((0.0, 1.0), repeat=len(active)) if len(active) <= _CORNERS else (0.0, 1.0)
    shares = np.zeros((1, u.shape[-1]))
    starts = [u]
    for corner in () if local else (*corners, 0.25, 0.5, 0.75):
        shares[:, active] = corner
        starts.append(low + shares * (high - low))

    def stacked(values: Array) -> Array:
        return np.concatenate([values.reshape(times.size, -1)] * len(starts))

    v = np.concatenate([start.reshape(times.size, -1) for start in starts])
    context = [stacked(each) for each in (times, x, costates, density, low, high)]
    value = _descend(system, v, times.size, active, sizes, *context).reshape(len(starts), -1)
    # Rounding must not move the answer to another start's equal minimum.
    winner = np.where(value.min(axis=0) < value[0] - 1e-14 * abs(value[0]), value.argmin(axis=0), 0)
    points = np.arange(times.size)
    best = v.reshape(len(starts), times.size, -1)[winner, points].reshape(u.shape)
    fall = (here - value[winner, points].reshape(here.shape)).clip(0)
    moved = abs(best - u) / sizes + np.finfo(float).tiny
    return best, fall * moved / moved.sum(axis=-1, keepdims=True)


def _descend(system: System, v: Array, count: int, active: Array, sizes: Array, *context: Array) -> Array:
    """Lower H from each row of `v`, in place, and return the values reached. Each start has `count` rows."""
    times, x, costates, density, low, high = context

    def terms(rows: Array, controls: Array) -> list[Array]:
        value, *rest = system(
            system.model.control_terms, times[rows, 0], x[rows], controls, costates[rows], density[rows]
        )
        return [np.where(np.isnan(value[:, 0]), np.inf, value[:, 0]), *rest]

    moving = np.arange(len(v))
    value, slope, curvature = terms(moving, v)
    for _ in range(_ROUNDS):
        before = v[moving]
        for j in active:
            rows = moving
            target, _ = parabola_minimum(v[rows, j], slope[rows, j], curvature[rows, j], low[rows, j], high[rows, j])
            for _ in range(_BACKTRACKS):
                far = abs(target - v[rows, j]) > _SETTLED / 10 * sizes[j]
                rows, target = rows[far], target[far]
                trial = v[rows]
                trial[:, j] = target
                new = terms(rows, trial)
                better = new[0] < value[rows]
                for kept, found in zip((v, value, slope, curvature), (trial, *new)):
                    kept[rows[better]] = found[better]
                rows, target = rows[~better], (3 * v[rows, j] + target)[~better] / 4
        moving = moving[(abs(v[moving] - before) > _SETTLED * sizes).any(axis=1)]
        moving = moving[(moving < count) | (abs(v[moving] - v[moving % count]) > _MERGED * sizes).any(axis=1)]
        if not moving.size:
            break
    return value


def hidden(
    system: System, times: Array, x: Array, u: Array, costates: Array, density: Array, best: Array, falls: Array
) -> Array:
    """The falls that H's slope at `u` does not show, because H is not convex: they lie beyond a rise."""
    if system.model.separable or system.periods.size:
        return np.zeros(times.shape)
    value, slope, _ = system(system.model.control_terms, times, x, u, costates, density)
    fall = falls.sum(axis=-1)
    return np.where((fall > 2 * (slope * (u - best)).sum(axis=-1)) & (fall > _SETTLED**2 * abs(value[..., 0])), fall, 0)


def effect(system: System, times: Array, x: Array, u: Array, costates: Array, sizes: Array) -> Array:
    """How much each control's whole range can move the terms of H, before they cancel."""
    model, n = system.model, x.shape[-1]
    _, slope, curvature = system(
        model.control_terms, times, x, u, 0 * costates, np.zeros((*times.shape, len(model.mixed)))
    )
    rows, columns = model.slope_places
    direct = (rows < n) & (columns >= n)
    through = abs(system(model.slopes, times, x, u)[0][..., direct] * costates[..., rows[direct]])
    return (abs(slope) + through @ np.eye(len(sizes))[columns[direct] - n]) * sizes + abs(curvature) * sizes**2


def minimise_by_period(
    system: System, times: Array, weights: Array, x: Array, u: Array, costates: Array, density: Array, sizes: Array
) -> tuple[Array, Array]:
    """As `minimise`, but under a plan, whose controls can move only a whole period at a time.

    There the principle is one of stationarity, so H summed over a period is replaced by a convex parabola.
    """
    if not system.periods.size:
        return minimise(system, times, x, u, costates, density, sizes)
    _, slope, curvature = system(system.model.control_terms, times, x, u, costates, density)
    middles = times.mean(axis=1)  # The ends of a thin interval can round into the next period.
    period = np.searchsorted(system.periods, middles) - 1

    def mean(values: Array) -> Array:
        totals = np.zeros((len(system.periods) - 1, u.shape[-1]))
        np.add.at(totals, period, (weights[..., None] * values).sum(axis=1))
        return (totals / np.diff(system.periods)[:, None])[period, None]

    return parabola_minimum(u, mean(slope), mean(curvature).clip(0), *box(system, u, sizes))
