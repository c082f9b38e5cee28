"""What the rates of each linked group of states add up to. A wrong sign or a missing term is plain to see there."""

import sympy as sp

from ..model.cautions.flows import Flows
from ..model.cautions.reading import Reading
from ..model.problem import Problem
from ..symbolic.pontryagin import notation_of
from .document import Block, Section

_MOST_GROUPS = 12  # Further patches repeat the first.
_MOST_WRITTEN = 6  # States on a left side. More would not fit a column.

Sums = dict[tuple[sp.Symbol, ...], sp.Expr]


def balances(problem: Problem) -> Sums:
    flows = Flows(problem, Reading(problem).infected)
    return {tuple(group): flows.total(group) for group in flows.groups()}


def balance_sections(problem: Problem, sums: Sums) -> list[Section]:
    notation = notation_of(problem)
    blocks: list[Block] = [
        "What moves between linked states cancels when their rates are added. Only what enters or leaves the group "
        "should remain, such as births and deaths. Any other term is a wrong sign or a missing flow."
    ]
    for group, total in list(sums.items())[:_MOST_GROUPS]:
        names, typeset = [x.name for x in group], [notation.latex(x) for x in group]
        if len(group) > _MOST_WRITTEN:
            blocks.append(f"With {', '.join(names)}:")
            names[1:-1], typeset[1:-1] = ["..."], [r"\cdots"]
        left = notation.symbol(f"({' + '.join(names)})'", f"({' + '.join(typeset)})'")
        blocks.append(notation.equation(left, total))
    if len(sums) > _MOST_GROUPS:
        blocks.append(f"--json has the other {len(sums) - _MOST_GROUPS} groups.")
    return [Section("What the equations add up to", blocks)] if sums else []


def balance_data(sums: Sums) -> list[dict[str, object]]:
    return [{"states": group, "sum": total} for group, total in sums.items()]
