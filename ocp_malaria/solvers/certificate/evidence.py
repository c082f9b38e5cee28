"""What every check reads: a claimed optimum, and its control integrated afresh."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...model.compiled import Array
from ...simulation import calendar, replay, switches
from ...simulation.delays import echoes
from ...simulation.polynomials import Curve
from ...simulation.sizes import measure
from ...simulation.system import System
from ...solutions.certificate import Check
from ...solutions.trajectory import Trajectory
from . import costates
from .limits import BACKWARD_ACCURACY, FORWARD_ACCURACY, LIMITS, MEANINGS, attainable

_REACH = 10.0  # An unbounded control is compared with values up to this many times its size away.


class Evidence:
    """Raises SolveError if the control cannot be replayed."""

    def __init__(self, system: System, claim: Trajectory, tolerance: float) -> None:
        system, self.tolerance = claim.within(system), tolerance
        # A multiplier of the wrong sign proves nothing. Without it, the gap shows what it hid.
        self.claim = replace(
            claim,
            density=np.where(system.path_equalities, claim.density, claim.density.clip(0)),
            multipliers=np.where(system.terminal_equalities, claim.multipliers, claim.multipliers.clip(0)),
        )
        self.sizes = measure(system, claim.times, claim.weights, claim.x, claim.u)
        run = self.replayed(system, claim.controls)
        self.system = system = system.along(run.course)
        self.sizes = measure(system, run.times, run.weights, run.x, run.u)  # A wild claim must not widen its limits.
        self.crossings = switches.crossings(system, run)
        if self.crossings:
            run = run.cut_at(
                system, calendar.merged(run.states.edges, np.array([each.time for each in self.crossings]))
            )
        if system.model.delays:  # The advanced term passes each edge back.
            run = run.cut_at(system, echoes(run.states.edges, -system.lags, 1, 0))
        self.run = run

    def replayed(self, system: System, controls: Curve, share: float = FORWARD_ACCURACY) -> replay.Replay:
        return replay.forward(system, controls, attainable(share * self.tolerance), self.sizes.states)

    def ranges(self, u: Array) -> list[Array]:
        """The lowest and the highest values with which each of these controls is compared."""
        system = self.system
        reach = np.where(system.angles, system.half_turns, _REACH * self.sizes.controls)
        return [np.where(np.isfinite(end), end, u + side * reach) for end, side in ((system.low, -1), (system.high, 1))]

    def check(self, name: str, value: float, meaning: str = "") -> Check:
        value = math.inf if math.isnan(value) else float(value)
        return Check(name, value, LIMITS[name] * self.tolerance, meaning or MEANINGS[name])

    @cached_property
    def priced(self) -> System:
        """The system whose H has the advanced terms of the replay's own costates."""
        if not self.system.model.delays:
            return self.system
        costates, density = (replay.NODES.curve(self.run.states.edges, each) for each in self.adjoint)
        return self.system.along(replace(self.run.course, costates=costates, density=density))

    @cached_property
    def adjoint(self) -> tuple[Array, Array]:
        """The costates, and the density of the path constraints' multipliers, at the replay's nodes."""
        # Where H is a line in a control, the gap goes as the costates' error and not as its square.
        share = FORWARD_ACCURACY if self.system.model.affine.any() else BACKWARD_ACCURACY
        accuracy = attainable(share * self.tolerance)
        return costates.backward(self.system, self.claim, self.run, self.crossings, self.sizes, accuracy)
