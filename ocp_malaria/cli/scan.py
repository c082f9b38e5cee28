"""`ocp-malaria scan`."""

from typing import Any

import click

from ..errors import InputError
from .holding import Holding, holding_options
from .options import Choice, number, problem_options
from .output import Output, output_options
from .progress import progress


@click.command("scan")
@click.argument("source", metavar="PROBLEM")
@click.option(
    "--vary",
    metavar="NAME=LOW:HIGH:COUNT",
    multiple=True,
    required=True,
    help="A parameter, initial value, control or decision, and its range; add :log for equal ratios. "
    "NAME=A,B,C lists the values. Give it once or twice.",
)
@click.option("--of", default="r0", show_default=True, metavar="NAME", help="r0, objective, or an outcome.")
@problem_options
@holding_options
@output_options
def command(source: str, vary: tuple[str, ...], of: str, choice: Choice, holding: Holding, output: Output) -> None:
    """R0, the objective or an outcome over one or two parameters.

    The objective and outcomes are those of the best plan at each point, unless a control is held or varied, or
    --solution gives a plan.
    """
    from ..exploration.scanning import scan
    from ..reporting.exploration import scan_data, scan_document
    from ..reporting.tables import to_csv

    ranges = dict(map(_range, vary))
    if len(ranges) < len(vary):
        raise InputError(f"--vary has {next(iter(ranges))} twice; give each name one range")
    if holding.file != holding.plan(of):
        raise InputError("R0 under a saved plan needs --period, the time after which the plan repeats")
    problem = choice.load(source)
    with progress("Scanning") as update:
        result = scan(problem, ranges, of, **holding.settings(of), workers=holding.workers, progress=update)
    document = scan_document(result, holding.levels, holding.file)
    output.deliver(document, scan_data(result), {"scan.csv": to_csv(result.to_frame())} if output.folder else None)


def _range(item: str) -> tuple[str, Any]:
    from ..exploration.scanning import axis

    name, _, text = (part.strip() for part in item.rpartition("="))
    if not name or not (":" in text or "," in text):
        raise InputError(f"--vary takes NAME=LOW:HIGH:COUNT, as in beta=0.2:0.8:7, not {item!r}")
    parts = text.removesuffix(":log").split(":" if ":" in text else ",")
    values = [number(part, f"each part of the range of {name}") for part in parts]
    if ":" not in text:
        return name, values
    return name, axis(name, tuple(values), logarithmic=True) if text.endswith(":log") else tuple(values)
