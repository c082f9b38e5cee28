"""Global sensitivity: partial rank correlations (Marino et al. 2008) and Sobol indices (Saltelli et al. 2010)."""

import numbers
import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from ..economics.display import as_html, as_text
from ..economics.sampling import distributions, quantiles, summary_notes
from ..economics.statistics import prcc
from ..epidemiology.model import Levels, limits_of
from ..errors import InputError, SolveError, UnverifiedWarning
from ..model.compiled import Array
from ..model.problem import Problem
from ..parallel.progress import Progress
from ..plotting import draw_figure
from ..solvers.driver.solve import solve
from .quantity import MOST_POINTS, quantity

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MEASURES = ("prcc", "first", "total")
_FEWEST_DRAWS = 16
_RESAMPLES = 200  # Places the ends of an interval to about a twentieth of its width.
_INTERVAL = (0.025, 0.975)
_CONSTANT = 1e-6  # A quantity that varies by less than this share of its size shows only numerical error.
_HEAVY_TAIL = 0.25  # A single draw with this share of the variance makes its estimates unreliable.
_OPEN = 1e-12  # Keeps a Sobol point off 0 and 1, where an unbounded distribution is infinite.


@dataclass(frozen=True, eq=False, repr=False)
class GlobalSensitivity:
    """Which parameters a quantity owes its spread to. `result["beta"]["total"]` is one entry of the table.

    Attributes:
        of: "r0", "objective" or an outcome's name.
        table: a row a parameter, largest total first, with "prcc", "first" and "total", and for each the ends of a 95%
            interval, such as "first_low" and "first_high". "p_value" is that of the PRCC.
        samples: the independent draws, with the quantity as the last column.
        draws, runs: the draws in each of the two samples, and all the points that were worked out.
    """

    problem: Problem
    of: str
    table: pd.DataFrame
    samples: pd.DataFrame
    draws: int
    runs: int
    notes: tuple[str, ...]

    def __getitem__(self, name: object) -> dict[str, float]:
        return self.table.set_index("parameter").loc[str(name)].to_dict()

    def to_frame(self) -> pd.DataFrame:
        return self.table.copy()

    def plot(self, *, width: str | float | None = None) -> "Figure":
        """Bars of the correlations and of the Sobol indices, with their intervals."""
        return draw_figure(self, width=width)

    def __repr__(self) -> str:
        return as_text(self.table.round(4), self.notes)

    def _repr_html_(self) -> str:
        return as_html(self.table.round(4), self.notes)


def global_sensitivity(
    problem: Problem,
    ranges: Any,
    of: str = "r0",
    controls: Levels = None,
    *,
    draws: int = 1024,
    seed: int = 0,
    period: float | None = None,
    workers: Any = None,
    progress: Progress = True,
) -> GlobalSensitivity:
    """Draw the parameters independently from `ranges`, and see which of them `of` follows.

    Args:
        ranges: as for `uncertainty`. A control's constant level may have a range too.
        of: "r0", "objective" or the name of an outcome.
        controls: as for `r0` or `simulate`: the plan, which is the same in every draw. With none given or drawn, the
            objective and outcomes are those of the best plan for the stated values.
        draws: rounded up to a power of 2. With k parameters, there are draws * (k + 2) runs.
        period: as for `r0`.
        workers, progress: as for `cost_effectiveness`.
    """
    asked = quantity(problem, of, controls, period)
    for name, value, least in (("draws", draws, 2), ("the seed", seed, 0)):
        if not isinstance(value, numbers.Integral) or isinstance(value, bool) or value < least:
            raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    laws = distributions(problem, ranges, dict.fromkeys(limits_of(problem), 0.0) | asked.arrays())
    asked.check_names(list(laws), "the ranges")
    count, size = max(1 << (int(draws) - 1).bit_length(), _FEWEST_DRAWS), len(laws)
    if (runs := count * (size + 2)) > MOST_POINTS:
        raise InputError(f"{count:,} draws of {size} parameters take {runs:,} runs; the limit is {MOST_POINTS:,}")
    notes = [f"The draws were rounded up to {count:,}, since Sobol points need a power of 2."] * (count != draws)

    # Two samples, and for each parameter the first with that parameter's values taken from the second.
    # Some of Sobol's coordinates follow a product of others, which makes an idle parameter seem to matter. Dealing them
    # out at random makes that as rare as the intervals say.
    random = np.random.default_rng(seed)
    sobol = stats.qmc.Sobol(2 * size, seed=int(seed)).random(count).clip(_OPEN, 1 - _OPEN)
    first, second = np.hsplit(sobol[:, random.permutation(2 * size)], 2)
    shares = np.vstack([first, second, *(np.where(swapped, second, first) for swapped in np.eye(size, dtype=bool))])
    points = pd.DataFrame({name: quantiles(name, law, column) for (name, law), column in zip(laws.items(), shares.T)})
    asked = asked.varying(points)
    if asked.optimised:
        asked = replace(asked, controls=_best_plan(problem, list(laws)))
    found = asked.at(points, workers, progress)
    notes += [*summary_notes(laws), *asked.notes()]
    inputs, outputs = points.to_numpy()[: 2 * count].reshape(2, count, size), found.numbers.reshape(-1, count)

    if found.missing:
        notes.append(
            f"{found.missing:,} of {runs:,} runs have no value: {found.reason}. The correlations leave them out, and "
            "may be biased by that. Sobol indices need every run, so narrow the ranges."
        )
        warnings.warn(notes[-1], UnverifiedWarning, stacklevel=2)
    if np.nanmax(outputs) - np.nanmin(outputs) <= _CONSTANT * np.nanmax(abs(outputs)):
        notes.append("The quantity is the same in every draw, so it has no spread to share out.")
        estimates = np.full((1, len(MEASURES), size), np.nan).repeat(2, axis=0)
    else:
        picks = [np.arange(count), *random.integers(count, size=(_RESAMPLES, count), dtype="i4")]
        estimates = np.array([_measures(inputs[:, pick], outputs[:, pick], not found.missing) for pick in picks])
        spread = (outputs[:2] - outputs[:2].mean()) ** 2
        if count > _FEWEST_DRAWS and spread.max() > _HEAVY_TAIL * spread.sum():
            notes.append("A few extreme draws make most of the variance, so trust the correlations over the indices.")
    low, high = np.quantile(estimates[1:], _INTERVAL, axis=0, method="weibull")
    # Resampling shifts a rank correlation, so it gives only the width, on Fisher's scale, about the estimate itself.
    scores = np.arctanh(estimates[:, 0].clip(_OPEN - 1, 1 - _OPEN))
    low[0], high[0] = np.tanh(scores[0] + stats.norm.ppf(_INTERVAL)[:, None] * scores[1:].std(axis=0))
    low[0], high[0] = np.minimum(low[0], estimates[0, 0]), np.maximum(high[0], estimates[0, 0])
    table = pd.DataFrame({"parameter": list(laws)})
    for row, measure in enumerate(MEASURES):
        table[[measure, f"{measure}_low", f"{measure}_high"]] = np.column_stack(
            [estimates[0, row], low[row], high[row]]
        )
    known = ~np.isnan(outputs[:2])
    chances = prcc(inputs[known], outputs[:2][known][:, None])[1][:, 0]
    table["p_value"] = np.where(table["prcc"].isna(), np.nan, chances)
    table = table.sort_values(["total", "prcc"], key=abs, ascending=False, kind="stable", ignore_index=True)
    samples = points[: 2 * count].rename(columns={asked.name: f"{asked.name} (model)"})
    samples = samples.assign(**{asked.name: outputs[:2].ravel()})
    return GlobalSensitivity(problem, asked.name, table, samples, count, runs, tuple(notes))


def _best_plan(problem: Problem, names: list[str]) -> Any:
    if "horizon" in names:
        raise InputError("the best plan has one horizon; leave the horizon out of the ranges, or give the controls")
    solution = solve(problem)
    if not solution.verified:
        raise SolveError(f"the plan for the stated values is not verified: {solution.certificate}")
    return solution


def _measures(inputs: Array, outputs: Array, whole: bool) -> Array:
    """A row for each of `MEASURES`, and a column a parameter."""
    size, known = inputs.shape[-1], ~np.isnan(outputs[:2])
    result = np.full((len(MEASURES), size), np.nan)
    result[0] = prcc(inputs[known], outputs[:2][known][:, None])[0][:, 0]
    if whole:
        # The quantity is given twice, since SciPy fails on one output of one parameter.
        first, second, *mixed = np.stack([outputs, outputs], axis=1)
        found = stats.sobol_indices(func={"f_A": first, "f_B": second, "f_AB": np.array(mixed)}, n=outputs.shape[1])
        result[1:] = [np.reshape(each, (2, size))[0] for each in (found.first_order, found.total_order)]
    return result
