"""How far the Hamiltonian is above its minimum over all the controls together."""

import itertools
from collections.abc import Callable, Iterator

import casadi as ca
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...model.compiled import Array, Compiled, per_model
from ...solutions.certificate import Check
from .evidence import Evidence

_MOST_CORNERS = 16  # The search starts from every corner of the bounds, or from so many of them.
_INNER = (0.25, 0.5, 0.75)  # And from these shares of the ranges.
_ROUNDS, _BACKTRACKS = 30, 10  # Newton steps, and the times that each may be cut to a quarter.
_SETTLED = 1e-3  # A search ends once a step promises less than this share of the gap that is allowed.
_FAR = 100.0 ** np.arange(1, 10)  # Times its size: further values with which an unbounded control is compared.
_ON_BOUND = 1e-12  # Of a control's size.
_ALTERNATING = (
    "from t = {:.4g} to {:.4g}, H has a lower minimum far from the control. Where H is not convex in the controls, "
    "ever faster switching can beat every ordinary control; a plan, which fixes how often they change, has an optimum"
)

# (rows, controls) -> a value, its gradient and its Hessian, for each row.
_Terms = Callable[[Array, Array], tuple[Array, Array, Array]]


@per_model
def _derivatives(model: Compiled) -> tuple[ca.Function, Array, Array, list[tuple[Array, bool]]]:
    """H with its derivatives by the controls, the places of the second ones, and the groups that they link.

    With each group comes whether H is a parabola or a line in it.
    """
    second, first = ca.hessian(model.hamiltonian, model.u)
    function = model.function(
        [model.t, model.x, model.u, model.costate, model.density], [model.hamiltonian, first, second.nz[:]]
    )
    rows, columns = (np.array(each, int) for each in second.sparsity().get_triplet())
    controls, m = model.form.controls, model.u.numel()
    kinked = np.array([j for j, u in enumerate(controls) if any(node.has(u) for node in model.kinks)], int)
    links = np.append(rows, kinked), np.append(columns, np.roll(kinked, 1))
    count, labels = connected_components(coo_array((np.ones(len(links[0])), links), shape=(m, m))) if m else (0, 0)
    groups = [np.flatnonzero(labels == k) for k in range(count)]
    plain = [
        len(g) == 1 and g[0] not in kinked and not ca.depends_on(second[int(g[0]), int(g[0])], model.u) for g in groups
    ]
    return function, rows, columns, list(zip(groups, plain))


def check(evidence: Evidence) -> Iterator[Check]:
    system, run, sizes = evidence.priced, evidence.run, evidence.sizes
    function, rows, columns, groups = _derivatives(system.model)
    times, weights = run.times.ravel(), run.weights.ravel()
    x, u, costates, density = (each.reshape(len(times), each.shape[-1]) for each in (run.x, run.u, *evidence.adjoint))
    _, slope, bends = system(function, times, x, u, costates, density)
    # At 0, u**1.5 bends without limit, and its parabola would promise no fall however steep the slope.
    bends = np.where(np.isfinite(bends), bends, 0)
    planned = bool(system.periods.size)
    if planned:
        # Controls move a period at a time. There the principle is one of stationarity, for H's mean over the period.
        period = np.searchsorted(system.periods, run.times.mean(axis=1)).clip(1, len(system.periods) - 1) - 1
        means = coo_array((weights, (period.repeat(run.times.shape[1]), np.arange(len(times))))).tocsr()
        weights = means.sum(axis=1)
        u, slope, bends = (means @ each / weights[:, None] for each in (u, slope, bends))
    low, high = evidence.ranges(u)
    moving = (system.low < system.high) & ~system.levelled
    negligible = _SETTLED * evidence.tolerance * sizes.cost / evidence.claim.horizon

    fall, promised = np.zeros(len(u)), np.zeros(len(u))
    for group, plain in groups:
        j = group[moving[group]]
        if not len(j):
            continue
        own, scale = np.isin(rows, j) & np.isin(columns, j), sizes.controls[j]

        def matrices(values: Array, j: Array = j, own: Array = own) -> Array:
            result = np.zeros((len(values), len(j), len(j)))
            result[:, np.searchsorted(j, rows[own]), np.searchsorted(j, columns[own])] = values[:, own]
            return np.nan_to_num(result, posinf=0, neginf=0) * np.outer(sizes.controls[j], sizes.controls[j])

        def hamiltonian(at: Array, step: Array, j: Array = j) -> tuple[Array, Array, Array]:
            controls = u[at]
            controls[:, j] = np.clip(controls[:, j] + step * sizes.controls[j], low[at][:, j], high[at][:, j])
            value, first, second = system(function, times[at], x[at], controls, costates[at], density[at])
            return (
                np.where(np.isnan(value[:, 0]), np.inf, value[:, 0]),
                first[:, j] * sizes.controls[j],
                matrices(second),
            )

        first, second = slope[:, j] * scale, matrices(bends)
        least, most = (low[:, j] - u[:, j]) / scale, (high[:, j] - u[:, j]) / scale
        if len(j) == 1 and (plain or planned):
            gain, step = _of_parabolas(
                first[:, 0], second[:, 0, 0].clip(0 if planned else -np.inf), least[:, 0], most[:, 0]
            )
        elif planned:
            gain, step = _lowest(_convex_model(first, second), [0 * least], least, most, negligible)
        else:
            gain, step = _lowest(hamiltonian, _starts(least, most), least, most, negligible)
        if not (plain or planned):
            for k in np.flatnonzero(np.isinf(system.high - system.low)[j] & ~system.angles[j]):
                gain = np.maximum(gain, _far_fall(evidence, (times, x, u, costates, density), j[k]))
        fall += gain
        promised += gain if plain or planned else -(first * step.reshape(first.shape)).sum(axis=1)

    # A fall that the slope does not show lies beyond a rise.
    hidden = np.where(fall > 2 * promised, weights * fall / sizes.cost, 0)
    when = times[hidden > hidden.max() / 100] if hidden.sum() > evidence.tolerance and not planned else None
    meaning = "" if when is None else _ALTERNATING.format(when.min(), when.max())
    yield evidence.check("gap", float(weights @ fall) / sizes.cost, meaning)


def _far_fall(evidence: Evidence, point: tuple[Array, ...], j: int) -> Array:
    """Return what H gains by mixing in a far value of an unbounded control, which moves its mean by its size.

    A term such as u**3 can make H fall without end, however well it rises near the control.
    """
    system, (times, x, u, *prices) = evidence.priced, point
    here, fall = system(system.model.control_terms, *point)[0][:, 0], np.zeros(len(u))
    for distance in (*_FAR, *-_FAR):
        far = system.clip(u + distance * evidence.sizes.controls * (np.arange(u.shape[1]) == j))
        there = system(system.model.control_terms, times, x, far, *prices)[0][:, 0]
        fall = np.fmax(fall, (here - there) / abs(distance))
    return fall


def _of_parabolas(slope: Array, bend: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The largest fall of each parabola between two steps, and the step that gives it."""
    steps = np.array([0 * low, low, high, np.where(bend > 0, np.clip(-slope / bend, low, high), 0)])
    falls = -steps * (slope + bend * steps / 2)
    return falls.max(axis=0), np.take_along_axis(steps, falls.argmax(axis=0)[None], 0)[0]


def _convex_model(slope: Array, bends: Array) -> _Terms:
    values, vectors = np.linalg.eigh(bends)
    bends = (vectors * values.clip(0)[:, None]) @ vectors.swapaxes(1, 2)

    def terms(at: Array, step: Array) -> tuple[Array, Array, Array]:
        change = (bends[at] @ step[..., None])[..., 0]
        return (step * (slope[at] + change / 2)).sum(axis=1), slope[at] + change, bends[at]

    return terms


def _starts(low: Array, high: Array) -> list[Array]:
    count = low.shape[1]
    if 2**count <= _MOST_CORNERS:
        corners = list(itertools.product((0, 1), repeat=count))
    else:
        corners = [0, 1, *np.random.default_rng(0).integers(0, 2, (_MOST_CORNERS - 2, count))]  # type: ignore[list-item]
    return [0 * low, *(low + np.array(share) * (high - low) for share in (*corners, *_INNER))]


def _lowest(terms: _Terms, starts: list[Array], low: Array, high: Array, negligible: float) -> tuple[Array, Array]:
    """Projected Newton steps from each start. The fall from the first start to the lowest end, and that end."""
    count, width = low.shape
    at, v = np.tile(np.arange(count), len(starts)), np.concatenate(starts)
    low, high = low[at], high[at]
    value, slope, bends = terms(at, v)
    here, rows = value[:count].copy(), np.arange(len(v))
    for _ in range(_ROUNDS):
        step = _newton(np.nan_to_num(slope[rows]), bends[rows], low[rows] - v[rows], high[rows] - v[rows])
        moved = []
        for _ in range(_BACKTRACKS):
            worthwhile = -(slope[rows] * step).sum(axis=1) > negligible
            rows, step = rows[worthwhile], step[worthwhile]
            if not len(rows):
                break
            trial = np.clip(v[rows] + step, low[rows], high[rows])
            new = terms(at[rows], trial)
            better = new[0] < value[rows]
            for kept, found in zip((v, value, slope, bends), (trial, *new)):
                kept[rows[better]] = found[better]
            moved.append(rows[better])
            rows, step = rows[~better], step[~better] / 4
        if not moved:
            break
        rows = np.concatenate(moved)
    winner = value.reshape(-1, count).argmin(axis=0) * count + np.arange(count)
    return here - value[winner], v[winner].reshape(count, width)


def _newton(slope: Array, bends: Array, low: Array, high: Array) -> Array:
    """A step downhill in the controls that no bound holds, as far as the first bound that it meets."""
    free = ~(((low > -_ON_BOUND) & (slope > 0)) | ((high < _ON_BOUND) & (slope < 0)))
    for _ in range(slope.shape[1]):
        pull = slope * free
        values, vectors = np.linalg.eigh(bends * free[:, None] * free[..., None])
        along = (pull[:, None] @ vectors)[:, 0]
        longest = np.linalg.norm((high - low) * free, axis=1, keepdims=True)
        along = np.nan_to_num(-along / np.maximum(values, abs(along) / longest))
        step = (vectors @ along[..., None])[..., 0] * free
        stopped = ((low > -_ON_BOUND) & (step < 0)) | ((high < _ON_BOUND) & (step > 0))
        if not stopped.any():
            break
        free &= ~stopped
    room = np.where(step, np.where(step > 0, high, low) / step, np.inf)
    return step * room.min(axis=1, keepdims=True).clip(0, 1)
