"""Bounds, levels and horizons, which may be written in parameters and are read as numbers."""

import math
from collections.abc import Mapping, Set
from typing import Any

import sympy as sp

from ..errors import InputError
from . import checks

Bounds = tuple[float | None, float | None]
MOST_LEVELS = 100  # With more, a range serves as well.


class Computed(float):
    """A number that remembers its `formula`, so that it follows the parameters into any copy of its problem."""

    formula: sp.Expr


class Levels(tuple[float, float]):
    """The bounds of a control that takes only some `values`."""

    values: tuple[float, ...]


def formula(value: Any) -> Any:
    """A number as it was stated."""
    return getattr(value, "formula", value)


def resting(bounds: Bounds) -> float:
    """Where a control that is not in use stays: at 0, or at the bound or level nearest to it."""
    if isinstance(bounds, Levels):
        return float(min(bounds.values, key=abs))
    low, high = bounds
    return float(low if low is not None and low > 0 else high if high is not None and high < 0 else 0.0)


def closed(bounds: Bounds) -> tuple[float, float]:
    """With infinities for open ends."""
    low, high = bounds
    return -math.inf if low is None else float(low), math.inf if high is None else float(high)


class Values:
    """The parameters' values and the decisions' bounds, at which formulas are read."""

    def __init__(self, parameters: Mapping[sp.Symbol, float], decisions: Mapping[sp.Symbol, Bounds]) -> None:
        self.parameters, self.decisions = parameters, decisions

    def put_in(self, value: sp.Expr) -> sp.Expr:
        return value.xreplace({p: sp.Float(self.parameters[p]) for p in value.free_symbols if p in self.parameters})

    def span(self, value: Any, what: str) -> tuple[float, float]:
        """The least and the greatest that an expression can be, which must be affine in the decisions."""
        if not isinstance(value, sp.Expr):
            return (checks.number(value, what),) * 2
        value = self.put_in(checks.static(value, what, self.parameters, self.decisions))
        chosen = list(sp.ordered(value.free_symbols))
        if any(value.diff(each).free_symbols for each in chosen):
            raise InputError(f"{what} must be linear in the decisions; make {value} a decision of its own")
        low = high = checks.number(value.xreplace(dict.fromkeys(chosen, sp.S.Zero)), what)
        for each in chosen:
            ends = [checks.number(value.diff(each), what) * end for end in closed(self.decisions[each])]
            low, high = low + min(ends), high + max(ends)
        return low, high

    def number(self, value: Any, what: str, side: int = 0) -> float:
        """With decisions in it, its least (side 0) or its greatest (side 1)."""
        value = formula(value)
        if not (isinstance(value, sp.Expr) and value.free_symbols):
            return checks.number(value, what)
        result = Computed(self.span(value, what)[side])
        if not math.isfinite(result):
            raise InputError(f"{what} is {value}, which has no limit; give its decisions bounds")
        result.formula = value
        return result

    def bounds(self, value: Any, name: object) -> Bounds:
        if isinstance(value, Set | Levels):
            return self._levels(value.values if isinstance(value, Levels) else value, name)
        pair = (None, None) if value is None else checks.sequence(value)
        if len(pair) != 2:
            levels = "; levels are a set, as in {0, 0.5, 1}" * (len(pair) > 2)
            raise InputError(f"the bounds of {name} must be (low, high), not {value!r}{levels}")
        for end, relation in zip(map(formula, pair), (">=", "<=")):
            if isinstance(end, sp.Expr) and (moving := end.free_symbols - {*self.parameters, *self.decisions}):
                raise InputError(
                    f"a bound of {name} may use only parameters, and {min(map(str, moving))!r} is not one; "
                    f"for a limit that moves, write constraints=[{name} {relation} {end}]"
                )
        low, high = (
            None if end is None or end in (sign * math.inf, sign * sp.oo) else self.number(end, f"a bound of {name}", k)
            for k, (end, sign) in enumerate(zip(pair, (-1, 1)))
        )
        if low is not None and high is not None and low > high:
            raise InputError(f"the bounds of {name} are reversed: {low:g} is above {high:g}; write (low, high)")
        return low, high

    def _levels(self, given: Any, name: object) -> Levels:
        if not 1 <= len(given) <= MOST_LEVELS:
            raise InputError(f"{name} has {len(given)} levels; give 1 to {MOST_LEVELS}, or a range (low, high)")
        values = sorted(Values(self.parameters, {}).number(each, f"a level of {name}") for each in given)
        result = Levels((values[0], values[-1]))
        result.values = tuple(values)
        return result

    def horizon(self, value: Any) -> float | tuple[float, float]:
        ends = checks.sequence(value)
        if len(ends) not in (1, 2):
            raise InputError(f"the horizon must be a number or (shortest, longest), not {value!r}")
        reader = self if formula(ends[0]) == formula(ends[-1]) else Values(self.parameters, {})
        shortest, longest = reader.number(ends[0], "the horizon"), reader.number(ends[-1], "the horizon", 1)
        if shortest > longest:
            raise InputError(f"the horizon's bounds are reversed: {value!r}; write (shortest, longest)")
        if shortest < 0 or longest <= 0:
            raise InputError(f"the horizon must be positive, not {shortest if len(ends) == 1 else value!r}")
        return shortest if shortest == longest else (shortest, longest)
