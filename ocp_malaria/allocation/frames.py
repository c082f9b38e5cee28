"""A choice, set out in the tables of an `Allocation`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..model.compiled import Array
from .draws import Draws
from .impacts import TODAY, Impacts
from .matrices import Choice
from .menu import Price
from .models import DistrictModel
from .program import Program


@dataclass(frozen=True)
class Frames:
    """Each method takes rows of the impacts."""

    impacts: Impacts

    @property
    def outcomes(self) -> dict[str, int]:
        """The outcomes that are shown, with their places. One that is named like an intervention is marked."""
        names, taken = self.impacts.outcomes, {*self.impacts.menu.options, "district", "region", "code", "population"}
        return {f"{name} (total)" if name in taken else name: k for k, name in enumerate(names) if name != "cost"}

    @property
    def years(self) -> Array:
        start = self.impacts.book.settings.start
        return np.arange(self.impacts.years) + (start.year if start else 1)

    def places(self, rows: Array) -> pd.DataFrame:
        table = self.impacts.book.districts
        names = [name for name in ("district", "code", "region") if name in table]
        return table[names].iloc[self.impacts.district[rows]].reset_index(drop=True)

    def packages(self, rows: Array) -> pd.DataFrame:
        menu, package = self.impacts.menu, self.impacts.package[rows]
        return pd.DataFrame(
            {
                kind: np.where(package == TODAY, "today", np.array(names, object)[menu.packages[package, k]])
                for k, (kind, names) in enumerate(menu.names.items())
            }
        )

    def districts(self, rows: Array) -> pd.DataFrame:
        impacts = self.impacts
        people = impacts.book.districts["population"].to_numpy()[impacts.district[rows]]
        numbers = {"cost": np.where(impacts.package[rows] == TODAY, np.nan, impacts.cost[rows])}
        numbers |= {name: impacts.totals[rows, k] for name, k in self.outcomes.items()}
        return pd.concat(
            [self.places(rows).assign(population=people), self.packages(rows), pd.DataFrame(numbers)], axis=1
        )

    def changes(self, before: Array, after: Array, together: Array | None = None) -> pd.DataFrame:
        """Return what differs in words, what that costs, what it averts, and the cost of each DALY or unit averted.

        Changes that have one number in `together` share that last figure.
        """
        impacts, old, new = self.impacts, self.packages(before), self.packages(after)
        words = [
            "; ".join(f"{kind}: {b}" for kind, a, b in zip(old, *pair) if a != b)
            for pair in zip(old.to_numpy(), new.to_numpy())
        ]
        cost, averted = impacts.cost[after] - impacts.cost[before], impacts.totals[before] - impacts.totals[after]
        unit = averted[:, impacts.outcomes.index("dalys") if "dalys" in impacts.outcomes else impacts.minimise]
        paid, unit = (each if together is None else np.bincount(together, each)[together] for each in (cost, unit))
        found = {"change": words, "cost": cost, "marginal_cost": paid / np.where(unit, unit, np.nan)}
        health = dict.fromkeys(
            each for each in (impacts.outcomes[impacts.minimise], "dalys", "deaths") if each in impacts.outcomes
        )
        return pd.DataFrame(found | {f"{name}_averted": averted[:, impacts.outcomes.index(name)] for name in health})

    def costs(self, rows: Array) -> pd.DataFrame:
        menu, parts = (
            self.impacts.menu,
            [pd.DataFrame(columns=["row", "intervention", "option", "year", "per", "quantity", "price", "cost"])],
        )
        for k, j, price, places, quantity in self.impacts.lines(rows):
            kind = list(menu.names)[k]
            line = {
                "row": places.repeat(len(self.years)),
                "intervention": kind,
                "option": menu.names[kind][j],
                "year": np.tile(self.years, len(places)),
            }
            parts.append(
                pd.DataFrame(
                    line
                    | {
                        "per": price.per,
                        "quantity": quantity.ravel(),
                        "price": price.value,
                        "cost": price.value * quantity.ravel(),
                    }
                )
            )
        lines = (
            pd.concat([each for each in parts if len(each)] or parts[:1])
            .sort_values("row", kind="stable")
            .reset_index(drop=True)
        )
        return pd.concat([self.places(rows[lines.pop("row").to_numpy(int)]), lines], axis=1)

    def money(self, program: Program, choice: Choice) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the funds, and their payments. Within a pool, each fund pays the same share of every cost."""
        owed = choice.paid.sum(axis=1, keepdims=True)
        shares = (choice.paid / np.where(owed > 0, owed, 1))[program.pools[0]]
        paid = np.einsum("diy,diyf->fyi", self.impacts.costs[choice.rows], shares)
        funds = [
            (each.name, each.year, each.earmarked, each.amount, spent)
            for each, spent in zip(program.funds, paid.sum(axis=(1, 2)))
        ]
        index = pd.MultiIndex.from_product(
            [[each.name for each in program.funds], self.years, list(self.impacts.menu.options)],
            names=["fund", "year", "intervention"],
        )
        payments = pd.Series(paid.ravel(), index, name="paid").groupby(level=[0, 1, 2], sort=False).sum().reset_index()
        return pd.DataFrame(funds, columns=["fund", "year", "earmarked", "amount", "spent"]).astype(
            {"year": "Int64"}
        ), payments

    def plans(self, plans: Mapping[str, Array]) -> pd.DataFrame:
        totals = (
            {
                "plan": name,
                "objective": self.impacts.objective[rows].sum(),
                **self.districts(rows)[["cost", *self.outcomes]].sum(skipna=False),
            }
            for name, rows in plans.items()
        )
        return pd.DataFrame(totals)

    def rules(self, program: Program, choice: Choice, freed: list[Choice | None]) -> pd.DataFrame:
        """A gain that is within the plans' own gaps may show as 0."""
        impacts, rows = self.impacts, []
        for rule, other in zip(program.rules, freed):
            other = other if other and other.objective < choice.objective else choice
            saved = dict(zip(impacts.outcomes, (impacts.totals[choice.rows] - impacts.totals[other.rows]).sum(axis=0)))
            fields = {name: getattr(rule, name) for name in ("kind", "what", "where", "value", "default")}
            rows.append(
                {
                    "rule": str(rule),
                    "price": choice.objective - other.objective,
                    "deaths": saved.get("deaths", math.nan),
                    **fields,
                }
            )
        return pd.DataFrame(rows, columns=["rule", "price", "deaths", "kind", "what", "where", "value", "default"])

    def intervals(self, sets: Array, draws: Draws | None) -> pd.DataFrame:
        """The first set of rows is the plan's, and the second the comparator's."""
        rows, totals = [], [self.districts(each) for each in sets[:2]]
        for name in (*self.outcomes, "cost"):
            plan, other = (each[name].sum(skipna=False) for each in totals)
            ends: Any = np.full((3, 2), np.nan)
            if draws and (draws.factors or name == "cost"):
                ours, theirs = (draws.cost if name == "cost" else draws.outcomes[..., self.outcomes[name]]).T[:2]
                ends = np.quantile([ours, theirs + 0 * other, theirs - ours + 0 * other], [0.025, 0.975], axis=1).T
            rows.append((name, plan, *ends[0], other, *ends[1], other - plan, *ends[2]))
        columns = [f"{each}{end}" for each in ("plan", "comparator", "averted") for end in ("", "_low", "_high")]
        return pd.DataFrame(rows, columns=["outcome", *columns])

    def timing(self, rows: Array, model: DistrictModel | None) -> pd.DataFrame:
        impacts, found = self.impacts, []
        for row in (each for each in rows.tolist() if each in impacts.timed):
            assert model
            timed, name = impacts.timed[row], impacts.book.districts["district"][impacts.district[row]]
            found += [(name, symbol, math.nan, value) for symbol, value in timed.values.items()]
            free = {symbol for option in impacts.menu.options_of(impacts.package[row]) for symbol in option.best}
            for j, u in enumerate(model.problem.controls):
                steps = zip(timed.control.edges, timed.control.coefficients[:, 0, j]) if u.name in free else ()
                found += [(name, u.name, start, level) for start, level in steps if start < model.edges[1]]
        return pd.DataFrame(found, columns=["district", "name", "from", "value"])

    def menu(self) -> pd.DataFrame:
        rows = [
            (
                kind,
                option.name,
                int(option.eligible.sum()),
                "; ".join(
                    [
                        *(f"{name} = {value:g}" for name, value in option.values.items()),
                        *(f"{name} = best" for name in option.best),
                    ]
                ),
                *vars(price).values(),
            )
            for kind, options in self.impacts.menu.options.items()
            for option in options
            for price in option.prices or [Price(0.0, "", 0.0, 0.0, "")]
        ]
        return pd.DataFrame(
            rows, columns=["intervention", "option", "districts", "sets", "price", "per", "low", "high", "source"]
        )
