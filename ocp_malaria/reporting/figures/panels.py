"""Which states and controls share a panel: the strata of an array, or many of one kind in different districts."""

import itertools
import os
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from ...model.problem import Problem
from ...model.strata.axes import Axis, broadcast_index, cell_names
from ...model.strata.cells import holds
from ...model.strata.templates import Family, selection_of
from ..text import listed
from .style import symbol

_MOST_SINGLE = 12  # More symbols than this share panels with their like: one panel for I_h1, I_h2, ...
_MOST_KINDS = 24  # Panels that fit on a page.
_MOST_STRATA, _MOST_ALONE = 4, 6  # Curves of an array of states: along one of several axes, and along the only one.
_MOST_TERMS = 3  # Without labels. The last are taken, as earlier ones tend to be steps on the way to them.
_DIGITS = re.compile(r"_?(\d+)")
_ENDING = re.compile(r"_([^\W_]+)$|(\d+)$")


@dataclass(frozen=True)
class Panel:
    """`tags` tell the `symbols` apart. `name` is typeset, and the other texts are plain.

    `peers` are the same control in every district. They share a scale, so that districts can be compared by eye.
    With `cells`, each curve is the sum or the `mean` of some cells along the axes `over`. Its symbol is the first.
    """

    symbols: Sequence[sp.Symbol]
    tags: Sequence[str]
    title: str
    name: str
    unit: str
    costates: bool = False
    peers: Sequence[sp.Symbol] = ()
    cells: Sequence[Sequence[sp.Symbol]] = ()
    over: str = ""
    mean: bool = False

    @property
    def heading(self) -> str:
        """The title, with what the curves are added up along."""
        how = f"{'mean' if self.mean else 'sum'} over {self.over}" if self.over else ""
        return ", ".join(filter(None, [self.title, how])) if self.title else how[:1].upper() + how[1:]


def panels_of(problem: Problem, symbols: Iterable[sp.Symbol]) -> list[Panel]:
    """Return a panel for each array, and then those of the other symbols."""
    left, panels = dict.fromkeys(symbols), []
    for family in problem._statement.families.values():
        if own := {each: left.pop(each) for each in family.cells if each in left}:
            panels.append(_array_panel(problem, family, list(own)))
    return panels + (_single_panels(problem, list(left)) if left else [])


def term_panels(problem: Problem) -> list[Panel]:
    """Return a panel for each named term that has no axis and follows the states, such as a prevalence.

    Only terms with a label are drawn, unless the model has arrays and none of its terms has a label.
    """
    statement = problem._statement
    arrays = [each for each in statement.families.values() if each.cells[0] in problem.states]
    cells = {cell for each in arrays for cell in each.cells}
    terms = (statement.terms[name] for name in statement.term_cells if not statement.terms[name].axes)
    names = [each.name for each in terms if holds(each, *arrays, *(x for x in problem.states if x not in cells))]
    names = [name for name in names if name in problem.labels] or (names[-_MOST_TERMS:] if arrays else [])
    labels = [problem.labels.get(name, ("", "")) for name in names]
    return [Panel([sp.Symbol(name)], [""], title, symbol(name), unit) for name, (title, unit) in zip(names, labels)]


def _array_panel(problem: Problem, family: Family, cells: list[sp.Symbol]) -> Panel:
    """Controls keep all their strata. States keep one axis, and are added up along the others."""
    title, unit = problem.labels.get(family.name, ("", ""))
    if cells[0] in problem.controls:
        strata = dict(zip(family.cells, itertools.product(*map(_tags, family.axes))))
        tags = [", ".join(strata[each]) for each in cells]
        name = symbol(family.name if cells[1:] else cells[0].name)
        return Panel(cells, tags, title, name, unit, cells=[[each] for each in cells])
    axis = _drawn_axis(problem)
    kept = (axis,) if axis and axis in family.axes else ()
    groups: list[list[sp.Symbol]] = [[] for _ in cell_names("", kept)]
    for cell, k in zip(family.cells, broadcast_index(kept, family.axes)):
        groups[k].append(cell)
    ends = (selection_of(end) for flow in problem._statement.flows for end in flow.ends if end is not None)
    counted = any(found[0] == family for found in ends if found)  # Without flows it may be a share or a level.
    tags = _tags(*kept) if kept else [""]
    over = listed(each.name for each in family.axes if each not in kept)
    name = symbol(groups[0][0].name if len(family.cells) == 1 else family.name)
    return Panel([each[0] for each in groups], tags, title, name, unit, cells=groups, over=over, mean=not counted)


def _tags(axis: Axis) -> list[str]:
    return [f"{axis.name} {label}" if label.isdigit() else label for label in axis.labels]


def _drawn_axis(problem: Problem) -> Axis | None:
    """Return the axis whose strata get a curve each: a short one, and by preference that of the districts."""
    arrays = (each for each in problem._statement.families.values() if each.cells[0] in problem.states)
    uses = Counter(axis for each in arrays for axis in each.axes)
    short = (each for each in uses if len(each) <= (_MOST_STRATA if len(uses) > 1 else _MOST_ALONE))
    return max(short, key=lambda each: (each.labels == tuple(problem.districts), uses[each]), default=None)


def _single_panels(problem: Problem, symbols: list[sp.Symbol]) -> list[Panel]:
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
