"""Cautions: signs that a problem, though it can be solved, is not the one that was meant.

Each names the slip and its cure. A false alarm teaches people to ignore them all, so a check in doubt stays silent.
"""

import contextlib
import inspect
import itertools
import linecache
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

from ...errors import ModelWarning
from ..fields import ProblemFields
from ..rewriting import written_problem
from . import efforts, epidemics, structure, timing, transfers
from .reading import Reading
from .source import source_cautions

_MOST_OF_A_KIND = 3  # A slip in a loop over patches is one slip.
_MOST_CELLS = 100  # The checks write each equation out, which a model with more strata is spared.
_CHECKS = (*structure.CHECKS, *timing.CHECKS, *epidemics.CHECKS, *transfers.CHECKS, *efforts.CHECKS)
_deferred = ContextVar("deferred", default=False)


def cautions(problem: ProblemFields) -> list[str]:
    if problem._statement.families and len(problem.states) > _MOST_CELLS:
        return []
    reading = Reading(written_problem(problem))
    found: list[str] = []
    for check in _CHECKS:
        with contextlib.suppress(ArithmeticError, RecursionError):  # Too large to judge is no reason to refuse it.
            found += dict.fromkeys(itertools.islice(check(reading), _MOST_OF_A_KIND))
    return found


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """Problems made inside get no cautions. A module may make several on its way to the one that it means."""
    token = _deferred.set(True)
    try:
        yield
    finally:
        _deferred.reset(token)


def warn_its_author(problem: ProblemFields) -> None:
    """Warn of a problem that is being made, and of the code that makes it, unless that code is the package's own."""
    frame, level = inspect.currentframe(), 1
    while frame and (frame.f_globals.get("__name__") == "dataclasses" or _holds(frame.f_locals, problem)):
        frame, level = frame.f_back, level + 1
    if not frame or _deferred.get() or frame.f_globals.get("__name__", "").startswith("ocp_malaria."):
        return
    text = "".join(linecache.getlines(frame.f_code.co_filename, frame.f_globals))
    for caution in (*source_cautions(text, frame.f_lineno), *cautions(problem)):
        warnings.warn(caution, ModelWarning, stacklevel=level)


def _holds(names: dict[str, object], problem: ProblemFields) -> bool:
    """True of the constructor's frames alone: no caller has the problem yet."""
    return names.get("self") is problem or names.get("problem") is problem
