"""The cost-effectiveness frontier, by the rules of R's dampack."""

import math
import sys

import numpy as np
import pandas as pd

_COLUMNS = ["name", "cost", "effect", "acer", "iar", "icer", "status", "comparator"]
_MOST_ROUNDING = 1e-8  # Two ICERs further apart than this differ, however large the numbers they come from.


def ranked(rows: pd.DataFrame) -> pd.DataFrame:
    """`rows` by rising cost, with icer, status and comparator. Rows that already have a status stay out, and go last.

    Of two rows with the same cost and effect, the first stays on the frontier.
    """
    table = rows.reindex(columns=[*_COLUMNS, *(column for column in rows if column not in _COLUMNS)])
    out = table["status"].notna()
    kept = table[~out]
    kept = kept.iloc[np.lexsort((-kept["effect"].to_numpy(), kept["cost"].to_numpy()))]
    points = list(zip(kept["cost"].tolist(), kept["effect"].tolist()))
    status = ["frontier"] * len(points) + table["status"][out].tolist()
    hull: list[int] = []
    for k, point in enumerate(points):
        if hull and point[1] <= points[hull[-1]][1]:
            status[k] = "dominated"
            continue
        while len(hull) > 1 and _above(points[hull[-2]], points[hull[-1]], point):
            status[hull.pop()] = "extended"
        hull.append(k)
    table = table.loc[[*kept.index, *table.index[out]]].reset_index(drop=True)
    names = table["name"].tolist()
    icer, comparator = [math.nan] * len(table), [""] * len(table)
    for before, after in zip(hull, hull[1:]):
        icer[after], comparator[after] = _icer(points[before], points[after]), names[before]
    return table.assign(icer=icer, status=status, comparator=comparator)


def tied(table: pd.DataFrame, share: float) -> list[tuple[str, ...]]:
    """Groups of ranked rows whose costs and effects are equal, to this share of the largest of each."""
    rows = table[table["status"].isin(["frontier", "dominated", "extended"])]
    points, names = rows[["cost", "effect"]].to_numpy(float), rows["name"].to_numpy()
    near, free = share * abs(points).max(axis=0, initial=0), np.ones(len(points), bool)
    groups = []
    for k in np.flatnonzero(np.diff(points[:, 0]) <= near[0]):  # The table is in order of cost.
        end = np.searchsorted(points[:, 0], points[k, 0] + near[0], "right")
        if (
            free[k]
            and len(same := k + np.flatnonzero(free[k:end] & (abs(points[k:end, 1] - points[k, 1]) <= near[1]))) > 1
        ):
            free[same] = False
            groups.append(tuple(names[same]))
    return groups


def ratio(top: pd.Series, bottom: pd.Series) -> pd.Series:
    """`top / bottom`, and no value where `bottom` is not positive: there the ratio would rank nothing."""
    return top / bottom.where(bottom > 0)


def _icer(before: tuple[float, float], after: tuple[float, float]) -> float:
    return (after[0] - before[0]) / (after[1] - before[1])


def _above(first: tuple[float, float], middle: tuple[float, float], last: tuple[float, float]) -> bool:
    """Whether the middle one's ICER is above the next, by more than rounding: costs of 0.1, 0.2, 0.3 are collinear."""
    cancellation = sum(
        (abs(a) + abs(b)) / (b - a) for pair in ((first, middle), (middle, last)) for a, b in zip(*pair)
    )  # Costs and effects both rise strictly along the frontier.
    rounding = min(2 * sys.float_info.epsilon * cancellation, _MOST_ROUNDING)
    return _icer(first, middle) > _icer(middle, last) * (1 + rounding)
