"""Shadow prices, and problems that no control can satisfy."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from known_problems import KNOWN
from small_models import METHODS, I, S, a, epidemic, regulator, u, x

from ocp_malaria import InfeasibleError, SolveError, final, integral, load_problem, simulate, solve, t

TOTALS = [
    (epidemic, integral(u) <= a, 10, -1),
    (epidemic, final(S) >= a, 880, 1),
    (regulator, sp.Eq(final(x), a), 0.8, 1),
    (regulator, sp.Eq(integral(x), a), 0.5, -1),
]
PATHS = [
    (regulator, x >= a, 0.6, 1),
    (regulator, -x <= a, -0.6, -1),
    (regulator, u + x >= a, 0.3, 1),
    (regulator, sp.Eq(u + x, a), 0.5, 1),
]


@pytest.mark.parametrize(
    ("model", "constraint", "level", "sign", "method"),
    [(*case, method) for case in TOTALS for method in METHODS]
    + [(*case, method) for case in PATHS for method in METHODS[:2]],
    ids=lambda value: getattr(value, "__name__", str(value)),
)
def test_a_shadow_price_is_the_slope_of_the_optimum(model, constraint, level, sign, method):
    problem, step = model(parameters={a: level}, constraints=[constraint]), 1e-4 * abs(level)
    solution = solve(problem, method)
    above, below = (solve(problem.variant(a=level + each), tolerance=1e-8).objective for each in (step, -step))
    price = solution.shadow_prices[str(constraint)]
    assert np.sign(price) == sign
    assert price == pytest.approx((above - below) / (2 * step), rel=2e-3)


def test_breakwell_follows_its_closed_form():
    """J = 4 / (9 l) for the limit l, and x rests on it from 3 l to 1 - 3 l (Bryson and Ho, section 3.11)."""
    solution = solve(KNOWN["breakwell"].build())
    times = np.linspace(0, 1, 5001)
    height = solution.at(times)["x"]
    assert solution.shadow_prices["x <= 0.1"] == pytest.approx(-4 / (9 * 0.1**2), rel=1e-3)
    assert height == pytest.approx(0.1 * (1 - (1 - np.minimum(times, 1 - times) / 0.3).clip(0) ** 3), abs=1e-4)
    assert height.max() <= 0.1 * (1 + 1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_slack_constraint_costs_nothing(method):
    solution = solve(regulator(constraints=[final(x) <= 5]), method)
    assert solution.objective == pytest.approx(np.tanh(2) / 2, rel=1e-6)
    assert solution.shadow_prices["final(x) <= 5"] == pytest.approx(0, abs=1e-6)


def test_the_ceiling_and_the_budget_hold_when_the_control_is_replayed():
    problem = KNOWN["sir"].build()
    run = simulate(replace(problem, outcomes={"effort": u}), solve(problem))
    assert run.at(np.linspace(0, 100, 20001))["I"].max() <= 1000 * (1 + 1e-6)
    assert run.outcomes["effort"] <= 20 * (1 + 1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("horizon", "best"), [((0.1, 5), 1), ((2, 5), 2), ((0.1, 0.5), 0.5)])
def test_a_free_final_time(horizon, best, method):
    """Going a distance of 1 costs T + 1 / T."""
    solution = solve(regulator(running_cost=1 + u**2, constraints=[sp.Eq(final(x), 0)], horizon=horizon), method)
    assert solution.objective == pytest.approx(best + 1 / best, rel=1e-6)
    assert solution.horizon == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_target_out_of_reach_is_named(method):
    problem = regulator(controls={u: (-1, 1)}, constraints=[integral(u**2) <= 50, final(x) >= 4])
    with pytest.raises(InfeasibleError, match=r"likely cause is final\(x\) >= 4"):
        solve(problem, method)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ([I <= 5], "initial state already breaks I <= 5"),
        ([I <= 20, integral(u) <= 1, final(S) >= 1], r"conflict.*: I <= 20; integral\(u\) <= 1$"),
    ],
)
def test_an_infeasible_programme_names_its_constraints(constraints, message):
    with pytest.raises(InfeasibleError, match=message):
        solve(epidemic(constraints=constraints))


@pytest.mark.parametrize("method", METHODS)
def test_a_target_that_needs_a_control_out_of_use(method):
    with pytest.raises(InfeasibleError, match=r"final\(S\) >= 900"):
        solve(epidemic(constraints=[final(S) >= 900]).variant(strategy="none"), method)


@pytest.mark.parametrize("method", METHODS[:2])
def test_a_control_that_becomes_available_later(method):
    """Until then the epidemic runs its course, and from then on it is a problem of its own."""
    late = solve(epidemic(constraints=[u <= sp.Piecewise((0, t < 10), (0.5, True))]), method)
    before = simulate(epidemic(horizon=10))
    after = solve(epidemic().variant(horizon=50, S=before.at(10)["S"], I=before.at(10)["I"]))
    assert late.objective == pytest.approx(before.objective + after.objective, rel=2e-6)


@pytest.mark.parametrize("priced", [True, False], ids=["quadratic", "linear"])
def test_a_cap_on_two_controls_holds_between_nodes(priced):
    """The controls trade places under the cap: with corners if they have a price, and on a singular arc if not."""
    stated = load_problem("fatmawati2015")
    cost = stated.running_cost if priced else stated.running_cost.xreplace(dict.fromkeys(stated.controls, 0))
    problem = replace(stated, running_cost=cost, constraints=[sum(stated.controls) <= 0.5])
    solution = solve(problem)
    levels = solution.at(np.linspace(0, 100, 20_001))
    assert (levels["u1"] + levels["u2"]).max() == pytest.approx(0.5, rel=1e-6)
    assert 0 < solve(problem.variant(plan=2)).objective / solution.objective - 1 < 1e-3


def test_a_slack_constraint_has_no_price():
    assert solve(epidemic(constraints=[I <= 900, integral(u) <= 50])).shadow_prices == {
        "I <= 900": 0,
        "integral(u) <= 50": 0,
    }


def test_a_method_that_finds_no_way_does_not_call_a_feasible_problem_infeasible(monkeypatch):
    def give_up(*_):
        raise InfeasibleError("the sweep found no control that meets the constraints")

    monkeypatch.setattr("ocp_malaria.solvers.methods.sweep.Sweep.solve", give_up)
    with pytest.raises(SolveError, match="the constraints can be met") as caught:
        solve(epidemic(constraints=[integral(u) <= 10]), "sweep")
    assert not isinstance(caught.value, InfeasibleError)
