"""The two small languages of a book: `where` picks districts, and `what` picks packages. Neither is run as code."""

import operator
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, unknown
from ..model.compiled import Array
from .sheets import fold

_OPERATORS = {
    **{"<=": operator.le, "≤": operator.le, ">=": operator.ge, "≥": operator.ge, "<": operator.lt, ">": operator.gt},
    **{"==": operator.eq, "=": operator.eq, "!=": operator.ne, "<>": operator.ne, "≠": operator.ne},
}
_COMPARISON = re.compile(rf"\s*(.+?)\s*({'|'.join(sorted(_OPERATORS, key=len, reverse=True))})\s*(.+?)\s*")
_SAME = {"true": "yes", "oui": "yes", "false": "no", "non": "no"}


def _split(text: str, word: str, marks: str) -> list[str]:
    """Split at a word, where a new clause follows it. So "Water and Forest" stays one value."""
    parts: list[str] = []
    for piece in re.split(rf"\s+{word}\s+", text, flags=re.IGNORECASE):
        if parts and not re.search(marks, piece):
            parts[-1] += f" {word} {piece}"
        else:
            parts.append(piece)
    return parts


def select_districts(text: str, table: pd.DataFrame) -> Array:
    """Return the districts that meet a condition such as "resistance > 0.8 and zone = North". An empty one is all."""
    if not text:
        return np.ones(len(table), bool)
    marks = "[<>=≤≥≠]"
    groups = (_split(each, "and", marks) for each in _split(text, "or", marks))
    return np.any([np.all([_compare(each, table) for each in group], axis=0) for group in groups], axis=0)


def _compare(text: str, table: pd.DataFrame) -> Array:
    if not (match := _COMPARISON.fullmatch(text)):
        raise InputError(f"cannot read {text!r}; write a comparison such as resistance > 0.8, or zone = North")
    name, relation, value = fold(match[1]), _OPERATORS[match[2]], match[3].strip("'\"“”")
    if name not in table:
        raise unknown("column of districts", match[1], table.columns)
    column = table[name]
    if pd.api.types.is_numeric_dtype(column):
        limit = table[fold(value)] if fold(value) in table else _number(value, match[1])
        if column.isna().any():
            raise InputError(
                f"{match[1]} is empty for {table['district'][column.isna()].iloc[0]}, so cannot be compared"
            )
        return np.asarray(relation(column, limit))
    if relation not in (operator.eq, operator.ne):
        raise InputError(f"{match[1]} holds text, which can be compared only with = or !=")
    known = column.map(_word)
    wanted = [value] if _word(value) in set(known) else re.split(r"\s+or\s+|\s*[,;]\s*", value)
    for each in wanted:
        if _word(each) not in {*known, "yes", "no"}:
            raise unknown(match[1], each, dict.fromkeys(column))
    return np.asarray(known.isin(list(map(_word, wanted))) == (relation is operator.eq))


def _word(text: Any) -> str:
    return _SAME.get(fold(text), fold(text))


def _number(text: str, column: str) -> float:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise InputError(f"{text} could be a thousand times larger or smaller; write it with no comma")
    plain = re.sub(r"[\s_]", "", text).replace(",", "" if text.count(",") > 1 else ".")
    try:
        return (
            {"yes": 1.0, "no": 0.0}[_word(text)]
            if text.isalpha()
            else float(plain.removesuffix("%")) / (100 if "%" in plain else 1)
        )
    except (ValueError, KeyError):
        raise InputError(f"{column} holds numbers, and {text!r} is not one") from None


def find_name(name: str, known: Sequence[str], kind: str) -> int:
    """Return the place of an intervention, an option or a plan, however it is spelt."""
    words = list(map(_word, known))
    if name in known or _word(name) in words:
        return list(known).index(name) if name in known else words.index(_word(name))
    raise unknown(kind, name, known)


def select_packages(text: str, options: Mapping[str, Sequence[str]], packages: Array) -> Array:
    """Return the packages that have, say, "nets: PBO or spray: yes". Each is a row of its options' numbers."""
    groups = (_split(each, "and", ":") for each in _split(text, "or", ":"))
    return np.any([np.all([_having(each, options, packages) for each in group], axis=0) for group in groups], axis=0)


def _having(text: str, options: Mapping[str, Sequence[str]], packages: Array) -> Array:
    name, colon, wanted = (each.strip() for each in text.partition(":"))
    if not colon:
        raise InputError(f"cannot read {text!r}; name an intervention and its option, as in nets: PBO")
    k = find_name(name, list(options), "intervention")
    names = list(options.values())[k]
    exact = _word(wanted) in map(_word, names)
    negated, chosen = not exact and wanted.lower().startswith("not "), []
    for each in [wanted] if exact else re.split(r"\s+or\s+|\s*,\s*", wanted[4 * negated :]):
        # A part of a name stands for all the options that have it, as PBO does for "PBO year 1".
        partly = [j for j, option in enumerate(names) if f"_{fold(each)}_" in f"_{fold(option)}_"]
        if not partly and _word(each) not in map(_word, names):
            starts = (" ".join(option.split()[: len(each.split())]) for option in names)
            raise unknown(f"option of {name}", each, dict.fromkeys([*names, *starts]))
        chosen += [find_name(each, names, "option")] if _word(each) in map(_word, names) else partly
    return np.isin(packages[:, k], chosen) != negated
