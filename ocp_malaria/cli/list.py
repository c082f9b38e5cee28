"""`ocp-malaria list`."""

import click

from .output import Output, output_options


@click.command("list")
@output_options
def command(output: Output) -> None:
    """List the built-in problems."""
    from ..model.loading import builtin_names, load_outline
    from ..reporting.model import catalogue

    output.deliver(*catalogue({name: load_outline(name) for name in builtin_names()}))
