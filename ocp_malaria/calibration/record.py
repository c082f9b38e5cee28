"""A solution or a simulation as the record of what was done."""

from typing import Any

import numpy as np
import sympy as sp

from ..errors import InputError
from ..model.compiled import Array
from ..model.frozen import name_of
from ..model.language import t
from ..model.problem import Problem
from ..model.ranges import resting
from ..model.tabulated import Rows, Series, Table
from ..solutions.simulation import Simulation

_ERROR = 1e-4  # Of a control's largest value. Each row of a series restarts the integrator, so few are kept.
_INSTANT = 1e-8  # Of the horizon: two times this close are the two sides of a jump.


def read_record(problem: Problem, run: Simulation, end: float) -> dict[str, Any]:
    """Return a run's controls and decisions as `controls` takes them. A run that starts later follows a rest."""
    theirs, calendar = run.problem, problem.calendar
    if theirs.time_unit != problem.time_unit:
        raise InputError(f"the solution counts time in {theirs.time_unit}, and the problem in {problem.time_unit}")
    start = calendar.time_of(theirs.calendar.start) if calendar and theirs.calendar else 0.0
    if start and run.decisions:
        raise InputError(
            f"the solution starts on {theirs.start_date} and the problem on {problem.start_date}, so its decisions "
            "could be on either clock; give controls as a dictionary"
        )
    if start + run.horizon < end * (1 - _INSTANT):
        raise InputError(
            f"the solution ends at t = {start + run.horizon:g} and the data at t = {end:g}; say what was done "
            "throughout, with controls as a dictionary"
        )
    done: dict[str, Any] = dict(run.decisions)
    for u, bounds in theirs.controls.items():
        level = _series(name_of(u), start + run.t, run[u], end)
        done[name_of(u)] = sp.Piecewise((resting(bounds), t < start), (level, True)) if start > 0 else level
    return done


def _series(name: str, times: Array, levels: Array, end: float) -> sp.Expr:
    """Return steps for a control that only jumps, and otherwise a broken line through as few points as follow it."""
    allowed = _ERROR * abs(levels).max()
    moves = abs(np.diff(levels)) > _INSTANT * abs(levels).max()
    if (np.diff(times)[moves] < _INSTANT * np.ptp(times)).all():
        kind, kept = "steps", np.append(0, np.flatnonzero(moves) + 1)
    else:
        kind, kept = "linear", np.array([0, len(times) - 1])
        while (errors := abs(np.interp(times, times[kept], levels[kept]) - levels)).max() > allowed:
            kept = np.union1d(kept, errors.argmax())
    marks = np.concatenate([[min(times[0], 0)], times[kept], [max(times[-1], end)]])
    return Series(Table(Rows(name, kind, marks, levels[kept])), t)
