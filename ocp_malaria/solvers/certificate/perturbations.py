"""A check that needs no theory: plans nearby are replayed, and none that is feasible may do better."""

from collections.abc import Iterator

import numpy as np

from ...errors import SolveError
from ...simulation.polynomials import Curve, nearest
from ...solutions.certificate import Check
from .constraints import excesses
from .evidence import Evidence

_STEP = 5.0  # Times the tolerance's root, and the size: a slope that matters then gains more than the curvature costs.
_ACCURACY = 1e-2  # Of these replays, as a share of the tolerance.
_WAVES = 3  # Of the cosines that shape a perturbation.


def check(evidence: Evidence) -> Iterator[Check]:
    system, run, sizes = evidence.system, evidence.run, evidence.sizes
    constrained = bool(system.form.path or system.form.terminal)
    allowed = excesses(system, run, sizes).clip(0) if constrained else None
    gains = [0.0]
    for control in _nearby(evidence):
        try:
            other = evidence.replayed(system, control, _ACCURACY)
        except SolveError:
            continue
        if allowed is None or (excesses(system, other, sizes) <= allowed).all():
            gains.append(run.objective - other.objective)
    yield evidence.check("perturbations", max(gains) / sizes.cost)


def _nearby(evidence: Evidence) -> Iterator[Curve]:
    """Each way along one smooth direction: in the controls where they are off their bounds, or else in time."""
    system, claim, sizes = evidence.system, evidence.claim, evidence.sizes.controls
    generator, step = np.random.default_rng(0), min(_STEP * evidence.tolerance**0.5, 0.1)
    times = claim.times
    if system.periods.size:
        times = 0 * times + system.periods[np.searchsorted(system.periods, times.mean(axis=1, keepdims=True)) - 1]
    waves = np.cos(np.pi * times[..., None] / claim.horizon * np.arange(_WAVES)) @ generator.normal(
        size=(_WAVES, len(sizes))
    )
    room = (np.minimum(claim.u - system.low, system.high - claim.u) / sizes).clip(0, 1 / 2) * ~system.levelled
    for way in (step, -step):
        if room.max(initial=0) > step:
            yield claim.through(claim.u + claim.overshoot + way * room * sizes * waves)
        elif len(sizes) and not system.periods.size:
            knots = claim.edges[np.unique(nearest(claim.edges, system.fixed_times(claim.horizon)))]
            count = np.interp(claim.edges, knots, np.arange(len(knots)))
            shifted = np.interp(count + way * np.sin(np.pi * count) / np.pi, np.arange(len(knots)), knots)
            yield Curve(np.where(np.isin(claim.edges, knots), claim.edges, shifted), claim.controls.coefficients)
