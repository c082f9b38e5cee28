"""`Abs`, `Max` and `Min`, each as a further control that constraints hold against its branches.

The optimum presses that control onto the function if the objective gains by it, as it does for a price. Only the
replay of the problem itself can confirm that it did.
"""

from dataclasses import replace

import numpy as np
import sympy as sp

from ...model.form import Constraint
from ...model.language import t
from ...simulation import replay
from ...simulation.system import System
from ..mesh.guesses import ROUGH, Start
from .restatement import Restatement, rewritten

KINDS = (sp.Abs, sp.Max, sp.Min)


def bounded(system: System, start: Start, of_states: bool) -> Restatement | None:
    """The kinks that move with a control, and perhaps those `of_states` too. None if there are none."""
    form, given = system.form, system.instance
    choices = [*(u for u, moving in zip(form.controls, system.low < system.high) if moving), *form.decisions]
    choices += form.states * of_states
    # Under a plan the further control is constant over each period, so its function must be too.
    barred = (*form.states, t) if system.periods.size else ()
    along = sp.Tuple(*form.rates, form.running_cost, *(each.excess for each in form.path))
    kinks = [node for node in sp.ordered(along.atoms(*KINDS)) if node.has(*choices) and not node.has(*barred)]
    kinks = [node for node in kinks if of_states or node.has(*form.controls) or not node.has(*form.states, t)]
    if not kinks:
        return None
    stand_ins = {node: sp.Dummy(str(node)) for node in kinks}
    holding = []
    for node, symbol in stand_ins.items():
        sign, branches = -1 if isinstance(node, sp.Min) else 1, [each.xreplace(stand_ins) for each in node.args]
        for branch in [branches[0], -branches[0]] if isinstance(node, sp.Abs) else branches:
            holding.append(
                Constraint(sp.Le(sign * branch, sign * symbol, evaluate=False), sign * (branch - symbol), False, 1)
            )
    smooth = rewritten(form, lambda value: value.xreplace(stand_ins))
    smooth = replace(smooth, controls=(*form.controls, *stand_ins.values()), path=(*smooth.path, *holding))
    unlimited = np.full(len(kinks), np.inf)
    restated = replace(
        given,
        form=smooth,
        low=np.append(given.low, -unlimited),
        high=np.append(given.high, unlimited),
        rest=np.append(given.rest, np.zeros(len(kinks))),
        levels=(*given.levels, *(np.empty(0) for _ in kinks)),
    )
    model, system = system.model, system if start.decisions is None else system.deciding(start.decisions)
    run = replay.forward(system, start.control, ROUGH)
    values = system(model.function([model.t, model.x, model.u], [model.column(kinks)]), run.times, run.x, run.u)[0]
    control = replay.NODES.curve(run.states.edges, np.concatenate([run.u, values], axis=-1))
    return Restatement(
        f"the kink in {kinks[0]} as a control", system.derived(restated), replace(start, control=control)
    )
