"""R0, the objective or an outcome over a grid of one or two parameters."""

import math
import numbers
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..economics.display import as_html, as_text
from ..epidemiology.model import Levels
from ..errors import InputError, UnverifiedWarning
from ..model import checks
from ..model.compiled import Array
from ..model.frozen import name_of
from ..model.problem import Problem
from ..parallel.progress import Progress
from ..plotting import draw_figure
from ..solutions.simulation import Simulation
from .quantity import MOST_POINTS, Quantity, quantity

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COUNT, _COUNT_IF_SOLVED = 41, 6  # Of a range that gives none: enough for a smooth figure; few enough to wait for.
_SHOWN = 60  # Rows at a prompt.


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """A quantity over a grid.

    Attributes:
        of: "r0", "objective" or an outcome's name.
        axes: name -> its values.
        values: the quantity, with an axis for each name; NaN where there is none, and `notes` then says why.
        optimised: whether the problem was solved afresh at each point.
    """

    problem: Problem
    of: str
    axes: Mapping[str, Array]
    values: Array
    optimised: bool
    notes: tuple[str, ...]
    _r0: Array | None = field(default=None)  # For the line R0 = 1 on the figure of any quantity.

    def to_frame(self) -> pd.DataFrame:
        """A row a point: the values that vary, then the quantity."""
        frame = _grid(self.axes).rename(columns={self.of: f"{self.of} (model)"})
        frame[self.of] = self.values.ravel()
        return frame

    def plot(self, *, width: str | float | None = None) -> "Figure":
        """A curve over one parameter, or a contour map over two, with the line R0 = 1."""
        return draw_figure(self, width=width)

    def __repr__(self) -> str:
        more = [f"... {self.values.size:,} rows in all"] if self.values.size > _SHOWN else []
        return as_text(self.to_frame().head(_SHOWN), [*more, *self.notes])

    def _repr_html_(self) -> str:
        return as_html(self.to_frame(), self.notes)


def scan(
    problem: Problem,
    vary: Mapping[Any, Any],
    of: str = "r0",
    controls: Levels = None,
    *,
    period: float | None = None,
    workers: Any = None,
    progress: Progress = True,
) -> Scan:
    """Work out `of` at every combination of the values in `vary`.

    Args:
        vary: one or two parameters, initial values, controls or decisions, each with a tuple (low, high, count) or
            with a list of values.
        of: "r0", "objective" or the name of an outcome.
        controls: as for `r0` or `simulate`. The objective and outcomes are then those of this fixed plan. With none
            given or varied, they are those of the best plan, solved for at each point.
        period: as for `r0`.
        workers, progress: as for `cost_effectiveness`.
    """
    asked = quantity(problem, of, controls, period)
    ranges = {name_of(key): value for key, value in checks.mapping(vary, "vary").items()}
    if not 1 <= len(ranges) <= 2:
        raise InputError(f"a scan varies one or two parameters, not {len(ranges)}; global_sensitivity takes more")
    asked.check_names(list(ranges), "the scan")
    solved = asked.optimised and not any(
        name in problem.controls or name in problem.decisions for name in asked.cells(ranges)
    )
    axes = {name: axis(name, given, _COUNT_IF_SOLVED if solved else _COUNT) for name, given in ranges.items()}
    shape = tuple(map(len, axes.values()))
    _check_size(math.prod(shape), "the scan")
    points = _grid(axes)
    asked = asked.varying(points)
    found = asked.at(points, workers, progress)
    notes = [f"{found.missing:,} of {len(points):,} points have no value: {found.reason}."] if found.missing else []
    if found.missing and asked.name != "r0":
        warnings.warn(notes[0], UnverifiedWarning, stacklevel=2)
    notes += asked.notes()
    r0 = found.numbers if asked.name == "r0" else _threshold(asked, points)
    values, r0 = (None if each is None else each.reshape(shape) for each in (found.numbers, r0))
    return Scan(problem, asked.name, axes, np.asarray(values), asked.optimised, tuple(notes), r0)


def axis(name: str, given: Any, usual: int = _COUNT, logarithmic: bool = False) -> Array:
    """The values of one parameter."""
    what = f"the range of {name}"
    if not isinstance(given, tuple):
        listed = checks.sequence(given)
        _check_size(len(listed), what)
        values = np.array([checks.number(each, f"each value of {name}") for each in listed])
        if len(values) < 2:
            raise InputError(f"{what} is empty: give (low, high, count), or a list of at least two values")
        if (np.diff(values) <= 0).any():
            raise InputError(f"the values of {name} must rise; for a range, give a tuple (low, high, count)")
        return values
    if len(given) not in (2, 3):
        raise InputError(f"{what} must be (low, high, count), not {given!r}; give other values as a list")
    low, high = (checks.number(end, f"an end of {what}") for end in given[:2])
    count = given[2] if given[2:] else usual
    if low >= high:
        fault = f"is empty: both ends are {low:g}" if low == high else f"is reversed: {low:g} is above {high:g}"
        raise InputError(f"{what} {fault}")
    if not isinstance(count, numbers.Real) or count % 1 or count < 2:  # type: ignore[operator]
        raise InputError(f"{what} needs a whole number of points, at least 2, not {count!r}")
    _check_size(int(count), what)  # type: ignore[call-overload]
    if logarithmic and low <= 0:
        raise InputError(f"{what} is logarithmic, so it must start above 0")
    values = (np.geomspace if logarithmic else np.linspace)(low, high, int(count))  # type: ignore[call-overload]
    return np.array([float(f"{value:.15g}") for value in values])  # 0.6, not 0.6000000000000001.


def _check_size(points: int, what: str) -> None:
    if points > MOST_POINTS:
        raise InputError(f"{what} has {points:,} points; the limit is {MOST_POINTS:,}")


def _grid(axes: Mapping[str, Array]) -> pd.DataFrame:
    return pd.DataFrame(dict(zip(axes, (each.ravel() for each in np.meshgrid(*axes.values(), indexing="ij")))))


def _threshold(asked: Quantity, points: pd.DataFrame) -> Array | None:
    """R0 at the levels that are held, where it comes cheaply."""
    if isinstance(asked.controls, Simulation) or "horizon" in points:
        return None
    try:
        return replace(asked, name="r0").together(points)[0]
    except InputError:
        return None
