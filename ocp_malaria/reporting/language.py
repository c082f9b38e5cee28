"""Sentences and numbers in English or French."""

import math
from dataclasses import dataclass

from .french import FRENCH
from .text import printable

_FRENCH_MARKS = str.maketrans({",": "\u202f", ".": ","})
_FIGURES = 3  # A model's results deserve no more.


@dataclass(frozen=True)
class Language:
    """`code` is en or fr."""

    code: str

    def say(self, english: str, **fields: object) -> str:
        """Translate one of the sentences of `french.py`, and fill in its fields."""
        return printable((FRENCH[english] if self.code == "fr" else english).format(**fields))

    def exact(self, value: float, decimals: int = 0) -> str:
        """Write a number with its thousands set apart."""
        text = f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", "−")
        return text.translate(_FRENCH_MARKS) if self.code == "fr" else text

    def number(self, value: float, figures: int = _FIGURES, words: bool = True) -> str:
        """Write a number to a few significant figures, and with `words` its millions as a word."""
        if not math.isfinite(value):
            return self.say("unknown")
        value = float(f"{value:.{figures}g}")
        if words and abs(value) >= 1e6:
            size, one, many = (
                (1e9, "{n} billion", "{n} billions") if abs(value) >= 1e9 else (1e6, "{n} million", "{n} millions")
            )
            plural = self.code == "fr" and abs(value) >= 2 * size
            return self.say(many if plural else one, n=self.number(value / size, figures, False))
        decimals = min(max(figures - 1 - math.floor(math.log10(abs(value))), 0), 6) if value else 0
        text = self.exact(value, decimals)
        return text.rstrip("0").rstrip(".,") if decimals else text

    def percent(self, share: float, figures: int = 2) -> str:
        """Write a share as a percentage."""
        return self.say("{n}%", n=self.number(100 * share, figures, False))

    def money(self, amount: float, currency: str) -> str:
        """Write an amount with its currency."""
        large = self.code == "fr" and abs(float(f"{amount:.{_FIGURES}g}")) >= 1e6
        joint = " " if not large else " d’" if currency[:1].upper() in "AEIOU" else " de "
        return f"{self.number(amount)}{joint}{currency}"

    def districts(self, count: int) -> str:
        """Write a number of districts."""
        return f"{self.exact(count)} district{'s' * (count > 1 if self.code == 'fr' else count != 1)}"
