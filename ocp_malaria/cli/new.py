"""`ocp-malaria new`."""

import contextlib
import json
from collections.abc import Mapping
from importlib import resources
from pathlib import Path

import click

from ..errors import InputError
from ..files import write_together
from ..reporting.text import printable
from .output import command_line


@click.command("new")
@click.argument("file", metavar="FILE")
def command(file: str) -> None:
    """Write a small problem module to start from, or a country's workbook.

    If FILE ends in .xlsx, it is the book of an invented country for `allocate`, with its boundaries beside it.
    An existing file is never overwritten.
    """
    path = Path(file)
    if path.suffix.lower() == ".xlsx":
        from ..reporting.allocation.example import build_example

        files, following = build_example(path), command_line("allocate", str(path), "--out", "plan")
    else:
        text = resources.files(__package__).joinpath("starter.py").read_text(encoding="utf-8")
        files = {path: text.replace('"my_model"', json.dumps(printable(path.stem), ensure_ascii=False))}
        following = command_line("solve", str(path), "--out", "out")
    _create(files)
    click.echo(printable(f"Wrote {' and '.join(map(str, files))}. Next: {following}"))


def _create(files: Mapping[Path, str | bytes]) -> None:
    """Write all of the files or none, and only if no name is taken."""
    with contextlib.ExitStack() as undo:
        for path in files:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.touch(exist_ok=False)  # Claims the name, in one step that fails if anything has it.
            except OSError as error:
                taken = isinstance(error, FileExistsError) and error.filename == str(path)
                raise InputError(
                    f"{path} exists; choose another name" if taken else f"cannot write {path}: {error.strerror}"
                ) from None
            undo.callback(path.unlink)
        write_together(files)
        undo.pop_all()
