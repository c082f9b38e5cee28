"""The certificate must be able to fail, and for the right reason."""

from dataclasses import replace

import numpy as np
import pytest
from small_models import a, even_stage, regulator, u, v, x

from ocp_malaria import Pulse, final, load_problem, simulate, solve
from ocp_malaria.simulation.system import System
from ocp_malaria.solvers.certificate.judge import judge
from ocp_malaria.solvers.methods.collocation import Collocation


def on_even_mesh(problem, intervals=20, degree=5):
    method = Collocation(System(problem))
    return method.solve(even_stage(method, intervals, degree))


def failed(problem, claim):
    checks = judge(System(problem), claim, 1e-6).certificate.checks
    return {check.name: check.value for check in checks if not check.passed}


def test_the_optimum_passes():
    assert not failed(regulator(), on_even_mesh(regulator()))


def test_a_control_that_costs_a_thousandth_more_fails_on_its_gap():
    """The optimum for other weights obeys the equations, and its cost is claimed truly: only optimality is wrong."""
    problem = load_problem("fatmawati2015")
    other = solve(problem.variant(c1=63, c2=25))
    cost = simulate(problem, other).objective
    excess = cost / 6611.57679 - 1
    assert 8e-4 < excess < 1.2e-3
    failures = failed(problem, replace(other._trajectory, objective=cost))
    assert not failures.keys() & {"objective", "states"}
    assert failures["gap"] >= excess  # Where the problem is convex, the gap bounds the excess from above.


def test_the_gap_is_the_excess_cost_when_the_states_enter_linearly():
    """The optimum is u = -1 with J = 1, and u = -1 + d costs d^2 more."""
    problem = regulator(states={x: 2}, running_cost=u**2 / 2, final_cost=x)
    best, shift = on_even_mesh(problem), 1e-3**0.5
    claim = replace(best, u=best.u + shift, x=best.x + shift * best.times[..., None], objective=1.001)
    assert failed(problem, claim).keys() == {"gap"}
    assert failed(problem, claim)["gap"] == pytest.approx(1e-3, rel=0.01)


@pytest.mark.parametrize(
    ("check", "field", "factor"),
    [("objective", "objective", 1 + 1e-5), ("states", "x", 1.001), ("costates", "costates", -1)],
)
def test_a_false_claim_about_the_optimum_fails(check, field, factor):
    best = on_even_mesh(regulator())
    assert failed(regulator(), replace(best, **{field: factor * getattr(best, field)})).keys() == {check}


@pytest.mark.parametrize(("paper", "intervals"), [("fatmawati2015", 6), ("romero2019", 6)])
def test_too_coarse_a_mesh_fails(paper, intervals):
    problem = load_problem(paper)
    assert "objective" in failed(problem, on_even_mesh(problem, intervals, 3))


def test_an_optimum_with_a_negative_population_fails_and_is_not_returned():
    """One step of two Radau points multiplies x by (1 - u/3) / (1 + 2u/3 + u^2/6), which is negative past u = 3."""
    problem = regulator(
        controls={u: (0, 20)}, dynamics={x: -u * x}, running_cost=u / 1000, final_cost=x, horizon=1, plan=1
    )
    method = Collocation(System(problem))
    claim = method.solve(replace(even_stage(method, 1, 2), floors=np.array([-np.inf])))
    assert claim.x.min() < -0.09 and claim.objective < 0
    assert {"objective", "states"} <= failed(problem, claim).keys()
    assert solve(problem).objective == pytest.approx((1 + np.log(1000)) / 1000, rel=1e-6)


def test_a_control_left_at_zero_where_the_cost_bends_without_limit():
    """u^1.5 - u/10 falls to -4/27000, but its curvature at u = 0 is infinite, so a parabola promises no gain."""
    problem = regulator(states={x: 0}, controls={u: (0, 1)}, running_cost=1 + u**1.5, final_cost=-x / 10)
    best = on_even_mesh(problem)
    assert not failed(problem, best)
    assert "gap" in failed(problem, replace(best, u=0 * best.u, x=0 * best.x, objective=2))


def test_a_constraint_broken_only_between_nodes_fails():
    problem = regulator(states={x: 0}, running_cost=u**2 / 100 - x, constraints=[x <= 1])
    claim = on_even_mesh(problem, 3)
    assert claim.x.max() <= 1 + 1e-8
    assert "constraints" in failed(problem, claim)


def test_a_multiplier_of_the_wrong_sign_proves_nothing():
    """The best way to end at or above 0.9 is not the best way to end at or below it."""
    claim = on_even_mesh(regulator(constraints=[final(x) >= 0.9]))
    assert not failed(regulator(constraints=[final(x) >= 0.9]), claim)
    assert "gap" in failed(regulator(constraints=[final(x) <= 0.9]), replace(claim, multipliers=-claim.multipliers))


def test_a_multiplier_on_a_slack_constraint_fails():
    problem = regulator(parameters={a: 0.9}, constraints=[final(x) >= a])
    assert failed(problem.variant(a=0.8), on_even_mesh(problem)).keys() == {"complementarity"}


def test_the_wrong_final_time_fails():
    """Going a distance of 1 costs T + 1 / T, which is least at T = 1."""
    problem = regulator(running_cost=1 + u**2, constraints=[final(x) <= 0], horizon=(0.1, 5))
    assert not failed(problem, on_even_mesh(problem.variant(horizon=1)))
    assert failed(problem, on_even_mesh(problem.variant(horizon=1.05))).keys() == {"horizon"}


def test_a_gain_that_needs_two_controls_to_move_together_fails():
    """Either alone would pay a million times the square of its move."""
    cost = a * x + u**2 + v**2 + 1e6 * (u - v) ** 2
    fields = {"controls": {u: (0, 1), v: (0, 1)}, "dynamics": {x: -(u + v) * x}, "parameters": {a: 1}}
    for plan in (None, 0.5):
        problem = regulator(**fields, running_cost=cost, plan=plan)
        claim = on_even_mesh(problem)
        assert not failed(problem, claim)
        assert failed(problem.variant(a=1.2), claim)["gap"] > 4e-3


def test_a_maximum_that_meets_pontryagins_conditions_fails_on_a_replay():
    """u = 0 minimises H at every time, as x and its costate stay at 0. But any steady push gains."""
    problem = regulator(states={x: 0}, controls={u: (-1, 1)}, running_cost=1 + u**2 - 100 * x**2)
    found = on_even_mesh(regulator(states={x: 0}, controls={u: (-1, 1)}, running_cost=1 + u**2))
    assert failed(problem, found).keys() == {"perturbations"}


@pytest.mark.parametrize("held", [0, 1e-5])
def test_a_round_that_is_left_out_though_it_pays_fails(held):
    def with_round(low, high):
        return regulator(decisions={v: (low, high)}, pulses=[Pulse(0, {x: (1 - v) * x}, cost=v / 2 + v**2)])

    assert set(failed(with_round(0, 1), on_even_mesh(with_round(held, held)))) == {"decisions"}
