"""The threshold analysis, for people and for --json."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from ..epidemiology.branching import Bifurcation
from ..epidemiology.formula import equations
from ..epidemiology.indices import Sensitivity
from ..epidemiology.instantaneous import Instantaneous
from ..epidemiology.reproduction import ReproductionNumber
from ..epidemiology.steady import Equilibria
from ..errors import SolveError
from ..model.problem import Problem
from .document import Block, Document, Picture, Section, Table
from .exploration import global_data, global_section
from .model import heading, model_sections
from .text import listed, shown
from .threshold_summary import Analysis, lead

_MOST_COLUMNS = 6  # Equilibria that fit side by side.
_OF_BIFURCATION = ("direction", "reason", "parameter", "scaled", "threshold", "a", "b", "critical_r0", "critical_value")


def analysis_data(analysis: Analysis) -> dict[str, Any]:
    problem, r0, indices, curve = analysis.problem, analysis.r0, analysis.sensitivity, analysis.instantaneous
    fork = analysis.bifurcation or Bifurcation(problem, 0, "undetermined", analysis.reason("bifurcation"))
    drawn = analysis.global_sensitivity
    parts = (r0, analysis.equilibria, fork, indices, curve, drawn)
    return {
        "problem": problem.name,
        "scenario": problem.scenario,
        "controls": analysis.levels if r0 is None else r0.controls,
        "r0": None if r0 is None else float(r0),
        **{key: getattr(r0, key, None) for key in ("formula", "disease_free", "period", "imports")},
        "averaged_r0": getattr(r0, "averaged", None),
        "strains": [
            {"states": strain.states, "r0": strain.value, "formula": strain.formula, "sensitivity": own}
            for strain, own in zip(getattr(r0, "strains", ()), getattr(indices, "strains", ()))
        ],
        "equilibria": [vars(each) | {"stability": each.stability} for each in analysis.equilibria or ()],
        "sensitivity": indices or {},
        "bifurcation": {key: getattr(fork, key) for key in _OF_BIFURCATION} | {"folds": list(map(vars, fork.folds))},
        "instantaneous": curve and {"t": curve.t, "values": curve.values},
        "global_sensitivity": drawn and global_data(drawn),
        "not_given": {part: str(error) for part, error in analysis.errors.items()},
        "notes": [note for part in parts for note in getattr(part, "notes", ())],
    }


def analysis_document(analysis: Analysis) -> Document:
    problem = analysis.problem
    parts: dict[str, tuple[str, Callable[[Any], list[Block]]]] = {
        "r0": ("Basic reproduction number", _reproduction),
        "instantaneous": ("Instantaneous reproduction number", instantaneous_blocks),
        "equilibria": ("Equilibria", _equilibria),
        "bifurcation": ("Bifurcation at R0 = 1", _bifurcation),
        "sensitivity": ("Sensitivity of R0", partial(_sensitivity, problem)),
    }
    sections = [
        Section(title, [analysis.reason(name)] if part is None else blocks(part))
        for name, (title, blocks) in parts.items()
        if (part := getattr(analysis, name)) is not None or name in analysis.errors
    ]
    if analysis.global_sensitivity is not None:
        sections.append(global_section(analysis.global_sensitivity))
    elif "global_sensitivity" in analysis.errors:
        sections.append(Section("Global sensitivity", [analysis.reason("global_sensitivity")]))
    return Document(
        f"Thresholds of {heading(problem)}",
        lead(analysis),
        sections,
        ok=False if any(isinstance(error, SolveError) for error in analysis.errors.values()) else None,
        appendix=lambda: model_sections(problem),
        problem=problem,
    )


def _reproduction(r0: ReproductionNumber) -> list[Block]:
    method = "matrix" if r0.period is None else "operator over one period (Bacaër and Guernaoui 2006)"
    blocks: list[Block] = [f"R0 = {shown(float(r0), 7)}, the spectral radius of the next-generation {method}."]
    several = len(r0.strains) > 1
    if several:
        rows = [(number, listed(each.states), each.value) for number, each in enumerate(r0.strains, 1)]
        caption = "Strains, or patches, that do not infect each other both ways. R0 is the largest."
        blocks.append(Table("strains", caption, pd.DataFrame(rows, columns=["Strain", "Infected states", "R0"]), 7))
    if r0.period is None:
        blocks += equations([strain.parts for strain in r0.strains]) or ["No compact formula was found."]
    else:
        blocks.append(
            f"With each varying term at its mean, the model has R0 = {shown(r0.averaged, 7)}. That is not the "
            "threshold of the periodic model, whose R0 has no general formula."
        )
    present = [f"{name} = {shown(value, 6)}" for name, value in r0.disease_free.items() if value]
    where = f"{listed(present, 12)}; the rest are 0" if present else "every state at 0"
    state = "Without the imports, the disease-free state" if r0.imports else "The disease-free state used"
    mean = "" if r0.period is None else ", on average over a period,"
    notes = list(r0.notes)
    notes.insert(bool(r0.imports), f"{state} has{mean} {where}.")
    return [*blocks, " ".join(notes)]


def instantaneous_blocks(curve: Instantaneous) -> list[Block]:
    words = (
        "This is the number of cases that one case would cause if the rates, the controls and the number of "
        "susceptibles stayed as they are at that time. It is not R0, and its mean is not a threshold."
    )
    picture = Picture("instantaneous-number", "The instantaneous reproduction number.", curve.plot)
    return [" ".join([words, *curve.notes]), picture]


def _equilibria(found: Equilibria) -> list[Block]:
    if not found:
        return [" ".join(["None was found.", *found.notes])]
    frame = found.to_frame()
    about, states = frame.iloc[:, :3].rename(columns=str.capitalize), frame.iloc[:, 3:]
    names = [f"E{number}" for number in range(len(found))]
    about.insert(0, "Equilibrium", names)
    if len(found) <= _MOST_COLUMNS:
        values = states.set_axis(names).T.rename_axis("State").reset_index()
    else:
        values = states.stack().rename_axis(["Equilibrium", "State"]).reset_index(name="Value")
        values["Equilibrium"] = [names[number] for number in values["Equilibrium"]]
    return [
        Table("stability", "Local stability, from the largest real part of an eigenvalue.", about),
        Table("equilibria", "The states at each equilibrium.", values, 6),
        " ".join(found.notes),
    ]


def _bifurcation(fork: Bifurcation) -> list[Block]:
    words = [f"{fork.direction.capitalize()}: {fork.reason}" if fork.direction != "undetermined" else fork.reason]
    if fork.threshold is not None:
        factor = f", a common factor on {listed(fork.scaled)}" if fork.scaled else ""
        words.append(f"R0 = 1 at {fork.parameter} = {shown(fork.threshold, 6)}{factor}.")
    if fork.a is not None:
        a, (name_a, name_b) = shown(fork.a).replace("inf", "infinity"), fork._names
        words.append(
            f"Castillo-Chavez and Song's coefficients there are {name_a} = {a} and {name_b} = {shown(fork.b)}."
        )
    words += [
        f"The endemic branch folds at {fork.parameter} = {shown(fold.value, 6)}, where R0 = {shown(fold.r0, 6)}."
        for fold in fork.folds
    ]
    blocks: list[Block] = [" ".join([*words, *fork.notes])]
    if len(fork.to_frame()) > 1:
        blocks.append(Picture("bifurcation", "The disease-free state and the endemic branch that meets it.", fork.plot))
    return blocks


def _sensitivity(problem: Problem, indices: Sensitivity) -> list[Block]:
    frame = indices.to_frame()
    acts = (frame.iloc[:, 1:].abs() > 0).any(axis=1)
    idle = frame["parameter"][~acts & frame["index"].notna()]
    notes = [*indices.notes, *([f"The index is 0 for {listed(idle, 12)}."] if len(idle) else [])]
    blocks: list[Block] = [" ".join(notes)] if notes else []
    if not acts.any():
        return blocks or ["The problem has no parameters."]
    frame = frame[acts].rename(columns=str.capitalize)
    if any(meanings := [problem.labels.get(name, ("", ""))[0] for name in frame["Parameter"]]):
        frame["Meaning"] = meanings
    caption = "Normalised indices: the percentage change in R0 for a 1% rise in the parameter."
    chart = [Picture("sensitivity-chart", "The parameters with the most effect on R0.", indices.plot)]
    return [*chart, Table("sensitivity", caption, frame), *blocks]
