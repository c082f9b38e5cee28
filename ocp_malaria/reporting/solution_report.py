"""What `solve` has to say."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..model.names import with_outcome_names
from ..model.standard import standard_form
from ..solutions.simulation import Simulation
from ..solutions.solution import SHORTCUT, Solution
from ..solvers.alternatives import PlanCost
from .document import Document, Picture, Section, Table
from .events import decision_tables, moment
from .model import heading, model_sections, plan_words
from .plan import plan_sections
from .relaxed import bound_tables, caveat
from .schedule import advice, has_choices, in_use, schedule, uncontrolled
from .search_report import search_sections, search_words
from .text import capital, duration, listed, shortened, shown
from .widths import Width

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 40  # A longer schedule is left to the report.
_LONGEST = 80  # Letters of a constraint in a sentence.
_NEGATIVE = 1e-3  # Of a state's largest size: well beyond the error that the certificate allows it.


@dataclass(frozen=True)
class Answer:
    """A solution with what it is set against.

    `plan` is the plan's cost, or why that is not known. `optima` are the search's, each refined and verified.
    """

    solution: Solution
    plan: PlanCost | str | None = None
    optima: Sequence[Solution] = ()

    @cached_property
    def baseline(self) -> Simulation | None:
        return uncontrolled(self.solution) if has_choices(self.solution.problem) else None


def objective_digits(tolerance: float) -> int:
    """Enough figures to show the last one that the tolerance vouches for, and one more."""
    return 2 + math.ceil(-math.log10(tolerance))


def summary(solution: Solution) -> dict[str, Any]:
    """A solution for --json."""
    fields = ("objective", "verified", "horizon", "decisions", "outcomes", "shadow_prices", "switches", "method",
              "engine", "fallback", "tolerance", "iterations", "intervals", "seconds")  # fmt: skip
    records = {
        "certificate": solution.certificate.to_dict(),
        "relaxed": solution.relaxed and solution.relaxed.to_dict(),
    }
    return {name: getattr(solution, name) for name in fields} | records


def answer_data(answer: Answer) -> dict[str, Any]:
    solution, problem, baseline = answer.solution, answer.solution.problem, answer.baseline
    data = {"problem": problem.name, "scenario": problem.scenario, "strategy": problem.strategy, **summary(solution)}
    data["arcs"] = {name: [asdict(arc) for arc in arcs] for name, arcs in solution.arcs.items()}
    data["without_control"] = baseline and {"objective": baseline.objective, "outcomes": baseline.outcomes}
    if isinstance(answer.plan, PlanCost):
        cost = {"free_objective": answer.plan.free.objective, "extra": answer.plan.extra}
        data["plan"] = {"periods": problem.plan, **cost, "relative": answer.plan.relative}
    elif answer.plan:
        data["plan"] = {"periods": problem.plan, "error": answer.plan}
    data["search"] = solution.search.to_dict()
    if answer.optima:
        data["local_optima"] = [summary(each) for each in answer.optima]
    return data


def answer_document(answer: Answer) -> Document:
    solution, problem = answer.solution, answer.solution.problem
    timetable = schedule(solution)
    captions = {"controls": f"The optimal controls of {heading(problem)}."} if problem.controls else {}
    captions["states"] = f"The states of {heading(problem)}{', with and without control' if answer.baseline else ''}."
    pictures = [Picture(part, caption, partial(_figure, answer, part)) for part, caption in captions.items()]
    work = (
        f"By {solution.engine} at tolerance {solution.tolerance:g}: {solution.iterations:,} iterations, "
        f"{solution.intervals:,} mesh intervals, {solution.seconds:.2f} s."
    )
    return Document(
        f"Optimal control of {heading(problem)}",
        _lead(answer),
        [
            Section("Figures", pictures),
            Section("Decisions", decision_tables(solution)),
            *plan_sections(solution),
            Section("Schedule", [timetable] if len(timetable.frame) else [], len(timetable.frame) <= _MOST_ROWS),
            Section("Results", [_outcomes(answer), *bound_tables(solution), *_prices(solution)]),
            *search_sections(solution, answer.optima, objective_digits(solution.tolerance)),
            Section("Certificate", [work, _checks(solution)]),
        ],
        verdict="Verified" if solution.verified else "NOT verified",
        ok=solution.verified,
        appendix=lambda: model_sections(problem),
        problem=problem,
    )


def _figure(answer: Answer, part: str, width: Width = None) -> "Figure":
    from .figures.solution import plot_controls, plot_states  # Only a report waits for matplotlib.

    if part == "controls":
        return plot_controls(answer.solution, width=width)
    return plot_states(answer.solution, answer.baseline, width=width)


def in_words(answer: Answer) -> list[str]:
    """What to do and when, what it averts and what it costs."""
    solution, problem = answer.solution, answer.solution.problem
    length = duration(solution.horizon, problem.time_unit, 6) + f" from {moment(problem, 0)}" * bool(problem.calendar)
    opening = (
        f"The best final time is {length}." if isinstance(problem.horizon, tuple) else f"What to do over {length}:"
    )
    todo = "\n".join([opening, *advice(solution)])
    return list(
        filter(
            None,
            [
                _below_zero(solution),
                _made_up(solution),
                todo,
                _gain(answer),
                _binding(solution),
                _plan(answer),
                search_words(solution),
            ],
        )
    )


def _made_up(solution: Solution) -> str:
    """A report is handed on without its module, and few readers reach the table of assumptions."""
    problem = solution.problem
    if not problem.parameters or not all(each in problem.assumed for each in problem.parameters):
        return ""
    reasons = {problem.assumed[each].rstrip(".") for each in problem.parameters}
    return "Every parameter's value is assumed" + (f" ({reasons.pop()})." if len(reasons) == 1 else ".")


def _below_zero(solution: Solution) -> str:
    """A model with a wrong sign has a verified optimum too."""
    states = solution.problem.states if solution.problem.new_infections else ()
    negative = [x.name for x in states if solution[x].min() < -_NEGATIVE * abs(solution[x]).max()]
    advised = "If that is a population, check the initial values and the signs in the rates."
    return f"Caution: the solution takes {listed(negative)} below 0. {advised}" if negative else ""


def _lead(answer: Answer) -> list[str]:
    solution, verdict = answer.solution, str(answer.solution.certificate)
    stand_in = f"This solution is by {solution.engine}, and not by {solution.method}: {solution.fallback.rstrip('.')}."
    if solution.fallback.startswith(SHORTCUT):
        stand_in = f"Solved by direct single shooting with quasi-Newton steps: {solution.fallback}."
    words = [*in_words(answer), *([stand_in] if solution.engine != solution.method else [])]
    words += [str(solution.relaxed)] if solution.relaxed else []
    warning = caveat(solution) or f"{verdict} Do not rely on what follows."
    return [*words, verdict] if solution.verified else [warning, *words]


def _gain(answer: Answer) -> str:
    solution, baseline, problem = answer.solution, answer.baseline, answer.solution.problem
    sentences = []
    if baseline and baseline.outcomes.get("infections", 0) > 0:
        before = baseline.outcomes["infections"]
        averted = before - solution.outcomes["infections"]
        change = f"averts {shown(averted)} of the" if averted >= 0 else f"adds {shown(-averted)} to the"
        share = "over 99.9%" if 0.999 < averted / before <= 1 else f"{abs(averted) / before:.1%}"
        sentences.append(f"This {change} {shown(before)} infections without control ({share}).")
    cost = solution.outcomes.get("cost", 0)
    if "cost" in problem.outcomes:
        sentences.append(f"It costs {shown(cost)} {problem.labels.get('cost', ('', ''))[1]}".strip() + ".")
    elif cost > 0:  # It is below 0 where the running cost counts infections that the controls prevent.
        spent = "plan spends {}" if problem.pulses or problem.decisions else "controls add {} to the running cost"
        sentences.append(f"The {spent.format(shown(cost))}, in the objective's units.")
    digits = objective_digits(solution.tolerance)
    against = f", against {shown(baseline.objective, digits)} without control" if baseline else ""
    against += ", where the constraints are not imposed" if baseline and problem.constraints else ""
    return " ".join([*sentences, f"The objective is {shown(solution.objective, digits)}{against}."])


def _plan(answer: Answer) -> str:
    if answer.solution.problem.plan is None:
        return ""
    rule = f"The controls {plan_words(answer.solution.problem)}."
    if answer.plan is None:
        return rule
    if isinstance(answer.plan, str):
        why = capital(answer.plan).rstrip(".")
        return f"{rule} What that costs is not known, as no free optimum was verified. {why}."
    share = f" ({shown(100 * answer.plan.relative, 3)}%)" if math.isfinite(answer.plan.relative) else ""
    free = shown(answer.plan.free.objective, objective_digits(answer.solution.tolerance))
    return f"{rule} That adds {shown(answer.plan.extra)}{share} to the free optimum, {free}."


def _outcomes(answer: Answer) -> Table:
    solution, baseline = answer.solution, answer.baseline
    frame = pd.DataFrame({"total": ["objective", *solution.outcomes]})
    frame["with control" if baseline else "value"] = [solution.objective, *solution.outcomes.values()]
    if baseline:
        frame["without control"] = [baseline.objective, *baseline.outcomes.values()]
        frame["change"] = frame["with control"] - frame["without control"]
    units = ["", *(solution.problem.labels.get(name, ("", ""))[1] for name in solution.outcomes)]
    caption = "Totals over the horizon."
    if baseline and solution.problem.constraints:
        caption += " The course without control need not meet the constraints."
    return Table("outcomes", caption, frame.assign(unit=units) if any(units) else frame, digits=6)


def _priced(solution: Solution) -> dict[str, float | None]:
    """Return each constraint's shadow price, or None if it has none.

    A plan in whole levels has no derivative by a limit. Nor is one found for a limit that is taken as a bound.
    """
    problem, form = solution.problem, standard_form(solution.problem)
    imposed = {str(each.relation) for each in (*form.path, *form.terminal)}
    stepped = any(u in problem.levels for u in in_use(problem))
    return {
        with_outcome_names(name, problem.outcomes): price if price or (name in imposed and not stepped) else None
        for name, price in solution.shadow_prices.items()
    }


def _binding(solution: Solution) -> str:
    """Name the constraints that bind, if there are several to choose from."""
    prices = _priced(solution)
    if len(prices) < 2 or not solution.verified or not (names := [name for name in prices if prices[name]]):
        return ""
    binding = listed(shortened(name, _LONGEST) for name in names)
    return f"Of the {len(prices)} constraints, {'these bind' if names[1:] else 'this binds'}: {binding}."


def _prices(solution: Solution) -> list[Table]:
    notes: dict[float | None, str] = {None: "has no shadow price", 0: "does not bind"}
    rows = [(name, price or math.nan, notes.get(price, "")) for name, price in _priced(solution).items()]
    frame = pd.DataFrame(rows, columns=["constraint", "shadow price", "note"])
    caption = "The change in the objective for each unit that a constraint's right side rises."
    return (
        [Table("shadow-prices", caption, frame if any(frame["note"]) else frame.drop(columns="note"))] if rows else []
    )


def _checks(solution: Solution) -> Table:
    rows = [(each.name, each.value, each.limit, each.passed, each.meaning) for each in solution.certificate.checks]
    frame = pd.DataFrame(rows, columns=["check", "found", "limit", "passed", "what is measured"])
    return Table("certificate", "The returned control, replayed by an independent integrator.", frame, digits=2)
