"""The formula for R0 under a time limit.

SymPy cannot be interrupted safely, and signals reach only the main thread, so the algebra runs in a process of its own.
"""

import pickle
import subprocess
import sys
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from ..model.language import t
from ..symbolic.notation import Equation, Notation
from .algebra import Formula, Task
from .disease_free import DiseaseFree
from .generations import Cycle

# Beyond these sizes no formula fits on a page, so none is sought.
_MOST_STRAINS = 8
_MOST_INFECTED = 16
_WORKER = f"import sys; sys.path[:] = sys.argv[1:]; from {Task.__module__} import serve; serve()"


class Formulas:
    """One formula or None for each strain, worked out when first read."""

    def __init__(self, free: DiseaseFree, found: list[Cycle], seconds: float) -> None:
        small = len(found) <= _MOST_STRAINS and all(len(each.members) <= _MOST_INFECTED for each in found)
        self._count, self._task = len(found), None
        if small and seconds > 0 and not free.system.large:
            laws = free.system.laws(free.face)
            if (laws == laws.round()).all() or not free.upsetting().any():  # Or the weights hide parameters.
                self._task = _task(free, found, seconds)

    @cached_property
    def each(self) -> list[Formula | None]:
        if self._task is not None:
            try:
                worker = subprocess.run(
                    [sys.executable, "-c", _WORKER, *map(str, sys.path)],
                    input=pickle.dumps(self._task),
                    capture_output=True,
                    timeout=self._task.seconds,
                    check=True,
                )
                return [each and replace(each, short=_one_root(each.short)) for each in pickle.loads(worker.stdout)]
            except (subprocess.SubprocessError, OSError):
                pass
        return [None] * self._count


def equations(formulas: list[Formula | None]) -> list[Equation]:
    """Each strain's number, then the disease-free values in them: starred in LaTeX, and as S_free in text."""
    named = {f"R_{k if len(formulas) > 1 else 0}": each for k, each in enumerate(formulas, 1) if each is not None}
    where = {x: value for each in named.values() for x, value in each.where.items()}
    notation = Notation(set().union(*(each.whole.free_symbols for each in named.values())))
    stars = {x: notation.symbol(f"{x.name}_free", f"{{{notation.latex(x)}}}^{{*}}") for x in where}
    numbers = [notation.equation(sp.Symbol(name), each.short.xreplace(stars)) for name, each in named.items()]
    return [*numbers, *(notation.equation(stars[x], value) for x, value in where.items())]


def _one_root(formula: sp.Expr) -> sp.Expr:
    """sqrt(x / 722), which SymPy would write as sqrt(2) sqrt(x) / 38."""
    number, rest = formula.as_independent(*formula.free_symbols, as_Add=False)
    roots = [factor for factor in sp.Mul.make_args(rest) if factor.is_Pow and factor.exp == sp.S.Half]
    if number.is_Rational or not (number**2).is_Rational or len(roots) != 1:
        return formula
    root = sp.sqrt(number**2 * roots[0].base, evaluate=False)
    return root if rest == roots[0] else sp.Mul(*sp.Mul.make_args(rest / roots[0]), root, evaluate=False)


def _task(free: DiseaseFree, found: list[Cycle], seconds: float) -> Task:
    system, code = free.system, free.system.code
    states = np.array(code.states, dtype=object)
    initial = np.array([sp.sympify(value) for value in system.model.states.values()], dtype=object)
    totals = [
        [(sp.Float(law[home]), states[home], tuple(initial[free.start.homes == home])) for home in np.flatnonzero(law)]
        for law in system.laws(free.face)
    ]
    # Not shown: resting controls, and any 0 without which the model would vary in time or lose a conserved total.
    fixed = {
        symbol: value
        for (symbol, value), upsetting in zip(system.numbers.items(), free.upsetting())
        if (symbol in system.model.levels and symbol.name not in system.model.named)
        or (value == 0 and (upsetting or system.timed))
    }
    return Task(
        rates={x: rate for x, rate, active in zip(states, code.dynamics, system.active) if active},
        infections={x: new for x, new, infected in zip(states, code.infections, system.infected) if infected},
        totals=totals,
        fixed={**fixed, t: 0.0},
        numbers=system.numbers | dict(zip(states, free.x.tolist())),
        strains=[(tuple(states[each.states]), each.value) for each in found],
        seconds=seconds,
    )
