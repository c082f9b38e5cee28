"""The time that one solve may take."""

import math
import time
from typing import Any

from ..errors import SolveError


class TimeLimitError(SolveError):
    """No further attempt is made after this one. `solution` is the best feasible plan by then, if there is one."""

    solution: Any = None


class Clock:
    """Shared by all the work of one solve."""

    def __init__(self, limit: float = math.inf) -> None:
        self.limit, self.began = limit, time.monotonic()
        self.allowed = limit  # The driver holds some back, in which to hand over what it has.

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.began

    def require(self, seconds: float) -> None:
        """Before work that cannot be interrupted. If it would end too late, time has run out already."""
        if self.seconds_left() < seconds:
            self.allowed = 0.0
            self.seconds_left()

    def seconds_left(self) -> float:
        left = self.allowed - self.elapsed
        if left <= 0:
            raise TimeLimitError(f"no verified solution within the time limit of {self.limit:g} seconds")
        return left
