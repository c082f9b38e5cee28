"""Fixed delays and chains of stages, against closed forms and published optima."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from scipy import stats

from ocp_malaria import (
    Axis,
    InputError,
    NotApplicableError,
    Problem,
    Pulse,
    delay,
    fit,
    load_solution,
    named,
    robust,
    simulate,
    solve,
    stratified,
    t,
)
from ocp_malaria.simulation.system import System
from ocp_malaria.solvers.certificate.judge import judge

x, y, u, tau, a, day = sp.symbols("x y u tau a day")
# Göllmann, Kern and Maurer (2009), section 6: the optimum is 2 + tanh 1.
LAGS = Problem(
    states={x: 1}, controls={u: None}, dynamics={x: delay(x, 1) * delay(u, 2)}, running_cost=x**2 + u**2, horizon=3
)


def decay(lag=tau, **fields):
    usual = {"states": {x: 1}, "parameters": {tau: 1, a: 1}, "dynamics": {x: -a * delay(x, lag)}, "horizon": 3}
    return Problem(**usual | fields)


def incubation(stages=0, **fields):
    """Ross and Macdonald's model, with exp(-1) of the mosquitoes living through ten days."""
    infected = sp.exp(-tau / 10) * delay(0.09 * (1 - u) * x * (1 - y), tau, stages)
    usual = {
        "states": {x: 0.2, y: 0.03},
        "controls": {u: (0, 0.7)},
        "parameters": {tau: 10, a: 0.12},
        "dynamics": {x: a * (1 - u) * y * (1 - x) - 0.02 * x, y: infected - y / 10},
        "running_cost": 10 * x + 3 * u**2,
        "plan": 30,
        "horizon": 180,
    }
    return Problem(**usual | fields)


def test_the_method_of_steps_gives_its_polynomials():
    assert simulate(decay()).at([1, 2, 3])["x"] == pytest.approx([0, -1 / 2, -1 / 6], abs=1e-8)
    assert simulate(decay(history={x: 1 + t})).at(1)["x"] == pytest.approx(1 / 2)
    assert simulate(decay().variant(tau=0)).at(3)["x"] == pytest.approx(np.exp(-3))


def test_a_delay_inside_another_adds_to_it():
    nested = decay(dynamics={x: -delay(delay(x, 0.3), 0.7)}, terms=[named("before", delay(x, 2))])
    found = simulate(nested).at(3)
    assert [found["x"], found["before"]] == pytest.approx([-1 / 6, 0], abs=1e-9)


def test_each_stratum_may_have_its_own_delay():
    z, lag = stratified("z lag", Axis("place", 2))
    problem = Problem(states={z: 1}, parameters={lag: [1, 2]}, dynamics={z: -delay(z, lag)}, horizon=3)
    assert simulate(problem).at(3)["z"] == pytest.approx([-1 / 6, -3 / 2])


def test_a_chain_of_stages_waits_as_erlang_does_and_loses_nothing():
    problem = Problem(
        states={x: 0},
        controls={u: (0, 1)},
        dynamics={x: delay(u, 4, stages=5)},
        running_cost=x,
        horizon=40,
        terms=[named("out", delay(u, 4, stages=5))],
    )
    run = simulate(problem, {u: 1})
    assert run.at([2, 4, 6])["out"] == pytest.approx(stats.gamma(5, scale=0.8).cdf([2, 4, 6]), abs=1e-8)
    assert run.at(40)["x"] == pytest.approx(36)


def test_lags_in_a_state_and_a_control_give_the_published_optimum(tmp_path):
    best = solve(LAGS)
    assert best.objective == pytest.approx(2 + np.tanh(1), rel=1e-7)
    assert load_solution(best.save(tmp_path / "s.json")).problem == LAGS


def test_the_certificate_needs_the_advanced_term():
    """Doing nothing is stationary for H without it, since the control acts only through the delay."""
    idle = solve(LAGS.variant(strategy="none"))
    assert "gap" in judge(System(LAGS), idle._trajectory, 1e-6).failed


def test_incubation_gives_the_optimum_of_heun_s_method_on_fine_grids():
    assert solve(incubation()).objective == pytest.approx(270.69766, rel=1e-6)


def test_a_delay_that_divides_no_period_is_verified_and_close_to_a_long_chain():
    fixed = solve(incubation(plan=25).variant(tau=11.7), starts=1)
    chained = simulate(incubation(80, plan=25).variant(tau=11.7), fixed)
    assert fixed.verified
    assert chained.objective == pytest.approx(fixed.objective, rel=2e-4)


@pytest.mark.slow
def test_a_linear_price_a_ceiling_and_a_round_are_verified_under_a_delay():
    assert solve(incubation(plan=None, running_cost=10 * x + u / 2)).verified
    assert solve(incubation(constraints=[x <= 0.205], running_cost=x + 3 * u**2)).verified
    assert solve(
        incubation(decisions={day: (0, 1)}, pulses=[Pulse(45, {x: (1 - day) * x}, cost=200 * day**2)])
    ).verified


@pytest.mark.slow
@pytest.mark.parametrize("method", ["casadi", "pyomo", "sweep"])
def test_every_method_takes_stages(method):
    best = solve(incubation(4), method)
    assert simulate(incubation(4), best).objective == pytest.approx(best.objective, rel=1e-6)


@pytest.mark.slow
def test_draws_and_a_robust_plan_take_a_delay():
    draws = pd.DataFrame({"tau": [8.0, 12.0], "a": [0.1, 0.14]})
    plan = robust(incubation(), draws)
    each = [simulate(incubation().variant(**row), plan).objective for row in draws.to_dict("records")]
    assert plan.objective == pytest.approx(np.mean(each), rel=1e-6)


def test_a_fit_recovers_the_delay():
    times = np.arange(10, 90, 10)
    truth = simulate(incubation().variant(tau=12), {u: 0.3}).at(times)
    table = pd.DataFrame({"t": times, "seen": (1e7 * truth["y"]).round()})
    found = fit(
        incubation(), table, estimate={"tau": (9, 15)}, observe={"seen": "1e7 * y"}, noise="poisson", controls={u: 0.3}
    )
    assert found.values["tau"] == pytest.approx(12, rel=1e-4)


@pytest.mark.parametrize("method", ["pyomo", "sweep"])
def test_the_other_methods_decline_a_fixed_delay_by_name(method):
    with pytest.raises(NotApplicableError, match=f"the {method} method cannot take the fixed delay"):
        solve(LAGS, method)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: decay().variant(tau=-1), "cannot be negative"),
        (lambda: decay(x), "must be a number or in parameters"),
        (lambda: decay(1e-5), "which is the limit"),
        (lambda: decay(history={x: x}), "may use only t and parameters"),
        (lambda: decay(pulses=[Pulse(2, {x: delay(x, 1)})]), "is read at one instant"),
        (lambda: delay(x, 1, stages=2.5), "whole number"),
        (lambda: solve(replace(LAGS, horizon=(2, 3))), "a free horizon cannot be solved with the fixed delay"),
    ],
)
def test_what_a_delay_cannot_do_is_refused(slip, message):
    with pytest.raises((InputError, NotApplicableError), match=re.escape(message)):
        slip()
