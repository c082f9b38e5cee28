"""What the rates of each linked group of states add up to. A wrong sign or a missing term is plain to see there."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from ..model.cautions.flows import Flows
from ..model.cautions.reading import Reading
from ..model.flows import CheckedFlow
from ..model.problem import Problem
from ..model.rewriting import written_problem
from ..model.strata.axes import Axis
from ..model.strata.cells import walk
from ..model.strata.templates import Along, Named, axes_of
from ..symbolic.adjoint import sum_over
from ..symbolic.formulation import Formulation
from ..symbolic.glossary import notation_of
from .document import Block, Section

_MOST_GROUPS = 12  # Further patches repeat the first.
_MOST_WRITTEN = 6  # States on a left side. More would not fit a column.
_MOST_GUESSED = 200  # States in arrays, whose flows are guessed cell by cell if none is stated.


@dataclass(frozen=True)
class Balance:
    """The rate at which the total of some states or arrays changes, in each stratum of the axes that are `kept`."""

    states: tuple[sp.Symbol, ...]
    rate: sp.Expr
    kept: tuple[Axis, ...] = ()


def balances(problem: Problem) -> list[Balance]:
    """Return the balance of each group of states that flows link. Flows are guessed only if none is stated."""
    statement = problem._statement
    if not statement.flows:
        if statement.families and len(problem.states) > _MOST_GUESSED:
            return []
        flows = Flows(written := written_problem(problem), Reading(written).infected)
        return [Balance(tuple(group), flows.total(group)) for group in flows.groups()]
    stated = Formulation(problem, by_cell=False)
    homes = stated.homes
    ends = {flow: [homes.get(x, x) for side in (0, 1) for x, _ in flow.change(side)] for flow in statement.flows}
    inner = [flow for flow in statement.flows if len(ends[flow]) == 2]
    links = [pair for flow in inner for pair in (tuple(ends[flow]), tuple(ends[flow][::-1]))]
    states = list(dict.fromkeys(homes.get(x, x) for x in problem.states))
    rest = stated.rates(flow for flow in statement.flows if flow not in inner)
    found = []
    for part in sp.utilities.iterables.connected_components((states, links)):
        if own := [flow for flow in inner if ends[flow][0] in part]:
            group = tuple(x for x in states if x in part)
            kept = tuple(axis for axis in axes_of(group[0]) if all(_stays_within(flow, axis) for flow in own))
            found.append(Balance(group, _added({x: rest.get(x, sp.S.Zero) for x in group}, kept), kept))
    return found


def _stays_within(flow: CheckedFlow, axis: Axis) -> bool:
    """Say whether a flow leaves everyone in the stratum of this axis where they were."""
    return all(
        axis in axes_of(end) and all(each.linear.source != axis for each in end.atoms(Along))
        for end in filter(None, flow.ends)
    )


def _added(values: Mapping[sp.Symbol, sp.Expr], kept: tuple[Axis, ...]) -> sp.Expr:
    """Return the total of a value for each array, over all its axes but those that are kept."""
    parts: dict[tuple[Axis, ...], list[sp.Expr]] = {}
    for x, value in values.items():
        parts.setdefault(tuple(axis for axis in axes_of(x) if axis not in kept), []).append(value)
    return sp.Add(*(sum_over(_factored(sp.Add(*each)), axes) for axes, each in parts.items()))


def _factored(total: sp.Expr) -> sp.Expr:
    """Take out common factors, but leave named terms as they were written."""
    masks = {each: sp.Dummy() for each in walk(total) if isinstance(each, Named | Along)}
    return sp.factor_terms(total.xreplace(masks)).xreplace({mask: each for each, mask in masks.items()})


def balance_sections(problem: Problem, sums: list[Balance]) -> list[Section]:
    notation = notation_of(Formulation(problem, by_cell=False))
    blocks: list[Block] = [
        "What moves between linked states cancels when their rates are added. Only what enters or leaves the group "
        "should remain, such as births and deaths. Any other term is a wrong sign or a missing flow."
    ]
    for each in sums[:_MOST_GROUPS]:
        whole = _added({x: x for x in each.states}, each.kept)
        parts = sp.Add.make_args(whole) if any(map(axes_of, each.states)) else each.states
        names, typeset = list(map(notation.text, parts)), list(map(notation.latex, parts))
        if len(parts) > _MOST_WRITTEN:
            blocks.append(f"With {', '.join(names)}:")
            names[1:-1], typeset[1:-1] = ["..."], [r"\cdots"]
        left = notation.symbol(f"({' + '.join(names)})'", f"({' + '.join(typeset)})'")
        blocks.append(notation.equation(left, each.rate))
    if len(sums) > _MOST_GROUPS:
        blocks.append(f"--json has the other {len(sums) - _MOST_GROUPS} groups.")
    return [Section("What the equations add up to", blocks)] if sums else []


def balance_data(problem: Problem, sums: list[Balance]) -> list[dict[str, object]]:
    indexed = notation_of(Formulation(problem, by_cell=False)).text if problem._statement.flows else str
    return [{"states": each.states, "sum": indexed(each.rate)} for each in sums]
