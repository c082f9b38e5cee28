"""Solve seeded programmes, and check each answer with SciPy: python -m benchmarks.trial [FIRST LAST].

Exit status 1 means that a programme got no plan, or one that the replay does not confirm.
"""

import argparse
import sys
import time
import warnings
from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.polynomial import chebyshev
from scipy.integrate import solve_ivp

from ocp_malaria import Solution, SolveError, UnverifiedWarning, final, integral, solve, t

from .programmes import programme
from .report import Section

CONFIRMED = 1e-5  # The relative error in the objective, and the relative breach of a limit, that a replay may find.
_POINTS = chebyshev.chebpts1(6)  # Where the control is read, between two of a solution's times.


@dataclass(frozen=True)
class Result:
    name: str
    seconds: float  # Of CPU.
    optima: int = 0
    verified: bool = False
    error: float = np.inf  # The larger of the replay's two findings.


def replayed(solution: Solution) -> tuple[float, float]:
    """The objective and the worst relative breach, from the problem as stated and the solution's controls alone."""
    problem = solution.problem
    states, controls, n = list(problem.states), list(problem.controls), len(problem.states)
    totals = [each for each in problem.constraints if each.lhs.func is integral]
    integrands = [problem.running_cost, *(each.lhs.args[0] for each in totals)]
    rates = sp.lambdify([t, states, controls], [problem.dynamics[x] for x in states] + integrands)
    times = np.unique(solution.t)
    middles, halves = (times[1:] + times[:-1]) / 2, np.diff(times) / 2
    read = solution.at((middles + halves * _POINTS[:, None]).ravel())
    values = np.stack([np.reshape(read[u.name], (len(_POINTS), -1)) for u in controls], axis=-1)
    fits = np.tensordot(np.linalg.inv(chebyshev.chebvander(_POINTS, len(_POINTS) - 1)), values, 1)

    def field(time: float, y: np.ndarray, k: int) -> list[float]:
        return rates(time, y[:n], chebyshev.chebval((time - middles[k]) / halves[k], fits[:, k]))

    y, course = np.append(list(problem.states.values()), np.zeros(len(integrands))), []
    for k in np.flatnonzero(halves > 1e-9):
        seen = np.linspace(times[k], times[k + 1], 5)
        run = solve_ivp(
            field, seen[[0, -1]], y, "DOP853", seen, args=(k,), rtol=1e-10, atol=1e-20, first_step=halves[k]
        )
        y = run.y[:, -1]
        course.append(run.y[:n])
    reached = dict(zip(totals, y[n + 1 :]))
    for each in set(problem.constraints) - set(totals):
        at_end = each.lhs.func is final
        path = sp.lambdify([states], each.lhs.args[0] if at_end else each.lhs)(np.hstack(course))
        reached[each] = path[-1] if at_end else path.max()
    return y[n], max((value / float(each.rhs) - 1 for each, value in reached.items()), default=0)


def tried(seed: int) -> Result:
    problem, began = programme(seed), time.process_time()
    try:
        solution = solve(problem)
    except SolveError as error:
        return Result(f"{problem.name}: {error}", time.process_time() - began)
    seconds = time.process_time() - began
    objective, breach = replayed(solution)
    error = max(abs(objective / solution.objective - 1), breach)
    return Result(problem.name, seconds, solution.search.distinct, solution.verified, error)


def summary(results: list[Result]) -> Section:
    seconds = [each.seconds for each in results]
    rows = [
        ["Programmes", len(results)],
        ["Verified", f"{np.mean([each.verified for each in results]):.1%}"],
        [f"Confirmed by SciPy to {CONFIRMED:g}", f"{np.mean([each.error <= CONFIRMED for each in results]):.1%}"],
        ["With several optima", f"{np.mean([each.optima > 1 for each in results]):.1%}"],
        ["Median CPU seconds", float(np.median(seconds))],
        ["Most CPU seconds", max(seconds)],
    ]
    return Section("Seeded programmes", ["Measure", "Value"], rows)


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.trial", description=__doc__)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("last", type=int, nargs="?", default=39)
    seeds = parser.parse_args()
    if not 0 <= seeds.first <= seeds.last:
        parser.error("the seeds must run upwards from 0 or more")
    warnings.simplefilter("ignore", UnverifiedWarning)
    results = []
    for seed in range(seeds.first, seeds.last + 1):
        results.append(found := tried(seed))
        verdict = "verified" if found.verified else "NOT verified"
        print(f"{seed:4} {found.seconds:6.1f} s  {verdict:12}  replay {found.error:7.0e}  {found.name}", flush=True)
    print(f"\n{summary(results)}")
    return int(not all(each.error <= CONFIRMED for each in results))


if __name__ == "__main__":
    sys.exit(main())
