"""A problem's course under a given control, and reading a result."""

import math
import re

import numpy as np
import pytest
import sympy as sp
from small_models import METHODS, I, S, a, epidemic, regulator, u, w, x, y

from ocp_malaria import InputError, Problem, SolveError, simulate, solve, t

DECAY = regulator(
    controls={u: (0, 2)}, parameters={a: 0.5}, dynamics={x: -u * x}, running_cost=u, outcomes={"lost": u * x}
)


@pytest.mark.parametrize(
    ("controls", "effort"),
    [
        (None, 0),
        ({"u": 0.5}, 1),
        ({u: a * t}, 1),
        ({u: sp.Piecewise((2, t < 0.3), (0, True))}, 0.6),
        ({u: math.sin}, 1 - math.cos(2)),
        ({u: lambda time: 2.0 * (0.7 < time < 0.8)}, 0.2),
        ({u: ([0, 0.5, 1.5], [1, 0, 2])}, 1.5),
        ({u: (np.array([1.2, 5]), np.array([1, 2]))}, 0.8),
    ],
    ids=["rest", "level", "formula", "piecewise", "function", "pulse", "steps", "late steps"],
)
def test_each_kind_of_schedule(controls, effort):
    run = simulate(DECAY, controls)
    assert run.objective == pytest.approx(effort, abs=1e-8)
    assert run["x"][-1] == pytest.approx(math.exp(-effort), abs=1e-8)
    assert dict(run.outcomes) == pytest.approx({"lost": 1 - math.exp(-effort), "cost": effort}, abs=1e-8)


def test_an_epidemic_keeps_its_first_integral():
    run = simulate(epidemic())
    assert run["S"] + run["I"] - 500 * np.log(run["S"] / 990) == pytest.approx(1000, rel=1e-7)
    assert run.outcomes["infections"] == pytest.approx(990 - run["S"][-1], rel=1e-8)


def test_a_solution_is_replayed_under_other_values():
    """The same control from a start higher by 1 adds the integral of x + 1/2."""
    solution = solve(regulator(), tolerance=1e-9)
    assert simulate(regulator(), solution).objective == pytest.approx(math.tanh(2) / 2, rel=1e-8)
    assert simulate(regulator().variant(x=2), solution).objective == pytest.approx(1.5 * math.tanh(2) + 1, rel=1e-5)


def test_a_solution_keeps_its_own_bounds_under_wider_ones():
    solution = solve(epidemic())
    assert simulate(epidemic(controls={u: (0, 1)}), solution).objective == pytest.approx(solution.objective, rel=1e-7)


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        ({"uu": 1}, "did you mean 'u'?"),
        ({u: 3}, "level 3 of u is outside its bounds, 0 to 2"),
        ({u: 2 * t}, "outside its bounds"),
        ({u: x}, "only t and parameters"),
        ({u: lambda _: math.nan}, "must be finite"),
        ({u: ([0, 1], [1])}, "two lists of the same length"),
        ({u: ([1, 0], [1, 1])}, "must rise"),
        (0.5, "a Solution or a dictionary"),
    ],
)
def test_a_mistaken_schedule_is_named(controls, message):
    with pytest.raises(InputError, match=re.escape(message)):
        simulate(DECAY, controls)


def test_a_solution_that_does_not_fit_is_refused():
    solution = solve(regulator())
    with pytest.raises(InputError, match="horizon is 2"):
        simulate(regulator(horizon=3), solution)
    with pytest.raises(InputError, match="controls are u, and the problem's u, w"):
        simulate(regulator(controls={u: None, w: None}), solution)


def test_a_simulation_that_blows_up_says_when():
    with pytest.raises(SolveError, match=r"t = (0\.99|1\b)"):
        simulate(regulator(dynamics={x: x**2 + u}))


def test_reading_a_solution():
    solution = solve(regulator())
    frame = solution.to_frame()
    assert list(frame) == ["t", "x", "u", "costate_x"]
    assert list(frame.iloc[0]) == pytest.approx([0, 1, -math.tanh(2), math.tanh(2)], abs=1e-3)
    assert solution.at(2) == pytest.approx({"x": 1 / math.cosh(2), "u": 0}, abs=1e-3)
    with pytest.raises(InputError, match="outside the horizon, 0 to 2"):
        solution.at(2.1)
    with pytest.raises(KeyError, match="did you mean 'x'"):
        solution["X"]


@pytest.mark.parametrize("method", METHODS)
def test_a_state_that_starts_at_zero_stays_there_however_unstable(method):
    """A trace of y would grow as exp(10 t), and cost the integral of that."""
    problem = regulator(states={x: 1, y: 0}, dynamics={x: u, y: 10 * y * (1 - y)}, running_cost=(x**2 + u**2) / 2 + y)
    solution = solve(problem, method)
    assert not solution["y"].any()
    assert solution.objective == pytest.approx(math.tanh(2) / 2, rel=1e-6)
    assert solution.costate("y", 0) == pytest.approx(math.expm1(20) / 10, rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_with_no_disease_nothing_is_done(method):
    solution = solve(epidemic().variant(I=0), method)
    assert not solution[I].any()
    assert solution[S] == pytest.approx(990)
    assert solution.objective == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("other", [1, 300])
def test_a_large_model_with_a_fast_pair_of_states(other):
    """Two states share their total almost at once, whether or not they are neighbours, and all decay at rate 1."""
    y = sp.symbols("y:301")
    dynamics = {each: -each for each in y}
    dynamics[y[0]], dynamics[y[other]] = (1e5 * (y[b] - y[a]) - y[a] for a, b in ((0, other), (other, 0)))
    problem = Problem(
        states=dict.fromkeys(y, 1) | {y[0]: 3}, dynamics=dynamics, running_cost=y[0] + y[other], horizon=1
    )
    run = simulate(problem)
    assert run.objective == pytest.approx(4 * (1 - np.exp(-1)), rel=1e-7)
    assert run.at(1.0)["y0"] == pytest.approx(2 * np.exp(-1), rel=1e-7)
