"""A Hamiltonian that is not convex: the relaxed bound, a plan that can be carried out, and the distance."""

import json
from dataclasses import replace

import numpy as np
import pytest
from small_models import regulator, u, v, x

from ocp_malaria import Problem, UnverifiedWarning, integral, load_problem, load_solution, simulate, solve, t
from ocp_malaria.reporting.relaxed import caveat
from ocp_malaria.reporting.solution_report import summary
from ocp_malaria.solvers.relaxation.rounding import sum_up


def rounded(problem, *arguments, **options):
    with pytest.warns(UnverifiedWarning, match="not convex in the controls.*relaxed bound"):
        solution = solve(problem, *arguments, **options)
    assert {each.name for each in solution.certificate.checks if not each.passed} == {"gap"}
    assert solution.relaxed.verified and solution.relaxed.objective == solution.objective
    assert simulate(problem, solution).objective == pytest.approx(solution.objective, rel=1e-6)
    return solution


def bolza(cost=1):
    """Ever faster switching between -1 and 1 keeps x near 0, so the infimum is `cost`. No control attains it."""
    return regulator(states={x: 0}, controls={u: (-2, 2)}, running_cost=cost + x**2 + (u**2 - 1) ** 2, horizon=1)


def both_or_neither():
    """To hold x needs u v = 1/2 on average. Both in full for half the time costs 1; any steady pair, at least 1.41."""
    return Problem(
        states={x: 0.5},
        controls={u: (0, 1), v: (0, 1)},
        dynamics={x: u * v - x},
        running_cost=u + v,
        constraints=[x >= 0.5],
        horizon=1,
    )


@pytest.fixture(scope="module")
def alternating():
    return rounded(both_or_neither())


@pytest.mark.parametrize("method", ["casadi", pytest.param("pyomo", marks=pytest.mark.slow)])
def test_the_bound_and_the_plan_enclose_an_infimum_that_is_not_attained(method):
    found = rounded(bolza(), method)
    assert 1 - 1e-3 < found.relaxed.bound <= 1 + 1e-6 < found.objective < 1 + 1e-3
    assert found.engine == method


def test_an_infimum_of_zero():
    found = rounded(bolza(0))
    assert found.relaxed.bound <= 1e-8 < found.objective < 1e-4


def test_the_plan_keeps_a_constraint_on_which_the_relaxed_optimum_rests(alternating):
    """Sum-up rounding strays by at most a step, and a step in full costs twice its length."""
    relaxed = alternating.relaxed
    assert relaxed.bound <= 1 < alternating.objective < relaxed.bound + 2 / relaxed.steps
    assert relaxed.steps > 100
    assert alternating.at(np.linspace(0, 1, 5001))["x"].min() > 0.5 - 1e-6


def test_the_bound_is_saved_and_reported(alternating, tmp_path):
    assert load_solution(alternating.save(tmp_path / "plan.json")).relaxed == alternating.relaxed
    data = json.loads(json.dumps(summary(alternating)["relaxed"]))
    assert data["distance"] == pytest.approx(alternating.objective - data["bound"])
    assert "can be carried out" in caveat(alternating)


def test_no_bound_is_claimed_beyond_the_final_time_that_was_relaxed():
    """The infimum of T + 4 (T - 1.5)^2 is 1.4375."""
    with pytest.warns(UnverifiedWarning):
        found = solve(replace(both_or_neither(), horizon=(0.5, 2), final_cost=4 * (t - 1.5) ** 2), starts=1)
    assert found.relaxed.bound <= 1.4375 or not found.relaxed.verified
    assert found.objective == pytest.approx(1.4375, rel=0.02)


def test_an_ordinary_optimum_that_jumps_between_minima_of_h_is_verified():
    """H is concave, so u is 1 until t = 0.37 and -1 after."""
    found = solve(regulator(controls={u: (-1, 1)}, running_cost=2 - u**2 + u * (t - 0.37), horizon=1), starts=1)
    assert found.objective == pytest.approx(1 - (0.37**2 + 0.63**2) / 2, rel=1e-6)
    assert found.verified and found.relaxed is None


def test_sum_up_rounding_strays_by_at_most_half_a_step():
    """Sager, Bock and Diehl (2012), for two options."""
    generator = np.random.default_rng(0)
    share, widths = generator.uniform(size=500), generator.uniform(0.1, 1, 500)
    chosen = sum_up(np.column_stack([1 - share, share]), widths)
    assert abs(np.cumsum(widths * (chosen - share))).max() <= widths.max() / 2


def okosun(**values):
    return load_problem("okosun2011").variant(**values)


def okosun_under_a_budget():
    rho, u2 = okosun().controls
    return replace(okosun(), constraints=[integral(25 * rho**2 / 2 + 50 * u2**2 / 2) <= 1000])


@pytest.mark.parametrize(
    "build",
    [
        pytest.param(lambda: okosun(c=2500, d=5000), id="dear"),
        pytest.param(lambda: okosun(horizon=365), id="year", marks=pytest.mark.slow),
        pytest.param(okosun_under_a_budget, id="budget", marks=pytest.mark.slow),
    ],
)
def test_okosun2011_gets_a_plan_near_its_bound(build):
    """H has the product of the two controls."""
    assert 0 < rounded(build()).relaxed.relative < 2e-3
