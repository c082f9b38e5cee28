"""The benchmarks' yardsticks are right. Nothing here is timed."""

import math
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def from_the_clone(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent.parent)


def test_the_textbook_sweep_reaches_the_independent_optimum():
    from benchmarks.cases import CASES, exported
    from benchmarks.workers import textbook

    case = CASES[0]
    (run,) = textbook.solves([exported(case.problem)], case.settings["textbook"])
    assert run["objective"] == pytest.approx(6611.57679, rel=1e-6)


def test_griffins_model_starts_at_its_equilibrium():
    from benchmarks.models.griffin import griffin

    problem = griffin(2)
    values = {**problem.parameters, **problem.states, **dict.fromkeys(problem.controls, 0)}
    assert [float(rate.xreplace(values)) for rate in problem.dynamics.values()] == pytest.approx([0] * 23, abs=1e-12)


@pytest.mark.parametrize("objective, solved", [(1.00001, True), (math.nan, True), (1.0, False)])
def test_one_wrong_answer_earns_no_ratio(objective, solved):
    from benchmarks.report import Target, Timing

    timing = Timing(repeats=3, clock="wall")
    right = {"objective": 1.0, "solved": True, "wall": 0.5}
    wrong = {"objective": objective, "solved": solved, "wall": 0.1}
    assert Target("work", timing.seconds([right] * 3, 1.0, 1e-6), limit=1).row[-1] == "met"
    assert Target("work", timing.seconds([right, wrong, right], 1.0, 1e-6), limit=1).row[-1] == "**no result**"
