"""A limit on the work that SymPy may do with expressions that come from a file."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

import sympy as sp

_MOST_BITS = 100_000  # Of a number. Python may work on a larger one for hours, in a single step that nothing can stop.


class _Stop(BaseException):
    """SymPy catches ordinary exceptions, and tries something else."""


@contextmanager
def limited(seconds: float) -> Iterator[None]:
    """Raises ValueError once this thread has worked for so long, or when it starts on a huge number.

    Innocent-looking trees, such as nested conditions or a tower of powers, can keep SymPy busy for ever. A trace
    function can stop it on any system and in any thread, which a signal cannot.
    """
    earliest, deadline = time.monotonic() + seconds, time.thread_time() + seconds

    def watch(frame: FrameType, *_: object) -> None:
        if _is_huge(frame):
            raise _Stop("a number is out of range")
        late = time.monotonic() > earliest and time.thread_time() > deadline
        # The garbage collector may be running another library's finaliser, which would swallow the stop.
        if late and frame.f_globals.get("__name__", "").startswith(("sympy", "mpmath")):
            raise _Stop("its expressions take too long to work out")

    previous = sys.gettrace()
    sys.settrace(watch)
    try:
        yield
    except _Stop as stop:
        raise ValueError(str(stop)) from None
    except MemoryError:
        raise ValueError("a number is out of range") from None
    finally:
        sys.settrace(previous)


def _is_huge(frame: FrameType) -> bool:
    """Whether this call raises a fraction to a huge power, or hands mpmath a float with a huge exponent."""
    code = frame.f_code
    if code.co_name != "_eval_power" and not code.co_name.startswith("mpf_"):
        return False
    match [frame.f_locals.get(name) for name in code.co_varnames[: code.co_argcount]]:
        case [sp.Rational() as base, sp.Rational() as power]:
            return (max(abs(base.p), base.q).bit_length() - 1) * abs(power.p) > _MOST_BITS * power.q
        case arguments:
            return any(isinstance(each, tuple) and len(each) == 4 and abs(each[2]) > _MOST_BITS for each in arguments)
