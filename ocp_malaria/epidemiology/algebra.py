"""Deriving the formula for R0. The numerical answer picks each root and checks the result. Imports only SymPy."""

import faulthandler
import math
import pickle
import random
import sys
from dataclasses import dataclass, replace

import sympy as sp

_LONGEST = 120  # Operations in a formula that still reads as one.
_LONGEST_IN_PARTS = 300  # And in each part of one that is too long to write out whole.
_WORTH_FACTORING = 80  # Factoring anything longer is slow, and seldom ends in something short.
_MOST_TYPES = 6  # States with new infections; the characteristic polynomial of more has no short root.
_AGREE = 1e-8  # Between a formula and the number that it stands for.
_PLAIN_DENOMINATOR = 1000  # A fraction with a longer denominator reads better as a decimal.

Values = dict[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class Formula:
    """`short` may hold states. They stand for their disease-free values, which `where` gives."""

    short: sp.Expr
    where: Values

    @property
    def whole(self) -> sp.Expr:
        return self.short.xreplace(self.where)


@dataclass(frozen=True)
class Task:
    rates: Values
    infections: Values
    totals: list[list[tuple[sp.Expr, sp.Symbol, tuple[sp.Expr, ...]]]]  # Weight, state, initial values moved to it.
    fixed: dict[sp.Symbol, float]  # Symbols that the formula is not to show.
    numbers: dict[sp.Symbol, float]  # The constants and the disease-free state.
    strains: list[tuple[tuple[sp.Symbol, ...], float]]
    seconds: float

    def value(self, expression: sp.Expr) -> float:
        result = expression.xreplace({x: sp.Float(self.numbers[x]) for x in expression.free_symbols}).evalf()
        return float(result) if result.is_real else math.nan

    def holds(self, condition: sp.Basic) -> bool:
        return bool(condition.xreplace({x: sp.Float(self.numbers[x]) for x in condition.free_symbols}))

    def exact(self, expression: sp.Expr) -> sp.Expr:
        expression = expression.xreplace({symbol: sp.Float(value) for symbol, value in self.fixed.items()})
        return expression.xreplace({x: sp.nsimplify(x, rational=True) for x in expression.atoms(sp.Float)})


def serve() -> None:
    """Answer one task from standard input."""
    task = pickle.load(sys.stdin.buffer)
    faulthandler.dump_traceback_later(task.seconds, exit=True)  # Ends this process even if its parent is gone.
    pickle.dump(formulas(task), sys.stdout.buffer)


def formulas(task: Task) -> list[Formula | None]:
    """A parameter that is 0 stays in the formula, unless the formula needs it to be 0."""
    found = _formulas(task)
    zeros = {x: 0.0 for x, value in task.numbers.items() if value == 0 and x not in task.rates}
    if None in found and zeros.keys() - task.fixed.keys():
        return _formulas(replace(task, fixed=task.fixed | zeros))
    return found


def _formulas(task: Task) -> list[Formula | None]:
    rates = {x: task.exact(rate) for x, rate in task.rates.items()}
    state = _disease_free(task, rates)
    if state is None:
        return [None] * len(task.strains)

    infections = {x: task.exact(new) for x, new in task.infections.items()}
    # A root in the disease-free state never cancels, so such a state is not written into the formula.
    roots = any(not power.exp.is_Integer for value in state.values() for power in value.atoms(sp.Pow))
    atoms = {x: value for x, value in state.items() if value.is_Atom}
    attempts = [*([] if roots else [(state, _LONGEST)]), (atoms, _LONGEST_IN_PARTS)]

    def formula(states: tuple[sp.Symbol, ...], value: float) -> Formula | None:
        for written, longest in attempts:
            short = _strain(task, rates, infections, written, states)
            if short is None or not math.isclose(task.value(short), value, rel_tol=_AGREE):
                continue
            where = {x: _decimals(each) for x, each in state.items() if short.has(x)}
            if all(sp.count_ops(part) <= longest for part in (short, *where.values())):
                return Formula(_decimals(short), {x: where[x] for x in rates if x in where})
        return None

    return [formula(*strain) for strain in task.strains]


def _strain(
    task: Task, rates: Values, infections: Values, state: Values, states: tuple[sp.Symbol, ...]
) -> sp.Expr | None:
    """The reproduction number of `states`, with the values in `state` written into it."""

    def slope(rate: sp.Expr, x: sp.Symbol) -> sp.Expr:
        real = {symbol: sp.Dummy(real=True) for symbol in rate.free_symbols | {x}}
        result = rate.xreplace(real).diff(real[x]).xreplace({dummy: symbol for symbol, dummy in real.items()})
        result = _at(task, _at(task, result, dict.fromkeys(infections, sp.S.Zero)), state)
        result = result.replace(sp.Piecewise, lambda *pairs: next(each for each, when in pairs if task.holds(when)))
        return _shortest(result.replace(sp.Heaviside, lambda switch, *_: sp.Heaviside(task.value(switch))))

    others = [x for x in infections if x not in states]
    # A parameter that is 0 may be all that keeps this strain apart from the others.
    if any(slope(rates[x], y) != 0 for x in states for y in others) and any(
        slope(rates[y], x) != 0 for x in states for y in others
    ):
        return None
    new = sp.Matrix([[slope(infections[x], y) for y in states] for x in states])
    moves = sp.Matrix([[slope(infections[x] - rates[x], y) for y in states] for x in states])
    return _radius(task, new, moves)


def _at(task: Task, expression: sp.Expr, values: Values) -> sp.Expr:
    """With 0 to a positive power as 0, which SymPy leaves open while the power is a parameter."""
    result = expression.xreplace(values)
    return result.xreplace({x: sp.S.Zero for x in result.atoms(sp.Pow) if x.base == 0 and task.value(x.exp) > 0})


def _disease_free(task: Task, rates: Values) -> Values | None:
    """Eliminate one state at a time, from the simplest equation that has it."""
    known: Values = {x: sp.S.Zero for x in rates if task.numbers[x] == 0}
    while fed := [x for x in known if x not in task.infections and _at(task, rates[x], known) != 0]:
        known = {x: zero for x, zero in known.items() if x not in fed}
    unknowns = {x for x in rates if x not in known}
    totals = [
        sp.Add(*(task.exact(weight) * (x - sum(map(task.exact, initial))) for weight, x, initial in total))
        for total in task.totals
    ]
    pending = [_at(task, each, known) for each in (*totals, *(rates[x] for x in rates if x in unknowns))]
    while unknowns:
        pending = [each for each in (_vanishing(task, each, unknowns) for each in pending) if each is not None]
        choices = [
            (polynomial.degree() if polynomial else math.inf, len(each.free_symbols & unknowns), index, x.name, x)
            for index, each in enumerate(pending)
            for x in each.free_symbols & unknowns
            for polynomial in [each.as_poly(x)]
        ]
        for *_, index, _, x in sorted(choices):
            try:
                roots = sp.solve(pending[index], x, simplify=False, check=False, cubics=False, quartics=False)
            except NotImplementedError:
                continue
            if roots := [root for root in roots if math.isclose(task.value(root), task.numbers[x], rel_tol=_AGREE)]:
                break
        else:
            return None
        del pending[index]
        unknowns.remove(x)
        known = {y: value.xreplace({x: roots[0]}) for y, value in known.items()} | {x: roots[0]}
        pending = [each.xreplace({x: roots[0]}) for each in pending]
    return {x: _shortest(value) for x, value in known.items()}


def _vanishing(task: Task, equation: sp.Expr, unknowns: set[sp.Symbol]) -> sp.Expr | None:
    """The factor of an equation that is 0 at the disease-free state."""
    for factor in sp.Mul.make_args(sp.factor(sp.together(equation).as_numer_denom()[0])):
        base = factor.as_base_exp()[0]
        size = sum(abs(task.value(term)) for term in sp.Add.make_args(base))
        if base.free_symbols & unknowns and abs(task.value(base)) <= _AGREE * size:
            return base
    return None


def _radius(task: Task, new: sp.Matrix, moves: sp.Matrix) -> sp.Expr | None:
    """The largest eigenvalue of F / V, where its polynomial is linear or quadratic in a power of it."""
    types = [row for row in range(new.rows) if any(entry != 0 for entry in new.row(row))]
    if len(types) > _MOST_TYPES:
        return None
    # Each entry is hidden behind a symbol, which keeps the algebra small and the model's own groupings whole.
    hidden = {entry: sp.Dummy() for entry in (*new, *moves) if entry != 0}
    shown = {symbol: entry for entry, symbol in hidden.items()}
    new, moves = (each.applyfunc(lambda entry: hidden.get(entry, entry)) for each in (new, moves))
    matrix = (new[types, :] * moves.LUsolve(sp.eye(new.rows)[:, types])).applyfunc(sp.factor_terms)
    cells = matrix.applyfunc(lambda entry: entry if entry == 0 else sp.Dummy())
    terms = {
        power: term
        for power, coefficient in enumerate(cells.charpoly(sp.Dummy()).all_coeffs() if types else ())
        for term in [-sp.factor(coefficient).xreplace(dict(zip(cells, matrix))).xreplace(shown)]
        if power and not _is_zero(term)
    }
    if not terms:
        return sp.S.Zero
    step = math.gcd(*terms)
    if max(terms) > 2 * step:
        return None
    first = _signed(task, _shortest(terms[step]))
    if len(terms) == 1:
        return _root(task, first, step)
    second = _signed(task, _shortest(terms[2 * step]))
    return _shortest((first + _root(task, _shortest(first**2 + 4 * second), 2)) / 2) ** sp.Rational(1, step)


def _is_zero(expression: sp.Expr) -> bool:
    """Identically, judged at one arbitrary point in exact arithmetic."""
    draw = random.Random(0)
    point = {x: sp.Rational(draw.randrange(1, 10**6), 10**6) for x in sp.ordered(expression.free_symbols)}
    return expression.xreplace(point).evalf(chop=True) == 0 and expression.xreplace(point).expand() == 0


def _shortest(expression: sp.Expr) -> sp.Expr:
    forms = [expression, sp.factor_terms(expression)]
    if sp.count_ops(forms[-1]) <= _WORTH_FACTORING:
        forms.append(sp.Mul(*map(sp.factor, sp.Mul.make_args(forms[-1]))))
    return min(forms, key=sp.count_ops)


def _signed(task: Task, product: sp.Expr) -> sp.Expr:
    """With each factor written so that it is positive: 1 - u, where SymPy prefers -(u - 1)."""
    factors = []
    for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(product)):
        flip = base.is_Add and power.is_Integer and task.value(base) < 0
        factors += [(-base) ** power, (-1) ** power] if flip else [base**power]
    return sp.Mul(*factors)


def _root(task: Task, product: sp.Expr, degree: int) -> sp.Expr:
    """With whole powers of positive factors taken outside."""
    outside = sp.S.One
    for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(product)):
        if degree > 1 and power.is_Integer and power % degree == 0 and task.value(base) > 0:
            outside *= base ** (power // degree)
    return outside * (product / outside**degree) ** sp.Rational(1, degree)


def _decimals(formula: sp.Expr) -> sp.Expr:
    long = [x for x in formula.atoms(sp.Rational) if x.q > _PLAIN_DENOMINATOR and x.p != 1]
    return formula.xreplace({x: sp.Float(x) for x in long})
