"""The basic reproduction number."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from ..errors import InputError
from ..model import checks
from ..model.frozen import Frozen
from ..model.problem import Problem
from ..symbolic.notation import to_latex
from .algebra import Formula
from .disease_free import disease_free, named_states
from .formula import Formulas, equations
from .generations import TIED, cycles
from .imports import local, note
from .model import MOST_DENSE, Levels, TooLargeError, held
from .periodic import Periodic
from .system import EpidemicSystem


@dataclass(frozen=True)
class Strain:
    """Infected states that pass infection among themselves, and their own reproduction number."""

    states: tuple[str, ...]
    value: float
    _formulas: Formulas | None = field(default=None, repr=False, compare=False)
    _index: int = field(default=0, repr=False, compare=False)

    @property
    def formula(self) -> sp.Expr | None:
        return None if self.parts is None else self.parts.whole

    @property
    def parts(self) -> Formula | None:
        """The formula as a paper would print it: `short`, and `where` for the disease-free values in it."""
        return None if self._formulas is None else self._formulas.each[self._index]


class ReproductionNumber(float):
    """R0 as a number, with how it was reached.

    Attributes:
        strains: one for each group of infected states that separates from the rest; R0 is the largest.
        disease_free: state -> its value at the disease-free state that was used; its mean, if that is periodic.
        period, averaged: for a periodic model, its period and the R0 of the model with each varying term at its mean.
        imports: if infection is imported, how the imports were taken out. R0 is then that of local transmission.
        controls: control -> the level at which it was held.
        doubtful: whether that state fails to be stable without infection, as the method assumes it is.
        notes: which disease-free state was used where there was a choice, and any reason for doubt.
    """

    strains: tuple[Strain, ...]
    disease_free: Mapping[str, float]
    controls: Mapping[str, float]
    period: float | None = None
    averaged: float | None = None
    imports: str | None = None
    doubtful: bool
    notes: tuple[str, ...]

    def __new__(cls, value: float, **details: Any) -> "ReproductionNumber":
        self = super().__new__(cls, value)
        vars(self).update(details)
        return self

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a reproduction number cannot be changed")

    @property
    def formula(self) -> sp.Expr | None:
        """In the parameters and the controls that were given; None if no compact one is found in time."""
        each = [strain.formula for strain in self.strains]
        if any(formula is None for formula in each):
            return None
        distinct = list(dict.fromkeys(each))
        return distinct[0] if len(distinct) == 1 else sp.Max(*distinct, evaluate=False)

    @property
    def latex(self) -> str | None:
        """The formula as numbered equations, which need amsmath."""
        return to_latex(equations([strain.parts for strain in self.strains])) or None

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        lines = [f"R0 = {self:.6g}"]
        if self.period is not None:
            lines.append(f"Period {self.period:.6g}; the averaged model has {self.averaged:.6g}")
        if len(self.strains) > 1:
            lines += [f"  {', '.join(strain.states)}: {strain.value:.6g}" for strain in self.strains]
        printer.text("\n".join([*lines, *self.notes]))


def r0(
    problem: Problem, controls: Levels = None, *, period: float | None = None, formula_seconds: float = 10.0
) -> ReproductionNumber:
    """The spectral radius of the next-generation matrix, or of its operator if the rates are periodic.

    `controls` maps controls to constant levels or periodic schedules; the rest stay at 0, or at the bound nearest to
    it. It may also be a solution, whose plan is then repeated. `period` is needed only where the equations do not show
    it. The formula is worked out when it is first read, and given up after `formula_seconds`.
    """
    if checks.number(formula_seconds, "formula_seconds") < 0:
        raise InputError(f"formula_seconds must be 0 or more, not {formula_seconds}")
    model = held(problem, controls, period)
    for unlimited in (False, True):  # Sparse algebra is far quicker on a large model, but does not take every one.
        try:
            system, imports = local(replace(model, unlimited=unlimited))
            details = _periodic(system) if system.varying else _constant(system, float(formula_seconds))
            break
        except TooLargeError:
            if not model.unlimited:
                raise
    notes, value = details.pop("notes"), max(strain.value for strain in details["strains"])
    if (tied := sum(strain.value >= value * (1 - TIED) for strain in details["strains"])) > 1:
        notes.append(f"The largest reproduction number is shared by {tied} strains (or separate patches).")
    if imports:
        notes.insert(0, note(imports))
    if unset := [each.name for each in problem.decisions if each.name not in model.named and system.uses(each)]:
        notes.append(f"Decisions are held: {', '.join(f'{name} at {model.levels[name]:g}' for name in unset)}.")
    if system.delayed:
        notes.append("R0 is that of the equations without their delays, which change when cases come but not how many.")
    if system.large:
        notes.append(f"No formula is sought for a model of more than {MOST_DENSE} states.")
    if problem.pulses:
        notes.append("Pulses are left out: they happen a few times, and do not change what follows in the long run.")
    levels = Frozen(((u.name, level) for u, level in model.levels.items() if u.name not in model.scheduled), "control")
    return ReproductionNumber(value, **details, controls=levels, imports=imports, notes=tuple(notes))


def _constant(system: EpidemicSystem, formula_seconds: float) -> dict[str, Any]:
    free = disease_free(system)
    found = cycles(free)
    formulas = Formulas(free, found, formula_seconds)
    return {
        "strains": tuple(
            Strain(tuple(system.names[each.members]), each.value, formulas, index) for index, each in enumerate(found)
        ),
        "disease_free": Frozen(named_states(system, free.start, [free.x])[0], "state"),
        "doubtful": not free.stable,
        "notes": free.notes(),
    }


def _periodic(system: EpidemicSystem) -> dict[str, Any]:
    found = Periodic(system)
    free, notes = found.free, list(found.notes)
    strains = [Strain(tuple(system.names[each.states]), value) for each, value in zip(found.courses, found.values)]
    if ((found.mean > 0) == (free.x > 0)).all():
        notes += free.notes()
    elif (gone := free.face & (found.mean == 0)).any():
        notes.append(f"Without infection, {system.listed(gone)} does not survive the seasons; R0 is for what is left.")
    return {
        "strains": tuple(strains) or (Strain(tuple(system.names[system.infected]), 0.0),),
        "disease_free": Frozen(named_states(free.system, free.start, [found.mean])[0], "state"),
        "period": found.forcing.span,
        "averaged": found.averaged,
        "doubtful": found.doubtful,
        "notes": notes,
    }
