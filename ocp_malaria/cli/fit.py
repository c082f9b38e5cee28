"""`ocp-malaria fit`."""

from typing import Any

import click

from ..errors import InputError
from .options import Choice, assignments, number, problem_options
from .output import Output, output_options
from .progress import progress
from .robust import planned


@click.command("fit")
@click.argument("source", metavar="PROBLEM")
@click.argument("data", metavar="DATA")
@click.option(
    "--estimate",
    metavar="NAME=LOW:HIGH",
    multiple=True,
    required=True,
    help="A parameter or an initial value to estimate, and its range. Repeatable.",
)
@click.option(
    "--observe",
    metavar="COLUMN=NAME",
    multiple=True,
    required=True,
    help="What a column measures: an outcome, a state, or an expression such as share*infections. Repeatable.",
)
@click.option(
    "--noise",
    metavar="KIND",
    multiple=True,
    help="poisson, negative-binomial (the default), normal, lognormal or binomial(SIZE). A known spread goes in "
    "brackets. COLUMN=KIND sets one column's. Repeatable.",
)
@click.option("--hold", metavar="CONTROL=LEVEL", multiple=True, help="What was done during the data. Repeatable.")
@click.option("--time", metavar="COLUMN", help="The column of dates or times, if its header is not a usual one.")
@click.option(
    "--dates", metavar="HOW", help="dmy, mdy or ymd; iso-weeks or cdc-weeks. For what could be read two ways."
)
@click.option("--periods", metavar="WHERE", help="Whether a row's date is the begin or the end of its period.")
@click.option("--dashes", metavar="MEANING", help="Whether a dash in the table is zero or missing.")
@click.option("--where", metavar="COLUMN=VALUE", multiple=True, help="Fit only the rows with this value. Repeatable.")
@click.option(
    "--onward",
    type=click.FloatRange(0, min_open=True),
    metavar="HORIZON",
    help="Also plan this far past the end of the data: one plan for all the draws.",
)
@click.option("--draws", type=int, default=100, show_default=True, metavar="N", help="For --out and --onward.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, metavar="S", help="Of the draws.")
@problem_options
@output_options
def command(
    source: str,
    data: str,
    estimate: tuple[str, ...],
    observe: tuple[str, ...],
    noise: tuple[str, ...],
    hold: tuple[str, ...],
    where: tuple[str, ...],
    onward: float | None,
    draws: int,
    seed: int,
    choice: Choice,
    output: Output,
    **reading: Any,
) -> None:
    """Estimate parameters from a table of counts or levels, with 95% intervals.

    DATA is a CSV, TSV or xlsx file with a row for each date or time. With --out, parameters.csv holds the estimates for
    --parameters, and draws.csv joint draws.
    """
    ranges = {name: _range(name, text) for name, text in _pairs(estimate, "--estimate", "NAME=LOW:HIGH").items()}
    meanings = _pairs(observe, "--observe", "COLUMN=NAME")
    reading["where"] = _pairs(where, "--where", "COLUMN=VALUE")
    shared = [each for each in noise if "=" not in each] or ["negative-binomial"]
    noises = dict.fromkeys(meanings, shared[-1]) | _pairs([n for n in noise if "=" in n], "--noise", "COLUMN=KIND")
    done, problem = assignments(hold, "--hold"), choice.load(source)

    from ..calibration.fitting import fit
    from ..calibration.result import check_count
    from ..reporting.fit_report import fit_data, fit_document, fit_files, with_plan

    check_count(draws)
    with progress(f"Fitting {problem.name}") as update:
        result = fit(problem, data, ranges, meanings, noises, controls=done, progress=update, **reading)
        update("Drawing")
        document, facts = fit_document(result), fit_data(result)
        files = fit_files(result, result.draws(draws, seed=seed)) if output.folder else {}
        if onward is not None:
            update("Planning")
            plan, facts["plan"], more = planned(
                result.onward(onward), result.draws(draws, seed=seed, onward=True), output, progress=update
            )
            document, files = with_plan(document, plan), files | more
    output.deliver(document, facts, files)


def _pairs(items: Any, option: str, form: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for item in items:
        name, equals, text = (part.strip() for part in item.rpartition("="))
        if not (name and equals and text):
            raise InputError(f"{option} takes {form}, not {item!r}")
        if name in pairs:
            raise InputError(f"{option} has {name} twice; give it once")
        pairs[name] = text
    return pairs


def _range(name: str, text: str) -> tuple[float, ...]:
    if text.count(":") != 1:
        raise InputError(f"--estimate takes NAME=LOW:HIGH, as in {name}=0.1:5, not {f'{name}={text}'!r}")
    return tuple(number(end, f"each end of the range of {name}") for end in text.split(":"))
