"""Reading what a programme does, and when: each setting becomes a parameter, or a decision if it is a range."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import sympy as sp

from ..errors import InputError, unknown
from ..model import checks
from ..model.dates import Calendar, as_date
from ..model.ranges import Values

_MOST_REPEATS = 100


@dataclass
class Settings:
    """The fields of a problem that settings add to. The programme acts for `days`."""

    days: float
    calendar: Calendar | None
    parameters: dict[Any, Any]
    decisions: dict[Any, Any]
    labels: dict[Any, Any] = field(default_factory=dict)

    def read(self, what: str, given: Any, **defaults: Any) -> list[dict[str, Any]]:
        """Return the campaigns of one intervention, with symbols for the coverage and the day.

        One campaign repeats on the usual schedule. Those of a list happen once, unless they say `every`.
        """
        listed = isinstance(given, list)
        if listed and sum(not isinstance(each, Mapping) for each in given) > 1:
            raise InputError(f"give each campaign in a list of {what} its day; a range is written (low, high)")
        campaigns = []
        for k, each in enumerate([] if given is None else given if listed else [given]):
            stated = dict(each) if isinstance(each, Mapping) else {"coverage": each}
            for key in stated.keys() - {"coverage", *defaults}:
                raise unknown("setting", key, ["coverage", *defaults], what)
            if "coverage" not in stated:
                raise InputError(f"{what} needs a coverage, as in {what}={{'coverage': 0.8}}")
            found, suffix = defaults | ({"every": None} if listed else {}) | stated, f"_{k + 1}" * listed
            found["coverage"] = self.share(f"{what}_coverage{suffix}", found["coverage"], f"Coverage of {what}")
            found["day"] = self._choose(f"{what}_day{suffix}", self._time(found["day"]), (f"Start of {what}", "day"))
            earliest, latest = self._span(found["day"])
            if earliest < 0 or latest >= self.days:
                raise InputError(
                    f"the day of {what} must be from 0 to under {self.days:g}, not {stated.get('day', latest)}"
                )
            campaigns.append(found | {"name": what + suffix})
        return campaigns

    def share(self, name: str, given: Any, label: str) -> sp.Expr:
        symbol = self._choose(name, given, label)
        low, high = self._span(symbol)
        if low < 0 or high > 1:
            raise InputError(f"{name} is a share from 0 to 1, not {given!r}{'; 80% is 0.8' * (1 < high <= 100)}")
        return symbol

    def times(self, campaign: Mapping[str, Any], offset: float = 0.0) -> list[sp.Expr]:
        """Return the times of a campaign, so many days on, that are sure to fall within the programme."""
        earliest, latest = self._span(campaign["day"])
        shifts = [offset]
        if campaign["every"] is not None:
            every = checks.number(campaign["every"], f"every, in {campaign['name']},")
            if not every > self.days / _MOST_REPEATS:
                raise InputError(f"{campaign['name']} repeats every {every:g} days; the limit is {_MOST_REPEATS} times")
            # The later rounds of a season that began before time 0 happen too.
            shifts = [offset + k * every for k in range(-bool(offset), int(self.days // every) + 1)]
        return [campaign["day"] + each for each in shifts if earliest + each >= 0 and latest + each < self.days]

    def _choose(self, name: str, given: Any, label: Any) -> sp.Expr:
        if isinstance(given, sp.Expr) and given.free_symbols:
            return given
        symbol, ranged = sp.Symbol(name), isinstance(given, tuple) and len(given) == 2
        value = tuple(checks.number(each, name) for each in given) if ranged else checks.number(given, name)
        (self.decisions if ranged else self.parameters)[symbol], self.labels[symbol] = value, label
        return symbol

    def _span(self, value: sp.Expr) -> tuple[float, float]:
        return Values(self.parameters, self.decisions).span(value, str(value))

    def _time(self, given: Any) -> Any:
        if isinstance(given, tuple):
            return tuple(map(self._time, given))
        if not isinstance(given, str | date):
            return given
        if self.calendar is None:
            raise InputError(f"the date {given} needs the date of time 0; give a start_date")
        return self.calendar.time_of(as_date(given, "a day"))


def pick(table: Mapping[str, Any], name: object, kind: str) -> str:
    """Return the key of a table of products, however its name is capitalised or punctuated."""
    keys = {"".join(filter(str.isalnum, key.lower())): key for key in table}
    if (plain := "".join(filter(str.isalnum, str(name).lower()))) not in keys:
        raise unknown(kind, name, table)
    return keys[plain]
