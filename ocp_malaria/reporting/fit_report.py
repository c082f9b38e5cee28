"""What `fit` has to say."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from ..calibration.observations import Column
from ..calibration.result import Fit
from .document import Document, Picture, Section, Table
from .model import heading, model_sections
from .tables import to_csv
from .text import listed, shown


def fit_data(result: Fit) -> dict[str, Any]:
    names = ("values", "log_likelihood", "intervals", "aic", "spreads", "unidentified", "on_bounds", "notes", "end")
    return {"problem": result.problem.name, **{name: getattr(result, name) for name in names}}


def fit_files(result: Fit, draws: pd.DataFrame) -> dict[str, str | bytes]:
    """parameters.csv is for --parameters, and so leaves out what only the observations use."""
    values = pd.DataFrame({"name": list(draws), "value": [result.values[name] for name in draws]})
    profiles = pd.concat(result.profiles, names=["name"]).reset_index(0)
    frames = {"parameters": values, "draws": draws, "fitted": result.to_frame(), "profiles": profiles}
    return {f"{name}.csv": to_csv(frame) for name, frame in frames.items()}


def fit_document(result: Fit) -> Document:
    problem, columns = result.problem, result._likelihood.columns
    lead = [
        f"The best values of {listed(result.values)} reach a log-likelihood of {result.log_likelihood:.5f} "
        f"(AIC {result.aic:.2f}).",
        *(_reading(result, column) for column in columns),
        *result.notes,
    ]
    pictures = {
        "fit": "The data and the fitted model. The inner band holds the model's mean in 95% of draws, and the outer "
        "band 95% of the data that it would give.",
        "residuals": "Each observation less its fitted mean, in standard deviations. Nearly all should lie between the "
        "dotted lines, with no pattern.",
        "profiles": "How far the best log-likelihood falls with one value held. The 95% interval is where it falls by "
        "less than the limit: 1.92, or more where the noise's spread is estimated.",
    }
    caption = "Estimates by maximum likelihood, with 95% intervals by profile likelihood."
    sections = [
        Section("Estimates", [Table("estimates", caption, _estimates(result))]),
        Section("The fit", [Picture(k, text, partial(result.plot, k)) for k, text in pictures.items()], terminal=False),
    ]
    title = f"Fit of {heading(problem)}"
    return Document(title, lead, sections, appendix=lambda: model_sections(problem), problem=problem)


def with_plan(fit: Document, plan: Document) -> Document:
    """One report of both. Its verdict is the plan's."""
    lead, sections = [*fit.lead, *plan.lead], [*fit.sections, *plan.sections]
    return replace(
        fit, title=f"{fit.title}, and a plan", lead=lead, sections=sections, verdict=plan.verdict, ok=plan.ok
    )


def _estimates(result: Fit) -> pd.DataFrame:
    ranges = result._likelihood.ranges
    remarks = dict.fromkeys(result.on_bounds, "on a bound") | dict.fromkeys(result.unidentified, "not identified")
    rows = [
        (name, value, *result.intervals[name], f"{low:g} to {high:g}", remarks.get(name, ""))
        for (name, value), low, high in zip(result.values.items(), ranges.low, ranges.high)
    ]
    frame = pd.DataFrame(rows, columns=["name", "estimate", "95% from", "95% to", "range searched", "remark"])
    return frame if remarks else frame.drop(columns="remark")


def _reading(result: Fit, column: Column) -> str:
    """How a column was understood, so that a misreading of its dates shows at once."""
    calendar = result.problem.calendar

    def when(time: float) -> str:
        return str(calendar.date_of(time).date()) if calendar else f"t = {shown(time)}"

    kind = "totals over periods" if column.is_count else "levels"
    spread = "".join(f" ({name} = {shown(value, 3)})" for name, value in result.spreads[column.name].items())
    return (
        f"The column {column.name} is read as {len(column.seen):,} {kind} of {column.expression}, from "
        f"{when(column.starts[0])} until {when(column.ends[-1])}, with {column.noise.name} noise{spread}."
    )
