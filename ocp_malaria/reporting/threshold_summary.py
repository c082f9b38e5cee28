"""The parts of a threshold analysis, and what they come to in a few sentences."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..epidemiology.branching import Bifurcation
from ..epidemiology.indices import Sensitivity
from ..epidemiology.instantaneous import Instantaneous
from ..epidemiology.reproduction import ReproductionNumber
from ..epidemiology.steady import Equilibria
from ..exploration.variance import GlobalSensitivity
from ..model.problem import Problem
from .exploration import conditions, global_lead
from .model import described
from .text import duration, listed, shown

_AT_ONE = 1e-9  # R0 this near to 1 is neither above nor below it.
_MOST_EFFECTS = 3  # Parameters named in the lead.


@dataclass(frozen=True)
class Analysis:
    """A part is None if it was not asked for, or if `errors` has the reason under its name."""

    problem: Problem
    levels: Mapping[str, float]
    plan: str | None  # The name of a saved solution.
    period: float | None
    errors: Mapping[str, Exception]
    r0: ReproductionNumber | None = None
    equilibria: Equilibria | None = None
    bifurcation: Bifurcation | None = None
    sensitivity: Sensitivity | None = None
    instantaneous: Instantaneous | None = None
    global_sensitivity: GlobalSensitivity | None = None

    def reason(self, part: str) -> str:
        """Why a part is missing, as a sentence."""
        text = str(self.errors[part])
        return f"Not given: {text.rstrip('.')}."

    def opening(self, of: str) -> str:
        levels = self.r0.controls if of == "r0" and self.r0 is not None else self.levels
        levels = {name: level for name, level in levels.items() if name in self.levels or name in self.problem.controls}
        plan = None if of == "r0" and self.period is None else self.plan
        return conditions(of, levels, plan, "Under the best plan for the stated values")


def lead(analysis: Analysis) -> list[str]:
    paragraphs = [_spread(analysis), _persistence(analysis), _levers(analysis)]
    if analysis.instantaneous is not None:
        paragraphs.append(_course(analysis, analysis.instantaneous))
    if (drawn := analysis.global_sensitivity) is not None:
        levers = any(name in analysis.problem.controls for name in drawn.table["parameter"])
        paragraphs.append(global_lead(drawn, "With constant controls" if levers else analysis.opening(drawn.of)))
    return [paragraph for paragraph in paragraphs if paragraph]


def _number(r0: float) -> str:
    """With as many digits as it takes to show which side of 1 it is on."""
    return next((text for digits in range(4, 11) if (text := shown(float(r0), digits)) != "1"), "1")


def _spread(analysis: Analysis) -> str:
    r0 = analysis.r0
    if r0 is None:
        return analysis.reason("r0").replace("Not given", "R0 is not given", 1)
    if r0.doubtful:
        meaning = "but the disease-free state is not stable even without infection, so this may not decide its spread"
    elif abs(r0 - 1) <= _AT_ONE:
        meaning = "the threshold between a few cases dying out and spreading"
    elif r0.imports:
        meaning = "above 1, so it can sustain itself" if r0 > 1 else "below 1, so it would die out without imports"
    else:
        meaning = "above 1, so a few cases can spread" if r0 > 1 else "below 1, so a few cases die out"
    unheld = analysis.problem.strategy not in ("all", "none") and analysis.opening("r0") == "With no control"
    subject = "the R0 of local transmission" if r0.imports else "R0"
    sentences = ["Infection is imported, so there is no disease-free state."] if r0.imports else []
    sentences.append(f"{analysis.opening('r0')}, {subject} is {_number(r0)}: {meaning}.")
    if r0.period is not None and r0.averaged is not None:
        sentences.append(
            f"The rates repeat every {duration(r0.period, analysis.problem.time_unit, 6)}. "
            f"The model with those rates averaged has {_number(r0.averaged)}."
        )
    return " ".join(sentences + ["A strategy gives its controls no level; --hold does."] * unheld)


def _persistence(analysis: Analysis) -> str:
    if analysis.equilibria is None:
        return ""
    r0, endemic = analysis.r0, analysis.equilibria.endemic
    stable, below = [each for each in endemic if each.stable], r0 is not None and r0 < 1
    if len(stable) == 1 and r0 is not None and r0.imports:
        infected = [x.name for x in analysis.problem.new_infections if x.name in stable[0].state]
        sustain = "Imports sustain" if below else "With the imports, there is"
        now = f"{sustain} a stable equilibrium with {listed(f'{x} = {shown(stable[0][x])}' for x in infected)}."
    elif stable and below:
        now = "Yet the disease can persist: a large enough outbreak settles at a stable endemic equilibrium."
    elif stable:
        found = f"one of {len(stable)} stable endemic equilibria" if stable[1:] else "a stable endemic equilibrium"
        now = f"The disease can settle at {found}."
    elif any(each.stable is None for each in endemic):
        now = "There are endemic equilibria, but their eigenvalues do not decide whether they are stable."
    elif endemic:
        now = "Every endemic equilibrium that was found is unstable" + ("." if below else ", so cases may cycle.")
    else:
        now = "No endemic equilibrium was found."
    return now if analysis.bifurcation is None else f"{now} {_direction(analysis.bifurcation)}"


def _direction(fork: Bifurcation) -> str:
    if fork.direction == "undetermined":
        return f"The direction of the bifurcation at R0 = 1 is undetermined. {fork.reason}"
    varied = f"{listed(fork.scaled)} are scaled together" if fork.scaled else f"{fork.parameter} changes"
    opening = f"As {varied}, the bifurcation at R0 = 1 is {fork.direction}"
    if fork.critical_r0 is not None:
        joint = ":" if fork.direction == "backward" else ", but the branch turns back:"
        return f"{opening}{joint} the endemic state is gone only when R0 is below {_number(fork.critical_r0)}."
    if fork.direction == "backward":
        return f"{opening}: bringing R0 just below 1 may not clear established disease."
    return f"{opening}: the endemic state that starts there shrinks to nothing as R0 falls to 1."


def _levers(analysis: Analysis) -> str:
    if analysis.sensitivity is None:
        return ""
    frame = analysis.sensitivity.to_frame()
    largest = frame[frame["index"].abs() > 0].head(_MOST_EFFECTS)
    effects = [
        f"{described(analysis.problem, name)} {index:+.3g}%"
        for name, index in zip(largest["parameter"], largest["index"])
    ]
    return f"What moves R0 most, for a rise of 1%: {'; '.join(effects)}." if effects else ""


def _course(analysis: Analysis, curve: Instantaneous) -> str:
    if np.isnan(curve.values).all():
        return ""
    opening = conditions("", analysis.levels, analysis.plan, "With no control")
    low, high, last = np.nanmin(curve.values), np.nanmax(curve.values), curve.values[-1]
    end = "" if np.isnan(last) else f", and ends at {shown(last, 3)}"
    return f"{opening}, the instantaneous reproduction number stays between {shown(low, 3)} and {shown(high, 3)}{end}."
