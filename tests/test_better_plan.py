"""One rule says which plan is better, in a solve and in every study, and one deadline ends them."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from small_models import I, S, a, regulator, two_valleys, u, v, w, x

from ocp_malaria import (
    Problem,
    SolveError,
    budget_curve,
    cost_effectiveness,
    local_optima,
    robust,
    simulate,
    solve,
    total,
)
from ocp_malaria.simulation.clock import Deadline
from ocp_malaria.simulation.system import System
from ocp_malaria.solutions.certificate import Certificate, Check
from ocp_malaria.solutions.ranking import is_better
from ocp_malaria.solvers.certificate.judge import judge
from ocp_malaria.solvers.methods.collocation import Collocation
from ocp_malaria.solvers.methods.staging import Staging


def plan(objective, gap=0.0, breach=0.0):
    checks = (Check("constraints", breach, 1e-6, ""), Check("gap", gap, 1e-6, ""))
    return SimpleNamespace(objective=objective, certificate=Certificate(checks))


@pytest.mark.parametrize(
    ("better", "worse"),
    [
        (plan(9, gap=1), None),
        (plan(9, gap=1), plan(1, breach=0.1)),
        (plan(9, breach=0.1), plan(1, breach=0.2)),
        (plan(1.0005), plan(1, gap=1)),
        (plan(1, gap=1), plan(1.002)),
        (plan(-2), plan(-1)),
    ],
    ids=["any plan", "feasible", "nearer feasible", "verified", "clearly better", "lower"],
)
def test_the_rule(better, worse):
    assert is_better(better, worse)
    assert not is_better(worse, better)


@pytest.mark.filterwarnings("ignore::ocp_malaria.UnverifiedWarning")
@pytest.mark.slow
def test_no_study_swaps_a_good_plan_for_a_verified_local_optimum():
    """Drugs work only if they are delivered, so doing nothing (4837.65) is a verified local optimum.

    Delivery is cheaper in bulk, so the best plan switches ever faster. SciPy's shooting puts its limit at 2224.152.
    """
    new = 0.2 * (1 - w * u) * I * (1 - I)
    problem = Problem(
        states={I: 0.02},
        controls={u: (0, 1)},
        decisions={w: (0, 1)},
        dynamics={I: new - 0.1 * I},
        running_cost=1000 * I**2 + 60 * u * (2 - u),
        final_cost=1000 * w,
        outcomes={"infections": 1000 * new},
        horizon=60,
    )
    study = cost_effectiveness(problem, workers=1, progress=False)
    assert study.solutions["all"].objective == pytest.approx(2224.152, rel=1e-3)
    assert list(study.table["status"]) == ["frontier", "frontier"]
    assert local_optima(problem, starts=4)[0].objective == pytest.approx(2224.152, rel=1e-3)


def test_a_strategy_with_nothing_to_choose_is_not_searched():
    """Nets avert more for their price than spraying does, so they get the whole budget."""
    new = 0.01 * (1 - 0.5 * u) * (1 - 0.4 * v) * (1 - x)
    problem = Problem(
        states={x: 0.3},
        controls={u: (0, 1), v: (0, 1)},
        dynamics={x: new - 0.01 * x},
        running_cost=1e4 * new,
        outcomes={"infections": 1e4 * new, "cost": (200 * u + 300 * v) / 365},
        constraints=[total("cost") <= 100],
        horizon=365,
        plan="yearly",
    )
    study = cost_effectiveness(problem, workers=1, progress=False)
    averted = simulate(problem).objective - simulate(problem, {"u": 0.5}).objective
    assert study.solutions["none"].search.stopped == "no choice"
    assert list(budget_curve(study, [0, 100], workers=1, progress=False).table["effect"]) == pytest.approx([0, averted])


def test_out_of_time_robust_gives_a_feasible_plan_near_the_best(monkeypatch):
    """The best known plan costs 52.001. Here IPOPT never has the time to finish."""

    def too_slow(*_):
        raise Deadline

    monkeypatch.setattr(Collocation, "solve", too_slow)
    new = 0.727 * (1 - u) * S * I
    problem = Problem(
        states={S: 1 - 1e-5, x: 1e-5, I: 0},
        controls={u: (0, 0.8)},
        parameters={a: 0.3},
        dynamics={S: -new, x: new - a * x, I: a * x - 0.303 * I},
        running_cost=u,
        constraints=[I <= 0.02],
        horizon=200,
    )
    draws = pd.DataFrame({"a": [0.1, 0.35, 0.6]})
    with pytest.raises(SolveError, match="best feasible plan") as raised:
        robust(problem, draws, time_limit=3000)  # So that only the patch ends it, however busy the machine.
    found = raised.value.solution
    assert found.objective == pytest.approx(52.001, rel=0.02)
    assert max(simulate(problem.variant(a=rate), found)["I"].max() for rate in draws["a"]) <= 0.02 * (1 + 1e-5)


@pytest.mark.filterwarnings("ignore::ocp_malaria.UnverifiedWarning")
@pytest.mark.parametrize("size", [1, 1e-3])
def test_doing_nothing_is_not_verified_where_a_far_control_would_gain(size):
    """Effort acts by its cube and costs its square, so brief strong pushes are nearly free, however small x is."""
    problem = regulator(states={x: size, v: 0}, dynamics={x: v, v: u**3}, running_cost=x**2 + v**2 + u**2, horizon=8)
    idle = solve(problem.variant(strategy="none"))
    assert idle.objective == pytest.approx(8 * size**2)
    costates = np.stack([2 * size * (8 - idle._trajectory.times), size * (8 - idle._trajectory.times) ** 2], axis=-1)
    assert "gap" in judge(System(problem), replace(idle._trajectory, costates=costates), 1e-6).failed


def test_a_divisor_that_a_plan_can_take_below_zero_is_named():
    """With I >= 0 the optimum is 500 q(30), where q' = 1 + q / 20 - q^2 / 160 from 0."""
    fields = {"states": {I: 500}, "controls": {u: (0, None)}, "dynamics": {I: I / 20 - u}, "horizon": 30}
    with pytest.raises(SolveError, match="divide by I.*I >= 0"):
        solve(Problem(**fields, running_cost=I + 40 * u**2 / I))
    floored = Problem(**fields, running_cost=I + 40 * u**2 / I, constraints=[sp.Ge(I, 0)])
    assert solve(floored).objective == pytest.approx(8464.632368, rel=1e-6)


def test_a_method_that_leaves_the_valley_does_not_replace_the_plan_that_shooting_found(monkeypatch):
    """J = u^2 / 20 + (u^2 - 1)^2 + u / 5 is least at the lowest root of its slope. IPOPT is started at the highest."""
    at_optimum = Staging.at_optimum
    monkeypatch.setattr(
        Staging, "at_optimum", lambda self, found: at_optimum(self, replace(found, x=-found.x, u=-found.u))
    )
    best = np.roots([4, 0, -3.9, 0.2]).min()
    assert solve(two_valleys().variant(plan=1)).objective == pytest.approx(best**2 / 20 + (best**2 - 1) ** 2 + best / 5)
