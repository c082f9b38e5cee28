"""What a study's draws say: the means, each strategy's chance of being best, and the value of knowing more."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import InputError, unknown
from ..model.frozen import name_of
from ..plotting import draw_figure
from . import statistics
from .dependence import design_effect
from .display import as_html, as_text
from .information import Learning
from .ranking import ranked
from .study import Study, checked_price

if TYPE_CHECKING:
    from matplotlib.figure import Figure

QUESTIONS = {
    "reoptimised": "the controls are re-optimised for each draw, as if its values were known in advance",
    "fixed": "each strategy's one plan, optimal for the stated values, is replayed under each draw",
}
_PRICES = 101  # Points on a curve against the willingness to pay.
_WIDE = 20  # ICERs that span more than this factor get a logarithmic axis.
_INTERVAL = (0.025, 0.975)


@dataclass(frozen=True, repr=False, eq=False)
class Uncertainty:
    """A study repeated under drawn values. Every statistic leaves out the failed draws.

    Attributes:
        study: the study at the stated values.
        question: "reoptimised" or "fixed"; empty if the costs and effects came from a table.
        samples: the drawn values, a row a draw.
        costs, effects: a row a draw and a column a strategy; empty in a failed draw.
        failures: draw -> why it failed.
        prcc: partial rank correlations, a row for each strategy, quantity and parameter.
        tornado: the same rows, with the quantity at each parameter's low and high value, the others as stated.
        broken: under fixed plans, a row for each strategy and constraint, with the share of draws that break it.
    """

    study: Study
    question: str
    samples: pd.DataFrame
    costs: pd.DataFrame
    effects: pd.DataFrame
    failures: Mapping[int, str]
    prcc: pd.DataFrame
    tornado: pd.DataFrame
    willingness_to_pay: float | None
    notes: tuple[str, ...]
    broken: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["strategy", "constraint", "share"]))

    @property
    def verified(self) -> bool:
        """Whether the study is verified and no draw or one-way run failed."""
        return bool(self.study.verified and self._complete)

    @property
    def _complete(self) -> bool:
        return not self.failures and bool(self.tornado[["at_low", "at_high"]].notna().to_numpy().all())

    @property
    def table(self) -> pd.DataFrame:
        """A row a strategy: means, central 95% intervals and, with a willingness to pay, the chance of being best."""
        columns = {}
        for name, frame in (("cost", self.costs), ("effect", self.effects)):
            columns[name] = frame.mean()
            columns[f"{name}_low"], columns[f"{name}_high"] = (frame.quantile(share) for share in _INTERVAL)
        if self.willingness_to_pay is not None:
            columns["net_benefit"] = self.willingness_to_pay * columns["effect"] - columns["cost"]
            columns["probability_best"] = self.acceptability([self.willingness_to_pay]).iloc[0]
        return pd.DataFrame(columns).rename_axis("name").reset_index()

    @property
    def choice(self) -> str | None:
        """The strategy with the largest mean net benefit; None with no willingness to pay."""
        if self.willingness_to_pay is None:
            return None
        return (self.willingness_to_pay * self.effects - self.costs).mean().idxmax()

    def acceptability(self, willingness_to_pay: Any = None) -> pd.DataFrame:
        """Each strategy's chance of being best, a row a willingness to pay. The default ones span the ICERs."""
        prices, solved = self._prices(willingness_to_pay), self._solved()
        return pd.DataFrame([statistics.acceptability(*solved, price) for price in prices], prices, self.costs.columns)

    def evpi(self, willingness_to_pay: Any = None) -> Any:
        """The expected value of perfect information, in units of cost: a number for a number, else a series."""
        prices, solved = self._prices(willingness_to_pay), self._solved()
        values = pd.Series([statistics.evpi(*solved, price) for price in prices], prices, name="evpi")
        return float(values.iloc[0]) if np.isscalar(willingness_to_pay) else values

    def evppi(self, name: Any, willingness_to_pay: Any = None) -> Any:
        """The expected value of learning one parameter, or a list of them, in units of cost.

        For one willingness to pay it is a number with a `.standard_error`. Else it is a frame of both.
        """
        several = isinstance(name, Iterable) and not isinstance(name, str)
        names = list(dict.fromkeys(map(name_of, name if several else [name])))
        if self.samples.columns.empty:
            raise InputError("the EVPPI needs the parameters behind each draw; call uncertainty(table, parameters)")
        if not names:
            raise InputError(f"name at least one parameter to learn, from {', '.join(self.samples)}")
        for each in names:
            if each not in self.samples:
                raise unknown("drawn parameter", each, self.samples)
        prices, (costs, effects) = self._prices(willingness_to_pay), self._solved()
        learning = Learning(self.samples[names].to_numpy()[self.costs.notna().all(axis=1)], self._design_effect)
        values = [learning.value(price * effects - costs) for price in prices]
        if np.isscalar(willingness_to_pay):
            return values[0]
        return pd.DataFrame([(float(v), v.standard_error) for v in values], prices, ["evppi", "standard_error"])

    def to_frame(self) -> pd.DataFrame:
        """A row for each draw and strategy: draw, strategy, cost, effect and failure."""
        draws, names = self.costs.index, self.costs.columns
        return pd.DataFrame(
            {
                "draw": draws.repeat(len(names)),
                "strategy": np.tile(names, len(draws)),
                "cost": self.costs.to_numpy().ravel(),
                "effect": self.effects.to_numpy().ravel(),
                "failure": np.repeat(np.array([self.failures.get(k, "") for k in draws], dtype=object), len(names)),
            }
        )

    def plot(
        self, kind: str = "acceptability", strategy: str | None = None, *, width: str | float | None = None
    ) -> "Figure":
        """One of "acceptability" (with the EVPI), "plane" (every draw), or one strategy's "tornado"."""
        return draw_figure(self, kind, strategy, width=width)

    def __repr__(self) -> str:
        return as_text(self.table, self._remarks())

    def _repr_html_(self) -> str:
        return as_html(self.table, self._remarks())

    def _remarks(self) -> list[str]:
        count = f"{len(self.samples)} draws, {len(self.failures)} failed; {self._meaning}."
        return [count, *self._breaches, *self.notes, *self.study.notes]

    @property
    def _meaning(self) -> str:
        return QUESTIONS.get(self.question, "the costs and effects are as the table gives them")

    @property
    def _breaches(self) -> list[str]:
        rows = self.broken[self.broken["share"] > 0].itertuples(index=False)
        return [
            f'The plan of "{name}" breaks {limit} in {100 * share:.3g}% of the draws.' for name, limit, share in rows
        ]

    @cached_property
    def _design_effect(self) -> float:
        return design_effect(self.samples)

    def _solved(self) -> tuple[np.ndarray, np.ndarray]:
        return self.costs.dropna().to_numpy(), self.effects.dropna().to_numpy()

    def _prices(self, given: Any) -> pd.Index:
        if given is not None:
            prices = [checked_price(price) for price in (given if np.ndim(given) else [given])]
            return pd.Index(prices, name="willingness_to_pay")
        means = ranked(pd.DataFrame({"name": "", "cost": self.costs.mean(), "effect": self.effects.mean()}))
        marks = [*means["icer"].dropna(), *([self.willingness_to_pay] if self.willingness_to_pay else [])]
        marks = marks or [np.ptp(means["cost"].to_numpy()) / (np.ptp(means["effect"].to_numpy()) or 1) or 1]
        if max(marks) > _WIDE * min(marks):
            grid = np.geomspace(min(marks) / 4, 4 * max(marks), _PRICES)
        else:
            grid = np.linspace(0, 2.5 * max(marks), _PRICES)
        return pd.Index(grid, name="willingness_to_pay")
