"""Random runs against closed forms. Each estimate must be within four of its standard errors."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from ocp_malaria import (
    Axis,
    Flow,
    InputError,
    Problem,
    Pulse,
    delay,
    integral,
    series,
    simulate,
    slope,
    solve,
    stochastic,
    stratified,
    t,
)
from ocp_malaria.random_runs import running

x, y, u, d = sp.symbols("x y u d")
RUNS = 1000


def run(problem, controls=None, runs=RUNS, seed=0):
    return stochastic(problem, controls, runs, seed, workers=1)


def assert_moments(sample, mean, variance):
    assert sample.mean() == pytest.approx(mean, abs=4 * math.sqrt(variance / len(sample)))
    assert sample.var() == pytest.approx(variance, rel=4 * math.sqrt((2 + 1 / variance) / len(sample)))


def death(start, **more):
    return Problem(**{"states": {x: start}, "flows": [Flow(x, None, x / 10, "deaths")], "horizon": 20} | more)


@pytest.mark.parametrize("start", [10, 200, 10**6])
def test_the_survivors_of_a_pure_death_process_are_binomial(start):
    result, chance = run(death(start)), math.exp(-2)
    assert_moments(result.final["x"], start * chance, start * chance * (1 - chance))
    assert (result.final["x"] + result.outcomes["deaths"] == start).all()
    assert result.elimination("x").chance == pytest.approx((1 - chance) ** start, abs=0.053)


def test_an_outbreak_dies_out_with_the_chance_of_a_birth_and_death_process():
    """Kendall 1948. The outbreaks that last grow to thousands, and so pass from exact events to leaps."""
    flows = [Flow(None, x, 0.3 * x, infection=True), Flow(x, None, 0.2 * x)]
    result, growth = run(Problem(states={x: 2}, flows=flows, horizon=60)), math.exp(6)
    chance, low, high = result.elimination()
    assert chance == pytest.approx((0.2 * (growth - 1) / (0.3 * growth - 0.2)) ** 2, abs=4 * 0.5 / math.sqrt(RUNS))
    assert (low, high) == pytest.approx(tuple(stats.binomtest(round(chance * RUNS), RUNS).proportion_ci()))
    assert result.final["x"].mean() == pytest.approx(2 * growth, abs=4 * math.sqrt(10 * growth * (growth - 1) / RUNS))


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        (series([0, 40.2, 40.4, 40.6, 100], [0, 0, 15, 0, 0]), 3),  # A shower within what would be one long wait.
        (sp.Piecewise((1e5, (t > 7.3) & (t < 7.4)), (0, True)), 1e4),
        # Its period is that of the times at which the course is kept.
        pytest.param(1000 * sp.sin(sp.pi * t) ** 2, 5e4, marks=pytest.mark.slow),
    ],
)
def test_arrivals_at_a_varying_rate_are_poisson(rate, total):
    assert_moments(
        run(Problem(states={x: 0}, flows=[Flow(None, x, rate)], horizon=100), runs=336).final["x"], total, total
    )


@pytest.mark.parametrize("runs", [336, pytest.param(20_000, marks=pytest.mark.slow)])
def test_leaps_keep_the_poisson_law_of_immigration_and_death(runs):
    """Every step is as long as it may be. Euler's leaps of that length would make the variance 11% too high."""
    problem = Problem(states={x: 10_000}, flows=[Flow(None, x, 10_000), Flow(x, None, x)], horizon=40)
    assert_moments(run(problem, runs=runs).final["x"], 10_000, 10_000)


def test_a_small_class_drives_a_large_one_by_its_exact_course():
    """One person sheds at the rate 1,000 for an exponential time, so the count is geometric."""
    problem = Problem(states={x: 1, y: 100}, flows=[Flow(x, None, x), Flow(None, y, 1000 * x)], horizon=500)
    assert stats.kstest(run(problem).final["y"] - 100, stats.expon(scale=1000).cdf).pvalue > 1e-3


def test_a_steady_harvest_stops_at_an_empty_class():
    result = run(Problem(states={x: 300, y: 300}, flows=[Flow(x, y, 500)], horizon=2), runs=20)
    assert (result.final == [0, 600]).all(axis=None)


def test_a_leap_that_would_overdraw_a_class_is_cut():
    """One event of the small class sets off a flow that empties the large one within half a step."""
    problem = Problem(states={x: 0, y: 60, d: 60}, flows=[Flow(None, x, 0.01), Flow(y, d, 1000 * x)], horizon=100)
    final = run(problem, runs=40).final
    assert (final["y"] == 0).any() and (final["y"] >= 0).all() and (final["y"] + final["d"] == 120).all()


def test_a_pulse_treats_each_person_by_chance_and_doses_are_whole():
    still = {"states": {x: 5, y: 0}, "flows": [Flow(x, y, 0)], "horizon": 1}
    result = run(Problem(**still, pulses=[Pulse(0.5, {x: 0.2 * x, y: y + 0.8 * x}, outcomes={"doses": 0.8 * x})]))
    assert result.elimination(x).chance == pytest.approx(0.8**5, abs=0.06)
    assert (result.final.sum(axis=1) == 5).all() and (result.outcomes["doses"] == 4).all()
    given = sp.Min(2.25, x)
    final = run(Problem(**still, pulses=[Pulse(1, {x: x - given, y: y + given})])).final
    assert set(final["y"]) == {2, 3} and (final.sum(axis=1) == 5).all()
    assert final["y"].mean() == pytest.approx(2.25, abs=0.055)


def test_fractional_initial_values_keep_their_means_and_their_total():
    final = run(Problem(states={x: 7.3, y: 2.7}, flows=[Flow(x, y, 0)], horizon=1)).final
    assert (final.sum(axis=1) == 10).all()
    assert final["x"].mean() == pytest.approx(7.3, abs=0.058)


def treated(**more):
    flows = [Flow(x, None, u * x, "cures")]
    return Problem(states={x: 40}, controls={u: (0, 1)}, flows=flows, running_cost=x + 30 * u**2, horizon=3, **more)


def test_a_schedule_and_a_decision_are_followed():
    problem = treated(decisions={d: (0, 3)}, pulses=[Pulse(d, {x: x / 2}, cost=7)], constraints=[integral(u) <= 2])
    result, chance = run(problem, {"u": ([0, 1.234], [0.1, 0.6]), "d": 1.5}), math.exp(-0.1234 - 0.6 * 1.766) / 2
    assert_moments(result.final["x"], 40 * chance, 40 * chance * (1 - chance))
    assert result.outcomes["cost"].to_numpy() == pytest.approx(7 + 30 * (0.01 * 1.234 + 0.36 * 1.766))


@pytest.mark.slow
@pytest.mark.parametrize("more", [{}, {"plan": 1}, {"constraints": [slope(u) >= -0.2]}])
def test_under_a_solution_a_linear_model_has_the_mean_of_its_equations(more):
    problem = treated(outcomes={"days ill": x}, **more)
    solution = solve(problem)
    result, chance = run(problem, solution, 5000), solution.at(3)["x"] / 40
    assert_moments(result.final["x"], 40 * chance, 40 * chance * (1 - chance))
    days = result.outcomes["days ill"]
    assert days.mean() == pytest.approx(solution.outcomes["days ill"], abs=4 * days.sem())


def villages(sizes):
    patch = Axis("patch", len(sizes))
    (S, I), clock = stratified("S I", patch), sp.Symbol("t", real=True)
    force = (0.2 + 0.1 * sp.cos(clock / 5)) * I.sum() / (S + I).sum()
    flows = [Flow(S, I, force * S, "cases", infection=True), Flow(I, S, I / 10)]
    return Problem(states={S: sizes, I: [each // 10 for each in sizes]}, flows=flows, horizon=30)


def test_strata_are_conserved_and_their_bands_lie_around_the_course():
    problem = villages([20, 500, 10**6])
    result = run(problem, runs=100)
    assert (result.final["S[1]"] + result.final["I[1]"] == 22).all()
    assert result.outcomes["cases"].mean() == pytest.approx(simulate(problem).outcomes["cases"], rel=2e-3)
    assert result.elimination("I") == result.elimination() == (0, 0, pytest.approx(1 - 0.025**0.01))
    panels = pickle.loads(pickle.dumps(result)).plot().axes
    assert [each.get_ylabel() for each in panels] == ["$S$, all strata", "$I$, all strata"]
    median, course = panels[1].lines
    assert median.get_ydata() == pytest.approx(np.interp(median.get_xdata(), *course.get_data()), rel=3e-3)


def test_a_seed_gives_the_same_runs_in_any_order_and_in_a_copy_for_a_worker(monkeypatch):
    problem = death(60, pulses=[Pulse(5, {x: x / 2})])
    first = run(problem, runs=400).final
    assert not first.equals(run(problem, runs=400, seed=1).final)

    def elsewhere(job, items, workers):
        return [(key, pickle.loads(pickle.dumps(job))(items[key])) for key in reversed(items)]

    monkeypatch.setattr(running, "run_all", elsewhere)
    assert first.equals(run(problem, runs=400).final)


@pytest.mark.slow
def test_a_seed_gives_the_same_runs_on_two_workers():
    one, two = (stochastic(villages([20, 500, 10**4]), runs=10_000, workers=each) for each in (1, 2))
    assert one.final.equals(two.final) and one.outcomes.equals(two.outcomes)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"flows": [], "dynamics": {x: -x}}, "need flows"),
        ({"dynamics": {x: 1}}, "x has a rate in dynamics"),
        ({"flows": [Flow(x, None, delay(x, 2) / 10)]}, r"no delay, such as delay\(x, 2\)"),
        ({"states": {x: 0.3}}, "look like shares"),
        ({"states": {x: -3}}, "x starts at -3"),
        ({"states": {x: 0}, "flows": [Flow(x, None, x - 5)]}, "from x to outside is -5 .* each direction"),
        ({"flows": [Flow(x, None, x), Flow(None, x, 0.01 / x)]}, "from outside to x is inf"),
        ({"pulses": [Pulse(10, {x: x - 3})]}, "pulse 1 leaves x at -"),
        ({"flows": [Flow(None, x, 1e7), Flow(x, None, 1e5 * x)]}, "leave x so quickly"),
    ],
)
def test_what_has_no_random_meaning_is_refused_by_name(change, words):
    with pytest.raises(InputError, match=words):
        run(death(10, **change), runs=40)


@pytest.mark.parametrize("options", [{"runs": 0}, {"runs": 2.5}, {"runs": 10**9}, {"seed": -1}, {"workers": 0}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        stochastic(death(10), **options)


def test_elimination_needs_to_know_the_infected():
    result = run(replace(death(10), horizon=1), runs=1)
    with pytest.raises(InputError, match="name the infected states"):
        result.elimination()
    with pytest.raises(InputError, match="unknown state 'z'"):
        result.elimination("z")
