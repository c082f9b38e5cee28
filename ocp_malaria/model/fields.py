"""A problem's fields stand apart from `Problem`, so that the code which checks them need not import it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import sympy as sp

from .dates import Calendar
from .flows import Flow
from .frozen import Frozen
from .language import Pulse
from .ranges import Bounds
from .statement import Statement


@dataclass(frozen=True, kw_only=True, repr=False)
class ProblemFields:
    """`Problem` describes each of these, and checks them when it is made."""

    states: Mapping[Any, Any]
    controls: Mapping[Any, Any] = field(default_factory=dict)
    dynamics: Mapping[Any, Any] = field(default_factory=dict)
    horizon: Any
    parameters: Mapping[Any, Any] = field(default_factory=dict)
    running_cost: Any = None
    final_cost: Any = None
    constraints: Sequence[Any] = ()
    plan: Any = None
    strategies: Mapping[str, Any] = field(default_factory=dict)
    scenarios: Mapping[str, Mapping[Any, Any]] = field(default_factory=dict)
    new_infections: Mapping[Any, Any] = field(default_factory=dict)
    outcomes: Mapping[str, Any] = field(default_factory=dict)
    name: str = "problem"
    title: str = ""
    citation: str = ""
    time_unit: str = "day"
    labels: Mapping[Any, Any] = field(default_factory=dict)
    assumed: Mapping[Any, str] = field(default_factory=dict)
    decisions: Mapping[Any, Any] = field(default_factory=dict)
    pulses: Sequence[Pulse] = ()
    start_date: date | str | None = None
    districts: Any = field(default_factory=dict)
    flows: Sequence[Flow] = field(default=(), compare=False)
    terms: Sequence[Any] = field(default=(), compare=False)
    history: Mapping[Any, Any] = Frozen()
    _statement: Statement = field(default=Statement(), compare=False)  # `dataclasses.replace` hands it on.
    levels: Frozen[tuple[float, ...]] = field(init=False)
    scenario: str | None = field(default=None, init=False, compare=False)
    strategy: str = field(default="all", init=False, compare=False)
    # What the chosen strategy and scenario replaced, so that choosing another starts from the stated problem.
    _stated_bounds: Frozen[Bounds] = field(init=False, compare=False)
    _stated_pulses: tuple[Pulse, ...] = field(init=False, compare=False)
    _stated_values: Frozen[Any] = field(init=False, compare=False)
    _idle: frozenset[sp.Symbol] = field(init=False, compare=False)
    _functions: tuple[sp.Expr, ...] = field(init=False, compare=False)  # Every call in the equations, found once.

    @property
    def calendar(self) -> Calendar | None:
        """Turns times into dates and back, if there is a `start_date`."""
        return Calendar(self.start_date, self.time_unit) if isinstance(self.start_date, date) else None
