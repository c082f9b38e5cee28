"""The disease-free state: where the populations settle from the initial state once the infection is taken out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from .characteristic import spectrum
from .compiled import Array
from .large import Linearisation, settle_large
from .model import UndefinedError
from .roots import settle
from .start import SAME, Start, healthy_start, require_homes
from .system import ROUNDING, EpidemicSystem, evaluated, verdict

_LAST_DIGITS = 1e-14  # What passing through logarithms does to a number that has not moved.
_UPSET = 1e-7  # Of the largest flow in a large model's totals: well above the error in their weights.


@dataclass(frozen=True)
class DiseaseFree:
    system: EpidemicSystem
    start: Start
    face: Array  # The states that the start holds or comes to feed. Some may have died out.
    x: Array
    linear: Linearisation | None = None  # Of a large model, at `x`.

    @cached_property
    def stable(self) -> bool | None:
        """Whether it is stable without infection, under any delays; None where that is not decided."""
        return self.linear.stable if self.linear else verdict(*spectrum(self.system, self.x, self.face))

    @cached_property
    def _start_slopes(self) -> list[tuple[int, int, float]]:
        """The derivatives of the start with respect to the constants, each after its state and its constant."""
        system, places = self.system, {symbol: k for k, symbol in enumerate(self.system.code.constants)}
        return [
            (home, places[symbol], evaluated(value.diff(symbol), system.numbers))
            for home, value in zip(self.start.homes, system.model.states.values())
            for symbol in (value.free_symbols if home >= 0 and isinstance(value, sp.Expr) else ())
        ]

    def effects(self, gradient: Array) -> Array:
        """Return the derivatives in the constants of something that has this gradient in the state."""
        system, alive = self.system, self.x > 0
        if not self.linear:
            return gradient[alive] @ self.response[alive]
        by_start, by_rate = np.zeros((2, len(alive)))
        by_start[self.face], by_rate[self.face] = self.linear.relax(np.where(alive, gradient, 0)[self.face], True)
        result = np.nan_to_num(system.code.weighted_slopes(self.x, system.values, by_rate)[0])
        for home, constant, slope in self._start_slopes:
            result[constant] += by_start[home] * slope
        return result

    @cached_property
    def response(self) -> Array:
        """The derivatives of the state with respect to the constants, one column each."""
        system, alive = self.system, self.x > 0
        shift = np.zeros((len(self.x), len(system.values)))
        for home, constant, slope in self._start_slopes:
            shift[home, constant] += slope
        laws = system.laws(self.face)
        forcing = system.code.constant_slopes(self.x, system.values)[0]
        return shift_at_rest(system, self.x, alive, laws, np.nan_to_num(forcing), laws @ shift)

    def upsetting(self) -> Array:
        """The constants that a conserved total relies on, such as a birth rate that happens to equal a death rate."""
        system = self.system
        if self.linear:
            x, weights = self.face * system.typical, np.zeros(len(self.x))
            weights[self.face] = self.linear.weights
            leaks = np.nan_to_num(system.code.weighted_slopes(x, system.values, weights)[0]) * system.values
            return abs(leaks) > _UPSET * (abs(weights) * system.usual_flows).max()
        laws = system.laws(self.face)
        slopes = np.nan_to_num(system.code.constant_slopes(self.face * system.typical, system.values)[0])
        return (abs(laws @ slopes) > ROUNDING * abs(laws) @ abs(slopes)).any(axis=0)

    def notes(self) -> list[str]:
        """Which state this is, where there was a choice, and anything that casts doubt on it."""
        system, notes = self.system, []
        if self.linear.weights.any() if self.linear else len(system.laws(self.face)):
            notes.append(
                "The disease-free states form a family. The one used keeps the initial population, "
                "with everyone who is or was infected counted as susceptible."
            )
        if (gone := self.face & (self.x == 0)).any():
            notes.append(f"Without infection, {system.listed(gone)} falls to 0; R0 is for the state that is left.")
        stable = self.stable
        if stable is False:
            notes.append(
                "The disease-free state used is unstable even without infection (the populations may cycle), "
                "so R0 need not decide whether infection spreads."
            )
        elif stable is None and (system.large or system.delayed):
            notes.append(
                "It was not decided whether the disease-free state is stable without infection"
                f"{' under the delays' * system.delayed}, so R0 need not decide whether infection spreads."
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
        if absent.any() and stable is not False and self._invaded():
            notes.append(
                f"{system.listed(absent)} starts at 0 and stays there, but some would grow if introduced; "
                "give a positive initial value to get R0 with it present."
            )
        return notes

    def _invaded(self) -> bool:
        system = self.system
        if system.large:
            return Linearisation(system, self.x, system.healthy & ~self.face).stable is False
        return verdict(*spectrum(system, self.x, system.healthy)) is False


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
    linear = settle_large(system, start.x, face) if system.large else None
    if system.large:
        x = linear.x if linear else None
    else:
        x = settle(system, start.x, face, near.x if near is not None and (near.face == face).all() else None)
    if linear and linear.weights.any():
        require_homes(system, start, np.isin(np.arange(len(face)), np.flatnonzero(face)[linear.weights != 0]))
    if x is None:
        raise UndefinedError(
            f"no disease-free state was found: without infection, {system.listed(face)} do not all come to rest at "
            "values where the rates are defined; write a population that grows or dies out in proportions"
        )
    return DiseaseFree(system, start, face, np.where(abs(x - start.x) < _LAST_DIGITS * x, start.x, x), linear)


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
    if system.large:  # Its totals are not known.
        masks = (active | (system.rates(x) == 0) for x in points)
        return [dict(zip(system.names[k], np.where(active, x, start.x)[k].tolist())) for x, k in zip(points, masks)]
    weights, tied = np.zeros((active.sum(), idle.sum())), np.zeros(idle.sum(), dtype=bool)
    if idle.any():
        rates, usual = system.sampled_rates(active)
        weights = np.linalg.lstsq(rates[:, active], rates[:, idle], rcond=ROUNDING)[0]
        tied = np.linalg.norm(rates[:, active] @ weights - rates[:, idle], axis=0) < SAME
        weights *= tied * usual[idle] / usual[active, None]
    named = []
    for x in points:
        full, known = x.copy(), active.copy()
        full[idle] = start.x[idle] + (x - start.x)[active] @ weights
        full[idle] *= abs(full[idle]) > SAME * (x + start.x)[active] @ abs(weights)
        known[idle] = tied | (system.rates(x)[idle] == 0)
        named.append(dict(zip(system.names[known], (full[known] + 0.0).tolist())))
    return named
