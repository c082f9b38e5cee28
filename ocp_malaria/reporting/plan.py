"""The plan as an analyst hands it on: quantities and money by period, district and intervention."""

import math
from functools import partial

import numpy as np
import pandas as pd

from ..errors import SolveError
from ..model.accounts import Account, accounts
from ..solutions.simulation import Simulation
from ..solutions.solution import Solution
from .document import Section, Table
from .text import listed, plural, shown

_DIGITS = 6  # Of an account's total, which is about as many as a solve vouches for. Whole units are always kept.
_LEVEL_DIGITS = 4  # Of the highest level. A control is less accurate than a total.
_SMALLEST = 1e-3  # Levels that all lie below this are rounded as if one reached it.
_MOST_COLUMNS = 8  # With more districts or interventions, a period's row gives its total alone.
_MOST_ROWS = 40  # A longer table is left to the report.
_SPENT = 1e-5  # A budget is used up to within this share of it.
TOTAL = "Total"


def plan_sections(run: Simulation) -> list[Section]:
    """Nothing, unless the problem speaks of periods, dates, districts or pulses."""
    problem = run.problem
    if problem.plan is None and not (problem.start_date or problem.districts or problem.pulses):
        return []
    try:
        books, rows = accounts(problem), run.plan_table()
    except SolveError:  # The certificate says why the plan cannot be replayed.
        return []
    if rows.empty:
        return []
    for account in books:
        rows[account.name] = _rounded(rows[account.name].to_numpy())
    rows["level"] = rows.groupby("intervention")["level"].transform(_level)
    names = [each.name for each in books]
    groups = [each for each in ("district", "intervention") if each in rows]
    sums = {f"By {group}": _summed(rows, [group], names) for group in groups} if books else {}
    if len(sums) > 1:
        sums["By district and intervention"] = _summed(rows, groups, names)
    headings = _headings(run, books)
    idle = (rows[names] == 0).all(axis=1) & (rows["level"].fillna(0) == 0) & (rows["from"] != rows["to"])
    sheets = {"Plan": rows[~idle], **sums, **({"By period": _by_period(rows, groups, names[-1])} if books else {})}
    sheets = {name: frame.rename(columns=headings) for name, frame in sheets.items()}
    money = headings[names[-1]] if books else ""
    captions = {
        "By district": "Totals by district.",
        "By intervention": "Totals by intervention.",
        "By district and intervention": "Totals by district and intervention.",
        "By period": f"By period: {money}.",
    }
    tables = [
        Table(f"plan-{name.lower().replace(' ', '-')}", caption, sheets[name], _DIGITS)
        for name, caption in captions.items()
        if name in sheets
    ]
    words = (
        "The whole plan. A level is a control's mean over its period, or the size of a pulse. "
        "The file plan.xlsx has these tables."
    )
    whole = Table("plan", words, sheets["Plan"], _DIGITS, workbook=partial(_workbook, sheets))
    brief = [table for table in tables[:2] if len(table.frame) <= _MOST_ROWS and "period" not in table.name]
    limits = [words for each in books if (words := _in_words(run, each, rows[each.name].sum()))]
    return [
        Section("Plan", [*limits, *_shares(rows, names), *brief]),
        Section(
            "Plan in detail", [*(table for table in tables if not any(table is each for each in brief)), whole], False
        ),
    ]


def _workbook(sheets: dict[str, pd.DataFrame]) -> bytes:
    from .workbook import workbook

    return workbook(sheets, TOTAL)


def _magnitude(size: float) -> int:
    return math.ceil(math.log10(size)) if size > 0 else 0


def _level(levels: pd.Series) -> pd.Series:
    """An intervention that is off throughout has only the solver's noise."""
    return levels.round(_LEVEL_DIGITS - _magnitude(max(levels.abs().max(), _SMALLEST))) + 0.0


def _rounded(amounts: np.ndarray) -> np.ndarray:
    """Rounded so that they still add up to their rounded total: the largest remainders go up."""
    scale = 10.0 ** max(0, _DIGITS - _magnitude(abs(amounts).sum()))
    units, remainders = np.divmod(amounts * scale, 1)
    if not np.isfinite(units).all():
        return amounts
    units[np.argsort(-remainders, kind="stable")[: round(remainders.sum())]] += 1
    return units / scale


def _with_total(frame: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    last = {column: frame[column].sum() if column in names else "" for column in frame} | {frame.columns[0]: TOTAL}
    whole = pd.DataFrame([*frame.to_dict("records"), last])
    return whole.assign(**{name: [float(f"{value:.14g}") for value in whole[name]] for name in names})


def _summed(rows: pd.DataFrame, groups: list[str], names: list[str]) -> pd.DataFrame:
    sums = rows.groupby(groups, sort=False)[names].sum().reset_index()
    places = {name: k for k, name in enumerate(rows[groups[0]].unique())}
    return _with_total(sums.sort_values(groups[0], key=lambda column: column.map(places), kind="stable"), names)


def _by_period(rows: pd.DataFrame, groups: list[str], money: str) -> pd.DataFrame:
    periods = rows.groupby("period")
    columns = {"from": periods["from"].min(), "to": periods["to"].max()}
    for group in [each for each in groups if 1 < rows[each].nunique() <= _MOST_COLUMNS][:1]:
        for name, part in rows.groupby(group, sort=False):
            taken = name in (*columns, "period", "all", money)
            columns[f"{name} ({group})" if taken else name] = part.groupby("period")[money].sum()
    frame = pd.DataFrame(columns | {"all": periods[money].sum()}).fillna(0.0).reset_index()
    return _with_total(frame, list(frame.columns[3:]))


def _unit(run: Simulation, account: Account) -> str:
    problem = run.problem
    unit = problem.labels.get(account.outcome, ("", ""))[1] if account.outcome else ""
    penalty = account.outcome == "cost" and "cost" not in problem.outcomes and account.rate != 0
    return unit or "objective units" * penalty


def _headings(run: Simulation, books: list[Account]) -> dict[str, str]:
    clock = "" if run.problem.calendar else plural(run.problem.time_unit)
    units = {"from": clock, "to": clock} | {each.name: _unit(run, each) for each in books}
    return {name: f"{name} ({unit})" if unit and unit != name else name for name, unit in units.items()}


def _shares(rows: pd.DataFrame, names: list[str]) -> list[str]:
    """Where most of the money goes, if the districts are too many to see that at a glance."""
    if "district" not in rows or not names or rows["district"].nunique() <= _MOST_COLUMNS:
        return []
    sums = rows.groupby("district")[names[-1]].sum().sort_values(ascending=False, kind="stable")
    if sums.min() < 0 or sums.max() == 0:
        return []
    first = (f"{name} ({share:.0%})" for name, share in (sums / sums.sum()).head(_MOST_COLUMNS).items() if share > 0)
    return [f"The largest shares of the {names[-1]} go to {listed(first, _MOST_COLUMNS)}."]


def _in_words(run: Simulation, account: Account, used: float) -> str:
    """The tables of one plan for many draws are those of the mean values, which a budget does not bind."""
    robustness = run.robustness if isinstance(run, Solution) else None
    totals = robustness.results[account.outcome] if robustness and account.outcome else pd.Series([used])
    least, most = totals.min(), totals.max()
    if most - least <= _SPENT * abs(most):
        return "" if account.limit is None else _against_limit(run, account, used)
    limit = "" if account.limit is None else f", under a limit of {shown(account.limit, _DIGITS)}"
    return (
        f"Over the draws, the total of {account.name} runs from {shown(least, _DIGITS)} to {shown(most, _DIGITS)}"
        f"{limit}. The tables are for the mean values, where it is {shown(used, _DIGITS)}."
    )


def _against_limit(run: Simulation, account: Account, used: float) -> str:
    limit, unit = account.limit or 0.0, _unit(run, account)
    allowed = f"{shown(limit, _DIGITS)} {unit}".strip()
    what = "budget" if account.name in ("cost", "budget", "budget used") else f"limit on {account.name}"
    what = f"limit {account.name}" if account.outcome is None and account.name in run.problem.parameters else what
    if abs(used - limit) <= _SPENT * abs(limit):
        return f"The plan uses all of its {what}: {allowed}."
    rest = f"{shown(limit - used, _DIGITS)} is left" if used < limit else f"{shown(used - limit, _DIGITS)} too much"
    return f"Of its {what}, {allowed}, the plan uses {shown(used, _DIGITS)}: {rest}."
