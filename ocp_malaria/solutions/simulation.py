"""A problem's course under a given control."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from ..errors import InputError
from ..model import checks
from ..model.compiled import Array
from ..model.frozen import name_of
from ..model.instance import bounds_of
from ..model.problem import Problem, checked
from ..model.ranges import Values, closed, formula
from ..model.reading import time_of
from ..model.standard import standard_form
from ..model.strata.arrays import Stratified
from ..model.strata.axes import cell_names, shape_of
from ..model.strata.lookup import expand_values, resolve
from ..model.strata.templates import Named
from ..plotting import draw_figure
from ..simulation import peaks, replay, schedules
from ..simulation.delays import Course
from ..simulation.interrupts import interruptible
from ..simulation.polynomials import Curve, lobatto, subdivided
from ..simulation.system import System
from .reading import locate, term_columns

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_ACCURACY = 1e-10  # The integrator's tolerance.
_POINTS, _POINTS_AN_INTERVAL = 600, 8  # The least that `t` has: enough to draw straight lines between.
_BEFORE = 1e-9  # `t` has a point this share of an interval before each jump of a control.
_AT_BOUND = 1e-10  # Of a decision's range.
_JUMP = 1e-3  # Of a control's largest value.


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """States and controls over time. `simulation["I_h"]` gives one of them at the times `simulation.t`.

    Attributes:
        objective: the running cost's integral plus the final cost.
        outcomes: name -> total over the horizon.
    """

    problem: Problem
    objective: float
    outcomes: Mapping[str, float]
    _states: Curve
    _controls: Curve  # The form's, to be clipped to its bounds.
    _floors: Array  # 0 for the states that cannot be negative, whose polynomials may dip below by their error.
    _decisions: Array = field(default_factory=lambda: np.empty(0), kw_only=True)  # The form's; the problem's are first.

    @property
    def decisions(self) -> dict[str, float]:
        """Name -> the value of each of the problem's decisions."""
        chosen = zip(self.problem.decisions.items(), self._decisions.tolist())
        return {name_of(each): _snapped(value, *closed(bounds)) for (each, bounds), value in chosen}

    @property
    def pulse_times(self) -> tuple[float, ...]:
        """When each of the problem's pulses happens."""
        return tuple(_value(self.problem, self._decisions, pulse.time) for pulse in self.problem.pulses)

    @property
    def horizon(self) -> float:
        """The final time."""
        return float(self._states.edges[-1])

    @cached_property
    def t(self) -> Array:
        """Rising times from 0 to the horizon, closer where the course changes quickly."""
        edges = self._states.edges
        counts = np.ceil(np.diff(edges) * _POINTS / self.horizon).astype(int).clip(_POINTS_AN_INTERVAL)
        before = edges[1:-1] - _BEFORE * np.diff(edges)[:-1]
        left, right = self._control_values(before), self._control_values(edges[1:-1])
        jumps = (abs(left - right) > _JUMP * abs(self._control_values(edges)).max(axis=0)).any(axis=1)
        if self.problem.pulses:
            jumps |= (abs(edges[1:-1, None] - self.pulse_times) <= _BEFORE * self.horizon).any(axis=1)
        return _read_only(np.union1d(subdivided(edges, counts), before[jumps]))

    def at(self, t: Any) -> dict[str, Any]:
        """Every state, control and named term at a time or a date, or at several. An array comes whole and by cell."""
        times, statement = self._within(t), self.problem._statement
        columns = self._cells(times) | self._term_cells(times)
        for name, array in statement.arrays.items():
            if array.axes and (cells := cell_names(name, array.axes))[0] in columns:
                columns[name] = np.stack([columns[each] for each in cells], -1).reshape(
                    *times.shape, *shape_of(array.axes)
                )
        return {name: values if values.ndim else float(values) for name, values in columns.items()}

    def __getitem__(self, name: object) -> Array:
        """Time is the first axis of the result. The others are those of an array that has no label given."""
        key = resolve(self.problem._statement.families, name)
        if not isinstance(key, Stratified) and name_of(key) in self._columns:
            return self._columns[name_of(key)].copy()
        whole, places = locate(self.problem, key)
        if isinstance(whole, Named):
            return self._terms(self.t, (whole.name,))[whole.name][:, places]
        return np.stack([self._columns[whole.cells[k].name] for k in places.flat], -1).reshape(-1, *places.shape)

    def to_frame(self) -> "pd.DataFrame":
        """One row for each of the times `t`, and a column for each cell of the states, controls and named terms."""
        import pandas as pd

        return pd.DataFrame({"t": self.t, **self._columns, **self._term_cells(self.t)})

    def plan_table(self) -> "pd.DataFrame":
        """A row for each period, district and intervention, and for each pulse: its level, quantities and cost.

        The periods are the plan's, or else months, quarters or years. Under a `start_date`, `from` and `to` are the
        first and the last day. A level is a control's mean over its period. The columns add up to the outcomes.
        """
        from .ledger import ledger

        return ledger(simulate(self.problem, self))

    def plot(self, *, width: str | float | None = None) -> "Figure":
        """The controls and the states, as a matplotlib figure "one-column", "two-column" or so many inches wide."""
        return draw_figure(self, width=width)

    def __repr__(self) -> str:
        return f"<Simulation of {self.problem.name}: objective {self.objective:.9g} over {self.horizon:g}>"

    @cached_property
    def _columns(self) -> dict[str, Array]:
        return self._cells(self.t)

    def _cells(self, times: Array) -> dict[str, Array]:
        values = np.concatenate([self._state_values(times), self._control_values(times)], axis=-1)
        return {each.name: values[..., k] for k, each in enumerate((*self.problem.states, *self.problem.controls))}

    def _terms(self, times: Array, names: tuple[str, ...]) -> dict[str, Array]:
        course = Course(self.horizon, lambda when: np.maximum(self._states(when), self._floors), self._controls)
        return term_columns(self.problem, course, self._decisions, times, names) if names else {}

    def _term_cells(self, times: Array) -> dict[str, Array]:
        statement = self.problem._statement
        return {
            cell: values[..., k]
            for name, values in self._terms(times, tuple(statement.term_cells)).items()
            for k, cell in enumerate(cell_names(name, statement.terms[name].axes))
        }

    def _within(self, t: Any) -> Array:
        t = time_of(self.problem, t)
        try:
            times = np.asarray(t, float)
        except (TypeError, ValueError):
            raise InputError(f"a time must be a number, not {t!r}") from None
        inside = (times >= 0) & (times <= self.horizon * (1 + _BEFORE))
        if not inside.all():
            raise InputError(f"the time {times[~inside].flat[0]:g} is outside the horizon, 0 to {self.horizon:g}")
        return times

    def _state_values(self, times: Array) -> Array:
        return np.maximum(self._states(times), self._floors)[..., : len(self.problem.states)]

    def _control_values(self, times: Array) -> Array:
        return np.clip(self._stated_controls(times), *bounds_of(self.problem))

    @cached_property
    def _stated_controls(self) -> Curve:
        """The problem's own controls, some of which the form may carry as states."""
        carried = standard_form(self.problem).carried
        if not carried:
            return self._controls
        nodes, edges = lobatto(max(self._states.degree, self._controls.degree) + 1), self._states.edges
        values = self._controls(nodes.times(edges))
        values[..., [each.control for each in carried]] = self._states.on(nodes)[..., [each.state for each in carried]]
        return nodes.curve(edges, values)


def _snapped(value: float, low: float, high: float) -> float:
    """An interior-point method stops just short of a bound."""
    near = _AT_BOUND * (high - low if high - low < np.inf else 0)
    return low if value - low <= near else high if high - value <= near else value


def _read_only(values: Array) -> Array:
    values.flags.writeable = False
    return values


def simulate(problem: Problem, controls: Simulation | Mapping[Any, Any] | None = None) -> Simulation:
    """Integrate the problem under given controls and decisions. Constraints and the plan are not imposed.

    `controls` is a `Solution`, whose control is replayed under this problem's values, or a dictionary from controls
    to a level, a SymPy expression in `t`, a function of time, or `(times, levels)` with each level held from its time
    on. Controls left out rest at 0, or at the bound nearest to it. A free horizon counts as its longest.

    The dictionary may also give decisions their values. One that is left out rests too, unless it is a date or the
    start of a repeating season: those take the middle of their range.
    """
    system = System(checked(problem))
    if isinstance(controls, Simulation):
        system, control = _borrowed(system, controls)
    elif controls is None or isinstance(controls, Mapping):
        cells = expand_values(problem._statement.families, controls or {}, "the level of", whole=tuple)
        given = {name_of(key): value for key, value in cells.items()}
        system = schedules.deciding(system, given)
        schedule = {name: value for name, value in given.items() if name not in problem.decisions}
        horizon = _value(problem, system.decisions, formula(checks.sequence(problem.horizon)[-1]))
        system, control = schedules.driven(system, schedules.as_curve(system, schedule, horizon))
    else:
        raise InputError(
            f"controls must be a Solution or a dictionary such as {{'u': 0.5}}, not a {type(controls).__name__}"
        )
    with interruptible(), np.errstate(all="ignore"):
        run = replay.forward(system, control, _ACCURACY)
        objective, horizon = run.objective, float(control.edges[-1])
        if system.form.peaks:
            assumed, system = system, peaks.at_peaks(system, run)
            objective += float(system.at_end(horizon, run.last)[0][0] - assumed.at_end(horizon, run.last)[0][0])
    floors = np.where((run.x >= 0).all(axis=(0, 1)), 0, -np.inf)
    return Simulation(problem, objective, run.outcomes, run.states, run.controls, floors, _decisions=system.decisions)


def _value(problem: Problem, decisions: Array, value: Any) -> float:
    """Of an expression in the parameters and decisions."""
    return float(Values({**problem.parameters, **dict(zip(problem.decisions, decisions))}, {}).put_in(sp.S(value)))


def _borrowed(system: System, known: Simulation) -> tuple[System, Curve]:
    for kind in ("controls", "decisions"):
        ours, theirs = (", ".join(map(name_of, getattr(each, kind))) for each in (system.problem, known.problem))
        if ours != theirs:
            raise InputError(f"the solution's {kind} are {theirs or 'none'}, and the problem's {ours or 'none'}")
    if not system.shortest * (1 - _BEFORE) <= known.horizon <= system.longest * (1 + _BEFORE):
        raise InputError(f"the solution's horizon is {known.horizon:g}, and the problem's {system.problem.horizon}")
    schedules.check_bounds(system, known._control_values(known.t))
    system = schedules.deciding(system, known.decisions)
    # Its polynomials overshoot its own bounds, so they cannot simply be clipped to wider ones.
    bounds = zip(bounds_of(known.problem), bounds_of(system.problem))
    if all((theirs == ours).all() for theirs, ours in bounds):
        return schedules.driven(system, known._stated_controls)
    values: Callable[[Array], Array] = known._control_values
    return schedules.driven(system, schedules.fitted(values, known._controls.edges))
