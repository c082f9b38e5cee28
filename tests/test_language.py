"""Dates, rounds, milestones, peaks, slopes and levels: solved, saved and simulated."""

import math
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from language_problems import BEST_KNOWN, campaign, day, least_peak, scale_up, share
from small_models import a, regulator, u, w, x, y

from ocp_malaria import (
    InfeasibleError,
    InputError,
    NotApplicableError,
    Pulse,
    at,
    cost_effectiveness,
    final,
    load_solution,
    peak,
    series,
    simulate,
    slope,
    solve,
    t,
    total,
)
from ocp_malaria.simulation.sizes import measure
from ocp_malaria.simulation.system import System

SLOW = (least_peak, scale_up)


def replayed(solution, folder):
    saved = load_solution(solution.save(folder / "saved.json"))
    assert (saved.problem, saved.decisions) == (solution.problem, solution.decisions)
    assert saved.to_frame().equals(solution.to_frame())
    return simulate(saved.problem, saved)


@pytest.mark.parametrize(
    ("build", "method"),
    [
        pytest.param(build, method, marks=[pytest.mark.slow] * (build in SLOW or method == "pyomo"))
        for build in BEST_KNOWN
        for method in ("casadi", "pyomo")
    ],
)
def test_the_best_known_value_is_found_saved_and_replayed(build, method, tmp_path):
    (best, within), solution = BEST_KNOWN[build], solve(build(), method)
    assert (solution.objective, solution.engine) == (pytest.approx(best, rel=within), method)
    assert replayed(solution, tmp_path).objective == pytest.approx(solution.objective, rel=2e-6)
    if build is campaign:
        assert solution.decisions == pytest.approx({"day": 181.119, "share": 0.36361}, rel=1e-4)


def steering(**fields):
    """x' = u from 0, at the cost u^2."""
    return regulator(**{"states": {x: 0}, "running_cost": u**2} | fields)


def rounds_under_one_budget():
    """Rounds of sizes a and w and a rate u share a budget of 1, which the least squares split as 1 : 1 : 2."""
    pulses = [Pulse(time, {x: x + size}, cost=size**2, outcomes={"cost": size}) for time, size in ((0, a), (2, w))]
    fields = {"outcomes": {"cost": u}, "constraints": [total("cost") <= 1], "final_cost": -9 * x, "plan": 1}
    return steering(decisions={a: (0, 9), w: (0, 9)}, pulses=pulses, **fields)


def repeating_season():
    """x' = 1 with x halved at t = 1 repeats only from x = 3, so the integral of x is 3.5 + 2.5."""
    fields = {"pulses": [Pulse(1, {x: x / 2})], "constraints": [sp.Eq(final(x), at(0, x))]}
    return regulator(states={x: a}, controls={}, decisions={a: (0, 9)}, dynamics={x: 1}, running_cost=x, **fields)


CLOSED_FORMS = {
    "rounds under one budget": (rounds_under_one_budget, 1 / 4 - 9),
    "repeating season": (repeating_season, 6),
    "a start that is bought": (
        lambda: regulator(states={x: a}, decisions={a: None}, final_cost=-a),
        -0.5 / math.tanh(2),
    ),
    "a milestone in the cost": (lambda: steering(final_cost=(at(1, x) - 2) ** 2), 2),
    "a milestone on a chosen day": (
        lambda: steering(decisions={day: (0.1, 2)}, constraints=[at(day, x) >= 1], final_cost=4 * day),
        4,
    ),
    "a ceiling just after a pulse": (  # It must be at 0 before the pulse, though it then falls at once.
        lambda: steering(
            states={x: 1},
            dynamics={x: u - sp.Heaviside(t - 1)},
            pulses=[Pulse(1, {x: x + 2})],
            constraints=[peak(x) <= 2],
        ),
        1,
    ),
    "a peak at the start": (lambda: regulator(dynamics={x: u - x}, running_cost=u**2, final_cost=peak(x)), 1),
    "the higher of two peaks": (  # u = -1/2 brings both to 3 at the end, and costs 1/2.
        lambda: steering(states={x: 0, y: 0}, dynamics={x: 2 + u, y: 1 - u}, final_cost=2 * sp.Max(peak(x), peak(y))),
        6.5,
    ),
    "a peak of effort": (lambda: steering(running_cost=0, final_cost=peak(u), constraints=[final(x) >= 1]), 0.5),
    "a capacity that is bought": (
        lambda: steering(controls={u: (0, a)}, decisions={a: (0, 5)}, running_cost=0, final_cost=a**2 - x),
        -1,
    ),
    "a horizon that is chosen": (
        lambda: steering(decisions={a: (0.1, 5)}, horizon=a, final_cost=4 * a, constraints=[final(x) >= 1]),
        4,
    ),
    "a cost of change": (  # The cubic with x(0) = x'(0) = 0 and x(2) = 1 costs 3 / 2^3.
        lambda: steering(running_cost=slope(u) ** 2, constraints=[sp.Eq(at(0, u), 0), sp.Eq(final(x), 1)]),
        3 / 8,
    ),
    "a ramp": (  # u = min(t, 1)
        lambda: steering(
            controls={u: (0, 1)}, running_cost=0, final_cost=-x, constraints=[at(0, u) <= 0, sp.Abs(slope(u)) <= 1]
        ),
        -1.5,
    ),
    "steps of a plan": (  # u = 0, 1/2, 1, 3/2
        lambda: steering(running_cost=0, final_cost=-x, plan=0.5, constraints=[at(0, u) <= 0, slope(u) <= 1]),
        -1.5,
    ),
    "a cost of steps": (  # The second level is 1 and the slope 1 throughout its period.
        lambda: steering(running_cost=slope(u) ** 2, plan=1, constraints=[sp.Eq(at(0.5, u), 0), sp.Eq(final(x), 1)]),
        1,
    ),
    "a round on the driest day": (
        lambda: steering(decisions={day: (0, 2)}, pulses=[Pulse(day, cost=series([0, 1.2, 2], [3, 1, 2], "smooth"))]),
        1,
    ),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_a_closed_form(name, tmp_path):
    build, objective = CLOSED_FORMS[name]
    solution = solve(build())
    assert solution.objective == pytest.approx(objective, rel=1e-5)
    assert replayed(solution, tmp_path).objective == pytest.approx(objective, rel=1e-5)


def test_pulses_use_the_values_just_before_and_act_in_order():
    pulses = [Pulse(1, {x: y, y: x}, cost=x), Pulse(1, {x: 10 * x}, outcomes={"doses": x}), Pulse(2, {x: x + 1})]
    problem = regulator(states={x: 1, y: 2}, dynamics={x: u, y: 0}, running_cost=0, final_cost=x, pulses=pulses)
    run = simulate(problem)
    assert (run.at(1.5)["x"], run.at(1.5)["y"], run.objective) == pytest.approx((20, 1, 22))
    assert run.outcomes == pytest.approx({"doses": 2, "cost": 1})
    assert set(run["x"].round(9)) == {1, 20}


def test_simulate_takes_decisions_and_finds_a_peak():
    problem = campaign()
    assert simulate(problem, {day: 181.119, "share": 0.36361}).objective == pytest.approx(23211.7187, rel=1e-8)
    assert simulate(problem).objective == pytest.approx(simulate(problem.variant(strategy="none")).objective)
    with pytest.raises(InputError, match="of share is outside its bounds"):
        simulate(problem, {share: 1})
    waves = steering(running_cost=0, final_cost=3 * peak(x))
    assert simulate(waves, {u: sp.cos(t)}).objective == pytest.approx(3, rel=1e-8)


def test_a_schedule_is_of_the_control_and_not_of_its_slope():
    limited = steering(controls={u: (0, 3)}, constraints=[slope(u) <= 0.1])
    run = simulate(limited, {u: ([0, 1], [1, 3])})
    assert (run.at(0.5)["u"], run.at(2)["x"], run.objective) == pytest.approx((1, 4, 10))
    priced = steering(running_cost=slope(u) ** 2)
    assert simulate(priced, {u: 1 + t**2}).objective == pytest.approx(32 / 3)
    with pytest.raises(InputError, match="jumps at t = 1"):
        simulate(priced, {u: ([0, 1], [1, 3])})


def test_dates_in_order_bind_only_the_rounds_that_happen():
    pulses = [Pulse(when, {x: x - 1}, name=name) for when, name in ((a, "first"), (w, "second"))]
    fields = {"decisions": {a: (0, 2), w: (0, 2)}, "constraints": [w >= a + 0.5], "pulses": pulses}
    problem = steering(controls={}, dynamics={x: 0}, running_cost=x, **fields)
    objectives = [solve(problem.variant(strategy=each)).objective for each in ("none", "second", "all")]
    assert objectives == pytest.approx([0, -2, -3.5], abs=1e-5)


def test_a_price_in_the_final_cost_is_a_cost():
    """To start lower by a costs 4 a^2 and averts 2 a infections, so a = 1/4."""
    fields = {"running_cost": x, "final_cost": 4 * a**2, "outcomes": {"infections": x}}
    problem = steering(states={x: 1 - a}, controls={}, decisions={a: (0, 1)}, dynamics={x: 0}, **fields)
    solution = solve(problem)
    assert (solution.outcomes["cost"], solution.plan_table()["cost"].sum()) == pytest.approx((1 / 4, 1 / 4), rel=1e-5)
    assert cost_effectiveness(problem, workers=1).table["icer"].iloc[-1] == pytest.approx(1 / 2, rel=1e-5)
    limited = solve(replace(problem, constraints=[total("cost") <= 0.04]))
    assert limited.decisions["a"] == pytest.approx(0.1, rel=1e-5)


def test_a_decision_may_be_given_as_a_date():
    run = simulate(campaign(start_date="2026-01-01"), {day: "2026-02-01"})
    assert run.pulse_times == (31,)


def test_bounds_and_the_horizon_follow_their_parameters():
    problem = steering(controls={u: (0, a)}, horizon=w, parameters={a: 1, w: 1}, running_cost=0, final_cost=-x)
    assert solve(problem.variant(a=2, w=3)).objective == pytest.approx(-6, rel=1e-6)


def test_the_sweep_takes_a_round_and_says_why_it_declines_a_peak():
    assert solve(campaign(), "sweep").objective == pytest.approx(BEST_KNOWN[campaign][0], rel=1e-6)
    with pytest.raises(NotApplicableError, match=r"peak.*casadi"):
        solve(least_peak(), "sweep")


def test_a_monthly_plan_with_limited_steps_keeps_its_sizes():
    """The states that remember the last period are reset at each of 40 edges, and must not grow with them."""
    problem = steering(controls={u: (0, 1)}, plan=0.05, constraints=[slope(u) <= 1, final(x) >= 1])
    system, times = System(problem), np.linspace(0.05, 2, 40)
    sizes = measure(system, times, 0.05 + 0 * times, np.ones((40, len(system.start))), np.ones((40, 1)), aiming=True)
    assert sizes.states.max() < 100 and sizes.path == pytest.approx(1)


def test_a_milestone_that_no_unknown_can_meet_is_infeasible():
    with pytest.raises(InfeasibleError, match="at"):
        solve(steering(controls={u: (0, 0)}, plan=0.5, constraints=[at(1, x) >= 1, slope(u) <= 1, x <= 0.01 + t]))


def test_a_ceiling_beside_a_smooth_series():
    rows = np.linspace(0, 2, 41)
    problem = steering(dynamics={x: series(rows, 1 + 0 * rows, "smooth") * (1 - u)}, constraints=[x <= 1])
    assert solve(problem).objective == pytest.approx(0.5, rel=1e-6)


def test_rounds_that_are_best_on_their_first_day_are_verified():
    """Both want t = 1, where a period also ends, so the solver must keep three boundaries a hair apart."""
    pulses = [Pulse(when, {x: x / 5}, name=f"round {when}") for when in (a, w)]
    fields = {"dynamics": {x: 0 * u}, "running_cost": x + u**2, "horizon": 1000, "plan": [1]}
    solution = solve(regulator(**fields, decisions={a: (1, 999), w: (1, 999)}, pulses=pulses))
    assert solution.objective == pytest.approx(1 + 999 / 25, rel=1e-6)


def test_the_search_finishes_its_starts_beside_a_limited_slope():
    nets = {y: 0.08 * (1 - u) * x * (1 - y) - 0.1 * y}
    fields = {
        "controls": {u: (0, 0.9)},
        "dynamics": {**campaign().dynamics, **nets},
        "running_cost": 100 * x + 20 * u**2,
    }
    solution = solve(campaign(**fields, constraints=[slope(u) <= 0.003, at(0, u) <= 0.1]))
    assert solution.search.starts > 3 * solution.search.unfinished
