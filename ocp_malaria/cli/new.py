"""`ocp-malaria new`."""

import json
from importlib import resources
from pathlib import Path

import click

from ..errors import InputError
from ..files import write_atomically
from ..reporting.text import printable
from .output import command_line


@click.command("new")
@click.argument("file", metavar="FILE")
def command(file: str) -> None:
    """Write a small problem module to start from.

    An existing file is never overwritten.
    """
    path = Path(file)
    text = resources.files(__package__).joinpath("starter.py").read_text(encoding="utf-8")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(exist_ok=False)  # Claims the name, in one step that fails if anything has it.
    except OSError as error:
        taken = isinstance(error, FileExistsError) and error.filename == str(path)
        raise InputError(
            f"{path} exists; choose another name" if taken else f"cannot write {path}: {error.strerror}"
        ) from None
    try:
        write_atomically(path, text.replace('"my_model"', json.dumps(printable(path.stem), ensure_ascii=False)))
    except BaseException:
        path.unlink()
        raise
    click.echo(printable(f"Wrote {path}. Next: {command_line('solve', str(path), '--out', 'out')}"))
