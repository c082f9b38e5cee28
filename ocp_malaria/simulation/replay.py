"""A given control run through adaptive integrators."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from ..errors import SolveError
from ..model.compiled import Array, Compiled, call, per_model
from . import calendar
from .delays import Course, echoes
from .large import LargeSteps
from .polynomials import INSIDE, Curve, Nodes, lobatto, subdivided
from .sizes import largest
from .system import System

NODES = lobatto(13)  # Where each piece is sampled: about twice the degree of any method's own polynomials.
_INNER = Nodes(lobatto(27).points[1::2])  # Where the delays are read: not at a piece's ends, where they may jump.
_FEWEST_PIECES = 8
_ECHOES = 4  # The times that a delay passes on an edge. What is left of a jump by then is found by halving.
_MANY_STATES = 300  # Beyond, SciPy takes the steps if it can.
_WIDENING = 1.3  # A large model's next piece is halved untried if it is wider than the last, widened by this.
_MOST_PIECES = 20_000
_THINNEST = 1e-9  # A piece this share of the horizon is not split again.
_SMOOTHNESS = 1e3  # A piece's polynomial may miss the integrator by this many times the integrator's tolerance.
_DEEPEST = 1e-12  # A dwindling state is followed in relative terms down to this share of its size, as it may rebound.
_TOTALS = 1e-4  # Totals are followed in relative terms down to this share of their natural size.
# An explicit pair is the quickest unless a piece is stiff; then it gives up early and BDF takes over.
_INTEGRATORS = {"erk": {"max_num_steps": 12}, "cvodes": {"max_num_steps": 5000, "disable_internal_warnings": True}}
_HAS_EXPLICIT = any(Path(ca.__file__).parent.glob("*casadi_integrator_erk*"))  # `has_integrator` is noisy if not.


@dataclass(frozen=True)
class Replay:
    """Arrays are indexed by piece and node."""

    states: Curve
    controls: Curve  # Before clipping to the bounds, on the same pieces.
    times: Array
    weights: Array
    x: Array
    u: Array
    objective: float
    outcomes: dict[str, float]
    last: Array  # The states at the final time, after any jump there.

    @property
    def course(self) -> Course:
        return Course(float(self.states.edges[-1]), self.states, self.controls)

    def cut_at(self, system: System, edges: Array) -> "Replay":
        """The same course on `edges`, which must include its own."""
        return sampled(
            system, self.states.on_edges(edges), self.controls.on_edges(edges), self.objective, self.outcomes, self.last
        )


def sampled(
    system: System,
    states: Curve,
    controls: Curve,
    objective: float,
    outcomes: dict[str, float],
    last: Array,
    x: Array | None = None,
) -> Replay:
    """From curves on the same edges, and the states at the nodes if they are known."""
    edges, x = states.edges, states.on(NODES) if x is None else x
    times, weights, u = NODES.times(edges), NODES.quadrature(edges), system.clip(controls.on(NODES))
    return Replay(NODES.curve(edges, x), controls, times, weights, x, u, objective, outcomes, last)


@cache
def _chebyshev(degree: int) -> ca.Function:
    position = ca.SX.sym("position")
    terms = [ca.SX(1), 2 * position - 1]
    double = 2 * terms[1]
    while len(terms) <= degree:
        terms.append(ca.SX.binary(ca.OP_SUB, ca.SX.binary(ca.OP_MUL, double, terms[-1]), terms[-2]))
    return ca.Function("chebyshev", [position], [ca.vertcat(*terms[: degree + 1])])


def _polynomial(name: str, size: int, degree: int, position: ca.SX) -> tuple[ca.SX, ca.SX]:
    coefficients = ca.SX.sym(name, size, degree + 1)
    return ca.vec(coefficients), coefficients @ _chebyshev(degree)(position)


@per_model
def _equations(model: Compiled, degree: int, density_degree: int | None) -> dict[str, ca.SX]:
    """Over one piece, in scaled quantities. With `density_degree` they are the costates', which run backward."""
    clock, start, width = ca.SX.sym("clock"), ca.SX.sym("start"), ca.SX.sym("width")
    position = clock if density_degree is None else 1 - clock
    time = start + width * ca.fmin(ca.fmax(position, INSIDE), 1 - INSIDE)
    n, m = model.x.numel(), model.u.numel()
    low, high = ca.SX.sym("low", m), ca.SX.sym("high", m)
    control, u = _polynomial("u", m, degree, position)
    u = ca.fmin(ca.fmax(u, low), high)
    count = n + 1 + len(model.form.outcomes) if density_degree is None else n
    y, scale = ca.SX.sym("y", count), ca.SX.sym("scale", count)
    # The delays' values, and then their prices, are polynomials too.
    known, read = _polynomial(
        "z", len(model.delays) * (1 + (density_degree is not None)), len(_INNER.points) - 1, position
    )

    def at(function: ca.Function, *point: ca.SX) -> ca.SX:
        last = ca.vertcat(model.p, read)[: function.numel_in(len(point)), 0]
        return function.call([*point, last])[0]

    if density_degree is None:
        point, data = (time, (y * scale)[:n], u), [control]
        rates = ca.vertcat(at(model.values, *point), at(model.totals, *point))
    else:
        state, x = _polynomial("x", n, len(NODES.points) - 1, position)
        multiplier, density = _polynomial("density", model.density.numel(), density_degree, position)
        inputs = [model.t, model.x, model.u, model.costate, model.density]
        adjoint = model.function(inputs, [ca.gradient(model.hamiltonian, model.x)])
        rates, data = at(adjoint, time, x, u, y * scale, density), [control, state, multiplier]
    parameters = ca.vertcat(scale, start, width, low, high, model.p, *data, known)
    return {"t": clock, "x": y, "p": parameters, "ode": width * rates / scale}


@per_model
def _field(model: Compiled, *degrees: int | None) -> ca.Function:
    equations = _equations(model, *degrees)
    return ca.Function("field", [equations[k] for k in "txp"], [ca.densify(ca.cse(equations["ode"]))])


@per_model
def _integrator(model: Compiled, name: str, accuracy: float, *degrees: int | None) -> Callable[[Array, Array], Any]:
    """Return a function from the start and the numbers of a piece to the values at its other nodes, or to None."""
    equations, n = _equations(model, *degrees), model.x.numel()
    accuracy *= 10 if name == "erk" else 1  # The pair goes on with the better of its two results.
    options: dict[str, Any] = {
        "reltol": accuracy,
        "abstol": accuracy,
        "show_eval_warnings": False,
        **_INTEGRATORS[name],
    }
    if name == "erk":  # BDF's linear algebra grows faster with the states than the equations do.
        options["max_num_steps"] = max(options["max_num_steps"], n)
    integrator = ca.integrator("replay", name, equations, 0, NODES.points[1:].tolist(), options)
    return lambda y, numbers: next(iter(call(integrator, y, np.empty(0), numbers) or ()), None)


class Stepper:
    """Gets across one piece after another, by the first integrator and scale that can."""

    def __init__(self, system: System, *settings: Any) -> None:
        self.system, self.settings = system, settings
        self.shared = np.concatenate([system.low, system.high, system.parameters])
        self.read = np.empty((2, 0))  # The coefficients of what the delays read on the last piece.
        self.stiff_above = np.inf  # The explicit pair gave up on a piece this wide.
        self.large = None
        if len(system.start) > _MANY_STATES:
            self.large = LargeSteps(_field(system.model, *settings[1:]), settings[0], NODES.points[1:])

    def __call__(self, y: Array, scales: list[Array], start: float, width: float, *curves: Array) -> Array | None:
        """The values at the piece's nodes."""
        self.system.seconds_left()
        if self.system.model.delays:
            times, memory = start + width * _INNER.points, self.system.memory
            known = [memory.values(times), *([memory.prices(times)] if self.settings[-1] is not None else [])]
            curves = (*curves, _INNER.coefficients(np.hstack(known)))
            self.read = curves[-1]
        rest = np.concatenate([[start, width], self.shared, *(each.ravel() for each in curves)])
        for integrator, scale in self._integrators(scales, width):
            try:
                result = integrator(y / scale, np.append(scale, rest))
            except RuntimeError:
                result = None
            if result is not None and np.isfinite(result).all():
                self.stiff_above *= 1.2  # Stiffness may pass.
                return np.vstack([y, result * scale])
            self.stiff_above = min(self.stiff_above, width / 2)
        return None

    def _integrators(self, scales: list[Array], width: float) -> Iterator[tuple[Callable[..., Any], Array]]:
        """Yield the integrators to try in turn, each with its scale."""
        build = partial(_integrator, self.system.model)
        if width < self.stiff_above and (self.large or _HAS_EXPLICIT):
            yield partial(self.large.explicit, width) if self.large else build("erk", *self.settings), scales[0]
        if self.large:
            yield self.large.banded, scales[0]
        for scale in scales:
            yield build("cvodes", *self.settings), scale


def forward(system: System, control: Curve, accuracy: float, sizes: Array | None = None) -> Replay:
    """Integrate the states and the totals. Raises SolveError, with the cause, if they cannot be followed."""
    model, n, horizon = system.model, len(system.start), float(control.edges[-1])
    edges = calendar.merged(control.edges, system.fixed_times(horizon))
    if model.delays:  # This is the method of steps: no piece is longer than a delay, so it reads only earlier ones.
        edges = echoes(edges, system.lags, _ECHOES, _MOST_PIECES // 8)
    widest = system.lags.min(initial=horizon / _FEWEST_PIECES)
    edges = subdivided(edges, np.ceil(np.diff(edges) / widest - INSIDE).astype(int).clip(1))
    edges = calendar.following_forcing(model, system.parameters, edges, len(NODES.points))
    state_sizes = _first_sizes(system) if sizes is None else sizes
    probes = np.linspace(0, horizon, 9)[1:]
    shares = np.linspace(0.1, 1, len(probes))[:, None]
    rates = system(model.totals, probes, system.start + shares * state_sizes, system.clip(control(probes)))[0]
    total_sizes = _TOTALS * horizon * np.median(np.nan_to_num(abs(rates), posinf=0), axis=0)
    if "cost" in (names := [name for name, _ in system.form.outcomes]):
        # By default it is the running cost less that with no effort, so with no effort it is the rounding in that.
        k = 1 + names.index("cost")
        total_sizes[k] = total_sizes[k if total_sizes[k] > _DEEPEST * total_sizes[0] else 0]
    total_sizes[total_sizes == 0] = _DEEPEST

    y = np.append(system.start, np.zeros(len(total_sizes)))
    owners = np.searchsorted(control.edges, edges[:-1], "right") - 1
    waiting = list(zip(owners, edges, edges[1:]))[::-1]
    ends, samples, pieces, read_sizes = [0.0], list[Array](), [], np.zeros(len(model.delays))
    system = system.along(Course(horizon, partial(_so_far, ends, samples), control))
    cross = Stepper(system, accuracy, control.degree, None)
    jumps = {edges[edge]: which for edge, which in system.jumps_on(edges).items()}
    likely = np.inf  # The widest piece that is worth trying.
    while waiting:
        owner, start, end = waiting.pop()
        while n > _MANY_STATES and end - start > likely:
            waiting.append((owner, middle := start + (end - start) / 2, end))
            end = middle
        y = _jumped(system, jumps.pop(start, ()), start, y)
        piece = control.part(owner, start, end)
        totals = np.maximum(total_sizes, _TOTALS * abs(y[n:]))
        whole = np.append(state_sizes, totals)
        local = np.append(np.where(y[:n] == 0, state_sizes, abs(y[:n]).clip(_DEEPEST * state_sizes)), totals)
        values = cross(y, [local, whole], start, end - start, piece)
        thin = end - start < _THINNEST * horizon
        if values is not None:
            reached = np.maximum(state_sizes, abs(values[:, :n]).max(axis=0))
            tail = abs(NODES.to_coefficients[-2:] @ values[:, :n]).sum(axis=0)
            read_sizes = np.maximum(read_sizes, abs(cross.read).sum(axis=0))
            smooth = abs(cross.read[-2:]).sum(axis=0) * (end - start) <= _SMOOTHNESS * accuracy * read_sizes * widest
            if thin or ((tail <= _SMOOTHNESS * accuracy * reached).all() and smooth.all()):
                y, state_sizes, likely = values[-1], reached, _WIDENING * likely
                ends.append(end)
                samples.append(values[:, :n])
                pieces.append(piece)
                continue
        if thin or len(ends) > _MOST_PIECES:
            raise SolveError(_cause(system, start, y, system.clip(control(np.array(start))), samples, end - start))
        middle, likely = start + (end - start) / 2, (end - start) * _WIDENING / 2
        waiting += [(owner, middle, end), (owner, start, middle)]

    edges, x, y = np.array(ends), np.array(samples), _jumped(system, jumps.get(horizon, ()), horizon, y)
    controls = Curve(edges, np.array(pieces))
    objective = float(y[n] + system.at_end(horizon, y[:n])[0][0])
    if not np.isfinite(objective):
        raise SolveError(f"the final cost is not a number at t = {horizon:g}")
    outcomes = {name: float(total) for (name, _), total in zip(system.form.outcomes, y[n + 1 :])}
    return sampled(system, NODES.curve(edges, x), controls, objective, outcomes, y[:n], x)


def _so_far(ends: list[float], samples: list[Array], times: Array) -> Array:
    """Return the states at times that the integration has passed."""
    first, last = (min(bisect_right(ends, each), len(samples)) for each in (times.min(), times.max()))
    return NODES.curve(np.array(ends[first - 1 : last + 1]), np.array(samples[first - 1 : last]))(times)


def _jumped(system: System, jumps: tuple[int, ...], time: float, y: Array) -> Array:
    """The states and totals after these jumps."""
    if not jumps:
        return y
    n = len(system.start)
    x, added = system.jump(jumps, time, y[:n])
    if not np.isfinite(x).all():
        state = system.form.states[np.isfinite(x).argmin()]
        raise SolveError(f"the state {state.name} is not a number (NaN) after its jump at t = {time:.6g}")
    return np.concatenate([x, y[n : n + 1], y[n + 1 :] + added])


def _first_sizes(system: System) -> Array:
    """With nothing yet known of a state that starts at 0, take it as small as the smallest other."""
    known = abs(system.start[system.start != 0])
    return np.where(system.start != 0, abs(system.start), 1e-3 * (known.min() if known.size else 1.0))


def _cause(system: System, time: float, y: Array, u: Array, samples: list[Array], width: float) -> str:
    """Why the integration cannot pass `time`."""
    form, n = system.form, len(system.start)
    names = [f"the rate of {state.name}" for state in form.states]
    names += ["the running cost", *(f"the outcome {name!r}" for name, _ in form.outcomes)]

    def rates(at: float, x: Array) -> Array:
        return np.append(system(system.model.values, at, x, u)[0], system(system.model.totals, at, x, u)[0])

    now = rates(time, y[:n])
    with np.errstate(all="ignore"):
        ahead = (rates(time + step, y[:n] + step * np.nan_to_num(now[:n])) for step in width * 10.0 ** np.arange(4))
        for values in (now, *ahead):
            if np.isnan(values).any() and (values is now or abs(y[:n]).max() < 1e100):
                return f"{names[np.isnan(values).argmax()]} is not a number (NaN) at t = {time:.6g}"
        if np.isinf(now).any():
            return f"{names[np.isinf(now).argmax()]} is infinite at t = {time:.6g}"
        early = largest(samples[0]) if samples else abs(system.start)
        growth = np.nan_to_num(abs(y[:n]) / np.where(early > 0, early, 1))
    if growth.max() > 1e3:
        k = growth.argmax()
        return f"the state {form.states[k].name} blows up near t = {time:.6g}, where it has reached {y[k]:.3g}"
    k = int((abs(now) / np.maximum(abs(y), 1e-300)).argmax())
    return f"{names[k]} changes too abruptly to be followed past t = {time:.6g}"
