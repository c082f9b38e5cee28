"""What a report says of a plan that was rounded from a mix of control values."""

import pandas as pd

from ..solutions.solution import Solution
from .document import Table

_USABLE = (
    "Not verified as an optimum: the Hamiltonian is not convex in the controls, so faster switching could gain a "
    "little. The plan can be carried out as it stands: its replay confirms its objective, and meets any constraints. "
    "To switch less often, give the problem a plan."
)


def caveat(solution: Solution) -> str:
    """In place of a warning, for a plan whose only fault is that it cannot switch infinitely fast."""
    failed = {each.name for each in solution.certificate.checks if not each.passed}
    usable = solution.relaxed and solution.relaxed.verified and "gap" in failed and not solution.problem.levels
    return _USABLE if usable and not failed & {"objective", "states", "constraints"} else ""


def bound_tables(solution: Solution) -> list[Table]:
    if not (relaxed := solution.relaxed):
        return []
    rows = [("this plan", relaxed.objective), ("relaxed bound", relaxed.bound), ("distance", relaxed.distance)]
    caption = "The plan against the relaxed problem, in which a control may mix its values. The bound is a local one."
    return [Table("relaxed-bound", caption, pd.DataFrame(rows, columns=["objective of", "value"]), digits=7)]
