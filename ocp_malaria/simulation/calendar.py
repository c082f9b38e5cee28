"""What a model does with time alone: when it jumps, and how fine a mesh its seasons and pulses need."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, lru_cache
from typing import Any

import casadi as ca
import numpy as np
import sympy as sp

from ..model.compiled import Array, Compiled, evaluate, per_model
from ..model.kinks import KINKED, STAIRS, sides
from ..model.language import delay, t
from ..model.strata.cells import Block, Element
from ..model.tabulated import Series
from .bisection import narrowed
from .polynomials import lobatto, resolving

PROBES = 8192  # A jump or pulse shorter than the horizon over this count can go unseen.
_HALVINGS = 52  # Locates a jump to rounding.
_COINCIDENT = 1e-9  # Times closer than this share of the horizon are one time.
_FORCING_ERROR = 1e-3  # Enough for the first mesh to see every feature; refinement does the rest.
_MOST_EDGES = 500


def probe_times(horizon: float) -> Array:
    """Evenly spread, but off the round numbers at which users put jumps."""
    return (np.arange(PROBES) + 0.5**0.5) * horizon / PROBES


def merged(kept: Array, others: Array) -> Array:
    """`kept`, with those of `others` that lie within it and do not all but coincide with another time."""
    apart = _COINCIDENT * kept[-1]
    others = np.sort(others[(others > kept[0]) & (others < kept[-1])])
    others = others[np.diff(others, prepend=-np.inf) > apart]
    after = np.searchsorted(kept, others)
    return np.union1d(kept, others[np.minimum(kept[after] - others, others - kept[after - 1]) > apart])


def branches(kinks: Iterable[sp.Expr]) -> list[sp.Expr]:
    """Expressions that are constant until one of `kinks` changes its branch."""
    return [
        (sp.floor if isinstance(node, STAIRS) else sp.sign)(side, evaluate=False)
        for node in kinks
        for side in sides(node)
    ]


def changes(function: Callable[[Array], Array], horizon: float) -> Array:
    """The times at which a component of a piecewise constant `function` changes."""
    times = np.concatenate([[_COINCIDENT * horizon], probe_times(horizon), [horizon]])
    values = np.nan_to_num(function(times))
    index, component = np.nonzero(np.diff(values, axis=0))

    def unchanged(at: Array) -> Array:
        return np.nan_to_num(function(at))[np.arange(len(index)), component] == values[index, component]

    _, right = narrowed(unchanged, times[index], times[index + 1], _HALVINGS)
    return merged(np.array([0.0, horizon]), right)


def _of_time_alone(model: Compiled, expressions: Sequence[sp.Basic]) -> list[sp.Expr]:
    """The largest subexpressions that hold time but no state or control."""
    moving, found = {*model.form.states, *model.form.controls}, dict[sp.Expr, None]()

    @cache
    def kind(node: Any) -> int:
        """Return 0 for a constant, 1 for a function of time alone, and 2 for one that moves with the course."""
        if isinstance(node, Element):
            kind(node.block)
            return 2
        parts = node.inputs if isinstance(node, Block) else node.args
        own = 2 if isinstance(node, Block | delay) or node in moving else int(node == t)
        highest = max([own, *map(kind, parts)])
        for each in parts if highest == 2 else ():
            keep(each)
        return highest

    def keep(node: sp.Basic) -> None:
        if kind(node) == 1 and isinstance(node, sp.Expr):
            found[node] = None
        elif kind(node) == 1:  # A condition, or a branch with its condition.
            for each in node.args:
                keep(each)

    for each in expressions:
        keep(each)
    return list(found)


@per_model
def _functions(model: Compiled) -> tuple[ca.Function, ca.Function]:
    moving = {*model.form.states, *model.form.controls, *model.form.decisions}  # A chosen time is one of form.jumps.
    timed = [each for each in branches(model.kinks) if each.has(t) and not each.free_symbols & moving]
    forcing = _of_time_alone(model, model.equations)
    return model.function([model.t], [model.column(timed)]), model.function([model.t], [model.column(forcing)])


def forcing_of(model: Compiled) -> ca.Function:
    """Return the function from time to the parts of the equations that depend on time alone."""
    return _functions(model)[1]


def jumps(model: Compiled, parameters: Array, horizon: float) -> Array:
    """0, the horizon, and the times between at which the equations jump or have a corner."""
    timed, _ = _functions(model)
    edges = np.array([0.0, horizon])
    if timed.numel_out(0):
        edges = changes(lambda times: evaluate(timed, times, parameters)[0], horizon)
    return merged(edges, rows(model, parameters, horizon))


def jumps_of(expressions: Sequence[sp.Expr], model: Compiled, parameters: Array, horizon: float) -> Array:
    """The same for expressions in time and parameters."""
    timed = model.function([model.t], [model.column(branches(sp.Tuple(*expressions).atoms(*KINKED)))])
    edges = changes(lambda times: evaluate(timed, times, parameters)[0], horizon)
    return merged(edges, rows(model, parameters, horizon, tuple(expressions)))


@per_model
def _series(model: Compiled, expressions: tuple[sp.Expr, ...] | None) -> tuple[list[Series], ca.Function]:
    """Those that move with time, and the time at which each is read."""
    every = sp.Tuple(*expressions).atoms(Series) if expressions else model.holding(Series)
    found = [each for each in every if each.has(t)]
    return found, model.function([model.t], [model.column([each.args[1] for each in found])])


def rows(model: Compiled, parameters: Array, horizon: float, expressions: tuple[sp.Expr, ...] | None = None) -> Array:
    """The times within the horizon at which a series, by default of the model's equations, passes one of its rows."""
    found, read = _series(model, expressions)
    if not found:
        return np.empty(0)
    spans = evaluate(read, np.array([0.0, horizon]), parameters)[0].T
    times = [
        (each.rows.corners(*sorted((a, b))) - a) * (horizon / (b - a)) for each, (a, b) in zip(found, spans) if a != b
    ]
    return np.unique(np.concatenate([np.empty(0), *times]))


def following_forcing(model: Compiled, parameters: Array, edges: Array, count: int) -> Array:
    """`edges`, refined until `count` nodes an interval follow what depends on time alone."""
    _, forcing = _functions(model)
    if forcing.numel_out(0) == 0:
        return edges
    read = np.where(_read_by_forcing(model), parameters, 0)
    refine = _forcing_refiner(model, read.tobytes(), float(edges[-1]), count)
    return refine(edges) if refine else edges


@per_model
def _read_by_forcing(model: Compiled) -> Array:
    read = sp.Tuple(*_of_time_alone(model, model.equations)).free_symbols
    return np.array([each in read for each in model.form.parameters], bool)


@lru_cache(maxsize=8)
def _forcing_refiner(model: Compiled, parameters: bytes, horizon: float, count: int) -> Callable[[Array], Array] | None:
    """Return None if the forcing needs no edges but its own corners, as with monthly rain. Every mesh has those."""
    probes, forcing = probe_times(horizon), _functions(model)[1]

    def values(times: Array) -> Array:
        return np.nan_to_num(evaluate(forcing, times, np.frombuffer(parameters))[0], posinf=0, neginf=0)

    exact = values(probes)

    def refine(edges: Array) -> Array:
        error = _FORCING_ERROR * abs(exact).max(axis=0)
        return resolving(values, edges, probes, lobatto(count), error, _MOST_EDGES, exact)

    corners = merged(np.array([0.0, horizon]), rows(model, np.frombuffer(parameters), horizon))
    return refine if len(corners) == 2 or len(refine(corners)) > len(corners) else None


def steps_of(function: Callable[[Array], Array], horizon: float) -> Array:
    """The times at which a function that is known only by its values jumps."""
    times = np.concatenate([[0], probe_times(horizon), [horizon]])
    rises = abs(np.diff(function(times)))
    beside = np.pad(rises, 1)
    index = np.flatnonzero(rises > 2 * np.minimum(beside[:-2], beside[2:]) + _COINCIDENT * rises.max())
    index = index[rises[index] >= np.maximum(beside[:-2], beside[2:])[index] / 2]
    left, right = times[index], times[index + 1]
    for _ in range(_HALVINGS if len(index) else 0):
        middle = (left + right) / 2
        later = abs(function(right) - function(middle)) > abs(function(middle) - function(left))
        left, right = np.where(later, middle, left), np.where(later, right, middle)
    return right
