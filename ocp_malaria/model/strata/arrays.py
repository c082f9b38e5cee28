"""The arrays that a user computes with, and the words that make them: `stratified` and `named`."""

import operator
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse
from sympy.core.symbol import Str

from ...errors import InputError, unknown
from .axes import MOST_STATES, Axes, Axis, describe_axes, merge_axes, size_of
from .cells import Element
from .templates import Along, Datum, Family, Linear, Named, Stack, axes_of, selection_of, stack
from .values import arrange, is_data


def _operator(combine: Callable[[Any, Any], Any], reflected: bool = False) -> Any:
    def apply(self: "Stratified", other: Any) -> "Stratified":
        return self.apply(combine, *((other, self) if reflected else (self, other)))

    return apply


class Stratified(sp.Expr):
    """An array of expressions. It goes wherever a SymPy expression goes, and broadcasts by its axes' names."""

    is_commutative, is_number = True, False
    _op_priority, __pandas_priority__, __array_ufunc__ = 12.0, 5000, None  # Their operators then defer to ours.
    __iter__ = None

    __add__, __radd__ = _operator(operator.add), _operator(operator.add, True)
    __sub__, __rsub__ = _operator(operator.sub), _operator(operator.sub, True)
    __mul__, __rmul__ = _operator(operator.mul), _operator(operator.mul, True)
    __truediv__, __rtruediv__ = _operator(operator.truediv), _operator(operator.truediv, True)
    __pow__, __rpow__ = _operator(operator.pow), _operator(operator.pow, True)

    def __neg__(self) -> "Stratified":
        return self * -1

    @property
    def template(self) -> sp.Expr:
        return self.args[0]

    @property
    def axes(self) -> Axes:
        return self.args[1].value

    @property
    def name(self) -> str:
        return str(self.template)

    def sum(self, *axes: Axis | str) -> Any:
        """Add up along these axes, or along all."""
        result = self
        for axis in map(self._axis, axes or self.axes):
            result = result._along(Linear("sum", axis, None))
        return result

    def next(self, axis: Axis | str | None = None) -> "Stratified":
        """Return each stratum's value in the next one, or 0. `Flow(x, x.next(age), rate)` is ageing."""
        return self._along(Linear("next", self._axis(axis), self._axis(axis)))

    def previous(self, axis: Axis | str | None = None) -> "Stratified":
        """Return each stratum's value in the one before it, or 0."""
        return self._along(Linear("previous", self._axis(axis), self._axis(axis)))

    def __getitem__(self, key: Any) -> Any:
        """A label takes one stratum, and a list of labels takes several."""
        keys, result = key if isinstance(key, tuple) else (key,), self
        for k, each in enumerate(keys):
            if isinstance(each, slice):
                raise InputError(f"{self} is read by label, as in x['child'] or x[['child', 'adult']], not by a slice")
            labels = [str(label) for label in (each if is_data(each) else [each])]
            axis = self.axes[k] if len(keys) == len(self.axes) and labels[0] in self.axes[k].places else None
            axis = axis or result._axis_with(labels[0])
            chosen = Axis(axis.name, sorted(labels, key=axis.place_of))
            result = result._along(
                Linear("match", axis, chosen) if is_data(each) else Linear("pick", axis, None, *labels)
            )
            if not isinstance(result, Stratified) and k + 1 < len(keys):
                raise InputError(f"{self} has {len(self.axes)} axes, but is given {len(keys)} labels")
        cell = None if isinstance(result, Stratified) else selection_of(result)
        return cell[0].cells[cell[1][0]] if cell and cell[1][0] >= 0 else result

    def apply(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Apply a function, cell by cell, to arguments of which this array is one."""
        arguments = tuple(
            _from_data(each, self.axes, f"the list or table beside {self}") if is_data(each) else each
            for each in arguments
        )
        templates = [template_of(sp.sympify(each, strict=True)) for each in arguments]
        axes = merge_axes([*(getattr(each, "axes", ()) for each in arguments), *map(axes_of, templates)])
        return wrap(function(*templates), axes)

    def __matmul__(self, other: Any) -> Any:
        """Multiply and add along this array's last axis."""
        if not isinstance(other, sp.Expr) or other.is_Matrix:
            return self.__rmatmul__(other.T if hasattr(other, "T") else np.transpose(np.array(other, dtype=object)))
        other, last = stratified(other), self.axes[-1]
        if last not in other.axes and len(self.axes) == 1:
            raise InputError(f"{self} is over {last}, which {other} lacks: it is over {describe_axes(other.axes)}")
        if last not in other.axes:
            other = other._along(Linear("match", other._axis(Axis(last.name.removesuffix("'"), last.labels)), last))
        result, twin = (self * other).sum(last), _twin(last)
        return result._along(Linear("match", twin, last)) if twin in getattr(result, "axes", ()) else result

    def __rmatmul__(self, matrix: Any) -> Any:
        if isinstance(matrix, sp.Expr) and not matrix.is_Matrix:
            return stratified(matrix) @ self
        shape = np.shape(matrix)
        fitting = [each for each in self.axes if shape == (len(each),) * 2]
        if len(fitting) != 1:
            cure = "; say which with stratified(matrix, axis, axis) @ x" * bool(fitting)
            raise InputError(
                f"a matrix of {' by '.join(map(str, shape))} must be square and fit just one axis of {self}, "
                f"which is over {describe_axes(self.axes)}{cure}"
            )
        try:
            entries = sparse.csr_array(matrix if sparse.issparse(matrix) else _unlabelled_numbers(matrix))
        except TypeError:
            return stratified(matrix, fitting[0], fitting[0]) @ self
        if not np.isfinite(entries.data).all():
            raise InputError(f"the matrix that multiplies {self} has an entry that is not finite")
        return self._along(Linear("matrix", fitting[0], fitting[0], entries=entries))

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise InputError(
            f"NumPy and pandas cannot compute with {self}. Use SymPy's functions, and for a labelled matrix write "
            "stratified(frame, axis, axis) @ x"
        )

    def _along(self, linear: Linear) -> Any:
        axes = tuple(filter(None, (linear.target if each == linear.source else each for each in self.axes)))
        return wrap(Along(linear, self.template), axes)

    def _axis(self, axis: Axis | str | None) -> Axis:
        if axis is None and len(self.axes) == 1:
            return self.axes[0]
        for each in self.axes:
            whole = isinstance(axis, Axis) and axis.name == each.name and set(each.labels) <= set(axis.labels)
            if whole or axis == each.name:  # Some strata of an axis still answer to the axis.
                return each
        lacks = "needs to be told which axis" if axis is None else f"has no axis {axis}"
        raise InputError(f"{self} {lacks}: it is over {describe_axes(self.axes)}")

    def _axis_with(self, label: str) -> Axis:
        found = [each for each in self.axes if label in each.places]
        if len(found) > 1:
            raise InputError(f"the label {label!r} is in both {found[0]} and {found[1]}; give one for each axis")
        if not found:
            raise unknown("label", label, (label for each in self.axes for label in each.labels), str(self))
        return found[0]

    def _sympystr(self, printer: Any) -> str:
        return printer.parenthesize(self.template, 1000, strict=True)

    _latex = _sympystr


def _unlabelled_numbers(matrix: Any) -> Any:
    if hasattr(matrix, "columns"):
        raise TypeError
    return np.array(matrix, float)


def _twin(axis: Axis) -> Axis:
    """Return the second copy of an axis, which a square matrix needs."""
    return Axis(axis.name + "'", axis.labels)


def wrap(template: sp.Expr, axes: Axes) -> Any:
    """Return an array, or the template itself if it has no axes."""
    return Stratified(template, Datum(axes)) if axes else template


@lru_cache(maxsize=4096)
def template_of(value: sp.Basic) -> Any:
    """Return an expression with the templates of its arrays in their place."""
    if isinstance(value, Stratified):
        return value.template
    if isinstance(value, Element | Named | Along | Stack):
        return value
    parts = tuple(map(template_of, value.args))
    return value if parts == value.args else value.func(*parts)


def _from_data(data: Any, axes: Axes, what: str) -> Stratified:
    own, entries = arrange(data, axes, what)
    try:
        entries = [template_of(sp.sympify(each, strict=True)) for each in entries]
        entries = [sp.Integer(each) if each.is_Float and float(each) in (0, 1) else each for each in entries]
    except sp.SympifyError as error:
        raise InputError(f"{what} must be numbers or expressions, not {error.expr!r}") from None
    if any(not isinstance(each, sp.Expr) or axes_of(each) for each in entries):
        raise InputError(f"each entry of {what} must be a single number or expression")
    return Stratified(stack(own, entries), Datum(axes))


def stratified(names: Any, *axes: Axis) -> Any:
    """Return an array of symbols for each name, as in `S, I = stratified("S I", age, patch)`.

    Given numbers or an expression in place of names, it returns those as one array. A square matrix has its axis twice.
    """
    if not all(isinstance(each, Axis) for each in axes):
        raise InputError(f"stratified takes names and then axes, as in stratified('S I', age), not {axes!r}")
    axes = tuple(_twin(each) if each in axes[:k] else each for k, each in enumerate(axes))
    if len(merge_axes([axes])) < len(axes):
        raise InputError("an array may have one axis twice, but no more often")
    if isinstance(names, sp.Expr) and not names.is_Matrix:
        axes = merge_axes([axes, getattr(names, "axes", ()), axes_of(template_of(names))])
    if not axes:
        raise InputError(f"stratified({names!r}) needs an axis, such as Axis('age', ['child', 'adult'])")
    if not isinstance(names, str):
        data = is_data(names) or isinstance(names, sp.MatrixBase)
        return _from_data(names, axes, "the data") if data else wrap(template_of(sp.sympify(names, strict=True)), axes)
    if size_of(axes) > MOST_STATES:
        raise InputError(f"{names} would have {size_of(axes):,} symbols each; the limit is {MOST_STATES:,}")
    arrays = tuple(wrap(Family(name, axes), axes) for name in names.replace(",", " ").split())
    return arrays[0] if len(arrays) == 1 else arrays


def named(name: str, expr: Any) -> Any:
    """Return a term that keeps its name in equations and adjoints, and that results can be read by."""
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"named takes a name and then an expression, as in named('N', S + I), not {name!r}")
    if isinstance(expr, str | bool) or not isinstance(expr, sp.Expr | int | float) or getattr(expr, "is_Matrix", False):
        raise InputError(f"the term {name!r} must be a number or a SymPy expression, not {expr!r}")
    template = template_of(sp.S(expr))
    axes = expr.axes if isinstance(expr, Stratified) else axes_of(template)
    return wrap(Named(Str(name), Datum(axes), template), axes)
