"""Which starts the search tries, in which order, and when it stops."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice

import numpy as np

from ...kernels import LANES
from ...model.compiled import Array
from . import candidates, rounds, windows
from .blocks import blocks_of
from .landscape import Landscape
from .moves import Moves
from .pool import Pool

_UNSEEN = 0.1  # The share of starts that may be expected to lead to optima not yet found.
_FEW, _MANY = 12, 600  # Candidates ranked at first, and once the problem has shown that it needs a search.
_RANKING, _ENOUGH = 3e8, 96  # Fewer, down to the second, if ranking them takes more operations than the first.
_LITTLE = 0.02  # Of each control's range. Nothing at all would be a ridge in a problem with a symmetry.
_PATIENCE = 8  # Ranked candidates in a row that may bring nothing better; half as many once the optima recur.
_MOST_MOVES = 12  # Likewise moves among the blocks,
_WINDOWS, _MOST_WINDOWS = 3, 60  # and moves in time: for each optimum that has been found, and in all.
_MANY_OPTIMA, _MOST_OTHERS = 6, 3  # For each so many optima one runner-up is moved in time, up to this many.
_FIRST_STEPS, _MOST_STEPS = 300, 2000  # Of all descents, before and after the need for a search has been shown.
_DEAR, _LAST_DATES = 6e9, 2  # After so many operations, a search whose optima recur tries only so many other dates.
_FEWEST = 3  # Starts after the first, however many steps they take.
_MOST_FAILURES = 2  # With no descent finished after this many, the coarse model does not suit the problem.


class Schedule:
    def __init__(self, landscape: Landscape, seed: int) -> None:
        self.landscape, self.pool, self.generator = landscape, Pool(landscape), np.random.default_rng(seed)
        self.blocks = blocks_of(landscape)
        self._allowed: float = _FIRST_STEPS
        self._fruitless = 0  # Starts since the last that brought a better plan.
        self._ahead = _PATIENCE  # How many such would end the search, as far as can be told.

    def run(self, known: Sequence[Array], most: int | None, progress: Callable[[int, int], None]) -> str:
        """Fill the pool, and say why it stopped. `progress` is given the starts so far, and those expected in all."""
        landscape, pool = self.landscape, self.pool
        for done, plan in enumerate(islice(self._starts(known, most), most)):
            progress(done, most or done + max(self._ahead - self._fruitless, 1))
            self._fruitless = 0 if pool.descend(plan) else self._fruitless + 1
            if landscape.exhausted():
                return "time" if landscape.out_of_time() else "work"
            if not most and done >= _FEWEST and pool.steps > self._allowed + _MOST_STEPS * (pool.distinct > 1):
                return "work"
            if not most and pool.unfinished > pool.finished + _MOST_MOVES:  # Most descents are being wasted.
                return "work"
            if not pool.finished and pool.unfinished >= (most or len(known) + _MOST_FAILURES):
                return "unsuited"
        return "starts" if most else "recurred" if self.recurred else "no better"

    @property
    def recurred(self) -> bool:
        """Whether the optima recur so often that few starts would find another (Boender and Rinnooy Kan 1987)."""
        n, w = self.pool.finished, self.pool.distinct
        return n > 1 and w * (w + 1) <= _UNSEEN * n * (n - 1)

    def _starts(self, known: Sequence[Array], most: int | None) -> Iterator[Array]:
        landscape, pool, plans = self.landscape, self.pool, self.landscape.plans
        # Dates, thresholds, products and a limit that districts share tend to make rivals. Otherwise, look first.
        districts = any(len(block) > 1 for block in self.blocks)
        shared = districts and pool.merit.budget is not None
        system, model = landscape.system, landscape.system.model
        products = model.affine.any() and not model.separable  # Of controls that have linear prices.
        rugged = any((districts and len(pool.merit.prices), landscape.smoothed, system.jump_times[1].any(), products))
        self._allowed = math.inf if shared else (_MOST_STEPS if rugged else _FIRST_STEPS) * (1 + len(known))
        yield from known
        yield from candidates.affordable(landscape, pool.merit, np.array([landscape.usual]))
        if len(self.blocks):
            yield from (plans.full, plans.even(_LITTLE))
        if not rugged:
            for plan in self._ranked(_FEW * (1 + 3 * len(landscape.statics))) if pool.distinct <= 1 else ():
                if self.recurred or self._fruitless >= _PATIENCE or pool.distinct > 1:
                    break
                yield plan
            if pool.distinct <= 1 and not most:
                return
        ranked, self._fruitless, self._ahead = self._ranked(_MANY), 0, _PATIENCE + _MOST_MOVES
        for plan in ranked:
            yield plan
            if self.recurred and landscape.shooting.work > _DEAR and not (shared or most):
                yield from islice(rounds.proposals(landscape, pool.valleys[0].bottom), _LAST_DATES)
                if self.recurred:
                    return
            if self._fruitless >= (_PATIENCE // 2 if self.recurred else _PATIENCE):
                break
        if pool.valleys:
            yield from self._moves()
        while most:
            yield from ranked
            ranked = self._ranked(_MANY)

    def _ranked(self, count: int) -> Iterator[Array]:
        shooting = self.landscape.shooting
        count = min(count, max(_ENOUGH, int(LANES * _RANKING / (shooting.length * shooting.integrator.operations))))
        drawn = candidates.drawn(self.landscape.plans, self.blocks, count, self.generator)
        return candidates.distinct_best(self.landscape, self.pool.merit, drawn, self.pool.tried)

    def _moves(self) -> Iterator[Array]:
        """From each better plan in turn, until none of the most promising moves leads to another."""
        moves, improved = Moves(self.pool, self.blocks), True
        self._fruitless, dated = 0, set[object]()
        while improved:
            improved = False
            count = min(_WINDOWS * self.pool.distinct, _MOST_WINDOWS) * bool(self.blocks)
            # Among very many optima the best may be a dead end, so its runners-up are moved too.
            others = self.pool.valleys[1 : 1 + self.pool.distinct // _MANY_OPTIMA][:_MOST_OTHERS]
            counts = [(self.pool.valleys[0], count), *((each, count // _MOST_OTHERS) for each in others)]
            self._ahead = _MOST_MOVES + sum(count for _, count in counts)
            in_time = (
                islice(windows.proposals(self.landscape, valley.bottom, self.blocks, self.generator), count)
                for valley, count in counts
            )
            fresh = [each.bottom for each in self.pool.valleys[:2] if each.bottom not in dated]
            in_date = [rounds.proposals(self.landscape, each) for each in fresh]
            dated.update(fresh)
            for plan in chain(
                chain.from_iterable(in_date), islice(moves.proposals(), _MOST_MOVES), chain.from_iterable(in_time)
            ):
                yield plan
                if improved := not self._fruitless:
                    break
