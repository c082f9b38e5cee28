"""One style for the numbers in figures: 12,500 and −0.25, and a power of ten only where digits would run long."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatterSciNotation, ScalarFormatter

from ..text import shown

_SMALLEST, _LARGEST = 1e-4, 1e9  # Between them a number is no longer in full than with a power of ten.
_DIGITS = 12  # More than a tick needs, and fewer than show rounding error.


def number(value: float, digits: int = 4) -> str:
    """A number in a label or a key, to `digits` significant figures."""
    if value and not _SMALLEST <= abs(value) < _LARGEST:
        return _with_power(value, digits)
    return shown(float(value), digits).replace("-", "−")


def _with_power(value: float, digits: int) -> str:
    factor, _, power = f"{value:.{digits - 1}e}".partition("e")
    return rf"${float(factor):.{digits}g}{{\times}}10^{{{int(power)}}}$".replace(r"$1{\times}", "$")


class _Linear(ScalarFormatter):
    """Every tick has its whole value, and all have the same number of decimals."""

    _decimals, _largest = 0, 1.0

    def set_locs(self, locs: Any) -> None:
        self._largest = max(map(abs, locs), default=0) or 1.0
        close = self._largest * 10.0**-_DIGITS
        exact = (k for k in range(2 * _DIGITS) if all(abs(round(each, k) - each) <= close for each in locs))
        self._decimals = next(exact, _DIGITS)

    def __call__(self, x: float, pos: int | None = None) -> str:
        if abs(x) <= self._largest * 10.0**-_DIGITS:
            return "0"
        if not _SMALLEST <= self._largest < _LARGEST:
            return _with_power(x, _DIGITS)
        return f"{x:,.{self._decimals}f}".replace("-", "−")

    def get_offset(self) -> str:
        return ""


class _Logarithmic(LogFormatterSciNotation):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos) and number(x)  # The base class decides which ticks get a label.


def restyle(panel: Axes) -> None:
    """Put this style on the axes whose numbers are still written in matplotlib's."""
    for axis in (panel.xaxis, panel.yaxis):
        if axis.isDefault_majfmt and type(axis.get_major_formatter()) is ScalarFormatter:
            axis.set_major_formatter(_Linear())
        elif axis.isDefault_majfmt and type(axis.get_major_formatter()) is LogFormatterSciNotation:
            axis.set_major_formatter(_Logarithmic())
            axis.set_minor_formatter(_Logarithmic(labelOnlyBase=False))
