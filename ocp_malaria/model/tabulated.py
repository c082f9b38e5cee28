"""A function that is given by rows of numbers, in SymPy, NumPy and CasADi."""

import hashlib
import math
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
import sympy as sp
from numpy.typing import NDArray

from .dates import Calendar, days_in, is_unit
from .language import t
from .names import latex_name

Array = NDArray[np.float64]
KINDS = ("linear", "steps", "smooth")
_SEARCH = "search_series_"  # The start of the name of the function that searches a long series.
_MOST_INLINE = 32  # Up to so many pieces, comparing with each is quicker than a search.


@dataclass(frozen=True, eq=False)
class Rows:
    """Values at rising times, and how they are joined. Beyond its ends it is constant, unless it repeats."""

    name: str
    kind: str
    marks: Array  # The start of the span that the rows cover, each row's time, and the span's end.
    values: Array
    repeat: float = 0.0  # The period in the problem's time; infinite for the span's length, and 0 for none.
    unit: str = ""  # What the marks count, if not the problem's time.
    first: date | None = None  # The date from which they count.
    start_date: date | None = None  # This and the next are those of the problem that the rows are in.
    time_unit: str = ""
    order: int = 0  # Of the derivative that this is.

    @cached_property
    def digest(self) -> str:
        facts = (self.name, self.kind, self.repeat, self.unit, self.first, self.start_date, self.time_unit, self.order)
        return hashlib.sha256(repr(facts).encode() + self.marks.tobytes() + self.values.tobytes()).hexdigest()

    @property
    def placed(self) -> bool:
        """Whether its times are known in the problem's terms."""
        return self.start_date is not None if self.first else bool(self.time_unit or not self.unit)

    @cached_property
    def _times(self) -> Array:
        if self.start_date and self.unit:
            ours, theirs = Calendar(self.start_date, self.time_unit), Calendar(self.first or self.start_date, self.unit)
            return np.array([ours.time_of(theirs.date_of(mark)) for mark in self.marks])
        return self.marks * (
            days_in(self.unit) / days_in(self.time_unit) if self.unit and is_unit(self.time_unit) else 1
        )

    @property
    def span(self) -> tuple[float, float]:
        return float(self._times[0]), float(self._times[-1])

    @property
    def times(self) -> Array:
        """Of the rows, in the problem's time."""
        return self._times[1:-1]

    @property
    def period(self) -> float:
        """0 if it does not repeat."""
        return self.span[1] - self.span[0] if math.isinf(self.repeat) else self.repeat

    @cached_property
    def pieces(self) -> Array:
        """A row for each piece: its start, then its coefficients in rising powers of the time since then."""
        times, values, period = self.times, self.values, self.period
        if period:  # Each end sees the other's rows.
            kept = times < times[0] + period * (1 - 1e-12)
            times, values = np.concatenate([times[kept] + k * period for k in (-1, 0, 1, 2)]), np.tile(values[kept], 4)
        powers = _joined(self.kind, times, values)
        for _ in range(self.order):
            powers = np.roll(powers * np.arange(powers.shape[1]), -1, axis=1)
        pieces = np.column_stack([times, powers])
        return pieces[len(times) // 4 : len(times) // 2] if period else pieces

    def undated(self) -> "Rows":
        """The same function of the problem's time, which no other `start_date` will move."""
        return replace(self, marks=self._times, unit="", first=None, start_date=None, time_unit="")

    def corners(self, start: float, end: float) -> Array:
        """The starts of pieces between two times."""
        times = self.pieces[:, 0]
        if self.period:
            turns = np.arange((start - times[0]) // self.period, (end - times[0]) // self.period + 1)
            times = (times + self.period * turns[:, None]).ravel()
        return times[(times > start) & (times < end)]

    def __call__(self, time: Any) -> Any:
        """At a number, an array, or a CasADi symbol."""
        symbolic, first = isinstance(time, ca.SX), float(self.pieces[0, 0])
        floor, greater = (ca.floor, ca.fmax) if symbolic else (np.floor, np.maximum)
        within = time - self.period * floor((time - first) / self.period) if self.period else greater(time, first)
        if symbolic:
            start, *powers = ca.vertsplit(self._piece(within))
        else:
            start, *powers = np.moveaxis(self.pieces[np.searchsorted(self.pieces[1:, 0], within, "right")], -1, 0)
        value = powers.pop()
        while powers:
            value = powers.pop() + (within - start) * value
        return value * (time >= first) if self.order and not self.period else value

    def _piece(self, time: ca.SX) -> ca.SX:
        if len(self.pieces) > _MOST_INLINE:
            # Flooring so large a number changes nothing, and keeps derivatives out of the search.
            return self._search(ca.floor(time * 2.0**200) * 2.0**-200)
        passed = ca.vertcat(1, time >= ca.DM(self.pieces[1:, 0]), 0)
        return ca.DM(self.pieces.T) @ (passed[:-1] - passed[1:])

    @cached_property
    def _search(self) -> ca.Function:
        """(time) -> the piece that holds it. `pieces_of` reads the table back."""
        numbers, time = np.arange(len(self.pieces), dtype=float), ca.MX.sym("time")
        index = ca.interpolant("index", "linear", [self.pieces[:, 0]], numbers, {"lookup_mode": ["binary"]})
        rows = ca.interpolant("rows", "linear", [numbers], self.pieces.ravel(), {"lookup_mode": ["exact"]})
        # CasADi gives NaN for a call whose derivative it knows to be 0, so a term too small to count hides that.
        piece = rows(ca.fmin(ca.floor(index(time)), numbers[-1]) + 1e-300 * time)
        return ca.Function(f"{_SEARCH}{len(numbers)}", [time], [piece], {"never_inline": True})

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


def pieces_of(function: ca.Function) -> Array | None:
    """Return the table that the search of a long series reads, or None for that search's derivative, which is 0."""
    if not function.name().startswith(_SEARCH):
        return None
    numbers = np.arange(int(function.name().removeprefix(_SEARCH)), dtype=float)
    return np.ascontiguousarray(function.find_function("rows")(numbers[None]).full().T)


def _joined(kind: str, times: Array, values: Array) -> Array:
    """Coefficients in rising powers for the piece after each row. After the last, the value is held."""
    if kind == "steps" or len(times) == 1:
        return values[:, None]
    if kind == "linear":
        return np.column_stack([values, np.append(np.diff(values) / np.diff(times), 0)])
    from scipy.interpolate import PchipInterpolator  # It stays between its rows, so rain is never negative.

    return np.vstack([PchipInterpolator(times, values).c[::-1].T, [values[-1], 0, 0, 0]])


class Table(sp.Atom):
    """`Rows` as one leaf of an expression, however many they are."""

    rows: Rows
    is_commutative = True

    def __new__(cls, rows: Rows) -> "Table":
        table = super().__new__(cls)
        table.rows = rows
        return table

    def __getnewargs__(self) -> tuple[Rows]:
        return (self.rows,)

    def _hashable_content(self) -> tuple[str]:
        return (self.rows.digest,)

    def _sympystr(self, _: Any) -> str:
        return self.rows.name + "'" * self.rows.order


class Series(sp.Function):
    """(table, time)."""

    nargs = 2

    @classmethod
    def eval(cls, table: Table, time: sp.Expr) -> sp.Expr | None:
        rows = table.rows
        known = time.is_Number and rows.placed and (rows.period or rows.span[0] <= time <= rows.span[1])
        return sp.Float(float(rows(float(time)))) if known else None

    @property
    def rows(self) -> Rows:
        return self.args[0].rows

    def __call__(self, time: Any) -> sp.Expr:
        """The same series at another time, as in `rain(t - 20)`."""
        return self.subs(t, time)

    def _eval_is_real(self) -> bool:
        return True

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return Series(Table(replace(self.rows, order=self.rows.order + 1)), self.args[1]) * self.args[1].diff(symbol)

    def _sympystr(self, printer: Any) -> str:
        return f"{self.args[0]}({printer._print(self.args[1])})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        name = "{" + latex_name(self.rows.name) + "}" + "'" * self.rows.order
        return rf"{name}\left({printer._print(self.args[1])}\right)" + (f"^{{{exp}}}" if exp else "")
