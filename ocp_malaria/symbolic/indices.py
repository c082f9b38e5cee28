"""A template in index notation: S becomes S[i,j], a sum gets its sign, and a delay becomes a value at t - tau."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.core.symbol import Str

from ..model.language import SUMMARIES, delay, t
from ..model.names import latex_stratum, with_subscripts
from ..model.strata.axes import Axis
from ..model.strata.cells import holds
from ..model.strata.templates import Along, Family, Linear, Named, Stack, axes_of
from .adjoint import advance
from .printers import Summed

if TYPE_CHECKING:
    from .notation import Notation

_NODES = (Family, Named, Along, Stack, delay, advance)
_STEPS = {"next": 1, "previous": -1}
_MOST_LISTED = 4  # Labels in a set.


@dataclass(frozen=True)
class _Index:
    """A letter with an offset, or with no letter one label. `labels` gives the stratum meant by each of its values."""

    letter: str
    labels: Mapping[str, str]
    offset: int = 0

    def spell(self) -> tuple[str, str]:
        if not self.letter:
            label = next(iter(self.labels.values()))
            return label, latex_stratum(label)
        return (self.letter + f"{self.offset:+d}" * bool(self.offset),) * 2


@dataclass(frozen=True)
class _Scope:
    """The index of each axis, the letters that are in use, and how far the time is from t."""

    indices: Mapping[str, _Index] = field(default_factory=dict)
    used: frozenset[str] = frozenset()
    shift: sp.Expr = sp.S.Zero

    def with_index(self, axis: Axis, index: _Index) -> "_Scope":
        return replace(self, indices={**self.indices, axis.name: index}, used=self.used | {index.letter})


class Indices:
    """Writes one problem's templates in indexed symbols, which it adds to the `notation`.

    Attributes:
        names: the symbol of each named term, matrix and list of values. A term that is not among them is written out.
        varying: the symbols that change with time.
    """

    def __init__(self, notation: "Notation") -> None:
        self.notation = notation
        self.axes: dict[str, Axis] = {}
        self.letters: dict[str, str] = {}
        self.names: dict[Any, sp.Symbol] = {}
        self.varying = {t}

    def letter(self, axis: Axis) -> str:
        """Return an axis's index. Its second copy, in a square array, has a prime."""
        name = axis.name.removesuffix("'")
        if name not in self.letters:
            self.axes.setdefault(name, axis)
            labels = {label for each in self.axes.values() for label in each.labels}
            self.letters[name] = self.notation.letter(*(each for each in "ijklmnqrsh" if each not in labels), "ii")
        return self.letters[name] + axis.name[len(name) :]

    def name_of(self, node: Stack | Linear) -> sp.Symbol:
        """Return the symbol of a matrix or of a list of values, to which the user gave no name."""
        if node not in self.names:
            choices = ("M", "A", "P", "Q", "K", "G") if isinstance(node, Linear) else ("w", "v", "y", "h", "q", "f")
            self.names[node] = sp.Symbol(self.notation.letter(*choices))
        return self.names[node]

    def write(self, *values: sp.Basic) -> list[Any]:
        """Return the values in the same free indices."""
        if not any(holds(each, *_NODES) for each in values):
            return list(values)
        scope = _Scope()
        for axis in (axis for each in values for axis in axes_of(each)):
            scope = scope.with_index(axis, _Index(self.letter(axis), dict(zip(axis.labels, axis.labels))))
        return [self._write(each, scope) for each in values]

    def restrictions(self, *values: sp.Basic) -> list[tuple[str, str]]:
        """Return, as text and as LaTeX, the range of each free index that runs over only a part of its axis."""
        axes = dict.fromkeys(axis for each in values if holds(each, *_NODES) for axis in axes_of(each))
        return [self._range(self.letter(each), each) for each in axes if self._is_part(each)]

    def _is_part(self, axis: Axis) -> bool:
        return len(axis) < len(self.axes.get(axis.name.removesuffix("'"), axis))

    def _range(self, letter: str, axis: Axis) -> tuple[str, str]:
        return _condition(letter, axis.labels, self.axes[axis.name.removesuffix("'")].labels)

    def _write(self, node: sp.Basic, scope: _Scope) -> Any:
        if node == t:
            return t + scope.shift
        if node.is_Symbol or isinstance(node, Stack) or (isinstance(node, Named) and node in self.names):
            return self._symbol(node, scope)
        if isinstance(node, Named):
            return self._write(node.definition, scope)
        if isinstance(node, Along):
            return self._along(node.linear, node.args[1], scope)
        if isinstance(node, delay):
            return self._write(node.args[0], replace(scope, shift=scope.shift - self._write(node.args[1], scope)))
        if isinstance(node, advance):
            tau, notation = self._write(node.args[1], scope), self.notation
            end, now = sp.Symbol("t_f") - tau, self._time(scope.shift)
            text, latex = f"1[0, {notation.text(end)}]", rf"\mathbf{{1}}_{{[0, {notation.latex(end)}]}}"
            indicator = notation.indicator(text + now[0], latex + now[1])
            return indicator * self._write(node.args[0], replace(scope, shift=scope.shift + tau))
        scope = replace(scope, shift=sp.S.Zero) if isinstance(node, SUMMARIES) else scope
        parts = tuple(self._write(each, scope) for each in node.args)
        if parts == node.args:
            return node
        if node.is_Add:
            return self._collect_indicators(parts)
        fraction = node.is_Mul and len(parts) == 2 and node.args[0].is_Rational and node.args[1].is_Add
        kept = fraction or node.is_Relational or isinstance(node, sp.Max | sp.Min | sp.Piecewise)
        return node.func(*parts, evaluate=False) if kept else node.func(*parts)

    def _collect_indicators(self, terms: tuple[sp.Expr, ...]) -> sp.Expr:
        """Return a sum in which each indicator is written once."""
        groups: dict[sp.Expr, list[sp.Expr]] = {}
        for term in sp.Add.make_args(sp.Add(*terms)):
            flags, rest = sp.sift(sp.Mul.make_args(term), self.notation.is_indicator, binary=True)
            groups.setdefault(sp.Mul(*flags), []).append(sp.Mul(*rest) if flags else term)
        return sp.Add(*(flag * sp.Add(*each) for flag, each in groups.items()))

    def _time(self, shift: sp.Expr) -> tuple[str, str]:
        text, latex = (
            "(t" + "".join(f" {'-' if minus else '+'} {spell(size)}" for minus, size in _signed(shift)) + ")"
            for spell in (self.notation.text, self.notation.latex)
        )
        return text, latex

    def _symbol(self, node: Any, scope: _Scope) -> sp.Symbol:
        stem = self.name_of(node) if isinstance(node, Stack) else self.names.get(node, node)
        moved = scope.shift != 0 and holds(node, *self.varying)
        indices = [scope.indices[each.name].spell() for each in axes_of(node)]
        return self._indexed(stem, indices, self._time(scope.shift) if moved else ("", ""))

    def _indexed(self, stem: sp.Symbol, indices: list[tuple[str, str]], time: tuple[str, str]) -> sp.Symbol:
        if not (indices or time[0]):
            return stem
        stem, (text, latex) = self.notation.marked.get(stem, (stem, ("{}", "{}")))
        name = stem.name + f"[{','.join(each for each, _ in indices)}]" * bool(indices)
        typeset = with_subscripts(self.notation.spelling(stem), [each for _, each in indices])
        name, typeset = text.replace("{}", name, 1) + time[0], latex.replace("{}", typeset, 1) + time[1]
        return self.notation.symbol(name, typeset, like=stem)

    def _along(self, linear: Linear, inner: sp.Expr, scope: _Scope) -> sp.Expr:
        source, target = linear.source, linear.target
        if linear.kind == "pick":
            assert source
            return self._write(inner, scope.with_index(source, _Index("", {"": linear.label})))
        if linear.kind in ("sum", "matrix"):
            return self._sum(linear, inner, scope)
        assert target
        meant = {linear.label: linear.label} if source is None else _sources(linear)
        old = scope.indices[target.name]
        labels = {value: meant[label] for value, label in old.labels.items() if label in meant}
        if not labels:
            return sp.S.Zero
        narrowed = replace(old, labels={value: old.labels[value] for value in labels})
        scope = scope.with_index(target, narrowed)
        if source:
            scope = scope.with_index(source, _Index(old.letter, labels, old.offset + _STEPS.get(linear.kind, 0)))
        if len(labels) == len(old.labels):
            return self._write(inner, scope)
        text, latex = _condition(old.letter, labels, old.labels)
        return self.notation.indicator(f"1[{text}]", rf"\mathbf{{1}}_{{{latex}}}") * self._write(inner, scope)

    def _sum(self, linear: Linear, inner: sp.Expr, scope: _Scope) -> sp.Expr:
        axis = linear.source
        assert axis
        for term in sp.Add.make_args(inner) if linear.kind == "sum" else ():
            for each in sp.Mul.make_args(term):  # A term that is placed in one stratum is 0 in all the others.
                if isinstance(each, Along) and each.linear.kind == "place" and each.linear.target == axis:
                    return self._along(each.linear.transposed(), term, scope) + self._sum(linear, inner - term, scope)
        factors = sp.Mul.make_args(inner)
        outside = [each for each in factors if axis not in axes_of(each)]
        letter = self.letter(axis).rstrip("'")
        while letter in scope.used:
            letter += "'"
        index = _Index(letter, dict(zip(axis.labels, axis.labels)))
        body = self._write(sp.Mul(*(each for each in factors if each not in outside)), scope.with_index(axis, index))
        if linear.kind == "matrix":
            pair, turned = [scope.indices[axis.name].spell(), index.spell()], linear.transposed()
            own = linear in self.names or turned not in self.names
            body *= self._indexed(self.name_of(linear if own else turned), pair if own else pair[::-1], ("", ""))
        text, latex = self._range(letter, axis) if self._is_part(axis) else (letter, letter)
        if isinstance(body, Summed):
            body, text, latex = body.args[0], f"{text},{body.args[1]}", f"{latex},{body.args[2]}"
        total = body * len(axis) if body.is_Number else Summed(body, Str(text), Str(latex))
        return sp.Mul(*(self._write(each, scope) for each in outside), total)


def _signed(total: sp.Expr) -> list[tuple[bool, sp.Expr]]:
    terms = [(each.could_extract_minus_sign(), each) for each in sp.Add.make_args(total) if each != 0]
    return [(minus, -each if minus else each) for minus, each in sorted(terms, key=lambda pair: pair[0])]


def _sources(linear: Linear) -> dict[str, str]:
    """Return the label of the source that each label of the target reads, if it reads one."""
    assert linear.source and linear.target
    return {linear.target.labels[row]: linear.source.labels[column] for row, column in zip(*linear.matrix.nonzero())}


def _condition(letter: str, kept: Collection[str], among: Collection[str]) -> tuple[str, str]:
    """Return "i = child" or the like, as text and as LaTeX."""
    inside = set(kept)
    dropped, order = [each for each in among if each not in inside], list(among)
    negated = len(dropped) < len(kept)
    labels = dropped if negated else list(kept)
    if len(labels) == 1:
        sign = ("!=", r"\neq") if negated else ("=", "=")
        return f"{letter} {sign[0]} {labels[0]}", f"{letter} {sign[1]} {latex_stratum(labels[0])}"
    typeset, first = list(map(latex_stratum, labels)), order.index(labels[0])
    if len(labels) > _MOST_LISTED and labels == order[first : first + len(labels)]:
        labels[1:-1], typeset[1:-1] = ["..."], [r"\ldots"]
    sign = ("not in", r"\notin") if negated else ("in", r"\in")
    return f"{letter} {sign[0]} {{{', '.join(labels)}}}", rf"{letter} {sign[1]} \{{{', '.join(typeset)}\}}"
