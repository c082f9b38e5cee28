"""How far a study's answer holds when the parameters are uncertain."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from ..errors import InputError, SolveError, UnverifiedWarning, unknown
from ..model.problem import Problem
from ..model.ranges import formula
from ..parallel.checkpoint import Checkpoint
from ..parallel.progress import Progress, counted
from ..parallel.workers import checked_workers, run_all
from . import statistics
from .dependence import dependence_notes
from .external_psa import from_table
from .fingerprint import fingerprints
from .fixed import FixedPlans
from .reoptimised import reoptimised
from .sampling import Design, design
from .study import Study, checked_price, study_of
from .uncertain import QUESTIONS, Uncertainty

__all__ = ["QUESTIONS", "Uncertainty", "checked_design", "uncertainty"]

_MOST_DRAWS = {"reoptimised": 100_000, "fixed": 2_000_000}
_MOST_RESULTS = 10_000_000  # Draws times strategies; their tables then take a few hundred MB.
_BLOCK_SECONDS = 0.5  # About the least that a block of many runs takes.
_REPORTS = 1000  # Finished runs are written and reported in at most about this many parts.


def uncertainty(
    subject: Any,
    ranges: Any = None,
    *,
    draws: int | None = None,
    question: str = "reoptimised",
    sampler: str = "lhs",
    seed: int = 0,
    willingness_to_pay: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    workers: Any = None,
    progress: Progress = True,
) -> Uncertainty:
    """Repeat a study under drawn values of its parameters.

    Args:
        subject: a problem, or a study from `cost_effectiveness`, whose strategies and options then apply. Or a table
            of costs and effects that were drawn elsewhere, with `ranges` as the parameters of each draw, if known.
        ranges: name -> (low, high) or a SciPy distribution. Or a table, as a file or a frame: of name, low and high;
            of a posterior's quantiles; or of joint draws, with a column a parameter.
        draws: how many. By default 200, or all the rows of joint draws.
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
        return from_table(subject, ranges, price)
    question, plan = checked_design(problem, ranges, draws, question, sampler, seed)
    study, measure = study_of(subject, workers, progress)
    price = study.willingness_to_pay if price is None else price
    if not study.solutions:
        raise SolveError("no strategy was solved at the stated values, so there is nothing to repeat")
    names, draws = list(dict.fromkeys(["none", *study.solutions])), len(plan.samples)
    if draws * len(names) > _MOST_RESULTS:
        raise InputError(
            f"{draws:,} draws of {len(names)} strategies are too many; the limit is {_MOST_RESULTS:,} in all"
        )

    # The one-way runs come after the draws: the stated values, then each parameter low and high, with NaN for the rest.
    one_way = [{}, *({name: end} for name, ends in plan.ends.items() for end in ends)]
    runs = pd.concat([plan.samples, pd.DataFrame(one_way, columns=plan.samples.columns, dtype=float)])
    job: Any
    if question == "fixed":
        job = FixedPlans(
            measure,
            {name: study.solutions[name] if name != "none" else measure.baseline() for name in names},
            tuple(plan.ends),
        )
    else:
        job = reoptimised(measure, study.solutions, plan.ends, len(runs))
    limits = job.limits if question == "fixed" else []
    studies = partial(fingerprints, measure, study.solutions, question, plan)
    kept = Checkpoint(checkpoint, studies, len(runs), 2 * len(names) + len(limits))
    reasons = _run(job, runs, kept, workers, progress)

    failures = {k: reasons[k] for k in sorted(reasons) if k < draws}
    if len(failures) == draws:
        raise SolveError(f"all {draws} draws failed; the first: {failures[0]}")
    if reasons:
        message = f"{len(failures)} of {draws} draws and {len(reasons) - len(failures)} one-way runs failed"
        warnings.warn(message, UnverifiedWarning, stacklevel=2)
    *halves, flags = np.hsplit(kept.rows, [len(names), 2 * len(names)])
    costs, effects = (pd.DataFrame(half, columns=names).rename_axis("draw") for half in halves)
    broken = pd.DataFrame(limits, columns=["strategy", "constraint"]).assign(share=np.nanmean(flags[:draws], axis=0))
    quantities = statistics.quantities(costs, effects, price)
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
        notes=(*plan.notes, *dependence_notes(plan.samples), *_notes(study, one_way, reasons, draws)),
        broken=broken[broken["strategy"].isin(study.solutions)].reset_index(drop=True),
    )


def checked_design(
    problem: Problem, ranges: Any, draws: int | None, question: str, sampler: str, seed: int
) -> tuple[str, Design]:
    """Everything about the draws that can be refused before anything is solved."""
    spelt = str(question).lower().replace("-", "").replace("ize", "ise")
    if spelt not in QUESTIONS:
        raise unknown("question", question, QUESTIONS)
    if isinstance(problem.horizon, tuple):
        raise InputError("strategies are compared over one horizon, and this one is free; set horizon to a number")
    plan = design(problem, ranges, draws, sampler, seed, _MOST_DRAWS[spelt])
    for name in ("horizon", *sorted(map(str, sp.S(formula(problem.horizon)).free_symbols))):
        if spelt == "fixed" and name in plan.ends:
            raise InputError(f"a fixed plan has one horizon; remove {name} from the ranges, or re-optimise")
    return spelt, plan


def _run(job: Any, runs: pd.DataFrame, kept: Checkpoint, workers: Any, progress: Progress) -> dict[int, str]:
    """Make the runs that the checkpoint lacks. Returns why those that failed did."""
    finished, reasons = kept.finished, {}
    # A run's last digits depend on the block that it is made in, so the blocks never depend on the workers.
    count = -(-len(runs) // job.block)
    count = min(count + count % 2, len(runs)) if count > 1 else 1  # Cores come in pairs.
    cuts = np.linspace(0, len(runs), count + 1).round().astype(int).tolist()
    waiting = {a: runs.iloc[a:b] for a, b in zip(cuts, cuts[1:]) if not finished[a:b].all()}

    def parts() -> Iterator[np.ndarray]:
        for first, (rows, causes) in run_all(job, waiting, workers, _BLOCK_SECONDS * (job.block > 1)):
            fresh = np.flatnonzero(~finished[first : first + len(rows)])
            for k in fresh[~np.isfinite(rows[fresh]).all(axis=1)].tolist():
                reasons[first + k] = causes.get(k, "a cost or an effect is not finite")
            for part in np.array_split(fresh, -(-len(fresh) // max(1, len(runs) // _REPORTS))):
                kept.keep(first + part, rows[part])
                yield part

    for _ in counted(parts(), "runs", len(runs), progress, int(finished.sum()), len):
        pass
    return reasons


def _notes(study: Study, one_way: list[dict[str, float]], reasons: Mapping[int, str], draws: int) -> Iterable[str]:
    if left_out := [name for name in study.table["name"] if name not in study.solutions]:
        yield f"Left out, having no solution at the stated values: {', '.join(left_out)}."
    if any(k < draws for k in reasons):
        yield "The statistics leave out the failed draws, and are biased if those differ from the rest."
    for k in sorted(reasons):
        if k >= draws:
            where = ", ".join(f"{name} = {value:g}" for name, value in one_way[k - draws].items())
            yield f"The one-way run at {where or 'the stated values'} failed ({reasons[k]})."
