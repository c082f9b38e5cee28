"""What a programme spends and uses, and the district and intervention to which each term of it belongs."""

import re
from collections import defaultdict
from dataclasses import dataclass

import sympy as sp

from .language import SUMMARIES, Pulse, integral, total
from .problem import Problem, outcome_rates, purchases
from .ranges import Values
from .strategies import efforts

SHARED, OTHER = "shared", "other"  # For what belongs to no one district, and to no intervention.
COLUMNS = ("period", "from", "to", "district", "intervention", "level")
_Key = tuple[frozenset[sp.Symbol], frozenset[str]]  # A term's controls and efforts, and its states' districts.


@dataclass(frozen=True)
class Account:
    """Money or a quantity. `limit` is what a constraint allows of it over the horizon, if one does."""

    name: str
    outcome: str | None
    rate: sp.Expr
    limit: float | None


@dataclass(frozen=True)
class Item:
    district: str
    intervention: str
    levers: frozenset[sp.Symbol]


def accounts(problem: Problem) -> list[Account]:
    """The outcomes that are 0 without effort, any other integral of effort under a limit, and last the cost."""
    levers = dict.fromkeys((*problem.controls, *efforts(problem)), sp.S.Zero)
    limits: dict[sp.Expr, float] = {}
    for each in problem.constraints:
        used, allowed = each.args if each.is_Equality else (each.lts, each.gts)
        if (
            isinstance(used, integral | total)
            and allowed.free_symbols <= set(problem.parameters)
            and not allowed.has(*SUMMARIES)
        ):
            limits[used] = min(
                limits.get(used, float("inf")), Values(problem.parameters, {}).number(allowed, str(each))
            )
    found = []
    for name, rate in outcome_rates(problem).items():
        pulsed = any(name in pulse.amounts for pulse in (*problem._stated_pulses, *purchases(problem)))
        limit = limits.pop(total(name), None if pulsed else limits.pop(integral(rate), None))
        if (rate != 0 or pulsed) and (name == "cost" or rate.xreplace(levers) == 0):
            found.append(Account(f"{name} (outcome)" if name in COLUMNS else name, name, rate, limit))
    others = [node for node in limits if isinstance(node, integral) and node.free_symbols & set(levers)]
    names = [f"budget {k}" if others[1:] else "budget" for k in range(1, len(others) + 1)]
    names = [name + " used" * (name in outcome_rates(problem)) for name in names]
    found += [Account(name, None, node.args[0], limits[node]) for name, node in zip(names, others)]
    return sorted(found, key=lambda each: each.name == "cost")


def itemised(problem: Problem, amount: sp.Expr, pulse: int | None = None) -> dict[Item, sp.Expr]:
    """`amount` as a sum of parts. With the index of a `pulse`, that is the intervention.

    A term belongs to the intervention whose control is in it, and to that control's district or else its states'.
    """
    homes = {part: name for name, parts in problem.districts.items() for part in parts}
    levers = {*problem.controls, *efforts(problem)}
    states = {x: homes[x] for x in problem.states if x in homes}
    found: dict[Item, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for (used, places), part in _split(amount, levers, states).items():
        name = " and ".join(_title(problem, each) for each in sp.ordered(used)) or OTHER
        districts = {homes[each] for each in used if each in homes} or set(places)
        if pulse is not None:
            own = problem.pulses[pulse]
            name = own.name or f"pulse {pulse + 1}"
            districts = (
                {homes[own.name]} if own.name in homes else districts or {states.get(x, SHARED) for x in own.changes}
            )
        district = districts.pop() if len(districts) == 1 else SHARED
        found[Item(district, name, frozenset() if pulse is not None else used)] += part
    return found


def level_of(problem: Problem, item: Item, pulse: Pulse) -> sp.Symbol | None:
    """The one decision that says how large a pulse is in a district, if there is one."""
    used = pulse.parts.free_symbols & set(efforts(problem))
    used = used & set(problem.districts.get(item.district, ())) or used
    return used.pop() if len(used) == 1 else None


def _title(problem: Problem, lever: sp.Symbol) -> str:
    """Without its district, so that "Nets in Coast" and "Nets in Hills", or nets_coast and nets_hills, are one."""
    title = problem.labels.get(lever, ("", ""))[0] or lever.name
    home = district_of(problem, lever)
    place = rf"( in | for |[\W_]*)(?<![^\W_]){re.escape(home)}(?![^\W_])\)?"
    return (home and re.sub(place, "", title, flags=re.IGNORECASE).lstrip("_,: ")) or title


def district_of(problem: Problem, part: object) -> str:
    """Empty if it belongs to none."""
    return next((name for name, parts in problem.districts.items() if part in parts), "")


def _split(node: sp.Expr, levers: set[sp.Symbol], states: dict[sp.Symbol, str]) -> dict[_Key, sp.Expr]:
    """Products are multiplied out only as far as their terms differ in levers or districts."""
    if not (node.is_Add or node.is_Mul):
        symbols = node.free_symbols
        return {(frozenset(symbols & levers), frozenset(states[x] for x in symbols if x in states)): node}
    result, *others = (_split(each, levers, states) for each in node.args)
    for other in others:
        if node.is_Add:
            terms = [*result.items(), *other.items()]
        else:
            terms = [
                ((a | c, b | d), left * right) for (a, b), left in result.items() for (c, d), right in other.items()
            ]
        result = defaultdict(lambda: sp.S.Zero)
        for key, term in terms:
            result[key] += term
    return result
