"""What minimising the Hamiltonian says about each control."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import sympy as sp

from ..model.kinks import KINKED
from ..model.language import delay
from ..model.names import latex_name
from ..model.ranges import Bounds, formula
from ..model.standard import StandardForm
from ..model.strata.cells import holds, walk
from ..model.strata.templates import Along, Named, axes_of
from .adjoint import advance
from .formulation import Formulation
from .notation import Equation, Notation, Passage, exact

_Found = tuple[sp.Expr | None, Passage]


@dataclass
class ControlConditions:
    """`shown` tidies a sum that is linear in the form's costates, and writes it in the symbols that are shown."""

    stated: Formulation
    form: StandardForm
    bounds: Mapping[sp.Symbol, Bounds]
    notation: Notation
    hamiltonian: sp.Symbol
    shown: Callable[[sp.Expr], sp.Expr]
    _crossed: dict[tuple[sp.Symbol, sp.Symbol], sp.Expr | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.problem = self.stated.problem
        self._held = {u: exact(low) for u, (low, high) in self.bounds.items() if low == high and low is not None}
        self._values = {symbol: exact(value) for symbol, value in self.stated.values.items()}
        corners = (node for each in (self.form.running_cost, *self.form.rates) for node in each.atoms(*KINKED))
        parts = (part for node in corners for part in ([c for _, c in node.args] if node.is_Piecewise else [node]))
        self._rough = {symbol for part in parts for symbol in part.free_symbols}

    def characterise(self, u: sp.Symbol, slope: sp.Expr) -> tuple[sp.Expr, sp.Expr | None, Passage]:
        """The derivative of the Hamiltonian by `u`, the optimal `u` if it has a closed form, and both in words."""
        return self.shown(slope), *self._optimum(u, slope.xreplace({v: self._held[v] for v in self._held if v != u}))

    def steps(self, u: sp.Symbol, step: sp.Symbol, slope: sp.Expr) -> Passage:
        """What a plan's steps add to the condition on `u`."""
        words = (
            "Here {} is the step into a period over the length of the period before. So to the integral for {} "
            "over a period, add that of the following over the same period, divided by the length of the one before; "
            "and subtract that over the next period, divided by the length of this one."
        )
        return [self.notation.sentence(words, step, u), self._gradient(step, slope)]

    def coupling(self) -> Passage:
        """What to add for controls that appear in each other's conditions."""
        if not self._crossed:
            return []
        name, text, typeset = self.hamiltonian, self.notation.text, self.notation.latex
        words = (
            "Controls that appear in each other's conditions are minimised together. Each condition is necessary, but "
            "{} need not be convex in them jointly: of the points that meet them all, take the one with the least {}."
        ) + " The coupling is" * any(each is not None for each in self._crossed.values())
        symbols = (
            self.notation.symbol(
                f"d2{name}/(d{text(u)} d{text(v)})",
                rf"\frac{{\partial^2 {typeset(name)}}}{{\partial {typeset(u)} \partial {typeset(v)}}}",
            )
            for u, v in self._crossed
        )
        return [
            self.notation.sentence(words, name, name),
            *(
                self.notation.equation(symbol, value)
                for symbol, value in zip(symbols, self._crossed.values())
                if value is not None
            ),
        ]

    def _optimum(self, u: sp.Symbol, slope: sp.Expr) -> _Found:
        say = self.notation.sentence
        if u in self._held:
            why = "its bounds" if self.problem.strategy == "all" else "the strategy"
            return self._held[u], [say(f"The control {{}} is held by {why}:", u), self._starred(u, self._held[u])]
        if u in self.problem.levels:
            words = "The control {} takes one of its levels in each period, which no derivative settles. If it could "
            return None, [say(words + "take any value between them, this would hold.", u), *self._plan(u, slope)]
        if u in self._rough:
            words = (
                "The Hamiltonian has corners or jumps in {}. Its minimum is at one of them, at a bound, or at a zero of"
            )
            return None, [say(words, u), self._gradient(u, slope)] if self.problem.plan is None else self._plan(
                u, slope
            )
        if slope == 0:
            return None, [say("The control {} has no effect: every value within its bounds is optimal.", u)]
        for other in sp.ordered(slope.free_symbols & {*self.form.controls} - {u}):
            if (other, u) not in self._crossed:
                local = not _reads_elsewhere(slope, other) and {*axes_of(other)} <= {*axes_of(u)}
                self._crossed[u, other] = self.shown(slope.diff(other)) if local else None
        if self.problem.plan is not None:
            return None, self._plan(u, slope)
        if _reads_elsewhere(slope, u):
            return self._implicit(u, slope)
        terms = sp.Add.make_args(slope)
        curvature = sp.Add(*(term.diff(u) for term in terms if term.has(u)))
        if self._size(curvature) == 0:  # Also where a weight of the cost is set to 0.
            unused = {symbol: value for symbol, value in self._values.items() if value == 0 and curvature.has(symbol)}
            return self._bang_bang(u, slope.xreplace(unused))
        if not curvature.has(u):
            return self._quadratic(u, slope, curvature)
        return self._power(u, terms) or self._implicit(u, slope)

    def _size(self, value: sp.Expr) -> sp.Expr:
        """Return an expression at the parameters' values."""
        return value.xreplace(self._values).replace(lambda node: isinstance(node, Named), lambda node: node.definition)

    def _quadratic(self, u: sp.Symbol, slope: sp.Expr, curvature: sp.Expr) -> _Found:
        low, high = self.bounds[u]
        size = self._size(curvature)
        if size.is_negative:
            if low is None or high is None:
                return self._implicit(u, slope)
            middle = self.shown(slope.xreplace({u: (self._stated(low) + self._stated(high)) / 2}))
            letter = self.notation.letter("phi", "sigma", "varphi")
            switch = self.notation.array(letter, latex_name(letter), u)
            words = "The Hamiltonian is concave in {}, so it is least at a bound:"
            return self._cases(u, middle), [
                self.notation.sentence(words, u),
                self._starred(u, self._cases(u, switch)),
                self.notation.equation(switch, middle),
            ]
        free = _ratio(self.shown(-slope.xreplace({u: sp.S.Zero})), self.shown(curvature))
        if size.is_number or size.is_positive:
            return self._clipped(u, free, "The Hamiltonian is quadratic and convex in {}, so it is least at")
        least, passage = self._clipped(u, free, "The Hamiltonian is quadratic in {}, and least at")
        positive = self.notation.equation(self.shown(curvature), 0, ">")
        return least, [*passage, "wherever the following holds. Elsewhere it is least at a bound.", positive]

    def _power(self, u: sp.Symbol, terms: tuple[sp.Expr, ...]) -> _Found | None:
        """A cost such as c u**3 on a control that is never negative."""
        low = self.bounds[u][0]
        weight, rising = sp.Add(*(term for term in terms if term.has(u))).as_independent(u, as_Add=False)
        base, power = sp.powsimp(rising).as_base_exp()
        sizes = (self._size(weight), self._size(power))
        if base != u or low is None or low < 0 or not all(size.is_positive for size in sizes):
            return None
        pull = _ratio(self.shown(-sp.Add(*(term for term in terms if not term.has(u)))), weight)
        free = sp.Pow(sp.Max(0, pull, evaluate=False), 1 / power, evaluate=False)
        return self._clipped(u, free, "The Hamiltonian is convex in {}, so it is least at")

    def _clipped(self, u: sp.Symbol, free: sp.Expr, words: str) -> _Found:
        low, high = self.bounds[u]

        def within(value: sp.Expr) -> sp.Expr:
            eager = value.is_number
            value = value if high is None else sp.Min(self._stated(high), value, evaluate=eager)
            return value if low is None else sp.Max(self._stated(low), value, evaluate=eager)

        shown = within(free.xreplace(self.notation.abbreviations))
        return within(free), [self.notation.sentence(words, u), self._starred(u, shown)]

    def _bang_bang(self, u: sp.Symbol, slope: sp.Expr) -> _Found:
        say, gradient = self.notation.sentence, self._gradient(u, slope)
        start: Passage = [say("The Hamiltonian is linear in {}, with the switching function", u), gradient]
        singular = "Over an interval on which it is 0, the control is singular: it is what keeps the function at 0."
        if self.bounds[u] == (None, None):
            return None, [*start, "The control has no bounds, so the function must stay at 0: the control is singular."]
        bang: Passage = ["The control is bang-bang:", self._starred(u, self._cases(u, self._gradient_symbol(u)))]
        return self._cases(u, self.shown(slope)), [*start, *bang, singular]

    def _cases(self, u: sp.Symbol, switch: sp.Expr) -> sp.Expr:
        signs = (sp.Gt(switch, 0, evaluate=False), sp.Lt(switch, 0, evaluate=False))
        cases = [(self._stated(bound), sign) for bound, sign in zip(self.bounds[u], signs) if bound is not None]
        return sp.Piecewise(*cases, evaluate=False)

    def _implicit(self, u: sp.Symbol, slope: sp.Expr) -> _Found:
        words = "The condition on {} is implicit. The following is 0 where the control is between its bounds, at least "
        words += (
            "0 at its lower bound and at most 0 at its upper. Of several such values, take the one with the least {}."
        )
        return None, [self.notation.sentence(words, u, self.hamiltonian), self._gradient(u, slope)]

    def _plan(self, u: sp.Symbol, slope: sp.Expr) -> Passage:
        words = (
            "The plan holds the controls constant over each period. The integral of the following over a period is 0 "
        )
        words += "if its control is between its bounds, at least 0 at its lower bound and at most 0 at its upper."
        return [words, self._gradient(u, slope)]

    def _stated(self, bound: float) -> sp.Expr:
        """A bound that holds a decision is one of the constraints, so only its farthest value stands here."""
        stated = exact(formula(bound))
        return (
            exact(float(bound))
            if stated.free_symbols & {*self.problem.decisions, *self.stated.stated.decisions}
            else stated
        )

    def _gradient_symbol(self, u: sp.Symbol) -> sp.Symbol:
        top = self.notation.latex(self.hamiltonian)
        return self.notation.mark(u, f"d{self.hamiltonian}/d{{}}", rf"\frac{{\partial {top}}}{{\partial {{}}}}")

    def _gradient(self, u: sp.Symbol, slope: sp.Expr) -> Equation:
        return self.notation.equation(self._gradient_symbol(u), self.shown(slope))

    def _starred(self, u: sp.Symbol, value: sp.Expr) -> Equation:
        return self.notation.equation(self.notation.mark(u, "{}*", "{}^{*}"), value)


def _reads_elsewhere(slope: sp.Expr, u: sp.Symbol) -> bool:
    """Say whether a condition holds `u` at another time or in another stratum."""
    return any(
        (
            isinstance(each, delay | advance)
            or (isinstance(each, Along) and each.linear.kind != "but last" and each.linear.source in axes_of(u))
        )
        and holds(each, u)
        for each in walk(slope)
    )


def _ratio(top: sp.Expr, bottom: sp.Expr) -> sp.Expr:
    """A fraction that stays one: SymPy would divide each term by a number."""
    stays = top.is_Add and bottom.is_Rational and bottom != 1
    return sp.Mul(1 / bottom, top, evaluate=False) if stays else top / bottom
