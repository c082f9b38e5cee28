"""What a report says in words, against what was computed."""

import re
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

from ocp_malaria import Problem, Pulse, frontier, integral, load_problem, solve, t
from ocp_malaria.reporting.economic_report import study_data, study_document
from ocp_malaria.reporting.schedule import advice
from ocp_malaria.reporting.solution_report import Answer, answer_data, answer_document

x, u, v = sp.symbols("x u v")


def lead(names, costs, effects, price=None):
    study = frontier({"name": names, "cost": costs, "effect": effects}, willingness_to_pay=price)
    return " ".join(study_document("a table", study).lead), study


def test_lines_through_the_points_that_are_named_stay_near_the_control():
    solution = solve(load_problem("romero2019"))
    for name, sentence in zip(solution.problem.controls, advice(solution)):
        words = sentence.replace("the end", "day 120").replace("off until", "0) until")
        points = np.array(re.findall(r"([\d.]+)\)? (?:by|near|until) day (\d+\.?\d*)", words), float)
        assert abs(np.interp(solution.t, points[:, 1], points[:, 0]) - solution[name]).max() < 0.26


def test_a_brief_burst_is_not_called_off_throughout():
    problem = Problem(
        states={x: 0}, controls={u: (0, 1)}, dynamics={x: u}, horizon=1000,
        running_cost=1 + u * sp.Piecewise((-1, t < 1), (1, True)),
    )  # fmt: skip
    assert advice(solve(problem)) == ["u: at its maximum (1) until day 1, then off until the end."]


@pytest.mark.parametrize(
    ("rate", "price", "limit", "reason"),
    [
        (-v, 1, None, "it is in no state's equation"),
        (-v + u, 1, None, "its effect on the states would make the objective worse"),
        (-v - u, 4, None, "it never pays: at best, a little of it gains 25% of what it costs"),  # The costate is 1 - t.
        (-v - u / 4, 0, 0.2, "it would use up a limited total, such as a budget, that gains more elsewhere"),
    ],
)
def test_a_control_that_stays_off_has_a_reason(rate, price, limit, reason):
    problem = Problem(
        states={x: 5}, controls={u: (0, 1), v: (0, 1)}, dynamics={x: rate}, horizon=1,
        running_cost=x + price * u + (u**2 + v**2) / 10,
        constraints=[integral(u + v) <= limit] if limit else [],
    )  # fmt: skip
    assert advice(solve(problem))[0] == f"u: off throughout, because {reason}."


def test_a_control_that_needs_another_says_which():
    problem = Problem(
        states={x: 5}, controls={u: (0, 1), v: (0, 1)}, dynamics={x: -v * (1 + u)}, running_cost=x + u + v**2, horizon=1
    )
    assert advice(solve(problem.variant(strategy="u")))[0].endswith("because it has no effect without v.")


def test_a_report_gives_the_decisions_and_names_an_engine_that_stood_in():
    day, size = sp.symbols("day size")
    problem = Problem(
        states={x: 1}, dynamics={x: 0}, decisions={day: (10, 90), size: (0, 2)}, running_cost=x / 90, horizon=100,
        pulses=[Pulse(day, {x: x - size}, cost=size**2)], start_date="2014-04-01",
    )  # fmt: skip
    answer = Answer(replace(solve(problem), engine="descent", fallback="the sweep stalled"))
    words, data = "\n".join(answer_document(answer).lead), answer_data(answer)
    assert "day: 11 Apr 2014, the earliest allowed.\nsize: 0.5." in words  # It minimises size**2 - size.
    assert "by descent, and not by casadi: the sweep stalled." in words
    assert data["decisions"] == pytest.approx({"day": 10, "size": 0.5}, rel=1e-5) and data["engine"] == "descent"


def test_only_what_is_on_offer_is_recommended():
    losses, _ = lead(["Usual care", "Nets"], [100, 150], [-12, -9], price=20)
    assert 'choose "Nets"' in losses and "nothing" not in losses and "without" not in losses
    assert "add it as a row" in lead(["Usual care", "Nets"], [100, 150], [1, 2], price=20)[0]


def test_equal_rows_are_tied_and_neither_is_dismissed():
    words, study = lead(["none", "Nets", "Nets again", "Spraying"], [0, 0.1 + 0.2, 0.3, 9], [0, 5, 5, 1])
    assert '"Nets again" and "Nets" are tied' in words and 'Not worth funding: "Spraying" (' in words
    assert study_data(study, None, None)["ties"] == [("Nets again", "Nets")]


def test_a_price_equal_to_an_icer_is_a_tie():
    rows = ["a", "b", "c"], [0, 10, 20], [0, 1, 2]
    assert '"a", "b" and "c" are tied for the largest net benefit' in lead(*rows, price=10)[0]
    words = lead(*rows, price=11)[0]
    assert "tied" not in words and 'first "a", then "c" above 10.' in words
