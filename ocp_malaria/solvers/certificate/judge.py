"""Judging a claimed optimum by integrating its control afresh."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ...errors import SolveError
from ...model.compiled import Array
from ...simulation.system import System
from ...solutions.certificate import Certificate, Check
from ...solutions.ranking import violation
from ...solutions.trajectory import Trajectory
from . import agreement, cliffs, constraints, gap, perturbations, statics
from .evidence import Evidence

CHECKS: tuple[Callable[[Evidence], Iterable[Check]], ...] = (
    agreement.forward,
    constraints.check,
    gap.check,
    cliffs.check,
    agreement.backward,
    statics.check,
)
LAST_CHECKS = (perturbations.check,)  # For a claim that has passed the others.


@dataclass(frozen=True)
class Verdict:
    """A certificate, with what the replay found that the control really achieves."""

    certificate: Certificate
    objective: float
    outcomes: dict[str, float]
    failure: str | None  # Why the control could not be replayed at all.
    slack: Array | bool = False  # The path and terminal constraints that the replay keeps well clear of.

    @property
    def excess(self) -> float:
        """The worst measure as a multiple of its limit."""
        return max(check.value / check.limit for check in self.certificate.checks)

    @property
    def failed(self) -> set[str]:
        return {check.name for check in self.certificate.checks if not check.passed}

    @property
    def feasible(self) -> bool:
        return not violation(self.certificate)


@np.errstate(all="ignore")  # A measure that is not a number fails its check.
def judge(system: System, claim: Trajectory, tolerance: float) -> Verdict:
    def broken(error: SolveError) -> Check:
        return Check("replay", math.inf, tolerance, str(error))

    try:
        evidence = Evidence(system, claim, tolerance)
    except SolveError as error:
        return Verdict(Certificate((broken(error),)), claim.objective, {}, str(error))
    checks: list[Check] = []
    try:
        for group in (CHECKS, LAST_CHECKS):
            for check in group if all(each.passed for each in checks) else ():
                checks += check(evidence)
    except SolveError as error:
        checks.append(broken(error))
    system, run = evidence.system, evidence.run
    objective = run.objective
    slack: Array | bool = False
    if system.form.path or system.form.terminal:
        slack = constraints.excesses(system, run, evidence.sizes) < -(tolerance**0.5)
        if any(each.name == "complementarity" and each.passed for each in checks):
            # What it would be if the replay met its constraints exactly.
            objective += float(constraints.priced(system, evidence.claim, run).sum())
    return Verdict(Certificate(tuple(checks)), objective, run.outcomes, None, slack)
