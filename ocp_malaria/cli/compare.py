"""`ocp-malaria compare`."""

import re

import click
from click.core import ParameterSource

from ..errors import InputError
from .options import Choice, problem_options, tolerance_option
from .output import Output, output_options
from .progress import progress
from .solve import solution_files


@click.command("compare")
@click.argument("sources", metavar="PROBLEM | SAVED...", nargs=-1, required=True)
@problem_options
@tolerance_option
@output_options
def command(sources: tuple[str, ...], choice: Choice, tolerance: float, output: Output) -> None:
    """Solve by all three methods, and say whether they agree.

    Given two or more saved solutions (the solution.json that `solve --out` writes), compare those.
    """
    from ..reporting.comparison_report import comparison_data, comparison_document
    from ..solutions.solution import load_solution
    from ..solvers.comparison import compare

    if len(sources) == 1 and not sources[0].lower().endswith(".json"):
        problem = choice.load(sources[0])
        with progress(f"Solving {problem.name}") as update:
            comparison = compare(problem, tolerance, progress=update)
    else:
        if choice or click.get_current_context().get_parameter_source("tolerance") != ParameterSource.DEFAULT:
            raise InputError("saved solutions are compared as they are; give only --out or --json with them")
        solutions = [load_solution(source) for source in sources]
        if len(solutions) == 1:
            raise InputError(f"{sources[0]} is one saved solution; give two or more, or a problem")
        comparison = compare(solutions)
    named = {"solution-" + re.sub(r"\W", "-", label): each for label, each in comparison.solutions.items()}
    files = solution_files(named) if output.folder else None
    output.deliver(comparison_document(comparison), comparison_data(comparison), files)
