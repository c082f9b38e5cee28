"""Numbers and names as they are written for people."""

import math
import numbers
import re
from collections.abc import Iterable

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: object) -> str:
    """Text without the characters that a terminal would obey or an encoder refuse."""
    return _CONTROL.sub("?", str(text))


def shown(value: object, digits: int = 4) -> str:
    """A value in a sentence or a cell: `digits` significant figures, whole digits kept, and nothing for a gap."""
    if hasattr(value, "item"):
        value = value.item()
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        if 10**digits - 0.5 <= abs(value) < 1e12:
            return f"{value:,.0f}"
        return f"{value + 0.0:,.{digits}g}"
    return "" if value is None or str(value) == "<NA>" else printable(value)


def listed(items: Iterable[object], most: int = 6) -> str:
    """As in "a, b and c", cut short after `most`."""
    names = [str(item) for item in items]
    if len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def capital(text: str) -> str:
    """With its first letter a capital, and the rest as they are."""
    return text[:1].upper() + text[1:]


def shortened(name: str, most: int = 40) -> str:
    """Cut in the middle, since long names often differ only at their ends."""
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def quoted(strategy: object) -> str:
    """In quotes, since a name may be a plain word or have commas in it."""
    return f'"{strategy}"'


def plural(time_unit: str) -> str:
    """Gives "days" for "day". A unit that is not a familiar word, such as "s", stays as it is."""
    familiar = ("second", "minute", "hour", "day", "week", "month", "year", "generation")
    return time_unit + "s" if time_unit.lower() in familiar else time_unit


def duration(length: float, time_unit: str, digits: int = 4) -> str:
    """As in "1 day" and "2.5 days"."""
    text = shown(length, digits)
    return f"{text} {time_unit if text == '1' else plural(time_unit)}".strip()
