"""Where H jumps with a control, as at a fixed charge: no slope shows what lies on the other side."""

from collections.abc import Iterator

import casadi as ca
import numpy as np
import sympy as sp

from ...model.compiled import Array, Compiled, per_model
from ...model.kinks import JUMPING
from ...simulation import calendar
from ...simulation.bisection import narrowed
from ...solutions.certificate import Check
from .evidence import Evidence

_CELLS = 16  # Of a control's range, in which changes of branch are sought.
_HALVINGS = 30  # H is read within two of the last cells' widths on each side of one.
_CURE = (
    "H jumps with {0}, and is lower at the jump. To charge for using {0} at all, give the charge to a second control "
    "with the levels {{0, 1}}, and limit {0} by it"
)


@per_model
def _branches(model: Compiled) -> tuple[ca.Function, list[int]]:
    """H with the branches that controls choose, and those controls."""
    found = calendar.branches(sp.ordered(each for each in model.kinks if isinstance(each, JUMPING)))
    found = [each for each in found if each.has(*model.form.controls)]
    inputs = [model.t, model.x, model.u, model.costate, model.density]
    choosing = [j for j, u in enumerate(model.form.controls) if any(each.has(u) for each in found)]
    return model.function(inputs, [model.hamiltonian, model.column(found)] if found else []), choosing


def check(evidence: Evidence) -> Iterator[Check]:
    system = evidence.system
    moving = (system.low < system.high) & ~system.levelled
    if falls := {system.form.controls[j]: _fall(evidence, j) for j in _branches(system.model)[1] if moving[j]}:
        worst = max(falls, key=falls.__getitem__)
        found = evidence.check("cliffs", sum(falls.values()))
        yield found if found.passed else evidence.check("cliffs", found.value, _CURE.format(worst))


def _fall(evidence: Evidence, j: int) -> float:
    """The integral of what H gains at the best of its jumps with control `j`, against the objective."""
    system, run, function = evidence.priced, evidence.run, _branches(evidence.system.model)[0]
    times = run.times.ravel()
    x, u, costates, density = (each.reshape(len(times), each.shape[-1]) for each in (run.x, run.u, *evidence.adjoint))

    def read(rows: Array, level: Array) -> list[Array]:
        controls = u[rows]
        controls[:, j] = np.clip(level, system.low[j], system.high[j])
        return system(function, times[rows], x[rows], controls, costates[rows], density[rows])

    every = np.arange(len(times))
    low, high = evidence.ranges(u)
    grid = np.linspace(low[:, j], high[:, j], _CELLS + 1)
    branches = np.array([read(every, level)[1] for level in grid])
    cell, rows, which = np.nonzero(np.diff(branches, axis=0))

    def unchanged(level: Array) -> Array:
        return read(rows, level)[1][np.arange(len(rows)), which] == branches[cell, rows, which]

    left, right = narrowed(unchanged, grid[cell, rows], grid[cell + 1, rows], _HALVINGS)
    below, above = (read(rows, level)[0][:, 0] for level in (2 * left - right, 2 * right - left))
    steep = abs(above - below) > evidence.tolerance * evidence.sizes.cost / evidence.claim.horizon
    falls = np.zeros(len(times))
    np.fmax.at(falls, rows, steep * (read(rows, u[rows, j])[0][:, 0] - np.fmin(below, above)))
    return float(run.weights.ravel() @ falls) / evidence.sizes.cost
