"""Solve seeded programmes and campaigns, and check each answer with SciPy: python -m benchmarks.trial [FIRST LAST].

Exit status 1 means that a programme got no plan, or one that the replay does not confirm.
"""

import argparse
import sys
import time
import warnings
from dataclasses import dataclass

import numpy as np

from ocp_malaria import Problem, Solution, SolveError, UnverifiedWarning, solve

from .campaigns import campaign
from .programmes import programme
from .replay import Replay
from .report import Section

CONFIRMED = 1e-5  # The relative error in the objective, and the relative breach of a limit, that a replay may find.
TIME_LIMIT = 120  # Seconds for one solve.
KINDS = {"programmes": programme, "campaigns": campaign}


@dataclass(frozen=True)
class Result:
    name: str
    seconds: float  # Of CPU.
    optima: int = 0
    verified: bool = False
    error: float = np.inf  # The larger of the replay's two findings.


def replayed(solution: Solution) -> tuple[float, float]:
    """The objective and the worst relative breach, from the problem as stated and the solution's controls alone."""
    run = Replay(solution.problem, solution.t, solution.at, solution.decisions)
    return run.objective, run.breach


def tried(problem: Problem, time_limit: float = TIME_LIMIT) -> Result:
    began = time.process_time()
    try:
        solution = solve(problem, time_limit=time_limit)
    except SolveError as error:
        solution = getattr(error, "solution", None)  # Out of time, it holds the best feasible plan so far.
        if solution is None:
            return Result(f"{problem.name}: {error}", time.process_time() - began)
    seconds = time.process_time() - began
    objective, breach = replayed(solution)
    error = max(abs(objective / solution.objective - 1), breach)
    return Result(problem.name, seconds, solution.search.distinct, solution.verified, error)


def summary(kind: str, results: list[Result]) -> Section:
    seconds = [each.seconds for each in results]
    rows = [
        [kind.capitalize(), len(results)],
        ["With a plan", f"{np.mean([each.error < np.inf for each in results]):.1%}"],
        ["Verified", f"{np.mean([each.verified for each in results]):.1%}"],
        [f"Confirmed by SciPy to {CONFIRMED:g}", f"{np.mean([each.error <= CONFIRMED for each in results]):.1%}"],
        ["With several optima", f"{np.mean([each.optima > 1 for each in results]):.1%}"],
        ["Median CPU seconds", float(np.median(seconds))],
        ["Most CPU seconds", max(seconds)],
    ]
    return Section(f"Seeded {kind}", ["Measure", "Value"], rows)


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.trial", description=__doc__)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("last", type=int, nargs="?", default=39)
    parser.add_argument("--only", choices=KINDS, help="one kind, where the default is both")
    parser.add_argument("--time-limit", type=float, default=TIME_LIMIT, help=f"seconds for one solve ({TIME_LIMIT})")
    options = parser.parse_args()
    if not 0 <= options.first <= options.last:
        parser.error("the seeds must run upwards from 0 or more")
    warnings.simplefilter("ignore", UnverifiedWarning)
    confirmed = True
    for kind in [options.only] if options.only else KINDS:
        results = []
        for seed in range(options.first, options.last + 1):
            results.append(found := tried(KINDS[kind](seed), options.time_limit))
            verdict = "verified" if found.verified else "NOT verified"
            print(f"{seed:4} {found.seconds:6.1f} s  {verdict:12}  replay {found.error:7.0e}  {found.name}", flush=True)
        print(f"\n{summary(kind, results)}")
        confirmed &= all(each.error <= CONFIRMED for each in results)
    return int(not confirmed)


if __name__ == "__main__":
    sys.exit(main())
