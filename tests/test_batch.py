"""Many runs at once, against closed forms and the one-run integrator."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy import interpolate

from ocp_malaria import Problem, final, load_problem, series, simulate, solve, t
from ocp_malaria.model.instance import instance
from ocp_malaria.model.standard import Jump
from ocp_malaria.simulation.batch import Levels, run_many

x, y, u, a, b = sp.symbols("x y u a b")
WIDTHS = pytest.mark.parametrize("count", [3, 400])  # Few runs and many take different routes.


def one_state(rate, **more):
    stated = {"parameters": {a: 1, b: 1}, "running_cost": x + u**2, "horizon": 2} | more
    return instance(Problem(name="test", states={x: 1}, controls={u: (0, 1)}, dynamics={x: rate}, **stated))


def spread(count, *ranges):
    return np.random.default_rng(0).uniform(*np.transpose(ranges), (count, len(ranges)))


@WIDTHS
def test_each_run_has_its_own_parameters_start_levels_and_horizon(count):
    given = one_state(-(a + u) * x, outcomes={"effort": u}, constraints=[final(x) <= b])
    drawn = spread(count, (0.1, 3), (0, 1), (1e-6, 1e6), (0, 1), (0, 1), (1.5, 2))
    rate, limit, start, first, second, end = drawn.T
    levels = Levels(end[:, None] * [0, 0.5, 1], drawn[:, 3:5, None])
    runs = run_many(given, levels, drawn[:, :2], start[:, None], times=[0.5, 0, 3])
    last = start * np.exp(-(rate + (first + second) / 2) * end)
    assert runs.final[:, 0] == pytest.approx(last, rel=1e-6)
    assert runs.terminal[:, 0] + limit == pytest.approx(last, rel=1e-6)
    assert runs.outcomes[:, 0] == pytest.approx((first + second) * end / 2)
    assert runs.states[:, 0, 0] == pytest.approx(start * np.exp(-(rate + first) / 2), rel=1e-6)
    assert runs.totals[:, 0, 1] == pytest.approx(first / 2)
    assert (runs.states[:, 1, 0] == start).all() and np.isnan(runs.states[:, 2]).all()


@WIDTHS
def test_jumps_come_at_each_runs_own_time_and_in_order(count):
    given = one_state(-x, outcomes={"doses": 0 * x})
    jumps = (
        Jump(a, ((x, b * x),), (("doses", x),)),
        Jump(sp.Integer(1), ((x, x + 1),)),
        Jump(sp.Integer(2), ((x, 2 * x),)),
    )
    drawn = spread(count, (0, 2), (0, 1))
    drawn[0, 0], drawn[1, 0] = 1, 0
    runs = run_many(replace(given, form=replace(given.form, jumps=jumps)), parameters=drawn)
    day, share = drawn.T
    assert runs.final[:, 0] == pytest.approx(2 * (share * np.exp(-2) + np.where(day <= 1, 1, share) / np.e), rel=1e-6)
    assert runs.outcomes[:, 0] == pytest.approx(np.exp(-day) + (day > 1) * np.exp(1 - day), rel=1e-6)


@pytest.mark.parametrize("clock, windows", [(t, 1), (sp.Mod(t, 1), 2)])
def test_a_short_window_is_not_stepped_over(clock, windows):
    given = one_state(sp.Piecewise((1000, (clock > a) & (clock < a + 0.002)), (0, True)))
    assert run_many(given, parameters=spread(5, (0, 0.9), (0, 1))).final[:, 0] == pytest.approx(1 + 2 * windows)


def test_a_window_that_a_decision_moves_takes_few_steps():
    steps = []
    given = one_state(sp.Piecewise((1, t > y), (0, True)), decisions={y: (0, 2)})
    drawn = spread(5, (0, 1), (0, 1), (0, 2))
    assert run_many(given, parameters=drawn, check=lambda: steps.append(1)).final[:, 0] == pytest.approx(
        3 - drawn[:, 2]
    )
    assert len(steps) < 30


@WIDTHS
def test_a_long_series_is_followed_in_each_run(count):
    times, values = np.linspace(0, 2, 71), spread(71, (0, 1))[:, 0]
    drawn = spread(count, (1, 2), (0.5, 2))
    edges = drawn[:, 1:] * [0, 1]
    runs = run_many(one_state(a * series(times, values)), Levels(edges, np.zeros((1, 1))), drawn)
    exact = interpolate.make_interp_spline(times, values, 1).antiderivative()(drawn[:, 1])
    assert runs.final[:, 0] == pytest.approx(1 + drawn[:, 0] * exact)


def test_an_outcome_that_is_only_rounding_takes_few_steps():
    given, steps = (
        one_state(-a * x, running_cost=(x + u) * (x + 1) / 3, outcomes={"noise": (x + u) * (x + 1) - x**2 - x}),
        [],
    )
    run_many(
        given, Levels(np.array([0, 2]), np.zeros((1, 1))), spread(5, (1, 2), (0, 1)), check=lambda: steps.append(1)
    )
    assert len(steps) < 30


def test_numpy_and_casadi_agree_on_every_function():
    kinds = [sp.exp, sp.log, sp.sqrt, sp.sin, sp.tanh, sp.asin, sp.atan, sp.Abs, sp.sign, sp.floor, sp.Heaviside]
    choice = sp.Piecewise((a, ((a < b) & sp.Ne(a, 1)) | (b <= 0.1)), (sp.log(a - b), True))
    terms = [*(f(a) for f in kinds), a**b, 2 * a, -a, 1 / a, sp.Max(a, b), sp.Min(a, 0.5), sp.Mod(a, b), choice, a, b]
    for extra in ([], [sp.erf(a)]):  # NumPy lacks this one.
        given = one_state(0 * x, outcomes={str(k): each for k, each in enumerate(terms + extra)})
        drawn = spread(400, (0, 1), (0, 1))
        assert run_many(given, None, drawn).outcomes[:5] == pytest.approx(run_many(given, None, drawn[:5]).outcomes)


def test_a_narrow_smooth_pulse_is_not_stepped_over():
    runs = run_many(one_state(sp.exp(-(((t - a) / 0.003) ** 2))), parameters=spread(20, (0.2, 1.8), (0, 1)))
    assert runs.final[:, 0] - 1 == pytest.approx(0.003 * np.pi**0.5, rel=1e-3)


@WIDTHS
def test_a_bad_or_stiff_run_spoils_no_other(count):
    given = one_state(-a * (x - sp.cos(t)) + sp.sqrt(b) * x**2, constraints=[-x <= 5])
    drawn = np.vstack([[[1e7, 0], [0, 4], [1, -1]], spread(count, (1, 2), (0, 0))])
    runs = run_many(given, parameters=drawn)
    assert runs.failed.tolist() == [False, True, True] + [False] * count
    rate = drawn[~runs.failed, 0]
    exact = (rate**2 * np.cos(2) + rate * np.sin(2) + np.exp(-2 * rate)) / (1 + rate**2)
    assert runs.final[~runs.failed, 0] == pytest.approx(exact, abs=1e-6)
    assert runs.path[~runs.failed, 0] == pytest.approx(-exact - 5, abs=1e-6)


@WIDTHS
def test_the_worst_excess_is_found_between_steps(count):
    drawn = spread(count, (1, 9), (0, 1))
    runs = run_many(one_state(sp.cos(a * t), constraints=[x <= b]), parameters=drawn)
    assert runs.path[:, 0] == pytest.approx(1 + 1 / drawn[:, 0] - drawn[:, 1], abs=1e-6)


@WIDTHS
def test_a_charge_that_starts_at_a_threshold(count):
    drawn = spread(count, (1.1, 2.9), (0, 1))
    runs = run_many(one_state(sp.S.One, running_cost=sp.Max(0, x - a) + u), parameters=drawn)
    assert runs.objective == pytest.approx((3 - drawn[:, 0]) ** 2 / 2, abs=1e-5)


@pytest.mark.parametrize("name", ["romero2019", "athithan2015"])
def test_runs_under_an_optimal_control_agree_with_the_one_run_integrator(name):
    problem = load_problem(name)
    solution, given = solve(problem), instance(problem)
    drawn = given.parameters * spread(250, *[(0.8, 1.0)] * len(given.parameters))
    runs = run_many(given, solution._controls, drawn)
    for k in range(2):
        variant = problem.variant(**{p.name: value for p, value in zip(problem.parameters, drawn[k])})
        alone = run_many(given, solution._controls, drawn[k], instance(variant).start)
        single = simulate(variant, solution)
        assert [alone.objective[0], *alone.outcomes[0]] == pytest.approx([single.objective, *single.outcomes.values()])
        assert runs.objective[k] == pytest.approx(run_many(given, solution._controls, drawn[k]).objective[0])
