"""Why no plan exists: a smallest set of rules that conflict, or the money that the rules need."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, islice

import numpy as np

from ..errors import InputError
from .menu import Rule
from .program import Program

_MOST_TRIALS = 300  # Of smaller sets, once one has been found from which no rule can be left out.


def explain_conflict(program: Program) -> InputError:
    """Return the error for a program that has no solution."""
    first, book = program.funds[0], program.impacts.book
    anything = {name: np.ones_like(getattr(first, name)) for name in ("districts", "interventions", "years")}
    rich = replace(program, funds=[replace(first, amount=math.inf, **anything)])
    if not rich.is_feasible():
        rules = _smallest_conflict(rich)
        bare = np.setdiff1d(np.arange(len(book.districts)), program.impacts.district[rich.changed(rules=rules).allowed])
        where = f" They leave no package for {book.districts['district'][bare[0]]}." if len(bare) else ""
        advice = " To drop a default rule, add the rule 'drop' with its name." * any(each.default for each in rules)
        start = "this rule cannot be met" if len(rules) == 1 else "these rules conflict"
        return InputError(f"{start}, whatever the budget: {_listed(rules)}.{where}{advice}")
    rules, amount = _smallest_conflict(program), sum(each.amount for each in program.funds)
    needs = f"the rules need {math.ceil(program.shortfall()):,} {book.settings.currency} more, for any use"
    cause = (
        f"The money does not cover {_listed(rules)}"
        if rules
        else "Even the cheapest packages cost more than the funds can pay"
    )
    return InputError(f"the budget of {amount:,.0f} is too small: {needs}. {cause}.")


def _smallest_conflict(program: Program) -> Sequence[Rule]:
    """Leave out each rule that is not needed (Chinneck 2008, 6.1.2), and then look for a set that is smaller still."""
    needed = program
    for rule in program.rules:
        if not (fewer := needed.without(rule)).is_feasible():
            needed = fewer
    smaller = (each for size in range(1, len(needed.rules)) for each in combinations(program.rules, size))
    return next(
        (each for each in islice(smaller, _MOST_TRIALS) if not program.changed(rules=each).is_feasible()), needed.rules
    )


def _listed(rules: Sequence[Rule]) -> str:
    places = (f"the default rule {each.default!r}" if each.default else each.place for each in rules)
    return "; ".join(f"{each} ({place})" for each, place in zip(rules, places))
