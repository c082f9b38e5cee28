"""The strategies of a study, solved so that none does worse than one with fewer controls."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from ..errors import InputError
from ..model import strategies as choices
from ..model.frozen import name_of
from ..model.problem import Problem
from ..parallel.progress import Progress, counted
from ..parallel.workers import run_all
from ..solutions.ranking import is_better, violation
from ..solutions.solution import Solution
from .measure import BEATEN, Attempt, Measure, best_of

_MOST_COMBINATIONS = 1024  # Ten controls. Each combination is a solve, and its solution is kept.
_MOST_STARTS = 3  # From the best of a strategy's subsets.

Subsets = Mapping[str, tuple[str, ...]]


def members(problem: Problem, strategy: Any) -> tuple[str, ...]:
    """The names of the controls, decisions and pulses that a strategy uses."""
    return tuple(map(name_of, choices.chosen(problem, strategy)[1]))


def subsets_of(problem: Problem, wanted: Iterable[Any] | None, every: bool) -> Subsets:
    """Name -> members, once for each subset, `none` first and then by size, so that ties go to the simpler one."""
    used, allowed = partial(members, problem), set(members(problem, problem.strategy))
    levers = [name for name in _levers(problem) if name in allowed]
    if every and 2 ** len(levers) > _MOST_COMBINATIONS:
        raise InputError(
            f"{len(levers)} controls have 2^{len(levers)} combinations; the limit is {_MOST_COMBINATIONS} "
            f"({_MOST_COMBINATIONS.bit_length() - 1} controls). Name the strategies to compare"
        )
    if wanted is None:
        names = [name for name in (*problem.strategies, problem.strategy) if set(used(name)) <= allowed]
    else:
        names = [problem.variant(strategy=each).strategy for each in ([wanted] if isinstance(wanted, str) else wanted)]
        if outside := [name for name in names if not set(used(name)) <= allowed]:
            raise InputError(f"the strategy {outside[0]!r} uses controls that {problem.strategy!r} has switched off")
    if every:
        names += [",".join(each) for size in range(len(levers)) for each in itertools.combinations(levers, size + 1)]
    first: dict[Any, str] = {}
    for name in ("none", *names):
        first.setdefault(choices.in_use(problem, choices.chosen(problem, name)[1]), name)
    return {name: used(name) for name in sorted(first.values(), key=lambda name: len(used(name)))}


def _levers(problem: Problem) -> list[str]:
    """What can be switched on by itself. A date is no such thing, unless it is all that a pulse has."""
    efforts = set(choices.efforts(problem))
    bare = [each.parts for each in problem.pulses if not each.name and not each.parts.free_symbols & efforts]
    idle = [each for each in problem.decisions if each not in efforts and not any(parts.has(each) for parts in bare)]
    return [name_of(each) for each in choices.members(problem) if each not in idle]


def solved(measure: Measure, subsets: Subsets, workers: Any, progress: Progress) -> dict[str, Attempt]:
    """Each is searched for by itself. Then, from the smallest up, the plans of its subsets serve as further starts."""
    job = partial(_attempt, measure)
    results = run_all(job, {name: (name, None) for name in subsets}, workers)
    done = dict(counted(results, "strategies", len(subsets), progress))
    for _, names in itertools.groupby(subsets, key=lambda name: len(subsets[name])):
        rivals = {name: _rivals(name, subsets, done) for name in names}
        doubtful = {
            name: (name, [each.solution for each in found[:_MOST_STARTS]])
            for name, found in rivals.items()
            if found
            and (done[name].uncertain or is_better(found[0].solution, done[name].solution, BEATEN * measure.tolerance))
        }
        for name, again in run_all(job, doubtful, workers):
            done[name] = _unless_beaten(best_of([done[name], again], measure.tolerance), rivals[name])
    return {name: done[name] for name in subsets}


def _attempt(measure: Measure, item: tuple[str, list[Solution] | None]) -> Attempt:
    name, plans = item
    return measure.attempt(measure.problem.variant(strategy=name), plans, len(plans) if plans else None)


def _rivals(name: str, subsets: Subsets, done: Mapping[str, Attempt]) -> list[Attempt]:
    """Return the strategies with a feasible plan that use only a part of this one, the best first."""
    within = (done[other] for other in subsets if set(subsets[other]) < set(subsets[name]))
    feasible = (each for each in within if each.solution and not violation(each.solution.certificate))
    return sorted(feasible, key=lambda each: each.objective)


def _unless_beaten(attempt: Attempt, rivals: list[Attempt]) -> Attempt:
    """A subset that leaves out a pulse may rightly do better: a round can cost more than it is worth."""
    if (mine := attempt.solution) is None or attempt.trouble:
        return attempt
    for each in rivals:
        theirs = each.solution
        if theirs and theirs.problem.pulses == mine.problem.pulses and is_better(theirs, mine, BEATEN * mine.tolerance):
            reason = f"only a local optimum, as {theirs.problem.strategy!r} has an objective of {theirs.objective:.6g}"
            return replace(attempt, trouble="unverified", reason=reason)
    return attempt
