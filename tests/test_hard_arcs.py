"""Long stretches on ceilings, dozens of arcs, states that span orders of magnitude, and costs of 0."""

import math

import casadi as ca
import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from small_models import METHODS, I, S, a, even_stage, outbreak, regulator, u, v, x, y

from ocp_malaria import Problem, final, solve, t
from ocp_malaria.simulation.polynomials import radau
from ocp_malaria.simulation.system import System
from ocp_malaria.solvers.methods import logarithms
from ocp_malaria.solvers.methods.collocation import Collocation, Program


def by_scipy(problem, solution):
    """The states at many times, and the objective, under the solution's control."""
    symbols, times = [t, list(problem.states), list(problem.controls)], np.unique(solution.t)
    field = sp.lambdify(symbols, [*(problem.dynamics[each] for each in problem.states), problem.running_cost])
    middles, rows = (times[:-1] + times[1:]) / 2, [[*map(float, problem.states.values()), 0.0]]
    places = middles[:, None] + np.diff(times)[:, None] * np.array([-0.49, -0.2, 0.2, 0.49])
    levels = solution.at(places.ravel())
    levels = np.array([levels[each.name] for each in problem.controls]).reshape(-1, *places.shape)
    for k, span in enumerate(zip(times, times[1:])):
        cubic = np.polyfit(places[k] - middles[k], levels[:, k].T, 3)

        def rates(time, now, k=k, cubic=cubic):
            return field(time, now[:-1], np.polyval(cubic, time - middles[k]))

        rows.append(solve_ivp(rates, span, rows[-1], "DOP853", rtol=1e-10, atol=1e-18).y[:, -1])
    return dict(zip(problem.states, np.transpose(rows))), rows[-1][-1]


@pytest.mark.slow
def test_a_ceiling_on_an_epidemic_from_one_case_in_a_hundred_thousand():
    E, spread = sp.Symbol("E"), 0.727 * (1 - u) * S * I
    problem = Problem(
        states={S: 1 - 1e-5, E: 1e-5, I: 0},
        controls={u: (0, 0.8)},
        dynamics={S: -spread, E: spread - 0.3 * E, I: 0.3 * E - 0.303 * I},
        running_cost=u,
        horizon=200,
        constraints=[I <= 0.02],
    )
    solution = solve(problem)
    assert solution.objective == pytest.approx(29.435, rel=2e-4)
    assert by_scipy(problem, solution)[0][I].max() == pytest.approx(0.02, rel=1e-5)


def test_three_ceilings_on_two_towns():
    S2, I2 = sp.symbols("S2 I2")
    first, second = (1 - u) * S * (I / 2 + I2 / 20), (1 - v) * S2 * (I / 20 + 0.6 * I2)
    problem = Problem(
        states={S: 0.999, I: 1e-3, S2: 1 - 1e-5, I2: 1e-5},
        controls={u: (0, 0.8), v: (0, 0.8)},
        dynamics={S: -first, I: first - I / 5, S2: -second, I2: second - I2 / 5},
        running_cost=u + 2 * v,
        horizon=200,
        constraints=[I <= 0.05, I2 <= 0.06, I + I2 <= 0.09],
    )
    solution = solve(problem, starts=1)
    states, objective = by_scipy(problem, solution)
    peaks = [states[I].max(), states[I2].max(), (states[I] + states[I2]).max()]
    assert peaks == pytest.approx([0.05, 0.06, 0.09], rel=1e-5)
    assert solution.objective == pytest.approx(objective, rel=1e-5)


@pytest.mark.slow
def test_a_reactor_through_thirty_days_and_nights():
    """IPOPT stalls here in logarithms, and not in the states themselves."""
    food, mass = sp.symbols("food mass")
    growth, daylight = food / (10 * food + 0.5), sp.Max(0, sp.sin(sp.pi * t / 5)) ** 2
    problem = Problem(
        states={y: 0.25, food: 5, mass: 3},
        controls={u: (0, 1)},
        dynamics={
            y: y * (daylight / (1 + y) - 0.005 - u),
            food: u * (y - food) - growth * mass,
            mass: (growth - u) * mass,
        },
        running_cost=-growth * mass / 3,
        horizon=300,
        constraints=[mass >= 0.001],
    )
    assert solve(problem).objective == pytest.approx(-19.0744, rel=1e-5)


@pytest.mark.parametrize("method", METHODS[:2])
def test_constraints_that_never_bind(method):
    """Braking from (1, 2) stops at x = 3, and the way back takes 2 sqrt(3)."""
    idle = [x >= 0, x <= 5, v >= -2, v <= 3, u**2 <= 100]
    fields = {"states": {x: 1, v: 2}, "controls": {u: (-1, 1)}, "dynamics": {x: v, v: u}, "horizon": (0.01, 100)}
    problem = regulator(**fields, running_cost=1, constraints=[*idle, sp.Eq(final(x), 0), sp.Eq(final(v), 0)])
    assert solve(problem, method).objective == pytest.approx(2 + 2 * math.sqrt(3), rel=1e-6)


@pytest.mark.parametrize(
    "problem",
    [
        regulator(states={x: 0}, controls={u: (-2, 2)}, running_cost=(x - sp.sin(t)) ** 2, horizon=6),
        outbreak(running_cost=u**2, constraints=[I <= 0.5]),
    ],
    ids=["perfect tracking", "nothing to do"],
)
def test_an_optimum_that_costs_nothing(problem):
    assert solve(problem).objective == pytest.approx(0, abs=1e-9)


def tied_controls():
    K = sp.Symbol("K")
    return regulator(
        controls={u: (0, 1), v: (0, 1)},
        parameters={a: 1.2, K: 1e6},
        dynamics={x: -(u + v) * x},
        running_cost=a * x + u**2 + v**2 + K * (u - v) ** 2,
        plan=0.5,
    )


def test_controls_that_gain_only_by_moving_together():
    """The optimum is that of one control in the place of both."""
    problem = tied_controls()
    single = regulator(controls={u: (0, 1)}, dynamics={x: -2 * u * x}, running_cost=1.2 * x + 2 * u**2, plan=0.5)
    assert solve(single).objective == pytest.approx(1.627655, rel=1e-6)
    for start in (None, solve(problem.variant(a=1))):
        assert solve(problem, start=start).objective == pytest.approx(1.627655, rel=2e-6)


@pytest.mark.filterwarnings("ignore::ocp_malaria.UnverifiedWarning")
def test_the_sweep_does_not_verify_a_point_in_their_valley():
    solution = solve(tied_controls().variant(K=1e8), "sweep", starts=1)
    assert solution.verified == (solution.objective == pytest.approx(1.627655, rel=2e-6))


def test_bernstein_coefficients_bound_a_polynomial_between_its_nodes():
    nodes, values = radau(5), np.random.default_rng(0).normal(size=(50, 5, 1))
    dense = nodes.curve(np.arange(51.0), values)(np.arange(50)[:, None] + np.linspace(0, 1 - 1e-9, 200))
    assert (dense.max(axis=1) > values.max(axis=1)).any()
    assert (dense.max(axis=1) <= (nodes.to_bernstein @ values).max(axis=1) + 1e-9).all()


def test_the_program_in_logarithms_has_exact_derivatives():
    method = Collocation(System(outbreak(constraints=[I <= 0.2])))
    program = Program(method.system, even_stage(method, 3, 3))
    logged = np.tile([False, True], 9)
    nlp, given = logarithms.program(*program.functions(), logged)
    start = logarithms.start(program.start(), logged)
    w, weights = ca.MX.sym("w", nlp.numel_in(0)), np.random.default_rng(0).normal(size=nlp.numel_out(1))
    cost, rows = nlp(w, start["p"])
    slopes = [ca.gradient(cost, w), ca.jacobian(rows, w), ca.triu(ca.hessian(2 * cost + ca.dot(weights, rows), w)[0])]
    point = start["x0"], start["p"]
    found = given["grad_f"](*point)[1], given["jac_g"](*point)[1], given["hess_lag"](*point, 2, weights)
    for ours, automatic in zip(found, ca.Function("exact", [w], slopes)(start["x0"])):
        assert ours.full() == pytest.approx(automatic.full(), rel=1e-9, abs=1e-9)


def test_dozens_of_pulses_beside_a_singular_arc():
    """v drives a spring at resonance, and flips at each of its 39 turns. u brings x to rest, and keeps it there."""
    a, b, end = *sp.symbols("a b"), 40 * math.pi
    fields = {"states": {x: 1, a: 0, b: 0}, "controls": {u: (-1, 1), v: (-1, 1)}, "dynamics": {x: u, a: b, b: v - a}}
    solution = solve(regulator(**fields, running_cost=x**2, final_cost=-a, horizon=end), starts=1)
    assert solution.objective == pytest.approx(1 / 3 - 80, rel=1e-6)
    assert solution.switches["v"] == pytest.approx([k * math.pi for k in range(1, 40)], abs=1e-2)
