"""Numbers as people write them. Nothing is evaluated, and what could mean two things is refused."""

import datetime
import math
import numbers
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from ..errors import InputError
from .cells import UNSAVED, Sheet

CURRENCY_CODES = (
    "USD EUR GBP CHF CAD AUD JPY CNY INR IDR COP BRL MXN PEN NGN GHS KES TZS UGX RWF ETB MWK ZMW MZN ZAR XOF XAF "
    "FCFA CFA PKR BDT THB VND PHP SEK NOK DKK PLN KSh TSh USh Rp Rs kr zł"
)
_SIGNS = "$£¥¢\u20a0-\u20c0"
_CURRENCY = re.compile(rf"(?:US|AU|CA|NZ|COL|GH|[ACR])? ?[{_SIGNS}]|(?:{CURRENCY_CODES.replace(' ', '|')})\.?", re.I)
_PLAIN = {0xFF01 + k: 0x21 + k for k in range(94)} | str.maketrans("−–‐‑’′⁄", "----''/")  # Full-width forms too.
_POWER = re.compile(r" ?[x×*·] ?10(?:\^|\*\*)[({]?([+-]?\d+)[)}]?| ?[x×*·] ?10([⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)")
_SUPERSCRIPTS = str.maketrans("⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "+-0123456789")
_LONGEST = 100  # Characters; no number needs more, and the patterns stay quick.


def _numeral(mark: str, groupers: str) -> re.Pattern[str]:
    """Digits, whole or in thousands or in lakhs. A leading zero, as in 000, is the tail of a number that was split."""
    whole = rf"0|[1-9]\d*|[1-9]\d{{0,2}}(?P<by>[{groupers}])(?:(?:\d{{3}}(?P=by))*|(?:\d\d(?P=by))+)\d{{3}}"
    return re.compile(rf"(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_NUMERALS = {".": _numeral(".", ", '"), ",": _numeral(",", ". '")}


@dataclass(frozen=True)
class _Reading:
    row: int
    text: str
    values: Mapping[str, float]  # Decimal mark -> what the cell then means; a mark that cannot be is left out.
    currency: str = ""


def looks_numeric(cell: Any) -> bool:
    return bool(_read(0, cell).values)


def read_numbers(
    sheet: Sheet, columns: Mapping[str, Sequence[tuple[int, Any]]], one_currency: bool = False
) -> dict[str, list[float]]:
    """Each column of (row, cell) as numbers. Its other cells, or else the other columns, say what 1,234 means."""
    readings = {name: [_checked(sheet, name, row, cell) for row, cell in cells] for name, cells in columns.items()}
    witnesses = {
        name: {next(iter(each.values)): each for each in column if len(each.values) == 1}
        for name, column in readings.items()
    }
    everywhere = {mark for found in witnesses.values() for mark in found}
    result = {}
    for name, column in readings.items():
        _agree(sheet, name, witnesses[name], "decimal marks")
        if one_currency:
            _agree(sheet, name, {each.currency: each for each in column if each.currency}, "currencies")
        marks = set(witnesses[name]) or everywhere
        result[name] = [_value(sheet, name, each, marks) for each in column]
    return result


def _agree(sheet: Sheet, column: str, examples: Mapping[str, _Reading], what: str) -> None:
    if len(examples) > 1:
        first, second = sorted(examples.values(), key=lambda each: each.row)[:2]
        raise InputError(
            f"{sheet.place}, row {second.row}: the {column} {second.text!r} and {first.text!r} in row {first.row} "
            f"use different {what}; use one throughout"
        )


def _value(sheet: Sheet, column: str, reading: _Reading, marks: set[str]) -> float:
    meanings = sorted(set(reading.values.values()))
    if len(meanings) == 1:
        return meanings[0]
    if len(marks) == 1:
        return reading.values[next(iter(marks))]
    if not marks and _has_decimal_point(sheet, reading):
        return reading.values["."]
    small, large = sorted(meanings, key=abs)
    raise InputError(
        f"{sheet.place}, row {reading.row}: the {column} {reading.text!r} is ambiguous: it could be {small:.12g} or "
        f"{large:.12g}; write {small:.4f} or {large:.12g}"
    )


def _has_decimal_point(sheet: Sheet, reading: _Reading) -> bool:
    """Whether the kind of file settles 1,234 or 1.234 when no other cell does."""
    if "," in reading.text:
        return sheet.delimiter == "," or bool(reading.currency)  # Prices do not have three decimals,
    if reading.currency:  # though $1.234 may be a unit cost or Colombian pesos.
        return False
    # Programs write tabs in UTF-8 with decimal points. Spreadsheets write them in other encodings, in any locale.
    by_program = sheet.delimiter == "\t" and sheet.encoding == "utf-8" and not reading.text.endswith("0")
    return sheet.delimiter == "," or by_program


def _checked(sheet: Sheet, column: str, row: int, cell: Any) -> _Reading:
    reading = _read(row, cell)
    if reading.values:
        return reading
    if isinstance(cell, datetime.date | datetime.time):
        cause = f"is the date {cell}; spreadsheets turn 1/12 into one, so write =1/12 or a decimal"
    elif cell == UNSAVED:
        cause = f"is {UNSAVED}; open the workbook in a spreadsheet and save it"
    elif cell == "":
        cause = "is empty; give a number or remove the row"
    else:
        cause = f"{str(cell)[:_LONGEST]!r} is not a finite number; write it like 1234.5, 2e-5 or 1/730"
    raise InputError(f"{sheet.place}, row {row}: the {column} {cause}")


def _read(row: int, cell: Any) -> _Reading:
    values: dict[str, float] = {}
    currency = ""
    try:
        if isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool):
            values = dict.fromkeys(_NUMERALS, float(cell))
        elif isinstance(cell, str) and len(cell) <= _LONGEST:
            text, factor, currency = _bare(cell)
            parts = [part.strip() for part in text.split("/", 1)]
            for mark, numeral in _NUMERALS.items():
                if all(numeral.fullmatch(part) for part in parts):
                    top, *bottom = (Decimal(re.sub(rf"[^\deE+\-{mark}]", "", p).replace(mark, ".")) for p in parts)
                    values[mark] = float(top * factor) / (float(bottom[0]) if bottom else 1)
    except ArithmeticError:
        values = {}
    return _Reading(row, str(cell), {mark: value for mark, value in values.items() if math.isfinite(value)}, currency)


def _bare(cell: str) -> tuple[str, Decimal, str]:
    """The digits alone, the factor that their sign and per cent make, and the currency."""
    text = " ".join(cell.translate(_PLAIN).split()).removeprefix("'")
    text = _POWER.sub(lambda power: "e" + (power[1] or power[2].translate(_SUPERSCRIPTS)), text)
    currency = ""
    found = _CURRENCY.search(text)
    if found and not (re.search(r"\d", text[: found.start()]) and re.search(r"\d", text[found.end() :])):
        text = (text[: found.start()] + text[found.end() :]).strip()
        currency = unicodedata.normalize("NFKC", found[0]).upper().strip(" .")
        currency = {"USD": "$", "US$": "$", "US $": "$", "EUR": "€", "GBP": "£"}.get(currency, currency)
    factor = Decimal(1)
    if negative := re.fullmatch(r"-(.+)|\((.+)\)|(.+)-", text):  # Accounts write a loss as (500) or 500-.
        text, factor = negative[negative.lastindex or 0], -factor
    else:
        text = text.removeprefix("+")
    if text.endswith("%"):
        text, factor = text[:-1], factor / 100
    return text.strip(), factor, currency
