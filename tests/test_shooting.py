"""Single shooting: its steps, their derivatives, the quadratic program, and problems that it solves."""

import math
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq, minimize, minimize_scalar
from small_models import I, a, regulator, u, v, w, x, y

from benchmarks.models.vaccination import sixteen_ages
from ocp_malaria import Problem, Pulse, at, compare, final, integral, peak, solve, t, total
from ocp_malaria.simulation import runge_kutta
from ocp_malaria.simulation.system import System
from ocp_malaria.solvers.options import Options
from ocp_malaria.solvers.search import search
from ocp_malaria.solvers.shooting.model import Shooting
from ocp_malaria.solvers.shooting.plans import plans_of
from ocp_malaria.solvers.shooting.quadratic import Curvature, QuadraticProgram


def shooting_of(problem, scheme=runge_kutta.explicit, count=48, ramps=False):
    system = System(problem)
    plans = plans_of(system, np.linspace(0, 1, 5), np.ones(len(system.low)), system.decisions, ramps)
    return Shooting(system, plans, scheme, count)


@pytest.mark.parametrize(("scheme", "order"), [(runge_kutta.explicit, 4), (runge_kutta.stiff, 3)])
def test_the_steps_have_their_order(scheme, order):
    """x' = -x^2 from 1 gives x = 1 / (1 + t), whose integral is log 3."""
    problem = regulator(controls={u: (0, 1)}, dynamics={x: u - x**2}, running_cost=x + u)
    coarse, fine = (shooting_of(problem, scheme, count) for count in (64, 128))
    errors = [each.run(each.plans.rest).objective - math.log(3) for each in (coarse, fine)]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.2)


DATED = {"decisions": {a: (0, 2), w: (0, 1)}, "pulses": [Pulse(a, {x: (1 - w) * x})]}


@pytest.mark.parametrize("scheme", [runge_kutta.explicit, runge_kutta.stiff])
@pytest.mark.parametrize(
    ("fields", "ramps", "first_date"),
    [({"horizon": (1, 2)}, False, None), (DATED, False, 0.37), (DATED, True, 0.37), (DATED, False, 0.0)],
    ids=["free horizon", "a round", "ramps", "a round on the first day"],
)
def test_the_adjoint_matches_differences(scheme, fields, ramps, first_date):
    constraints = [x * u <= 1, x <= 3, final(x) <= 2]
    problem = regulator(controls={u: (-1, 1)}, dynamics={x: u * x + sp.cos(3 * t)}, constraints=constraints, **fields)
    shooting = shooting_of(problem, scheme, ramps=ramps)
    plans = shooting.plans
    plan, way = np.random.default_rng(0).uniform(0.2, 0.8, (2, len(plans.rest))) * (plans.low < plans.high)
    if first_date is not None:
        plan[plans.first_static] = first_date
    runs = shooting.run_all(plan + np.array([[0], [1e-7]]) * way)
    differences = np.diff(np.column_stack([runs.objective, runs.excesses]), axis=0)[0] / 1e-7
    if first_date == 0:  # Once the round is put off, the first window has a new instant for x * u.
        differences = differences[:2]
    assert shooting.gradients(runs[0], np.eye(1 + runs.excesses.shape[1])[: len(differences)]) @ way == pytest.approx(
        differences, rel=1e-4, abs=1e-5
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_quadratic_program_matches_slsqp(seed):
    """Small curvatures make it nearly a linear program, where guessing the active set goes round in circles."""
    generator, n, scale = np.random.default_rng(seed), 15, 10.0 ** -(seed % 4)
    root, curvature, metric = generator.normal(size=(n, n)), Curvature(5), np.ones(n)
    for step in generator.normal(size=(5, n)):
        curvature.learn(step, scale * root @ root.T @ step / n, metric, 0 * metric)
    diagonal, outer, inner = curvature.hessian(metric)
    hessian = np.diag(diagonal) - outer.T @ np.linalg.solve(inner, outer)
    gradient, slopes, excesses = generator.normal(size=n), generator.normal(size=(4, n)), -generator.random(4)
    equal = np.arange(4) == 0
    program = QuadraticProgram(gradient, diagonal, outer, inner, -metric, metric, slopes, excesses, equal, 1e-9)
    rows = [
        {"type": kind, "fun": lambda d, at=at: -(excesses + slopes @ d)[at]}
        for kind, at in (("eq", equal), ("ineq", ~equal))
    ]
    other = minimize(
        lambda d: gradient @ d + d @ hessian @ d / 2,
        0 * metric,
        method="SLSQP",
        bounds=[(-1, 1)] * n,
        constraints=rows,
        tol=1e-12,
    )
    assert program.solve(np.zeros(4))[0] == pytest.approx(other.x, abs=1e-4)


@pytest.mark.parametrize("most", [200, 10_000, None])
def test_spending_that_acts_only_near_a_threshold_is_found_however_generous_its_bound(most):
    """The optimum is from each period's closed form, by L-BFGS-B from 60 starts. Doing nothing costs 11,600."""
    dynamics = {I: (0.02 - 0.2 * u**3 / (50**3 + u**3)) * I}
    problem = Problem(
        states={I: 100}, controls={u: (0, most)}, dynamics=dynamics, running_cost=I + u, horizon=60, plan=10
    )
    assert solve(problem).objective == pytest.approx(2593.648981, rel=1e-6)


def test_saturating_spending_with_no_bound_is_solved():
    """The optimum is from each quarter's closed form, by L-BFGS-B from 60 starts."""
    new = (1 - 0.8 * u**2 / (400**2 + u**2)) * 0.08 * I * (1 - I / 10_000)
    fields = {"dynamics": {I: new - I / 30}, "running_cost": 10 * new + u, "horizon": 360, "plan": 90}
    assert solve(Problem(states={I: 2000}, controls={u: (0, None)}, **fields)).objective == pytest.approx(328088.6613)


@pytest.mark.filterwarnings("ignore::ocp_malaria.UnverifiedWarning")
@pytest.mark.slow
def test_a_plan_that_stops_just_short_of_a_fixed_charge_is_found():
    """With w = 1 and u = 1/2, I' = -I^2 / 10, and the plan costs 1000 log 2 + 50 + 400."""
    problem = Problem(
        states={I: 0.1},
        controls={u: (0, 1)},
        decisions={w: (0, 1)},
        dynamics={I: 0.2 * (1 - w * u) * I * (1 - I) - 0.1 * I},
        running_cost=100 * I + u + sp.Piecewise((0, u <= 0.5), (50, True)),
        final_cost=400 * w,
        horizon=100,
        plan=50,
    )
    assert solve(problem).objective == pytest.approx(1000 * math.log(2) + 450, rel=1e-5)


def late_round(**fields):
    """x' = 1 + u from 0, so u is best at 0. A round at the time a takes the share w of x away, at the price w."""
    stated = {"states": {x: 0}, "controls": {u: (0, 1)}, "dynamics": {x: 1 + u}, "horizon": 10, "plan": 5}
    pulses = [Pulse(a, {x: (1 - w) * x}, outcomes={"cost": w})]
    return Problem(**{**stated, "decisions": {a: (0, 10), w: (0, 1)}, "pulses": pulses, **fields})


def test_a_round_goes_just_before_the_milestone_that_it_serves():
    """x(7) = 7 - w a <= 3.5 takes the least w, 1/2, at a = 7."""
    solution = solve(late_round(running_cost=u**2, final_cost=w, constraints=[at(7, x) <= 3.5]))
    assert (solution.objective, solution.decisions["a"]) == pytest.approx((0.5, 7), rel=1e-5)


def test_a_round_that_pays_only_in_a_short_season_is_not_left_out():
    """Elsewhere it is best at reach 0, where its date has no gradient. The right value is SciPy's over the date."""
    season = sp.exp(-(((t - 8.3) / 0.15) ** 2))
    problem = late_round(dynamics={x: 1 + u - 5 * x}, running_cost=100 * season * x + u**2, final_cost=2 * w)
    times = np.linspace(7, 10, 300_001)

    def gain(date):
        removed = np.exp(-5 * (times - date).clip(0)) * (times > date) / 5
        return 100 * (np.exp(-(((times - 8.3) / 0.15) ** 2)) * removed).sum() * 1e-5

    best = minimize_scalar(lambda date: -gain(date), bounds=(7.8, 8.3), method="bounded")
    assert solve(problem).objective == pytest.approx(3 * math.sqrt(math.pi) + best.fun + 2, rel=1e-4)


def test_a_priced_peak_is_solved_by_shooting_and_counts_as_a_method_of_its_own():
    """The peak is the larger of 0.3 + a and, with w = 1, 10 - a. It is least at a = 4.85."""
    problem = late_round(
        states={x: 0.3}, running_cost=u**2, final_cost=peak(x), constraints=[total("cost") <= 2], plan=4
    )
    shot, collocated = solve(problem), solve(problem, "pyomo")
    assert shot.objective == pytest.approx(5.15, rel=1e-6)
    assert (shot.engine, collocated.engine) == ("descent", "pyomo")
    assert "single shooting" in shot.fallback
    assert compare([shot, collocated]).agree


def many_states(**fields):
    """Forty copies of x' = -u x from 1, whose mean is the cost."""
    states = sp.symbols("x:40")
    stated = {"states": dict.fromkeys(states, 1), "dynamics": {each: -u * each for each in states}, "horizon": 4}
    return Problem(**stated, controls={u: (0, 1)}, running_cost=sum(states) / 40, **fields)


@pytest.mark.parametrize(("plan", "budget"), [(1, 2), (None, 1.37)])
def test_a_large_model_with_a_linear_price_and_a_budget_is_solved_by_shooting(plan, budget):
    """All is spent at once, until t = budget."""
    solution = solve(many_states(constraints=[integral(u) <= budget], plan=plan))
    assert (solution.verified, solution.engine) == (True, "descent")
    assert solution.objective == pytest.approx(1 - math.exp(-budget) * (budget - 3), rel=1e-6)
    assert list(solution.shadow_prices.values()) == pytest.approx(
        [(budget - 4) * math.exp(-budget)], rel=0.5 if plan else 1e-2
    )


def test_a_ceiling_that_is_touched_between_steps_holds_there():
    """With x' = cos t - u, x = sin t - u t peaks where cos t = u, and the least u brings that peak down to 0.6."""
    states = sp.symbols("x:32")
    fields = {"states": dict.fromkeys(states, 0), "dynamics": dict.fromkeys(states, sp.cos(t) - u), "horizon": 3}
    solution = solve(Problem(**fields, controls={u: (0, 1)}, running_cost=u, constraints=[states[0] <= 0.6], plan=3))
    least = brentq(lambda level: math.sqrt(1 - level**2) - level * math.acos(level) - 0.6, 0, 1)
    assert (solution.verified, solution.engine) == (True, "descent")
    assert solution.objective == pytest.approx(3 * least, rel=1e-6)


@pytest.mark.slow
def test_a_long_wait_between_two_wells_is_solved():
    """A midpoint rule on 500 to 2000 steps, by sparse least squares and extrapolation, gives 0.24955."""
    push = (u - x * (1 - x**2 - 10 * y**2)) ** 2 + (v + (1 - x**2) * y) ** 2
    problem = regulator(states={x: -1, y: 0}, controls={u: (None, None), v: (None, None)}, dynamics={x: u, y: v})
    ends = [sp.Eq(final(x), 1), sp.Eq(final(y), 0)]
    assert solve(replace(problem, running_cost=push, horizon=50, constraints=ends)).objective == pytest.approx(
        0.24955, rel=2e-3
    )


def test_descents_finish_from_starts_that_are_far_beyond_a_daily_limit():
    """Half of every age's greatest rate of vaccination is about fifteen times the doses that there are."""
    with np.errstate(all="ignore"):
        record = search(System(sixteen_ages().variant(plan=10)), [], Options(starts=3), []).record
    assert (record.starts, record.unfinished) == (3, 0)
