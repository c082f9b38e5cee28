"""What Pontryagin's conditions add for pulses, values at one time, and decisions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from ..model.form import StandardForm
from ..model.language import integral, t
from ..model.strata.cells import holds
from ..model.strata.templates import Named, axes_of
from .adjoint import differentiate
from .notation import Notation, Passage
from .printers import COSTATE, STATE

_Changes = dict[sp.Symbol, sp.Expr]


def beside(notation: Notation, symbol: sp.Symbol, time: sp.Expr, side: str, kind: int = STATE) -> sp.Symbol:
    """Its value just before (-) or just after (+) a time."""
    text, latex = (f"({write(time)})" if time.is_Add else write(time) for write in (notation.text, notation.latex))
    return notation.mark(symbol, f"{{}}({text}{side})", f"{{}}({{{latex}}}^{side})", kind)


def just_before(notation: Notation, states: Iterable[sp.Symbol], time: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """Return the rule that reads the states, and the named terms that hold them, just before a time."""
    states = list(states)
    terms = (each for each in notation.indices.names if isinstance(each, Named) and holds(each, t, *states))
    return {each: beside(notation, each, time, "-") for each in (*states, *terms)}


@dataclass
class JumpConditions:
    """`weights` is each state's costate as it is shown: a symbol for those in `costates`, and else a constant."""

    form: StandardForm
    notation: Notation
    hamiltonian: sp.Symbol
    costates: Mapping[sp.Symbol, sp.Symbol]
    weights: Mapping[sp.Symbol, sp.Expr]

    def __post_init__(self) -> None:
        self._changes: dict[sp.Expr, _Changes] = {}
        for jump in self.form.jumps:  # Those at one time act as one.
            earlier = self._changes.setdefault(jump.time, {})
            earlier |= {state: value.xreplace(earlier) for state, value in jump.changes}
        self._slopes = {time: self._differentiated(time, changes) for time, changes in self._changes.items()}

    def _beside(self, symbol: sp.Symbol, time: sp.Expr, side: str) -> sp.Symbol:
        return beside(self.notation, symbol, time, side, COSTATE if symbol in self.costates.values() else STATE)

    def _differentiated(self, time: sp.Expr, changes: _Changes) -> _Changes:
        """The derivatives of (the costates just after) . (the states just after), by all that those depend on."""
        form, by = self.form, [*self.costates, *self.form.decisions, t]
        after = {**self.weights, **{x: self._beside(costate, time, "+") for x, costate in self.costates.items()}}
        weights = {x: sp.Dummy() for x in form.states}
        slopes = differentiate([(weights[x], changes.get(x, x), axes_of(x)) for x in form.states], by)
        shown = {weights[x]: after[x] for x in form.states} | {t: time}
        return {symbol: slope.xreplace(shown) for symbol, slope in slopes.items()}

    def costate_jumps(self) -> tuple[dict[sp.Expr, _Changes], Passage]:
        """Time -> state -> its costate just before, where that differs from the one just after."""
        found, passage = {}, []
        for time, slopes in self._slopes.items():
            before = {x: slopes[x] for x, each in self.costates.items() if slopes[x] != self._beside(each, time, "+")}
            if before and time != 0:
                found[time] = before
                passage += [
                    self.notation.equation(self._beside(self.costates[x], time, "-"), before[x]) for x in before
                ]
        words = "These costates jump. A minus sign marks the value just before a time, and a plus sign the value just "
        return found, passage and [words + "after. States take their values just before.", *passage]

    def stationarity(self, along: _Changes, at_end: _Changes) -> tuple[_Changes, Passage]:
        """The derivative of the Lagrangian by each decision, given those of H and of the final terms."""
        found, meanings = {}, dict(self.form.meanings)
        passage: list[Any] = []
        for decision in self.form.decisions:
            terms = [at_end[decision], integral(along[decision]) if along[decision] != 0 else 0]
            for time, slopes in self._slopes.items():
                before, after = (self._beside(self.hamiltonian, time, side) for side in "-+")
                terms.append(self._dated(slopes[decision] + time.diff(decision) * (before - after + slopes[t]), time))
            shown = meanings.get(decision, decision)
            found[shown] = sp.Add(*terms)
            passage += [self.notation.sentence("For {}:", shown), self.notation.equation(found[shown], 0)]
        words = (
            "A decision between its bounds meets its condition below. At its lower bound the left side is at least 0, "
            "and at its upper bound at most 0."
        )
        return found, passage and [words, *passage]

    def _dated(self, value: sp.Expr, time: sp.Expr) -> sp.Expr:
        constants = value.atoms(sp.Function) & sp.Tuple(*self.weights.values()).atoms(sp.Function)
        return value.xreplace({each: each for each in constants} | just_before(self.notation, self.costates, time))
