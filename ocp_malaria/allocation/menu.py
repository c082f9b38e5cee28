"""What may be done, what pays for it, and the rules: the sheets options, funds, rules and plans."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from ..errors import InputError, unknown
from ..model.compiled import Array
from .book import Book
from .conditions import find_name, select_districts, select_packages
from .sheets import Page, fold

MOST_PACKAGES = 2000
PERSON_YEAR, BEST, CURRENT = "person-year", "best", "current"
PRICE_SPREAD = 0.25  # A price is drawn within this share of itself, unless the sheet gives its range.
RULES = ("require", "forbid", "same", "at most", "no worse", "at least per person")
_OWN = ("intervention", "option", "price", "per", "where", "price_low", "price_high", "source", "note", "notes")


@dataclass(frozen=True)
class Price:
    value: float
    per: str  # An outcome, or PERSON_YEAR.
    low: float
    high: float
    source: str


@dataclass
class Option:
    """`values` set the model's symbols by name, and `best` are left to the solver. It may have several prices."""

    name: str
    eligible: Array
    values: dict[str, float] = field(default_factory=dict)
    best: list[str] = field(default_factory=list)
    prices: list[Price] = field(default_factory=list)


@dataclass(frozen=True)
class Menu:
    """A package is a row of `packages`: the number of its option for each intervention."""

    options: dict[str, list[Option]]

    @cached_property
    def names(self) -> dict[str, list[str]]:
        return {kind: [each.name for each in options] for kind, options in self.options.items()}

    @cached_property
    def packages(self) -> Array:
        return np.array(list(product(*(range(len(each)) for each in self.options.values()))))

    @cached_property
    def eligible(self) -> Array:
        """By district and package."""
        each = (np.array([option.eligible for option in options]) for options in self.options.values())
        return np.all([table[column] for table, column in zip(each, self.packages.T)], axis=0).T

    def options_of(self, package: int) -> list[Option]:
        return [options[k] for options, k in zip(self.options.values(), self.packages[package])]

    def number_of(self, choices: Any) -> Array:
        """Return the package for each row of options' numbers."""
        return np.ravel_multi_index(np.transpose(choices), [len(each) for each in self.options.values()])


@dataclass(frozen=True)
class Fund:
    """The arrays say which districts, interventions and years it may pay for."""

    name: str
    amount: float
    year: int | None
    districts: Array
    interventions: Array
    years: Array

    @property
    def earmarked(self) -> bool:
        return not (self.districts.all() and self.interventions.all())


@dataclass(frozen=True)
class Rule:
    """A row of the sheet. `subject` is what `what` names: packages, interventions, or a plan."""

    kind: str
    what: str
    where: str
    value: str
    place: str
    districts: Array
    subject: Any
    amount: Any
    default: str = ""  # The name by which a default rule is dropped.

    def __str__(self) -> str:
        words = {
            "same": f"same {self.what} within each {self.value or 'region'}",
            "no worse": f"no worse than {self.what or CURRENT}",
        }
        words["at most"] = f"at most {self.value} districts with {self.what}"
        words["at least per person"] = f"at least {self.value} per person{f' on {self.what}' * bool(self.what)}"
        return words.get(self.kind, f"{self.kind} {self.what}") + f" where {self.where}" * bool(self.where)


@contextmanager
def _at(page: Page, row: int, column: str) -> Iterator[str]:
    """Give a cell's text, and name that cell in any error."""
    try:
        yield page.texts(column)[row]
    except InputError as error:
        raise InputError(f"{page.place(row, column)}: {error}") from None


def read_menu(
    book: Book, page: Page, outcomes: list[str], symbol_for: Callable[[str, float | None], str] | None
) -> Menu:
    """`symbol_for` checks a column's value, where None is `best`, and gives the model's name for it."""
    options: dict[str, dict[str, Option]] = {}
    kinds, columns = (
        page.texts("intervention"),
        [name for name in page.header if name not in _OWN] if symbol_for else [],
    )
    prices, lows, highs = (page.numbers(name) for name in ("price", "price_low", "price_high"))
    left = {name: [fold(each) == BEST for each in page.cells(name)] for name in columns}
    values = {name: page.numbers(name, rows=[k for k, best in enumerate(left[name]) if not best]) for name in columns}
    setters: dict[str, str] = {}
    for row, name in enumerate(page.texts("option", needed=True)):
        kinds[row] = kinds[row] or (kinds[row - 1] if row else "")  # As under a merged cell.
        if not kinds[row] or fold(kinds[row]) in ("district", "region", "code", "plan", "population", "cost"):
            raise page.error(row, "intervention", f"an intervention needs a name of its own, not {kinds[row]!r}")
        kind = next((each for each in options if fold(each) == fold(kinds[row])), kinds[row])
        option = options.setdefault(kind, {}).setdefault(fold(name), Option(name, np.ones(len(book.districts), bool)))
        with _at(page, row, "where") as text:
            option.eligible &= select_districts(text, book.districts)
        if prices[row] < 0:
            raise page.error(row, "price", "a price cannot be negative")
        if math.isnan(prices[row]) and page.texts("per")[row]:
            raise page.error(row, "price", "the price is empty; write 0 if the option is free")
        if prices[row] > 0:
            with _at(page, row, "per") as text:
                per = [PERSON_YEAR, *outcomes][find_name(text, [PERSON_YEAR, *outcomes], "unit or outcome")]
            if any(each.per == per for each in option.prices):
                raise page.error(row, "option", f"{kind}: {name} has a price per {per} twice")
            ends = np.where(
                np.isnan([lows[row], highs[row]]),
                prices[row] * (1 + PRICE_SPREAD * np.array([-1, 1])),
                [lows[row], highs[row]],
            )
            if not 0 <= ends[0] <= prices[row] <= ends[1]:
                raise page.error(row, "price", "the price must lie between price low and price high")
            option.prices.append(Price(prices[row], per, float(ends[0]), float(ends[1]), page.texts("source")[row]))
        for column in (each for each in columns if left[each][row] or not math.isnan(values[each][row])):
            assert symbol_for
            with _at(page, row, column):
                symbol = symbol_for(page.header[column][1], None if left[column][row] else values[column][row])
                if setters.setdefault(symbol, kind) != kind:
                    raise InputError(f"{symbol} is set by both {setters[symbol]} and {kind}; leave it to one")
            if left[column][row]:
                option.best.append(symbol)
            else:
                option.values[symbol] = values[column][row]
    if not 0 < (count := math.prod(map(len, options.values())) * bool(options)) <= MOST_PACKAGES:
        raise InputError(f"{page.sheet.place} makes {count:,} packages; it must make 1 to {MOST_PACKAGES:,}")
    for kind, found in options.items():
        rivals = np.sum([each.eligible for each in found.values()], axis=0).max() > 1
        if symbol_for and rivals and not any(each.values or each.best for each in found.values()):
            raise InputError(
                f"{page.sheet.place}: no option of {kind} sets anything in the model, so all would do the same; add a "
                "column for what each sets. To change only the default menu's prices, give them in settings instead"
            )
        for k in np.flatnonzero(~np.any([each.eligible for each in found.values()], axis=0)):
            raise InputError(f"{page.sheet.place}: no option of {kind} is open to {book.districts['district'][k]}")
    return Menu({kind: list(found.values()) for kind, found in options.items()})


def _interventions(text: str, menu: Menu) -> Array:
    """Return which interventions a list names. An empty one is all."""
    kinds = list(menu.options)
    names = [text] if fold(text) in map(fold, kinds) else re.split(r"\s*[,;]\s*|\s+(?:and|or)\s+", text)
    return np.isin(np.arange(len(kinds)), [find_name(each, kinds, "intervention") for each in names if each]) | (
        not text
    )


def read_funds(book: Book, menu: Menu, years: int) -> list[Fund]:
    everyone, page, budget = np.ones(len(book.districts), bool), book.pages.get("funds"), book.settings.budget
    if page is None or not len(page):
        if budget is None:
            raise InputError("the book has no money: give budget in the sheet settings, or add a sheet funds")
        return [Fund("Budget", budget, None, everyone, _interventions("", menu), np.ones(years, bool))]
    if budget is not None:
        raise InputError(f"settings has a budget, and {page.sheet.place} has funds; keep one of them")
    funds, first = list[Fund](), book.settings.start.year if book.settings.start else 1
    for row, (name, amount, year) in enumerate(
        zip(page.texts("fund", True), page.numbers("amount", True), page.numbers("year"))
    ):
        if amount < 0:
            raise page.error(row, "amount", "an amount cannot be negative")
        if fold(name) == "total" and row == len(page) - 1 and math.isclose(amount, sum(each.amount for each in funds)):
            continue
        index = year - (first if year > years else 1)
        if not math.isnan(year) and index not in range(years):
            raise page.error(row, "year", f"{year:g} is not one of the plan's years, {first} to {first + years - 1}")
        with _at(page, row, "where") as text:
            districts = select_districts(text, book.districts)
        with _at(page, row, "pays_for") as text:
            paid = _interventions(text, menu)
        which = None if math.isnan(year) else first + int(index)
        funds.append(Fund(name, amount, which, districts, paid, (np.arange(years) == index) | (which is None)))
    return funds


def read_plans(book: Book, menu: Menu) -> dict[str, Array]:
    """Return each plan's package in each district, and let `where` read its options as, say, "current nets"."""
    if (page := book.pages.get("plans")) is None:
        return {}
    chosen: dict[str, Array] = {}
    columns = {kind: page.texts(fold(kind), needed=True) for kind in menu.options}
    for row, (name, district) in enumerate(zip(page.texts("plan", needed=True), book.locate(page))):
        name = CURRENT if fold(name) in (CURRENT, "actuel") else name
        choices = chosen.setdefault(name, np.full((len(book.districts), len(menu.options)), -1))
        if choices[district, 0] >= 0:
            raise page.error(row, "plan", f"the plan {name!r} has {book.districts['district'][district]} twice")
        for k, (kind, names) in enumerate(menu.names.items()):
            try:
                choices[district, k] = find_name(columns[kind][row], names, f"option of {kind}")
            except InputError as error:
                raise page.error(row, fold(kind), error) from None
    for name, choices in chosen.items():
        for k in np.flatnonzero(choices[:, 0] < 0).tolist():
            raise InputError(f"{page.sheet.place}: the plan {name!r} has no row for {book.districts['district'][k]}")
        for (kind, names), column in zip(menu.names.items(), choices.T):
            book.districts[fold(f"{name} {kind}")] = np.array(names)[column]
    return {name: menu.number_of(choices) for name, choices in chosen.items()}


def read_rules(book: Book, menu: Menu, plans: Mapping[str, Array], defaults: Page | None) -> list[Rule]:
    """Return the default rules that are not dropped, and then the book's own."""
    own = book.pages.get("rules")
    rules = (
        [_rule(book, menu, plans, defaults, row) for row in range(len(defaults))]
        if defaults and book.settings.default_rules
        else []
    )
    for row, kind in enumerate(own.texts("rule", needed=True) if own else ()):
        assert own
        if fold(kind) != "drop":
            rules.append(_rule(book, menu, plans, own, row))
            continue
        with _at(own, row, "what") as text:
            names = list(dict.fromkeys(defaults.texts("default") if defaults else ()))
            dropped = names[find_name(text, names, "default rule")]
        rules = [each for each in rules if each.default != dropped]
    return rules


def _rule(book: Book, menu: Menu, plans: Mapping[str, Array], page: Page, row: int) -> Rule:
    with _at(page, row, "rule") as text:
        kind = RULES[find_name(text, RULES, "rule")]
    with _at(page, row, "where") as where:
        districts = select_districts(where, book.districts)
    subject: Any
    with _at(page, row, "what") as what:
        if kind == "no worse":
            names = list(dict.fromkeys([CURRENT, *plans]))
            subject = names[find_name(what or CURRENT, names, "plan")]
        elif kind == "same" and ":" not in what:
            subject = np.unique(menu.packages[:, _interventions(what, menu)], axis=0, return_inverse=True)[1].ravel()
        else:
            subject = (
                _interventions(what, menu)
                if kind == "at least per person"
                else select_packages(what, menu.names, menu.packages)
            )
    amount, value = None, page.texts("value")[row]
    if kind == "same":
        if (column := fold(value or "region")) not in book.districts:
            raise InputError(f"{page.place(row, 'value')}: {unknown('column of districts', value, book.districts)}")
        groups = book.districts[column]
        districts = districts & groups.notna().to_numpy() & (groups != "").to_numpy()
        amount = groups.factorize()[0]
    elif kind in ("at most", "at least per person"):
        amount = page.numbers("value", True, [row])[row]
        if amount < 0:
            raise page.error(row, "value", "the value cannot be negative")
        if kind == "at most" and (value.endswith("%") or 0 < amount < 1):
            amount = math.floor(amount * districts.sum() + 1e-9)
            value = str(amount)
    return Rule(
        kind, what, where, value, page.place(row, "rule"), districts, subject, amount, page.texts("default")[row]
    )
