"""Thousands of runs of one model at once, with the error of each controlled."""

from .runs import Levels, Runs, run_many

__all__ = ["Levels", "Runs", "run_many"]
