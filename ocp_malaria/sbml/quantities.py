"""What each id of an SBML model stands for: a state, a parameter or a named term.

A species is held as its amount, which is what reactions conserve. In a formula it stands for its concentration, unless
it has only substance units or its compartment has no dimensions.
"""

from collections.abc import Iterator
from typing import Any

import sympy as sp

from ..errors import InputError, unknown
from ..model.checks import RESERVED
from ..model.language import delay, t
from ..model.strata.arrays import named
from ..model.strata.cells import written_out
from .formulas import Formulas, Scope, as_number, read_number


class Quantities:
    """Reads a model's compartments, species, parameters and rules.

    Attributes:
        states: id -> symbol, for all that a reaction, a rate rule or an event can change.
        parameters, terms, labels: as a `Problem` takes them. They grow as formulas are read.
        timed: the states whose initial assignment holds time, and so gives their past too.
    """

    def __init__(self, model: Any) -> None:
        self.formulas, self.species = Formulas(model), {each.getId(): each for each in model.getListOfSpecies()}
        self._reactions = {each.getId(): each for each in model.getListOfReactions()}
        self._compartments = {
            each.getId(): each.getSpatialDimensionsAsDouble() for each in model.getListOfCompartments()
        }
        self.rates = {each.getVariable(): each for each in model.getListOfRules() if each.isRate()}
        self._assigned = {each.getVariable(): each for each in model.getListOfRules() if each.isAssignment()}
        self._initial = {each.getSymbol(): each for each in model.getListOfInitialAssignments()}
        self._elements: dict[str, Any] = {}
        for each in _declared(model):
            if self._elements.setdefault(each.getId(), each) is not each:
                raise InputError(f"the id {each.getId()} is used twice")
        jumping = [
            each.getVariable() for event in model.getListOfEvents() for each in event.getListOfEventAssignments()
        ]
        for key in (
            each for each in (*self.rates, *self._assigned, *self._initial, *jumping) if each not in self._elements
        ):
            raise unknown("id", key, self._elements, "a rule, an initial assignment or an event")
        for key in (each for each in (*self.rates, *jumping) if each in self._assigned):
            raise InputError(f"{key} has an assignment rule, and so can have no rate rule or event")
        self._taken = {*self._elements, *RESERVED, "cost"}
        self.names = {key: self.free_name(key) if key in (*RESERVED, "cost") else key for key in self._elements}
        free = (key for key, each in self.species.items() if not (each.getBoundaryCondition() or each.getConstant()))
        self.reacting = set(free) - {*self._assigned, *self.rates}
        moving = {*self.reacting, *self.rates, *jumping}
        self.states = {key: sp.Symbol(name) for key, name in self.names.items() if key in moving}
        self.parameters: dict[sp.Symbol, float] = {}
        self.terms: list[sp.Expr] = []
        self.timed: list[str] = []
        self._known: dict[tuple[str, bool], Any] = {}

    def free_name(self, name: str) -> str:
        """Return the name, with as many underscores after it as make it unused."""
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def read(self, holder: Any, where: str, scope: Scope | None = None) -> sp.Expr:
        """Return the formula of a rule, a kinetic law or the like."""
        return as_number(self.formulas.read(None if holder is None else holder.getMath(), scope or self.value, where))

    def value(self, key: str, initially: bool = False) -> sp.Expr:
        """Return what an id stands for in a formula."""
        return self.amount(key, initially) / self.size(key, initially)

    def size(self, key: str, initially: bool = False) -> sp.Expr:
        """Return the size of a species' compartment if formulas read its concentration, and otherwise 1."""
        species = self.species.get(key)
        if species is None or species.getHasOnlySubstanceUnits():
            return sp.S.One
        flat = self._compartments.get(species.getCompartment()) == 0
        return sp.S.One if flat else self.amount(species.getCompartment(), initially)

    def amount(self, key: str, initially: bool = False) -> sp.Expr:
        """Return a state, a parameter or a term; or, `initially`, its value at time 0 in parameters."""
        if key not in self._elements:
            raise unknown("id", key, self._elements, "a formula")
        if (key, initially) not in self._known:
            self._known[key, initially] = None
            self._known[key, initially] = self._start(key) if initially else self._course(key)
        if self._known[key, initially] is None:
            raise InputError(f"{key} is defined in terms of itself")
        return self._known[key, initially]

    def read_all(self) -> None:
        """Read the parameters and terms that no equation uses too, unless they have no value."""
        for key, element in self._elements.items():
            if key in self._assigned or key in self._initial or (key not in self._reactions and _stated(element)):
                self.amount(key)

    @property
    def labels(self) -> dict[str, str]:
        known = {*map(str, (*self.states.values(), *self.parameters, *self.terms))}
        called = ((self.names[key], each.getName()) for key, each in self._elements.items())
        return {name: label for name, label in called if name in known and label not in ("", name)}

    def _course(self, key: str) -> sp.Expr:
        if key in self.states:
            return self.states[key]
        if key in self._reactions:
            return self._kinetic_law(self._reactions[key])
        if key in self._assigned:
            value = self.read(self._assigned[key], f"the rule for {key}") * self.size(key)
            if value.is_Number:
                return self._parameter(self.names[key], value)
        elif (value := self.amount(key, initially=True)).is_Number or value == sp.Symbol(self.names[key]):
            return value
        self.terms.append(named(self.names[key], value))
        return self.terms[-1]

    def _start(self, key: str) -> sp.Expr:
        element, rule = self._elements[key], self._initial.get(key)
        if key in self._reactions or key in self._assigned:
            value = written_out(self.amount(key))
            starts = {x: self.amount(each, True) for each, x in self.states.items() if value.has(x)}
            return _at_start(value.xreplace(starts))
        if rule is not None:
            value = self.read(rule, f"the initial value of {key}", lambda each: self.value(each, True))
            if key in self.states and value.has(t):
                self.timed.append(key)
            value = _at_start(value) * self.size(key, True)
            fixed = value.is_Number and key not in self.states
            return self._parameter(self.names[key], value) if fixed else value
        if not _stated(element):
            raise InputError(f"{key} has no value, and no initial assignment")
        (value,) = map(read_number, _stated(element))
        if key in self.species and not element.isSetInitialAmount():
            value *= self.amount(element.getCompartment(), True)
        # A compartment of size 1 would only clutter the equations.
        plain = key in self._compartments and value == 1 or element.getElementName() == "speciesReference"
        return value if key in self.states or plain or not value.is_Number else self._parameter(self.names[key], value)

    def _parameter(self, name: str, value: Any) -> sp.Symbol:
        self.parameters[sp.Symbol(name)] = value
        return sp.Symbol(name)

    def _kinetic_law(self, reaction: Any) -> sp.Expr:
        law, local = reaction.getKineticLaw(), {}
        for each in (law.getParameter(k) for k in range(law.getNumParameters())) if law is not None else ():
            if not each.isSetValue():
                raise InputError(f"the parameter {each.getId()} of the reaction {reaction.getId()} has no value")
            local[each.getId()] = self._parameter(self.free_name(f"{reaction.getId()}_{each.getId()}"), each.getValue())
        where = f"the kinetic law of the reaction {reaction.getId()}"
        return self.read(law, where, lambda key: local[key] if key in local else self.value(key))


def _declared(model: Any) -> Iterator[Any]:
    yield from (*model.getListOfCompartments(), *model.getListOfSpecies(), *model.getListOfParameters())
    for reaction in model.getListOfReactions():
        yield reaction
        yield from (each for each in (*reaction.getListOfReactants(), *reaction.getListOfProducts()) if each.isSetId())


def _stated(element: Any) -> list[float]:
    """Return the value that an element is declared with, in a list that is empty if it has none."""
    for attribute in ("InitialAmount", "InitialConcentration", "Size", "Value", "Stoichiometry"):
        if getattr(element, f"isSet{attribute}", bool)():
            return [getattr(element, f"get{attribute}")()]
    return []


def _at_start(value: sp.Expr) -> sp.Expr:
    """Return an expression in parameters and time, at time 0."""
    return value.replace(delay, lambda inner, lag, _: inner.xreplace({t: t - lag})).xreplace({t: sp.S.Zero})
