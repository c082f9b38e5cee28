"""Equations, and sentences with formulas in them, written out as text and as LaTeX."""

import itertools
import re
import textwrap
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import sympy as sp

from ..model.names import latex_label, latex_name, latex_text, split_name, verbatim
from ..model.strata.templates import Family, axes_of
from .indices import Indices
from .printers import CONTROL, PARAMETER, STATE, MathPrinter, TextPrinter
from .tex_width import width

# Ems that fit beside an equation's number in LaTeX's article class, in one column and in two; and across a phone.
_PAGE, _COLUMN, _PHONE = 31.5, 20.0, 15.0
_MARGINS = (1, 2.5, 4, 6, 8, 10)  # Ems that an indent, a left side, a sign and brackets may add to a piece.
_NESTING = re.compile(r"(?<=\\Bigl\() | (?=\\Bigr)")  # Where a pile of brackets may be broken, if all else fails.
_SIGN = r"(?<![\w\]]\(t)(?<!t_f)(?= [-+] )"  # Where text may be broken: before a sign, but not within x(t - 1).
_KEPT_ROWS = 6  # An equation with no more is not broken across pages.
_CHOICE = r"""% \widenarrow{a}{b} sets a across a page, and b in a narrow column.
\ifdim\linewidth>32em \def\widenarrow#1#2{#1}\else\def\widenarrow#1#2{#2}\fi"""


class Notation:
    """How the symbols of one problem are written, and which letters are left for new ones."""

    def __init__(
        self, parameters: Iterable[sp.Symbol], controls: Iterable[sp.Symbol] = (), states: Iterable[sp.Symbol] = ()
    ) -> None:
        self._places = dict.fromkeys(parameters, (PARAMETER, 0))
        for kind, symbols in ((CONTROL, controls), (STATE, states)):
            self._places |= {symbol: (kind, index) for index, symbol in enumerate(symbols)}
        forms = {symbol: latex_name(symbol.name) for symbol in self._places}
        counts = Counter(forms.values())  # u1 and u_1 would look alike.
        self._names = {symbol: verbatim(symbol.name) for symbol, form in forms.items() if counts[form] > 1}
        self._letters = {latex_name(parts[0]) for symbol in forms if (parts := split_name(symbol.name))}
        self._spellings = {symbol.name.partition("_")[0] for symbol in forms}
        self.abbreviations: dict[sp.Expr, sp.Symbol] = {}
        self.indices = Indices(self)
        self.marked: dict[sp.Symbol, tuple[sp.Symbol, tuple[str, str]]] = {}  # See `mark`.
        self._printer = MathPrinter(self._places, self._names)

    def letter(self, *choices: str) -> str:
        """The first choice that no symbol starts with, or else the first repeated. It is then taken."""
        offers = itertools.chain(choices, (choices[0] * count for count in itertools.count(2)))
        free = next(each for each in offers if latex_name(each) not in self._letters and each not in self._spellings)
        self._letters.add(latex_name(free))
        return free

    def symbol(self, name: str, latex: str, kind: int = PARAMETER, like: sp.Symbol | None = None) -> sp.Symbol:
        """Return a new symbol, which stands among factors where others of its `kind` do, or where `like` does."""
        symbol = sp.Symbol(name)
        return self._add(symbol, latex, self._places.get(like, (kind, 0 if like else len(self._places))))

    def array(self, name: str, latex: str, like: sp.Expr, kind: int = PARAMETER) -> sp.Symbol:
        """Return a new symbol, which is an array if `like` is one."""
        symbol = Family(name, axes_of(like)) if axes_of(like) else sp.Symbol(name)
        return self._add(symbol, latex, (kind, len(self._places)))

    def indicator(self, name: str, latex: str) -> sp.Symbol:
        return self._add(sp.Symbol(name), latex, (PARAMETER, -1))

    def is_indicator(self, value: sp.Basic) -> bool:
        return self._places.get(value) == (PARAMETER, -1)

    def mark(self, value: sp.Expr, text: str, latex: str, kind: int = PARAMETER) -> sp.Symbol:
        """Return a symbol for a state, a control or a term with a mark, such as {}(0). Indices go inside the {}."""
        stem = self.indices.names.get(value, value)
        symbol = self.array(text.replace("{}", stem.name, 1), latex.replace("{}", self.spelling(stem), 1), value, kind)
        self.marked[symbol] = stem, (text, latex)
        return symbol

    def _add(self, symbol: sp.Symbol, latex: str, place: tuple[int, int]) -> sp.Symbol:
        if (self._names.get(symbol), self._places.get(symbol)) != (latex, place):
            self._names[symbol], self._places[symbol] = latex, place
            self._printer = MathPrinter(self._places, self._names)  # The last may remember another spelling.
        return symbol

    def spelling(self, symbol: sp.Symbol) -> str:
        """Return a symbol's LaTeX, without indices."""
        return self._names.get(symbol) or latex_name(symbol.name)

    def spellings(self) -> dict[str, str]:
        """Each symbol's LaTeX by its name."""
        return {symbol.name: self.spelling(symbol) for symbol in self._places}

    def text(self, value: sp.Basic) -> str:
        return TextPrinter(self._places).doprint(*self.indices.write(value))

    def latex(self, value: sp.Basic) -> str:
        (value,) = self.indices.write(value)
        return self._printer.doprint(value)

    def pieces(self, value: sp.Basic, widest: float) -> list[str]:
        return self._printer.pieces(value, widest)

    def equation(self, left: sp.Expr | float, right: sp.Expr | float, relation: str = "==") -> "Equation":
        sides = exact(left), exact(right)
        left, right = (side.xreplace(self.abbreviations) for side in self.indices.write(*sides))
        return Equation(left, right, relation, self, tuple(self.indices.restrictions(*sides)))

    def rate(self, symbol: sp.Symbol) -> sp.Symbol:
        return self.mark(symbol, "{}'", r"\frac{d {}}{dt}")

    def at(self, symbol: sp.Symbol, time: str) -> sp.Symbol:
        return self.mark(symbol, f"{{}}({time})", f"{{}}({time})")

    def sentence(self, words: str, *values: sp.Basic | float) -> "Sentence":
        """`words` with a value in the place of each {}."""
        return Sentence(words, tuple(map(exact, values)), self)


def exact(value: sp.Basic | float) -> sp.Basic:
    """A bound of 1.0 reads better as 1."""
    return sp.Integer(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else sp.S(value)


@dataclass(frozen=True)
class Equation:
    left: sp.Expr
    right: sp.Expr
    relation: str
    notation: Notation
    ranges: tuple[tuple[str, str], ...] = ()  # Of the indices that run over a part of an axis, as text and as LaTeX.

    def __str__(self) -> str:
        right = self.notation.text(self.right)
        right = right[1:-1] if isinstance(self.right, sp.Piecewise) else right
        right += "".join(f", for {text}" for text, _ in self.ranges)
        return f"{self.notation.text(self.left)} {self.relation.replace('==', '=')} {right}"

    def wrapped(self, columns: int) -> str:
        """Text that breaks before a sign, outside brackets where it can."""
        lines = [""]
        depth = 0
        terms = [""]
        for part in re.split(_SIGN, str(self)):
            terms[-1:] = [terms[-1] + part] if depth > 0 else [terms[-1], part]
            depth += part.count("(") - part.count(")")
        for term in terms:
            for part in [term] if len(term) + 3 <= columns else re.split(rf"{_SIGN}|(?<=[,;])(?= )", term):
                fits = len(lines[-1] + part) <= columns or not lines[-1]
                lines[-1:] = [lines[-1] + part] if fits else [lines[-1], "   " + part]
        indented = {"subsequent_indent": " " * 6, "break_long_words": False, "break_on_hyphens": False}
        return "\n".join(textwrap.fill(line, columns, **indented) for line in lines)  # type: ignore[arg-type]

    def pieces(self, widest: float = _PHONE) -> list[str]:
        """LaTeX that may be broken between any two items."""
        sign = {"==": "=", "<=": r"\leq", ">=": r"\geq"}.get(self.relation, self.relation)
        *left, last = self.notation.pieces(self.left, widest)
        ranges = (rf"\quad ({latex})" for _, latex in self.ranges)
        return [*left, f"{last} {sign} {{}}", *self.notation.pieces(self.right, widest), *ranges]

    def rows(self, widest: float = _PAGE) -> list[str]:
        """Lines of LaTeX, none wider than `widest` ems, with the formula cut no finer than that needs."""
        best: list[str] = []
        for margin in _MARGINS:
            rows = _filled(self.pieces(widest - margin), widest)
            if not best or max(map(width, best)) > widest or len(rows) <= len(best) and not _bare(rows):
                best = rows
            if max(map(width, best)) <= widest and not (_bare(best) and margin < widest / 4):
                return best
        return _filled([part for piece in self.pieces(widest - _MARGINS[-1]) for part in _NESTING.split(piece)], widest)


def _filled(pieces: list[str], widest: float) -> list[str]:
    rows = [pieces[0]]
    for piece in pieces[1:]:
        joined = rows[-1].removesuffix(" {}") + re.sub(r"^ \{\}( \\cdot(?= \\(left|Bigl)\())?", "", f" {piece}")
        rows[-1:] = [joined] if width(joined) <= widest else [rows[-1], rf"\quad {piece}"]
    return rows


def _bare(rows: list[str]) -> bool:
    """Whether the left side has a line to itself."""
    return rows[0].endswith("= {}")


def equation(left: str | sp.Expr, right: sp.Expr) -> Equation:
    """`left = right`, where a string is a symbol's name."""
    return Notation(sp.S(right).free_symbols).equation(sp.Symbol(left) if isinstance(left, str) else left, right)


@dataclass(frozen=True)
class Sentence:
    words: str
    values: tuple[sp.Basic, ...]
    notation: Notation

    def __str__(self) -> str:
        return self.words.format(*map(self.notation.text, self.values))

    def parts(self) -> list[tuple[str, str]]:
        """Pairs of words and the LaTeX that follows them."""
        return list(itertools.zip_longest(self.words.split("{}"), map(self.notation.latex, self.values), fillvalue=""))


Passage = Sequence[str | Sentence | Equation]


def to_latex(
    passage: Passage,
    title: str = "",
    subject: str = "",
    *,
    headed: bool = False,
    words: Callable[[str], str] = latex_text,
) -> str:
    """Paragraphs and numbered equations, which need amsmath and fit one column or two.

    An equation's label has the `subject`, the first word of the `title` and its left side: eq:sir:adjoint:lambda_S.
    With `headed`, the title is shown. `words` typesets plain text.
    """
    uses: Counter[str] = Counter()

    def numbered(item: Equation) -> str:
        name = latex_label("eq", subject, title.partition(" ")[0].lower(), item.notation.text(item.left))
        uses[name] += 1
        name += f":{uses[name]}" if uses[name] > 1 else ""
        wide, narrow = (_stacked(item.rows(most)) for most in (_PAGE, _COLUMN))
        rows = wide if wide == narrow else f"\\widenarrow{{{wide}}}\n{{{narrow}}}"
        return f"& {rows} \\label{{{name}}}"

    body = _written(passage, words, numbered, r"\begin{align}", r"\end{align}")
    opening = [r"\begingroup\allowdisplaybreaks\sloppy", *[_CHOICE] * (r"\widenarrow" in body)]
    heading = [rf"\paragraph{{{words(title)}.}}"] if headed else []
    return "\n".join([*heading, *opening, body, r"\par\endgroup"])


def _stacked(rows: list[str]) -> str:
    """One equation's rows in an alignment, numbered on the last."""
    return (r" \notag \\" + "*" * (len(rows) <= _KEPT_ROWS) + "\n& ").join(rows)


def to_markdown(passage: Passage) -> str:
    """For a notebook."""

    def rows(item: Equation) -> str:
        return "& " + " \\\\\n& ".join(item.rows())

    return _written(passage, str, rows, "\n$$\n\\begin{aligned}", "\\end{aligned}\n$$\n")


def _written(
    passage: Passage, words: Callable[[str], str], rows: Callable[[Equation], str], begin: str, end: str
) -> str:
    def prose(item: object) -> str:
        if isinstance(item, Sentence):
            parts = ((re.sub(r"\S(.*\S)?", lambda core: words(core[0]), text), math) for text, math in item.parts())
            return "".join(text + (f"${math}$" if math else "") for text, math in parts)
        return words(str(item))

    blocks = []
    for are_equations, run in itertools.groupby(passage, lambda item: isinstance(item, Equation)):
        if are_equations:
            blocks += [begin, " \\\\\n".join(rows(item) for item in run if isinstance(item, Equation)), end]
        else:
            blocks.append("\n\n".join(map(prose, run)))
    return "\n".join(blocks)
