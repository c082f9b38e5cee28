"""Solutions of one problem, side by side."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from html import escape
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError, NotApplicableError, SolveError, UnknownNameError, unknown
from ..model.problem import Problem, checked
from ..plotting import draw_figure
from ..simulation.polynomials import radau
from ..simulation.sizes import measure
from ..simulation.system import System
from ..solutions.solution import SHORTCUT, Solution
from .certificate.limits import costate_sizes
from .driver.solve import solve_with, warn_if_unverified
from .mesh import hamiltonian
from .methods.registry import METHODS
from .options import Options
from .search import Findings

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_NODES = radau(6)
_MEASURES = ("objective", "states", "controls", "costates")
SAME, DIFFERENT, NUMERICAL = "same optimum", "different local optima", "numerical disagreement"
_PLAINLY = 5.0  # Times its limit: a difference that the methods' errors cannot make.
_DEFINING = ("states", "controls", "parameters", "dynamics", "running_cost", "final_cost", "horizon", "constraints")


def limits(tolerance: float) -> dict[str, float]:
    """Two objectives within the tolerance of the optimum differ by at most twice that. Paths go as its root."""
    return dict.fromkeys(_MEASURES, 10 * math.sqrt(tolerance)) | {"objective": 2 * tolerance}


def differences(first: Solution, second: Solution) -> dict[str, float]:
    """Relative differences. A control's is weighted by its effect, so that it may differ where it has none."""
    system = System(first.problem).deciding(first._decisions)
    edges = np.union1d(*(each._states.edges / each.horizon for each in (first, second)))
    shares, weights = _NODES.times(edges), _NODES.quadrature(edges)
    times = shares * first.horizon
    x, u, costates = (
        [read(each)(shares * each.horizon) for each in (first, second)]
        for read in (lambda s: s._states, lambda s: s._control_values, lambda s: s._costates)
    )
    with np.errstate(all="ignore"):
        sizes = measure(system, times, weights * first.horizon, x[0], u[0])
        effect = hamiltonian.effect(system, times, x[0], u[0], np.nan_to_num(costates[0]), sizes.controls)
    effect = np.minimum(1, np.nan_to_num(effect, nan=np.inf) * first.horizon / sizes.cost)

    def mean(values: np.ndarray) -> float:
        return float((weights[..., None] * values).sum(axis=(0, 1)).max(initial=0))

    # Between two dates of one pulse the states differ by its whole jump, however near the dates.
    gaps = abs(x[0] - x[1]) / sizes.states
    states = mean(gaps) if system.jump_times[1].any() else gaps.max()
    apart = abs(costates[0] - costates[1]) / costate_sizes(costates[0], sizes)
    return {
        "objective": abs(first.objective - second.objective) / sizes.cost,
        "states": max(float(states), abs(second.horizon / first.horizon - 1)),
        "controls": mean(effect * abs(u[0] - u[1]) / sizes.controls),
        "costates": mean(np.nan_to_num(apart[..., : len(first.problem.states)])),
    }


def _within(found: Mapping[str, float], tolerance: float) -> bool:
    return all(found[name] <= limit for name, limit in limits(tolerance).items())


def same_optimum(first: Solution, second: Solution) -> bool:
    return _within(differences(first, second) | {"costates": 0}, max(first.tolerance, second.tolerance))


def _verdict(first: Solution, second: Solution, found: Mapping[str, float]) -> str:
    """Two certificates for plainly different courses mean two local optima, and not an error in either."""
    tolerance = max(first.tolerance, second.tolerance)
    if _within(found, tolerance):
        return SAME
    allowed = limits(tolerance)
    apart = max(found[name] / allowed[name] for name in ("states", "controls"))
    plainly = apart > (1 if found["objective"] > _PLAINLY * allowed["objective"] else _PLAINLY)
    return DIFFERENT if plainly and first.verified and second.verified else NUMERICAL


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` returns.

    Attributes:
        solutions: method -> its solution. `comparison["sweep"]` is the same.
        failures: method -> why it found none.
        skipped: method -> why it does not apply to this problem.
    """

    solutions: Mapping[str, Solution]
    failures: Mapping[str, str]
    skipped: Mapping[str, str]

    def __getitem__(self, method: str) -> Solution:
        if method not in self.solutions:
            why = {**self.failures, **self.skipped}.get(method)
            raise (
                UnknownNameError(f"{method} found no solution: {why}")
                if why
                else unknown("method", method, self.solutions)
            )
        return self.solutions[method]

    @cached_property
    def differences(self) -> "pd.DataFrame":
        """One row a pair: relative differences in the objective, states, controls and costates, and a verdict."""
        import pandas as pd

        rows = []
        for (a, first), (b, second) in combinations(self.solutions.items(), 2):
            found = differences(first, second)
            verdict = _verdict(first, second, found)
            rows.append({"first": a, "second": b, **found, "agree": verdict == SAME, "verdict": verdict})
        return pd.DataFrame(rows, columns=["first", "second", *_MEASURES, "agree", "verdict"])

    @property
    def stand_ins(self) -> dict[str, str]:
        """Method -> why it confirms nothing: another engine converged in its place."""
        found = self.solutions.values()
        # A shortcut is an engine of its own, unless another method has come to lean on it too.
        alone = len({each.method for each in found if each.engine != each.method}) == 1
        own = {
            each.method
            for each in found
            if each.engine == each.method or (alone and each.fallback.startswith(SHORTCUT))
        }
        if len({each.method for each in found}) < 2:
            return {}
        return {
            each.method: f"{each.engine} stood in for it: {each.fallback}" for each in found if each.method not in own
        }

    @property
    def agree(self) -> bool:
        """Whether every method that applies found a verified solution by itself, and all are the same optimum."""
        verified = all(each.verified for each in self.solutions.values()) and not self.stand_ins
        return len(self.solutions) > 1 and not self.failures and verified and bool(self.differences["agree"].all())

    def to_frame(self) -> "pd.DataFrame":
        """One row a method."""
        import pandas as pd

        columns = ("objective", "verified", "iterations", "intervals", "seconds")
        rows = [[label, *(getattr(each, name) for name in columns)] for label, each in self.solutions.items()]
        return pd.DataFrame(rows, columns=["method", *columns])

    def plot(self, *, width: str | float | None = None) -> "Figure":
        """The methods overlaid, as a matplotlib figure."""
        return draw_figure(self, width=width)

    def _notes(self) -> list[str]:
        return [
            f"The solutions {'agree' if self.agree else 'do NOT agree'}.",
            *(
                f"{pair.first} and {pair.second}: {pair.verdict}."
                for pair in self.differences.itertuples()
                if not pair.agree
            ),
            *(f"{method} does not count, as {why}" for method, why in self.stand_ins.items()),
            *(f"{method} failed: {why}" for method, why in self.failures.items()),
            *(f"{method} was skipped: {why}" for method, why in self.skipped.items()),
        ]

    def __repr__(self) -> str:
        return "\n".join([*self._notes(), self.to_frame().to_string(index=False)])

    def _repr_html_(self) -> str:
        tables = (frame.to_html(index=False) for frame in (self.to_frame(), self.differences))
        return "".join(f"<p>{escape(note)}</p>" for note in self._notes()) + "".join(tables)


def compare(
    problem: Problem | Iterable[Solution], tolerance: float = 1e-6, *, progress: Callable[[str], None] | None = None
) -> Comparison:
    """Solve a problem by all three methods and compare them, or compare solutions that are already found."""
    if isinstance(problem, Solution):
        raise InputError("compare takes solutions in a list: compare([first, second])")
    if isinstance(problem, Iterable) and not isinstance(problem, str):
        return _of_solutions(list(problem))
    solutions, failures, skipped, errors = {}, {}, {}, []
    searches: list[Findings] = []  # Each method starts from the one search's coarse winner.
    for method in METHODS:

        def report(line: str, method: str = method) -> None:
            if progress:
                progress(f"{method}, {line}")

        try:
            options = Options(method, tolerance, progress=report, shortcuts=False)
            solutions[method] = warn_if_unverified(solve_with(checked(problem), options, searches=searches))
        except NotApplicableError as error:
            skipped[method] = str(error)
        except SolveError as error:
            failures[method] = str(error)
            errors.append(error)
    if not solutions:
        raise errors[0]
    return Comparison(solutions, failures, skipped)


def _of_solutions(found: list[Solution]) -> Comparison:
    if len(found) < 2 or not all(isinstance(each, Solution) for each in found):
        raise InputError("compare takes a Problem, or two or more Solutions")
    labelled: dict[str, Solution] = {}
    for each in found:
        for name in (*_DEFINING, "plan", "decisions", "pulses", "levels"):
            ours, theirs = (getattr(one.problem, name) for one in (found[0], each))
            if ours != theirs or (isinstance(ours, Mapping) and list(ours) != list(theirs)):
                raise InputError(f"these are solutions of different problems: they differ in {name}")
        repeats = sum(other.method == each.method for other in labelled.values())
        labelled[f"{each.method} {repeats + 1}" if repeats else each.method] = each
    return Comparison(labelled, {}, {})
