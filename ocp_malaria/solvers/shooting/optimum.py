"""The optimum among plans of steps or ramps, to the tolerance of a solve."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ...errors import SolveError
from ...model.compiled import Array
from ...simulation.polynomials import Curve, radau
from ...simulation.sizes import measure
from ...simulation.system import System
from ..mesh import guesses, phases
from .descent import FEASIBLE, Descent, LocalMinimum
from .merit import Merit
from .model import Shooting
from .plans import Plans, first_sizes, plans_of
from .step_size import accurate_shooting

_ACCURACY = 0.1  # Of the simulation and of the descent, as a share of the tolerance.
_ROUGH = 1e-4  # The accuracy of the simulation in the first descent, which has the furthest to go.
_FEWEST_STEPS = 48  # Of a simulation.
_MOST_STEPS = 250  # Of a descent.
_MOST_PHASES = 12  # Orders of the dates that are tried.
_NODES = radau(3)  # Fit a step or a ramp to a control.


@dataclass(frozen=True)
class Shot:
    """A local minimum, with the simulation in which it was found."""

    shooting: Shooting
    minimum: LocalMinimum
    steps: int  # Of the descents.

    @property
    def start(self) -> guesses.Start:
        return self.shooting.plans.as_start(self.minimum.run.plan)


def shoot(system: System, start: guesses.Start, tolerance: float, ramps: Array | None = None) -> Shot:
    """Optimise the controls on the plan's periods, or else on `ramps` between these times, and the decisions.

    Raises SolveError if the model cannot be simulated in explicit steps, or the constraints cannot be met from here.
    """
    return deque(shots(system, start, tolerance, ramps, _MOST_STEPS), maxlen=1)[0]


def shots(
    system: System, start: guesses.Start, tolerance: float, ramps: Array | None, most_steps: int
) -> Iterator[Shot]:
    """Yield the minima of ever finer simulations, until one is as accurate as `shoot` needs."""
    decisions = system.decisions if start.decisions is None else start.decisions
    system = system.deciding(decisions.clip(system.decision_low, system.decision_high))
    sizes, accuracy = first_sizes(system), _ACCURACY * tolerance
    edges = system.periods if ramps is None else ramps
    plans = _pinned(system, plans_of(system, edges / edges[-1], sizes.controls, system.decisions, ramps is not None))
    plan = nearest_plan(system, plans, start.control)
    shooting = accurate_shooting(system, plans, plan, sizes, max(accuracy, _ROUGH), _FEWEST_STEPS)
    run = shooting.run(plan)
    assert run.course
    times, widths = run.course.steps.clock[:, :2, 0].T
    u = plans.curve(plan)(times + widths / 2)
    sizes = measure(system, times + widths / 2, widths, run.course.y[1:, :-1, 0], u)
    descent = Descent(shooting, run, Merit.unpriced(shooting, sizes, plan), fine=True)
    if system.jump_times[1].any():
        deque(islice(descent, most_steps))  # Dates may have far to go.
    best, steps = descent.minimum(), descent.steps
    while True:
        best, more = _converge(shooting, best, accuracy, max(most_steps - steps, most_steps // 8))
        steps += more
        if not best.miss <= FEASIBLE:
            raise SolveError("shooting found no plan that meets the constraints")
        yield Shot(shooting, best, steps)
        finer = accurate_shooting(system, plans, best.run.plan, sizes, accuracy, shooting.count)
        if finer.count == shooting.count:
            return
        shooting = finer


def _converge(shooting: Shooting, start: LocalMinimum, accuracy: float, most_steps: int) -> tuple[LocalMinimum, int]:
    """Return the minimum and the steps that it took.

    The objective has a corner where a date passes another event, so each descent keeps the dates in their order. One
    that is stopped by a neighbour is tried on the other side.
    """
    plans, dates = shooting.plans, slice(shooting.plans.first_static, -1)
    system = phases.apart(shooting.system.deciding(plans.values(start.run.plan)[1]), shooting.system.longest)
    best, steps = None, 0
    for _ in range(_MOST_PHASES):
        mesh = guesses.first_mesh(system, system.fixed_times(system.longest), 1, np.zeros(len(system.low), bool))
        timing, last = phases.timing(system, mesh), best or start
        plan, low, high = (each.copy() for each in (last.run.plan, plans.low, plans.high))
        for entries, values in ((plan, timing.values), (low, timing.low), (high, timing.high)):
            entries[dates] = (values - plans.origin[dates]) / plans.span[dates]
        descent = Descent(shooting, shooting.run(plan), last.merit, fine=True, bounds=(low, high))
        descent.converge(accuracy, most_steps)
        found, steps = descent.minimum(), steps + descent.steps
        if best and not found.beats(best, accuracy * best.merit.size):
            break
        best = found
        moved = phases.passed(system, mesh, system.longest, plans.values(found.run.plan)[1])
        if moved is None:
            break
        system = moved[0]
    assert best
    return best, steps


def _pinned(system: System, plans: Plans) -> Plans:
    """Hold the controls that take levels where the system has pinned them."""
    if system.pinned is None:
        return plans
    held, low, high = plans.of(system.pinned, system.decisions, system.longest), plans.low.copy(), plans.high.copy()
    for bounds in (low, high):
        plans.levels(bounds)[:, system.levelled] = plans.levels(held)[:, system.levelled]
    return replace(plans, low=low, high=high)


def nearest_plan(system: System, plans: Plans, control: Curve) -> Array:
    """Return the plan that is nearest to a control, with the system's decisions."""
    values = system.clip(control(_NODES.times(plans.edges * control.edges[-1])))
    levels = _NODES.weights @ values
    if plans.ramps:  # By least squares.
        half_rise = (6 * (_NODES.points - 0.5) * _NODES.weights) @ values
        levels = np.hstack([levels - half_rise, levels + half_rise])
    return plans.of(levels, system.decisions, system.longest)
