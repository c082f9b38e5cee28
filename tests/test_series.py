"""Functions of time from lists and from tables."""

import math
import pickle
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from scipy.interpolate import PchipInterpolator
from small_models import a, regulator, u, x

from ocp_malaria import InputError, integral, load_problem, load_solution, series, simulate, solve, t
from ocp_malaria.model.standard import standard_form


def gathering(rain, horizon, **fields):
    """Its state is the integral of the series."""
    return regulator(states={x: 0}, dynamics={x: rain + u}, horizon=horizon, **fields)


def gathered(rain, horizon, **fields):
    return simulate(gathering(rain, horizon, **fields)).at(horizon)["x"]


@pytest.mark.parametrize("count", [5, 60], ids=["compared", "searched"])
@pytest.mark.parametrize("kind", ["linear", "steps", "smooth"])
def test_the_integral_is_that_of_the_joined_rows(kind, count):
    random = np.random.default_rng(count)
    times, values = np.append(0, np.cumsum(random.uniform(0.1, 2, count - 1))), random.uniform(0, 9, count)
    exact = {
        "linear": np.diff(times) @ (values[1:] + values[:-1]) / 2,
        "steps": np.diff(times) @ values[:-1],
        "smooth": PchipInterpolator(times, values).integrate(0, times[-1]),
    }
    assert gathered(series(times, values, kind), times[-1]) == pytest.approx(exact[kind], rel=1e-8)


def test_a_series_repeats_lags_and_has_a_derivative():
    rain = series([0, 1, 3], [0, 4, 2], repeat=4)
    assert [rain.subs(t, time) for time in (0.5, 3.5, 4.5, -0.5)] == pytest.approx([2, 1, 2, 1])
    assert [rain.diff(t).subs(t, time) for time in (0.5, 2, 7.5)] == pytest.approx([4, -1, -2])
    assert gathered(rain(t - a), 9, parameters={a: 1}) == pytest.approx(2 * 9 + 1, rel=1e-8)


@pytest.mark.parametrize(
    "table",
    [
        "date,mm\n2024-01-01,1\n2024-02-01,2\n2024-03-01,3\n",
        "Station 7\n\nMonth;mm\nMar 2024;3,0\nFeb 2024;2,0\nJan 2024;1,0\nTotal;6,0\n",
        "year,month,mm\n2024,1,1\n2024,2,2\n2024,3,3\n",
        "month,mm\n1,1\n2,2\n3,3\n",
    ],
)
def test_a_table_of_months_follows_the_calendar(table, tmp_path):
    (tmp_path / "rain.csv").write_text(table)
    rain = series(tmp_path / "rain.csv", "mm", "steps")
    assert gathered(rain, 91, start_date="2024-01-01") == pytest.approx(31 + 2 * 29 + 3 * 31, rel=1e-8)
    assert gathered(rain, 3, start_date="2024-01-01", time_unit="month") == pytest.approx(6, rel=1e-8)


def test_dates_stay_where_they_are_when_the_start_moves():
    rain = series(pd.Series(range(9), pd.date_range("2024-01-01", periods=9)), kind="steps")
    problem = gathering(rain, 2, start_date="2024-01-01")
    assert simulate(replace(problem, start_date="2024-01-05")).at(2)["x"] == pytest.approx(4 + 5)


DAYS = ["2024-01-01", "2024-01-02", "2024-01-03", "2024-01-05", "2024-01-06"]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: series({"day": [1, 2, 3], "mm": [4, -999, 0]}, "mm"), "gap: mm has no value"),
        (lambda: series(DAYS, range(5)), "gap: 2024-01-04 is missing"),
        (lambda: series(DAYS[:3], [1, None, 3]), "has no value for 2024-01-02"),
        (lambda: series([*DAYS[:2], DAYS[1]], range(3)), "2024-01-02 is also in row"),
        (lambda: series([0, 1, 1], range(3)), "the time 1 of a series is repeated"),
        (lambda: series([0, 2, 1], range(3)), "the time 1 of a series comes after 2"),
        (lambda: series([0, 1], [1, math.nan]), "at time 1 must be finite"),
        (lambda: series([0, 1], [1]), "2 times and 1 values"),
        (lambda: series(range(20_001), range(20_001)), "from 2 to 20,000"),
        (lambda: series(range(10**12), range(10**12)), "is too long"),
        (lambda: series("rain.csv"), "a table and a column"),
        (lambda: series([0, 1], [1, 2], "step"), "did you mean 'steps'?"),
        (lambda: gathering(series([0, 1], [1, 2]), 2), "ends at t = 1, but the horizon needs it until t = 2"),
        (lambda: gathering(series([1, 2], [1, 2]), 2), "starts at t = 1"),
        (lambda: gathering(series([0, 3], [1, 2]), 2).variant(horizon=4), "ends at t = 3"),
        (lambda: gathering(series(DAYS[:3], range(3)), 2), "start_date='2024-01-01'"),
        (lambda: gathering(series(DAYS[:3], range(3)), 9, start_date=DAYS[0]), "until t = 9 (2024-01-10)"),
        (lambda: gathering(series([0, 3], [1, 2], repeat=2), 2), "more than its period"),
        (lambda: gathering(series([0, 3], [1, 2]).subs(t, x), 2), "is read at x"),
    ],
)
def test_a_fault_is_named(build, message):
    with pytest.raises(InputError, match=re.escape(message)):
        build()


def test_a_gap_is_bridged_on_request():
    assert gathered(series(DAYS, [0, 1, 2, 4, 5], bridge=True), 5, start_date=DAYS[0]) == pytest.approx(12.5)


def test_a_saved_solution_needs_no_table(tmp_path):
    (tmp_path / "rain.csv").write_text("date,mm\n2024-01-01,1\n2024-01-02,3\n2024-01-03,2\n")
    (tmp_path / "wet.py").write_text(
        "from ocp_malaria import *\nfrom sympy.abc import u, x\n"
        "problem = Problem(states={x: 0}, controls={u: None}, dynamics={x: u}, horizon=2, start_date='2024-01-01',\n"
        "                  running_cost=(u - series('rain.csv', 'mm'))**2 + u**2)"
    )
    solution = solve(load_problem(tmp_path / "wet.py"))
    (tmp_path / "rain.csv").unlink()
    saved = load_solution(solution.save(tmp_path / "saved.json"))
    assert saved.problem == solution.problem == pickle.loads(pickle.dumps(solution.problem))
    assert simulate(saved.problem, saved).objective == pytest.approx((13 / 3 + 19 / 3) / 2, rel=1e-6)


def test_ten_years_of_days_are_one_leaf_of_an_expression():
    rain = series(range(3651), np.random.default_rng(0).uniform(size=3651), name="rain")
    assert (str(2 * rain), sp.count_ops(2 * rain)) == ("2*rain(t)", 2)


@pytest.mark.slow
def test_ten_years_of_daily_rain_are_solved_in_one_phase():
    """The store x' = rain - x - u, held low by a plan, is replayed by the exact solution for each day."""
    mm = np.random.default_rng(0).gamma(0.5, 4, 3650).round(1)
    fields = {"running_cost": u**2, "plan": 73, "constraints": [integral(x) <= 3650]}
    problem = regulator(states={x: 0}, dynamics={x: series(range(3650), mm, "steps") - x - u}, horizon=3650, **fields)
    solution = solve(problem)
    level, held = 0.0, 0.0
    for inflow in mm - solution.at(np.arange(3650) + 0.5)["u"]:
        held += inflow + (level - inflow) * (1 - math.exp(-1))
        level = inflow + (level - inflow) * math.exp(-1)
    assert solution.verified and not standard_form(problem).jumps
    assert held == pytest.approx(3650, rel=1e-6)
