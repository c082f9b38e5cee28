"""Choosing the coarse model's steps: the cheapest that get a few extreme plans right."""

from collections.abc import Iterator

import numpy as np

from ...errors import SolveError
from ...model.compiled import Array
from ...simulation.system import System
from . import steps
from .plans import Plans
from .ramps import within_bounds
from .shooting import Shooting

_COUNTS, _MORE_COUNTS = (48, 72, 96, 144, 192, 288, 384), (768, 1536, 3072)
_STIFF_COUNTS = (48, 96, 192, 384)  # A stiff step costs as much as two to four explicit ones,
_MOST_STIFF_STATES = 24  # but beyond this its elimination costs more than thousands of them.
_COUNT_WITH_PATH = 96  # With only one check for each step of a control, plans pass a ceiling between the checks.
_AGREEMENT = 2e-3  # Between two counts of steps. Most of the error is common to all plans, and leaves their order.


def calibrated(system: System, plans: Plans, terminal_sizes: Array) -> Shooting:
    late = plans.full.copy()
    plans.levels(late)[plans.middles < 0.5] = plans.levels(plans.rest)[0]
    probes = [within_bounds(system, plans, each) for each in (plans.full, plans.even(0.5), plans.rest, late)]

    def error(coarse: Shooting, fine: Shooting, plan: Array) -> float:
        """From the agreement that is asked for, up to 1 where either fails."""
        first = coarse.run(plan)
        if not np.isfinite(first.objective):
            return 1.0
        second = fine.run(plan)
        apart = np.arcsinh(first.terminal / terminal_sizes) - np.arcsinh(second.terminal / terminal_sizes)
        worst = abs(np.append(apart, (first.objective - second.objective) / (second.size or 1))).max()
        return float(np.clip(np.nan_to_num(worst, nan=1), _AGREEMENT, 1))

    chosen, least = None, 1.0
    for coarse, fine in _ladder(system, plans):
        errors = [error(coarse, fine, plan) for plan in probes]
        if max(errors) == _AGREEMENT:
            return coarse
        # Some plans may truly blow up. More steps must then earn their cost on the rest.
        if (typical := float(np.exp(np.log(errors).mean()))) < least / 2:
            chosen, least = coarse, typical
    if chosen is None:
        raise SolveError("no plan could be simulated in fixed steps")
    return chosen


def _ladder(system: System, plans: Plans) -> Iterator[tuple[Shooting, Shooting]]:
    """From the cheapest, each with a finer one to check it by."""
    small = len(system.start) <= _MOST_STIFF_STATES
    families = [(steps.explicit, _COUNTS), (steps.stiff, _STIFF_COUNTS)] if small else []
    for scheme, every in families or [(steps.explicit, _COUNTS + _MORE_COUNTS)]:
        counts = [each for each in every if each >= _COUNT_WITH_PATH or not system.form.path]
        coarse = Shooting(system, plans, scheme, counts[0])
        for count in counts[1:]:
            fine = Shooting(system, plans, scheme, count)
            if fine.length > coarse.length:
                yield coarse, fine
                coarse = fine
        if coarse.count == counts[0]:  # The plan or the equations already ask for more steps than any count.
            yield coarse, Shooting(system, plans, scheme, 2 * coarse.length)
