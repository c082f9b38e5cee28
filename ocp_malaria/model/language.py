"""The words that a problem adds to SymPy."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from numbers import Integral
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from ..errors import InputError
from .dates import as_date
from .names import latex_text

t = sp.Symbol("t")
MOST_STAGES = 200  # With more, a chain is as good as a fixed delay, and far slower.


class _Word(sp.Function):
    """Given an array, a word of the language gives an array, which can then be summed or indexed."""

    def __new__(cls, *arguments: Any, **options: Any) -> Any:
        for each in arguments:
            if hasattr(each, "template"):
                return each.apply(cls, *arguments)
        return super().__new__(cls, *arguments, **options)


class final(_Word):
    """The value of an expression at the final time."""

    nargs = 1

    def _latex(self, printer: Any) -> str:
        return rf"\left.{printer._print(self.args[0])}\right|_{{t=T}}"


class integral(_Word):
    """The total of an expression over the horizon."""

    nargs = 1

    def _latex(self, printer: Any) -> str:
        return rf"\int_0^T \left({printer._print(self.args[0])}\right) dt"


class Day(sp.Symbol):
    """A date, until a problem turns it into a time."""


class at(_Word):
    """`at(time, expr)` is the value of `expr` at one time: after any pulse then, but the initial value at time 0."""

    nargs = 2

    def __new__(cls, time: Any, expr: Any, **options: Any) -> "at":
        if isinstance(time, str | date):
            time = Day(as_date(time, "the time in at(time, expr), if it is text,").isoformat())
        return super().__new__(cls, time, expr, **options)

    def _latex(self, printer: Any) -> str:
        return rf"\left.{printer._print(self.args[1])}\right|_{{t={printer._print(self.args[0])}}}"


class peak(_Word):
    """The largest value of an expression over the horizon, to be minimised or bounded from above."""

    nargs = 1

    def _latex(self, printer: Any) -> str:
        return rf"\max_t\left({printer._print(self.args[0])}\right)"


class total(sp.Function):
    """`total("cost")` is an outcome's total over the horizon, with what the pulses add to it."""

    nargs = 1
    is_commutative = True

    def __new__(cls, outcome: Any, **options: Any) -> "total":
        if not isinstance(outcome, str | Str):
            raise InputError(f'total takes the name of an outcome, as in total("cost"); use integral({outcome})')
        return super().__new__(cls, Str(str(outcome)), **options)

    @property
    def outcome(self) -> str:
        return self.args[0].name

    def _latex(self, printer: Any) -> str:
        return rf"\mathrm{{total}}\left(\text{{{latex_text(self.outcome)}}}\right)"


class slope(_Word):
    """A control's rate of change. Under a plan, its last step over the length of the period before that step."""

    nargs = 1

    @classmethod
    def eval(cls, control: sp.Expr) -> sp.Expr | None:
        return sp.S.Zero if control.is_number else None

    def _latex(self, printer: Any) -> str:
        return rf"\frac{{d {printer._print(self.args[0])}}}{{d t}}"


class delay(_Word):
    """`delay(expr, tau)` is the value of `expr` a time `tau` earlier, where `tau` is a number or in parameters.

    With `stages`, the wait is that of a chain of so many stages: its mean is `tau`, and nothing is lost on the way.
    """

    nargs = 3

    def __new__(cls, expr: Any, tau: Any, stages: Any = 0, **options: Any) -> Any:
        if isinstance(stages, bool) or not (isinstance(stages, Integral) and 0 <= int(stages) <= MOST_STAGES):
            raise InputError(f"a delay's stages must be a whole number up to {MOST_STAGES}, not {stages!r}")
        return super().__new__(cls, expr, tau, stages, **options)

    @classmethod
    def eval(cls, expr: sp.Expr, tau: sp.Expr, stages: sp.Integer) -> sp.Expr | None:
        return expr if tau.is_zero or expr.is_Number else None

    def _sympystr(self, printer: Any) -> str:
        expr, tau, stages = map(printer._print, self.args)
        return f"delay({expr}, {tau}{f', stages={stages}' * (stages != '0')})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        expr, tau, stages = map(printer._print, self.args)
        when = f"t - {tau}" if stages == "0" else rf"t - {tau},\,{stages}\text{{ stages}}"
        return rf"{{\left[{expr}\right]_{{{when}}}}}" + (f"^{{{exp}}}" if exp else "")


SUMMARIES = (final, integral, at, peak, total)  # Each makes one number of a whole course.


def one_peak(value: sp.Basic) -> sp.Basic:
    """With each greatest of several peaks, as of the worst district, written as the peak of their greatest."""
    return value.replace(
        lambda node: isinstance(node, sp.Max) and all(isinstance(each, peak) for each in node.args),
        lambda node: peak(sp.Max(*(each.args[0] for each in node.args))),
    )


@dataclass(frozen=True)
class Pulse:
    """A jump of some states at one time, such as a round of mass treatment. Any part may hold decisions.

    Attributes:
        time: when it happens.
        changes: state -> its value just after. Right sides use the values just before.
        cost: what it adds to the objective, and to the outcome "cost" unless `outcomes` has that.
        outcomes: name -> what it adds to that outcome's total.
        name: for strategies, districts and reports.
    """

    time: Any
    changes: Mapping[Any, Any] = field(default_factory=dict)
    cost: Any = 0
    outcomes: Mapping[str, Any] = field(default_factory=dict)
    name: str = ""

    @property
    def amounts(self) -> dict[str, Any]:
        """What it adds to each outcome."""
        return {**({"cost": self.cost} if self.cost != 0 else {}), **self.outcomes}

    @property
    def parts(self) -> sp.Tuple:
        """All its expressions."""
        return sp.Tuple(self.time, self.cost, *self.changes.values(), *self.outcomes.values())
