"""`fit`: the values that make the data most likely, and how well the data settle them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from ..errors import InputError, SolveError, unknown
from ..model import checks
from ..model.frozen import name_of
from ..model.problem import Problem, checked, initial_values
from ..parallel.progress import Progress, counted
from ..simulation.interrupts import interruptible
from ..solutions.simulation import Simulation
from ..tables.dated import read_dated
from ..tables.time_columns import find_times
from . import ascent, diagnosis, profiles
from .history import History
from .likelihood import Likelihood, Point
from .observations import Factor, read_columns, read_meanings, totals_in
from .predictions import Predictor
from .ranges import Ranges, read_range
from .result import Fit
from .scatter import read_noises

MOST_ESTIMATED = 30  # The profiles' cost grows as the square of this.
_TOLERANCE = 1e-7  # In log-likelihood.
_MOST_RESTARTS = 5  # A profile that finds a higher hill starts the profiles again from there.


def fit(
    problem: Problem,
    data: Any,
    estimate: Mapping[Any, Any],
    observe: Mapping[str, Any],
    noise: str | Mapping[str, str] = "negative-binomial",
    *,
    controls: Mapping[Any, Any] | Simulation | None = None,
    time: str | None = None,
    dates: str | None = None,
    periods: str | None = None,
    dashes: str | None = None,
    where: Mapping[str, Any] | None = None,
    progress: Progress = True,
) -> Fit:
    """Estimate parameters and initial values by maximum likelihood. No guess is needed.

    Args:
        data: a CSV, TSV or xlsx file, or a frame, with a row for each date or time.
        estimate: name -> (low, high), for parameters, and for states, whose initial values are then estimated. A
            SciPy distribution in place of a range is a prior. With no names, the stated values are scored.
        observe: column -> an outcome, counted over each row's period, or a state, read at each row's time. Either may
            be in an expression, such as "reported * infections", where `reported` need only be in `estimate` or be a
            column of the table.
        noise: "poisson", "negative-binomial", "normal", "lognormal" or "binomial(size)"; or column -> one of those. A
            known spread goes in brackets, as a number or a column: "normal(0.5)".
        controls: what was done during the data: control or decision -> a level, (times, levels) or an expression in t.
            A solution or a simulation gives them all.
        time, dates, periods: the column of times, "dmy" or "mdy", and whether a date is the "begin" or the "end" of
            its period. They are needed only where the table leaves it open.
        dashes: whether a dash in the table is "zero" or "missing".
        where: column -> value, to fit only some rows of a long table, as in {"location": "north"}.
        progress: True for a bar on a terminal, or a function of (stage, done, total).
    """
    ranges = _ranges(checked(problem), estimate)
    meanings = _meanings(problem, observe, ranges.names, data, time)
    noises, observed = read_noises(noise, meanings), sp.Tuple(*meanings.values())
    others = [*sorted(map(str, observed.atoms(Factor))), *(name for each in noises.values() for name in each.columns)]
    wanted = list(dict.fromkeys([*meanings, *others]))
    table = read_dated(data, wanted, time=time, dates=dates, periods=periods, dashes=dashes, where=where, repeats=True)
    if table.first and problem.start_date is None:
        problem = replace(problem, start_date=table.first)
    columns = read_columns(problem, table, meanings, noises)
    end = max(float(column.ends[-1]) for column in columns)
    rows, unknowns = (
        sum(len(each.seen) for each in columns),
        len(ranges.names) - len(ranges.priors) + sum(bool(c.noise.spread_name) for c in columns),
    )
    if rows < unknowns or end <= 0:
        raise InputError(f"{table.place} has {rows} values, up to time {end:g}: too few to estimate {unknowns} numbers")
    history = History(
        problem, dict(zip(ranges.names, zip(ranges.low, ranges.high))), totals_in(observed), controls, end
    )
    _check_used(problem, history, observed)
    likelihood = Likelihood(Predictor(history, columns, end), ranges)
    stated = dict(zip(map(name_of, problem.states), initial_values(problem))) | {
        each.name: value for each, value in history.problem.parameters.items()
    }
    with interruptible():
        tops = ascent.search(likelihood, ranges.places(np.array([stated[name] for name in ranges.names])), progress)
        if not tops:
            raise SolveError(
                f"the model could not be integrated to the end of the data, t = {end:g}, or its prediction is not a "
                "number, anywhere in the ranges; simulate it to that time to see why"
            )
        best, curves = _profiled(likelihood, tops, progress)
    result = _result(problem, likelihood, best, curves, tops)
    return replace(result, notes=(*table.notes, *result.notes))


def _result(
    problem: Problem, likelihood: Likelihood, best: Point, curves: list[profiles.Profile], tops: list[Point]
) -> Fit:
    ranges, predictor, names = likelihood.ranges, likelihood.predictor, np.array(likelihood.ranges.names, object)
    estimates = ranges.values(best.place)
    values, loose = dict(zip(names, estimates.tolist())), diagnosis.unidentified(best, curves)
    ends = np.array([[ranges.values(end.place)[k] for end in curve.ends] for k, curve in enumerate(curves)])
    notes, spreads = list(diagnosis.notes(likelihood, best, curves, tops)), {}
    for column, (raw, _) in zip(likelihood.columns, predictor.with_slopes(estimates, ranges.slopes(best.place))):
        noise, mean = column.noise, column.noise.possible(raw)
        spread = noise.best_spread(column.seen, mean)
        spreads[column.name] = {noise.spread_name: float(spread[0])} if noise.spread_name else {}
        notes += diagnosis.residual_notes(column, mean, spread)
    return Fit(
        problem.variant(**{k: value for k, value in values.items() if k in problem.parameters or k in problem.states}),
        values,
        float(best.value - ranges.log_prior(best.place)),
        {name: (min(low, values[name]), max(high, values[name])) for name, (low, high) in zip(names, ends.tolist())},
        spreads,
        tuple(names[loose]),
        tuple(names[diagnosis.at_ends(best) & ~loose]),
        tuple(notes),
        predictor.end,
        likelihood,
        best,
        curves,
    )


def _meanings(problem: Problem, observe: Any, estimated: list[str], data: Any, time: str | None) -> dict[str, sp.Expr]:
    """The table's header is read for this only if a name is not the model's."""
    try:
        return read_meanings(problem, observe, estimated)
    except InputError as error:
        try:
            header = find_times(data, [checks.text(each, "") for each in checks.mapping(observe, "")], time)[0].header
        except InputError:
            raise error from None
    return read_meanings(problem, observe, estimated, [each for each in header if each and isinstance(each, str)])


def _ranges(problem: Problem, estimate: Any) -> Ranges:
    if len(checks.mapping(estimate, "estimate")) > MOST_ESTIMATED:
        raise InputError(f"estimate has {len(estimate)} names; give up to {MOST_ESTIMATED}, as in {{'beta': (0.1, 5)}}")
    ranges = {}
    for key, given in estimate.items():
        name = name_of(key)
        if name in problem.controls:
            raise InputError(
                f"{name} is a control. To estimate the level that it had, estimate a new name and give "
                f"controls={{'{name}': sympy.Symbol('level')}}"
            )
        ranges[name] = read_range(name, given)
    return Ranges(ranges)


def _check_used(problem: Problem, history: History, observed: sp.Basic) -> None:
    """A name that the problem lacks is a slip, unless `observe` or `controls` uses it."""
    past = history.problem
    used = sp.Tuple(observed, *past.states.values(), *past.dynamics.values(), *past.outcomes.values()).free_symbols
    used = used.union(*(pulse.parts.free_symbols for pulse in past.pulses))
    for symbol in history.symbols:
        if symbol not in used and symbol not in problem.parameters and symbol not in problem.decisions:
            raise unknown("parameter", symbol.name, [*problem.parameters, *problem.states], "estimate")


def _profiled(likelihood: Likelihood, tops: list[Point], progress: Progress) -> tuple[Point, list[profiles.Profile]]:
    best = tops[0]
    if not likelihood.size:
        return best, []
    likelihood.predictor.forget_stiffness()  # It may have been so only in a far corner of the ranges.
    for _ in range(_MOST_RESTARTS):
        best = ascent.ascend(likelihood, best, _TOLERANCE)
        each_one = (profiles.profile(likelihood, [best, *tops], k) for k in range(likelihood.size))
        curves = list(counted(each_one, "Profiles", likelihood.size, progress))
        highest = max((point for curve in curves for point in curve.points), key=lambda point: point.value)
        if highest.value <= best.value + ascent.SAME_HEIGHT:
            break
        best = highest
    return ascent.ascend(likelihood, highest, _TOLERANCE) if highest is not best else best, curves
