"""Finding a problem by its built-in name or its module's path."""

import codecs
import contextlib
import glob
import importlib
import importlib.util
import linecache
import os
import pkgutil
import re
import sys
import traceback
import types
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .. import exchange
from ..errors import InputError, ModelWarning, unknown
from . import checks
from .cautions import cautions, deferred
from .cautions.source import borrowed_names, source_cautions
from .problem import Problem

_PACKAGE = "ocp_malaria.problems"
_MARKS = {  # UTF-32's little-endian mark starts with UTF-16's.
    **dict.fromkeys((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    **dict.fromkeys((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
}
_HINTS = {  # For the slips whose messages from Python, NumPy or SymPy do not name the cure.
    r"for \^": "write a power as **",
    r"ufunc|Cannot convert expression to float": "use SymPy's functions, such as sympy.exp, not NumPy's or math's",
    r"truth value of Relational": (
        "use sympy.Max, Min or Piecewise in place of max, min or if, and write 0 <= x <= 1 as two conditions"
    ),
    r"'(t|final|integral|at|peak|total|slope|series|delay|named|stratified|Axis|Flow|Pulse|Problem)' is not defined": (
        "import it from ocp_malaria"
    ),
    r"\blambda *[,:=*)]|[*(,] *lambda\b": "lambda is a word of Python's; write lambda_ = sympy.Symbol('lambda')",
    r"'builtin_function_or_method' and|and 'builtin_function_or_method'": (
        "a name such as gamma is still math's function here; declare it with sympy.symbols after the imports"
    ),
    r"(dictionary key|follows keyword).*\d,\d": "write numbers with no comma, as 10_000 and 0.5",
    r"'Symbol' object is not callable": "a product needs its *; and I(t - 5) is written delay(I, 5)",
    r"has no attribute '(sum|next|previous)'|is not subscriptable|for @": (
        "a SymPy function of an array is no array until you wrap it, as in stratified(sympy.exp(x)).sum()"
    ),
    r"'Stratified' object is not iterable": "add up an array with x.sum(), or loop over its axis's labels",
    r"null bytes": "save each module as UTF-8",
}


def builtin_names() -> list[str]:
    modules = pkgutil.iter_modules(importlib.import_module(_PACKAGE).__path__)
    return sorted(module.name for module in modules if not module.ispkg and not module.name.startswith("_"))


def load_outline(name: str) -> Problem:
    """Return a built-in problem, or else the `outline()` that its module offers because it is slow to make."""
    module = importlib.import_module(f"{_PACKAGE}.{name}")
    return module.outline() if hasattr(module, "outline") else module.problem


def load_problem(source: str | os.PathLike[str], *, infections: str | Iterable[str] = ()) -> Problem:
    """The built-in problem of this name, or the module-level `problem` of the Python file at this path.

    The file is run as Python, with its folder on the import path. What it prints goes to standard error.
    A file that ends in .xml or .sbml is read as SBML, and `infections` gives the ids of the reactions that infect.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"load_problem takes a built-in name or a module's path, not a {type(source).__name__}")
    marked = [checks.text(each, "each of infections") for each in checks.sequence(infections)]
    if Path(source).suffix.lower() in exchange.SBML_SUFFIXES and Path(source).is_file():
        return exchange.import_sbml("reading").read_sbml(Path(source), marked)
    if marked and (Path(source).is_file() or source in builtin_names()):
        raise InputError("infections marks the reactions of an SBML file; in a module write Flow(..., infection=True)")
    if source in builtin_names():
        return importlib.import_module(f"{_PACKAGE}.{source}").problem
    path = Path(source)
    if not path.is_file():
        if path.is_dir() or path.suffix or len(path.parts) > 1:
            raise InputError(f"there is no file {path}; give a problem module's path or a built-in name")
        raise unknown("problem", source, [*builtin_names(), *map(str, Path().glob(f"{glob.escape(path.name)}.py"))])
    if path.suffix in (".json", ".csv", ".xlsx"):
        raise InputError(f"{path} is not a problem module, which is a Python file")
    text = _text(path)
    _warn(f"{path}, {caution}" for caution in source_cautions(text))  # First, as one may be the cause of an error.
    names = _run(path, text)
    if "problem" not in names:
        raise InputError(f"{path} has no module-level `problem`; add problem = Problem(...)")
    if not isinstance(names["problem"], Problem):
        raise InputError(f"`problem` in {path} is a {type(names['problem']).__name__}, not a Problem")
    _warn(f"{path}: {caution}" for caution in cautions(names["problem"]))
    return names["problem"]


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, ModelWarning, stacklevel=3)


def _text(path: Path) -> str:
    """Windows PowerShell saves text as UTF-16, which Python does not read as source."""
    try:
        content = path.read_bytes()
        encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
        return content.decode(encoding) if encoding else importlib.util.decode_source(content)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (SyntaxError, UnicodeError) as error:
        raise InputError(f"the encoding of {path} is not known; save it as UTF-8") from error


def _run(path: Path, text: str) -> dict[str, Any]:
    module = types.ModuleType(path.stem + "_problem")
    module.__file__, folder = str(path), str(path.resolve().parent)
    linecache.cache[str(path)] = (len(text), None, text.splitlines(keepends=True), str(path))  # For tracebacks.
    sys.path.insert(0, folder)
    sys.modules[module.__name__] = module  # A dataclass looks its module up.
    try:
        with contextlib.redirect_stdout(sys.stderr), deferred():
            exec(compile(text, str(path), "exec"), vars(module))
            with contextlib.suppress(AttributeError):
                vars(module)["problem"] = module.problem  # Its `__getattr__` may make it on demand.
    except (Exception, SystemExit) as error:
        message = _located(error, path)
        if borrowed := ", ".join(borrowed_names(text, vars(module))):
            message += f". This module computes with SymPy's own {borrowed}; to make a name your own symbol, declare it"
            message += f" after the imports: {borrowed} = symbols({borrowed.replace(',', '')!r})"
        raise InputError(message) from error
    finally:
        sys.path.remove(folder)
        sys.modules.pop(module.__name__, None)
    return vars(module)


def _located(error: BaseException, path: Path) -> str:
    if isinstance(error, SyntaxError):
        words = f"SyntaxError: {error.msg}{_hint(f'{error} in {error.text}')}"
        return f"{error.filename or path}, line {error.lineno or 1}: {words}"
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
    place = f"{path}, line {lines[-1]}" if lines else str(path)
    if isinstance(error, InputError):
        return f"{place}: {error}"
    return f"{place}: {type(error).__name__}: {error}{_hint(str(error))}"


def _hint(message: str) -> str:
    return next((f"; {hint}" for pattern, hint in _HINTS.items() if re.search(pattern, message)), "")
