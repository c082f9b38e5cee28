"""Turning LLVM's intermediate language into code for this processor. No C compiler is involved."""

import struct
import threading
from collections.abc import Sequence
from functools import cache

import llvmlite.binding as llvm

_LOCK = threading.Lock()  # LLVM's global context may be used by one thread at a time.


@cache
def _features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # Some systems do not say.
        return ""


@cache
def lane_count() -> int:
    """Return how many runs one vector instruction takes. LLVM splits a vector that is too wide for the processor."""
    return 8 if "+avx512f" in _features() else 4


class Code:
    """The function `@main` of a module, which stays at `address` for as long as this object lives."""

    def __init__(self, source: str, optimised: bool, kept: Sequence[object] = ()) -> None:
        """`kept` holds whatever the code refers to by its address."""
        with _LOCK:
            llvm.initialize_native_target()
            llvm.initialize_native_asmprinter()
            target = llvm.Target.from_default_triple()
            machine = target.create_target_machine(llvm.get_host_cpu_name(), _features(), opt=int(optimised), jit=True)
            self._engine, self._kept = llvm.create_mcjit_compiler(llvm.parse_assembly(source), machine), kept
            self._engine.finalize_object()
            self.address: int = self._engine.get_function_address("main")


class Block:
    """Instructions on vectors. Each method appends some, and returns the name of their result."""

    def __init__(self) -> None:
        self.width, self.lines, self.declarations = lane_count(), list[str](), set[str]()
        self.real, self.whole, self.truth = (f"<{self.width} x {kind}>" for kind in ("double", "i64", "i1"))

    def put(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def constant(self, value: float) -> str:
        return f"splat (double 0x{struct.pack('>d', value).hex()})"

    def integer(self, value: int) -> str:
        return f"splat (i64 {value})"

    def apply(self, operation: str, first: str, second: str) -> str:
        return self.put(f"{operation} {self.real} {first}, {second}")

    def select(self, condition: str, first: str, second: str) -> str:
        return self.put(f"select {self.truth} {condition}, {self.real} {first}, {self.real} {second}")

    def call(self, function: str, *values: str) -> str:
        return self.put(f"call {self.real} {function}({', '.join(f'{self.real} {each}' for each in values)})")

    def intrinsic(self, name: str, *values: str) -> str:
        function = f"@llvm.{name}.v{self.width}f64"
        self.declarations.add(f"declare {self.real} {function}({', '.join([self.real] * len(values))})")
        return self.call(function, *values)

    def load(self, address: str) -> str:
        return self.put(f"load {self.real}, ptr {address}, align 8")

    def store(self, value: str, address: str) -> None:
        self.lines.append(f"store {self.real} {value}, ptr {address}, align 8")

    def lane(self, vector: str, number: int) -> str:
        return self.put(f"extractelement {self.real} {vector}, i32 {number}")

    def join(self, numbers: Sequence[str]) -> str:
        """Make a vector of a number for each lane."""
        vector = "undef"
        for k, number in enumerate(numbers):
            vector = self.put(f"insertelement {self.real} {vector}, double {number}, i32 {k}")
        return vector

    def define(self, signature: str) -> str:
        return "\n".join([f"define {signature} nounwind {{", "entry:", *self.lines, "}"])


def pointer(address: int) -> str:
    """Write a fixed address as a constant."""
    return f"inttoptr (i64 {address} to ptr)"
