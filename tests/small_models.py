"""Small problems for the solvers' tests, each with fields that a test can replace, and a solve on a fixed mesh."""

from dataclasses import replace

import numpy as np
import sympy as sp

from ocp_malaria import Problem
from ocp_malaria.solvers.mesh import guesses
from ocp_malaria.solvers.methods.staging import Staging

METHODS = ["casadi", "pyomo", "sweep"]
x, y, v, u, w, a, S, I = sp.symbols("x y v u w a S I")


def regulator(**fields):
    """With T the horizon, x = cosh(T - t) / cosh T, its costate is -u = sinh(T - t) / cosh T, and J = tanh(T) / 2."""
    stated = {"states": {x: 1}, "controls": {u: (None, None)}, "dynamics": {x: u}, "running_cost": (x**2 + u**2) / 2}
    return Problem(**{**stated, "horizon": 2, **fields})


def epidemic(**fields):
    infection = (1 - u) * S * I / 2000
    stated = {
        "states": {S: 990, I: 10},
        "controls": {u: (0, 0.5)},
        "dynamics": {S: -infection, I: infection - I / 4},
        "running_cost": I + 50 * u**2,
        "outcomes": {"infections": infection},
    }
    return Problem(**{**stated, "horizon": 60, **fields})


def outbreak(**fields):
    """An SIR epidemic in shares, with R0 = 2."""
    infection = (1 - u) * S * I / 2
    stated = {"states": {S: 0.99, I: 0.01}, "controls": {u: (0, 0.5)}, "running_cost": I + u**2, "horizon": 100}
    return Problem(**{**stated, "dynamics": {S: -infection, I: infection - I / 4}, **fields})


def two_valleys():
    """A constant u is best, so J = u^2 / 20 + (u^2 - 1)^2 + u / 5, which has a minimum on each side of 0."""
    return regulator(states={x: 0}, running_cost=u**2 / 20, final_cost=(x**2 - 1) ** 2 + x / 5, horizon=1)


def even_stage(method, intervals, degree, level=0.5, accuracy=1e-9):
    """What `method.solve` needs to find the optimum on equal intervals, from a control at this share of its range."""
    system = method.system
    start = guesses.Start(guesses.constant(guesses.level(system, level), system.longest))
    stage = Staging(system, method, 1e-6).first(start)
    edges = np.linspace(0, system.longest, intervals + 1)
    mesh = guesses.first_mesh(system, edges, degree, guesses.linear_controls(system))
    guess = guesses.cold(system, mesh, guesses.states_from(system, start), start.control)
    scales = np.tile(stage.sizes.states, (intervals, 1))
    stage = replace(stage, logarithmic=np.zeros(guess.x.shape, bool))
    return replace(stage, mesh=mesh, guess=guess, scales=scales, accuracy=accuracy, patience=500)
