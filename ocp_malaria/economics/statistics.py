"""What a set of draws says. Costs and effects are arrays with a row a draw and a column a strategy."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import stats

from .dependence import design_effect

_KEYS = ("strategy", "quantity", "parameter")
_ROWS = 2000  # Draws at a time, few enough for the cache.
_NO_VARIANCE = 1e-9  # A residual this small, against the ranks' own spread, is rounding.


def acceptability(costs: np.ndarray, effects: np.ndarray, price: float) -> np.ndarray:
    """The share of draws in which each strategy has the largest net benefit. A tie goes to the earlier strategy."""
    best = np.argmax(price * effects - costs, axis=1)
    return np.bincount(best, minlength=costs.shape[1]) / len(costs)


def evpi(costs: np.ndarray, effects: np.ndarray, price: float) -> float:
    """The expected value of perfect information: the mean loss from choosing on the means, not draw by draw."""
    benefits = price * effects - costs
    return float((benefits.max(axis=1, keepdims=True) - benefits).mean(axis=0).min())


def prcc(samples: np.ndarray, outputs: np.ndarray, effect: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """Partial rank correlations and their p-values, a row a parameter and a column an output (Marino et al. 2008).

    They have no value if the output is constant, the other parameters determine this one, or there are too few draws.
    `effect` rows count as one independent draw.
    """
    draws, parameters = samples.shape
    freedom = draws - parameters - 1
    result = np.full((parameters, outputs.shape[1]), np.nan)
    if freedom < 1:
        return result, result.copy()
    ranked = np.array([stats.rankdata(column) - (draws + 1) / 2 for column in (*samples.T, *outputs.T)]).T
    # A rotation keeps every length and angle, and leaves only as many rows as columns.
    turned = np.vstack([np.linalg.qr(ranked[k : k + _ROWS], mode="r") for k in range(0, draws, _ROWS)])
    inputs, ranks = np.hsplit(np.linalg.qr(turned, mode="r"), [parameters])
    for k in range(parameters):
        others, both = np.delete(inputs, k, axis=1), np.column_stack([inputs[:, k], ranks])
        residuals = both - others @ np.linalg.lstsq(others, both, rcond=None)[0]
        spreads, sizes = np.linalg.norm(both, axis=0), np.linalg.norm(residuals, axis=0)
        unit = residuals / np.where(sizes > _NO_VARIANCE * spreads, sizes, np.inf)  # 0 if the others explain it all.
        result[k] = np.where(
            (sizes[0] > _NO_VARIANCE * spreads[0]) & (spreads[1:] > 0), np.clip(unit[:, 0] @ unit[:, 1:], -1, 1), np.nan
        )
    return result, stats.beta.sf(result**2, 0.5, max(draws / effect - parameters - 1, 1) / 2)


def quantities(costs: pd.DataFrame, effects: pd.DataFrame, price: float | None) -> pd.DataFrame:
    """What the correlations and the tornado are about: a column for each strategy but `none`, and each quantity."""
    columns = {}
    for name in costs.columns[1:]:
        columns[name, "cost"], columns[name, "effect"] = costs[name], effects[name]
        if price is not None:
            columns[name, "incremental_net_benefit"] = price * effects[name] - (costs[name] - costs["none"])
    return pd.DataFrame(columns, costs.index)


def prcc_table(samples: pd.DataFrame, quantities: pd.DataFrame, tolerance: float) -> pd.DataFrame:
    """`quantities` has a column for each (strategy, quantity). One that varies within the tolerance is constant."""
    solved = quantities.notna().all(axis=1).to_numpy()
    outputs = quantities.to_numpy(dtype=float)[solved]
    outputs = outputs * (np.ptp(outputs, axis=0) > tolerance * np.abs(outputs).max(axis=0))
    values, chances = prcc(samples.to_numpy()[solved], outputs, design_effect(samples))
    rows = [
        (*column, name, values[i, j], chances[i, j])
        for j, column in enumerate(quantities)
        for i, name in enumerate(samples)
    ]
    return pd.DataFrame(rows, columns=[*_KEYS, "prcc", "p_value"])


def tornado_table(ends: Mapping[str, tuple[float, float]], quantities: pd.DataFrame) -> pd.DataFrame:
    """`quantities` has a row at the stated values, then one at each parameter's low and one at its high value."""
    rows = []
    for column in quantities:
        stated, *values = quantities[column]
        bars = [
            (*column, name, *ends[name], stated, at_low, at_high, np.ptp([stated, at_low, at_high]))
            for name, at_low, at_high in zip(ends, values[::2], values[1::2])
        ]
        rows += sorted(bars, key=lambda bar: -np.nan_to_num(bar[-1]))
    return pd.DataFrame(rows, columns=[*_KEYS, "low", "high", "stated", "at_low", "at_high", "swing"])
