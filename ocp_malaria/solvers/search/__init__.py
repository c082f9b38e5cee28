"""The search for the best of a problem's local optima, on a coarse model. docs/search.md describes it."""

from .findings import Findings, Step, described, search

__all__ = ["Findings", "Step", "described", "search"]
