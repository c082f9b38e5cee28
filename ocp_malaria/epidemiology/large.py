"""The disease-free state of a large model, by sparse linear algebra.

Implicit Euler steps keep every conserved total, and become Newton's method as they lengthen (Kelley and Keyes 1998).
So the totals need not be found, which takes a dense decomposition.
"""

from functools import cached_property
from typing import Any

import numpy as np

from .compiled import Array
from .roots import BALANCED
from .sparse import Entries, decays, factor
from .system import NEUTRAL, EpidemicSystem

_LONGEST = 1e7  # Of a step, in units of the fastest time scale. Rounding then moves a total by about 1e-9.
_FIRST, _GROWTH = 0.1, 4.0  # The first step in those units, and the factor by which steps lengthen or shorten.
_BENT = 0.02  # The share of a state by which the curvature of the rates may spoil a step.
_GONE = 1e-13  # A state that falls to this share of its peak has died out.
_MOST_STEPS = 500
_RELAXATIONS = 12  # Of the longest steps: enough for a rate a millionth of the fastest to lose 12 digits.
_LEFT = 1e-6  # A disturbance that keeps this share of its size after them does not decay.
_MOST_DENSE = 1500  # States that depend on one another, whose eigenvalues take a few seconds.


class Linearisation:
    """The equations on a face, linearised at `x`. Vectors are over the face's states."""

    def __init__(self, system: EpidemicSystem, x: Array, face: Array) -> None:
        self.system, self.x, self.face = system, x, face
        whole = system.entries(x)
        self.entries = entries = whole.within(face)
        self.matrix = entries.matrix(np.nan_to_num(entries.values[0], posinf=0, neginf=0))
        own = whole.values[:, (whole.rows == whole.columns) & whole.extend(system.active)[whole.rows]]
        self.fastest = float(abs(own[np.isfinite(own)]).max(initial=0)) or 1.0
        self.step = _LONGEST / self.fastest
        self._factors: dict[float, Any] = {}

    def solve(self, step: float, vector: Array, transposed: bool = False) -> Array:
        """Return the solution of (1 / step - J) y = vector; NaN if there is none."""
        if step not in self._factors and len(vector):
            self._factors = {step: factor(self.entries.mass() / step - self.matrix)}
        if (factors := self._factors.get(step)) is None:
            return vector * np.nan
        whole = np.append(vector, np.zeros(self.entries.size - len(vector)))
        return factors.solve(whole, "T" if transposed else "N")[: len(vector)]

    def relax(self, vector: Array, transposed: bool = False) -> tuple[Array, Array]:
        """Return what is left of a disturbance in the long run, and the integral over time of the rest."""
        path = [vector]
        for _ in range(_RELAXATIONS):
            path.append(self.solve(self.step, path[-1] / self.step, transposed))
        return path[-1], self.step * np.sum(path[1:] - path[-1], axis=0)

    @cached_property
    def weights(self) -> Array:
        """The weights of one total that mixes all those that the linearisation keeps; 0 if it keeps none."""
        given = np.random.default_rng(0).uniform(0.5, 1, self.face.sum())
        left = self.relax(given, transposed=True)[0]
        return np.where(abs(left) > _LEFT, left, 0)

    @cached_property
    def stable(self) -> bool | None:
        """Whether `x` is stable on the face, but for conserved totals; None where that is not decided."""
        system, face, noise = self.system, self.face, NEUTRAL * self.fastest
        if not np.isfinite(self.entries.values[0]).all() or system.delays_act(face):
            return None
        gains, losses = (each[face] for each in system.code.flows(face * system.typical, system.values))
        verdict = abs(self.weights @ (gains - losses)) <= _LEFT * (abs(self.weights) * (gains + losses)).max(initial=0)
        for states, block in () if self._dominated(self.entries, noise) else self.entries.blocks():
            if len(states) > _MOST_DENSE:
                verdict = verdict and self._dominated(block, noise)
                continue
            values = np.linalg.eigvals(block.eliminate(block.values[0], slice(len(states))).toarray())
            if values.real.max() > noise:
                return False
            verdict = verdict and bool(np.all((values.real < -noise) | (abs(values) <= noise)))
        return True if verdict else None

    @staticmethod
    def _dominated(entries: Entries, noise: float) -> bool:
        """Say whether nothing would grow even if every effect of one state on another were positive."""
        values = np.where(entries.rows == entries.columns, entries.values[0], abs(entries.values[0]))
        return not entries.states or decays(noise * entries.mass() - entries.matrix(values), entries.states)


def settle_large(system: EpidemicSystem, start: Array, face: Array) -> Linearisation | None:
    """Return the equilibrium that the dynamics lead to from `start`, or circle around; None if there is none."""
    rest = _follow(system, start, face, careful=False)
    if rest is None or rest.stable is not False:
        return rest
    return _follow(system, start, face, careful=True) or rest


@np.errstate(all="ignore")
def _follow(system: EpidemicSystem, start: Array, face: Array, careful: bool) -> Linearisation | None:
    """Take steps until all is at rest.

    A long step damps growth too, and so can end at an unstable state. A `careful` one stays shorter than the time
    that a disturbance takes to grow, and leaves a trace of each state, from which it can recover.
    """
    x, peak, length = face * start, face * start, _FIRST
    here = Linearisation(system, x, face)
    for _ in range(_MOST_STEPS):
        rates, alive = system.rates(x)[face], x > _GONE * peak
        gains, losses = system.code.flows(x * alive, system.values)
        if np.all((abs(gains - losses) <= BALANCED * (gains + losses))[face]):
            rest = Linearisation(system, x * alive, face)
            if not careful or rest.stable is not False:
                return rest
        step, new = length / here.fastest, x.copy()
        new[face] += (change := here.solve(step, rates))
        bend = here.solve(step, system.rates(new.clip(0))[face] - change / step)
        slack = _GONE * np.maximum(peak, system.typical)[face]
        sound = np.all((new[face] >= -slack) & (abs(bend) <= _BENT * (x + new)[face] + slack))
        if sound and careful:  # For a mode with the rate r, the ratio is |h r / (1 - h r)|: above 1 if h r > 1/2.
            shares = abs(np.array([here.solve(step, change / step - rates), change])) / (x[face] + slack)
            sound = shares[0].max() <= shares[1].max()
        if sound:
            x, length = np.maximum(new, careful * _GONE * peak), min(length * _GROWTH, _LONGEST)
            here, peak = Linearisation(system, x, face), np.maximum(peak, x)
        else:
            length /= _GROWTH
    return None
