"""The instantaneous reproduction number along a course: the next-generation matrix with everything frozen at one time.

The rates of the infected states are written as (F - V) x, with F and V taken at the state that the course has
reached. Without infection these are the matrices of R0, and at an endemic equilibrium the number is 1.
"""

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np
import pandas as pd
import sympy as sp

from ..errors import InputError
from ..model.language import t
from ..model.problem import Problem
from ..model.translation import to_casadi
from ..plotting import draw_figure
from ..solutions.simulation import Simulation
from .compiled import Array, Function
from .imports import local
from .model import held
from .system import ROUNDING, EpidemicSystem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RARE = 1e-9  # An empty infected class is given this share of its usual size, so that a rate per case has a value.
_TIMES_AT_ONCE = 64  # Keeps the stacked matrices of a large model small.


@dataclass(frozen=True, eq=False, repr=False)
class Instantaneous:
    """The cases that one case would cause if the rates, the controls and the susceptible stayed as they are at a time.

    Attributes:
        t, values: the times, and the number at each; NaN where infection would never end at those rates.
    """

    problem: Problem
    t: Array
    values: Array
    notes: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({"t": self.t, "instantaneous_reproduction_number": self.values})

    def plot(self, *, width: str | float | None = None) -> "Figure":
        """The curve, with a line at 1."""
        return draw_figure(self, width=width)

    def __repr__(self) -> str:
        low, high = pd.Series(self.values).agg(["min", "max"])
        return f"<Instantaneous reproduction number of {self.problem.name}: from {low:.4g} to {high:.4g}>"


def instantaneous_reproduction_number(course: Simulation) -> Instantaneous:
    """Along a solution or a simulation, at its times `t`. It is not R0: a season's R0 is not the mean of this curve."""
    if not isinstance(course, Simulation):
        raise InputError(f"expected the result of solve or simulate, not a {type(course).__name__}")
    system, imports = local(held(course.problem))
    system.require_small("the instantaneous reproduction number")
    system.require_undelayed("the instantaneous reproduction number")
    times = course.t
    known = course.at(times) | course.decisions
    x = np.column_stack([known[name] for name in system.names])
    x = np.where(system.infected, np.maximum(x, _RARE * system.typical), x)
    constants = np.tile(system.values, (len(times), 1))
    for column, name in enumerate(system.constants):
        constants[:, column] = known.get(name, constants[:, column])
    matrices = _matrices(system)
    parts = (slice(first, first + _TIMES_AT_ONCE) for first in range(0, len(times), _TIMES_AT_ONCE))
    values = np.concatenate([_radii(*matrices(times[part, None], x[part], constants[part])) for part in parts])
    notes = ["It counts local transmission, and leaves out imported infection."] if imports else []
    if np.isnan(values).any():
        notes.append("It has no value at times when infection would never end if the rates stayed as they are.")
    return Instantaneous(course.problem, times, values, tuple(notes))


def _radii(new: Array, transitions: Array) -> Array:
    values = np.full(len(new), np.nan)
    usable = np.isfinite(new + transitions).all(axis=(1, 2))
    usable[usable] = np.linalg.slogdet(transitions[usable])[0] > 0
    stays = np.linalg.inv(transitions[usable])  # The time spent in each class, which cannot be negative.
    ending = stays.min(axis=(1, 2)) >= -ROUNDING * stays.max(axis=(1, 2))
    values[usable] = np.where(ending, abs(np.linalg.eigvals(new[usable].clip(0) @ stays)).max(axis=1), np.nan)
    return values


def _matrices(system: EpidemicSystem) -> Function:
    """(t, x, constants) -> F and V. Each term is put down to one of its infected factors; the rest stay as they are."""
    code, rows = system.code, np.flatnonzero(system.infected).tolist()
    time, x, p = ca.SX.sym("t"), ca.SX.sym("x", len(code.states)), ca.SX.sym("p", len(code.constants))
    symbols = dict(zip((t, *code.states, *code.constants), (time, *x.elements(), *p.elements())))
    cases = ca.SX.sym("cases", len(rows))
    infected = {code.states[row]: case for row, case in zip(rows, cases.elements())}
    nobody = dict.fromkeys(infected, sp.S.Zero) | {each: sp.Float(v) for each, v in system.model.parameters.items()}
    forces: set[sp.Expr] = set()  # The factors that new infections are put down to.

    def value(node: sp.Expr) -> ca.SX:
        return to_casadi([node], {each: symbols[each] for each in node.free_symbols})

    @cache
    def vanishes(node: sp.Expr) -> bool:
        return bool(node.free_symbols & infected.keys() and node.xreplace(nobody).is_zero)

    def linear(node: sp.Expr, own: sp.Symbol | None) -> ca.SX:
        """Linear in `cases`, and equal to `node` where they are the infected states. `own` is None within F."""
        if node in infected:
            return infected[node]
        terms = [each for each in sp.Add.make_args(node) if each.free_symbols & infected.keys()]
        if not terms or (node.is_Add and all(map(vanishes, terms))):
            return sum((linear(each, own) for each in terms), ca.SX(0))
        if node.is_Mul and (factors := list(filter(vanishes, node.args))):
            # Reinfection moves those who are reinfected, not those who infect them.
            chosen = min(factors, key=lambda each: (each in forces, each != own))
            forces.update([chosen] if own is None else [])
            return value(sp.Mul(*(each for each in node.args if each is not chosen))) * linear(chosen, own)
        whole = value(node)  # Such as 1 - exp(-I): it is shared out as its slopes are without infection.
        slopes = ca.substitute(ca.jacobian(whole, x[rows]), x[rows], ca.SX.zeros(len(rows)))
        if_flat = ca.DM([each in node.free_symbols for each in infected]).T  # Such as I**2, or a term switched off.
        shares = ca.if_else(slopes @ x[rows] == 0, if_flat, slopes)
        return whole * (shares @ cases) / (shares @ x[rows])

    new = ca.vertcat(*(linear(code.infections[row], None) for row in rows))
    moves = ca.vertcat(*(linear(code.infections[row] - code.dynamics[row], code.states[row]) for row in rows))
    return Function([time, x, p], [ca.jacobian(each, cases) for each in (new, moves)], 0)
