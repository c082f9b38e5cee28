"""One run with its exact derivatives by the estimated parameters: the variational equations, integrated with it."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np
import sympy as sp

from ..model.compiled import Array, Compiled, call, per_model
from ..model.kinks import JUMPING, sides
from ..model.tabulated import Series
from ..simulation.batch import stops

_TOLERANCE = 1e-9  # Of the integrator. It keeps the log-likelihood's error near 1e-6.
_DEPTH = 1e-6  # A state is followed in relative terms down to this share of its initial value.
_LOOSE = 1e3  # Derivatives need fewer digits: they steer the search, and do not decide where it ends.
_COINCIDENT = 1e-12  # Of the span of time.
_INSIDE = 1e-9  # Of a phase.
_NUDGE = 1e-4  # Of a range: the step of a central difference.
# Adams's method takes half the steps of BDF unless the equations are stiff; then it runs out of steps.
_METHODS: list[dict[str, Any]] = [
    {"linear_multistep_method": "adams", "nonlinear_solver_iteration": "functional"},
    {"linear_multistep_method": "bdf"},
]
_ADAMS_STEPS, _BDF_STEPS = 5000, 100_000  # Over the whole span.
_FEWEST_STEPS = 300  # Between two times, however close.


class Sensitivities:
    """Calling it gives the states and then the outcomes' totals, as (time, component, value and each derivative).

    A parameter that moves a jump of the equations is the exception: its derivatives are central differences.
    """

    def __init__(self, model: Compiled, start: ca.SX, estimated: Sequence[int], times: Array, end: float) -> None:
        self.model, self.estimated, self.times, self.end = model, np.array(estimated, int), times, end
        form = model.form
        switches = (side for node in model.kinks if isinstance(node, JUMPING) for side in sides(node))
        read = sp.Tuple(*model.equations).atoms(Series)
        steps = (each.args[1] for each in read if each.rows.kind == "steps")
        timing = sp.Tuple(*switches, *steps, *(jump.time for jump in form.jumps))
        self.moving = np.array([timing.has(form.parameters[k], *form.states) for k in estimated], bool)
        self.equations = _equations(model, tuple(estimated))
        self.first = self.equations.carried(ca.vertcat(start, ca.SX(len(form.outcomes), 1)))
        self._timed = np.array([sp.Tuple(timing, *read).has(each) for each in form.parameters], bool)
        self._stops: tuple[Array, Array, Array] | None = None
        self._longest = 0.0
        self.stiff = False

    def __call__(self, parameters: Array, units: Array) -> Array:
        course = self._run(parameters, units * ~self.moving)
        for k in np.flatnonzero(self.moving):
            nudge = _NUDGE * units[k] * (np.arange(len(parameters)) == self.estimated[k])
            above, below = (self._run(parameters + sign * nudge, 0 * units)[..., 0] for sign in (1, -1))
            course[..., 1 + k] = np.nan_to_num((above - below) / (2 * _NUDGE))
        return course

    def _run(self, parameters: Array, units: Array) -> Array:
        jumps, edges = self._phases(parameters)
        size = self.equations.size
        z = _value(self.first, 0.0, np.zeros(size * (1 + len(units))), parameters, units)
        sizes = abs(z[:size])
        sizes[sizes == 0] = sizes[sizes > 0].min(initial=np.inf) if sizes.any() else 1
        scale = np.concatenate([_DEPTH * sizes, np.tile(_LOOSE * sizes, len(units))])
        course = np.full((len(self.times), len(z)), np.nan)
        firsts = np.searchsorted(self.times, edges - _COINCIDENT * self.end)
        for start, end, first, last in zip(edges, [*edges[1:], None], firsts, [*firsts[1:], None]):
            for k in np.flatnonzero(jumps == start):
                z = _value(self.equations.jumps[k], start, z, parameters, units)
            course[first:last] = z
            if end is not None and end - start > _COINCIDENT * self.end:
                clocks = np.append((self.times[first:last] - start) / (end - start), 1).round(12)
                later = clocks > _COINCIDENT * self.end / (end - start)
                rest = np.concatenate([[start, end - start], scale, parameters, units])
                values = self._across(z / scale, rest, clocks[later], (end - start) / self.end)
                if values is None:
                    return np.full((len(self.times), size, 1 + len(units)), np.nan)
                course[first:last][later[:-1]], z = values[:-1] * scale, values[-1] * scale
        return course.reshape(len(self.times), -1, size).transpose(0, 2, 1)

    def _phases(self, parameters: Array) -> tuple[Array, Array]:
        """The time of each jump, and the edges of the spans on which the equations are smooth."""
        row = parameters[None]
        self._longest = self._longest or stops.longest_step(self.model, row, self.end) / self.end
        if self._stops is None or (self._stops[0] != parameters[self._timed]).any():
            jumps, switches = stops.of_jumps(self.model, row)[:, 0], stops.of_switches(self.model, row, self.end)[:, 0]
            edges = np.unique(np.r_[0, jumps, switches, self.end].clip(0, self.end))
            self._stops = parameters[self._timed], jumps, edges
        return self._stops[1:]

    def _across(self, z: Array, rest: Array, clocks: Array, share: float) -> Array | None:
        """The values at `clocks`, which run to 1 over a phase that is this `share` of the whole."""
        grid, places = np.unique(clocks, return_inverse=True)
        widest = share * np.diff(grid, prepend=0).max()
        longest = float(f"{min(self._longest / share, 1):.1g}")  # Rounded, so that phases share integrators.
        for stiff in (True,) if self.stiff else (False, True):
            steps = max(_FEWEST_STEPS, int(round((_BDF_STEPS if stiff else _ADAMS_STEPS) * widest, -2)))
            integrator = _integrator(self.equations.rates, tuple(grid), stiff, steps, longest)
            try:
                result = call(integrator, z, np.empty(0), rest)
            except RuntimeError:
                continue
            if result is not None and np.isfinite(result[0]).all():
                self.stiff = stiff
                return result[0][places]
        return None


def _value(function: ca.Function, *inputs: Any) -> Array:
    outputs = call(function, *inputs)
    assert outputs is not None  # Arithmetic cannot fail; it gives NaN.
    return outputs[0][0]


class _Equations:
    """Functions of z: the states and totals, followed by their derivative by each estimated parameter."""

    def __init__(self, model: Compiled, estimated: tuple[int, ...]) -> None:
        form = model.form
        totals = ca.SX.sym("totals", len(form.outcomes))
        self._y, self.size = ca.vertcat(model.x, totals), len(form.states) + len(form.outcomes)
        self._slopes, units = ca.SX.sym("slopes", self.size, len(estimated)), ca.SX.sym("units", len(estimated))
        self._inputs = [model.t, ca.vertcat(self._y, ca.vec(self._slopes)), model.p, units]
        self._estimated = model.p[list(estimated), :]
        self.rates = self.carried(model.column([*form.rates, *(rate for _, rate in form.outcomes)]))
        self.jumps = [
            self.carried(
                ca.vertcat(
                    model.column([dict(jump.changes).get(x, x) for x in form.states]),
                    totals + model.column([dict(jump.outcomes).get(name, sp.S.Zero) for name, _ in form.outcomes]),
                )
            )
            for jump in form.jumps
        ]

    def carried(self, value: ca.SX) -> ca.Function:
        """(t, z, parameters, units) -> a function of the states and totals, followed by its derivatives."""
        seeds = ca.vertcat(self._slopes, ca.diag(self._inputs[3]))
        slopes = ca.jtimes(value, ca.vertcat(self._y, self._estimated), seeds)
        return ca.Function("carried", self._inputs, [ca.densify(ca.vertcat(value, ca.vec(slopes)))])


_equations = per_model(_Equations)


@lru_cache(maxsize=16)
def _phase(rates: ca.Function) -> dict[str, ca.SX]:
    """Scaled equations on a clock from 0 to 1. They see their own side of a switch at either end."""
    clock, start, width = ca.SX.sym("clock"), ca.SX.sym("start"), ca.SX.sym("width")
    _, z, parameters, units = rates.sx_in()
    scale = ca.SX.sym("scale", z.numel())
    time = start + width * ca.fmin(ca.fmax(clock, _INSIDE), 1 - _INSIDE)
    ode = width * rates(time, z * scale, parameters, units) / scale
    return {"t": clock, "x": z, "p": ca.vertcat(start, width, scale, parameters, units), "ode": ode}


@lru_cache(maxsize=256)
def _integrator(rates: ca.Function, grid: tuple[float, ...], stiff: bool, steps: int, longest: float) -> ca.Function:
    options = {"reltol": _TOLERANCE, "abstol": _TOLERANCE, "max_num_steps": steps, "max_step_size": longest}
    quiet = {"disable_internal_warnings": True, "show_eval_warnings": False}
    return ca.integrator("phase", "cvodes", _phase(rates), 0, list(grid), options | quiet | _METHODS[stiff])
