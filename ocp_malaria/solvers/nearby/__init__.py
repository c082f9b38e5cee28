"""Many plain problems that are near one already solved, as the draws of a study are, all solved at once."""

from .draws import FEWEST_RUNS, solve_many, suits

__all__ = ["FEWEST_RUNS", "solve_many", "suits"]
