"""Equations and conditions that are printed once, with indices, named terms and delays."""

import itertools
import json
import pickle
import re

import casadi
import numpy as np
import pytest
import sympy as sp
from click.testing import CliRunner
from typesetting import article, faults

from benchmarks.models.age_patch import problem as age_patch
from ocp_malaria import Axis, Flow, Problem, Pulse, delay, integral, named, pontryagin, slope, solve, stratified, t
from ocp_malaria.cli import main
from ocp_malaria.model.rewriting import written_problem
from ocp_malaria.reporting.balances import balance_sections, balances
from ocp_malaria.reporting.latex import latex_document
from ocp_malaria.reporting.model import problem_document
from ocp_malaria.reporting.page import report_files
from ocp_malaria.symbolic.notation import Equation
from ocp_malaria.symbolic.printers import Summed

age, patch = Axis("age", ["child", "teen", "adult"]), Axis("patch", ["coast", "town"])
(S, I), C = stratified("S I", age, patch), stratified("C", age, age)
(u, y), (g, r) = stratified("u y", patch), stratified("g r", age)
x, v, b, tau = sp.symbols("x v b tau")
TRAVEL = np.array([[0.7, 0.3], [0.1, 0.9]])
AXES = {"i": age, "j": patch}
N = named("N", (S + I).sum(age))
FORCES = {
    "sum": named("f", b * (1 - u) * I.sum(age) / N + y.sum() * x),
    "pick": named("f", b * I["child"] * y["town"] * u + I["adult", "coast"] * x),
    "subset": named("f", (r * I)[["teen", "adult"]].sum(age) * u / N),
    "matrix": named("f", b * (TRAVEL @ (u * y / N)) * sp.exp(-I)),
    "next": named("f", (1 + I * u).next(age) * (r + S).previous(age)),
    "square": named("f", u * (C @ (I / N))),
}
pytestmark = pytest.mark.filterwarnings("ignore::ocp_malaria.errors.ModelWarning")


def model(force, **fields):
    stated = {
        "states": {S: 9, I: 1, y: 1, x: 1},
        "controls": {u: (0, 1)},
        "parameters": {b: 0.3, g: [0.1, 0.2, 0.3], r: [0.4, 0.5, 0.6], C: np.arange(1, 10).reshape(3, 3) / 10},
        "flows": [
            Flow(S, I, force * S),
            Flow(I[["child", "teen"]], None, (r * I)[["child", "teen"]]),
            Flow(I["adult"], S["child"], b * I["adult"]),
            *(Flow(each, each.next(age), g * each) for each in (S, I)),
        ],
        "dynamics": {y: I.sum(age) / N - u * y, x: I.sum() - x * y["coast"]},
        "running_cost": (force * S).sum() + (u**2).sum(),
        "horizon": 1,
    }
    return Problem(**stated | fields)


def text(passage):
    return " ".join(str(passage).split())


def equations(problem):
    document = problem_document(problem, pontryagin(problem))
    return [block for section in document.sections for block in section.blocks if isinstance(block, Equation)]


def read(value, at, known):
    """Evaluate a printed formula as its reader would. `at` gives the position of each index."""

    def label(index):
        if not (found := re.fullmatch(r"([ij]'*)([-+]\d)?", index)):
            return index
        return AXES[index[0]].labels[at[found[1]] + int(found[2] or 0)]

    def allows(condition):
        index, sign, labels = re.fullmatch(r"(\S+) (=|!=|in|not in) \{?(.*?)\}?", condition).groups()
        return (label(index) in labels.split(", ")) == (sign in ("=", "in"))

    if isinstance(value, Summed):
        ranges = re.findall(r"[ij]'*(?: (?:!?=|(?:not )?in) (?:\{.*?\}|\w+))?", str(value.args[1]))
        letters = [each.split()[0] for each in ranges]
        body = sp.Mul(value.args[0], *(sp.Symbol(f"1[{each}]") for each in ranges if " " in each))
        places = itertools.product(*(range(len(AXES[each[0]])) for each in letters))
        return sum(read(body, at | dict(zip(letters, each)), known) for each in places)
    if value.is_Symbol:
        stem, inside, prime = re.fullmatch(r"([^\[]*)(?:\[(.*)\])?(.*)", value.name).groups("")
        return (
            float(allows(inside))
            if stem == "1"
            else known(stem + prime, [label(each) for each in inside.split(",") if each])
        )
    if any(each.is_Symbol and each.name[:2] == "1[" and not read(each, at, known) for each in sp.Mul.make_args(value)):
        return 0.0
    return float(value.func(*(read(each, at, known) for each in value.args)) if value.args else value)


@pytest.mark.parametrize("kind", FORCES)
def test_printed_equations_agree_with_casadis_gradient_of_the_hamiltonian(kind):
    problem = written_problem(stated := model(FORCES[kind], plan=0.5))
    rng, unknowns = np.random.default_rng(0), [*problem.states, *problem.controls]
    point, costates = rng.uniform(0.2, 1, len(unknowns)), rng.normal(size=len(problem.states))
    z = casadi.SX.sym("z", len(unknowns))
    function = sp.lambdify(
        [unknowns, list(problem.parameters)], [problem.running_cost, *problem.dynamics.values()], [{"exp": casadi.exp}]
    )
    parts = casadi.vertcat(*function(casadi.vertsplit(z), list(problem.parameters.values())))
    hamiltonian = casadi.dot(parts, casadi.DM([1, *costates]))
    results = casadi.Function("H", [z], [hamiltonian, parts[1:], casadi.gradient(hamiltonian, z)])(point)
    height, rates, gradient = (each.full().ravel() for each in results)

    numbers = {str(each): value for each, value in (*zip(unknowns, point), *problem.parameters.items())}
    numbers |= {f"lambda_{each}": value for each, value in zip(problem.states, costates)}
    numbers |= {f"M[{j},{k}]": TRAVEL[patch.place_of(j), patch.place_of(k)] for j in patch.labels for k in patch.labels}
    printed = {re.sub(r"\[.*\]", "", each.left.name): each for each in equations(stated)}

    def known(stem, labels):
        if (name := stem + f"[{','.join(labels)}]" * bool(labels)) not in numbers:
            letters = re.findall(r"(?<=[\[,])[ij]'*", printed[stem].left.name)
            at = {letter: AXES[letter[0]].place_of(label) for letter, label in zip(letters, labels)}
            numbers[name] = read(printed[stem].right, at, known)
        return numbers[name]

    def cells(pattern, symbols):
        return [known(pattern.format(stem), labels) for stem, *labels in (re.findall(r"\w+", str(s)) for s in symbols)]

    assert known("H", []) == pytest.approx(height[0], rel=1e-12)
    assert cells("{}'", problem.states) == pytest.approx(rates, rel=1e-10)
    assert cells("lambda_{}'", problem.states) == pytest.approx(-gradient[: len(rates)], rel=1e-10)
    assert cells("dH/d{}", problem.controls) == pytest.approx(gradient[len(rates) :], rel=1e-10)


def test_the_attributes_are_by_cell_and_survive_pickling():
    conditions = pickle.loads(pickle.dumps(pontryagin(model(FORCES["sum"]))))
    cell, rng = I["teen", "town"], np.random.default_rng(0)
    point = {each: rng.uniform(0.2, 1) for each in conditions.hamiltonian.free_symbols}
    assert len(conditions.adjoints) == 15 and list(map(str, conditions.controls)) == ["u[coast]", "u[town]"]
    assert conditions.adjoints[cell].xreplace(point) == pytest.approx(
        -conditions.hamiltonian.diff(cell).xreplace(point)
    )
    assert "lambda_S[i,j]'" in str(conditions)


def test_a_control_that_acts_through_other_strata_gets_no_closed_form():
    assert "implicit" in text(pontryagin(model(b * u, running_cost=x + u.sum() ** 2)))
    assert "u[j]* = max(0, min(u_max[j], " in text(pontryagin(model(b * u, controls={u: (0, [0.5, 1])})))


def test_a_named_term_stays_named_without_axes():
    force = named("force", b * (1 - v) * x / (1 + x))
    fields = {"states": {x: 1}, "controls": {v: (0, 1)}, "parameters": {b: 2}, "horizon": 1}
    conditions = pontryagin(Problem(dynamics={x: force * x}, running_cost=force + v**2, **fields))
    assert "H = force + v**2 + lambda_x*force*x" in str(conditions)
    assert sp.simplify(conditions.adjoints[x] + conditions.hamiltonian.diff(x)) == 0
    assert conditions.hamiltonian.free_symbols == {b, v, x, conditions.costates[x]}


def test_delays_give_the_advanced_terms_of_gollmann_kern_and_maurer():
    """Their first example, in Section 6: the costate's rate, and the control that minimises."""
    fields = {"states": {x: 1}, "controls": {v: (None, None)}, "running_cost": x**2 + v**2, "horizon": 3}
    printed = list(map(str, equations(Problem(dynamics={x: delay(x, 1) * delay(v, 2)}, **fields))))
    assert "x' = v(t - 2)*x(t - 1)" in printed
    assert "lambda_x' = -2*x - 1[0, t_f - 1](t)*lambda_x(t + 1)*v(t - 1)" in printed
    assert "v* = -1[0, t_f - 2](t)*lambda_x(t + 2)*x(t + 1)/2" in printed


def test_a_delay_in_stages_is_a_chain_with_costates_of_its_own():
    fields = {"states": {x: 1}, "controls": {v: (0, 1)}, "parameters": {tau: 2}, "running_cost": x + v**2, "horizon": 3}
    problem = Problem(dynamics={x: -delay(v * x, tau, stages=3)}, **fields)
    printed, conditions = list(map(str, equations(problem))), pontryagin(problem)
    assert "x' = -z[3]" in printed and "z[i]' = 3*(1[i = 1]*v*x + 1[i != 1]*z[i-1] - z[i])/tau" in printed
    first, second = conditions.costates["z[1]"], conditions.costates["z[2]"]
    assert sp.simplify(conditions.adjoints["z[1]"] - 3 * (first - second) / tau) == 0
    assert sp.simplify(conditions.gradients[v] - 2 * v - 3 * first * x / tau) == 0


def test_pulses_and_constraints_on_arrays_are_stated_once():
    share = stratified("q", patch)
    pulse = Pulse(0.5, {I: (1 - share) * I}, cost=(share * N).sum())
    limits = [I.sum(age) <= 5, integral(u) <= 0.3]
    problem = model(b * u, decisions={share: (0, 1)}, pulses=[pulse], constraints=limits)
    printed = text(pontryagin(problem))
    assert "lambda_I[i,j](0.5-) = q[j] + lambda_I[i,j](0.5+) - lambda_I[i,j](0.5+)*q[j]" in printed
    assert "eta_1[j]" in printed and "nu_1[j]" in printed and "eta_2" not in printed


def test_an_array_with_a_slope_is_stated_by_cell():
    problem = Problem(
        states={y: 1}, controls={u: (0, 1)}, dynamics={y: -u * y}, running_cost=(y + slope(u) ** 2).sum(), horizon=1
    )
    assert "lambda_u[town]' = eta_3 - eta_4 + lambda_y[town]*y[town]" in str(pontryagin(problem))


def test_balances_come_from_the_stated_flows():
    problem = model(FORCES["sum"])
    (section,) = balance_sections(problem, balances(problem))
    assert str(section.blocks[1]) == "(sum_i(S[i,j] + I[i,j]))' = -sum_i(1[i != adult]*r[i]*I[i,j])"


def test_the_text_does_not_grow_with_the_number_of_strata():
    def shown(count):
        z, w = stratified("z w", Axis("place", count))
        problem = Problem(
            states={z: 1}, controls={w: (0, 1)}, dynamics={z: z.sum() - w * z}, running_cost=(z + w**2).sum(), horizon=1
        )
        return list(map(str, equations(problem)))

    assert shown(400) == shown(2)


@pytest.mark.slow
def test_values_and_strategies_are_chosen_by_array_or_by_stratum(tmp_path):
    (tmp_path / "m.py").write_text("from benchmarks.models.age_patch import problem")
    options = ["--set", "Lambda_v=7", "--set", "g[child]=0.01", "--strategy", "u_n", "--json"]
    data = json.loads(CliRunner().invoke(main, ["show", str(tmp_path / "m.py"), *options]).stdout)
    assert [data["parameters"][name] for name in ("Lambda_v[east]", "Lambda_v[west]", "g[child]")] == [7, 7, 0.01]
    assert (data["controls"]["u_n[west]"], data["controls"]["u_t[west]"]) == ([0, 0.9], [0, 0])
    assert len(data["pontryagin"]["adjoints"]) == 34


@pytest.mark.slow
def test_labels_stay_text_in_pages_and_in_latex(tmp_path):
    odd = Axis(r"50% <b>$\input", [r"\bad{", "<i>&", "a_b"])
    z, w = stratified("z w", odd)
    rates = {z: z["<i>&"] * np.array([1, 2, 3]) - w * delay(z.next(), 0.5) + t}
    problem = Problem(states={z: 1}, controls={w: (0, 1)}, dynamics=rates, running_cost=(z + w**2).sum(), horizon=1)
    document = problem_document(problem, pontryagin(problem))
    assert not re.search("<b>|<i>", report_files(document, "")["report.html"])
    assert faults(tmp_path, latex_document(document)) == []


@pytest.mark.slow
@pytest.mark.parametrize(("options", "parts"), [("", []), ("twocolumn", ["model"])])
def test_the_optimality_system_of_34_states_fits_two_pages(tmp_path, options, parts):
    files = report_files(problem_document(age_patch, pontryagin(age_patch)), "")
    body = "".join(files[f"equations/{name}.tex"] for name in (*parts, "pontryagin-conditions"))
    source = article(body, f"a4paper,{options}").replace(
        r"\begin{document}", r"\usepackage[margin=25mm]{geometry}\begin{document}"
    )
    assert faults(tmp_path, source) == []
    assert re.findall(r"\[(\d+)\b", (tmp_path / "paper.log").read_text().rpartition("paper.aux")[0])[-1] == "2"


@pytest.mark.slow
def test_flows_and_axes_give_the_optimum_of_the_model_written_cell_by_cell():
    """The value is that of the same 34 equations, each stated by hand in `dynamics`."""
    solution = solve(age_patch.variant(plan="quarterly"))
    assert solution.verified and solution.objective == pytest.approx(38717.045618, rel=1e-6)
