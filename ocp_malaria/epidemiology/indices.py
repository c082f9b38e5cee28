"""Normalised sensitivity indices of R0, (p / R0) dR0/dp."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..model.frozen import Frozen
from ..model.problem import Problem
from ..plotting import draw_figure
from .compiled import Array
from .disease_free import DiseaseFree, disease_free
from .forcing import detuning
from .generations import TIED, Cycle, cycles
from .imports import local
from .model import Levels, UndefinedError, held
from .periodic import Periodic
from .system import ROUNDING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DIGITS = 6  # Decimals of an index that central differences can vouch for.
_MOST_WORK = 2_000_000  # Each strain's indices take a pass over all the equations.


class Sensitivity(Frozen[float]):
    """Parameter -> the percentage change in R0 for a 1% rise in it; NaN where there is no such number.

    Controls that were given a level are included. `strains` has the same for each of `r0(problem).strains`.
    """

    def __init__(
        self, indices: Mapping[str, float], strains: tuple[Mapping[str, float], ...], notes: tuple[str, ...]
    ) -> None:
        super().__init__(indices, "parameter")
        self.strains, self.notes = strains, notes

    def to_frame(self) -> pd.DataFrame:
        """Columns "parameter" and "index", largest effect first, and one for each strain if they disagree at a tie."""
        frame = pd.DataFrame({"parameter": list(self), "index": np.array(list(self.values()), dtype=float)})
        if frame["index"].isna().any() and len(self.strains) > 1:
            each = {f"strain {number}": list(strain.values()) for number, strain in enumerate(self.strains, 1)}
            frame = pd.concat([frame, pd.DataFrame(each)], axis=1)
        effect = frame.iloc[:, 1:].abs().max(axis=1).round(9)
        return frame.loc[effect.sort_values(ascending=False, kind="stable").index].reset_index(drop=True)

    def plot(self, ax: "Axes | None" = None, *, width: str | float | None = None) -> "Figure":
        """The bar chart of the parameters with the most effect."""
        return draw_figure(self, ax, width=width)

    def __repr__(self) -> str:
        return "\n".join([self.to_frame().to_string(index=False), *self.notes])


def sensitivity(problem: Problem, controls: Levels = None, *, period: float | None = None) -> Sensitivity:
    """How R0 responds to each parameter, the parameter's effect on the disease-free state included."""
    system, _ = local(held(problem, controls, period))
    names = [name for name in system.constants if name in problem.parameters or name in system.model.named]
    if system.varying:
        system.require_small("the sensitivity of a periodic R0")
        periodic = Periodic(system)
        free, values = periodic.free, np.array(periodic.values or [0.0])
        each = periodic.indices(names, _upsetting(free, names)).round(_DIGITS) + 0.0
        doubtful, apart = periodic.doubtful, 2 * 10.0**-_DIGITS
    else:
        free = disease_free(system)
        found = cycles(free)
        if len(found) * len(system.names) > _MOST_WORK:
            raise UndefinedError(
                f"the model has {len(found):,} strains (or separate patches) and {len(system.names):,} states; "
                f"for sensitivity indices, the limit of their product is {_MOST_WORK:,}"
            )
        values = np.array([cycle.value for cycle in found])
        each = np.array([cycle_indices(free, cycle) for cycle in found])[:, np.isin(system.constants, names)]
        doubtful, apart = free.stable is None and not system.delayed, TIED
    tied = each[values >= values.max() * (1 - TIED)]
    corner = np.ptp(tied, axis=0) > apart * np.maximum(abs(tied).max(axis=0), 1)

    notes = []
    if not values.any():
        notes.append("R0 is 0, so it has no relative changes.")
    elif corner.any():
        notes.append(
            "Strains are tied for the largest R0. A parameter that acts on them differently has no index: "
            "raising it and lowering it do not have opposite effects. Each strain's own index is given."
        )
    elif np.isnan(tied[0]).any():
        notes.append("R0 has no derivative in the parameters whose index is missing.")
    if upsetting := _upsetting(free, names):
        notes.append(
            f"A population is constant only because of the values of {', '.join(upsetting)}. "
            "Their indices hold its size fixed."
        )
    if system.varying and (detuned := detuning(system, names)):
        notes.append(
            f"A change in {' or '.join(detuned)} alone leaves the rates with no common period. "
            f"The index is for their course from 0 to {periodic.forcing.span:g}, repeated."
        )
    if doubtful:
        notes.append("The disease-free state is degenerate, so indices that act through it are not to be trusted.")

    def named(indices: Array) -> Frozen[float]:
        return Frozen(zip(names, indices.tolist()), "parameter")

    return Sensitivity(named(np.where(corner, np.nan, tied[0])), tuple(map(named, each)), tuple(notes))


def _upsetting(free: DiseaseFree, names: list[str]) -> list[str]:
    system = free.system
    upsetting = free.upsetting() & (system.values != 0)
    return [name for name, upsets in zip(system.constants, upsetting) if upsets and name in names]


def cycle_indices(free: DiseaseFree, cycle: Cycle) -> Array:
    """For every constant, exactly. With F v = R V v and w' V v = 1, dR = w' (dF - R dV) v; and V = F - J."""
    system, value = free.system, cycle.value
    if value == 0:
        return np.full(len(system.values), np.nan)
    left, right = cycle.vectors()
    by_state, direct = system.code.infected_curvature(free.x, system.values, right, value * left, (1 - value) * left)
    indices = np.where(system.values == 0, 0, (direct + free.effects(by_state)) * system.values / value)
    return np.where(abs(indices) < ROUNDING, 0.0, indices)
