"""Elementary functions of a vector.

`exp`, `log` and `pow` work on all lanes at once, to a few units in the last place. A lane with an unusual argument
(an overflow, a zero, a NaN) is left to the C library, as are the other functions. No lane's result depends on another.
"""

import math
from collections.abc import Callable
from functools import cache

from .machine import Block, Code, lane_count

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10  # Split as by Cody and Waite (1980).
_SHIFT = 1.5 * 2**52 + 1023  # Adding this rounds to a whole number, and leaves a power's exponent in the low bits.
_HALF_ROOT_2, _ONE = 0x3FE6A09E667F3BCD, 0x3FF0000000000000  # As bits.
_LARGEST_EXPONENT, _LEAST, _MOST = (
    700.0,
    1e-300,
    1e300,
)  # Within these, no intermediate result is subnormal or infinite.


@cache
def vector_function(name: str, arity: int) -> Code:
    """Compile the C library's function of this name for vectors."""
    block, width, arguments = Block(), lane_count(), ["%x", "%y"][:arity]

    def in_lane(k: int) -> str:
        return block.put(f"call double @{name}({', '.join(f'double {block.lane(each, k)}' for each in arguments)})")

    def branch(condition: str) -> None:
        every = block.put(f"icmp eq i{width} {block.put(f'bitcast {block.truth} {condition} to i{width}')}, -1")
        block.lines += [f"br i1 {every}, label %quick, label %slow", "quick:"]

    if name in _AT_ONCE:
        quick, usual = _AT_ONCE[name](block, *arguments)
        branch(usual)
    else:  # Runs that keep in step share their time, so a season need be worked out only once.
        bits = [block.put(f"bitcast {block.real} {each} to {block.whole}") for each in arguments]
        mask = f"<{width} x i32> zeroinitializer"
        firsts = [block.put(f"shufflevector {block.whole} {each}, {block.whole} undef, {mask}") for each in bits]
        same = [block.put(f"icmp eq {block.whole} {a}, {b}") for a, b in zip(bits, firsts)]
        branch(block.put(f"and {block.truth} {same[0]}, {same[-1]}"))
        quick = block.join([in_lane(0)] * width)
    block.lines += [f"ret {block.real} {quick}", "slow:"]
    slow = block.join([in_lane(k) for k in range(width)])
    slow = block.select(usual, quick, slow) if name in _AT_ONCE else slow
    block.lines.append(f"ret {block.real} {slow}")
    signature = f"{block.real} @main({', '.join(f'{block.real} {each}' for each in arguments)})"
    library = f"declare double @{name}({', '.join(['double'] * arity)})"
    return Code("\n".join([library, *block.declarations, block.define(signature)]), optimised=True)


def _polynomial(block: Block, x: str, coefficients: list[float]) -> str:
    total = block.constant(coefficients[-1])
    for each in coefficients[-2::-1]:
        total = block.intrinsic("fmuladd", total, x, block.constant(each))
    return total


def _between(block: Block, x: str, low: float, high: float) -> str:
    above, below = block.apply("fcmp ogt", x, block.constant(low)), block.apply("fcmp olt", x, block.constant(high))
    return block.put(f"and {block.truth} {above}, {below}")


def _exp(block: Block, x: str) -> tuple[str, str]:
    """Return 2^k exp(x - k ln 2), and the lanes in which that is right."""
    shifted = block.intrinsic("fmuladd", x, block.constant(1 / math.log(2)), block.constant(_SHIFT))
    k, rest = block.apply("fsub", shifted, block.constant(_SHIFT)), x
    for part in (_LN2_HIGH, _LN2_LOW):
        rest = block.intrinsic("fmuladd", k, block.constant(-part), rest)
    bits = block.put(f"bitcast {block.real} {shifted} to {block.whole}")
    power = block.put(
        f"bitcast {block.whole} {block.put(f'shl {block.whole} {bits}, {block.integer(52)}')} to {block.real}"
    )
    series = _polynomial(block, rest, [1 / math.factorial(k) for k in range(14)])
    return block.apply("fmul", series, power), _between(block, x, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)


def _log(block: Block, x: str) -> tuple[str, str]:
    """Return k ln 2 + 2 artanh((m - 1) / (m + 1)), where x = 2^k m with m near 1, and the lanes that it suits."""

    def on_bits(bits: str, *operations: tuple[str, int]) -> str:
        for operation, value in (("add", _ONE - _HALF_ROOT_2), *operations):
            bits = block.put(f"{operation} {block.whole} {bits}, {block.integer(value)}")
        return block.put(f"bitcast {block.whole} {bits} to {block.real}")

    bits, one = block.put(f"bitcast {block.real} {x} to {block.whole}"), block.constant(1)
    k = block.apply("fsub", on_bits(bits, ("lshr", 52), ("or", (1023 + 52) << 52)), block.constant(2**52 + 1023))
    m = on_bits(bits, ("and", 2**52 - 1), ("add", _HALF_ROOT_2))
    ratio = block.apply("fdiv", block.apply("fsub", m, one), block.apply("fadd", m, one))
    series = _polynomial(block, block.apply("fmul", ratio, ratio), [2 / (2 * k + 1) for k in range(11)])
    total = block.intrinsic("fmuladd", k, block.constant(math.log(2)), block.apply("fmul", ratio, series))
    return total, _between(block, x, _LEAST, _MOST)


def _pow(block: Block, x: str, y: str) -> tuple[str, str]:
    logarithm, positive = _log(block, x)
    power, moderate = _exp(block, block.apply("fmul", y, logarithm))
    return power, block.put(f"and {block.truth} {positive}, {moderate}")


_AT_ONCE: dict[str, Callable[..., tuple[str, str]]] = {"exp": _exp, "log": _log, "pow": _pow}
