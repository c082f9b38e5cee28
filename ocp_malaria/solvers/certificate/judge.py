"""Judging a claimed optimum by integrating its control afresh. docs/methods.md gives the limits' reasons."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...errors import SolveError
from ...model.compiled import Array
from ...simulation import replay
from ...simulation.polynomials import Curve, lobatto, subdivided
from ...simulation.sizes import Sizes, largest, measure
from ...simulation.system import System
from ...solutions.certificate import Certificate, Check
from ...solutions.trajectory import Trajectory
from ..mesh import hamiltonian

# Each limit as a multiple of the tolerance. An error of e in a trajectory costs about e squared in the objective,
# so checks of the first order may be looser than those on the objective itself.
LIMITS = {
    "objective": 1,
    "states": 100,
    "constraints": 1,
    "gap": 1,
    "complementarity": 1,
    "horizon": 100,
    "costates": 1000,
}
_MEANINGS = {
    "objective": "the method's objective against the replay's",
    "states": "the method's states against the replay's, at the worst time",
    "constraints": "the worst violation of a constraint in the replay, between nodes too",
    "gap": "the integral of H(u) - min H along the replay, against the objective",
    "complementarity": "multipliers times their constraints' slack, against the objective",
    "horizon": "the objective's relative change with the free final time",
    "costates": "the method's costates against those integrated backward, on average",
}
_ALTERNATING = (
    "from t = {:.4g} to {:.4g}, H has a lower minimum far from the control. Where H is not convex in the controls, "
    "ever faster switching can beat every ordinary control; a plan, which fixes how often they change, has an optimum"
)
FORWARD_ACCURACY, BACKWARD_ACCURACY = 1e-4, 1e-2  # The integrators' tolerances, as shares of the tolerance.
_FINEST, _COARSEST = 1e-13, 1e-8  # Rounding bars a finer one; a coarser one saves nothing.
DENSE = lobatto(49)  # Where path constraints are read on each piece.
_FAINT = 1e-3  # A costate is compared in its own terms if its state can move this share of the objective.


@dataclass(frozen=True)
class Verdict:
    """A certificate, with what the replay found that the control really achieves."""

    certificate: Certificate
    objective: float
    outcomes: dict[str, float]
    failure: str | None  # Why the control could not be replayed at all.
    slack: Array | bool = False  # The path and terminal constraints that the replay keeps well clear of.

    @property
    def excess(self) -> float:
        """The worst measure as a multiple of its limit."""
        return max(check.value / check.limit for check in self.certificate.checks)


def violation(excess: Array, equalities: Array) -> Array:
    return np.where(equalities, abs(excess), np.maximum(excess, 0))


def judge(system: System, claim: Trajectory, tolerance: float) -> Verdict:
    def check(name: str, value: float, meaning: str = "") -> Check:
        limit = LIMITS[name] * tolerance
        return Check(name, math.inf if math.isnan(value) else float(value), limit, meaning or _MEANINGS[name])

    def broken(error: SolveError) -> Check:
        system.seconds_left()
        return Check("replay", math.inf, tolerance, str(error))

    try:
        sizes = measure(system, claim.times, claim.weights, claim.x, claim.u)
        run = replay.forward(system, claim.controls, _accuracy(FORWARD_ACCURACY * tolerance), sizes.states)
    except SolveError as error:
        return Verdict(Certificate((broken(error),)), claim.objective, {}, str(error))
    sizes = measure(system, run.times, run.weights, run.x, run.u)  # A wild claim must not widen its own limits.
    objective = run.objective
    checks = [
        check("objective", abs(claim.objective - run.objective) / sizes.cost),
        check("states", (abs(claim.states(run.times) - run.x) / sizes.states).max()),
    ]
    # A multiplier of the wrong sign proves nothing. Without it, the gap shows what it hid.
    claim = replace(
        claim,
        density=np.where(system.path_equalities, claim.density, claim.density.clip(0)),
        multipliers=np.where(system.terminal_equalities, claim.multipliers, claim.multipliers.clip(0)),
    )
    slack: Array | bool = False
    if system.problem.constraints:
        nearest, priced = _constraints(system, claim, run, sizes)
        slack = nearest < -(tolerance**0.5)
        checks += [
            check("constraints", nearest.max(initial=0)),
            check("complementarity", abs(priced).sum() / sizes.cost),
        ]
        if checks[-1].passed:
            objective += float(priced.sum())  # What it would be if the replay met its constraints exactly.
    try:
        checks += [check(*each) for each in _optimality(system, claim, run, sizes, tolerance)]
    except SolveError as error:
        checks.append(broken(error))
    return Verdict(Certificate(tuple(checks)), objective, run.outcomes, None, slack)


def _accuracy(wanted: float) -> float:
    return min(max(wanted, _FINEST), _COARSEST)


def _constraints(system: System, claim: Trajectory, run: replay.Replay, sizes: Sizes) -> tuple[Array, Array]:
    """Each constraint's largest relative excess, and each multiplier times its constraint's excess."""
    terminal = system.at_end(claim.horizon, run.x[-1, -1])[0][1:]
    times, u = DENSE.times(run.states.edges), system.clip(run.controls.on(DENSE))
    path = system(system.model.values, times, run.states.on(DENSE), u)[2]
    nearest = np.append(
        np.where(system.path_equalities, abs(path), path).max(axis=(0, 1)) / sizes.path,
        np.where(system.terminal_equalities, abs(terminal), terminal) / sizes.terminal,
    )
    at_nodes = system(
        system.model.values, claim.times, run.states(claim.times), system.clip(claim.u + claim.overshoot)
    )[2]
    return nearest, np.append(claim.multipliers * terminal, claim.weights[..., None] * claim.density * at_nodes)


def _adjoints(
    system: System, claim: Trajectory, run: replay.Replay, sizes: Sizes, tolerance: float
) -> tuple[Array, Array, dict[float, Array]]:
    """The costates and the path multipliers' density at the replay's nodes, and the multipliers' atoms."""
    last = system.at_end(claim.horizon, run.x[-1, -1], claim.multipliers)[1]
    density, masses = claim.measure(system.model.mixed)
    density = density.on_edges(run.states.edges)
    atoms = {edge: mass for edge, mass in zip(claim.edges, masses) if mass.any()}
    # Where H is a line in a control, the gap goes as the costates' error and not as its square.
    share = FORWARD_ACCURACY if system.model.affine.any() else BACKWARD_ACCURACY
    costates = replay.backward(system, run, last, density, atoms, sizes, _accuracy(share * tolerance))
    return costates, density.on(replay.NODES), atoms


def _optimality(
    system: System, claim: Trajectory, run: replay.Replay, sizes: Sizes, tolerance: float
) -> Iterator[tuple[str, float, str]]:
    costates, density, atoms = _adjoints(system, claim, run, sizes, tolerance)
    point = (run.x, run.u, costates, density)
    best, falls = hamiltonian.minimise_by_period(system, run.times, run.weights, *point, sizes.controls)
    hidden = run.weights * hamiltonian.hidden(system, run.times, *point, best, falls) / sizes.cost
    when = run.times[hidden > hidden.max() / 100] if hidden.sum() > tolerance else None
    meaning = "" if when is None else _ALTERNATING.format(when.min(), when.max())
    yield "gap", (run.weights[..., None] * falls).sum() / sizes.cost, meaning

    errors = run.weights[..., None] * abs(claim.costate_curve(system)(run.times) - costates) / claim.horizon
    yield "costates", (errors.sum(axis=(0, 1)) / costate_sizes(costates, sizes)).max(), ""

    if system.free_horizon:
        # Stretching time as a whole gives dJ/dT as an average of H, which is steadier than its final value.
        level, drift = (each[..., 0] for each in system(system.model.time_terms, run.times, *point))
        change = (run.weights * (level + run.times * drift)).sum()
        change += claim.horizon * system.at_end(claim.horizon, run.x[-1, -1], claim.multipliers)[2][0]
        for edge, mass in atoms.items():
            there = (edge, run.states(np.array(edge)), run.u[-1, -1], 0 * system.start)
            with_atom, without = (system(system.model.time_terms, *there, each)[1][0] for each in (mass, 0 * mass))
            change += edge * (with_atom - without)
        # Near a bound, all that counts is what going the rest of the way would gain.
        room = claim.horizon - system.shortest if change > 0 else system.longest - claim.horizon
        yield "horizon", abs(change) * min(1, LIMITS["horizon"] * max(room, 0) / claim.horizon) / sizes.cost, ""


def absent_costates(whole: System, claim: Trajectory, tolerance: float) -> Curve:
    """The costates of the `whole` model along the claim, for the states that the methods left out."""
    sizes = measure(whole, claim.times, claim.weights, claim.x, claim.u)
    edges = subdivided(claim.edges, np.full(len(claim.x), 4))
    times = replay.NODES.times(edges)
    x, controls = claim.states(times), claim.controls.on_edges(edges)
    run = replay.Replay(
        replay.NODES.curve(edges, x),
        controls,
        times,
        replay.NODES.quadrature(edges),
        x,
        whole.clip(controls.on(replay.NODES)),
        math.nan,
        {},
    )
    return replay.NODES.curve(edges, _adjoints(whole, claim, run, sizes, tolerance)[0])


def costate_sizes(costates: Array, sizes: Sizes) -> Array:
    return np.maximum(largest(costates), _FAINT * sizes.cost / sizes.states)
