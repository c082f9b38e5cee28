"""Solves that cannot succeed, are stopped, or are asked for wrongly."""

import re
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest
import sympy as sp
from scipy.integrate import trapezoid
from small_models import METHODS, epidemic, regulator, u, x

from ocp_malaria import InfeasibleError, InputError, SolveError, integral, load_problem, simulate, solve, t
from ocp_malaria.simulation import clock
from ocp_malaria.solvers.methods.collocation import Collocation

BOUNDED = {u: (0, 0.1)}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"dynamics": {x: x**2 + u}}, r"x .*(blows up|without bound).*t = (0\.9|1)"),
        ({"dynamics": {x: u + sp.sqrt(1 - t)}}, r"rate of x .*(NaN|not a number)"),
        ({"dynamics": {x: u + sp.log(x - 2)}}, r"rate of x .*(NaN|not a number)"),
        ({"running_cost": u**2 + sp.log(-x)}, r"cost .*(NaN|not a number)"),
    ],
    ids=["blow-up", "NaN later", "NaN at once", "NaN cost"],
)
def test_a_hopeless_solve_ends_with_its_cause(fields, cause, method, capfd):
    with pytest.raises(SolveError, match=cause):
        solve(regulator(controls=BOUNDED, **fields), method)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("method", METHODS)
def test_an_objective_with_no_lower_bound(method):
    with pytest.raises(SolveError, match="no lower bound"):
        solve(regulator(running_cost=x), method)


@pytest.mark.parametrize("method", METHODS)
def test_the_time_limit(method):
    with pytest.raises(SolveError, match="time limit of 0.001 seconds"):
        solve(load_problem("athithan2015"), method, time_limit=1e-3)


ENDLESS = """
import signal, sys
from ocp_malaria import SolveError, load_problem, solve
signal.signal(signal.SIGINT, signal.default_int_handler)  # A test run in the background inherits SIG_IGN.
problem = load_problem("athithan2015")
try:
    while True:
        solve(problem, sys.argv[1], verbose=True)
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("method", METHODS)
def test_ctrl_c_stops_a_solve(method):
    """The solves never end, so an interrupt that one of them swallows leaves the process running."""
    with subprocess.Popen([sys.executable, "-uc", ENDLESS, method], stdout=subprocess.PIPE, text=True) as process:
        try:
            next(line for line in process.stdout if line.startswith(("iter", "sweep")))
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 130


@pytest.mark.parametrize("method", METHODS)
def test_a_solve_is_silent_unless_asked(method, capfd):
    lines = []
    solve(epidemic(), method, progress=lines.append)
    assert capfd.readouterr() == ("", "")
    assert lines[0].startswith("search, start 1") and lines[-1].startswith("pass ")
    solve(epidemic(), method, verbose=True)
    assert "objective" in capfd.readouterr().out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "casady"}, "did you mean 'casadi'?"),
        ({"tolerance": 0}, "tolerance must be from 1e-10 to 0.01"),
        ({"tolerance": "tight"}, "tolerance must be a real number"),
        ({"time_limit": 0}, "time limit must be positive"),
        ({"relaxation": 0.5}, "option of the sweep method"),
        ({"method": "sweep", "relaxation": 2}, "above 0 and at most 1"),
        ({"ipopt": "ipopt"}, "option of the pyomo method"),
        ({"start": 0.5}, "start must be a Solution"),
    ],
)
def test_a_mistaken_option_is_named(options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        solve(regulator(), **options)


def test_a_name_in_place_of_a_problem():
    with pytest.raises(InputError, match=re.escape("use load_problem('romero2019')")):
        solve("romero2019")


def test_a_start_from_another_problem():
    with pytest.raises(InputError, match="must solve a variant of this problem"):
        solve(epidemic(), start=solve(regulator()))


def test_consumption_with_no_limit_is_called_unbounded():
    fields = {"states": {x: 10}, "controls": {u: (0, None)}, "dynamics": {x: x / 2 - u}, "horizon": 10}
    with pytest.raises(SolveError, match="unbounded.* as u grows"):
        solve(regulator(**fields, running_cost=-sp.exp(-0.33 * t) * sp.log(u)))


def test_a_very_large_optimum_is_not_called_unbounded():
    problem = regulator(states={x: 0}, running_cost=u**2 / 1e8, final_cost=-x, horizon=1)
    assert solve(problem).objective == pytest.approx(-2.5e7, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_the_best_feasible_plan_is_handed_over_when_time_runs_out(method, monkeypatch):
    """The clock stands still until the second pass, and then jumps to near the limit."""
    now = [0.0]
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: now[0]))
    problem = epidemic(constraints=[integral(u) <= 10])
    with pytest.raises(SolveError, match="time limit of 1000 seconds; the best feasible plan") as caught:
        solve(problem, method, time_limit=1000, progress=lambda line: now.insert(0, 990.0 * line.startswith("pass 2")))
    plan = caught.value.solution
    assert not isinstance(caught.value, InfeasibleError) and not plan.verified
    assert simulate(problem, plan).objective == pytest.approx(plan.objective, rel=1e-6)
    assert trapezoid(plan["u"], plan.t) <= 10.001
    assert plan.objective == pytest.approx(solve(problem).objective, rel=0.02)


def test_descent_that_stands_in_for_a_stalled_method_is_named(monkeypatch):
    def stalls(*_):
        raise SolveError("IPOPT did not converge")

    monkeypatch.setattr(Collocation, "solve", stalls)
    solution = solve(epidemic())
    assert (solution.method, solution.engine, solution.verified) == ("casadi", "descent", True)
    assert "IPOPT did not converge" in solution.fallback
