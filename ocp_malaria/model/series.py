"""`series`: a function of time from two lists, or from a table's column."""

import inspect
import math
import os
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from ..errors import InputError, unknown
from . import checks
from .language import t
from .tabulated import KINDS, Rows, Series, Table

if TYPE_CHECKING:
    from ..tables.dated import Dated

MOST_ROWS = 20_000  # Over fifty years of days. Each row within the horizon is an edge of the mesh.
_NO_DATA = (-99, -99.9, -999, -999.9, -9999, -9999.9, -99999)  # Weather records mark a gap so, far below their values.


def series(
    times: Any,
    values: Any = None,
    kind: str = "linear",
    *,
    repeat: bool | float = False,
    name: str | None = None,
    time: str | None = None,
    dates: str | None = None,
    bridge: bool = False,
) -> sp.Expr:
    """A function of `t` from data: `series([0, 30, 60], [1.2, 3.4, 2.0])`, or `series("rain.csv", "rain_mm")`.

    Args:
        times: numbers or dates; or a table, as a file or a frame; or a pandas Series alone.
            Dates need the problem's `start_date`.
        values: a number for each time; or the name of the table's column.
        kind: "linear" for straight lines between rows, "steps" to hold each until the next, or "smooth".
        repeat: the period after which it starts again, or True for the span that its rows cover.
        name: how it is printed; by default, the column's name.
        time: the table's column of times, if its header is not a usual one.
        dates: "dmy" or "mdy" for dates such as 03/04/2015; "iso-weeks" or "cdc-weeks" for numbered weeks.
        bridge: join the rows on either side of a gap, which is otherwise refused.
    """
    if kind not in KINDS:
        error = unknown("kind of series", kind, KINDS)
        raise InputError(f"{error}; a column of times is named by time=") if isinstance(values, str) else error
    if values is None:
        if not hasattr(times, "to_frame"):
            raise InputError('a series needs times and values, or a table and a column: series("rain.csv", "mm")')
        times, values, name = times.index, times, name or (times.name if isinstance(times.name, str) else None)
    if isinstance(values, str):
        rows = _from_table(_found(times), values, kind, bridge, time=time, dates=dates)
    else:
        times, values = _first_rows(times), _first_rows(values)
        if len(times) != len(values) or not 1 < len(times) <= MOST_ROWS:
            cause = f"has {len(times):,} times and {len(values):,} values"
            cause = "is too long" if max(len(times), len(values)) > MOST_ROWS else cause
            raise InputError(f"a series {cause}; it needs as many of each, from 2 to {MOST_ROWS:,}")
        if isinstance(times[0], str | np.datetime64) or hasattr(times[0], "year"):
            rows = _from_table({"date": times, "values": values}, "values", kind, bridge, dates=dates)
        else:
            rows = _from_numbers(times, values, kind, bridge)
        rows = replace(rows, name=f"series_{rows.digest[:4]}")
    if not isinstance(repeat, bool) and checks.number(repeat, "repeat") <= 0:
        raise InputError(f"repeat must be True or a positive period, not {repeat!r}")
    period = math.inf if repeat is True else float(repeat)
    return Series(Table(replace(rows, repeat=period, name=checks.text(name or rows.name, "a series' name"))), t)


def _first_rows(given: Any) -> tuple[Any, ...]:
    """No more than it takes to see that there are too many."""
    return (
        tuple(islice(given, MOST_ROWS + 1)) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    )


def _found(source: Any) -> Any:
    """A file that is not in the working folder may lie beside the module that calls `series`."""
    if isinstance(source, str | os.PathLike) and not os.path.exists(source):
        beside = Path(inspect.getfile(inspect.currentframe().f_back.f_back)).parent / source  # type: ignore
        return beside if beside.exists() else source
    return source


def _from_numbers(given: tuple[Any, ...], levels: tuple[Any, ...], kind: str, bridge: bool) -> Rows:
    pairs = [(checks.number(time, "a time of a series"), level) for time, level in zip(given, levels)]
    kept = [(time, level) for time, level in pairs if not bridge or (level is not None and level == level)]
    if len(kept) < 2:
        raise InputError("a series needs at least 2 values")
    times = np.array([time for time, _ in kept])
    values = np.array([checks.number(level, f"the value of a series at time {time:g}") for time, level in kept])
    for k in np.flatnonzero(np.diff(times) <= 0)[:1]:
        fault = "is repeated" if times[k] == times[k + 1] else f"comes after {times[k]:g}"
        raise InputError(f"the time {times[k + 1]:g} of a series {fault}; its times must rise")
    end = 2 * times[-1] - times[-2] if kind == "steps" else times[-1]  # The last step is as long as the one before.
    return Rows("", kind, np.concatenate([times[:1], times, [end]]), values)


def _from_table(source: Any, column: str, kind: str, bridge: bool, **reading: Any) -> Rows:
    from ..tables.dated import read_dated

    table = read_dated(source, [column], **reading)
    values, (times, starts, ends) = table.values[column], table.marks.T
    marked = np.isin(values, _NO_DATA)
    if not (values[~marked] < max(_NO_DATA) / 2).any():
        values[marked] = np.nan
    if not bridge:
        _no_gaps(table, column)
    if np.isfinite(values).sum() < 2:
        raise InputError(f"{table.place}: a series needs at least 2 values in the column {column}")
    counted = not table.first and times[0] == 1 and np.diff(times).min() == 1  # Day 1 is the first day, from time 0.
    if counted or (kind == "steps" and table.first and not table.doubt):
        times = starts
    elif not table.first:
        starts, ends = times, np.append(times[1:], 2 * times[-1] - times[-2]) if kind == "steps" else times
    kept = np.flatnonzero(np.isfinite(values))
    marks = np.concatenate([starts[kept[:1]], times[kept], ends[kept[-1:]]])
    unit, scale = ("day", 1) if table.first else ("month", 3) if table.unit == "quarter" else (table.unit, 1)
    return Rows(column, kind, marks * scale, values[kept], unit=unit, first=table.first)


def _no_gaps(table: "Dated", column: str) -> None:
    def when(mark: float) -> object:
        return table.first.fromordinal(table.first.toordinal() + int(mark)) if table.first else f"the time {mark:g}"

    cure = "fill it in, or say bridge=True to join the rows on either side"
    (times, starts, ends), known = table.marks.T, np.isfinite(table.values[column])
    for k in np.flatnonzero(~known)[:1]:
        raise table.error(k, f"there is a gap: {column} has no value for {when(times[k])}; {cure}")
    for k in np.flatnonzero(~np.isclose(starts[1:], ends[:-1], rtol=1e-9) & (not table.doubt))[:1]:
        missing = when(times[k] + ends[k] - starts[k])
        raise table.error(
            k + 1, f"there is a gap: {missing} is missing, between {when(times[k])} and {when(times[k + 1])}; {cure}"
        )
