"""An SBML file as a problem."""

import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any
from xml.parsers import expat

import libsbml

from ..errors import InputError, ModelWarning
from ..model.delays import stated_delays
from ..model.language import t
from ..model.problem import Problem
from ..model.strata.cells import written_out
from ..model.sympy_timeout import limited
from .annotation import find_annotation, restore
from .events import read_events
from .quantities import Quantities
from .reactions import read_reactions
from .units import read_time_unit

_HORIZON = 100.0  # SBML has none.
_MOST_BYTES, _DEEPEST = 100_000_000, 400  # libSBML recurses into elements, and would overflow its stack.
_LEAST_SECONDS, _SECONDS_A_BYTE = 10.0, 2e-4  # Of processor time: several times what a sound model takes.
_MOST_STATES = 1000  # Plain SBML has no arrays, so each equation is checked with all the terms that it shares.


def read_sbml(path: Path, infections: Collection[str]) -> Problem:
    """Return the file's problem. The reactions with the ids `infections` count as new infections."""
    try:
        document = _document(path)
        model, horizon = document.getModel(), None
        if (annotation := find_annotation(model)) is not None:
            if (problem := restore(model, annotation)) is not None and not infections:
                return problem
            horizon = float(annotation.getAttrValue("horizon") or _HORIZON)
            why = "has been changed since ocp-malaria wrote it" if problem is None else "is given its infections"
            _warn(f"{path} {why}, so it is read as plain SBML, without its controls, costs, axes and earlier marks")
        if model.getNumConstraints():
            _warn(f"{path} has SBML constraints, which change no equation and are left out")
        with limited(_LEAST_SECONDS + _SECONDS_A_BYTE * path.stat().st_size):
            return _problem(model, model.getId() or path.stem, horizon, infections)
    except RecursionError:
        raise InputError(f"{path}: a function calls itself, or the formulas are nested too deeply") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error


def _warn(message: str) -> None:
    warnings.warn(message, ModelWarning, stacklevel=4)


def _document(path: Path) -> Any:
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"it is larger than the limit, {_MOST_BYTES // 10**6} MB")
    _check_xml(content := path.read_bytes())
    try:
        document = libsbml.readSBMLFromString(content.decode("utf-8-sig"))
    except UnicodeError:
        raise InputError("it is not in UTF-8, as SBML must be") from None
    for k in range(document.getNumPlugins()):
        name = document.getPlugin(k).getPackageName()
        if document.getLevel() == 3 and name != "l3v2extendedmath" and document.getPackageRequired(name):
            raise InputError(f"it needs SBML's package {name}, which cannot be carried over")
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR:
            raise InputError(f"it is not valid SBML at line {error.getLine()}: {' '.join(error.getMessage().split())}")
    if document.getModel() is None:
        raise InputError("it holds no model")
    return document


def _check_xml(content: bytes) -> None:
    parser, inside = expat.ParserCreate(), list[str]()

    def enter(name: str, _: Any) -> None:
        inside.append(name.rpartition(":")[2])
        if inside[0] != "sbml":
            raise InputError(f"it is not SBML, since its first element is <{name}>")
        if len(inside) > _DEEPEST:
            raise InputError(f"its elements are nested more than {_DEEPEST} deep, which is the limit")

    def refuse_doctype(*_: Any) -> None:
        raise InputError("it has a DOCTYPE, which SBML does not use; remove that")

    parser.StartElementHandler, parser.EndElementHandler = enter, lambda _: inside.pop()
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(content, True)
    except (expat.ExpatError, LookupError) as error:
        raise InputError(f"it is not XML: {error}") from None


def _problem(model: Any, name: str, horizon: float | None, infections: Collection[str]) -> Problem:
    for rule in (each for each in model.getListOfRules() if each.isAlgebraic()):
        formula = libsbml.formulaToL3String(rule.getMath())
        raise InputError(f"the algebraic rule 0 = {formula} cannot be carried over; solve it for one variable")
    known = Quantities(model)
    if not known.states:
        raise InputError("nothing in it changes with time")
    if len(known.states) > _MOST_STATES:
        raise InputError(f"it has {len(known.states):,} states; the limit for plain SBML is {_MOST_STATES:,}")
    known.read_all()
    equations, pulses = read_reactions(model, known, infections), read_events(model, known)
    for key, rule in known.rates.items():
        if written_out(size := known.size(key)).has(t, *known.states.values()):
            raise InputError(f"the rate rule for {key} is of a concentration whose compartment changes; use its amount")
        equations["dynamics"][known.states[key]] = size * known.read(rule, f"the rate rule for {key}")
    starts = {x: known.amount(key, initially=True) for key, x in known.states.items()}
    problem = Problem(
        name=name,
        title=model.getName(),
        time_unit=read_time_unit(model),
        states=starts,
        parameters=known.parameters,
        terms=known.terms,
        labels=known.labels,
        pulses=[pulse for _, pulse in pulses],
        horizon=max([horizon or _HORIZON, *(time for time, _ in pulses)]),
        assumed={} if horizon else {"horizon": "SBML gives none"},
        **equations,
    )
    for key in known.timed if stated_delays(problem) else ():
        raise InputError(
            f"the initial assignment of {key} holds time, and so a past for the delays; use history instead"
        )
    return problem
