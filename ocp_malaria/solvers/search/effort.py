"""How hard a search is asked to look."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import InputError

MOST_STARTS = 1000


@dataclass(frozen=True, eq=False)
class Effort:
    """Solves of one problem that are given the same `Effort` make one search between them."""

    starts: int | None = None  # By default a rule decides.
    seed: int = 0
    done: list[Any] = field(default_factory=list)  # That search's findings.

    def __post_init__(self) -> None:
        if self.starts is not None and not (_is_whole(self.starts) and 1 <= self.starts <= MOST_STARTS):
            raise InputError(f"starts must be a whole number from 1 to {MOST_STARTS}, not {self.starts!r}")
        if not _is_whole(self.seed) or self.seed < 0:
            raise InputError(f"the seed must be a whole number, 0 or more, not {self.seed!r}")
        object.__setattr__(self, "seed", int(self.seed))


def _is_whole(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)
