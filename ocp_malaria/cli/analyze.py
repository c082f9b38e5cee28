"""`ocp-malaria analyze`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from ..errors import InputError, SolveError
from ..model.names import split_names
from .holding import Holding, holding_options
from .options import Choice, problem_options
from .output import Output, output_options
from .progress import progress

if TYPE_CHECKING:
    from ..model.problem import Problem


@click.command("analyze")
@click.argument("source", metavar="PROBLEM")
@problem_options
@holding_options
@click.option(
    "--vary",
    metavar="NAME",
    help="The bifurcation parameter: a parameter, a control, or parameters such as beta1,beta2 to scale together. "
    "By default, one that scales transmission.",
)
@click.option("--uncertainty", metavar="FILE", help="Add global sensitivity, over a table of name, low and high.")
@click.option("--of", default="r0", show_default=True, metavar="NAME", help="Its subject: r0, objective or an outcome.")
@click.option("--draws", default=1024, show_default=True, metavar="N", help="Its draws; a power of 2.")
@click.option("--seed", default=0, show_default=True, metavar="N", help="The same seed gives the same draws.")
@click.option("--latex", is_flag=True, help="Print a LaTeX document, with the formula for R0.")
@output_options
def command(
    source: str,
    choice: Choice,
    holding: Holding,
    vary: str | None,
    uncertainty: str | None,
    latex: bool,
    output: Output,
    **drawing: Any,
) -> None:
    """R0, equilibria, the bifurcation at R0 = 1 and sensitivity indices.

    Controls that are not given with --hold stay at 0, or at the bound nearest to it. A part that does not apply to
    the model says why, and the others still run.
    """
    for name in drawing:
        if (
            uncertainty is None
            and click.get_current_context().get_parameter_source(name) is ParameterSource.COMMANDLINE
        ):
            raise InputError(f"--{name} needs --uncertainty FILE")
    problem = choice.load(source)

    from ..epidemiology.model import UndefinedError
    from ..exploration.variance import global_sensitivity
    from ..reporting.latex import latex_document
    from ..reporting.tables import to_csv
    from ..reporting.threshold_summary import Analysis
    from ..reporting.thresholds import analysis_data, analysis_document

    found, errors = {}, {}
    with progress("Analysing") as update:
        parts = _parts(problem, holding, None if vary is None else split_names(vary))
        if uncertainty is not None:  # First, so that a faulty table is refused at once.
            settings = holding.settings(drawing["of"]) | drawing
            settings.update(workers=holding.workers, progress=update)
            parts = {"global_sensitivity": lambda: global_sensitivity(problem, uncertainty, **settings), **parts}
        for name, part in parts.items():
            update(name.replace("_", " "))
            try:
                found[name] = part()
            except (UndefinedError, SolveError) as error:
                errors[name] = error
        if not found:
            raise next(iter(errors.values()))
        update("formula")
        analysis = Analysis(problem, holding.levels, holding.file, holding.period, errors, **found)
        document = analysis_document(analysis)
    frames = {
        "branch": found["bifurcation"].to_frame() if "bifurcation" in found else (),
        "instantaneous": found["instantaneous"].to_frame() if "instantaneous" in found else (),
        "samples": found["global_sensitivity"].samples if "global_sensitivity" in found else (),
    }
    files = {f"{name}.csv": to_csv(frame) for name, frame in frames.items() if len(frame) and output.folder}
    text = latex_document(document) if latex else None
    output.deliver(document, analysis_data(analysis) | ({"latex": text} if latex else {}), files, text)


def _parts(problem: "Problem", holding: Holding, varied: list[str] | None) -> dict[str, Callable[[], Any]]:
    from ..epidemiology.branching import bifurcation
    from ..epidemiology.indices import sensitivity
    from ..epidemiology.instantaneous import instantaneous_reproduction_number
    from ..epidemiology.model import held
    from ..epidemiology.reproduction import r0
    from ..epidemiology.steady import equilibria
    from ..epidemiology.system import EpidemicSystem
    from ..solutions.simulation import simulate

    settings = holding.settings("r0")
    parts: dict[str, Callable[[], Any]] = {
        "r0": lambda: r0(problem, **settings),
        "bifurcation": lambda: bifurcation(problem, settings["controls"], parameter=varied),
        "equilibria": lambda: equilibria(problem, settings["controls"]),
        "sensitivity": lambda: sensitivity(problem, **settings),
    }
    course = holding.solution or holding.levels
    if holding.solution or (problem.new_infections and EpidemicSystem(held(problem, holding.levels)).varying):
        parts["instantaneous"] = lambda: instantaneous_reproduction_number(simulate(problem, course))
    return parts
