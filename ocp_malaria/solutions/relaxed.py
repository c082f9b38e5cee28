"""How far a plan that can be carried out is from the best that mixing the controls' values could do."""

import math
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class RelaxedBound:
    """In the relaxed problem a control may take several values at once, each for a share of the time.

    Attributes:
        bound: what no plan near the relaxed optimum can beat. Like every optimum here, that one is local.
        objective: that of the plan into which it was rounded.
        steps: the periods over which that plan holds the controls constant.
        verified: whether the relaxed optimum passed its certificate.
    """

    bound: float
    objective: float
    steps: int
    verified: bool

    @property
    def distance(self) -> float:
        return self.objective - self.bound

    @property
    def relative(self) -> float:
        """`distance` as a share of the plan's objective; NaN if that is 0."""
        return self.distance / abs(self.objective) if self.objective else math.nan

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON."""
        return vars(self) | {"distance": self.distance, "relative": self.relative if self.objective else None}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "RelaxedBound":
        return cls(float(data["bound"]), float(data["objective"]), int(data["steps"]), bool(data["verified"]))

    def __str__(self) -> str:
        share = f" ({100 * self.relative:.2g}%)" if self.objective else ""
        return (
            f"This plan of {self.steps} steps is {self.distance:.3g}{share} above the relaxed bound, {self.bound:.7g}, "
            f"which mixing the controls' values could approach.{'' if self.verified else ' The bound is not verified.'}"
        )
