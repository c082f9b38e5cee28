"""Thresholds with levels of immunity, imported cases, decisions and pulses; and the instantaneous number."""

import numpy as np
import pytest
import sympy as sp
import threshold_models as models
from pytest import approx

from ocp_malaria import InputError, Problem, Pulse, bifurcation, equilibria, load_problem, r0, sensitivity, simulate
from ocp_malaria.epidemiology.instantaneous import instantaneous_reproduction_number

PATIENT = 120  # Seconds for a formula, so that a busy machine fails no test.


def immune(protection="1/(1 + (D/half)**k)", boost="new - D/3650", k=0.476614):
    dynamics = {"S": "r*I - new", "I": "new - r*I", "D": boost}
    values = {"beta": 0.02, "r": 0.01, "k": k, "half": 2}
    return models.model({"S": 0.9, "I": 0.1, "D": 30}, values, dynamics, {"I": "new"}, new=f"beta*S*I*{protection}")


@pytest.mark.parametrize(
    "problem",
    [
        immune,
        lambda: immune(k=0.05),
        lambda: immune(k=2.2),
        lambda: immune(boost="I/1000 - D/3650"),  # Its inflow is small enough to pass for recovery.
        lambda: immune(boost="new"),  # It never wanes, yet R0 is for those who have met no infection.
        lambda: immune("exp(-sqrt(D))"),
        lambda: immune("1/(1 + (I/half)**k + D)"),
    ],
)
def test_immunity_that_only_infection_builds_leaves_r0_alone(problem):
    number = r0(problem())
    assert (number, dict(number.disease_free)) == (approx(2), approx({"S": 1, "I": 0, "D": 0}))
    assert dict(sensitivity(problem())) == approx({"beta": 1, "r": -1, "k": 0, "half": 0})


@pytest.mark.parametrize(
    ("force", "recovery", "waning"),
    [
        ("a*y", "h/(exp(h/r) - 1)", "0.005"),
        ("0.1*(1 - exp(-10*a*y))", "h/(exp(h/r) - 1)", "0.005"),
        ("0.3*a*y + 0.7*a*y/(1 + I)", "r", "h*exp(-200.5*h)/(1 - exp(-200.5*h))"),
    ],
    ids=["superinfection", "poisson-bites", "boosting"],
)
def test_a_rate_that_is_0_over_0_without_infection_has_its_limit(force, recovery, waning):
    problem = models.model(
        {"S": 0.8, "I": 0.1, "R": 0.1, "y": 0.1},
        {"a": 0.1, "b": 0.05, "r": 0.02, "mu": 0.1},
        {"S": "w*R - h*S", "I": "h*S - g*I", "R": "g*I - w*R", "y": "b*I*(1 - y) - mu*y"},
        {"I": "h*S", "y": "b*I*(1 - y)"},
        h=force, g=recovery, w=waning,
    )  # fmt: skip
    number = r0(problem, formula_seconds=PATIENT)
    assert (number, str(number.formula)) == (approx(2.5**0.5), "sqrt(a*b/(mu*r))")
    assert dict(sensitivity(problem)) == approx({"a": 0.5, "b": 0.5, "r": -0.5, "mu": -0.5})
    assert equilibria(problem).endemic[0]["I"] == approx(simulate(problem.variant(horizon=30_000), {})["I"][-1])
    assert bifurcation(problem).direction == "forward"


def test_a_power_below_1_has_a_formula_and_an_infinite_coefficient():
    assert str(r0(immune(), formula_seconds=PATIENT).formula) == "beta/r"
    result = bifurcation(immune())
    assert (result.direction, result.a, result.threshold) == ("forward", -np.inf, approx(0.01))
    assert result.to_frame()["R0"].iloc[1:].min() > 1


def test_chitnis_s_formula_holds_at_other_values_and_is_short_in_parts():
    problem = models.chitnis()
    number = r0(problem, formula_seconds=PATIENT)
    other = {p: value * (1 + 0.01 * place) for place, (p, value) in enumerate(problem.parameters.items())}
    assert float(number.formula.xreplace(other)) == approx(r0(problem.variant(**{p.name: v for p, v in other.items()})))
    parts = number.strains[0].parts
    assert [x.name for x in parts.where] == ["S_h", "S_v"] and sp.count_ops(parts.short) < 60
    assert "{S_{h}}^{*} =" in number.latex and "R_{0} =" in number.latex


def test_champagne_s_vivax():
    problem = models.imported_vivax()
    number, (found,) = r0(problem), equilibria(problem)
    assert (number, number.imports) == (approx(0.9498208), "delta at 0")
    assert "no disease-free state" in number.notes[0]
    assert (found["Il"] + found["I0"], found.stable) == (approx(0.124628, abs=1e-6), True)
    assert dict(sensitivity(problem)) == approx(dict(sensitivity(problem.variant(delta=0))))
    with pytest.raises(InputError, match="imported into Il"):
        bifurcation(problem)


@pytest.mark.parametrize(
    ("susceptible", "infected", "how"),
    [
        ("- m*S/1000", "m*S/1000", "m at 0"),
        ("- beta*S*q/100", "beta*S*q/100", "q at 0"),
        ("- q*births", "q*births", "q at 0"),
        ("- q*m*100 + m*I", "q*m*100 - m*I", "q at 0"),
        ("- 0.003*S", "0.003*S", "inflow 0.003*S into I"),
        ("- beta*S/50", "beta*S/50", "inflow S*beta/50 into I"),
        ("", "0.05", "into I"),
    ],
)
def test_imports_are_found_however_they_are_written(susceptible, infected, how):
    values = {"beta": 0.5, "births": 2, "m": 0.05, "q": 0.1}
    dynamics = {"S": f"births - 0.02*S - new {susceptible}", "I": f"new - 0.2*I + {infected}"}
    number = r0(models.model({"S": 90, "I": 1}, values, dynamics, {"I": "new"}, new="beta*S*I/100"))
    assert how in number.imports
    assert number == approx(0.5 / (0.25 if "m*I" in infected else 0.2))


def test_visitors_written_as_a_number_within_the_force_of_infection():
    new = "0.5*S*(I + 1)/(S + I)"
    assert r0(
        models.model({"S": 99, "I": 1}, {}, {"S": f"0.1*I - {new}", "I": f"{new} - 0.1*I"}, {"I": new})
    ) == approx(5)


def test_decisions_are_held_and_pulses_left_out():
    x, cover, day, most = sp.symbols("x cover day most")
    new = 0.5 * (1 - cover) * x * (1 - x)
    problem = Problem(
        states={x: 0.1},
        parameters={most: 0.8},
        decisions={cover: (0, most), day: (1, 9)},
        pulses=[Pulse(day, {x: x / 2})],
        dynamics={x: new - x / 4},
        new_infections={x: new},
        running_cost=x + cover,
        horizon=10,
    )
    assert r0(problem) == approx(2) and "cover at 0" in r0(problem).notes[0] and "Pulses" in r0(problem).notes[1]
    assert (r0(problem, {cover: 0.25}), sensitivity(problem, {cover: 0.25})["cover"]) == approx((1.5, -1 / 3))
    assert bifurcation(problem, parameter="cover").threshold == approx(0.5)
    with pytest.raises(InputError, match="outside its bounds"):
        r0(problem, {cover: 0.9})


@pytest.mark.parametrize("incidence", ["(1 - u)*beta*S*I/(S + I + R)", "(1 - u)*beta*S*I/10000"])
def test_the_instantaneous_number_of_sir_follows_the_control_and_the_susceptible(incidence):
    course = simulate(models.sir(incidence), {"u": ([10, 30], [0.4, 0.1])})
    curve = instantaneous_reproduction_number(course)
    assert curve.values == approx(2 * (1 - course["u"]) * course["S"] / 10000, rel=1e-8)


def crowded():
    """Two terms have no slope without infection: the square, and the imports that are switched off."""
    x, u, imported = sp.symbols("x u imported")
    new = (1 - u) * x * (1 - x)
    return Problem(
        states={x: 0.1},
        controls={u: (0, 1)},
        parameters={imported: 0},
        dynamics={x: new + imported * (1 - x) - x / 2 - x**2},
        new_infections={x: new},
        running_cost=x,
        horizon=1,
    )


@pytest.mark.parametrize(
    "problem",
    [
        models.ross_macdonald,
        models.saturated_treatment,
        lambda: models.reinfection().variant(beta=12),
        lambda: models.imported_vivax().variant(delta=0, lam=0.02),
        lambda: models.sir("beta*S*(1 - exp(-I/10000))"),
        crowded,
        lambda: load_problem("romero2019"),
    ],
)
def test_the_instantaneous_number_is_r0_without_infection_and_1_at_an_endemic_state(problem):
    problem = problem().variant(horizon=1)
    for state in equilibria(problem):
        start = simulate(problem.variant(**state.state))
        assert instantaneous_reproduction_number(start).values == approx(1 if state.endemic else r0(problem), rel=1e-5)
