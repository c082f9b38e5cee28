"""A paper's claim beside what was computed for it, and the verdict that follows."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from .document import Block

VERDICTS = ("reproduced", "differs", "undetermined")
ILLEGIBLE = "illegible"  # In place of a published value that the scan does not show.
_FORMULA_TOLERANCE = 1e-6  # A closed form has no rounding of its own; this is the accuracy of the numerical side.


@dataclass(frozen=True)
class Cause:
    """Why a claim may differ. It is reported only if `shown`, the outcome of the computation that tests it."""

    text: str
    shown: bool


@dataclass(frozen=True)
class Claim:
    """Made by `number` or `statement`.

    Attributes:
        place: where the paper says it.
        printed: the published value in the paper's own digits, if it has any.
        tolerance: the test that `agrees` records, in words.
        rests_on: "assumed", "recovered" or both, if the computation uses such values.
        omitted: what the paper leaves out. With it, a disagreement decides nothing.
    """

    place: str
    claim: str
    published: Any
    computed: Any
    tolerance: str
    agrees: bool
    printed: str = ""
    rests_on: str = ""
    omitted: str = ""
    cause: Cause | None = None
    note: str = ""

    @property
    def verdict(self) -> str:
        undecided = self.omitted or self.published == ILLEGIBLE
        return "reproduced" if self.agrees else "undetermined" if undecided else "differs"

    @property
    def likely_cause(self) -> str:
        return self.cause.text if self.cause and self.cause.shown and not self.agrees else ""


@dataclass(frozen=True)
class Part:
    """One topic of a paper: an introduction, its claims, then tables and figures."""

    title: str
    introduction: str
    claims: Sequence[Claim]
    exhibits: Sequence[Block] = ()


@dataclass(frozen=True)
class Review:
    """What `review()` returns in a paper's claims module."""

    paper: str
    title: str
    citation: str
    introduction: str
    parts: Sequence[Part]
    scanned: bool = True  # Whether the claims were read from a scan of the paper.

    @property
    def claims(self) -> list[Claim]:
        return [claim for part in self.parts for claim in part.claims]


def number(
    place: str,
    claim: str,
    published: str | float | Sequence[float],
    computed: Any,
    *,
    within: float | None = None,
    share: float | None = None,
    **notes: Any,
) -> Claim:
    """A claim about one number or several, all of which must agree.

    Give a printed value as text, "0.56" or "9026, 2774": it must then match to one unit of its last digit, since
    papers truncate as often as they round. Give the value of a closed form as numbers. `within` (absolute) or `share`
    (relative) replaces either tolerance.
    """
    printed = published if isinstance(published, str) else ""
    digits = [Decimal(each) for each in printed.split(",")] if printed else []
    stated = np.array(digits or published, dtype=float, ndmin=1)
    found = np.array(computed, dtype=float, ndmin=1)
    allowed: Any
    if within is not None:
        allowed, tolerance = within, f"±{within:g}"
    elif share is not None:
        allowed, tolerance = share * abs(stated), f"±{100 * share:g}%"
    elif printed:
        allowed = np.array([10.0 ** int(each.as_tuple().exponent) for each in digits])
        tolerance = "±" + ", ".join(dict.fromkeys(f"{unit:g}" for unit in allowed))
    else:
        allowed = _FORMULA_TOLERANCE * np.where(stated == 0, 1, abs(stated))
        tolerance = f"{_FORMULA_TOLERANCE:g} relative"
    agrees = found.shape == stated.shape and bool(np.all(abs(found - stated) <= allowed))
    values = (each.item() if each.size == 1 else each.tolist() for each in (stated, found))
    return Claim(place, claim, next(values), next(values), tolerance, agrees, printed, **notes)


def statement(place: str, claim: str, computed: Any, published: Any = True, test: str = "exact", **notes: Any) -> Claim:
    """A claim that is true or false, a word or a count. `test` says how a vague statement was made exact."""
    found = computed.item() if isinstance(computed, np.generic) else computed
    return Claim(place, claim, published, found, test, bool(found == published), **notes)


def matches(published: str, computed: Any, **tolerance: Any) -> bool:
    """Whether `number` would call these equal: the evidence for a `Cause`."""
    return number("", "", published, computed, **tolerance).agrees
