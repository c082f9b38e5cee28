"""The bifurcation at R0 = 1: its direction (Castillo-Chavez and Song 2004, Theorem 4.1) and its endemic branch."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import InputError, unknown
from ..model import checks
from ..model.frozen import Frozen, name_of
from ..model.problem import Problem
from ..model.strata.lookup import expand_names
from ..plotting import draw_figure
from .compiled import Array
from .continuation import Branch, Point
from .disease_free import DiseaseFree, disease_free, named_states, shift_at_rest
from .generations import cycles, leading
from .model import Levels, held
from .system import EpidemicSystem
from .threshold import at_threshold, candidates, held_together, reproduction_number, scaled_together

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CANCELLED = 1e-9  # A coefficient this small beside the terms that it sums has no sign that can be trusted.
_NOISE = 1e-13  # The same, beside the size that it would have if nothing in it cancelled.
_FOLLOWED_R0 = 4.0  # The branch is followed at least this far, since it may turn back from above 1,
_BEYOND = 1.5  # and to this multiple of the problem's own R0.
_UNSTABLE = "The disease-free state is unstable even without infection, so the theorem does not apply."
_TIE = (
    "strains (or separate patches) have the same R0, so zero is not a simple eigenvalue and the theorem does not apply"
)


@dataclass(frozen=True)
class Fold:
    """Where the endemic branch turns: the parameter's value, R0 and the state."""

    value: float
    r0: float
    state: Mapping[str, float] = field(repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Bifurcation:
    """What happens as one parameter takes R0 through 1.

    Attributes:
        direction: "forward", "backward", or "undetermined" where the theorem does not decide.
        reason: a sentence that says why.
        parameter, threshold: the parameter that was varied, and its value at R0 = 1.
        scaled: the parameters that were varied together, if several were; `parameter` is then "scale", their factor.
        a, b: Castillo-Chavez and Song's coefficients, for null vectors w and v with v . w = 1 and the infected
            parts of w adding up to 1. Backward means a > 0; b < 0 only says that the parameter lowers R0.
        r0: at the problem's own values.
        folds: in their order along the branch.
        critical_r0, critical_value: R0 and the parameter at the lowest fold, if the branch's lowest point is a fold
            below R0 = 1.
        notes: where and why the branch ended early, if it did.
    """

    problem: Problem
    r0: float
    direction: str
    reason: str
    parameter: str | None = None
    threshold: float | None = None
    scaled: tuple[str, ...] = ()
    a: float | None = None
    b: float | None = None
    folds: tuple[Fold, ...] = ()
    critical_r0: float | None = None
    critical_value: float | None = None
    notes: tuple[str, ...] = ()
    _branch: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def _names(self) -> tuple[str, str]:
        """Return how the coefficients are printed, which is never as one of the problem's own symbols."""
        problem, suffix = self.problem, ""
        taken = set(map(str, (*problem.states, *problem.controls, *problem.parameters, *problem.decisions)))
        while taken & {f"a{suffix}", f"b{suffix}"}:
            suffix += "_CS"
        return f"a{suffix}", f"b{suffix}"

    def to_frame(self) -> pd.DataFrame:
        """The endemic branch from the threshold on: the parameter, "R0", "stable" (None if undecided), the states."""
        return self._branch.copy()

    def plot(self, state: object = None, ax: "Axes | None" = None, *, width: str | float | None = None) -> "Figure":
        """The diagram of one state against R0; by default, of an infected one."""
        return draw_figure(self, state, ax, width=width)

    def __repr__(self) -> str:
        lines = [f"{self.direction.capitalize()}: {self.reason}"]
        if self.threshold is not None:
            lines.append(f"R0 = 1 at {self.parameter} = {self.threshold:.6g}")
        lines += [f"Fold at {self.parameter} = {fold.value:.6g}, R0 = {fold.r0:.6g}" for fold in self.folds]
        return "\n".join([*lines, *self.notes])


def bifurcation(problem: Problem, controls: Levels = None, *, parameter: Any = None) -> Bifurcation:
    """Take R0 through 1 by varying `parameter`: a parameter, a control, or a list of parameters to scale together.

    By default it is one that scales transmission, or several such if none can do it alone.
    """
    system = EpidemicSystem(held(problem, controls))
    chosen = None if parameter is None else _checked_names(system, problem, parameter)
    system.require_small("a bifurcation")
    system.require_undelayed("the bifurcation")
    free = disease_free(system)
    result = Bifurcation(problem, reproduction_number(free), "undetermined", "")
    if system.stable(free.x, free.face) is False:
        return replace(result, reason=_UNSTABLE)
    if chosen is None and len(tied := leading(cycles(free))) > 1:
        return replace(result, reason=f"Here {len(tied)} {_TIE}.")
    tried = [chosen] if chosen else candidates(free)
    for names in tried:
        varied, name = free, names[0]
        if len(names) > 1 and name in system.model.levels:
            name = name_of(checks.sequence(parameter)[0])
            varied = disease_free(EpidemicSystem(held_together(system.model, names, name)), free)
            names = (name,)
        elif len(names) > 1:
            together, name = scaled_together(system.model, names)
            varied = disease_free(EpidemicSystem(together), free)
        index = varied.system.constants.index(name)
        if (threshold := at_threshold(varied, index)) is not None:
            value = float(threshold.system.values[index])
            result = replace(result, parameter=name, threshold=value, scaled=names if len(names) > 1 else ())
            return _analysed(result, threshold, index, float(varied.system.values[index]))
    if not tried:
        return replace(result, reason="No parameter changes R0, so there is none to vary.")
    alone = ", ".join(chosen or [names[0] for names in tried if len(names) == 1]) or "the parameters of transmission"
    return replace(result, reason=f"No value of {alone} was found that makes R0 = 1.")


def _checked_names(system: EpidemicSystem, problem: Problem, parameter: Any) -> tuple[str, ...]:
    given = checks.sequence(parameter)
    names = tuple(dict.fromkeys(map(name_of, expand_names(problem._statement.families, given))))
    if not names:
        raise InputError("parameter is empty; name one, or leave it out to have one chosen")
    for name in names:
        if name not in system.constants:
            raise unknown("parameter", name, system.constants)
        if name in system.model.levels and len(names) > 1 and len(given) > 1:
            raise InputError(f"the control {name} cannot be scaled together with others; vary it alone")
    return names


def _analysed(result: Bifurcation, free: DiseaseFree, index: int, given: float) -> Bifurcation:
    system, x = free.system, free.x
    critical = leading(cycles(free))
    if len(critical) > 1:
        return replace(result, reason=f"At R0 = 1, {len(critical)} {_TIE}.")
    eigenvalues, noise = system.spectrum(x, system.active)
    if np.any(eigenvalues.real > noise):
        return replace(result, reason=_UNSTABLE)
    if np.sum(~(eigenvalues.real < -noise)) != 1:
        return replace(
            result,
            reason="At R0 = 1 more than one eigenvalue has zero real part, so the theorem does not apply. "
            "This is usual where nothing renews the susceptible: there are outbreaks, but no endemic state.",
        )

    left, right = _null_vectors(free, critical[0].states)
    by_state, direct = system.code.curvature(x, system.values, right, left, 0 * left)
    terms_a = by_state[right != 0] * right[right != 0]
    terms_b = np.append(by_state[x > 0] * free.response[x > 0, index], direct[index])
    a, b = sum(terms_a.tolist()), float(terms_b.sum())
    result = replace(result, a=a, b=b)
    name_a, name_b = result._names
    homes = free.start.homes
    sizes = np.where(x > 0, x, np.where((homes >= 0) & (x[homes] > 0), x[homes], system.typical))
    pace = left[critical[0].states] @ critical[0].new @ right[critical[0].states]
    if np.isnan(a) or not np.isfinite(b):
        return replace(result, a=None, b=None, reason="The rates have no second derivative at the disease-free state.")
    if abs(b) <= _CANCELLED * abs(terms_b).sum():
        return replace(result, reason=f"{name_b} is 0: R0 touches 1 without crossing it as {result.parameter} changes.")
    # A power below 1, as of a level of immunity, makes a infinite. Its sign still gives the direction.
    if np.isfinite(a) and abs(a) <= _CANCELLED * abs(terms_a).sum() + _NOISE * pace * (abs(right) / sizes).max():
        return replace(result, reason=f"{name_a} is 0 to within rounding: the model lies between the two directions.")
    if a > 0:
        result = replace(
            result, direction="backward", reason=f"{name_a} > 0, so an unstable endemic state exists below R0 = 1."
        )
    else:
        result = replace(
            result, direction="forward", reason=f"{name_a} < 0, so a stable endemic state appears above R0 = 1."
        )
    if result.threshold == 0:
        return replace(result, notes=("The branch is not followed from a threshold of exactly 0.",))
    points, ended = Branch(free, index, right, sizes).follow(max(_FOLLOWED_R0, _BEYOND * result.r0), given)
    return _with_branch(result, [Point(free, x, 1.0, False), *points], index, ended)


def _null_vectors(free: DiseaseFree, strain: Array) -> tuple[Array, Array]:
    """Of the Jacobian at R0 = 1. Infection may spill over into other classes, and the uninfected follow it."""
    system, x = free.system, free.x
    jacobian = np.nan_to_num(system.jacobian(x))
    left, right = leading(cycles(free))[0].vectors()
    others = system.infected & ~strain
    within = jacobian[np.ix_(others, others)]
    right[others] = np.linalg.solve(within, -jacobian[others] @ right)
    left[others] = np.linalg.solve(within.T, -left @ jacobian[:, others])
    laws = system.laws(system.active)
    right += shift_at_rest(system, x, system.healthy, laws, jacobian @ right[:, None], -laws @ right[:, None])[:, 0]
    right /= right[system.infected].sum()
    return left / (left @ right), right


def _with_branch(result: Bifurcation, points: list[Point], index: int, ended: str) -> Bifurcation:
    rows, folds = [], []
    for number, point in enumerate(points):
        system = point.free.system
        value = float(system.values[index])
        state = named_states(system, point.free.start, [point.x])[0]
        stable = None if point.fold or number == 0 else system.stable(point.x, system.active)
        own = {f"{name} (model)" if name in ("R0", "stable") else name: each for name, each in state.items()}
        varied = f"{result.parameter} (model)" if result.parameter in ("R0", "stable") else result.parameter
        rows.append({str(varied): value, "R0": point.r0, "stable": stable, **own})
        if point.fold:
            folds.append(Fold(value, point.r0, Frozen(state, "state")))
    frame = pd.DataFrame(rows)
    counting = [name for name in frame.columns[3:] if frame[name].isna().any()]
    notes = [f"The branch ends at R0 = {points[-1].r0:.4g}: {ended}."] if ended else []
    result = replace(result, folds=tuple(folds), _branch=frame.drop(columns=counting))
    lowest = min(folds, key=lambda fold: fold.r0, default=None)
    if lowest is not None and lowest.r0 < 1 and lowest.r0 <= points[-1].r0:
        result = replace(result, critical_r0=lowest.r0, critical_value=lowest.value)
    elif result.direction == "backward":
        notes.append("No critical R0 was found: endemic states exist as far down as the branch was followed.")
    return replace(result, notes=tuple(notes))
