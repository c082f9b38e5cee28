"""A CasADi function evaluated for many runs at once, with a column a run."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import casadi as ca
import numpy as np

from ...model.compiled import Array, call

# From this many runs on, a NumPy call for each instruction is quicker than CasADi's own pass for each run.
_WIDE = 100
_BUNDLE = 8  # Fewer runs are padded to a multiple of this, as each count has a function of its own.

_SAME_NAME = ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "log1p", "expm1")
_NAMES = {
    **{name: name for name in (*_SAME_NAME, "add", "fabs", "sign", "floor", "ceil", "fmin", "fmax", "fmod")},
    **{name: f"logical_{name}" for name in ("and", "or", "not")},
    **{name: f"arc{name[1:]}" for name in ("asin", "acos", "atan", "atan2")},
    **{"sub": "subtract", "mul": "multiply", "div": "divide", "neg": "negative", "inv": "reciprocal", "sq": "square"},
    **{"pow": "power", "constpow": "power", "lt": "less", "le": "less_equal", "eq": "equal", "ne": "not_equal"},
}
# Each takes its arguments, and then the array to fill.
_OPERATIONS: dict[int, Callable[..., Any]] = {
    **{getattr(ca, f"OP_{theirs.upper()}"): getattr(np, ours) for theirs, ours in _NAMES.items()},
    ca.OP_TWICE: lambda value, out: np.add(value, value, out),
    ca.OP_IF_ELSE_ZERO: lambda condition, value, out: np.copyto(out, np.where(condition, value, 0.0)),
}


class Vectorised:
    """Each input has a column a run, or one column that all runs share. There is one output."""

    def __init__(self, inputs: list[ca.SX], output: ca.SX) -> None:
        self.function = ca.Function("many", inputs, [ca.densify(output)], {"cse": True})
        self.sizes, self.size = [each.numel() for each in inputs], output.numel()
        self._evaluators: dict[Any, Callable[[Array, tuple[Array, ...]], None]] = {}
        self._codes: list[int] = []

    def __call__(self, out: Array, *inputs: Array) -> Array:
        """Fill `out`, which has a column a run."""
        count = out.shape[1]
        kind = -(-count // _BUNDLE) * _BUNDLE if count < _WIDE else tuple(each.shape[1] == 1 for each in inputs)
        key = kind, threading.get_ident()  # An evaluator has its own memory to work in.
        if key not in self._evaluators:
            self._evaluators[key] = self._evaluator(kind)
        self._evaluators[key](out, inputs)
        return out

    def _evaluator(self, kind: int | tuple[bool, ...]) -> Callable[[Array, tuple[Array, ...]], None]:
        function = self.function
        if isinstance(kind, int):
            return _RunByRun(function, kind)
        self._codes = self._codes or [function.instruction_id(k) for k in range(function.n_instructions())]
        known = {*self._codes} <= {*_OPERATIONS, ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT, ca.OP_CALL}
        return (
            _Program(function, self._codes, kind)
            if known
            else lambda out, inputs: _RunByRun(function, out.shape[1])(out, inputs)
        )


class _RunByRun:
    """CasADi's own evaluation, for up to `room` runs."""

    def __init__(self, function: ca.Function, room: int) -> None:
        self.mapped = function.map(room)
        self.buffer, self.run = self.mapped.buffer()
        self.arguments = [np.ones((room, function.numel_in(k))) for k in range(function.n_in())]
        self.result = np.empty((room, function.numel_out(0)))
        for k, each in enumerate(self.arguments):
            if each.size:
                self.buffer.set_arg(k, each.data)
        if self.result.size:
            self.buffer.set_res(0, self.result.data)

    def __call__(self, out: Array, inputs: tuple[Array, ...]) -> None:
        count = out.shape[1]
        for argument, each in zip(self.arguments, inputs):
            argument[:count] = each.T
        self.run()
        out[:] = self.result[:count].T


class _Program:
    """The function's instructions as NumPy calls. What all runs share is computed once, in arrays with no axis.

    The steps name places in one list: the inputs' rows, the output's rows, the registers, and the shared numbers.
    """

    def __init__(self, function: ca.Function, codes: list[int], shared: tuple[bool, ...]) -> None:
        offsets = np.cumsum([0, *map(function.numel_in, range(function.n_in())), function.numel_out(0)]).tolist()
        self.memory, self.registers = np.empty((function.sz_w(), 0)), list[Array]()
        self.numbers: list[Array] = []
        self.steps: list[tuple[Callable[..., Any], int, int | None, int]] = []
        numbers = offsets[-1] + function.sz_w()
        same = {k for j, flag in enumerate(shared) if flag for k in range(offsets[j], offsets[j + 1])}
        place: dict[int, int] = {}  # Where each register's value is. Inputs are read where they lie.
        nodes = function.instructions_sx() if ca.OP_CALL in codes else None

        def number(value: float = 0.0) -> int:
            self.numbers.append(np.array(value))
            return numbers + len(self.numbers) - 1

        def step(operation: Callable[..., Any], sources: list[int], register: int) -> None:
            alike = all(each in same or each >= numbers for each in sources)
            place[register] = number() if alike else offsets[-1] + register
            self.steps.append((operation, sources[0], sources[1] if len(sources) > 1 else None, place[register]))

        for k, code in enumerate(codes):
            sources, targets = function.instruction_input(k), function.instruction_output(k)
            if code == ca.OP_CONST:
                place[targets[0]] = number(function.instruction_constant(k))
            elif code == ca.OP_INPUT:
                place[targets[0]] = offsets[sources[0]] + sources[1]
            elif code == ca.OP_OUTPUT:
                row, source = offsets[-2] + targets[1], place[sources[0]]
                if codes[k - 1] in _OPERATIONS and self.steps[-1][-1] == source and offsets[-1] <= source < numbers:
                    self.steps[-1], place[sources[0]] = (*self.steps[-1][:-1], row), row  # It is made in place.
                else:
                    self.steps.append((np.positive, source, None, row))
            elif code == ca.OP_CALL and nodes is not None:  # A look-up in a series, which has one argument.
                look, source = _LookUp(nodes[k].which_function()), place[sources[0]]
                self.steps.append((look.up, source, None, source))
                for row, target in enumerate(targets):
                    if target >= 0:
                        step(partial(look.row, row), [source], target)
            else:
                step(_OPERATIONS[code], [place[each] for each in sources], targets[0])

    def __call__(self, out: Array, inputs: tuple[Array, ...]) -> None:
        count = out.shape[1]
        if self.memory.shape[1] < count:
            self.memory = np.empty((len(self.memory), count))
        if not self.registers or len(self.registers[0]) != count:
            self.registers = list(self.memory[:, :count])
        work: list[Array] = []
        for each in inputs:
            work += [each[k, 0, ...] for k in range(len(each))] if each.shape[1] == 1 else list(each)
        work += [*out, *self.registers, *self.numbers]
        for operation, first, second, target in self.steps:
            if second is None:
                operation(work[first], work[target])
            else:
                operation(work[first], work[second], work[target])


class _LookUp:
    def __init__(self, function: ca.Function) -> None:
        self.function = function

    def up(self, values: Array, _: Array) -> None:
        found = call(self.function.map(values.size) if values.ndim else self.function, values)
        assert found is not None  # Arithmetic cannot fail; it gives NaN.
        self.rows = found[0].T.reshape(-1, *values.shape)

    def row(self, row: int, _: Array, out: Array) -> None:
        out[...] = self.rows[row]


def columns(values: Array, runs: Array) -> Array:
    """The columns of some runs, out of an array that may have one column for all."""
    return values if values.shape[-1] == 1 else values.take(runs, axis=-1)
