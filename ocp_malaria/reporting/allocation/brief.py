"""The brief: two pages for those who decide.

Every list in it has a longest length and every name a widest place, and the maps take the room that is left.
"""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...allocation.default_menu import PRICES
from ...allocation.result import Allocation, OtherBudget
from ..figures.maps import draw_layers, list_layers, trace_outline
from ..figures.style import every_format
from ..page import embed_picture, load_template
from ..programme import CHANGES, HEALTH, TRENDS, Programme
from ..text import capital, printable, shortened
from .sheets import tabulate_funds

# The most that the two pages hold. The workbook has the rest.
_OPTIONS, _FUNDS, _PERIODS, _RULES, _PURCHASES, _SHIFTS, _PANELS, _BARS = 11, 5, 5, 8, 4, 3, 5, 8
_LETTERS = 1.05  # So many fit in 1% of the width of a page, in a wide font.
_LARGEST_FIGURE = 1e6  # Money is counted in thousands or millions until its total is below this.


@dataclass(frozen=True)
class Grid:
    """A table of texts. The first `names` columns are words, and `widths` are percentages of the page."""

    headings: list[str]
    rows: list[list[str]]
    widths: list[float]
    names: int = 1
    total: bool = False
    note: str = ""

    def fit(self, name: str) -> str:
        """Cut a name in the middle so that it fits the first column."""
        return shortened(name, int(_LETTERS * (100 - sum(self.widths))))


def render_brief(result: Allocation) -> str:
    """Return brief.html."""
    words = Programme.of(result)
    first = [*list_layers(words, "package")[:_PANELS], *list_layers(words, "change")]
    second = [*list_layers(words, "burden"), *list_layers(words, "averted")]
    figures = (
        draw_layers(words, first, 2.45 if len(first) > 3 else 3.4, 7.3, _BARS),
        draw_layers(words, second, 2.6, 7.3, _BARS),
    )
    budgets = sorted(result.budgets, key=lambda each: abs(abs(each.share - 1) - 0.2))[:2]
    page = load_template("brief.html").render(
        language=words.code,
        say=words.say,
        title=shortened(name_plan(words), 110),
        scope=describe_scope(words),
        note=shortened(result.settings.note, 240),
        doubts=words.explain_doubts(),
        lead=summarise_plan(words),
        options=tabulate_options(words),
        changes=_describe_changes(words),
        outcomes=tabulate_outcomes(words),
        funds=_tabulate_money(words),
        rules=_tabulate_rules(words),
        budgets=[describe_budget(words, each) for each in sorted(budgets, key=lambda each: each.share)],
        purchases=_tabulate_purchases(words),
        limits=list_limits(words),
        pictures=[
            (embed_picture(every_format(figure, ["png"])), "; ".join(each.title for each in layers))
            for figure, layers in zip(figures, (first, second))
        ],
    )
    return printable(page)


def name_plan(words: Programme) -> str:
    """Return the book's title, or else a plain one."""
    return words.result.settings.title or words.say("Malaria plan")


def describe_scope(words: Programme) -> str:
    """Say when, where and for how many the plan is."""
    table = words.result.districts
    return words.say(
        "{period}; {districts}; population {people}",
        period=capital(words.name_period(words.years[0], words.years[-1])),
        districts=words.districts(len(table)),
        people=words.number(table["population"].sum()),
    )


def _name_money(words: Programme, amount: float) -> str:
    return words.money(amount, shortened(words.result.settings.currency, 12))


def _name_range(words: Programme, low: float, high: float) -> str:
    return words.say("{a} to {b}", a=words.number(low), b=words.number(high)) if low < high else ""


def summarise_plan(words: Programme) -> str:
    """Say what the plan costs, and what it does to the headline outcome."""
    result, rows = words.result, words.result.intervals.set_index("outcome")
    row, today = rows.loc[words.headline], rows.loc["cost", "comparator"]
    parts = [
        words.say(
            "The plan costs {cost} of the {funds} available, or {each} a person a year.",
            cost=_name_money(words, result.cost),
            funds=_name_money(words, result.funds["amount"].sum()),
            each=_name_money(words, result.cost / result.districts["population"].sum() / len(words.years)),
        ),
        words.say("Going on as today would cost {cost}.", cost=_name_money(words, today)) * math.isfinite(today),
    ]
    size = words.number(abs(row["averted"]))
    if row["averted_low"] < row["averted_high"]:
        ends = sorted(math.copysign(1, row["averted"]) * row[["averted_low", "averted_high"]])
        size += words.say(" (95% interval: {span})", span=_name_range(words, *ends))
    if row["comparator"]:
        size += words.say(", or {share}", share=words.percent(abs(row["averted"] / row["comparator"])))
    text = (
        "Against today, the plan raises {outcome} by {n}."
        if row["averted"] < 0
        else "Against today, the plan lowers {outcome} by {n}."
    )
    outcome = shortened(words.name_outcome(words.headline))
    return " ".join(filter(None, [*parts, words.say(text, outcome=outcome, n=size)]))


def tabulate_options(words: Programme) -> Grid:
    """Return a row for each option that is bought now or was today. If they are many, the cheapest share a row."""
    result, rows = words.result, []
    spent = result.costs.groupby(["intervention", "option"])["cost"].sum()
    for kind in result.interventions:
        for option in words.list_options(kind):
            now, before = result.districts[kind] == option, result.comparator[kind] == option
            free = (kind, option) not in words.paid
            if (now.any() or before.any()) and not (free and option == words.list_options(kind)[0]):
                people = result.districts["population"][now].sum()
                counts = [*[words.exact(before.sum())] * words.knows_today, words.exact(now.sum())]
                name = words.name_option(kind, option)
                rows.append(([name, *counts, words.number(people)], spent.get((kind, option), 0.0)))
    if len(rows) > _OPTIONS:
        kept = sorted(sorted(range(len(rows)), key=lambda k: -rows[k][1])[: _OPTIONS - 1])
        others = [words.say("{n} others, in plan.xlsx", n=len(rows) - len(kept)), *[""] * (len(rows[0][0]) - 1)]
        rows = [*(rows[k] for k in kept), (others, result.cost - sum(rows[k][1] for k in kept))]
    scale, unit = _choose_unit(words, result.cost)
    headings = [words.say("Intervention"), *[words.say("Districts today")] * words.knows_today]
    headings += [words.say("Districts in the plan"), words.say("Population"), words.say("Cost, {unit}", unit=unit)]
    cells = [[*texts, words.exact(cost / scale)] for texts, cost in rows]
    return Grid(headings, cells, [*[12] * words.knows_today, 13, 14, 16])


def _choose_unit(words: Programme, total: float) -> tuple[float, str]:
    currency = shortened(words.result.settings.currency, 12)
    if total < _LARGEST_FIGURE:
        return 1, currency
    if total < 1e3 * _LARGEST_FIGURE:
        return 1e3, words.say("{currency} thousands", currency=currency)
    return 1e6, words.say("{currency} millions", currency=currency)


def _describe_changes(words: Programme) -> str:
    counts = Counter(words.classify_changes())
    found = (each for each in (*CHANGES, *TRENDS) if counts[each])
    return " ".join(words.say("{a}: {b}", a=words.say(each), b=words.districts(counts[each])) + "." for each in found)


def tabulate_outcomes(words: Programme) -> Grid:
    """Return the health outcomes under the comparator and the plan, with what intervals there are."""
    table = words.result.intervals.set_index("outcome")
    names = [each for each in dict.fromkeys([*HEALTH, words.minimised]) if each in table.index]
    averted, low, high = (table.loc[names, f"averted{each}"] for each in ("", "_low", "_high"))
    rows, ranged = [], bool((low < high).any())
    for name in names:
        row = table.loc[name]
        cells = [words.number(row[each]) for each in ("comparator", "plan", "averted")]
        rows.append([capital(words.name_outcome(name)), *cells, *[_name_range(words, low[name], high[name])] * ranged])
    headings = ["", words.say("As today"), words.say("With the plan"), words.say("Averted")]
    period = words.name_period(words.years[0], words.last_year)
    note = [words.say("Health is counted in {period}.", period=period), _define_today(words)]
    if not ranged:
        note.append(words.say("No uncertainty in health was estimated, so there are no intervals."))
    elif not averted.between(low, high)[low < high].all():
        note += [words.say("A central figure uses each input's likeliest value, so it can lie outside its interval.")]
    headings += [words.say("Averted, 95% interval")] * ranged
    return Grid(headings, rows, [14, 14, 14, *[27] * ranged], note=" ".join(filter(None, note)))


def _define_today(words: Programme) -> str:
    table = words.result.comparator
    if not words.knows_today:
        return words.say("Today is the model with each district's own values; its cost is unknown.")
    if any((table[kind] != words.list_options(kind)[0]).any() for kind in words.result.interventions):
        return words.say("Today is the current plan in the workbook.")
    if words.has_default_menu:
        return words.say("Today keeps up the present use of nets and treatment, with no spraying, SMC or vaccine.")
    return words.say("Today is the first option of each intervention, in every district.")


def _tabulate_money(words: Programme) -> Grid:
    table = tabulate_funds(words.result)
    if len(table) > _FUNDS:
        table = table.sort_values("spent", ascending=False, kind="stable")
        others = words.say("{n} others", n=len(table) - _FUNDS + 1)
        table = pd.concat([table[: _FUNDS - 1], table[_FUNDS - 1 :].sum().to_frame(others).T])
    table = pd.concat([table, table.sum().to_frame(words.say("Total")).T])
    periods = np.array_split(words.years, min(len(words.years), _PERIODS))
    scale, unit = _choose_unit(words, words.result.cost)
    columns = [*(table[list(each)].sum(axis=1) for each in periods), table["spent"], table["amount"]]
    rows = [[name, *(words.exact(each / scale) for each in amounts)] for name, *amounts in zip(table.index, *columns)]
    headings = [words.say("Fund, in {unit}", unit=unit), *(capital(words.name_period(e[0], e[-1])) for e in periods)]
    return Grid([*headings, words.say("Total"), words.say("Available")], rows, [11] * len(columns), total=True)


def _tabulate_rules(words: Programme) -> Grid:
    result = words.result
    rules = result.rules.sort_values("price", ascending=False, kind="stable")
    shown = len(rules) if len(rules) <= _RULES else _RULES - 1
    columns = words.rule_prices
    rows = [
        [words.name_rule(rule), *(words.number(getattr(rule, each), 2) for each in columns.values())]
        for rule in rules[:shown].itertuples()
    ]
    if shown < len(rules):
        most = (words.say("up to {n}", n=words.number(rules[each][shown:].max(), 2)) for each in columns.values())
        rows.append([words.say("{n} others, in plan.xlsx", n=len(rules) - shown), *most])
    note = words.say(
        "The price is what the same money would avert without that one rule. Prices do not add up, "
        "and a very small one may show as 0."
    )
    names = (words.say("DALYs") if each == "dalys" else capital(words.name_outcome(each)) for each in columns)
    headings = [words.say("Rule"), *(shortened(each, 24) for each in names)]
    return Grid(headings, rows, [13] * len(columns), note=note if rows else words.say("The plan has no rules."))


def describe_budget(words: Programme, other: OtherBudget) -> tuple[str, list[str]]:
    """Return a heading for another budget, and sentences on what it changes."""
    result, share = words.result, words.percent(abs(other.share - 1), 3)
    text = "With {share} less" if other.share < 1 else "With {share} more"
    heading = f"{words.say(text, share=share)} ({words.say('{cost} in all', cost=_name_money(words, other.amount))})"
    if other.districts is None:
        return heading, [words.say("No plan was found that keeps the rules.")]
    shifts: Counter[str] = Counter()
    for kind in result.interventions:
        first = words.list_options(kind)[0]
        for sign, table in ((1, other.districts), (-1, result.districts)):
            for option, count in table[kind].value_counts().items():
                if option != first or ((kind, option) in words.paid and not words.has_default_menu):
                    shifts[words.name_option(kind, str(option), dated=False)] += sign * count
    kinds = list(result.interventions)
    changed = int((other.districts[kinds] != result.districts[kinds]).any(axis=1).sum())
    if not changed:
        return heading, [words.say("No district's package changes.")]
    rise = other.districts[words.headline].sum() - result.districts[words.headline].sum()
    lines = [
        words.say(
            "{outcome} rise by {n}; the package changes in {districts}."
            if rise > 0
            else "{outcome} fall by {n}; the package changes in {districts}.",
            outcome=capital(shortened(words.name_outcome(words.headline), 30)),
            n=words.number(abs(rise)),
            districts=words.districts(changed),
        )
    ]
    for text, sign in (("Cut: {options}.", -1), ("Added: {options}.", 1)):
        found = sorted(((sign * n, name) for name, n in shifts.items() if sign * n > 0), reverse=True)
        names = [
            words.say("{option} in {districts}", option=shortened(name, 34), districts=words.districts(n))
            for n, name in found[:_SHIFTS]
        ] + [words.say("others")] * (len(found) > _SHIFTS)
        lines += [words.say(text, options=", ".join(names))] * bool(names)
    return heading, lines


def _tabulate_purchases(words: Programme) -> Grid:
    result = words.result
    name = "deaths" if words.headline == "deaths" else result.minimise
    rows = [
        [
            row["district"] + f" ({row['region']})" * bool(row["region"]),
            words.name_choices(row["change"]),
            words.number(row["cost"]),
            words.number(row[f"{name}_averted"], 2),
        ]
        for row in result.next_purchases[:_PURCHASES].to_dict("records")
    ]
    cost = words.say("Cost, {unit}", unit=shortened(result.settings.currency, 12))
    headings = [words.say("District"), words.say("Change"), cost, shortened(words.name_change(name), 30)]
    text = "Best value for money first." if rows else "No change in a single district would do better within the rules."
    return Grid(headings, rows, [48, 13, 14], names=2, note=words.say(text))


def list_limits(words: Programme) -> list[str]:
    """Say what is proved, and what the figures leave out."""
    result = words.result
    limits = [
        words.say(
            "It is proved that no plan from this menu, with these funds and rules, lowers {outcome} by more than "
            "a further {gap}. The proof holds for this menu and this model only.",
            outcome=shortened(words.name_outcome(words.minimised)),
            gap=words.percent(math.ceil(max(result.gap, 1e-9) * 1e4) / 1e4, 4),
        ),
        words.say("Travel between districts is left out: each is modelled alone."),
        words.say(
            "These are a model's projections. Intervals leave out errors in the model itself, "
            "and the plan assumes that what is bought is delivered."
        ),
    ]
    if words.has_default_menu and words.result.menu["source"].isin([each.source for each in PRICES.values()]).any():
        limits.append(words.say("Prices that the book does not give are international defaults, to be checked."))
    if 0 < (count := sum(trace_outline(each) is None for each in result.shapes)) < len(result.shapes):
        limits += [words.say("Not on the maps, for lack of a boundary: {districts}.", districts=words.districts(count))]
    if result.notes:
        limits.append(words.say("Read the notes on the data in annex.html ({n}).", n=len(result.notes)))
    return limits
