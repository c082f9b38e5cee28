"""An axis names one way of dividing a population. Arrays are matched by their axes' names, never by position."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, unknown

MOST_STATES = 50_000
_MOST_CELLS = 2_000_000  # Of any one expression, such as a full matrix over 1,400 patches.
_MOST_SHOWN = 6


@dataclass(frozen=True, order=True, repr=False)
class Axis:
    """A way of dividing a population, such as `Axis("age", ["child", "adult"])`. A count `n` gives labels 1 to n."""

    name: str
    labels: Any

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise InputError(f"an axis needs a name in text, as in Axis('age', ['child', 'adult']), not {self.name!r}")
        given = range(1, self.labels + 1) if isinstance(self.labels, int | np.integer) else self.labels
        if isinstance(given, str | set | frozenset) or not isinstance(given, Iterable):
            raise InputError(f"the labels of the axis {self.name} must be a list or a count, not {given!r}")
        vars(self)["labels"] = labels = tuple(map(str, islice(given, MOST_STATES + 1)))
        if not 0 < len(labels) <= MOST_STATES:
            raise InputError(f"the axis {self.name} must have 1 to {MOST_STATES:,} labels")
        for label in (each for k, each in enumerate(labels) if self.places[each] != k):
            raise InputError(f"the axis {self.name} has the label {label!r} twice")

    @cached_property
    def places(self) -> dict[str, int]:
        return {label: k for k, label in enumerate(self.labels)}

    def place_of(self, label: object) -> int:
        """Return the position of a label."""
        if str(label) not in self.places:
            raise unknown("label", label, self.labels, f"the axis {self.name}")
        return self.places[str(label)]

    def __len__(self) -> int:
        return len(self.labels)

    def __hash__(self) -> int:
        return hash((self.name, len(self.labels)))

    def __repr__(self) -> str:
        more = f" and {len(self) - _MOST_SHOWN:,} more" if len(self) > _MOST_SHOWN else ""
        return f"{self.name} ({', '.join(self.labels[:_MOST_SHOWN])}{more})"


Axes = tuple[Axis, ...]


def shape_of(axes: Axes) -> tuple[int, ...]:
    return tuple(map(len, axes))


def size_of(axes: Axes) -> int:
    return math.prod(map(len, axes))


def merge_axes(groups: Iterable[Axes]) -> Axes:
    """Return the axes of arrays that are combined, in the order of the array that has the most."""
    found: dict[str, Axis] = {}
    for axis in (each for group in sorted(groups, key=len, reverse=True) for each in group):
        if found.setdefault(axis.name, axis) != axis:
            raise InputError(f"the axes {found[axis.name]} and {axis} have one name but differ in their labels")
    if size_of(axes := tuple(found.values())) > _MOST_CELLS:
        raise InputError(f"an array over {describe_axes(axes)} is too large; the limit is {_MOST_CELLS:,} entries")
    return axes


def describe_axes(axes: Sequence[Axis]) -> str:
    return " by ".join(map(repr, axes)) or "no axis"


@lru_cache(maxsize=256)
def broadcast_index(source: Axes, target: Axes) -> NDArray[np.int_]:
    """Return, for each cell of an array over `target`, the cell of one over `source` that it repeats."""
    order = [source.index(each) for each in target if each in source]
    index = np.arange(size_of(source)).reshape(shape_of(source)).transpose(order)
    return np.broadcast_to(
        index.reshape([len(each) if each in source else 1 for each in target]), shape_of(target)
    ).ravel()


def cell_names(name: str, axes: Axes) -> list[str]:
    """Return names such as I[child,coast], with the last axis running fastest."""
    return [f"{name}[{','.join(labels)}]" for labels in product(*(each.labels for each in axes))] if axes else [name]
