"""The search among plans of levels. A plan is the number of a level for each period and control."""

import math
from collections.abc import Callable

import numpy as np

from ...model.compiled import Array

_MOST_PAIRS = 4096  # Of changes, around a plan that may be the best. Likewise the most plans that are all tried.
_FEW_PAIRS = 192  # Around a plan on the way there.
_MOST_PAIRED = 1000  # Single changes from which pairs are made: the best, if there are more.
_BEAM = 12  # Plans whose neighbours are tried at once.
_PATIENCE = 3  # Rounds with no gain, in which the search may cross a ridge.
_SPLICES = 512  # In each round.
_MOST_JOINED = 32  # Gainful moves that are tried together, so that a long plan needs few rounds.

# Plans -> (plan, term). The terms are nearly additive over changes far apart in time.
Simulate = Callable[[Array], Array]


class Pool:
    """The plans that have been simulated. `merit` turns their terms into one number, of which less is better."""

    def __init__(self, counts: Array, simulate: Simulate, merit: Callable[[Array], Array], least_gain: float) -> None:
        self.counts = counts  # Of levels, by period and control.
        self.size = math.prod(counts.ravel().tolist())
        self.merit, self._simulate, self._least_gain = merit, simulate, least_gain
        self.whole = self.size <= _MOST_PAIRS
        self._terms: dict[bytes, Array] = {}

    def terms(self, plans: Array) -> Array:
        keys = [each.tobytes() for each in plans.astype(np.int8)]
        new = [key for key in dict.fromkeys(keys) if key not in self._terms]
        if new:
            fresh = np.frombuffer(b"".join(new), np.int8).reshape(-1, *self.counts.shape)
            self._terms.update(zip(new, self._simulate(fresh)))
        return np.array([self._terms[key] for key in keys])

    def ranked(self, plans: Array) -> Array:
        """Best first."""
        return plans[np.argsort(self.merit(self.terms(plans)), kind="stable")]

    def best(self, starts: Array) -> Array:
        """Of all plans if they are few. Otherwise a plan that no neighbour beats, found by a beam search."""
        if self.whole:
            return self.ranked(self.around(starts))[0]
        starts = starts.astype(np.int8)
        front, seen, idle = self.ranked(starts), set[bytes](), 0
        best, generator = front[0], np.random.default_rng(0)
        while True:
            fresh = list({each.tobytes(): each for each in front if each.tobytes() not in seen}.values())
            thorough = idle >= _PATIENCE or not fresh
            centres = np.array([best] if thorough else fresh[:_BEAM])
            seen |= {each.tobytes() for each in centres}
            around = self._neighbours(centres, _MOST_PAIRS if thorough else _FEW_PAIRS)
            further = self._joined(centres[0], around), self._spliced(centres, starts, generator)
            front = self.ranked(np.concatenate([front, around, *further]))[:_MOST_PAIRS]
            before, after = self.merit(self.terms(np.array([best, front[0]])))
            if after < before - self._least_gain:
                best, idle = front[0], 0
            elif thorough:
                return best
            else:
                idle += 1

    def around(self, plans: Array) -> Array:
        """The plans that the first of these must beat to be called the best."""
        if not self.whole:
            return self._neighbours(plans[:1], _MOST_PAIRS)
        every = np.unravel_index(np.arange(self.size), self.counts.ravel())
        return np.column_stack(every).reshape(-1, *self.counts.shape)

    @property
    def described(self) -> str:
        """What `around` gives, in words."""
        others = self.counts - 1
        pairs = int(others.sum() ** 2 - (others**2).sum()) // 2
        two = "of any two" if pairs <= _MOST_PAIRS else f"of two ({_MOST_PAIRS} likely pairs out of {pairs})"
        return f"all {self.size} plans" if self.whole else f"every change of one level or {two}"

    def _neighbours(self, plans: Array, most_pairs: int) -> Array:
        """Each plan with one level changed, and with two."""
        singles = [self._singles(plan) for plan in plans]
        self.terms(np.concatenate([plans, *singles]))  # One wide call is much cheaper than several.
        return np.concatenate([*singles, *(self._pairs(*each, most_pairs) for each in zip(plans, singles))])

    def _singles(self, plan: Array) -> Array:
        levels = np.arange(self.counts.max())
        period, control, level = np.nonzero((levels < self.counts[..., None]) & (levels != plan[..., None]))
        changed = np.repeat(plan[None], len(level), axis=0)
        changed[np.arange(len(level)), period, control] = level
        return changed

    def _pairs(self, plan: Array, singles: Array, most: int) -> Array:
        """If there are too many: those whose two changes add up best, and shifts between periods close in time."""
        steps, base = singles - plan, self.terms(plan[None])
        effects = self.terms(singles) - base
        kept = np.argsort(self.merit(base + effects), kind="stable")[:_MOST_PAIRED]
        _, period, control = np.nonzero(steps)
        a, b = (kept[each] for each in np.triu_indices(len(kept), 1))
        distinct = (period[a] != period[b]) | (control[a] != control[b])
        a, b = a[distinct], b[distinct]
        promise, rise = self.merit(base + effects[a] + effects[b]), steps.sum(axis=(1, 2))
        shift = (control[a] == control[b]) & (rise[a] == -rise[b])
        orders = np.argsort(promise, kind="stable"), np.lexsort((promise, abs(period[a] - period[b]), ~shift))
        chosen = np.argsort(np.minimum(*(np.argsort(each) for each in orders)), kind="stable")[:most]
        return plan + steps[a[chosen]] + steps[b[chosen]]

    def _joined(self, plan: Array, around: Array) -> Array:
        """The best move from `plan`, the best two together, and so on."""
        merits = self.merit(self.terms(around))
        gainful = np.argsort(merits, kind="stable")[: (merits < self.merit(self.terms(plan[None]))).sum()]
        joined = [plan]
        for moved in around[gainful]:
            if len(joined) <= _MOST_JOINED and not ((moved != plan) & (joined[-1] != plan)).any():
                joined.append(joined[-1] + (moved - plan))
        return np.array(joined)

    def _spliced(self, plans: Array, donors: Array, generator: np.random.Generator) -> Array:
        """Each with a stretch of periods from another plan: a move of many changes that belong together."""
        periods = np.arange(len(self.counts))[:, None]
        first, last = np.sort(generator.integers(len(periods) + 1, size=(2, _SPLICES, 1, 1)), axis=0)
        taken = (first <= periods) & (periods < last)
        return np.where(taken, generator.choice(donors, _SPLICES), generator.choice(plans, _SPLICES))
