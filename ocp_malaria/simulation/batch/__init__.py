"""Thousands of runs of one model at once, with the error of each controlled."""

from .runs import Curves, Levels, Runs, run_many
from .seasons import repeated

__all__ = ["Curves", "Levels", "Runs", "repeated", "run_many"]
