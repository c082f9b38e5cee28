"""What the model says that each row of data should be, for many values at once or with derivatives for one."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import casadi as ca
import numpy as np
import sympy as sp

from ..errors import InputError
from ..kernels import LANES, Kernel
from ..model.compiled import Array, compiled, evaluate
from ..model.instance import instance
from ..model.language import delay, t
from ..model.translation import to_casadi
from ..simulation.batch import run_many, stops
from ..simulation.polynomials import constant
from . import differences
from .history import History
from .observations import Column, Total
from .sensitivities import Sensitivities

# A period's totals are read this share of the data's span early, so that a pulse counts in the period that it opens.
_EARLY = 1e-11
_STIFF = 20_000  # The fastest rate times the data's span. Past it, explicit steps cost more than an implicit run each.
# A state below 0 by this share of its own largest value, or of the largest state's, is there by the integrator's error.
_OWN_ERROR, _ROUNDING = 1e-7, 1e-14
_MOST_VARIATIONAL = 200  # States. With more, runs side by side in the compiled model are far quicker.
_LOOKS = 8  # Times at which that largest value is sought.
_MOST_NUMBERS = 2**22  # That one call of the batch engine returns.


class Pace(NamedTuple):
    """How to integrate values that are alike. Finding it can take longer than a batch of runs."""

    stiff: bool
    longest: float | None = None  # Step.


class Predictor:
    def __init__(self, history: History, columns: Sequence[Column], end: float) -> None:
        self._history = history
        self.columns, self.end, self.given = tuple(columns), end, instance(history.problem)
        form, model = self.given.form, compiled(self.given.form)
        self.estimated = [form.parameters.index(each) for each in history.symbols]
        totals = ca.SX.sym("totals", len(form.outcomes))
        symbols = (t, *form.states, *(Total(name) for name, _ in form.outcomes), *form.parameters)
        known = dict(zip(symbols, ca.vertsplit(ca.vertcat(model.t, model.x, totals, model.p))))
        self._values, self._slopes = [], []
        self._factors = [np.reshape(list(each.factors.values()), (-1, len(each.times))).T for each in self.columns]
        for column in self.columns:
            if (expression := history.put_in(column.expression)).has(delay):
                raise InputError(
                    f"what the column {column.name!r} observes has a delay; make it an outcome, and count it"
                )
            factors = {each: ca.SX.sym("factor") for each in column.factors}
            inputs = [model.t, ca.vertcat(model.x, totals), ca.vertcat(ca.SX(0, 1), *factors.values()), model.p]
            value = to_casadi([expression], known | factors)
            slopes = [ca.gradient(value, inputs[1]), ca.gradient(value, model.p)[self.estimated, :]]
            self._values.append(Kernel(inputs, value))
            self._slopes.append(ca.Function("observed", inputs, [ca.densify(each) for each in (value, *slopes)]))
        start = model.column([sp.S(history.problem.states.get(x, 0)) for x in form.states])
        self._start = ca.Function("start", [model.p], [ca.densify(start)])
        marks = [self._marks(each) for each in self.columns]
        self.times = np.unique(np.concatenate(marks, axis=None))
        self._places = [np.searchsorted(self.times, each) for each in marks]
        self._differenced = bool(model.delays) or len(form.states) > _MOST_VARIATIONAL
        self.sensitivities: Callable[[Array, Array], Array]
        if self._differenced:
            courses = partial(self._courses, times=self.times, accuracy=differences.ACCURACY)
            self.sensitivities = partial(differences.differentiate, courses, self.estimated)
            return
        rates = ca.jacobian(model.rates, model.x)
        self._jacobian = ca.Function("jacobian", [model.t, model.x, model.p], [ca.vec(ca.densify(rates))])
        self.sensitivities = Sensitivities(model, start, self.estimated, self.times, end)
        self._alone = Sensitivities(model, start, [], self.times, end)

    def forget_stiffness(self) -> None:
        """Let the integrator try its quicker method again."""
        if isinstance(self.sensitivities, Sensitivities):
            self.sensitivities.stiff = False

    def _marks(self, column: Column) -> Array:
        periods = np.array([column.starts, column.ends]) - _EARLY * self.end * column.is_count
        has_states = column.expression.has(*self.given.form.states) or not column.is_count
        return np.vstack([column.times if has_states else periods[0], periods]).clip(0)

    def _parameters(self, values: Array) -> Array:
        parameters = np.tile(self.given.parameters, (*values.shape[:-1], 1))
        parameters[..., self.estimated] = values
        return parameters

    def _by_row(self, column: Column, places: Array, course: Array) -> Array:
        """The states at each row's time and the totals over its period, from both at `times` on the first axis."""
        n = len(self.given.start)
        before = (course[places[1], n:].T * (column.starts > 0)).T
        return np.concatenate([course[places[0], :n], course[places[2], n:] - before], axis=1)

    def with_slopes(self, values: Array, units: Array) -> list[tuple[Array, Array]]:
        """For each column, its means, and their derivatives by each value measured in its unit."""
        parameters = self._parameters(values)
        course, result = self.sensitivities(parameters, units), []
        for column, places, factors, function in zip(self.columns, self._places, self._factors, self._slopes):
            rows = self._by_row(column, places, course)
            mean, by_course, direct = evaluate(function, column.times, rows[..., 0], factors, parameters)
            result.append((mean[:, 0], np.einsum("ry,ryp->rp", by_course, rows[..., 1:]) + direct * units))
        return result

    def means(self, values: Array, accuracy: float = 1e-7, pace: Pace | None = None) -> list[Array]:
        """For each column, its means with a row for each row of `values`."""
        size = len(self.times) * (len(self.given.start) + len(self.given.form.outcomes) + 1)
        parts = np.array_split(values, min(1 + len(values) * size // _MOST_NUMBERS, len(values)))
        pace = pace or Pace(self._is_stiff(values))
        return [np.vstack(each) for each in zip(*(self._means(part, accuracy, pace) for part in parts))]

    def _means(self, values: Array, accuracy: float, pace: Pace) -> list[Array]:
        parameters, result = self._parameters(values), []
        if pace.stiff:  # The batch engine would start its implicit integrator afresh at every row.
            course = np.concatenate([self._alone(row, np.empty(0)) for row in parameters], axis=-1)
        else:
            course = np.moveaxis(self._courses(parameters, self.times, accuracy, pace.longest), 0, -1)
        lanes = np.arange(max(len(values), LANES)).clip(max=len(values) - 1)  # A kernel takes no fewer.
        for column, places, factors, function in zip(self.columns, self._places, self._factors, self._values):
            means, rows = np.empty((len(factors), 1, len(lanes))), self._by_row(column, places, course)
            inputs = (column.times[:, None, None], rows[..., lanes], factors[..., None], parameters.T[None][..., lanes])
            function.scan([np.ascontiguousarray(each) for each in inputs], [means])
            result.append(means[:, 0, : len(values)].T)
        return result

    def find_pace(self, values: Array) -> Pace:
        longest = (
            None
            if self._differenced
            else stops.longest_step(compiled(self.given.form), self._parameters(values), self.end)
        )
        return Pace(self._is_stiff(values), longest)

    def _is_stiff(self, values: Array) -> bool:
        """Say whether the equations are stiff at the median of these rows of values."""
        if self._differenced:
            return False
        n, parameters = len(self.given.start), self._parameters(np.median(values, axis=0))
        (rows,) = evaluate(self._jacobian, self.times, self._alone(parameters, np.empty(0))[:, :n, 0], parameters)
        jacobians = np.nan_to_num(rows, posinf=0, neginf=0).reshape(-1, n, n)
        return bool(np.median(abs(np.linalg.eigvals(jacobians)).max(axis=1)) * self.end > _STIFF)

    def last_states(self, values: Array) -> Array:
        """At the end of the data, before any pulse then."""
        times = np.linspace(0, self.end * (1 - _EARLY), _LOOKS)
        course = self._courses(self._parameters(values), times, 1e-9)[..., : len(self.given.start)]
        last, sizes = course[:, -1], abs(course).max(axis=1)
        noise = _OWN_ERROR * sizes + _ROUNDING * sizes.max(axis=1, keepdims=True)
        return np.where((last < 0) & (last >= -noise), 0.0, last)

    def accrue(self, values: Array, nodes: list[sp.Expr]) -> dict[sp.Expr, float]:
        """Return each `total` or `integral` at the end of the data, before any pulse then."""
        history, names = self._history.with_totals(nodes)
        wider = Predictor(history, self.columns, self.end)
        last = wider._courses(wider._parameters(values[None]), np.array([self.end * (1 - _EARLY)]), 1e-9)[0, 0]
        totals = dict(zip((name for name, _ in wider.given.form.outcomes), last[len(wider.given.start) :]))
        return {node: float(f"{totals[name]:.9g}") for node, name in zip(nodes, names)}

    def _courses(self, parameters: Array, times: Array, accuracy: float, longest: float | None = None) -> Array:
        starts = np.array(self._start.map(len(parameters))(parameters.T)).T
        runs = run_many(
            self.given, constant(self.given.rest, self.end), parameters, starts, times, accuracy, longest=longest
        )
        return np.concatenate([runs.states, runs.totals[..., 1:]], axis=-1)
