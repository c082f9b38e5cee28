"""The name of a study in its checkpoint: a hash of all that its draws depend on."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ..model.problem import Problem
from ..model.tabulated import Series
from ..solutions.solution import Solution
from .measure import Measure, formulas, has_several_optima
from .sampling import Design

# These are spelt out, since a field that `Problem` gains must not rename the studies that do not use it.
_FIELDS = (
    *("states", "controls", "dynamics", "horizon", "parameters", "running_cost", "final_cost", "constraints", "plan"),
    *("strategies", "new_infections", "outcomes", "time_unit", "strategy", "_stated_bounds"),
)
_OPTIONS = ("effect", "gained", "discounts", "method", "tolerance")
# Version 0.1.0 hashed its own number and the time limit, by default this one. Every study is named as it would have
# named it with that limit.
_FIRST_VERSION, _FIRST_LIMIT = "0.1.0", 600.0
# A file that it wrote under another limit is known by trying the round ones, if hashing so often takes about a second.
_ROUND_LIMITS, _MOST_BYTES = (*range(1, 600), *range(600, 7201, 60)), 10**6


def fingerprints(measure: Measure, solutions: Mapping[str, Solution], question: str, plan: Design) -> Iterator[str]:
    """The study's name, then any other that version 0.1.0 may have given it.

    Labels, the willingness to pay, the workers and the time limit change no result, and have no part in it.
    """
    names = list(dict.fromkeys(["none", *solutions]))
    options = ", ".join(f"{name}={getattr(measure, name)!r}" for name in _OPTIONS)
    problem = [*(getattr(measure.problem, name) for name in _FIELDS), *_later_words(measure.problem)]
    # Where there are several optima, the draws of a study that chose another are not those of this one.
    choices = [f"{each.objective:.4g}" for each in solutions.values() if has_several_optima(each)]
    first = _encoded([_FIRST_VERSION, question, names])
    last = _encoded([dict(plan.ends), plan.samples.to_numpy().tobytes(), *problem, *choices])
    others = [measure.time_limit, *(_ROUND_LIMITS if len(last) <= _MOST_BYTES else ())]
    for limit in (_FIRST_LIMIT, *others, *map(float, others), round(min(measure.time_limit, 1e18))):
        yield hashlib.sha256(
            first + f"Measure(problem=None, {options}, time_limit={limit!r})".encode() + last
        ).hexdigest()


def _later_words(problem: Problem) -> Iterator[Any]:
    """Nothing, for a problem that version 0.1.0 could state."""
    yield from filter(None, (problem.decisions, problem._stated_pulses, problem.levels, problem.start_date))
    yield from formulas(problem)
    yield from (node.args[0].rows.digest for node in problem._functions if isinstance(node, Series))


def _encoded(inputs: Iterable[object]) -> bytes:
    return b"".join(each if isinstance(each, bytes) else repr(each).encode() for each in inputs)
