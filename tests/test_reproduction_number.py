"""R0 and its sensitivity indices against closed forms."""

import math
import pickle
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp
import threshold_models as models
from ocp_malaria.problems.montoya2020 import patch_model
from pytest import approx

from ocp_malaria import InputError, load_problem, r0, sensitivity
from ocp_malaria.epidemiology import formula

PATIENT = 120  # Seconds for a formula, so that a busy machine fails no test.
PAPERS = {
    "fatmawati2015": "sqrt(lambda_Hr*lambda_Vr*eta*Lambda/(eta + epsilon_L + delta_L)/722/(delta_H + gamma_r))/delta_V",
    "romero2019": "phi*epsilon/mu_v*sqrt(beta_hv*beta_vh*alpha_h*Lambda_v*mu_h/Lambda_h/(alpha_h + mu_h)"
    "/(delta_h + rho_h + mu_h - lambda_h))",
    "montoya2020": "lambda_22*epsilon2/mu_v2*sqrt(beta_h2*beta_v2*Lambda_v2*mu_h2/Lambda_h2/(delta_h + rho_h + mu_h2))",
    "okosun2011": "epsilon*phi/mu_v*sqrt(beta*lambda_*alpha1*alpha2*Lambda_v*mu_h/Lambda_h/(alpha1 + mu_h)"
    "/(alpha2 + mu_v)/(b + psi + mu_h))",
    "athithan2015": "beta/d2*sqrt(b*c*m*d3/(k*gamma)*d4/Lambda*(1 + rho*tau/(d4 + l1))/(d4 + d5 + tau))",
}
CASES = {
    "sir": (models.sir, "beta/gamma"),
    "sis with a counter": (models.sis, "beta*N/gamma"),
    "seirs": (models.seirs, "beta*sigma/(sigma + mu)/(gamma + mu + alpha)*(mu + omega)/(mu + omega + nu)"),
    "ross-macdonald": (models.ross_macdonald, "sqrt(m*a**2*b*c/(r*g))"),
    "leaky vaccine": (models.leaky_vaccine, "beta/(mu + c)*(mu + theta + sigma*phi)/(mu + theta + phi)"),
    "cholera": (models.cholera, "a*e*H/(K*m*r)"),
    "fatmawati2015": (lambda: load_problem("fatmawati2015").variant(lambda_Hs=0.1), PAPERS["fatmawati2015"]),
    "montoya2020": (lambda: load_problem("montoya2020").variant("uncoupled", epsilon1=0.1), PAPERS["montoya2020"]),
    **{
        name: (lambda name=name: load_problem(name), PAPERS[name])
        for name in ("romero2019", "okosun2011", "athithan2015")
    },
}


def closed_form(problem, text):
    return sp.sympify(text, {"lambda_" if p.name == "lambda" else p.name: p for p in problem.parameters})


@pytest.mark.parametrize("case", CASES)
def test_number_formula_and_indices_match_the_closed_form(case):
    problem = CASES[case][0]()
    exact, values = closed_form(problem, CASES[case][1]), dict(problem.parameters)
    number = r0(problem, formula_seconds=PATIENT)
    assert number == approx(float(exact.xreplace(values)), rel=1e-10)
    elsewhere = {p: value * (1 + 0.01 * place) + 1e-4 for place, (p, value) in enumerate(values.items())}
    assert float(number.formula.xreplace(elsewhere)) == approx(float(exact.xreplace(elsewhere)), rel=1e-10)
    indices = {p.name: float((p * exact.diff(p) / exact).xreplace(values)) for p in values}
    assert dict(sensitivity(problem)) == approx(indices, abs=1e-9)


def test_it_is_a_number_that_pickles():
    number = pickle.loads(pickle.dumps(r0(models.sir())))
    assert (number + 1, f"{number:.1f}", number.disease_free["S"]) == (3, "2.0", 10000)


def test_controls_are_held_where_asked_and_stay_in_the_formula():
    problem = models.sir()
    number = r0(problem, {"u": 0.25}, formula_seconds=PATIENT)
    beta, gamma, u = sp.symbols("beta gamma u")
    assert number == approx(1.5)
    assert sp.simplify(number.formula - beta * (1 - u) / gamma) == 0
    assert sensitivity(problem, {u: 0.25})["u"] == approx(-1 / 3)


def test_vaccination_moves_the_disease_free_state():
    problem = models.seirs()
    assert r0(problem, {"u": 0.01}) == approx(r0(problem) * 0.00304 / 0.01304)


def test_controls_rest_at_the_bound_nearest_0_and_one_strain_may_feed_another():
    number = r0(models.two_strain_tuberculosis())
    sensitive = 13 * 0.5 / ((0.0143 + 0.5 + 0.1) * 1.0143 - 0.4 * 0.95 * 0.5)
    assert r0(models.two_strain_tuberculosis(), {"u1": 0, "u2": 0}) == approx(6.5 / (0.5143 * 1.0143 - 0.2))
    assert dict(number.controls) == {"u1": 0.05, "u2": 0.05}
    assert {each.states: each.value for each in number.strains} == approx(
        {("L1", "I1"): sensitive, ("L2", "I2"): 0.029 / 0.0143 / 1.0143}
    )


@pytest.mark.parametrize("start", [{}, {"S": 9400, "R": 500}, {"S": 9999.999, "I": 0.001}, {"S": 0, "I": 10000}])
@pytest.mark.parametrize("incidence", ["beta*S*I/10000", "beta*S*I/(S + I + R)"])
def test_without_births_everyone_counts_as_susceptible(incidence, start):
    number = r0(models.sir(incidence).variant(**start))
    assert number == approx(2)
    assert dict(number.disease_free) == approx({"S": 10000, "I": 0, "R": 0})
    assert "family" in number.notes[0]


def test_no_transmission_keeps_the_population_and_has_no_indices():
    problem = models.sis().variant(beta=0)
    assert (r0(problem), r0(problem).disease_free["S"]) == (0, 1000)
    assert math.isnan(sensitivity(problem)["gamma"])


def test_the_disease_free_state_is_the_one_that_the_start_leads_to():
    assert r0(models.allee_vectors()) == approx(math.sqrt(10))
    assert r0(models.allee_vectors().variant(M=199)) == 0
    fishless = r0(load_problem("athithan2015").variant(P=0))
    assert fishless.disease_free["L_v"] == approx((33 / 16 / 0.1 - 0.1 - 1 / 16) / 0.001)
    assert "P starts at 0" in fishless.notes[-1]


def test_a_population_that_crashes_recovers_once_its_predator_has_starved():
    state = r0(load_problem("athithan2015").variant(P=1e7, k=1e-5, d3=3e-4, g=2)).disease_free
    assert (state["P"], state["L_v"]) == approx((0, (2 / 16 / 0.1 - 0.1 - 1 / 16) / 0.001))


def test_logistic_hosts_and_vectors():
    problem = models.chitnis()
    growth = 7.666e-5 - 4.212e-5
    people, mosquitoes = (growth + math.sqrt(growth**2 + 4e-7 * 3.285e-2)) / 2e-7, (0.4 - 0.1429) / 2.279e-4
    bites, death = 0.6 * 18 / (0.6 * mosquitoes + 18 * people), 4.212e-5 + 1e-7 * people
    to_people = 0.1 / 0.5 / 0.4 * bites * people * 0.02
    infectious = (0.8333 + 8.333e-3 * 3.704e-3 / (1.46e-2 + death)) / (3.704e-3 + 3.454e-4 + death)
    assert r0(problem) == approx(math.sqrt(to_people * 8.333e-2 / (8.333e-2 + death) * bites * mosquitoes * infectious))


def test_groups_give_the_spectral_radius_of_their_contacts():
    contacts = np.random.default_rng(0).uniform(0, 1, (5, 5)).round(2)
    assert r0(models.mixing_groups(contacts)) == approx(abs(np.linalg.eigvals(contacts)).max())
    assert [each.value for each in r0(models.mixing_groups(np.diag([2, 0.5, 3]))).strains] == approx([2, 0.5, 3])


def test_a_ring_of_100_patches_has_the_r0_of_its_repeating_pair():
    one = np.eye(100)
    ring = r0(patch_model(0.8 * one + 0.1 * np.roll(one, 1, 0) + 0.1 * np.roll(one, -1, 0)))
    assert ring == approx(r0(patch_model([[0.8, 0.2], [0.2, 0.8]])))
    assert ring.formula is None


def test_equal_strains_have_no_index_in_what_tells_them_apart():
    indices = sensitivity(load_problem("fatmawati2015"))
    assert indices["Lambda"] == approx(0.5)
    assert math.isnan(indices["lambda_Hs"])
    assert [each["lambda_Hs"] for each in indices.strains] == approx([0.5, 0])


def test_the_formula_is_given_up_at_its_limit_off_the_main_thread(monkeypatch):
    workers, start = [], subprocess.Popen
    monkeypatch.setattr(formula, "_WORKER", "import time; time.sleep(3600)")
    monkeypatch.setattr(subprocess, "Popen", lambda *args, **more: workers.append(start(*args, **more)) or workers[-1])
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(lambda: r0(models.sir(), formula_seconds=0.2).formula).result() is None
    assert [worker.poll() is not None for worker in workers] == [True]


def sis(new="beta*S*I/100", named=None, births="0", gamma=0.1, **values):
    dynamics = {"S": f"{births} + gamma*I - new", "I": "new - gamma*I"}
    parameters = {"beta": 0.5, "gamma": gamma, **values}
    return models.model({"S": 99, "I": 1}, parameters, dynamics, {"I": "new"} if named is None else named, new=new)


def test_a_season_of_no_amplitude_is_no_season():
    assert r0(sis("beta*(1 + k*cos(t))*S*I/100", k=0)) == approx(5)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (lambda: sis(named={}), "does not name its new infections"),
        (lambda: sis(births="S/100"), "do not all come to rest"),
        (lambda: sis(gamma=0), "never ends"),
        (lambda: sis("beta*S*sqrt(I)"), "no derivative"),
        (lambda: sis(named={"I": "-new"}), "negative"),
        (lambda: "romero2019", "load_problem"),
    ],
)
def test_refusals_give_the_reason(problem, message):
    with pytest.raises(InputError, match=message):
        r0(problem())


def test_an_infected_state_that_was_not_named_is_pointed_out():
    dynamics = {"S": "1 - S - S*I", "E": "S*I - E", "I": "E - I/2"}
    with pytest.raises(InputError, match="I gives rise to infection"):
        r0(models.model({"S": 1, "E": 0, "I": 0.1}, {}, dynamics, {"E": "S*I"}))


@pytest.mark.parametrize(("levels", "message"), [({"v": 0}, "unknown control"), ({"u": 0.6}, "outside its bounds")])
def test_bad_levels_are_refused(levels, message):
    with pytest.raises(InputError, match=message):
        r0(models.sir(), levels)
