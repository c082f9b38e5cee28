"""Draws that are solved and certified together."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from economic_models import I, a, b, linear, single, u, v

from ocp_malaria import cost_effectiveness, final, integral, load_problem, solve, t, uncertainty
from ocp_malaria.economics.measure import Measure
from ocp_malaria.model.instance import instance
from ocp_malaria.simulation.batch import Curves
from ocp_malaria.simulation.batch.courses import Family, on
from ocp_malaria.simulation.polynomials import radau
from ocp_malaria.simulation.system import System
from ocp_malaria.solutions.trajectory import Trajectory
from ocp_malaria.solvers import nearby
from ocp_malaria.solvers.certificate.judge import judge
from ocp_malaria.solvers.certificate.many import judge_many
from ocp_malaria.solvers.nearby.draws import claims


def test_draws_with_a_moving_corner_match_the_closed_form_and_need_no_single_solve(monkeypatch):
    """u = min(1, a (1 - t)) averts a / 2 - 1 / (6 a) if a > 1, and else a^2 / 3."""
    study = cost_effectiveness(single(controls={u: (0, 1)}).variant(a=1.5))
    monkeypatch.setattr(Measure, "attempt", None)
    result = uncertainty(study, {"a": (0.8, 2), "I": (9, 11)}, draws=30, workers=1)
    drawn = result.samples["a"]
    exact = np.where(drawn > 1, drawn / 2 - 1 / (6 * drawn), drawn**2 / 3)
    np.testing.assert_allclose(result.effects["all"], exact, rtol=1e-4)


def test_under_a_plan_each_period_takes_the_mean_of_the_free_control(monkeypatch):
    """u is 3 a / 4 and then a / 4, which averts 5 a^2 / 16."""
    study = cost_effectiveness(single(plan=0.5))
    monkeypatch.setattr(Measure, "attempt", None)
    result = uncertainty(study, {"a": (0.5, 2)}, draws=20, workers=1)
    np.testing.assert_allclose(result.effects["all"], 5 * result.samples["a"] ** 2 / 16, rtol=1e-4)


def test_draws_under_a_budget_that_binds_in_some_match_the_closed_form(monkeypatch):
    """u = k a (1 - t) costs k^2 a^2 / 6, and averts k a^2 / 3. A budget of 1/6 makes k = min(1, 1 / a)."""
    study = cost_effectiveness(single(constraints=[integral(u**2 / 2) <= 1 / 6]).variant(a=1.2))
    monkeypatch.setattr(Measure, "attempt", None)
    result = uncertainty(study, {"a": (0.6, 1.6)}, draws=30, workers=1)
    drawn = result.samples["a"]
    np.testing.assert_allclose(result.effects["all"], drawn * np.minimum(drawn, 1) / 3, rtol=1e-4)


def coupled(weight):
    fields = {"controls": {u: (0, 3), v: (0, 3)}, "strategies": {}}
    return linear(running_cost=I + (u**2 + v**2) / 2 + weight * u * v, **fields).variant(b=1)


def test_controls_that_multiply_each_other(monkeypatch):
    """With u + v / 2 = a (1 - t) and v + u / 2 = b (1 - t), they avert 4 (a^2 - a b + b^2) / 9."""
    study = cost_effectiveness(coupled(0.5))
    monkeypatch.setattr(Measure, "attempt", None)
    result = uncertainty(study, {a: (0.8, 1.2), b: (0.8, 1.2)}, draws=20, workers=1)
    np.testing.assert_allclose(result.effects["all"], result.samples.eval("4 * (a**2 - a * b + b**2) / 9"), rtol=1e-4)


def test_a_saddle_of_the_hamiltonian_is_not_verified():
    """With a weight of 2, u = v = (1 - t) / 3 is stationary, and u = 1 - t alone is better."""
    given = instance(coupled(2))
    family = Family(given, given.parameters[None], given.start[None], np.empty(0), np.zeros(1))
    control = Curves(np.array([[0.0, 1]]), np.array([[[[1, 1], [-1, -1]]]]) / 6)
    with np.errstate(all="ignore"):
        checks = judge_many(family, claims(family, control), 1e-6).checks
    assert checks["objective"] < 1e-9 and checks["gap"] > 1 / 18 / 10


@pytest.mark.slow
def test_draws_that_change_which_bounds_hold_are_solved_together():
    problem = load_problem("fatmawati2015")
    known, given = solve(problem, starts=1), instance(problem)
    rows = given.parameters * np.random.default_rng(0).uniform(0.8, 1.2, (24, len(given.parameters)))
    objectives, _ = nearby.solve_many(known, rows, np.tile(given.start, (24, 1)))
    for row, objective in zip(rows, objectives):
        alone = solve(problem.variant(**dict(zip(map(str, problem.parameters), row))), start=known)
        assert objective == pytest.approx(alone.objective, rel=2e-6)


def test_a_draw_that_fails_among_many_is_solved_alone_and_named():
    study = cost_effectiveness(single(dynamics={I: -sp.sqrt(a) * u * sp.exp(-t)}, final_cost=I**2 / 20))
    with pytest.warns(UserWarning, match="1 of 30 draws"):
        result = uncertainty(study, {"a": np.append(np.linspace(0.5, 1.5, 29), -1)}, workers=1)
    assert list(result.failures) == [29] and "not a number" in result.failures[29]
    alone = solve(study.problem.variant(a=0.5), tolerance=1e-10, starts=1)
    assert result.effects["all"][0] == pytest.approx(10 - alone.outcomes["infections"], rel=1e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {"controls": {u: {0, 1}}, "plan": 0.5},
        {"constraints": [final(I) <= 9, integral(u) <= 2]},
        {"running_cost": I + u / 2},
        {"running_cost": I + u**4},
    ],
)
def test_other_problems_are_left_to_the_driver(changes):
    assert not nearby.suits(solve(single(**changes), starts=1))


@pytest.mark.parametrize("shift", [0, 0.01])
def test_both_judges_measure_the_same(shift):
    problem = load_problem("fatmawati2015")
    known, given = solve(problem, starts=1)._controls, instance(problem)
    coefficients = known.coefficients.copy()
    coefficients[:, 0] -= shift
    family = Family(given, given.parameters[None], given.start[None], np.empty(0), np.zeros(1))
    with np.errstate(all="ignore"):
        many = claims(family, Curves(known.edges[None], coefficients[None]))
        many = replace(
            many, x=many.x * (1 + shift), costates=many.costates * (1 + shift), objective=many.objective * (1 + shift)
        )
        verdicts = judge_many(family, many, 1e-6)
        values, x, costates = on(many.control, radau(5))[0], many.x[0, :, 1:], many.costates[0, :, 1:]
        point = (
            x,
            family.clip(values),
            costates,
            x[..., :0],
            np.empty(0),
            many.objective[0],
            values - family.clip(values),
        )
        verdict = judge(System(problem), Trajectory(many.control.edges[0], many.x[0, 0, 0], *point), 1e-6)
    assert verdicts.verified[0] == verdict.certificate.verified == (shift == 0)
    assert verdicts.objective[0] == pytest.approx(verdict.objective, rel=1e-8)
    for check in verdict.certificate.checks:
        assert check.passed == (shift == 0)
        assert verdicts.checks[check.name][0] == pytest.approx(check.value, rel=0.2, abs=check.limit / 10), check.name
