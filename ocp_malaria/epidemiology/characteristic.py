"""Stability under delays: the rightmost roots of the characteristic equation.

Each delay is a linear filter with states of its own. For a chain of stages these are exact. For a fixed delay they
are its past values at Chebyshev points (Breda, Maset and Vermiglio 2005), whose error falls faster than any power.
"""

import math
from functools import lru_cache

import casadi as ca
import numpy as np
import scipy.linalg
import sympy as sp

from ..model.delays import delays_in
from ..model.language import t
from ..model.translation import to_casadi
from .compiled import Array, Function
from .model import UndefinedError
from .sparse import reach
from .system import NEUTRAL, ROUNDING, EpidemicSystem, evaluated

MOST_UNKNOWNS = 1500  # With the delays' own. Their eigenvalues take a few seconds.
_SPARE_POINTS = 16  # Beyond one for each radian that a root can turn through within the delay, twice what is needed.


def spectrum(system: EpidemicSystem, x: Array, face: Array) -> tuple[Array, float]:
    """Return what `system.spectrum` does, but under the delays. The roots are NaN if they are out of reach."""
    plain, count = system.spectrum(x, face), int(face.sum())
    if not system.delayed or not len(plain[0]):
        return plain
    slopes, lengths, stages = _linearise(system, x)
    inside = np.append(face, np.ones(len(lengths), bool))
    readers, read = np.nonzero(slopes * np.outer(inside, inside))
    states = np.append(face, np.zeros(len(lengths), bool))
    inside = reach(readers, read, states) & reach(read, readers, states)  # A delay counts if it closes a loop.
    slopes, lengths, stages = slopes[np.ix_(inside, inside)], lengths[inside[len(x) :]], stages[inside[len(x) :]]
    unknown = np.full(len(plain[0]), complex("nan")), 0.0
    if not lengths.any():
        return plain
    if not np.isfinite(slopes).all():
        return unknown
    # No filter amplifies a root with a real part of 0 or more, so this bounds the size of such a root.
    sizes = abs(slopes - np.diag(slopes.diagonal().clip(max=0)))
    passed = np.linalg.solve(np.eye(len(lengths)) - sizes[count:, count:], sizes[count:, :count])
    bound = abs(np.linalg.eigvals(sizes[:count, :count] + sizes[:count, count:] @ passed)).max()
    points = np.where(stages > 0, stages, np.ceil(bound * lengths) + _SPARE_POINTS) * (lengths > 0)
    if count + points.sum() > MOST_UNKNOWNS:
        return unknown
    filters = [_filter(length, int(size), stage > 0) for length, size, stage in zip(lengths, points, stages)]
    own, inlets, outlets = (scipy.linalg.block_diag(*each) for each in zip(*filters))
    # The delayed values, from the states and the filters' states. A delay of no length passes on what it is given.
    instant = (lengths == 0)[:, None] * slopes[count:]
    outputs = np.linalg.solve(np.eye(len(lengths)) - instant[:, count:], np.hstack([instant[:, :count], outlets]))
    linear = slopes @ np.vstack([np.eye(count, count + len(own)), outputs])
    matrix = np.vstack([linear[:count], inlets @ linear[count:]])
    matrix[count:, count:] += own
    roots = np.linalg.eigvals(matrix)
    roots = roots[np.argsort(abs(roots))[count - len(plain[0]) :]]  # Without a 0 for each conserved total.
    resolved = abs(roots) <= (points / np.where(lengths > 0, lengths, 1))[(stages == 0) & (lengths > 0)].min(
        initial=math.inf
    )
    roots = np.sort_complex(roots[resolved] if resolved.any() else roots)[::-1]
    return roots[: len(plain[0])], max(plain[1], NEUTRAL / lengths.max())


def require_no_transit(system: EpidemicSystem) -> None:
    """Refuse a total that is conserved only without the delays, since those who wait in one are missing from it."""
    if system.delayed:
        count = len(system.names)
        laws, slopes = system.laws(np.ones(count, bool)), _linearise(system, system.typical)
        arrivals = np.nan_to_num(slopes[0][:count, count:]) * slopes[1]
        if (broken := (abs(laws @ arrivals) > math.sqrt(ROUNDING) * abs(laws) @ abs(arrivals)).any(axis=1)).any():
            raise UndefinedError(
                f"the total of {system.listed(laws[broken][0] != 0)} is constant only without the delay, so the "
                "equilibria depend on the history; write the wait as a chain of states, or add births and deaths"
            )


def _filter(length: float, size: int, staged: bool) -> tuple[Array, Array, Array]:
    """Return A, b and c of y' = A y + b input, whose output c y is the input delayed."""
    if not size:
        return np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0))
    if staged:
        slopes = (np.eye(size + 1, k=-1) - np.eye(size + 1)) * size / length
    else:  # Trefethen 2000, chapter 6.
        times = length * (np.cos(np.pi * np.arange(size + 1) / size) - 1) / 2
        weights = (-1.0) ** np.arange(size + 1) * np.r_[2, np.ones(size - 1), 2]
        slopes = np.outer(weights, 1 / weights) / (times[:, None] - times + np.eye(size + 1))
        slopes -= np.diag(slopes.sum(axis=1))
    return slopes[1:, 1:], slopes[1:, :1], np.eye(size)[-1:]


def _linearise(system: EpidemicSystem, x: Array) -> tuple[Array, Array, Array]:
    """Return the Jacobian of the rates and of what is delayed, in the states and the delayed values.

    Also return each delay's length and stages.
    """
    code = system.code
    function, delays = _compile(code.states, code.constants, system.model.lagged, tuple(system.infected))
    lengths = np.array([evaluated(each.args[1], system.numbers) for each in delays])
    return function(x, system.values)[0], lengths, np.array([int(each.args[2]) for each in delays])


@lru_cache(maxsize=16)
def _compile(
    states: tuple[sp.Symbol, ...], constants: tuple[sp.Symbol, ...], rates: tuple[sp.Expr, ...], sick: tuple[bool, ...]
) -> tuple[Function, list[sp.Expr]]:
    delays: list[sp.Expr] = list(delays_in(rates))
    x, p, past = (ca.SX.sym("v", len(each)) for each in (states, constants, delays))
    symbols = dict(zip((*states, *constants, t), (*x.elements(), *p.elements(), ca.SX(0))))
    outputs = to_casadi((*rates, *(each.args[0] for each in delays)), symbols | dict(zip(delays, past.elements())))
    slopes = ca.substitute(ca.jacobian(outputs, ca.vertcat(x, past)), past, to_casadi(delays, symbols, undelayed=True))
    return Function([x, p], [slopes], 0, np.array(sick)), delays
