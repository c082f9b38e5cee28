"""First models as a hurried student writes them: each slip is named with its cure, and clean models pass in silence."""

import dataclasses
import json
import re
import runpy
import warnings

import pytest
import sympy as sp
from click.testing import CliRunner

from ocp_malaria import InputError, ModelWarning, load_problem, load_solution, solve
from ocp_malaria.cli import main
from ocp_malaria.model.cautions import cautions
from ocp_malaria.model.loading import builtin_names

SIR = """from sympy import *
from ocp_malaria import *
S, I, R, u, beta, gamma, w = symbols("S I R u beta gamma w")
infection = (1 - u) * beta * S * I / (S + I + R)
problem = Problem(
    states={S: 9900, I: 100, R: 0},
    controls={u: (0, 0.8)},
    parameters={beta: 0.5, gamma: 0.25, w: 500},
    dynamics={S: -infection, I: infection - gamma * I, R: gamma * I},
    running_cost=I + w * u**2,
    horizon=100,
)
"""
MALARIA = """import sympy as sp
from ocp_malaria import *
Sh, Ih, Rh, Sv, Iv, nets, drug = sp.symbols("Sh Ih Rh Sv Iv nets drug")
b, r, eff, mu, mv = sp.symbols("b r eff mu mv")
N = Sh + Ih + Rh
human = (1 - eff * nets) * b * Iv * Sh / N
vector = (1 - eff * nets) * b * Ih * Sv / N
dIh = human - (r + drug) * Ih - mu * Ih
problem = Problem(
    states={Sh: 900, Ih: 100, Rh: 0, Sv: 4000, Iv: 50},
    controls={nets: (0, 1), drug: (0, 0.1)},
    parameters={b: 0.1, r: 0.02, eff: 0.8, mu: 1 / (70 * 365), mv: 0.1},
    dynamics={Sh: mu * N - human - mu * Sh, Ih: dIh, Rh: (r + drug) * Ih - mu * Rh,
              Sv: 400 - vector - mv * Sv, Iv: vector - mv * Iv},
    running_cost=Ih + 50 * nets**2 + 900 * drug**2,
    new_infections={Ih: human, Iv: vector},
    outcomes={"infections": human},
    horizon=365,
)
"""
SIS = """from sympy import *
from ocp_malaria import *
S, I, u, beta, gamma, c, N = symbols("S I u beta gamma c N")
problem = Problem(
    states={S: 990, I: 10}, controls={u: (0, 0.8)}, parameters={beta: 0.4, gamma: 0.1, c: 50, N: 1000},
    dynamics={S: -(1 - u) * beta * S * I / N + gamma * I, I: (1 - u) * beta * S * I / N - gamma * I},
    running_cost=I + c * u**2, horizon=100,
)
"""
ROSS = """from sympy import *
from ocp_malaria import *
x, y, u, a, r, mu = symbols("x y u a r mu")
problem = Problem(
    states={x: 0.1, y: 0.05}, controls={u: (0, 0.8)}, parameters={a: 0.1, r: 0.02, mu: 0.1},
    dynamics={x: (1 - u) * a * y * (1 - x) - r * x, y: (1 - u) * a * x * (1 - y) - mu * y},
    running_cost=x + u**2, horizon=365,
)
"""
WORDS = """from sympy import symbols
from ocp_malaria import Problem
well, latent, sick, clean, biting, nets, k, q, r, mu = symbols("well latent sick clean biting nets k q r mu")
people = well + latent + sick
force = (1 - nets)**2 * k * biting / people
problem = Problem(
    states={well: 9000, latent: 100, sick: 900, clean: 30000, biting: 500}, controls={nets: (0, 0.8)},
    parameters={k: 0.03, q: 0.09, r: 0.01, mu: 0.1},
    dynamics={well: -force * well + r * sick, latent: force * well - latent / 12, sick: latent / 12 - r * sick,
              clean: 3000 - q * sick / people * clean - mu * clean, biting: q * sick / people * clean - mu * biting},
    running_cost=sick + 30 * nets**2, horizon=200,
)
"""
COUNTS = """from sympy import symbols
from ocp_malaria import Problem
X, Z, u, H, r, g = symbols("X Z u H r g")
problem = Problem(
    states={X: 150, Z: 400}, controls={u: (0, 0.7)}, parameters={H: 1000, r: 0.01, g: 0.1},
    dynamics={X: (1 - u) * Z * (H - X) / H / 40 - r * X, Z: X / H * (10000 - Z) / 20 - g * Z},
    running_cost=X + 200 * u**2, horizon=365,
)
"""


def changed(text, *pairs):
    for old, new in zip(pairs[::2], pairs[1::2]):
        assert old in text
        text = text.replace(old, new)
    return text


def with_field(text, field):
    return changed(text, "horizon=", field + ", horizon=")


SLIPS = {
    "bounds allow u = 80, where the factor 1 - u .* 0.8": changed(SIR, "0.8", "80"),
    "bounds allow u = 80, where the factor 0.5 - 0.5": changed(SIR, "0.8", "80", "* beta", "* 0.5", "beta: 0.5,", ""),
    "bounds allow a large u": changed(ROSS, "0.8", "None"),
    "bounds allow nets = 100": changed(MALARIA, "(0, 1)", "(0, 100)"),
    "nets = 1, drug = 0.1, .* their sum": changed(MALARIA, "eff * nets", "nets - drug", "eff: 0.8,", ""),
    "nets = 1, where the factor .*with eff = 80": changed(MALARIA, "0.8", "80"),
    "bounds allow s = 90": with_field(
        ROSS, "decisions={(s := Symbol('s')): (0, 90)}, pulses=[Pulse(30, {x: (1 - s) * x}, s)]"
    ),
    "1 - x is below 0, as x = 10": changed(ROSS, "x: 0.1", "x: 10"),
    r"line 8: \^ in 3 \* 10 \^ 3 .* write \*\*": changed(SIR, "500", "3 * 10^3"),
    r"line 6: \^ in": changed(SIR, "9900", "10^4 - 100 + 200"),
    "line 8: the key beta is written twice": changed(SIR, "w: 500", "w: 500, beta: 0.3"),
    "the key 'cases' is written twice": with_field(SIR, "outcomes={'cases': infection, \"cases\": I}"),
    "control u acts on nothing": changed(SIR, "(1 - u) * ", ""),
    "control drug acts on nothing": with_field(
        changed(MALARIA, "(r + drug)", "r"), "constraints=[integral(nets + drug * Ih) <= 90]"
    ),
    "control u changes only R": changed(
        SIR, "(1 - u) * ", "", "(S + I + R)", "10000", "R: gamma * I", "R: gamma * I + u * S"
    ),
    "nothing uses the parameter w;": changed(SIR, "w * u", "500 * u"),
    "cost has no state in it": changed(SIR, "I + w", "w"),
    "no infection at the start: I will": changed(SIR, "I: 100", "I: 0"),
    "no infection at the start: Ih, Iv": changed(MALARIA, "Ih: 100", "Ih: 0", "Iv: 50", "Iv: 0"),
    "no infection at the start: x, y": changed(ROSS, "x: 0.1, y: 0.05", "x: 0, y: 0"),
    "start: Y will stay at 0": re.sub(r"\bI\b", "Y", changed(SIR, "I: 100", "I: 0")),
    ": Y will stay at 0": re.sub(r"\bI\b", "Y", changed(SIR, "I: 100", "I: 0", "beta", "b")),
    "bounds allow u = 90": re.sub(r"\bI\b", "Y", changed(SIR, "0.8", "90", "beta", "b")),
    "horizon=13140 and start_date='2014-01-01'": changed(SIR, "=100", "=(2014, 2050)"),
    "365 years long": changed(SIR, "=100", "=365, time_unit='year'"),
    "2030 years long.*start_date": changed(SIR, "=100", "=2030, time_unit='year'"),
    "stops as soon as it can.*horizon=100": changed(SIR, "=100", "=(0, 100)"),
    "I is left at a rate of 26.* divide yearly rates by 365": changed(SIR, "0.5", "52", "0.25", "26"),
    "I is left at a rate of 2 per day": changed(SIR, "0.5", "4", "0.25", "2"),
    "y is left at a rate of 36.4": changed(ROSS, "a: 0.1, r: 0.02, mu: 0.1", "a: 36, r: 2, mu: 36.4"),
    "Ih is left at a rate of 5.2": changed(MALARIA, "(70 * 365)", "70 * 365"),
    "mu = 1/70 looks like a death rate per year": changed(MALARIA, "(70 * 365)", "70"),
    "label of r says per year": with_field(changed(MALARIA, "0.02", "1.8"), "labels={r: ('Recovery', '1/year')}"),
    "little can change in a horizon of 2 years": changed(ROSS, "=365", "=2, time_unit='year'"),
    "doubles every .* divide new infections by the population": changed(SIR, " / (S + I + R)", ""),
    "E in the equations is SymPy's own number 2.718": changed(SIR, "I + w", "E + I + w"),
    "pi in the equations is SymPy's own": changed(SIR, "S: -infection", "S: pi - infection"),
    "line 9: -mu . Ih stands alone": changed(MALARIA, " * Ih - mu * Ih\n", " * Ih\n- mu * Ih\n"),
    "divides by S alone": changed(SIR, "(S + I + R)", "S + I + R"),
    "variable beta holds the symbol named 'gamma'": changed(SIR, "u beta gamma", "u gamma beta"),
    "Sh starts at -99": changed(MALARIA, "Sh: 900", "Sh: 1 - 100"),
    "rate gamma is -0.25": changed(SIR, "0.25", "-0.25"),
    r"outflow -Sh\*mu in the rate of Rh": changed(MALARIA, "mu * Rh", "mu * Sh"),
    r"outflow -I\*gamma in the rate of R": changed(SIR, "R: gamma", "R: -gamma"),
    "outflow -drug in the rate of Ih": changed(MALARIA, "human - (r + drug) * Ih", "human - r * Ih - drug"),
    "Sh does not gain that": changed(MALARIA, "{Ih: human,", "{Sh: human,"),
    "Ih does not gain that": changed(MALARIA, "{Ih: human,", "{Ih: Ih,"),
    "new_infections has drug for Iv": changed(MALARIA, "Iv: vector}", "Iv: (1 - drug) * vector}"),
    "outcome 'infections' is Ih": changed(MALARIA, '"infections": human', '"infections": Ih'),
    "factor 1 - u is negative": changed(
        SIR, "0.8", "80", "(1 - u) * ", "", "I: infection", "I: infection - u * infection"
    ),
    "drug empties Ih at a rate of 60": changed(MALARIA, "(0, 0.1)", "(0, 60)"),
    "1 // 4 is 0": changed(SIR, "0.25", "1 // 4"),
    "line 7: human is defined again": changed(MALARIA, "vector", "human"),
    "nets acts on nothing: it is multiplied by a parameter that is 0": changed(MALARIA, "0.8", "0"),
    "E in the equations": with_field(SIR, "constraints=[E + I <= 1000]"),
    "horizon 2030 is a length": changed(SIR, "=100", "=2030"),
    r"repeats every 1 days; .* cos\(2\*pi\*t/365\)": changed(SIR, "* beta", "* beta * (1 + cos(2 * pi * t))"),
    "repeats every 2293 days": changed(SIR, "* beta", "* beta * (1 + sin(t / 365))"),
    "discounts by 3% a day": changed(SIR, "I + w * u**2", "exp(-0.03 * t) * (I + w * u**2)"),
    "rewards effort": changed(SIR, "I + w", "I - w"),
    "rewards infection": changed(SIR, "I + w", "-I + w"),
    "no infection at the start: I will stay at 0 whatever": changed(SIS, "I: 10", "I: 0"),
    "u costs something and only adds to I": changed(SIR, "(1 - u)", "u"),
    "drug costs something and only adds to Ih": changed(MALARIA, "r + drug", "r - drug"),
    "with nets at 0 nobody passes": changed(MALARIA, "(1 - eff * nets)", "1 - eff * nets"),
    "drug is in no cost and no constraint": changed(MALARIA, "drug**2", "nets**2"),
    "charges for the susceptible": changed(MALARIA, "=Ih + 50", "=Sh + 50"),
    "with c at 0 the cost has no state": changed(SIS, "I + c * u**2", "c * I + u**2", "c: 50", "c: 0"),
    "not the next value": changed(SIS, "S: -", "S: S - ", "I: (1", "I: I + (1"),
    "S does not lose the new infections that enter I;": changed(SIR, "S: -infection", "S: infection"),
    "S does not lose": changed(SIS, "S: -", "I: -", "I: (1", "S: (1"),
    "leave S or those that enter I, but not both": changed(SIS, "S: -(1 - u) * ", "S: -"),
    "population N is 1000, but S . I starts at 1;": changed(SIS, "S: 990, I: 10", "S: 0.99, I: 0.01"),
    "Iv passes the infection on.* Iv: 0": changed(MALARIA, ", Iv: vector}", "}").replace(
        "Iv: vector -", "Iv: Ih / 9 -"
    ),
    "sets I to -I/2.* write I: I/2": with_field(SIS, "pulses=[Pulse(20, {I: -I / 2, S: S + I / 2})]"),
    r"sets S to I/2.* write S: I/2 \+ S": with_field(SIS, "pulses=[Pulse(20, {I: I / 2, S: I / 2})]"),
    "risk to one of Sh": changed(MALARIA, '"infections": human', '"infections": human / Sh'),
    r"u \*\* 1 / 2 is u / 2": changed(SIR, "w * u**2", "w * u**2 + u**1/2"),
    "Ih is added twice": changed(MALARIA, "Sh + Ih + Rh", "Sh + Ih + Ih"),
    "leaves problem as it was": SIR + "problem.variant(beta=0.9)\n",
    "c = 50 empties S in .* 1/50": changed(SIS, "+ gamma * I", "+ gamma * I - c * S"),
    "mosquito stays in Iv for 304 days": changed(MALARIA, "=365", "=12, time_unit='month'"),
    "horizon is 10 days; if it counts years": changed(MALARIA, "=365", "=2030 - 2020"),
    "repeats every 6.37 days": changed(SIR, "* beta", "* beta * (1 + sin(360 * t / 365))"),
    "is a constant, as it has no time": changed(SIR, "* beta", "* beta * (1 + cos(2 * pi * w / 365))"),
    "season .* goes below 0": changed(SIR, "* beta", "* beta * (1 + 2 * cos(2 * pi * t / 100))"),
    "t > 2020 is about a time beyond": changed(SIR, "* beta", "* Piecewise((beta / 2, t > 2020), (beta, True))"),
    r"for a budget write integral\(u\) <= 30": with_field(SIR, "constraints=[u <= 30]"),
    "biting is left at a rate of 36": changed(WORDS, "mu: 0.1", "mu: 36"),
    "no infection at the start: latent, sick, biting": changed(WORDS, "100, sick: 900", "0, sick: 0", "500", "0"),
    "bounds allow nets = 80": changed(WORDS, "0.8", "80"),
    "one case infects 2.. a day; divide": changed(WORDS, "biting / people", "biting"),
    "Z is left at a rate of 40": changed(COUNTS, "g: 0.1", "g: 40"),
    "H - X is below 0, as H = 1000, X = 1500": changed(COUNTS, "X: 150", "X: 1500"),
    "nobody catches the infection from Iv": changed(MALARIA, "b * Iv * Sh", "b * Ih * Sh"),
    r"but Iv does not; its rate needs - mv\*Iv": changed(MALARIA, "- mv * Iv", "+ mv * Iv"),
    "die at the rate mv, but Iv": changed(MALARIA, " - mv * Iv", ""),
    "outflow -mv in the rate of Iv": changed(MALARIA, "- mv * Iv", "- mv"),
    "in the rate of Sh has no Sh": changed(MALARIA, "Iv * Sh / N", "Iv / N"),
    "b is 10, but its label makes it a share": with_field(changed(MALARIA, "b: 0.1", "b: 10"), "labels={b: 'Chance'}"),
    r"w \* u \* 2 doubles": changed(SIR, "u**2", "u*2"),
    r"rates\[S\] is written twice": SIR + "rates = {}\nrates[S] = -infection\nrates[S] = infection\n",
    "horizon=36 and start_date": changed(SIR, "=100", "=(2014, 2050), time_unit='yr'"),
    "at the start: latent, sick, Iv": changed(WORDS, "100, sick: 900", "0, sick: 0", "500", "0", "biting", "Iv"),
    "2050 - 2014 is 36 days": changed(SIR, "=100", "=2050 - 2014"),
}
CLEAN = {
    "sir": SIR,
    "malaria": MALARIA,
    "ross": ROSS,
    "sis": SIS,
    "words": WORDS,
    "counts": COUNTS,
    "imports in the force": changed(
        MALARIA,
        "- human -",
        "+ -force * Sh -",
        "human = (1 - eff * nets) * b * Iv * Sh / N",
        "force = (1 - eff * nets) * b * Iv / N + 1e-5\nhuman = force * Sh",
    ),
    "predators": changed(
        COUNTS,
        "(1 - u) * Z * (H - X) / H / 40 - r * X",
        "r * X - X * Z / H - u * X",
        "X / H * (10000 - Z) / 20",
        "X * Z / H",
        "g: 0.1",
        "g: 40",
    ),
    "all mosquitoes as a state": changed(MALARIA, "Ih * Sv", "Ih * (Sv - Iv)", "400 - vector", "400"),
    "ross with imports": changed(ROSS, "(1 - u) * a * y * (1 - x)", "((1 - u) * a * y + 1e-5) * (1 - x)"),
    "contact as the control": changed(SIR, "(1 - u)", "u", "u**2", "(1 - u)**2"),
    "deaths in incubation": changed(MALARIA, "Iv: vector -", "Iv: sp.exp(-10 * mv) * vector -"),
    "prompt treatment": changed(
        SIR, "(1 - u) * ", "", "I: inf", "I: (1 - u) * inf", "R: gamma", "R: u * infection + gamma"
    ),
    "crowding": changed(SIS, "+ gamma * I", "+ gamma * I + (S + I) * (1 - (S + I) / N) / c"),
    "a dry season": changed(SIR, "* beta", "* beta * (1 + cos(2 * pi * t / 365))", "=100", "=730"),
    "in years": changed(SIR, "0.5", "52", "0.25", "26", "=100", "=10, time_unit='year'"),
    "in no unit": changed(SIR, "0.5", "10", "0.25", "5", "=100", "=4"),
    "imported cases": changed(SIR, "I: 100", "I: 0", "I: infection", "I: Piecewise((1, t < 1), (0, True)) + infection"),
    "seeded by a pulse": with_field(changed(SIR, "I: 100", "I: 0"), "pulses=[Pulse(10, {I: I + 1})]"),
    "infected mosquitoes only": changed(MALARIA, "Ih: 100", "Ih: 0"),
    "least effort": with_field(changed(SIR, "I + w", "w"), "constraints=[I <= 1000]"),
    "a free end with a target": with_field(changed(SIR, "=100", "=(1, 100)"), "constraints=[final(I) <= 1]"),
    "shares of one effort": with_field(
        changed(MALARIA, "eff * nets", "nets - drug", "eff: 0.8,", ""), "constraints=[nets + drug <= 1]"
    ),
    "a parameter in a bound": changed(SIR, "w * u", "u", "(0, 0.8)", "(0, w / 1000)"),
    "a parameter in the horizon": changed(SIR, "w * u", "u", "=100", "=w"),
    "a parameter in the start": changed(SIR, "w * u", "u", "I: 100", "I: w"),
    "a season": changed(SIR, "* beta", "* beta * (1 - 0.5 * cos(2 * pi * t / 365)) * E**(-t / 900)"),
    "a total as a state": changed(
        SIR, "(S + I + R)", "R", "R: 0", "R: 10000", "R: gamma * I", "R: 1 - R / 10000 - gamma * I / 10"
    ),
    "doses a day": changed(SIR, "S: -infection", "S: -infection - u", "R: gamma * I", "R: gamma * I + u"),
    "an inflow less a part": changed(SIR, "R: gamma * I", "R: gamma * I - I / 100"),
    "capacity as a control": with_field(changed(SIR, "(1 - u) * ", ""), "constraints=[I <= 5000 * u]"),
    "care that only lowers the cost": changed(SIR, "(1 - u) * ", "", "I + w", "(1 - u) * I + w"),
    "no control has a price": changed(MALARIA, "Ih + 50 * nets**2 + 900 * drug**2", "human"),
    "an override": changed(SIR, "w: 500", "w: 500, **{w: 600}"),
    "five years of days": changed(SIR, "=100", "=2000"),
}


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "first.py"


def said(load, path, text):
    path.write_text(text, encoding="utf-8")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        load(str(path))
    return [each for each in caught if each.category is ModelWarning]


@pytest.mark.parametrize("words", SLIPS)
def test_a_slip_is_named_once(words, path):
    messages = [str(each.message) for each in said(load_problem, path, SLIPS[words])]
    assert len([each for each in messages if re.search(words, each)]) == 1 and len(messages) <= 3, messages


@pytest.mark.parametrize("name", CLEAN)
def test_a_clean_module_gets_no_caution(name, path):
    assert [str(each.message) for each in said(load_problem, path, CLEAN[name])] == []


@pytest.mark.parametrize(
    "name", [pytest.param(each, marks=[pytest.mark.slow] * (each == "sahel")) for each in builtin_names()]
)
def test_the_built_in_problems_are_clean(name):
    assert cautions(load_problem(name)) == []


def test_a_script_is_warned_at_its_own_line(path):
    text = changed(SIR, "0.8", "80", "500", "5 * 10^2") + "def other():\n    return 2^8\n"
    found = said(runpy.run_path, path, text)
    assert [(each.filename, each.lineno) for each in found] == [(str(path), 5)] * 2


def test_variants_solves_and_saved_files_do_not_repeat_it(path):
    path.write_text(changed(SIR, "w * u", "500 * u"), encoding="utf-8")
    with pytest.warns(ModelWarning):
        problem = load_problem(path)
    with warnings.catch_warnings():
        warnings.simplefilter("error", ModelWarning)
        load_solution(solve(problem.variant(beta=0.4, horizon=10)).save("saved.json"))
    with pytest.warns(ModelWarning, match="u = 80"), pytest.warns(ModelWarning, match="parameter w"):
        dataclasses.replace(problem, controls={sp.Symbol("u"): (0, 80)})


@pytest.mark.parametrize("names", ["gamma", "S, gamma", "I", "beta"])
def test_an_error_names_what_is_sympys_own(names, path):
    declared = [name for name in ["S", "I", "R", "u", "beta", "gamma", "w"] if name not in names.split(", ")]
    line = f"{', '.join(declared)} = symbols({' '.join(declared)!r})"
    path.write_text(changed(SIR, SIR.splitlines()[2], line), encoding="utf-8")
    with pytest.raises(InputError, match=f"SymPy's own {names};"):
        load_problem(path)


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        (changed(SIR, "R, u, beta", "R, u, lambda"), "write lambda_ ="),
        (changed(SIR, "\ninfection", "\nfrom math import *\ninfection"), "still math's function"),
        (changed(SIR, "9900", "9,900"), "numbers with no comma"),
        (changed(SIR, "\nproblem", "\nw = 500\nproblem"), "keep the variable as a symbol"),
    ],
    ids=["lambda", "math", "comma", "number"],
)
def test_an_error_names_other_borrowed_words(text, cure, path):
    path.write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cure):
        load_problem(path)


def test_the_command_line_cautions_on_stderr_in_json_and_in_the_report(path):
    path.write_text(changed(ROSS, "0.8", "80"), encoding="utf-8")
    result = CliRunner().invoke(main, ["show", "first.py", "--json", "--out", "out"], catch_exceptions=False)
    (caution,) = json.loads(result.stdout)["cautions"]
    assert result.exit_code == 0 and result.stderr.count(f"caution: {caution}\n") == 1
    assert "u = 80" in (path.parent / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "sums"),
    [
        (SIR, {"S I R": "0"}),
        (changed(SIR, "S: -infection", "S: infection"), {"S I R": "2*(1 - u)*beta*S*I/(S + I + R)"}),
        (changed(SIR, "S: -infection", "S: 0"), {"S I R": "(1 - u)*beta*S*I/(S + I + R)"}),
        (changed(SIR, "infection - gamma * I", "infection"), {"S I R": "gamma*I"}),
        (changed(SIR, "R: 0", "R: 0, (C := Symbol('C')): 0", "R: gamma", "C: infection, R: gamma"), {"S I R": "0"}),
        (MALARIA, {"Sh Ih Rh": "0", "Sv Iv": "400 - mv*(Sv + Iv)"}),
        (changed(MALARIA, "Rh: (r + drug)", "Rh: r"), {"Sh Ih Rh": "-drug*Ih", "Sv Iv": "400 - mv*(Sv + Iv)"}),
        (ROSS, {}),
    ],
    ids=["clean", "sign", "lost-infection", "lost-recovery", "counter", "two-groups", "lost-treatment", "shares"],
)
def test_show_adds_up_each_linked_group(text, sums, path):
    def parsed(formula):
        return sp.sympify(formula, {name: sp.Symbol(name) for name in ("S", "I", "beta", "gamma")})

    path.write_text(text, encoding="utf-8")
    found = json.loads(CliRunner().invoke(main, ["show", "first.py", "--json"]).stdout)["sums"]
    assert [" ".join(each["states"]) for each in found] == list(sums)
    assert [sp.cancel(parsed(each["sum"]) - parsed(right)) for each, right in zip(found, sums.values())] == [0] * len(
        sums
    )
    printed = CliRunner().invoke(main, ["show", "first.py"]).stdout
    assert all(f"({group.replace(' ', ' + ')})' = " in printed for group in sums)
