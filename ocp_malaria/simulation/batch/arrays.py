"""A CasADi function evaluated for many runs at once, with a column a run."""

import operator
import threading
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import casadi as ca
import numpy as np

from ...model.compiled import Array, call

# From this many runs on, a NumPy call for each instruction is quicker than CasADi's own pass for each run.
_WIDE = 200


def _as_number(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: test(*values) * 1.0


_OPERATIONS: dict[int, Callable[..., Any]] = {
    **{getattr(ca, f"OP_{name.upper()}"): getattr(operator, name) for name in ("add", "sub", "mul", "neg")},
    **{
        getattr(ca, f"OP_{name.upper()}"): getattr(np, name)
        for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "log1p", "expm1")
        + ("fabs", "sign", "floor", "ceil", "fmin", "fmax", "fmod")
    },
    **{getattr(ca, f"OP_{name.upper()}"): _as_number(getattr(operator, name)) for name in ("lt", "le", "eq", "ne")},
    **{getattr(ca, f"OP_{name.upper()}"): _as_number(getattr(np, f"logical_{name}")) for name in ("and", "or", "not")},
    ca.OP_DIV: operator.truediv,
    ca.OP_POW: np.power,
    ca.OP_CONSTPOW: np.power,
    ca.OP_SQ: np.square,
    ca.OP_INV: np.reciprocal,
    ca.OP_TWICE: lambda value: value + value,
    ca.OP_IF_ELSE_ZERO: lambda condition, value: np.where(condition, value, 0.0),
}


class Vectorised:
    """Each input has a column a run, or one column that all runs share. There is one output."""

    def __init__(self, inputs: list[ca.SX], output: ca.SX) -> None:
        self.function = ca.Function("many", inputs, [ca.densify(output)], {"cse": True})
        self.sizes, self.size = [each.numel() for each in inputs], output.numel()
        self._buffers: dict[tuple[int, int], Any] = {}

    def __call__(self, out: Array, *inputs: Array) -> Array:
        """Fill `out`, which has a column a run."""
        if out.shape[1] < _WIDE or self._program is None:
            return self._run_by_run(out, inputs)
        constants, steps = self._program
        work = [*constants, *(row for each in inputs for row in (each[:, 0] if each.shape[1] == 1 else each))]
        for operation, target, first, second in steps:
            if operation is None:
                out[target] = work[first]
            else:
                work[target] = operation(work[first]) if second is None else operation(work[first], work[second])
        return out

    def _run_by_run(self, out: Array, inputs: tuple[Array, ...]) -> Array:
        count = out.shape[1]
        room = count if count < 8 else -(-count // 8) * 8  # Few sizes, as each has a function of its own.
        key = room, threading.get_ident()
        if key not in self._buffers:
            mapped = self.function.map(room)
            buffer, run = mapped.buffer()
            arguments, result = [np.ones((room, size)) for size in self.sizes], np.empty((room, self.size))
            for k, each in enumerate(arguments):
                if each.size:
                    buffer.set_arg(k, each.data)
            if result.size:
                buffer.set_res(0, result.data)
            self._buffers[key] = (run, arguments, result, buffer, mapped)
        run, arguments, result, *_ = self._buffers[key] if room <= _WIDE else self._buffers.pop(key)
        for argument, each in zip(arguments, inputs):
            argument[:count] = each.T
        run()
        out[:] = result[:count].T
        return out

    @cached_property
    def _program(self) -> tuple[list[Any], list[tuple[Any, int, int, int | None]]] | None:
        """Registers and constants, and the steps that act on them; None if NumPy lacks an instruction."""
        function = self.function
        codes = [function.instruction_id(k) for k in range(function.n_instructions())]
        if not {*codes} <= {*_OPERATIONS, ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT, ca.OP_CALL}:
            return None
        spare, nodes = function.sz_w(), function.instructions_sx() if ca.OP_CALL in codes else None
        work: list[Any] = [None] * (spare + 1)
        offsets = len(work) + codes.count(ca.OP_CONST) + np.cumsum([0, *self.sizes])
        steps: list[tuple[Any, int, int, int | None]] = []
        place: dict[int, int] = {}  # Where each register's value is: inputs and constants are read where they lie.
        for k, code in enumerate(codes):
            sources, targets = function.instruction_input(k), function.instruction_output(k)
            if code == ca.OP_CONST:
                place[targets[0]] = len(work)
                work.append(np.float64(function.instruction_constant(k)))
            elif code == ca.OP_INPUT:
                place[targets[0]] = int(offsets[sources[0]]) + sources[1]
            elif code == ca.OP_OUTPUT:
                steps.append((None, targets[1], place[sources[0]], None))
            elif code == ca.OP_CALL and nodes is not None:  # A look-up in a series, which has one argument.
                steps.append((partial(_looked_up, nodes[k].which_function()), spare, place[sources[0]], None))
                used = [(row, target) for row, target in enumerate(targets) if target >= 0]
                steps += [(operator.itemgetter(row), target, spare, None) for row, target in used]
                place |= {target: target for _, target in used}
            else:
                second = place[sources[1]] if len(sources) > 1 else None
                steps.append((_OPERATIONS[code], targets[0], place[sources[0]], second))
                place[targets[0]] = targets[0]
        return work, steps


def _looked_up(function: ca.Function, values: Array) -> Array:
    result = call(function if np.ndim(values) == 0 else function.map(len(values)), values)
    assert result is not None  # Arithmetic cannot fail; it gives NaN.
    return result[0].T.reshape(-1, *np.shape(values))


def columns(values: Array, runs: Array) -> Array:
    """The columns of some runs, out of an array that may have one column for all."""
    return values if values.shape[-1] == 1 else values[..., runs]
