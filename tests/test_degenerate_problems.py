"""Problems whose multipliers, scales or optima are not unique: empty stocks, tied controls, two ways to win."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from known_problems import KNOWN
from small_models import METHODS, I, S, u, x

from ocp_malaria import Problem, final, load_problem, simulate, solve, t


@pytest.mark.parametrize(
    ("total", "plan", "method"),
    [(1, None, "casadi"), (1, None, "pyomo"), (1, 0.5, "casadi"), (1, 0.5, "pyomo"), (1 - t / 10, None, "casadi")],
    ids=str,
)
def test_shares_that_must_add_up_are_shares_that_may(total, plan, method):
    """More effort always helps, so the equality has the optimum of the inequality."""
    y, w = sp.symbols("y w")
    problem = Problem(
        states={x: 1, y: 2},
        controls={u: (0, 1), w: (0, 1)},
        dynamics={x: -u * x, y: -w * y},
        running_cost=x + y,
        horizon=5,
        plan=plan,
        constraints=[u + w <= total],
    )
    exact = solve(replace(problem, constraints=[sp.Eq(u + w, total)]), method)
    assert exact.verified
    assert exact.objective == pytest.approx(solve(problem).objective, rel=2e-6)


@pytest.mark.parametrize("method", METHODS[:2])
def test_a_stock_that_runs_out_is_a_budget(method):
    budgeted = KNOWN["lockdown"].build()
    stocked = replace(
        budgeted, states={**budgeted.states, x: 10}, dynamics={**budgeted.dynamics, x: -u}, constraints=[x >= 0]
    )
    found, expected = solve(stocked, method), solve(budgeted)
    assert found.verified
    assert found.objective == pytest.approx(expected.objective, rel=2e-6)
    assert found.switches["u"] == pytest.approx(expected.switches["u"], abs=0.05)


def test_doses_are_given_as_they_arrive():
    """Nothing is gained by holding one back, so the stock is empty throughout."""
    arrivals = sp.Piecewise((1e4, (t > 10) & (t < 30)), (0, True))
    infection = 0.3 * S * I / 1e6
    problem = Problem(
        states={S: 1e6, I: 100, x: 0},
        controls={u: (0, 2e4)},
        dynamics={S: -infection - u, I: infection - 0.1 * I, x: arrivals - u},
        running_cost=I,
        horizon=150,
        constraints=[x >= 0],
    )
    solution = solve(problem)
    assert solution.verified
    assert solution.objective == pytest.approx(simulate(problem, {"u": arrivals}).objective, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_an_unlimited_control_that_is_not_needed(method):
    y, w = sp.symbols("y w")
    line = Problem(
        states={x: 0, y: 0},
        controls={u: None, w: None},
        dynamics={x: u, y: w},
        running_cost=u**2 + w**2,
        horizon=1,
        constraints=[sp.Eq(final(x), 2), sp.Eq(final(y), 0)],
    )
    assert solve(line, method).objective == pytest.approx(4, rel=1e-6)


def test_a_floor_that_needs_millions_of_an_unlimited_control():
    """The optimum is steady production that just empties the store."""
    store = Problem(
        states={x: 1},
        controls={u: (0, None)},
        dynamics={x: u / 1e8 - 2},
        running_cost=(u / 1e8) ** 2,
        horizon=4,
        constraints=[x >= 0],
    )
    assert solve(store).objective == pytest.approx(4 * 1.75**2, rel=1e-6)


def two_seasons():
    """A seasonal Ross-Macdonald model with nets and treatment, and its rate of spending."""
    V, w = sp.symbols("V w")
    biting = (1 + 0.8 * sp.sin(2 * sp.pi * t / 365)) * (1 - 0.6 * u) / 2e7
    infection = 0.025 * biting * V * (2e7 - I)
    problem = Problem(
        states={I: 1e6, V: 2e6},
        controls={u: (0, 1), w: (0, 1)},
        dynamics={I: infection - (0.01 + 0.05 * w) * I, V: 0.1 * biting * I * (1e8 - V) - 0.1 * V},
        running_cost=infection,
        horizon=730,
    )
    return problem, 4e4 * u + 0.3 * w * I


@pytest.mark.parametrize("method", METHODS[:2])
def test_a_target_is_met_no_more_dearly_than_by_full_effort(method):
    """Waiting and then attacking a large epidemic is a local optimum, at nearly twice the cost."""
    problem, spending = two_seasons()
    problem = replace(problem, running_cost=spending, constraints=[final(I) <= 1e4])
    full = simulate(problem, {"u": 1, "w": 1})
    assert full["I"][-1] <= 1e4
    assert solve(problem, method).objective <= full.objective


def test_a_cap_on_daily_spending_through_two_rainy_seasons():
    """Treatment costs more the more are ill. A plan must keep the cap on the first day of each month too."""
    problem, spending = two_seasons()
    problem = replace(problem, constraints=[spending <= 6e4])
    free, planned = solve(problem), solve(problem.variant(plan="monthly"))
    assert free.objective < planned.objective < 1.01 * free.objective
    for solution in (free, planned):
        at = solution.at(np.linspace(0, 730, 5001))
        assert solution.verified
        assert (4e4 * at["u"] + 0.3 * at["w"] * at["I"]).max() == pytest.approx(6e4, rel=1e-5)


def test_a_slack_ceiling_changes_nothing_where_a_population_falls_by_many_orders():
    """With a linear price, athithan2015 all but wipes out the mosquitoes and then lets them rebound."""
    stated = load_problem("athithan2015")
    S_v, I_v, I_h = sp.symbols("S_v I_v I_h")
    free = replace(stated, running_cost=S_v + I_v + 1000 * u)
    capped = solve(replace(free, constraints=[I_h <= 600]))
    assert capped["I_h"].max() < 590
    assert capped.objective == pytest.approx(solve(free).objective, rel=2e-6)


@pytest.mark.slow
def test_full_effort_that_leaves_no_cost_at_all():
    """Nets stop every infection. What the barrier leaves of the objective is no size to measure errors against."""
    problem = load_problem("romero2019")
    passes = []
    solution = solve(replace(problem, running_cost=problem.outcomes["infections"]), progress=passes.append)
    assert solution.objective == 0
    assert sum(line.startswith("pass") for line in passes) < 6
