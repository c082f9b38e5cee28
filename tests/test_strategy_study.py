import math

import numpy as np
import pytest
import sympy as sp
from economic_models import I, idle, linear, single, u, v
from scipy.integrate import quad

from ocp_malaria import InputError, UnverifiedWarning, budget_curve, cost_effectiveness, final, integral, load_problem


def rows(study):
    return study.table.set_index("name")


def test_costs_effects_and_ratios_match_the_closed_form():
    study = cost_effectiveness(linear(), willingness_to_pay=1, workers=1)
    table = rows(study).loc[["first", "second", "all"]]
    np.testing.assert_allclose(table["cost"], np.array([1, 4, 5]) / 6, rtol=1e-5)
    np.testing.assert_allclose(table["effect"], np.array([1, 4, 5]) / 3, rtol=1e-5)
    np.testing.assert_allclose(table["acer"], 0.5, rtol=1e-5)
    np.testing.assert_allclose(table["iar"], np.array([1, 4, 5]) / 6, rtol=1e-5)
    assert study.choice == "all" and study.verified
    assert "quadratic penalty" in study.notes[0] and "not money" in study.notes[0]


def test_a_control_with_no_effect_is_dominated_and_has_no_ratio():
    table = rows(cost_effectiveness(linear(), all_combinations=True, workers=1))
    assert len(table) == 8
    assert table.loc["useless", "effect"] == 0 and math.isnan(table.loc["useless", "acer"])
    assert set(table["status"][table["controls"].str.contains("idle")]) == {"dominated"}


def test_real_costs_another_outcome_and_discounting():
    problem = single(
        outcomes={"infections": I, "healthy": 20 - 2 * I, "cost": 100 * u + 3 * I}, labels={"cost": ("", "USD")}
    )
    study = cost_effectiveness(problem, effect="healthy", gained=True, discount=(0.5, 0.2))

    def fall(t):
        return t - t**2 / 2

    idle_cost = quad(lambda t: 30 / 1.5**t, 0, 1)[0]
    added = quad(lambda t: (100 * (1 - t) - 3 * fall(t)) / 1.5**t, 0, 1)[0]
    effect = quad(lambda t: 2 * fall(t) / 1.2**t, 0, 1)[0]
    found = rows(study).loc["all", ["cost", "effect", "acer", "icer"]].tolist()
    assert found == pytest.approx([idle_cost + added, effect, added / effect, added / effect], rel=1e-4)
    assert study.cost_label == "cost (USD)" and "money" not in " ".join(study.notes)


def test_discounting_counts_years_whatever_the_time_unit():
    study = cost_effectiveness(single(time_unit="day"), discount=0.5)
    expected = quad(lambda t: (1 - t) ** 2 / 2 / 1.5 ** (t / 365), 0, 1)[0]
    assert rows(study).loc["all", "cost"] == pytest.approx(expected, rel=1e-5)


def test_infeasible_strategies_keep_their_rows_and_none_is_still_the_baseline():
    """u alone can take at most 3 off I. To take 4 off, v = 2 (1 - t) + 1, which averts 7/3."""
    with pytest.warns(UnverifiedWarning, match=r"none \(infeasible\), first \(infeasible\)"):
        study = cost_effectiveness(linear(constraints=[final(I) <= 6]), ["first", "second"], willingness_to_pay=0)
    assert rows(study)["status"].to_dict() == {"second": "frontier", "none": "infeasible", "first": "infeasible"}
    assert rows(study).loc["second", "effect"] == pytest.approx(7 / 3, rel=1e-5)
    assert study.choice == "second" and not study.verified


def test_strategies_that_spend_one_budget_tie_on_cost():
    spending = (u**2 + v**2) / 2
    study = cost_effectiveness(linear(constraints=[integral(spending) <= 0.1]), ["first", "second", [u, v]], workers=1)
    assert rows(study)["status"].to_dict() == {
        "none": "frontier",
        "u,v": "frontier",
        "second": "dominated",
        "first": "dominated",
    }


def test_a_chosen_strategy_limits_the_study():
    study = cost_effectiveness(linear().variant(strategy="u,v"), workers=1)
    assert set(study.table["name"]) == {"none", "first", "second", "u,v"}


@pytest.mark.parametrize("area", ["rural", "urban"])
@pytest.mark.slow
def test_romero2019s_16_combinations_are_all_verified(area):
    study = cost_effectiveness(load_problem("romero2019").variant(area), all_combinations=True, workers=1)
    assert len(study.table) == study.table["controls"].nunique() == 16
    assert study.table["verified"].all() and {"I", "II"} <= set(study.solutions)
    objectives = {
        frozenset(row.controls.split(",")) - {""}: study.solutions[row.name].objective
        for row in study.table.itertuples()
    }
    for fewer, objective in objectives.items():  # More controls can only lower the optimum.
        assert all(objectives[more] <= objective * (1 + 1e-6) for more in objectives if fewer <= more)


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (single(outcomes={}), {}, "no outcome 'infections'"),
        (single(), {"effect": "helthy"}, "did you mean 'healthy'"),
        (single(running_cost=I), {}, "cost nothing"),
        (single(horizon=(1, 2)), {}, "one horizon"),
        (single(), {"discount": 3}, "0.03 for 3%"),
        (single(), {"workers": 0}, "workers must be"),
        (single(controls=dict.fromkeys([u, *sp.symbols("w:10")], (0, 1))), {"all_combinations": True}, "limit is 1024"),
    ],
)
def test_refusals(problem, options, message):
    with pytest.raises(InputError, match=message):
        cost_effectiveness(problem, **options)


def test_the_budget_curve_and_its_marginal_cost_match_the_closed_form():
    """A budget B buys u = sqrt(6 B) (1 - t) and an effect of sqrt(6 B) / 3. Full effort costs 4.5 and averts 1.5."""
    table = budget_curve(single(), [1e30, 0, 1 / 6, 2 / 3], workers=1).table
    np.testing.assert_allclose(table["effect"], [0, 1 / 3, 2 / 3, 1.5], rtol=1e-4)
    np.testing.assert_allclose(table["cost"][:3], [0, 1 / 6, 2 / 3], rtol=1e-4)
    np.testing.assert_allclose(table["marginal_cost"], [math.nan, 1, 2, math.nan], rtol=1e-3)
    assert table["cost"][3] <= 4.5 * (1 + 1e-6) and table["verified"].all()


def test_a_free_control_acts_on_no_budget_and_the_problems_own_budget_gives_way():
    """At 10 a unit, a budget of 15 buys u = 3 for half the time: 9/8. The free v averts 3."""
    problem = linear(outcomes={"infections": I, "cost": 10 * u + idle}, constraints=[integral(10 * u + idle) <= 1])
    curve = budget_curve(cost_effectiveness(problem, [[u, v]]), [0, 15], workers=1)
    np.testing.assert_allclose(curve.table["effect"], [3, 3 + 9 / 8], rtol=1e-4)
    assert curve.table["marginal_cost"][1] == pytest.approx(20, rel=1e-2)


def test_the_default_budgets_run_from_nothing_to_twice_the_dearest_strategy():
    table = budget_curve(single(), workers=1).table
    assert table["budget"].iloc[[0, -1]].tolist() == [0, 0.3333]
    np.testing.assert_allclose(table["effect"], np.sqrt(6 * table["budget"]) / 3, rtol=1e-3)


def test_a_budget_that_only_pays_for_the_least_effort_has_no_marginal_cost():
    curve = budget_curve(single(controls={u: (0.5, 3)}), [0.125], workers=1)
    assert curve.table["effect"][0] == pytest.approx(0, abs=1e-4) and math.isnan(curve.table["marginal_cost"][0])


def test_a_budget_too_small_for_a_target_is_marked():
    with pytest.warns(UnverifiedWarning):
        curve = budget_curve(single(constraints=[final(I) <= 9]), [0.1, 2 / 3], workers=1)
    assert curve.table["verified"].tolist() == [False, True]
    assert curve.table["note"][0].startswith("infeasible") and curve.solutions[0] is None


@pytest.mark.filterwarnings("ignore::ocp_malaria.UnverifiedWarning")
def test_default_budgets_start_from_the_least_that_meets_a_target():
    """To bring I down by 1, the cheapest control is u = 1, for 1/2. The optimum, u = 3/2 - t, costs 13/24."""
    curve = budget_curve(single(constraints=[final(I) <= 9]), workers=1)
    assert curve.verified and 1 / 2 < curve.table["budget"].min() < 0.51 < 13 / 24 < curve.table["budget"].max()
