"""`ocp-malaria robust`."""

from typing import TYPE_CHECKING, Any

import click

from .options import Choice, method_option, problem_options, time_limit_option, tolerance_option
from .output import Output, output_options
from .progress import progress
from .solve import solution_files

if TYPE_CHECKING:
    from ..model.problem import Problem
    from ..reporting.document import Document


@click.command("robust")
@click.argument("source", metavar="PROBLEM")
@click.argument("draws", metavar="DRAWS")
@problem_options
@method_option
@tolerance_option
@time_limit_option
@output_options
def command(source: str, draws: str, choice: Choice, output: Output, **settings: Any) -> None:
    """Find the one plan that is best on average over draws of the parameters, and verify it.

    DRAWS is a table with a row a draw and a column a parameter. The plan meets the constraints in every draw.
    """
    problem = choice.load(source)
    with progress(f"Planning {problem.name}") as update:
        result = planned(problem, draws, output, progress=update, **settings)
    output.deliver(*result)


def planned(
    problem: "Problem", draws: Any, output: Output, **settings: Any
) -> tuple["Document", dict[str, Any], dict[str, str | bytes]]:
    """The robust plan as a document, as data, and as files if there is a folder for them."""
    from ..reporting.robust_report import RobustAnswer, robust_data, robust_document, robust_files
    from ..solvers.robust.plan import robust

    answer = RobustAnswer(robust(problem, draws, **settings))
    files = solution_files({"solution": answer.solution}) | robust_files(answer) if output.folder else {}
    return robust_document(answer), robust_data(answer), files
