"""What a programme spends and uses, and the district and intervention to which each term of it belongs."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from .language import SUMMARIES, Pulse, integral, total
from .problem import Problem, outcome_rates, purchases
from .ranges import Values
from .splitting import Splitter, has_subtraction
from .strata.cells import walk
from .strategies import efforts

SHARED, OTHER = "shared", "other"  # For what belongs to no one district, and to no intervention.
JOINT = "joint"  # For what belongs to several interventions, and cannot be split among them.
COLUMNS = ("period", "from", "to", "district", "intervention", "level")
_LONGEST_NAME = 40  # Letters of a formula that names a column.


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
    funds: dict[sp.Expr, sp.Expr] = {}
    for each in problem.constraints:
        used, allowed = each.args if each.is_Equality else (each.lts, each.gts)
        if (
            isinstance(used, integral | total)
            and allowed.free_symbols <= set(problem.parameters)
            and not allowed.has(*SUMMARIES)
        ):
            funds[used] = allowed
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
    others = [node for node in others if limits[node] > 0 and not has_subtraction(node.args[0])]  # The rest are rules.
    names = [_fund(problem, node, funds) if others[1:] else "budget" for node in others]
    names = [name + " used" * (name in (*outcome_rates(problem), *COLUMNS)) for name in names]
    found += [Account(name, None, node.args[0], limits[node]) for name, node in zip(names, others)]
    return sorted(found, key=lambda each: each.name == "cost")


def _fund(problem: Problem, used: sp.Expr, funds: dict[sp.Expr, sp.Expr]) -> str:
    """Name one of several limited integrals: by the parameter that limits it alone, or else by its formula."""
    limit = funds[used]
    if limit.is_Symbol and list(funds.values()).count(limit) == 1:
        return limit.name
    text = str(used)
    return text if len(text) <= _LONGEST_NAME else f"{text[:_LONGEST_NAME]}... ({list(funds).index(used) + 1})"


class Attribution:
    """Gives each term of an amount to the intervention without which it would be 0, and to its district."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._homes = {part: name for name, parts in problem.districts.items() for part in parts}
        self._order = {each: k for k, each in enumerate((*problem.controls, *efforts(problem)))}
        self._splitter = Splitter(set(self._order), self._homes, tuple(problem.districts))

    def itemise(self, amount: sp.Expr, pulse: int | None = None) -> dict[Item, sp.Expr]:
        """Return `amount` as a sum of parts. With the index of a `pulse`, that is the intervention."""
        homes, found = self._homes, defaultdict(list)
        own = None if pulse is None else self.problem.pulses[pulse]
        moved = {homes.get(x, SHARED) for x in own.changes} if own else set()
        for key, part in self._splitter.split(amount).items():
            name = " and ".join(map(self._title, sp.ordered(key.levers))) or (JOINT if key.joint else OTHER)
            districts = key.strata or {homes[each] for each in key.levers if each in homes} or key.places
            if own is not None and pulse is not None:
                name = own.name or f"pulse {pulse + 1}"
                districts = {homes[own.name]} if own.name in homes else districts or moved
            district = min(districts) if len(districts) == 1 else SHARED
            found[Item(district, name, frozenset() if own else key.levers)].append(part)
        return {item: sp.Add(*parts) for item, parts in found.items()}

    def sizes(self, pulse: Pulse) -> dict[str, sp.Symbol]:
        """Return the one decision that says how large a pulse is: in each district, and under "" overall."""
        used = defaultdict(list)
        for each in (each for each in walk(pulse.parts) if each in self._order):
            for place in {"", self._homes.get(each, "")}:
                used[place].append(each)
        return {place: each[0] for place, each in used.items() if len(each) == 1}

    def rank(self, item: Item) -> tuple[int, bool, list[int]]:
        """Districts and interventions come in the order in which they were stated, and what belongs to none is last."""
        levers = sorted(self._order[each] for each in item.levers)
        return self._ranks.get(item.district, len(self._ranks)), not levers, levers

    @cached_property
    def _ranks(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self.problem.districts)}

    def _title(self, lever: sp.Symbol) -> str:
        """Drop the district, so that "Nets in Coast" and "Nets in Hills", or nets_coast and nets_hills, are one."""
        labels, home = self.problem.labels, self._homes.get(lever, "")
        stem, _, strata = lever.name.partition("[")
        if stem in self.problem._statement.families:
            others = re.sub(rf"(^|,){re.escape(home)}(?=,|$)", "", strata[:-1], count=1).strip(",")
            return (labels.get(stem, ("", ""))[0] or stem) + f" ({others.replace(',', ', ')})" * bool(others)
        title = labels.get(lever, ("", ""))[0] or lever.name
        place = rf"( in | for |[\W_]*)(?<![^\W_]){re.escape(home)}(?![^\W_])\)?"
        return (home and re.sub(place, "", title, flags=re.IGNORECASE).lstrip("_,: ")) or title


def district_of(problem: Problem, part: object) -> str:
    """Empty if it belongs to none."""
    return next((name for name, parts in problem.districts.items() if part in parts), "")
