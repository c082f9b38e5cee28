"""`ocp-malaria cea`."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from ..errors import InputError
from .options import Choice, method_option, number, problem_options, time_limit_option, tolerance_option
from .output import Output, output_options
from .progress import progress

if TYPE_CHECKING:
    from ..economics.draws import Uncertainty

_FOR_TABLES = ("source", "effect", "willingness_to_pay", "uncertainty", "out", "as_json")
_FOR_STUDY = ("all_combinations", "gained", "willingness_to_pay", "method", "tolerance", "time_limit")
_FOR_DRAWS = ("draws", "question", "sampler", "seed", "checkpoint")
_UNFINISHED = "unfinished-draws.jsonl"


@click.command("cea")
@click.argument("source", metavar="PROBLEM|TABLE")
@problem_options
@click.option("--all-combinations", is_flag=True, help="Every subset of the controls, not only the named strategies.")
@click.option("--effect", metavar="NAME", help="The outcome to avert [default: infections], or a table's column.")
@click.option("--gained", is_flag=True, help="The effect is a rise in that outcome, not a fall.")
@click.option("--willingness-to-pay", "--wtp", type=float, metavar="COST", help="What one unit of effect is worth.")
@click.option("--discount", default="0", metavar="RATE", help="Yearly, as 0.03 or 3%; 3%,1.5% for costs, effects.")
@click.option("--budget-curve", is_flag=True, help="Add the most effect that each budget can buy.")
@click.option("--budget", multiple=True, type=float, metavar="COST", help="A budget for that curve. Repeatable.")
@click.option("--uncertainty", metavar="FILE", help="A table of ranges, of quantiles, or of joint draws.")
@click.option("--draws", type=int, metavar="N", help="How many draws [default: 200, or all joint draws].")
@click.option(
    "--question",
    default="reoptimised",
    show_default=True,
    metavar="Q",
    help="reoptimised: solve again for each draw. fixed: replay one plan under each draw.",
)
@click.option("--sampler", default="lhs", show_default=True, metavar="S", help="lhs (Latin hypercube) or sobol.")
@click.option("--seed", default=0, show_default=True, metavar="N", help="The same seed gives the same draws.")
@click.option("--checkpoint", metavar="FILE", help="Keep finished draws here, and resume. --out does so by itself.")
@click.option("--workers", metavar="N|ADDRESS", help="Local cores [default: all], or a Dask scheduler's address.")
@method_option
@tolerance_option
@time_limit_option
@output_options
def command(source: str, choice: Choice, output: Output, **options: Any) -> None:
    """Rank strategies by cost-effectiveness.

    For a PROBLEM, solves `none` and each strategy. A TABLE (CSV, TSV or xlsx) has the columns strategy, cost and
    effect, or holds draws of them.
    """
    if _is_table(source):
        _refuse_given(lambda name: name not in _FOR_TABLES, f"needs a problem, and {source} is a table")
        _table(source, output, options)
        return
    if options["uncertainty"] is None:
        _refuse_given(lambda name: name in _FOR_DRAWS, "needs --uncertainty FILE")
    _study(source, choice, output, options)


def _table(source: str, output: Output, options: dict[str, Any]) -> None:
    from ..economics.study import frontier
    from ..reporting.economic_report import study_data, study_document

    study, draws = frontier(source, willingness_to_pay=options["willingness_to_pay"], effect=options["effect"]), None
    if study._draws is None:
        _refuse_given(lambda name: name == "uncertainty", f"needs a problem, and {source} is a table")
    else:
        from ..economics.external_psa import from_table

        draws = from_table(study, options["uncertainty"], None)
    files = _draw_files(draws) if draws is not None and output.folder else {}
    output.deliver(study_document(Path(source).name, study, draws), study_data(study, draws, None), files)


def _study(source: str, choice: Choice, output: Output, options: dict[str, Any]) -> None:
    from ..economics.budget import budget_curve, checked_budgets
    from ..economics.draws import checked_design, uncertainty
    from ..economics.study import cost_effectiveness
    from ..reporting.economic_report import study_data, study_document
    from ..reporting.model import heading

    problem, ranges = choice.load(source), options["uncertainty"]
    sampling = {name: options[name] for name in ("draws", "question", "sampler", "seed")}
    if ranges is not None:
        checked_design(problem, ranges, **sampling)
    budgets = checked_budgets(options["budget"]) if options["budget"] else None
    workers = options["workers"]
    with contextlib.suppress(TypeError, ValueError):
        workers = int(workers)
    unfinished = output.folder / _UNFINISHED if output.folder and ranges and not options["checkpoint"] else None
    draws = curve = None
    with progress("Studying") as update:
        running: dict[str, Any] = {"workers": workers, "progress": update}
        study = cost_effectiveness(
            problem,
            effect=options["effect"] or "infections",
            discount=_rates(options["discount"]),
            **{name: options[name] for name in _FOR_STUDY},
            **running,
        )
        if ranges is not None:
            draws = uncertainty(study, ranges, **sampling, checkpoint=options["checkpoint"] or unfinished, **running)
        if budgets or options["budget_curve"]:
            curve = budget_curve(study, budgets, **running)
    document = study_document(heading(problem), study, draws, curve)
    files = _draw_files(draws) if draws is not None and output.folder else {}
    output.deliver(document, study_data(study, draws, curve), files)
    if unfinished:
        unfinished.unlink(missing_ok=True)


def _is_table(source: str) -> bool:
    """Only a .py file is run as Python, so that a table is never taken for code."""
    from ..model.loading import builtin_names

    path = Path(source)
    try:
        exists = path.is_file()
    except OSError:
        exists = False
    return source not in builtin_names() and path.suffix.lower() != ".py" and bool(path.suffix or exists)


def _refuse_given(applies: Any, why: str) -> None:
    context = click.get_current_context()
    for option in context.command.params:
        if applies(option.name) and context.get_parameter_source(option.name or "") is ParameterSource.COMMANDLINE:
            raise InputError(f"{option.opts[0]} {why}")


def _rates(text: str) -> Any:
    parts = [part.strip() for part in text.split(",")]
    if len(parts) == 2 and parts[0].isdigit():
        raise InputError(f"--discount {text} is ambiguous; write one rate as 0.03, or two as 3%,0%")
    rates = [number(part.removesuffix("%"), "--discount") / (100 if part.endswith("%") else 1) for part in parts]
    return rates[0] if len(rates) == 1 else tuple(rates)


def _draw_files(draws: "Uncertainty") -> dict[str, str]:
    from ..reporting.tables import to_csv

    frames = {
        "samples": draws.samples.reset_index(allow_duplicates=True),
        "draws": draws.to_frame(),
        "acceptability": draws.acceptability().reset_index(allow_duplicates=True),
        "evpi": draws.evpi().reset_index(),
        "prcc": draws.prcc,
        "tornado": draws.tornado,
    }
    return {f"{name}.csv": to_csv(frame) for name, frame in frames.items() if frame.size > len(frame)}
