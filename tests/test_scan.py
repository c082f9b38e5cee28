"""Scans and global sensitivity against closed forms, and against one run at a time."""

import json
import math

import numpy as np
import pandas as pd
import pytest
import sympy as sp
import threshold_models as models
from click.testing import CliRunner
from pytest import approx
from scipy import stats

from ocp_malaria import InputError, Problem, Pulse, UnverifiedWarning, load_problem, r0, simulate, t
from ocp_malaria.cli import main
from ocp_malaria.epidemiology import many
from ocp_malaria.epidemiology.model import held
from ocp_malaria.exploration.quantity import quantity
from ocp_malaria.exploration.scanning import scan
from ocp_malaria.exploration.variance import global_sensitivity

x, u, a, start, most = sp.symbols("x u a start most")


def decay(**more):
    """x' = -a - u. The cost of a constant u is x(1) + u^2 / 2, and the best u is 1, or its bound."""
    stated = {"controls": {u: (0, most)}, "running_cost": u**2 / 2, "final_cost": x, "outcomes": {"held": x}}
    values = {a: 0.5, start: 3, most: 2}
    return Problem(states={x: start}, parameters=values, dynamics={x: -a - u}, horizon=1, **stated | more)


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def test_r0_over_a_control_and_a_parameter_with_its_threshold():
    result = scan(models.sir(), {"u": (0, 0.5, 6), "beta": (0, 1, 11)})
    frame = result.to_frame()
    assert list(frame) == ["u", "beta", "r0"] and frame["beta"][3] == 0.3
    assert list(frame["r0"]) == approx(list(4 * frame["beta"] * (1 - frame["u"])))
    level, beta = result.plot().axes[0].collections[-1].get_paths()[0].vertices.T
    assert 4 * beta * (1 - level) == approx(1)


@pytest.mark.parametrize(
    ("problem", "vary"),
    [
        (models.sis, {"N": (500, 2000, 3), "I": [0, 5, 300]}),
        (models.seirs, {"u": (0, 0.05, 3), "nu": (0, 0.01, 3)}),
        (models.allee_vectors, {"A": [100, 290, 310, 1000], "K": [4000, 6000]}),
        (models.imported_vivax, {"delta": [0, 1e-4, 1e-2], "lam": [0.001, 0.02]}),
        (models.chikungunya, {"swing": [0, 0.5], "beta": [0.1, 0.3]}),
        (lambda: load_problem("athithan2015"), {"g": [0.1, 10, 25, 33], "beta": [0.1, 0.3]}),
    ],
)
def test_each_point_has_the_r0_that_it_has_alone(problem, vary):
    problem = problem()
    for point in scan(problem, vary, workers=1).to_frame().to_dict("records"):
        found, levels = point.pop("r0"), {name: point.pop(name) for name in vary if name in problem.controls}
        assert found == approx(r0(problem.variant(**point), levels), rel=1e-8)


@pytest.mark.parametrize(("name", "varied"), [("romero2019", ["u4", "lambda_h"]), ("athithan2015", ["g", "k"])])
def test_a_paper_s_model_needs_no_point_worked_out_alone(name, varied):
    sizes = {"u4": 0.1, "lambda_h": 0.02, "g": 50, "k": 0.002}
    points = np.random.default_rng(0).uniform(0.1, 1, (300, 2)) * [sizes[each] for each in varied]
    assert not many.together(held(load_problem(name)), varied, points)[1].any()


def test_a_point_without_r0_is_a_gap_with_a_reason():
    result = scan(models.sir(), {"gamma": [0, 0.25, 0.5]})
    assert list(result.values) == approx([math.nan, 2, 1], nan_ok=True)
    assert "at gamma = 0, R0 is not finite" in result.notes[0]


def test_the_objective_is_the_optimum_at_each_point_and_bounds_follow():
    result = scan(decay(), {most: [0.5, 2]}, "objective", workers=1)
    assert result.optimised and list(result.values) == approx([2.5 - 0.5 + 0.125, 2])


def test_a_point_that_cannot_be_solved_is_a_gap_with_a_warning():
    with pytest.warns(UnverifiedWarning, match="1 of 2 points have no value: at most = -1"):
        assert list(scan(decay(), {most: [-1, 2]}, "objective", workers=1).values) == approx([math.nan, 2], nan_ok=True)


def test_a_fixed_plan_is_replayed_at_each_point():
    frame = scan(decay(), {u: (0, 2, 3), start: (1, 2, 2)}, "objective").to_frame()
    assert list(frame["objective"]) == approx(list(frame["start"] - 0.5 - frame["u"] + frame["u"] ** 2 / 2))
    for plan in ({u: 2 * t}, simulate(decay(), {u: 2 * t})):
        assert list(scan(decay(), {a: [0, 1]}, "held", plan).values) == approx([3 - 1 / 3, 2.5 - 1 / 3])
    assert list(scan(decay(), {a: [0, 1]}, "held", {u: a * t}, workers=1).values) == approx([3, 2.5 - 1 / 6])
    assert list(scan(decay(), {"horizon": [1, 2]}, "held", {}, workers=1).values) == approx([2.75, 5])


def test_levels_of_a_control_are_run_together():
    points = pd.DataFrame({"u": [0, 0.2, 0.4], "beta": [0.5, 0.6, 0.7]})
    numbers, waiting = quantity(models.sir(), "objective", {}, None).together(points)
    alone = [simulate(models.sir().variant(beta=rate), {"u": level}).objective for level, rate in points.to_numpy()]
    assert not waiting.any() and numbers == approx(alone, rel=1e-6)


def test_the_day_of_a_pulse_can_be_scanned():
    day = sp.Symbol("day")
    problem = decay(decisions={day: (0.1, 0.9)}, pulses=[Pulse(day, {x: x - 1})])
    assert list(scan(problem, {day: [0.25, 0.75]}, "held").values) == approx([2.75 - 0.75, 2.75 - 0.25])


def test_the_command_gives_rows_and_a_report(tmp_path):
    result = run("scan", "romero2019", "--vary", "phi=0.01:0.27:3:log", "--hold", "u1=0.5", "--json", "--out", tmp_path)
    rows = json.loads(result.stdout)["rows"]
    assert [row["phi"] for row in rows] == approx([0.01, 0.0027**0.5, 0.27])
    assert [row["r0"] / row["phi"] for row in rows] == approx([8.04038 / 0.54] * 3)
    assert "crosses 1 where phi is between 0.05196 and 0.27" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert {"scan.csv", "scan.pdf"} <= {each.name for each in tmp_path.iterdir()}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--vary phi=0.3:0.1:5", "range of phi is reversed"),
        ("--vary phi=0.3:0.3:5", "range of phi is empty"),
        ("--vary phi=0.1:0.3:0", "range of phi needs a whole number"),
        ("--vary phi=0.1:0.3:2.5", "range of phi needs a whole number"),
        ("--vary phi=0.1:0.3:1e12", "the limit is 2,000,000"),
        ("--vary phi=0:1:2000 --vary mu_v=0:1:2000", "the limit is 2,000,000"),
        ("--vary phi=0:1:101 --vary mu_v=0:1:100 --of objective", "the limit is 10,000"),
        ("--vary phi=0:1:3:log", "must start above 0"),
        ("--vary phi=0.2,0.1", "must rise"),
        ("--vary phi", "NAME=LOW:HIGH:COUNT"),
        ("--vary phi=0:x:3", "range of phi must be a finite number"),
        ("--vary beta_HV=0:1:3", "did you mean 'beta_hv'"),
        ("--vary phi=0:1:3 --of infection", "did you mean 'infections'"),
        ("--vary phi=0:1:3 --vary phi=0:2:3", "phi twice"),
        ("--vary phi=0:1:3 --vary u1=0:1:3 --vary u2=0:1:3", "one or two"),
        ("--vary u1=0:2:3", "outside its bounds"),
        ("--vary u1=0:1:3 --hold u1=0.5", "both varied and set"),
    ],
)
def test_bad_scans_are_refused_by_name(arguments, message):
    result = run("scan", "romero2019", *arguments.split())
    assert result.exit_code == 2 and message in result.output


def test_sobol_indices_of_a_quotient_match_their_closed_form():
    result = global_sensitivity(models.sir(), {"beta": (0.2, 0.8), "gamma": (0.1, 0.3), "I": (1, 9)}, draws=4096)
    means, squares = np.array([0.5, math.log(3) / 0.2]), np.array([0.28, 1 / 0.03])  # Of beta and of 1 / gamma.
    spreads, variance = squares - means**2, squares.prod() - means.prod() ** 2
    for k, name in enumerate(("beta", "gamma")):
        for measure, other in (("first", means**2), ("total", squares)):
            exact, found = spreads[k] * other[1 - k] / variance, result[name]
            assert found[measure] == approx(exact, rel=0.01)
            assert found[f"{measure}_low"] < exact < found[f"{measure}_high"] < exact + 0.06
    assert (result["beta"]["prcc"] > 0.95, result["gamma"]["prcc"] < -0.95) == (True, True)
    assert (result["I"]["total"], result["I"]["prcc"]) == (approx(0, abs=1e-12), approx(0, abs=0.02))


@pytest.mark.parametrize("controls", [None, {u: 0.3}])
def test_a_sum_shares_its_variance_among_its_terms_under_a_fixed_plan(controls):
    ranges = {start: stats.norm(3, 2), a: stats.norm(0.5, 1)}
    result = global_sensitivity(decay(), ranges, "objective", controls, draws=1000)
    assert result.table[["first", "total"]].to_numpy() == approx(np.array([[0.8, 0.8], [0.2, 0.2]]), abs=0.01)
    assert result.samples["objective"].mean() == approx(2 if controls is None else 2.245, abs=0.01)
    assert result.draws == 1024 and "rounded up" in result.notes[0]
    assert [bar.get_width() for bar in result.plot().axes[1].patches] == approx([0.8, 0.2] * 2, abs=0.01)


def test_one_parameter_has_all_the_variance_and_an_idle_one_leaves_none():
    assert global_sensitivity(models.sir(), {"u": (0, 0.5)}, draws=256)["u"]["total"] == approx(1, abs=0.02)
    idle = global_sensitivity(models.sir(), {"I": (1, 9)}, draws=16)
    assert math.isnan(idle["I"]["total"]) and "same in every draw" in idle.notes[0]


def test_runs_without_a_value_leave_only_the_correlations():
    with pytest.warns(UnverifiedWarning, match="R0 is not finite"):
        result = global_sensitivity(load_problem("romero2019"), {"lambda_h": (0, 0.02), "phi": (0.1, 0.3)}, draws=64)
    assert result["phi"]["prcc"] > 0.5 and math.isnan(result["phi"]["total"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ranges": {"beta": (0.8, 0.2)}}, "range of beta"),
        ({"ranges": {"Beta": (0.2, 0.8)}}, "did you mean 'beta'"),
        ({"ranges": {"beta": (0.2, 0.8)}, "draws": 10**9}, "the limit is"),
        ({"ranges": {"beta": (0.2, 0.8)}, "draws": 0}, "draws must be"),
    ],
)
def test_bad_ranges_are_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        global_sensitivity(models.sir(), **arguments)


@pytest.mark.slow
def test_an_idle_parameter_seldom_seems_to_matter():
    """In their own order, Sobol's sixth coordinate follows a product of the first four in a third of the seeds."""
    ranges = {"phi": (0.2, 0.35), "mu_v": (0.003, 0.006), "beta_hv": (0.5, 0.9), "beta_vh": (0.1, 0.6)}
    ranges |= {"xi2": (0.1, 0.9), "omega_h": (0.001, 0.02)}
    problem = load_problem("romero2019")
    tables = [global_sensitivity(problem, ranges, draws=256, seed=seed, workers=1).table for seed in range(100)]
    idle = pd.concat(tables).query("parameter == 'omega_h'")
    assert max(idle.eval("prcc_low > 0 or prcc_high < 0").sum(), (idle["p_value"] < 0.05).sum()) <= stats.binom.ppf(
        0.99, 100, 0.05
    )


def test_the_p_value_of_a_prcc_is_students():
    result = global_sensitivity(models.sir(), {"beta": (0.2, 0.8), "I": (1, 9), "gamma": (0.1, 0.3)}, draws=16)["I"]
    score = result["prcc"] * math.sqrt(28 / (1 - result["prcc"] ** 2))  # 32 draws, less 3 parameters and a mean.
    assert result["p_value"] == approx(2 * stats.t.sf(abs(score), 28))
