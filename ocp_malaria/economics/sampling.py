"""Drawing values of the uncertain parameters."""

import numbers
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..errors import InputError, unknown
from ..model import checks
from ..model.frozen import name_of
from ..model.problem import Problem, initial_values
from ..tables.readers import Range, read_ranges

_MOST_DRAWS = 100_000
_SAMPLERS = {"lhs": stats.qmc.LatinHypercube, "sobol": stats.qmc.Sobol}
_TAIL = 0.025  # A distribution is varied one way over its central 95%, and a range from end to end.
_RANGED = ("uniform", "loguniform", "reciprocal", "triang")


@dataclass(frozen=True)
class Design:
    """`samples` has a row a draw. `ends` has each parameter's low and high value for the tornado."""

    samples: pd.DataFrame
    ends: Mapping[str, tuple[float, float]]
    notes: tuple[str, ...]


def design(problem: Problem, ranges: Any, draws: int, sampler: str, seed: int) -> Design:
    for name, value, least in (("draws", draws, 2), ("the seed", seed, 0)):
        if not isinstance(value, numbers.Integral) or isinstance(value, bool) or value < least:
            raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if draws > _MOST_DRAWS:
        raise InputError(f"{draws:,} draws are too many; the limit is {_MOST_DRAWS:,}")
    if sampler not in _SAMPLERS:
        raise unknown("sampler", sampler, _SAMPLERS)
    stated = {name_of(key): value for key, value in problem.parameters.items()}
    stated |= {**dict(zip(map(name_of, problem.states), initial_values(problem))), "horizon": problem.horizon}
    given = ranges if isinstance(ranges, Mapping) else read_ranges(ranges, stated)
    given = {name_of(key): value for key, value in given.items()}
    for name in given:
        if name not in stated:
            raise unknown("parameter", name, stated, "the ranges")
    if not given:
        raise InputError("there are no ranges; give at least one parameter a range or a distribution")
    laws = {name: _distribution(name, given[name]) for name in stated if name in given}  # In one order, always.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # Said in the notes.
        points = _SAMPLERS[sampler](len(laws), seed=int(seed)).random(draws)
    samples = pd.DataFrame({name: _quantiles(name, law, column) for (name, law), column in zip(laws.items(), points.T)})
    ends, notes = {}, []
    for name, law in laws.items():
        tail = 0.0 if getattr(getattr(law, "dist", None), "name", "") in _RANGED else _TAIL
        low, high = ends[name] = tuple(_quantiles(name, law, np.array([tail, 1 - tail])).tolist())
        if not low <= stated[name] <= high:
            notes.append(f"The problem's value of {name}, {stated[name]:g}, is outside its range, {low:g} to {high:g}.")
    if sampler == "sobol" and draws & (draws - 1):
        notes.append(f"Sobol points are best balanced when their number is a power of 2, and {draws} is not.")
    return Design(samples.rename_axis("draw"), ends, tuple(notes))


def _distribution(name: str, given: Any) -> Any:
    if isinstance(given, tuple | list) and len(given) == 2:
        low, high = (checks.number(end, f"an end of the range of {name}") for end in given)
        given = Range(low, high)
        if given.low >= given.high:
            raise InputError(f"the range of {name} must be (low, high), not ({given.low:g}, {given.high:g})")
    if isinstance(given, Range):
        width = given.high - given.low
        if given.shape == "triangular":
            return stats.triang((given.mode - given.low) / width, given.low, width)
        return stats.uniform(given.low, width) if given.shape == "uniform" else stats.loguniform(given.low, given.high)
    if isinstance(given, stats.rv_continuous | stats.rv_discrete) and type(given).__name__.endswith("_gen"):
        raise InputError(f"the distribution of {name} has no values yet; call it, as in scipy.stats.norm(0.3, 0.05)")
    if not (hasattr(given, "ppf") or hasattr(given, "icdf")):
        raise InputError(f"{name} needs a range (low, high) or a SciPy distribution, not {given!r}")
    return given


def _quantiles(name: str, law: Any, shares: np.ndarray) -> np.ndarray:
    values = np.asarray((law.ppf if hasattr(law, "ppf") else law.icdf)(shares), dtype=float)
    if values.shape != shares.shape or not np.isfinite(values).all():
        raise InputError(f"the distribution of {name} does not give one finite number a draw; check its arguments")
    return values
