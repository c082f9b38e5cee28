"""A table of draws as instances of one problem, and a plan's replay in each."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp
from scipy.optimize import nnls

from ...errors import InputError
from ...model.compiled import Array
from ...model.frozen import name_of
from ...model.instance import instance
from ...model.problem import Problem
from ...model.ranges import closed, formula
from ...simulation.batch import Runs, repeated, run_many
from ...simulation.polynomials import INSIDE, lobatto
from ...solutions.draws import check_onward, without_apart
from ...solutions.simulation import Simulation
from ...solutions.solution import Solution
from ...tables.uncertain import read_draws
from .stacking import Stack

MOST_STATES = 10_000  # Over all draws.
_WAYS, _TIMES = 7, 12  # In which courses are matched, and at which they are compared.
_NAMED = 8  # Columns in a warning.
_ACCURACY = 1e-9  # Of the integrator.


class Members:
    """Equal draws are one member, of greater weight. `mean` is the problem at the mean values."""

    def __init__(self, problem: Problem, draws: Any) -> None:
        check_onward(problem, draws)
        table = read_draws(without_apart(draws), [*map(name_of, (*problem.parameters, *problem.states)), "horizon"])
        if table.left_out:
            message = f"these columns of the draws are not the problem's values: {', '.join(table.left_out[:_NAMED])}"
            warnings.warn(message, stacklevel=3)
        for note in table.notes:
            warnings.warn(note, stacklevel=3)
        self.frame = table.frame.reset_index(drop=True)
        values = self.frame.to_numpy(float)
        distinct, kinds, counts = np.unique(values, axis=0, return_inverse=True, return_counts=True)
        if len(distinct) * len(problem.states) > MOST_STATES:
            raise InputError(
                f"{len(distinct):,} draws are too many: the limit is {MOST_STATES:,} states over all draws, which is "
                f"{MOST_STATES // len(problem.states):,} draws of this problem"
            )
        self.kinds, self.weights = kinds.ravel(), counts / counts.sum()
        rows = [dict(zip(self.frame, row)) for row in distinct.tolist()]
        problem = _within_all(problem, [problem.variant(**row) for row in rows])
        self.instances = [instance(problem.variant(**row)) for row in rows]
        self.mean = problem.variant(**dict(zip(self.frame, distinct[0] + (values - distinct[0]).mean(axis=0))))
        if len({(each.horizon, each.form) for each in self.instances}) > 1:
            raise InputError("the draws differ in the horizon or the plan's periods, and one plan needs one of each")

    def stack(self, chosen: Array, weights: Array) -> Stack:
        return Stack([self.instances[k] for k in chosen], weights)

    def replayed(self, plan: Simulation, times: Any = ()) -> Runs:
        """A row a member. A peak and the start of a repeating season are each one's own."""
        first, count = self.instances[0], len(plan._decisions)
        parameters, starts = (
            np.array([getattr(each, part) for each in self.instances]) for part in ("parameters", "start")
        )
        parameters[:, parameters.shape[1] - count :] = plan._decisions
        parameters = repeated(first, plan._controls, parameters, starts, _ACCURACY)
        runs = run_many(first, plan._controls, parameters, starts, times, _ACCURACY)
        for height, _ in first.form.peaks:
            ceilings = [k for k, each in enumerate(first.form.path) if each.excess.has(height)]
            parameters[:, first.form.parameters.index(height)] += runs.path[:, ceilings].max(axis=1)
        return run_many(first, plan._controls, parameters, starts, times, _ACCURACY) if first.form.peaks else runs

    def representatives(self, plan: Solution) -> tuple[Array, Array]:
        """A few members, and weights with which they have the mean course of all under this plan.

        Non-negative least squares matches the means of the main ways in which the courses differ, and needs only one
        member more than there are ways (Carathéodory). The member that presses most on each constraint is added.
        """
        runs = self.replayed(plan, np.linspace(0, plan.horizon, _TIMES + 1)[1:])
        courses = np.nan_to_num(np.concatenate([runs.states, runs.totals], axis=-1))
        courses = (courses / abs(courses).max(axis=(0, 1)).clip(np.finfo(float).tiny)).reshape(len(courses), -1)
        ways = np.linalg.svd(courses - self.weights @ courses, full_matrices=False)[0][:, :_WAYS]
        features = np.vstack([np.ones(len(ways)), ways.T])
        weights = nnls(features, features @ self.weights)[0]
        excesses = np.nan_to_num(np.hstack([runs.path, runs.terminal]))
        worst = excesses.argmax(axis=0)[np.ptp(excesses, axis=0) > 0][:_WAYS]
        weights[worst] = np.maximum(weights, self.weights)[worst]
        return np.flatnonzero(weights), weights[weights > 0] / weights.sum()

    def averaged(self, course: Simulation) -> Simulation:
        """A course of the mean problem, with its states and totals replaced by their means over the draws."""
        edges, nodes = course._states.edges, lobatto(course._states.degree + 1)
        times = edges[:-1, None] + np.diff(edges)[:, None] * nodes.points.clip(INSIDE, 1 - INSIDE)
        runs = self.replayed(course, times.ravel())
        states = nodes.curve(edges, np.tensordot(self.weights, runs.states, 1).reshape(*times.shape, -1))
        outcomes = dict(zip(course.outcomes, (self.weights @ runs.outcomes).tolist()))
        return replace(course, objective=float(self.weights @ runs.objective), outcomes=outcomes, _states=states)

    def by_draw(self, columns: dict[str, Any]) -> pd.DataFrame:
        return pd.DataFrame(columns).iloc[self.kinds].reset_index(drop=True)


def _within_all(problem: Problem, variants: Sequence[Problem]) -> Problem:
    """With the bounds that every draw allows."""
    changes: dict[str, Any] = {}
    for kind in ("controls", "decisions"):
        bounds = dict(getattr(problem, kind))
        for symbol, stated in bounds.items():
            lows, highs = zip(*(closed(getattr(each, kind)[symbol]) for each in variants))
            if len({*zip(lows, highs)}) > 1:
                chosen = sp.Tuple(*(formula(end) for end in stated if end is not None)).has(*problem.decisions)
                if chosen or symbol in problem.levels or max(lows) > min(highs):
                    raise InputError(f"the draws move the bounds of {symbol}, and no one range serves them all")
                bounds[symbol], changes[kind] = (max(lows), min(highs)), bounds
    return replace(problem, **changes) if changes else problem
