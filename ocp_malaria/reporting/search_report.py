"""What the search has to say: how hard it looked, and the runners-up."""

import math
from collections.abc import Sequence

import pandas as pd

from ..model.frozen import name_of
from ..model.instance import bounds_of
from ..solutions.search import Optimum
from ..solutions.solution import Solution
from .document import Section, Table
from .events import as_cell
from .text import listed, shown

_MOST_SHOWN = 6  # Optima in the table; --json has them all.
_MOST_NAMED = 4  # Differences from the best plan, each way.
_DIFFERENT = 0.05  # In a control's mean, as a share of its range.
_CLEARLY = 1e-3  # Of the objective.


def search_words(solution: Solution) -> str:
    optima = solution.search.optima
    if len(optima) < 2:
        return str(solution.search)
    extra = optima[1].objective - solution.objective
    share = f" ({shown(100 * abs(extra / solution.objective), 2)}%)" if solution.objective else ""
    if extra < -_CLEARLY * abs(solution.objective):
        rival = f"Caution: one of them is lower by {shown(-extra)}{share}, but it could not be refined."
    else:
        rival = f"The runner-up adds {shown(max(extra, 0))}{share} to the objective."
    return f"{solution.search} {rival}"


def search_sections(solution: Solution, refined: Sequence[Solution], digits: int) -> list[Section]:
    """`refined` are the optima as verified solutions, where the user has asked for them."""
    optima = [each.search.optima[0] for each in refined[1:]] or _varied(solution)
    if not optima:
        return []
    best = solution.search.optima[0]
    rows = [
        {"optimum": k, "objective": each.objective, "above the best (%)": _above(each, best)}
        | dict(each.outcomes)
        | {d.name: as_cell(solution.problem, d, each.decisions[d.name]) for d in solution.problem.decisions}
        | ({"horizon": each.horizon} if isinstance(solution.problem.horizon, tuple) else {})
        | {"verified": each.verified, "against the best": _difference(solution, each, best)}
        for k, each in enumerate((best, *optima), 1)
    ]
    caption = (
        "The distinct local optima, best first. Those not verified are coarse plans, which refining would improve."
    )
    left_out = len(solution.search.optima) - len(rows)
    caption += f" {left_out} more are left out, as worse or as like one that is shown." * (left_out > 0 and not refined)
    return [Section("Runners-up", [Table("local-optima", caption, pd.DataFrame(rows), min(digits, 6))])]


def _varied(solution: Solution) -> list[Optimum]:
    """The best runner-up of each kind: small variations in timing would crowd out other ways to share the effort."""
    kinds: dict[object, Optimum] = {}
    for each in solution.search.optima[1:]:
        words = _difference(solution, each, solution.search.optima[0])
        kinds.setdefault(each if each.decisions else words, each)
    return list(kinds.values())[: _MOST_SHOWN - 1]


def _above(optimum: Optimum, best: Optimum) -> float:
    return round(100 * (optimum.objective - best.objective) / abs(best.objective), 3) if best.objective else math.nan


def _difference(solution: Solution, optimum: Optimum, best: Optimum) -> str:
    """Which controls it uses more and less, the largest differences first."""
    if optimum is best:
        return ""
    changes = {}
    for name, low, high in zip(map(name_of, solution.problem.controls), *bounds_of(solution.problem)):
        if name in best.effort:
            ours, theirs = optimum.effort[name], best.effort[name]
            span = high - low if math.isfinite(high - low) else max(abs(ours), abs(theirs))
            changes[name] = (ours - theirs) / (span or 1)
    names = sorted(changes, key=lambda name: -abs(changes[name]))
    ways = {
        word: [name for name in names if sign * changes[name] > _DIFFERENT]
        for word, sign in (("more", 1), ("less", -1))
    }
    parts = [f"{word} {listed(found, _MOST_NAMED)}" for word, found in ways.items() if found]
    return "; ".join(parts) or ("like amounts, at other times" if changes else "")
