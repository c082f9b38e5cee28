"""Reactions as flows."""

from collections.abc import Collection
from typing import Any

import sympy as sp

from ..errors import InputError, unknown
from ..model.flows import Flow
from .formulas import read_number
from .quantities import Quantities

_ROUNDING = 1e-12  # Stoichiometries such as 0.7, 0.2 and 0.1 add up to 1 within this.


def read_reactions(model: Any, known: Quantities, infections: Collection[str]) -> dict[str, Any]:
    """Return the problem's `flows`, its `dynamics` and its `outcomes`. The total of each reaction is an outcome."""
    reactions = {each.getId(): each for each in model.getListOfReactions()}
    for key in (each for each in infections if each not in reactions):
        raise unknown("reaction", key, reactions, "infections")
    flows, dynamics, outcomes = list[Flow](), dict[sp.Symbol, sp.Expr](), {}
    for key, reaction in reactions.items():
        if reaction.isSetFast() and reaction.getFast():
            raise InputError(f"the reaction {key} is fast, which cannot be carried over; give it a rate")
        rate, name, marked = known.amount(key), known.names[key], key in infections
        moves, rest = _split(_net_changes(model, reaction, known))
        if marked and (
            not any(target for _, target, _ in moves) or not all(each.is_negative for each in rest.values())
        ):
            raise InputError(
                f"the reaction {key} does not add one individual, so it cannot be marked as an infection; "
                "give new_infections with dataclasses.replace"
            )
        flows += (Flow(source, target, share * rate, name, marked and bool(target)) for source, target, share in moves)
        dynamics |= {x: dynamics.get(x, 0) + change * rate for x, change in rest.items()}
        if not moves:
            outcomes[name] = rate
    moved = {end for each in flows for end in (each.source, each.target)}
    idle = {x: sp.S.Zero for x in known.states.values() if x not in moved}
    return {"flows": flows, "dynamics": idle | dynamics, "outcomes": outcomes}


def _net_changes(model: Any, reaction: Any, known: Quantities) -> dict[sp.Symbol, sp.Expr]:
    """Return what one event adds to each state. In S + I -> 2 I, S loses one and I gains one."""
    changes: dict[sp.Symbol, sp.Expr] = {}
    for sign, references in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
        for reference in references:
            key, where = reference.getSpecies(), f"the reaction {reaction.getId()}"
            if key not in known.species:
                raise unknown("species", key, known.species, where)
            if key in known.reacting:
                factor = known.species[key].getConversionFactor() or model.getConversionFactor()
                change = sign * _stoichiometry(reference, known, f"the stoichiometry of {key} in {where}")
                x = known.states[key]
                changes[x] = changes.get(x, 0) + change * (known.value(factor) if factor else 1)
            elif not known.species[key].getBoundaryCondition():
                raise InputError(f"{where} changes {key}, which is constant or has a rule, but is no boundary species")
    return {x: change for x, change in changes.items() if not change.is_zero}


def _stoichiometry(reference: Any, known: Quantities, where: str) -> sp.Expr:
    if reference.isSetStoichiometryMath():
        return known.read(reference.getStoichiometryMath(), where)
    if reference.getLevel() == 3 and reference.isSetId():
        return known.value(reference.getId())
    if reference.getLevel() == 3 and not reference.isSetStoichiometry():
        raise InputError(f"{where} has no value")
    return read_number(reference.getStoichiometry()) / reference.getDenominator()


def _split(changes: dict[sp.Symbol, sp.Expr]) -> tuple[list[tuple[Any, Any, Any]], dict[sp.Symbol, sp.Expr]]:
    """Return the moves of one individual, as (source, target, share), and the changes that those leave over.

    One event of A + B -> C is more than one move. What is left over goes to `dynamics`, which random runs refuse.
    """
    losses, gains = ([x for x, change in changes.items() if (sign * change).is_positive] for sign in (-1, 1))
    source, target = (next(iter(each), None) for each in (losses, gains))
    spare = 1 - sum(changes[x] for x in gains)
    if source and (changes[source] + 1).is_zero and len(changes) == 1 + len(gains) and spare > -_ROUNDING:
        return [(source, x, changes[x]) for x in gains] + [(source, None, spare)] * bool(spare > _ROUNDING), {}
    rest = {x: change + (x == source) * 1 - (x == target) * 1 for x, change in changes.items()}
    return [(source, target, 1)] * bool(source or target), {x: each for x, each in rest.items() if not each.is_zero}
