"""Controls that take one of a set of levels in each period: relax, round, and search among the plans."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InfeasibleError, NotApplicableError, SolveError
from ...model.compiled import Array
from ...model.standard import StandardForm
from ...simulation.batch import Levels, run_many
from ...simulation.polynomials import Curve
from ...simulation.sizes import measure
from ...simulation.system import System
from ...solutions.certificate import Certificate, Check
from ...solutions.relaxed import RelaxedBound
from ...solutions.trajectory import Trajectory
from ..certificate.judge import judge
from .mixing import with_shares_of_levels
from .moves import Pool
from .rounding import Refine, middles, prices, stepped, sum_up

if TYPE_CHECKING:
    from ..driver.status import Outcome

_ROUNDINGS = 512  # Of the relaxed optimum, all but the first with random thresholds.
_SOLVED = 12  # Rivals of a plan for which the other unknowns are optimised anew.
_ROUGH = 1e-4  # The tolerance that tells whether such a rival deserves an exact solve.
_BARRED = 1e3  # The price of breaking a constraint that only the levels can mend. Objective and excess are relative.
_SIMULATED = 0.1  # The accuracy of the simulations, as a share of the tolerance.


def plans(
    system: System, optimum: Callable[[System], "Outcome"], refine: Refine, tolerance: float, given: Sequence[Curve]
) -> Iterator["Outcome"]:
    """Ever better plans. Only the last can be verified: the others are for when time runs out."""
    columns = np.flatnonzero(system.levelled & (system.low < system.high))
    controls, levels = system.form.controls, system.instance.levels
    curved = ~system.model.affine | [any(kink.has(u) for kink in system.model.kinks) for u in controls]
    mixed = columns[curved[columns]].tolist()  # For the others, a value between two levels is their mix.
    relaxed = optimum(system.derived(with_shares_of_levels(system.instance, mixed)))
    steps, times = relaxed.trajectory.controls(middles(system.periods)), middles(system.periods)

    shares = _between([levels[j] for j in columns], steps[:, columns])
    for j, part in zip(mixed, np.split(steps[:, len(controls) :], np.cumsum([len(levels[j]) - 1 for j in mixed]), 1)):
        shares[:, columns.tolist().index(j), : len(levels[j])] = np.column_stack([1 - part.sum(axis=1), part])
    starts = _roundings(shares, np.diff(system.periods), [len(levels[j]) for j in columns])
    for control in given:
        near = _between([levels[j] for j in columns], control(times * control.edges[-1] / system.longest)[:, columns])
        starts = np.concatenate([near.argmax(axis=-1)[None], starts])

    guide = stepped(system, relaxed.trajectory, system.clip(steps[:, : len(controls)]), accurate=True)
    for outcome in _Search(system, columns, guide, refine, tolerance).run(starts):
        bound, objective = relaxed.verdict.objective, outcome.verdict.objective
        # A plan below the bound shows that the relaxed optimum was only a local one.
        holds = relaxed.verified and bound <= objective + 2 * tolerance * abs(objective)
        record = RelaxedBound(min(bound, objective) if holds else bound, objective, len(times), holds)
        yield replace(outcome, relaxed=record)


def _between(levels: list[Array], values: Array) -> Array:
    """(period, control, level): each value as a mix of the two levels beside it."""
    units = np.eye(max(map(len, levels)))
    shares = [[np.interp(u, own, unit[: len(own)]) for unit in units] for own, u in zip(levels, values.T)]
    return np.transpose(shares, (2, 0, 1))


def _roundings(shares: Array, widths: Array, counts: list[int]) -> Array:
    """The nearest plan, the sum-up rounding, and those in which each level's due is blurred by up to its share."""
    blur = np.random.default_rng(0).uniform(size=(len(shares), _ROUNDINGS, *shares.shape[1:]))
    blur *= (np.arange(_ROUNDINGS) > 0)[:, None, None] * np.sqrt(shares.clip(0))[:, None]
    blurred = shares[:, None] + np.diff(blur, axis=0, prepend=0)
    blurred = np.where(np.arange(shares.shape[-1]) < np.array(counts)[:, None], blurred, -np.inf)
    return np.concatenate([shares.argmax(axis=-1)[None], sum_up(blurred, widths).swapaxes(0, 1)])


def _mendable(form: StandardForm, unknowns: set[object]) -> Array:
    """Which path and terminal constraints these unknowns can move, directly or through the states."""
    sources = [(x, rate.free_symbols) for x, rate in zip(form.states, form.rates)]
    sources += [(x, new.free_symbols | jump.time.free_symbols) for jump in form.jumps for x, new in jump.changes]
    while reached := {x for x, symbols in sources if symbols & unknowns} - unknowns:
        unknowns = unknowns | reached
    return np.array([bool(each.excess.free_symbols & unknowns) for each in (*form.path, *form.terminal)], bool)


class _Search:
    """Plans are ranked by simulation, with the other unknowns held and the constraints that those can mend priced.

    The most promising are then solved, with their levels pinned and those constraints alone.
    """

    def __init__(self, system: System, columns: Array, guide: Trajectory, refine: Refine, tolerance: float) -> None:
        self.system, self.columns, self.guide, self.refine, self.tolerance = system, columns, guide, refine, tolerance
        self.sizes = measure(system.deciding(guide.decisions), guide.times, guide.weights, guide.x, guide.u)
        form, others = system.instance.form, (system.low < system.high) & ~system.levelled
        unknowns = {u for u, free in zip(form.controls, others) if free} | set(form.decisions)
        self.alone, self.mendable = not unknowns, _mendable(form, unknowns)
        self.path, self.terminal = np.split(self.mendable, [len(form.path)])
        path, terminal = (
            tuple(each for each, kept in zip(*pair) if kept)
            for pair in ((form.path, self.path), (form.terminal, self.terminal))
        )
        self.eased = system.derived(replace(system.instance, form=replace(form, path=path, terminal=terminal)))
        self.best: Outcome | None = None
        self._solved: set[bytes] = set()
        self.pool = self._pool()
        self.plans = np.empty((0, *self.pool.counts.shape), np.int8)  # The best alone, once there is one.

    def run(self, starts: Array) -> Iterator["Outcome"]:
        unfinished = Check("levels", math.inf, self.tolerance, "the search among the plans of levels did not finish")
        if self._improved(self.pool.ranked(starts)[:1]):
            yield self._with(unfinished)
        while self._improved(self._rivals(starts)):
            yield self._with(unfinished)
        if self.best is None:
            if self.alone and self.pool.whole:
                count = self.pool.size
                raise InfeasibleError(f"the problem is infeasible: none of its {count} plans meets the constraints")
            raise SolveError("no plan of levels was found that meets the constraints, though values between them can")
        yield self._with(self._check())

    def _rivals(self, starts: Array) -> Array:
        """The best plan that simulation can find, and then those near the best that has been solved."""
        pool = self.pool
        found = pool.best(np.concatenate([self.plans, starts]))[None]
        if self.alone:
            return found
        return np.concatenate([found, pool.ranked(pool.around(self.plans if self.best else found))])

    def _improved(self, rivals: Array) -> bool:
        """Solve the first few that are new and could meet the constraints, until one is the best so far."""
        rivals = np.array(list({each.tobytes(): each for each in rivals.astype(np.int8)}.values()))
        terms = self.pool.terms(rivals)
        possible = np.isfinite(terms[:, 0]) & ~self._broken(terms)[:, ~self.mendable].any(axis=1)
        for plan in rivals[possible & [each.tobytes() not in self._solved for each in rivals]][:_SOLVED]:
            self._solved.add(plan.tobytes())
            if outcome := self._better(plan):
                self.best, self.plans, self.guide = outcome, plan[None], outcome.trajectory
                self.pool = self.pool if self.alone else self._pool()
                return True
        return False

    def _steps(self, plans: Array) -> Array:
        """(plan, period, control), with the other controls as the guide has them."""
        steps = np.tile(self.system.clip(self.guide.controls(middles(self.system.periods))), (len(plans), 1, 1))
        for k, j in enumerate(self.columns):
            steps[..., j] = self.system.instance.levels[j][plans[..., k]]
        return steps

    def _pool(self) -> Pool:
        system, sizes = self.system.deciding(self.guide.decisions), self.sizes
        scales = np.concatenate([[sizes.cost], sizes.path, sizes.terminal])
        price = np.where(self.mendable, prices(self.guide) * scales[1:] / sizes.cost, 0)

        def simulate(plans: Array) -> Array:
            control, accuracy = Levels(system.periods, self._steps(plans)), _SIMULATED * self.tolerance
            runs = run_many(system, control, accuracy=accuracy, check=system.seconds_left)
            return np.column_stack([runs.objective, runs.path, runs.terminal]) / scales

        def merit(terms: Array) -> Array:
            # The square stands for the rising cost of mending, and prices a constraint that is slack so far.
            broken = self._broken(terms)
            penalty = np.where(self.mendable, broken**2, _BARRED * (broken + (broken > 0))).sum(axis=1)
            return np.nan_to_num(terms[:, 0] + terms[:, 1:] @ price + penalty, nan=np.inf, posinf=np.inf)

        counts = np.tile([len(system.instance.levels[j]) for j in self.columns], (len(system.periods) - 1, 1))
        return Pool(counts, simulate, merit, self.tolerance / 2)

    def _broken(self, terms: Array) -> Array:
        equalities = np.append(self.system.path_equalities, self.system.terminal_equalities)
        return (np.where(equalities, abs(terms[:, 1:]), terms[:, 1:]) - self.tolerance / 2).clip(0)

    def _better(self, plan: Array) -> "Outcome | None":
        """The optimum of the other unknowns under this plan, if it is feasible and beats the best so far."""
        guide, steps = self.guide, self._steps(plan[None])[0]
        pinned = self.eased.pinning(steps)
        eased = replace(guide, density=guide.density[..., self.path], multipliers=guide.multipliers[self.terminal])
        start = stepped(pinned, eased, steps, accurate=True)
        least = self.best.verdict.objective - self.tolerance * self.sizes.cost if self.best else math.inf
        try:
            if self.best and not self.alone and self.tolerance < _ROUGH:
                rough = self.refine(pinned, [start], _ROUGH)
                if rough.verdict.objective > least + _ROUGH * self.sizes.cost:
                    return None
                start = rough.trajectory
            outcome = self.refine(pinned, [start], self.tolerance)
        except NotApplicableError:
            raise
        except SolveError:
            return None
        if outcome.verdict.objective >= least:
            return None
        found = outcome.trajectory
        density, multipliers = (np.eye(len(kept))[kept] for kept in (self.path, self.terminal))
        found = replace(found, density=found.density @ density, multipliers=found.multipliers @ multipliers)
        verdict = judge(self.system, found, self.tolerance)
        return replace(outcome, trajectory=found, verdict=verdict) if verdict.feasible else None

    def _check(self) -> Check:
        pool = self.pool
        terms = pool.terms(pool.around(self.plans))
        feasible = terms[np.isfinite(terms[:, 0]) & ~self._broken(terms).any(axis=1), 0]
        gain = (pool.terms(self.plans)[0, 0] - feasible).max(initial=0)
        held = "" if self.alone else f" (the other unknowns held, or for the likeliest {_SOLVED} optimised anew)"
        return Check("levels", float(gain), self.tolerance, f"the gain from trying {pool.described}{held}")

    def _with(self, check: Check) -> "Outcome":
        outcome = self.best
        assert outcome is not None
        # Without other unknowns, these checks have nothing to move.
        void = ("gap", "perturbations", "complementarity") if self.alone else ()
        checks = (*(each for each in outcome.verdict.certificate.checks if each.name not in void), check)
        return replace(outcome, verdict=replace(outcome.verdict, certificate=Certificate(checks)))
