"""Days, weeks, months, quarters and years as people write them. What could mean two things is refused."""

import datetime
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..errors import InputError

Cells = Sequence[tuple[int, Any]]  # A column: each row's number, and its cell.

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
WEEKS = {"iso-weeks": "ISO weeks, from Monday", "cdc-weeks": "epidemiological weeks, from Sunday"}
MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}

_MONTHS = (  # English, French, Spanish, Portuguese, German and Indonesian. Three letters or more may stand for each.
    "january janvier enero janeiro januari", "february fevrier febrero fevereiro februari",
    "march mars marzo marco marz maret", "april avril abril", "may mai mayo maio mei", "june juin junio junho juni",
    "july juillet julio julho juli", "august aout agosto agustus", "september septembre septiembre setembro setiembre",
    "october octobre octubre outubro oktober", "november novembre noviembre novembro",
    "december decembre diciembre dezembro dezember desember",
)  # fmt: skip
_CLOCK = re.compile(r"(?:t|,? +)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$")
# A whole quarter of an hour in UTC that is midnight somewhere from Greenwich to Vanuatu. Further west the day is right.
_MIDNIGHT = re.compile(
    r"\d{4}-\d\d-\d\d[t ](00:00|(?:1[3-9]|2[0-3]):(?:00|15|30|45))(?::00(?:\.0+)?)? ?(?:z|utc|gmt|\+00(?::?00)?)"
)
_FILLER = re.compile("st|nd|rd|th|er|o|of|de|del|m|epi|(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?")
_WORDS = {
    "w": re.compile("w|wk|week|s|sem|semaine|semana|kw"),
    "e": re.compile("ew|se|epiweek"),
    "q": re.compile("q|t"),
}
# A period with both its ends: pandas writes 2016-01-04/2016-01-10, and DHIS2 January - March 2016.
_RANGE = re.compile(
    r"(?:.* )?(\d{4}-\d\d-\d\d) ?(?:[-–/]|to) ?(\d{4}-\d\d-\d\d)|(.*\d{4}|[^\W\d]+)(?: [-–] |–| to )(.*\D(\d{4}))"
)
_ORDINAL = re.compile(r"((?:19|20)[0-9]{2})(?:-| D)([0-9]{3})")  # A year, and a day of it.
_YEARS = range(1800, 2200)
_CENTURY_TURNS = 69  # POSIX: 69 is 1969, and 68 is 2068.
_SERIALS = range(10_000, 80_000)  # A spreadsheet's count of days, from 1927 to 2119.
_SERIAL_ZERO = datetime.date(1899, 12, 30)
_LONGEST = 60  # Characters; no date needs more.


@dataclass(frozen=True, order=True)
class Span:
    """The day, week, month, quarter or year that a cell names, or a run of `count` of them."""

    first: datetime.date
    unit: str = "day"
    count: int = 1
    fraction: float = 0.0  # Of the first day, for a decimal year that falls within it.

    def __str__(self) -> str:
        return str(self.first)

    @property
    def after(self) -> datetime.date:
        if self.unit in MONTHS_IN:
            return months_later(self.first, self.count * MONTHS_IN[self.unit])
        return self.first + datetime.timedelta(self.count * (7 if self.unit == "week" else 1))


def months_later(date: datetime.date, count: int) -> datetime.date:
    return (pd.Timestamp(date) + pd.DateOffset(months=count)).date()


def month_number(date: datetime.date) -> int:
    return 12 * date.year + date.month - 1


def step_of(numbers: Sequence[int], filled: float = 0.5) -> int:
    """The commonest gap between these, if every gap is a multiple of it and this share of the places is filled."""
    ordered = sorted(set(numbers))
    gaps = [b - a for a, b in zip(ordered, ordered[1:])]
    step = min(gaps, default=0)
    counts = Counter(gaps)
    even = step and counts[step] == max(counts.values()) and not any(gap % step for gap in gaps)
    return step if even and filled * sum(gaps) <= step * len(gaps) else 0


def month_step(days: Sequence[datetime.date], filled: float = 0.5) -> int:
    """The months between dates that all have one day of the month, or all end theirs."""
    alike = len({day.day for day in days}) == 1 or all(Span(day).after.day == 1 for day in days)
    return step_of([month_number(day) for day in days], filled) if alike else 0


def read_dates(place: str, cells: Cells, told: str | None = None, epi: bool = False) -> list[Span]:
    """A column of (row, cell). Its other cells, or else an even spacing, say what 03/04/2015 means.

    `told` is a key of `ORDERS` or `WEEKS`. Weeks are ISO's unless `epi`, their spelling or a 53rd week says otherwise.
    """
    readings = [_readings(cell, epi) for _, cell in _local_days(place, cells)]
    known = dict.fromkeys(way for each in readings for way in each if way)
    ways = [told] if told in known else list(known) or [""]
    for (row, cell), reading in zip(cells, readings):
        if not reading:
            raise InputError(f"{place}, row {row}: {_why_not(cell)}")
        left = [way for way in ways if way in reading or "" in reading]
        if not left:
            meant = " or ".join((ORDERS | WEEKS)[way] for way in ways)
            raise InputError(f"{place}, row {row}: {str(cell)!r} is not a date as the others are written ({meant})")
        ways = left
    columns = [[each.get(way) or each[""] for each in readings] for way in ways]
    if ways[0] in WEEKS:
        return columns[0]
    likely = [column for column in columns if _evenly_spaced(column)] or columns
    for (row, cell), *spans in zip(cells, *likely):
        if len(set(spans)) > 1:
            meanings = " or ".join(f"{each.first.day} {each.first:%B %Y}" for each in dict.fromkeys(spans))
            raise InputError(
                f"{place}, row {row}: the date {str(cell)!r} is ambiguous: it could be {meanings}; "
                f"write the year first, or say which with dates={' or '.join(map(repr, ways))} (--dates)"
            )
        if spans[0].unit == "month" and not re.search(r"\d{4}", str(cell)) and not _evenly_spaced(likely[0]):
            raise InputError(
                f"{place}, row {row}: {str(cell)!r} is ambiguous: it could be {spans[0].first:%B %Y} or a day with no "
                "year; write the year in full"
            )
    return likely[0]


def _local_days(place: str, cells: Cells) -> Cells:
    """Many tools export a day as its local midnight in UTC, which east of Greenwich falls on the day before."""
    stamps = [_MIDNIGHT.fullmatch(str(cell)[:_LONGEST].casefold()) for _, cell in cells]
    clocks = [each[1] for each in stamps if each]
    days = [_readings(cell, False).get("") for _, cell in cells] if len(clocks) == len(cells) else [None]
    if not all(days) or len(set(clocks)) > 2 or set(clocks) <= {"00:00"}:  # Summer time gives a second clock.
        return cells
    local = [day if clock == "00:00" else Span(day.after) for day, clock in zip(filter(None, days), clocks)]
    k = next(k for k, clock in enumerate(clocks) if clock != "00:00")
    warnings.warn(
        f"{place}: the times look like local midnights in UTC, so {str(cells[k][1])!r} is read as {local[k]}; "
        "if that is wrong, give the dates without a time",
        stacklevel=2,
    )
    return [(row, day) for (row, _), day in zip(cells, local)]


def split_ranges(cells: Cells) -> tuple[Cells, Cells] | None:
    """The first and the last part of each period, if every cell names both."""
    firsts, lasts = [], []
    for row, cell in cells:
        if not (match := _RANGE.fullmatch(str(cell)[:_LONGEST])):
            return None
        first, last = match[1] or match[3], match[2] or match[4]
        firsts.append((row, f"{first} {match[5]}" if first.isalpha() else first))
        lasts.append((row, last))
    return firsts, lasts


def date_shape(cell: Any) -> str:
    """Return how a date is written, "M" for a month's name alone, and "" for a cell that could be a plain number."""
    shape = "range" if _RANGE.fullmatch(str(cell)[:_LONGEST]) else _tokens(cell)[0]
    dated = shape not in ("S", "nn") and not re.fullmatch(r"\d+\.\d*[1-9]\d*", str(cell)) and _readings(cell, False)
    return shape if dated or shape in ("M", "range") else ""


def _why_not(cell: Any) -> str:
    shape, numbers = _tokens(cell)
    if shape == "M":
        return f"the month {cell!r} has no year; add a column 'year'"
    if shape == "Ywn":
        return f"the year {numbers[0]} has no week {numbers[1]}; give the date on which each week starts"
    cause = f"cannot read {str(cell)[:_LONGEST]!r} as a date" if cell != "" else "the date is empty"
    return f"{cause}; write it like 2015-04-03, 2015-04 or 2015-W14"


def _evenly_spaced(spans: Sequence[Span]) -> bool:
    days = [each.first for each in spans]
    months = month_step(days)
    return 0 < months < 12 if spans[0].unit == "month" else bool(months or step_of([d.toordinal() for d in days]))


def _readings(cell: Any, epi: bool) -> dict[str, Span]:
    """What the cell means under each convention that it fits, the likelier first. The key "" is for any."""
    if isinstance(cell, Span):
        return {"": cell}
    if isinstance(cell, pd.Period):
        unit = {"W": "week", "M": "month", "Q": "quarter", "Y": "year", "A": "year"}.get(cell.freqstr[0], "day")
        return {"": Span(cell.start_time.date(), unit)}
    if isinstance(cell, datetime.date):
        return {"": Span(datetime.date(cell.year, cell.month, cell.day))}
    if ordinal := _ORDINAL.fullmatch(str(cell)):
        day = datetime.date(int(ordinal[1]), 1, 1) + datetime.timedelta(int(ordinal[2]) - 1)
        return {"": Span(day)} if day.year == int(ordinal[1]) else {}
    shape, numbers = _tokens(cell)
    found = {}
    for way, unit, parts in _candidates(shape, numbers, epi):
        try:
            found[way] = Span(_first_day(way, unit, *parts), unit)
        except (ValueError, OverflowError):
            continue
    return found


def _tokens(cell: Any) -> tuple[str, list[int]]:
    """A letter a part, and the parts' numbers: Y a full year, n a short number, M a month's name, and `_WORDS`."""
    text = unicodedata.normalize("NFKD", str(cell)[: _LONGEST + 1]).casefold()
    text = _CLOCK.sub("", "".join(each for each in text if not unicodedata.combining(each)))
    text = re.sub(r"^(\d{4,})\.0$", r"\1", text)
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)?$", r"\1 \2 \3", text)
    text = re.sub(r"^(\d{4}-w\d\d)-1$", r"\1", text)  # ISO's name for a week's Monday.
    text = re.sub(r"[年月日]", " ", text)
    shape, numbers = "", []
    for word in re.findall(r"\d+|[^\W\d_]+", text):
        months = [k for k, names in enumerate(_MONTHS, 1) if len(word) > 2 and f" {word}" in f" {names}"]
        if word.isdecimal():
            shape += {1: "n", 2: "n", 4: "Y", 5: "S"}.get(len(word), "?")
            numbers.append(int(word))
        elif len(months) == 1:
            shape += "M"
            numbers += months
        elif not _FILLER.fullmatch(word):
            shape += next((letter for letter, pattern in _WORDS.items() if pattern.fullmatch(word)), "?")
    return (shape if len(text) <= _LONGEST else "?"), numbers


def _candidates(shape: str, numbers: list[int], epi: bool) -> list[tuple[str, str, list[int]]]:
    """The convention, the unit and the parts, largest first."""
    if re.fullmatch("Y[weq]n|[weq]nY|nqY", shape):
        parts = sorted(numbers, reverse=True)
        if "q" in shape:
            return [("", "quarter", [parts[0], 3 * parts[1] - 2])]
        return [(way, "week", parts) for way in (reversed(WEEKS) if epi or "e" in shape else WEEKS)]
    layouts = {
        "S": {"": "s"}, "Y": {"": "y"}, "Yn": {"": "ym"}, "YM": {"": "ym"}, "nM": {"": "ym"}, "nY": {"": "my"},
        "MY": {"": "my"}, "Mn": {"": "my"}, "nn": {"dmy": "my", "mdy": "my", "ymd": "ym"}, "Ynn": {"": "ymd"},
        "YMn": {"": "ymd"}, "nMY": {"": "dmy"}, "nMn": {"": "dmy"}, "MnY": {"": "mdy"}, "Mnn": {"": "mdy"},
        "nnY": {"dmy": "dmy", "mdy": "mdy"}, "nnn": {order: order for order in ORDERS},
    }.get(shape, {})  # fmt: skip
    units = {"y": "year", "ym": "month", "my": "month"}
    return [
        (way, units.get(layout, "day"), [numbers[layout.index(part)] for part in "symd" if part in layout])
        for way, layout in layouts.items()
    ]


def _first_day(way: str, unit: str, year: int, month: int = 1, day: int = 1) -> datetime.date:
    if year in _SERIALS:
        return _SERIAL_ZERO + datetime.timedelta(year)
    if year < 100:
        year += 1900 if year >= _CENTURY_TURNS else 2000
    if year not in _YEARS:
        raise ValueError(year)
    return week_start(year, month, 6 * (way == "cdc-weeks")) if unit == "week" else datetime.date(year, month, day)


def week_start(year: int, week: int, weekday: int) -> datetime.date:
    """Return the first day of a numbered week that starts on `weekday`, which is 0 for Monday."""
    # A week belongs to the year that holds its fourth day, so the first week holds 4 January.
    fourth = datetime.date(year, 1, 4)
    first = fourth + datetime.timedelta(7 * (week - 1) - (fourth.weekday() - weekday) % 7)
    if (first + datetime.timedelta(3)).year != year:
        raise ValueError(week)
    return first
