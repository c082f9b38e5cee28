"""The sections that state a problem: its equations, its values and its Pontryagin conditions."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import sympy as sp

from ..model.accounts import district_of
from ..model.delays import stated_delays
from ..model.language import SUMMARIES, Pulse, at, final, integral, t, total
from ..model.problem import Problem, initial_values, outcome_rates, purchases
from ..model.ranges import formula
from ..model.rewriting import written_problem
from ..model.standard import chosen_starts
from ..model.strata.cells import holds
from ..model.strata.templates import axes_of
from ..model.tabulated import Series
from ..symbolic.formulation import Formulation
from ..symbolic.glossary import definitions, notation_of
from ..symbolic.notation import Equation, Notation, Passage
from ..symbolic.pontryagin import NOTATION, Pontryagin, pontryagin
from ..symbolic.pontryagin_jumps import beside, just_before
from .document import Document, Section, Table
from .text import duration, listed, plural, shown

_MOST_TYPESET = 60  # Equations. More would fill dozens of a report's pages.
_MOST_WRITTEN = 200  # States in arrays whose equations --json writes out cell by cell.
_MOST_LISTED = 6  # Values of an array that its row of a table lists.
_MOST_BOUNDED = 16  # Controls and decisions that a sentence can name.
_VALUE_DIGITS = 8  # A value is shown as it was typed.


def heading(problem: Problem) -> str:
    """The problem's name with the scenario and strategy that were chosen."""
    scenario = [f"scenario {problem.scenario}"] if problem.scenario else []
    strategy = [f"strategy {problem.strategy}"] if problem.strategy != "all" else []
    return ", ".join([problem.name, *scenario, *strategy])


def described(problem: Problem, name: object) -> str:
    """A symbol in a sentence: "Bed nets (u1)", or "u1" if it has no label."""
    description, home = problem.labels.get(name, ("", ""))[0], district_of(problem, name)
    place = f" in {home}" if home.lower() not in description.lower() else ""
    return f"{description}{place} ({name})" if description else str(name)


def problem_document(problem: Problem, conditions: Pontryagin) -> Document:
    source = " ".join(f"{text.rstrip('.')}." for text in (problem.title, problem.citation) if text)
    stated = Formulation(problem)
    choices = [f"Strategies: {', '.join(problem.strategies)}."]
    choices += [f"Scenarios: {', '.join(problem.scenarios)}."] if problem.scenarios else []
    return Document(
        heading(problem),
        [*filter(None, [source]), " ".join(choices)],
        [Section("Model", _statement(stated)), *_values(stated), *_conditions(conditions)],
        problem=problem,
    )


def problem_data(problem: Problem, conditions: Pontryagin) -> dict[str, Any]:
    """The problem and its conditions for --json, which writes SymPy objects as text."""
    fields = ("name", "title", "citation", "scenario", "strategy", "horizon", "time_unit", "plan", "controls",
              "parameters", "dynamics", "running_cost", "final_cost", "constraints", "outcomes", "strategies",
              "scenarios", "assumed", "decisions", "levels", "districts")  # fmt: skip
    passages = {"Model": _statement(Formulation(problem)), **conditions._passages}
    equations = {
        title: [str(each) for each in items if isinstance(each, Equation)] for title, items in passages.items()
    }
    states = dict(zip(problem.states, initial_values(problem)))
    large = bool(problem._statement.families) and len(states) > _MOST_WRITTEN
    problem = problem if large else written_problem(problem)
    derived = (name for name in Pontryagin.__dataclass_fields__ if not name.startswith("_"))
    by_cell = {
        "pulses": [vars(pulse) for pulse in problem.pulses],
        "pontryagin": None if large else {name: getattr(conditions, name) for name in derived},
    }
    left_out = (*by_cell, "dynamics", "running_cost", "final_cost", "constraints", "outcomes") if large else ()
    data = {name: getattr(problem, name) for name in fields} | by_cell | dict.fromkeys(left_out)
    return data | {
        "states": states,
        "start_date": problem.start_date and str(problem.start_date),
        "equations": equations,
    }


def catalogue(problems: Mapping[str, Problem]) -> tuple[Document, dict[str, Any]]:
    """The built-in problems, for people and for --json."""
    entries = [
        {"name": name, "title": problem.title, "citation": problem.citation}
        | {
            field: list(map(str, getattr(problem, field)))
            for field in ("states", "controls", "strategies", "scenarios")
        }
        for name, problem in problems.items()
    ]
    rows = [
        (name, each.title, len(each.states), len(each.controls), ", ".join(each.strategies), ", ".join(each.scenarios))
        for name, each in problems.items()
    ]
    frame = pd.DataFrame(rows, columns=["name", "model", "states", "controls", "strategies", "scenarios"])
    hint = "Give a name to another command, as in: ocp-malaria show " + next(iter(problems))
    return Document("Built-in problems", [hint], [Section("", [Table("problems", "", frame)])]), {"problems": entries}


def model_sections(problem: Problem) -> list[Section]:
    """What every report of a problem ends with."""
    source = [f"From {problem.citation.rstrip('.')}."] if problem.citation else []
    stated = Formulation(problem)
    if (count := len(stated.problem.states)) > _MOST_TYPESET:
        note = f"The model has {count} states, too many to typeset here. `ocp-malaria show` prints it."
        return [Section("Model", [*source, note]), *_values(stated)]
    return [Section("Model", [*source, *_statement(stated)]), *_conditions(pontryagin(problem)), *_values(stated)]


def _conditions(conditions: Pontryagin) -> list[Section]:
    passages = conditions._passages.items()
    return [Section(f"Pontryagin conditions: {title}", passage) for title, passage in passages if title != NOTATION]


def _statement(stated: Formulation) -> Passage:
    problem, notation = stated.problem, notation_of(stated)
    glossary = definitions(stated, notation)
    *shortest, longest = problem.horizon if isinstance(problem.horizon, tuple) else [problem.horizon]
    free = f"free, between {shown(shortest[0], _VALUE_DIGITS)} and " if shortest else ""
    length = free + duration(longest, problem.time_unit, _VALUE_DIGITS)
    start = f" from {problem.start_date}" if problem.start_date else ""
    totals = problem.final_cost.atoms(*SUMMARIES)
    moving = (*problem.states, t, *(each for each in stated.terms if holds(each, t, *problem.states)))
    kept = {node: node for node in totals} | {x: final(x) for x in moving}
    objective = problem.final_cost.xreplace(kept) + (integral(problem.running_cost) if problem.running_cost != 0 else 0)
    objective += sum(_just_before(problem, notation, pulse, pulse.cost) for pulse in problem.pulses)
    return [
        "Minimise",
        notation.equation(sp.Symbol(notation.letter("J", "Z")), objective),
        "subject to",
        *(notation.equation(notation.rate(x), rate) for x, rate in problem.dynamics.items()),
        *(notation.equation(each.lhs, each.rhs, each.rel_op) for each in problem.constraints),
        *(notation.equation(at(0, x), value) for x, value in chosen_starts(problem).items()),
        *_totals(problem, notation),
        *glossary,
        *_history(stated, notation),
        *_pulses(problem, notation),
        *_bounds(problem, notation),
        f"The horizon is {length}{start}." + (f" The controls {plan_words(problem)}." if problem.plan else ""),
    ]


def _history(stated: Formulation, notation: Notation) -> Passage:
    if not stated_delays(stated.stated):
        return []
    given = [notation.equation(x, value) for x, value in stated.problem.history.items()]
    return [
        "Before time 0, states hold their initial values and controls are 0" + (", but for" if given else "."),
        *given,
    ]


def _bounds(problem: Problem, notation: Notation) -> Passage:
    """What the solver may choose, with all that share a range in one sentence. A long list is left to its table."""
    ranges: dict[str, list[sp.Symbol]] = {}
    for u, pair in {**problem.controls, **problem.decisions}.items():
        low, high = (None if end is None else shown(end, _VALUE_DIGITS) for end in pair)
        words = listed(f"{side} {end}" for side, end in (("at least", low), ("at most", high)) if end) or "not bounded"
        words = low if low and low == high else f"between {low} and {high}" if low and high else words
        if any(axes_of(sp.S(formula(end))) for end in pair if end is not None):
            words = "within the bounds of each stratum"
        if u in problem.levels:
            words = listed(shown(level, _VALUE_DIGITS) for level in problem.levels[u]).replace(" and ", " or ")
        ranges.setdefault(words, []).append(u)
    clauses = [
        f"{listed(['{}'] * len(each), _MOST_BOUNDED)} {'are' if each[1:] else 'is'} {words}"
        for words, each in ranges.items()
    ]
    symbols = [u for each in ranges.values() for u in each]
    return [notation.sentence(f"Here {'; '.join(clauses)}.", *symbols)] if 0 < len(symbols) <= _MOST_BOUNDED else []


def _just_before(problem: Problem, notation: Notation, pulse: Pulse, value: sp.Expr) -> sp.Expr:
    return value.xreplace(just_before(notation, problem.states, pulse.time) | {t: pulse.time})


def _totals(problem: Problem, notation: Notation) -> Passage:
    """What each `total` adds up."""
    passage: list[Any] = []
    for node in (each for each in problem._functions if isinstance(each, total)):
        rate, paid = outcome_rates(problem)[node.outcome], (*problem.pulses, *purchases(problem))
        amounts = (_just_before(problem, notation, each, each.amounts.get(node.outcome, sp.S.Zero)) for each in paid)
        passage.append(notation.equation(node, sp.Add(integral(rate) if rate != 0 else 0, *amounts)))
    return passage


def _pulses(problem: Problem, notation: Notation) -> Passage:
    passage: list[Any] = []
    for pulse in problem.pulses:
        name = f" ({pulse.name.replace('{', '(').replace('}', ')')})" if pulse.name else ""
        passage.append(notation.sentence(f"At the time {{}} there is a pulse{name}.", pulse.time))
        passage += [
            notation.equation(beside(notation, x, pulse.time, "+"), _just_before(problem, notation, pulse, after))
            for x, after in pulse.changes.items()
        ]
    return passage


def plan_words(problem: Problem) -> str:
    """Completes "The controls ..."."""
    plan, unit = problem.plan, plural(problem.time_unit)
    if isinstance(plan, tuple):
        return f"change only at {listed(map(shown, plan))} {unit}".strip()
    return f"change only {plan}" if isinstance(plan, str) else f"change only every {duration(plan, problem.time_unit)}"


def _values(stated: Formulation) -> list[Section]:
    problem = stated.stated
    starts = dict(zip(problem.states, initial_values(problem))) | {x: str(v) for x, v in chosen_starts(problem).items()}
    tables = [
        _table(stated, "initial-values", "state", {"initial value": starts}),
        _table(stated, "bounds", "control", _ranges(problem.controls)),
        _table(stated, "decisions", "decision", _ranges(problem.decisions)),
        _table(stated, "parameters", "parameter", {"value": problem.parameters}),
        _series(problem),
    ]
    known = {"horizon": problem.horizon, **{str(k): v for k, v in (*starts.items(), *problem.parameters.items())}}
    arrays = {name: each.cells for name, each in problem._statement.families.items() if name in problem.assumed}
    known |= {name: _summary([known.get(cell.name) for cell in cells]) for name, cells in arrays.items()}
    covered = {
        cell.name for name, cells in arrays.items() for cell in cells if problem.assumed[cell] == problem.assumed[name]
    }
    rows = [(name, known.get(name), why) for name, why in problem.assumed.items() if name not in covered]
    frame = pd.DataFrame(rows, columns=["name", "value", "why it is assumed"])
    assumed = (
        [Table("model/assumed", "These values are assumptions, and the results depend on them.", frame, _VALUE_DIGITS)]
        if rows
        else []
    )
    return [Section("Values", [table for table in tables if len(table.frame)]), Section("Assumed values", assumed)]


def _ranges(bounds: Mapping[sp.Symbol, Any]) -> dict[str, dict[sp.Symbol, Any]]:
    def stated(pair: Any) -> str:
        if hasattr(pair, "values"):
            return "one of " + ", ".join(shown(level, _VALUE_DIGITS) for level in pair.values)
        ends = [formula(end) for end in pair]
        return " to ".join(str(end) for end in ends) if any(isinstance(end, sp.Expr) for end in ends) else ""

    low, high = ({u: "none" if pair[k] is None else pair[k] for u, pair in bounds.items()} for k in (0, 1))
    notes = {u: stated(pair) for u, pair in bounds.items()}
    return {"low": low, "high": high} | ({"stated as": notes} if any(notes.values()) else {})


def _series(problem: Problem) -> Table:
    found = dict.fromkeys(node.args[0] for node in problem._functions if isinstance(node, Series))
    rows = [
        (each.name, each.kind, len(each.values), *each.span, each.period or "no", each.values.min(), each.values.max())
        for each in (table.rows for table in found)
    ]
    frame = pd.DataFrame(rows, columns=["series", "kind", "rows", "from", "to", "repeats", "least", "greatest"])
    return Table("model/series", "Functions of time that come from data.", frame, _VALUE_DIGITS)


def _summary(values: list[Any]) -> Any:
    """Return an array's one value, its few values in order, or their range."""
    if len(set(values)) == 1:
        return values[0]
    numbers = [each for each in values if isinstance(each, int | float)]
    if len(values) <= _MOST_LISTED and len(numbers) == len(values):
        return "; ".join(shown(each, _VALUE_DIGITS) for each in values)
    return f"{shown(min(numbers))} to {shown(max(numbers))}" if len(numbers) == len(values) else "various"


def _table(stated: Formulation, name: str, kind: str, columns: Mapping[str, Mapping[Any, Any]]) -> Table:
    """Return a table with a row for each array, and for each symbol that is in none."""
    problem, groups = stated.stated, {heading: stated.grouped(values) for heading, values in columns.items()}
    symbols = list(next(iter(groups.values())))
    labels = [problem.labels.get(symbol, ("", "")) for symbol in symbols]
    notes = {
        "by": [" and ".join(f"{axis.name} ({len(axis):,})" for axis in axes_of(symbol)) for symbol in symbols],
        "district": ["" if axes_of(symbol) else district_of(problem, symbol) for symbol in symbols],
        "unit": [unit for _, unit in labels],
        "description": [description for description, _ in labels],
        "note": ["assumed" if symbol in problem.assumed else "" for symbol in symbols],
    }
    frame = pd.DataFrame(
        {kind: [symbol.name for symbol in symbols]}
        | {heading: list(map(_summary, values.values())) for heading, values in groups.items()}
        | {heading: texts for heading, texts in notes.items() if any(texts)}
    )
    return Table(f"model/{name}", f"{kind.capitalize()}s.", frame, _VALUE_DIGITS)
