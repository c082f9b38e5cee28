"""A book's settings and districts, read and checked."""

import json
import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..model.dates import as_date
from .sheets import Page, as_text, fold, read_pages

MOST_DISTRICTS, MOST_YEARS = 5000, 15
_LARGEST_MAP = 100_000_000  # Bytes.
_LANGUAGES = {"en": "en", "english": "en", "anglais": "en", "fr": "fr", "french": "fr", "francais": "fr"}
_NUMBERS = {  # And the range of each.
    "years": (1, MOST_YEARS),
    "extra_years": (0, MOST_YEARS),
    "budget": (0, math.inf),
    "discount": (0, 0.5),
    "draws": (0, 10_000),
}


@dataclass(frozen=True)
class Settings:
    """What the sheet `settings` says. The model decides what is None."""

    title: str = ""
    start: date | None = None
    years: int | None = None
    extra_years: int | None = None
    minimise: str | None = None
    budget: float | None = None
    discount: float = 0.0
    currency: str = "USD"
    language: str = "en"
    boundaries: str = ""
    draws: int = 1000
    default_rules: bool = True
    note: str = ""  # It is printed under the brief's title.


@dataclass
class Book:
    """`districts` has the sheet's columns under their folded names. `others` are the rows of any other settings."""

    pages: dict[str, Page]
    settings: Settings
    others: dict[str, int]
    districts: pd.DataFrame
    shapes: list[dict[str, Any] | None]  # A GeoJSON geometry for each district, or an empty list.
    notes: list[str] = field(default_factory=list)

    def locate(self, page: Page) -> list[int]:
        """Return the district of each row of another sheet: by its code if both have one, and otherwise by name."""
        table = self.districts
        keys = ["code"] if "code" in page.header and "code" in table else ["district"]
        if keys == ["district"] and table["district"].map(fold).duplicated().any() and "region" in page.header:
            keys.append("region")
        known: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for k, key in enumerate(zip(*(table[each].map(_key) for each in keys))):
            known[key].append(k)
        found = []
        for row, given in enumerate(zip(*(page.texts(each, needed=True) for each in keys))):
            matches = known.get(tuple(map(_key, given)), [])
            if len(matches) != 1:
                cause = "is the name of several districts; add a column of codes" if matches else "is not in districts"
                near = [] if matches else get_close_matches(given[0], list(table[keys[0]]), 1)
                raise page.error(
                    row, keys[0], f"{given[0]!r} {cause}" + "".join(f"; did you mean {k!r}?" for k in near)
                )
            found += matches
        return found


def _key(text: str) -> str:
    """A spreadsheet drops the zeros in front of a code."""
    return fold(text).lstrip("0") if text.isdigit() else fold(text)


def read_book(source: Any) -> Book:
    pages, notes = read_pages(source)
    if "districts" not in pages:
        where = "the book" if isinstance(source, dict) else source
        raise InputError(f"{where} has no sheet named districts; `ocp-malaria new country.xlsx` writes an example")
    settings, others = _settings(pages["settings"]) if "settings" in pages else (Settings(), {})
    pages["districts"] = _without_total(pages["districts"])
    book = Book(pages, settings, others, _districts(pages["districts"]), [], notes)
    if settings.boundaries:
        folder = Path() if isinstance(source, dict) else Path(source) if Path(source).is_dir() else Path(source).parent
        book.shapes = _shapes(folder / settings.boundaries, book)
    notes += [f"The sheet {name!r} was not used." for name in ("cases", "surveys") if name in pages]
    return book


def _settings(page: Page) -> tuple[Settings, dict[str, int]]:
    values, others, seen = dict[str, Any](), dict[str, int](), set[str]()
    for row, (name, cell) in enumerate(zip(page.texts("name", needed=True), page.cells("value"))):
        key, text = fold(name), as_text(cell)
        if key in seen:
            raise page.error(row, "name", f"{name} is set twice")
        seen.add(key)
        if key not in Settings.__dataclass_fields__:
            others |= {name: row} if text else {}
        elif text:
            try:
                values[key] = _setting(key, cell, page, row)
            except InputError as error:
                raise error if str(error).startswith(page.sheet.place) else page.error(row, "value", error) from None
    return Settings(**values), others


def _setting(key: str, cell: Any, page: Page, row: int) -> Any:
    text = as_text(cell)
    if key in _NUMBERS:
        value, (low, high) = page.numbers("value", True, [row])[row], _NUMBERS[key]
        whole = key in ("years", "extra_years", "draws")
        if not low <= value <= high or (whole and value % 1):
            hint = "; 3% is 0.03" * (key == "discount")
            raise InputError(f"{key} must be {'a whole number ' * whole}from {low:g} to {high:g}, not {value:g}{hint}")
        return int(value) if whole else value
    if key == "start":
        if parts := re.fullmatch(r"(\d\d?)[/.](\d\d?)[/.](\d{4})", text):
            if int(parts[1]) != int(parts[2]):
                raise InputError(f"{text} could be day first or month first; write it as year-month-day")
            text = f"{parts[3]}-{int(parts[2]):02}-{int(parts[1]):02}"
        return as_date(cell if isinstance(cell, date) else f"{text}-01-01" if text.isdigit() else text[:10], "start")
    if key == "language" and fold(text) not in _LANGUAGES:
        raise InputError(f"the language is en or fr, not {text!r}")
    if key == "default_rules":
        if fold(text) not in ("yes", "no", "oui", "non", "true", "false"):
            raise InputError(f"default rules is yes or no, not {text!r}")
        return fold(text) in ("yes", "oui", "true")
    return _LANGUAGES[fold(text)] if key == "language" else text


def _without_total(page: Page) -> Page:
    """A last row that adds up the others is no district."""
    if len(page) > 1 and fold(page.texts("district")[-1]) in ("total", "totals", "grand_total", "national", "sum"):
        *people, last = page.numbers("population")
        if not math.isclose(math.fsum(people), last, rel_tol=1e-3):
            raise page.error(
                len(page) - 1, "district", "this looks like a total of the other rows; remove or rename it"
            )
        return Page(page.sheet, page.header, page.rows[:-1])
    return page


def _districts(page: Page) -> pd.DataFrame:
    if not 0 < len(page) <= MOST_DISTRICTS:
        raise InputError(f"{page.sheet.place} has {len(page):,} districts; it needs 1 to {MOST_DISTRICTS:,}")
    names = {"district": page.texts("district", needed=True), "region": page.texts("region")}
    names |= {"code": page.texts("code", needed=True)} if "code" in page.header else {}
    table = pd.DataFrame(names | {"population": page.numbers("population", needed=True)})
    for row in np.flatnonzero(table["population"] <= 0):
        raise page.error(int(row), "population", "a population must be above 0")
    keys = ["code"] if "code" in table else ["district", "region"]
    for row in np.flatnonzero(table[keys].map(_key).duplicated()):
        raise page.error(
            int(row), keys[0], f"{table[keys[0]][row]!r} is there twice; give each district a code of its own"
        )
    others = (name for name in page.header if name not in table)
    return table.assign(**{name: page.numbers(name) if page.is_numeric(name) else page.texts(name) for name in others})


def _shapes(path: Path, book: Book) -> list[dict[str, Any] | None]:
    """Match features to districts by whichever property names the most of them."""
    try:
        if path.stat().st_size > _LARGEST_MAP:
            raise InputError(f"{path} is over {_LARGEST_MAP // 10**6} MB, which is the limit; simplify the boundaries")
        features = [each for each in json.loads(path.read_bytes())["features"] if each.get("geometry")]
        properties = pd.DataFrame([each.get("properties") or {} for each in features]).map(as_text).map(_key)
    except OSError as error:
        raise InputError(f"cannot read the boundaries {path}: {error.strerror}") from None
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise error if isinstance(error, InputError) else InputError(f"{path} is not a GeoJSON collection") from None
    table = book.districts
    ways = [([own], [theirs]) for own in ("code", "district") if own in table for theirs in properties]
    ways += [
        (["district", "region"], [a, b])
        for a in properties
        for b in properties
        if a != b and len(properties.columns) < 30
    ]
    best: list[Any] = [None] * len(table)
    for own, theirs in ways:
        unique = ~properties.duplicated(theirs, keep=False)
        known = {
            key: each["geometry"]
            for key, each, kept in zip(zip(*map(properties.get, theirs)), features, unique)
            if kept
        }
        found = [known.get(key) for key in zip(*(table[each].map(_key) for each in own))] if known else best
        best = min(best, found, key=lambda each: each.count(None))
        if None not in best:
            break
    if missing := [name for name, each in zip(table["district"], best) if each is None]:
        book.notes.append(f"{len(missing)} of the districts have no boundary in {path.name}, such as {missing[0]}.")
    return best if any(best) else []
