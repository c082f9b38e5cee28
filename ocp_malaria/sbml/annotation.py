"""The whole problem, kept in an annotation of the model, for what SBML cannot say: controls, costs, axes, the horizon.

A digest ties it to the SBML beside it. Once another program has changed the model, the annotation is out of date.
"""

import hashlib
import json
from typing import Any
from xml.sax.saxutils import escape

import libsbml

from ..errors import InputError
from ..model.encoding import decode, encode
from ..model.problem import Problem

_NAMESPACE, _VERSION = "urn:ocp-malaria:problem", "1"
_FACTS = (
    *("Id", "Value", "Size", "InitialAmount", "InitialConcentration", "Compartment", "Species", "Stoichiometry"),
    *("Variable", "Symbol", "Constant", "BoundaryCondition", "HasOnlySubstanceUnits", "ConversionFactor"),
    *("InitialValue", "UseValuesFromTriggerTime"),
)


def annotate(model: Any, problem: Problem) -> None:
    """Add the problem to a finished model."""
    # libSBML does not escape what looks like an entity, so an ampersand is written in the way of JSON.
    text = json.dumps(encode(problem), separators=(",", ":")).replace("&", r"\u0026")
    horizon = problem.horizon[-1] if isinstance(problem.horizon, tuple) else problem.horizon
    attributes = f'version="{_VERSION}" horizon="{float(horizon)!r}" digest="{_digest(model, text)}"'
    model.setAnnotation(f'<problem xmlns="{_NAMESPACE}" {attributes}>{escape(text)}</problem>')


def find_annotation(model: Any) -> Any:
    """Return this package's element of the model's annotation, or None."""
    whole = model.getAnnotation()
    children = [] if whole is None else map(whole.getChild, range(whole.getNumChildren()))
    return next((each for each in children if each.getURI() == _NAMESPACE), None)


def restore(model: Any, element: Any) -> Problem | None:
    """Return the problem that was written, or None if the model has changed since."""
    text = "".join(element.getChild(k).getCharacters() for k in range(element.getNumChildren())).strip()
    if (element.getAttrValue("version"), element.getAttrValue("digest")) != (_VERSION, _digest(model, text)):
        return None
    try:
        return decode(json.loads(text))
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"its annotation is damaged ({error}); remove that to read the model alone") from error


def _digest(model: Any, text: str) -> str:
    """Names, notes and layout are left out, since they change no equation. Numbers have the 15 digits of the file."""
    facts: list[Any] = [text, model.getConversionFactor()]
    for element in model.getListOfAllElements():
        if element.getPackageName() == "core" and not element.getElementName().startswith(("listOf", "unit")):
            values = (getattr(element, f"get{each}")() for each in _FACTS if hasattr(element, f"get{each}"))
            facts += [
                element.getElementName(),
                *(f"{each:.15g}" if isinstance(each, float) else each for each in values),
            ]
            if hasattr(element, "getMath") and element.isSetMath():
                facts.append("".join(libsbml.writeMathMLToString(element.getMath()).split()))
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()
