"""The unit of time, which SBML gives in seconds."""

import math
from typing import Any

import libsbml

_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400, "week": 604800, "month": 2629800, "year": 31557600}
_CLOSE = 0.02  # A month of 30 days is a month, and a year of 360 a year.


def read_time_unit(model: Any) -> str:
    """Return the unit that the model declares, "" for one with no name here, and "day" if it declares none."""
    key = model.getTimeUnits() if model.getLevel() == 3 else "time"
    if (definition := model.getUnitDefinition(key)) is None:
        return {"second": "second", "dimensionless": ""}.get(key, "day")
    units = list(definition.getListOfUnits())
    if len(units) != 1 or not units[0].isSecond() or abs(units[0].getScale()) > 100:
        return ""
    seconds = units[0].getMultiplier() * 10.0 ** units[0].getScale()
    return next((name for name, each in _SECONDS.items() if math.isclose(each, seconds, rel_tol=_CLOSE)), "")


def write_time_unit(model: Any, name: str) -> None:
    """Declare the unit, if it is a known length of time."""
    if (name := name.removesuffix("s")) in _SECONDS:
        definition = model.createUnitDefinition()
        unit = definition.createUnit()
        unit.initDefaults()
        unit.setKind(libsbml.UNIT_KIND_SECOND)
        unit.setMultiplier(_SECONDS[name])
        definition.setId(f"one_{name}")
        model.setTimeUnits(f"one_{name}")
