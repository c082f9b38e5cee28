"""Fits whose answers are known: from a closed form, from SciPy, or because the data have no noise."""

import json
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from click.testing import CliRunner
from scipy import integrate, optimize, stats

from ocp_malaria import InputError, Problem, Pulse, SolveError, at, integral, simulate, solve, t, total
from ocp_malaria.calibration.fitting import fit
from ocp_malaria.cli import main
from ocp_malaria.model.instance import instance
from ocp_malaria.model.series import series
from ocp_malaria.simulation.batch import run_many

x, u, a, b, day, share = sp.symbols("x u a b day share")
COUNTS = np.array([12, 3, 9, 25, 7, 14, 2, 19, 11, 6, 30, 8])
WEEKS = {"t": 7 * np.arange(12), "cases": COUNTS}
DAYS = np.arange(0.0, 21, 2)


def problem(rate, start=10, **more):
    fields = {"parameters": {a: 1, b: 0.1}, "running_cost": x + u**2, "horizon": 30, "outcomes": {"new": a}} | more
    return Problem(states={x: start}, controls={u: (0, 1)}, dynamics={x: rate}, **fields)


STEADY, DECAY = problem(a), problem(-(b + u) * x)


def levels(model, values, estimate, observe="x", **options):
    return fit(model, {"t": DAYS, "seen": values}, estimate, {"seen": observe}, "normal", **options)


@pytest.fixture(scope="module")
def line():
    """x = x(0) + a t, with normal noise: a linear regression."""
    seen = 5 + 0.7 * DAYS + np.random.default_rng(1).normal(0, 1, len(DAYS))
    return levels(STEADY, seen, {"x": (-20, 20), "a": (-5, 5)}), stats.linregress(DAYS, seen)


def test_a_poisson_rate_and_its_interval():
    result = fit(STEADY, WEEKS, {"a": (0.01, 50)}, {"cases": "new"}, "poisson")

    def likelihood(rate):
        return stats.poisson.logpmf(COUNTS, 7 * rate).sum()

    best = COUNTS.mean() / 7
    ends = [optimize.brentq(lambda r: likelihood(best) - likelihood(r) - 1.920729, best, end) for end in (0.1, 9)]
    assert result.values["a"] == pytest.approx(best, rel=1e-4) == result.problem.parameters["a"]
    assert result.log_likelihood == pytest.approx(likelihood(best), abs=1e-6)
    assert result.intervals["a"] == pytest.approx(ends, rel=1e-3)
    assert "use negative-binomial noise" in " ".join(result.notes)


def test_the_negative_binomial_with_a_reporting_fraction_and_missing_rows():
    data = pd.DataFrame(WEEKS).astype(float).drop(index=4)
    data.loc[7, "cases"] = np.nan
    result = fit(STEADY.variant(a=10), data, {"rho": (0, 1)}, {"cases": "rho * new"})
    seen = data["cases"].dropna()
    best = optimize.minimize_scalar(lambda k: -stats.nbinom.logpmf(seen, k, k / (k + seen.mean())).sum(), (1, 3))
    assert result.values["rho"] == pytest.approx(seen.mean() / 70, rel=1e-3)
    assert result.spreads["cases"]["k"] == pytest.approx(best.x, rel=1e-3)
    assert result.log_likelihood == pytest.approx(-best.fun, abs=1e-6)
    assert result.end == 84


def test_a_line_has_the_estimates_and_intervals_of_a_regression(line):
    result, known = line
    reach = stats.t.ppf(0.975, len(DAYS) - 2)
    for name, value, error in (("a", known.slope, known.stderr), ("x", known.intercept, known.intercept_stderr)):
        assert result.values[name] == pytest.approx(value, abs=1e-3 * error)
        assert result.intervals[name] == pytest.approx([value - reach * error, value + reach * error], abs=0.01 * error)
    assert result.notes == ()


def test_draws_have_the_regressions_spread_and_correlation(line):
    result, known = line
    draws, n = result.draws(2000, seed=3), len(DAYS)
    assert draws["a"].std() == pytest.approx(known.stderr * np.sqrt((n - 2) / (n - 4)), rel=0.07)  # Student's, n - 2.
    assert draws.corr().loc["a", "x"] == pytest.approx(-DAYS.mean() / np.sqrt((DAYS**2).mean()), abs=0.03)
    assert result.draws(5, seed=3).equals(result.draws(5, seed=3))
    start, later = result.draws(5), result.draws(5, onward=True)
    assert later["x"].tolist() == pytest.approx((start["x"] + 20 * start["a"]).tolist())


def test_an_estimate_on_a_bound_is_named_and_its_draws_stay_in_range():
    result = fit(STEADY, WEEKS, {"a": (2, 50)}, {"cases": "new"}, "poisson")
    assert (result.values["a"], result.intervals["a"][0], result.on_bounds) == (2, 2, ("a",))
    assert "lies on a bound" in result.notes[0]
    draws = result.draws(500)["a"]
    gamma = stats.gamma(COUNTS.sum(), scale=1 / 84)  # The likelihood, over a range that is even in the logarithm.
    assert draws.min() >= 2
    assert draws.mean() - 2 == pytest.approx(gamma.expect(lb=2, ub=5, conditional=True) - 2, rel=0.15)


def test_parameters_that_the_data_cannot_tell_apart_are_named():
    model = problem(a, outcomes={"new": a * b}, parameters={a: 1, b: 1, share: 0})
    result = fit(model, WEEKS, {"a": (0, 10), "b": (0.5, 1), "share": (0, 1)}, {"cases": "new"}, "poisson")
    assert result.unidentified == ("a", "b", "share")
    assert "a is not identified: a change in b makes up for it" in result.notes[0]
    assert "share is not identified: it hardly changes the fit" in result.notes[2]
    draws = result.draws(300)
    assert (draws["a"] * draws["b"]).std() == pytest.approx(np.sqrt(COUNTS.sum()) / 84, rel=0.2)


def test_the_search_finds_a_frequency_among_many_optima():
    result = levels(problem(a * sp.cos(a * t), 0, parameters={a: 0.05}), np.sin(1.23 * DAYS), {"a": (0, 1.5)})
    assert result.values["a"] == pytest.approx(1.23, rel=1e-6)


def test_two_columns_with_their_own_noise_add_their_likelihoods():
    data = WEEKS | {"level": 10 + 1.8 * WEEKS["t"] + np.sin(np.arange(12))}
    result = fit(STEADY, data, {a: (0, 5)}, {"cases": "new", "level": x}, {"cases": "poisson", "level": "normal"})
    rate, sd = result.values["a"], result.spreads["level"]["sd"]
    parts = stats.poisson.logpmf(COUNTS, 7 * rate), stats.norm.logpdf(data["level"], 10 + rate * WEEKS["t"], sd)
    assert result.log_likelihood == pytest.approx(np.sum(parts), abs=1e-6)


@pytest.mark.parametrize(
    ("done", "estimate", "expected"),
    [
        (0.05, {"b": (0, 1)}, {"b": 0.1}),
        (([0, 7], [0.05, 0.05]), {"b": (0, 1)}, {"b": 0.1}),
        (sp.Symbol("level"), {"level": (0, 1)}, {"level": 0.05}),
    ],
)
def test_what_was_done_is_taken_into_account(done, estimate, expected):
    result = levels(DECAY, 10 * np.exp(-0.15 * DAYS), estimate, controls={u: done})
    assert result.values == pytest.approx(expected, rel=1e-5)


def test_a_past_round_is_estimated_and_one_still_to_be_decided_has_not_happened():
    rounds = [Pulse(time=5, changes={x: (1 - a) * x}), Pulse(time=day, changes={x: x / 2})]
    model = problem(-b * x, pulses=rounds, decisions={day: (1, 29)})
    result = levels(model, 10 * np.exp(-0.2 * DAYS) * np.where(DAYS > 5, 0.6, 1), {"a": (0, 1), "b": (0, 1)})
    assert result.values == pytest.approx({"a": 0.4, "b": 0.2}, rel=1e-5)


def test_a_pulse_counts_in_the_period_that_it_opens():
    model = problem(0, pulses=[Pulse(time=k, outcomes={"new": b}) for k in (0, 14)])
    result = fit(model, {"t": [0, 7, 14], "n": [12, 7, 12]}, {"b": (0, 9)}, {"n": "new"}, "normal")
    assert result.values["b"] == pytest.approx(5, rel=1e-5)
    assert result.to_frame()["fitted"].tolist() == pytest.approx([12, 7, 12], rel=1e-5)


@pytest.mark.parametrize("condition", [t < a, x < 10 + a])
def test_a_switch_that_moves_with_the_estimate(condition):
    result = levels(
        problem(sp.Piecewise((1, condition), (0.2, True))), 10 + np.minimum(DAYS, 5.6 + 0.2 * DAYS), {a: (1, 19)}
    )
    assert result.values["a"] == pytest.approx(7, rel=1e-4)


def test_a_stiff_model():
    result = levels(problem(-1e4 * (x - a * t), 0), 3 * DAYS - 3e-4 * (DAYS > 0), {"a": (0, 10)})
    assert result.values["a"] == pytest.approx(3, rel=1e-6)


def test_draws_are_limited(line):
    with pytest.raises(InputError, match="from 1 to 100,000"):
        line[0].draws(100_001)


def test_onward_carries_on_the_season_the_calendar_and_the_pulses():
    rounds = [Pulse(time=k, changes={x: x / 2 + t / 100}, name=f"round {k}") for k in (10, 59, 70, 140)]
    model = problem(a * (1 + sp.sin(t / 9)) - b * x, horizon=150, pulses=rounds, start_date="2015-01-01")
    model = replace(model, strategies={"rounds": ["round 10", "round 70"]}, constraints=[at(80, x) <= 99])
    result = fit(model, {"month": ["2015-01", "2015-02"], "n": [62, 56]}, {"a": (0, 5)}, {"n": "new"}, "poisson")
    later = result.onward(40)
    assert (str(later.start_date), later.horizon, [float(p.time) for p in later.pulses]) == ("2015-03-01", 40, [0, 11])
    assert (later.constraints[0].lhs, later.strategies["rounds"]) == (at(21.0, x), ("round 70",))
    times = np.array([0.5, 10, 12, 40])
    whole = run_many(instance(result.problem), times=59 + times).states[..., 0]
    assert run_many(instance(later), times=times).states[..., 0] == pytest.approx(whole, rel=1e-6)


@pytest.mark.parametrize("kind", ["linear", "steps"])
def test_rain_from_a_table_with_a_lag_is_fitted_and_carried_on(kind):
    days = pd.date_range("2014-12-01", periods=7, freq="MS")
    rain = series(days, [3, 1, 6, 2, 8, 4, 5], kind=kind).subs(t, t - b)
    model = problem(a * rain - x / 5, start_date="2015-01-01", parameters={a: 2, b: 6}, horizon=120)
    times = np.arange(0.0, 61, 4)
    data = {"t": times, "x": run_many(instance(model), times=times, accuracy=1e-10).states[0, :, 0]}
    result = fit(model.variant(a=1, b=15), data, {"a": (0, 5), "b": (0, 20)}, {"x": "x"}, "normal")
    assert result.values == pytest.approx({"a": 2, "b": 6}, rel=1e-4)
    whole = run_many(instance(model), times=60 + times).states
    assert run_many(instance(result.onward(60)), times=times).states == pytest.approx(whole, rel=1e-4)
    with pytest.raises(InputError, match=r"ends at t = 127 \(2015-07-07\), but the horizon needs it until t = 200"):
        result.onward(200)


def test_what_was_done_and_how_far_to_go_on_may_be_dates():
    """At the rate 2 a day, halved from 1 February, the two months have 62 and 28 cases."""
    model = problem(a * (1 - u), start_date="2015-01-01", outcomes={"new": a * (1 - u)})
    data, done = {"month": ["2015-01", "2015-02"], "n": [62, 28]}, {"u": (["2015-02-01"], [0.5])}
    result = fit(model, data, {"a": (0, 5)}, {"n": "new"}, "poisson", controls=done)
    assert result.values["a"] == pytest.approx(2, rel=1e-4)
    run = simulate(result.onward("2015-04-01"), {"u": (["2015-03-11"], [1])})
    assert (run.horizon, run.outcomes["new"]) == pytest.approx((31, 20), rel=1e-4)
    assert run.at(["2015-03-10", "2015-03-12"])["u"].tolist() == pytest.approx([0, 1])


def test_onward_moves_the_window_of_a_decision_or_says_that_it_cannot():
    def onward(window):
        model = problem(a, pulses=[Pulse(time=day, changes={x: x / 2})], decisions={day: window}, horizon=200)
        return fit(model, WEEKS, {"a": (0, 5)}, {"cases": "new"}, "poisson").onward(50)

    assert onward((60, 200)).decisions["day"] == (0, 50)
    with pytest.warns(UserWarning, match="the decision day is timed before the end of the data"):
        early = onward((1, 40))
    assert (early.decisions["day"], float(early.pulses[0].time.subs(day, 5))) == ((1, 40), 5)


def test_months_as_the_unit_of_time_are_the_calendars():
    model = problem(a, time_unit="month")
    result = fit(model, {"month": ["2015-01", "2015-02"], "n": [30, 30]}, {"a": (0, 99)}, {"n": "new"}, "poisson")
    assert (result.values["a"], result.end, str(result.onward().start_date)) == (
        pytest.approx(30, 1e-4),
        2,
        "2015-03-01",
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"estimate": {"aa": (0, 1)}}, "unknown parameter 'aa' in estimate; did you mean 'a'"),
        ({"estimate": {"a": (1, 0)}}, "low below high"),
        ({"estimate": {"u": (0, 1)}}, "u is a control"),
        ({"observe": {"cases": "news"}}, "did you mean 'new'"),
        ({"observe": {"cases": "__import__('os')"}}, "cannot read"),
        ({"observe": {"case": "new"}}, "unknown column 'case'"),
        ({"noise": "poison"}, "did you mean 'poisson'"),
        ({"data": {"t": [0, 7], "cases": [3, -1]}}, "row 2: the column cases has -1, and a count cannot be negative"),
        ({"data": {"t": [-7, 0], "cases": [3, 1]}}, "row 1: the row begins before time 0"),
        ({"data": {"t": [0, 7], "cases": [3, None]}}, "too few to estimate 2 numbers"),
        ({"data": {"t": [0, 7, 3e9], "cases": [3, 1, 2]}}, "row 3: its time is over 500 years from time 0"),
        ({"data": {"t": [0, 7], "cases": [3, 1e300]}}, "row 2: .* the limit for a count is 1e\\+12"),
        ({"data": {"t": np.arange(10**6), "cases": 1}}, "the limit for a table of times is 20,000"),
        ({"controls": {"u": 2}}, "outside its bounds"),
        ({"problem": problem(sp.Piecewise((1, t < day), (0, True)), decisions={day: (0, 9)})}, "say what was done"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        fit(**{"problem": STEADY, "data": WEEKS, "estimate": {"a": (0, 5)}, "observe": {"cases": "new"}} | change)


def test_a_model_that_never_runs_is_an_error():
    with pytest.raises(SolveError, match="anywhere in the ranges"):
        levels(problem(sp.sqrt(-a)), DAYS, {"a": (1, 2)})


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(WEEKS).to_csv("cases.csv", index=False)
    (tmp_path / "steady.py").write_text(
        "import sympy as sp\nfrom ocp_malaria import Problem\nx, u, a = sp.symbols('x u a')\n"
        "problem = Problem(states={x: 0}, controls={u: (0, 1)}, parameters={a: 1}, dynamics={x: a}, running_cost=u**2,"
        " outcomes={'new': a}, horizon=5)"
    )

    def run(line):
        result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    return run


def test_the_command(run):
    data = run("fit steady.py cases.csv --estimate a=0:9 --observe cases=0.5*new --noise poisson --json")
    assert data["intervals"]["a"][0] < data["values"]["a"] == pytest.approx(2 * COUNTS.mean() / 7, rel=1e-4)
    assert data["log_likelihood"] == pytest.approx(stats.poisson.logpmf(COUNTS, COUNTS.mean()).sum())


def test_the_figures_show_the_data_and_each_interval(line):
    result, _ = line
    assert result.plot().axes[0].lines[0].get_ydata().tolist() == result.to_frame()["observed"].tolist()
    assert [len(result.plot(kind).axes) for kind in ("residuals", "profiles")] == [1, 2]


@pytest.mark.slow
def test_the_report_has_values_that_are_read_back(run, tmp_path):
    data = run("fit steady.py cases.csv --estimate a=0:9 --observe cases=new --json --out fit")
    assert {"fit.png", "residuals.png", "profiles.png", "report.html"} <= {f.name for f in (tmp_path / "fit").iterdir()}
    assert str(data["values"]["a"]) in json.dumps(run("show steady.py --parameters fit/parameters.csv --json"))


def test_the_simulated_counts_give_back_their_values_and_scipys_likelihood():
    I, beta, swing, crest, fall = sp.symbols("I beta swing crest fall")
    season = 1 + swing * sp.cos(2 * sp.pi * (t - crest) / 365)
    new = beta * season * sp.exp(-fall * t / 365) * I * (1 - I / 10_000) + 0.05
    ranges = {beta: (0.01, 0.1), swing: (0, 1), crest: (0, 365), fall: (-0.2, 0.2)}
    model = Problem(
        states={I: 50}, parameters=dict.fromkeys(ranges, 0), dynamics={I: new - I / 30}, running_cost=new, horizon=1,
        outcomes={"infections": new},
    )  # fmt: skip
    counts = files("ocp_malaria.problems.data") / "simulated-cases.csv"
    result = fit(model, counts, ranges | {I: (1, 200)}, {"simulated_cases": "infections"})
    truth = {"beta": 0.04, "swing": 0.25, "crest": 240, "fall": 0.06, "I": 15}
    assert all(low < truth[name] < high for name, (low, high) in result.intervals.items())
    rate, k = sp.lambdify((t, I), new.subs(result.problem.parameters)), result.spreads["simulated_cases"]["k"]
    days = (pd.date_range("2014-04-01", periods=73, freq="MS") - pd.Timestamp("2014-04-01")).days
    course = integrate.odeint(
        lambda y, s: rate(s, y[0]) - np.array([y[0] / 30, 0]), [result.values["I"], 0], days, rtol=1e-11
    )
    known = stats.nbinom.logpmf(pd.read_csv(counts)["simulated_cases"], k, k / (k + np.diff(course[:, 1]))).sum()
    assert result.log_likelihood == pytest.approx(known, abs=1e-5)


def test_the_bands_of_a_short_line_are_students():
    times = np.arange(6.0)
    seen = 5 + 0.7 * times + np.random.default_rng(1).normal(0, 1, 6)
    frame = fit(STEADY, {"t": times, "y": seen}, {"x": (-20, 20), "a": (-5, 5)}, {"y": "x"}, "normal").to_frame()
    sd, leverage = np.sqrt(((seen - frame["fitted"]) ** 2).sum() / 4), 1 / 6 + (times - 2.5) ** 2 / 17.5
    widths = 2 * stats.t.ppf(0.975, 4) * sd * np.sqrt(1 + leverage)
    assert (frame["data_high"] - frame["data_low"]).mean() == pytest.approx(widths.mean(), rel=0.1)


def test_the_command_reads_one_place_with_dashes_for_zero(run, tmp_path):
    (tmp_path / "long.csv").write_text("t,place,n\n0,N,12\n0,S,99\n1,N,-\n1,S,99\n2,N,9\n2,N,11\n")
    data = run(
        "fit steady.py long.csv --estimate a=1:99 --observe n=new --noise poisson --where place=N --dashes zero --json"
    )
    assert data["values"]["a"] == pytest.approx(8, rel=1e-4) and "separate readings" in data["notes"][0]


@pytest.mark.parametrize("counts", [COUNTS.cumsum(), np.tile(COUNTS.cumsum(), 2), COUNTS])
def test_a_running_total_is_noted(counts):
    result = fit(STEADY, {"t": range(len(counts)), "n": counts}, {"a": (0, 500)}, {"n": "new"}, "poisson")
    assert ("running total" in " ".join(result.notes)) == (counts is not COUNTS)


def test_onward_has_what_is_left_of_each_limit():
    """Over 84 days at u = 0.5, the cost is 42 and a round's 5. The round on day 84 is still to come."""
    limits = [total("cost") <= 100, 2 * integral(u**2) <= 100 * b, total("cost") <= 9 * integral(u)]
    rounds = [Pulse(k, outcomes={"cost": 5}) for k in (10, 84)]
    fine = sp.Max(total("cost") - 90, 0)
    model = problem(a, horizon=200, outcomes={"new": a, "cost": u}, pulses=rounds, constraints=limits, final_cost=fine)
    later = fit(model, WEEKS, {"a": (0, 5)}, {"cases": "new"}, "poisson", controls={u: 0.5}).onward(116)
    nothing = {total("cost"): 0, integral(u): 0, integral(u**2): 0, b: 0.1}
    assert [(each.gts - each.lts).xreplace(nothing) for each in later.constraints] == pytest.approx([53, -32, 331])
    assert later.final_cost.xreplace({total("cost"): 50}) == pytest.approx(7)
    ended = fit(model.variant(horizon=84), WEEKS, {"a": (0, 5)}, {"cases": "new"}, "poisson", controls={u: 0.5})
    with pytest.warns(UserWarning, match="start afresh"):
        assert ended.onward().constraints == model.constraints


def test_onward_leaves_no_population_below_zero_but_keeps_a_sign_that_is_real():
    y, z = sp.symbols("y z")
    model = Problem(
        states={x: 10, y: 1e6, z: 0}, parameters={a: 1}, dynamics={x: -9 * x, y: a, z: -1e-6},
        running_cost=x, horizon=9, outcomes={"new": a},
    )  # fmt: skip
    result = fit(model, WEEKS, {"a": (0, 5)}, {"cases": "new"}, "poisson")
    assert min(result.onward().states["x"], result.draws(50, onward=True)["x"].min()) >= 0
    assert result.onward().states["z"] == pytest.approx(-84e-6)


@pytest.mark.parametrize("plan", [None, 7])
def test_a_solution_is_a_record_of_what_was_done(plan):
    model = problem(-(b + u / 5) * x, plan=plan)
    solution = solve(model, starts=1)
    result = levels(model, solution.at(DAYS)["x"], {"b": (0, 1)}, controls=solution)
    assert result.values["b"] == pytest.approx(0.1, rel=1e-3)


def test_a_record_keeps_its_own_dates_and_must_cover_the_data():
    model = replace(DECAY, start_date="2020-01-01")
    record = simulate(replace(model, start_date="2020-01-11"), {"u": 0.05})
    seen = 10 * np.exp(-0.1 * DAYS - 0.05 * (DAYS - 10).clip(0))
    assert levels(model, seen, {"b": (0, 1)}, controls=record).values["b"] == pytest.approx(0.1, rel=1e-5)
    with pytest.raises(InputError, match="the solution ends at t = 5 and the data at t = 20"):
        levels(model, seen, {"b": (0, 1)}, controls=simulate(model.variant(horizon=5)))
