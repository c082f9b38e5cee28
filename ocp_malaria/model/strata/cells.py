"""A template's cells, as the scalar expressions that the rest of the package works with.

A cell is not written out unless algebra needs that. It is an `Element`, which SymPy sees as a smooth function of its
inputs, so that `has`, `free_symbols` and `xreplace` give the same answers as for the written expression.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from ..language import SUMMARIES, slope, t
from .axes import Axes, broadcast_index, cell_names, size_of
from .templates import Along, Family, Named, Stack, axes_of, stack, weights_of

_ARITHMETIC = (sp.Add, sp.Mul, sp.Pow, Named, Along)
_SMOOTH = (sp.exp, sp.log, sp.tanh)  # Cheap to keep whole. Any other function of an array is taken cell by cell.


@lru_cache(maxsize=2**14)
def holds(node: sp.Basic, *kinds: Any) -> bool:
    """Say whether a template has a node of these classes, or this symbol. A shared term is looked at once."""
    if any(isinstance(node, each) if isinstance(each, type) else node == each for each in kinds):
        return True
    return not isinstance(node, Element) and any(holds(each, *kinds) for each in node.args)


def is_input(node: sp.Basic) -> bool:
    """Say whether a node of a template is read cell by cell, as symbols, corners and seasons are."""
    if not axes_of(node):
        return not isinstance(node, Along)
    return not (isinstance(node, _ARITHMETIC) or (isinstance(node, _SMOOTH) and not holds(node, t)))


def operands(node: sp.Basic) -> tuple[sp.Basic, ...]:
    """Return a node's arguments without its name, its axes or its map."""
    return node.args[-1:] if isinstance(node, Named | Along) else node.args


class Block:
    """One template, with what has been worked out about it. Equal templates share a block."""

    def __init__(self, template: sp.Expr) -> None:
        self.template, self.axes = template, axes_of(template)

    def __reduce__(self) -> tuple[Any, ...]:
        return block_of, (self.template,)

    @cached_property
    def inputs(self) -> tuple[sp.Expr, ...]:
        """The expressions that any of its cells reads."""
        return self.inputs_of(np.ones(size_of(self.axes), bool))

    def inputs_of(self, wanted: Any) -> tuple[sp.Expr, ...]:
        """Return the expressions that some of its cells read."""
        seen: dict[sp.Basic, Any] = {}
        waiting = [(self.template, wanted)]
        while waiting:
            node, new = waiting.pop()
            new = new & ~seen.setdefault(node, np.zeros(len(new), bool))
            seen[node] = seen[node] | new
            for part in operands(node) if new.any() and not is_input(node) else ():
                if isinstance(node, Along):
                    waiting.append((part, abs(weights_of(node)).T @ new > 0))
                else:
                    places = broadcast_index(axes_of(part), axes_of(node))[new]
                    waiting.append((part, np.bincount(places, minlength=size_of(axes_of(part))) > 0))
        read = ((cells_of(node), np.flatnonzero(used).tolist()) for node, used in seen.items() if is_input(node))
        return tuple(dict.fromkeys(cells[k] for cells, used in read for k in used if not cells[k].is_Number))


@lru_cache(maxsize=1024)
def block_of(template: sp.Expr) -> Block:
    return Block(template)


class Element(sp.Expr):
    """One cell of a template. Its `args` are the inputs that it reads, and are found only when they are asked for."""

    block: Block
    place: int
    is_commutative, is_number = True, False

    def __new__(cls, block: Block, place: int) -> "Element":
        element = super().__new__(cls)
        element.block, element.place = block, place
        return element

    def __reduce_ex__(self, _: Any) -> tuple[Any, ...]:
        return Element, (self.block, self.place)

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.block.template, self.place

    @cached_property
    def args(self) -> tuple[sp.Expr, ...]:
        return self.block.inputs_of(np.arange(size_of(self.block.axes)) == self.place)

    @property
    def func(self) -> Callable[..., sp.Expr]:
        return lambda *inputs, **_: self.xreplace({old: new for old, new in zip(self.args, inputs) if old != new})

    def _xreplace(self, rule: Any) -> tuple[sp.Expr, bool]:
        if self in rule:
            return rule[self], True
        cells = _Substitution.of(rule).cells(self.block)
        return (self, False) if cells is None else (cells[self.place], True)

    def sort_key(self, order: Any = None) -> tuple[Any, ...]:
        return self.class_key(), (2, (self.block.template.sort_key(), self.place)), sp.S.One.sort_key(), sp.S.One

    def doit(self, **_: Any) -> sp.Expr:
        """Return the cell written out."""
        return _written_cells(self.block.template)[self.place]

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self.doit().diff(symbol)

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr:
        return self.doit().subs(old, new)

    def _sympystr(self, printer: Any) -> str:
        text = printer.parenthesize(self.block.template, 1000, strict=True)
        return text + _suffixes(self.block.axes)[self.place]

    def _latex(self, printer: Any) -> str:
        return f"({printer._print(self.doit())})"

    _pythoncode = _numpycode = _mpmathcode = _lambdacode = _latex


@lru_cache(maxsize=16)
def _suffixes(axes: Axes) -> list[str]:
    return cell_names("", axes)


def spread(node: sp.Basic, axes: Axes, cells: Callable[[sp.Basic], Sequence[Any]]) -> list[Any]:
    """Return the cells of a template, repeated so that there is one for each cell of `axes`."""
    own = cells(node)
    return [own[k] for k in broadcast_index(axes_of(node), axes).tolist()]


@lru_cache(maxsize=1024)
def elements_of(node: sp.Expr) -> Sequence[sp.Expr]:
    """Return the cells of a template, with no work for any one of them."""
    if is_input(node) or holds(node, slope, *SUMMARIES):
        return cells_of(node)
    return elements_of(node.definition) if _is_alias(node) else _unwritten(node)


def _is_alias(node: sp.Expr) -> bool:
    return isinstance(node, Named) and axes_of(node.definition) == node.axes


def _unwritten(node: sp.Expr) -> list[sp.Expr]:
    block = block_of(node)
    return [Element(block, k) for k in range(size_of(block.axes))]


@lru_cache(maxsize=4096)
def cells_of(node: sp.Basic) -> Sequence[Any]:
    """Return the cells of a template, written out as far as its sums and its named arrays."""
    if isinstance(node, Along | Named) and not is_input(node) and not holds(node, slope, *SUMMARIES):
        return elements_of(node)
    return _write(node, cells_of)


@lru_cache(maxsize=4096)
def _written_cells(node: sp.Basic) -> Sequence[Any]:
    return (node.doit(),) if isinstance(node, Element) else _write(node, _written_cells)


def written_out(value: sp.Basic) -> Any:
    """Return a scalar expression in SymPy's own nodes, for algebra."""
    return _written_cells(value)[0] if holds(value, Element, Named, Along) else value


def _write(node: sp.Basic, cells: Callable[[sp.Basic], Sequence[Any]]) -> Sequence[Any]:
    """Write out one node of a template, given how to find the `cells` of its arguments."""
    if isinstance(node, Family):
        return node.cells
    if isinstance(node, Stack):
        return [cells(each)[0] for each in node.args[1:]]
    if isinstance(node, Named):
        return spread(node.definition, node.axes, cells)
    if isinstance(node, Along):
        inner, rows = cells(node.args[1]), weights_of(node).tolil()
        return [
            sp.Add(*(inner[k] if w == 1 else w * inner[k] for k, w in zip(*row))) for row in zip(rows.rows, rows.data)
        ]
    if isinstance(node, Element) or node.is_Atom:
        return (node,)
    columns = (spread(each, axes_of(node), cells) for each in node.args)
    return [node if row == node.args else node.func(*row) for row in zip(*columns)]


class _Substitution:
    """One rule of `xreplace`, applied to each template once. Callers apply a rule to one cell after another."""

    _last: "_Substitution | None" = None

    def __init__(self, rule: Mapping[Any, Any]) -> None:
        self.rule, self._nodes, self._cells = dict(rule), dict[sp.Basic, sp.Basic](), dict[Block, Any]()

    @classmethod
    def of(cls, rule: Mapping[Any, Any]) -> "_Substitution":
        last = cls._last
        cls._last = found = last if last and last.rule == rule else cls(rule)
        return found

    def cells(self, block: Block) -> Sequence[sp.Expr] | None:
        """Return None if the rule changes nothing in the block."""
        if block not in self._cells:
            new = self._apply(block.template)
            self._cells[block] = None if new is block.template else spread(new, block.axes, elements_of)
        return self._cells[block]

    def _apply(self, node: sp.Basic) -> sp.Basic:
        if node not in self._nodes:
            if is_input(node):
                old: Sequence[Any] = cells_of(node)
                new = [each.xreplace(self.rule) for each in old]
            else:
                old = operands(node)
                new = list(map(self._apply, old))
            if all(a == b for a, b in zip(old, new)):
                self._nodes[node] = node
            elif is_input(node):
                self._nodes[node] = stack(axes_of(node), new)
            else:
                self._nodes[node] = new[0] if isinstance(node, Named) else node.func(*node.args[: -len(new)], *new)
        return node if self._nodes[node] == node else self._nodes[node]


def walk(value: sp.Basic, blocks: set[Block] | None = None) -> Iterator[sp.Basic]:
    """Yield each distinct part once, parents first. SymPy's own walks repeat a shared term wherever it stands.

    An `Element` leads to the inputs of all the cells of its block, unless that is among the `blocks` already walked.
    """
    seen, waiting, blocks = set(), [value], set() if blocks is None else blocks
    while waiting:
        if isinstance(node := waiting.pop(), Element):
            waiting += reversed(node.block.inputs) if node.block not in blocks else ()
            blocks.add(node.block)
        elif node not in seen:
            seen.add(node)
            waiting += reversed(node.args)
            yield node
