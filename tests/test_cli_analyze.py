"""The analyze command and its figures."""

import json

import pytest
import threshold_models as models
from click.testing import CliRunner
from pytest import approx

from ocp_malaria import InputError, bifurcation, load_problem, sensitivity, solve
from ocp_malaria.cli import main


def analyze(*arguments):
    return CliRunner().invoke(main, ["analyze", *arguments])


def test_urban_tumaco_is_backward_in_json_and_in_the_report(tmp_path):
    result = analyze("romero2019", "--scenario", "urban", "--json", "--out", str(tmp_path))
    data = json.loads(result.stdout)
    assert (result.exit_code, data["r0"]) == (0, approx(0.5686, abs=5e-5))
    found = [(round(each["state"]["I_h"]), each["stable"]) for each in data["equilibria"]]
    assert (found[0], found[1][1], found[2]) == ((0, True), False, (9966, True))
    assert (data["sensitivity"]["beta_hv"], data["bifurcation"]["direction"]) == (approx(0.5), "backward")
    assert "the disease can persist" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert {"bifurcation.svg", "branch.csv", "equilibria.csv", "sensitivity.csv"} <= {
        p.name for p in tmp_path.iterdir()
    }


def test_nets_scale_r0_and_the_answer_comes_first():
    result = analyze("romero2019", "--hold", "u1=0.5", "--vary", "epsilon")
    assert result.stdout.splitlines()[2].startswith("With u1 at 0.5, R0 is 4.02: above 1")
    assert "As epsilon changes" in " ".join(result.stdout.split())


def test_equal_strains_are_reported_as_undetermined():
    data = json.loads(analyze("fatmawati2015", "--json").stdout)
    assert (data["bifurcation"]["direction"], data["sensitivity"]["lambda_Hs"]) == ("undetermined", None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--hold", "u1=2"], "outside its bounds"),
        (["--hold", "u1"], "NAME=VALUE"),
        (["--draws", "64"], "--draws needs --uncertainty"),
        (["--period", "0"], "period must be above 0"),
        (["--hold", "u1=0.5", "--strategy", "I"], "does not use u1"),
        (["--vary", "beta_HV"], "did you mean 'beta_hv'"),
    ],
)
def test_bad_input_exits_with_2(arguments, message):
    result = analyze("romero2019", *arguments)
    assert result.exit_code == 2 and message in result.output


def test_the_diagram_dashes_what_is_unstable():
    (ax,) = bifurcation(models.rising_contact()).plot().axes
    unstable, stable = ax.lines[:2]
    assert (unstable.get_linestyle(), stable.get_linestyle()) == ("--", "-")
    assert (unstable.get_ydata().max(), stable.get_ydata().min()) == approx((1 / 3, 1 / 3))
    with pytest.raises(InputError, match="no endemic branch"):
        bifurcation(models.sir()).plot()


def test_the_bars_are_the_indices_largest_first():
    (ax,) = sensitivity(models.ross_macdonald()).plot().axes
    assert [bar.get_width() for bar in ax.patches] == approx([1, 0.5, 0.5, 0.5, -0.5, -0.5])


MODULE = """
import sympy as sp
from ocp_malaria import Problem, t
I, u, beta, gamma = sp.symbols("I u beta gamma")
new = (1 - u) * beta * ({season}) * I * (1 - I)
problem = Problem(states={{I: 0.1}}, controls={{u: (0, 0.5)}}, parameters={{beta: 0.2, gamma: 0.1}}, horizon=20,
                  dynamics={{I: new - gamma * I + {inflow}}}, new_infections={{I: new}}, running_cost=I + u**2)
"""


def module(folder, season="1", inflow="0"):
    (folder / "model.py").write_text(MODULE.format(season=season, inflow=inflow), encoding="utf-8")
    return str(folder / "model.py")


def test_a_season_has_an_r0_beside_the_averaged_one_and_says_why_it_has_no_equilibria(tmp_path):
    result = analyze(module(tmp_path, "1 + sp.cos(2 * sp.pi * t / 10)"), "--json")
    data = json.loads(result.stdout)
    assert (result.exit_code, data["r0"], data["averaged_r0"], data["period"]) == approx((0, 2, 2, 10))
    assert data["sensitivity"] == approx({"beta": 1, "gamma": -1})
    assert (
        set(data["not_given"]) == {"equilibria", "bifurcation"} and "depends on time" in data["bifurcation"]["reason"]
    )


def test_a_trend_has_no_r0_but_has_an_instantaneous_number(tmp_path):
    data = json.loads(analyze(module(tmp_path, "sp.exp(-t / 9)"), "--json").stdout)
    assert data["r0"] is None and "does not repeat" in data["not_given"]["r0"]
    assert data["instantaneous"]["values"][0] == approx(1.8)


def test_imports_are_stated_first_with_their_equilibrium(tmp_path):
    text = " ".join(analyze(module(tmp_path, inflow="0.004"), "--set", "beta=0").stdout.split())
    assert "no disease-free state. With no control, the R0 of local transmission is 0:" in text
    assert "Imports sustain a stable equilibrium with I = 0.04." in text


def test_a_saved_plan_gives_its_curve_and_is_the_fixed_plan_of_the_draws(tmp_path):
    source, ranges = module(tmp_path, "1 + sp.cos(t)"), tmp_path / "ranges.csv"
    ranges.write_text("name,low,high\nbeta,0.1,0.3\ngamma,0.099,0.101\n", encoding="utf-8")
    solution = solve(load_problem(source))
    options = ["--solution", str(solution.save(tmp_path / "plan.json")), "--uncertainty", str(ranges)]
    data = json.loads(analyze(source, *options, "--of", "objective", "--draws", "64", "--json").stdout)
    first = solution.at(0)
    assert data["instantaneous"]["values"][0] == approx(4 * 0.9 * (1 - first["u"]), rel=1e-6)
    beta, gamma = (data["global_sensitivity"][name] for name in ("beta", "gamma"))
    assert (beta["total"], beta["prcc"], gamma["total"]) == approx((1, 1, 0), abs=0.1)
