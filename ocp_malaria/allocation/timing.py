"""Where an option says `best`: each district's own optimal control problem, at the price of money."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from ..errors import SolveError, TimeLimitError
from ..model.compiled import Array
from ..model.language import t, total
from ..model.problem import Problem, outcome_rates
from ..model.rewriting import rewritten
from ..simulation.polynomials import Curve
from ..solvers.driver.solve import solve_with
from ..solvers.options import Options
from .cache import Store, digest
from .impacts import Timed, package_values
from .matrices import Choice
from .menu import PERSON_YEAR
from .models import DistrictModel, Site, Values
from .program import Program

_MOST_ROUNDS, _PACKAGES = 4, 2  # Of solving and choosing again, and the packages of a district that are solved in each.
_GAIN = 1e-4  # Of the objective. A round that gains less is the last.
_OPTIONS = Options(tolerance=1e-3, starts=4, time_limit=120)  # Its plan is only a proposal, which is simulated afresh.
_Item = tuple[
    Site, Values, tuple[str, ...], dict[str, float]
]  # The package's values, those left to the solver, and weights.


def add_best_timing(
    model: DistrictModel, sites: list[Site], program: Program, choice: Choice, store: Store, time_limit: float
) -> tuple[Program, Choice]:
    """Return the program with the solved packages among its columns, and the best choice from it."""
    impacts, job, seen = program.impacts, _Solver(model), set[bytes]()
    free = [
        tuple(name for option in impacts.menu.options_of(k) for name in option.best)
        for k in range(len(impacts.menu.packages))
    ]
    for _ in range(_MOST_ROUNDS):
        items: dict[bytes, tuple[int, _Item]] = {}
        for row in _promising(program, choice, np.array(list(map(bool, free)))):
            site, package = sites[impacts.district[row]], impacts.package[row]
            item = site, package_values(model, impacts.menu, package), free[package], _weights(program, choice, row)
            items[digest(site.key, sorted(item[1].items()), *item[2:], _OPTIONS)] = row, item
        items = {key: each for key, each in items.items() if key not in seen}
        seen |= items.keys()
        solved = zip(items.values(), store.fetch("Timing", list(items), [item for _, item in items.values()], job, 1))
        found = [(row, *job.unpack(item, numbers)) for (row, item), numbers in solved if np.isfinite(numbers).all()]
        if len(found) < len(items):
            impacts.book.notes.append(
                f"{len(items) - len(found)} problems of timing were not solved, and keep their fixed schedule."
            )
        if not found:
            break
        rows, timed, by_year = map(list, zip(*found))
        impacts = impacts.with_timed(rows, timed, np.array(by_year))
        program, before = replace(program, impacts=impacts), choice
        choice = program.solve(time_limit) or before
        if before.objective < choice.objective:
            choice = replace(before, bound=min(choice.bound, before.objective))
        if before.objective - choice.objective < _GAIN * abs(before.objective):
            break
    return program, choice


def _promising(program: Program, choice: Choice, free: Array) -> list[int]:
    """Return, among the packages with something left to the solver, each district's best at the price of money."""
    impacts = program.impacts
    value = impacts.objective + program.pooled @ choice.money
    value[choice.rows] = -np.inf
    rows = np.flatnonzero(
        impacts.eligible
        & free[impacts.package]
        & np.all([program.permits(each) for each in program.rules if each.kind in ("require", "forbid")], axis=0)
    )
    chosen: dict[int, dict[int, int]] = {}
    for row in rows[np.argsort(value[rows], kind="stable")].tolist():
        own = chosen.setdefault(impacts.district[row], {})
        if len(own) < _PACKAGES:
            own.setdefault(impacts.package[row], row)
    return [row for own in chosen.values() for row in own.values()]


def _weights(program: Program, choice: Choice, row: int) -> dict[str, float]:
    """Return each outcome's weight in a district's objective, rounded so that close ones share a solve."""
    impacts = program.impacts
    weights = {impacts.outcomes[impacts.minimise]: 1.0}
    money = choice.money[program.pools[0][impacts.district[row]]].mean(axis=1)
    for price_of_money, option in zip(money, impacts.menu.options_of(impacts.package[row])):
        for price in (each for each in option.prices if each.per != PERSON_YEAR):
            weights[price.per] = weights.get(price.per, 0) + float(f"{price_of_money * price.value:.2g}")
    return weights


class _Solver:
    """Its row for an item is the values that were chosen, the levels of the controls by period, and `by_year`."""

    def __init__(self, model: DistrictModel) -> None:
        self.model = model
        planned = model.problem.variant(plan=model.problem.plan or "quarterly")
        self.periods = np.union1d([each for each in planned.periods if each < model.edges[1]], model.edges)

    def __call__(self, items: list[_Item]) -> list[Array]:
        return [self._solve(*each) for each in items]

    def _solve(self, site: Site, package: Values, free: tuple[str, ...], weights: dict[str, float]) -> Array:
        model, form = self.model, self.model.given.form
        parameters, start, levels = model.inputs(site, package)
        values = dict(zip((*form.parameters, *form.controls), (*parameters, *levels)))
        bounds, stated = model.bounds_for_best(site), model.problem
        chosen = [
            each for each in (*stated.parameters, *stated.decisions) if each.name in free or each in stated.decisions
        ]
        held = {
            each: bounds[each.name] if each.name in free else (values[each],) * 2
            for each in (*stated.controls, *chosen)
        }
        prices = {sp.Symbol(f"weight of {name}"): weight for name, weight in weights.items()}
        problem = replace(
            _resting_later(stated, model.edges[1], tuple(model.given.rest)),
            states=dict(zip(stated.states, start.tolist())),
            parameters={each: values[each] for each in stated.parameters if each not in chosen} | prices,
            controls={u: held[u] for u in stated.controls},
            decisions={each: held[each] for each in chosen},
            running_cost=0,
            final_cost=sum(price * total(name) for price, name in zip(prices, weights)),
            plan=tuple(self.periods[:-1]) if stated.controls else None,
            strategies={},
        )
        try:
            best: Any = solve_with(problem, _OPTIONS)
        except SolveError as error:
            best = error.solution if isinstance(error, TimeLimitError) else None
        if best is None:
            return np.array([math.nan])
        decided = {name: best.decisions[name] for name in free if name in best.decisions}
        middles = (self.periods[:-1] + self.periods[1:]) / 2
        steps = np.where((middles < model.edges[1])[:, None], best._control_values(middles), model.given.rest)
        parameters, start, _ = model.inputs(site, {**package, **decided})
        by_year = model.by_year(Curve(self.periods, steps[:, None]), parameters[None], start[None])
        return np.concatenate([list(decided.values()), steps, by_year], axis=None)

    def unpack(self, item: _Item, numbers: Array) -> tuple[Timed, Array]:
        model, controls = self.model, self.model.problem.controls
        names, shape = [name for name in item[2] if name not in controls], (len(self.periods) - 1, 1, len(controls))
        values, steps, by_year = np.split(numbers, np.cumsum([len(names), math.prod(shape)]))
        control = Curve(self.periods, steps.reshape(shape)) if controls else None
        return Timed(dict(zip(names, values.tolist())), control), by_year.reshape(2, -1, len(model.outcomes))


def _resting_later(problem: Problem, end: float, rest: tuple[float, ...]) -> Problem:
    """Return the problem with its outcomes spelt out, and with controls that do nothing after the plan's years."""
    problem = replace(problem, outcomes=outcome_rates(problem)) if "cost" not in problem.outcomes else problem
    if end >= problem.horizon or not problem.controls:
        return problem
    later = {u: sp.Piecewise((u, t < end), (level, True)) for u, level in zip(problem.controls, rest)}
    return replace(problem, **rewritten(problem, lambda value: value.xreplace(later)))
