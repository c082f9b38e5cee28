"""Which states and controls share a panel: those of one kind in different districts, where there are many."""

import os
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from ...model.problem import Problem
from .style import symbol

_MOST_SINGLE = 12  # More symbols than this share panels with their like: one panel for I_h1, I_h2, ...
_MOST_KINDS = 24  # Panels that fit on a page.
_DIGITS = re.compile(r"_?(\d+)")
_ENDING = re.compile(r"_([^\W_]+)$|(\d+)$")


@dataclass(frozen=True)
class Panel:
    """`tags` tell the `symbols` apart. `name` is typeset, and the other texts are plain.

    `peers` are the same control in every district. They share a scale, so that districts can be compared by eye.
    """

    symbols: Sequence[sp.Symbol]
    tags: Sequence[str]
    title: str
    name: str
    unit: str
    costates: bool = False
    peers: Sequence[sp.Symbol] = ()


def panels_of(problem: Problem, symbols: Iterable[sp.Symbol]) -> list[Panel]:
    symbols = list(symbols)
    homes = {part: district for district, parts in problem.districts.items() for part in parts}
    families = _families(problem, symbols, homes, _DIGITS)
    if len(families) > _MOST_KINDS:
        families = min(families, _families(problem, symbols, homes, _ENDING), key=len)
    if len(symbols) <= _MOST_SINGLE:
        return [
            replace(
                _panel(problem, {each: tag}, homes), peers=[u for u in family if u in homes and u in problem.controls]
            )
            for family in (families if homes else [dict.fromkeys(symbols, "")])
            for each, tag in family.items()
        ]
    if len(families) > _MOST_KINDS and symbols[0] in problem.controls:
        return [Panel(symbols, [""] * len(symbols), "Controls", "", "")]
    return [_panel(problem, family, homes) for family in families]


def _families(
    problem: Problem, symbols: list[sp.Symbol], homes: dict[object, str], varying: re.Pattern[str]
) -> list[dict[sp.Symbol, str]]:
    """Each kind's symbols with their tags. `varying` is the part of a name that differs within a kind."""
    families: dict[Hashable, dict[sp.Symbol, str]] = {}
    seen: Counter[Hashable] = Counter()
    for each in symbols:
        description, unit = problem.labels.get(each, ("", ""))
        if each in homes:
            stem = _without(each.name, homes[each])
            stem = _ENDING.sub("", stem) if stem == each.name else stem
            seen[stem, homes[each]] += 1  # One district's u11 and u12 are two kinds.
            families.setdefault((stem, seen[stem, homes[each]], unit), {})[each] = homes[each]
        else:
            kind = (
                varying.sub("", each.name),
                _DIGITS.sub("", description) * (varying is _DIGITS),
                _DIGITS.sub("", unit),
            )
            tag = ", ".join(match[match.lastindex or 0] for match in varying.finditer(each.name))
            families.setdefault(kind, {})[each] = f"Subscript {tag}" if tag else "No subscript"
    return list(families.values())


def _without(text: str, district: str) -> str:
    return re.sub(rf"(?<![^\W_]){re.escape(district)}(?![^\W_])", "", text, flags=re.IGNORECASE)


def _panel(problem: Problem, family: dict[sp.Symbol, str], homes: dict[object, str]) -> Panel:
    first, *others = family
    title, unit = problem.labels.get(first, ("", ""))
    name = symbol(first.name)
    if others:
        titles = [problem.labels.get(each, ("", ""))[0] for each in family]
        bare = {_without(text, homes[each]) if each in homes else text for text, each in zip(titles, family)}
        shared = os.path.commonprefix(list(bare))
        if shared != title:
            title = re.sub(r"^\W+|( in| of)?[^\w)]*(\(\))?$" if len(bare) == 1 else r",[^,]*$|\W*\d*$", "", shared)
        stem = os.path.commonprefix([each.name for each in family]).rpartition("_")[0]
        name = symbol(stem) if stem and first in homes else f"{name} … {symbol(others[-1].name)}"
    elif first in homes and homes[first].lower() not in title.lower():
        title = ", ".join(filter(None, [title, homes[first]]))
    return Panel(list(family), list(family.values()), title, name, unit)
