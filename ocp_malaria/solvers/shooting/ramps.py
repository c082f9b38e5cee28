"""Controls whose slope is limited or priced. The plan then holds the slope, and the control itself is a state."""

import numpy as np

from ...model.compiled import Array
from ...model.instance import bounds_of
from ...simulation.system import System
from .plans import Plans


def within_bounds(system: System, plans: Plans, candidates: Array) -> Array:
    """Return the same plans, a row each, except that a control which reaches a bound stays there."""
    if not system.form.carried:
        return candidates
    values = plans.origin + plans.span * candidates
    slopes, widths = plans.levels(values), np.diff(plans.edges)[:, None] * values[:, -1]
    for each in system.form.carried:
        low, high = (ends[each.control] for ends in bounds_of(system.problem))
        level = values[:, plans.first_static + system.form.decisions.index(each.start)]
        for k, width in enumerate(widths):
            following = (level + width * slopes[:, k, each.control]).clip(low, high)
            slopes[:, k, each.control], level = (following - level) / width, following
    return np.clip((values - plans.origin) / plans.span, plans.low, plans.high)
