"""Intervals for a plan and its comparator, from the same draws of the districts' inputs, the effects and the prices.

Each uncertain input is simulated at both ends of its range, one at a time. A draw interpolates the logarithm of each
outcome between those, and multiplies the inputs' effects. So a thousand draws cost a few runs a district.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..model.compiled import Array
from .cache import Store
from .impacts import Impacts, package_values, simulate_pairs
from .menu import PERSON_YEAR
from .models import DistrictModel, Factor, Site

_AT_ONCE = 100  # Draws.


@dataclass(frozen=True)
class Draws:
    """Totals over the districts are by draw and set of rows. `value` is by draw, set and district."""

    outcomes: Array
    cost: Array
    value: Array  # The objective, plus the cost at the price of money.
    factors: list[str]


def draw_outcomes(
    model: DistrictModel | None, sites: list[Site], impacts: Impacts, sets: Array, money: Array, store: Store, seed: int
) -> Draws:
    """`sets` has a row of the impacts for each set and district. `money` is the price of a unit of its cost."""
    generator, count, rows = np.random.default_rng(seed), impacts.book.settings.draws, sets.ravel()
    factors = model.factors() if model else []
    ends: Any = _log_ratios(model, sites, impacts, rows, factors, store) if model and factors else []
    lines = impacts.lines(rows)
    # Options that buy the same thing at the same price rise and fall together.
    prices = {line[2]: None for line in lines}
    shares = {
        each: _triangular(generator.random(count), each.low < each.value, each.value < each.high) for each in prices
    }
    outcomes, cost, value = [], [], []
    for first in range(0, count, _AT_ONCE):
        size = min(_AT_ONCE, count - first)
        logs = np.zeros((size, len(rows), len(impacts.outcomes)))
        for factor, (low, high) in zip(factors, ends):
            normal = factor.shared**0.5 * generator.normal(size=(size, 1)) + (
                1 - factor.shared
            ) ** 0.5 * generator.normal(size=(size, sets.shape[1]))
            where = np.tile(_triangular(stats.norm.cdf(normal), low.any(), high.any()), len(sets))[..., None]
            logs += np.where(where < 0, -where * low, where * high)
        ratios, spent = np.exp(logs), np.zeros((size, len(rows)))
        for _, _, price, places, quantity in lines:
            where = shares[price][first : first + size, None]
            drawn = price.value + where * np.where(where < 0, price.value - price.low, price.high - price.value)
            more = 1 if price.per == PERSON_YEAR else ratios[:, places, impacts.outcomes.index(price.per)]
            spent[:, places] += drawn * quantity.sum(axis=1) * more
        outcomes.append((ratios * impacts.totals[rows]).reshape(size, *sets.shape, -1).sum(axis=2))
        cost.append(spent.reshape(size, *sets.shape).sum(axis=2))
        value.append(
            (ratios[..., impacts.minimise] * impacts.objective[rows] + money.ravel() * spent).reshape(size, *sets.shape)
        )
    return Draws(np.concatenate(outcomes), np.concatenate(cost), np.concatenate(value), [each.name for each in factors])


def _triangular(uniform: Array, below: bool, above: bool) -> Array:
    """Return draws from -1, a range's low end, to 1, its high end, with the mode at 0. A side may be missing."""
    low, width = -float(below), float(below) + float(above)
    return stats.triang.ppf(uniform, -low / width, low, width) if width else 0 * uniform


def _log_ratios(
    model: DistrictModel, sites: list[Site], impacts: Impacts, rows: Array, factors: list[Factor], store: Store
) -> Array:
    """Return what a range's end does, by factor, end, row and outcome. A timed row moves as its fixed one does."""
    districts, packages = impacts.district[rows].tolist(), impacts.package[rows].tolist()
    values = {each: package_values(model, impacts.menu, each) for each in set(packages)}
    tables = [model.values.assign(**{each.name: end}) for each in factors for end in (each.low, each.high)]
    moved, pairs = model.prepare(pd.concat(tables), store), {}
    for place, k in product(np.argsort(districts, kind="stable").tolist(), range(len(tables))):
        factor, site, package = factors[k // 2], moved[k * len(sites) + districts[place]], values[packages[place]]
        # Where the end of a range cannot be calibrated, the district keeps its own value.
        calibrated = site.start is None or np.isfinite(site.start).all()
        if calibrated and model.acts_on(factor, package) and factor.name not in package:
            pairs[k, place] = site, package
    usual = [(sites[district], values[package]) for district, package in zip(districts, packages)]
    totals = simulate_pairs(model, store, [*usual, *pairs.values()], "Drawing")[:, 0].sum(axis=1)
    found, (end, row) = np.zeros((len(tables), *totals[: len(rows)].shape)), np.array(list(pairs), int).reshape(-1, 2).T
    with np.errstate(all="ignore"):
        found[end, row] = np.nan_to_num(np.log(totals[len(rows) :] / totals[row]), posinf=0, neginf=0)
    return found.reshape(len(factors), 2, *found.shape[1:])
