"""Where a solve starts: trial controls, the first mesh, and what is known of the model's structure."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np

from ...model.compiled import Array, Compiled, across, per_model
from ...simulation import calendar, replay
from ...simulation.polynomials import Curve, constant, lobatto, resolving
from ...simulation.sizes import Sizes
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from .grid import Mesh, Shape, fitted

ROUGH = 1e-6  # The integrator's tolerance for a guess.
_GRADING = 1.5  # First edges are at (k / N) to this power: most models move fastest as they leave their start.
_GUESS_ERROR = 1e-3  # The first mesh follows the simulated states to this share of their size.
_OWN_ERROR = 5e-3  # It follows a state that stays positive to this share of its own value, too,
_FAINTEST = 1e-20  # down to this share of its size.
_DIP = 1e-3  # A state that is below this share of its size on a whole interval spans orders of magnitude.
_STEEPEST = 300.0  # Where it changes by more within one interval, its polynomial may have to go negative.
_STAGGER = 0.9  # Decisions start unlike each other, so that two rounds do not fall on one day.
_STEPS = 40  # Intervals on which a control that enters linearly first shows its arcs.
_TRIALS = 24  # Random points at which a property of the equations is tested.


@dataclass(frozen=True)
class Start:
    control: Curve
    simulated: bool = True  # Otherwise the states stay at their initial values, which suits unstable models.
    fineness: int = 1
    patience: int = 100
    decisions: Array | None = None  # By default the system's own.


def level(system: System, shares: Array | float) -> Array:
    """Controls at a share of their range. An open range counts as one unit, or as wide as its bound is large."""
    low, high = system.low, system.high
    with np.errstate(invalid="ignore"):
        open_low, open_high = low + shares * np.maximum(1, abs(low)), high - (1 - shares) * np.maximum(1, abs(high))
        return np.select(
            [np.isfinite(high - low), np.isfinite(low), np.isfinite(high)],
            [low + shares * (high - low), open_low, open_high],
            2 * shares - 1,
        )


def starts(system: System) -> Iterator[Start]:
    """To be tried in turn until one leads to a verified optimum."""
    short, long = system.shortest, system.longest
    first, second = (max((short * long) ** 0.5, long / 10), (short + long) / 2) if system.free_horizon else (long, long)

    def even(share: float, horizon: float, **settings: Any) -> Start:
        uneven = share + _STAGGER * share * (1 - share) * np.linspace(-1, 1, len(system.decisions) + 2)[1:-1]
        return Start(constant(level(system, share), horizon), decisions=decided(system, uneven), **settings)

    yield even(0.5, first)
    yield even(0.1, second, fineness=2, patience=300)
    yield even(0.6, first, simulated=False, fineness=2, patience=500)
    yield even(0.9, long, fineness=4, patience=500)


def decided(system: System, shares: Array) -> Array:
    """Decisions at these shares of their ranges, or at their default where a range is open."""
    span = system.decision_high - system.decision_low
    return np.where(
        np.isfinite(span), np.nan_to_num(system.decision_low) + shares * np.nan_to_num(span), system.decisions
    )


def random_start(system: System, generator: np.random.Generator) -> Start:
    horizon = generator.uniform(system.shortest, system.longest)
    steps = int(generator.integers(1, 5))
    levels = level(system, generator.uniform(size=(steps, 1, len(system.low))))
    decisions = decided(system, generator.uniform(size=len(system.decisions)))
    return Start(Curve(np.linspace(0, horizon, steps + 1), levels), patience=500, decisions=decisions)


def states_from(system: System, start: Start) -> Curve:
    if start.simulated:
        return replay.forward(system, start.control, ROUGH).states
    return constant(system.start, start.control.edges[-1])


def first_edges(system: System, states: Curve, intervals: int, degree: int, linear: bool, positive: Array) -> Array:
    horizon = states.edges[-1]
    edges = fitted(system.fixed_times(horizon), horizon * np.linspace(0, 1, intervals + 1) ** _GRADING)
    if linear:
        edges = fitted(system.fixed_times(horizon), np.linspace(0, horizon, max(_STEPS, 3 * intervals) + 1))
    edges = calendar.following_forcing(system.model, system.parameters, edges, degree + 1)
    probes = replay.NODES.times(states.edges).ravel()
    x = abs(states(probes))
    error = _GUESS_ERROR * x.max(axis=0)
    followed = positive & (system.start > 0) & (x > _FAINTEST * x.max(axis=0))
    error = np.where(followed, np.minimum(error, _OWN_ERROR * x), error)
    return resolving(states, edges, probes, lobatto(degree + 1), error, len(edges) + 4 * intervals)


def first_mesh(system: System, edges: Array, degree: int, linear: Array) -> Mesh:
    shapes = np.full(len(linear), Shape.PERIOD) if system.periods.size else np.where(linear, Shape.STEP, Shape.FREE)
    shapes[(system.low == system.high) | (system.levelled & (system.pinned is not None))] = Shape.LOW
    held = np.zeros((len(edges) - 1, len(system.form.path)), bool)
    return Mesh(edges, degree, np.tile(shapes, (len(held), 1)), np.empty(0), held)


def cold(system: System, mesh: Mesh, states: Curve, control: Curve) -> Trajectory:
    x, u = states(mesh.times), system.clip(control(mesh.times))
    density = np.zeros((*mesh.times.shape, len(system.form.path)))
    multipliers = np.zeros(len(system.form.terminal))
    guess = Trajectory(mesh.edges, system.start, x, u, 0 * x, density, multipliers, np.nan, decisions=system.decisions)
    return guess.with_leaps(system)


def initialise_peaks(system: System, guess: Trajectory) -> Trajectory:
    """With each decision that stands for a peak at the height of the guess's own."""
    decisions = guess.decisions.copy()
    for k, (height, _) in enumerate(system.form.peaks):
        values = system(_peaked(system.model), guess.times, guess.x, guess.u)[0]
        decisions[system.form.decisions.index(height)] = values[..., k].max()
    return replace(guess, decisions=decisions)


@per_model
def _peaked(model: Compiled) -> ca.Function:
    return model.function([model.t, model.x, model.u], [model.column([value for _, value in model.form.peaks])])


def warm(system: System, mesh: Mesh, known: Trajectory) -> Trajectory:
    """An optimum carried over to another mesh, stretched if the horizon differs."""
    times = mesh.times * known.horizon / mesh.edges[-1]
    density = known.through(known.density)(times)
    return Trajectory(
        mesh.edges,
        system.start,
        known.states(times),
        system.clip(known.controls(times)),
        known.through(known.costates)(times),
        np.where(system.path_equalities, density, density.clip(0)),
        known.multipliers,
        known.objective,
        decisions=system.decisions,
    ).with_leaps(system)


def linear_controls(system: System) -> Array:
    """The controls in use in which H is a line or concave, so that they jump between arcs. A plan has no arcs."""
    generator = np.random.default_rng(0)
    times = generator.uniform(0, system.longest, _TRIALS)
    x = np.where(system.start == 0, 1, system.start) * generator.uniform(0.5, 1.5, (_TRIALS, len(system.start)))
    u = level(system, generator.uniform(size=(_TRIALS, len(system.low))))
    density = generator.uniform(size=(_TRIALS, len(system.form.path)))
    curvature = system(system.model.control_terms, times, x, u, generator.normal(size=x.shape), density)[2]
    tied = system.model.bearing[system.path_equalities & ~system.model.steady].any(axis=0)  # Steps could not follow.
    return (curvature <= 0).all(axis=0) & (system.low < system.high) & ~tied & (not system.periods.size)


def positive_states(system: System) -> Array:
    """The states that drive a rate and stay positive: they start above 0 or rise at once, and no jump changes them."""
    rows, columns = system.model.slope_places
    driving = np.isin(np.arange(len(system.start)), columns[rows < len(system.start)])
    found, u = system.start > 0, level(system, np.array([[0.0], [1.0]]))
    while True:
        x = np.where(found & (system.start == 0), ROUGH, system.start)
        rising = (system(system.model.values, np.zeros(2), np.tile(x, (2, 1)), u)[0] > 0).all(axis=0)
        if not (rising := rising & ~found & (system.start == 0)).any():
            jumping = {state for jump in system.form.jumps for state, _ in jump.changes}
            return found & driving & [state not in jumping for state in system.form.states]
        found |= rising


def logarithmic_nodes(x: Array, sizes: Array, positive: Array) -> Array:
    """By node and state: where a state that spans orders of magnitude is followed in relative terms."""
    lowest, highest = x.min(axis=1), x.max(axis=1)
    deep = (highest < _DIP * sizes).any(axis=0) & positive
    faint = lowest <= _FAINTEST * sizes
    # A state that dies out for good gains nothing by it, and its last digits are noise.
    reviving = np.maximum.accumulate(highest[::-1])[::-1] >= _DIP * sizes
    dead = (faint & ~reviving).any(axis=0) & ~reviving
    return np.broadcast_to((deep & ~faint & ~dead & (highest < _STEEPEST * lowest))[:, None], x.shape)


def non_negative(system: System, sizes: Sizes) -> Array:
    """The largest set of states whose rates, at random points, never lead one of them below 0."""
    generator = np.random.default_rng(0)
    n = len(system.start)
    kept = system.start >= 0
    times = generator.uniform(0, system.longest, _TRIALS)
    magnitudes = sizes.states * generator.uniform(size=(_TRIALS, n)) ** 3
    signs = generator.choice((-1, 1), magnitudes.shape)
    low, high = (
        np.maximum(system.low, -sizes.controls + system.rest),
        np.minimum(system.high, sizes.controls + system.rest),
    )
    u = low + (high - low) * generator.uniform(-0.5, 1.5, (_TRIALS, len(low))).clip(0, 1)
    # States that do not enter each other's rates can be set to 0 in the same trial.
    groups = np.zeros(n, int)
    rows, columns = system.model.slope_places
    links = (rows < n) & (columns < n) & (rows != columns)
    rows, columns = np.append(rows[links], columns[links]), np.append(columns[links], rows[links])
    for k in range(n):
        taken = set(groups[columns[(rows == k) & (columns < k)]])
        groups[k] = min(set(range(len(taken) + 1)) - taken)
    zeroed = (groups == np.arange(groups.max() + 1)[:, None])[:, None]
    while kept.any():
        x = np.where(zeroed, 0, np.where(kept, 1, signs) * magnitudes)
        rates = system(system.model.values, np.tile(times, (len(x), 1)), x, np.tile(u, (len(x), 1, 1)))[0]
        leaving = kept & (zeroed & (rates < 0)).any(axis=(0, 1))
        for k, when in enumerate(system.jump_times[0]):
            for decisions in (system.decision_low, system.decision_high):
                extreme = system.deciding(np.where(np.isfinite(decisions), decisions, system.decisions))
                after = extreme(across(system.model, (k,)), np.full(x.shape[:2], when), x)[0]
                leaving |= kept & (zeroed & (after < 0)).any(axis=(0, 1))
        if not leaving.any():
            break
        kept &= ~leaving
    return kept
