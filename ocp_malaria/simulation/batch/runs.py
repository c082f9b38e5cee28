"""Runs taken from stop to stop, a chunk of them at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ...kernels import Kernel
from ...model.compiled import Array, Compiled, compiled
from ...model.form import StandardForm
from ...model.instance import Instance
from ..interrupts import interruptible
from ..polynomials import Curve, constant
from ..system import System
from . import implicit, pairs, stops
from .delayed import replay_each
from .equations import COINCIDENT, Span, columns, equations, evaluate
from .explicit import Front, Stepper

_CHUNK = 12_000  # Runs at a time: enough to hide the cost of a call, few enough to stay in the cache.
_CHUNK_NUMBERS = 2**21  # Nor may a chunk's states and stops hold more numbers than this.
# A dwindling state may rebound, so it is followed in relative terms down to a small share of its size: the square of
# the accuracy, or this.
_DEEPEST = 1e-12
# The eighth-order pair pays on smooth equations with long spans, from this accuracy on. Spans are long if they are
# fewer than half the steps that the fifth-order pair would take: about this many over the accuracy's fifth root.
_FINE, _FEW_STOPS = 1e-5, 6
_FEW_STATES = 200  # With more, some are fast enough to hold the step down, and a longer step is not to be had.
_ROUGH = 2e-3  # From this accuracy on, such a model is quickest by the third-order pair.
_UNSEEN = 1e-6  # The floor of a state that starts at 0, as a share of the smallest initial value.
_TOTALS = 1e-4  # The floor of a total, as a share of what its first rate would come to with the controls in use.
_AT_THE_END = 1e-9  # A jump this share of the horizon past its end is at its end.


@dataclass(frozen=True)
class Levels:
    """Controls that are constant in each period. They are taken as they are, and not clipped."""

    edges: Array  # From 0 to the horizon: (period + 1), or (run, period + 1).
    values: Array  # (run, period, control), or (period, control).


@dataclass(frozen=True)
class Curves:
    """A `Curve` for each run. They are clipped to the bounds, and a corner that this makes should be an edge."""

    edges: Array  # (run, piece + 1), or one row for all. A piece may be empty.
    coefficients: Array  # (run, piece, Chebyshev degree, control)


@dataclass(frozen=True)
class Runs:
    """A row a run. All numbers of a run that could not be followed to its end are NaN."""

    objective: Array
    outcomes: Array  # (run, outcome), in the form's order.
    terminal: Array  # (run, constraint): the excess, with its sign.
    path: Array  # (run, constraint): the largest excess; of an equality, the largest distance from 0.
    final: Array  # (run, state)
    states: Array  # (run, asked time, state), after any jump at that time.
    totals: Array  # (run, asked time, total): the running cost's integral so far, then each outcome's.

    @property
    def failed(self) -> Array:
        return np.isnan(self.objective)


def run_many(
    given: Instance | System,
    control: Curve | Curves | Levels | None = None,
    parameters: Array | None = None,
    starts: Array | None = None,
    times: ArrayLike = (),
    accuracy: float = 1e-7,
    check: Callable[[], object] = lambda: None,
    outcomes: bool = True,
    longest: float | None = None,
) -> Runs:
    """Integrate the given form once for each row of `parameters`, `starts` and the levels.

    What is left out is as `given` has it, with the controls at rest. The horizon is the control's last edge. A `Curve`
    is shared, and clipped to the bounds. `times` is a list, or has a row a run; one past the horizon gives NaN.
    `accuracy` bounds each step's error, relative to each component of each run. `check` is called often, and may raise.
    Without `outcomes` those are left out, which saves their time. `longest` is the longest step, if it is known.
    """
    if control is None:
        control = constant(given.rest, given.horizon[1] if isinstance(given, Instance) else given.longest)
    if isinstance(control, Curve):
        edges, pieces, bounds = control.edges[None], control.coefficients[None], (given.low, given.high)
        corners = stops.corners(control, *bounds) if control.degree else np.empty(0)
    elif isinstance(control, Curves):
        edges, pieces, bounds, corners = (
            np.atleast_2d(control.edges),
            control.coefficients,
            (given.low, given.high),
            np.empty(0),
        )
    else:
        values, unbounded = np.asarray(control.values, float), np.full(len(given.low), np.inf)
        edges, pieces = np.atleast_2d(control.edges), (values if values.ndim == 3 else values[None])[:, :, None]
        corners, bounds = np.empty(0), (-unbounded, unbounded)
    rows = [
        np.atleast_2d(np.asarray(each, float))
        for each in (
            given.parameters if parameters is None else parameters,
            given.start if starts is None else starts,
            times,
            edges,
            pieces,
        )
    ]
    (count,) = np.broadcast_shapes(*(each.shape[:1] for each in rows))
    model = compiled(given.form if outcomes else _without_outcomes(given.form))
    n, asked = len(given.start), rows[2].shape[1]
    form, size = model.form, n + 1 + len(model.form.outcomes)
    shapes = [(size,), (1 + len(form.terminal),), (len(form.path),), (asked, size)]
    y, ends, path, seen = results = [np.full((count, *shape), np.nan) for shape in shapes]
    most = max(1, min(_CHUNK, _CHUNK_NUMBERS // (size + asked + edges.shape[1])))
    cuts = np.linspace(0, count, -(-count // most) + 1).astype(int)
    with interruptible(), np.errstate(all="ignore"):
        if model.delays:
            own = given if isinstance(given, Instance) else given.instance
            replay_each(replace(own, form=form, low=bounds[0], high=bounds[1]), rows, accuracy, check, *results)
        for first, last in () if model.delays else zip(cuts, cuts[1:]):
            chunk = _Chunk(model, last - first, bounds, *(each[first:last] if len(each) > 1 else each for each in rows))
            chunk.run(corners, accuracy, longest, check, *(each[first:last] for each in results))
    return Runs(y[:, n] + ends[:, 0], y[:, n + 1 :], ends[:, 1:], path, y[:, :n], seen[..., :n], seen[..., n:])


@lru_cache(maxsize=16)
def _without_outcomes(form: StandardForm) -> StandardForm:
    return replace(form, outcomes=())


class _Chunk:
    """Here the runs are the last axis of every array. It has length 1 where they all agree."""

    def __init__(self, model: Compiled, count: int, bounds: tuple[Array, Array], *rows: Array) -> None:
        self.model, self.count, self.parameters = model, count, rows[0]
        parameters, self.start, self.asked, self.edges, self.pieces = (
            stops.shared_if_equal(np.ascontiguousarray(np.moveaxis(each, 0, -1))) for each in rows
        )
        self.horizon, self.equations = stops.shared_if_equal(self.edges[-1]), equations(model)
        self.fixed = (*(each[:, None] for each in bounds), parameters)

    def run(
        self, corners: Array, accuracy: float, longest: float | None, check: Callable[[], object], *results: Array
    ) -> None:
        """Fill in y and the end terms at the final time, the worst path excesses, and y at the asked times."""
        y, ends, path, seen = results
        model, jumps, n = self.model, len(self.model.form.jumps), len(self.start)
        longest = longest or stops.longest_step(model, self.parameters, float(self.horizon.max()))
        times, events = self._stops(corners)
        smooth = not (model.form.path or any(each.has(*model.form.states) for each in model.kinks))
        smooth &= n <= _FEW_STATES
        pair = (
            pairs.eighth() if smooth and accuracy <= _FINE and len(times) * accuracy**0.2 <= _FEW_STOPS else pairs.FIFTH
        )
        pair = pairs.THIRD if accuracy >= _ROUGH and n > _FEW_STATES and not model.form.path else pair
        depth = max(accuracy**2, _DEEPEST)
        front, now = self._front(longest, depth), np.zeros(1)
        stepper = Stepper(model, pair, accuracy, longest, check)
        alive = np.asarray(np.isfinite(front.y).all(axis=0) & np.isfinite(times).all(axis=0))
        for time, event in zip(times, events):
            time = stops.shared_if_equal(time)
            moving = np.flatnonzero(alive & (time - now > COINCIDENT * self.horizon))
            if len(moving):
                span = self._span(now, time)
                for k in stepper.cross(span, front, moving):
                    check()
                    one = front.of(np.array([k]))
                    alive[k] = implicit.cross(model, span.of(np.array([k])), one, accuracy)
                    front.put(np.array([k]), one)
                sizes = abs(front.y[:n])  # A state that has far outgrown its floor gets one from its own size.
                np.copyto(front.floor[:n], depth * sizes, where=sizes * depth**0.5 > front.floor[:n])
            now = time
            for k in np.unique(event[(event >= 0) & (event < jumps)]):
                after = self._at(self.equations.jumps[k], now, front.y)
                after[n:] += front.y[n:]
                np.copyto(front.y, after, where=event == k)
            if (event >= jumps).any():
                looking = np.flatnonzero(np.broadcast_to(event >= jumps, self.count))
                seen[looking, columns(event, looking) - jumps] = front.y[:, looking].T
        y[:], ends[:] = front.y.T, self._at(self.equations.ends, self.horizon, front.y).T
        if model.form.path:
            last = self._span(self.edges[-2], self.horizon)
            path[:] = np.maximum(front.worst, evaluate(model, self.equations.path, last, self.horizon, front.y)).T
        for each in results:
            each[~(alive & np.isfinite(y).all(axis=1) & np.isfinite(ends[:, 0]))] = np.nan

    def _stops(self, corners: Array) -> tuple[Array, Array]:
        """Times in order, and what happens at each: a jump's number, an asked time's after those, or -1."""
        marked = [stops.of_jumps(self.model, self.parameters), self.asked]
        plain = [self.edges[1:], corners[:, None], stops.of_switches(self.model, self.parameters, self.horizon.max())]
        times = stops.stacked(*marked, *plain)
        numbers = np.arange(len(times))[:, None]
        events = np.where((numbers < sum(map(len, marked))) & (times <= self.horizon * (1 + _AT_THE_END)), numbers, -1)
        times = times.clip(0, self.horizon)
        order = np.argsort(times, axis=0, kind="stable")
        return np.take_along_axis(times, order, 0), np.take_along_axis(events, order, 0)

    def _span(self, start: Array, end: Array) -> Span:
        middle = (start + end) / 2
        if self.edges.shape[1] == 1:
            piece = np.searchsorted(self.edges[1:-1, 0], middle, "right")
        else:
            piece = (self.edges[1:-1] <= middle).sum(axis=0)
        piece = stops.shared_if_equal(piece)
        left, right = (np.take_along_axis(self.edges, each[None], 0)[0] for each in (piece, piece + 1))
        if len(piece) == 1:
            coefficients = self.pieces[piece[0]]
        else:
            coefficients = np.take_along_axis(self.pieces, piece[None, None, None], 0)[0]
        return Span(start, end, self.horizon, left, right - left, coefficients, *self.fixed)

    def _at(self, function: Kernel, time: Array, y: Array) -> Array:
        """A function that uses no control."""
        out = np.empty((function.size, self.count))
        return function(out, time[None], y[: len(self.start)], self.pieces[0, 0], *self.fixed[2:])

    def _front(self, step: float, depth: float) -> Front:
        n, count = len(self.start), self.count
        y = np.zeros((self.equations.rates.size, count))
        y[:n] = self.start
        sizes = abs(y[:n])
        smallest = np.nan_to_num(np.where(sizes > 0, sizes, np.inf).min(axis=0, initial=np.inf), posinf=1)
        floor = np.where(sizes > 0, depth * sizes, _UNSEEN * smallest)
        high, probe = self.fixed[1], y[:n] + floor
        busy = np.where(np.isfinite(high), high, abs(self.pieces[:, 0]).max(axis=(0, 2))[:, None])
        busy[busy == 0] = 1
        rates = self.equations.rates(np.empty_like(y), self.horizon[None] / 2, probe, busy, *self.fixed[2:])
        totals = _TOTALS * self.horizon * np.nan_to_num(abs(rates[n:]), posinf=0)
        totals = np.maximum(totals, _UNSEEN * totals[0])  # A cost that is a difference can be rounding alone.
        floor = np.vstack([floor, np.where(totals > 0, totals, _DEEPEST)])
        worst = np.full((len(self.model.form.path), count), -np.inf)
        return Front(y, np.zeros(count), np.full(count, step), floor, worst)
