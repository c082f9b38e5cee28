"""How wide a figure may be asked to be. A command can check a width without waiting for matplotlib."""

from ..errors import InputError

Width = str | float | None  # "one-column", "two-column" or inches. None is two columns.
WIDTHS = {"one-column": 3.3, "two-column": 7.0}  # Inches: 84 and 178 mm, which most journals take.
_NARROWEST, _WIDEST = 2.5, 20.0  # Type that can be read leaves a narrower figure no room for its curves.


def inches(width: Width) -> float:
    """The width in inches, given by name, as a number or as a number's text."""
    try:
        value = float(WIDTHS.get(str(width), WIDTHS["two-column"] if width is None else width))
    except (TypeError, ValueError):
        value = 0
    if not _NARROWEST <= value <= _WIDEST:
        choices = f"{', '.join(map(repr, WIDTHS))}, or inches from {_NARROWEST:g} to {_WIDEST:g}"
        raise InputError(f"a figure's width is {choices}, not {width!r}")
    return value
