"""The times at which a run must stop, because its equations or its control change there."""

import casadi as ca
import numpy as np
import sympy as sp
from numpy.polynomial import chebyshev

from ...model.compiled import Array, Compiled, per_model
from ...model.language import t
from ...model.tabulated import Series
from .. import calendar
from ..polynomials import Curve, lobatto

_FEWEST_STEPS = 8  # Over the horizon, so that a first step does not leap over all that happens.
_SAMPLED_RUNS = 3  # Whose seasons are looked at for the longest safe step.
_NODES = 13  # A stretch that this many nodes can follow is crossed in two steps or more.
_VISIBLE = 1e-7  # A control that passes its bound by less than this share of its size makes no corner worth a stop.


@per_model
def _timing(model: Compiled) -> tuple[ca.Function, ca.Function, Array | None]:
    """The times of the jumps; those of the conditions that are linear in t; the parameters in any other time."""
    moving = {*model.form.states, *model.form.controls}
    timed = [each for each in calendar.branches(model.kinks) if each.has(t) and not each.free_symbols & moving]
    linear = [each.args[0] for each in timed if isinstance(each, sp.sign) and _is_linear(each.args[0])]
    read = [each.args[1] for each in model.holding(Series) if each.has(t)]
    others = sp.Tuple(*(each for each in timed if each.args[0] not in linear), *read)
    roots = [-side.xreplace({t: sp.S.Zero}) / side.diff(t) for side in linear]
    jumps, switches = (
        model.function([model.t], [model.column(times)]) for times in ([each.time for each in model.form.jumps], roots)
    )
    return jumps, switches, np.array([others.has(p) for p in model.form.parameters], bool) if others else None


def _is_linear(side: sp.Expr) -> bool:
    return bool(side.is_polynomial(t)) and not side.diff(t).has(t)


def _for_each(function: ca.Function, parameters: Array) -> Array:
    """A column a run, or one for all if they agree."""
    if not function.numel_out(0):
        return np.empty((0, 1))
    count = len(parameters)
    return shared_if_equal(np.array(function.map(count)(np.zeros((1, count)), parameters.T)))


def shared_if_equal(values: Array) -> Array:
    return values[..., :1] if (values == values[..., :1]).all() else values


def of_jumps(model: Compiled, parameters: Array) -> Array:
    return _for_each(_timing(model)[0], parameters)


def of_switches(model: Compiled, parameters: Array, horizon: float) -> Array:
    """When the conditions on t change, and a series passes its rows. `parameters` has a row a run."""
    _, linear, used = _timing(model)
    times = np.nan_to_num(_for_each(linear, parameters))
    if used is None:
        return times
    _, firsts, kinds = np.unique(parameters * used, axis=0, return_index=True, return_inverse=True)
    found = [calendar.jumps(model, parameters[k], horizon) for k in firsts]
    padded = np.array([np.pad(each, (0, max(map(len, found)) - len(each)), "edge") for each in found])
    return stacked(times, padded[kinds.ravel()].T if len(found) > 1 else padded.T)


def stacked(*parts: Array) -> Array:
    width = max(each.shape[1] for each in parts)
    return np.vstack([np.broadcast_to(each, (len(each), width)) for each in parts])


def longest_step(model: Compiled, parameters: Array, horizon: float) -> float:
    """No season or smooth pulse can be stepped over unseen."""
    longest = horizon / _FEWEST_STEPS
    if t not in model.holding(sp.Symbol):
        return longest
    for row in np.unique(parameters[:_SAMPLED_RUNS], axis=0):
        known = np.append(of_jumps(model, row[None]), of_switches(model, row[None], horizon))
        edges = calendar.merged(np.array([0.0, horizon]), known)
        finer = calendar.following_forcing(model, row, edges, _NODES)
        added = ~np.isin(finer, edges)
        longest = min(longest, np.diff(finer)[added[1:] | added[:-1]].min(initial=np.inf) / 2)
    return max(longest, horizon / calendar.PROBES)


def corners(control: Curve, low: Array, high: Array) -> Array:
    """When a control's polynomials pass its bounds, where clipping gives it a corner."""
    values, found = control.on(lobatto(4 * control.degree + 2)), []
    margin = _VISIBLE * abs(values).max(axis=(0, 1))
    for bound in (low, high):
        for k, j in np.argwhere((values.min(axis=1) < bound - margin) & (values.max(axis=1) > bound + margin)):
            roots = chebyshev.chebroots(chebyshev.chebsub(control.coefficients[k, :, j], [bound[j]]))
            inner = roots.real[(roots.imag == 0) & (abs(roots) < 1)]
            found += list(control.edges[k] + (inner + 1) / 2 * (control.edges[k + 1] - control.edges[k]))
    return np.array(found)
