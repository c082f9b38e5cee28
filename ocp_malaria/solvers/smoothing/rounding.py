"""`Abs`, `Max` and `Min` of the states, with their corners rounded off.

Under a plan the states cannot run along a threshold. They only cross it, so a narrow rounding changes next to nothing.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import sympy as sp

from ...model.kinks import sides
from ...simulation import replay
from ...simulation.sizes import largest
from ...simulation.system import System
from ..mesh.guesses import ROUGH, Start
from .kinks import KINDS
from .restatement import Restatement, rewritten

_BAND = 0.04  # Times the tolerance's root, and how far the states range from the threshold.


def rounded(system: System, start: Start, tolerance: float) -> Restatement | None:
    """None unless there is a plan, and these are all that is not smooth in the states."""
    form, model = system.form, system.model
    kinks = [node for node in sp.ordered(model.kinks) if node.has(*form.states)]
    if not (system.periods.size and kinks and all(isinstance(node, KINDS) for node in kinks)):
        return None
    system = system if start.decisions is None else system.deciding(start.decisions)
    run = replay.forward(system, start.control, ROUGH)
    heights = model.function([model.t, model.x, model.u], [model.column([sides(node)[0] for node in kinks])])
    bands = dict(zip(kinks, _BAND * tolerance**0.5 * largest(system(heights, run.times, run.x, run.u)[0])))

    def smooth(value: sp.Expr) -> sp.Expr:
        return value.xreplace({node: _corner(node, band, smooth) for node, band in bands.items() if value.has(node)})

    restated = replace(system.instance, form=rewritten(form, smooth), parameters=system.parameters)
    return Restatement(f"the corner of {kinks[0]} rounded", system.derived(restated), start)


def _corner(node: sp.Expr, band: float, smooth: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    branches, sign = [smooth(each) for each in node.args], -1 if isinstance(node, sp.Min) else 1
    branches += [-branches[0]] * isinstance(node, sp.Abs)
    return reduce(lambda a, b: (a + b + sign * (a - b) * sp.tanh((a - b) / band)) / 2, branches)
