"""The benchmarks' yardsticks are right. Nothing here is timed."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from small_models import regulator, u, x

from ocp_malaria import Problem, Pulse, at, integral, peak, series, slope, solve, t, total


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


def test_the_trials_replay_matches_a_closed_form_and_sees_a_breach():
    from benchmarks.trial import replayed

    solution = solve(regulator(constraints=[integral(u**2) <= 1]))
    assert replayed(solution)[0] == pytest.approx(math.tanh(2) / 2, rel=1e-6)
    tighter = replace(solution, problem=regulator(constraints=[x <= 0.8]))
    assert replayed(tighter)[1] == pytest.approx(0.25)


def test_a_seeded_programme_repeats_and_its_plan_is_confirmed():
    from benchmarks.programmes import programme
    from benchmarks.trial import CONFIRMED, tried

    assert programme(1).dynamics == programme(1).dynamics != programme(5).dynamics
    assert (result := tried(programme(1))).verified and result.error <= CONFIRMED


@pytest.mark.parametrize(
    ("limit", "breach"),
    [
        (total("cost") <= 4, 0.25),
        (at(2, x) <= 2, 0.25),
        (peak(x) <= 5, 1.3),
        (sp.Abs(slope(u)) <= 0.8, 0.25),
        (sp.Eq(at(0, u), 2), 1),
    ],
    ids=str,
)
def test_the_replay_follows_rounds_rain_and_limits(limit, breach):
    """With u = t, x rises to 5 at time 2, where a round halves it for a cost of 0.5. It ends at 2.5 + 9."""
    from benchmarks.replay import Replay

    day, rain = sp.Symbol("day"), series([-1, 0, 1, 2], [1, 2, 6.5, 6.5], kind="steps")
    problem = Problem(
        states={x: 0},
        controls={u: (0, 3)},
        decisions={day: (0, 3)},
        dynamics={x: rain(t - 1) + u},
        pulses=[Pulse(day, {x: x / 2}, cost=x / 10)],
        outcomes={"cost": u},
        final_cost=x,
        constraints=[limit, slope(u) <= 2],
        horizon=3,
    )
    run = Replay(problem, np.array([0.0, 3]), lambda times: {"u": times}, {"day": 2})
    assert (run.objective, run.breach) == pytest.approx((12, breach), abs=1e-8)


def test_a_seeded_campaign_repeats():
    from benchmarks.campaigns import campaign

    assert campaign(2) == campaign(2) != campaign(6)
