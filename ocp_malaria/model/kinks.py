"""Where an expression is not smooth."""

import sympy as sp

STAIRS = (sp.floor, sp.ceiling, sp.Mod)  # These jump again and again.
JUMPING = (sp.sign, sp.Piecewise, sp.Heaviside, *STAIRS)
KINKED = (sp.Abs, sp.Max, sp.Min, *JUMPING)


def sides(node: sp.Expr) -> list[sp.Expr]:
    """What decides a function's branch: by its sign, or for `STAIRS` by its whole part. Nothing if it is smooth."""
    if isinstance(node, sp.Piecewise):
        conditions = sp.Tuple(*(pair.cond for pair in node.args))
        return [each.lhs - each.rhs for each in sp.ordered(conditions.atoms(sp.Rel))]
    if isinstance(node, sp.Max | sp.Min):
        return [a - b for k, a in enumerate(node.args) for b in node.args[:k]]
    if isinstance(node, sp.Mod):
        return [node.args[0] / node.args[1]]
    return [node.args[0]] if isinstance(node, KINKED) else []


def root(side: sp.Expr, symbol: sp.Symbol) -> sp.Expr | None:
    """The value of `symbol` at which `side` is 0, if it is a line in it."""
    pace = side.diff(symbol)
    return None if pace == 0 or pace.has(symbol) or side.has(*KINKED) else -side.subs(symbol, 0) / pace
