"""The search for the best of a problem's local optima, on a coarse model. docs/search.md describes it."""

from .findings import Findings, described, search
from .known import Known, start_from

__all__ = ["Findings", "Known", "described", "search", "start_from"]
