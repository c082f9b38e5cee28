"""From one pass's solution to the next pass's mesh and guess."""

from dataclasses import replace

import numpy as np

from ...model.compiled import Array
from ...simulation.sizes import Sizes
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from . import phases, refinement, switching
from .grid import Mesh, Shape, fitted
from .refinement import Errors

_LEGIBLE = 5e-3  # A staircase is read only once the states' errors are below this share of their sizes.
_MANY_SWITCHES = 6  # With more, and arcs off the bounds, moving them costs more than splines do.
_WRONG = 0.3  # A bound held against H for this share of the allowed gap is the wrong shape.


class Adaptation:
    """For one attempt. Controls that enter linearly go from a staircase to arcs whose switches the method moves.

    If the arcs prove wrong, splines are refined until they are verified, and only then read again. But many pulses go
    back and forth between steps, which find them, and arcs, which time them.
    """

    def __init__(self, system: System, linear: Array) -> None:
        self.system, self.linear = system, linear
        self._steps: tuple[Mesh, Trajectory] | None = None  # A finer mesh for the last staircase, and that staircase.
        self._gap = np.inf  # The last pass's, if that had arcs.
        self._least_gap = np.inf  # Of the passes with many pulses.
        self._to_beat = np.inf  # Arcs that do worse than the steps that they were read from are wrong.

    def retreat(self, mesh: Mesh) -> tuple[Mesh, Trajectory] | None:
        """Where to go on from when the arcs of `mesh` could not be solved."""
        return None if mesh.stepped or mesh.splines else self._steps

    def next_mesh(
        self,
        mesh: Mesh,
        found: Trajectory,
        sizes: Sizes,
        errors: Errors,
        strictness: float,
        verified: bool,
    ) -> Mesh | None:
        """Choose the next mesh. Once `found` is `verified`, there is one only if sharper arcs are worth a try."""
        system, linear = found.within(self.system), self.linear
        gap = errors.gap * linear * strictness

        def refined(mesh: Mesh, errors: Errors) -> Mesh:
            return refinement.refined(system, mesh, found, sizes, errors, strictness)

        if mesh.stepped or mesh.splines:
            errors = replace(errors, gap=errors.gap * ~linear, path=errors.path * mesh.splines)
            rough = refined(mesh, replace(errors, costates=errors.costates * mesh.splines))
            if errors.state_error > _LEGIBLE and not mesh.splines:
                return rough
            finer = mesh.with_edges(switching.finer_steps(mesh, rough, gap))
            if system.model.delays:  # Its mesh cannot move, so ever finer steps close in on each switch.
                return None if verified else finer
            self._to_beat = found.objective + max(errors.objective_error, errors.distance / 10) * sizes.cost
            arcs = switching.with_arcs(system, mesh, found, sizes, linear)
            fallback = finer if has_many_pulses(arcs) else switching.with_splines(system, finer, linear)
            self._steps, self._gap = (fallback, found), np.inf
            tangled = (arcs.shapes[:, linear] > Shape.HIGH).any() and len(arcs.switches) > _MANY_SWITCHES
            if (tangled or (mesh.splines and not verified)) and not has_many_pulses(arcs):
                return None if verified else fallback
            return arcs.with_edges(fitted(arcs.knots(system), rough.edges))

        # A gap that the mesh's other errors do not explain means that the arcs are wrong.
        others = np.max([errors.states, errors.objective]) * strictness
        before, self._gap = self._gap, gap.sum(axis=1).mean()
        wrong = (gap * (mesh.shapes <= Shape.HIGH)).sum(axis=1).mean() > max(_WRONG, others)
        wrong |= self._gap > max(1, before / 2) or found.objective - errors.objective_error * sizes.cost > self._to_beat
        if wrong and has_many_pulses(mesh) and self._gap < self._least_gap / 2:
            # Only a few pulses are missing. Steps that keep these switches as edges will show where.
            self._least_gap = self._gap
            finer = mesh.with_edges(switching.finer_steps(mesh, mesh, gap))
            shapes = np.where(linear, Shape.STEP, finer.shapes)
            return replace(finer, shapes=shapes, switches=np.empty(0), held=np.zeros_like(finer.held))
        if self._steps and wrong:
            steps = self._steps[0]
            stretched = replace(steps, edges=steps.edges * (found.horizon / steps.edges[-1]))
            return phases.refitted(system, stretched, found.horizon)
        return refined(mesh, errors)


def has_many_pulses(mesh: Mesh) -> bool:
    """Whether there are many switches, and most are from one bound to the other. Splines follow those badly."""
    flips = int((mesh.shapes[1:] + mesh.shapes[:-1] == Shape.LOW + Shape.HIGH).sum())
    return flips > max(_MANY_SWITCHES, len(mesh.switches) / 2)
