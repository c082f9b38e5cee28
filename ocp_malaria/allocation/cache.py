"""Calibrations and runs on disk, keyed by their inputs. Each is kept as soon as it is made, so Ctrl-C loses little."""

import hashlib
import os
import sqlite3
import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..model.compiled import Array
from ..parallel.progress import Progress, counted
from ..parallel.workers import run_all

_AT_ONCE = 500  # Keys in one query.
_LANES, _FEWEST_PARTS = 8, 6  # Little work is cut into smaller parts, so that the cores can share it.
_WAIT = 60  # Seconds, for another process that is writing.


def digest(*inputs: object) -> bytes:
    return hashlib.blake2b(repr(inputs).encode(), digest_size=16).digest()


def default_folder() -> Path:
    if own := os.environ.get("OCP_MALARIA_CACHE"):
        return Path(own)
    return (
        Path(os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache")
        / "ocp-malaria"
    )


class Store:
    """Rows of numbers by key. It works out what it lacks, on the workers that it was given."""

    def __init__(self, folder: Any, workers: Any, progress: Progress) -> None:
        """`folder` is True for the usual one, and False to keep nothing."""
        self.path = None if folder is False else (default_folder() if folder is True else Path(folder)) / "runs.sqlite"
        self.workers, self.progress = workers, progress
        self._held: dict[bytes, Array] = {}

    def fetch(
        self, stage: str, keys: Sequence[bytes], items: Sequence[Any], job: Callable[[list[Any]], Any], size: int
    ) -> list[Array]:
        """Return a row for each key. `job` makes the rows of up to `size` items that are next to each other."""
        self._load([key for key in keys if key not in self._held])
        missing = {key: item for key, item in zip(keys, items) if key not in self._held}
        order = list(missing)
        size = min(size, _LANES * (1 + len(order) // (_LANES * _FEWEST_PARTS)))
        parts = {
            tuple(order[k : k + size]): [missing[key] for key in order[k : k + size]]
            for k in range(0, len(order), size)
        }
        results = run_all(job, parts, self.workers) if parts else iter(())
        for part, rows in counted(results, stage, len(order), self.progress, size=lambda pair: len(pair[0])):
            found = {key: np.asarray(row, float).ravel() for key, row in zip(part, rows)}
            self._held |= found
            self._use(partial(_write, found))
        return [self._held[key] for key in keys]

    def _load(self, keys: list[bytes]) -> None:
        def read(base: sqlite3.Connection) -> None:
            for k in range(0, len(keys), _AT_ONCE):
                some = keys[k : k + _AT_ONCE]
                rows = base.execute(f"select key, numbers from runs where key in ({','.join('?' * len(some))})", some)
                self._held.update((key, np.frombuffer(numbers)) for key, numbers in rows)

        if keys:
            self._use(read)

    def _use(self, action: Callable[[sqlite3.Connection], Any]) -> None:
        """A connection is not kept open, since a forked worker must not inherit one."""
        if self.path is None:
            return
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(self.path, timeout=_WAIT)) as base, base:
                base.execute("create table if not exists runs (key blob primary key, numbers blob)")
                action(base)
        except (OSError, sqlite3.Error) as error:
            warnings.warn(f"runs cannot be kept in {self.path} ({error}); delete it if it is damaged", stacklevel=2)
            self.path = None


def _write(rows: dict[bytes, Array], base: sqlite3.Connection) -> None:
    base.executemany("insert or replace into runs values (?, ?)", [(key, row.tobytes()) for key, row in rows.items()])
