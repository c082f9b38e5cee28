"""A default solve gives the best plan, however the problem is spelt, and says how hard it looked."""

import json
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from click.testing import CliRunner
from small_models import I, S, epidemic, regulator, two_valleys, u

from benchmarks.models.allocation import THREE, allocation, made_up, many
from ocp_malaria import Problem, load_solution, series, simulate, slope, solve, t, total
from ocp_malaria.cli import main
from ocp_malaria.solvers.search.landscape import Landscape

BEST = 180093.48  # Of `allocation()`. Its other optima are from 4% to 100% worse.
QUARTIC = np.polynomial.Polynomial([1, 1 / 5, 1 / 20 - 2, 0, 1])  # The cost of a constant control in `two_valleys`.
VALLEYS = QUARTIC(np.sort(QUARTIC.deriv().roots())[[0, 2]])


@pytest.fixture(scope="module")
def best():
    return solve(allocation())


def test_a_budget_among_districts_gets_the_best_plan(best):
    assert best.verified and best.objective == pytest.approx(BEST, rel=1e-6)
    assert best.search.distinct >= 4


def test_a_runner_up_costs_what_is_reported(best):
    for runner_up in best.search.optima[1:]:
        steps = runner_up._controls
        plan = {u.name: (steps.edges[:-1], steps.coefficients[:, 0, k]) for k, u in enumerate(best.problem.controls)}
        plan = {name: series(*rows, "steps") for name, rows in plan.items()}
        assert simulate(best.problem, plan).objective == pytest.approx(runner_up.objective, rel=1e-3)


def test_refining_a_runner_up_is_local_and_loses_nothing(best):
    runner_up = best.search.optima[1]
    refined = solve(allocation(), start=runner_up)
    assert refined.verified and refined.search.stopped == "local"
    assert 1.01 * best.objective < refined.objective <= (1 + 1e-3) * runner_up.objective


@pytest.mark.parametrize("seed", [0, 1, 2, *(pytest.param(k, marks=pytest.mark.slow) for k in range(3, 12))])
def test_order_names_units_and_the_place_of_prices_change_nothing(seed):
    assert (found := solve(allocation(spelling=seed))).verified
    assert found.objective / found.problem.parameters[sp.Symbol("unit")] == pytest.approx(BEST, rel=1e-5)


def test_a_price_in_the_cost_or_through_an_outcome_is_the_same():
    problem = replace(allocation(THREE[:2]), constraints=[])
    direct = replace(problem, running_cost=problem.running_cost + 0.4 * problem.outcomes["cost"])
    through = replace(problem, final_cost=0.4 * total("cost"))
    assert solve(through).objective == pytest.approx(solve(direct).objective, rel=1e-5)


def test_both_valleys_are_found_and_a_run_repeats():
    first, second = (solve(two_valleys(), seed=3).search for _ in range(2))
    assert [each.objective for each in first.optima] == pytest.approx(VALLEYS, abs=1e-4)
    assert first.to_dict() == second.to_dict()
    assert "evidence, not a proof" in str(first)


def test_one_optimum_costs_few_starts():
    search = solve(regulator()).search
    assert (search.stopped, search.distinct) == ("recurred", 1) and search.starts <= 6


@pytest.mark.parametrize("starts", [1, 2, 25])
def test_starts_fix_the_effort(starts):
    search = solve(two_valleys(), starts=starts).search
    assert search.starts + search.unfinished == starts
    assert search.stopped == ("local" if starts == 1 else "starts")


def test_a_start_that_time_cuts_short_is_not_counted(monkeypatch):
    monkeypatch.setattr(Landscape, "out_of_time", lambda _: True)
    search = solve(allocation(THREE[:1]), starts=8).search
    assert (search.starts, search.unfinished, search.stopped) == (0, 1, "time")
    assert "a better plan may exist" in str(search)


def test_the_record_survives_saving(best, tmp_path):
    assert load_solution(best.save(tmp_path / "best.json")).search.to_dict() == best.search.to_dict()


def test_progress_says_how_far_the_search_has_come():
    lines = []
    solve(two_valleys(), starts=5, progress=lines.append)
    assert [(line.done, line.total) for line in lines if line.startswith("search")] == [(k, 5) for k in range(5)]


def test_a_control_with_a_priced_slope_is_searched():
    search = solve(epidemic(running_cost=I + 50 * u**2 + 500 * slope(u) ** 2), starts=3).search
    assert (search.starts, search.distinct) == (3, 1)


def test_under_a_daily_cap_the_coarse_descents_reach_the_optimum():
    """With u + w <= 1 each day, all of it goes to the better buy: w before t = 1, and u after."""
    w = sp.Symbol("w")
    problem = regulator(controls={u: (0, 2), w: (0, 2)}, running_cost=-t * u - w, constraints=[u + w <= 1])
    search = solve(problem).search
    assert (search.stopped, search.distinct, search.unfinished) == ("recurred", 1, 0)
    assert search.optima[0].objective == pytest.approx(-2.5, rel=1e-6)


def test_the_terminal_the_json_and_the_page_tell_of_the_search(tmp_path):
    module = tmp_path / "valleys.py"
    module.write_text("from small_models import two_valleys\nproblem = two_valleys()\n")
    said = " ".join(CliRunner().invoke(main, ["solve", str(module), "--out", str(tmp_path / "out")]).stdout.split())
    assert "2 distinct local optima" in said and "not a proof" in said
    assert "Runners-up" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    search = json.loads(CliRunner().invoke(main, ["solve", str(module), "--json"]).stdout)["search"]
    assert [each["objective"] for each in search["optima"]] == pytest.approx(VALLEYS, abs=1e-4)
    assert search["starts"] == sum(each["starts"] for each in search["optima"])


@pytest.mark.slow
def test_staying_under_capacity_beats_running_through_it():
    new, charge = 0.5 * (1 - u) * S * I, sp.Piecewise((0, I < 0.1), (0.2, True))
    problem = Problem(
        states={S: 0.99, I: 0.01},
        controls={u: (0, 0.5)},
        dynamics={S: -new, I: new - I / 4},
        running_cost=charge + I + u**2,
        horizon=100,
    )
    assert solve(problem).objective == pytest.approx(3.45165, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("budget", [250_000, 450_000, 800_000])
def test_hundreds_of_starts_find_nothing_better(budget):
    problem = allocation(budget=budget)
    assert solve(problem).objective <= solve(problem, starts=200, seed=1).objective * (1 + 1e-5)


@pytest.mark.slow
def test_among_thirty_districts_no_move_of_one_districts_money_helps():
    """The districts are apart, so a move costs the giver all that it averted, and gains the taker's best use of it."""
    districts = made_up(30)
    found = solve(many(30), time_limit=3000)
    assert found.verified
    quarters = np.array(found.problem.periods)
    levels = found.at((quarters[1:] + quarters[:-1]) / 2)
    spent, averted, cases = np.zeros((3, len(districts)))
    for k, district in enumerate(districts):
        alone = allocation([district])
        plan = {c: (quarters[:-1], levels[c.name.replace("_0", f"_{k}")]) for c in alone.controls}
        run = simulate(alone, plan)
        spent[k], cases[k], averted[k] = run.outcomes["cost"], run.objective, simulate(alone).objective - run.objective
    assert cases.sum() == pytest.approx(found.objective, rel=1e-5)
    givers = np.flatnonzero(spent > 1)
    for taker, district in enumerate(districts):
        waiting = [k for k in givers[np.argsort(-spent[givers])] if k != taker]
        while waiting:  # What the largest gift gains is a bound on what a smaller one does.
            richer = solve(allocation([district], budget=spent[taker] + spent[waiting[0]]))
            gain = cases[taker] - richer.objective - 1e-5 * found.objective
            assert gain <= averted[waiting[0]]
            waiting = [k for k in waiting[1:] if averted[k] < gain]
