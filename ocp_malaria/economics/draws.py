"""How far a study's answer holds when the parameters are uncertain."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import __version__
from ..errors import InputError, SolveError, UnverifiedWarning, unknown
from ..model.problem import Problem
from ..parallel.checkpoint import Checkpoint, Run
from ..parallel.progress import Progress, counted
from ..parallel.workers import checked_workers, run_all
from ..solutions.simulation import simulate
from . import statistics
from .display import as_html, as_text
from .measure import Measure
from .ranking import ranked
from .sampling import Design, design
from .study import Study, checked_price, study_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..solutions.solution import Solution

QUESTIONS = {
    "reoptimised": "the controls are re-optimised for each draw, as if its values were known in advance",
    "fixed": "each strategy's one plan, optimal for the stated values, is replayed under each draw",
}
_MOST_RESULTS = 5_000_000  # Draws times strategies; their tables then take a few hundred MB.
_PRICES = 101  # Points on a curve against the willingness to pay.
_WIDE = 20  # ICERs that span more than this factor get a logarithmic axis.
_INTERVAL = (0.025, 0.975)


@dataclass(frozen=True, repr=False, eq=False)
class Uncertainty:
    """A study repeated under drawn values. Every statistic leaves out the failed draws.

    Attributes:
        study: the study at the stated values.
        question: "reoptimised" or "fixed".
        samples: the drawn values, a row a draw.
        costs, effects: a row a draw and a column a strategy; empty in a failed draw.
        failures: draw -> why it failed.
        prcc: partial rank correlations, a row for each strategy, quantity and parameter.
        tornado: the same rows, with the quantity at each parameter's low and high value, the others as stated.
    """

    study: Study
    question: str
    samples: pd.DataFrame
    costs: pd.DataFrame
    effects: pd.DataFrame
    failures: Mapping[int, str]
    prcc: pd.DataFrame
    tornado: pd.DataFrame
    willingness_to_pay: float | None
    notes: tuple[str, ...]

    @property
    def verified(self) -> bool:
        """Whether the study is verified and no draw or one-way run failed."""
        return bool(self.study.verified and self._complete)

    @property
    def _complete(self) -> bool:
        return not self.failures and bool(self.tornado[["at_low", "at_high"]].notna().to_numpy().all())

    @property
    def table(self) -> pd.DataFrame:
        """A row a strategy: means, central 95% intervals and, with a willingness to pay, the chance of being best."""
        columns = {}
        for name, frame in (("cost", self.costs), ("effect", self.effects)):
            columns[name] = frame.mean()
            columns[f"{name}_low"], columns[f"{name}_high"] = (frame.quantile(share) for share in _INTERVAL)
        if self.willingness_to_pay is not None:
            columns["net_benefit"] = self.willingness_to_pay * columns["effect"] - columns["cost"]
            columns["probability_best"] = self.acceptability([self.willingness_to_pay]).iloc[0]
        return pd.DataFrame(columns).rename_axis("name").reset_index()

    @property
    def choice(self) -> str | None:
        """The strategy with the largest mean net benefit; None with no willingness to pay."""
        if self.willingness_to_pay is None:
            return None
        return (self.willingness_to_pay * self.effects - self.costs).mean().idxmax()

    def acceptability(self, willingness_to_pay: Any = None) -> pd.DataFrame:
        """Each strategy's chance of being best, a row a willingness to pay. The default ones span the ICERs."""
        prices, solved = self._prices(willingness_to_pay), self._solved()
        return pd.DataFrame([statistics.acceptability(*solved, price) for price in prices], prices, self.costs.columns)

    def evpi(self, willingness_to_pay: Any = None) -> Any:
        """The expected value of perfect information, in units of cost: a number for a number, else a series."""
        prices, solved = self._prices(willingness_to_pay), self._solved()
        values = pd.Series([statistics.evpi(*solved, price) for price in prices], prices, name="evpi")
        return float(values.iloc[0]) if np.isscalar(willingness_to_pay) else values

    def to_frame(self) -> pd.DataFrame:
        """A row for each draw and strategy: draw, strategy, cost, effect and failure."""
        draws, names = self.costs.index, self.costs.columns
        return pd.DataFrame(
            {
                "draw": draws.repeat(len(names)),
                "strategy": np.tile(names, len(draws)),
                "cost": self.costs.to_numpy().ravel(),
                "effect": self.effects.to_numpy().ravel(),
                "failure": np.repeat(np.array([self.failures.get(k, "") for k in draws], dtype=object), len(names)),
            }
        )

    def plot(self, kind: str = "acceptability", strategy: str | None = None) -> "Figure":
        """One of "acceptability" (with the EVPI), "plane" (every draw), or one strategy's "tornado"."""
        from ..reporting.economic_figures import plot_uncertainty

        return plot_uncertainty(self, kind, strategy)

    def __repr__(self) -> str:
        return as_text(self.table, self._remarks())

    def _repr_html_(self) -> str:
        return as_html(self.table, self._remarks())

    def _remarks(self) -> list[str]:
        count = f"{len(self.samples)} draws, {len(self.failures)} failed; {QUESTIONS[self.question]}."
        return [count, *self.notes, *self.study.notes]

    def _solved(self) -> tuple[np.ndarray, np.ndarray]:
        return self.costs.dropna().to_numpy(), self.effects.dropna().to_numpy()

    def _prices(self, given: Any) -> pd.Index:
        if given is not None:
            prices = [checked_price(price) for price in (given if np.ndim(given) else [given])]
            return pd.Index(prices, name="willingness_to_pay")
        means = ranked(pd.DataFrame({"name": "", "cost": self.costs.mean(), "effect": self.effects.mean()}))
        marks = [*means["icer"].dropna(), *([self.willingness_to_pay] if self.willingness_to_pay else [])]
        marks = marks or [np.ptp(means["cost"].to_numpy()) / (np.ptp(means["effect"].to_numpy()) or 1) or 1]
        if max(marks) > _WIDE * min(marks):
            grid = np.geomspace(min(marks) / 4, 4 * max(marks), _PRICES)
        else:
            grid = np.linspace(0, 2.5 * max(marks), _PRICES)
        return pd.Index(grid, name="willingness_to_pay")


def uncertainty(
    subject: Problem | Study,
    ranges: Any,
    *,
    draws: int = 200,
    question: str = "reoptimised",
    sampler: str = "lhs",
    seed: int = 0,
    willingness_to_pay: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    workers: Any = None,
    progress: Progress = True,
) -> Uncertainty:
    """Repeat a study under values drawn independently from `ranges`.

    Args:
        subject: a problem, or a study from `cost_effectiveness`, whose strategies and options then apply.
        ranges: name -> (low, high) or a SciPy distribution; or a table (a file or a frame) of name, low and high.
        question: "reoptimised" solves each strategy again for each draw. "fixed" replays each strategy's one plan.
        sampler: "lhs" (Latin hypercube) or "sobol". The same seed gives the same draws.
        checkpoint: a file that keeps finished draws. The same call resumes from it; another study is refused.
        workers, progress: as for `cost_effectiveness`.

    A draw fails if any strategy has no verified solution in it. Failed draws are counted, and the study warns.
    """
    price = checked_price(willingness_to_pay)
    workers = checked_workers(workers)
    problem = subject.problem if isinstance(subject, Study) else subject
    if not isinstance(problem, Problem):
        raise InputError("uncertainty needs a Problem, or a study of one from cost_effectiveness")
    question, plan = checked_design(problem, ranges, draws, question, sampler, seed)
    study, measure = study_of(subject, workers, progress)
    price = study.willingness_to_pay if price is None else price
    if not study.solutions:
        raise SolveError("no strategy was solved at the stated values, so there is nothing to repeat")
    names = list(dict.fromkeys(["none", *study.solutions]))
    if draws * len(names) > _MOST_RESULTS:
        raise InputError(
            f"{draws:,} draws of {len(names)} strategies are too many; the limit is {_MOST_RESULTS:,} in all"
        )

    # The one-way runs come after the draws: the stated values, then each parameter low and high.
    one_way = [{}, *({name: end} for name, ends in plan.ends.items() for end in ends)]
    runs = [*plan.samples.to_dict("records"), *one_way]
    kept = Checkpoint(checkpoint, _inputs(measure, names, question, plan), len(runs), 2 * len(names))
    waiting = {k: values for k, values in enumerate(runs) if k not in kept.finished}
    job = partial(_run, measure, dict(study.solutions), question)
    fresh = counted(kept.keeping(run_all(job, waiting, workers)), "runs", len(runs), progress, len(kept.finished))
    results, reasons = np.full((len(runs), 2 * len(names)), np.nan), {}
    for source in (kept.finished.items(), fresh):
        for k, run in source:
            if isinstance(run, str):
                reasons[k] = run
            else:
                results[k] = run

    failures = {k: reasons[k] for k in sorted(reasons) if k < draws}
    if len(failures) == draws:
        raise SolveError(f"all {draws} draws failed; the first: {failures[0]}")
    notes = [*plan.notes, *_notes(study, question, runs, reasons, draws)]
    if reasons:
        message = f"{len(failures)} of {draws} draws and {len(reasons) - len(failures)} one-way runs failed"
        warnings.warn(message, UnverifiedWarning, stacklevel=2)
    costs, effects = (pd.DataFrame(half, columns=names).rename_axis("draw") for half in np.hsplit(results, 2))
    quantities = _quantities(costs, effects, price)
    return Uncertainty(
        study,
        question,
        plan.samples,
        costs.iloc[:draws][list(study.solutions)],
        effects.iloc[:draws][list(study.solutions)],
        failures=failures,
        prcc=statistics.prcc_table(plan.samples, quantities.iloc[:draws], measure.tolerance),
        tornado=statistics.tornado_table(plan.ends, quantities.iloc[draws:]),
        willingness_to_pay=price,
        notes=tuple(notes),
    )


def checked_design(
    problem: Problem, ranges: Any, draws: int, question: str, sampler: str, seed: int
) -> tuple[str, Design]:
    """Everything about the draws that can be refused before anything is solved."""
    spelt = str(question).lower().replace("-", "").replace("ize", "ise")
    if spelt not in QUESTIONS:
        raise unknown("question", question, QUESTIONS)
    plan = design(problem, ranges, draws, sampler, seed)
    if spelt == "fixed" and "horizon" in plan.ends:
        raise InputError("a fixed plan has one horizon; remove horizon from the ranges, or re-optimise")
    return spelt, plan


def _run(measure: Measure, solutions: Mapping[str, "Solution"], question: str, values: Mapping[str, Any]) -> Run:
    """One draw. Each solve starts from the solution at the stated values, so that the order does not matter."""
    name = "none"
    try:
        problem = measure.problem.variant(**values)
        totals = {"none": simulate(problem).outcomes}
        for name, solution in solutions.items():
            if name == "none" and (question == "fixed" or not problem.constraints):
                continue  # Nothing to choose, and no constraint to check.
            if question == "fixed":
                totals[name] = simulate(problem.variant(strategy=name), solution).outcomes
                continue
            attempt = measure.attempt(problem.variant(strategy=name), start=solution)
            if attempt.trouble or attempt.solution is None:
                return f"{name}: {attempt.note}"
            totals.setdefault(name, attempt.solution.outcomes)
    except (InputError, SolveError) as error:
        return f"{name}: failed: {error}"
    result = np.concatenate(measure.costs_and_effects(list(totals.values())))
    return result.tolist() if np.isfinite(result).all() else "a cost or an effect is not finite"


def _inputs(measure: Measure, names: list[str], question: str, plan: Design) -> Iterator[object]:
    """All that the runs depend on. Labels and the willingness to pay are not among it."""
    problem = measure.problem
    yield from (__version__, question, names, replace(measure, problem=None), dict(plan.ends))  # type: ignore[arg-type]
    yield plan.samples.to_numpy().tobytes()
    wording = ("name", "title", "citation", "labels", "assumed", "scenarios", "scenario", "_stated_values")
    yield from (getattr(problem, field.name) for field in fields(problem) if field.name not in wording)


def _quantities(costs: pd.DataFrame, effects: pd.DataFrame, price: float | None) -> pd.DataFrame:
    """What the correlations and the tornado are about: a column for each strategy but `none`, and each quantity."""
    columns = {}
    for name in costs.columns[1:]:
        columns[name, "cost"], columns[name, "effect"] = costs[name], effects[name]
        if price is not None:
            columns[name, "incremental_net_benefit"] = price * effects[name] - (costs[name] - costs["none"])
    return pd.DataFrame(columns, costs.index)


def _notes(study: Study, question: str, runs: list[Any], reasons: Mapping[int, str], draws: int) -> Iterable[str]:
    if left_out := [name for name in study.table["name"] if name not in study.solutions]:
        yield f"Left out, having no solution at the stated values: {', '.join(left_out)}."
    if question == "fixed" and study.problem is not None and study.problem.constraints:
        yield "A fixed plan may break the problem's constraints under other values; that is not checked."
    if any(k < draws for k in reasons):
        yield "The statistics leave out the failed draws, and are biased if those differ from the rest."
    for k in sorted(reasons):
        if k >= draws:
            where = ", ".join(f"{name} = {value:g}" for name, value in runs[k].items()) or "the stated values"
            yield f"The one-way run at {where} failed ({reasons[k]})."
