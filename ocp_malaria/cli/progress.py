"""Progress of long work, on standard error."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

import click

from ..reporting.text import printable

_LOG_SECONDS = 5.0  # Without a terminal: quick work stays silent, and long work does not flood a log.


@contextlib.contextmanager
def progress(title: str, live: bool = True) -> Iterator[Callable[..., None]]:
    """Yields `update(message="", done=None, total=None)`: a spinner on a terminal, with a bar once given a total.

    Elsewhere, or with `live` false because something else is printing, it writes an occasional line.
    """
    if not (live and sys.stderr.isatty()):
        yield _logger(title)
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (bars.SpinnerColumn("line"), bars.TextColumn("{task.description}", markup=False))
    timing = (bars.BarColumn(20), bars.TimeElapsedColumn())
    with bars.Progress(*columns, *timing, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(printable(title), total=None)

        def update(message: str = "", done: int | None = None, total: int | None = None) -> None:
            line = _line(title, message, done, total)
            # A solve passes a line alone. The search's lines carry its progress.
            done, total = getattr(message, "done", done), getattr(message, "total", total)
            bar.update(task, description=line, completed=done, total=total)

        yield update


def _logger(title: str) -> Callable[..., None]:
    last = time.monotonic()

    def update(message: str = "", done: int | None = None, total: int | None = None) -> None:
        nonlocal last
        if time.monotonic() - last >= _LOG_SECONDS:
            last = time.monotonic()
            click.echo(_line(title, message, done, total), err=True)

    return update


def _line(title: str, message: str, done: int | None, total: int | None) -> str:
    count = f", {done} of {total}" if done is not None and total else ""
    return printable(title + (f": {message}" if message else "") + count)
