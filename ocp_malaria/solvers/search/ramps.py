"""Controls whose slope is limited or priced. The plan then holds the slope, and the control itself is a state."""

import numpy as np

from ...model.compiled import Array
from ...model.instance import bounds_of
from ...simulation.system import System
from .plans import Plans

_CROSSING = 1 / 8  # Of the horizon: the time in which a slope of natural size crosses its control's range.


def reach(system: System, sizes: Array) -> Array:
    """The natural `sizes` of the form's controls, with those of slopes put right."""
    sizes = sizes.copy()
    for each in system.form.carried:
        low, high = (bounds[each.control] for bounds in bounds_of(system.problem))
        if 0 < high - low < np.inf:
            sizes[each.control] = (high - low) / (_CROSSING * system.longest)
    return sizes


def within_bounds(system: System, plans: Plans, plan: Array) -> Array:
    """The same plan, except that a control which reaches a bound stays there."""
    if not system.form.carried:
        return plan
    slopes, decisions, horizon = plans.values(plan)
    widths = np.diff(plans.edges) * horizon
    for each in system.form.carried:
        low, high = (bounds[each.control] for bounds in bounds_of(system.problem))
        level = decisions[system.form.decisions.index(each.start)]
        for k, width in enumerate(widths):
            following = np.clip(level + width * slopes[k, each.control], low, high)
            slopes[k, each.control], level = (following - level) / width, following
    return plans.of(slopes, decisions, float(horizon))
