"""Equations and costs that change their form with a control or a state."""

import math
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import minimize_scalar
from small_models import I, S, even_stage, outbreak, regulator, u, v, x

from ocp_malaria import Pulse, final, integral, simulate, solve, t
from ocp_malaria.simulation.system import System
from ocp_malaria.solvers.certificate.judge import judge
from ocp_malaria.solvers.methods.collocation import Collocation

SPREAD = (1 - u) * S * I / 2


def slow_above_capacity():
    recovery = sp.Piecewise((0.25, I < 0.1), (0.2, True)) * I
    return outbreak(dynamics={S: -SPREAD, I: SPREAD - recovery}, running_cost=I + 5 * u**2)


@pytest.mark.parametrize("method", ["casadi", "pyomo"])
def test_effort_priced_by_its_absolute_value(method):
    """Decay is free, so it is best to wait, and then to push in full for 1 - log(e - 1)."""
    fields = {"states": {x: -1}, "controls": {u: (-1, 1)}, "dynamics": {x: u - x}, "horizon": 1}
    solution = solve(regulator(**fields, running_cost=sp.Abs(u), constraints=[sp.Eq(final(x), 0)]), method)
    assert solution.objective == pytest.approx(1 - math.log(math.e - 1), rel=1e-6)


def test_a_state_that_comes_to_rest_on_a_kink():
    """x falls at full speed for 1/2, slows evenly for 1, and rests at 0. That costs 5/8 + 1/3."""
    problem = regulator(controls={u: (-1, 1)}, running_cost=sp.Abs(x) + u**2 / 2, horizon=4)
    assert solve(problem).objective == pytest.approx(23 / 24, rel=1e-6)


def test_costates_jump_where_recovery_slows():
    """The best known value, from a simulation of a fine staircase."""
    assert solve(slow_above_capacity()).objective == pytest.approx(4.09302, rel=2e-5)


def test_an_optimum_that_ignores_the_costates_jump_fails():
    """Collocation on the equations as stated sees no gain in moving the crossings."""
    problem = slow_above_capacity()
    method = Collocation(System(problem))
    claim = method.solve(even_stage(method, 200, 3, level=0.1, accuracy=1e-6))
    assert "gap" in judge(System(problem), claim, 1e-4).failed


def test_a_daily_charge_is_avoided_by_staying_just_under_its_threshold():
    problem = outbreak(running_cost=sp.Piecewise((0, I < 0.1), (0.2, True)) + I + u**2)
    solution = solve(problem)
    assert solution.objective == pytest.approx(solve(outbreak(constraints=[I <= 0.1])).objective, rel=2e-6)
    assert solution.objective == pytest.approx(3.45165, rel=1e-4)
    assert simulate(problem, solution).objective == pytest.approx(solution.objective, rel=1e-6)


@pytest.mark.parametrize("price", [u**2, pytest.param(u / 5, marks=pytest.mark.slow)], ids=["quadratic", "linear"])
def test_a_steep_charge_above_a_threshold_is_a_ceiling(price):
    """An exact penalty: a gentle charge costs less than the ceiling, and one above its multiplier the same."""
    capped = solve(outbreak(running_cost=I + price, constraints=[I <= 0.08])).objective
    gentle, steep = (solve(outbreak(running_cost=I + price + rate * sp.Max(0, I - 0.08))) for rate in (0.2, 500))
    assert gentle.objective < 0.999 * capped
    assert steep.objective == pytest.approx(capped, rel=3e-6)


def shortest_trip(push):
    fields = {"states": {x: 0, v: 0}, "controls": {u: (-1, 1)}, "dynamics": {x: v, v: push}, "horizon": (0.1, 20)}
    return regulator(**fields, running_cost=1, constraints=[sp.Eq(final(x), 3), sp.Eq(final(v), 0)])


def test_a_free_time_with_an_engine_that_weakens_on_a_date():
    """After t = 1, x = 1/2 and v = 1. At half the thrust, the top speed w has (w^2 - 1) + w^2 = 5/2."""
    solution = solve(shortest_trip(u * sp.Piecewise((1, t < 1), (0.5, True))))
    assert solution.objective == pytest.approx(4 * math.sqrt(1.75) - 1, rel=1e-6)


def test_a_free_time_with_a_slope_that_starts_at_a_place():
    """At x = 1, v^2 = 2. The top speed w then has (w^2 - 2) / 1.4 + w^2 / 2.6 = 2."""
    top = math.sqrt((2 + 2 / 1.4) / (1 / 1.4 + 1 / 2.6))
    solution = solve(shortest_trip(u - sp.Piecewise((0, x < 1), (0.3, True))), starts=1)
    assert solution.objective == pytest.approx(math.sqrt(2) + (top - math.sqrt(2)) / 0.7 + top / 1.3, rel=2e-6)


def test_a_fee_on_effort_above_an_allowance():
    """With the states in the final cost alone, the best effort is constant."""
    cost = u**2 + 2 * sp.Max(0, u - 0.2)
    problem = regulator(states={x: 0}, controls={u: (0, 3)}, running_cost=cost, final_cost=-3 * x, horizon=1)
    best = minimize_scalar(sp.lambdify(u, cost - 3 * u), bounds=(0, 3), options={"xatol": 1e-9})
    assert solve(problem).objective == pytest.approx(best.fun, rel=1e-6)
    assert solve(replace(problem, final_cost=-x)).at(np.array([0.5]))["u"] == pytest.approx(0.2, abs=1e-3)


@pytest.mark.parametrize("method", ["casadi", "pyomo"])
def test_the_worse_of_two_final_values(method):
    """Both fall to 1/e, with u = 1 and w = 1/2, which is all that the budget buys."""
    w = sp.Symbol("w")
    fields = {"states": {x: 1, v: 1}, "controls": {u: (0, 2), w: (0, 2)}, "dynamics": {x: -u * x, v: -2 * w * v}}
    budget = [integral(u**2 + w**2) <= 1.25]
    problem = regulator(**fields, running_cost=0, final_cost=sp.Max(x, v), constraints=budget, horizon=1)
    assert solve(problem, method).objective == pytest.approx(1 / math.e, rel=1e-6)


def test_a_steep_charge_for_missing_a_target_meets_it():
    problem = regulator(states={x: 0}, running_cost=2 * u**2, final_cost=5 * sp.Abs(x - 0.5), horizon=1)
    assert solve(problem).objective == pytest.approx(0.5, rel=1e-6)


def fixed_charge(fee):
    """At u = 1/2 the objective is fee - 1/4. At u = 1/5, just short of the fee, it is -0.16."""
    cost = u**2 + sp.Piecewise((fee, u > 0.2), (0, True))
    return regulator(states={x: 0}, controls={u: (0, 1)}, running_cost=cost, final_cost=-x, horizon=1)


@pytest.mark.parametrize("plan", [None, 0.5])
@pytest.mark.parametrize(("fee", "failed"), [(0.1, {"cliffs"}), (0.08, set())])
def test_a_fixed_charge_is_verified_only_if_it_is_worth_paying(plan, fee, failed):
    problem = fixed_charge(fee).variant(plan=plan)
    method = Collocation(System(problem))
    claim = method.solve(even_stage(method, 2, 3, level=0.5, accuracy=1e-8))
    assert claim.objective == pytest.approx(fee - 0.25)
    assert judge(System(problem), claim, 1e-6).failed == failed


def test_a_round_that_takes_cases_under_a_threshold():
    """x = 1 + t is over 1.5 from t = 1/2 until the round at t = 1, which must take off 1.5 to keep it under."""
    charge, pulse = sp.Piecewise((1, x > 1.5), (0, True)), Pulse(1, {x: x - v}, cost=v**2 / 10)
    problem = regulator(
        dynamics={x: 1 + 0 * u}, running_cost=charge + u**2, decisions={v: (0, 2)}, pulses=[pulse], horizon=2
    )
    assert solve(problem).objective == pytest.approx(0.5 + 1.5**2 / 10, rel=2e-6)


def test_a_charge_that_a_season_crosses_more_often_than_can_be_followed():
    """Over 25 whole cycles, the mean of max(0, sin - u) is (sqrt(1 - u^2) - u acos u) / pi."""
    fields = {
        "states": {x: 0},
        "controls": {u: (0, 1)},
        "dynamics": {x: 50 * sp.pi * sp.cos(50 * sp.pi * t)},
        "plan": 1,
        "horizon": 1,
    }
    problem = regulator(**fields, running_cost=u**2 + sp.Max(0, x - u))
    best = minimize_scalar(lambda u: u**2 + (math.sqrt(1 - u**2) - u * math.acos(u)) / math.pi, bounds=(0, 1))
    assert solve(problem).objective == pytest.approx(best.fun, rel=2e-6)
