"""How an attempt ends, and what it leaves."""

from dataclasses import dataclass
from enum import Enum

from ...errors import InfeasibleError, SolveError
from ...model.compiled import Array
from ...solutions.certificate import Certificate
from ...solutions.relaxed import RelaxedBound
from ...solutions.trajectory import Trajectory
from ..certificate.judge import Verdict
from ..methods.interface import UnboundedError


class Status(Enum):
    CONVERGED = "converged"  # And the certificate has passed.
    STALLED = "stalled"
    NOT_CONVEX = "not convex"  # Wherever the control goes, H has lower minima elsewhere.
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    OUT_OF_TIME = "out of time"


_STATUSES = {InfeasibleError: Status.INFEASIBLE, UnboundedError: Status.UNBOUNDED}


def status_of(error: SolveError) -> Status:
    return _STATUSES.get(type(error), Status.STALLED)


@dataclass(frozen=True)
class Outcome:
    """A trajectory that has been judged."""

    trajectory: Trajectory
    verdict: Verdict
    non_negative: Array
    engine: str  # The method that found it.
    fallback: str = ""  # Why that is not the method that was asked for.
    status: Status = Status.STALLED
    relaxed: RelaxedBound | None = None

    @property
    def objective(self) -> float:
        return self.verdict.objective

    @property
    def certificate(self) -> Certificate:
        return self.verdict.certificate

    @property
    def verified(self) -> bool:
        return self.verdict.certificate.verified
