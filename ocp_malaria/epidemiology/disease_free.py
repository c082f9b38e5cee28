"""The disease-free state: where the populations settle from the initial state once the infection is taken out."""

from dataclasses import dataclass

import numpy as np
import sympy as sp
from scipy.optimize import nnls

from .compiled import Array
from .model import UndefinedError
from .roots import settle
from .system import ROUNDING, EpidemicSystem, evaluated

_SAME = 1e-9  # Relative difference below which two derivatives, or two totals, are the same.
_LAST_DIGITS = 1e-14  # What passing through logarithms does to a number that has not moved.
_NUDGE = 1e-3  # Moves the constants off values such as beta = 0 or u = 1, which hide who is susceptible.


@dataclass(frozen=True)
class Start:
    """The initial state with all who are or were infected put back among the susceptible."""

    x: Array
    homes: Array  # For each state, the state that its members are moved to; -1 if they are dropped.


def healthy_start(system: EpidemicSystem) -> Start:
    homes = _homes(system)
    x = np.bincount(homes[homes >= 0], system.initial[homes >= 0], len(homes)).astype(float)
    laws = system.laws(system.active)
    lost = laws @ (system.initial - x)
    if system.healthy.any() and np.any(abs(lost) > _SAME * abs(laws) @ system.initial):
        # Where nothing shows which class the infected came from, they still count towards its total.
        added, left = nnls(laws[:, system.healthy], lost)
        if left <= _SAME * np.linalg.norm(lost):
            x[system.healthy] += added
    return Start(x, homes)


@np.errstate(invalid="ignore")
def _homes(system: EpidemicSystem) -> Array:
    infected, count = system.infected, len(system.names)
    transfers = np.nan_to_num(np.subtract(*system.code.slopes(system.typical * ~infected, system.values)))
    homes = np.where(infected, -1, np.arange(count))

    # A susceptible class supplies new infections, and loses its members faster when there is infection about.
    nudged = np.where(system.values == 0, _NUDGE, system.values * (1 - _NUDGE))
    common = system.typical.max() * np.random.default_rng(0).uniform(
        0.5, 1, count
    )  # One case in millions would not show.
    sick, new = system.code.slopes(common, nudged)
    well = system.code.slopes(common * ~infected, nudged)[0]
    depleted = system.healthy & (sick.diagonal() < well.diagonal() - ROUNDING * abs(well.diagonal()))
    supply = np.where((new > 0) & depleted & infected[:, None], new, 0)
    after = _downstream(transfers > 0, infected) & ~infected
    for state in np.flatnonzero(supply.any(axis=1)):
        naive = supply[state] * ~after
        homes[state] = np.argmax(naive if naive.any() else supply[state])

    # The recovered: classes that only infection fills, and that take no more than their sources give up.
    after[homes[infected & (homes >= 0)]] = False
    after &= ~system.closure(~infected & ~after)
    after &= ~(system.code.flows(system.typical * (~infected & ~after), system.values)[0] > 0)
    living = system.code.flow_slopes(system.typical * ~infected, system.values)[2][:, ~infected & ~after] > 0
    traces = after & system.active & ~_downstream(transfers > 0, after & living.any(axis=1))  # Not, say, a predator.
    after &= ~(system.code.flow_slopes(system.typical, system.values)[2][:, ~infected & ~after] > 0).any(axis=1)
    susceptible = np.isin(np.arange(count), homes[infected])
    spare = -transfers[infected].sum(axis=0) * (1 + _SAME) - transfers[susceptible].clip(0).sum(axis=0)
    for state in sorted(np.flatnonzero(after), key=lambda state: not system.active[state]):
        taken = np.maximum(transfers[state], 0) * infected
        if np.all((taken <= spare) | (taken == 0)):
            spare, homes[state] = spare - taken, -1

    # Each of the rest goes home by way of the class that feeds it most.
    moved = homes != np.arange(count)
    while (feeding := np.where((homes < 0)[:, None] & moved & (homes >= 0), transfers, 0).clip(0)).any():
        reached = feeding.any(axis=1)
        homes[reached] = homes[feeding[reached].argmax(axis=1)]

    # What else only infection fills is a level of immunity, which is dropped, or people who will come back.
    traces &= ~moved
    returns = np.where((system.healthy & ~traces & ~moved)[:, None], transfers[:, traces], 0)
    homes[traces] = np.where((returns > 0).any(axis=0), returns.argmax(axis=0), -1)
    # A conserved total gains no members from outside itself.
    counted = (system.laws(system.active) != 0).any(axis=0)
    homes[system.healthy & ~counted & (homes >= 0) & counted[homes]] = -1
    return homes


def _downstream(feeds: Array, states: Array) -> Array:
    while (more := feeds[:, states].any(axis=1) & ~states).any():
        states = states | more
    return states


@dataclass(frozen=True)
class DiseaseFree:
    system: EpidemicSystem
    start: Start
    face: Array  # The states that the start holds or comes to feed. Some may have died out.
    x: Array

    def response(self) -> Array:
        """The derivatives of the state with respect to the constants, one column each."""
        system, alive = self.system, self.x > 0
        shift = np.zeros((len(self.x), len(system.values)))
        for home, value in zip(self.start.homes, system.model.states.values()):
            for symbol in value.free_symbols if home >= 0 and isinstance(value, sp.Expr) else ():
                shift[home, system.constants.index(symbol.name)] += evaluated(value.diff(symbol), system.numbers)
        laws = system.laws(self.face)
        forcing = system.code.constant_slopes(self.x, system.values)[0]
        return shift_at_rest(system, self.x, alive, laws, np.nan_to_num(forcing), laws @ shift)

    def upsetting(self) -> Array:
        """The constants that a conserved total relies on, such as a birth rate that happens to equal a death rate."""
        system = self.system
        laws = system.laws(self.face)
        slopes = np.nan_to_num(system.code.constant_slopes(self.face * system.typical, system.values)[0])
        return (abs(laws @ slopes) > ROUNDING * abs(laws) @ abs(slopes)).any(axis=0)

    def notes(self) -> list[str]:
        """Which state this is, where there was a choice, and anything that casts doubt on it."""
        system, notes = self.system, []
        if len(system.laws(self.face)):
            notes.append(
                "The disease-free states form a family. The one used keeps the initial population, "
                "with everyone who is or was infected counted as susceptible."
            )
        if (gone := self.face & (self.x == 0)).any():
            notes.append(f"Without infection, {system.listed(gone)} falls to 0; R0 is for the state that is left.")
        stable = system.stable(self.x, self.face)
        if stable is False:
            notes.append(
                "The disease-free state used is unstable even without infection (the populations may cycle), "
                "so R0 need not decide whether infection spreads."
            )
        elif stable is None:
            notes.append(
                "The disease-free state used has an eigenvalue with zero real part even without infection, "
                "so R0 may depend on the initial state."
            )
        elif system.closure(np.zeros_like(self.face)).sum() < (self.x > 0).sum() and not notes:
            notes.append(
                "Some populations could be absent, so there may be several disease-free states. "
                "The one used is the stable one that the initial state leads to."
            )
        absent = system.healthy & ~self.face
        if absent.any() and stable is not False and system.stable(self.x, system.healthy) is False:
            notes.append(
                f"{system.listed(absent)} starts at 0 and stays there, but some would grow if introduced; "
                "give a positive initial value to get R0 with it present."
            )
        return notes


def disease_free(system: EpidemicSystem, near: DiseaseFree | None = None) -> DiseaseFree:
    """`near` is the answer for nearby constants, which saves following the dynamics again."""
    system.require_constant()
    start = healthy_start(system)
    face = system.closure(start.x > 0)
    if (face & system.infected).any():
        raise UndefinedError(
            f"infection is imported into {system.listed(face & system.infected)}, so the model has no disease-free "
            "state, and no branch of equilibria that starts from one"
        )
    x = settle(system, start.x, face, near.x if near is not None and (near.face == face).all() else None)
    if x is None:
        raise UndefinedError(
            f"no disease-free state was found: without infection, {system.listed(face)} do not all come to rest at "
            "values where the rates are defined; write a population that grows or dies out in proportions"
        )
    return DiseaseFree(system, start, face, np.where(abs(x - start.x) < _LAST_DIGITS * x, start.x, x))


def shift_at_rest(system: EpidemicSystem, x: Array, states: Array, laws: Array, forcing: Array, totals: Array) -> Array:
    """How far `states` move to stay at rest when `forcing` is added to the rates and `totals` to the totals."""
    shift = np.zeros(forcing.shape)
    if states.any():
        sizes = np.where(x > 0, x, x.max() or 1.0)[states]
        matrix = np.vstack([system.jacobian(x)[np.ix_(states, states)], laws[:, states]]) * sizes
        rows = abs(matrix).max(axis=1, keepdims=True)
        rows[rows == 0] = np.inf
        wanted = np.vstack([-forcing[states], totals])
        shift[states] = sizes[:, None] * np.linalg.lstsq(matrix / rows, wanted / rows, rcond=None)[0]
    return shift


def named_states(system: EpidemicSystem, start: Start, points: list[Array]) -> list[dict[str, float]]:
    """Equilibria by name. A counter has the value that a conserved total gives it, and none if it keeps counting."""
    active, idle = system.active, ~system.active
    weights, tied = np.zeros((active.sum(), idle.sum())), np.zeros(idle.sum(), dtype=bool)
    if idle.any():
        rates, usual = system.sampled_rates(active)
        weights = np.linalg.lstsq(rates[:, active], rates[:, idle], rcond=ROUNDING)[0]
        tied = np.linalg.norm(rates[:, active] @ weights - rates[:, idle], axis=0) < _SAME
        weights *= tied * usual[idle] / usual[active, None]
    named = []
    for x in points:
        full, known = x.copy(), active.copy()
        full[idle] = start.x[idle] + (x - start.x)[active] @ weights
        full[idle] *= abs(full[idle]) > _SAME * (x + start.x)[active] @ abs(weights)
        known[idle] = tied | (system.rates(x)[idle] == 0)
        named.append(dict(zip(system.names[known], (full[known] + 0.0).tolist())))
    return named
