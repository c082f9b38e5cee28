"""What a smooth restatement offers the driver."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from ...model.form import StandardForm
from ...simulation.polynomials import Curve
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from ..mesh.guesses import Start

PATIENCE = 300  # IPOPT's iterations from the one start that a restatement has.


@dataclass(frozen=True)
class Restatement:
    """Its further states, controls, decisions and constraints all come after the problem's own."""

    name: str
    system: System
    start: Start
    strictness: float = 1.0  # It is solved to a tolerance this many times finer.
    crossings: tuple[int, ...] = ()  # Of each threshold. Its last path constraints are their guards, one each.


def start_for(system: System, found: Trajectory) -> Start:
    """The plan of a trajectory of `system`, or of a restatement of it."""
    control = Curve(found.edges, found.controls.coefficients[..., : len(system.low)])
    return Start(control, patience=PATIENCE, decisions=found.decisions[: len(system.decisions)])


def rewritten(form: StandardForm, change: Callable[[sp.Expr], sp.Expr]) -> StandardForm:
    """With `change` applied to all that holds along the course."""
    return replace(
        form,
        rates=tuple(map(change, form.rates)),
        running_cost=change(form.running_cost),
        path=tuple(replace(each, excess=change(each.excess)) for each in form.path),
        outcomes=tuple((name, change(rate)) for name, rate in form.outcomes),
    )


def folded(system: System, found: Trajectory) -> Trajectory:
    """A restatement's trajectory as one of the problem itself."""
    n, m, form = len(system.start), len(system.low), system.form
    return replace(
        found,
        start=found.start[:n],
        x=found.x[..., :n],
        u=found.u[..., :m],
        overshoot=np.broadcast_to(found.overshoot, found.u.shape)[..., :m],
        costates=found.costates[..., :n],
        density=found.density[..., : len(form.path)],
        multipliers=found.multipliers[: len(form.terminal)],
        decisions=found.decisions[: len(form.decisions)],
        leaps=0.0,
    ).with_leaps(system)
