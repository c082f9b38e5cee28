"""Where a command's result goes: the terminal, --json and --out."""

import contextlib
import functools
import json
import math
import shlex
import subprocess
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import SolveError
from ..reporting.folder import check_folder, write_folder
from ..reporting.text import printable
from ..reporting.widths import Width, inches
from .progress import progress

if TYPE_CHECKING:
    from ..reporting.document import Document

FAILED, BAD_INPUT = 1, 2
INTERRUPTED = 130  # What a shell reports for Ctrl-C.
ARGUMENTS, CAUTIONS = "ocp_malaria.arguments", "ocp_malaria.cautions"  # Keys of what Click keeps for a run.


@dataclass
class Output:
    """What --out, --json and --figure-width asked for."""

    folder: Path | None
    as_json: bool
    stdout: Any  # One of `forgiving_streams`.
    width: Width = None
    failed: bool = False

    def deliver(
        self,
        document: "Document",
        data: Mapping[str, Any],
        files: Mapping[str, str | bytes] | None = None,
        text: str | None = None,
    ) -> None:
        """Print the document, or `data` as JSON, and fill the folder. A false `ok` makes the exit status 1.

        The folder gets report.html, every table and picture, `files` by their relative paths, and `data`.
        `text` is printed in the document's place.
        """
        cautions = click.get_current_context().meta.get(CAUTIONS, [])
        data = {**data, "cautions": cautions} if cautions else data
        self.show(document, data, text)
        if self.folder is not None:
            lead = [*(f"Caution: {each}." for each in cautions), *document.lead]  # Its reader did not see stderr.
            _fill(self.folder, replace(document, lead=lead), data, dict(files or {}), self.width)

    def show(self, document: "Document", data: Mapping[str, Any], text: str | None = None) -> None:
        """Do all that `deliver` does but fill the folder."""
        if self.as_json:
            click.echo(_json(data), self.stdout)
        elif text is not None:
            self.stdout.write_utf8(text)
        else:
            from ..reporting.terminal import print_document

            print_document(document, self.stdout)
        self.failed = document.ok is False


def _fill(
    folder: Path, document: "Document", data: Mapping[str, Any], contents: dict[str, str | bytes], width: Width
) -> None:
    from ..reporting.page import report_files

    if not any(name.endswith(".json") for name in contents):  # So that *.json names saved solutions only.
        contents["result.json"] = _json(data) + "\n"
    command = command_line(*click.get_current_context().meta.get(ARGUMENTS, ()))
    with progress("Writing the report"):
        contents |= report_files(document, command, width)
        write_folder(folder, contents)
    click.echo(printable(f"Wrote {len(contents)} files; open {folder / 'report.html'}"), err=True)


def command_line(*arguments: str) -> str:
    """The command as it is typed on this system. Windows' cmd does not know single quotes."""
    words = ["ocp-malaria", *arguments]
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def output_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the options of an `Output`, which reach the command as `output`. Bad ones are refused before it runs."""

    @click.option("--out", metavar="DIR", help="Write data, figures and the report into this folder.")
    @click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
    @click.option("--figure-width", metavar="WIDTH", help="For --out: one-column, two-column, or inches.")
    @functools.wraps(command)
    def wrapper(out: str | None, as_json: bool, figure_width: str | None, **rest: Any) -> None:
        width = None if figure_width is None else inches(figure_width)
        output = Output(None if out is None else check_folder(out), as_json, sys.stdout, width)
        try:
            with contextlib.redirect_stdout(sys.stderr if as_json else sys.stdout):
                command(output=output, **rest)
        except SolveError as error:
            if as_json:
                click.echo(_json({"error": str(error), "verified": False}), output.stdout)
            raise
        if output.failed:
            click.get_current_context().exit(FAILED)

    return wrapper


def _json(data: Mapping[str, Any]) -> str:
    return json.dumps(_plain(data), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    """Strict JSON has no NaN, infinity or complex number."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, complex):
        return {"real": _plain(value.real), "imag": _plain(value.imag)}
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
