"""Locating many changes at once, each between two points."""

from collections.abc import Callable

import numpy as np

from ..model.compiled import Array


def narrowed(unchanged: Callable[[Array], Array], left: Array, right: Array, halvings: int) -> tuple[Array, Array]:
    """The brackets, halved so often. `unchanged` says of a point in each whether it is still as at the left end."""
    for _ in range(halvings if len(left) else 0):
        middle = (left + right) / 2
        same = unchanged(middle)
        left, right = np.where(same, middle, left), np.where(same, right, middle)
    return left, right
