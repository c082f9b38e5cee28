"""What each package does and costs in each district: the columns of the integer program."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError, SolveError
from ..model.compiled import Array
from .book import Book
from .cache import Store, digest
from .conditions import find_name
from .menu import PERSON_YEAR, Menu, Price
from .models import DistrictModel, Site
from .sheets import Page, fold

TODAY = -1  # In place of a package: the district as the model and its own columns describe it. It has no price.


@dataclass(frozen=True)
class Timed:
    """What the solver chose where an option says `best`."""

    values: dict[str, float]
    control: Any  # A curve, if the model has controls.


@dataclass(frozen=True)
class Impacts:
    """Each array has a row for each package in each district. `minimise` is the place of the objective's outcome."""

    book: Book
    menu: Menu
    outcomes: list[str]
    years: int
    minimise: int
    district: Array
    package: Array
    by_year: Array  # (row, total or first moment, year, outcome)
    timed: dict[int, Timed] = field(default_factory=dict)  # By row.

    @cached_property
    def totals(self) -> Array:
        return self.by_year[:, 0].sum(axis=1)

    @cached_property
    def objective(self) -> Array:
        """It is discounted from the middle of each year, with a correction for when in the year it falls."""
        rate, (totals, moments) = (
            math.log1p(self.book.settings.discount),
            self.by_year[..., self.minimise].swapaxes(0, 1),
        )
        return (totals - rate * moments) @ np.exp(-rate * (np.arange(totals.shape[1]) + 0.5))

    def lines(self, rows: Array) -> list[tuple[int, int, Price, Array, Array]]:
        """Return each price with its intervention and option, those of `rows` that pay it, and their quantities."""
        found, people = [], self.book.districts["population"].to_numpy()
        for k, options in enumerate(self.menu.options.values()):
            chosen = np.where(self.package[rows] == TODAY, -1, self.menu.packages[self.package[rows], k])
            for j, option in enumerate(options):
                places = np.flatnonzero(chosen == j)
                for price in option.prices:
                    if price.per == PERSON_YEAR:
                        quantity = np.tile(people[self.district[rows[places]], None], self.years)
                    else:
                        quantity = self.by_year[rows[places], 0, : self.years, self.outcomes.index(price.per)].clip(0)
                    found.append((k, j, price, places, quantity))
        return found

    @cached_property
    def costs(self) -> Array:
        """By row, intervention and year."""
        costs = np.zeros((len(self.district), len(self.menu.options), self.years))
        for k, _, price, places, quantity in self.lines(np.arange(len(costs))):
            costs[places, k] += price.value * quantity
        return costs

    @cached_property
    def cost(self) -> Array:
        return self.costs.sum(axis=(1, 2))

    @cached_property
    def eligible(self) -> Array:
        return (self.package != TODAY) & self.menu.eligible[self.district, self.package]

    @cached_property
    def _rows(self) -> Array:
        rows = np.full((len(self.book.districts), len(self.menu.packages) + 1), -1)
        fixed = np.setdiff1d(np.arange(len(self.district)), list(self.timed))
        rows[self.district[fixed], self.package[fixed]] = fixed
        return rows

    def rows_of(self, packages: Array) -> Array:
        """Return the row of each district's package, on its fixed schedule, or -1 where it has none."""
        return self._rows[np.arange(len(packages)), packages]

    def with_timed(self, rows: list[int], timed: list[Timed], by_year: Array) -> "Impacts":
        """Return these impacts with new rows, each for the district and the package of one of `rows`."""
        longer: dict[str, Any] = {
            name: np.concatenate([each := getattr(self, name), each[rows]]) for name in ("district", "package")
        }
        added = dict(enumerate(timed, len(self.district)))
        return replace(self, **longer, by_year=np.concatenate([self.by_year, by_year]), timed=self.timed | added)


def package_values(model: DistrictModel, menu: Menu, package: int) -> dict[str, float]:
    """Return the values that a package gives the model, on its fixed schedule."""
    values: dict[str, float] = {}
    for option in [] if package == TODAY else menu.options_of(package):
        values |= option.values
        for name in option.best:
            values |= model.fixed_value(name)
    return values


def simulate_pairs(model: DistrictModel, store: Store, pairs: list[tuple[Site, dict[str, float]]], stage: str) -> Array:
    """Return `by_year` for each site and the values of a package."""
    names = {id(values): digest(sorted(values.items())) for values in {id(each): each for _, each in pairs}.values()}
    rows = store.fetch(
        stage, [site.key + names[id(values)] for site, values in pairs], pairs, model.simulate, model.batch
    )
    return np.reshape(rows, (len(pairs), 2, model.years + model.extra_years, len(model.outcomes)))


def simulate_menu(
    model: DistrictModel, sites: list[Site], menu: Menu, plans: dict[str, Array], minimise: int, store: Store
) -> Impacts:
    """Simulate every package that a district may have, or has in one of the plans."""
    wanted = np.pad(menu.eligible, ((0, 0), (0, 1)))
    for packages in plans.values():
        wanted[np.arange(len(sites)), packages] = True
    district, package = np.nonzero(wanted)
    package[package == len(menu.packages)] = TODAY
    values = {each: package_values(model, menu, each) for each in np.unique(package).tolist()}
    by_year = simulate_pairs(model, store, [(sites[d], values[p]) for d, p in zip(district, package)], "Simulating")
    for row in np.flatnonzero(~np.isfinite(by_year).all(axis=(1, 2, 3))):
        options = [] if package[row] == TODAY else zip(menu.options, menu.options_of(package[row]))
        done = ", ".join(f"{kind}: {each.name}" for kind, each in options) or "today's coverage"
        raise SolveError(
            f"the model cannot be simulated for {model.book.districts['district'][district[row]]} with {done}"
        )
    return Impacts(model.book, menu, model.outcomes, model.years, minimise, district, package, by_year)


def outcomes_in(page: Page, options: Page) -> list[str]:
    """Return the outcomes of the sheet impacts: its numeric columns, but for those that name a package or a place."""
    taken = {"district", "code", "region", "year", *map(fold, options.texts("intervention"))}
    return [title for name, (_, title) in page.header.items() if name not in taken]


def read_impacts(book: Book, menu: Menu, outcomes: list[str], plans: dict[str, Array], minimise: int) -> Impacts:
    """Read another model's results. Without a column of years, each total is spread evenly over the plan's years."""
    page, years = book.pages["impacts"], book.settings.years or 1
    choices = np.empty((len(page), len(menu.options)), int)
    for k, (kind, names) in enumerate(menu.names.items()):
        texts, known = page.texts(fold(kind), needed=True), {}
        for text in dict.fromkeys(texts):
            try:
                known[text] = find_name(text, names, f"option of {kind}")
            except InputError as error:
                raise page.error(texts.index(text), fold(kind), error) from None
        choices[:, k] = [known[each] for each in texts]
    pairs, rows = np.unique(np.column_stack([book.locate(page), menu.number_of(choices)]), axis=0, return_inverse=True)
    values, rows = np.transpose([page.numbers(fold(name), needed=True) for name in outcomes]), rows.ravel()
    span, when = years, np.zeros(len(page), int)
    if dated := "year" in page.header:
        span, given = years + (book.settings.extra_years or 0), np.array(page.numbers("year", needed=True))
        when = (given - np.where(given > span, book.settings.start.year if book.settings.start else 1, 1)).astype(int)
        for row in np.flatnonzero((when < 0) | (when >= span)).tolist():
            raise page.error(row, "year", f"{given[row]:g} is not one of the {span} years that are counted")
    first = np.unique(rows * span + when, return_index=True)[1]
    for row in np.setdiff1d(np.arange(len(page)), first).tolist():
        raise InputError(f"{page.place(row, 'district')}: this district and package are there twice")
    for row in np.flatnonzero((np.bincount(rows)[rows] < span) & dated).tolist():
        raise page.error(row, "year", f"this district and package need a row for each of {span} years")
    by_year = np.zeros((len(pairs), 2, span, len(outcomes)))
    if dated:
        by_year[rows, 0, when] = values
    else:
        by_year[rows, 0] = values[:, None] / span
    found = Impacts(book, menu, outcomes, years, minimise, pairs[:, 0], pairs[:, 1], by_year)
    for k in np.setdiff1d(np.arange(len(book.districts)), found.district[found.eligible]).tolist():
        raise InputError(f"{page.sheet.place} has no package that is open to {book.districts['district'][k]}")
    for name, k in (
        (name, k) for name, packages in plans.items() for k in np.flatnonzero(found.rows_of(packages) < 0).tolist()
    ):
        raise InputError(f"{page.sheet.place} has no row for {book.districts['district'][k]} under the plan {name!r}")
    if missing := int(menu.eligible.sum() - found.eligible.sum()):
        book.notes.append(f"{missing:,} packages that districts may have are not in impacts, and were left out.")
    return found
