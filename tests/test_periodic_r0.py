"""R0 of periodic models against published values, closed forms, SciPy's integrator and simulation."""

import math

import numpy as np
import pytest
import sympy as sp
import threshold_models as models
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.special import i0

from ocp_malaria import InputError, Problem, bifurcation, equilibria, r0, sensitivity, series, simulate, t

I, u, beta, gamma, T = sp.symbols("I u beta gamma T")
YEAR = 2 * sp.pi * t / 365


def sis(season=1, **more):
    """With one infected class, R0 is the mean of transmission over that of recovery (Ma and Ma 2006)."""
    new = (1 - u) * beta * season * I * (1 - I)
    stated = {"parameters": {beta: 0.2, gamma: 0.1, T: 365}, "horizon": 730, "controls": {u: (0, 1)}}
    return Problem(
        states={I: 0.01}, dynamics={I: new - gamma * I}, new_infections={I: new}, running_cost=I, **stated | more
    )


def multiplier(rates, start, periods):
    """Of the last two states, which are linear in themselves, once the others have run for some periods."""
    settings = {"method": "LSODA", "rtol": 1e-10, "atol": 1e-30}
    free = solve_ivp(lambda time, x: rates(time, *x, 0, 0)[:-2], (0, 365 * periods), start, **settings).y[:, -1]
    ends = [
        solve_ivp(lambda time, x: rates(time, *x), (0, 365), [*free, *x], **settings).y[-2:, -1]
        for x in ([1, 1e-9], [1e-9, 1])
    ]
    return abs(np.linalg.eigvals(ends)).max()


def test_bacaer_s_chikungunya():
    number = r0(models.chikungunya())
    assert (number, number.period, number.formula) == (approx(1.856979, rel=1e-6), 365, None)
    assert number.averaged == approx(r0(models.chikungunya().variant(swing=0)), rel=1e-12)


def test_as_the_swing_vanishes_r0_is_the_constant_model_s():
    constant, faint = (models.chikungunya().variant(swing=swing) for swing in (0, 1e-6))
    assert (r0(constant).period, r0(faint).period) == (None, 365)
    assert r0(faint) == approx(r0(constant), rel=1e-9)
    assert dict(sensitivity(faint)) == approx(dict(sensitivity(constant)), abs=2e-6)


@pytest.mark.parametrize("target", [0.995, 1.005])
def test_infection_grows_just_above_1_and_dies_just_below(target):
    problem = models.chikungunya()
    near = problem.variant(beta=target * 0.25 / r0(problem), I=1e-6, S=785_000, horizon=3 * 365)
    assert r0(near) == approx(target) and r0(near).averaged > 1.05
    second, third = simulate(near).at([730, 1095])["I"]
    assert (third > second) == (target > 1)


def test_indices_are_the_slopes_of_r0():
    problem = models.chikungunya()
    above, below = (r0(problem.variant(swing=0.47 / 0.53 * math.exp(step))) for step in (1e-3, -1e-3))
    assert dict(sensitivity(problem)) == approx(
        {"beta": 1, "mean": 0.5, "swing": math.log(above / below) / 2e-3}, abs=2e-6
    )


@pytest.mark.parametrize(
    ("season", "mean", "period"),
    [
        (1 + sp.cos(2 * sp.pi * t / T), 1, 365),
        (sp.sin(YEAR / 2) ** 2, 1 / 2, 365),
        (sp.Max(0, sp.sin(YEAR)), 1 / math.pi, 365),
        (sp.exp(40 * (sp.cos(YEAR - 1) - 1)), i0(40) * math.exp(-40), 365),
        (1 + 0.5 * sp.cos(YEAR) + 0.3 * sp.sin(3 * YEAR), 1, 365),
        (1 + 0.5 * sp.cos(YEAR) + 0.3 * sp.cos(2 * sp.pi * t / 730 * 3), 1, 730),
        (sp.Piecewise((3, (sp.Mod(t, 365) > 100.3) & (sp.Mod(t, 365) < 103.3)), (0, True)), 9 / 365, 365),
        (sp.Heaviside(t - T * sp.floor(t / T) - 265), 100 / 365, 365),
        (sp.Mod(sp.floor(t / 30), 12), 5.5, 360),
        (series([0, 100, 300], [1, 3, 0], "steps", repeat=365), 700 / 365, 365),
        (series([0, 100, 300], [1, 3, 0], repeat=365), 532.5 / 365, 365),
    ],
)
def test_the_period_is_found_and_one_class_gives_the_mean(season, mean, period):
    number = r0(sis(season))
    assert (number, number.averaged, number.period) == approx((2 * mean, 2 * mean, period), rel=1e-7)


def test_the_end_of_a_season_has_an_index():
    start = sp.Symbol("start")
    problem = sis(
        sp.Piecewise((1, sp.Mod(t, T) > start), (0, True)), parameters={beta: 1, gamma: 0.1, T: 365, start: 65}
    )
    assert dict(sensitivity(problem)) == approx({"beta": 1, "gamma": -1, "T": 65 / 300, "start": -65 / 300}, abs=2e-6)


def test_one_of_two_periods_has_an_index():
    """The mean of cos(2 pi t / T) over 730 days is sin(x) / x with x = 1460 pi / T: its slope in log T is -1."""
    problem = sis(1 + 0.5 * sp.cos(2 * sp.pi * t / T) + 0.3 * sp.sin(YEAR / 2))
    indices = sensitivity(problem)
    assert dict(indices) == approx({"beta": 1, "gamma": -1, "T": -0.5}, abs=2e-6)
    assert "T alone leaves the rates with no common period" in indices.notes[0]


def test_a_given_period_may_be_rounded():
    number = r0(sis(1 + sp.cos(0.0172 * t)), period=365)
    assert (number, number.period) == approx((2, 2 * math.pi / 0.0172)) and "not every 365" in number.notes[0]
    assert sensitivity(sis(1 + sp.cos(2 * sp.pi * t / T)), period=365)["T"] == 0


def test_a_control_may_be_constant_or_periodic():
    problem = sis(1 + sp.cos(YEAR))
    assert r0(problem, {u: 0.25}) == approx(1.5)
    assert r0(problem, {u: (1 + sp.cos(YEAR)) / 2}) == approx(2 * (1 - 3 / 4))
    assert r0(sis(), {u: ([30, 103], [1, 0])}, period=365) == approx(2 * 0.8)
    assert r0(sis(), simulate(sis(), {u: ([30, 103], [1, 0])}), period=365) == approx(2 * 0.8)
    with pytest.raises(InputError, match="outside its bounds"):
        r0(problem, {u: sp.cos(YEAR)})
    with pytest.raises(InputError, match="as an expression in t"):
        r0(problem, {u: math.cos})
    with pytest.raises(InputError, match="give the period"):
        r0(problem, {u: ([30, 103], [1, 0])})


@pytest.mark.parametrize(
    "season", [sp.exp(-t / 365), sp.Heaviside(t - 50), series([0, 730], [1, 2]), sp.cos(t**2) ** 2]
)
def test_what_does_not_repeat_has_no_r0(season):
    with pytest.raises(InputError, match="does not repeat"):
        r0(sis(season))


def test_a_given_period_repeats_the_first_and_may_not_contradict_the_equations():
    number = r0(sis(sp.Heaviside(t - 65)), period=365)
    assert number == approx(2 * 300 / 365) and "do not repeat by themselves" in number.notes[0]
    assert r0(sis(1 + sp.cos(YEAR)), period=730) == approx(2)
    with pytest.raises(InputError, match="every 365, not every 360"):
        r0(sis(1 + sp.cos(YEAR)), period=360)
    with pytest.raises(InputError, match="no common one"):
        r0(sis(2 + sp.cos(YEAR) + sp.cos(t / 10)))


def test_seasons_have_no_equilibria():
    for part in (equilibria, bifurcation):
        with pytest.raises(InputError, match="depends on time.*set swing to 0"):
            part(models.chikungunya())


@pytest.mark.parametrize(("eggs", "swing"), [(2, 0.99), (0.45, 0.5)])
def test_larvae_that_follow_the_rain(eggs, swing):
    number = r0(models.seasonal_larvae().variant(eggs=eggs, swing=swing))

    def rates(time, L, M, x, Y):
        rain = 1 + swing * math.cos(2 * math.pi * time / 365)
        larvae = eggs * rain * M - 0.15 * L - L**2 / (1e3 * rain)
        return [larvae, 0.05 * L - 0.1 * M, 1e-4 * Y / number - 0.02 * x, 0.1 * M * x / number - 0.1 * Y]

    assert multiplier(rates, [1000, 500], 8) == approx(1, rel=1e-5)


def test_mosquitoes_that_do_not_survive_the_dry_season():
    number = r0(models.seasonal_larvae().variant(eggs=0.31, swing=0.99))
    assert (number, number.disease_free["M"]) == (0, 0) and number.averaged > 0
    assert "does not survive the seasons" in number.notes[0]


def test_a_population_that_returns_to_its_size_each_year_keeps_its_start():
    dynamics = {"S": "0.02*(1 + cos(2*pi*t/365))*(S + I) - 0.02*S + 0.1*I - 1e-3*S*I", "I": "1e-3*S*I - 0.12*I"}
    number = r0(models.model({"S": 99, "I": 1}, {}, dynamics, {"I": "1e-3*S*I"}))
    assert number == approx(0.1 * i0(0.02 * 365 / 2 / math.pi) / 0.12, rel=1e-7)


def test_births_that_happen_to_equal_deaths_have_indices_at_a_fixed_population():
    new = "beta*(1 + cos(t))*S*I/100"
    dynamics = {"S": f"b*(S + I) - d*S + 0.1*I - {new}", "I": f"{new} - (0.1 + d)*I"}
    problem = models.model({"S": 99, "I": 1}, {"beta": 0.5, "b": 0.02, "d": 0.02}, dynamics, {"I": new})
    assert dict(sensitivity(problem)) == approx({"beta": 1, "b": 0, "d": -1 / 6}, abs=2e-6)


def test_each_strain_has_its_own_number_and_imports_may_have_a_trend():
    new = {"A": "(0.3*(1 + cos(t))*A + d*exp(-t/9))*(1 - A - B)", "B": "0.1*(1 - sin(t))*B*(1 - A - B)"}
    number = r0(models.model({"A": 0.1, "B": 0.1}, {"d": 0.01}, {x: f"{new[x]} - 0.2*{x}" for x in new}, new))
    assert [strain.value for strain in number.strains] == approx([1.5, 0.5])
    assert (number.imports, number.period) == ("d at 0", approx(2 * math.pi))
