"""The command line: arguments in, exit status out.

Each command is the `command` of the module with its name. Those modules import NumPy, SymPy and CasADi only inside
their functions, so that `--help` does not wait for them.
"""

import functools
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import click

from ..errors import InputError, ModelWarning, SolveError, UnverifiedWarning, unknown
from ..reporting.text import printable
from ..version import __version__
from .output import ARGUMENTS, BAD_INPUT, CAUTIONS, FAILED, INTERRUPTED
from .streams import forgiving_streams

_COMMANDS = (
    "list",
    "show",
    "fit",
    "solve",
    "robust",
    "compare",
    "analyze",
    "scan",
    "cea",
    "allocate",
    "reproduce",
    "new",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> Sequence[str]:  # type: ignore[override]
        return _COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in _COMMANDS:
            raise unknown("command", cmd_name, _COMMANDS)
        return import_module(f"{__name__}.{cmd_name}").command

    def main(self, *args: Any, **options: Any) -> Any:
        with forgiving_streams():
            return super().main(*args, **options)

    def parse_args(self, ctx: click.Context, args: Any) -> Any:
        ctx.meta[ARGUMENTS] = tuple(args)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UnverifiedWarning)  # The output and the exit status say so.
                warnings.simplefilter("always", ModelWarning)
                warnings.showwarning = functools.partial(_show_warning, ctx.meta.setdefault(CAUTIONS, []))
                return super().invoke(ctx)
        except click.UsageError as error:
            message = f"error: {error.format_message()}\nSee '{(error.ctx or ctx).command_path} --help'."
            status = BAD_INPUT
        except InputError as error:
            message, status = f"error: {error}", BAD_INPUT
        except SolveError as error:
            message, status = f"not solved: {error}", FAILED
        except MemoryError:
            message, status = "not solved: out of memory", FAILED
        except KeyboardInterrupt:
            message, status = "interrupted", INTERRUPTED
        _say(message)
        raise click.exceptions.Exit(status)


def _show_warning(cautions: list[str], message: Warning | str, *_: Any, **__: Any) -> None:
    if isinstance(message, ModelWarning):
        cautions.append(str(message))
    _say(f"{'caution' if isinstance(message, ModelWarning) else 'warning'}: {message}")


def _say(message: str) -> None:
    click.echo(printable(message), err=True)


@click.group("ocp-malaria", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="%(prog)s %(version)s")
def main() -> None:
    """Verified optimal control, threshold analysis and cost-effectiveness.

    PROBLEM is a built-in name (see `list`) or the path of a Python module (see `new`).

    Exit status: 0 done and verified; 1 not solved, not verified or not in agreement; 2 bad input.
    """
