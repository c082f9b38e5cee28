"""plan.xlsx: the plan in full. No cost in it is rounded, so that its tables add up in every direction."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from ...allocation.result import Allocation
from ..programme import Programme
from ..text import capital
from ..workbook import workbook

_Columns = list[tuple[str, Any]]  # Not a dictionary, since a book may name an intervention like any other column.


def build_workbook(result: Allocation) -> bytes:
    """Return plan.xlsx, in the result's language."""
    words = Programme.of(result)
    say, settings = words.say, result.settings
    about = [
        settings.title,
        settings.note,
        *words.explain_doubts(),
        say("Money is in {currency}. Each cost is a quantity times a price.", currency=settings.currency),
        say("Health is counted in {period}.", period=words.name_period(words.years[0], words.last_year)),
        *result.notes,
    ]
    sheets = {
        say("Districts"): _list_districts(words),
        say("Commodities"): _list_commodities(words),
        say("Budget"): _list_funds(words),
        say("Payments"): _list_payments(words),
        say("Costs"): _list_costs(words),
        say("Changes"): _list_changes(words),
        say("Fund next"): _list_purchases(words),
        say("Rules"): _list_rules(words),
        say("Other budgets"): _list_budgets(words),
        **({say("Timing"): result.timing} if len(result.timing) else {}),
        say("Notes"): pd.DataFrame({say("Notes"): list(filter(None, about))}),
    }
    return workbook(sheets, say("Total"), small="#,##0.00##")


def tabulate_funds(result: Allocation) -> pd.DataFrame:
    """Return a row a fund, with what it pays in each year, what is `spent` in all, and its `amount`."""
    paid = result.payments.groupby(["fund", "year"])["paid"].sum().unstack()
    amounts = result.funds.groupby("fund", sort=False)["amount"].sum()
    return paid.loc[amounts.index].assign(spent=paid.sum(axis=1), amount=amounts).astype(float)


def _join(words: Programme, labels: _Columns, sums: _Columns, after: Iterable[tuple[str, Any]] = ()) -> pd.DataFrame:
    """Set the columns side by side, over a row with the totals of `sums` if there are any."""
    after = list(after)
    columns = [[*values, None] for _, values in labels]
    columns += [[*map(float, values), float(pd.Series(values).sum(skipna=False))] for _, values in sums]
    columns += [[*values, None] for _, values in after]
    columns[0][-1] = words.say("Total")
    rows = list(zip(*columns))
    return pd.DataFrame(rows if sums else rows[:-1], columns=[name for name, _ in labels + sums + after], dtype=object)


def _name_places(words: Programme, table: pd.DataFrame) -> _Columns:
    names = {"district": words.say("District"), "code": words.say("Code"), "region": words.say("Region")}
    return [(title, table[name]) for name, title in names.items() if name in table]


def _name_packages(words: Programme, table: pd.DataFrame) -> _Columns:
    return [
        (words.name_intervention(kind), [words.name_option(kind, each, alone=False) for each in table[kind]])
        for kind in words.result.interventions
    ]


def _name_lines(words: Programme, table: pd.DataFrame) -> _Columns:
    options = [words.name_option(*each, alone=False) for each in zip(table["intervention"], table["option"])]
    return [
        (words.say("Intervention"), map(words.name_intervention, table["intervention"])),
        (words.say("Option"), options),
        (words.say("Unit"), map(words.name_outcome, table["per"])),
        (words.say("Price"), table["price"]),
    ]


def _name_margin(words: Programme) -> str:
    if "dalys" in words.result.outcomes:
        return words.say("Cost for each DALY averted")
    return words.say("Cost for each one averted: {outcome}", outcome=words.name_outcome(words.minimised))


def _list_districts(words: Programme) -> pd.DataFrame:
    result, table, say = words.result, words.result.districts, words.say
    keys = [name for name in ("district", "code", "region") if name in table]
    places = pd.MultiIndex.from_frame(table[keys])
    by_year = result.costs.groupby([*keys, "year"])["cost"].sum().astype(float).unstack()
    by_year = by_year.reindex(index=places, columns=words.years).fillna(0.0)
    sums = [(say("Population"), table["population"])]
    sums += [(say("Cost, {unit}", unit=words.name_year(year)), by_year[year]) for year in words.years]
    sums += [(say("Cost"), table["cost"])]
    sums += [(capital(words.name_outcome(name)), table[name]) for name in result.outcomes]
    sums += [(words.name_change(name), result.comparator[name] - table[name]) for name in words.main_outcomes]
    reasons = [
        (say("Runner-up"), map(words.name_choices, table["runner_up"])),
        (_name_margin(words), table["marginal_cost"]),
        (say("Share of draws in which the choice holds"), table["survives"]),
    ]
    return _join(words, _name_places(words, table) + _name_packages(words, table), sums, reasons)


def _list_commodities(words: Programme) -> pd.DataFrame:
    lines, keys = words.result.costs, ["intervention", "option", "per", "price"]
    order = pd.MultiIndex.from_frame(words.result.menu[keys])
    quantity, cost = (
        lines.groupby([*keys, "year"])[name].sum().astype(float).unstack().reindex(order, columns=words.years).dropna()
        for name in ("quantity", "cost")
    )
    labels = _name_lines(words, quantity.index.to_frame())
    labels += [(words.say("Quantity, {year}", year=words.name_year(year)), quantity[year]) for year in words.years]
    sums = [(words.say("Cost, {unit}", unit=words.name_year(year)), cost[year]) for year in words.years]
    labels += [(words.say("Quantity"), quantity.sum(axis=1))]
    return _join(words, labels, [*sums, (words.say("Cost"), cost.sum(axis=1))])


def _list_funds(words: Programme) -> pd.DataFrame:
    table, say = tabulate_funds(words.result), words.say
    sums = [(capital(words.name_year(year)), table[year]) for year in words.years]
    sums += [(say("Total"), table["spent"]), (say("Available"), table["amount"])]
    return _join(words, [(say("Fund"), table.index)], [*sums, (say("Unspent"), table["amount"] - table["spent"])])


def _list_payments(words: Programme) -> pd.DataFrame:
    table = words.result.payments.groupby(["fund", "intervention", "year"])["paid"].sum().unstack()
    table = table[table.sum(axis=1) > 0]
    funds, kinds = (table.index.get_level_values(k) for k in range(2))
    labels = [(words.say("Fund"), funds), (words.say("Intervention"), map(words.name_intervention, kinds))]
    sums = [(capital(words.name_year(year)), table[year]) for year in words.years]
    return _join(words, labels, [*sums, (words.say("Total"), table.sum(axis=1))])


def _list_costs(words: Programme) -> pd.DataFrame:
    table = words.result.costs[words.result.costs["quantity"] > 0]
    labels = [*_name_places(words, table), (words.say("Year"), table["year"]), *_name_lines(words, table)]
    return _join(words, [*labels, (words.say("Quantity"), table["quantity"])], [(words.say("Cost"), table["cost"])])


def _list_changes(words: Programme) -> pd.DataFrame:
    new, old, say = words.result.districts, words.result.comparator, words.say
    kinds = list(words.result.interventions)
    changed = (new[kinds] != old[kinds]).any(axis=1) | (not words.knows_today)
    new, old = new[changed], old[changed]

    def describe(table: pd.DataFrame) -> list[str]:
        return [
            "; ".join(words.name_option(kind, each) for kind, each, kept in zip(kinds, row, same) if not kept)
            for row, same in zip(table[kinds].to_numpy(), (new[kinds] == old[kinds]).to_numpy())
        ]

    labels = [*_name_places(words, new), (say("Change"), map(say, words.classify_changes()[changed]))]
    labels += [(say("As today"), describe(old))] * words.knows_today + [(say("With the plan"), describe(new))]
    sums = [(say("Added cost"), new["cost"] - old["cost"])] * words.knows_today
    return _join(words, labels, sums + [(words.name_change(e), old[e] - new[e]) for e in words.main_outcomes])


def _list_purchases(words: Programme) -> pd.DataFrame:
    table, say = words.result.next_purchases, words.say
    labels = [(say("Rank"), table["rank"]), *_name_places(words, table)]
    labels += [(say("Change"), map(words.name_choices, table["change"])), (say("Added cost"), table["cost"])]
    labels += [(say("Cost so far"), table["cost"].cumsum()), (_name_margin(words), table["marginal_cost"])]
    averted = [name for name in table if name.endswith("_averted")]
    return _join(words, labels + [(words.name_change(e.removesuffix("_averted")), table[e]) for e in averted], [])


def _list_rules(words: Programme) -> pd.DataFrame:
    table, say = words.result.rules, words.say
    prices = words.rule_prices
    labels = [(say("Rule"), map(words.name_rule, table.itertuples()))]
    labels += [(say("{a}: {b}", a=say("Price"), b=words.name_outcome(a)), table[b]) for a, b in prices.items()]
    return _join(words, [*labels, (say("Name of the default rule"), table["default"])], [])


def _list_budgets(words: Programme) -> pd.DataFrame:
    """A row is a district whose package another budget would change."""
    result, kinds, parts = words.result, list(words.result.interventions), []
    for other in result.budgets:
        if other.districts is not None:
            changed = (other.districts[kinds] != result.districts[kinds]).any(axis=1)
            new, old = other.districts[changed], result.districts[changed]
            labels = [(words.say("Budget"), [words.percent(other.share, 4)] * len(new))]
            labels += _name_places(words, new) + _name_packages(words, new)
            labels += [(words.say("Added cost"), new["cost"] - old["cost"])]
            parts.append(
                _join(words, labels + [(words.name_change(e), old[e] - new[e]) for e in words.main_outcomes], [])
            )
    return pd.concat(parts) if parts else pd.DataFrame(columns=[words.say("Budget")])
