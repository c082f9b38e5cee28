"""The season: three harmonics of the rain, which set the capacity for larvae."""

from typing import Any

import numpy as np
import sympy as sp

from ..errors import InputError
from ..model import checks
from ..model.compiled import Array
from ..model.language import t
from .grid import YEAR

COEFFICIENTS = ("g_1", "h_1", "g_2", "h_2", "g_3", "h_3")  # Of the cosine and the sine, over the mean rain.
_FLOOR = 0.001  # Of the capacity, where the harmonics go below 0.
_ROUNDED = 0.05  # The corner at the floor is rounded over this share of the mean rain.


def _waves(days: Any, library: Any) -> list[Any]:
    return [wave(2 * library.pi * k * days / 365) for k in (1, 2, 3) for wave in (library.cos, library.sin)]


def fit_harmonics(rain: Any, first_day: float = 0.0) -> Array:
    """Return the coefficients for twelve months' rain, or for the seven numbers g0, g1, h1, g2, h2, g3 and h3.

    Time 0 is `first_day` days after New Year.
    """
    given = rain.values() if isinstance(rain, dict) else checks.sequence(rain)
    numbers = np.array([checks.number(each, "each value of rain") for each in given])
    if len(numbers) not in (7, 12):
        raise InputError(f"rain has {len(numbers)} values; give twelve, from January to December")
    if len(numbers) == 12:
        if numbers.min() < 0 and numbers.min() < -0.5 * numbers.mean():
            raise InputError(f"the rain of month {numbers.argmin() + 1} is {numbers.min():g}, and cannot be negative")
        months = np.mean(_waves(np.arange(12 * 30).reshape(12, 30) * YEAR / 360 + YEAR / 720, np), axis=2)
        numbers = np.linalg.lstsq(np.column_stack([np.ones(12), months.T]), numbers, rcond=None)[0]
    if not numbers[0] > 0:
        raise InputError("rain is 0 in every month, so no mosquito could breed; leave it out for no season")
    turned = (numbers[1::2] - 1j * numbers[2::2]) * np.exp(2j * np.pi * np.arange(1, 4) * first_day / YEAR)
    return np.column_stack([turned.real, -turned.imag]).ravel() / numbers[0]


def wettest_day(coefficients: Array) -> float:
    return float((coefficients @ _waves(np.arange(YEAR), np)).argmax())


def relative_capacity(v: Any, rounded: bool) -> sp.Expr:
    """Return the capacity for larvae over its mean, as an expression in time."""
    above = 1 - _FLOOR + sum(getattr(v, name) * wave for name, wave in zip(COEFFICIENTS, _waves(t, sp)))
    return _FLOOR + ((above + sp.sqrt(above**2 + _ROUNDED**2)) / 2 if rounded else sp.Max(above, 0))
