"""How wide a formula is once TeX has set it in Computer Modern, without running TeX."""

import itertools
import re
from collections.abc import Iterator
from functools import lru_cache

# Ems, measured with pdfTeX and rounded up. Any other character or command is as wide as most capitals.
_EMS = {
    token: ems
    for tokens, ems in (
        (r"\, \!", 0.17), (r"\; . | ' !", 0.28), (r"i l t \iota ( ) [ ]", 0.4), (", ;", 0.45),
        (r"b c e j o p q r s \delta \epsilon \theta \varepsilon \xi 0 1 2 3 4 5 6 7 8 9 / * \{ \}", 0.5),
        (r"a d f g h k n u v x y z I \eta \gamma \kappa \lambda \mu \nu \phi \rho \tau \zeta \partial", 0.58),
        (r"J L S \Gamma \Lambda \Xi \alpha \beta \chi \omega \pi \psi \sigma \varphi", 0.68),
        (r"m B D V \Delta", 0.9), (r"H K N X \quad \sqrt \int", 1.0), ("M W", 1.1), (r"\sum", 1.6),
        (r"\sin \cos \log \tan \exp", 1.8), (r"\max \min \sinh \cosh \tanh \lim", 2.2),
        (r"\mathit \mathrm \texttt \text \operatorname \limits \displaystyle &", 0.0),
        (r"\left \right \Bigl \Bigr", 0.2),
    )
    for token in tokens.split()
}  # fmt: skip
_CAPITAL = 0.8
_SPACED = dict.fromkeys([r"+", r"-", r"\times"], 0.45) | dict.fromkeys(
    [r"=", r"<", r">", r"\leq", r"\geq", r"\neq"], 0.56
)
_SCRIPT, _AFTER_SCRIPT = 0.82, 0.05  # Small letters are cut wider, so they shrink less than their 70%.
_FRACTION, _TALL_BRACKET, _CASES = 0.24, 0.3, 2.3  # What each adds to its content.
_TOKEN = re.compile(r"\\char\d+|\\[A-Za-z]+|\\.|\S")
_CASES_BLOCK = re.compile(r"\\begin\{cases\}((?:(?!\\begin\{cases\}).)*?)\\end\{cases\}")


@lru_cache(maxsize=4096)
def width(latex: str) -> float:
    """In ems: units of the type's size."""
    if match := _CASES_BLOCK.search(latex):
        rows = [row.partition("&")[::2] for row in match[1].split(r"\\")]
        blank = sum(max(map(width, column)) for column in zip(*rows)) + _CASES
        return width(latex.replace(match[0], r"\!" * round(blank / _EMS[r"\!"]), 1))  # A tall blank as wide.
    tokens = _TOKEN.findall(latex)
    return _group(iter(tokens), script=False) + 2 * _TALL_BRACKET * _tall_pairs(tokens)


def _tall_pairs(tokens: list[str]) -> int:
    """The pairs of brackets that grow to a fraction's height, and so widen."""
    tall, opened = set(), []
    for k, token in enumerate(tokens):
        if token == r"\left":
            opened.append(k)
        elif token == r"\right":
            del opened[-1:]
        elif token in (r"\frac", r"\int", r"\sqrt", r"\!"):
            tall.update(opened)
    return len(tall)


def _group(tokens: Iterator[str], script: bool) -> float:
    """The tokens up to the brace that closes this group."""
    return sum(_item(token, tokens, script) for token in itertools.takewhile(lambda token: token != "}", tokens))


def _item(token: str, tokens: Iterator[str], script: bool) -> float:
    if token == "{":
        return _group(tokens, script)
    if token in "_^":
        return _SCRIPT * _item(next(tokens, ""), tokens, True) + _AFTER_SCRIPT
    if token == r"\frac":
        return max(_item(next(tokens, ""), tokens, script) for _ in range(2)) + _FRACTION
    return _EMS.get(token, _CAPITAL) + (0 if script else _SPACED.get(token, 0))
