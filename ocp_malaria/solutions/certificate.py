"""The evidence that a solution carries. `solvers.certificate` gathers it."""

import math
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Check:
    """One relative measure, which passes if it is at most its limit."""

    name: str
    value: float
    limit: float
    meaning: str

    @property
    def passed(self) -> bool:
        return self.value <= self.limit


@dataclass(frozen=True)
class Certificate:
    """Evidence of a local optimum: the control does what is claimed, and meets Pontryagin's conditions."""

    checks: tuple[Check, ...]

    @property
    def verified(self) -> bool:
        return all(check.passed for check in self.checks)

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON; a measure that could not be taken is None."""
        checks = [
            asdict(check) | {"value": check.value if math.isfinite(check.value) else None, "passed": check.passed}
            for check in self.checks
        ]
        return {"verified": self.verified, "summary": str(self), "checks": checks}

    def __str__(self) -> str:
        if self.verified and (levels := next((each for each in self.checks if each.name == "levels"), None)):
            others = ", the other unknowns meet their conditions," * any(each.name == "gap" for each in self.checks)
            return f"Verified: the replay matches{others} and {levels.meaning} is within the tolerance."
        if self.verified:
            return "Verified: the replay matches and Pontryagin's conditions hold. This is evidence of a local optimum."
        failures = (
            f"{check.name} {check.value:.1e} is above {check.limit:.0e} ({check.meaning})"
            if math.isfinite(check.value)
            else check.meaning
            for check in self.checks
            if not check.passed
        )
        return f"Not verified: {'; '.join(failures)}."
