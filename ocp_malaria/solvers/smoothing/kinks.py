"""`Abs`, `Max` and `Min`, each as a further control or decision that constraints hold against its branches.

The optimum presses that stand-in onto the function if the objective gains by it, as it does for a price. Only the
replay of the problem itself can confirm that it did.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp

from ...model.form import Constraint, StandardForm
from ...model.language import t
from ...simulation import replay
from ...simulation.system import System
from ..mesh.guesses import ROUGH, Start
from .restatement import Restatement, rewritten

KINDS = (sp.Abs, sp.Max, sp.Min)


def at_end(form: StandardForm) -> list[sp.Expr]:
    """The kinks of the final cost and the final constraints that a plan can move."""
    ends = sp.Tuple(form.final_cost, *(each.excess for each in form.terminal))
    return [node for node in sp.ordered(ends.atoms(*KINDS)) if node.has(*form.states, *form.decisions, t)]


def bounded(system: System, start: Start, of_states: bool) -> Restatement | None:
    """The kinks at the end, those that move with a control, and perhaps those `of_states`. None if there are none."""
    form, given = system.form, system.instance
    choices = [*(u for u, moving in zip(form.controls, system.low < system.high) if moving), *form.decisions]
    choices += form.states * of_states
    # Under a plan the further control is constant over each period, so its function must be too.
    barred = (*form.states, t) if system.periods.size else ()
    along = sp.Tuple(*form.rates, form.running_cost, *(each.excess for each in form.path))
    kinks = [node for node in sp.ordered(along.atoms(*KINDS)) if node.has(*choices) and not node.has(*barred)]
    kinks = [node for node in kinks if of_states or node.has(*form.controls) or not node.has(*form.states, t)]
    ends = at_end(form)
    if not kinks + ends:
        return None
    controls, decisions = ({node: sp.Dummy(str(node)) for node in each} for each in (kinks, ends))
    smooth = rewritten(form, lambda value: value.xreplace(controls))
    terminal = (replace(each, excess=each.excess.xreplace(decisions)) for each in form.terminal)
    smooth = replace(
        smooth,
        controls=(*form.controls, *controls.values()),
        parameters=(*form.parameters, *decisions.values()),
        decisions=(*form.decisions, *decisions.values()),
        final_cost=form.final_cost.xreplace(decisions),
        path=(*smooth.path, *_holding(controls)),
        terminal=(*terminal, *_holding(decisions)),
    )
    model, system = system.model, system if start.decisions is None else system.deciding(start.decisions)
    run = replay.forward(system, start.control, ROUGH)
    function = model.function([model.t, model.x, model.u], [model.column(kinks + ends)])
    values, last = np.split(system(function, run.times, run.x, run.u)[0], [len(kinks)], axis=-1)
    restated = replace(
        given,
        form=smooth,
        parameters=np.append(system.parameters, last[-1, -1]),
        low=np.append(given.low, [-np.inf] * len(kinks)),
        high=np.append(given.high, [np.inf] * len(kinks)),
        rest=np.append(given.rest, np.zeros(len(kinks))),
        levels=(*given.levels, *(np.empty(0) for _ in kinks)),
        decision_low=np.append(given.decision_low, [-np.inf] * len(ends)),
        decision_high=np.append(given.decision_high, [np.inf] * len(ends)),
    )
    control = replay.NODES.curve(run.states.edges, np.concatenate([run.u, values], axis=-1))
    chosen = None if start.decisions is None else np.append(start.decisions, last[-1, -1])
    name = f"a stand-in for the kink in {(kinks + ends)[0]}"
    return Restatement(name, system.derived(restated), replace(start, control=control, decisions=chosen))


def _holding(stand_ins: dict[sp.Expr, sp.Dummy]) -> Iterator[Constraint]:
    for node, symbol in stand_ins.items():
        sign, branches = -1 if isinstance(node, sp.Min) else 1, [each.xreplace(stand_ins) for each in node.args]
        for branch in [branches[0], -branches[0]] if isinstance(node, sp.Abs) else branches:
            yield Constraint(sp.Le(sign * branch, sign * symbol, evaluate=False), sign * (branch - symbol), False, 1)
