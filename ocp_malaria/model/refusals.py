"""What a problem can be written to say but no certificate could judge, refused with the form that works."""

import sympy as sp

from ..errors import InputError
from . import checks
from .fields import ProblemFields
from .kinks import JUMPING, STAIRS, root, sides
from .language import SUMMARIES, at, one_peak, peak, slope, t
from .ranges import Values
from .tabulated import Series

MOST_CORNERS = 20_000  # Of a repeating series within the horizon; each is an edge of the mesh.
_ROUNDING = 1e-9  # A horizon may pass the end of a series by this share of its span.


def check_conditions(problem: ProblemFields) -> None:
    """A file of an earlier release may hold what this refuses. It opens, but its problem is not solved again."""
    for node in problem._functions:
        if isinstance(node, sp.Piecewise):
            _no_instant(node)
        for side in sides(node):
            _check_side(problem, node, side)


def _no_instant(node: sp.Piecewise) -> None:
    for condition in sp.Tuple(*(pair.cond for pair in node.args)).atoms(sp.Eq, sp.Ne):
        steps = condition.atoms(sp.floor, sp.ceiling, sp.sign, sp.Heaviside, sp.Piecewise)
        if (condition.lhs - condition.rhs).xreplace({each: sp.Dummy() for each in steps}).has(t):
            _refuse_instant(condition)
    for both in node.atoms(sp.And):
        ends = [(each.gts - each.lts) for each in both.args if isinstance(each, sp.GreaterThan | sp.LessThan)]
        if any(end.has(t) and -end in ends for end in ends):
            _refuse_instant(both)


def _refuse_instant(condition: sp.Basic) -> None:
    raise InputError(
        f"the condition {condition} singles out an instant, which changes no integral. For a limit at one time write "
        "at(time, expr), as in constraints=[at(20, I) <= 0.05]; for a jump of the states use pulses=[Pulse(...)]"
    )


def _check_side(problem: ProblemFields, node: sp.Expr, side: sp.Expr) -> None:
    used = side.free_symbols
    if used & set(problem.states) or side.has(*SUMMARIES):
        return
    controls, chosen = (sorted(used & set(group), key=str) for group in (problem.controls, problem.decisions))
    if controls and isinstance(node, JUMPING) and t in used and root(side, t) is not None:
        raise InputError(
            f"the control {controls[0]} sets a time in a condition on t, and a control may change at every moment. "
            f"A time that is chosen once belongs in decisions: decisions={{{controls[0]}: (earliest, latest)}}"
        )
    if controls or not chosen:
        return
    if t in used and (isinstance(node, STAIRS) or root(side, t) is None):
        raise InputError(
            f"the times at which {node} switches cannot be followed as {chosen[0]} moves. Compare t itself with each "
            f"time, as in Piecewise((1, (t >= {chosen[0]}) & (t < {chosen[0]} + 20)), (0, True))"
        )
    if t not in used and isinstance(node, JUMPING):
        raise InputError(
            f"{node} jumps as the decision {chosen[0]} changes, so no slope leads to its best value. Use Max or Min "
            "for a corner; for a choice of all or nothing, compare strategies or give a control the levels {0, 1}"
        )


def check_values(problem: ProblemFields) -> None:
    """What depends on the numbers or the plan, and so is checked for every variant."""
    values = Values(problem.parameters, problem.decisions)
    timed = [(f"the time of {node}", node.args[0]) for node in problem._functions if isinstance(node, at)]
    timed += [(f"the time of {checks.pulse_name(each, k)}", each.time) for k, each in enumerate(problem.pulses)]
    for what, time in timed:
        _within_horizon(problem, what, *values.span(time, what))
    if problem.decisions:
        for time in switching_times(problem):
            values.span(time, "the time in a condition on t")
    if problem.levels and problem.plan is None:
        raise InputError(
            f"the control {next(iter(problem.levels))} takes levels, so it needs periods in which to hold them; "
            'add a plan, such as plan="monthly", or give it a range (low, high)'
        )
    for node in problem._functions:
        if isinstance(node, at):
            _check_control_at(problem, node)
        elif isinstance(node, Series):
            _check_series(problem, node, values)
    if any(isinstance(node, peak) for node in problem._functions):
        _check_peaks(problem, values)


def switching_times(problem: ProblemFields) -> list[sp.Expr]:
    """The times in conditions on t that hold decisions."""
    moving, chosen = {*problem.states, *problem.controls}, set(problem.decisions)
    found = (side for node in problem._functions for side in sides(node) if side.has(t))
    times = (root(side, t) for side in found if side.free_symbols & chosen and not side.free_symbols & moving)
    return list(dict.fromkeys(time for time in times if time is not None))


def _within_horizon(problem: ProblemFields, what: str, earliest: float, latest: float) -> None:
    shortest = checks.sequence(problem.horizon)[0]
    if earliest < 0 or latest > shortest:
        when = f"is {earliest:g}" if earliest == latest else f"can be {earliest:g} to {latest:g}"
        which = "shortest horizon" if isinstance(problem.horizon, tuple) else "horizon"
        raise InputError(f"{what} {when}, outside the {which}; keep it within 0 to {shortest:g}, or lengthen that")


def _check_control_at(problem: ProblemFields, node: at) -> None:
    time, value = node.args
    for u in sorted(value.free_symbols & set(problem.controls), key=str):
        if value.has(slope):
            raise InputError(f"{node} asks for a slope at one instant; limit slope({u}) at all times")
        if problem.plan is None and slope(u) not in problem._functions:
            raise InputError(
                f"{node} uses the control {u} at one instant, where it could take any value at no cost. "
                f"Limit its rate of change, as in slope({u}) <= 0.01, or hold it over periods with a plan"
            )
        if problem.plan is not None and time.free_symbols & set(problem.decisions):
            raise InputError(f"{node} would jump from period to period as its time moves; give it a fixed time")


def _check_series(problem: ProblemFields, node: Series, values: Values) -> None:
    rows, time = node.rows, node.args[1]
    what, chosen = f"the series {rows.name}", time.free_symbols & set(problem.decisions)
    if not rows.placed:
        raise InputError(f"{what} has dates, so the problem needs the date of its time 0: start_date='{rows.first}'")
    if time.has(*problem.states, *problem.controls) or (time.has(t) and (chosen or root(time, t) is None)):
        raise InputError(
            f"{what} is read at {time}; it takes t, or t less a lag in parameters. To repeat it, say repeat="
        )
    if chosen and rows.kind == "steps":
        raise InputError(f"{what} jumps as the decision {min(map(str, chosen))} changes; use kind='linear'")
    (start, end), horizon = rows.span, checks.sequence(problem.horizon)[-1]
    reached = [each for now in (0, horizon) for each in values.span(time.subs(t, now), f"the time of {what}")]
    first, last, slack = min(reached), max(reached), _ROUNDING * (end - start)
    if rows.period:
        if rows.times[-1] - rows.times[0] > rows.period + slack:
            raise InputError(
                f"{what} has rows over {end - start:g} {problem.time_unit}s, more than its period, {rows.period:g}"
            )
        if (last - first) / rows.period * len(rows.times) > MOST_CORNERS:
            raise InputError(f"{what} repeats too often: the limit is {MOST_CORNERS:,} rows within the horizon")
    elif last > end + slack:
        if time.has(t) and not rows.first and first > 0:  # Its clock is ahead, as in a problem that carries on a fit.
            end, last = end - first, last - first
        raise InputError(
            f"{what} ends at {_moment(problem, end)}, but the horizon needs it until {_moment(problem, last)}; "
            "add rows, shorten the horizon, or let it repeat with repeat=True"
        )
    elif first < start - slack:
        raise InputError(
            f"{what} starts at {_moment(problem, start)}, but is needed from {_moment(problem, first)}; add rows"
        )


def _moment(problem: ProblemFields, time: float) -> str:
    return f"t = {time:g}" + (f" ({problem.calendar.date_of(time).date()})" if problem.calendar else "")


def _check_peaks(problem: ProblemFields, values: Values) -> None:
    """A peak is found as the least ceiling, so nothing may gain by raising it."""
    pressed = [("final_cost", problem.final_cost)]
    for each in problem.constraints:
        excesses = [each.lhs - each.rhs, each.rhs - each.lhs] if each.is_Equality else [each.lts - each.gts]
        pressed += [(f"the constraint {each}", excess) for excess in excesses]
    starts = {x: sp.S(value) for x, value in problem.states.items()} | {t: sp.S.Zero}
    signs = {d: sp.Dummy(nonnegative=True) for d, (low, _) in problem.decisions.items() if low is not None and low >= 0}
    for what, stated in pressed:
        value = one_peak(stated)
        heights = {node: _no_less_than(values.put_in(node.args[0].xreplace(starts))) for node in value.atoms(peak)}
        for node, height in heights.items():
            rise = values.put_in(value.xreplace(heights).diff(height)).xreplace(signs)
            if rise.has(sp.Heaviside):
                raise InputError(f"{what} has {node} inside Max or Min; put those inside it: peak(Max(a, b))")
            if not rise.is_nonnegative:
                raise InputError(
                    f"{what} could gain from a higher {node}, but a peak can only be minimised or bounded from above. "
                    f"To make a value high, choose its time: at(day, {node.args[0]}) with day in decisions"
                )


def _no_less_than(first: sp.Expr) -> sp.Symbol:
    """A symbol with the sign that a peak is sure to have, given its first value."""
    return sp.Dummy(real=True, positive=first.is_positive or None, nonnegative=first.is_nonnegative or None)
