"""Pulses and initial values in whole people."""

import casadi as ca
import numpy as np
import sympy as sp
from scipy import sparse

from ..errors import InputError
from ..model.compiled import Array, evaluate
from ..model.language import Pulse
from ..model.problem import Problem
from .events import Events

_ROUNDING = 1e-9  # Shares that add up to 1 may miss it by this much.


def round_randomly(values: Array, generator: np.random.Generator) -> Array:
    """Round each entry up or down so that its mean is kept, and so is each column's total if that is whole."""
    whole = np.floor(values + _ROUNDING)
    marks = np.floor(np.cumsum((values - whole).clip(0), axis=0) + generator.random(values.shape[1]))
    return whole + np.diff(marks, axis=0, prepend=0)


class RandomPulse:
    """A pulse that moves shares of classes gives each person that chance. Any other is rounded at random."""

    def __init__(self, problem: Problem, events: Events, pulse: Pulse, name: str, time: float) -> None:
        self.name, self.time, self.states = name, time, list(problem.states)
        after = events.column([pulse.changes.get(x, x) for x in problem.states])
        added = events.column([pulse.amounts.get(each, sp.S.Zero) for each in events.outcomes])
        after, added = ca.substitute([after, added], [events.setting[0]], [ca.SX(time)])
        self._jump = ca.Function(
            "jump", [ca.SX.sym("t"), events.x, ca.SX(0, 1)], [ca.densify(after), ca.densify(added)]
        )
        self._shares, slopes = sparse.csc_array(sparse.identity(len(self.states))), ca.jacobian(after, events.x)
        if not ca.depends_on(slopes, events.x):
            shares = sparse.csc_array(ca.evalf(slopes).sparse())
            if (shares.data >= 0).all() and (shares.sum(axis=0) <= 1 + _ROUNDING).all():
                self._shares = shares

    def apply(self, states: Array, generator: np.random.Generator) -> tuple[Array, Array]:
        """Return the states just after it, and what it adds to the outcomes. Each has a column a run."""
        mean, added = (each.T for each in evaluate(self._jump, np.zeros(states.shape[1]), states.T, np.empty(0)))
        shares, moved = self._shares, np.zeros_like(states)
        for k, people in enumerate(states.astype(int)):
            rows, chances = (each[shares.indptr[k] : shares.indptr[k + 1]] for each in (shares.indices, shares.data))
            moved[rows] += generator.multinomial(people, [*chances / max(chances.sum(), 1), 0]).T[:-1]
        after = moved + round_randomly(mean - shares @ states, generator)
        for k, run in np.argwhere(~(after >= 0))[:1]:
            raise InputError(
                f"{self.name} leaves {self.states[k]} at {after[k, run]:g} in a run; "
                "move a share of a class, or no more than it has with sympy.Min"
            )
        return after, added
