"""Where H is not convex in the controls, ever faster switching between two values can beat every ordinary control.

The limit is the optimum of the relaxed problem. That is found on cells of time, and rounded to steps.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ...errors import SolveError
from ...model.compiled import Array
from ...simulation.batch import Levels, run_many
from ...simulation.polynomials import subdivided
from ...simulation.sizes import Sizes, measure
from ...simulation.system import System
from ...solutions.relaxed import RelaxedBound
from ...solutions.trajectory import Trajectory
from ..certificate.judge import judge
from ..mesh import hamiltonian
from ..mesh.grid import fitted
from .mixing import with_second_values
from .rounding import Refine, middles, prices, stepped, sum_up
from .valleys import Landscape, coupled_groups

if TYPE_CHECKING:
    from ..driver.status import Outcome

_AIM = 3e-4  # The share of the objective that the cells may lose, and then the rounding. No programme could tell it.
_FEWEST_CELLS, _MOST_CELLS = 20, 100
_PASSES = (1e-3, 1e-4, 1e-4)  # Tolerances. Each pass has finer cells, and new values to mix in.
_MOST_STEPS = 200  # More could hardly be carried out.
_MOST_HALVINGS = 10
_LEADS = (0.0, 0.45, -0.45)  # Of a step. A constraint may need either value to stay ahead of what it is owed.
_SEED = 0.02  # The share with which a new second value starts.
_WANTED = 0.3  # Likewise where its H is the lower. With a small share, the barrier would push it out of its valley.
_FAINT = 1e-3  # A mix that gains less than this share of the aim in a cell is replaced by its mean.
_LASTING = 3  # A mix over fewer cells in a row than this may be only a switch from one value to the other.


@dataclass(frozen=True)
class _Blend:
    """In each cell, two values of the controls, and for each group of controls the share of the second."""

    edges: Array
    first: Array
    second: Array
    shares: Array

    def cut(self, counts: Array) -> "_Blend":
        parts = (each.repeat(counts, axis=0) for each in (self.first, self.second, self.shares))
        return _Blend(subdivided(self.edges, counts), *parts)


def solved(system: System, known: Trajectory, refine: Refine, tolerance: float) -> "Outcome | None":
    """An ordinary optimum if mixing turns out not to pay, or else steps and their bound. None if H looks convex."""
    system = system.deciding(known.decisions)
    sizes = measure(system, known.times, known.weights, known.x, known.u)
    edges = _first_cells(system, known.horizon)
    seen, u = Landscape.along(system, known, middles(edges), sizes), system.clip(known.controls(middles(edges)))
    groups = [group for group in coupled_groups(system) if seen.rival(u, group)[1].any()]
    if not groups:
        return None
    relaxation = _Relaxation(system, groups, sizes, known.horizon)
    blend = _Blend(edges, u, u, np.zeros((len(u), len(groups))))
    gaps = np.zeros(len(u))
    for rough in _PASSES:
        relaxed, known, blend = relaxation.solved(known, blend.cut(_parts(gaps)), refine, max(tolerance, rough))
        gaps, blend = relaxation.gaps(known, blend), relaxation.simplified(known, blend)
        if gaps.sum() <= _AIM:
            break

    edges, steps = relaxation.rounded(known, blend)
    planned = relaxation.on(system, edges)
    start = stepped(planned, known, steps, accurate=True)
    if not _lasting(blend.shares > 0):
        with suppress(SolveError):
            if (ordinary := refine(system, [start], tolerance, True)).verified:
                return ordinary
    plan = refine(planned, [start], tolerance, True)
    verdict = judge(system, plan.trajectory, tolerance)
    bound = relaxed.verdict.objective - float(gaps.sum()) * sizes.cost
    # The cells hold a free final time still, and the bound says nothing of other times.
    record = RelaxedBound(bound, verdict.objective, len(steps), relaxed.verified and "horizon" not in verdict.failed)
    return replace(plan, verdict=verdict, relaxed=record if bound <= verdict.objective else None)


def _first_cells(system: System, horizon: float) -> Array:
    """Their width is a power of 2, so that steps start at whole days, or at halves or quarters of one."""
    width = 2 ** np.floor(np.log2(horizon / _FEWEST_CELLS))
    kept = system.still_times(horizon)
    return fitted(kept if len(kept) <= _FEWEST_CELLS else kept[[0, -1]], np.arange(0, horizon + width, width))


def _parts(gaps: Array) -> Array:
    """Into how many parts to cut each cell. What a cell loses goes as the cube of its width."""
    allowed = _AIM / _FEWEST_CELLS
    while (parts := 2 ** (gaps[:, None] > [allowed, 8 * allowed]).sum(axis=1)).sum() > max(_MOST_CELLS, len(gaps)):
        allowed *= 2
    return parts


def _lasting(mixed: Array) -> bool:
    return bool(np.lib.stride_tricks.sliding_window_view(mixed, _LASTING, axis=0).all(axis=-1).any())


class _Relaxation:
    """The problem in which each of some groups of controls mixes two values."""

    def __init__(self, system: System, groups: list[Array], sizes: Sizes, horizon: float) -> None:
        self.system, self.groups, self.sizes, self.horizon = system, groups, sizes, horizon
        given, self.origins = with_second_values(system.instance, groups)
        self.mixed = system.derived(given)
        self.members = np.array([np.isin(np.arange(len(system.low)), group) for group in groups])

    def on(self, system: System, edges: Array) -> System:
        return system.derived(replace(system.instance, periods=edges, horizon=(self.horizon,) * 2))

    def solved(
        self, guide: Trajectory, blend: _Blend, refine: Refine, tolerance: float
    ) -> tuple["Outcome", Trajectory, _Blend]:
        """The optimum on the blend's cells, and the same as a guide for the problem itself and as a blend."""
        seen, m = Landscape.along(self.system, guide, middles(blend.edges), self.sizes), len(self.system.low)
        seconds, seeds = [], []
        for group, share in zip(self.groups, blend.shares.T):
            rival = seen.rival(blend.first, group)[0]
            seconds.append(np.where(share[:, None] > 0, blend.second, rival)[:, group])
            seeds.append(np.where(share > 0, share, np.where(seen(rival) < seen(blend.first), _WANTED, 0)).clip(_SEED))
        steps = np.column_stack([blend.first, *seconds, *seeds])
        mixed = self.on(self.mixed, blend.edges)
        outcome = refine(mixed, [stepped(mixed, guide, steps)], tolerance, False)
        found = outcome.trajectory
        steps = mixed.clip(found.controls(middles(blend.edges)))
        first, second, shares = steps[:, :m], steps[:, :m].copy(), steps[:, -len(self.groups) :]
        second[:, np.concatenate(self.groups)] = steps[:, m : -len(self.groups)]
        turn = 2 * self.system.half_turns  # Angles that are whole turns apart are one value.
        second -= np.where(self.system.angles, turn * np.round((second - first) / turn), 0)
        density = found.density @ np.eye(len(self.system.form.path))[self.origins]
        guide = replace(found, u=found.u[..., :m], density=density, overshoot=0.0)
        return outcome, guide, _Blend(blend.edges, first, second, shares)

    def gaps(self, guide: Trajectory, blend: _Blend) -> Array:
        """For each cell, the integral of the blend's H less the least H: the most that finer cells could gain."""
        system, times = self.system.deciding(guide.decisions), guide.times.ravel()
        cell = np.searchsorted(blend.edges, middles(guide.edges)).repeat(guide.degree) - 1
        x, costates, density = (each.reshape(len(times), -1) for each in (guide.x, guide.costates, guide.density))
        priced = Landscape(system, times, x, costates, density, self.sizes.controls)
        plain, first = replace(priced, density=0 * density), blend.first[cell]
        falls = hamiltonian.minimise(system, times, x, first, costates, density, self.sizes.controls)[1].sum(axis=1)
        rises = plain(np.where(self.members[:, None], blend.second[cell], first)) - plain(first)
        above = falls + plain(first) - priced(first) + (blend.shares[cell].T * rises).sum(axis=0)
        return np.bincount(cell, guide.weights.ravel() * above).clip(0) / self.sizes.cost

    def simplified(self, guide: Trajectory, blend: _Blend) -> _Blend:
        """With a single value wherever no ridge of H lies between the two."""
        seen = Landscape.along(self.system, guide, middles(blend.edges), self.sizes)
        mean = blend.first + blend.shares @ self.members * (blend.second - blend.first)
        here, there, between = (
            seen(np.where(self.members[:, None], each, blend.first)) for each in (blend.first, blend.second, mean)
        )
        gains = (between - here - blend.shares.T * (there - here)) * np.diff(blend.edges) / self.sizes.cost
        mixed = gains.T > _FAINT * _AIM
        first, second = (np.where(mixed @ self.members, each, mean) for each in (blend.first, blend.second))
        return _Blend(blend.edges, first, second, blend.shares * mixed)

    def rounded(self, guide: Trajectory, blend: _Blend) -> tuple[Array, Array]:
        """The edges and values of the coarsest steps that come within the aim, or else of the best."""
        system, tried = self.system.deciding(guide.decisions), []
        for edges, steps in self._roundings(blend):
            run = run_many(system, Levels(edges, steps), accuracy=_AIM / 100, check=system.seconds_left)
            priced = run.objective[0] + np.append(run.path.clip(0), run.terminal) @ prices(guide)
            tried.append((np.nan_to_num(priced, nan=np.inf), edges, steps))
            if priced - guide.objective <= _AIM * self.sizes.cost:
                break
        return min(tried, key=lambda each: each[0])[1:]

    def _roundings(self, blend: _Blend) -> Iterator[tuple[Array, Array]]:
        """With ever shorter steps in the cells that mix."""
        # Sum-up rounding carries what a value is owed from cell to cell, so each must keep its place.
        swapped = (blend.second - blend.first) / self.sizes.controls * np.arange(1, 1 + len(self.members.T)) ** 0.1
        swapped = swapped @ self.members.T < 0
        ends = blend.first, blend.second
        first, second = (np.where(swapped @ self.members, b, a) for a, b in (ends, ends[::-1]))
        blend = _Blend(blend.edges, first, second, np.where(swapped, 1 - blend.shares, blend.shares))
        widths, mixed = np.diff(blend.edges), (blend.shares > 0).any(axis=1)
        for k in range(_MOST_HALVINGS if mixed.any() else 1):
            counts = np.where(mixed, np.ceil(widths / widths[mixed].max(initial=0) * 2**k), 1).astype(int)
            fine = blend.cut(counts)
            for lead in _LEADS:
                shares = fine.shares + lead * (np.arange(len(fine.shares)) == mixed.repeat(counts).argmax())[:, None]
                chosen = sum_up(np.dstack([1 - shares, shares]), np.diff(fine.edges) * mixed.repeat(counts))
                chosen = np.where(mixed.repeat(counts)[:, None], chosen, fine.shares > 0.5)
                steps = np.where(chosen @ self.members, fine.second, fine.first)
                new = np.append(True, np.diff(steps, axis=0).any(axis=1))
                if k and new.sum() > _MOST_STEPS:
                    return
                yield np.append(fine.edges[:-1][new], self.horizon), steps[new]
