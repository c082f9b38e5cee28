"""The search spreads a jump at a threshold over a band, so that a descent feels it coming, and a delay over stages."""

from dataclasses import replace

import numpy as np
import sympy as sp

from ...model.delays import chain
from ...model.kinks import sides
from ...simulation.system import System

BAND = 0.05  # Half the band's width, as a share of the threshold.
_STAGES = 8  # Their wait has a standard deviation of a third of the delay.


def smoothed(system: System) -> System:
    """`system` itself if it has no such jump, and no fixed delay."""
    if delays := system.model.delays:
        form = chain(system.form, dict.fromkeys(delays, _STAGES), 0)
        start = np.pad(system.start, (0, len(form.states) - len(system.start)))
        system = system.derived(replace(system.instance, form=form, start=start), whole=True)
    form, model = system.form, system.model
    nodes = [node for node in model.kinks if _jumps_with(node, form.states)]
    if not nodes:
        return system
    found = list({side: None for node in nodes for side in sides(node) if side.has(*form.states)})
    function = model.function([model.t, model.x, model.u], [model.column(found)])
    levels, first = (abs(system(function, 0.0, x, system.rest)[0]) for x in (0 * system.start, system.start))
    widths = dict(zip(found, BAND * np.select([levels > 0, first > 0], [levels, first], 1.0)))

    def above(side: sp.Expr) -> sp.Expr:
        """From 0 below the band to 1 above it."""
        within = sp.Max(-1, sp.Min(1, side / widths[side], evaluate=False), evaluate=False)
        return (2 + 3 * within - within**2 * within) / 4

    def truth(condition: sp.Basic) -> sp.Expr:
        if isinstance(condition, sp.And):
            return sp.Mul(*map(truth, condition.args))
        if isinstance(condition, sp.Or):
            return 1 - sp.Mul(*(1 - truth(each) for each in condition.args))
        if isinstance(condition, sp.Gt | sp.Ge | sp.Lt | sp.Le) and condition.lhs - condition.rhs in widths:
            share = above(condition.lhs - condition.rhs)
            return share if condition.gts == condition.lhs else 1 - share
        return sp.Piecewise((1, condition), (0, True))

    def blended(node: sp.Expr) -> sp.Expr:
        if not isinstance(node, sp.Piecewise):
            return above(node.args[0]) if isinstance(node, sp.Heaviside) else 2 * above(node.args[0]) - 1
        value = node.args[-1].expr.xreplace(blends)
        for branch, condition in reversed(node.args[:-1]):
            value += truth(condition) * (branch.xreplace(blends) - value)
        return value

    blends: dict[sp.Expr, sp.Expr] = {}
    for node in sorted(nodes, key=sp.count_ops):  # Inner ones first.
        blends[node] = blended(node)
    rates = tuple(rate.xreplace(blends) for rate in form.rates)
    form = replace(form, rates=rates, running_cost=form.running_cost.xreplace(blends))
    return system.derived(replace(system.instance, form=form), whole=True)


def _jumps_with(node: sp.Expr, states: tuple[sp.Symbol, ...]) -> bool:
    """A branch with a root or a logarithm may have no value across its threshold, so it cannot be blended."""
    partial = node.has(sp.log) or any(not power.exp.is_integer for power in node.atoms(sp.Pow))
    stepped = isinstance(node, sp.Piecewise | sp.Heaviside | sp.sign)
    return stepped and not partial and any(side.has(*states) for side in sides(node))
