"""A compiled function applied to arrays, over runs and over steps."""

import ctypes
import struct
from collections.abc import Callable, Sequence
from functools import cache, cached_property

import casadi as ca
import numpy as np

from ..model.compiled import Array
from .formulas import compile_formulas
from .machine import Code, lane_count
from .translation import ENTRY, compile_function

LANES = 8  # The widest vector. Callers that fill this many runs get the same results on any processor.
_LONGEST_WRITTEN_OUT = 12_000  # Instructions. The code of a longer function would not stay in the cache.

# For each step and each vector of runs: point the table's entries at their numbers, and call the function. An entry
# holds that address, the stride of its elements, its first address, and the strides of its steps and of its runs.
# The last vector overlaps the one before it, so that nothing is read or written past an array's end.
_LOOP = f"""
define void @main(ptr %function, ptr %work, ptr %table, i64 %arguments, i64 %steps, i64 %runs, i64 %width) nounwind {{
entry:
  %last = sub i64 %runs, %width
  br label %step
step:
  %k = phi i64 [0, %entry], [%next.k, %stepped]
  br label %vector
vector:
  %r = phi i64 [0, %step], [%next.r, %call]
  %inside = icmp slt i64 %r, %last
  %run = select i1 %inside, i64 %r, i64 %last
  br label %argument
argument:
  %j = phi i64 [0, %vector], [%next.j, %argument]
  %here = getelementptr [{ENTRY} x i64], ptr %table, i64 %j
  %at.first = getelementptr i64, ptr %here, i64 2
  %at.step = getelementptr i64, ptr %here, i64 3
  %at.run = getelementptr i64, ptr %here, i64 4
  %first = load i64, ptr %at.first
  %by.step = load i64, ptr %at.step
  %by.run = load i64, ptr %at.run
  %down = mul i64 %by.step, %k
  %across = mul i64 %by.run, %run
  %offset = add i64 %down, %across
  %address = add i64 %first, %offset
  store i64 %address, ptr %here
  %next.j = add i64 %j, 1
  %more.j = icmp slt i64 %next.j, %arguments
  br i1 %more.j, label %argument, label %call
call:
  call void %function(ptr %work, ptr %table)
  %next.r = add i64 %r, %width
  br i1 %inside, label %vector, label %stepped
stepped:
  %next.k = add i64 %k, 1
  %more.k = icmp slt i64 %next.k, %steps
  br i1 %more.k, label %step, label %done
done:
  ret void
}}"""


@cache
def _loop() -> tuple[Callable[..., None], Code]:
    code = Code(_LOOP, optimised=True)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, *[ctypes.c_int64] * 4)(code.address), code


class Kernel:
    """A function of CasADi symbols, compiled on first use."""

    def __init__(self, inputs: Sequence[ca.SX], *outputs: ca.SX) -> None:
        self.function = ca.Function("kernel", list(inputs), results := [ca.densify(each) for each in outputs])
        self._long = self.function.n_instructions() > _LONGEST_WRITTEN_OUT
        if not self._long:
            self.function = ca.Function("kernel", list(inputs), ca.cse(results))
        self.sizes, self.size = [each.numel() for each in inputs], outputs[0].numel()
        self._rows = [*self.sizes, *(each.numel() for each in outputs)]

    @cached_property
    def _code(self) -> tuple[Code, int]:
        return (
            compile_formulas(self.function) if self._long else (compile_function(self.function), self.function.sz_w())
        )

    def __call__(self, out: Array, *inputs: Array) -> Array:
        """Fill the only output. Each array has a column a run, and an input may have one column for all."""
        width, runs = lane_count(), out.shape[1]
        if runs >= width or not runs:
            self.scan([each[None] for each in inputs], [out[None]])
        else:  # The last run is repeated until a vector is full.
            padded = (each.take(range(width), axis=1, mode="clip") for each in inputs)
            out[:] = self(np.empty((len(out), width)), *padded)[:, :runs]
        return out

    def scan(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> None:
        """Fill the outputs, one step after another. Arrays are indexed by step, element and run.

        There must be at least `LANES` runs. An input may have one step, or one run, for all. With `y[:-1]` among the
        inputs and `y[1:]` among the outputs, each step starts where the last one ended.
        """
        (steps, _, runs), width = outputs[0].shape, lane_count()
        if not steps or not runs:
            return
        arrays, table = [*(_side_by_side(each, width) for each in inputs), *outputs], []
        for k, (array, rows) in enumerate(zip(arrays, self._rows, strict=True)):
            given = k < len(inputs)
            (length, size, count), (by_step, by_row, by_run) = array.shape, array.strides
            shared = given and inputs[k].shape[2] == 1
            fits = size == rows and (shared or count == runs >= width) and (length == steps or (length == 1 and given))
            if not fits or array.dtype != float or (size and by_run != array.itemsize):
                raise ValueError(f"argument {k} of a kernel has the shape {array.shape} and strides {array.strides}")
            table += [0, by_row, array.ctypes.data, by_step * (length > 1), by_run * (not shared)]
        code, registers = self._code
        work, alignment = np.empty((registers + 1) * width), 8 * width
        start = -(-work.ctypes.data // alignment) * alignment
        entries = (ctypes.c_int64 * len(table)).from_buffer_copy(struct.pack(f"{len(table)}q", *table))
        _loop()[0](code.address, start, entries, len(arrays), steps, runs, width)


def _side_by_side(array: Array, width: int) -> Array:
    """Return the same numbers with neighbouring runs side by side in memory, and a shared column in every lane."""
    array = np.asarray(array, float)
    if array.shape[2] == 1:
        return array.repeat(width, axis=2)
    return array if array.strides[2] == array.itemsize else np.ascontiguousarray(array)
