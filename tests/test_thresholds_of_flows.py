"""R0 and its relatives for models of flows and arrays, small and large, against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from stratified_models import beta, eps, falciparum_like, gamma, mixing, mu

from ocp_malaria import (
    Axis,
    Flow,
    InputError,
    Problem,
    bifurcation,
    equilibria,
    falciparum,
    global_sensitivity,
    instantaneous_reproduction_number,
    r0,
    scan,
    sensitivity,
    simulate,
    stratified,
    t,
)

pytestmark = pytest.mark.filterwarnings("ignore::ocp_malaria.ModelWarning")
S, E, F, I, J, R, V = sp.symbols("S E F I J R V")
B, G, M = 0.5, 0.1, 0.02
LARGE = 110  # Groups of three states: just past the limit of dense algebra.


def town(*flows, **more):
    """Births balance deaths at a population of 1."""
    states = dict.fromkeys(x for flow in flows for x in (flow.source, flow.target) if x is not None)
    return Problem(
        states=dict.fromkeys(states, 0.1),
        parameters={beta: B, gamma: G, mu: M, eps: 0.01},
        flows=[*flows, Flow(None, S, mu), *(Flow(x, None, mu * x) for x in states)],
        running_cost=I,
        horizon=10,
        **more,
    )


def infect(source, target, force):
    return Flow(source, target, force * source, infection=True)


RECOVER, SIR = Flow(I, R, gamma * I), B / (G + M)
STAGE = 0.2 / (0.2 + M)
TEXTBOOK = {  # Van den Driessche and Watmough 2002, section 4.
    "SIS": ([infect(S, I, beta * I), Flow(I, S, gamma * I)], SIR),
    "SEIR": ([infect(S, E, beta * I), Flow(E, I, 0.2 * E), RECOVER], SIR * STAGE),
    "stages": ([infect(S, E, beta * I), Flow(E, F, 0.2 * E), Flow(F, I, 0.2 * F), RECOVER], SIR * STAGE**2),
    "vaccination": ([infect(S, I, beta * I), RECOVER, Flow(R, S, R / 100), Flow(S, R, 0.03 * S)], SIR / 2),
    "a leaky vaccine": ([infect(S, I, beta * I), infect(V, I, beta * I / 5), Flow(S, V, M * S), RECOVER], SIR * 0.6),
    "carriers": ([infect(S, I, beta * (I + R / 10)), RECOVER], SIR * (1 + G / M / 10)),
    "relapse": ([infect(S, I, beta * I), RECOVER, Flow(R, I, M * R)], B / (G / 2 + M)),
    "imports": ([infect(S, I, beta * I + eps), RECOVER], SIR),
    "visitors": ([infect(S, I, beta * I), Flow(None, I, eps), RECOVER], SIR),
}


@pytest.mark.parametrize("name", TEXTBOOK)
def test_the_flows_give_the_textbook_r0(name):
    flows, expected = TEXTBOOK[name]
    assert r0(town(*flows)) == approx(expected, rel=1e-9)


def test_superinfection_leaves_each_strain_its_own_number():
    flows = [infect(S, I, beta * I), infect(S, J, beta * J / 2), infect(I, J, beta * J), Flow(I, S, gamma * I)]
    assert {each.states: each.value for each in r0(town(*flows)).strains} == approx({("I",): SIR, ("J",): B / 2 / M})


def test_a_class_that_transmits_and_is_reinfected_must_be_listed():
    force = beta * (I + R / 10)
    flows = [infect(S, I, force), infect(R, I, force), RECOVER]
    with pytest.raises(InputError, match="R gives rise to infection but is not in new_infections"):
        r0(town(*flows))
    assert r0(town(*flows, new_infections={R: 0})) == approx(SIR * (1 + G / M / 10))


@pytest.mark.parametrize("count", [3, LARGE])
def test_global_mixing_has_the_mean_of_the_groups_numbers(count):
    """The next-generation matrix has rank 1, so its spectral radius is its trace."""
    problem, risks = mixing(count), np.linspace(0.5, 1.5, count)
    number, indices = r0(problem), sensitivity(problem)
    assert number == approx(3, rel=1e-9) and not number.doubtful
    assert (number.disease_free["S[1]"], number.disease_free["R[1]"]) == approx((100, 0))
    assert list(indices.values()) == approx([1, -1, 0, *risks / count], abs=1e-7)
    assert r0(problem, {"u": 1 - 0.5 / risks}) == approx(1.5)
    assert r0(problem.variant(epsilon=0.01)).imports == "epsilon at 0"


@pytest.mark.parametrize(
    "pressure, contacts",
    [
        (lambda x, group: x.next() + x.previous(), np.eye(LARGE, k=1) + np.eye(LARGE, k=-1)),
        (lambda x, group: x.sum() - x, 1 - np.eye(LARGE)),
        (lambda x, group: x, np.eye(LARGE)),
    ],
    ids=["neighbours", "everyone else", "apart"],
)
def test_a_large_model_has_the_spectral_radius_of_its_contacts(pressure, contacts):
    expected = abs(np.linalg.eigvals(3 * np.linspace(0.5, 1.5, LARGE)[:, None] * contacts)).max()
    assert r0(mixing(LARGE, pressure)) == approx(expected, rel=1e-9)


def test_a_large_model_refuses_what_it_cannot_afford():
    problem = mixing(LARGE)
    assert r0(problem).formula is None and "No formula is sought" in r0(problem).notes[-1]
    for part in (equilibria, bifurcation):
        with pytest.raises(InputError, match=r"330 states, and the limit for .* is 300"):
            part(problem)
    with pytest.raises(InputError, match=r"I\[1\].* never ends"):
        r0(problem.variant(gamma=0))
    with pytest.raises(InputError, match="are negative"):
        r0(mixing(LARGE, lambda x, group: x.sum() - 2 * x))


def test_a_whole_array_can_be_varied():
    problem = mixing(3)
    assert scan(problem, {"u": [0, 0.5], "risk": [1, 2]}).values == approx(np.array([[3, 6], [1.5, 3]]))
    assert bifurcation(problem, parameter="u").threshold == approx(2 / 3)
    samples = global_sensitivity(problem, {"risk": (1, 2)}, draws=32).samples
    assert samples["r0"].to_numpy() == approx(3 * samples["risk"].to_numpy())
    with pytest.raises(InputError, match="overlap"):
        scan(problem, {"risk": [1, 2], "risk[1]": [1, 2]})


def test_the_instantaneous_number_of_a_lone_group_follows_its_susceptible():
    course = simulate(mixing(1))
    assert instantaneous_reproduction_number(course).values == approx(1.5 * course["S[1]"] / 100)


@pytest.mark.parametrize("ages", [pytest.param(2, marks=pytest.mark.slow), 18])
def test_a_falciparum_model_has_the_number_of_its_cycle(ages):
    """Bites on one case, times the mosquitoes' survival, times their bites. Nothing but immunity depends on age."""
    death, ill = 1 / 7665, 0.79
    acute, patent, subpatent = (1 / (1 / days + death) for days in (5, 195, 110))
    chronic = (0.6 * ill * acute / 5 + 1 - ill) * patent * (0.066 + 0.006 * subpatent / 195)
    infectious = ill * acute * (0.4 * 0.02 + 0.6 * 0.07) + chronic
    mosquitoes = 0.1 * ((20 / 1.3 - 0.1) / 0.2 - 1) / 1.3
    square = 0.3**2 * 1.25 * 0.59 * infectious * mosquitoes * (0.4 / 0.53) ** 4 / 0.13
    problem = falciparum_like(ages, 2)
    assert r0(problem) == approx(math.sqrt(square), rel=1e-7) and not r0(problem).doubtful
    assert (sensitivity(problem)["a"], sensitivity(problem)["K"]) == approx((1, 0.5))


@pytest.mark.parametrize("count", [2, LARGE])
def test_parasites_in_water_are_not_counted_among_the_people(count):
    """Tien and Earn 2010: R0 = beta N shedding / (gamma decay), for a population of 1."""
    s, i, w = stratified("s i w", Axis("village", count))
    new = beta * w * s
    common = {
        "states": {s: 0.9, i: 0.1, w: 5},
        "parameters": {beta: B, gamma: G},
        "running_cost": i.sum(),
        "horizon": 1,
    }
    flows = [Flow(s, i, new, infection=True), Flow(i, s, gamma * i)]
    assert r0(Problem(flows=flows, dynamics={w: i - 2 * w}, new_infections={w: 0}, **common)) == approx(2.5)
    dynamics = {s: gamma * i - new, i: new - gamma * i, w: i - 2 * w}
    bare = Problem(dynamics=dynamics, new_infections={i: new, w: 0}, **common)
    if count == LARGE:
        with pytest.raises(InputError, match="are people"):
            r0(bare)
    else:
        assert r0(bare) == approx(2.5)


def test_a_state_transmits_if_it_feeds_a_listed_one():
    flows = [infect(S, E, beta * V), Flow(E, I, 0.2 * E), RECOVER, Flow(None, V, M * I)]
    problem = town(*flows, new_infections={V: 0})
    assert r0(problem) == approx(SIR * STAGE)


def test_the_size_of_a_large_closed_population_has_an_index():
    """Under mass action R0 is in proportion to the population, whose susceptible part starts at 70 of 100."""
    start = sp.Symbol("start")
    problem = mixing(LARGE)
    people = {x: start for x in problem.states if x.name.startswith("S")}
    infection, *others = problem.flows
    crowded = replace(infection, rate=beta * infection.source * infection.target.sum() / LARGE / 100)
    problem = replace(
        problem,
        states={**problem.states, **people},
        parameters={**problem.parameters, start: 70},
        flows=[crowded, *others],
    )
    assert sensitivity(problem)["start"] == approx(0.7)


@pytest.mark.slow
def test_a_season_that_scales_all_transmission_leaves_a_large_r0_at_its_mean():
    """With one rate of recovery, R0 is that of the averaged model (Ma and Ma 2006)."""
    season = 1 + 0.8 * sp.cos(2 * sp.pi * t / 365)
    assert r0(mixing(LARGE, lambda x, group: season * x.sum() / LARGE)) == approx(3, rel=1e-7)


@pytest.mark.slow
def test_the_seasonal_r0_of_a_thousand_states_is_that_of_the_same_model_with_two_ages():
    rain = [0, 1, 2, 1]
    assert r0(falciparum_like(22, 5, rain)) == approx(r0(falciparum_like(2, 5, rain)), rel=1e-6)


@pytest.mark.slow
def test_twenty_thousand_states_that_all_mix():
    assert r0(mixing(6667)) == approx(3, rel=1e-9)


@pytest.mark.slow
def test_the_shipped_falciparum_model_has_the_indices_that_differences_give():
    problem = falciparum(eir=10)
    for name in ("mu_0", "tau", "r_A"):
        above, below = (r0(problem.variant(**{name: problem.parameters[name] * math.exp(x)})) for x in (1e-3, -1e-3))
        assert sensitivity(problem)[name] == approx(math.log(above / below) / 2e-3, abs=1e-5)
