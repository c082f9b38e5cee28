"""The sweep method: states forward, adjoints backward, controls from their characterisations.

The textbook moves the control part of the way to its characterisation, and repeats. Here that move is a line search
on the objective, and quasi-Newton steps follow it. They are taken in the metric of H's curvature, in which a plain
gradient step is the characterisation itself, so they extrapolate the sweep from its own history. Final and integral
constraints are met by the method of multipliers.
"""

import casadi as ca

from ...errors import InputError, NotApplicableError
from ...model import checks
from ...model.compiled import Compiled, per_model
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from .descent import PATIENCE, Descent
from .interface import BOTTOMLESS, Stage, UnboundedError

_FAR, _MOST_CRAWLS = 1e-2, 1  # A gap this large when a mesh's iterations run out, and how often that may happen.


@per_model
def derived(model: Compiled) -> tuple[ca.Function, ca.Function]:
    """The derivatives of H that `pontryagin` prints, compiled."""
    form, inputs = model.form, [model.t, model.x, model.u, model.costate]
    gradient = model.column(form.hamiltonian_gradient([*form.states, *form.controls]))
    by_state, by_control = ca.vertsplit(gradient, [0, len(form.states), gradient.numel()])
    return model.function(inputs, [by_state]), model.function(inputs, [by_control])


class Sweep:
    name = "sweep"
    degree = 5
    intervals = 10
    direct = False

    def __init__(self, system: System, verbose: bool = False, relaxation: float | None = None) -> None:
        if relaxation is not None and not 0 < checks.number(relaxation, "the relaxation") <= 1:
            raise InputError(f"the relaxation must be above 0 and at most 1, not {relaxation:g}")
        if system.form.path:
            raise NotApplicableError(
                f"the sweep cannot hold {system.form.path[0].relation} at all times, as that needs a multiplier "
                "that varies in time; use the casadi or the pyomo method"
            )
        if relaxation is not None and (system.form.terminal or system.free_horizon or system.form.decisions):
            raise NotApplicableError(
                "the textbook sweep takes no constraints, decisions or free horizon; leave relaxation out"
            )
        self.system, self.verbose, self.relaxation, self.iterations = system, verbose, relaxation, 0
        self.reached: Trajectory | None = None
        self._crawls = 0

    def solve(self, stage: Stage) -> Trajectory:
        descent = Descent(self.system, stage, derived, PATIENCE * stage.patience, self.verbose)
        try:
            found = descent.constrained() if self.relaxation is None else descent.relaxed(self.relaxation)
            if self.relaxation is None and stage.warm and not self.system.form.terminal:
                found = descent.settle_states()
        finally:
            self.iterations, self.reached = self.iterations + descent.sweeps, descent.found
        if found.residual > _FAR and descent.merit < -BOTTOMLESS:
            raise UnboundedError
        self._crawls += found.residual > _FAR and descent.sweeps >= descent.budget
        if self._crawls > _MOST_CRAWLS:
            raise NotApplicableError(
                f"the sweep is still far from an optimum after {self.iterations} iterations, as happens when the "
                "horizon is very long or the model unstable; use the casadi or the pyomo method"
            )
        return found
