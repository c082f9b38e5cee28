"""SymPy's printers, made to order terms and factors as a paper does and to break long formulas into pieces."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from ..model import language
from ..model.language import at, final, integral, peak, t
from ..model.names import latex_name
from ..model.tabulated import Series
from .tex_width import width

_RELATIONS = {"==": "=", "!=": r"\neq", "<=": r"\leq", ">=": r"\geq", "<": "<", ">": ">"}
_TIMES = r"{} \cdot "  # Starts a line that goes on with a product.
_STRANDED = 3.5  # Ems. A first factor this short is not left alone at the end of a line.
_TYPED, _COMPUTED = 10, 6  # A number with more digits than the first is a quotient, and is typeset with the second.
PARAMETER, CONTROL, _SUM, STATE, COSTATE, _OTHER = range(6)
_Places = Mapping[sp.Symbol, tuple[int, int]]  # A symbol's kind, and its place among its kind.


class Summed(sp.Expr):
    """A sum over strata. Its arguments are what is summed, and the indices as text and as LaTeX."""

    is_commutative = True


class _Order:
    """Positive terms come before negative ones; factors run from numbers and costates to parameters and states."""

    places: _Places

    def leads(self, factor: sp.Expr) -> bool:
        return any(self._place(symbol)[0] == COSTATE for symbol in factor.free_symbols)

    def _place(self, symbol: sp.Symbol) -> tuple[int, int]:
        return self.places.get(symbol, (PARAMETER, 0))

    def _natural(self, value: sp.Expr) -> Any:
        """Sorts by costates, states and controls as they were declared, then by name, with x2 before x10."""
        keys = [
            (*self._place(s), re.sub(r"\d+", lambda digits: digits[0].zfill(9), s.name)) for s in value.free_symbols
        ]
        keys.sort(key=lambda key: (-key[0], key[1:]))
        return [(kind > PARAMETER, -kind, index, name) for kind, index, name in keys]

    def terms(self, total: sp.Expr) -> list[tuple[bool, sp.Expr]]:
        """Each term's size, after whether it is subtracted."""
        signed = [(term.as_coeff_Mul()[0].is_negative, term) for term in sp.Add.make_args(total)]
        sizes = [(minus, _negated(term) if minus else term) for minus, term in signed]
        return sorted(sizes, key=lambda pair: (self.leads(pair[1]), pair[0], self._natural(pair[1])))

    def factors(self, product: sp.Expr) -> tuple[list[sp.Expr], list[sp.Expr]]:
        """The numerator's and the denominator's."""
        above, below = [], []
        for factor in sp.Mul.make_args(product):
            base, power = factor.as_base_exp() if factor.is_Pow else (factor, sp.S.One)
            if factor.is_Rational:
                above.append(sp.Integer(factor.p))
                below.append(sp.Integer(factor.q))
            elif power.is_Number and power < 0:
                below.append(base**-power)
            else:
                above.append(factor)
        return self._sorted(above), self._sorted(below)

    def _sorted(self, factors: Iterable[sp.Expr]) -> list[sp.Expr]:
        def place(factor: sp.Expr) -> Any:
            base = factor.base if factor.is_Pow else factor
            kind = _SUM if base.is_Add else self._place(base)[0] if base.is_Symbol else _OTHER
            early, indicator = self.leads(factor) and _is_short(factor), self._place(base)[1] < 0
            return (
                not indicator,
                not factor.is_number,
                isinstance(factor, Summed),
                not early,
                kind,
                self._natural(factor),
            )

        return sorted((factor for factor in factors if factor is not sp.S.One), key=place)


def _negated(term: sp.Expr) -> sp.Expr:
    number, rest = term.as_coeff_mul(rational=False)
    return sp.Mul(*([] if number is sp.S.NegativeOne else [-number]), *rest, evaluate=False)


def _is_short(factor: sp.Expr) -> bool:
    return all(term.as_coeff_Mul()[1].is_Atom for term in sp.Add.make_args(factor))


def _decimal(value: sp.Float) -> str:
    return f"{float(value):.15g}"


class TextPrinter(_Order, StrPrinter):
    def __init__(self, places: _Places) -> None:
        super().__init__()
        self.places = places

    def _print_Float(self, value: sp.Float) -> str:
        return _decimal(value)

    def _print_Dummy(self, symbol: sp.Symbol) -> str:
        return symbol.name

    def _print_Add(self, total: sp.Expr, order: Any = None) -> str:
        signs = {True: " - ", False: " + "}
        text = "".join(signs[minus] + self.parenthesize(size, PRECEDENCE["Add"]) for minus, size in self.terms(total))
        return text.removeprefix(" + ") if text[1] == "+" else "-" + text[3:]

    def _print_Mul(self, product: sp.Expr) -> str:
        [(minus, size)] = self.terms(product)
        above, below = ([self.parenthesize(f, PRECEDENCE["Mul"]) for f in side] for side in self.factors(size))
        under = f"/({'*'.join(below)})" if len(below) > 1 else "".join("/" + each for each in below)
        return "-" * minus + ("*".join(above) or "1") + under

    def _print_Summed(self, total: Summed) -> str:
        indices = str(total.args[1])
        return f"sum{'_' + indices if indices.isalpha() else f'[{indices}]'}({self._print(total.args[0])})"

    def _print_Max(self, extreme: sp.Expr) -> str:
        return f"{type(extreme).__name__.lower()}({self.stringify(extreme.args, ', ')})"

    _print_Min = _print_Max

    def _print_Piecewise(self, cases: sp.Expr) -> str:
        words = (
            f"{self._print(v)} " + ("otherwise" if c == sp.true else f"if {self._print(c)}") for v, c in cases.args
        )
        return f"({'; '.join(words)})"


class MathPrinter(_Order, LatexPrinter):
    def __init__(self, places: _Places, names: Mapping[sp.Symbol, str]) -> None:
        super().__init__()
        self.places, self.names = places, names
        self._printed: dict[sp.Basic, str] = {}  # Breaking a formula measures each part at every depth and width.

    def pieces(self, value: sp.Basic, widest: float) -> list[str]:
        """LaTeX that may be broken between any two items, each as a rule no wider than `widest` ems."""
        whole = self._print(value)
        inner = self._print(value.base) if value.is_Pow and value.exp is sp.S.Half else whole  # Keeps a root's sign.
        if width(inner) <= widest or value.is_Atom or isinstance(value, language.total | Series):
            return [whole]
        if value.is_Add or (value.is_Mul and self.terms(value)[0][0]):
            result: list[str] = []
            for minus, size in self.terms(value):
                first, *rest = self._bracketed(size, widest) if size.is_Add else self.pieces(size, widest)
                result += [("{} " if result else "") + ("- " if minus else "+ " if result else "") + first, *rest]
            return result
        if value.is_Mul or (value.is_Pow and value.exp.is_Number and value.exp < 0):
            return self._product_pieces(value, widest)
        if value.is_Pow and width(self._print(value.exp)) < widest / 2:
            return self._bracketed(value.base, widest, close=rf"\Bigr)^{{{self._print(value.exp)}}}")
        if value.is_Pow:
            return self.pieces(sp.exp(value.exp * sp.log(value.base), evaluate=False), widest)
        if value.is_Relational:
            return self._joined(value.args, f"{{}} {_RELATIONS[value.rel_op]} ", widest)
        if isinstance(value, Summed):
            return self._bracketed(value.args[0], widest, rf"\sum_{{{value.args[2]}}} \Bigl(")
        if isinstance(value, integral):
            return self._bracketed(value.args[0], widest, r"\int_0^{t_f} \Bigl(", r"\Bigr) \, dt")
        if isinstance(value, final):
            return self._bracketed(value.args[0], widest, close=r"\Bigr)_{t = t_f}")
        if isinstance(value, at):
            return self._bracketed(value.args[1], widest, close=rf"\Bigr)_{{t = {self._print(value.args[0])}}}")
        if isinstance(value, peak):
            return self._bracketed(value.args[0], widest, r"\max_t \Bigl(")
        if isinstance(value, sp.Piecewise):
            cases = [self._case(branch, condition, widest) for branch, condition in value.args]
            return _enclosed([p for case in cases[:-1] for p in _enclosed(case, "", r";\;")] + cases[-1])
        name = type(value).__name__
        name = "\\" + name.lower() if name in ("Max", "Min") else rf"\operatorname{{{name}}}"
        return _enclosed(self._joined(value.args, r",\; ", widest), name + r"\Bigl(")

    def _case(self, value: sp.Expr, condition: sp.Basic, widest: float) -> list[str]:
        when = [r"\text{otherwise}"] if condition == sp.true else [r"\text{if}\;", *self.pieces(condition, widest)]
        return [*_enclosed(self.pieces(value, widest), "", r"\;"), *when]

    def _joined(self, values: Iterable[sp.Basic], between: str, widest: float) -> list[str]:
        result, *others = (self.pieces(value, widest) for value in values)
        for first, *rest in others:
            short = width(result[-1] + first) <= widest or between.startswith(",") and width(result[-1]) < widest / 4
            result[-1:] = [result[-1] + between + first] if short else [result[-1] + between + "{}", first]
            result += rest
        return result

    def _bracketed(self, value: sp.Expr, widest: float, start: str = r"\Bigl(", close: str = r"\Bigr)") -> list[str]:
        return _enclosed(self.pieces(value, widest), start, close)

    def _product_pieces(self, product: sp.Expr, widest: float) -> list[str]:
        """The sums leave the fraction, so that they can be broken."""
        above, below = self.factors(product)
        apart = [f for f in above if f.is_Add or isinstance(f, Summed) or width(self._print(f)) > widest / 2]
        rest = self._fraction([f for f in above if f not in apart], below)
        result = [] if rest == "1" else [rest]
        if width(rest) > widest:
            result, apart = [], above
        for factor in apart:
            fits = width(self._factor(factor)) <= widest
            parts = self._bracketed(factor, widest) if factor.is_Add else self.pieces(factor, widest)
            first, *others = [self._factor(factor)] if fits else parts
            if factor.is_Add and len(result) == 1 and width(result[0]) <= _STRANDED:
                first = f"{result.pop()} {first}"
            result += [_TIMES * bool(result) + first, *others]
        if width(rest) > widest and below:
            first, *others = self._bracketed(sp.Mul(*below), widest, close=r"\Bigr)^{-1}")
            result += [_TIMES * bool(result) + first, *others]
        return result

    def _factor(self, factor: sp.Expr) -> str:
        return rf"\left({self._print(factor)}\right)" if self._needs_mul_brackets(factor) else self._print(factor)

    def _row(self, factors: list[sp.Expr]) -> str:
        words = any(r"\mathit" in self._print(f) or r"\texttt" in self._print(f) for f in factors if f.is_Atom)
        numbers = sum(bool(factor.is_Number or factor.is_Pow and factor.base.is_Number) for factor in factors) > 1
        return (r" \cdot " if numbers else r" \, " if words else " ").join(map(self._factor, factors)) or "1"

    def _fraction(self, above: list[sp.Expr], below: list[sp.Expr]) -> str:
        if not below:
            return self._row(above)
        top, bottom = (self._print(side[0]) if len(side) == 1 else self._row(side) for side in (above, below))
        return rf"\frac{{{top}}}{{{bottom}}}"

    def _print_Mul(self, product: sp.Expr) -> str:
        [(minus, size)] = self.terms(product)
        above, below = self.factors(size)
        outside = [f for f in above if self._place(f)[1] < 0 or (f.is_Add and self.leads(f) and _is_short(f))]
        tall = [f for f in above if f.has(Summed) or any(power.exp.is_negative for power in f.atoms(sp.Pow))]
        inside = [factor for factor in above if factor not in outside + tall]
        if below and (tall or outside and inside):  # A fraction within a fraction would be set small.
            before, after = (
                self._row(each) if each else "" for each in (outside, [f for f in tall if f not in outside])
            )
            return "- " * minus + f"{before} {self._fraction(inside, below)} {after}".strip()
        return "- " * minus + self._fraction(above, below)

    def _print_Add(self, total: sp.Expr, order: Any = None) -> str:
        sizes = ((minus, self._factor(size) if size.is_Add else self._print(size)) for minus, size in self.terms(total))
        return " ".join(f"{'-' if minus else '+'} {size}" for minus, size in sizes).removeprefix("+ ")

    def _print_Summed(self, total: Summed) -> str:
        body = total.args[0]
        return rf"\sum_{{{total.args[2]}}} " + (
            rf"\left({self._print(body)}\right)" if body.is_Add or self.terms(body)[0][0] else self._print(body)
        )

    def _print_Pow(self, power: sp.Expr) -> str:
        if isinstance(power.base, Summed) and power.exp not in (-1, sp.S.Half):
            return rf"\left({self._print(power.base)}\right)^{{{self._print(power.exp)}}}"
        return super()._print_Pow(power)

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        return self.names.get(symbol) or latex_name(symbol.name)

    _print_Dummy = _print_Symbol

    def _print_Float(self, value: sp.Float) -> str:
        typed = float(f"{float(value):.{_TYPED}g}") == float(_decimal(value))
        digits, _, power = (_decimal(value) if typed else f"{float(value):.{_COMPUTED}g}").partition("e")
        return rf"{digits} \times 10^{{{int(power)}}}" if power else digits

    def _print(self, value: sp.Basic, **options: Any) -> str:
        if options or not isinstance(value, sp.Basic):
            return self._typeset(value, **options)
        if value not in self._printed:
            self._printed[value] = self._typeset(value)
        return self._printed[value]

    def _typeset(self, value: sp.Basic, **options: Any) -> str:
        """`final` and `integral` would call the final time T, which is often a state. `at` is written as `final` is."""
        if not isinstance(value, final | integral | at):
            return super()._print(value, **options)
        inner, when = value.args[-1], self._print(value.args[0]) if isinstance(value, at) else "t_f"
        if isinstance(value, integral):
            text = rf"\int_0^{{t_f}} {self._factor(inner)} \, dt"
        elif inner.is_Symbol:
            text = when if inner == t else f"{self._print(inner)}({when})"
        else:
            text = rf"\left({self._print(inner)}\right)_{{t = {when}}}"
        return rf"\left({text}\right)^{{{options['exp']}}}" if options.get("exp") else text

    def _print_Heaviside(self, step: sp.Expr, exp: str | None = None) -> str:
        return rf"\operatorname{{step}}\left({self._print(step.args[0])}\right)" + (f"^{{{exp}}}" if exp else "")


def _enclosed(pieces: list[str], start: str = r"\Bigl(", close: str = r"\Bigr)") -> list[str]:
    result = [f"{start} {pieces[0]}", *pieces[1:]]
    return [*result[:-1], f"{result[-1]} {close}"]
