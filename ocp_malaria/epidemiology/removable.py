"""exp(z) - 1, rewritten so that a rate and its derivatives keep their digits, and have limits, as infection vanishes.

Without infection it makes 0/0 of recovery under superinfection, h / (exp(h/r) - 1), and of the loss of an immunity that
bites renew, h exp(-h tau) / (1 - exp(-h tau)). Written as z times a smooth function, its z cancels.
"""

from collections.abc import Callable, Collection
from functools import cache

import sympy as sp

from ..model.strata.cells import Element, written_out

_SMALL = sp.Rational(1, 100)  # Below this the series errs by under 1e-16, and above it the quotient by under 1e-13.


def regulariser(infected: Collection[sp.Symbol]) -> Callable[[sp.Expr], sp.Expr]:
    """Return the function that rewrites a rate. It writes out only those cells of an array that need it."""

    @cache
    def sick(node: sp.Basic) -> bool:
        if node.is_Symbol:
            return any(each in infected for each in getattr(node, "cells", (node,)))
        return sick(node.block.template) if isinstance(node, Element) else any(map(sick, node.args))

    def singular(node: sp.Basic) -> bool:
        if not node.is_Add or len(node.args) != 2:
            return False
        number, term = node.as_coeff_Add()
        scale, power = term.as_coeff_Mul()
        return bool(isinstance(power, sp.exp) and (scale + number).is_zero and sick(power))

    @cache
    def needed(node: sp.Basic) -> bool:
        if isinstance(node, Element):
            return needed(node.block.template)
        return singular(node) or any(map(needed, node.args))

    def difference(node: sp.Expr) -> sp.Expr:
        scale, power = node.as_coeff_Add()[1].as_coeff_Mul()
        return sp.Mul(_factored(scale), _factored(power.exp), 1 / _bernoulli(power.exp))

    def cancelled(node: sp.Expr) -> sp.Expr:
        if not any(each.is_Piecewise for each in node.args):
            return node
        return sp.Mul(*(_factored(each) if each.is_Add else each for each in node.args))

    def rewrite(rate: sp.Expr) -> sp.Expr:
        if not needed(rate):
            return rate
        return written_out(rate).replace(singular, difference).replace(lambda node: node.is_Mul, cancelled)

    return rewrite


def _factored(value: sp.Expr) -> sp.Expr:
    """So that a force of infection cancels, though a number was multiplied into its terms."""
    whole = {each: sp.Dummy() for each in value.atoms(sp.Function, sp.Pow) if not (each.is_Pow and each.exp.is_Integer)}
    plain = value.xreplace(whole)
    exact = plain.xreplace({x: sp.nsimplify(x, rational=True) for x in plain.atoms(sp.Float)})
    return sp.factor(exact).xreplace({dummy: each for each, dummy in whole.items()})


def _bernoulli(z: sp.Expr) -> sp.Expr:
    """z / (exp(z) - 1). The branch that is not taken is finite too, since its derivative is multiplied by 0."""
    small = z**2 < _SMALL**2
    safe = sp.Piecewise((1, small), (z, True))
    return sp.Piecewise((1 - z / 2 + z**2 / 12 - z**4 / 720, small), (safe / (sp.exp(safe) - 1), True))
