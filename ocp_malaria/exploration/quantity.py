"""One number of a problem, worked out at many values of its parameters."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..economics.fixed import values_under
from ..epidemiology import imports, many
from ..epidemiology.model import Levels, UndefinedError, by_cell, checked_level, held, limits_of
from ..epidemiology.system import ROUNDING
from ..errors import InputError, SolveError, UnverifiedWarning, unknown
from ..model import checks
from ..model.compiled import Array
from ..model.frozen import name_of
from ..model.instance import instance
from ..model.problem import Problem, checked, outcome_rates
from ..model.ranges import formula
from ..model.strata.lookup import expand_names
from ..parallel.progress import Progress, counted
from ..parallel.workers import checked_workers, run_all
from ..simulation import batch
from ..solutions.simulation import Simulation, simulate
from ..solvers.driver.solve import solve

MOST_POINTS = 2_000_000  # Worked out together, at some tens of microseconds each.
MOST_APART = 100_000  # Worked out one by one, at about a tenth of a second each.
MOST_SOLVES = 10_000
_Job = Callable[[Mapping[str, float]], float | str]


@dataclass(frozen=True)
class Values:
    """NaN where there is no number. `reason` says why, for the first such point."""

    numbers: Array
    reason: str = ""

    @property
    def missing(self) -> int:
        return int(np.isnan(self.numbers).sum())


@dataclass(frozen=True)
class Quantity:
    """`name` is "r0", "objective" or an outcome. With no `controls`, the last two are those of the best plan."""

    problem: Problem
    name: str
    controls: Levels
    period: float | None

    @property
    def optimised(self) -> bool:
        return self.name != "r0" and self.controls is None

    def notes(self) -> list[str]:
        if self.name == "r0":
            removed = imports.local(held(self.problem, self.controls, self.period))[1]
            return [imports.note(removed)] if removed else []
        unimposed = self.problem.constraints and not self.optimised
        return ["The plan is fixed, so the problem's constraints are not imposed."] if unimposed else []

    def cells(self, names: Iterable[str]) -> list[str]:
        """Return the names, with the cells of each array in its place."""
        return [name_of(each) for each in expand_names(self.problem._statement.families, names)]

    def arrays(self) -> dict[str, float]:
        """Return the mean of each array of parameters, and 0 for each other array."""
        values = self.problem.parameters
        families = self.problem._statement.families.items()
        return {name: float(np.mean([values.get(cell, 0.0) for cell in each.cells])) for name, each in families}

    def _by_cell(self, points: pd.DataFrame) -> pd.DataFrame:
        """Return the points with a column for each cell. All those of an array take its value."""
        return pd.DataFrame({cell: points[name] for name in points for cell in self.cells([name])})

    def check_names(self, names: list[str], where: str) -> None:
        problem, levers = self.problem, limits_of(self.problem)
        known = [*map(name_of, (*problem.parameters, *problem.states)), *levers, "horizon"]
        cells, given = self.cells(names), {} if self.controls is None else _given(problem, self.controls)
        if len(set(cells)) < len(cells):
            raise InputError(f"{', '.join(names)} overlap, so a stratum would be varied twice in {where}")
        for name in cells:
            if name not in known:
                raise unknown("parameter", name, known, where)
            if name == "horizon" and self.name == "r0":
                raise InputError("R0 does not depend on the horizon; leave it out, or ask for another quantity")
            if name in levers and name in given:
                raise InputError(f"{name} is both varied and set by the controls that were given; choose one")

    def varying(self, points: pd.DataFrame) -> "Quantity":
        """To vary a control's level is to hold it, so nothing is then optimised."""
        points, limits = self._by_cell(points), limits_of(self.problem)
        levers = [name for name in points if name in limits]
        for name in levers:
            for end in (points[name].min(), points[name].max()):
                checked_level(self.problem, name, end)
        fixed = all(low == high for low, high in limits_of(self.problem).values())
        idle = fixed and not self.problem.constraints and not isinstance(self.problem.horizon, tuple)
        return replace(self, controls={}) if self.controls is None and (levers or idle) else self

    def at(self, points: pd.DataFrame, workers: Any, progress: Progress) -> Values:
        """A row of `points` has the values that differ from the problem's."""
        workers, job, most = checked_workers(workers), self._job(), MOST_SOLVES if self.optimised else MOST_APART
        numbers, waiting = self.together(points)
        if waiting.sum() > most:
            raise InputError(f"{waiting.sum():,} points would each need a run of their own; the limit is {most:,}")
        rows = dict(zip(np.flatnonzero(waiting).tolist(), self._by_cell(points[waiting]).to_dict("records")))
        reasons = {}
        for row, result in counted(run_all(job, rows, workers), "points", len(rows), progress):
            if isinstance(result, str):
                reasons[row] = result
            else:
                numbers[row] = result
        if not np.isnan(numbers).any():
            return Values(numbers)
        first = int(np.isnan(numbers).argmax())
        point = points.iloc[first].to_dict()
        cause = reasons.get(first) or job(self._by_cell(points).iloc[first].to_dict())
        where = ", ".join(f"{name} = {value:g}" for name, value in point.items())
        reason = f"at {where}, {cause if isinstance(cause, str) else 'the run failed'}"
        if np.isnan(numbers).all():
            raise (UndefinedError if self.name == "r0" else SolveError)(f"no point has a value: {reason}")
        return Values(numbers, reason)

    def together(self, points: pd.DataFrame) -> tuple[Array, Array]:
        """The numbers that can be had all at once, and which rows are left."""
        points = self._by_cell(points)
        if self.name == "r0":
            return many.together(held(self.problem, self.controls, self.period), list(points), points.to_numpy(float))
        numbers = None if self.optimised else self._replayed(points)
        return np.full(len(points), np.nan) if numbers is None else numbers, np.full(len(points), numbers is None)

    def _job(self) -> _Job:
        if self.name == "r0":
            return partial(many.single, held(self.problem, self.controls, self.period))
        return self._one

    def _one(self, values: Mapping[str, float]) -> float | str:
        try:
            problem, levels = self._set(values)
            if not self.optimised:
                result = simulate(problem, _given(problem, self.controls) | levels if levels else self.controls)
            else:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", UnverifiedWarning)
                    result = solve(problem)
                if not result.verified:
                    return f"the solution is not verified: {result.certificate}"
        except (InputError, SolveError) as error:
            return str(error)
        return result.objective if self.name == "objective" else result.outcomes[self.name]

    def _set(self, values: Mapping[str, float]) -> tuple[Problem, dict[str, float]]:
        levels = {name: value for name, value in values.items() if name in limits_of(self.problem)}
        others: dict[str, Any] = {name: value for name, value in values.items() if name not in levels}
        return self.problem.variant(**others), levels

    def _replayed(self, points: pd.DataFrame) -> Array | None:
        """None unless all points share a horizon and a schedule, so that they can be integrated side by side."""
        problem, given, settings = self.problem, instance(self.problem), _given(self.problem, self.controls)
        plan = simulate(problem, self.controls)
        levers = [name for name in points if name in problem.controls]
        shared = [*map(formula, checks.sequence(problem.horizon)), *settings.values()]
        moving = {"horizon"} | {each.name for value in shared for each in getattr(value, "free_symbols", ())}
        if moving & set(points) or given.form.peaks or (levers and (given.form.carried or not _in_steps(plan))):
            return None
        try:
            for ends in (points.min(), points.max()):
                self._set(ends.to_dict())
        except InputError:  # Such as a pulse that leaves the horizon: each point must then give its own reason.
            return None
        given = replace(given, parameters=np.append(given.parameters[: len(problem.parameters)], plan._decisions))
        control: Any = plan._controls
        if levers:
            levels = np.tile(control.coefficients[:, 0], (len(points), 1, 1))
            for column, u in enumerate(problem.controls):
                if u.name in levers:
                    levels[..., column] = points[[u.name]].to_numpy()
            control = batch.Levels(control.edges, levels)
        runs = batch.run_many(given, control, *values_under(problem, given, points))
        return (
            runs.objective
            if self.name == "objective"
            else runs.outcomes[:, list(dict(given.form.outcomes)).index(self.name)]
        )


def quantity(problem: Problem, of: Any, controls: Levels, period: float | None) -> Quantity:
    names = ["r0", "objective", *outcome_rates(checked(problem))]
    name = "r0" if of == "R0" else checks.text(of, "the quantity")
    if name not in names:
        raise unknown("quantity", name, names)
    if period is not None and name != "r0":
        raise InputError(f"a period is for R0; {name} is taken over the horizon")
    return Quantity(problem, name, controls, period)


def _in_steps(plan: Simulation) -> bool:
    """Whether the controls are constant between their edges."""
    sizes = abs(plan._controls.coefficients)
    return bool((sizes[:, 1:] <= ROUNDING * sizes[:, :1]).all())


def _given(problem: Problem, controls: Levels) -> dict[str, Any]:
    """What is set, by name."""
    if isinstance(controls, Simulation):
        return dict.fromkeys(limits_of(controls.problem))
    return {name_of(key): value for key, value in by_cell(problem, controls).items()}
