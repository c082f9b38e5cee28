"""R0 at thousands of values of the constants.

One point, the anchor, is worked out in full. Its structure then serves for all points at once, wherever checks show
that it holds. Points that it does not serve wait for the next anchor.
"""

from collections.abc import Mapping

import casadi as ca
import numpy as np
import sympy as sp

from ..errors import InputError, SolveError
from ..model.translation import to_casadi
from .compiled import Array, Function
from .disease_free import DiseaseFree, disease_free
from .generations import cycles, misplaced, split
from .imports import local
from .model import MOST_DENSE, Model
from .periodic import Periodic
from .roots import Balance
from .system import NEUTRAL, ROUNDING, EpidemicSystem

_FRUITLESS = 4  # Anchors that may serve no other point before the rest are left to be worked out one by one.
_NUMBERS_AT_ONCE = 2_000_000  # In a stack of Jacobians: 16 MB.
_SAME = 1e-6  # Relative difference below which two roots, or two totals, are one.


def single(model: Model, values: Mapping[str, float]) -> float | str:
    """R0 with `values` set, or why there is none."""
    try:
        system, _ = local(model.with_values(values))
        return Periodic(system).value if system.varying else max(each.value for each in cycles(disease_free(system)))
    except (InputError, SolveError) as error:
        return str(error)


def together(model: Model, names: list[str], points: Array) -> tuple[Array, Array]:
    """R0 at each row of `points`, NaN where there is none; and which rows are still to be given to `single`."""
    values, waiting = np.full(len(points), np.nan), np.ones(len(points), bool)
    fruitless = _FRUITLESS if len(model.states) > MOST_DENSE else 0
    for anchor in np.random.default_rng(0).permutation(len(points)):
        if fruitless == _FRUITLESS:
            break
        if not waiting[anchor]:
            continue
        rows = np.flatnonzero(waiting)
        try:
            free = disease_free(local(model.with_values(dict(zip(names, points[anchor].tolist()))))[0])
        except InputError:
            fruitless += 1
            continue
        for part in np.array_split(rows, len(rows) * len(free.x) ** 2 // _NUMBERS_AT_ONCE + 1):
            served, found = _like(free, *_numbers(model, free.system, dict(zip(names, points[part].T))))
            values[part[served]], waiting[part[served]] = found, False
        fruitless += waiting.sum() >= len(rows) - 1
    return values, waiting


def _numbers(model: Model, system: EpidemicSystem, columns: Mapping[str, Array]) -> tuple[Array, Array]:
    """The constants and the initial values, a row a point."""
    values = np.tile(system.values, (len(next(iter(columns.values()))), 1))
    for column, name in enumerate(system.constants):
        values[:, column] = columns.get(name, values[:, column])
    p = ca.SX.sym("p", len(system.values))
    starts = to_casadi(map(sp.sympify, model.states.values()), dict(zip(system.code.constants, p.elements())))
    initial = Function([p], [starts], 1)(values)[0]
    for column, name in enumerate(system.names):
        initial[:, column] = columns.get(name, initial[:, column])
    return values, initial


@np.errstate(all="ignore")
def _like(free: DiseaseFree, values: Array, initial: Array) -> tuple[Array, Array]:
    """The points whose disease-free state is of the anchor's kind, and their R0."""
    system, face, homes = free.system, free.face, free.start.homes
    code, laws, whole = system.code, system.laws(face), system.laws(system.active)
    starts = free.start.x + (initial - system.initial) @ (homes[:, None] == np.arange(len(homes)))
    gains, losses = code.flows(face * system.typical, values, within=face)
    rows = np.flatnonzero(
        ((values == 0) == (system.values == 0)).all(axis=1)
        & (np.sign(initial) == np.sign(system.initial)).all(axis=1)
        & (abs((gains - losses) @ laws[:, face].T) <= ROUNDING * (gains + losses) @ abs(laws[:, face]).T).all(axis=1)
        & (abs((initial - starts) @ whole.T) <= _SAME * initial @ abs(whole).T).all(axis=1)
    )
    if not rows.size:
        return rows, np.empty(0)
    values, starts = values[rows], starts[rows]
    x, found = Balance(system, free.x > 0, laws, starts @ laws.T, values).reach(np.tile(free.x, (len(rows), 1)))
    # Where a point's own start is nearer to another state of rest, only its dynamics can say which it ends at.
    other, reached = Balance(system, face, laws, starts @ laws.T, values).reach(np.where(starts > 0, starts, x))
    found &= ~reached | np.isclose(other, x, rtol=_SAME, atol=0).all(axis=1)
    found &= (code.rates(x, values)[0][:, system.active & (free.x == 0)] == 0).all(axis=1)
    slopes = code.slopes(x, values, within=face)[0]
    found &= np.isfinite(slopes).all(axis=(1, 2))
    growth = np.linalg.eigvals(slopes[found])
    found[found] = (growth.real >= -NEUTRAL * abs(growth).max(axis=1, initial=0)[:, None]).sum(axis=1) == len(laws)
    return rows[found], _radii(system, x[found], values[found]) if found.any() else np.empty(0)


def _radii(system: EpidemicSystem, x: Array, values: Array) -> Array:
    whole, new = system.code.slopes(x, values, within=system.infected)
    transitions, radii = split(whole, new), np.full(len(x), np.nan)
    sound = (np.isfinite(transitions) & (new >= 0) & ~misplaced(transitions)).all(axis=(1, 2))
    exits = np.linalg.eigvals(transitions[sound]).real
    sound[sound] = exits.min(axis=1) > NEUTRAL * exits.max(axis=1)
    radii[sound] = abs(np.linalg.eigvals(np.linalg.solve(transitions[sound], new[sound]))).max(axis=1)
    return radii
