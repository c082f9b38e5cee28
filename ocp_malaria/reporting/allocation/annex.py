"""The technical annex, and the summary in the terminal."""

import math
from dataclasses import replace

import pandas as pd

from ...allocation.result import Allocation
from ..document import Block, Document, Section, Table
from ..programme import Programme
from ..text import shown
from . import brief


def summarise_allocation(result: Allocation) -> Document:
    """Return what the terminal shows."""
    words = Programme.of(result)
    grids = {"What to do": brief.tabulate_options(words), "What it achieves": brief.tabulate_outcomes(words)}
    sections = [
        Section(words.say(title), [Table("", "", pd.DataFrame(grid.rows, columns=grid.headings)), grid.note])
        for title, grid in grids.items()
    ]
    budgets = (brief.describe_budget(words, each) for each in result.budgets)
    sections += [
        Section(
            words.say("If the money that is not earmarked changes"),
            [words.say("{a}: {b}", a=heading, b=" ".join(lines)) for heading, lines in budgets],
        ),
        Section(words.say("Notes"), result.notes),
    ]
    lead = [result.settings.note, *words.explain_doubts(), brief.summarise_plan(words), brief.list_limits(words)[0]]
    return Document(
        f"{brief.name_plan(words)} ({brief.describe_scope(words)})",
        list(filter(None, lead)),
        [replace(each, blocks=[block for block in each.blocks if block != ""]) for each in sections],
        words.say("Verified." if result.verified else "Not verified.").removesuffix("."),
        result.verified,
    )


def compose_annex(result: Allocation) -> Document:
    """Return the annex. It is in English, as are the model's descriptions and sources."""
    words, settings = Programme("en", result), result.settings

    def tabulate(name: str, caption: str, frame: pd.DataFrame) -> list[Block]:
        filled = frame.loc[:, (frame.notna() & (frame != "")).any()].rename(columns=lambda each: each.replace("_", " "))
        return [Table(f"annex/{name}", caption, filled)] if len(frame) else []

    others = [
        (words.percent(each.share, 4), each.amount, each.cost, each.objective, each.bound) for each in result.budgets
    ]
    budgets = pd.DataFrame(others, columns=["share", "funds", "cost", "objective", "bound"])
    rules = result.rules[["rule", "price", "deaths", "default"]].rename(columns={"default": "default rule"})
    funds = result.funds.assign(year=[None if pd.isna(each) else str(each) for each in result.funds["year"]])
    sources = [f"The model: {result.model}" * bool(result.model)]
    sources += [
        f"Prices of {kind}: {text}" for kind, text in result.menu[["intervention", "source"]].to_numpy() if text
    ]
    sources += [
        "The districts' data, the funds and anything with no source beside it are the book's or the model's own."
    ]
    calibrated = (
        "Each district's capacity for mosquito larvae (K 0) is set so that the model, under today's nets and treatment "
        "and the district's own season, gives the prevalence or the EIR in the book. The EIR is in infectious bites on "
        "an adult in a year. Days count from the start of the plan's year."
    )
    sections = [
        Section("Notes on the data", result.notes),
        Section("Method", _describe_method(words)),
        Section("Checks", _describe_checks(result)),
        Section(
            "Results",
            [
                *tabulate("plans", "Each plan's totals. Only the objective is discounted.", result.plans),
                *tabulate("intervals", "Totals, with the ends of their 95% intervals.", _arrange_intervals(result)),
                *tabulate("funds", f"The funds, in {settings.currency}.", funds),
                *tabulate("rules", "What the objective would gain without each rule, and the deaths.", rules),
                *tabulate("budgets", "Other shares of the money that is not earmarked. Blank: no plan.", budgets),
                *tabulate("timing", "What the solver chose where an option says best.", result.timing),
            ],
        ),
        Section(
            "The menu and its prices",
            tabulate("menu", f"In {settings.currency}, with the number of districts open to each option.", result.menu),
        ),
        Section("Limits", _list_limits(words)),
        Section(
            "Calibration",
            [calibrated, *tabulate("calibration", "By district.", result.calibration)]
            if len(result.calibration)
            else ["Nothing was calibrated: the book's values were used as they are."],
        ),
        Section("Assumptions", tabulate("assumptions", "Values that all districts share.", result.assumptions)),
        Section("Sources", list(filter(None, dict.fromkeys(sources)))),
    ]
    lead = [settings.note, f"{brief.describe_scope(words)}.", *words.explain_doubts(), brief.summarise_plan(words)]
    verdict = "Verified" if result.verified else "Not verified"
    return Document(
        f"{brief.name_plan(words)}: technical annex", list(filter(None, lead)), sections, verdict, result.verified
    )


def _arrange_intervals(result: Allocation) -> pd.DataFrame:
    rows = [
        (row["outcome"], each, row[each], row[f"{each}_low"], row[f"{each}_high"])
        for row in result.intervals.to_dict("records")
        for each in ("comparator", "plan", "averted")
    ]
    return pd.DataFrame(rows, columns=["outcome", "of", "value", "low", "high"]).dropna(subset="value")


def _describe_method(words: Programme) -> list[str]:
    result, settings = words.result, words.result.settings
    discount = f"discounted at {words.percent(settings.discount, 3)} a year" if settings.discount else "not discounted"
    return [
        "A package is one option of each intervention. "
        + (
            f"Every package that a district may have was simulated there. The model: {result.model.rstrip('.')}."
            if result.model
            else "What each package does in each district was read from the book's impacts; nothing was simulated."
        ),
        f"The objective is the total of {result.minimise} in {words.name_period(words.years[0], words.last_year)}, "
        f"{discount}. Costs are quantities times prices in {words.name_period(words.years[0], words.years[-1])}, and "
        "are not discounted. One integer program, solved by HiGHS, chooses a package for each district within the "
        "funds and the rules. It is solved again without each rule, and for each other budget.",
        "A district's runner-up is its next best package that breaks no rule, with money counted at its value in the "
        "whole plan. What to fund next is each district's dearer package that gains the most for its added cost, if "
        "no other district changes. Districts that a rule ties together can also change as one, and share a rank.",
        f"Intervals hold the middle 95% of {settings.draws:,} draws, which the plan and the comparator share. They "
        "cover the prices, the inputs to which the book gives a range and, for falciparum, the prevalence and the "
        "effect of each intervention. The model's other parameters stay fixed, even where a range is listed below. "
        "Each input has a triangular distribution over its range. The model is not "
        "run for each draw. It is run at both ends of each input's range, one input at a time. A draw interpolates the "
        "logarithm of each outcome between those runs, and multiplies the inputs' effects. So the intervals leave out "
        "any further interaction between inputs. The plan is not chosen again in each draw."
        if settings.draws
        else "No draws were made, so there are no intervals.",
    ]


def _describe_checks(result: Allocation) -> list[str]:
    checks = [
        f"The plan's objective is {shown(result.objective, 7)}. No choice from this menu, with this model and these "
        f"funds and rules, is below {shown(result.bound, 7)}. The gap is {max(result.gap, 0):.3%}; a verified plan's "
        "is at most 0.1%.",
        "The plan was not replayed, since its impacts come from the book."
        if math.isnan(result.replay_error)
        else "An independent integrator replayed the plan in every district. The largest difference, in the objective "
        f"or in a quantity that has a price, is {shown(100 * result.replay_error, 2)}%; the limit is 0.1%.",
    ]
    if len(result.timing) or result.timing_gain:
        checks.append(
            "Where an option says best, its dates and coverages come from the district's own optimal control problem. "
            f"That gains {shown(result.timing_gain)} in the objective over the fixed schedule. The bound covers the "
            "schedules that were found, and not every possible one."
        )
    else:
        checks.append("Every chosen option keeps its fixed schedule, so there is no gain from timing.")
    if (survives := result.districts["survives"]).notna().any():
        checks.append(
            f"In {(survives >= 0.8).sum():,} of the {len(survives):,} districts, the choice is at least as good as its "
            "runner-up in 80% of the draws or more. plan.xlsx has each district's share."
        )
    return checks


def _list_limits(words: Programme) -> list[str]:
    return [
        *brief.list_limits(words),
        "Cost grows in step with quantity. No fixed cost of starting an intervention or of managing the programme is "
        "counted, unless the menu prices it.",
        f"Health after {words.name_year(words.last_year)} is not counted: neither later protection, nor any rebound.",
    ]
