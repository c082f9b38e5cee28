"""Controls that take one of a set of levels in each period: relax, round, and search among the plans."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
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
from ...solutions.ranking import is_better
from ...solutions.relaxed import RelaxedBound
from ...solutions.trajectory import Trajectory
from ..certificate.judge import judge
from ..mesh.guesses import Start
from .mixing import with_shares_of_levels
from .moves import Pool
from .rounding import Refine, middles, prices, stepped, sum_up
from .screening import DESCENDED, Screening

if TYPE_CHECKING:
    from ..driver.status import Outcome

_ROUNDINGS = 512  # Of the relaxed optimum, all but the first with random thresholds.
_SOLVED = 12  # Plans of levels in a row that may be solved to the tolerance, and prove infeasible or no better.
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
    relaxed = optimum(relaxation := system.derived(with_shares_of_levels(system.instance, mixed)))
    steps, times = relaxed.trajectory.controls(middles(system.periods)), middles(system.periods)

    shares = _between([levels[j] for j in columns], steps[:, columns])
    for j, part in zip(mixed, np.split(steps[:, len(controls) :], np.cumsum([len(levels[j]) - 1 for j in mixed]), 1)):
        shares[:, columns.tolist().index(j), : len(levels[j])] = np.column_stack([1 - part.sum(axis=1), part])
    for k, j in enumerate(columns):
        steps[:, j] = shares[:, k, : len(levels[j])] @ levels[j]
    starts = _roundings(shares, np.diff(system.periods), [len(levels[j]) for j in columns])
    for control in given:
        near = _between([levels[j] for j in columns], control(times * control.edges[-1] / system.longest)[:, columns])
        starts = np.concatenate([near.argmax(axis=-1)[None], starts])

    guide = stepped(system, relaxed.trajectory, system.clip(steps[:, : len(controls)]), accurate=True)
    for outcome in _Search(system, columns, guide, refine, tolerance).run(starts):
        objective, margin = outcome.objective, 2 * tolerance * abs(outcome.objective)
        if relaxed.objective > objective + margin and outcome.verified and not mixed:
            with suppress(SolveError):  # The relaxed optimum was only a local one, and this plan leads to a better.
                relaxed = refine(relaxation, [outcome.trajectory], tolerance, False)
        record = RelaxedBound(min(relaxed.objective, objective), objective, len(times), relaxed.verified)
        yield replace(outcome, relaxed=record if relaxed.objective <= objective + margin else None)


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
    """The most promising plans are solved with their levels pinned, under the constraints that can then be mended.

    With other unknowns, `Screening` proposes them. Otherwise, or if that fails, they are ranked by simulation.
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
        self.screened = False
        self._solved: set[bytes] = set()
        self.pool = self._pool()
        self.plans = np.empty((0, *self.pool.counts.shape), np.int8)  # The best alone, once there is one.

    def run(self, starts: Array) -> Iterator["Outcome"]:
        unfinished = Check("levels", math.inf, self.tolerance, "the search among the plans of levels did not finish")
        if not self._screened(starts) and self._improved(self.pool.ranked(starts)[:1]):
            yield self._with(unfinished)
        while self._improved(self._rivals(starts)):
            yield self._with(unfinished)
        if self.best is None:
            if self.alone and self.pool.whole:
                count = self.pool.size
                raise InfeasibleError(f"the problem is infeasible: none of its {count} plans meets the constraints")
            raise SolveError("no plan of levels was found that meets the constraints, though values between them can")
        yield self._with(self._check())

    def _screened(self, starts: Array) -> bool:
        """Solve the best plan that screening finds, and say whether there was one."""
        if self.alone:
            return False
        count = len(self.system.form.path)

        def merit(terms: Array, prices: Array) -> Array:  # Shooting has the terminal constraints first.
            return self._merit(
                np.column_stack([terms[:, 0], np.roll(terms[:, 1:], count, axis=1)]), np.roll(prices, count)
            )

        try:
            relaxed = Start(self.guide.controls, decisions=self.guide.decisions)
            ranked = Screening(self.system, self.columns, merit).ranked(relaxed, starts.astype(np.int8))
        except SolveError:
            return False
        self.screened = any(self._solve(*each) for each in ranked[:_SOLVED])
        return self.screened

    def _rivals(self, starts: Array) -> Array:
        """Return the plans that may beat the best, with the likeliest first."""
        pool = self.pool
        if self.screened:  # Only those that the coarse model may have misjudged.
            near = pool.ranked(pool.around(self.plans))
            return near[self._gains(near) > self.tolerance]
        found = pool.best(np.concatenate([self.plans, starts]))[None]
        if self.alone:
            return found
        return np.concatenate([found, pool.ranked(pool.around(self.plans if self.best else found))])

    def _improved(self, rivals: Array) -> bool:
        """Solve the first few that are new and could meet the constraints, until one is the best so far."""
        if not len(rivals):
            return False
        rivals = np.array(list({each.tobytes(): each for each in rivals.astype(np.int8)}.values()))
        terms = self.pool.terms(rivals)
        possible = np.isfinite(terms[:, 0]) & ~self._broken(terms)[:, ~self.mendable].any(axis=1)
        new = possible & [each.tobytes() not in self._solved for each in rivals]
        return any(map(self._solve, rivals[new][:_SOLVED]))

    def _steps(self, plans: Array) -> Array:
        """(plan, period, control), with the other controls as the guide has them."""
        steps = np.tile(self.system.clip(self.guide.controls(middles(self.system.periods))), (len(plans), 1, 1))
        for k, j in enumerate(self.columns):
            steps[..., j] = self.system.instance.levels[j][plans[..., k]]
        return steps

    def _pool(self) -> Pool:
        system, sizes = self.system.deciding(self.guide.decisions), self.sizes
        scales = np.concatenate([[sizes.cost], sizes.path, sizes.terminal])
        price = prices(self.guide) * scales[1:] / sizes.cost

        def simulate(plans: Array) -> Array:
            control, accuracy = Levels(system.periods, self._steps(plans)), _SIMULATED * self.tolerance
            runs = run_many(system, control, accuracy=accuracy, check=system.seconds_left)
            return np.column_stack([runs.objective, runs.path, runs.terminal]) / scales

        counts = np.tile([len(system.instance.levels[j]) for j in self.columns], (len(system.periods) - 1, 1))
        return Pool(counts, simulate, lambda terms: self._merit(terms, price), self.tolerance / 2)

    def _merit(self, terms: Array, price: Array) -> Array:
        """The square stands for the rising cost of mending, and prices a constraint that is slack so far."""
        broken = self._broken(terms)
        penalty = np.where(self.mendable, broken**2, _BARRED * (broken + (broken > 0))).sum(axis=1)
        return np.nan_to_num(terms[:, 0] + terms[:, 1:] @ (price * self.mendable) + penalty, nan=np.inf, posinf=np.inf)

    def _broken(self, terms: Array) -> Array:
        equalities = np.append(self.system.path_equalities, self.system.terminal_equalities)
        return (np.where(equalities, abs(terms[:, 1:]), terms[:, 1:]) - self.tolerance / 2).clip(0)

    def _solve(self, plan: Array, start: Start | None = None) -> bool:
        """Optimise the other unknowns under these levels. Adopt the result if it is the best so far, and say so."""
        self._solved.add(plan.tobytes())
        guide, steps = self.guide, self._steps(plan[None])[0]
        pinned = self.eased.pinning(steps)
        eased = replace(guide, density=guide.density[..., self.path], multipliers=guide.multipliers[self.terminal])
        try:
            outcome = self.refine(pinned, [start or stepped(pinned, eased, steps, accurate=True)], self.tolerance, True)
        except NotApplicableError:
            raise
        except SolveError:
            return False
        if not self.mendable.all():
            density, multipliers = (np.eye(len(kept))[kept] for kept in (self.path, self.terminal))
            found = outcome.trajectory
            found = replace(found, density=found.density @ density, multipliers=found.multipliers @ multipliers)
            outcome = replace(outcome, trajectory=found, verdict=judge(self.system, found, self.tolerance))
        if not (outcome.verdict.feasible and is_better(outcome, self.best, self.tolerance, self.sizes.cost)):
            return False
        self.best, self.plans, self.guide = outcome, plan[None], outcome.trajectory
        self.pool = self.pool if self.alone else self._pool()
        return True

    def _gains(self, plans: Array) -> Array:
        """Return what each of these plans gains on the best with the other unknowns held: 0 unless it is feasible."""
        terms = self.pool.terms(plans)
        feasible = np.isfinite(terms[:, 0]) & ~self._broken(terms).any(axis=1)
        return np.where(feasible, self.pool.terms(self.plans)[0, 0] - terms[:, 0], 0)

    def _check(self) -> Check:
        pool, count = self.pool, DESCENDED if self.screened else _SOLVED
        held = "" if self.alone else f" (the other unknowns held, or for the likeliest {count} optimised anew)"
        gain = float(self._gains(pool.around(self.plans)).max(initial=0))
        return Check("levels", gain, self.tolerance, f"the gain from trying {pool.described}{held}")

    def _with(self, check: Check) -> "Outcome":
        outcome = self.best
        assert outcome is not None
        # Without other unknowns, these checks have nothing to move.
        void = ("gap", "perturbations", "complementarity") if self.alone else ()
        checks = (*(each for each in outcome.verdict.certificate.checks if each.name not in void), check)
        return replace(outcome, verdict=replace(outcome.verdict, certificate=Certificate(checks)))
