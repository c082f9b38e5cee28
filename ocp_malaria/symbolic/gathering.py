"""A sum that is linear in the costates, tidied as a paper would write it."""

from collections import defaultdict
from collections.abc import Collection

import sympy as sp


def gathered(total: sp.Expr, costates: Collection[sp.Symbol]) -> sp.Expr:
    """A sum that is linear in the costates, with each flow written once, times the costates of what it joins."""
    flows: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    loose = []
    for term in sp.Add.make_args(total):
        costate = next((factor for factor in sp.Mul.make_args(term) if factor in costates), None)
        if costate is None:
            loose.append(term)
            continue
        for part in sp.Add.make_args(term / costate):
            sign = -1 if part.as_coeff_Mul()[0].is_negative else 1
            flows[sign * part] += sign * costate
    for term in list(loose):  # Spending that is both a cost and under a budget is written once too.
        sign = -1 if term.as_coeff_Mul()[0].is_negative else 1
        if sign * term in flows and not term.is_number:
            flows[sign * term] += sign
            loose.remove(term)
    groups: dict[sp.Expr, list[sp.Expr]] = defaultdict(list)
    for flow, weight in flows.items():
        sign = -1 if weight.could_extract_minus_sign() else 1
        groups[sign * weight].append(sign * flow)
    return sp.Add(*loose, *(_product(weight, parts) for weight, parts in groups.items()))


def _product(weight: sp.Expr, parts: list[sp.Expr]) -> sp.Expr:
    """`weight` times the sum of `parts`, with their common factors taken out and as few minus signs as may be."""
    powers = [dict(factor.as_base_exp() for factor in part.as_coeff_mul(rational=False)[1]) for part in parts]
    common = sp.S.One
    for base in powers[0]:
        exponents = [each.get(base, sp.S.Zero) for each in powers]
        folds = base.is_Piecewise  # SymPy would divide branch by branch, by 0 too.
        if not folds and all(exponent.is_Number and exponent * exponents[0] > 0 for exponent in exponents):
            common *= base ** min(exponents, key=abs)
    rest = sp.Add(*(part / common for part in parts))
    if not all(part.as_coeff_Mul()[0].is_negative for part in sp.Add.make_args(rest)):
        return sp.Mul(weight, common, rest)
    mixed = any(part.as_coeff_Mul()[0].is_negative for part in sp.Add.make_args(weight))
    return sp.Mul(-weight, common, -rest) if mixed else sp.Mul(-1, weight, common, -rest)
