"""`ocp-malaria solve`."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import SolveError, TimeLimitError
from .options import Choice, method_option, problem_options, time_limit_option, tolerance_option
from .output import Output, output_options
from .progress import progress

if TYPE_CHECKING:
    from ..solutions.solution import Solution
    from ..solvers.alternatives import PlanCost

# The solve without the plan is an aside, and under daily data far harder. It gets the longer of these:
_ASIDE_SECONDS, _ASIDE_TIMES = 40.0, 3  # seconds, and times as long as the plan took.


@click.command("solve")
@click.argument("source", metavar="PROBLEM")
@problem_options
@method_option
@tolerance_option
@click.option(
    "--starts", type=int, metavar="N", help="Search from N starts, and verify each optimum; 1 is a local solve."
)
@click.option("--seed", type=int, metavar="N", help="Of the search's random starts.")
@time_limit_option
@click.option("--relaxation", type=float, metavar="W", help="sweep: use the textbook update, with this weight.")
@click.option("--ipopt", metavar="PATH", help="pyomo: use this IPOPT executable.")
@click.option("--verbose", is_flag=True, help="Print the solver's log.")
@output_options
def command(source: str, choice: Choice, starts: int | None, output: Output, **settings: Any) -> None:
    """Search for the best control, and verify it.

    A problem with a plan is also solved without it, to say what the plan costs.
    """
    from ..reporting.solution_report import Answer, answer_data, answer_document
    from ..solvers.alternatives import local_optima
    from ..solvers.driver.solve import solve

    problem = choice.load(source)
    options = {name: value for name, value in settings.items() if value is not None and value is not False}
    with progress(f"Solving {problem.name}", live="verbose" not in options) as options["progress"]:
        optima: tuple[Solution, ...] = ()
        ending = []
        try:
            optima = () if starts is None else local_optima(problem, starts, **options)
            solution = optima[0] if optima else solve(problem, **options)
        except TimeLimitError as error:
            if error.solution is None:
                raise
            solution, ending = error.solution, [f"Time ran out: {error}."]
        answer = Answer(solution, _plan_cost(solution, options), optima)
        document, data = answer_document(answer), answer_data(answer) | {"out_of_time": bool(ending)}
        document = replace(document, lead=[*ending, *document.lead])
    named = {"solution": solution} | {f"optimum-{k}": each for k, each in enumerate(optima[1:], 2)}
    output.deliver(document, data, solution_files(named) if output.folder else None)


def solution_files(solutions: "dict[str, Solution]") -> dict[str, str | bytes]:
    """Each solution as a saved file and as a table over time."""
    from ..reporting.tables import to_csv

    files: dict[str, str | bytes] = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, solution in solutions.items():
            files[f"{name}.json"] = solution.save(Path(folder, "solution.json")).read_bytes()
            files[f"{name}.csv"] = to_csv(solution.to_frame())
    return files


def _plan_cost(planned: "Solution", options: dict[str, Any]) -> "PlanCost | str | None":
    from ..solvers.alternatives import PlanCost, unplanned
    from ..solvers.driver.solve import solve
    from ..solvers.options import TIME_LIMIT

    if planned.problem.plan is None or not planned.verified:
        return None
    left = options.get("time_limit", TIME_LIMIT) - planned.seconds  # One limit covers both solves.
    left = min(left, max(_ASIDE_SECONDS, _ASIDE_TIMES * planned.seconds))
    if left <= 0:
        return "No time was left for it."
    options = options | {"time_limit": left}
    try:
        free = solve(unplanned(planned.problem), start=planned, **options)
    except SolveError as error:
        return str(error)
    return PlanCost(planned, free) if free.verified else str(free.certificate)
