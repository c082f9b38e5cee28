"""Each strategy solved again for each draw."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, SolveError
from ..model.compiled import Array
from ..solutions.solution import Solution
from .measure import Measure, best_of


@dataclass(frozen=True, eq=False)
class Reoptimised:
    """Called with a block of draws, it gives a row for each, and why those that are NaN failed.

    A row has each strategy's cost, then its effect. Every solve starts from the optima at the stated values, so the
    order of the draws does not matter.
    """

    measure: Measure
    starts: Mapping[str, list[Solution]]  # Strategy -> the best optimum, and those near it.

    def __call__(self, draws: pd.DataFrame) -> tuple[Array, dict[int, str]]:
        rows, reasons = np.full((len(draws), 2 * len({"none", *self.starts})), np.nan), {}
        for k, (_, values) in enumerate(draws.iterrows()):
            if isinstance(result := self._run(values.dropna().to_dict()), str):
                reasons[k] = result
            else:
                rows[k] = result
        return rows, reasons

    def _run(self, values: Mapping[Any, Any]) -> Array | str:
        name = "none"
        try:
            problem = self.measure.problem.variant(**values)
            totals = {"none": self.measure.baseline(problem).outcomes}
            for name, starts in self.starts.items():
                if name == "none" and not problem.constraints:
                    continue  # Nothing to choose, and no constraint to check.
                attempt = best_of(self.measure.attempt(problem.variant(strategy=name), start) for start in starts)
                if attempt.trouble or attempt.solution is None:
                    return f"{name}: {attempt.note}"
                totals.setdefault(name, attempt.solution.outcomes)
        except (InputError, SolveError) as error:
            return f"{name}: failed: {error}"
        return np.concatenate(self.measure.costs_and_effects(list(totals.values())))
