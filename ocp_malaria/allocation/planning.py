"""`allocate`: read the book, find what each package does, choose, and explain the choice."""

import math
import os
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..model import checks
from ..model.compiled import Array
from ..model.loading import load_problem
from ..model.problem import Problem, checked
from ..parallel.progress import Progress, counted
from ..parallel.workers import checked_workers, run_all
from . import reasons
from .book import Book, read_book
from .cache import Store, digest
from .conditions import find_name
from .conflicts import explain_conflict
from .default_menu import PRICES, default_options, default_rules, take_prices
from .draws import draw_outcomes
from .frames import Frames
from .impacts import TODAY, Impacts, outcomes_in, package_values, read_impacts, simulate_menu
from .matrices import Choice
from .menu import CURRENT, read_funds, read_menu, read_plans, read_rules
from .models import DistrictModel, Site
from .national import Falciparum
from .program import Program
from .result import Allocation, OtherBudget
from .sheets import read_pages
from .timing import add_best_timing

_REPLAYS_AT_ONCE = 2
_SIDE_SHARE = 0.25  # Of the time limit, for each plan that only prices a rule or another budget.


def allocate(
    book: Any,
    model: Problem | str | os.PathLike[str] | None = None,
    *,
    budgets: Sequence[float] = (0.8, 1.2),
    time_limit: float = 60.0,
    seed: int = 0,
    workers: Any = None,
    progress: Progress = True,
    cache: str | os.PathLike[str] | bool = True,
) -> Allocation:
    """Choose a package for each district, so that the book's objective is least within its funds and its rules.

    Args:
        book: an Excel workbook, a folder of CSV files, or a dictionary of frames, with the sheets by name.
        model: a problem for one district, or its module. By default it is `falciparum`.
        budgets: shares of the money that is not earmarked, for each of which the best plan is found too.
        time_limit: in seconds, for the integer program. A feasible plan and its bound are given in any case.
        seed: of the draws.
        workers: a number of cores, a Dask client or a scheduler's address. By default, all the cores.
        cache: the folder in which calibrations and runs are kept, True for the usual one, or False for none.
    """
    shares = [checks.number(each, "each of budgets") for each in checks.sequence(budgets)]
    if min(shares, default=0) < 0 or checks.number(time_limit, "the time limit") <= 0:
        raise InputError("budgets are shares such as 0.8 and 1.2, and they and the time limit must be positive")
    store = Store(cache, checked_workers(workers), progress)
    source, sites, program = _prepare(read_book(book), model, store)
    started, choice = time.monotonic(), program.solve(time_limit)
    seconds = time.monotonic() - started
    if choice is None:
        raise explain_conflict(program)
    fixed = choice.objective
    if source and any(option.best for options in program.impacts.menu.options.values() for option in options):
        program, choice = add_best_timing(source, sites, program, choice, store, time_limit)
    others = [*map(program.without, program.rules), *map(program.with_share, shares)]
    results = run_all(
        lambda k: others[k].solve(_SIDE_SHARE * time_limit, True),
        {k: k for k in range(len(others))},
        _local(workers),
        seconds,
    )
    found = dict(counted(results, "Pricing the rules", len(others), progress))
    solved = [found[k] for k in range(len(others))]
    frames, count = Frames(program.impacts), len(program.rules)
    alternatives = tuple(
        _other_budget(frames, share, each, best) for share, each, best in zip(shares, others[count:], solved[count:])
    )
    return _explain(
        source, sites, program, choice, store, seed, frames.rules(program, choice, solved[:count]), alternatives, fixed
    )


def _local(workers: Any) -> int | None:
    """The integer programs stay on this machine: sending one to a cluster would take longer than solving it."""
    return workers if isinstance(workers, int) else None


def _prepare(book: Book, given: Any, store: Store) -> tuple[DistrictModel | None, list[Site], Program]:
    """Check the whole book, and only then calibrate and simulate."""
    pages, model, defaults = book.pages, None, None
    usual = given in (None, "falciparum") and "impacts" not in pages
    prices = take_prices(book) if usual and "options" not in pages else PRICES
    if usual and "options" in pages:
        book.notes.append("The book has its own options, so the default rules do not apply.")
    if "impacts" not in pages:
        model = (
            Falciparum(book)
            if usual
            else DistrictModel(checked(given if isinstance(given, Problem) else load_problem(given)), book)
        )
    elif given is not None:
        book.notes.append("The book has impacts, so the model was not simulated.")
    if "options" not in pages:
        if not isinstance(model, Falciparum):
            raise InputError("the book needs a sheet options: only falciparum has a default menu")
        made = read_pages({"options": default_options(model.years, prices), "rules": default_rules(book, model.years)})[
            0
        ]
        pages["options"], defaults = made["options"], made["rules"]
    outcomes = model.outcomes if model else outcomes_in(pages["impacts"], pages["options"])
    book.settings = replace(
        book.settings,
        years=model.years if model else book.settings.years or 1,
        extra_years=model.extra_years if model else book.settings.extra_years or 0,
    )
    try:
        minimise = find_name(book.settings.minimise or "dalys", outcomes, "outcome")
    except InputError as error:
        raise InputError(f"settings must say which outcome to minimise: {error}") from None
    menu = read_menu(book, pages["options"], outcomes, model.check_value if model else None)
    plans = read_plans(book, menu)
    funds, rules = read_funds(book, menu, book.settings.years or 1), read_rules(book, menu, plans, defaults)
    if CURRENT not in plans:
        plans = {CURRENT: np.full(len(book.districts), TODAY if model and not defaults else 0)} | plans
        if not model:
            book.notes.append(
                "There is no plan named current, so the comparator is the first option of each intervention."
            )
    if model:
        model.factors()
        sites = model.prepare(model.values, store)
        model.check_sites(sites)
        impacts = simulate_menu(model, sites, menu, plans, minimise, store)
    else:
        sites, impacts = [], read_impacts(book, menu, outcomes, plans, minimise)
    return model, sites, Program(impacts, funds, rules, {name: impacts.rows_of(each) for name, each in plans.items()})


def _other_budget(frames: Frames, share: float, program: Program, best: Choice | None) -> OtherBudget:
    amount = sum(each.amount for each in program.funds)
    if best is None:
        return OtherBudget(share, amount, None, math.nan, math.nan, math.nan)
    return OtherBudget(
        share,
        amount,
        frames.districts(best.rows),
        best.objective,
        best.bound,
        float(program.impacts.cost[best.rows].sum()),
    )


def _explain(
    model: DistrictModel | None,
    sites: list[Site],
    program: Program,
    choice: Choice,
    store: Store,
    seed: int,
    rules: pd.DataFrame,
    budgets: tuple[OtherBudget, ...],
    fixed: float,
) -> Allocation:
    impacts, book, frames = program.impacts, program.impacts.book, Frames(program.impacts)
    swaps = reasons.possible_swaps(program, choice)
    second, (following, ranks) = (
        reasons.runners_up(program, choice, swaps),
        reasons.next_purchases(program, choice, swaps),
    )
    sets = np.array([choice.rows, program.references[CURRENT], np.where(second < 0, choice.rows, second)])
    money = (program.pooled[sets] @ choice.money) / np.where(impacts.cost[sets] > 0, impacts.cost[sets], 1)
    draws = draw_outcomes(model, sites, impacts, sets, money, store, seed) if book.settings.draws else None
    # Where only the last of the money decided against the runner-up, the two count as level.
    behind = -np.diff((impacts.objective[sets] + money * impacts.cost[sets])[::2], axis=0)[0].clip(max=0)
    survives = (draws.value[:, 0] - behind <= draws.value[:, 2]).mean(axis=0) if draws else np.nan
    margins = frames.changes(sets[0], sets[2])
    if draws and not draws.factors:
        book.notes.append("Only the prices were drawn, since no input has a range: health outcomes have no intervals.")
    funds, payments = frames.money(program, choice)
    calibration = model.calibration(sites) if model else pd.DataFrame()
    return Allocation(
        settings=book.settings,
        model="; ".join(filter(None, (model.problem.title or model.problem.name, model.problem.citation)))
        if model
        else "",
        objective=choice.objective,
        bound=choice.bound,
        cost=float(impacts.cost[choice.rows].sum()),
        minimise=impacts.outcomes[impacts.minimise],
        interventions=tuple(impacts.menu.options),
        outcomes=tuple(frames.outcomes),
        districts=frames.districts(choice.rows).assign(
            runner_up=margins["change"], marginal_cost=margins["marginal_cost"], survives=survives
        ),
        comparator=frames.districts(sets[1]),
        costs=frames.costs(choice.rows),
        funds=funds,
        payments=payments,
        rules=rules,
        budgets=budgets,
        next_purchases=pd.concat(
            [frames.places(following), frames.changes(choice.rows[impacts.district[following]], following, ranks)],
            axis=1,
        ).assign(rank=ranks),
        plans=frames.plans({"chosen": choice.rows, **program.references}),
        intervals=frames.intervals(sets, draws),
        timing=frames.timing(choice.rows, model),
        timing_gain=fixed - choice.objective,
        replay_error=_replay(model, sites, impacts, choice.rows, store) if model else math.nan,
        menu=frames.menu(),
        calibration=pd.concat([frames.places(choice.rows), calibration], axis=1) if len(calibration) else calibration,
        assumptions=model.assumptions() if model else pd.DataFrame(),
        shapes=tuple(book.shapes),
        notes=tuple(dict.fromkeys(book.notes)),
    )


def _replay(model: DistrictModel, sites: list[Site], impacts: Impacts, rows: Array, store: Store) -> float:
    """Return the largest relative difference, in any district, of the objective's outcome or of one that is priced."""
    items, keys = [], []
    for site, row in zip(sites, rows.tolist()):
        timed, values = impacts.timed.get(row), package_values(model, impacts.menu, impacts.package[row])
        items.append((site, values | (timed.values if timed else {}), timed.control if timed else None))
        steps = timed.control.coefficients.tolist() if timed and timed.control else None
        keys.append(digest("replay", model.replay_accuracy, site.key, sorted(items[-1][1].items()), steps))
    totals, claimed = (
        np.array(store.fetch("Replaying", keys, items, model.replay, _REPLAYS_AT_ONCE)),
        impacts.totals[rows],
    )
    priced = {price.per for _, _, price, _, _ in impacts.lines(rows)}
    used = [k for k, name in enumerate(impacts.outcomes) if name in priced or k == impacts.minimise]
    sizes = np.maximum(abs(claimed), 1e-3 * abs(claimed).mean(axis=0)) + np.finfo(float).tiny
    return float(np.nan_to_num(abs(totals - claimed) / sizes, nan=np.inf)[:, used].max())
