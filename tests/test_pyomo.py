"""The pyomo method: what it can translate, its time limit, and what is said when another engine stands in."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
import sympy as sp
from small_models import I, S, epidemic, even_stage, regulator, u, x

from ocp_malaria import Pulse, SolveError, at, compare, pyomo_model, series, solve, t
from ocp_malaria.model.translation import ELEMENTARY
from ocp_malaria.simulation.clock import Deadline
from ocp_malaria.simulation.system import System
from ocp_malaria.solvers.methods.collocation import Collocation
from ocp_malaria.solvers.methods.pyomo import form
from ocp_malaria.solvers.methods.pyomo.expressions import to_pyomo
from ocp_malaria.solvers.methods.pyomo.method import PyomoDae


def on_one_mesh(problem, kind=PyomoDae, intervals=6):
    method = kind(System(problem))
    return method.solve(even_stage(method, intervals, 5))


def test_any_name_under_an_ascii_locale():
    script = (
        "from test_pyomo import *\n"
        "print(on_one_mesh(regulator(name='high-\\u03b2', states={x: 1, sp.Symbol('\\u03b2'): 1},"
        " dynamics={x: u, sp.Symbol('\\u03b2'): x})).objective)"
    )
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    done = subprocess.run(
        [sys.executable, "-c", script], env=ascii_only, cwd=Path(__file__).parent, capture_output=True
    )
    assert float(done.stdout or "nan") == pytest.approx(float(sp.tanh(2)) / 2), done.stderr


@pytest.mark.parametrize(
    "charge",
    [
        sp.Piecewise(((x - 0.5) ** 2.5, x > 0.5), (0, True)),
        sp.Piecewise((0, x <= 0.5), (sp.log(2 * x) ** 3 * sp.sqrt(x - 0.4), True)),
        sp.Piecewise((0, x <= 0.5), ((x - 0.5) ** 3, sp.log(x - 0.5) < 5), (sp.acosh(x - 100), True)),
        sp.Piecewise((x * sp.sqrt(t - 1) ** 5, t > 1), (0, True)),
    ],
)
def test_a_branch_may_be_undefined_where_it_is_not_used(charge):
    problem = regulator(running_cost=(x**2 + u**2) / 2 + charge)
    found = on_one_mesh(problem)
    assert found.x.min() < 0.4
    assert found.objective == pytest.approx(on_one_mesh(problem, Collocation).objective, rel=1e-8)


def test_every_elementary_function_means_what_it_does_to_casadi():
    share = 1 / (2 + x**2)
    terms = [getattr(sp, name)(share + int(name == "acosh")) for name in (*ELEMENTARY, "cot", "sec", "csc")]
    problem = regulator(running_cost=x**2 + u**2 + sum(terms) + sp.atan2(x, 1 + share))
    assert on_one_mesh(problem).objective == pytest.approx(on_one_mesh(problem, Collocation).objective, rel=1e-8)


day, share = sp.symbols("day share")
ROUNDS = [
    Pulse(time=0, changes={I: I * (1 - share / 2)}),
    Pulse(time=day, changes={I: I * (1 - share), S: S + share * I}, cost=300 * share**2),
    Pulse(time=60, changes={I: I / 2}),
]


def test_jumps_and_decisions_are_those_of_the_casadi_method():
    problem = epidemic(decisions={day: (5, 50), share: (0, 0.9)}, pulses=ROUNDS, final_cost=at(3, I) + 10 * I)
    ours, theirs = (solve(problem, method) for method in ("pyomo", "casadi"))
    assert ours.engine == "pyomo"
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6)
    assert dict(ours.decisions) == pytest.approx(dict(theirs.decisions), rel=1e-2)
    assert pyomo_model(problem, 5).decisions["day"].ub <= 50


@pytest.mark.parametrize("options", [{}, {"kind": "steps"}, {"kind": "smooth"}, {"repeat": 2}])
def test_a_series_at_a_time_that_moves(options):
    rows = series([0, 0.4, 1, 1.7], [1, 3, 0.5, 2], **options)
    model = pyo.ConcreteModel()
    model.time = pyo.Var(bounds=(-1, 5))
    (translated,) = to_pyomo([rows], {t: model.time})
    for model.time.value in np.linspace(-0.95, 4.95, 40):
        assert pyo.value(translated) == pytest.approx(rows.rows(model.time.value))


def test_a_model_that_cannot_be_built_in_time_is_not_begun(monkeypatch):
    monkeypatch.setattr(form, "build", None)
    method = PyomoDae(System(regulator()))
    stage = even_stage(method, 2000, 5)
    method.system.clock.limit = method.system.clock.elapsed + 3
    with pytest.raises(Deadline):
        method.solve(stage)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell script")
def test_an_executable_that_hangs_is_stopped_at_the_time_limit(tmp_path):
    program = tmp_path / "ipopt"
    program.write_text('#!/bin/sh\ncase "$*" in *-AMPL*) exec sleep 600;; esac\n')
    program.chmod(0o755)
    method = PyomoDae(System(regulator()), executable=str(program))
    stage = even_stage(method, 2, 5)
    method.system.clock.limit = method.system.clock.elapsed + 2
    with pytest.raises(Deadline):
        method.solve(stage)


def test_an_engine_that_stands_in_is_named_and_confirms_nothing(monkeypatch):
    def broken(self, model, stage):
        raise SolveError("the .nl file could not be read")

    monkeypatch.setattr(PyomoDae, "_by_casadi", broken)
    found = solve(epidemic(), "pyomo", starts=1)
    assert (found.method, found.engine) == ("pyomo", "descent")
    assert "could not be read" in found.fallback
    assert not compare([solve(epidemic(), starts=1), found]).agree
