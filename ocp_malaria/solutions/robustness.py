"""How one plan fares in each of many draws."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Robustness:
    """Each frame has a row a draw.

    Attributes:
        draws: the values that were drawn.
        results: the plan's objective and outcomes.
        mean_plan: the objective of the plan that is optimal for the mean values, and whether it is "feasible" in that
            draw. It has no rows if no such plan was verified.
    """

    draws: pd.DataFrame
    results: pd.DataFrame
    mean_plan: pd.DataFrame

    @property
    def spread(self) -> pd.DataFrame:
        """A row for the objective and for each outcome: its mean, deviation, extremes and quantiles."""
        results = self.results
        quantiles = {f"{share:.1%}": results.quantile(share) for share in (0.025, 0.5, 0.975)}
        parts = {
            "mean": results.mean(),
            "sd": (results - results.median()).std(),  # Exactly 0 for a total that no draw changes.
            "least": results.min(),
            **quantiles,
            "most": results.max(),
        }
        return pd.DataFrame(parts)

    @property
    def gain(self) -> float:
        """How far the mean objective is below that of `mean_plan`. It can be negative if that breaks a constraint."""
        return float(self.mean_plan["objective"].mean(skipna=False) - self.results["objective"].mean())

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON: each frame by column."""
        return {
            name: frame.astype(object).where(np.isfinite(frame), None).to_dict("list")
            for name, frame in vars(self).items()
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Robustness":
        frames = {name: pd.DataFrame(columns, dtype=float) for name, columns in data.items()}
        return cls(**frames | {"mean_plan": frames["mean_plan"].astype({"feasible": bool})})
