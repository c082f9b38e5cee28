"""Equilibria and bifurcations against closed forms, and against simulation."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
import threshold_models as models
from pytest import approx

from ocp_malaria import InputError, bifurcation, equilibria, load_problem, r0, sensitivity, simulate


def kinds(found):
    return [(each.endemic, each.stable) for each in found]


BISTABLE = [(False, True), (True, False), (True, True)]


def test_fatmawati2015_has_one_equilibrium_for_each_strain_and_the_stronger_wins():
    found = equilibria(load_problem("fatmawati2015").variant(lambda_Hr=0.1))
    people, death, delta, removal = 722, 0.07142, 3.914e-5, 0.01 + 3.914e-5
    mosquitoes, immune = 1000 / (0.07142 + 0.8), 0.01 / (delta + 0.00274)
    assert kinds(found) == [(False, False), (True, False), (True, True)]
    for each, (strain, other, bite) in zip(found.endemic, [("r", "s", 0.1), ("s", "r", 0.3)]):
        squared = bite * 0.27 * mosquitoes / (people * death * removal)
        infected = people * (squared - 1) / (squared * (1 + immune) + 0.27 / death)
        assert (each[f"I_H{strain}"], each[f"I_H{other}"], each["R_H"]) == approx((infected, 0, immune * infected))
        assert each[f"I_V{strain}"] == approx(mosquitoes * infected / (infected + death * people / 0.27))
        assert len(each.eigenvalues) == 7


def test_equal_strains_are_a_continuum_and_outside_the_theorem():
    problem = load_problem("fatmawati2015")
    assert {(each.stable, each.isolated) for each in equilibria(problem).endemic} == {(None, False)}
    for parameter in (None, "Lambda"):
        result = bifurcation(problem, parameter=parameter)
        assert result.direction == "undetermined" and "same R0" in result.reason


def test_athithan2015_has_three_disease_free_states():
    found = equilibria(load_problem("athithan2015").variant("baseline")).disease_free
    assert {round(each["L_v"], 1): each.stable for each in found} == {0: False, 18587.5: False, 10958.9: True}


def test_ross_macdonald():
    free, endemic = equilibria(models.ross_macdonald())
    assert (endemic["x"], endemic["y"]) == approx((149 / 151, 149 / 300))
    assert list(free.eigenvalues) == approx(sorted(np.linalg.eigvals([[-0.01, 1.5], [0.12, -0.12]]), reverse=True))
    assert kinds(equilibria(models.ross_macdonald().variant(m=0.01))) == [(False, True)]


def test_a_counter_neither_hides_the_endemic_state_nor_is_given_a_value_there():
    endemic = equilibria(models.sis())[1]
    assert dict(endemic.state) == approx({"S": 400, "I": 600})
    assert list(endemic.eigenvalues) == approx([-0.3])


def test_sir_without_births_has_a_continuum_and_no_branch():
    (found,) = equilibria(models.sir())
    assert (found["S"], found.stable, found.isolated) == (10000, False, False)
    assert equilibria(models.sir().variant(beta=0.1))[0].stable is None
    assert bifurcation(models.sir()).direction == "undetermined"


def test_nothing_is_decided_exactly_at_a_threshold_a_fold_or_a_border():
    assert kinds(equilibria(models.sis().variant(beta=2e-4))) == [(False, None)]
    assert kinds(equilibria(models.rising_contact().variant(beta=0.75))) == [(False, True), (True, None)]
    assert bifurcation(models.rising_contact().variant(k=1)).direction == "undetermined"


def test_infection_can_persist_where_r0_is_0():
    found = equilibria(models.squared_incidence())
    assert kinds(found) == BISTABLE
    assert [each["I"] for each in found.endemic] == approx([0.5 - 12**-0.5, 0.5 + 12**-0.5])


def test_a_population_that_only_infection_sustains():
    found = equilibria(models.immune_response())
    assert {round(each["y"]): each.stable for each in found} == {0: False, 20000: True, 175000: False}


def test_separate_groups_give_every_combination_until_there_are_too_many():
    found = equilibria(models.mixing_groups(np.diag([2, 0.5, 4])))
    shares = [(round(each["I0"] / 1005, 9), round(each["I2"] / 3000, 9), each.stable) for each in found]
    assert shares == [(0, 0, False), (0.5, 0, False), (0, 0.75, False), (0.5, 0.75, True)]
    many = equilibria(models.mixing_groups(np.diag([2, 0.5] * 4)))
    (stable,) = [each for each in many if each.stable]
    assert (stable["I6"], stable["I7"]) == approx((3500, 0))
    assert any("partial" in note for note in many.notes)


@pytest.mark.parametrize("seed", range(12))
def test_the_roots_of_the_leaky_vaccine_are_all_found_in_any_units(seed):
    random = np.random.default_rng(seed)
    clock, people, c, mu, phi, theta, gap = 10 ** random.uniform([-2, 0, -2, -5, -2, -4, -5], [3, 8, 0, -2, 0, -2, -1])
    sigma = random.uniform(0.05, 0.5)
    beta = (1 + gap * (-1) ** bool(seed % 3)) * (mu + c) * (mu + theta + phi) / (mu + theta + sigma * phi)
    i = np.polynomial.Polynomial([0, 1])
    leaving = sigma * beta * i + mu + theta
    roots = (beta * (1 - i) * (leaving + sigma * phi) - (mu + c) * (leaving + phi)).roots()
    rates = {name: clock * rate for name, rate in zip(("beta", "c", "mu", "phi", "theta"), (beta, c, mu, phi, theta))}
    found = equilibria(models.leaky_vaccine().variant(**rates, sigma=sigma, S=0.99 * people, I=0.01 * people))
    assert [each["I"] / people for each in found.endemic] == approx(sorted(roots[np.isreal(roots) & (roots > 0)].real))


def test_the_coefficients_and_the_fold_where_they_are_known_exactly():
    result = pickle.loads(pickle.dumps(bifurcation(models.rising_contact())))
    assert (result.direction, result.parameter) == ("backward", "beta")
    assert (result.threshold, result.a, result.b) == approx((1, 2 * (3 - 1), 1))
    assert (result.critical_r0, result.folds[0].state["I"]) == approx((0.75, 1 / 3), rel=1e-7)
    branch = result.to_frame()
    assert list(branch["R0"]) == approx(list(1 / (1 + 3 * branch["I"]) / (1 - branch["I"])))
    decided = branch.dropna()
    assert list(decided["stable"]) == list(decided["I"] > 1 / 3)


def test_the_fold_of_the_leaky_vaccine():
    mu, c, phi, theta, sigma = 0.01, 1, 0.3, 0.01, 0.2
    beta = (mu + c) - (mu + theta + sigma * phi) / sigma + 2 / sigma * math.sqrt((mu + c) * sigma * (1 - sigma) * phi)
    assert bifurcation(models.leaky_vaccine()).critical_value == approx(beta, rel=1e-9)


@pytest.mark.parametrize(("factor", "direction"), [(0.999, "forward"), (1.001, "backward")])
def test_saturated_treatment_changes_direction_where_its_theorem_says(factor, direction):
    removal = 0.1 + 0.01 + 0.2 + 2
    border = removal * (removal / 16 + 0.01) / 2
    assert bifurcation(models.saturated_treatment().variant(alpha=factor * border)).direction == direction


def test_a_forward_branch_is_followed_round_a_corner_and_back_below_1():
    """Wang (2006): treatment up to a capacity. Past it, lam A I / (1 + lam I) = 0.6 I + 15."""
    dynamics = {"S": "100 - S - lam*S*I", "I": "lam*S*I - 0.6*I - 1.5*Min(I, 10)"}
    result = bifurcation(models.model({"S": 100, "I": 1}, {"lam": 0.01}, dynamics, {"I": "lam*S*I"}))
    assert result.direction == "forward"
    assert [fold.value for fold in result.folds] == approx([2.1 / 79, 0.6 / (10 - math.sqrt(15)) ** 2])
    assert result.critical_r0 == approx(result.folds[1].value * 100 / 2.1)


@pytest.mark.parametrize(
    ("problem", "state", "horizon"),
    [(models.reinfection, "I", 3e4), (lambda: load_problem("romero2019").variant("urban"), "I_h", 3e5)],
)
def test_simulation_from_either_side_of_the_unstable_branch_ends_where_the_diagram_says(problem, state, horizon):
    problem = problem()
    result, found = bifurcation(problem), equilibria(problem)
    assert result.critical_r0 < result.r0 < 1 and kinds(found) == BISTABLE
    branch = result.to_frame().dropna()
    for each in found.endemic:
        side = branch[branch["stable"] == each.stable].sort_values("R0")
        assert np.interp(result.r0, side["R0"], side[state]) == approx(each[state], rel=0.01)
    for factor, end in ((0.95, found[0]), (1.05, found[2])):
        start = {
            name: value * (factor if name in problem.new_infections else 1) for name, value in found[1].state.items()
        }
        reached = simulate(problem.variant(horizon=horizon, **start))[state][-1]
        assert reached == approx(end[state], abs=1e-4 * found[2][state])


def test_nothing_changes_in_years_and_millions():
    days = load_problem("romero2019").variant("urban")
    rates = ("mu_v", "mu_h", "epsilon", "lambda_h", "alpha_h", "rho_h", "delta_h", "omega_h")
    years = days.variant(
        **{name: 365 * days.parameters[name] for name in rates},
        **{name: 365e-6 * days.parameters[name] for name in ("Lambda_h", "Lambda_v")},
        **{x.name: 1e-6 * value for x, value in days.states.items()},
    )
    assert r0(years) == approx(r0(days), rel=1e-11)
    assert dict(sensitivity(years)) == approx(dict(sensitivity(days)), abs=1e-10)
    assert bifurcation(years).critical_r0 == approx(bifurcation(days).critical_r0, rel=1e-9)
    for one, other in zip(equilibria(years), equilibria(days), strict=True):
        assert one["I_h"] == approx(1e-6 * other["I_h"], rel=1e-9)
        assert list(one.eigenvalues) == approx(list(365 * other.eigenvalues), rel=1e-6)


def test_a_control_or_a_parameter_at_0_can_be_varied_and_lowers_r0():
    problem = models.seirs()
    for name in ("u", "nu"):
        result = bifurcation(problem, parameter=name)
        assert result.threshold == approx((r0(problem) - 1) * 0.00304)
        assert result.direction == "forward" and result.b < 0


def test_strains_are_scaled_together_when_no_one_parameter_will_do():
    problem = models.two_strain_tuberculosis()
    result = bifurcation(problem)
    assert (result.scaled, result.threshold) == (("beta1", "beta2"), approx(1 / r0(problem)))
    assert "No value of beta2" in bifurcation(problem, parameter="beta2").reason
    with pytest.raises(InputError, match="did you mean 'beta1'"):
        bifurcation(problem, parameter="Beta1")


def test_a_population_of_millions_that_only_a_parameter_reveals():
    new = "0.9*(1 + 3*I/N)*I*(1 - I/N)"
    found = equilibria(models.model({"I": 1}, {"N": 3e7}, {"I": f"{new} - I"}, {"I": new}))
    assert [each["I"] / 3e7 for each in found.endemic] == approx(sorted(np.roots([-2.7, 1.8, -0.1])))


def test_a_long_chain_of_groups_that_barely_meet():
    problem = models.mixing_groups(np.diag([2] + [0.3] * 9) + 1e-4 * (np.eye(10, k=1) + np.eye(10, k=-1)))
    found, branch = equilibria(problem), bifurcation(problem).to_frame()
    assert kinds(found) == [(False, False), (True, True)]
    assert not any("partial" in note for note in found.notes)
    assert found[1]["I9"] / 10000 == approx(0.5 * (1e-4 / 0.7) ** 9, rel=1e-3, abs=0)
    near = branch[branch["R0"].between(2, 3)].iloc[0]
    assert near["I0"] / 1005 == approx(1 - 1 / near["R0"])


def test_the_coefficients_are_not_named_as_a_parameter_is():
    problem, b = models.rising_contact(), sp.Symbol("b")
    rates = {x: b * rate for x, rate in problem.dynamics.items()}
    new = {x: b * rate for x, rate in problem.new_infections.items()}
    clashing = replace(problem, parameters={**problem.parameters, b: 1}, dynamics=rates, new_infections=new)
    assert bifurcation(clashing, parameter="beta").reason.startswith("a_CS > 0")
