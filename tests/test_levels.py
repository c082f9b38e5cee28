"""Controls that take one of a set of levels in each period."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from language_problems import on_or_off
from small_models import regulator, u, v, x

from ocp_malaria import InfeasibleError, NotApplicableError, SolveError, final, integral, solve, t
from ocp_malaria.simulation.system import System
from ocp_malaria.solvers.certificate.judge import judge

BOTH = pytest.mark.parametrize("method", ["casadi", pytest.param("pyomo", marks=pytest.mark.slow)])


def steps(solution):
    edges = np.array(solution.problem.periods)
    return solution.at((edges[:-1] + edges[1:]) / 2)["u"].tolist()


def cost_of(plans, width, price):
    """The integral of x^2 + price(u), where x' = u from 1."""
    start = 1 + width * (np.cumsum(plans, axis=-1) - plans)
    return width * (start**2 + start * plans * width + (plans * width) ** 2 / 3 + price(plans)).sum(axis=-1)


@BOTH
def test_fishing_is_on_in_the_periods_that_trying_all_4096_plans_gives(method):
    found = solve(on_or_off(), method)
    assert np.flatnonzero(steps(found)).tolist() == [2, 3, 4, 6]
    assert (found.verified, found.engine) == (True, method)
    assert found.relaxed.verified and found.relaxed.bound < found.objective


@BOTH
def test_the_search_finds_the_best_of_too_many_plans_to_try(method):
    levels, price = (-1, -0.3, 0.4), lambda u: u**2 / 4 + u**3 / 5
    every = np.array(list(itertools.product(levels, repeat=10)))
    found = solve(regulator(controls={u: set(levels)}, running_cost=x**2 + price(u), horizon=3, plan=0.3), method)
    assert found.verified and set(steps(found)) <= set(levels)
    assert found.objective == pytest.approx(cost_of(every, 0.3, price).min(), rel=1e-6)
    assert found.relaxed.bound <= found.objective


def test_a_budget_that_does_not_buy_a_whole_period_is_left_over():
    problem = regulator(
        controls={u: {0, 1}}, dynamics={x: -u}, running_cost=x, constraints=[integral(u) <= 0.5], horizon=1, plan=0.2
    )
    found = solve(problem)
    assert steps(found) == [1, 1, 0, 0, 0]
    assert (found.objective, found.relaxed.bound) == pytest.approx((0.68, 0.63))


@BOTH
def test_a_free_control_is_optimised_beside_the_levels(method):
    """u gains 0.35 - t. With k of 4 periods on, v makes up the rest of x(1) = 0.6; k = 2 is best."""
    problem = regulator(
        states={x: 0},
        controls={u: {0, 1}, v: (0, 1)},
        dynamics={x: u + v},
        running_cost=1 + u * (t - 0.35) + v**2,
        constraints=[final(x) >= 0.6],
        horizon=1,
        plan=0.25,
    )
    found = solve(problem, method)
    assert found.verified and steps(found) == [1, 1, 0, 0]
    assert found.objective == pytest.approx(1 + 0.5**2 / 2 - 0.35 * 0.5 + 0.1**2)


def test_a_target_that_only_values_between_the_levels_can_meet():
    problem = regulator(controls={u: {0, 1}}, constraints=[final(x) >= 1.2, final(x) <= 1.3], plan=0.5)
    with pytest.raises(InfeasibleError, match="none of its 16 plans"):
        solve(problem)


def test_the_certificate_refuses_a_control_between_its_levels():
    free = regulator(controls={u: (-1, 0)}, plan=0.5)
    verdict = judge(System(replace(free, controls={u: {-1, 0}})), solve(free)._trajectory, 1e-6)
    assert "constraints" in verdict.failed


def test_a_start_is_taken():
    first = solve(on_or_off())
    assert solve(on_or_off(), start=first).objective == pytest.approx(first.objective)


def test_the_sweep_declines_levels():
    with pytest.raises(NotApplicableError, match="levels"):
        solve(on_or_off(), "sweep")


def test_when_time_runs_out_the_plan_is_on_its_levels_and_unverified(monkeypatch):
    def out_of_time(pool, starts):
        clocks[0].limit = 0
        clocks[0].seconds_left()

    clocks, make = [], System.__init__
    monkeypatch.setattr(System, "__init__", lambda self, *a, **k: make(self, *a, **k) or clocks.append(self.clock))
    monkeypatch.setattr("ocp_malaria.solvers.relaxation.moves.Pool.best", out_of_time)
    with pytest.raises(SolveError, match="time limit") as raised:
        solve(on_or_off())
    assert not raised.value.solution.verified and set(steps(raised.value.solution)) == {0, 1}
