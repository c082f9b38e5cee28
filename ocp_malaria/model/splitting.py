"""An amount is split along the sums that its author wrote. No product is multiplied out over a difference."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Set
from typing import Any, NamedTuple

import sympy as sp

from .strata.axes import broadcast_index
from .strata.cells import Element, cells_of, elements_of, holds, operands
from .strata.templates import Along, Family, Named, Stack, axes_of, weights_of


class Key(NamedTuple):
    """What a term belongs to.

    Attributes:
        levers: the controls and decisions without any one of which it would be 0.
        joint: whether it would be 0 without all its levers, though not without any one.
        places: the districts of its symbols.
        strata: its district, if it is a term of a sum over the axis of districts.
    """

    levers: frozenset[sp.Symbol] = frozenset()
    joint: bool = False
    places: frozenset[str] = frozenset()
    strata: frozenset[str] = frozenset()

    def times(self, other: "Key") -> "Key":
        return Key(
            self.levers | other.levers,
            self.joint or other.joint,
            self.places | other.places,
            self.strata | other.strata,
        )


_Parts = dict[Key, sp.Expr]


def has_subtraction(value: sp.Expr) -> bool:
    """Say whether an expression is a sum with a negative term, or a multiple of one."""
    if isinstance(value, Element):
        return has_subtraction(value.block.template)
    if value.is_Mul or isinstance(value, Named | Along):
        return any(map(has_subtraction, operands(value)))
    return bool(value.is_Add) and any(each.as_coeff_Mul()[0].is_negative for each in value.args)


class Splitter:
    """It splits expressions, and cells of arrays without writing them out. `homes` gives a symbol's district."""

    def __init__(self, levers: Set[sp.Symbol], homes: Mapping[Any, str], districts: tuple[str, ...]) -> None:
        self.levers, self.homes, self.districts = levers, homes, districts
        self._known: dict[tuple[Any, ...], _Parts] = {}

    def split(
        self, node: sp.Expr, place: int = 0, factor: bool = False, summed: frozenset[str] = frozenset()
    ) -> _Parts:
        """Return the parts of one cell. It may be a `factor` of a product, and within sums over the axes `summed`."""
        if (call := (node, place, factor, summed)) not in self._known:
            parts = dict(self._split(*call))
            self._known[call] = parts if len(parts) > 1 else {next(iter(parts), Key()): elements_of(node)[place]}
        return self._known[call]

    def _split(self, node: sp.Expr, place: int, factor: bool, summed: frozenset[str]) -> Mapping[Key, Any]:
        """Return the parts, or a single key with no part for a cell that stays whole."""
        if isinstance(node, Element):
            return self.split(node.block.template, node.place, factor, summed)
        if isinstance(node, Family | Stack):
            return self.split(
                node.cells[place] if isinstance(node, Family) else node.args[1 + place], 0, factor, summed
            )
        if node.is_Atom:
            return {Key(frozenset({node} & self.levers), False, frozenset(filter(None, [self.homes.get(node)]))): node}
        if isinstance(node, Along):
            return self._along(node, place, factor, summed)
        if not (node.is_Add or node.is_Mul or node.is_Pow or isinstance(node, Named)):
            return {self._whole(node, place, []): None}
        scaled = node.is_Mul and sum(not each.is_Number for each in node.args) == 1
        inside = factor or not (node.is_Add or scaled or isinstance(node, Named))
        places = ((each, int(broadcast_index(axes_of(each), axes_of(node))[place])) for each in operands(node))
        found = [(each, k, self.split(each, k, inside, summed)) for each, k in places]
        keys = [key for *_, parts in found for key in parts]
        if node.is_Pow:
            return {self._whole(node, place, found[0][2], vanishes=bool(node.exp.is_positive)): None}
        if node.is_Add and factor and any(each.as_coeff_Mul()[0].is_negative for each in node.args):
            return {self._whole(node, place, keys): None}
        if not node.is_Mul:
            return _added(pair for *_, parts in found for pair in parts.items())
        spanning = [
            k
            for k, (*_, parts) in enumerate(found)
            if len({key.strata or key.places for key in parts} - {frozenset()}) > 1
        ]
        product: list[tuple[Key, tuple[sp.Expr, ...]]] = [(Key(), ())]
        for k, (each, cell, parts) in enumerate(found):
            if k in spanning and spanning[1:]:  # A product of two sums over districts is no one district's.
                parts = {self._whole(each, cell, parts): elements_of(each)[cell]}
            product = [(key.times(other), (*rest, part)) for key, rest in product for other, part in parts.items()]
        return {product[0][0]: None} if len(product) == 1 else _added((key, sp.Mul(*rest)) for key, rest in product)

    def _along(self, node: Along, place: int, factor: bool, summed: frozenset[str]) -> Mapping[Key, Any]:
        linear, rows = node.linear, weights_of(node)
        axis = linear.source if linear.kind == "sum" else None
        if linear.kind == "matrix" or (axis and axis.name in summed):  # Other strata only act on this one's amount.
            return {Key(): None}
        inner, columns = node.args[1], rows.indices[rows.indptr[place] : rows.indptr[place + 1]].tolist()
        if axis is None:
            return self.split(inner, columns[0], factor, summed) if columns else {}
        columns = sorted(columns) if axis in axes_of(inner) else columns[:1] * len(axis)
        within, local = summed | {axis.name}, set(axis.labels) <= set(self.districts)
        return _added(
            (key._replace(strata=frozenset([label])) if local else key, part)
            for label, column in zip(axis.labels, columns)
            for key, part in self.split(inner, column, factor, within).items()
        )

    def _whole(self, node: sp.Expr, place: int, keys: Iterable[Key], vanishes: bool = True) -> Key:
        """Return the key of a cell that cannot be split, given those of its terms."""
        cell, keys = cells_of(node)[place], list(keys)
        if keys and holds(cell, Element):
            levers = frozenset.intersection(*(key.levers for key in keys)) if vanishes else frozenset()
            joint = vanishes and all(key.levers or key.joint for key in keys)
            places = {each for key in keys for each in key.strata or key.places}
        else:
            symbols = cell.free_symbols
            used = dict.fromkeys(symbols & self.levers, sp.S.Zero)
            levers = frozenset(each for each in used if cell.xreplace({each: sp.S.Zero}) == 0)
            joint, places = bool(used) and cell.xreplace(used) == 0, {self.homes[x] for x in symbols if x in self.homes}
        return Key(levers, joint and not levers, frozenset(places if len(places) == 1 else ()))


def _added(pairs: Iterable[tuple[Key, sp.Expr]]) -> Mapping[Key, Any]:
    terms = defaultdict(list)
    for key, part in pairs:
        terms[key].append(part)
    return {key: sp.Add(*each) if len(terms) > 1 else None for key, each in terms.items()}
