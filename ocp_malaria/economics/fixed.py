"""Each strategy's one plan under many draws at once, and the constraints that it then breaks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import casadi as ca
import numpy as np
import pandas as pd
import sympy as sp

from ..errors import InputError, SolveError
from ..model.compiled import Array, Compiled, compiled
from ..model.form import Constraint, StandardForm
from ..model.frozen import name_of
from ..model.instance import Instance, instance
from ..model.problem import Problem
from ..model.ranges import formula
from ..simulation.batch import Runs, repeated, run_many
from ..solutions.simulation import Simulation, simulate
from .measure import Measure

_SLACK = 10  # Tolerances by which a constraint must be missed to count as broken. An optimum may miss it by one.
_EXPLAINED = 10  # Failed draws in a block that are run again alone, to find the cause.


@dataclass(frozen=True, eq=False)
class FixedPlans:
    """Called with a block of draws, it gives a row for each, and why those that are NaN failed.

    A row has each strategy's cost, then its effect, then a 1 for each of `limits` that is broken.
    """

    measure: Measure
    plans: Mapping[str, Simulation]  # "none" is first.
    drawn: tuple[str, ...]
    block: int = 12_000  # As many as the batch engine takes at a time.

    @cached_property
    def _replays(self) -> dict[str, "_Replay"]:
        return {name: _Replay(self.measure, plan, self.drawn) for name, plan in self.plans.items()}

    @property
    def limits(self) -> list[tuple[str, str]]:
        """Strategy and constraint."""
        return [(name, limit) for name, replay in self._replays.items() for limit in replay.limits]

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_replays"}

    def __call__(self, draws: pd.DataFrame) -> tuple[Array, dict[int, str]]:
        totals, broken, reasons = [], [], dict[int, str]()
        for name, replay in self._replays.items():
            outcomes, flags, failed = replay(draws)
            totals.append(outcomes)
            broken += flags
            for k in np.flatnonzero(failed).tolist():
                if k not in reasons:
                    cause = replay.cause(draws.iloc[k]) if len(reasons) < _EXPLAINED else ""
                    reasons[k] = f"{name}: failed: {cause or 'the plan cannot be followed under these values'}"
        rows = np.vstack([*self.measure.costs_and_effects(totals), *broken]).T
        rows[list(reasons)] = np.nan
        return rows, reasons


def values_under(problem: Problem, given: Instance, draws: pd.DataFrame) -> tuple[Array, Array]:
    """The form's parameters and its initial values, a row a draw. NaN in `draws` means as stated."""
    parameters, starts = np.tile(given.parameters, (len(draws), 1)), np.tile(given.start, (len(draws), 1))
    for k, symbol in enumerate(given.form.parameters):
        if symbol.name in draws:
            parameters[:, k] = draws[symbol.name].fillna(given.parameters[k])
    for k, (symbol, value) in enumerate(problem.states.items()):
        if isinstance(value, sp.Expr):
            starts[:, k] = _evaluated(compiled(given.form), [value], parameters)[:, 0]
        if symbol.name in draws:
            starts[:, k] = np.where(draws[symbol.name].isna(), starts[:, k], draws[symbol.name])
    return parameters, starts


def _evaluated(model: Compiled, values: list[sp.Expr], parameters: Array, *point: Array | float) -> Array:
    """A row for each row of `parameters`. `point` is t, then x and u, as far as they are needed."""
    function: ca.Function = model.function([model.t, model.x, model.u][: len(point)], [model.column(values)])
    arguments = (np.transpose(each) for each in (*point, parameters))
    return np.array(function.map(len(parameters))(*arguments)).T.reshape(len(parameters), len(values))


@lru_cache(maxsize=16)
def _lean(form: StandardForm, outcomes: tuple[str, ...]) -> StandardForm:
    """Without the objective and the other outcomes, which would only take time."""
    wanted = tuple((name, rate) for name, rate in form.outcomes if name in outcomes)
    return replace(form, running_cost=sp.S.Zero, final_cost=sp.S.Zero, outcomes=wanted)


class _Replay:
    def __init__(self, measure: Measure, plan: Simulation, drawn: tuple[str, ...]) -> None:
        self.plan, self.tolerance = plan, measure.tolerance
        # A drawn initial value takes the place of a formula, or of a decision.
        self.problem = plan.problem.variant(**{name: plan.at(0)[name] for name in drawn if name in plan.problem.states})
        given = instance(self.problem)
        form = _lean(given.form, (measure.name("cost"), measure.name(measure.effect)))
        parameters = np.append(given.parameters[: len(self.problem.parameters)], plan._decisions)
        self.given, self.model = replace(given, form=form, parameters=parameters), compiled(form)
        self.bounds = dict(self._bounds({symbol for symbol in form.parameters if symbol.name in drawn}))
        stated = (each.relation for each in (*form.path, *form.terminal) if each.relation in self.problem.constraints)
        self.limits = [*dict.fromkeys(map(str, stated)), *self.bounds]

    def _bounds(self, drawn: set[sp.Symbol]) -> Iterator[tuple[str, sp.Expr]]:
        """The bounds that move with the draws, and by how much the plan is beyond them."""
        for symbol, pair in {**self.problem.controls, **self.problem.decisions}.items():
            name = name_of(symbol)
            for sign, relation, bound in zip((-1, 1), (">=", "<="), map(formula, pair)):
                if isinstance(bound, sp.Expr) and bound.free_symbols & drawn:
                    used = self.plan[name] if symbol in self.problem.controls else np.array(self.plan.decisions[name])
                    yield f"{name} {relation} {bound}", (sign * used).max() - sign * bound

    def __call__(self, draws: pd.DataFrame) -> tuple[dict[str, Array], list[Array], Array]:
        """The outcomes, whether each limit is broken, and which runs failed."""
        form, horizon = self.given.form, self.plan.horizon
        parameters, starts = values_under(self.plan.problem, self.given, draws)
        parameters = repeated(self.given, self.plan._controls, parameters, starts, self.tolerance)
        runs = run_many(self.given, self.plan._controls, parameters, starts, accuracy=self.tolerance)
        failed = runs.failed
        if form.jumps:
            times = _evaluated(self.model, [each.time for each in form.jumps], parameters)
            failed = failed | (abs(times / horizon - 0.5) > 0.5 + self.tolerance).any(axis=1)
        broken = dict.fromkeys(self.limits, np.zeros(len(draws), bool))
        for limit, excess, size in self._excesses(runs, parameters) if self.limits else ():
            if limit in broken:
                broken[limit] = broken[limit] | (excess > _SLACK * self.tolerance * size)
        return dict(zip(dict(form.outcomes), runs.outcomes.T)), list(broken.values()), failed

    def _excesses(self, runs: Runs, parameters: Array) -> Iterator[tuple[str, Array, Array]]:
        """Each constraint's excess, and its size: that of its terms along the plan."""
        form, plan, terminal = self.given.form, self.plan, runs.terminal
        if form.peaks:  # A peak's height is no part of the plan, but the largest value in each run.
            parameters = parameters.copy()
            for height, _ in form.peaks:
                above = [k for k, each in enumerate(form.path) if each.excess.has(height)]
                parameters[:, form.parameters.index(height)] += runs.path[:, above].max(axis=1)
            ends = [each.excess for each in form.terminal]
            terminal = _evaluated(self.model, ends, parameters, plan.horizon, runs.final)
        constraints: list[Constraint] = [*form.path, *form.terminal]
        bounds = _evaluated(self.model, list(self.bounds.values()), parameters)
        excesses = np.hstack(
            [runs.path, np.where([each.equality for each in form.terminal], abs(terminal), terminal), bounds]
        )
        written = [*(each.excess for each in constraints), *self.bounds.values()]
        sums = [sp.Add(*(sp.Abs(term, evaluate=False) for term in sp.Add.make_args(each))) for each in written]
        largest = (abs(each(plan.t)).max(axis=0) for each in (plan._states, plan._controls))
        sizes = _evaluated(self.model, sums, parameters, plan.horizon, *largest)
        return zip([*(str(each.relation) for each in constraints), *self.bounds], excesses.T, sizes.T)

    def cause(self, values: pd.Series) -> str:
        try:
            simulate(self.plan.problem.variant(**values.dropna().to_dict()), self.plan)
        except (InputError, SolveError) as error:
            return str(error)
        return ""
