"""Multipliers for a solution whose controls have too few unknowns to fix them.

A spline touches a constraint at a few nodes only, so its multipliers are a few spikes, which prove little. The
linearised program with a control at every node has the multipliers that prove the most: its value is the gap.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ...model.compiled import Array
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from ..mesh.grid import Shape
from .collocation import Program
from .interface import Stage

_LINEAR_REACH, _CURVED_REACH = 1.0, 1e-3  # How far the linearised program may move an unknown, against its size.
_FAR = 1e-2  # A constraint with more slack than this share of its size gets no multiplier.
_TOLERANCE = 1e-9


def recover_multipliers(system: System, stage: Stage, found: Trajectory, linear: Array) -> Trajectory:
    """With the costates and multipliers of that program, or as it is if the program fails."""
    mesh = stage.mesh.moved_to(found.edges)
    mesh = replace(mesh, shapes=np.where(linear, Shape.FREE, mesh.shapes), held=np.zeros_like(mesh.held), splines=False)
    program = Program(system, replace(stage, mesh=mesh, guess=found, distance=None))
    functions, start = program.functions()[1], program.start()
    here = start["x0"]
    gradient = functions["grad_f"](here, start["p"])[1].full().ravel()
    rows, slopes = functions["jac_g"](here, start["p"])
    rows, slopes = rows.full().ravel(), sparse.csr_array(slopes.sparse())
    equal = start["lbg"] == start["ubg"]
    near = ~equal & np.isfinite(start["ubg"]) & (rows > -_FAR)
    reach = np.full(len(here), _CURVED_REACH)
    reach[: program.cuts[0]] = np.inf
    reach[program.cuts[0] : program.cuts[1]][
        program.controls.means(np.broadcast_to(1.0 * linear, found.u.shape)) > 0
    ] = _LINEAR_REACH
    start["lbx"][: program.cuts[0]] = -np.inf
    result = linprog(
        gradient,
        slopes[near],
        -rows[near].clip(max=0),
        slopes[equal],
        np.zeros(equal.sum()),
        np.column_stack([np.maximum(start["lbx"] - here, -reach), np.minimum(start["ubx"] - here, reach)]),
        method="highs-ipm",
        options={
            "time_limit": system.seconds_left(),
            "dual_feasibility_tolerance": _TOLERANCE,
            "primal_feasibility_tolerance": _TOLERANCE,
        },
    )
    if not result.success:
        return found
    multipliers = np.zeros(len(rows))
    multipliers[near], multipliers[equal] = -result.ineqlin.marginals, -result.eqlin.marginals
    duals = program.trajectory(here, multipliers, 0.0)
    return replace(found, costates=duals.costates, density=duals.density, multipliers=duals.multipliers)
