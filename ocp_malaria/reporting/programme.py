"""An allocation's options, outcomes and rules, in the words of a malaria programme."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..allocation.default_menu import default_options
from ..allocation.result import Allocation
from .language import Language
from .text import capital, printable

INTERVENTIONS = {
    "nets": "Nets",
    "spraying": "Indoor spraying",
    "smc": "Seasonal chemoprevention (SMC)",
    "treatment": "Treatment",
    "vaccine": "Vaccine",
}
OPTIONS = {
    ("nets", "today's"): "Nets kept as today",
    ("nets", "standard"): "Standard nets",
    ("nets", "PBO"): "PBO nets",
    ("nets", "pyrrole"): "Chlorfenapyr nets",
    ("spraying", "no"): "No spraying",
    ("spraying", "yes"): "Indoor spraying",
    ("smc", "no"): "No SMC",
    ("smc", "yes"): "SMC",
    ("treatment", "clinics"): "Care at clinics only",
    ("treatment", "community"): "Clinics and community care",
    ("vaccine", "no"): "No vaccine",
    ("vaccine", "yes"): "Vaccine",
}
HEALTH = {
    "cases": "cases",
    "cases_under_5": "cases under five",
    "severe": "severe cases",
    "deaths": "deaths",
    "dalys": "healthy years lost (DALYs)",
}
UNITS = {
    "person-year": "person-years",
    "treated": "cases treated",
    "nets": "nets",
    "sprayed": "people protected by spraying",
    "smc_courses": "courses of SMC",
    "vaccine_doses": "doses of vaccine",
}
DEFAULT_RULES = {
    "protection": "No district does worse than today",
    "season": "SMC only where the rains are seasonal",
    "regions": "One type of net and one campaign year in each region",
}
RULES = {
    "require": "Required: {what}",
    "forbid": "Not allowed: {what}",
    "same": "The same choice in each {value}: {what}",
    "at most": "{what}, in at most {value} districts",
    "no worse": "No district does worse than under the plan {what}",
    "at least per person": "At least {value} a person, for {what}",
}
RELATIONS = {
    **dict.fromkeys(("<=", "≤"), "is at most"),
    **dict.fromkeys((">=", "≥"), "is at least"),
    **dict.fromkeys(("!=", "<>", "≠"), "is not"),
    **dict.fromkeys(("==", "="), "is"),
    **{"<": "is below", ">": "is above", " and ": "and", " or ": "or"},
}
COLUMNS = {"resistance": "resistance", "prevalence": "prevalence", "region": "region", "net_use": "use of nets"}
CHANGES = ("No change", "Changes an option", "Adds an intervention", "Loses an intervention")
TRENDS = ("Same as today", "Better than today", "Worse than today")
_CAMPAIGN = re.compile(r"(.*?) ?year (\d+)")
_LEVEL = 1e-6  # Outcomes within this share of each other are the same.


@dataclass(frozen=True)
class Programme(Language):
    """Only the default menu's names are translated. A book's own stay as they were typed."""

    result: Allocation

    @classmethod
    def of(cls, result: Allocation) -> "Programme":
        """Return the words for a result, in its own language."""
        return cls(result.settings.language, result)

    @cached_property
    def has_default_menu(self) -> bool:
        tables = (self.result.menu, default_options(len(self.years)))
        own, usual = (set(zip(each["intervention"], each["option"])) for each in tables)
        return own == usual

    @cached_property
    def years(self) -> list[int]:
        return sorted(map(int, self.result.payments["year"].unique()))

    @property
    def last_year(self) -> int:
        """The last year in which health is counted."""
        return self.years[-1] + (self.result.settings.extra_years or 0)

    @cached_property
    def minimised(self) -> str:
        """The column of the objective's outcome."""
        names = (f"{self.result.minimise} (total)", self.result.minimise)
        return next((each for each in names if each in self.result.outcomes), "cost")

    @cached_property
    def headline(self) -> str:
        """The outcome that a reader asks about first."""
        return "deaths" if "deaths" in self.result.outcomes else self.minimised

    @property
    def main_outcomes(self) -> list[str]:
        return list(dict.fromkeys([self.headline, self.minimised]))

    @property
    def rule_prices(self) -> dict[str, str]:
        """The column of the rules that has their price in each of the main outcomes."""
        return {each: "deaths" if each == "deaths" else "price" for each in self.main_outcomes}

    @cached_property
    def knows_today(self) -> bool:
        """Whether the comparator is made of the menu's options."""
        return bool(self.result.comparator["cost"].notna().all())

    @cached_property
    def paid(self) -> set[tuple[str, str]]:
        """The options that have a price."""
        menu = self.result.menu[self.result.menu["price"] > 0]
        return set(zip(menu["intervention"], menu["option"]))

    def list_options(self, kind: str) -> list[str]:
        """Return an intervention's options in the order of the menu."""
        return list(dict.fromkeys(self.result.menu["option"][self.result.menu["intervention"] == kind]))

    def name_year(self, year: int) -> str:
        return str(year) if self.result.settings.start else self.say("year {n}", n=year)

    def name_period(self, first: int, last: int) -> str:
        if first == last:
            return self.name_year(first)
        return f"{first}–{last}" if self.result.settings.start else self.say("years {a}–{b}", a=first, b=last)

    def name_intervention(self, kind: str) -> str:
        return self._look_up(INTERVENTIONS, kind) if self.has_default_menu else printable(kind)

    def name_outcome(self, name: str) -> str:
        name = name.removesuffix(" (total)")
        return self._look_up(HEALTH | UNITS, name, name.replace("_", " "))

    def name_option(self, kind: str, option: str, dated: bool = True, alone: bool = True) -> str:
        """Name an option: with its campaign's year if `dated`, and so that it needs no heading if `alone`."""
        if self.has_default_menu:
            campaign = _CAMPAIGN.fullmatch(option)
            name = self._look_up(OPTIONS, (kind, campaign[1] if campaign else option), "")
            if campaign and dated and (name or not campaign[1]):
                year = self.name_year(self.years[0] + int(campaign[2]) - 1)
                return self.say("{nets} in {year}", nets=name or self.say("Net campaign"), year=year)
            if name:
                return name
        return self.say("{a}: {b}", a=kind, b=option) if alone else printable(option)

    def name_choices(self, text: str) -> str:
        """Reword a text such as "nets: PBO or smc: yes", which is a rule's subject or a change of package."""
        if not self.has_default_menu:
            return printable(text)
        parts = []
        for part in re.split(r"(; | and | or )", text):
            kind, colon, option = map(str.strip, part.partition(":"))
            if part in RELATIONS:
                parts.append(f" {self.say(RELATIONS[part])} ")
            else:
                parts.append(self.name_option(kind, option) if colon else self._look_up(INTERVENTIONS, part))
        return "".join(parts)

    def name_rule(self, rule: Any) -> str:
        """Put a row of the rules into a sentence."""
        if rule.default in DEFAULT_RULES:
            return self.say(DEFAULT_RULES[rule.default])
        what, value = self.name_choices(rule.what) or self.say("all interventions"), rule.value
        if rule.kind == "same":
            value = self._look_up(COLUMNS, value or "region")
        elif rule.kind == "at least per person":
            value = f"{self._localise(value)} {self.result.settings.currency}"
        elif rule.kind == "no worse":
            what = rule.what or "current"
        today = rule.kind == "no worse" and what == "current"
        text = self.say(DEFAULT_RULES["protection"] if today else RULES[rule.kind], what=what, value=value)
        parts = re.split(f"({'|'.join(RELATIONS)})", rule.where)
        words = (self._look_up(RELATIONS, a, self._look_up(COLUMNS, a.strip(), self._localise(a))) for a in parts)
        return self.say("{rule}, where {condition}", rule=text, condition=" ".join(words)) if rule.where else text

    def name_change(self, name: str) -> str:
        """Return the heading for what a plan averts of an outcome."""
        if name in HEALTH:
            return self.say("DALYs averted" if name == "dalys" else f"{capital(HEALTH[name])} averted")
        return self.say("Fall in {outcome}", outcome=self.name_outcome(name))

    def classify_changes(self) -> pd.Series:
        """Return one of CHANGES for each district, or one of TRENDS if today's package is not known."""
        new, old = self.result.districts, self.result.comparator
        if not self.knows_today:
            fall, level = old[self.headline] - new[self.headline], _LEVEL * old[self.headline].abs()
            return pd.Series(np.select([fall > level, fall < -level], TRENDS[1:], TRENDS[0]))
        kinds = list(self.result.interventions)
        now, before = (np.array([[(k, o) in self.paid for o in each[k]] for k in kinds]) for each in (new, old))
        cases = [(before & ~now).any(axis=0), (now & ~before).any(axis=0), (new[kinds] != old[kinds]).any(axis=1)]
        return pd.Series(np.select(cases, CHANGES[:0:-1], CHANGES[0]))

    def explain_doubts(self) -> list[str]:
        """Say why the plan is not verified. The list is empty if it is."""
        result, doubts = self.result, []
        if result.replay_error > 1e-3:
            text = (
                "An independent simulation of the plan differs by {error} in a district, so its figures are in doubt."
            )
            doubts.append(self.say(text, error=self.percent(result.replay_error)))
        if not result.verified and (result.gap > 1e-3 or not doubts):
            text = "The search stopped early: another plan may be up to {gap} better. Give it a longer time limit."
            doubts.append(self.say(text, gap=self.percent(result.gap)))
        return doubts

    def _look_up(self, names: dict[Any, str], key: Any, other: str | None = None) -> str:
        return self.say(names[key]) if key in names else printable(key if other is None else other)

    def _localise(self, text: str) -> str:
        return re.sub(r"^(\d*)\.(\d+%?)$", r"\1,\2", text.strip()) if self.code == "fr" else text.strip()
