"""Moves from the best plan: drop a block, add one, or give it another shape, with the others paying for the change.

Each block has options: what it does in other optima, what it would do at other prices of money, and so on. Each option
is simulated in the best plan. Blocks act nearly apart, so the effects add, and choosing among them is a knapsack.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...model.compiled import Array
from ..shooting.descent import Descent
from .candidates import scores
from .pool import Pool

_PRICES = (0.12, 0.25, 0.5, 1.0, 2.0)  # Of money, against what the best plan gains on average by what it spends.
_PRICED_STEPS = 25  # An option need only be near its optimum.
_OTHER_OPTIMA = 12
_SCALES = (0.0, 0.5, 0.8, 1.25, 2.0)  # Of a block's effort in the best plan.
_SHIFTS = 8  # In time, each way.
_STATIC_VALUES = 24  # Of a decision, evenly over its range.
_CHANGE = 0.2  # By `Plans.distance`: an option that differs less from the best plan's is for its descent to find.
_MOST_COMBINATIONS = 400  # Kept while a knapsack is filled.
_STEEPNESS = 10.0  # Money is worth nothing once a tenth of the budget is unspent, and twice as much a tenth over it.


@dataclass(frozen=True)
class _Options:
    """For one block. The first is the best plan's own."""

    entries: Array
    values: Array  # A row an option.
    loss: Array  # The change in the merit, without the budget's term,
    spend: Array  # and in the share of the budget that is spent.
    distance: Array


class Moves:
    def __init__(self, pool: Pool, blocks: list[Array]) -> None:
        self.pool, self.landscape, plans = pool, pool.landscape, pool.landscape.plans
        places = plans.levels(np.arange(len(plans.rest)))
        self.blocks = [places[:, block].ravel() for block in blocks]
        self.blocks += [np.array([k]) for k in self.landscape.statics]
        self._priced = list(self._at_other_prices()) if len(blocks) > 1 else []

    def _at_other_prices(self) -> Iterator[Array]:
        """Down from full effort as money gets dearer, and up from none: a district's two optima overlap in price."""
        landscape, best = self.landscape, self.pool.valleys[0].bottom
        gain = (float(landscape.idle.objective) - best.objective) / best.merit.size
        if best.merit.budget is None or not gain > 0:
            return
        for share, prices in ((1.0, _PRICES), (0.0, _PRICES[::-1])):
            run = landscape.start(
                np.append(
                    landscape.plans.even(share)[: landscape.plans.first_static],
                    best.run.plan[landscape.plans.first_static :],
                )
            )
            for price in prices:
                if not np.isfinite(run.objective) or landscape.exhausted():
                    break
                merit = best.merit.at_budget_price(price * gain).resized(run)
                descent = Descent(landscape.shooting, run, merit)
                for _ in zip(range(_PRICED_STEPS), descent):
                    pass
                run = descent.run
                yield run.plan

    def _variations(self, best: Array) -> Array:
        """Whole plans, from which each block takes its own entries."""
        plans = self.landscape.plans
        found = [best, plans.even(1.0), *self._priced]
        found += [each.bottom.run.plan for each in self.pool.valleys[1 : 1 + _OTHER_OPTIMA]]
        found += [plans.rest + scale * (best - plans.rest) for scale in _SCALES]
        for shift in np.unique(np.geomspace(1, max(plans.steps - 1, 1), _SHIFTS).round().astype(int)):
            for way in (shift, -shift):
                found.append(moved := best.copy())
                plans.levels(moved)[:] = np.roll(plans.levels(best), way, axis=0)
        return np.clip(found, plans.low, plans.high)

    def _options(self) -> list[_Options]:
        landscape, bottom = self.landscape, self.pool.valleys[0].bottom
        best, merit, plans = bottom.run.plan, bottom.merit, landscape.plans
        variations, trials = self._variations(best), []
        for entries in self.blocks:
            values = variations[:, entries]
            if entries[0] >= plans.first_static:
                values = np.vstack([values, np.linspace(0, 1, _STATIC_VALUES)[:, None]])
            values = values[np.sort(np.unique(values.round(2), axis=0, return_index=True)[1])]
            trials.append(np.tile(best, (len(values), 1)))
            trials[-1][:, entries] = values
        runs = landscape.survey(np.vstack(trials))
        loss, spend = scores(landscape, merit.at_budget_price(0), runs), merit.excesses(runs) @ merit.is_budget
        cuts = np.cumsum([len(each) for each in trials[:-1]])
        losses, spends = np.split(loss, cuts), np.split(spend, cuts)
        result = []
        for entries, trial, loss, spend in zip(self.blocks, trials, losses, spends):
            kept = np.isfinite(loss) | (np.arange(len(loss)) == 0)
            loss, spend = (np.nan_to_num(each - each[0])[kept] for each in (loss, spend))
            result.append(_Options(entries, trial[kept][:, entries], loss, spend, plans.distance(trial[kept], best)))
        return result

    def proposals(self) -> Iterator[Array]:
        """For each block, the best plans in which it spends more, less, and the same; the most promising first."""
        options, bottom = self._options(), self.pool.valleys[0].bottom
        price, slack = bottom.merit.budget_price, bottom.merit.excesses(bottom.run) @ bottom.merit.is_budget
        found: dict[tuple[int, ...], float] = {}
        for k, own in enumerate(options):
            loss, spend, choices = _combinations(options[:k] + options[k + 1 :])
            totals = own.loss[:, None] + loss + _charge(slack + own.spend[:, None] + spend, price)
            partners, least = totals.argmin(axis=1), totals.min(axis=1)
            ways = np.sign(own.spend.round(2)) if own.spend.any() else np.arange(len(least)) % 3
            for way in np.unique(ways):
                allowed = np.flatnonzero((ways == way) & (own.distance > _CHANGE))
                if len(allowed):
                    option = allowed[least[allowed].argmin()]
                    found[tuple(np.insert(choices[partners[option]], k, option))] = least[option]
        for choice in sorted(found, key=found.__getitem__):
            plan = bottom.run.plan.copy()
            for each, option in zip(options, choice):
                plan[each.entries] = each.values[option]
            yield plan


def _charge(overspent: Array, price: float) -> Array:
    """Return what it costs to spend this share of the budget too much."""
    return price * (np.maximum(1 + _STEEPNESS * overspent, 0) ** 2 - 1) / (2 * _STEEPNESS)


def _combinations(options: list[_Options]) -> tuple[Array, Array, Array]:
    """The loss, the spending and the choices of each combination that no cheaper one beats."""
    loss, spend, choices = np.zeros(1), np.zeros(1), np.zeros((1, 0), int)
    for each in options:
        losses, spends = np.add.outer(loss, each.loss).ravel(), np.add.outer(spend, each.spend).ravel()
        order = np.lexsort((losses, spends))
        order = order[losses[order] < np.append(np.inf, np.minimum.accumulate(losses[order])[:-1])]
        if len(order) > _MOST_COMBINATIONS:  # Thinned least where the spending is nearest to the best plan's.
            scale = np.arcsinh(spends[order] * _MOST_COMBINATIONS / 10)
            cells = (scale / np.ptp(scale) * _MOST_COMBINATIONS).round()
            order = order[np.append(np.diff(cells) > 0, True)]
        before, option = np.divmod(order, len(each.loss))
        loss, spend, choices = losses[order], spends[order], np.column_stack([choices[before], option])
    return loss, spend, choices
