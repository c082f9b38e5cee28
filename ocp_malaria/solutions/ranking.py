"""The one rule for which of two plans is the better, in a solve and in every study."""

import math
from collections.abc import Callable, Iterable
from typing import Protocol, TypeVar

from .certificate import Certificate

CLEARLY = 1e-3  # A plan that is not verified must be better by this share of the objective to beat one that is.

T = TypeVar("T")
P = TypeVar("P", bound="Plan")


class Plan(Protocol):
    """A plan that has been replayed and judged."""

    @property
    def objective(self) -> float: ...

    @property
    def certificate(self) -> Certificate: ...


def violation(certificate: Certificate) -> float:
    """Return 0 for a feasible plan, and otherwise its worst breach of a constraint as a multiple of the limit."""
    if certificate.checks[0].name == "replay":  # The control could not be integrated at all.
        return math.inf
    broken = (each for each in certificate.checks if each.name == "constraints" and not each.passed)
    return max((each.value / each.limit for each in broken), default=0.0)


def is_better(new: Plan | None, old: Plan | None, margin: float = 0.0, size: float = 0.0) -> bool:
    """Say whether `new` should replace `old`.

    Any plan beats none, and a feasible plan beats one that is not. Then the lower objective wins, if it is lower by
    the share `margin`. A certificate is worth the share `CLEARLY` and no more: it shows only a local optimum, which
    would be a wrong answer beside a clearly better plan. Shares are of the objective, or of `size` if that is larger.
    """
    if new is None or old is None:
        return new is not None
    ours, theirs = violation(new.certificate), violation(old.certificate)
    if ours or theirs:
        return ours < theirs
    credit = CLEARLY * (new.certificate.verified - old.certificate.verified)
    return new.objective < old.objective + (credit - margin) * max(abs(new.objective), abs(old.objective), size)


def best_of(items: Iterable[T], plan: Callable[[T], Plan | None], margin: float = 0.0, size: float = 0.0) -> T:
    """Return the item with the best plan. A later one must be better by `margin`."""
    best, *others = items
    for each in others:
        if is_better(plan(each), plan(best), margin, size):
            best = each
    return best


def best_plan(plans: Iterable[P], margin: float = 0.0, size: float = 0.0) -> P:
    """Return the best of some plans."""
    return best_of(plans, lambda each: each, margin, size)
