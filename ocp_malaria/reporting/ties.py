"""Strategies that the ranking cannot tell apart, so that none of them is passed off as better than another."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .text import listed, quoted

if TYPE_CHECKING:
    from ..economics.study import Study

_MOST_TIES = 6  # More groups are counted.
_ROUNDING = 1e-12  # Of the terms of a net benefit.


def marked(study: "Study") -> pd.DataFrame:
    """The study's table, in which a row that equals one on the frontier is "tied", and not "dominated"."""
    table = study.table
    best = set(table["name"][table["status"] == "frontier"])
    equals = {name for names in study.ties if best.intersection(names) for name in names} - best
    return table.assign(status=table["status"].mask(table["name"].isin(equals), "tied"))


def tie_words(study: "Study") -> list[str]:
    """A paragraph on the ties in cost and effect, and on a tie for the largest net benefit, if there are any."""
    ties, table = study.ties, study.table
    sentences = [
        f"{listed(map(quoted, names))} are tied, with the same cost and effect." for names in ties[:_MOST_TIES]
    ]
    if len(ties) > _MOST_TIES:
        sentences.append(f"There are {len(ties) - _MOST_TIES} more ties; --json lists them.")
    if study.choice is not None:
        size = _ROUNDING * (table["cost"].abs() + table["net_benefit"].abs())
        level = list(table["name"][np.abs(table["net_benefit"] - table["net_benefit"].max()) <= size])
        if len(level) > 1 and not any(set(level) <= set(names) for names in ties):
            sentences.append(
                f"At this price {listed(map(quoted, level))} are tied for the largest net benefit, so any of them is "
                "as good a choice."
            )
    return [" ".join(sentences)] if sentences else []
