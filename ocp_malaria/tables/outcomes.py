"""Draws of each strategy's cost and effect that were made elsewhere, in a long or a wide layout."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from .cells import Sheet
from .layout import Table, find_table, table_of
from .numerals import looks_numeric
from .readers import BOOKKEEPING, numbers_in, strategy_headers
from .weights import find_weights

_DRAW = ("(psa|mc)?(draw|sim|simulation|iteration|iter|run|sample|replicate|rep|trial)s?(id|no|number|index)?",)
_WORDS = {"cost": "costs?|c", "effect": "effectiveness|effects?|eff|qalys?|utility|e"}
_APART = r"[\s._:(\[-]+"
_MISSING = ("", "NA", "NaN", "nan")
_DEEPEST_HEADER = 50


@dataclass(frozen=True)
class OutcomeDraws:
    """A row a draw and a column a strategy. A draw in which a value is missing is empty throughout."""

    costs: pd.DataFrame
    effects: pd.DataFrame
    cost_label: str = "cost"
    effect_label: str = "effect"


def outcome_draws(sheets: list[Sheet], effect: str | None = None) -> OutcomeDraws | None:
    """None if the table is not one of draws."""
    found = _wide(sheets, effect) or _long(sheets, effect)
    if found is None:
        return None
    whole = found.costs.notna().all(axis=1) & found.effects.notna().all(axis=1)
    if not whole.any():
        raise InputError(f"{sheets[0].place} has no draw with a cost and an effect for every strategy")
    costs, effects = (each.where(whole, axis=0).rename_axis("draw") for each in (found.costs, found.effects))
    return replace(found, costs=costs, effects=effects)


def _long(sheets: list[Sheet], effect: str | None) -> OutcomeDraws | None:
    """A row for each draw and strategy."""
    headers = strategy_headers(effect)
    table = find_table(sheets, {**headers, "draw": _DRAW}, ("draw", "name", "cost", "effect"))
    if table is None:
        return None
    names = [table.name(row, cell) for row, cell in table.cells("name")]
    if len(set(names)) == len(names):
        return None
    rows: dict[tuple[Any, str], int] = {}
    for (row, draw), name in zip(table.cells("draw"), names):
        if rows.setdefault((draw, name), row) != row:
            raise table.error(row, f"draw {draw} of {name!r} is also in row {rows[draw, name]}; give each once")
    draws, strategies = (list(dict.fromkeys(each)) for each in zip(*rows))
    if len(rows) < len(draws) * len(strategies):
        draw, name = next((draw, name) for draw in draws for name in strategies if (draw, name) not in rows)
        raise InputError(f"{table.sheet.place} has no row for draw {draw} of {name!r}; each draw needs every strategy")
    frame = _numbers(table, "cost", "effect").loc[[rows[draw, name] for draw in draws for name in strategies]]
    costs, effects = (
        pd.DataFrame(frame[role].to_numpy().reshape(len(draws), -1), columns=strategies) for role in frame
    )
    return OutcomeDraws(costs, effects, table.label("cost"), table.label("effect"))


def _wide(sheets: list[Sheet], effect: str | None) -> OutcomeDraws | None:
    """A row a draw, under headers such as cost.Nets and Nets_QALY. No column has the strategies' names."""
    words = _WORDS if effect is None else {**_WORDS, "effect": re.escape(effect)}
    for sheet in sheets:
        for position, (_, cells) in enumerate(sheet.rows[:_DEEPEST_HEADER]):
            costs, effects = (_strategies(cells, word) for word in words.values())
            rows = sheet.rows[position + 1 :]
            if min(len(costs), len(effects)) < 2 or not costs.keys() & effects.keys() or _has_names(cells, rows):
                continue
            for name in costs.keys() ^ effects.keys():
                lacking = "effect" if name in costs else "cost"
                raise InputError(f"{sheet.place} has no column for the {lacking} of {name!r}")
            roles = {str(cells[k]): k for k in (*costs.values(), *(effects[name] for name in costs))}
            values = _numbers(table_of(sheet, roles, cells, rows), *roles).to_numpy()
            spent, gained = (pd.DataFrame(half, columns=list(costs)) for half in np.hsplit(values, 2))
            return OutcomeDraws(spent, gained, effect_label=effect or "effect")
    return None


def _strategies(header: tuple[Any, ...], word: str) -> dict[str, int]:
    """Name -> column, for the headers that start or end with the word, or both."""
    pattern = re.compile(rf"(?:({word}){_APART})?(.+?)(?:{_APART}({word}))?[)\]]?", re.I)
    matches = ((k, pattern.fullmatch(cell[:200])) for k, cell in enumerate(header) if isinstance(cell, str))
    return {match[2]: k for k, match in matches if match and (match[1] or match[3])}


def _has_names(header: tuple[Any, ...], rows: tuple[tuple[int, tuple[Any, ...]], ...]) -> bool:
    """Then the headers are such as cost_low and cost_high, and the rows are strategies."""
    first = zip(header, rows[0][1] if rows else ())
    words = (str(title) for title, cell in first if cell not in _MISSING and not looks_numeric(cell))
    return any(not title or not BOOKKEEPING.fullmatch(title) for title in words)


def _numbers(table: Table, *roles: str) -> pd.DataFrame:
    """By row number, and empty in a row that lacks any of them."""
    if name := find_weights(table.header, table.columns):
        column = replace(table, columns={name: table.header.index(name)}).cells(name)
        if len({cell for _, cell in column}) > 1:
            raise InputError(
                f"{table.sheet.place} has a column of weights, {name!r}, and draws of costs and effects must count "
                "alike; resample them by their weights, or remove the column"
            )
    lacking = {row for role in roles for row, cell in table.cells(role) if cell in _MISSING}
    whole = replace(table, rows=tuple(row for row in table.rows if row[0] not in lacking))
    frame = pd.DataFrame(numbers_in(whole, *roles, one_currency=True), [row for row, _ in whole.rows])
    return frame.reindex([row for row, _ in table.rows])
