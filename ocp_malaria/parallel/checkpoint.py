"""Finished draws on disk: JSON, a line each, under a first line that says which study they belong to."""

import hashlib
import json
import math
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import write_atomically

_FORMAT = "ocp-malaria draws"
_VERSION = 1
_LONGEST_HEADER = 1000  # Bytes; a foreign file is not read further.

Run = list[float] | str  # The strategies' costs and then their effects, or why there are none.


class Checkpoint:
    """Made before any work, so that a file of another study is refused at once. With no path it keeps nothing."""

    def __init__(self, path: str | os.PathLike[str] | None, inputs: Iterable[object], runs: int, width: int) -> None:
        self.path = None if path is None else Path(path)
        self.finished: dict[int, Run] = {}
        if self.path is None:
            return
        digest = hashlib.sha256()
        for each in inputs:
            digest.update(each if isinstance(each, bytes) else repr(each).encode())
        header = {"format": _FORMAT, "version": _VERSION, "study": digest.hexdigest()}
        try:
            if self.path.exists() and self.path.stat().st_size:
                self._read(self.path, header, runs, width)
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror or error}") from error
        lines = [header, *self.finished.items()]  # Written afresh, without a line that a crash cut short.
        write_atomically(self.path, "".join(json.dumps(line) + "\n" for line in lines))

    def keeping(self, results: Iterable[tuple[int, Run]]) -> Iterator[tuple[int, Run]]:
        for result in results:
            if self.path is not None:
                try:
                    with self.path.open("a", encoding="utf-8") as file:
                        file.write(json.dumps(result) + "\n")
                except OSError as error:
                    raise InputError(f"cannot write {self.path}: {error.strerror or error}") from error
            yield result

    def _read(self, path: Path, expected: dict[str, Any], runs: int, width: int) -> None:
        with path.open("rb") as file:
            header = _parsed(file.readline(_LONGEST_HEADER))
            if not isinstance(header, dict) or header.get("format") != _FORMAT:
                raise InputError(f"{path} is not a checkpoint of ocp-malaria; give another name")
            if header.get("version") != _VERSION:
                raise InputError(f"{path} has format version {header.get('version')}, and this reads {_VERSION}")
            if header != expected:
                raise InputError(
                    f"{path} holds the draws of a study with other inputs (problem, options, ranges, draws or seed); "
                    "repeat that study to resume it, or delete the file to start afresh"
                )
            for line in file:
                match _parsed(line):  # Anything else is damage, and its draw is run again.
                    case [int(index), str(reason)] if 0 <= index < runs:
                        self.finished[index] = reason
                    case [int(index), list(values)] if 0 <= index < runs and len(values) == width:
                        if all(isinstance(value, float) and math.isfinite(value) for value in values):
                            self.finished[index] = values


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None
