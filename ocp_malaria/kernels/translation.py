"""The instructions of a CasADi function, rewritten in LLVM's intermediate language.

The function becomes `void @main(ptr work, ptr table)`. The table has an `ENTRY` for each input and then each output,
which starts with the address of its first element and the bytes from one element to the next.
"""

from collections.abc import Callable
from typing import Any

import casadi as ca

from ..model.tabulated import pieces_of
from .elementary import vector_function
from .machine import Block, Code, pointer

ENTRY = 5  # Whole numbers for each argument in a table.
_PARAMETERS = "(ptr %work, ptr %table)"
_PART = 400  # Instructions in one LLVM function. Compiling then takes time in step with size, and little stack.


def _codes(**names: str) -> dict[int, str]:
    return {getattr(ca, f"OP_{theirs.upper()}"): ours for theirs, ours in names.items()}


_ARITHMETIC = _codes(add="fadd", sub="fsub", mul="fmul", div="fdiv")
_COMPARISONS = _codes(lt="fcmp olt", le="fcmp ole", eq="fcmp oeq", ne="fcmp une")
_INTRINSICS = _codes(
    sqrt="sqrt", fabs="fabs", floor="floor", ceil="ceil", copysign="copysign", fmin="minnum", fmax="maxnum"
)
_C_NAMES = "exp log pow sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh erf log1p expm1 fmod hypot"
_LIBRARY = _codes(constpow="pow", **{name: name for name in _C_NAMES.split()})


def _nonzero(block: Block, x: str) -> str:
    return block.apply("fcmp une", x, block.constant(0))


def _number(block: Block, condition: str) -> str:
    return block.select(condition, block.constant(1), block.constant(0))


def _sign(block: Block, x: str) -> str:
    return block.select(
        block.apply("fcmp one", x, block.constant(0)), block.intrinsic("copysign", block.constant(1), x), x
    )


_OTHERS: dict[int, Callable[..., str]] = {
    ca.OP_ASSIGN: lambda b, x: x,
    ca.OP_NEG: lambda b, x: b.put(f"fneg {b.real} {x}"),
    ca.OP_SQ: lambda b, x: b.apply("fmul", x, x),
    ca.OP_TWICE: lambda b, x: b.apply("fadd", x, x),
    ca.OP_INV: lambda b, x: b.apply("fdiv", b.constant(1), x),
    ca.OP_SIGN: _sign,
    ca.OP_NOT: lambda b, x: b.select(_nonzero(b, x), b.constant(0), b.constant(1)),
    ca.OP_AND: lambda b, x, y: b.select(_nonzero(b, x), _number(b, _nonzero(b, y)), b.constant(0)),
    ca.OP_OR: lambda b, x, y: b.select(_nonzero(b, x), b.constant(1), _number(b, _nonzero(b, y))),
    ca.OP_IF_ELSE_ZERO: lambda b, x, y: b.select(_nonzero(b, x), y, b.constant(0)),
}

# The row of a table whose first column is the last that is not above a time, by bisection.
FIND_ROW = """
define internal ptr @find_row(ptr %rows, i64 %count, i64 %columns, double %time) nounwind {
entry:
  br label %halve
halve:
  %row = phi ptr [%rows, %entry], [%next, %halve]
  %left = phi i64 [%count, %entry], [%fewer, %halve]
  %half = lshr i64 %left, 1
  %offset = mul i64 %half, %columns
  %middle = getelementptr double, ptr %row, i64 %offset
  %start = load double, ptr %middle
  %passed = fcmp ole double %start, %time
  %next = select i1 %passed, ptr %middle, ptr %row
  %fewer = sub i64 %left, %half
  %more = icmp ugt i64 %fewer, 1
  br i1 %more, label %halve, label %done
done:
  ret ptr %next
}"""


def compile_function(function: ca.Function) -> Code:
    """Compile without optimising, which would take twice as long and gains little."""
    count, inputs = function.n_instructions(), function.n_in()
    codes = [function.instruction_id(k) for k in range(count)]
    nodes = function.instructions_sx() if ca.OP_CALL in codes else []
    tables, constants, parts = list[Any](), dict[int, float](), list[_Part]()
    for k, code in enumerate(codes):
        if k % _PART == 0:
            if parts:
                parts[-1].save()
            parts.append(part := _Part(constants))
        sources, targets = function.instruction_input(k), function.instruction_output(k)
        if code == ca.OP_CONST:
            part.fix(targets[0], function.instruction_constant(k))
        elif code == ca.OP_INPUT:
            part.write(targets[0], part.load(part.element(*sources)))
        elif code == ca.OP_OUTPUT:
            part.store(part.read(sources[0]), part.element(inputs + targets[0], targets[1]))
        elif code == ca.OP_CALL:
            tables.append(pieces_of(nodes[k].which_function()))
            columns = [j for j, target in enumerate(targets) if target >= 0]
            for j, value in zip(columns, look_up(part, tables[-1], part.read(sources[0]), columns)):
                part.write(targets[j], value)
        else:
            part.write(targets[0], operate(part, code, [part.read(each) for each in sources]))
    whole, texts = Block(), [FIND_ROW] * bool(tables)
    whole.lines = [f"call void @part{k}{_PARAMETERS}" for k in range(len(parts))]
    for name, block in [*((f"part{k}", each) for k, each in enumerate(parts)), ("main", whole)]:
        block.lines.append("ret void")
        texts += [*block.declarations, block.define(f"void @{name}{_PARAMETERS}")]
    return Code("\n".join(dict.fromkeys(texts)), optimised=False, kept=tables)


def operate(block: Block, code: int, values: list[str]) -> str:
    if code in _ARITHMETIC:
        return block.apply(_ARITHMETIC[code], *values)
    if code in _COMPARISONS:
        return _number(block, block.apply(_COMPARISONS[code], *values))
    if code in _INTRINSICS:
        return block.intrinsic(_INTRINSICS[code], *values)
    if code in _LIBRARY:
        return block.call(pointer(vector_function(_LIBRARY[code], len(values)).address), *values)
    return _OTHERS[code](block, *values)


def look_up(block: Block, pieces: Any, time: str, columns: list[int]) -> list[str]:
    """Find each lane's piece of a long series. With no `pieces` the call is a derivative, and gives zeros."""
    if pieces is None:
        return [block.constant(0)] * len(columns)
    table = f"ptr {pointer(pieces.ctypes.data)}, i64 {len(pieces)}, i64 {pieces.shape[1]}"
    rows = [block.put(f"call ptr @find_row({table}, double {block.lane(time, k)})") for k in range(block.width)]
    places = ([block.put(f"getelementptr double, ptr {row}, i64 {column}") for row in rows] for column in columns)
    return [block.join([block.put(f"load double, ptr {each}") for each in lanes]) for lanes in places]


class _Part(Block):
    """A stretch of instructions. Between stretches, CasADi's registers are kept in the work memory."""

    def __init__(self, constants: dict[int, float]) -> None:
        super().__init__()
        self._constants = constants
        self._read: dict[int, str] = {}
        self._written: dict[int, str] = {}
        self._arguments: dict[int, tuple[str, str]] = {}

    def slot(self, number: int) -> str:
        return self.put(f"getelementptr {self.real}, ptr %work, i64 {number}")

    def element(self, argument: int, number: int) -> str:
        if argument not in self._arguments:
            address, stride = (self.put(f"getelementptr i64, ptr %table, i64 {ENTRY * argument + j}") for j in (0, 1))
            self._arguments[argument] = self.put(f"load ptr, ptr {address}"), self.put(f"load i64, ptr {stride}")
        address, stride = self._arguments[argument]
        return self.put(f"getelementptr i8, ptr {address}, i64 {self.put(f'mul i64 {stride}, {number}')}")

    def read(self, register: int) -> str:
        if register in self._constants:
            return self.constant(self._constants[register])
        if register not in self._read:
            self._read[register] = self.load(self.slot(register))
        return self._read[register]

    def write(self, register: int, value: str) -> None:
        self._constants.pop(register, None)
        self._read[register] = self._written[register] = value

    def fix(self, register: int, value: float) -> None:
        self._written.pop(register, None)
        self._constants[register] = value

    def save(self) -> None:
        for register, value in self._written.items():
            self.store(value, self.slot(register))
