"""Surveys, known spreads, priors and posteriors, against their closed forms."""

import warnings

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from scipy import stats

from ocp_malaria import InputError, Problem, fit, robust, uncertainty
from ocp_malaria.calibration.posterior import diagnose

x, u, a = sp.symbols("x u a")
STEADY = Problem(
    states={x: 0.2},
    controls={u: (0, 1)},
    parameters={a: 1},
    dynamics={x: -u * x},
    outcomes={"new": a * (1 - u), "infections": a * (1 - u), "cost": u**2},
    running_cost=a * (1 - u) + 2 * u**2,
    horizon=10,
)
COUNTS = np.array([12, 9, 15, 11, 8, 14])
WEEKS = {"t": 7 * np.arange(6), "cases": COUNTS}
SURVEY = {"t": [5], "positive": [135], "examined": [300]}


def assert_follows(draws, exact):
    assert stats.kstest(draws, exact.cdf).statistic < 1.95 / np.sqrt(len(draws))  # Kolmogorov's limit at 0.1%.


def survey(noise, data=SURVEY, estimate=None):
    return fit(STEADY, data, estimate or {"x": (0, 1)}, {"positive": "x"}, noise)


def test_poisson_counts_with_a_gamma_prior_have_a_gamma_posterior():
    result = fit(STEADY, WEEKS, {"a": stats.gamma(20, scale=1 / 20)}, {"cases": "new"}, "poisson")
    exact, draws = stats.gamma(20 + COUNTS.sum(), scale=1 / (20 + 42)), result.posterior(2000)
    assert_follows(draws["a"], exact)
    assert_follows(result.draws(2000)["a"], exact)
    assert draws.attrs["r_hat"]["a"] < 1.05 and draws.attrs["effective_size"]["a"] >= 2000
    assert result.intervals["a"] == pytest.approx(exact.interval(0.95), rel=0.005)
    assert result.log_likelihood == pytest.approx(stats.poisson.logpmf(COUNTS, 7 * result.values["a"]).sum())
    assert result.posterior(50, seed=1).equals(result.posterior(50, seed=1))


def test_one_survey_has_a_binomial_likelihood_and_a_beta_posterior():
    result = survey("binomial(examined)")
    assert result.values["x"] == pytest.approx(0.45, abs=1e-5) and not result.notes
    assert result.log_likelihood == pytest.approx(stats.binom.logpmf(135, 300, 0.45))
    falls = result.log_likelihood - stats.binom.logpmf(135, 300, result.intervals["x"])
    assert falls == pytest.approx(1.9207, abs=0.01)
    assert_follows(result.posterior(2000)["x"], stats.beta(136, 166))
    assert_follows(
        survey("binomial(300)", estimate={"x": stats.beta(2, 30)}).posterior(1000)["x"], stats.beta(137, 195)
    )


def test_a_survey_may_be_a_share_and_a_design_effect_shrinks_its_size():
    share = survey("binomial(600, 2)", {"t": [5, 6], "positive": [0.45, None]})
    assert share.intervals["x"] == pytest.approx(survey("binomial(examined)").intervals["x"], rel=1e-4)


def test_known_spreads_weigh_the_rows_and_a_column_may_be_a_factor():
    data = pd.DataFrame({"t": [1, 2, 3], "y": [0.5, 0.9, 0.4], "se": [0.1, 0.2, 0.05], "share seen": [0.5, 1, 0.5]})
    result = fit(STEADY, data, {"x": (0, 5)}, {"y": "share seen * x"}, "normal(se)")
    weight = (data["share seen"] ** 2 / data["se"] ** 2).sum()
    exact = stats.norm((data["share seen"] * data["y"] / data["se"] ** 2).sum() / weight, weight**-0.5)
    assert result.intervals["x"] == pytest.approx(exact.interval(0.95), rel=1e-3) and result.spreads == {"y": {}}
    assert result.to_frame()["fitted"].to_numpy() == pytest.approx(exact.mean() * data["share seen"], rel=1e-4)


def test_lognormal_noise_has_students_interval_and_its_spread_a_posterior():
    seen = np.array([0.21, 0.35, 0.16, 0.44, 0.27, 0.19, 0.31])
    result = fit(STEADY, {"t": np.arange(7), "y": seen}, {"x": (0.001, 50)}, {"y": "x"}, "lognormal")
    logs, draws = np.log(seen), result.posterior(1000)
    exact = stats.t(6, logs.mean(), stats.sem(logs))
    assert np.log(result.intervals["x"]) == pytest.approx(exact.interval(0.95), abs=1e-3)
    assert result.log_likelihood == pytest.approx(stats.lognorm.logpdf(seen, logs.std(), 0, np.exp(logs.mean())).sum())
    assert_follows(np.log(draws["x"]), exact)
    assert_follows(7 * logs.var() / draws["sd of y"] ** 2, stats.chi2(6))


def test_a_prior_settles_what_the_data_cannot_and_the_posterior_goes_into_studies():
    prior = stats.beta(80, 120)
    result = fit(STEADY, WEEKS, {"a": (0.1, 50), "reported": prior}, {"cases": "reported * new"})
    assert not result.unidentified and "The data say little about reported" in " ".join(result.notes)
    assert result.intervals["reported"] == pytest.approx(prior.interval(0.95), rel=2e-3)
    draws = result.posterior(400)
    assert list(draws) == ["a", "reported", "k of cases"]
    assert_follows(draws["reported"], prior)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert robust(result.problem, draws.head(5)).verified
        assert list(uncertainty(result.problem, draws, draws=20, workers=1).samples) == ["a"]
    assert [each.get_xlabel() for each in result.plot("posterior").axes] == ["$a$", r"$\mathit{reported}$"]


def test_data_far_out_in_a_prior_are_followed_and_named():
    result = fit(STEADY, WEEKS, {"a": stats.expon(scale=0.03)}, {"cases": "new"}, "poisson")
    assert result.values["a"] == pytest.approx((1 + COUNTS.sum()) / (42 + 1 / 0.03), rel=0.02)
    assert "conflict with the prior of a" in " ".join(result.notes)


def test_with_nothing_to_estimate_the_stated_values_are_scored():
    result = fit(STEADY, WEEKS, {}, {"cases": "new"}, "negative-binomial(4)")
    assert result.log_likelihood == pytest.approx(stats.nbinom.logpmf(COUNTS, 4, 4 / 11).sum())
    assert result.to_frame()["fitted"].to_numpy() == pytest.approx(7)


def test_a_spread_from_few_rows_and_a_short_sample_are_not_passed_in_silence():
    result = survey("normal", {"t": [5, 6], "positive": [0.45, 0.46]})
    assert "too few rows (2) to settle its sd" in " ".join(result.notes)
    with pytest.warns(UserWarning, match="the posterior sample is poor"):
        survey("binomial(300)").posterior(100, time_limit=0)


def test_the_diagnostics_know_an_autoregression_and_chains_that_disagree():
    chains = np.random.default_rng(0).normal(size=(2000, 32, 2))
    for before, after in zip(chains, chains[1:]):
        after[:] = 0.8 * before + 0.6 * after
    chains[:, :16, 1] += 2
    r_hat, effective = diagnose(chains)
    assert r_hat[0] < 1.01 < 1.3 < r_hat[1] and effective[0] == pytest.approx(64_000 / 9, rel=0.15)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"noise": "binomial"}, "needs the sample's size"),
        ({"noise": "binomial(100)"}, "row 1: .* 135, which is more than were examined"),
        ({"noise": "binomial(examind)"}, "did you mean 'examined'"),
        ({"noise": "normal(-1)"}, "must be a number above 0"),
        ({"noise": "poisson(3)"}, "poisson takes none"),
        ({"noise": "normal"}, "one value, which is too few to estimate its spread"),
        ({"noise": "lognormal(0.1)", "data": {"t": [5], "positive": [0]}}, "needs values above 0"),
        ({"data": SURVEY | {"positive": [45.3]}}, "whole numbers of positives, or else shares"),
        ({"data": {"t": [5, 6], "positive": [1, 2], "examined": [9, None]}}, "row 2: .* in the column examined"),
        ({"observe": {"positive": "examined * x"}}, "leave examined out of it"),
        ({"observe": {"positive": "examind * x"}}, "did you mean 'examined'"),
        ({"estimate": {"x": stats.poisson(3)}}, "is discrete"),
        ({"estimate": {"x": stats.beta}}, "needs its parameters"),
        ({"estimate": {"x": stats.beta(-1, 2)}}, "check its parameters"),
    ],
)
def test_bad_noise_and_priors_are_named(change, message):
    usual = {"data": SURVEY, "estimate": {"x": (0, 1)}, "observe": {"positive": "x"}, "noise": "binomial(examined)"}
    with pytest.raises(InputError, match=message):
        fit(STEADY, **usual | change)
