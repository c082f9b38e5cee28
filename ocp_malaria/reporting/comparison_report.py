"""What `compare` has to say."""

from functools import partial
from typing import Any

from ..solvers.comparison import DIFFERENT, Comparison, limits
from .document import Document, Picture, Section, Table
from .figures.solution import plot_comparison
from .model import heading, model_sections
from .solution_report import Answer, in_words, objective_digits, summary
from .text import listed, shown


def comparison_data(comparison: Comparison) -> dict[str, Any]:
    missing = {"objective": None, "verified": False}
    problem = next(iter(comparison.solutions.values())).problem
    return {
        **{"problem": problem.name, "scenario": problem.scenario, "strategy": problem.strategy},
        "agree": comparison.agree,
        "methods": {label: summary(solution) for label, solution in comparison.solutions.items()}
        | {method: missing | {"error": why} for method, why in comparison.failures.items()}
        | {method: missing | {"skipped": why} for method, why in comparison.skipped.items()},
        "stand_ins": comparison.stand_ins,
        "search": next(iter(comparison.solutions.values())).search.to_dict(),
        "differences": comparison.differences.to_dict("records"),
    }


def comparison_document(comparison: Comparison) -> Document:
    solutions = list(comparison.solutions.values())
    problem, tolerance = solutions[0].problem, max(each.tolerance for each in solutions)
    allowed = limits(tolerance)
    methods = comparison.to_frame().round({"seconds": 2})
    tables = [Table("methods", "Each solution and the work that it took.", methods, objective_digits(tolerance) + 1)]
    if len(solutions) > 1:
        caption = (
            f"Relative differences. Limits: {', '.join(f'{name} {limit:.2g}' for name, limit in allowed.items())}. "
            "A control's difference counts as far as the control has an effect."
        )
        tables.append(Table("differences", caption, comparison.differences, digits=2))
    pictures = [
        Picture(part, f"The {part} of each solution, overlaid.", partial(plot_comparison, comparison, [part]))
        for part in ("controls", "states", "costates")[not problem.controls :]
    ]
    return Document(
        f"Solutions of {heading(problem)}, compared",
        _lead(comparison) + (in_words(Answer(solutions[0])) if comparison.agree else []),
        [Section("Figures", pictures), Section("Side by side", tables)],
        verdict="Verified and in agreement" if comparison.agree else "NOT in agreement",
        ok=comparison.agree,
        appendix=lambda: model_sections(problem),
        problem=problem,
    )


def _lead(comparison: Comparison) -> list[str]:
    found, pairs = comparison.solutions, comparison.differences
    lead = []
    if comparison.agree:
        lead.append(
            f"The solutions by {listed(found)} agree: their objectives differ by at most "
            f"{shown(pairs['objective'].max(), 2)} (relative), and each passed its certificate."
        )
    elif len(found) == 1:
        lead.append(f"Only {listed(found)} gave a solution, so there is nothing to compare it with.")
    verified = {label: each for label, each in found.items() if each.verified}
    judged = pairs[pairs["first"].isin(list(verified)) & pairs["second"].isin(list(verified))]
    for pair in [] if comparison.agree else judged.to_dict("records"):
        allowed = limits(max(found[pair["first"]].tolerance, found[pair["second"]].tolerance))
        apart = listed(name for name, limit in allowed.items() if not pair[name] <= limit)
        relation = f"differ in their {apart}. They follow the same course, so this is a numerical disagreement"
        if pair["verdict"] == DIFFERENT:
            relation = f"differ in their {apart}. They are different local optima, and neither is in error"
        relation = "agree" if pair["agree"] else relation
        lead.append(f"The solutions by {pair['first']} and {pair['second']} are verified, and {relation}.")
    if (judged["verdict"] == DIFFERENT).any():
        lead.append(
            f"The lowest verified objective is by {min(verified, key=lambda label: verified[label].objective)}. "
            "The problem has several local optima: `solve` lists those that its search finds."
        )
    lead += [f"{method} does not count, as {why}" for method, why in comparison.stand_ins.items()]
    lead += [f"{label}: {each.certificate}" for label, each in found.items() if not each.verified]
    lead += [f"{method} failed: {why}" for method, why in comparison.failures.items()]
    return lead + [f"{method} was left out: {why}" for method, why in comparison.skipped.items()]
