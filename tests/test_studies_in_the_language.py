"""Studies of problems with pulses, decisions, peaks, levels and bounds in parameters, and with several optima."""

import numpy as np
import pytest
import sympy as sp
from economic_models import I, a, b, k, linear, single, u

from ocp_malaria import (
    InputError,
    Problem,
    Pulse,
    at,
    budget_curve,
    cost_effectiveness,
    final,
    peak,
    solve,
    total,
    uncertainty,
)
from ocp_malaria.economics.measure import Attempt, Measure

dose = sp.Symbol("dose")


def with_round(fixed_cost=0, **changes):
    """A dose d at t = 1/2 averts a d / 2 for d^2 / 2, so the best is a / 2. It adds to what u does."""
    pulse = Pulse(0.5, {I: I - a * dose}, cost=dose**2 / 2 + fixed_cost, name="round")
    return single(decisions={dose: (0, 3)}, pulses=[pulse], **changes)


def column(study, name):
    return study.table.set_index("name")[name].to_dict()


def test_a_round_is_a_strategy_of_its_own_and_is_drawn():
    study = cost_effectiveness(with_round(), all_combinations=True, workers=1)
    assert column(study, "effect") == pytest.approx({"none": 0, "u": 1 / 3, "dose": 1 / 4, "all": 7 / 12}, rel=1e-4)
    assert column(study, "cost") == pytest.approx({"none": 0, "u": 1 / 6, "dose": 1 / 8, "all": 7 / 24}, rel=1e-4)
    drawn = {"a": np.array([0.5, 2])}
    assert uncertainty(study, drawn, question="fixed").effects["dose"].tolist() == pytest.approx(
        [1 / 8, 1 / 2], rel=1e-4
    )
    again = uncertainty(cost_effectiveness(with_round(), [["round"]]), drawn, workers=1)
    assert again.effects["round"].tolist() == pytest.approx([1 / 16, 1], rel=1e-4)


def test_a_round_is_discounted_from_its_day():
    study = cost_effectiveness(with_round(), [["round"]], discount=(0.21, 0), workers=1)
    assert column(study, "cost")["round"] == pytest.approx(1 / 8 / 1.1, rel=1e-4)


def test_one_budget_covers_rates_and_rounds_and_may_be_too_small_for_a_round():
    """A budget B buys sqrt(2 B / 3) by u alone, and sqrt(7 B / 6) with the round, once its fixed cost is paid."""
    problem = with_round(0.1, constraints=[total("cost") <= 0.3])
    table = budget_curve(problem, [0, 0.06, 0.15, 1.1], workers=1).table
    assert table["effect"].tolist() == pytest.approx([0, 0.2, 0.1**0.5, (7 / 6) ** 0.5], rel=1e-4)
    assert table["verified"].all()


@pytest.mark.filterwarnings("ignore:no verified solution for none")
def test_the_share_of_draws_that_break_each_constraint():
    """The plan u = 1 - t takes a / 2 off I, and starts at 1."""
    limits = [final(I) <= 9.6, I >= 9.3, peak(I) + at(1, I) <= 19.7]
    study = cost_effectiveness(single(controls={u: (0, k)}, constraints=limits, parameters={a: 1, k: 2}))
    assert list(study.solutions) == ["all"]
    result = uncertainty(study, {"a": (0, 2), "k": (0.5, 2.5)}, draws=100, question="fixed")
    shares = dict(zip(result.broken["constraint"], result.broken["share"]))
    assert shares == pytest.approx(dict(zip([*map(str, limits), "u <= k"], [0.4, 0.3, 0.3, 0.25])), abs=0.011)
    assert 'The plan of "all" breaks u <= k in 25% of the draws.' in repr(result)


def test_bounds_horizons_and_starts_in_parameters_follow_the_draws():
    study = cost_effectiveness(single(controls={u: (0, k / 40)}, horizon=b / 2, states={I: 5 * b}))
    result = uncertainty(study, {"b": np.array([2.0, 4]), "k": np.array([400.0, 400])}, workers=1)
    assert result.effects["all"].tolist() == pytest.approx([1 / 3, 8 / 3], rel=1e-4)
    with pytest.raises(InputError, match="remove b"):
        uncertainty(study, {"b": (1, 2)}, question="fixed")
    decay = single(dynamics={I: -u * I}, states={I: 5 * b}, running_cost=I + 5 * u**2)
    effects = uncertainty(decay, {"b": np.array([2.0, 4])}, question="fixed").effects["all"]
    assert effects[1] == pytest.approx(2 * effects[0])


def test_no_control_in_a_repeating_season_is_the_season_that_repeats():
    """I' = 2 - (1 + u) I repeats at I = 2 with no control."""
    start = sp.Symbol("start")
    season = {"states": {I: start}, "decisions": {start: (0, 10)}, "constraints": [sp.Eq(final(I), at(0, I))]}
    study = cost_effectiveness(single(dynamics={I: 2 - (1 + u) * I}, **season), workers=1)
    assert column(study, "effect")["all"] == pytest.approx(2 - study.solutions["all"].outcomes["infections"], rel=1e-5)


def test_each_draw_has_its_own_repeating_season_even_where_the_disease_invades():
    """I' = a I (1 - I) - (1 + u) I repeats at I = 1 - (1 + u) / a, and at 0."""
    start = sp.Symbol("start")
    problem = single(
        states={I: start}, decisions={start: (0, 1)}, controls={u: (0, 0.2)}, parameters={a: 1.25, k: 1}, plan=1,
        dynamics={I: a * I * (1 - I) - (1 + u) * I}, constraints=[sp.Eq(final(I), at(0, I)), at(0, I) >= 0.01],
        running_cost=I + (u - 1) ** 2,
    )  # fmt: skip
    result = uncertainty(cost_effectiveness(problem, workers=1), {"a": np.array([1.3, 2, 5])}, question="fixed")
    assert result.effects["all"].tolist() == pytest.approx([0.2 / 1.3, 0.1, 0.04], rel=1e-4)
    assert not result.broken["share"].any()


def test_levels_are_kept_in_a_study():
    """At a price of 0.4, u = 1 pays in the first three of five periods, and averts 0.42 a."""
    study = cost_effectiveness(single(controls={u: {0, 1}}, plan=0.2, running_cost=I + 0.4 * u), workers=1)
    assert column(study, "effect")["all"] == pytest.approx(0.42)
    effects = uncertainty(study, {"a": np.array([1.0, 2])}, question="fixed").effects["all"]
    assert effects.tolist() == pytest.approx([0.42, 0.84])
    assert budget_curve(study, [0.17], workers=1).table["effect"][0] == pytest.approx(0.32)


def valleys():
    """The decision has a minimum near each of -1 and 1, and the sign of a says which is the lower. b digs one at 0."""
    return Problem(
        states={I: 10}, decisions={dose: (-2, 2)}, parameters={a: 0.05, b: 0}, dynamics={I: -dose}, horizon=1,
        running_cost=1 + (dose**2 - 1) ** 2 - a * dose - b * sp.exp(-8 * dose**2),
        outcomes={"infections": I, "cost": dose**2},
    )  # fmt: skip


def test_the_winner_changes_with_the_draw_even_to_one_that_was_no_optimum():
    result = uncertainty(valleys(), {"a": np.array([-0.05, 0.05, 0]), "b": np.array([0, 0, 1.5])}, workers=1)
    assert result.effects["all"].tolist() == pytest.approx([-0.5, 0.5, 0], abs=0.005)


@pytest.mark.filterwarnings("ignore:no verified solution")
@pytest.mark.parametrize("mended", [True, False])
def test_a_strategy_that_a_subset_beats_is_solved_again_from_it_or_marked(monkeypatch, mended):
    poor, attempt = solve(linear().variant(strategy="useless"), starts=1), Measure.attempt

    def stuck(self, problem, start=None, starts=None):
        trapped = problem.strategy == "all" and (start is None or not mended)
        return Attempt(poor) if trapped else attempt(self, problem, start, starts)

    monkeypatch.setattr(Measure, "attempt", stuck)
    study = cost_effectiveness(linear(), ["second", "all"], workers=1)
    assert study.verified == mended
    assert column(study, "effect")["all"] == pytest.approx(5 / 3 * mended, rel=1e-4)
    assert mended or "only a local optimum" in column(study, "note")["all"]


def test_a_budget_that_a_smaller_one_beats_is_solved_again_from_it(monkeypatch):
    study, attempt = cost_effectiveness(single(), workers=1), Measure.attempt

    def stuck(self, problem, start=None, starts=None):
        trapped = problem.parameters.get("budget") == 1.5 and start is None
        return attempt(self, problem.variant(budget=0.01) if trapped else problem, start, starts)

    monkeypatch.setattr(Measure, "attempt", stuck)
    assert budget_curve(study, [2 / 3, 1.5], workers=1).table["effect"].tolist() == pytest.approx([2 / 3, 1], rel=1e-4)
