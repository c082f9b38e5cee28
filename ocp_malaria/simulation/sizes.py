"""How large each quantity is, which turns every error into a pure number and every problem into a scaled one."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ..model.compiled import Array, Compiled, jumped, per_model
from .system import TOGETHER, System

# A state that starts at 0 and stays there is measured against this share of what its inflows could make of it.
_DORMANT = 1e-3
_WIDEST = 100.0  # Bounds that allow more than this many times a control's natural size say nothing of its size.
_NEGLIGIBLE = 1e-6  # Below this share of its natural size, a quantity's own magnitude is rounding, not a size.
_ROUNDING = 1e-16  # A cost below this share of its natural size is 0, and is measured as a dormant state is.
_SAMPLES = 64  # Sizes need only a look at the trajectory.


@dataclass(frozen=True)
class Sizes:
    states: Array
    controls: Array
    cost: float
    path: Array
    terminal: Array
    decisions: Array


def largest(values: Array) -> Array:
    """Each component's largest finite magnitude."""
    magnitudes = abs(values).reshape(-1, values.shape[-1]) if values.size else np.zeros((1, values.shape[-1]))
    return np.where(np.isfinite(magnitudes), magnitudes, 0).max(axis=0)


def decision_sizes(system: System) -> Array:
    """A decision's range, unless that dwarfs a value that is more than rounding."""
    span, value = system.decision_high - system.decision_low, abs(system.decisions)
    within = np.where(value > _NEGLIGIBLE * span, np.minimum(_WIDEST * value, span), span)
    sizes = np.where(np.isfinite(span), within, value)
    return np.where(sizes > 0, sizes, 1.0)


def measure(system: System, times: Array, weights: Array, x: Array, u: Array, aiming: bool = False) -> Sizes:
    """Sizes along a trajectory. With `aiming` it is a guess, and states may have to grow to meet their targets."""
    model, horizon, decisions = system.model, weights.sum(), decision_sizes(system)
    _, cost, _ = system(model.values, times, x, u)
    spent = np.nansum(weights * abs(cost[..., 0]))
    states, controls = np.maximum(largest(x), abs(system.start)), largest(u)
    pick = np.linspace(0, times.size - 1, min(times.size, _SAMPLES)).astype(int)
    times, x, u = times.ravel()[pick], x.reshape(times.size, -1)[pick], u.reshape(times.size, -1)[pick]
    last = x[-1]
    if system.form.jumps and (closing := system.jumps_on(np.array([0, 1 - 2 * TOGETHER, 1]) * horizon).get(2)):
        last = system.jump(closing, horizon, last)[0]

    count = 1 + len(system.form.terminal)
    ends, gradients, _ = system(model.at_end, np.full(count, horizon), np.tile(last, (count, 1)), np.eye(count))
    ends, gradients = np.nan_to_num(ends[0]), abs(np.nan_to_num(gradients))
    cost_size = spent + abs(ends[0])
    if aiming:
        missed = np.where(system.terminal_equalities, abs(ends[1:]), ends[1:].clip(0))
        with np.errstate(all="ignore"):
            states = np.maximum(states, largest(missed[:, None] / gradients[1:]))
    elif np.isinf(system.high - system.low).any():
        # A control that the optimum leaves unused is only rounding. Its natural size would double the cost.
        bends = largest(system(model.control_terms, times, x, u, 0 * x, np.zeros((len(x), len(model.mixed))))[2])
        controls = np.maximum(controls, _NEGLIGIBLE * np.sqrt(cost_size / horizon / np.where(bends, bends, np.inf)))
    slopes = largest(system(model.slopes, times, x, u)[0])
    states = _after_jumps(system, states, decisions, 1 if aiming else _DORMANT)
    sized = _completed(system, horizon, slopes, states, controls, aiming)
    if system.form.jumps:  # A state that only jumps feed may be fed by one that has had no size until now.
        flowing = np.isin(np.arange(len(states)), model.slope_places[0])
        states = _after_jumps(system, np.where(flowing, sized[0], states), decisions, 1 if aiming else _DORMANT)
        sized = _completed(system, horizon, slopes, states, controls, aiming)
    states, controls = sized

    rows, columns = model.slope_places
    spread = np.bincount(rows, slopes * np.append(states, controls)[columns], len(states) + len(model.mixed))
    path_spread, end_spread = spread[len(states) :].astype(float), gradients[1:] @ states
    if len(decisions):
        on_path, on_ends = (largest(each) for each in system(model.by_decision, times, x, u, 0 * x)[1:])
        path_spread += on_path.reshape(-1, len(decisions)) @ abs(system.decisions)
        end_spread += on_ends.reshape(-1, len(decisions))[1:] @ decisions
    undecided = system.deciding(0 * decisions)
    _, _, path_levels = undecided(model.values, times, 0 * x, 0 * u)
    end_levels, _, _ = undecided.at_end(horizon, 0 * states)
    inward = np.where(system.high - u < u - system.low, -controls, controls)  # Full effort may leave no cost at all.
    uneven = system.clip(u + inward / np.arange(2, 2 + len(controls)))  # Buying and selling alike would cancel.
    _, shifted, _ = system(model.values, times, x + states / 2, uneven)
    end_shift = system.at_end(horizon, last + states / 2)[0][:1]
    natural = horizon * np.median(np.nan_to_num(abs(shifted), posinf=0)) + largest(end_shift)[0]
    least = _NEGLIGIBLE**2 * natural
    if cost_size <= (least if aiming else _ROUNDING * natural):
        cost_size = natural if aiming else _DORMANT * natural
    return Sizes(
        states,
        controls,
        float(max(cost_size, least)) or 1.0,
        _constraint_sizes(largest(path_levels), path_spread),
        _constraint_sizes(largest(end_levels)[1:], end_spread),
        decisions,
    )


@per_model
def _reach(model: Compiled, jump: int) -> ca.Function:
    """(t, x, sizes of the states and decisions) -> how far the others' sizes move each state across the jump.

    Its own share is left out, or a state that is reset again and again would double in size each time.
    """
    leap, causes = jumped(model, (jump,))[0] - model.x, ca.vertcat(model.x, model.d)
    sizes, slopes = ca.SX.sym("sizes", causes.numel()), ca.jacobian(leap, causes)
    own = ca.diag(slopes[:, : leap.numel()])
    reach = ca.fabs(leap - own * model.x) + ca.fabs(slopes) @ sizes - ca.fabs(own) * sizes[: leap.numel()]
    return model.function([model.t, model.x, sizes], [reach])


def _after_jumps(system: System, states: Array, decisions: Array, share: float) -> Array:
    """A state that starts at 0 has at least this share of what the jumps could make of it."""
    for k in np.argsort(system.jump_times[0]).tolist():
        if system.form.jumps[k].changes:
            reach = system(_reach(system.model, k), system.jump_times[0][k], states, np.append(states, decisions))[0]
            states = np.where(system.start == 0, np.maximum(states, share * largest(reach)), states)
    return states


def _constraint_sizes(levels: Array, spreads: Array) -> Array:
    """The limit itself (the 1000 of I <= 1000) or, where that is 0, how far the constrained quantity ranges."""
    sizes = np.where(levels > _NEGLIGIBLE**2 * spreads, np.maximum(levels, _NEGLIGIBLE * spreads), spreads)
    return np.where(sizes > 0, sizes, 1.0)


def _completed(
    system: System, horizon: float, slopes: Array, states: Array, controls: Array, aiming: bool
) -> tuple[Array, Array]:
    """Sizes for what stays at 0, passed along the dynamics from what does not."""
    n = len(states)
    rows, columns = system.model.slope_places
    decay = np.bincount(rows[rows == columns], slopes[rows == columns], n)[:n]
    links = (rows < n) & (rows != columns) & (slopes > 0)
    rows, columns = rows[links], columns[links]
    gains = slopes[links] / (1 / horizon + decay[rows])  # How much of a row's state one unit of the column makes.

    def natural(known: Array) -> Array:
        """How much of each quantity it takes to move some state by its size."""
        result = np.full(len(known), np.inf)
        np.minimum.at(result, columns, np.where(known[rows] > 0, known[rows] / gains, np.inf))
        return result

    span = system.high - system.low
    seeds = np.append(np.where(system.start != 0, states, 0), controls)
    bounded = np.minimum(span, np.maximum(controls, _WIDEST * natural(seeds)[n:]))
    # A guess at a control with no limit is in no particular unit.
    unlimited = np.nan_to_num(natural(np.append(seeds[:n], 0 * controls))[n:], posinf=0) if aiming else 0
    sizes = np.append(states, np.maximum(controls, np.where(np.isfinite(span), bounded, unlimited)))
    dormant = np.append(system.start == 0, np.zeros(len(controls), bool))
    for _ in range(len(sizes)):
        reach = np.bincount(rows, gains * sizes[columns], len(sizes)) * (1 if aiming else _DORMANT)
        grown = dormant & (reach * (_NEGLIGIBLE**2 if aiming else 1) > sizes)
        needed = natural(sizes)
        filled = ~grown & (sizes == 0) & np.isfinite(needed)
        if not grown.any() and not filled.any():
            break
        sizes = np.where(grown, reach, sizes) if grown.any() else np.where(filled, needed, sizes)
        dormant &= ~grown
    sizes[sizes == 0] = 1.0
    return sizes[:n], np.where(system.angles, system.half_turns, sizes[n:])
