"""Saving a solution, and opening one that is whole, old, damaged or not a solution at all."""

import json
import math
import os
import pickle
from pathlib import Path

import awkward
import numpy as np
import pytest
import sympy as sp
from interface import PROGRAMME
from small_models import a, regulator, u, w, x

from ocp_malaria import InputError, at, compare, final, integral, load_problem, load_solution, simulate, slope, solve
from ocp_malaria.model.sympy_timeout import limited

VERSION_1 = Path(__file__).parent / "data" / "solution-v1.json"  # Never rewrite it: users have files like it.


def floored():
    """What the kept file solves. Once x is on its floor, it stays there."""
    return regulator(
        name="floored",
        title="A regulator with a floor",
        citation="Closed form",
        time_unit="year",
        controls={u: (-2, 2), w: (0, 1)},
        parameters={a: 0.1},
        constraints=[x >= a, integral(u**2) <= 5, final(x) <= 1],
        strategies={"steering": [u]},
        scenarios={"high": {a: 0.6}},
        new_infections={x: 0},
        outcomes={"travel": u},
        labels={x: ("Height", "m")},
        assumed={a: "for illustration"},
    ).variant("high", "steering")


def assert_same(loaded, solution):
    names = ("problem", "objective", "method", "tolerance", "certificate", "iterations", "seconds", "arcs", "horizon")
    for name in (*names, "outcomes", "shadow_prices"):
        assert getattr(loaded, name) == getattr(solution, name), name
    assert (loaded.problem.scenario, loaded.problem.strategy) == (solution.problem.scenario, solution.problem.strategy)
    assert loaded.to_frame().equals(solution.to_frame())


@pytest.mark.parametrize(
    ("build", "method"),
    [
        (floored, "pyomo"),
        (lambda: load_problem("romero2019").variant("urban", "I", plan="monthly"), "casadi"),
        (lambda: regulator(running_cost=1 + u**2, constraints=[sp.Eq(final(x), 0)], horizon=(0.1, 5)), "sweep"),
        (awkward.oddly_named, "casadi"),
    ],
    ids=["constraints", "paper", "free horizon", "odd names"],
)
def test_a_solution_comes_back_whole(build, method, tmp_path):
    solution = solve(build(), method)
    assert_same(load_solution(solution.save(tmp_path / "new" / "solution.json")), solution)
    assert_same(pickle.loads(pickle.dumps(solution)), solution)


def test_a_file_of_the_first_format_opens_whole():
    """x = a cosh(s - t) until the time s at which it lands on the floor a, so cosh s = 1 / a."""
    saved, landing = load_solution(VERSION_1), math.acosh(1 / 0.6)
    left = (landing - saved.t).clip(0)
    assert saved.problem == floored()
    assert saved.problem.variant(strategy="all").controls[w] == (0, 1)
    assert (saved.problem.scenario, saved.problem.strategy, saved.method) == ("high", "steering", "casadi")
    assert saved.verified
    assert {"objective", "gap", "constraints", "costates"} <= {check.name for check in saved.certificate.checks}
    assert saved.objective == pytest.approx(0.4 + 0.18 * (2 - landing), rel=1e-6)
    assert saved["x"] == pytest.approx(0.6 * np.cosh(left), abs=1e-4)
    assert saved["u"] == pytest.approx(-0.6 * np.sinh(left), abs=1e-2)
    assert saved.costate("x") == pytest.approx(0.6 * np.sinh(left), abs=1e-2)
    assert saved.outcomes["travel"] == pytest.approx(-0.4, abs=1e-5)
    assert saved.shadow_prices["x >= a"] == pytest.approx(0.6 * (2 - landing), rel=1e-3)
    assert compare([saved, solve(saved.problem, start=saved)]).agree


@pytest.mark.parametrize(
    ("kind", "objective", "horizon", "height"),
    [
        ("instant", math.tanh(2) / 2, 2, math.cosh(1.4) / math.cosh(2)),  # Its limit at one instant was ignored.
        ("control-in-condition", 2 - math.exp(-1), 2, 1),
        ("free-time", 2, 1, 0.4),
        ("plan", 0.58085, 1, 0.82),
    ],
)
def test_other_files_of_the_first_format_open_and_save_again(kind, objective, horizon, height, tmp_path):
    """The first two hold conditions that are now refused when a problem is made."""
    saved = load_solution(VERSION_1.with_name(f"solution-v1-{kind}.json"))
    assert (saved.objective, saved.horizon, saved.at(0.6)["x"]) == pytest.approx((objective, horizon, height), rel=1e-4)
    assert simulate(saved.problem, saved).objective == pytest.approx(objective, rel=1e-4)
    assert_same(load_solution(saved.save(tmp_path / "again.json")), saved)


def open_version_2(kind, folder):
    """Open a file that release 0.2.0 wrote, and check that saving it again loses nothing."""
    saved = load_solution(VERSION_1.with_name(f"solution-v2-{kind}.json"))
    again = load_solution(saved.save(folder / "again.json"))
    assert_same(again, saved)
    assert (again.decisions, again.relaxed, again.engine) == (saved.decisions, saved.relaxed, saved.engine)
    assert again.search.to_dict() == saved.search.to_dict()
    assert saved.verified
    return saved


def test_a_released_programme_opens_with_its_round_dates_series_and_levels(tmp_path):
    (tmp_path / "programme.py").write_text(PROGRAMME)
    saved = open_version_2("programme", tmp_path)
    day, share = saved.decisions["day"], saved.decisions["share"]
    assert saved.problem == load_problem(tmp_path / "programme.py")
    assert saved.pulse_times == pytest.approx((day,)) and 9 <= day <= 24
    assert saved.at(day + 1e-6)["x"] == pytest.approx((1 - share) * saved.at(day - 1e-6)["x"], rel=1e-5)
    assert set(saved["spray"].round(9)) <= {0, 1}
    assert saved.relaxed.bound <= saved.relaxed.objective == saved.objective
    assert simulate(saved.problem, saved).objective == pytest.approx(saved.objective, rel=1e-6)
    plan = saved.plan_table()
    assert {"Coast", "Hills"} <= set(plan["district"]) and str(plan["to"].max())[:10] == "2026-03-31"
    assert (plan["cost"].sum(), plan["courses"].sum()) == pytest.approx((saved.outcomes["cost"], share), rel=1e-6)


def test_a_released_file_opens_with_its_slope_limit(tmp_path):
    """x' = u goes furthest in 2 units of time if u rises from 0 at its limit of 1 until it reaches 1."""
    saved = open_version_2("slope", tmp_path)
    assert saved.problem.constraints == (sp.Eq(at(0, u), 0), sp.Abs(slope(u)) <= 1)
    assert saved["u"] == pytest.approx(saved.t.clip(0, 1), abs=1e-4)
    assert (saved.objective, simulate(saved.problem, saved).objective) == pytest.approx((-1.5, -1.5), rel=1e-6)


def test_a_released_robust_plan_opens_with_its_draws(tmp_path):
    """With x' = a u from 0, the mean of u^2 + (x(1) - 1)^2 over a = 1 and 3 is least at u = 1/3. For a = 2, u = 2/5."""
    saved = open_version_2("robust", tmp_path)
    again = load_solution(tmp_path / "again.json")
    assert (saved.objective, saved.at(0.5)["u"]) == pytest.approx((1 / 3, 1 / 3), rel=1e-5)
    assert list(saved.robustness.draws["a"]) == [1, 3]
    assert list(saved.robustness.results["objective"]) == pytest.approx([5 / 9, 1 / 9], rel=1e-5)
    assert list(saved.robustness.mean_plan["objective"]) == pytest.approx([0.52, 0.2], rel=1e-5)
    assert again.robustness.to_dict() == saved.robustness.to_dict()


def test_a_released_search_record_opens_and_its_runner_up_can_be_refined(tmp_path):
    """A constant u = x(1) costs x^2 + 5 (x^2 - 1)^2 + x / 5, which has two minima."""
    cost = np.polynomial.Polynomial([5, 0.2, -9, 0, 5])
    minima = cost(np.sort(cost.deriv().roots())[[0, 2]])
    saved = open_version_2("search", tmp_path)
    assert (saved.search.starts, saved.search.seed, saved.search.stopped) == (8, 3, "starts")
    assert [each.objective for each in saved.search.optima] == pytest.approx(minima, rel=1e-4)
    assert solve(saved.problem, start=saved.search.optima[1]).objective == pytest.approx(minima[1], rel=1e-6)


def tower(operation, height, top):
    below = tower(operation, height - 1, top) if height > 1 else top
    return [operation, *[NINE] * (operation == "Pow"), below]


NINE = ["Rational", 9, 1]


@pytest.mark.parametrize(
    ("tree", "cause"),
    [
        (tower("Pow", 3, NINE), "out of range"),
        (tower("Pow", 4, ["Add", NINE, "u"]), "out of range"),
        (tower("Pow", 4, ["Float", 9, 0, 53]), "out of range"),
        (["floor", tower("exp", 3, NINE)], "out of range"),
        (["Pow", ["Mul", NINE, ["Add", "u", NINE]], ["Rational", 9**9, 1]], "out of range"),
        (["Max", *(["Add", "x", ["Mul", ["Rational", k, 1], "u"]] for k in range(200))], "take too long"),
    ],
)
def test_an_expression_that_would_never_be_worked_out_is_refused(tree, cause, tmp_path, monkeypatch):
    monkeypatch.setattr("ocp_malaria.model.encoding._LEAST_SECONDS", 0.3)
    data = json.loads(VERSION_1.read_text())
    data["problem"]["fields"]["running_cost"] = {"tree": ["Add", "x", tree]}
    (tmp_path / "file.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=f"damaged.*{cause}"):
        load_solution(tmp_path / "file.json")


def test_a_failed_certificate_stays_failed(tmp_path):
    data = json.loads(VERSION_1.read_text())
    data["checks"][0]["value"] = None
    (tmp_path / "failed.json").write_text(json.dumps(data))
    failed = load_solution(load_solution(tmp_path / "failed.json").save(tmp_path / "again.json"))
    assert not failed.verified
    assert not compare([failed, load_solution(VERSION_1)]).agree


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda content: content[: len(content) // 2], "truncated"),
        (lambda _: b"", "truncated"),
        (lambda _: b"t,x\n0,1\n", "not a solution saved by ocp-malaria"),
        (lambda _: b'{"objective": 1}', "not a solution saved by ocp-malaria"),
        (lambda _: pickle.dumps({"objective": 1}), "not a solution saved by ocp-malaria"),
        (lambda content: content.replace(b'"version":1', b'"version":99'), "newer format 99.*upgrade"),
        (lambda content: content.replace(b'"costates":', b'"other":'), "damaged.*'costates' is missing"),
        (lambda content: content.replace(b'"edges":[0.0,', b'"edges":['), "damaged.*edges does not fit"),
        (lambda content: content.replace(b'"edges":[0.0,', b'"edges":[9.0,'), "damaged.*do not rise"),
        (lambda content: content.replace(b'"start":[1.0', b'"start":[NaN'), "damaged.*start does not fit"),
        (lambda content: content.replace(b'"edges":', b'"objective":Infinity,"edges":'), "damaged.*objective does not"),
        (lambda content: content.replace(b'"checks":', b'"checks":[],"other":'), "damaged.*certificate is empty"),
        (lambda content: content.replace(b'"Pow"', b'"sympify"'), "damaged.*'sympify' is missing or unknown"),
    ],
)
def test_a_file_that_is_not_whole_is_refused(change, message, tmp_path):
    (tmp_path / "file.json").write_bytes(change(VERSION_1.read_bytes()))
    with pytest.raises(InputError, match=f"file.json is .*{message}"):
        load_solution(tmp_path / "file.json")


def test_a_path_that_cannot_be_used(tmp_path):
    with pytest.raises(InputError, match="cannot read"):
        load_solution(tmp_path / "missing.json")
    with pytest.raises(InputError, match="cannot write"):
        load_solution(VERSION_1).save(tmp_path)


@pytest.mark.parametrize(
    ("error", "raised"), [(OSError(28, "No space left"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)]
)
def test_a_failed_save_leaves_the_old_file_alone(error, raised, tmp_path, monkeypatch):
    def fail(_):
        raise error

    path = tmp_path / "solution.json"
    path.write_text("earlier")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        load_solution(VERSION_1).save(path)
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_with_nan_in_it_is_refused(tmp_path):
    path = solve(regulator()).save(tmp_path / "solution.json")
    path.write_text(path.read_text().replace('"tolerance":1e-06', '"tolerance":NaN'))
    with pytest.raises(InputError, match="damaged"):
        load_solution(path)


def test_the_limit_on_sympy_outlasts_a_finaliser_that_runs_when_time_is_up():
    class Garbage:
        def __del__(self):
            pass

    garbage = [Garbage()]
    with pytest.raises(ValueError, match="take too long"), limited(-1):
        garbage.clear()
        sp.expand(sp.Dummy() + 1)
