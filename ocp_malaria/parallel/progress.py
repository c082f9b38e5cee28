"""Telling the caller how far a study has come."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
Progress = bool | Callable[[str, int, int], None] | None

_QUIET_SECONDS = 2.0  # Quicker work needs no bar.
_REDRAW_SECONDS = 0.2
_WIDTH = 30


def counted(
    results: Iterable[T],
    stage: str,
    total: int,
    progress: Progress,
    done: int = 0,
    size: Callable[[T], int] = lambda _: 1,
) -> Iterator[T]:
    """`results`, reported as they come. True means a bar on standard error, if that is a terminal or a notebook."""
    with_bar = progress is True and sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    due, line = time.monotonic() + _QUIET_SECONDS, ""
    try:
        for result in results:
            yield result
            done += size(result)
            if callable(progress):
                progress(stage, done, total)
            elif with_bar and time.monotonic() > due:
                due = time.monotonic() + _REDRAW_SECONDS
                line = f"{stage} [{'#' * (_WIDTH * done // total):{_WIDTH}}] {done} of {total}"
                print(f"\r{line}", end="", file=sys.stderr, flush=True)
    finally:
        if line:
            print(f"\r{' ' * len(line)}\r", end="", file=sys.stderr, flush=True)
