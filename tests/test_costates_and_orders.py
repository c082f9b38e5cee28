"""Costates against closed forms and each other, and orders of convergence against theory."""

import numpy as np
import pytest
from small_models import METHODS, even_stage, regulator, u, x

from ocp_malaria import load_problem, solve
from ocp_malaria.simulation.system import System
from ocp_malaria.solvers.methods.collocation import Collocation
from ocp_malaria.solvers.methods.pyomo.method import PyomoDae
from ocp_malaria.solvers.methods.sweep import Sweep


@pytest.mark.parametrize("method", METHODS)
def test_the_regulator_follows_its_closed_form(method):
    solution = solve(regulator(), method, 1e-9)
    left = 2 - solution.t
    assert solution.objective == pytest.approx(np.tanh(2) / 2, rel=1e-9)
    assert solution["x"] == pytest.approx(np.cosh(left) / np.cosh(2), abs=1e-5)
    assert solution.costate("x") == pytest.approx(np.sinh(left) / np.cosh(2), abs=1e-5)
    assert solution["u"] == pytest.approx(-np.sinh(left) / np.cosh(2), abs=1e-4)  # At t = 0 too, where no node is.


@pytest.mark.parametrize("method", METHODS)
def test_a_final_cost_sets_the_final_costate(method):
    """With this final cost the Riccati equation stays at 1: the costate is the state, exp(-t)."""
    solution = solve(regulator(final_cost=x**2 / 2), method, 1e-9)
    assert solution.costate(x, [0, 1, 2]) == pytest.approx(np.exp([0, -1, -2]), abs=1e-5)


@pytest.mark.parametrize("paper", ["fatmawati2015", "romero2019"])
def test_costates_from_multipliers_match_the_sweeps(paper):
    problem = load_problem(paper)
    sweep, collocation = (solve(problem, method, 1e-8) for method in ("sweep", "casadi"))
    for state in problem.states:
        expected = sweep.costate(state)
        assert collocation.costate(state, sweep.t) == pytest.approx(expected, abs=1e-3 * abs(expected).max() + 1e-12)


def test_a_costate_is_the_price_of_an_initial_value():
    problem = load_problem("fatmawati2015")
    more, fewer = (solve(problem.variant(I_Hr=5 + step), tolerance=1e-8).objective for step in (0.1, -0.1))
    assert solve(problem).costate("I_Hr", 0) == pytest.approx((more - fewer) / 0.2, rel=1e-4)


@pytest.mark.parametrize("degree", [2, 3])
@pytest.mark.parametrize("method", [Collocation, PyomoDae, Sweep])
def test_orders_of_convergence(method, degree):
    """Radau IIA of s stages has order 2s - 1 at the edges and s + 1 between (Hairer and Wanner, IV.5; Hager 2000)."""
    system = System(regulator(dynamics={x: x / 2 + u}, running_cost=x**2 + u**2 / 2, horizon=1))
    times = np.linspace(0, 1, 401)

    def state(t):
        return (2 * np.exp(3 * t) + np.e**3) / (np.exp(1.5 * t) * (2 + np.e**3))

    def costate(t):
        return 2 * (np.e**3 - np.exp(3 * t)) / (np.exp(1.5 * t) * (2 + np.e**3))

    def errors(intervals):
        solver = method(system)
        found = solver.solve(even_stage(solver, intervals, degree, accuracy=1e-16))
        return np.array(
            [
                abs(found.objective - costate(0) / 2),
                abs(found.x[:, -1, 0] - state(found.edges[1:])).max(),
                abs(found.states(times)[:, 0] - state(times)).max(),
                abs(found.costates[..., 0] - costate(found.times)).max(),
            ]
        )

    orders = np.log2(errors(6) / errors(12))
    assert orders == pytest.approx([2 * degree - 1, 2 * degree - 1, degree + 1, degree], abs=0.25)
