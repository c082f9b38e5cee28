"""What a strategy switches on and off: controls, decisions and pulses."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from ..errors import InputError, unknown
from . import checks
from .fields import ProblemFields
from .frozen import Frozen, name_of
from .kinks import sides
from .language import Pulse, at, t
from .names import split_names
from .ranges import formula
from .strata.lookup import expand_names


def dates(problem: ProblemFields) -> set[sp.Symbol]:
    """The decisions that say when something happens."""
    if not problem.decisions:
        return set()
    times = [pulse.time for pulse in problem._stated_pulses]
    times += [node.args[0] for node in problem._functions if isinstance(node, at)]
    times += [side for node in problem._functions for side in sides(node) if side.has(t)]
    times += [formula(end) for end in checks.sequence(problem.horizon)]
    return sp.Tuple(*times).free_symbols & set(problem.decisions)


def efforts(problem: ProblemFields) -> tuple[sp.Symbol, ...]:
    """The decisions that rest when they are not in use: all but dates, and the start of a repeating season."""
    if not problem.decisions:
        return ()
    tied = sp.Tuple(*(each for each in problem.constraints if each.is_Equality))
    starts = {x: sp.S(value).free_symbols for x, value in problem.states.items()}
    repeating = {
        each for x, used in starts.items() for each in used if tied.has(each) or (tied.has(x) and tied.has(at))
    }
    free = dates(problem) | repeating
    return tuple(each for each in problem.decisions if each not in free)


def members(problem: ProblemFields) -> Frozen[Any]:
    """All that a strategy may name."""
    named = dict.fromkeys(pulse.name for pulse in problem._stated_pulses if pulse.name)
    return Frozen({each: each for each in (*problem.controls, *problem.decisions, *named)})


def named(problem: ProblemFields, used: Any, where: str) -> tuple[Any, ...]:
    known = members(problem)
    names = dict.fromkeys(map(name_of, expand_names(problem._statement.families, checks.sequence(used))))
    for name in names:
        if name not in known:
            raise unknown("control", name, known, where)
    return tuple(each for each in known if name_of(each) in names)


def without_lost_pulses(problem: ProblemFields, groups: Mapping[str, Any]) -> Mapping[str, Any]:
    """Another problem's strategies or districts, as `dataclasses.replace` hands on, may name pulses that are gone."""
    if not isinstance(groups, Frozen):
        return groups
    known = members(problem)
    return {
        name: [each for each in parts if each in known or not isinstance(each, str)] for name, parts in groups.items()
    }


def stated(problem: ProblemFields) -> Frozen[tuple[Any, ...]]:
    """The problem's strategies, checked, with "none" and "all"."""
    fixed = {"none": (), "all": tuple(members(problem))}
    result: dict[str, tuple[Any, ...]] = {"none": ()}
    for name, used in without_lost_pulses(problem, problem.strategies).items():
        if name in fixed and isinstance(problem.strategies, Frozen):
            continue  # Another problem's, as in `dataclasses.replace`, which may have other controls.
        result[checks.text(name, "a strategy's name")] = named(problem, used, f"the strategy {name!r}")
        if result[name] != fixed.get(name, result[name]):
            raise InputError(f"the strategy {name!r} is built in and means {name} of the controls; rename yours")
    return Frozen(result | fixed, "strategy")


def chosen(problem: ProblemFields, strategy: Any) -> tuple[str, tuple[Any, ...]]:
    """The name and the members of a strategy that is given by its name, as a list, or as "u2,u3"."""
    if isinstance(strategy, str):
        if strategy in problem.strategies:
            return strategy, problem.strategies[strategy]
        families = problem._statement.families
        if "," not in strategy and strategy not in members(problem) and strategy.partition("[")[0] not in families:
            raise unknown("strategy", strategy, [*problem.strategies, *members(problem)])
        strategy = split_names(strategy)
    used = named(problem, strategy, "the strategy")
    return ",".join(map(name_of, used)) or "none", used


def in_use(problem: ProblemFields, used: tuple[Any, ...]) -> tuple[tuple[Pulse, ...], frozenset[sp.Symbol]]:
    """The pulses that happen, and the controls and decisions that rest.

    A pulse happens if it or one of its decisions is named. One with neither a name nor a decision always does.
    """
    pulses, active, dated = [], set(used), set()
    for pulse in problem._stated_pulses:
        own = pulse.parts.free_symbols & set(problem.decisions)
        dated |= own
        if pulse.name in used or own & set(used) or not (pulse.name or own):
            pulses.append(pulse)
            active |= own if pulse.name in used else pulse.time.free_symbols
    elsewhere = sp.Tuple(*problem._functions).free_symbols
    unused_dates = (dated & dates(problem)) - elsewhere
    return tuple(pulses), frozenset({*problem.controls, *efforts(problem), *unused_dates} - active)


def in_force(problem: ProblemFields) -> tuple[sp.Rel, ...]:
    """The constraints, less those on the date of a pulse that does not happen."""
    void = problem._idle & dates(problem)
    return tuple(each for each in problem.constraints if not (void and each.free_symbols & void))
