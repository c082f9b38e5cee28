"""An optimum, with the evidence for it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.frozen import name_of
from ..model.instance import bounds_of
from ..model.strata.arrays import Stratified
from ..model.strata.axes import shape_of
from ..model.strata.lookup import resolve, symbols_of
from ..simulation.polynomials import Curve
from .arcs import Arc, arcs_of
from .certificate import Certificate
from .relaxed import RelaxedBound
from .search import Search
from .simulation import Simulation
from .trajectory import Trajectory

if TYPE_CHECKING:
    import pandas as pd

    from .robustness import Robustness

SHORTCUT = "single shooting is quicker than collocation"  # How a `fallback` starts if nothing has failed.


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Simulation):
    """What `solve` returns. States, controls and costates are the method's own.

    Attributes:
        objective, outcomes: what the returned control achieves when the certificate replays it.
        shadow_prices: constraint -> the change in the objective for each unit that its right side rises.
        iterations, seconds: the work of the whole solve.
        engine: what converged: the `method` that was asked for, or "descent". Then `fallback` says why.
        search: the starts that were tried, the local optima that they led to, and why the search stopped.
        robustness: for a plan from `robust`, its draws and its results in each. Its totals and states are means.
        relaxed: for a plan that was rounded from a mix of control values, the bound and the distance to it.
    """

    method: str
    tolerance: float
    certificate: Certificate
    shadow_prices: Mapping[str, float]
    iterations: int
    seconds: float
    _costates: Curve
    _trajectory: Trajectory
    engine: str = ""
    fallback: str = ""
    search: Search = Search()
    relaxed: RelaxedBound | None = None
    robustness: "Robustness | None" = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "engine", self.engine or self.method)

    @property
    def verified(self) -> bool:
        """Whether every check of the certificate passed."""
        return self.certificate.verified

    @property
    def intervals(self) -> int:
        """The size of the final mesh."""
        return len(self._states.edges) - 1

    def costate(self, name: object, t: Any = None) -> Any:
        """What one more unit of a state would add to the objective, at the times `t` (by default `self.t`)."""
        states: Any = self.problem.states
        key, order = resolve(self.problem._statement.families, name), {x: k for k, x in enumerate(states)}
        cells, shape = (symbols_of(key), shape_of(key.axes)) if isinstance(key, Stratified) else ([key], ())
        places = np.reshape([order[states.key(each)] for each in cells], shape)
        values = self._costates(self.t if t is None else self._within(t))[..., places]
        return values if values.ndim else float(values)

    @cached_property
    def arcs(self) -> dict[str, tuple[Arc, ...]]:
        """Control -> the periods that it spends at each bound and between them."""
        edges, coefficients = self._stated_controls.edges, self._stated_controls.coefficients
        return {
            name_of(u): arcs_of(Curve(edges, coefficients[..., j : j + 1]), low, high)
            for j, (u, low, high) in enumerate(zip(self.problem.controls, *bounds_of(self.problem)))
        }

    @property
    def switches(self) -> dict[str, tuple[float, ...]]:
        """Control -> the times at which it reaches or leaves a bound."""
        return {name: tuple(arc.start for arc in arcs[1:]) for name, arcs in self.arcs.items()}

    def to_frame(self) -> "pd.DataFrame":
        """Time, states, controls and costates, with one row for each of the times `t`."""
        import pandas as pd

        names = [f"costate_{name_of(state)}" for state in self.problem.states]
        return pd.concat(
            [super().to_frame(), pd.DataFrame(self._costates(self.t)[:, : len(names)], columns=names)], axis=1
        )

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the solution and its problem as JSON, for `load_solution`."""
        from .storage import write_fields

        return write_fields(vars(self), path)

    def __repr__(self) -> str:
        verdict = "verified" if self.verified else "NOT verified"
        return f"<Solution of {self.problem.name} by {self.method}: objective {self.objective:.9g}, {verdict}>"

    def _repr_html_(self) -> str:
        facts = {"objective": self.objective, "horizon": self.horizon}
        prices = {f"shadow price of {name}": price for name, price in self.shadow_prices.items()}
        rows = "".join(
            f"<tr><th>{escape(name)}</th><td>{value:.9g}</td></tr>"
            for group in (facts, self.outcomes, prices)
            for name, value in group.items()
        )
        title = escape(f"{self.problem.name}, strategy {self.problem.strategy}, by {self.method}")
        return f"<p><b>{title}</b><br>{escape(str(self.certificate))}</p><table>{rows}</table>"


def load_solution(path: str | os.PathLike[str]) -> Solution:
    """The `Solution` that `Solution.save` wrote, with its problem and the certificate that it had then."""
    from .storage import read_fields  # Only a file waits for pandas.

    return Solution(**read_fields(path))
