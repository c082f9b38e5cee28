"""The plans that shooting chooses among. A plan is one vector of pure numbers, whatever the problem's units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.compiled import Array
from ...model.instance import bounds_of
from ...simulation.polynomials import Curve, lobatto
from ...simulation.sizes import Sizes, measure
from ...simulation.system import System
from ..mesh.guesses import Start

_STEPS = 48  # Of each control, without a plan: enough for a few arcs in each of several seasons.
_MOST_PERIODS = 120  # A plan with more has neighbouring periods joined.
_SATURATED = 0.9  # Of a control's greatest effect. A range that is `_GENEROUS` times what this takes is not its scale.
_GENEROUS, _FARTHEST = 4.0, 1e15  # The second stands in for a missing bound.


@dataclass(frozen=True, eq=False)
class Plans:
    """A plan holds each control on each step, then the decisions, then the horizon.

    An entry is 0 at `origin` and 1 at `origin + span`, which are its bounds where it has both.
    """

    edges: Array  # Of the steps, as shares of the horizon.
    controls: int  # Entries for each step. With `ramps`: each control at the step's start, and then each at its end.
    origin: Array
    span: Array
    low: Array
    high: Array
    rest: Array  # The plan that does nothing, with the decisions and the horizon in the middle of their ranges.
    ramps: bool = False

    @property
    def steps(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def middles(self) -> Array:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def first_static(self) -> int:
        """The place of the first entry that is no control."""
        return self.steps * self.controls

    def levels(self, plan: Array) -> Array:
        """A view of the controls' entries, by step and control. Leading axes are kept."""
        return plan[..., : self.first_static].reshape(*plan.shape[:-1], self.steps, self.controls)

    def values(self, plan: Array) -> tuple[Array, Array, Array]:
        """The controls, the decisions and the horizon, in the problem's units."""
        values = self.origin + self.span * plan
        return self.levels(values), values[..., self.first_static : -1], values[..., -1]

    def of(self, controls: Array, decisions: Array, horizon: float) -> Array:
        """The nearest plan to these values. The controls are given for each step, or once for all."""
        values = np.concatenate([np.broadcast_to(controls, (self.steps, self.controls)).ravel(), decisions, [horizon]])
        return np.clip((values - self.origin) / self.span, self.low, self.high)

    def even(self, share: float) -> Array:
        """Every control at this share of its range."""
        plan = self.rest.copy()
        plan[: self.first_static] = share
        return np.clip(plan, self.low, self.high)

    @cached_property
    def full(self) -> Array:
        """Every control at the top of its range."""
        return self.even(1.0)

    def distance(self, plans: Array, plan: Array) -> Array:
        """The largest difference in a decision, or in a control as a root mean square over time."""
        squares = (plans - plan) ** 2
        controls = (self.edges[1:] - self.edges[:-1]) @ self.levels(squares)
        return np.concatenate([controls, squares[..., self.first_static :]], axis=-1).max(axis=-1) ** 0.5

    def curve(self, plan: Array) -> Curve:
        controls, _, horizon = self.values(plan)
        if self.ramps:
            return lobatto(2).curve(self.edges * horizon, controls.reshape(self.steps, 2, -1))
        return Curve(self.edges * horizon, controls[:, None])

    def as_start(self, plan: Array) -> Start:
        """Return a plan as a start for another method."""
        return Start(self.curve(plan), decisions=self.values(plan)[1])


def first_sizes(system: System) -> Sizes:
    """Measure the problem before anything has been simulated."""
    times = np.linspace(0, system.longest, 9)
    middle = np.where(np.isfinite(system.high - system.low), (system.low + system.high) / 2, system.rest)
    x, u = np.tile(system.start, (len(times) - 1, 1)), np.tile(middle, (len(times) - 1, 1))
    return measure(system, times[1:], np.diff(times), x, u, aiming=True)


def step_edges(system: System) -> Array:
    if not system.periods.size:
        return np.linspace(0, 1, _STEPS + 1)
    stride = -(-(len(system.periods) - 1) // _MOST_PERIODS)
    return np.append(system.periods[:-1:stride], system.periods[-1]) / system.periods[-1]


def plans_of(system: System, edges: Array, reach: Array, decisions: Array, ramps: bool = False) -> Plans:
    """`reach` is each control's natural size, which stands in for a bound that it lacks."""
    least, most = _bounds(system, edges)

    def entries(controls: Array, decisions: Array, horizon: float) -> Array:
        return np.concatenate([np.tile(controls, (len(edges) - 1) * (1 + ramps)), decisions, [horizon]])

    low = entries(least, system.decision_low, system.shortest)
    high = entries(most, system.decision_high, system.longest)
    rest = entries(system.rest, decisions, (system.shortest + system.longest) / 2)
    sizes = entries(reach, np.where(decisions, abs(decisions), 1), 0)
    origin = np.where(np.isfinite(low), low, np.minimum(rest, high) - sizes)
    span = np.where(np.isfinite(high), high, np.maximum(rest, low) + sizes) - origin
    acting = entries(_acting_ranges(system), np.full(len(decisions), np.inf), np.inf)
    span = np.where(np.isfinite(acting), acting, span)
    span[span == 0] = 1
    low, high, rest = ((each - origin) / span for each in (low, high, rest))
    return Plans(edges, len(reach) * (1 + ramps), origin, span, low, high, rest, ramps)


def _bounds(system: System, edges: Array) -> tuple[Array, Array]:
    """Return the controls' bounds. No slope need be steeper than crosses its control's whole range in one step."""
    least, most = system.low.copy(), system.high.copy()
    for j in (each.control for each in system.form.carried):
        low, high = (ends[j] for ends in bounds_of(system.problem))
        if 0 < high - low < np.inf:
            steep = (high - low) / (np.diff(edges).min() * system.longest)
            least[j], most[j] = np.clip([-steep, steep], least[j], most[j])
    return least, most


def _acting_ranges(system: System) -> Array:
    """Return how far above its lower bound each control's effect on the rates saturates, or infinity if it does not.

    Spending may act only near 50 a day, though its bound is 10,000 or there is none.
    """
    result, spans = np.full(len(system.low), np.inf), np.minimum(system.high - system.low, _FARTHEST)
    x = np.where(system.start == 0, abs(system.start).max(initial=0) / 100, system.start)
    usual = np.where(spans < _FARTHEST, system.low + spans / 2, system.rest + 1)
    for j in np.flatnonzero(np.isfinite(system.low) & (spans > 0) & ~system.model.affine):
        levels = np.append(0, spans[j] * 2.0 ** -np.arange(80)[::-1])
        u = np.where(np.arange(len(usual)) == j, system.low[j] + levels[:, None], usual)
        rates = system(system.model.values, np.full(len(u), system.longest / 2), np.tile(x, (len(u), 1)), u)[0]
        effects = abs(rates - rates[0])
        reached = levels[(effects >= _SATURATED * effects.max(axis=0)).argmax(axis=0).max()]
        if 0 < reached <= spans[j] / _GENEROUS:
            result[j] = reached
    return result
