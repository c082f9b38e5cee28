"""One plan for many draws, against closed forms and against a replay of each draw."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from click.testing import CliRunner

from ocp_malaria import (
    InfeasibleError,
    InputError,
    Problem,
    Pulse,
    at,
    final,
    fit,
    integral,
    load_solution,
    peak,
    robust,
    simulate,
    slope,
    solve,
)
from ocp_malaria.cli import main

S, I, x, u, a, beta, day, share = sp.symbols("S I x u a beta day share")
NEW = beta * (1 - u) * S * I
EPIDEMIC = Problem(
    states={S: 0.99, I: 0.01},
    controls={u: (0, 0.6)},
    parameters={beta: 0.5},
    dynamics={S: -NEW, I: NEW - 0.25 * I},
    running_cost=100 * I**2 + u**2,
    outcomes={"infections": NEW},
    horizon=100,
    plan=10,
)
BETAS = pd.DataFrame({"beta": [0.3, 0.4, 0.5, 0.6, 0.7]})
# x(1) = x(0) - a u under a constant u, so the mean objective is least at u = E[a x(0)] / (1 + E[a^2]).
PUSH = Problem(
    states={x: 1}, controls={u: (0, 5)}, parameters={a: 1}, dynamics={x: -a * u}, running_cost=u**2, final_cost=x**2,
    horizon=1,
)  # fmt: skip
PUSHES = pd.DataFrame({"a": [0.5, 1, 1, 2, 3, 0.2, 1.5, 0.7], "x": [1, 2, 2, 1, 3, 1, 2, 4]})


def replays(problem, draws, plan):
    return [simulate(problem.variant(**row), plan) for row in draws.to_dict("records")]


@pytest.fixture(scope="module")
def epidemic():
    return robust(EPIDEMIC, BETAS)


def test_the_known_optimum_and_its_gain_over_the_plan_for_the_mean(epidemic):
    assert epidemic.verified
    assert epidemic.objective == pytest.approx(14.687405, rel=1e-6)
    assert epidemic.robustness.gain == pytest.approx(16.085127 - 14.687405, rel=1e-3)


def test_its_results_are_those_of_a_replay_of_each_draw(epidemic):
    runs, results = replays(EPIDEMIC, BETAS, epidemic), epidemic.robustness.results
    assert results["objective"].tolist() == pytest.approx([each.objective for each in runs], rel=1e-6)
    assert epidemic.robustness.spread.loc["infections", "mean"] == pytest.approx(epidemic.outcomes["infections"])
    assert epidemic.at(37)["I"] == pytest.approx(np.mean([each.at(37)["I"] for each in runs]), rel=1e-4)


def test_it_is_saved_with_its_draws(epidemic, tmp_path):
    loaded = load_solution(epidemic.save(tmp_path / "plan.json"))
    assert loaded.to_frame().equals(epidemic.to_frame())
    assert loaded.robustness.spread.equals(epidemic.robustness.spread)
    assert loaded.robustness.gain == epidemic.robustness.gain


def test_each_draw_has_its_own_repeating_season_and_peak_and_the_plan_is_saved(tmp_path):
    """x' = a - u - x repeats at x = a - u. So the mean of x^2 + u^2 is least at half the mean of a."""
    problem = Problem(
        states={x: share}, decisions={share: (0, 9)}, controls={u: (0, 2)}, parameters={a: 1}, dynamics={x: a - u - x},
        running_cost=u**2, final_cost=peak(x**2), constraints=[sp.Eq(final(x), at(0, x))], horizon=1, plan=1,
    )  # fmt: skip
    plan = load_solution(robust(problem, pd.DataFrame({"a": [2, 4]})).save(tmp_path / "plan.json"))
    assert plan.verified and plan["u"] == pytest.approx(1.5, rel=1e-4)
    assert plan.robustness.results["objective"].tolist() == pytest.approx([2.5, 8.5], rel=1e-4)


def test_drawn_initial_values_and_repeated_draws_have_the_closed_form():
    plan, level = robust(PUSH, PUSHES), (PUSHES["a"] * PUSHES["x"]).mean() / (1 + (PUSHES["a"] ** 2).mean())
    assert plan["u"] == pytest.approx(level, rel=1e-3)
    assert plan.costate("x", 0) == pytest.approx(2 * (PUSHES["x"] - level * PUSHES["a"]).mean(), rel=1e-3)


def test_many_draws_start_from_a_few_and_end_at_the_optimum_of_all():
    draws = pd.DataFrame({"a": np.linspace(0.1, 3, 30) ** 2})
    plan = robust(PUSH, draws)
    assert plan.objective == pytest.approx(1 - draws["a"].mean() ** 2 / (1 + (draws["a"] ** 2).mean()), rel=1e-6)
    assert plan.search.starts > 1


def test_a_ceiling_holds_in_every_draw_where_the_plan_for_the_mean_breaks_it():
    problem, draws = replace(EPIDEMIC, constraints=[I <= 0.03], horizon=40), BETAS[1:4]
    plan = robust(problem, draws)
    assert plan.verified
    assert max(each["I"].max() for each in replays(problem, draws, plan)) == pytest.approx(0.03, rel=1e-4)
    assert plan.robustness.mean_plan["feasible"].tolist() == [True, True, False]


def test_a_budget_that_no_draw_changes_has_its_own_shadow_price():
    plan = robust(replace(PUSH, constraints=[integral(u) <= 0.2]), PUSHES)
    price = 2 * 0.2 - 2 * (PUSHES["a"] * (PUSHES["x"] - 0.2 * PUSHES["a"])).mean()
    assert list(plan.shadow_prices.values()) == pytest.approx([price], rel=1e-3)


def test_a_bound_in_a_drawn_parameter_is_the_tightest():
    assert robust(replace(PUSH, controls={u: (0, a)}), PUSHES)["u"] == pytest.approx(0.2, rel=1e-5)


def test_a_decision_is_shared_and_a_peak_is_each_draws_own():
    rounds = [Pulse(time=0.5, changes={x: x - share}, cost=share**2)]
    problem = Problem(
        states={x: 0},
        parameters={a: 1},
        decisions={share: (0, 9)},
        dynamics={x: a},
        pulses=rounds,
        final_cost=peak(x),
        horizon=1,
    )
    plan = robust(
        problem, {"a": [0.2, 4]}
    )  # The peak is max(a / 2, a - share): only the second draw gains from a round.
    assert plan.decisions["share"] == pytest.approx(0.25, rel=1e-3)
    assert plan.robustness.results["objective"].tolist() == pytest.approx([0.1625, 3.8125], rel=1e-3)


def test_a_pulse_whose_time_is_drawn_and_a_control_with_a_slope():
    problem = replace(PUSH, dynamics={x: -u}, pulses=[Pulse(time=a, changes={x: x / 2})], constraints=[slope(u) <= 0.1])
    draws = pd.DataFrame({"a": [0.3, 0.6]})
    plan = robust(problem, draws)
    assert plan.verified
    assert plan.objective == pytest.approx(plan.robustness.results["objective"].mean(), rel=1e-5)


def test_one_draw_is_a_plain_solve():
    assert robust(PUSH, {"a": [2]}).objective == pytest.approx(solve(PUSH.variant(a=2)).objective, rel=1e-6)


@pytest.mark.slow
def test_a_target_that_one_draw_cannot_meet_is_infeasible():
    with pytest.raises(InfeasibleError):
        robust(replace(PUSH, constraints=[integral(x) <= 0.5]), {"a": [0.1, 2]})


@pytest.mark.parametrize(
    ("draws", "message"),
    [
        ({"horizon": [1, 2]}, "differ in the horizon"),
        ({"a": np.arange(10_001.0)}, "the limit is 10,000 states"),
        ({"a": np.empty(0)}, "no rows"),
    ],
)
def test_draws_that_one_plan_cannot_serve_are_refused(draws, message):
    with pytest.raises(InputError, match=message):
        robust(PUSH, pd.DataFrame(draws))


def test_a_misspelt_column_of_draws_is_named():
    with pytest.raises(InputError, match="did you mean 'beta'"):
        robust(EPIDEMIC, {"Beta": [0.3, 0.4]})


def test_draws_for_the_start_of_a_fit_are_not_taken_for_its_end():
    model = replace(PUSH, dynamics={x: a - u})
    data = {"t": [0, 1, 2, 3], "x": [1.1, 1.9, 3.2, 3.9]}
    result = fit(model, data, {"a": (0, 5), "x": (0, 5)}, {"x": "x"}, "normal")
    with pytest.raises(InputError, match=r"use draws\(n, onward=True\)"):
        robust(result.onward(), result.draws(3))
    with pytest.warns(UserWarning, match="every draw starts from the same fitted state"):
        robust(result.onward(), result.draws(3)[["a"]])


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PUSHES.to_csv("draws.csv", index=False)
    (tmp_path / "push.py").write_text(
        "import sympy as sp\nfrom ocp_malaria import Problem\nx, u, a = sp.symbols('x u a')\n"
        "problem = Problem(states={x: 1}, controls={u: (0, 5)}, parameters={a: 1}, dynamics={x: -a * u},"
        " running_cost=u**2, final_cost=x**2, horizon=1)"
    )
    data = json.loads(CliRunner().invoke(main, "robust push.py draws.csv --json", catch_exceptions=False).stdout)
    idle, gained = (PUSHES["x"] ** 2).mean(), (PUSHES["a"] * PUSHES["x"]).mean() ** 2 / (1 + (PUSHES["a"] ** 2).mean())
    assert (data["objective"], data["without_control"]["objective"]) == pytest.approx((idle - gained, idle), rel=1e-6)
    assert data["spread"]["objective"]["mean"] + data["gain"] == pytest.approx(data["mean_plan"]["objective"])
