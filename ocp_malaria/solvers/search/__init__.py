"""The search for the best of a problem's local optima, on a coarse model. docs/search.md describes it."""

from .effort import Effort
from .findings import Findings, described, search
from .known import Known, start_from

__all__ = ["Effort", "Findings", "Known", "described", "search", "start_from"]
