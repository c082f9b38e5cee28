"""The deadline of one solve."""

import math
import time


class Deadline(Exception):  # noqa: N818
    """Time has run out. This is no `SolveError`, so no handler takes it for a failed attempt and tries another."""


class Clock:
    """One clock is shared by all the work of a solve."""

    def __init__(self, limit: float = math.inf) -> None:
        self.limit, self.began = limit, time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.began

    def require(self, seconds: float) -> None:
        """Raise `Deadline` now if work that cannot be interrupted would end too late."""
        if self.seconds_left() < seconds:
            raise Deadline

    def seconds_left(self) -> float:
        """Return the time that is left, or raise `Deadline` if there is none."""
        left = self.limit - self.elapsed
        if left <= 0:
            raise Deadline
        return left
