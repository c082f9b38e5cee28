"""The rates in CasADi, a whole array at a time: split into gains and losses, or with their wide sums as unknowns.

Mixing makes a Jacobian dense, but only through a few sums. With each such sum as a further unknown, a *hub*, the
extended Jacobian is sparse, and the Jacobian itself is its Schur complement (Griewank and Walther 2008, chapter 9).
"""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import casadi as ca
import numpy as np
import sympy as sp

from ..model.strata.axes import broadcast_index
from ..model.strata.cells import Element, cells_of, is_input, operands
from ..model.strata.templates import Along, Named, axes_of, weights_of
from ..model.translation import UNDELAYED, Rules, ToCasadi, sparse_matrix

_WIDE = 8  # Terms in a sum that becomes a hub. CasADi passes over the equations about once for each term of any other.


def column(entries: Iterable[Any]) -> ca.SX:
    return ca.vertcat(ca.SX(0, 1), *entries)


class WithHubs(ToCasadi):
    """A translation that puts a symbol for each wide sum. `hubs` has the symbols, each beside its sum."""

    def __init__(self, values: Mapping[sp.Basic, Any], rules: Rules = UNDELAYED) -> None:
        super().__init__(values, rules)
        self.hubs: list[tuple[ca.SX, ca.SX]] = []

    def build(self, node: sp.Basic) -> Any:
        if node.is_Add and len(node.args) >= _WIDE and node not in self.built:
            self.built[node] = self._hub(super().build(node))
        return super().build(node)

    def column(self, node: sp.Basic) -> ca.SX:
        if isinstance(node, Along) and node not in self._columns and np.diff(weights_of(node).indptr).max() >= _WIDE:
            self._columns[node] = self._hub(super().column(node))
        return super().column(node)

    def _hub(self, sums: ca.SX) -> ca.SX:
        self.hubs.append((ca.SX.sym("hub", sums.numel()), sums))
        return self.hubs[-1][0]


def split_rates(rates: Iterable[sp.Expr], states: set[sp.Symbol], translation: ToCasadi) -> list[ca.SX]:
    """Return the positive and the negative terms of the rates, as if they had been multiplied out."""

    value = translation.column

    @cache
    def moves(node: sp.Basic) -> bool:
        if isinstance(node, Element):
            return moves(node.block.template)
        cells = cells_of(node) if axes_of(node) and is_input(node) else node.args
        return node in states or any(map(moves, cells))

    @cache
    def opens(node: sp.Basic) -> bool:
        """Say whether a factor is a state, or has terms with states in them."""
        kinds = sp.Symbol, sp.Add, sp.Mul, Element, Along, Named
        return moves(node) and (isinstance(node, kinds) or bool(axes_of(node) and is_input(node)))

    @cache
    def cells(template: sp.Basic) -> list[tuple[ca.SX, ca.SX]]:
        return list(zip(*map(ca.vertsplit, split(template))))

    @cache
    def split(node: sp.Basic) -> tuple[ca.SX, ca.SX]:
        def spread(values: ca.SX, part: sp.Basic) -> ca.SX:
            return values if (own := axes_of(part)) == axes else values[broadcast_index(own, axes).tolist(), 0]

        if isinstance(node, Element):
            return cells(node.block.template)[node.place]
        axes = axes_of(node)
        if node in states:
            return translation.build(node), ca.SX(0)
        if not opens(node):
            return ca.fmax(value(node), 0), ca.fmax(-value(node), 0)
        if axes and is_input(node):
            gains, losses = zip(*map(split, cells_of(node)))
            return column(gains), column(losses)
        if isinstance(node, Along):
            (gain, loss), weights = split(node.args[1]), weights_of(node)
            up, down = (sparse_matrix(each.multiply(each > 0)) for each in (weights, -weights))
            return ca.densify(up @ gain + down @ loss), ca.densify(up @ loss + down @ gain)
        if not node.is_Mul:
            gains, losses = zip(*([spread(side, part) for side in split(part)] for part in operands(node)))
            return sum(gains[1:], gains[0]), sum(losses[1:], losses[0])
        whole = ca.SX(1)
        for part in (each for each in node.args if not opens(each)):
            whole = whole * spread(value(part), part)
        gain, loss = ca.fmax(whole, 0), ca.fmax(-whole, 0)
        for more, less in ([spread(side, part) for side in split(part)] for part in filter(opens, node.args)):
            if less.is_zero():
                gain, loss = gain * more, loss * more
            else:
                gain, loss = gain * more + loss * less, gain * less + loss * more
        return gain, loss

    return [column(side) for side in zip(*map(split, rates))]
