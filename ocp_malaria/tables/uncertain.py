"""What is known of uncertain parameters: their ranges, a posterior's summary, or joint draws."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, unknown
from .cells import Sheet, frame_of, sheets_of
from .layout import Table, find_table, matching, no_header, squeezed, table_of
from .readers import BOOKKEEPING, PARAMETER, Range, by_columns, known_rows, numbers_in, ranges_in
from .weights import find_weights, resample

_SPREAD = {"mean": ("mean", "estimate"), "sd": ("sd|std|stdev|stddev|standarddeviation", "se|(std|standard|est)error")}
_PERCENT = r"(\d{1,2}(?:[.,]\d+)?)"
# 2.5% as R prints it and as it mends it (X2.5.), q2.5 from posterior and brms, hdi_3% from ArviZ.
_QUANTILE = re.compile(rf"(?:hdi_|hpd_|eti_)?{_PERCENT} ?%|x{_PERCENT}\.|[qp]_?{_PERCENT}", re.I)
_INTERVAL = re.compile(rf"([lu])[-.]{_PERCENT}[%.][ .]?CI", re.I)  # brms: l-95% CI.
_BOUND = re.compile(rf"(?:hdi|eti){_PERCENT}_([lu])b", re.I)  # ArviZ 1: eti89_lb.
_DEEPEST_HEADER, _WIDEST = 50, 500
_SLIP = 0.8  # A column this like the name of a parameter that has no column is taken for a slip of the pen.


@dataclass(frozen=True)
class Summary:
    """What a table says of one distribution. A mean or an sd that it lacks is NaN."""

    shares: tuple[float, ...]
    values: tuple[float, ...]  # These shares of the distribution lie below them. Both rise.
    mean: float
    sd: float
    densest: tuple[float, ...] = ()  # A highest-density interval: the share that it holds, and its two ends.


@dataclass(frozen=True)
class JointDraws:
    frame: pd.DataFrame  # A row a draw, and a column for each known name.
    left_out: tuple[str, ...]  # Other columns, but for a sampler's own.
    notes: tuple[str, ...] = ()


def read_uncertain(source: Any, known: Collection[str]) -> Mapping[str, Range | Summary] | JointDraws:
    """A table with a row a parameter (ranges, quantiles, or mean and sd), or with a column a parameter (draws)."""
    if isinstance(source, pd.DataFrame) and _holds_draws(source, known):  # It may be too long to read cell by cell.
        frame = source.rename(columns=str)
        weights = find_weights(frame, known)
        draws = _finite(frame[[name for name in frame if name in known]])
        return _joint(draws, list(frame), known, weights, frame[weights] if weights else ())
    sheets = sheets_of(source)
    if found := ranges_in(sheets, known) or _summary(sheets, known):
        return found
    if table := by_columns(sheets, known):
        header = list(map(str, table.header))
        weights = find_weights(header, known)
        cells = replace(table, columns={"weight": header.index(weights)}) if weights else None
        column = numbers_in(cells, "weight")["weight"] if cells else ()
        return _joint(pd.DataFrame(numbers_in(table, *table.columns)), header, known, weights, column)
    for sheet in filter(lambda each: each.rows, sheets):  # The one column of draws may be misspelt.
        _others([str(cell) for cell in sheet.rows[0][1][:_WIDEST]], known)
    raise no_header(source, sheets, "name, low and high (or, for joint draws, a column for each parameter)")


def read_draws(source: Any, known: Collection[str]) -> JointDraws:
    found = read_uncertain(frame_of(source) if isinstance(source, Mapping) else source, known)
    if not isinstance(found, JointDraws):
        raise InputError(
            "joint draws need a column for each parameter and a row a draw; this table has a row a parameter"
        )
    return found


def read_samples(source: Any) -> pd.DataFrame:
    """Joint draws of parameters whose names are not known beforehand: all columns but for row numbers and the like."""
    if isinstance(source, pd.DataFrame):
        headers = [tuple(source.columns)]
    else:
        tops = (
            next((row for _, row in each.rows if not str(row[0]).startswith("#")), ()) for each in sheets_of(source)
        )
        headers = list(tops)
    names = [str(cell) for cell in max(headers, key=len, default=()) if not BOOKKEEPING.fullmatch(str(cell))]
    return read_draws(source, names).frame


def _joint(
    frame: pd.DataFrame, header: list[str], known: Collection[str], name: str | None, weights: Any
) -> JointDraws:
    others = _others([each for each in header if each != name], known)
    if name is None:
        return JointDraws(frame, others)
    rows, note = resample(name, pd.to_numeric(pd.Series(weights), errors="coerce"))
    return JointDraws(frame.iloc[rows].reset_index(drop=True), others, (note,))


def _holds_draws(frame: pd.DataFrame, known: Collection[str]) -> bool:
    kinds = [kind for name, kind in frame.dtypes.items() if str(name) in known]
    return bool(kinds) and all(map(pd.api.types.is_numeric_dtype, kinds))


def _others(header: list[str], known: Collection[str]) -> tuple[str, ...]:
    others = [name for name in header if name not in known and not BOOKKEEPING.fullmatch(name)]
    missing = {name.lower(): name for name in known if name not in header}
    for name in others:
        if near := get_close_matches(name.lower(), missing, 1, _SLIP):
            raise InputError(f"{unknown('parameter', name, [missing[near[0]]], 'the draws')} If not, remove the column")
    return tuple(others)


def _finite(frame: pd.DataFrame) -> pd.DataFrame:
    if frame.empty:
        raise InputError("the draws have no rows")
    if frame.columns.has_duplicates:
        raise InputError(f"the draws have two columns named {frame.columns[frame.columns.duplicated()][0]!r}")
    values = frame.to_numpy(float, na_value=np.nan)
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        raise InputError(f"the draws, row {frame.index[row]}: {frame.columns[column]} is {values[row, column]}")
    return pd.DataFrame(values, columns=frame.columns)


def _summary(sheets: list[Sheet], known: Collection[str]) -> dict[str, Summary] | None:
    table = _with_quantiles(sheets) or _with_spread(sheets)
    if table is None:
        return None
    rows = tuple(row for row, (_, name) in zip(table.rows, table.cells("name")) if _counts(str(name), known))
    table = table_of(table.sheet, table.columns, table.header, rows)
    names, roles = known_rows(table, known), [role for role in table.columns if role != "name"]
    numbers = table.numbers(*roles)
    percents = sorted((role for role in roles if role.endswith("%")), key=lambda role: float(role[:-1]))
    densest = [role for role in percents if re.match("hdi|hpd", str(table.header[table.columns[role]]), re.I)]
    result = {}
    for k, (name, row) in enumerate(names.items()):
        mean, sd = (numbers[role][k] if role in numbers else math.nan for role in _SPREAD)
        points = {role: (float(role[:-1]) / 100, numbers[role][k]) for role in percents}
        values = [value for _, value in points.values()]
        if (np.diff(values) < 0).any() or not (values[0] < values[-1] if values else sd > 0):
            raise table.error(row, f"{name} needs a positive sd, or quantiles that rise")
        ends = [points.pop(role) for role in densest]
        interval = (ends[-1][0] - ends[0][0], ends[0][1], ends[-1][1]) if ends else ()
        shares, below = (tuple(point[j] for point in points.values()) for j in (0, 1))
        result[name] = Summary(shares, below, mean, sd if sd > 0 else math.nan, interval)
    return result


def _counts(name: str, known: Collection[str]) -> bool:
    return name in known or not name or not BOOKKEEPING.fullmatch(name)


def _with_quantiles(sheets: list[Sheet]) -> Table | None:
    for sheet in sheets:
        for position, (_, cells) in enumerate(sheet.rows[:_DEEPEST_HEADER]):
            columns = {f"{percent:g}%": k for k, cell in enumerate(cells) if (percent := _percent(cell))}
            if len(columns.keys() - {"50%"}) > 1:
                named = (k for k, cell in enumerate(cells) if re.fullmatch("|".join(PARAMETER), squeezed(cell)))
                columns |= {role: found[0] for role, each in _SPREAD.items() if (found := matching(cells, each))}
                return table_of(sheet, {"name": next(named, 0), **columns}, cells, sheet.rows[position + 1 :])
    return None


def _with_spread(sheets: list[Sheet]) -> Table | None:
    table = find_table(sheets, {"name": PARAMETER, **_SPREAD}, tuple(_SPREAD))
    return table and table_of(table.sheet, {"name": 0, **table.columns}, table.header, table.rows)


def _percent(header: Any) -> float | None:
    if isinstance(header, float):  # A spreadsheet turns the header 2.5% into a number.
        return 100 * header if header in (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975) else None
    if match := _QUANTILE.fullmatch(str(header)):
        return float(match[match.lastindex or 0].replace(",", "."))
    if match := _INTERVAL.fullmatch(str(header)):
        return 50 + float(match[2].replace(",", ".")) / (2 if match[1] in "uU" else -2)
    if match := _BOUND.fullmatch(str(header)):
        return 50 + float(match[1].replace(",", ".")) / (2 if match[2] in "uU" else -2)
    return 50.0 if squeezed(header) == "median" else None
