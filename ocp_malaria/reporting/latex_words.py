"""Plain text as LaTeX, with its symbols and numbers written as the equations write them."""

import re
from collections.abc import Mapping

from ..model.names import latex_name, latex_text
from ..symbolic.tex_width import width

_SIGNS = {"<=": r"\leq", ">=": r"\geq", "==": "=", "R0": "R_0"}
_NUMBER = r"(?<![\w.,)-])(?:-?\d[\d,]*(?:\.\d+)?e[-+]\d+|-\d+(?:,\d{3})*(?:\.\d+)?)(?![\w-])"  # With a sign or a power.
_TOKENS = re.compile(rf"({_NUMBER}|[<>=]=|\w+)")
_LONGEST_WORD = 18  # Letters. A longer one, such as an address, may be broken anywhere.
_BREAK = r"\allowbreak{}"
# The widths of Computer Modern's characters, rounded up. Any other counts as a capital.
_EMS = {
    character: ems
    for characters, ems in (
        ("il.,:;!'`[]", 0.28), (" -fjI", 0.36), ("rst()", 0.4), ("cez", 0.45), ("0123456789ago/*J", 0.51),
        ("bdhknpquvxyS", 0.56), ("m%M", 0.92), ("W—…", 1.03),
    )
    for character in characters
}  # fmt: skip
_CAPITAL_EMS = 0.78
_SMALL_FORMULA = 1.08  # In a table's small type, subscripts shrink less than they do in the text.


class Words:
    """`symbols` gives each symbol's LaTeX by its name."""

    def __init__(self, symbols: Mapping[str, str]) -> None:
        self.symbols = symbols
        self._formulas = {**_SIGNS, **symbols}

    def __call__(self, text: str) -> str:
        """A name that may be an ordinary word, such as `a` or `rate`, counts as a symbol only alone in brackets."""
        parts = _TOKENS.split(" ".join(text.split()))
        marked = [""]
        for before, token, after in zip(parts[::2], parts[1::2], parts[2::2]):
            marked[-1] += before
            bracketed = before.endswith(" (") and after.startswith(")")
            if token in self._formulas and (bracketed or _unmistakable(token)):
                marked += [self._formulas[token], ""]
            elif re.fullmatch(_NUMBER, token):
                marked += [_number(token), ""]
            else:
                marked[-1] += token
        marked[-1] += parts[-1]
        written = "".join(f"${part}$" if k % 2 else _breakable(part) for k, part in enumerate(marked))
        written = re.sub(r"(?<=\$),(?=\S)|,(?=\$)", ", ", written)  # A list of symbols must have places to break.
        return re.sub(r'"([^"]*)"', r"``\1''", written)

    def names(self, text: str) -> str | None:
        """The LaTeX of a symbol's name or of a list of them, such as u1,u2. None for any other text."""
        if text.partition("[")[0] in self.symbols and text.endswith("]") and text.count("[") == 1:
            return f"${latex_name(text)}$"
        names = [text] if text in self.symbols else [name.strip() for name in text.split(",")]
        return ", ".join(f"${self.symbols[name]}$" for name in names) if set(names) <= set(self.symbols) else None


def _unmistakable(name: str) -> bool:
    return not name.isalpha() or latex_name(name) == "\\" + name or not name.isascii()


def _number(text: str) -> str:
    digits, _, power = text.replace(",", "{,}").partition("e")
    return rf"{digits}{{\times}}10^{{{int(power)}}}" if power else digits


def _breakable(text: str) -> str:
    def word(letters: str) -> str:
        if len(letters) > _LONGEST_WORD:
            return _BREAK.join(map(latex_text, letters))
        return latex_text(letters)

    return " ".join(map(word, text.split(" ")))


def ems(latex: str) -> float:
    """At most about how wide a line of text and formulas is, in units of the type's size."""
    parts = re.split(r"(?<!\\)\$", latex.replace(_BREAK, ""))
    text = re.sub(r"\\fontencoding\{T1\}\\selectfont |[{}]", "", re.sub(r"\\text[a-z]+|\\\W", "X", "".join(parts[::2])))
    return sum(_EMS.get(character, _CAPITAL_EMS) for character in text) + _SMALL_FORMULA * sum(map(width, parts[1::2]))


def longest_word(latex: str) -> float:
    """The least width, in ems, that the text can be wrapped to."""
    words = re.findall(r"(?:\\\$|\$[^$]*\$|\S)+", latex.replace(_BREAK, " "))
    return max(map(ems, words), default=0.0)
