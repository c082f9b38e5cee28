"""What `cea` says: the answer in plain words, then the tables and figures behind it."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from .document import Block, Document, Picture, Section, Table
from .text import capital, duration, listed, quoted, shown
from .ties import marked, tie_words

if TYPE_CHECKING:
    from ..economics.budget import BudgetCurve
    from ..economics.draws import Uncertainty
    from ..economics.study import Study

_MOST_STEPS = 6  # Steps along the frontier that are spelt out; the table has them all.
_MOST_CAUSES = 5
_ICER_DIGITS = 10  # ICERs that agree in these are equal but for rounding.


def study_document(
    title: str, study: "Study", draws: "Uncertainty | None" = None, curve: "BudgetCurve | None" = None
) -> Document:
    from .figures.plane import plot_plane

    problem = study.problem
    ok = None if problem is None else all(each.verified for each in (study, draws, curve) if each is not None)
    unused = ["note", "comparator", *(["iar"] if study.table["iar"].isna().all() else [])]
    table = marked(study).drop(columns=unused, errors="ignore")
    blocks: list[Block] = [
        Table("strategies", _caption(study), table),
        Picture(
            "plane",
            "The cost-effectiveness plane. The frontier's slopes are the ICERs.",
            partial(plot_plane, study, curve),
        ),
    ]
    sections = [Section("Strategies", blocks)]
    lead = [*_answer(study), *_troubles(study)]
    if (best := _featured(study)) and best in study.solutions and best != "none":
        from .model import plan_words
        from .schedule import advice, schedule

        solution = study.solutions[best]
        rule = f", if the controls {plan_words(solution.problem)}" if solution.problem.plan else ""
        lead.insert(
            1 + len(tie_words(study)), "\n".join([f"What to do under {quoted(best)}{rule}:", *advice(solution)])
        )
        plan = Picture("plan", f"The optimal control under {quoted(best)}, and what it does.", solution.plot)
        sections.append(Section(f"What to do under {quoted(best)}", [plan, schedule(solution)], terminal=False))
    if curve is not None:
        lead += _budget_answer(curve)
        sections.append(_budget_section(curve))
    if draws is not None:
        from .uncertainty_report import uncertain_answer, uncertain_section

        lead.append(uncertain_answer(draws))
        sections.append(uncertain_section(draws))

    def appendix() -> list[Section]:
        from .model import model_sections

        return [] if problem is None else list(model_sections(problem))

    verdict = {None: "", True: "Verified", False: "Not all verified"}[ok]
    if ok is False and (draws is None or draws._complete):
        notes = [note for each in (study, curve) if each is not None for note in each.table["note"] if note]
        if study.solutions and all(note.startswith("infeasible") for note in notes):
            verdict = "Verified where feasible"
    return Document(f"Cost-effectiveness of {title}", [*lead, *study.notes], sections, verdict, ok, appendix, problem)


def study_data(study: "Study", draws: "Uncertainty | None", curve: "BudgetCurve | None") -> dict[str, Any]:
    """The object that --json prints."""
    data: dict[str, Any] = {
        "strategies": study.table.to_dict("records"),
        "ties": study.ties,
        "cost": study.cost_label,
        "effect": study.effect_label,
        "willingness_to_pay": study.willingness_to_pay,
        "choice": study.choice,
        "verified": study.verified and all(each.verified for each in (draws, curve) if each is not None),
        "notes": study.notes,
    }
    if curve is not None:
        data["budget_curve"] = curve.table.to_dict("records")
        data["notes"] += curve.notes
    if draws is not None:
        from .uncertainty_report import uncertain_data

        data["uncertainty"] = uncertain_data(draws)
        data["notes"] += draws.notes
    return data


def _caption(study: "Study") -> str:
    average = "cost / effect" if study.problem is None else "cost added to no control / effect"
    iar = "" if study.table["iar"].isna().all() else " IAR: infections averted / recoveries."
    effect = "" if study.effect_label.lower() == "effect" else f"Effect: {study.effect_label}. "
    return (
        f"{effect}ACER: {average}.{iar} ICER: extra cost / extra effect, against the previous strategy on the frontier."
    )


def _featured(study: "Study") -> str | None:
    names = study.table["name"][study.table["status"] == "frontier"]
    return study.choice or (names.iloc[-1] if len(names) else None)


def _answer(study: "Study") -> Iterator[str]:
    table, problem = marked(study).set_index("name"), study.problem
    chain = table[table["status"] == "frontier"]
    if chain.empty:
        yield "No strategy was solved, so none can be recommended."
        return

    def described(name: str) -> str:
        row = table.loc[name]
        doubt = "" if row.get("verified", True) else " Its solution is not verified."
        if problem is None:
            return f"It costs {shown(row['cost'])} and has an effect of {shown(row['effect'])}."
        if name == "none":
            return "That is, use no control." + doubt
        controls = [f"{problem.labels[u][0]} ({u})" if u in problem.labels else u for u in row["controls"].split(",")]
        cost = f"{shown(row['cost'])} {problem.labels.get('cost', ('', ''))[1]}".strip()
        return (
            f"It uses {listed(controls)}, for {shown(row['effect'])} {study.effect_label} over "
            f"{duration(study.solutions[name].horizon, problem.time_unit)} at a cost of {cost}.{doubt}"
        )

    first, last = chain.index[0], chain.index[-1]
    if study.choice is not None:
        price, benefit = shown(study.willingness_to_pay), shown(table.loc[study.choice, "net_benefit"])
        yield (
            f"At a willingness to pay of {price} for a unit of effect, choose {quoted(study.choice)}, "
            f"whose net benefit of {benefit} is the largest. {described(study.choice)}"
        )
    elif table["status"].isin(["frontier", "dominated", "tied"]).sum() == 1:
        yield f"{quoted(first)} is the only strategy to rank. {described(first)}"
    elif len(chain) == 1:
        yield f"Choose {quoted(first)}: no other strategy costs less or does more. {described(first)}"
    else:
        yield (
            "The choice depends on what a unit of effect is worth (give --willingness-to-pay). "
            f"The most effective strategy is {quoted(last)}. {described(last)}"
        )
    yield from tie_words(study)
    if len(chain) > 1:
        prices = {
            shown(icer, _ICER_DIGITS): name for name, icer in chain["icer"].iloc[1:].items()
        }  # Of equals, the last.
        steps = [f"{quoted(name)} above {shown(chain['icer'][name])}" for name in prices.values()]
        yield f"As the willingness to pay rises, the best is first {quoted(first)}, then {listed(steps, _MOST_STEPS)}."
    if problem is None and _loses(study):
        yield (
            "No row's effect is worth its cost at this price. Only the rows are compared: if going without is an "
            "option, add it as a row."
        )
    never = [
        f"{listed(map(quoted, names))} ({why})"
        for status, why in (
            ("dominated", "another strategy does at least as much for no more"),
            ("extended", "a mix of two others does more for the money"),
        )
        if len(names := table.index[table["status"] == status])
    ]
    if never:
        yield f"Not worth funding: {'; '.join(never)}."


def _loses(study: "Study") -> bool:
    """Whether gains cost more than they are worth. Where effects are losses, a net benefit's sign means nothing."""
    return study.choice is not None and study.table["net_benefit"].max() < 0 < study.table["effect"].min()


def _by_note(table: pd.DataFrame, column: str) -> list[tuple[str, list[Any]]]:
    """Each distinct note, with the `column` of the rows that have it."""
    groups = table.groupby("note", sort=False) if "note" in table else ()
    return [(str(note), list(rows[column])) for note, rows in groups if note]


def _troubles(study: "Study") -> Iterator[str]:
    causes = _by_note(study.table, "name")
    what = {"unverified": "Ranked, but not verified", "infeasible": "Not ranked", "failed": "Not solved, so not ranked"}
    for note, names in causes[:_MOST_CAUSES]:
        kind, _, reason = note.partition(": ")
        still = ' Effects are still measured against "none".' if "none" in names and kind != "unverified" else ""
        yield f"{what[kind]}: {listed(map(quoted, names))}. {capital(reason).rstrip('.')}.{still}"
    if rest := [quoted(name) for _, names in causes[_MOST_CAUSES:] for name in names]:
        yield f"Nor is there a verified solution for {listed(rest)}; --json gives each cause."


def _budget_answer(curve: "BudgetCurve") -> Iterator[str]:
    solved = curve.table[curve.table["verified"]]
    if len(solved):
        price = curve.study.willingness_to_pay
        row = solved.iloc[-1] if price is None else solved.loc[(price * solved["effect"] - solved["cost"]).idxmax()]
        best = "" if price is None else " Of the budgets tried, it has the largest net benefit."
        effect = f"{shown(row['effect'])} {curve.study.effect_label}"
        more = "more money buys nothing"
        if pd.notna(row["marginal_cost"]):
            more = f"one more would cost {shown(row['marginal_cost'])}"
        if row["budget"] > 0:
            yield f"Spent for effect alone, a budget of {shown(row['budget'])} buys {effect}; {more}.{best}"
    infeasible = curve.table["note"].str.startswith("infeasible")
    if len(small := curve.table["budget"][infeasible]):
        yield f"No plan found meets the constraints for a budget of {listed(map(shown, small))}."
    if len(unsure := curve.table["budget"][~curve.table["verified"] & ~infeasible]):
        yield f"There is no verified plan for a budget of {listed(map(shown, unsure))}."


def _budget_section(curve: "BudgetCurve") -> Section:
    caption = "The most effect within each budget. The marginal cost is that of one more unit, from the shadow price."
    troubles = [
        f"For a budget of {listed(map(shown, budgets))}: {note.removeprefix('infeasible: ').rstrip('.')}."
        for note, budgets in _by_note(curve.table, "budget")
    ]
    return Section(
        "Budget curve", [Table("budgets", caption, curve.table.drop(columns="note")), *troubles, *curve.notes]
    )
