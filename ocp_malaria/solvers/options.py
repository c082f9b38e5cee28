"""Everything that a caller can ask of a solve, checked once."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..model import checks

TOLERANCES = (1e-10, 1e-2)  # Below, rounding hides the errors to be checked; above, "verified" would say little.
TIME_LIMIT = 600.0
MOST_STARTS = 1000


@dataclass(frozen=True)
class Options:
    """The fields are the arguments of `solve`, and `shortcuts`.

    Without `shortcuts` the method that was named must converge itself, even where shooting alone would be quicker.
    """

    method: str = "casadi"
    tolerance: float = 1e-6
    starts: int | None = None
    seed: int = 0
    time_limit: float = TIME_LIMIT
    verbose: bool = False
    progress: Callable[[str], None] | None = None
    relaxation: float | None = None
    ipopt: str | None = None
    shortcuts: bool = True

    def __post_init__(self) -> None:
        if self.starts is not None and not (_is_whole(self.starts) and 1 <= self.starts <= MOST_STARTS):
            raise InputError(f"starts must be a whole number from 1 to {MOST_STARTS}, not {self.starts!r}")
        if not _is_whole(self.seed) or self.seed < 0:
            raise InputError(f"the seed must be a whole number, 0 or more, not {self.seed!r}")
        tolerance = checks.number(self.tolerance, "the tolerance")
        if self.time_limit != math.inf and checks.number(self.time_limit, "the time limit") <= 0:
            raise InputError(f"the time limit must be positive, not {self.time_limit:g}")
        if not TOLERANCES[0] <= tolerance <= TOLERANCES[1]:
            raise InputError(f"the tolerance must be from {TOLERANCES[0]:g} to {TOLERANCES[1]:g}, not {tolerance:g}")
        if self.progress is not None and not callable(self.progress):
            raise InputError(f"progress must be a function that takes a line, such as print, not {self.progress!r}")
        vars(self).update(seed=int(self.seed), tolerance=tolerance, time_limit=float(self.time_limit))

    def report(self, line: str) -> None:
        """Pass a line of progress to the caller's function, if there is one."""
        if self.progress:
            self.progress(line)

    def log(self, line: str) -> None:
        """Print a line of the solver's log, if the caller asked for that."""
        if self.verbose:
            print(line)


def _is_whole(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)
