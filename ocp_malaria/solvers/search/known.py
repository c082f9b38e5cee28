"""What a user gives as `start=`, in the terms of the problem that is to be solved."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...simulation.system import System
from ...solutions.search import Optimum
from ...solutions.solution import Solution
from ...solutions.trajectory import Trajectory
from ..mesh.guesses import Start

Known = Solution | Optimum | Start


def start_from(known: Known, system: System, warm: bool) -> Start | Trajectory:
    """If `warm`, a solution of the same form brings its mesh and its multipliers. Otherwise only its choices count."""
    if isinstance(known, Start):
        return known
    if not isinstance(known, Solution | Optimum):
        raise InputError(f"start must be a Solution, or a list of them, not {type(known).__name__}")
    form, control = system.form, known._controls
    if isinstance(known, Solution) and warm:
        found = known._trajectory
        theirs = (found.x, found.u, found.density, found.multipliers, found.decisions)
        ours = (form.states, form.controls, form.path, form.terminal, form.decisions)
        if [each.shape[-1] for each in theirs] == [len(each) for each in ours]:
            return found
    elsewhere = isinstance(known, Solution) and len(known.problem.states) != len(system.problem.states)
    if elsewhere or control.coefficients.shape[-1] != len(form.controls):
        raise InputError("start must solve a variant of this problem: its states or controls differ")
    decisions = known._decisions
    if len(decisions) != len(form.decisions):
        decisions = np.array(
            [known.decisions.get(each.name, value) for each, value in zip(form.decisions, system.decisions)]
        )
    horizon = float(np.clip(known.horizon, system.shortest, system.longest))
    control = replace(control, edges=np.append(control.edges[:-1] * horizon / known.horizon, horizon))
    return Start(control, decisions=np.clip(decisions, system.decision_low, system.decision_high))
