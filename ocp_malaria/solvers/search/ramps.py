"""Controls whose slope is limited or priced. The plan then holds the slope, and the control itself is a state."""

import numpy as np

from ...model.compiled import Array
from ...model.instance import bounds_of
from ...simulation.system import System
from .plans import Plans, step_edges


def bounds(system: System) -> tuple[Array, Array]:
    """Of the form's controls. No slope need be steeper than crosses its control's whole range in one step."""
    least, most = system.low.copy(), system.high.copy()
    for j in (each.control for each in system.form.carried):
        low, high = (ends[j] for ends in bounds_of(system.problem))
        if 0 < high - low < np.inf:
            steep = (high - low) / (step_edges(system)[1] * system.longest)
            least[j], most[j] = np.clip([-steep, steep], least[j], most[j])
    return least, most


def within_bounds(system: System, plans: Plans, plan: Array) -> Array:
    """The same plan, except that a control which reaches a bound stays there."""
    if not system.form.carried:
        return plan
    slopes, decisions, horizon = plans.values(plan)
    widths = np.diff(plans.edges) * horizon
    for each in system.form.carried:
        low, high = (ends[each.control] for ends in bounds_of(system.problem))
        level = decisions[system.form.decisions.index(each.start)]
        for k, width in enumerate(widths):
            following = np.clip(level + width * slopes[k, each.control], low, high)
            slopes[k, each.control], level = (following - level) / width, following
    return plans.of(slopes, decisions, float(horizon))
