"""From the search's coarse optima to the answer: refine the best, and any rival that could still win."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from ...errors import NotApplicableError, SolveError
from ...simulation.clock import Deadline
from ...simulation.system import System
from ...solutions.ranking import CLEARLY, is_better
from ...solutions.search import Optimum, Search
from ...solutions.trajectory import Trajectory
from ..mesh import guesses
from ..mesh.guesses import Start
from ..methods.interface import UnboundedError
from ..search import Findings, described, search
from . import feasibility
from .attempts import Driver
from .status import Outcome, Status

_MOST_RIVALS = 3  # Refined after the best.
_WORTH = 1e-4  # A rival is refined if it could gain this share.
_ROUGH = 3e-4  # The tolerance at which a rival is refined first.
_ASTRAY = 0.03  # A refinement that ends this share above its coarse plan has left that valley.


class Choice:
    """A `local` choice starts from the first of `known`, or else from the usual starts. Otherwise it searches."""

    def __init__(
        self, driver: Driver, known: Sequence[Start | Trajectory], local: bool, searches: list[Findings]
    ) -> None:
        """The search is kept in `searches`, and is not made again if one is there."""
        self.driver, self.known, self.local, self.searches = driver, known, local, searches
        self._record = Search() if local else Search(0, stopped="time", seed=driver.options.seed)
        self._others: Sequence[Optimum] = ()
        self._starts = 1  # That led to the answer.

    def optimum(self, system: System) -> Outcome:
        """`system` is the driver's own, or a relaxation of it, whose plans do not fit the problem."""
        driver, own = self.driver, system is self.driver.system
        feasibility.check_start(system, driver.tolerance)
        known = self.known if own else ()
        choices = (system.low < system.high).any() or (system.decision_low < system.decision_high)[
            : len(system.problem.decisions)
        ].any()
        if not (self.local or choices or system.free_horizon):
            self._record = replace(self._record, starts=1, stopped="no choice")
        if self.local or self._record.stopped == "no choice":
            return self._first(system, chain(known[:1], guesses.starts(system)))
        steps = [each for each in known if isinstance(each, Start)]
        if not self.searches:
            self.searches.append(search(system, steps, driver.options, driver.plans if own else []))
        found = self.searches[0]
        driver.options.log(str(found.record))
        self._record, self._others = found.record, found.record.optima[1:] * own
        if not found.record.starts:
            self._others, self._starts = (), 0
            return self._first(system, chain(steps, map(_start, found.record.optima[:1]), guesses.starts(system)))
        best, others = self._best(system, found)
        self._record, self._others = replace(found.record, distinct=1 + len(others)), others if own else ()
        return best

    def record(self, answer: Outcome) -> Search:
        """With the answer as its first optimum."""
        own = _described(self.driver.system, answer, self._starts)
        others = sorted((each for each in self._others if each.starts), key=lambda each: each.objective)
        return replace(self._record, optima=(own, *others))

    def _best(self, system: System, found: Findings) -> tuple[Outcome, list[Optimum]]:
        """The answer, and the other optima."""
        optima, size = found.record.optima, found.size
        source = optima[0]
        best = self._first(system, chain(_starts(source), guesses.starts(system)))
        # Refining gains about as much from each coarse plan, so only a rival within twice that gain can overtake.
        reach = 2 * max(source.objective - best.verdict.objective, 0) + found.doubt - _WORTH * size
        judged, exact = {source: best}, {source}
        for rival in optima[1 : 1 + _MOST_RIVALS]:
            hopeless = best.verdict.feasible and rival.objective - reach > best.verdict.objective
            if hopeless or best.status is Status.NOT_CONVEX:
                break
            try:
                judged[rival] = self.driver.refine(
                    system, _starts(rival)[:1], max(self.driver.tolerance, _ROUGH), final=False
                )
                if not _promising(judged[rival], best, size):
                    continue
                judged[rival] = self.driver.refine(
                    system, [_plan(judged[rival]), *_starts(rival)], final=system is self.driver.system
                )
                exact.add(rival)
            except (NotApplicableError, Deadline):
                break
            except SolveError:
                continue
            if is_better(judged[rival], best, size=size):
                source, best = rival, judged[rival]
        refined = {
            each: replace(_described(system, outcome, each.starts), verified=outcome.verified and each in exact)
            for each, outcome in judged.items()
            if outcome.verdict.objective <= each.objective + _ASTRAY * size
        }
        answer = _described(system, best, 0)
        same = [each for each in refined if each is source or _alike(refined[each], answer, size)]
        self._starts = sum(each.starts for each in same)
        return best, [refined.get(each, each) for each in optima if each.starts and each not in same]

    def _first(self, system: System, starts: Iterable[Start | Trajectory]) -> Outcome:
        """If no start leads anywhere, one that is at least feasible is sought, or else the cause."""
        driver = self.driver
        try:
            return driver.refine(system, starts, final=system is driver.system)
        except (NotApplicableError, UnboundedError):
            raise
        except SolveError as error:
            if not feasibility.relations(system):
                raise SolveError(f"{error}{feasibility.hint_at_divisors(system)}") from None
            plan = feasibility.feasible_plan(system)
            if isinstance(plan, SolveError):
                raise feasibility.explained(system, error, plan) from None
        driver.plans += [plan] * (system is driver.system)
        try:
            return driver.refine(system, [plan])
        except (NotApplicableError, UnboundedError):
            raise
        except SolveError as error:
            raise SolveError(f"{error}, though the constraints can be met; try another method") from None


def _start(optimum: Optimum) -> Start:
    return Start(optimum._controls, decisions=optimum._decisions)


def _starts(optimum: Optimum) -> list[Start]:
    """A first mesh that is too coarse can lose a narrow valley, so there is a second try."""
    return [_start(optimum), replace(_start(optimum), fineness=3, patience=300)]


def _plan(outcome: Outcome) -> Start:
    return Start(outcome.trajectory.controls, decisions=outcome.trajectory.decisions)


def _promising(rough: Outcome, best: Outcome, size: float) -> bool:
    """Most rivals lose, which a rough refinement shows in a fraction of the time."""
    margin = -_WORTH if best.verified else CLEARLY
    return not best.verdict.feasible or rough.verdict.objective < best.verdict.objective + margin * size


def _alike(first: Optimum, second: Optimum, size: float) -> bool:
    """Whether refining has shown that two coarse optima were one."""
    ours, theirs = (np.append(each._controls.coefficients, each._decisions) for each in (first, second))
    near = abs(ours - theirs).sum() <= _ASTRAY * abs(theirs).sum()
    return bool(near and abs(first.objective - second.objective) <= _ROUGH * size)


def _described(system: System, outcome: Outcome, starts: int) -> Optimum:
    found = described(system, _plan(outcome), outcome.verdict.objective, dict(outcome.verdict.outcomes), starts)
    return replace(found, verified=outcome.verified)
