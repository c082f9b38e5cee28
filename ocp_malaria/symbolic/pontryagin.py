"""Pontryagin's necessary conditions, derived in the form in which a paper states them."""

import dataclasses
import math
import textwrap
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import sympy as sp

from ..model.frozen import Frozen
from ..model.instance import instance
from ..model.language import final, t
from ..model.names import latex_name
from ..model.problem import Problem, checked
from ..model.ranges import Bounds
from ..model.slopes import slope_symbol, sloped_controls
from ..model.standard import Constraint, StandardForm, written_form
from .gathering import gathered
from .notation import Equation, Notation, Passage, to_latex, to_markdown
from .pontryagin_controls import ControlConditions
from .pontryagin_jumps import JumpConditions
from .printers import CONTROL, COSTATE, STATE

_TEXT_COLUMNS = 100
_CARRIED = "The control {} counts as a state with a free start, and its rate {} takes its place as a control."


@dataclass(frozen=True, repr=False)
class Pontryagin:
    """The conditions that an optimum meets. `str()` gives them as text. The mappings are read by symbol or by name.

    Attributes:
        hamiltonian: the running cost plus each costate times its state's rate, with the terms of any constraints.
        costates: state -> its costate's symbol.
        adjoints: state -> its costate's rate, which is minus the Hamiltonian's derivative by the state.
        transversality: state -> its costate's final value, in the states at the final time.
        gradients: control -> the Hamiltonian's derivative by it: the switching function if it enters linearly.
        controls: control -> its optimal value, or None where that has no closed form.
        multipliers: constraint -> its multiplier's symbol.
        final_time: what is zero at a free final time between its bounds; None for a fixed horizon.
        jumps: time -> state -> its costate just before that time, in the costates just after it.
        decisions: decision -> what is zero if it lies between its bounds.
    """

    hamiltonian: sp.Expr
    costates: Mapping[sp.Symbol, sp.Symbol]
    adjoints: Mapping[sp.Symbol, sp.Expr]
    transversality: Mapping[sp.Symbol, sp.Expr]
    gradients: Mapping[sp.Symbol, sp.Expr]
    controls: Mapping[sp.Symbol, sp.Expr | None]
    multipliers: Mapping[sp.Rel, sp.Symbol]
    final_time: sp.Expr | None
    jumps: Mapping[sp.Expr, Mapping[sp.Symbol, sp.Expr]]
    decisions: Mapping[sp.Expr, sp.Expr]
    _passages: Mapping[str, Passage] = field(compare=False)

    @property
    def latex(self) -> str:
        """Paragraphs and numbered equations to paste into a document that loads amsmath."""
        return "\n\n".join(to_latex(items, title, headed=True) for title, items in self._passages.items())

    def __repr__(self) -> str:
        def line(item: object) -> str:
            if isinstance(item, Equation):
                return textwrap.indent(item.wrapped(_TEXT_COLUMNS - 2), "  ")
            return textwrap.fill(str(item), _TEXT_COLUMNS)

        return "\n\n".join("\n".join([title, *map(line, items)]) for title, items in self._passages.items())

    def _repr_markdown_(self) -> str:
        return "\n\n".join(f"**{title}.** {to_markdown(items)}" for title, items in self._passages.items())


def pontryagin(problem: Problem) -> Pontryagin:
    """Derive the Hamiltonian, the adjoint equations, transversality and each control's characterisation.

    The controls minimise the Hamiltonian. Constraints are adjoined directly (Hartl, Sethi and Vickson 1995). The
    costates are named lambda_<state>, or with another letter if the problem uses lambda.
    """
    checked(problem)
    form, notation = written_form(problem), notation_of(problem)
    steps = {u: slope_symbol(u) for u in sloped_controls(problem)}
    letter = notation.letter("lambda", "psi", "p", "z")
    costates = {
        x: notation.symbol(f"{letter}_{x.name}", f"{latex_name(letter)}_{{{notation.latex(x)}}}", COSTATE)
        for x in (*problem.states, *(form.states[each.state] for each in form.carried))
    }
    path = _multipliers(form.path, notation.letter("eta", "mu", "zeta", "chi"))
    terminal = _multipliers(form.terminal, notation.letter("nu", "kappa", "omega", "chi"))
    payoff = form.final_cost + sp.Add(*(multiplier * each.excess for each, multiplier in terminal.items()))
    by = [*form.states, *form.decisions, t]
    at_end = dict(zip(by, dataclasses.replace(form, running_cost=payoff, rates=()).hamiltonian_gradient(by)))
    adjoined = sp.Add(form.running_cost, *(multiplier * each.excess for each, multiplier in path.items()))
    form = dataclasses.replace(form, running_cost=adjoined)

    # No rate depends on a further state, such as a total. So its costate's final value stands in its place.
    meanings = dict(form.meanings)
    ends = {key: value.xreplace({x: final(x) for x in (*costates, t)} | meanings) for key, value in at_end.items()}
    shown = {x: costates.get(x, ends[x]) for x in form.states}
    weights = dict(zip(form.costates, shown.values()))
    terms = (weights[costate] * rate for costate, rate in zip(form.costates, form.rates))
    hamiltonian = sp.Add(adjoined.xreplace(meanings), *terms)
    by = list(dict.fromkeys([*costates, *form.controls, *form.decisions, *steps.values()]))
    slopes = dict(zip(by, form.hamiltonian_gradient(by)))

    def tidied(value: sp.Expr) -> sp.Expr:
        return gathered(value, weights).xreplace(weights | meanings)

    adjoints = {x: tidied(-slopes[x]) for x in costates}
    final_time = hamiltonian + at_end[t].xreplace(meanings) if isinstance(problem.horizon, tuple) else None
    name = sp.Symbol(notation.letter("H", "K", "Ham"))
    conditions = ControlConditions(problem, form, _bounds(problem, form), notation, name, tidied)
    controls = {u: conditions.characterise(u, slopes[u]) for u in form.controls}
    stepping = [conditions.steps(u, step, slopes[step]) for u, step in steps.items() if problem.plan is not None]
    crossing = JumpConditions(form, notation, name, costates, shown)
    jumps, jumping = crossing.costate_jumps()
    decisions, choosing = crossing.stationarity({each: tidied(slopes[each]) for each in form.decisions}, ends)
    passages: dict[str, Passage] = {
        "Hamiltonian": [
            "The optimal controls minimise, at each time," if problem.plan is None else "The Hamiltonian is",
            notation.equation(name, hamiltonian),
            *abbreviations(notation),
        ],
        "Adjoint equations": [
            notation.sentence("Each costate's rate is minus the derivative of {} by its state:", name),
            *(notation.equation(notation.rate(costates[x]), rate) for x, rate in adjoints.items()),
        ],
        "Transversality": [
            notation.sentence("At the final time {},", sp.Symbol("t_f")),
            *(notation.equation(notation.at(costate, "t_f"), ends[x]) for x, costate in costates.items()),
            *_free_time(problem, notation, notation.at(name, "t_f"), ends[t]),
        ],
        "Jumps": jumping,
        "Optimal controls": [
            *(notation.sentence(_CARRIED, u, steps[u]) for u in costates if u in steps),
            *(item for passage in (*(each[-1] for each in controls.values()), *stepping) for item in passage),
            *conditions.coupling(),
        ],
        "Decisions": choosing,
        "Multipliers": [
            item
            for each, multiplier in (path | terminal).items()
            for item in _slackness(notation, each, multiplier, each in path, [*form.controls, *steps.values()])
        ],
    }
    return Pontryagin(
        hamiltonian=hamiltonian,
        costates=Frozen(costates, "state"),
        adjoints=Frozen(adjoints, "state"),
        transversality=Frozen({x: at_end[x].xreplace(meanings) for x in costates}, "state"),
        gradients=Frozen({u: gradient for u, (gradient, _, _) in controls.items()}, "control"),
        controls=Frozen({u: formula for u, (_, formula, _) in controls.items()}, "control"),
        multipliers=Frozen({each.relation: symbol for each, symbol in (path | terminal).items()}, "constraint"),
        final_time=final_time,
        jumps=Frozen({time: Frozen(before, "state") for time, before in jumps.items()}, "time"),
        decisions=Frozen(decisions, "decision"),
        _passages={title: passage for title, passage in passages.items() if passage},
    )


def _bounds(problem: Problem, form: StandardForm) -> dict[sp.Symbol, Bounds]:
    """Of the form's controls."""
    if not form.carried:
        return dict(problem.controls)
    given = instance(problem)
    return {
        u: problem.controls.get(u, tuple(float(end) if math.isfinite(end) else None for end in pair))
        for u, *pair in zip(form.controls, given.low, given.high)
    }


def notation_of(problem: Problem) -> Notation:
    """The problem's notation, in which a sum of states that divides a rate, such as a population, is called N."""
    notation = Notation([*problem.parameters, *problem.decisions, t], problem.controls, problem.states)
    for u in sloped_controls(problem):
        notation.symbol(slope_symbol(u).name, rf"\dot{{{notation.latex(u)}}}", CONTROL)
    powers = (power for rate in problem.dynamics.values() for power in sp.ordered(rate.atoms(sp.Pow)))
    divisors = dict.fromkeys(power.base for power in powers if power.exp.is_negative and power.base.is_Add)
    sums = [total for total in divisors if all(term.is_Symbol and term in problem.states for term in total.args)]
    letter = notation.letter("N", "M", "Q")
    for number, total in enumerate(sums, 1):
        name = letter if len(sums) == 1 else f"{letter}_{number}"
        notation.abbreviations[total] = notation.symbol(name, latex_name(name), STATE)
    return notation


def abbreviations(notation: Notation) -> Passage:
    defined = [Equation(symbol, total, "==", notation) for total, symbol in notation.abbreviations.items()]
    return ["where", *defined] if defined else []


def _multipliers(constraints: Collection[Constraint], letter: str) -> dict[Constraint, sp.Symbol]:
    return {each: sp.Symbol(f"{letter}_{number}") for number, each in enumerate(constraints, 1)}


def _free_time(problem: Problem, notation: Notation, hamiltonian: sp.Symbol, drift: sp.Expr) -> Passage:
    if not isinstance(problem.horizon, tuple):
        return []
    words = "The final time is free. Between {} and {} it meets the following; at the first of them the left side is "
    return [
        notation.sentence(words + "at least 0, and at the second at most 0.", *problem.horizon),
        notation.equation(hamiltonian + drift, 0),
    ]


def _slackness(
    notation: Notation, each: Constraint, multiplier: sp.Symbol, varying: bool, controls: Collection[sp.Symbol]
) -> Passage:
    words = "The multiplier {} " + ("varies in time" if varying else "is constant")
    words += (
        " and may have either sign." if each.equality else ", is never negative, and is 0 unless its constraint binds."
    )
    if varying and each.excess.free_symbols.isdisjoint(controls):
        words += " Where it binds, the costates may also jump, by a multiple of its gradient."
    return [
        notation.sentence(words + " It belongs to", multiplier),
        notation.equation(each.relation.lhs, each.relation.rhs, each.relation.rel_op),
    ]
