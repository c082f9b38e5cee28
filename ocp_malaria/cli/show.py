"""`ocp-malaria show`."""

from dataclasses import replace

import click

from .options import Choice, problem_options
from .output import Output, output_options
from .progress import progress


@click.command("show")
@click.argument("source", metavar="PROBLEM")
@problem_options
@click.option("--latex", is_flag=True, help="Print a LaTeX document that compiles by itself.")
@output_options
def command(source: str, choice: Choice, latex: bool, output: Output) -> None:
    """Print a model, its values and its Pontryagin conditions."""
    from ..reporting.balances import balance_data, balance_sections, balances
    from ..reporting.latex import latex_document
    from ..reporting.model import problem_data, problem_document
    from ..symbolic.pontryagin import pontryagin

    problem = choice.load(source)
    with progress("Deriving the conditions"):
        conditions = pontryagin(problem)
        document = problem_document(problem, conditions)
        typeset = latex_document(document) if latex or output.folder else ""
        data = problem_data(problem, conditions) if output.as_json or output.folder else {}
        sums = balances(problem)  # For proofreading, and so not in the LaTeX.
    statement, *rest = document.sections
    document = replace(document, sections=[statement, *balance_sections(problem, sums), *rest])
    data["sums"] = balance_data(problem, sums)
    if latex:
        data["latex"] = typeset
    output.deliver(document, data, {"model.tex": typeset}, text=typeset if latex else None)
