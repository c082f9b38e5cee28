"""A problem as SBML Level 3 Version 2. Each cell of a flow is a reaction, and each named term an assignment rule."""

import os
import re
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

import libsbml
import sympy as sp

from ..errors import InputError
from ..exchange import SBML_SUFFIXES
from ..files import write_atomically
from ..model.defaults import default_decisions
from ..model.delays import chain, vanished_delays
from ..model.form import StandardForm
from ..model.language import delay, slope, t
from ..model.problem import Problem
from ..model.ranges import resting
from ..model.rewriting import rewritten
from ..model.statement import expand_equations
from ..model.strata.axes import cell_names
from ..model.strata.cells import elements_of, holds, spread, written_out
from ..model.strata.templates import Family
from ..model.tabulated import Series
from .annotation import annotate
from .mathml import DELAY, TIME, write_formula
from .units import write_time_unit

_ID = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_LEVEL = libsbml.SBMLNamespaces(3, 2)


def write_sbml(problem: Problem, path: str | os.PathLike[str]) -> Path:
    """Write the file whole, or leave it as it was."""
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in SBML_SUFFIXES:
        raise InputError(f"to_sbml needs a path that ends in .xml or .sbml, not {path!r}")
    document = libsbml.SBMLDocument(_LEVEL)
    _Writer(problem, document.createModel()).write()
    document = libsbml.readSBMLFromString(libsbml.writeSBMLToString(document))  # The digest is of what will be read.
    annotate(document.getModel(), problem)
    return write_atomically(path, libsbml.writeSBMLToString(document))


def _set(element: Any, **attributes: Any) -> Any:
    for name, value in attributes.items():
        shown = (
            "".join(filter(str.isprintable, value)) if isinstance(value, str) else value
        )  # XML has no control codes.
        getattr(element, f"set{name}")(shown)
    return element


class _Writer:
    def __init__(self, problem: Problem, model: Any) -> None:
        self.problem, self.model, statement = problem, model, problem._statement
        self.terms = [statement.terms[name] for name in statement.term_cells if not holds(statement.terms[name], slope)]
        names = [each.name for each in (*problem.states, *problem.parameters, *problem.controls, *problem.decisions)]
        names += [cell for each in self.terms for cell in cell_names(each.name, each.axes)]
        self.taken = set(filter(_ID.fullmatch, names))
        self.ids = {name: name if _ID.fullmatch(name) else self._free_id(name) for name in names}
        self.species = {self.ids[x.name] for x in problem.states}
        self.past = {**dict.fromkeys(problem.controls, sp.S.Zero), **problem.history}
        self.helpers: dict[sp.Basic, str] = {}  # The ids of series, and of the stages of delays.

    def write(self) -> None:
        problem, model = self.problem, self.model
        _set(model, Id=self._free_id(problem.name), Name=problem.title or problem.name)
        write_time_unit(model, problem.time_unit)
        home = _set(model.createCompartment(), Id=self._free_id("population"), Size=1, Constant=True).getId()
        for x, start in problem.states.items():
            species = _set(model.createSpecies(), Id=self.ids[x.name], Name=self._label(x.name), Compartment=home)
            _set(species, HasOnlySubstanceUnits=True, BoundaryCondition=False, Constant=False)
            if isinstance(start, sp.Expr):
                _set(model.createInitialAssignment(), Symbol=self.ids[x.name], Math=self._math(start))
            else:
                species.setInitialAmount(start)
        levels = {u: resting(bounds) for u, bounds in problem.controls.items()}
        for each, value in {**problem.parameters, **levels, **default_decisions(problem)}.items():
            _set(
                model.createParameter(), Id=self.ids[each.name], Name=self._label(each.name), Value=value, Constant=True
            )
        symbols = {each: Family(each.name, each.axes) if each.axes else sp.Symbol(each.name) for each in self.terms}
        for term in self.terms:
            cells = spread(term.definition.xreplace(symbols), term.axes, elements_of)
            for name, value in zip(cell_names(term.name, term.axes), cells):
                self._define(self.ids[name], self._label(name), model.createAssignmentRule, self._math(value))
        written = rewritten(problem, lambda value: value.xreplace(symbols)) | {"terms": ()}
        families = problem._statement.families
        flows = expand_equations(problem, written, families)[1].flows
        self._write_rates(flows, expand_equations(problem, written | {"flows": ()}, families)[0]["dynamics"])
        self._write_pulses()

    def _write_rates(self, flows: Any, dynamics: dict[Any, Any]) -> None:
        moved = set()
        for each in flows:
            for source, target, rate in each.transfers:
                name = f"{each.flow.name or 'flow'} from {source or 'outside'} to {target or 'outside'}"
                single = each.flow.name and len(each.transfers) == 1
                self._react(each.flow.name if single else name, source, target, rate, reversible=False)
                moved |= {str(source), str(target)}
        for x, rate in dynamics.items():
            if str(x) not in moved:
                _set(self.model.createRateRule(), Variable=self.ids[str(x)], Math=self._math(rate))
            elif rate != 0:  # SBML gives a species either reactions or a rate rule.
                self._react(f"other change of {x}", None, x, rate, reversible=True)

    def _react(self, name: str, source: Any, target: Any, rate: Any, reversible: bool) -> None:
        reaction = _set(self.model.createReaction(), Id=self._free_id(name), Name=name, Reversible=reversible)
        for end, create in ((source, reaction.createReactant), (target, reaction.createProduct)):
            if end is not None:
                _set(create(), Species=self.ids[str(end)], Stoichiometry=1, Constant=True)
        text = self._formula(rate)
        _set(reaction.createKineticLaw(), Math=_parse(text))
        ends = {self.ids[str(end)] for end in (source, target) if end is not None}
        for key in sorted(self.species.intersection(re.findall(r"<ci>(\w+)</ci>", text)) - ends):
            _set(reaction.createModifier(), Species=key)

    def _write_pulses(self) -> None:
        """Pulses at one time happen in the order of their list, each on what the one before has left."""
        for k, pulse in enumerate(each for each in self.problem.pulses if each.changes):
            name = pulse.name or f"pulse {k + 1}"
            event = _set(self.model.createEvent(), Id=self._free_id(name), Name=name, UseValuesFromTriggerTime=False)
            due = self._math(sp.Ge(t, pulse.time, evaluate=False))
            _set(event.createTrigger(), Math=due, InitialValue=False, Persistent=True)
            _set(event.createPriority(), Math=self._math(-k))
            for x, after in pulse.changes.items():
                _set(event.createEventAssignment(), Variable=self.ids[x.name], Math=self._math(after))

    def _define(self, key: str, name: str, create: Any, math: Any) -> None:
        _set(self.model.createParameter(), Id=key, Name=name, Constant=False)
        _set(create(), Variable=key, Math=math)

    def _math(self, value: Any) -> Any:
        return _parse(self._formula(value))

    def _formula(self, value: Any, delayed: bool = False) -> str:
        return write_formula(written_out(sp.S(value)), lambda node: self._special(node, delayed))

    def _special(self, node: sp.Basic, delayed: bool) -> str | None:
        if node in self.helpers:
            return f"<ci>{self.helpers[node]}</ci>"
        if isinstance(node, sp.Symbol):
            if delayed and node in self.past:  # In SBML, all that has no rule keeps its initial value before time 0.
                return self._formula(sp.Piecewise((self.past[node], t < 0), (node, True)))
            return TIME if node.name == t.name else f"<ci>{self.ids[node.name]}</ci>"
        if isinstance(node, delay):
            value, lag, stages = node.args
            value = value.xreplace(self._definitions) if self.past or stages else value
            if stages and lag in vanished_delays(self.problem):
                return self._formula(value, delayed)
            if stages:
                return self._write_stages(node, delay(value, lag, stages))
            return f"<apply>{DELAY}{self._formula(value, delayed=True)}{self._formula(lag)}</apply>"
        if isinstance(node, Series):
            math = _parse(write_formula(node, lambda each: None if each == node else self._special(each, False)))
            self.helpers[node] = self._free_id(node.rows.name)
            self._define(self.helpers[node], str(node), self.model.createAssignmentRule, math)
            return self._special(node, delayed)
        return None

    @cached_property
    def _definitions(self) -> dict[sp.Symbol, sp.Expr]:
        """Each cell of a term written out, since a delay must see the time, controls and states that are in it."""
        cells = self.problem._statement.term_cells
        pairs = (pair for each in self.terms for pair in zip(cell_names(each.name, each.axes), cells[each.name]))
        return {sp.Symbol(name): written_out(value) for name, value in pairs}

    def _write_stages(self, node: delay, plain: delay) -> str:
        alone = StandardForm((), (), (), (), plain, sp.S.Zero, (), (), (), history=tuple(self.past.items()))
        form = chain(alone, {plain: int(plain.args[2])}, 0)
        self.helpers |= {
            each: self._free_id(f"stage_{len(self.helpers) + k + 1}") for k, each in enumerate(form.states)
        }
        self.helpers[node] = self.helpers[form.states[-1]]
        for (stage, start), rate in zip(form.jumps[0].changes, form.rates):
            self._define(self.helpers[stage], stage.name, self.model.createRateRule, self._math(rate))
            _set(self.model.createInitialAssignment(), Symbol=self.helpers[stage], Math=self._math(start))
        return f"<ci>{self.helpers[node]}</ci>"

    def _label(self, name: str) -> str:
        return self.problem.labels.get(name, (name,))[0] or name

    def _free_id(self, name: str) -> str:
        """Return an unused id in the letters that SBML allows: I[child,coast] becomes I_child_coast."""
        key = "_".join(re.findall(r"[A-Za-z0-9_]+", name)) or "x"
        key = stem = key if _ID.fullmatch(key) else f"_{key}"
        numbers = count(2)
        while key in self.taken:
            key = f"{stem}_{next(numbers)}"
        self.taken.add(key)
        return key


def _parse(formula: str) -> Any:
    text = f'<math xmlns="http://www.w3.org/1998/Math/MathML">{formula}</math>'
    return libsbml.readMathMLFromStringWithNamespaces(text, _LEVEL.getNamespaces())
