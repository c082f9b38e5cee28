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
from ..solutions.draws import check_onward, without_apart
from ..tables.readers import Range
from ..tables.uncertain import JointDraws, Summary, read_uncertain
from .summaries import Summarised

_DRAWS = 200
_MOST_VALUES = 30_000_000  # Draws times parameters: 240 MB, of which the statistics make a few copies.
_NAMED = 8  # Columns that a note lists.
_SAMPLERS = {"lhs": stats.qmc.LatinHypercube, "sobol": stats.qmc.Sobol}
_TAIL = 0.025  # A distribution is varied one way over its central 95%, and a range from end to end.
_RANGED = ("uniform", "loguniform", "reciprocal", "triang")


@dataclass(frozen=True)
class Design:
    """`samples` has a row a draw. `ends` has each parameter's low and high value for the tornado."""

    samples: pd.DataFrame
    ends: Mapping[str, tuple[float, float]]
    notes: tuple[str, ...]


def design(problem: Problem, ranges: Any, draws: int | None, sampler: str, seed: int, most: int) -> Design:
    """`draws` is None for the usual number, or for all the rows of joint draws."""
    for name, value, least in (("draws", _DRAWS if draws is None else draws, 2), ("the seed", seed, 0)):
        if not isinstance(value, numbers.Integral) or isinstance(value, bool) or value < least:
            raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if sampler not in _SAMPLERS:
        raise unknown("sampler", sampler, _SAMPLERS)
    stated = _stated(problem)
    check_onward(problem, ranges)
    given = _read(without_apart(ranges), stated)
    joint = isinstance(given, JointDraws)
    draws = draws or (len(given.frame) if isinstance(given, JointDraws) else _DRAWS)
    most = min(most, _MOST_VALUES // (given.frame.shape[1] if isinstance(given, JointDraws) else len(given)))
    if draws > most:
        raise InputError(f"{draws:,} draws are too many; the limit is {most:,}" + joint * ". Ask for fewer with draws")
    plan = (
        _chosen(given, stated, draws, seed) if isinstance(given, JointDraws) else _sampled(given, draws, sampler, seed)
    )
    outside = [
        f"The problem's value of {name}, {stated[name]:g}, is outside its range, {low:g} to {high:g}."
        for name, (low, high) in plan.ends.items()
        if not low <= stated[name] <= high
    ]
    return Design(plan.samples.rename_axis("draw"), plan.ends, (*outside, *plan.notes))


def distributions(problem: Problem, ranges: Any, more: Any = ()) -> dict[str, Any]:
    """Name -> distribution, in the problem's order, from a dictionary or a table of ranges or quantiles.

    `more` maps any further names that may be drawn to their values.
    """
    given = _read(ranges, _stated(problem) | dict(more))
    if isinstance(given, JointDraws):
        raise InputError("this needs a range or a distribution for each parameter, not joint draws")
    return given


def _stated(problem: Problem) -> dict[str, Any]:
    stated = {name_of(key): value for key, value in problem.parameters.items()}
    return stated | dict(zip(map(name_of, problem.states), initial_values(problem))) | {"horizon": problem.horizon}


def _read(ranges: Any, stated: Mapping[str, Any]) -> dict[str, Any] | JointDraws:
    if ranges is None or (isinstance(ranges, Mapping) and not ranges):
        raise InputError("there are no ranges; give at least one parameter a range or a distribution")
    if isinstance(ranges, Mapping):
        ranges = {name_of(key): value for key, value in ranges.items()}
        for name in ranges:
            if name not in stated:
                raise unknown("parameter", name, stated, "the ranges")
        if all(isinstance(each, np.ndarray | pd.Series) and np.ndim(each) == 1 for each in ranges.values()):
            if len({len(each) for each in ranges.values()}) > 1:
                raise InputError("joint draws need as many values of each parameter")
            ranges = pd.DataFrame({name: np.asarray(each) for name, each in ranges.items()})
    given = ranges if isinstance(ranges, Mapping) else read_uncertain(ranges, stated)
    if isinstance(given, JointDraws):
        return given
    return {name: _distribution(name, given[name], stated[name]) for name in stated if name in given}  # In one order.


def _sampled(laws: Mapping[str, Any], draws: int, sampler: str, seed: int) -> Design:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # Said in the notes.
        points = _SAMPLERS[sampler](len(laws), seed=int(seed)).random(draws)
    ends, notes = {}, []
    for (name, law), column in zip(laws.items(), points.T):
        column[:] = quantiles(name, law, column)
        tail = 0.0 if getattr(getattr(law, "dist", None), "name", "") in _RANGED else _TAIL
        ends[name] = tuple(quantiles(name, law, np.array([tail, 1 - tail])).tolist())
    if sampler == "sobol" and draws & (draws - 1):
        notes.append(f"Sobol points are best balanced when their number is a power of 2, and {draws} is not.")
    notes += summary_notes(laws)
    return Design(pd.DataFrame(points, columns=list(laws), copy=False), ends, tuple(notes))


def summary_notes(laws: Mapping[str, Any]) -> list[str]:
    """Say what was assumed of the parameters that a posterior's summary describes."""
    summarised = [law for law in laws.values() if isinstance(law, Summarised)]
    apart = "A summary has no correlations, so the parameters are drawn independently. Joint draws keep them."
    return [note for law in summarised for note in law.notes] + [apart] * bool(summarised and len(laws) > 1)


def _chosen(given: JointDraws, stated: Mapping[str, Any], draws: int, seed: int) -> Design:
    """All the rows, or some at random: neighbours in a Markov chain are alike."""
    frame = given.frame[[name for name in stated if name in given.frame]]
    if len(frame) < max(draws, 2):
        raise InputError(f"{max(draws, 2):,} draws are needed, and the table of joint draws has {len(frame):,}")
    if draws < len(frame):
        frame = frame.iloc[np.sort(np.random.default_rng(seed).choice(len(frame), draws, replace=False))]
    ends = {name: tuple(frame[name].quantile([_TAIL, 1 - _TAIL]).tolist()) for name in frame}
    others = (
        f"Columns of the draws that are not the problem's values are left out: {', '.join(given.left_out[:_NAMED])}"
    )
    notes = (others + (", and more." if len(given.left_out) > _NAMED else "."),) if given.left_out else ()
    return Design(frame.reset_index(drop=True), ends, (*given.notes, *notes))


def _distribution(name: str, given: Any, stated: Any) -> Any:
    if isinstance(given, Summary):
        return Summarised(name, given, isinstance(stated, numbers.Real) and float(stated) > 0)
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


def quantiles(name: str, law: Any, shares: np.ndarray) -> np.ndarray:
    values = np.asarray((law.ppf if hasattr(law, "ppf") else law.icdf)(shares), dtype=float)
    if values.shape != shares.shape or not np.isfinite(values).all():
        raise InputError(f"the distribution of {name} does not give one finite number a draw; check its arguments")
    return values
