"""The nodes that a template adds to SymPy. Every other node acts on its arguments cell by cell."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from .axes import Axes, Axis, broadcast_index, cell_names, merge_axes, shape_of, size_of

_TRANSPOSED = {"pick": "place", "place": "pick", "next": "previous", "previous": "next"}


class Datum(sp.Atom):
    """A Python value as a leaf of an expression: an array's axes, or a `Linear` map."""

    value: Any
    is_commutative = True

    def __new__(cls, value: Any) -> "Datum":
        datum = super().__new__(cls)
        datum.value = value
        return datum

    def __getnewargs__(self) -> tuple[Any]:
        return (self.value,)

    def _hashable_content(self) -> tuple[str, Any]:
        return type(self.value).__name__, self.value

    def _sympystr(self, _: Any) -> str:
        return str(self.value)


class Family(sp.Symbol):
    """An array of symbols. Its `cells` are ordinary symbols, such as I[child,coast]."""

    axes: Axes

    def __new__(cls, name: str, axes: Axes) -> "Family":
        family = sp.Symbol.__xnew__(cls, name)
        family.axes = axes
        return family

    def __reduce_ex__(self, _: Any) -> tuple[Any, ...]:
        return Family, (self.name, self.axes)

    def _hashable_content(self) -> tuple[Any, ...]:
        return (self.name, self.axes)

    @cached_property
    def cells(self) -> tuple[sp.Symbol, ...]:
        return tuple(map(sp.Symbol, cell_names(self.name, self.axes)))

    @cached_property
    def _cell_set(self) -> Any:
        return dict.fromkeys(self.cells).keys()

    def _xreplace(self, rule: Any) -> tuple[sp.Expr, bool]:
        if self not in rule and not self._cell_set.isdisjoint(rule.keys()):
            return stack(self.axes, [rule.get(each, each) for each in self.cells]), True
        return super()._xreplace(rule)


class Stack(sp.Expr):
    """An array that is given entry by entry. Its arguments are its axes, and then the entries."""

    is_commutative = True

    def _sympystr(self, printer: Any) -> str:
        return f"[{', '.join(map(printer._print, self.args[1:]))}]"


def stack(axes: Axes, entries: Any) -> sp.Expr:
    """Return an array with these entries, or the one entry if all are the same."""
    entries = [sp.S(each) for each in entries]
    return entries[0] if len(set(entries)) == 1 else Stack(Datum(axes), *entries)


class Named(sp.Expr):
    """A term that keeps its name. Its arguments are the name, its axes and its definition."""

    is_commutative = True

    @property
    def name(self) -> str:
        return self.args[0].name

    @property
    def axes(self) -> Axes:
        return self.args[1].value

    @property
    def definition(self) -> sp.Expr:
        return self.args[2]

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self.definition.diff(symbol)

    def _sympystr(self, _: Any) -> str:
        return self.name


@dataclass(frozen=True, eq=False)
class Linear:
    """A linear map that takes away the axis `source` of an array, and gives it the axis `target`.

    Its kind is "sum"; "pick" one label or "place" at one; "match" equal labels; take the "next" or the "previous"
    stratum, or 0 where there is none; keep all "but last"; or multiply by a "matrix".
    """

    kind: str
    source: Axis | None
    target: Axis | None
    label: str = ""
    entries: Any = None  # Of a "matrix", as a sparse array.

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """It has a row for each label of the target, and a column for each of the source."""
        source, target = (each or Axis("none", [self.label]) for each in (self.source, self.target))
        if self.kind in ("sum", "matrix"):
            return sparse.csr_array(np.ones((1, len(source))) if self.kind == "sum" else self.entries)
        rows = np.arange(len(target))
        columns = np.array([source.places.get(each, -1) for each in target.labels])
        columns += {"next": 1, "previous": -1}.get(self.kind, 0)
        kept = (columns >= 0) & (columns < len(source) - (self.kind == "but last"))
        return sparse.csr_array((np.ones(kept.sum()), (rows[kept], columns[kept])), shape=(len(target), len(source)))

    @cached_property
    def _key(self) -> tuple[Any, ...]:
        parts = () if self.entries is None else (self.matrix.data, self.matrix.indices, self.matrix.indptr)
        digest = hashlib.sha256(np.concatenate([[0.0], *parts]).tobytes()).hexdigest()
        return self.kind, self.label, *((each,) if each else () for each in (self.source, self.target)), digest

    def transposed(self) -> "Linear":
        """Return the adjoint map. That of a sum is plain broadcasting, and is not asked for."""
        entries = None if self.entries is None else self.entries.T
        kind = _TRANSPOSED.get(self.kind, self.kind)
        return replace(self, kind=kind, source=self.target, target=self.source, entries=entries)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Linear) and self._key == other._key

    def __lt__(self, other: "Linear") -> bool:
        return self._key < other._key

    def __hash__(self) -> int:
        return hash(self._key)


class Along(sp.Expr):
    """A `Linear` map applied to an array. Its arguments are the map and the array."""

    is_commutative = True

    def __new__(cls, linear: Linear | Datum, array: sp.Expr, **_: Any) -> sp.Expr:  # type: ignore[misc]
        return (
            array if array == 0 else super().__new__(cls, linear if isinstance(linear, Datum) else Datum(linear), array)
        )

    @property
    def linear(self) -> Linear:
        return self.args[0].value

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return Along(self.linear, self.args[1].diff(symbol))

    def _sympystr(self, printer: Any) -> str:
        linear, inner = self.linear, printer._print(self.args[1])
        axis = linear.source or linear.target
        assert axis
        if linear.kind in ("pick", "match"):
            labels = linear.label or ", ".join(linear.target.labels if linear.target else ())
            return f"{printer.parenthesize(self.args[1], 1000, strict=True)}[{labels}]"
        detail = f"_{linear._key[-1][:6]}" if linear.kind == "matrix" else ""
        return f"{linear.kind.replace(' ', '_')}{detail}({inner}, {linear.label or axis.name})"


@lru_cache(maxsize=2**14)
def axes_of(node: sp.Basic) -> Axes:
    """Return a template's axes, in the order in which its cells are counted."""
    if isinstance(node, Family | Named):
        return node.axes
    if isinstance(node, Stack):
        return node.args[0].value
    if isinstance(node, Along):
        source, target, inner = node.linear.source, node.linear.target, axes_of(node.args[1])
        merge_axes([inner, (source,) if source else ()])
        if source in inner and target and target.name not in (each.name for each in inner if each != source):
            return tuple(target if each == source else each for each in inner)
        return merge_axes([tuple(each for each in inner if each != source), (target,) if target else ()])
    return merge_axes(map(axes_of, node.args))


@lru_cache(maxsize=256)
def weights_of(node: Along) -> sparse.csr_array:
    """Return the matrix that gives all the cells of `node` from all those of its argument."""
    linear, outer, inner = node.linear, axes_of(node), axes_of(node.args[1])
    rows = linear.matrix[broadcast_index((linear.target,) if linear.target else (), outer)].tocoo()
    places = [rows.col if each == linear.source else broadcast_index((each,), outer)[rows.row] for each in inner]
    columns = np.ravel_multi_index(places, shape_of(inner)) if inner else 0 * rows.row
    return sparse.csr_array((rows.data, (rows.row, columns)), shape=(size_of(outer), size_of(inner)))


def selection_of(node: sp.Expr) -> tuple[Family, Any] | None:
    """If `node` is a family or a part of one, return that family and each cell's place in it, or -1 for none."""
    if isinstance(node, Family):
        return node, np.arange(len(node.cells))
    found = isinstance(node, Along) and node.linear.kind not in ("sum", "matrix") and selection_of(node.args[1])
    return (found[0], (weights_of(node) @ (found[1] + 1)).astype(int) - 1) if found else None
