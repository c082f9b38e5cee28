"""`falciparum` as the model of every district: one set of equations, in which each package is a row of parameters."""

import math
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from ..errors import InputError
from ..imperial import rain
from ..imperial.assembly import Programme, assemble, usual_days
from ..imperial.calibration import TARGETS, calibrate, rows_of
from ..imperial.defaults import DEFAULTS, NETS, SHAPES
from ..imperial.grid import YEAR, Grid
from ..imperial.model import CITATION, model_values
from ..model.compiled import Array
from ..model.problem import Problem
from .book import MOST_DISTRICTS, Book
from .cache import Store, digest
from .models import DistrictModel, Factor, Site, Values, records

RAIN = [f"rain_{month:02}" for month in range(1, 13)]
COVERAGES = (*(f"{kind}_nets" for kind in NETS), "irs", "smc", "vaccine", "community")
YEARS, EXTRA_YEARS = 3, 1
_CYCLE, _ROUNDS, _GAP = 3, 4, 30  # Years between campaigns of nets; the rounds of SMC, and the days between them.
_IMPORTS = 0.01  # Bites a year. With none, a district that is pushed near zero would stay there too easily.
_SPRAYING = 0.75  # The share of a trial's effect that a programme's spraying has, as in the R package site 1.0.13.
_TOLERANCE, _AT_ONCE = 1e-3, 32  # Of a calibration, and the districts in one batch of them.
_ODDS = 1.5  # With no range given, the odds of a prevalence may be this many times too high or too low.
_USUAL_COVERAGE, _MOST_COVERAGE = 0.8, 0.9
_EFFECTS = {"net_effect": COVERAGES[:3], "irs_effect": ("irs",), "smc_cure": ("smc",), "vaccine_effect": ("vaccine",)}
_SHARES = (
    *COVERAGES,
    "treatment",
    "net_use",
    "net_upkeep",
    "resistance",
    "prevalence",
    "prevalence_under_5",
    "irs_effect",
    "smc_cure",
)


class Falciparum(DistrictModel):
    """Each district is calibrated to its own prevalence, season, nets and treatment."""

    # The errors of a step are in fast, small classes. The totals are right to about 1e-4, and the replay's to 1e-5.
    accuracy, replay_accuracy, batch = 0.1, 1e-3, 160

    def __init__(self, book: Book) -> None:
        settings, start = book.settings, book.settings.start
        self.first_day = start.timetuple().tm_yday - 1 if start else 0
        years, extra = settings.years or YEARS, EXTRA_YEARS if settings.extra_years is None else settings.extra_years
        self.usual = model_values({"imports": _IMPORTS, "irs_effect": _SPRAYING})
        self.usual |= dict.fromkeys(rain.COEFFICIENTS, 0.0)
        book.settings = replace(settings, years=years, extra_years=extra)
        super().__init__(_template(self.usual, years, extra), book)
        page = book.pages["districts"]
        targets = self.values.reindex(columns=list(TARGETS)).notna().sum(axis=1)
        for row in np.flatnonzero(targets != 1).tolist():
            column = next((name for name in ("prevalence", *TARGETS) if name in page.header), "prevalence")
            raise page.error(row, column, "give one of prevalence (ages 2 to 10), prevalence_under_5 and eir")
        months = self.values.reindex(columns=RAIN).to_numpy()
        for row, month in np.argwhere(np.isnan(months) & ~np.isnan(months).all(axis=1, keepdims=True)).tolist():
            raise page.error(row, RAIN[month], "a district needs rain in all twelve months, or in none")
        for row in np.flatnonzero(months.sum(axis=1) == 0).tolist():
            raise page.error(row, RAIN[0], "the rain is 0 in every month; leave the cells empty for no season")
        wettest = np.sum([np.roll(months, k, axis=1) for k in range(3)], axis=0).max(axis=1) / months.sum(axis=1)
        if "seasonality" not in book.districts:
            book.districts["seasonality"] = np.nan_to_num(wettest, nan=1 / 4)
        if np.isnan(months).any():
            count = np.isnan(months[:, 0]).sum()
            book.notes.append(f"The book has no rain, and so no season, for {count} of the districts.")
        for name in ("treatment", "net_use", "resistance"):
            if count := self.values.reindex(columns=[name])[name].isna().sum():
                usual = self.usual["f_T" if name == "treatment" else name]
                book.notes.append(f"The book has no {name} for {count} of the districts, so it is {usual:g} there.")

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        own = (name for name in DEFAULTS if name != "eta" and not name.startswith("price_"))
        found = dict.fromkeys((*own, "eir", *RAIN), (0.0, math.inf)) | dict.fromkeys(_SHARES, (0.0, 1.0))
        return found | {"net_year": (1, self.years)} | dict.fromkeys(("net_day", "irs_day", "smc_day"), (0, YEAR - 1))

    def bounds_for_best(self, site: Site) -> dict[str, tuple[float, float]]:
        """No round of SMC may cross the end of a year."""
        late = np.array([site.values.get(f"smc_late_{k}", 0) for k in range(_ROUNDS)]) * YEAR - _GAP * np.arange(
            _ROUNDS
        )
        days = dict.fromkeys(("net_day", "irs_day"), (0, YEAR - 1)) | {"smc_day": (late.max(), late.min() + YEAR - 1)}
        return dict.fromkeys(COVERAGES, (0, _MOST_COVERAGE)) | days

    def fixed_value(self, name: str) -> dict[str, float]:
        return {name: _USUAL_COVERAGE} if name in COVERAGES else {}

    def prepare(self, values: pd.DataFrame, store: Store) -> list[Site]:
        rows = [
            self._with_season({name: each for name, each in row.items() if not math.isnan(each)})
            for row in records(values)
        ]
        # Neither its size nor the effects of what is done later change a district's calibration.
        kept = [
            {
                name: each
                for name, each in row.items()
                if name in (*self.usual, *TARGETS) and name not in ("population", *_EFFECTS)
            }
            for row in rows
        ]
        keys = [digest(self.key, _TOLERANCE, sorted(each.items())) for each in kept]
        found = store.fetch("Calibrating", keys, kept, self._calibrate, _AT_ONCE)
        return [
            Site(digest(key, sorted(row.items())), row | {"K_0": numbers[0], "EIR": numbers[1]}, numbers[2:])
            for key, row, numbers in zip(keys, rows, found)
        ]

    def _with_season(self, row: dict[str, float]) -> dict[str, float]:
        harmonics, spraying, drugs = _fit_season(tuple(row.pop(name) for name in RAIN if name in row), self.first_day)
        row = {
            "net_day": spraying,
            "irs_day": spraying,
            "smc_day": drugs,
            "f_T": row.pop("treatment", self.usual["f_T"]),
        } | row
        return row | dict(zip(rain.COEFFICIENTS, harmonics.tolist())) | _late_rounds(row["smc_day"])

    def inputs(self, site: Site, package: Values) -> tuple[Array, Array, Array]:
        if "smc_day" in package:
            package = {**package, **_late_rounds(package["smc_day"])}
        return super().inputs(site, package)

    def check_value(self, column: str, value: float | None) -> str:
        name = super().check_value(column, value)
        if name in TARGETS and not (value and (name == "eir" or value < 1)):
            raise InputError(
                f"{name} must be above 0{' and below 1' * (name != 'eir')}; for no malaria, leave the district out"
            )
        return name

    def _calibrate(self, rows: list[dict[str, float]]) -> Array:
        """Return the capacity, the EIR and the initial states of each. They are NaN where there is no solution."""
        found = np.full((len(rows), 2 + len(self.given.start)), np.nan)
        for target in TARGETS:
            if places := [k for k, row in enumerate(rows) if target in row]:
                varied = {name for k in places for name in rows[k]} & self.usual.keys()
                values: dict[str, Any] = self.usual | {
                    name: np.array([rows[k].get(name, self.usual[name]) for k in places]) for name in varied
                }
                fitted = calibrate(Grid(), values, target, np.array([rows[k][target] for k in places]), _TOLERANCE)
                starts = rows_of(self.given, values, fitted.states, len(places))[1]
                failed = np.array([bool(each) for each in fitted.faults])[:, None]
                found[places] = np.where(failed, np.nan, np.column_stack([fitted.capacity, fitted.eir, starts]))
        return found

    def check_sites(self, sites: list[Site]) -> None:
        """Calibrate a district that has failed once more, to say why."""
        for row, site in enumerate(sites):
            if np.isnan(site.start).any():
                target = next(name for name in TARGETS if name in site.values)
                values = {name: site.values.get(name, each) for name, each in self.usual.items()}
                cause = calibrate(Grid(), values, target, np.array([site.values[target]]), _TOLERANCE).faults[0]
                page = self.book.pages["districts"]
                raise page.error(
                    row, target if target in page.header else "district", cause or "it cannot be calibrated"
                )

    def factors(self) -> list[Factor]:
        found, count = super().factors(), len(self.values)
        for name in (each for each in TARGETS if each in self.values and each not in {factor.name for factor in found}):
            value = self.values[name].to_numpy()
            ends = (value * ratio / (1 if name == "eir" else 1 + value * (ratio - 1)) for ratio in (1 / _ODDS, _ODDS))
            found.append(Factor(name, *ends, shared=0.5))  # type: ignore[misc]
        for name in (each for each in _EFFECTS if each not in self.values):
            found.append(Factor(name, np.full(count, DEFAULTS[name].low), np.full(count, DEFAULTS[name].high), 1.0))
        return found

    def acts_on(self, factor: Factor, package: Values) -> bool:
        return factor.name not in _EFFECTS or any(package.get(each) for each in _EFFECTS[factor.name])

    def assumptions(self) -> pd.DataFrame:
        rows = [
            (name, each.meaning, each.unit, self.usual[name], each.low, each.high, each.source)
            for name, each in (DEFAULTS | SHAPES).items()
            if name not in self.values and not name.startswith("price_")
        ]
        return pd.DataFrame(rows, columns=["name", "meaning", "unit", "value", "low", "high", "source"])

    def calibration(self, sites: list[Site]) -> pd.DataFrame:
        names = [*(each for each in TARGETS if each in self.values), "EIR", "K_0", "net_day", "smc_day"]
        return pd.DataFrame([{name: each.values.get(name, math.nan) for name in names} for each in sites])


@lru_cache(maxsize=MOST_DISTRICTS)
def _fit_season(months: tuple[float, ...], first_day: int) -> tuple[Array, float, float]:
    """Return the harmonics of the rain, and the usual days of spraying and of SMC."""
    harmonics = rain.fit_harmonics(months, first_day) if months else np.zeros(len(rain.COEFFICIENTS))
    return harmonics, *usual_days(harmonics)


def _late_rounds(day: float) -> dict[str, float]:
    """A round of SMC that would fall in the next year is given at the start of each year instead."""
    return {f"smc_late_{k}": float(day + k * _GAP >= YEAR) for k in range(_ROUNDS)}


def _template(values: dict[str, float], years: int, extra_years: int) -> Problem:
    names = [*COVERAGES, "net_day", "irs_day", "smc_day", *(f"smc_late_{k}" for k in range(_ROUNDS))]
    own = {name: sp.Symbol(name) for name in (*names, "net_year", "f_T")}
    nets = []
    for later in range(0, years, _CYCLE):
        due = sp.Piecewise((1, own["net_year"] + later <= years), (0, True)) if later else 1
        day = YEAR * (own["net_year"] - 1 + later) * due + own["net_day"]
        nets += [{"coverage": own[f"{kind}_nets"] * due, "day": day, "type": kind} for kind in NETS]
    days = (own["smc_day"] + k * _GAP - YEAR * own[f"smc_late_{k}"] for k in range(_ROUNDS))
    programme = Programme(
        nets,
        {"coverage": own["irs"], "day": own["irs_day"]},
        [{"coverage": own["smc"], "day": day, "rounds": 1, "every": YEAR} for day in days],
        {"coverage": own["vaccine"], "day": 0},
        own["f_T"] + own["community"] * (1 - own["f_T"]),
        years=years,
        extra_years=extra_years,
        parameters={own[name]: 0.0 for name in names} | {own["net_year"]: 1.0},
    )
    fields = assemble(Grid(), values | {"K_0": 1.0}, programme)
    fields.pop("shares", None)
    fields["pulses"] = [replace(each, name="") for each in fields["pulses"]]  # The coverages have their names.
    fields["outcomes"]["cost"] = 0  # The book has the prices.
    return Problem(**fields, name="falciparum", title="The Imperial College model of P. falciparum", citation=CITATION)
