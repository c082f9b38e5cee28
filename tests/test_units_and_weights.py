"""The papers' problems away from their published values."""

from dataclasses import replace

import pytest
from small_models import METHODS

from ocp_malaria import compare, load_problem, solve

QUICK = ["casadi", "sweep"]


def in_units(problem, people, days, money):
    """Each person counted `people` times, time in units of `days`, and the objective multiplied by `money`."""
    old = {state: state / people for state in problem.states}
    return replace(
        problem,
        states={state: people * value for state, value in problem.states.items()},
        dynamics={state: people * days * rate.xreplace(old) for state, rate in problem.dynamics.items()},
        running_cost=money * days * problem.running_cost.xreplace(old),
        horizon=problem.horizon / days,
    )


@pytest.mark.parametrize(
    ("paper", "optimum", "people", "days", "money", "method"),  # The optima are those of test_reference_optima.py.
    [
        *[("fatmawati2015", 6611.57679, 5e4, 365, 5e4, method) for method in METHODS],
        *[("fatmawati2015", 6611.57679, 1e-3, 1 / 24, 1e-9, method) for method in METHODS],
        *[("okosun2011", 155663.859, 5e4, 1 / 24, 1, method) for method in QUICK],
        *[("athithan2015", 11461.798, 1e5, 365, 1e6, method) for method in QUICK],
    ],
)
def test_the_answer_does_not_change_with_the_units(paper, optimum, people, days, money, method):
    solution = solve(in_units(load_problem(paper), people, days, money), method)
    assert solution.objective / money == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize(
    ("paper", "values", "methods"),
    [
        ("fatmawati2015", {"c1": 5000, "c2": 2000}, METHODS),
        ("fatmawati2015", {"c1": 0.5, "c2": 0.2}, QUICK),
        ("fatmawati2015", {"horizon": 365}, METHODS),
        ("fatmawati2015", {"S_H": 3e7, "I_Hs": 1e5, "Lambda": 4e7, "S_V": 4e7, "c1": 1e6, "c2": 1e6}, QUICK),
        ("romero2019", {"horizon": 365}, QUICK),
        ("athithan2015", {"horizon": 365}, QUICK),
        ("okosun2011", {"c": 2.5, "d": 5}, QUICK),
    ],
    ids=str,
)
def test_the_methods_agree_at_other_values(paper, values, methods):
    problem = load_problem(paper).variant(**values)
    assert compare(solve(problem, method) for method in methods).agree
