"""What can go wrong, and how messages name it."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

_MOST_LISTED = 12  # A longer list of names hides the message.


class InputError(ValueError):
    """The problem, an option or a file is not acceptable. The command line exits with 2."""


class UnknownNameError(InputError, KeyError):
    """A name that is not among those on offer."""

    __str__ = InputError.__str__  # KeyError would put quotes around the message.


class SolveError(RuntimeError):
    """The computation could not be finished. The command line exits with 1."""


class InfeasibleError(SolveError):
    """No control was found that meets the constraints."""


class TimeLimitError(SolveError):
    """Time ran out. `solution` is the best feasible plan by then, if there is one."""

    solution: Any = None


class NotApplicableError(SolveError):
    """The method does not handle this kind of problem."""


class UnverifiedWarning(UserWarning):
    """A solution failed its certificate."""


class ModelWarning(UserWarning):
    """A caution: the problem can be solved, but is probably not the one that was meant."""


def unknown(kind: str, name: object, known: Iterable[object], where: str = "") -> UnknownNameError:
    """The error for a misspelt name, with the nearest known one or else the choices."""
    names = [str(each) for each in known]
    folded = {each.lower(): each for each in names}
    nearest = get_close_matches(str(name).lower(), folded, n=1)
    if nearest:
        hint = f"did you mean {folded[nearest[0]]!r}?"
    elif names:
        hint = "choose from " + ", ".join(names[:_MOST_LISTED]) + (", ..." if len(names) > _MOST_LISTED else "")
    else:
        hint = "there are none"
    return UnknownNameError(f"unknown {kind} {str(name)!r}{f' in {where}' if where else ''}; {hint}")
