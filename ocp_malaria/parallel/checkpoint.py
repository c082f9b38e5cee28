"""Finished draws on disk: JSON, a line each, under a first line that says which study they belong to."""

import json
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files import write_atomically

_FORMAT = "ocp-malaria draws"
_VERSION = 1
_LONGEST_HEADER = 1000  # Bytes; a foreign file is not read further.
_LONGEST_NUMBER = 32  # Bytes, with its comma. A line longer than its numbers can make it is damage.


class Checkpoint:
    """A row of numbers for each run, which is NaN until the run has succeeded. With no path it keeps no file.

    It is made before any work, so that a file of another study is refused at once. `studies` gives the names that
    this study may have in a file. A new file gets the first.
    """

    def __init__(
        self, path: str | os.PathLike[str] | None, studies: Callable[[], Iterable[str]], runs: int, width: int
    ) -> None:
        self.path, self.rows = None if path is None else Path(path), np.full((runs, width), np.nan)
        if self.path is None:
            return
        try:
            if self.path.exists() and self.path.stat().st_size:
                self._read(self.path, studies())
                return
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror or error}") from error
        header = {"format": _FORMAT, "version": _VERSION, "study": next(iter(studies()))}
        write_atomically(self.path, json.dumps(header) + "\n")

    @property
    def finished(self) -> np.ndarray:
        return np.isfinite(self.rows).all(axis=1)

    def keep(self, runs: np.ndarray, rows: np.ndarray) -> None:
        """A failed run is not written, so that a resume tries it again: it may only have run out of time."""
        good = np.isfinite(rows).all(axis=1)
        self.rows[runs[good]] = rows[good]
        if self.path is not None:
            self._append(self.path, (f"[{k}, {row}]\n" for k, row in zip(runs[good].tolist(), rows[good].tolist())))

    def _append(self, path: Path, lines: Iterable[str]) -> None:
        try:
            with path.open("a", encoding="utf-8", newline="\n") as file:
                file.write("".join(lines))
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror or error}") from error

    def _read(self, path: Path, studies: Iterable[str]) -> None:
        runs, width = self.rows.shape
        with path.open("rb") as file:
            header = _parsed(line := file.readline(_LONGEST_HEADER))
            if not isinstance(header, dict) or header.get("format") != _FORMAT:
                raise InputError(f"{path} is not a checkpoint of ocp-malaria; give another name")
            if header.get("version") != _VERSION:
                raise InputError(f"{path} has format version {header.get('version')}, and this reads {_VERSION}")
            if str(header.get("study")) not in studies:
                raise InputError(
                    f"{path} holds the draws of a study with other inputs (problem, options, ranges, draws or seed); "
                    "repeat that study to resume it, or delete the file to start afresh"
                )
            for line in iter(lambda: file.readline(_LONGEST_NUMBER * (width + 1)), b""):
                match _parsed(line):  # Anything else is damage or a failure, and its draw is run again.
                    case [int(index), list(values)] if 0 <= index < runs and len(values) == width:
                        if all(isinstance(value, float) for value in values):
                            self.rows[int(index)] = values
        self._append(path, [] if line.endswith(b"\n") else ["\n"])  # After a line that a crash cut short.


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None
