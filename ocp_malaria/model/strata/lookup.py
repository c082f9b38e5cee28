"""What a name such as I, I[coast] or I[child,coast] stands for, wherever a user may give one."""

from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from ...errors import InputError
from .arrays import Stratified, template_of, wrap
from .axes import Axes, describe_axes, merge_axes
from .cells import cells_of, spread, written_out
from .templates import Family, Named, axes_of, selection_of
from .values import values_over

Arrays = Mapping[str, Family | Named]


def resolve(arrays: Arrays, key: Any) -> Any:
    """Return the array, the part of it or the cell that a name stands for. Any other key is returned as it is."""
    if not isinstance(key, str):
        return key
    name, bracket, labels = key.partition("[")
    if key in arrays:
        return wrap(arrays[key], arrays[key].axes)
    if name not in arrays or not arrays[name].axes or not labels.endswith("]"):
        return key
    whole, parts = wrap(arrays[name], arrays[name].axes), list[str]()
    known = {label for each in whole.axes for label in each.labels}
    for piece in labels[:-1].split(","):  # A label may itself have a comma.
        if parts and parts[-1].strip() not in known:
            parts[-1] += f",{piece}"
        else:
            parts.append(piece)
    return whole[tuple(each if each in known else each.strip() for each in parts)]


def symbols_of(array: Stratified) -> list[sp.Symbol]:
    """Return the cells of an array of symbols, or of a part of one."""
    found = selection_of(array.template)
    if not found or (found[1] < 0).any():
        raise InputError(f"{array} is a formula, and only symbols or some of their strata can stand here")
    return spread(array.template, array.axes, lambda _: [found[0].cells[k] for k in found[1]])


def expand_names(arrays: Arrays, keys: Iterable[Any]) -> list[Any]:
    """Return the keys, with the cells of each array in its place."""
    found = (resolve(arrays, key) for key in keys)
    return [cell for key in found for cell in (symbols_of(key) if isinstance(key, Stratified) else [key])]


def expand_values(arrays: Arrays, values: Mapping[Any, Any], what: str, whole: Any = ()) -> dict[Any, Any]:
    """Return a dictionary with an entry for each cell. A value of the type `whole` is no array, but one for all."""
    result: dict[Any, Any] = {}
    for given, value in values.items():
        if isinstance(key := resolve(arrays, given), Stratified):
            symbols = symbols_of(key)
            entries = (
                [value] * len(symbols) if isinstance(value, whole) else entries_of(value, key.axes, f"{what} {key}")
            )
            result.update(zip(symbols, entries))
        else:
            result[key] = entries_of(value, (), f"{what} {key}")[0] if isinstance(value, sp.Expr) else value
    return result


def entries_of(value: Any, axes: Axes, what: str) -> list[Any]:
    """Return a number or a written expression for each cell of `axes`."""
    if not isinstance(value, sp.Expr):
        entries = values_over(value, axes, what)
        return [entries_of(each, (), what)[0] if isinstance(each, sp.Expr) else each for each in entries]
    return [written_out(each) for each in spread(fitted(value, axes, what), axes, cells_of)]


def expand_bounds(bounds: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return bounds for each cell. Each end of a pair may be an array, or there may be a pair for each label."""
    result: dict[Any, Any] = {}
    for key, pair in bounds.items():
        symbols, axes = (symbols_of(key), key.axes) if isinstance(key, Stratified) else ([key], ())
        what, listed = f"a bound of {key}", isinstance(pair, list | tuple)
        if listed and axes and any(isinstance(end, tuple) for end in pair):
            raise InputError(
                f"the bounds of {key} are (lows, highs), each a number or a list; or a dictionary of pairs"
            )
        if listed and len(pair) == 2 and (axes or any(isinstance(end, sp.Expr) for end in pair)):
            pairs: Any = zip(*(entries_of(end, axes, what) for end in pair))
        else:
            pairs = values_over(pair, axes, what) if axes and not listed else [pair] * len(symbols)
        result.update(zip(symbols, pairs))
    return result


def fitted(value: sp.Basic, axes: Axes, what: str) -> Any:
    """Return the template of an expression, which may have no axis but these."""
    own = axes_of(template := template_of(value))
    if extra := [each for each in merge_axes([axes, own]) if each not in axes]:
        raise InputError(
            f"{what} is over {describe_axes(own)}, but must be over {describe_axes(axes)}; "
            f"add it up along {describe_axes(extra)} with .sum(), or take one label"
        )
    return template
