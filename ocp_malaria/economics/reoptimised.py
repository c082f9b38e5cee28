"""Each strategy solved again for each draw."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, SolveError
from ..model.compiled import Array
from ..model.instance import instance
from ..simulation.batch import run_many
from ..solutions.search import Optimum
from ..solutions.solution import Solution
from ..solvers import nearby
from .fixed import values_under
from .measure import Measure, formulas

_NEAR = 1.0  # An optimum whose objective is within this share of the best may be the best in some draw.
_BLOCK = 400  # Draws that are solved together. Fewer take nearly as long, and more leave other cores idle.
_BASELINE_ACCURACY = 1e-3  # Of the tolerance. An effect is a difference from the baseline, and may be a small one.


@dataclass(frozen=True, eq=False)
class Reoptimised:
    """Called with up to `block` draws, it gives a row for each, and why those that are NaN failed.

    A row has each strategy's cost, then its effect. Every solve starts from the optima at the stated values, so the
    order of the draws does not matter.
    """

    measure: Measure
    solutions: Mapping[str, Solution]
    block: int

    def __call__(self, draws: pd.DataFrame) -> tuple[Array, dict[int, str]]:
        names = dict.fromkeys(["none", *self.solutions])
        rows, reasons = np.full((len(draws), 2 * len(names)), np.nan), {}
        together = {name: self._together(name, draws) for name in names} if self.block > 1 else {}
        for k, (_, values) in enumerate(draws.iterrows()):
            known = {name: totals[k] for name, totals in together.items() if np.isfinite([*totals[k].values()]).all()}
            if isinstance(result := self._run(values.dropna().to_dict(), known), str):
                reasons[k] = result
            else:
                rows[k] = np.concatenate(self.measure.costs_and_effects([result[name] for name in names]))
        return rows, reasons

    def _together(self, name: str, draws: pd.DataFrame) -> list[dict[str, float]]:
        """A strategy's outcomes in each draw; NaN where it must be solved alone."""
        problem = self.measure.problem.variant(strategy=name)
        given = instance(problem)
        values = values_under(problem, given, draws)
        if name == "none":
            runs = run_many(given, None, *values, accuracy=_BASELINE_ACCURACY * self.measure.tolerance)
            # Where doing nothing is a strategy that may break a constraint, only a solve can tell.
            kept = (np.hstack([runs.terminal, runs.path]) < 0).all(axis=1) | (name not in self.solutions)
            outcomes = np.where(np.reshape(kept, (-1, 1)), runs.outcomes, np.nan)
        else:
            outcomes = nearby.solve_many(self.solutions[name], *values)[1]
        return [dict(zip(dict(given.form.outcomes), row)) for row in outcomes.tolist()]

    def _run(self, values: Mapping[Any, Any], known: Mapping[str, Any]) -> Mapping[str, Any] | str:
        """Each strategy's outcomes in one draw, or why there are none."""
        name, totals = "none", dict(known)
        if {"none", *self.solutions} <= totals.keys():
            return totals
        try:
            problem = self.measure.problem.variant(**values)
            totals["none"] = known.get("none") or self.measure.baseline(problem).outcomes
            for name, best in self.solutions.items():
                if name in known or (name == "none" and not problem.constraints):
                    continue  # Under `none` there is then nothing to choose, and no constraint to check.
                rivals = _rivals(best)
                attempt = self.measure.attempt(problem.variant(strategy=name), [best, *rivals] if rivals else best)
                if attempt.trouble or attempt.solution is None:
                    return f"{name}: {attempt.note}"
                totals.setdefault(name, attempt.solution.outcomes)
        except (InputError, SolveError) as error:
            return f"{name}: failed: {error}"
        return totals


def reoptimised(measure: Measure, solutions: Mapping[str, Solution], drawn: Collection[str], runs: int) -> Reoptimised:
    moved = {"horizon", *(symbol.name for each in formulas(measure.problem) for symbol in each.free_symbols)}
    plain = measure.method == "casadi" and moved.isdisjoint(drawn)
    others = (each for name, each in solutions.items() if name != "none")
    together = plain and runs >= nearby.FEWEST_RUNS and not measure.problem.decisions
    together = together and not any(each.is_Equality for each in measure.problem.constraints)
    together = together and all(not _rivals(each) and nearby.suits(each) for each in others)
    return Reoptimised(measure, solutions, _BLOCK if together else 1)


def _rivals(best: Solution) -> list[Optimum]:
    """Where there are any, a draw needs a search: its winner may be one of these, or none that is known."""
    return [each for each in best.search.optima[1:] if each.objective - best.objective <= _NEAR * abs(best.objective)]
