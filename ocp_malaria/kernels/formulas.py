"""A long function as a few formulas, each compiled once and applied to many cells.

Between two values that are used more than once, a function's instructions form a tree. The cells of a stratified
model, and the stages of a Runge-Kutta step, give the same trees over and over. So each distinct tree is compiled, and
a table says which to apply next, and to which numbers. Trees that are alike and ready are taken in one loop, in which
the processor overlaps them.
"""

import gc
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

import casadi as ca
import numpy as np

from ..model.tabulated import pieces_of
from .machine import Block, Code, lane_count, pointer
from .translation import ENTRY, FIND_ROW, look_up, operate

_LARGEST = 24  # Operations in a tree. A long sum is cut into parts of this size, which are then alike.
_SLOT = -1  # In place of an operation: a value that is kept in the work memory.
_Value = tuple[Any, ...]  # An operation, what is fixed in it, its place among a table's entries, and its arguments.
_Tree = tuple[int, list[int], int]  # Its shape, its operands and its value.

_MAIN = """
define void @main(ptr %work, ptr %table) nounwind {{
entry:
  br label %apply
apply:
  %here = phi ptr [{first}, %entry], [%next, %apply]
  %number = load i32, ptr %here
  %at = getelementptr ptr, ptr @formulas, i32 %number
  %formula = load ptr, ptr %at
  %next = call ptr %formula(ptr %work, ptr %table, ptr %here)
  %more = icmp ult ptr %next, {last}
  br i1 %more, label %apply, label %done
done:
  ret void
}}"""


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Pause the garbage collector, which would search a million tuples again and again, and find no cycle."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_without_collecting()
def compile_formulas(function: ca.Function) -> tuple[Code, int]:
    """Return the code, and the number of vectors that it needs in the work memory."""
    tables: list[Any] = []
    values = _values(function, tables)
    shapes, trees = _trees(values)
    groups = _group(trees)
    last_use = {each: value for group in groups for _, operands, value in group for each in operands if each >= 0}
    slots, free, fresh, size = dict[int, int](), list[int](), count(), 8 * lane_count()
    formulas, program = dict[int, int](), list[int]()
    for group in groups:
        program += [formulas.setdefault(group[0][0], len(formulas)), len(group)]
        for _, operands, value in group:
            for each in operands:
                program.append(slots[each] if each >= 0 else ~each)
            for each in operands:
                if each in slots and last_use[each] == value:
                    free.append(slots.pop(each))
            if value in last_use:
                slots[value] = free.pop() if free else size * next(fresh)
                program.append(slots[value])
    table, texts = np.array(program, np.int32), [FIND_ROW] * bool(tables)
    for shape, number in formulas.items():
        formula = _Formula(shapes, tables)
        formula.finish(shape)
        texts += [*formula.declarations, formula.define(f"ptr @formula{number}(ptr %work, ptr %table, ptr %here)")]
    listed = ", ".join(f"ptr @formula{k}" for k in range(len(formulas)))
    texts.append(f"@formulas = internal constant [{len(formulas)} x ptr] [{listed}]")
    texts.append(_MAIN.format(first=pointer(table.ctypes.data), last=f"{pointer(table.ctypes.data + table.nbytes)}"))
    return Code("\n".join(dict.fromkeys(texts)), optimised=True, kept=[table, *tables]), next(fresh)


def _values(function: ca.Function, tables: list[Any]) -> list[_Value]:
    """Return the function's distinct values in order, and its outputs among them."""
    numbers, held, inputs = dict[_Value, int](), dict[int, int](), function.n_in()
    codes = list(map(function.instruction_id, range(function.n_instructions())))
    nodes = function.instructions_sx() if ca.OP_CALL in codes else []
    for k, code in enumerate(codes):
        sources, targets = function.instruction_input(k), function.instruction_output(k)
        if code == ca.OP_OUTPUT:
            numbers[code, inputs + targets[0], targets[1], held[sources[0]]] = len(numbers)
            continue
        if code == ca.OP_CALL:
            tables.append(pieces := pieces_of(nodes[k].which_function()))
            found: list[_Value] = [
                (ca.OP_CONST, (0.0).hex(), None)
                if pieces is None
                else (code, (len(tables) - 1, j), None, held[sources[0]])
                for j in range(len(targets))
            ]
        elif code == ca.OP_CONST:
            found = [(code, function.instruction_constant(k).hex(), None)]
        else:
            found = [(code, *sources) if code == ca.OP_INPUT else (code, None, None, *[held[each] for each in sources])]
        for target, value in zip(targets, found):
            held[target] = numbers.setdefault(value, len(numbers))
    return list(numbers)


def _trees(values: list[_Value]) -> tuple[list[_Value], list[_Tree]]:
    """Return the distinct shapes, and the trees.

    An operand is a value that an earlier tree has stored, or else the complement of a place in an input or an output.
    """
    uses = np.bincount([each for value in values for each in value[3:]], minlength=len(values)).tolist()
    shapes: dict[_Value, int] = {(_SLOT, None): 0}
    pending: list[tuple[int, list[int], int]] = []  # For each value: its shape, its operands and its size.
    trees = []
    for number, (code, fixed, place, *arguments) in enumerate(values):
        key, operands, size = [code, fixed], [], 1
        for each in arguments:
            part = pending[each]
            key.append(part[0])
            operands += part[1]
            size += part[2]
        if place is not None:
            operands.append(~place)
        shape = shapes.setdefault(tuple(key), len(shapes))
        if code == ca.OP_CONST or (code != ca.OP_OUTPUT and uses[number] <= 1 and size < _LARGEST // 2):
            pending.append((shape, operands, size))
        else:
            trees += [(shape, operands, number)] * bool(uses[number] or code == ca.OP_OUTPUT)
            pending.append((0, [number], 0))
    return list(shapes), trees


def _group(trees: list[_Tree]) -> list[list[_Tree]]:
    """Order the trees in groups of one shape. The first that is left takes with it all that are alike and ready."""
    readers, ready, waiting = defaultdict[int, list[_Tree]](list), defaultdict[int, list[_Tree]](list), {}
    for tree in trees:
        waiting[tree[2]] = 0
        for each in tree[1]:
            if each >= 0:
                readers[each].append(tree)
                waiting[tree[2]] += 1
        if not waiting[tree[2]]:
            ready[tree[0]].append(tree)
    groups = []
    for shape, _, first in trees:
        if first in waiting:
            groups.append(group := ready.pop(shape))
            for _, _, value in group:
                del waiting[value]
                for tree in readers.get(value, ()):
                    waiting[tree[2]] -= 1
                    if not waiting[tree[2]]:
                        ready[tree[0]].append(tree)
    return groups


class _Formula(Block):
    """A loop over trees of one shape. After `here` come their number and their operands; it returns what follows."""

    def __init__(self, shapes: list[_Value], tables: list[Any]) -> None:
        super().__init__()
        self._shapes, self._tables, self._entries = shapes, tables, count()
        self._arguments: dict[int, list[str]] = {}

    def finish(self, shape: int) -> None:
        trees = self.put(f"load i32, ptr {self.put('getelementptr i32, ptr %here, i64 1')}")
        first = self.put("getelementptr i32, ptr %here, i64 2")
        self._read_arguments(shape)
        self.lines += ["br label %tree", "tree:", f"%operands = phi ptr [{first}, %entry], [%next, %tree]"]
        self.lines.append(f"%left = phi i32 [{trees}, %entry], [%fewer, %tree]")
        if (value := self._evaluate(shape)) is not None:
            self.store(value, self._slot())
        self.lines += [
            f"%next = getelementptr i32, ptr %operands, i64 {next(self._entries)}",
            "%fewer = sub i32 %left, 1",
        ]
        self.lines += [
            "%more = icmp ne i32 %fewer, 0",
            "br i1 %more, label %tree, label %done",
            "done:",
            "ret ptr %next",
        ]

    def _read_arguments(self, shape: int) -> None:
        """Load the address and the stride of each input and output that the shape uses, before the loop."""
        code, fixed, *parts = self._shapes[shape]
        if code in (ca.OP_INPUT, ca.OP_OUTPUT) and fixed not in self._arguments:
            address, stride = (self.put(f"getelementptr i64, ptr %table, i64 {ENTRY * fixed + j}") for j in (0, 1))
            self._arguments[fixed] = [self.put(f"load ptr, ptr {address}"), self.put(f"load i64, ptr {stride}")]
        for each in parts:
            self._read_arguments(each)

    def _evaluate(self, shape: int) -> Any:
        code, fixed, *parts = self._shapes[shape]
        arguments = [self._evaluate(each) for each in parts]
        if code in (_SLOT, ca.OP_INPUT):
            return self.load(self._slot() if code == _SLOT else self._element(fixed))
        if code == ca.OP_OUTPUT:
            return self.store(arguments[0], self._element(fixed))
        if code == ca.OP_CALL:
            return look_up(self, self._tables[fixed[0]], arguments[0], [fixed[1]])[0]
        return self.constant(float.fromhex(fixed)) if code == ca.OP_CONST else operate(self, code, arguments)

    def _operand(self) -> str:
        entry = self.put(f"load i32, ptr {self.put(f'getelementptr i32, ptr %operands, i64 {next(self._entries)}')}")
        return self.put(f"zext i32 {entry} to i64")

    def _slot(self) -> str:
        return self.put(f"getelementptr i8, ptr %work, i64 {self._operand()}")

    def _element(self, argument: int) -> str:
        address, stride = self._arguments[argument]
        return self.put(f"getelementptr i8, ptr {address}, i64 {self.put(f'mul i64 {stride}, {self._operand()}')}")
