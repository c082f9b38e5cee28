"""A model of one district, run for many districts and packages. `national.py` has the one for `falciparum`."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, SolveError, unknown
from ..model import encoding
from ..model.compiled import Array
from ..model.dates import days_in
from ..model.instance import Instance, instance
from ..model.problem import Problem
from ..model.ranges import closed
from ..simulation import replay
from ..simulation.batch import Levels, run_many
from ..simulation.polynomials import Curve
from ..simulation.system import System
from ..version import __version__
from .book import Book
from .cache import Store, digest
from .sheets import Page, fold

Values = Mapping[str, float]
_QUARTERS = 4  # Totals are read so often a year, which places them in time for discounting.
_EARLY = 1e-10  # Of the horizon. A year's totals are read so much before its end, as a round then belongs to the next.


@dataclass(frozen=True)
class Site:
    """A district as the model sees it. `key` names all that it was made from."""

    key: bytes
    values: Values
    start: Any = None  # The initial states, if they were calibrated.


@dataclass(frozen=True)
class Factor:
    """An uncertain input: its value at each end of its range, by district."""

    name: str
    low: Array
    high: Array
    shared: float  # The share of its variance that all the districts have in common.


class DistrictModel:
    """A user's problem. Its controls are held through the plan's years, and rest in the extra years."""

    accuracy, replay_accuracy, batch = 1e-8, 1e-9, 2048

    def __init__(self, problem: Problem, book: Book) -> None:
        settings, self.book = book.settings, book
        self.year = 365 / days_in(problem.time_unit)
        stated = problem.horizon[-1] if isinstance(problem.horizon, tuple) else problem.horizon
        self.years = settings.years or max(1, round(stated / self.year))
        self.extra_years = settings.extra_years or 0
        self.problem = problem.variant(horizon=(self.years + self.extra_years) * self.year)
        self.given: Instance = instance(self.problem)
        if self.given.form.carried:
            raise InputError(
                f"{problem.name} has the slope of a control, which a package holds constant; give it a plan"
            )
        self.outcomes = [name for name, _ in self.given.form.outcomes]
        self.values = self._read_values()

    def __getstate__(self) -> dict[str, Any]:
        """A worker needs neither the book nor the districts' values."""
        return {name: each for name, each in vars(self).items() if name not in ("book", "values")}

    @cached_property
    def key(self) -> bytes:
        stated = json.dumps(encoding.encode(self.problem), sort_keys=True, default=str)
        return digest(__version__, stated, self.years, self.accuracy)

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """What a book may set, with the values that each may take."""
        problem, unbounded = self.problem, (-math.inf, math.inf)
        chosen = {each.name: closed(pair) for each, pair in {**problem.controls, **problem.decisions}.items()}
        return {each.name: unbounded for each in (*problem.parameters, *problem.states)} | chosen

    def bounds_for_best(self, site: Site) -> dict[str, tuple[float, float]]:
        """Return the range of each symbol that an option may leave to the solver."""
        return {each.name: self.ranges[each.name] for each in (*self.problem.controls, *self.problem.decisions)}

    def fixed_value(self, name: str) -> dict[str, float]:
        """Return what stands for `best` until it is solved: the middle of the range."""
        low, high = self.ranges[name]
        return {name: (low + high) / 2} if math.isfinite(high - low) else {}

    @cached_property
    def _symbols(self) -> dict[str, list[str]]:
        return {key: list(names) for key, names in groupby(sorted(self.ranges, key=fold), fold)}

    def find_symbol(self, column: str) -> str | None:
        """Return the symbol that a column is named like. Case counts only where it tells two apart."""
        alike = self._symbols.get(fold(column), [])
        if len(alike) > 1 and column not in alike:
            raise InputError(f"the column {column!r} could be {' or '.join(alike)}; spell it as the model does")
        return column if column in alike else next(iter(alike), None)

    def check_value(self, column: str, value: float | None) -> str:
        """Return the symbol for a column of options, whose value is None for `best`."""
        if (name := self.find_symbol(column)) is None:
            raise unknown("parameter, control or decision", column, self.ranges, self.problem.name)
        if value is None and name not in (free := self.bounds_for_best(Site(b"", {}))):
            raise InputError(
                f"{name} cannot be best; the solver can choose {', '.join(free) or 'nothing in this model'}"
            )
        low, high = self.ranges[name]
        if value is not None and not low <= value <= high:
            hint = f"; {value:g}% is {value / 100:g}" * bool(high == 1 < value <= 100)
            raise InputError(f"{name} must be from {low:g} to {high:g}, not {value:g}{hint}")
        return name

    def _read_values(self) -> pd.DataFrame:
        """Return the symbols that the settings and the districts set, with NaN where a cell is empty."""
        book, page, table = self.book, self.book.pages["districts"], dict[str, Any]()
        for name, row in book.others.items():
            settings = book.pages["settings"]
            if self.find_symbol(name) is None:
                known = [each.replace("_", " ") for each in book.settings.__dataclass_fields__]
                raise settings.error(row, "name", unknown("setting", name, [*known, *self.ranges]))
            value = settings.numbers("value", True, [row])[row]
            table[self._checked(settings, row, "value", name, value)] = np.full(len(page), value)
        for column, (_, title) in page.header.items():
            if symbol := self.find_symbol(title):
                values = np.array(page.numbers(column))
                for row in np.flatnonzero(~np.isnan(values)).tolist():
                    self._checked(page, row, column, title, values[row])
                table[symbol] = np.where(np.isnan(values), table.get(symbol, np.nan), values)
        return pd.DataFrame(table, index=range(len(page)))

    def _checked(self, page: Page, row: int, column: str, name: str, value: float) -> str:
        try:
            return self.check_value(name, value)
        except InputError as error:
            raise page.error(row, column, error) from None

    def prepare(self, values: pd.DataFrame, store: Store) -> list[Site]:
        """Return a site for each row of values."""
        rows = ({name: each for name, each in row.items() if not math.isnan(each)} for row in records(values))
        return [Site(digest(self.key, sorted(row.items())), row) for row in rows]

    def check_sites(self, sites: list[Site]) -> None:
        """Refuse values that the problem itself would refuse."""
        settable = {each.name for each in (*self.problem.parameters, *self.problem.states)}
        for row, site in enumerate(sites):
            try:
                values: dict[str, Any] = {name: each for name, each in site.values.items() if name in settable}
                self.problem.variant(**values)
            except InputError as error:
                raise self.book.pages["districts"].error(row, "district", error) from None

    def factors(self) -> list[Factor]:
        """Return the inputs for which the districts have columns such as "density low" and "density high"."""
        page, found = self.book.pages["districts"], []
        for name in self.values:
            ends = [fold(f"{name} {end}") for end in ("low", "high")]
            if all(each in page.header for each in ends):
                value = self.values[name].to_numpy()
                low, high = (np.where(np.isnan(numbers := page.numbers(each)), value, numbers) for each in ends)
                for row in np.flatnonzero((low > value) | (high < value)).tolist():
                    raise page.error(row, ends[int(high[row] < value[row])], f"{name} must lie within its range")
                found.append(Factor(name, low, high, 0.5))
        return found

    def acts_on(self, factor: Factor, package: Values) -> bool:
        """Say whether a factor can change the outcomes of a package."""
        return True

    def inputs(self, site: Site, package: Values) -> tuple[Array, Array, Array]:
        """Return the parameters, the initial states and the controls of one run."""
        values, given = {**site.values, **package}, self.given
        parameters = np.array(
            [values.get(each.name, usual) for each, usual in zip(given.form.parameters, given.parameters)]
        )
        levels = np.array([values.get(u.name, rest) for u, rest in zip(given.form.controls, given.rest)])
        if site.start is not None:
            return parameters, site.start, levels
        start = given.start.copy()
        for k, (x, stated) in enumerate(self.problem.states.items()):
            if x.name in values or not isinstance(stated, float):
                start[k] = (
                    values[x.name]
                    if x.name in values
                    else float(stated.xreplace(dict(zip(given.form.parameters, parameters))))
                )
        return parameters, start, levels

    @cached_property
    def edges(self) -> Array:
        return np.unique([0, self.years, self.years + self.extra_years]) * self.year

    def held(self, levels: Array) -> Array:
        """Return the controls in the plan's years, and then in any extra years."""
        return np.stack([levels, 0 * levels + self.given.rest][: len(self.edges) - 1], axis=-2)

    def simulate(self, items: list[tuple[Site, Values]]) -> Array:
        """Return `by_year` for each site and package."""
        parameters, starts, levels = map(np.array, zip(*(self.inputs(*each) for each in items)))
        return self.by_year(Levels(self.edges, self.held(levels)), parameters, starts)

    def by_year(self, control: Any, parameters: Array, starts: Array) -> Array:
        """Return each outcome's total in each year, and its first moment about the middle of that year."""
        count = _QUARTERS * (self.years + self.extra_years)
        times = self.edges[-1] * (np.arange(1, count + 1) / count - _EARLY * (np.arange(count) < count - 1))
        totals = run_many(self.given, control, parameters, starts, times, self.accuracy).totals[..., 1:]
        quarters = np.diff(totals, axis=1, prepend=0).reshape(len(totals), -1, _QUARTERS, len(self.outcomes))
        middles = (np.arange(_QUARTERS) + 0.5) / _QUARTERS - 0.5
        return np.stack([quarters.sum(axis=2), middles @ quarters], axis=1)

    def replay(self, items: list[tuple[Site, Values, Curve | None]]) -> list[Any]:
        """Return the outcomes' totals by the certificate's integrator, which shares no code with `simulate`'s."""
        found = []
        for site, package, control in items:
            parameters, start, levels = self.inputs(site, package)
            system = System(self.problem, whole=True, given=replace(self.given, parameters=parameters, start=start))
            try:
                with np.errstate(all="ignore"):
                    run = replay.forward(
                        system, control or Curve(self.edges, self.held(levels)[:, None]), self.replay_accuracy
                    )
                found.append(list(run.outcomes.values()))
            except SolveError:
                found.append([math.nan] * len(self.outcomes))
        return found

    def assumptions(self) -> pd.DataFrame:
        """Return the parameters that are the same in every district."""
        problem = self.problem
        rows = [
            (p.name, *problem.labels.get(p, ("", "")), value, math.nan, math.nan, problem.assumed.get(p, ""))
            for p, value in problem.parameters.items()
            if p.name not in self.values
        ]
        return pd.DataFrame(rows, columns=["name", "meaning", "unit", "value", "low", "high", "source"])

    def calibration(self, sites: list[Site]) -> pd.DataFrame:
        """Return what was calibrated in each district."""
        return pd.DataFrame()


def records(table: pd.DataFrame) -> list[dict[str, float]]:
    return [dict(zip(table.columns, row)) for row in table.to_numpy(float).tolist()]
