"""Pontryagin's necessary conditions, derived in the form in which a paper states them."""

import dataclasses
import math
import textwrap
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from ..model.frozen import Frozen
from ..model.instance import instance
from ..model.language import delay, final, t
from ..model.names import latex_name
from ..model.problem import Problem, checked
from ..model.ranges import Bounds
from ..model.slopes import slope_symbol, sloped_controls
from ..model.standard import Constraint, StandardForm
from ..model.strata.axes import Axes
from ..model.strata.cells import holds
from ..model.strata.templates import Datum, Named, axes_of
from .adjoint import differentiate, sum_over
from .formulation import Formulation
from .gathering import gathered
from .glossary import definitions, notation_of
from .notation import Equation, Notation, Passage, to_latex, to_markdown
from .pontryagin_controls import ControlConditions
from .pontryagin_jumps import JumpConditions
from .printers import COSTATE

_TEXT_COLUMNS = 100
_CARRIED = "The control {} counts as a state with a free start, and its rate {} takes its place as a control."
_DELAYED = (
    "A derivative of {} includes that by each delayed value, taken as much later as the delay is long, until that is "
    "past the final time (Göllmann, Kern and Maurer 2009). The factor {} is 1 on its interval, and 0 elsewhere."
)
NOTATION = "Notation"  # The passage that a document leaves out, because its statement of the model has the same.


@dataclass(frozen=True, repr=False)
class Pontryagin:
    """The conditions that an optimum meets. `str()` gives them as text. The mappings are read by symbol or by name.

    The text has one equation for each array, and keeps named terms. The attributes are by cell and written out, so
    they are derived only when one is first read. In them `advance(x, tau)` is x(t + tau), or 0 past the final time.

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

    def __getattr__(self, name: str) -> Any:
        if name not in self.__dataclass_fields__ or "_problem" not in vars(self):
            raise AttributeError(name)
        vars(self).update(vars(derive(Formulation(self._problem, by_cell=True))), _passages=self._passages)
        return vars(self)[name]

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
    conditions = derive(stated := Formulation(checked(problem)))
    if stated.structured or stated.chains:
        passages = conditions._passages
        vars(conditions).clear()
        vars(conditions).update(_passages=passages, _problem=problem)
    return conditions


def derive(stated: Formulation) -> Pontryagin:
    """Derive the conditions in the formulation's own symbols, which may be arrays."""
    problem, form, notation = stated.problem, stated.form, notation_of(stated)
    glossary = definitions(stated, notation)
    steps = {u: slope_symbol(u) for u in sloped_controls(problem)}
    letter = notation.letter("lambda", "psi", "p", "z")
    costates = {
        x: notation.array(f"{letter}_{x.name}", f"{latex_name(letter)}_{{{notation.spelling(x)}}}", x, COSTATE)
        for x in (*problem.states, *(form.states[each.state] for each in form.carried))
    }
    path = _multipliers(notation, form.path, notation.letter("eta", "mu", "zeta", "chi"))
    terminal = _multipliers(notation, form.terminal, notation.letter("nu", "kappa", "omega", "chi"))
    notation.indices.varying |= {*costates.values(), *path.values()}
    payoff = form.final_cost + _total((nu, each.excess, axes_of(nu)) for each, nu in terminal.items())
    at_end = differentiate([(sp.S.One, payoff, ())], [*form.states, *form.decisions, t])
    adjoined = form.running_cost + _total((eta, each.excess, axes_of(eta)) for each, eta in path.items())
    form = dataclasses.replace(form, running_cost=adjoined)

    # No rate depends on a further state, such as a total. So its costate's final value stands in its place.
    meanings = dict(form.meanings)
    moving = (*costates, t, *(each for each in stated.terms if holds(each, t, *costates)))
    ends = {key: value.xreplace({x: final(x) for x in moving} | meanings) for key, value in at_end.items()}
    shown = {x: costates.get(x, ends[x]) for x in form.states}
    weights = dict(zip(form.costates, shown.values()))
    terms = [(costate, rate, axes_of(x)) for costate, rate, x in zip(form.costates, form.rates, form.states)]
    hamiltonian = adjoined.xreplace(meanings) + _total((weights[costate], *rest) for costate, *rest in terms)
    name = sp.Symbol(notation.letter("H", "K", "Ham"))
    by_terms: list[Named] = []

    def name_derivative(term: Named, slope: sp.Expr) -> Named:
        found = Named(Str(f"{name}_{term.name}"), Datum(term.axes), slope.xreplace(weights | meanings))
        latex = f"{notation.spelling(name)}_{{{notation.spelling(notation.indices.names[term])}}}"
        notation.indices.names[found] = notation.symbol(found.name, latex, COSTATE)
        by_terms.append(found)
        return found

    by = list(dict.fromkeys([*costates, *form.controls, *form.decisions, *steps.values()]))
    slopes = differentiate([(sp.S.One, adjoined, ()), *terms], by, name_derivative)

    def tidied(value: sp.Expr) -> sp.Expr:
        return gathered(value, weights).xreplace(weights | meanings)

    adjoints = {x: tidied(-slopes[x]) for x in costates}
    final_time = hamiltonian + at_end[t].xreplace(meanings) if isinstance(problem.horizon, tuple) else None
    conditions = ControlConditions(stated, form, _bounds(stated, form), notation, name, tidied)
    controls = {u: conditions.characterise(u, slopes[u]) for u in form.controls}
    stepping = [conditions.steps(u, step, slopes[step]) for u, step in steps.items() if problem.plan is not None]
    crossing = JumpConditions(form, notation, name, costates, shown)
    jumps, jumping = crossing.costate_jumps()
    decisions, choosing = crossing.stationarity({each: tidied(slopes[each]) for each in form.decisions}, ends)
    rates = (
        (weights[costate], notation.rate(x) if x in costates else rate, axes)
        for (costate, rate, axes), x in zip(terms, form.states)
    )
    brief = adjoined.xreplace(meanings) + _total(rates if stated.homes else ())
    final_values = [notation.equation(notation.at(costate, "t_f"), ends[x]) for x, costate in costates.items()]
    vanishing = bool(stated.homes) and all(ends[x] == 0 for x in costates)
    interval = notation.indicator("1[a, b](t)", r"\mathbf{1}_{[a, b]}(t)")
    passages: dict[str, Passage] = {
        "Hamiltonian": [
            "The optimal controls minimise, at each time," if problem.plan is None else "The Hamiltonian is",
            notation.equation(name, brief if stated.homes else hamiltonian),
            *["where each rate stands for the right side of its state's equation."] * bool(stated.homes),
            *([] if stated.structured else glossary),
        ],
        NOTATION: glossary[glossary[0] == "where" :] if stated.structured and glossary else [],
        "Adjoint equations": [
            notation.sentence("Each costate's rate is minus the derivative of {} by its state:", name),
            *(notation.equation(notation.rate(costates[x]), rate) for x, rate in adjoints.items()),
            *([notation.sentence("where the derivatives of {} by named terms are", name)] if by_terms else []),
            *(notation.equation(each, each.definition) for each in by_terms),
            *([notation.sentence(_DELAYED, name, interval)] if holds(hamiltonian, delay) else []),
        ],
        "Transversality": [
            notation.sentence("At the final time {}," + " every costate is 0." * vanishing, sp.Symbol("t_f")),
            *([] if vanishing else final_values),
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
        _passages={title: _without_repeats(passage) for title, passage in passages.items() if passage},
    )


def _without_repeats(passage: Passage) -> Passage:
    """Return a passage in which equations that follow the same words are listed together."""
    kept, last = [], None
    for item in passage:
        kept += [] if isinstance(item, str) and item == last else [item]
        last = last if isinstance(item, Equation) else item
    return kept


def _total(terms: Iterable[Any]) -> sp.Expr:
    """Return the sum of some weights times templates, with one sign of summation for all that have the same axes."""
    groups: dict[Axes, list[sp.Expr]] = {}
    for weight, value, axes in terms:
        groups.setdefault(axes, []).append(weight * value)
    return sp.Add(*(sum_over(sp.Add(*each), axes) for axes, each in groups.items()))


def _bounds(stated: Formulation, form: StandardForm) -> dict[sp.Symbol, Bounds]:
    """Return the bounds of the form's controls."""
    problem = stated.problem
    if not form.carried:
        return dict(problem.controls)
    given = instance(stated.stated)
    low, high = ([float(end) if math.isfinite(end) else None for end in ends] for ends in (given.low, given.high))
    found = dict(zip(given.form.controls, zip(low, high))) | dict(problem.controls)
    return {u: found[u] for u in form.controls}


def _multipliers(notation: Notation, constraints: Collection[Constraint], letter: str) -> dict[Constraint, sp.Symbol]:
    names = {each: f"{letter}_{number}" for number, each in enumerate(constraints, 1)}
    return {
        each: notation.array(name, latex_name(name), each.excess) if axes_of(each.excess) else sp.Symbol(name)
        for each, name in names.items()
    }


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
