import pickle
import random
import re

import pytest
import sympy as sp
from awkward import oddly_named

from ocp_malaria import InputError, Problem, final, integral, load_problem, pontryagin, t
from ocp_malaria.symbolic.notation import Notation

x, v, u, w, c = sp.symbols("x v u w c")
PAPERS = ["fatmawati2015", "romero2019", "montoya2020", "okosun2011", "athithan2015"]


def same(first, second):
    """Whether two formulas agree at random points, small enough for a clipped control to be free at some."""
    symbols = sorted((first - second).free_symbols, key=str)
    rng = random.Random(0)
    points = [{symbol: sp.Float(rng.uniform(0.1, 1)) for symbol in symbols} for _ in range(8)]
    return all(abs(sp.S(first).xreplace(point) - sp.S(second).xreplace(point)) < 1e-10 for point in points)


def printed(problem, conditions, letter, formulas, **short):
    """A paper's formulas in the problem's symbols, with its numbered costates."""
    names = {symbol.name: symbol for symbol in (*problem.states, *problem.controls, *problem.parameters)}
    names |= {f"{letter}{k}": costate for k, costate in enumerate(conditions.costates.values(), 1)}
    names |= {name: sp.parse_expr(text, names) for name, text in short.items()}
    return [sp.parse_expr(text, names) for text in formulas]


def clipped(value):
    return sp.Max(0, sp.Min(1, value, evaluate=False), evaluate=False)


def small(**fields):
    stated = {"states": {x: 1}, "controls": {u: (0, 1)}, "dynamics": {x: -u * x}, "horizon": 1}
    return Problem(**stated | {"running_cost": x + u**2} | fields)


def test_conditions_match_romero2019():
    problem = load_problem("romero2019")
    conditions = pontryagin(problem)
    short = {"N": "S_h + E_h + I_h + R_h", "bh": "phi*epsilon*beta_hv", "bv": "phi*epsilon*beta_vh"}
    equation_6_10 = [
        "mu_h*z1 + (u1 - 1)/N**2*(bh*I_v*(E_h + I_h + R_h)*(z2 - z1) + bv*I_h*S_v*(z5 - z6))",
        "-c1 - alpha_h*z3 + (alpha_h + mu_h)*z2 + (u1 - 1)/N**2*(bh*I_v*S_h*(z1 - z2) + bv*I_h*S_v*(z5 - z6))",
        "-c2 - ((1 - u3)*lambda_h - (delta_h + rho_h + mu_h + xi2*u2))*z3 - (delta_h + xi2*u2)*z4"
        " + (u1 - 1)/N**2*(bh*I_v*S_h*(z1 - z2) + bv*S_v*(S_h + E_h + R_h)*(z6 - z5))",
        "-omega_h*z1 + (omega_h + mu_h)*z4 + (u1 - 1)/N**2*(bh*I_v*S_h*(z1 - z2) + bv*I_h*S_v*(z5 - z6))",
        "(xi4*u4 + mu_v)*z5 + (u1 - 1)/N*bv*I_h*(z6 - z5)",
        "-c3 + (xi4*u4 + mu_v)*z6 + (u1 - 1)/N*bh*S_h*(z2 - z1)",
    ]
    equation_6_11 = [
        "(bh*I_v*S_h*(z2 - z1) + bv*I_h*S_v*(z6 - z5))/(d1*N)",
        "xi2*I_h/d2*(z3 - z4)",
        "lambda_h*I_h/d3*z3",
        "xi4*(z5*S_v + z6*I_v)/d4",
    ]
    adjoints, controls = (printed(problem, conditions, "z", each, **short) for each in (equation_6_10, equation_6_11))
    assert list(map(same, conditions.adjoints.values(), adjoints)) == [True] * 6
    assert list(map(same, conditions.controls.values(), map(clipped, controls))) == [True] * 4
    assert set(conditions.transversality.values()) == {0}


def test_conditions_match_fatmawati2015_but_for_its_misprint():
    problem = load_problem("fatmawati2015")
    conditions = pontryagin(problem)
    short = {"N": "S_H + I_Hs + I_Hr + R_H", "a": "1 - u1*p1", "b": "1 - u1*p2", "d": "epsilon_V*u2 + delta_V"}
    equation_5 = [
        "a*lambda_Hs*I_Vs/N*(l1 - l2) + delta_H*l1 + b*lambda_Hr*I_Vr/N*(l1 - l3)",
        "-1 + delta_H*l2 + (gamma_s + mu_s*u1)*(l2 - l4) + a*lambda_Vs*S_V/N*(l6 - l7)",
        "-1 + delta_H*l3 + (gamma_r + mu_r*u1)*(l3 - l4) + b*lambda_Vr*S_V/N*(l6 - l8)",
        "-alpha*l1 + (delta_H + alpha)*l4",
        "(eta + epsilon_L + delta_L)*l5 - eta*l6",
        "d*l6 + a*lambda_Vs*I_Hs/N*(l6 - l7) + b*lambda_Vr*I_Hr/N*(l6 - l8)",
        "-1 + d*l7 + a*lambda_Hs*S_H/N*(l1 - l2)",
        "-1 + d*l8 + b*lambda_Hr*S_H/N*(l1 - l3)",
    ]
    paper, derived = printed(problem, conditions, "l", equation_5, **short), list(conditions.adjoints.values())
    # The paper treats the conserved N as a constant. That shifts the four human costates alike, so compare differences.
    assert [same(derived[k] - derived[0], paper[k] - paper[0]) for k in (1, 2, 3)] == [True] * 3
    assert list(map(same, derived[4:], paper[4:])) == [True] * 4
    theorem_3 = (
        "(N*mu_s*I_Hs*(l2 - {0}) + N*mu_r*I_Hr*(l3 - {0}) + p1*lambda_Hs*I_Vs*S_H*(l2 - l1)"
        " + p1*lambda_Vs*I_Hs*S_V*(l7 - l6) + p2*lambda_Hr*I_Vr*S_H*(l3 - l1) + p2*lambda_Vr*I_Hr*S_V*(l8 - l6))/(c1*N)"
    )
    formulas = [theorem_3.format("l4"), theorem_3.format("1"), "epsilon_V*(l6*S_V + l7*I_Vs + l8*I_Vr)/c2"]
    corrected, misprinted, second = map(clipped, printed(problem, conditions, "l", formulas, **short))
    assert same(conditions.controls["u1"], corrected)
    assert not same(conditions.controls["u1"], misprinted)
    assert same(conditions.controls["u2"], second)


@pytest.mark.parametrize("name", PAPERS)
def test_tidied_conditions_are_derivatives_of_the_hamiltonian(name):
    conditions = pontryagin(load_problem(name))
    assert all(same(rate, -conditions.hamiltonian.diff(state)) for state, rate in conditions.adjoints.items())
    assert all(same(slope, conditions.hamiltonian.diff(control)) for control, slope in conditions.gradients.items())


@pytest.mark.parametrize("name", PAPERS)
def test_text_reads_back_as_the_same_formula(name):
    problem = load_problem(name)
    conditions = pontryagin(problem)
    notation = Notation(problem.parameters, problem.controls, problem.states)
    for formula in (conditions.hamiltonian, *conditions.adjoints.values()):
        text = re.sub(r"\blambda\b", "lambda_", notation.text(formula))
        names = {re.sub(r"^lambda$", "lambda_", symbol.name): symbol for symbol in formula.free_symbols}
        assert same(sp.parse_expr(text, names), formula)


def test_coupled_controls_are_named_unless_one_is_held():
    problem = load_problem("okosun2011")
    assert sp.Symbol("u2") in pontryagin(problem).controls["rho"].free_symbols
    assert "minimised together" in str(pontryagin(problem))
    alone = pontryagin(problem.variant(strategy="resistance"))
    assert dict(alone.controls) == dict.fromkeys(problem.controls, 0)  # With nobody treated, rho acts on nobody.
    assert "held by the strategy" in str(alone) and "minimised together" not in str(alone)


def test_shortest_time_is_bang_bang_with_a_vanishing_hamiltonian():
    ends = [sp.Eq(final(x), 1), sp.Eq(final(v), 0)]
    conditions = pontryagin(
        small(
            states={x: 0, v: 0}, controls={u: (-1, 1)}, dynamics={x: v, v: u}, running_cost=1, horizon=(0.1, 10),
            constraints=ends,
        )
    )  # fmt: skip
    first, second = conditions.costates.values()
    assert conditions.gradients[u] == second
    assert [conditions.controls[u].subs(second, sign) for sign in (1, -1)] == [-1, 1]
    assert conditions.final_time == 1 + first * v + second * u
    assert list(conditions.transversality.values()) == [conditions.multipliers[end] for end in ends]


def test_constraints_add_their_multipliers_with_the_textbook_signs():
    floor, budget = x >= 0.5, integral(u) <= 0.2
    conditions = pontryagin(small(constraints=[floor, budget], final_cost=3 * x**2))
    costate, eta, nu = conditions.costates[x], conditions.multipliers[floor], conditions.multipliers[budget]
    assert same(conditions.adjoints[x], -1 + eta + u * costate)
    assert same(conditions.controls[u], clipped((costate * x - nu) / 2))
    assert conditions.transversality[x] == 6 * x


@pytest.mark.parametrize(
    "cost", [u**2, u**3, u**1.5, (2 + sp.sin(t)) * u**2, -(u**2), u, c * u**2 + u], ids=lambda cost: str(cost)
)
def test_a_closed_form_minimises_the_hamiltonian(cost):
    conditions = pontryagin(small(running_cost=x + cost, parameters={c: 0}))
    for costate in (-2, -0.4, 0.3, 1.2, 9):
        point = {conditions.costates[x]: costate, x: 1, t: 1, c: 0}
        height = sp.lambdify(u, conditions.hamiltonian.subs(point))
        assert height(float(conditions.controls[u].subs(point))) <= min(height(k / 200) for k in range(201)) + 1e-12


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"dynamics": {x: -x * u / (1 + u)}}, "implicit"),
        ({"running_cost": x + sp.Abs(u - 0.5)}, "corners"),
        ({"running_cost": x + sp.Heaviside(u - 0.5)}, "corners"),
        ({"running_cost": x, "dynamics": {x: -x}}, "no effect"),
        ({"running_cost": x, "controls": {u: (None, None)}}, "singular"),
        ({"plan": 0.25}, "each period"),
    ],
)
def test_no_formula_is_given_where_there_is_none(fields, words):
    conditions = pontryagin(small(**fields))
    assert conditions.controls[u] is None
    assert words in " ".join(str(conditions).split())


def test_a_seasonal_switch_leaves_the_control_smooth():
    conditions = pontryagin(small(dynamics={x: sp.Piecewise((-u * x, t < 0.5), (0, True))}))
    assert [float(conditions.controls[u].subs({conditions.costates[x]: 1, x: 1, t: when})) for when in (0, 1)] == [
        0.5,
        0,
    ]


def test_spending_in_both_the_cost_and_a_budget_is_written_once():
    spending = c * u * x
    conditions = pontryagin(small(parameters={c: 2}, running_cost=spending, constraints=[integral(spending) <= 1]))
    [price], costate = conditions.multipliers.values(), conditions.costates["x"]
    assert same(conditions.adjoints["x"], -(1 + price) * c * u + costate * u)
    assert conditions.adjoints["x"].count(c) == conditions.gradients["u"].count(c) == 1


def test_a_name_is_not_taken_for_a_problem():
    with pytest.raises(InputError, match="load_problem"):
        pontryagin("romero2019")


def test_new_symbols_keep_clear_of_the_problems_own():
    problem = oddly_named()
    conditions = pontryagin(problem)
    assert {*conditions.costates.values()}.isdisjoint({*problem.parameters, *problem.states})
    assert "\n  H = " not in str(conditions) and "\n  N = " not in str(conditions)
    assert str(pickle.loads(pickle.dumps(conditions))) == str(conditions)
