"""Choosing the steps of a simulation: the cheapest that get some plans right."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...errors import SolveError
from ...model.compiled import Array
from ...simulation import runge_kutta
from ...simulation.sizes import Sizes
from ...simulation.system import System
from .model import Shooting
from .plans import Plans
from .ramps import within_bounds

_COUNTS, _MORE_COUNTS = (48, 72, 96, 144, 192, 288, 384), (768, 1536, 3072)
_STIFF_COUNTS = (48, 96, 192, 384)  # A stiff step costs as much as two to four explicit ones,
_MOST_STIFF_STATES = 24  # but beyond this its elimination costs more than thousands of them.
_AGREEMENT = 2e-3  # Between two counts of steps. Most of the error is common to all plans, and leaves their order.


def coarse_shooting(system: System, plans: Plans, sizes: Sizes) -> Shooting:
    """Choose steps that put extreme plans in their right order. Raise SolveError if none can be simulated."""
    late = plans.full.copy()
    plans.levels(late)[plans.middles < 0.5] = plans.levels(plans.rest)[0]
    probes = within_bounds(system, plans, np.array([plans.full, plans.even(0.5), plans.rest, late]))
    chosen, least = None, 1.0
    for coarse, fine in _ladder(system, plans):
        errors = _errors(coarse, fine, probes, sizes.terminal).clip(_AGREEMENT, 1)
        if errors.max() == _AGREEMENT:
            return coarse
        # Some plans may truly blow up. More steps must then earn their cost on the rest.
        if (typical := float(np.exp(np.log(errors).mean()))) < least / 2:
            chosen, least = coarse, typical
    if chosen is None:
        raise SolveError("no plan could be simulated in fixed steps")
    return chosen


def accurate_shooting(
    system: System, plans: Plans, plan: Array, sizes: Sizes, accuracy: float, fewest: int
) -> Shooting:
    """Choose explicit steps that simulate one plan to `accuracy`. Raise SolveError if that takes too many."""
    # IPOPT does better on a small model that needs many steps.
    most = _MORE_COUNTS[-1] * (1 if len(system.start) <= _MOST_STIFF_STATES else 8)
    coarse = Shooting(system, plans, runge_kutta.explicit, fewest)
    scales = np.append(sizes.terminal, sizes.path)
    while coarse.count <= most:
        fine = Shooting(system, plans, runge_kutta.explicit, 2 * max(coarse.count, coarse.length))
        error = float(_errors(coarse, fine, plan[None], scales)[0])
        if error <= accuracy:
            return coarse
        # The error goes as the fourth power of the width, once the steps are stable.
        factor = min(1.2 * (error / accuracy) ** 0.25, 4) if error < 1 else 2
        coarse = Shooting(system, plans, runge_kutta.explicit, int(fine.count / 2 * factor))
    raise SolveError("the model is too stiff for shooting in explicit steps")


def _errors(coarse: Shooting, fine: Shooting, plans: Array, scales: Array) -> Array:
    """Return each plan's largest difference in the objective and the first constraints, or 1 if a simulation fails."""
    rough, exact = coarse.run_all(plans), fine.run_all(plans)
    first, second = (np.arcsinh(coarse.worst(each.excesses)[:, : len(scales)] / scales) for each in (rough, exact))
    apart = np.column_stack([first - second, (rough.objective - exact.objective) / np.where(exact.size, exact.size, 1)])
    return np.nan_to_num(abs(apart).max(axis=1), nan=1)


def _ladder(system: System, plans: Plans) -> Iterator[tuple[Shooting, Shooting]]:
    """Yield steps from the cheapest on, each with finer ones to check them by."""
    families: Iterable[tuple[runge_kutta.Scheme, tuple[int, ...]]] = [(runge_kutta.explicit, _COUNTS + _MORE_COUNTS)]
    if len(system.start) <= _MOST_STIFF_STATES:
        families = [(runge_kutta.explicit, _COUNTS), (runge_kutta.stiff, _STIFF_COUNTS)]
    for scheme, counts in families:
        coarse = Shooting(system, plans, scheme, counts[0])
        for count in counts[1:]:
            fine = Shooting(system, plans, scheme, count)
            if fine.length > coarse.length:
                yield coarse, fine
                coarse = fine
        if coarse.count == counts[0]:  # The plan or the equations already ask for more steps than any count.
            yield coarse, Shooting(system, plans, scheme, 2 * coarse.length)
