"""Derivatives of a Hamiltonian in reverse mode, taken once for each template and never for a cell."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

import sympy as sp

from ..model.form import partial_derivatives
from ..model.language import delay
from ..model.strata.axes import Axes, Axis
from ..model.strata.cells import holds
from ..model.strata.templates import Along, Linear, Named, axes_of
from .gathering import gathered

Term = tuple[sp.Expr, sp.Expr, Axes]  # A weight and a template. Their product is added up over the axes.
_LINKS = (Named, Along, delay)  # The derivative by each of these is gathered before it is passed on to their insides.
_SHORT = 3  # A derivative with no more symbols than this is not worth a name.


class advance(sp.Function):
    """`advance(x, tau)` is x(t + tau) until `tau` before the final time, and 0 after that.

    It is the adjoint of a delay (Göllmann, Kern and Maurer 2009, Theorem 4.2).
    """

    nargs = 2

    @classmethod
    def eval(cls, value: sp.Expr, tau: sp.Expr) -> sp.Expr | None:
        return value if value == 0 or tau == 0 else None


def sum_over(value: sp.Expr, axes: Iterable[Axis]) -> sp.Expr:
    for axis in reversed(list(axes)):
        value = Along(Linear("sum", axis, None), value)
    return value


def differentiate(
    terms: Iterable[Term], by: Sequence[sp.Symbol], name: Callable[[Named, sp.Expr], sp.Expr] | None = None
) -> dict[sp.Symbol, sp.Expr]:
    """Return the derivatives of a weighted sum by some symbols and arrays.

    `name` is offered the derivative by a named term, if that is long and would otherwise be written several times.
    """
    found: dict[sp.Expr, dict[Axes, list[sp.Expr]]] = defaultdict(lambda: defaultdict(list))
    known: dict[sp.Expr, dict[sp.Symbol, sp.Expr]] = {symbol: {symbol: sp.S.One} for symbol in by}
    wanted, weights = set(by), set[sp.Expr]()
    masks: dict[sp.Expr, sp.Symbol] = {}
    shown: dict[sp.Symbol, sp.Expr] = {}

    def mask(value: sp.Expr) -> sp.Symbol:
        shown[symbol := sp.Dummy()] = value
        return symbol

    def slopes(value: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        for link in (each for each in _outermost(value) if each not in masks):
            masks[link] = symbol = mask(link)
            if holds(link, *by):
                wanted.add(symbol)
                known[symbol] = {symbol: sp.S.One}
        return partial_derivatives(value.xreplace(masks), known, wanted)

    def push(weight: sp.Expr, value: sp.Expr, axes: Axes) -> None:
        weights.add(weight)
        for symbol, slope in slopes(value).items():
            own = axes_of(leaf := shown.get(symbol, symbol))
            found[leaf][tuple(sorted(each for each in axes if each not in own))].append(weight * slope)

    def collect(leaf: sp.Expr, tidy: bool) -> sp.Expr:
        parts = []
        for axes, each in found.pop(leaf, {}).items():
            total = gathered(sp.Add(*each), weights) if tidy or axes else sp.Add(*each)
            parts.append(sum_over(total.xreplace(shown), axes))
        return sp.Add(*parts)

    for term in terms:
        push(*term)
    while links := [each for each in found if isinstance(each, _LINKS)]:
        for link in _top(links):
            weight, axes = collect(link, True), axes_of(link)
            inner = link.args[0 if isinstance(link, delay) else -1]
            if isinstance(link, delay):
                weight = advance(weight, link.args[1])
            elif isinstance(link, Along):
                linear = link.linear
                weight = weight if linear.kind == "sum" else Along(linear.transposed(), weight)
                axes = (*(each for each in axes if each != linear.target), *filter(None, [linear.source]))
            elif name and _length(weight) > _SHORT and _uses(inner, by) > 1:
                weight = name(link, weight)
            if weight != 0:
                push(mask(weight), inner, axes)
    return {symbol: collect(symbol, bool(masks)) for symbol in by}


def _outermost(value: sp.Basic) -> list[sp.Expr]:
    if isinstance(value, _LINKS):
        return [value]
    return [link for each in value.args for link in _outermost(each)] if holds(value, *_LINKS) else []


def _top(links: list[sp.Expr]) -> list[sp.Expr]:
    """Return the links that none of the others can hold."""
    highest = max(map(_height, links))
    return [each for each in links if _height(each) == highest]


@lru_cache(maxsize=4096)
def _height(node: sp.Basic) -> int:
    return 1 + max(map(_height, node.args), default=0)


def _length(value: sp.Basic) -> int:
    return 1 if value.is_Symbol or isinstance(value, Named) else sum(map(_length, value.args))


def _uses(value: sp.Basic, by: Sequence[sp.Symbol]) -> int:
    return sum(holds(value, each) for each in by)
