"""R0, equilibria and stability under delays, against closed forms."""

import math

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.special import lambertw
from stratified_models import beta, gamma, mixing, mu

from ocp_malaria import (
    Flow,
    InputError,
    Problem,
    bifurcation,
    delay,
    equilibria,
    instantaneous_reproduction_number,
    r0,
    sensitivity,
    simulate,
    t,
)

pytestmark = pytest.mark.filterwarnings("ignore::ocp_malaria.ModelWarning")
S, E, I, tau = sp.symbols("S E I tau")


def model(states, length, **equations):
    parameters = {beta: 0.5, gamma: 0.1, mu: 0.02, tau: length}
    return Problem(states=states, parameters=parameters, running_cost=I, horizon=20, **equations)


def latent(stages=0, deaths=mu, season=1):
    """SEIS, with births that balance deaths. The initial population is 1."""
    new = season * beta * S * I
    flows = [
        Flow(S, E, new, infection=True),
        Flow(E, I, sp.exp(-deaths * tau) * delay(new, tau, stages)),
        Flow(I, S, gamma * I),
        *((Flow(None, S, mu), *(Flow(x, None, mu * x) for x in (S, E, I))) if deaths else ()),
    ]
    return model({S: 0.7, E: 0.2, I: 0.1}, 10, flows=flows)


def hutchinson(length, stages=0):
    """The hosts follow S' = S (1 - S(t - tau)), and carry an infection that dies out."""
    dynamics = {S: S * (1 - delay(S, tau, stages)), I: beta * S * I - 5 * I}
    return model({S: 0.9, I: 0.1}, length, dynamics=dynamics, new_infections={I: beta * S * I})


@pytest.mark.parametrize("stages", [0, 3])
def test_a_latent_period_costs_only_its_deaths(stages):
    problem, expected = latent(stages), 0.5 * math.exp(-0.2) / 0.12
    assert r0(problem) == approx(expected)
    assert sensitivity(problem)["tau"] == approx(-0.2)
    free, endemic = equilibria(problem)
    assert (free.stable, endemic.stable, endemic["S"]) == (False, True, approx(1 / expected))


def test_cases_grow_at_the_root_of_the_characteristic_equation():
    """I' = b I(t - tau) - d I grows at W(b tau exp(d tau)) / tau - d."""
    growth = lambertw(5 * math.exp(-0.2 + 1.2)).real / 10 - 0.12
    assert equilibria(latent())[0].eigenvalues[0] == approx(growth, rel=1e-9)


def test_a_delayed_flow_carries_infections_whose_susceptible_are_implicit():
    new = beta * I * (1 - E - I)
    flows = [Flow(None, E, new, infection=True), Flow(E, I, sp.exp(-mu * tau) * delay(new, tau))]
    problem = model({E: 0.1, I: 0.1}, 10, flows=[*flows, Flow(E, None, mu * E), Flow(I, None, gamma * I)])
    assert r0(problem) == approx(5 * math.exp(-0.2))


def test_those_who_wait_in_a_closed_population_count_towards_r0_and_leave_equilibria_open():
    problem = latent(deaths=0)
    assert r0(problem) == approx(5)
    with pytest.raises(InputError, match="constant only without the delay"):
        equilibria(problem)


@pytest.mark.parametrize("stages, limit", [(0, math.pi / 2), (2, 4), (3, 8 / 3)])
def test_a_delay_beyond_its_limit_makes_the_hosts_cycle(stages, limit):
    """Hutchinson 1948. With n stages, z (1 + z tau / n)**n = -1 has an imaginary root at these lengths."""
    for factor, stable in ((0.999, True), (1.001, False)):
        problem = hutchinson(factor * limit, stages)
        assert equilibria(problem).disease_free[-1].stable is stable
        assert r0(problem).doubtful is not stable


def test_a_long_delay_has_its_rightmost_roots():
    roots = equilibria(hutchinson(40)).disease_free[-1].eigenvalues
    assert roots == approx(np.array([lambertw(-40), np.conj(lambertw(-40))]) / 40, rel=1e-9)


def test_stability_that_is_out_of_reach_is_undecided():
    found = equilibria(hutchinson(5000))
    assert found.disease_free[-1].stable is None and any("1,500 unknowns" in note for note in found.notes)


def test_what_a_delay_would_change_is_declined():
    problem = latent()
    with pytest.raises(InputError, match="bifurcation is not worked out under a delay"):
        bifurcation(problem)
    with pytest.raises(InputError, match="instantaneous reproduction number is not worked out under a delay"):
        instantaneous_reproduction_number(simulate(problem))
    with pytest.raises(InputError, match="periodic R0 is not worked out under a delay"):
        r0(latent(season=1 + sp.sin(t)))


def test_a_delay_of_no_length_is_none():
    assert equilibria(hutchinson(0)).disease_free[-1].eigenvalues == approx([-1, -4.5])


def test_a_large_model_has_its_r0_under_a_delay():
    number = r0(mixing(110, lambda share, group: delay(share, 5).sum() / len(group)))
    assert number == approx(3) and not number.doubtful
