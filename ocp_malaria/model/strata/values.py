"""Values for the cells of an array: one for all, nested lists by position, or a table that is matched by label."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from .axes import Axes, Axis, broadcast_index, describe_axes, shape_of, size_of

_MOST_LISTED = 5


def is_data(value: Any) -> bool:
    """Say whether this is a list, an array, a dictionary, a Series or a frame."""
    return isinstance(value, list | tuple | range | Mapping) or bool(np.ndim(value) if hasattr(value, "ndim") else 0)


def arrange(value: Any, axes: Axes, what: str) -> tuple[Axes, list[Any]]:
    """Return those of `axes` that the data run along, and an entry for each of their cells."""
    if hasattr(value, "columns"):
        rows = _keys(value.index)
        entries = [(*row, column) for row in rows for column in value.columns], value.to_numpy(object).ravel()
        if value.shape[1] == 1 and not any(each.labels == (str(value.columns[0]),) for each in axes):
            return arrange(value.iloc[:, 0], axes, what)
        return _by_label(*entries, [*value.index.names, value.columns.name], axes, what)
    if hasattr(value, "index") and hasattr(value, "to_numpy"):
        return _by_label(_keys(value.index), value.to_numpy(object), value.index.names, axes, what)
    if isinstance(value, Mapping):
        flat = dict(_flatten(value))
        return _by_label(list(flat), list(flat.values()), [], axes, what)
    array = np.array(value.tolist() if hasattr(value, "tolist") else value, dtype=object)
    if array.shape == shape_of(axes):
        return axes, array.ravel().tolist()
    fitting = [each for each in axes if array.shape == (len(each),)]
    if len(fitting) != 1:
        cure = "; that fits more than one axis, so give labels, as a dictionary or a Series" * bool(fitting)
        shapes = (" by ".join(map(str, each)) for each in (array.shape, shape_of(axes)))
        raise InputError(f"{what} has {next(shapes)} values, but needs {next(shapes)}: {describe_axes(axes)}{cure}")
    return (fitting[0],), array.tolist()


def values_over(value: Any, axes: Axes, what: str) -> list[Any]:
    """Return an entry for every cell of `axes`."""
    own, entries = arrange(value, axes, what) if is_data(value) else ((), [value])
    return [entries[k] for k in broadcast_index(own, axes).tolist()]


def _keys(index: Any) -> list[tuple[Any, ...]]:
    return [key if isinstance(key, tuple) else (key,) for key in index]


def _flatten(values: Mapping[Any, Any]) -> Any:
    for key, value in zip(_keys(values), values.values()):
        inner = _flatten(value) if isinstance(value, Mapping) else [((), value)]
        yield from (((*key, *rest), entry) for rest, entry in inner)


def _by_label(
    keys: Sequence[tuple[Any, ...]], entries: Any, names: Sequence[Any], axes: Axes, what: str
) -> tuple[Axes, list[Any]]:
    if len({len(key) for key in keys}) != 1:
        raise InputError(f"{what} needs the same number of labels for each value: {describe_axes(axes)}")
    columns, found = [[str(label).strip() for label in column] for column in zip(*keys)], list[Axis]()
    for k, labels in enumerate(columns):
        free = [each for each in axes if each not in found]
        called = [each for each in free if names and each.name == names[k]]
        found.append(_axis_with(labels, called or free, len(columns) == len(axes), what))
    places = np.ravel_multi_index(
        [[axis.places[each] for each in column] for axis, column in zip(found, columns)], shape_of(tuple(found))
    )
    counts = np.bincount(places, minlength=size_of(tuple(found)))
    for cell in np.flatnonzero(counts != 1)[:1]:
        labels = [axis.labels[k] for axis, k in zip(found, np.unravel_index(cell, shape_of(tuple(found))))]
        raise InputError(f"{what} has {counts[cell] or 'no'} values for {', '.join(labels)}, and needs one")
    return tuple(found), [entries[k] for k in np.argsort(places)]


def _axis_with(labels: list[str], axes: Sequence[Axis], in_order: bool, what: str) -> Axis:
    """Return the axis that has these labels. If several do, and every axis is given, they are taken `in_order`."""
    given = dict.fromkeys(labels)
    same = [each for each in axes if each.places.keys() == given.keys()]
    if len(same) > 1 and not in_order:
        raise InputError(f"the labels of {what} fit both {same[0]} and {same[1]}; name its index after one")
    if same:
        return same[0]
    if not axes:
        raise InputError(f"{what} has more levels of labels than there are axes")
    nearest = max(axes, key=lambda each: len(each.places.keys() & given))
    extra, lacking = (
        [each for each in given if each not in nearest.places],
        [each for each in nearest.labels if each not in given],
    )
    faults = [f"{verb} {', '.join(some[:_MOST_LISTED])}" for verb, some in (("has", extra), ("lacks", lacking)) if some]
    raise InputError(f"the labels of {what} do not match the axis {nearest}: it {', and '.join(faults)}")
