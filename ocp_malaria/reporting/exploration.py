"""Scans and global sensitivity, for people and for --json."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..exploration.scanning import Scan
from ..exploration.variance import MEASURES, GlobalSensitivity
from .document import Block, Document, Picture, Section, Table
from .model import described, heading, model_sections
from .text import listed, shown

_MOST_ROWS, _MOST_COLUMNS = 21, 6  # Of a scan's table on a page; its CSV has every point.
_MOST_CAUSES = 3  # Parameters named in the lead.
_NOTABLE = 0.01  # A smaller share of the variance is not worth naming there.


def _name(of: str) -> str:
    return {"r0": "R0", "objective": "the objective"}.get(of, f'the outcome "{of}"')


def conditions(of: str, levels: Mapping[str, float], plan: str | None, otherwise: str) -> str:
    """How the controls were set, to open a sentence. `otherwise` is for a total with no controls given."""
    if plan is not None:
        return f"Under the plan in {plan}" + (", repeated" if of == "r0" else "")
    if held := [f"{name} at {shown(level)}" for name, level in levels.items() if level]:
        return f"With {listed(held)}"
    return "With no control" if levels or of == "r0" else otherwise


def scan_data(result: Scan) -> dict[str, Any]:
    return {
        "problem": result.problem.name,
        "scenario": result.problem.scenario,
        "of": result.of,
        "optimised": result.optimised,
        "rows": result.to_frame().to_dict("records"),
        "notes": result.notes,
    }


def scan_document(result: Scan, levels: Mapping[str, float], plan: str | None) -> Document:
    problem, frame, name = result.problem, result.to_frame(), _name(result.of)
    opening = conditions(result.of, levels, plan, "Under the best plan for each point")
    if opening.startswith(("With no", "Under the best")) and not result.optimised:
        levers = any(each in problem.controls or each in problem.decisions for each in result.axes)
        opening = "With no other control" if levers else "With no control"

    def at(row: int) -> str:
        place = listed(f"{each} = {shown(value)}" for each, value in zip(result.axes, frame.iloc[row]))
        return f"{shown(frame.iloc[row, -1])} (at {place})"

    least, most = int(np.nanargmin(result.values)), int(np.nanargmax(result.values))
    lead = [f"{opening}, {name} runs from {at(least)} to {at(most)}."]
    if result.of == "r0":
        lead.append(_crossings(result))
    over = listed(described(problem, each) for each in result.axes)
    blocks: list[Block] = [Picture("scan", f"{name[0].upper()}{name[1:]} over {over}.", result.plot), _table(result)]
    return Document(
        f"Scan of {heading(problem)}",
        [" ".join(lead), *result.notes],
        [Section("Scan", blocks)],
        ok=False if result.of != "r0" and np.isnan(result.values).any() else None,
        appendix=lambda: model_sections(problem),
        problem=problem,
    )


def _crossings(result: Scan) -> str:
    values = result.values[~np.isnan(result.values)]
    if (values > 1).all() or (values < 1).all():
        return f"It is {'above' if values[0] > 1 else 'below'} 1 at every point that has a value."
    (name, x), *others = result.axes.items()
    sides = np.where(np.isnan(result.values), np.nan, result.values >= 1)
    places = np.empty(0, int) if others else np.flatnonzero(abs(np.diff(sides)) == 1)
    if not len(places):
        return f"It is below 1 at {(values < 1).sum():,} of the {result.values.size:,} points."
    return f"It crosses 1 where {name} is {listed(f'between {shown(x[k])} and {shown(x[k + 1])}' for k in places)}."


def _table(result: Scan) -> Table:
    names, axes = list(result.axes), list(result.axes.values())
    kept = [
        np.unique(np.linspace(0, len(each) - 1, most).round().astype(int))
        for each, most in zip(axes, (_MOST_ROWS, _MOST_COLUMNS))
    ]
    values, name = result.values[np.ix_(*kept)], _name(result.of)
    if len(axes) == 1:
        caption, columns = f"{name[0].upper()}{name[1:]} at each value of {names[0]}.", [result.of.capitalize()]
    else:
        caption = f"{name[0].upper()}{name[1:]}, with a column for each value of {names[1]}."
        columns = [shown(value) for value in axes[1][kept[1]]]
    frame = pd.DataFrame(np.column_stack([axes[0][kept[0]], values]), columns=[names[0], *columns])
    part = f" It shows {values.size} of the {result.values.size:,} points; --out writes them all to scan.csv."
    return Table("scan-table", caption + (part if values.size < result.values.size else ""), frame)


def global_data(result: GlobalSensitivity) -> dict[str, Any]:
    return {
        row["parameter"]: {measure: row[measure] for measure in (*MEASURES, "p_value")}
        | {f"{measure}_interval": [row[f"{measure}_low"], row[f"{measure}_high"]] for measure in MEASURES}
        for row in result.table.to_dict("records")
    }


def global_lead(result: GlobalSensitivity, opening: str) -> str:
    low, middle, high = result.samples[result.of].quantile([0.025, 0.5, 0.975])
    spread = (
        f"{opening}, {_name(result.of)} has a median of {shown(middle)} over the ranges, "
        f"and 95% of draws lie between {shown(low)} and {shown(high)}."
    )
    largest = result.table[result.table["total"] > _NOTABLE].head(_MOST_CAUSES)
    causes = [
        f"{described(result.problem, name)} {share:.2f}" for name, share in zip(largest["parameter"], largest["total"])
    ]
    return f"{spread} The largest total Sobol indices: {'; '.join(causes)}." if causes else spread


def global_section(result: GlobalSensitivity) -> Section:
    table, name = result.table, _name(result.of)
    frame = pd.DataFrame({"Parameter": table["parameter"]})
    for measure, title in zip(MEASURES, ("PRCC", "First", "Total")):
        value, *ends = (table[measure + part].round(3) + 0.0 for part in ("", "_low", "_high"))
        frame[title] = value
        frame[f"{title}, 95%"] = ["" if np.isnan(low) else f"{low:.3f} to {high:.3f}" for low, high in zip(*ends)]
    frame.insert(3, "p", ["" if np.isnan(p) else "< 0.001" if p < 0.001 else f"{p:.3f}" for p in table["p_value"]])
    words = (
        f"The parameters were drawn independently: {result.draws:,} draws, and {result.runs:,} runs. "
        f"The partial rank correlation (PRCC) says how steadily {name} rises or falls with a parameter. "
        "Its p-value is under p. "
        "The first Sobol index is the share of the variance that a parameter causes alone. "
        "The total index adds what it causes together with others."
    )
    blocks: list[Block] = [words]
    if table["prcc"].notna().any():
        blocks.append(Picture("global-sensitivity-chart", f"What the spread of {name} is due to.", result.plot))
        blocks.append(Table("global-sensitivity", "Correlations and Sobol indices, with bootstrap intervals.", frame))
    return Section(f"Global sensitivity of {name}", [*blocks, *result.notes])
