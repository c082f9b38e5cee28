"""`ocp-malaria allocate`."""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from ..reporting.text import printable
from .options import number
from .output import ARGUMENTS, Output, command_line, output_options
from .progress import progress

_LARGEST_PLAIN_SHARE = 10  # Above this, a number with no % was surely meant as a percentage.


@click.command("allocate")
@click.argument("book", metavar="BOOK")
@click.option("--model", metavar="MODULE", help="A problem for one district [default: falciparum].")
@click.option(
    "--budgets",
    default="80%,120%",
    show_default=True,
    metavar="SHARES",
    help="Also plan for these shares of the money that is not earmarked, or none.",
)
@click.option("--language", type=click.Choice(["en", "fr"]), help="Of the brief. It wins over the book's setting.")
@click.option(
    "--time-limit", type=float, default=60, show_default=True, metavar="SECONDS", help="For the integer program."
)
@click.option("--workers", metavar="N|ADDRESS", help="Local cores [default: all], or a Dask scheduler's address.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, metavar="N", help="Of the draws.")
@click.option("--no-cache", is_flag=True, help="Neither read nor keep calibrations and runs on disk.")
@output_options
def command(
    book: str, budgets: str, language: str | None, workers: Any, no_cache: bool, output: Output, **options: Any
) -> None:
    """Choose a package for each district, within the funds and the rules.

    BOOK is an Excel workbook, or a folder of CSV files; `new country.xlsx` writes an example. --out writes a brief of
    two pages, maps, plan.xlsx and a technical annex.
    """
    from ..allocation.planning import allocate
    from ..reporting.allocation.annex import summarise_allocation
    from ..reporting.allocation.files import WORKBOOK, write_allocation

    shares = _read_shares(budgets)
    with contextlib.suppress(OSError):
        if output.folder and (output.folder / WORKBOOK).samefile(Path(book)):
            raise InputError(f"--out would replace the book {book} with the plan; give another folder")
    with contextlib.suppress(TypeError, ValueError):
        workers = int(workers)
    with progress("Allocating") as update:
        result = allocate(book, budgets=shares, workers=workers, progress=update, cache=not no_cache, **options)
    result = replace(result, settings=replace(result.settings, language=language or result.settings.language))
    output.show(summarise_allocation(result), result.to_dict())
    if output.folder:
        typed = command_line(*click.get_current_context().meta.get(ARGUMENTS, ()))
        with progress("Writing the brief"):
            brief = write_allocation(result, output.folder, typed, output.width)
        click.echo(printable(f"Wrote the brief, the maps, {WORKBOOK} and the annex; open {brief}"), err=True)
    elif not output.as_json:
        click.echo("Add --out DIR for the brief, the maps and each district's package.", err=True)


def _read_shares(text: str) -> list[float]:
    shares = []
    for part in [] if text.strip().lower() == "none" else map(str.strip, text.split(",")):
        value = number(part.removesuffix("%"), "a share in --budgets")
        if value > _LARGEST_PLAIN_SHARE and not part.endswith("%"):
            raise InputError(f"--budgets takes shares such as 80%,120%; did you mean {part}%?")
        shares.append(value / 100 if part.endswith("%") else value)
    return shares
