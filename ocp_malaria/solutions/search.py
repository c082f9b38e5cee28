"""The record of a search for the best of a problem's local optima."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..model.compiled import Array
from ..simulation.polynomials import Curve

# Why a search stops. The keys are those of `Search.stopped`.
REASONS = {
    "recurred": "the optima that it had found kept recurring",
    "no better": "neither new starts nor moves from the best plan led to a better one",
    "starts": "it had tried the starts that were asked for",
    "time": "its share of the time limit ran out",
    "work": "it reached its limit of work",
    "unsuited": "its coarse descents do not converge on this problem",
    "no choice": "the problem leaves nothing to choose",
    "local": "a local solve was asked for",
}
_COUNTS = ("starts", "unfinished", "candidates", "distinct", "seed")


@dataclass(frozen=True, eq=False)
class Optimum:
    """A local optimum that the search found. `solve(problem, start=optimum)` refines and certifies it.

    Attributes:
        objective, outcomes: what its plan achieves. Unless it is `verified`, that plan is a coarse one.
        starts: how many starts led to it.
        effort: control -> its mean over the horizon.
    """

    objective: float
    verified: bool
    starts: int
    horizon: float
    outcomes: Mapping[str, float] = field(repr=False)
    decisions: Mapping[str, float] = field(repr=False)
    effort: Mapping[str, float] = field(repr=False)
    _controls: Curve = field(repr=False)  # Steps, of the standard form's controls.
    _decisions: Array = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        numbers = {name: getattr(self, name) for name in ("objective", "verified", "starts", "horizon")}
        return numbers | {name: dict(getattr(self, name)) for name in ("outcomes", "decisions", "effort")}


@dataclass(frozen=True, eq=False)
class Search:
    """How hard a solve looked for a better plan. It is evidence that there is none, and not a proof.

    Attributes:
        starts: the plans from which a descent reached an optimum.
        unfinished: those from which it did not, for want of time or of convergence. They count for nothing.
        candidates: the simulations that ranked plans, to choose the starts.
        optima: the distinct local optima. The first is the solution's own; the others follow from the best.
        stopped: why the search ended: a key of `REASONS`.
        distinct: how many optima it found. With levels those are of the relaxed problem, and are not in `optima`.
    """

    starts: int = 1
    unfinished: int = 0
    candidates: int = 0
    optima: tuple[Optimum, ...] = ()
    stopped: str = "local"
    seed: int = 0
    distinct: int = 1

    def __str__(self) -> str:
        if self.stopped == "local":
            return "This was a local solve, from one start: a better plan may exist."
        if self.stopped == "no choice":
            return "The problem leaves nothing to choose, so there was no search."
        stopped = f"It stopped because {REASONS[self.stopped]}."
        if not self.starts:
            return f"The search for other optima finished no start, so a better plan may exist. {stopped}"
        found = "one optimum" if self.distinct == 1 else f"{self.distinct} distinct local optima"
        others = f" ({self.unfinished} more did not finish)" if self.unfinished else ""
        return (
            f"The search found {found} from {self.starts} start{'s' * (self.starts != 1)}{others}. {stopped} "
            "That is evidence, not a proof, that no better plan exists."
        )

    def to_dict(self) -> dict[str, Any]:
        counts = {name: getattr(self, name) for name in (*_COUNTS, "stopped")}
        return counts | {"optima": [each.to_dict() for each in self.optima]}


def encode(search: Search) -> dict[str, Any]:
    """For the saved file: with each optimum's plan."""
    data = search.to_dict()
    for entry, each in zip(data["optima"], search.optima):
        entry["outcomes"] = {name: total for name, total in each.outcomes.items() if np.isfinite(total)}
        entry["plan"] = {
            "edges": each._controls.edges.tolist(),
            "controls": each._controls.coefficients[:, 0].tolist(),
            "decisions": each._decisions.tolist(),
        }
    return data


def decode(data: Mapping[str, Any] | None, controls: int, decisions: int) -> Search:
    """A file with no record holds a local solve. Raises ValueError, LookupError or TypeError if it is damaged."""
    if data is None:
        return Search()
    if data["stopped"] not in REASONS:
        raise ValueError(f"a search cannot stop for the reason {data['stopped']!r}")
    counts = {name: int(data[name]) for name in _COUNTS}
    optima = tuple(_optimum(each, controls, decisions) for each in data["optima"])
    return Search(optima=optima, stopped=data["stopped"], **counts)


def _optimum(data: Mapping[str, Any], controls: int, decisions: int) -> Optimum:
    edges, levels, chosen = (np.array(data["plan"][name], float) for name in ("edges", "controls", "decisions"))
    fits = levels.shape == (len(edges) - 1, controls) and chosen.shape == (decisions,) and edges.ndim == 1
    if not (
        fits and edges[0] == 0 and (np.diff(edges) > 0).all() and np.isfinite([*edges, *levels.flat, *chosen]).all()
    ):
        raise ValueError("the plan of a local optimum does not fit the problem")
    outcomes, named, effort = (
        {name: float(value) for name, value in data[key].items()} for key in ("outcomes", "decisions", "effort")
    )
    numbers = float(data["objective"]), bool(data["verified"]), int(data["starts"]), float(edges[-1])
    return Optimum(*numbers, outcomes, named, effort, Curve(edges, levels[:, None]), chosen)
