"""The work of some solves, counted and not timed, so that a slowdown shows on any machine."""

from dataclasses import replace

import pytest
import sympy as sp
from small_models import I, outbreak, u

from benchmarks.campaigns import campaign
from benchmarks.models.griffin import budgeted_griffin
from ocp_malaria import compare, integral, load_problem, solve
from ocp_malaria.kernels import Kernel


def rebounding():
    """With a linear price, athithan2015 all but wipes out the mosquitoes and then lets them come back."""
    return replace(load_problem("athithan2015"), running_cost=sum(sp.symbols("S_v I_v")) + 1000 * u)


SLACK = 1.5  # Rounding differs between processors, and moves the counts a little.
CHARGE = sp.Piecewise((0, I < 0.1), (0.2, True))
# The problem, its method, and as recorded: the objective, the iterations, the final intervals and the kernel's calls.
RECORDED = {
    "a paper": (lambda: load_problem("romero2019").variant("rural", "II"), "casadi", 185.285159, 34, 18, 80),
    "a long sweep": (lambda: load_problem("romero2019").variant(horizon=365), "sweep", 185.293024, 62, 67, 106),
    "a ceiling": (lambda: outbreak(constraints=[I <= 0.05]), "casadi", 5.37813752, 25, 66, 221),
    "a linear price": (
        lambda: outbreak(running_cost=I, constraints=[integral(u) <= 10]),
        "casadi",
        2.41547946,
        22,
        47,
        105,
    ),
    "a charge past a threshold": (
        lambda: outbreak(running_cost=I + u**2 + CHARGE),
        "casadi",
        3.45152021,
        265,
        64,
        252,
    ),
    "a population that rebounds": (rebounding, "casadi", 25897.6372, 72, 73, 303),
    "a campaign": (lambda: campaign(1), "casadi", 36164.3148, 27, 67, 745),
    "a large programme": (budgeted_griffin, "casadi", 1041.234838, 18, 87, 374),
}


@pytest.mark.parametrize("name", RECORDED)
def test_a_solve_takes_no_more_work_than_was_recorded(name, monkeypatch):
    make, method, objective, *recorded = RECORDED[name]
    calls, scan = [], Kernel.scan
    monkeypatch.setattr(Kernel, "scan", lambda *given: calls.append(1) or scan(*given))
    solution = solve(make(), method)
    work = [solution.iterations, solution.intervals, len(calls)]
    assert solution.objective == pytest.approx(objective, rel=2e-6)
    assert all(now <= SLACK * then for now, then in zip(work, recorded)), work


@pytest.mark.parametrize("nudge", [0, 1e-12, 3e-12])
def test_the_sweep_agrees_with_collocation_whatever_the_rounding(nudge):
    """The mosquitoes hardly matter to the objective here, and a coarse mesh has optima at negative populations."""
    problem = load_problem("romero2019").variant(horizon=365 * (1 + nudge))
    assert compare([solve(problem), solve(problem, "sweep")]).differences["states"].max() < 1e-3
