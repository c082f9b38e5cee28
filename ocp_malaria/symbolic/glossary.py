"""A problem's notation, and the sentences that define its named terms, indices, matrices and chains."""

from typing import Any

import sympy as sp

from ..model.language import t
from ..model.names import latex_name
from ..model.slopes import slope_symbol, sloped_controls
from ..model.statement import expressions_in
from ..model.strata.axes import Axis, describe_axes
from ..model.strata.cells import holds, walk
from ..model.strata.templates import Along, Linear, Stack, axes_of
from .formulation import Formulation
from .notation import Equation, Notation, Passage
from .printers import CONTROL, STATE

_MOST_ENTRIES = 16  # Of a matrix or a list that is written out in a sentence.


def notation_of(stated: Formulation) -> Notation:
    """Return the problem's notation. Without arrays, a sum of states that divides a rate is called N."""
    problem = stated.problem
    terms = {each: sp.Symbol(each.name) for each in stated.terms}
    moving = [name for each, name in terms.items() if holds(each, *problem.states)]
    fixed = [*stated.values, *problem.decisions, t, *(each for each in terms.values() if each not in moving)]
    notation = Notation(fixed, problem.controls, [*moving, *problem.states])
    indices = notation.indices
    indices.names |= terms
    indices.varying |= {*problem.states, *problem.controls}
    axes = [axis for each in (*problem.states, *problem.controls, *fixed) for axis in axes_of(each)]
    indices.axes |= {each.name: each for each in axes if not each.name.endswith("'")}
    for axis in axes:
        indices.letter(axis)
    for node in _nodes(stated):
        if isinstance(node, Stack):
            indices.name_of(node)
        elif isinstance(node, Along):
            for axis in filter(None, (node.linear.source, node.linear.target)):
                indices.letter(axis)
            if node.linear.kind == "matrix" and node.linear.transposed() not in indices.names:
                indices.name_of(node.linear)
    for u in sloped_controls(problem):
        notation.symbol(slope_symbol(u).name, rf"\dot{{{notation.latex(u)}}}", CONTROL)
    powers = (power for rate in problem.dynamics.values() for power in sp.ordered(rate.atoms(sp.Pow)))
    divisors = dict.fromkeys(power.base for power in powers if power.exp.is_negative and power.base.is_Add)
    sums = [total for total in divisors if all(term.is_Symbol and term in problem.states for term in total.args)]
    sums = [] if stated.structured else sums
    letter = notation.letter("N", "M", "Q")
    for number, total in enumerate(sums, 1):
        name = letter if len(sums) == 1 else f"{letter}_{number}"
        notation.abbreviations[total] = notation.symbol(name, latex_name(name), STATE)
    return notation


def _nodes(stated: Formulation) -> list[sp.Basic]:
    problem = stated.problem
    fields = [problem.dynamics, problem.running_cost, problem.final_cost, problem.constraints, problem.pulses]
    fields += [problem.history, problem.outcomes, stated.terms]
    return list(walk(sp.Tuple(*expressions_in(fields)))) if stated.structured or stated.chains else []


def definitions(stated: Formulation, notation: Notation) -> Passage:
    """Return what the symbols stand for that are no state, control or parameter."""
    indices = notation.indices
    defined = [Equation(symbol, total, "==", notation) for total, symbol in notation.abbreviations.items()]
    defined += [notation.equation(each, each.definition) for each in stated.terms]
    passage: list[Any] = ["where", *defined] if defined else []
    if indices.letters:
        ranges = "; ".join(f"{{}} runs over {_plain(indices.axes[name])}" for name in indices.letters)
        words = f"The index {ranges}."
        symbols = list(map(sp.Symbol, indices.letters.values()))
        if any(each.linear.kind not in ("sum", "pick", "matrix") for each in _nodes(stated) if isinstance(each, Along)):
            words += " A factor {} is 1 where its condition holds, and 0 elsewhere."
            symbols.append(notation.indicator("1[...]", r"\mathbf{1}_{\ldots}"))
        passage.append(notation.sentence(words, *symbols))
    for node, name in list(indices.names.items()):
        if isinstance(node, Linear | Stack):
            passage.append(_data(notation, node, name))
    for z, node in () if stated.by_cell else stated.chains.items():
        words = f"The states {{}} are the {node.args[2]} stages of a wait with the mean {{}}. Each starts at what is "
        passage.append(
            notation.sentence(
                words + "delayed, as it was that stage's share of the wait before time 0.", z, node.args[1]
            )
        )
    return passage


def _plain(axis: Axis | str) -> str:
    """Braces would be taken for a sentence's places for formulas."""
    return str(axis).replace("{", "(").replace("}", ")")


def _data(notation: Notation, node: Linear | Stack, name: sp.Symbol) -> Any:
    if isinstance(node, Linear):
        assert node.source
        size, words = len(node.source), f"The matrix {{}} over {_plain(node.source.name)} "
        if size**2 > _MOST_ENTRIES:
            return notation.sentence(
                words + f"is given in the model, and has {node.matrix.nnz:,} entries that are not 0.", name
            )
        rows = ", ".join([f"({', '.join(['{}'] * size)})"] * size)
        return notation.sentence(words + f"has the rows {rows}.", name, *node.matrix.toarray().ravel().tolist())
    entries = node.args[1:]
    if len(entries) > _MOST_ENTRIES:
        return notation.sentence(
            f"The values {{}} are given in the model, by {_plain(describe_axes(axes_of(node)))}.", node
        )
    return notation.sentence(f"The values {{}} are, in order, {', '.join(['{}'] * len(entries))}.", node, *entries)
