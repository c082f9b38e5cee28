"""Setting a method's stages: the mesh, the guess, the scaling and the floors of each solve."""

import copy
from dataclasses import replace

import numpy as np

from ...model.compiled import Array
from ...simulation.sizes import Sizes, measure
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from ..mesh import guesses, phases
from ..mesh.grid import Mesh, Shape, fitted
from ..mesh.guesses import Start
from .interface import Method, Stage

FAR = 0.05  # The distance from the optimum that is assumed of a guess from another problem or another kind of mesh.
PATIENCE = 120  # IPOPT's iterations from a nearby optimum.
_ACCURACY = 1e-2  # A solve comes this share of the tolerance near its mesh's optimum,
_FIRST_ACCURACY = 1e-4  # unless it only has to show where the next mesh should go.
_FLOOR = -1e-4  # In scaled units: slightly below 0, so that a state that dwindles is not held up by its bound.
_DEEPEST = 1e-9  # A state's scale follows it down to this share of its size.


class Staging:
    """For one method on one problem. It learns which states the equations keep from going negative."""

    def __init__(self, system: System, method: Method, tolerance: float) -> None:
        self.system, self.method, self.accuracy = system, method, _ACCURACY * tolerance
        self.linear = guesses.linear_controls(system)
        # Descent is quick only where the controls' curvature guides it and nothing but bounds holds them.
        held = (
            system.form.path
            or system.form.terminal
            or system.form.decisions
            or system.free_horizon
            or system.model.delays
        )
        self.descends = not (held or self.linear.any())
        self._floored: Array | None = None
        # The states to follow in relative terms. Where descent can stand in for IPOPT there is no need.
        self._positive = np.zeros(len(system.start), bool) if self.descends else guesses.positive_states(system)

    @property
    def rescues(self) -> bool:
        """Whether descent can bring the method back when it has left the equations behind, as dwindling states do."""
        floored = self._floored is not None and bool(self._floored.any())
        return self.method.direct and floored and not (self.system.form.path or self.system.model.delays)

    def by(self, method: Method) -> "Staging":
        """For another method, with all that has been learnt."""
        other = copy.copy(self)
        other.method = method
        return other

    def opening(self, start: Start | Trajectory) -> Stage:
        return self.first(start) if isinstance(start, Start) else self.resumed(start)

    def first(self, start: Start) -> Stage:
        system, method = self.system, self.method
        system = system if start.decisions is None else system.deciding(start.decisions)
        system = phases.apart(system, start.control.edges[-1])
        states = guesses.states_from(system, start)
        count = method.intervals * start.fineness
        edges = guesses.first_edges(system, states, count, method.degree, any(self.linear), self._positive)
        mesh = guesses.first_mesh(system, edges, method.degree, self.linear)
        rough = (mesh.shapes == Shape.FREE).any() and not mesh.stepped
        stage = self.stage(
            mesh, guesses.initialise_peaks(system, guesses.cold(system, mesh, states, start.control)), None
        )
        return replace(stage, patience=start.patience, accuracy=max(stage.accuracy, _FIRST_ACCURACY * rough))

    def resumed(self, known: Trajectory) -> Stage:
        """From the optimum of a nearby problem."""
        system = self.system
        horizon = float(np.clip(known.horizon, system.shortest, system.longest))
        decisions = np.clip(known.decisions, system.decision_low, system.decision_high)
        system = phases.apart(system.deciding(decisions), horizon)
        edges = fitted(system.fixed_times(horizon), known.edges * horizon / known.horizon)
        mesh = guesses.first_mesh(system, edges, self.method.degree, self.linear)
        return self.carried(mesh, replace(known, decisions=system.decisions))

    def at_optimum(self, found: Trajectory) -> Stage:
        """Set the stage on the mesh of an optimum that has been found in another way."""
        system = self.system.deciding(found.decisions)
        mesh = guesses.first_mesh(system, found.edges, self.method.degree, self.linear)
        return self.stage(mesh, guesses.warm(system, mesh, found), self.accuracy)

    def carried(self, mesh: Mesh, known: Trajectory) -> Stage:
        return self.stage(mesh, guesses.warm(self.system.deciding(known.decisions), mesh, known), FAR)

    def stage(self, mesh: Mesh, guess: Trajectory, distance: float | None, sizes: Sizes | None = None) -> Stage:
        system = guess.within(self.system)
        sizes = sizes or measure(system, guess.times, guess.weights, guess.x, guess.u, aiming=distance is None)
        if self._floored is None:
            self._floored = guesses.non_negative(system, sizes) & ~system.absent
        scales = np.tile(sizes.states, (len(guess.x), 1))
        if distance is not None:
            # Where a little of a state moves the whole objective (a dwindled infection that will rebound), that
            # little is its scale.
            potent = sizes.cost / np.maximum(abs(guess.costates).max(axis=1), sizes.cost / scales)
            scales = np.maximum(np.minimum(abs(guess.x).max(axis=1), scales), np.maximum(potent, _DEEPEST * scales))
        floors = np.where(self._floored, _FLOOR, -np.inf)
        logarithmic = guesses.logarithmic_nodes(guess.x, sizes.states, self._floored & self._positive)
        return Stage(mesh, guess, distance, sizes, scales, floors, logarithmic, self.accuracy, PATIENCE)

    def touched_floors(self, stage: Stage, found: Trajectory) -> Array:
        """The intervals on which a state rests on its floor. A floor that the equations do cross is removed."""
        touching = found.x < stage.floors * stage.scales[:, None] / 2
        if touching.any() and self._floored is not None:
            x = np.where(self._floored, found.x.clip(0), found.x)
            system = found.within(self.system)
            crossing = touching & (system(system.model.values, found.times, x, found.u)[0] < 0)
            self._floored &= ~crossing.any(axis=(0, 1))
        return touching.any(axis=(1, 2))
