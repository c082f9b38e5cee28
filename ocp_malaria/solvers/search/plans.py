"""The plans that the search chooses among. A plan is one vector of pure numbers, whatever the problem's units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.compiled import Array
from ...simulation.polynomials import Curve
from ...simulation.system import System

_STEPS = 48  # Of each control, without a plan: enough for a few arcs in each of several seasons.
_MOST_PERIODS = 120  # A plan with more has neighbouring periods joined.


@dataclass(frozen=True, eq=False)
class Plans:
    """A plan holds each control on each step, then the decisions, then the horizon.

    An entry is 0 at `origin` and 1 at `origin + span`, which are its bounds where it has both.
    """

    edges: Array  # Of the steps, as shares of the horizon.
    controls: int
    origin: Array
    span: Array
    low: Array
    high: Array
    rest: Array  # The plan that does nothing, with the decisions and the horizon in the middle of their ranges.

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
        controls = np.diff(self.edges) @ self.levels(squares)
        return np.concatenate([controls, squares[..., self.first_static :]], axis=-1).max(axis=-1) ** 0.5

    def curve(self, plan: Array) -> Curve:
        controls, _, horizon = self.values(plan)
        return Curve(self.edges * horizon, controls[:, None])


def step_edges(system: System) -> Array:
    if not system.periods.size:
        return np.linspace(0, 1, _STEPS + 1)
    stride = -(-(len(system.periods) - 1) // _MOST_PERIODS)
    return np.append(system.periods[:-1:stride], system.periods[-1]) / system.periods[-1]


def plans_of(system: System, least: Array, most: Array, reach: Array, decisions: Array) -> Plans:
    """`reach` is each control's natural size, which stands in for a bound that it lacks."""
    edges = step_edges(system)

    def entries(controls: Array, decisions: Array, horizon: float) -> Array:
        return np.concatenate([np.tile(controls, len(edges) - 1), decisions, [horizon]])

    low = entries(least, system.decision_low, system.shortest)
    high = entries(most, system.decision_high, system.longest)
    rest = entries(system.rest, decisions, (system.shortest + system.longest) / 2)
    sizes = entries(reach, np.where(decisions, abs(decisions), 1), 0)
    origin = np.where(np.isfinite(low), low, np.minimum(rest, high) - sizes)
    span = np.where(np.isfinite(high), high, np.maximum(rest, low) + sizes) - origin
    span[span == 0] = 1
    return Plans(edges, len(reach), origin, span, *((each - origin) / span for each in (low, high, rest)))
