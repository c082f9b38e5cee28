"""Plain single shooting is the yardstick for large models: RK4, its adjoint by CasADi, and SciPy's optimisers.

It is told the model's shape, gives no certificate, and is not charged for building its functions.
"""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
import sympy as sp
from scipy.optimize import Bounds, LinearConstraint, minimize

from ocp_malaria import Problem

from ..models.griffin import budgeted_griffin
from ..models.vaccination import sixteen_ages
from .meter import measured

STEPS_A_MONTH = 10  # With these, Griffin's objective is right to 1e-5.
WEIGHT = 10  # Of the objective's logarithm, which puts its slopes near 1.
ROUNDS, GRADIENTS = 8, 250  # The multipliers are updated so often, each time after about so many gradients.
EXCESS = 1e-3  # A plan may pass the daily limit by this share.
PENALTY, GROWTH = 0.3, 1.5  # The augmented Lagrangian's first penalty, and its factor from round to round.


def budgeted() -> dict[str, Any]:
    """Run SLSQP on Griffin's model from three plans: even, early and late spending."""
    problem = budgeted_griffin()
    (budget,), months = problem.constraints, len(problem.periods) - 1
    shares, objective, _ = _shoot(problem, STEPS_A_MONTH)
    gradient = _with_gradient(WEIGHT * ca.log(objective), shares)
    prices = [float(budget.lhs.args[0].diff(u)) * most for u, (_, most) in problem.controls.items()]
    spending = LinearConstraint(np.outer(np.diff(problem.periods), prices).ravel() / float(budget.rhs), ub=1)
    month = np.arange(months).repeat(len(prices))

    def shoot_thrice() -> dict[str, Any]:
        starts = np.array([np.full(len(month), 0.3), month < months / 3, month >= 2 * months / 3], float)
        settings = {"bounds": Bounds(0, 1), "constraints": spending, "options": {"ftol": 1e-9, "maxiter": 300}}
        shots = [minimize(gradient, each, method="SLSQP", jac=True, **settings) for each in starts]
        return {"objective": np.exp(min(e.fun for e in shots) / WEIGHT), "solved": all(e.success for e in shots)}

    return measured(shoot_thrice)


def ages(plan: float) -> dict[str, Any]:
    """Run an augmented Lagrangian on L-BFGS-B. The susceptible only fall, so a period starts with its most doses."""
    problem = sixteen_ages().variant(plan=plan)
    (limit,) = problem.constraints
    shares, objective, excess = _shoot(problem, 1, limit.lhs / limit.rhs - 1)
    prices, penalty = ca.MX.sym("prices", excess.numel()), ca.MX.sym("penalty")
    pressed = ca.fmax(prices + penalty * excess, 0)
    gradient = _with_gradient(WEIGHT * ca.log(objective) + ca.sumsqr(pressed) / (2 * penalty), shares, prices, penalty)
    outcome = ca.Function("outcome", [shares, prices, penalty], [objective, ca.mmax(excess), pressed])

    def descend() -> dict[str, Any]:
        x, multipliers = np.tile([0.5] + [0.03] * 16, excess.numel()), np.zeros(excess.numel())
        settings = {"bounds": Bounds(0, 1), "options": {"maxfun": GRADIENTS, "maxcor": 20, "ftol": 1e-12}}
        for weight in PENALTY * GROWTH ** np.arange(ROUNDS):
            x = minimize(gradient, x, (multipliers, weight), "L-BFGS-B", jac=True, **settings).x
            value, worst, multipliers = outcome(x, multipliers, weight)
        return {"objective": float(value), "solved": float(worst) < EXCESS}

    return measured(descend)


def _shoot(problem: Problem, steps: int, watched: sp.Expr = sp.S.Zero) -> tuple[ca.MX, ca.MX, ca.MX]:
    """Return the controls as shares of their bounds, the objective, and `watched` at the start of each equal period."""
    read = sp.Tuple(problem.running_cost, watched, *problem.dynamics.values()).free_symbols
    states, controls, periods = (
        [x for x in problem.states if x in read],
        list(problem.controls),
        len(problem.periods) - 1,
    )
    written = [*(problem.dynamics[x] for x in states), problem.running_cost, watched]
    formulas = sp.lambdify([states, controls, list(problem.parameters)], written, "math", cse=True)
    y, share, h = ca.SX.sym("y", len(states) + 1), ca.SX.sym("share", len(controls)), problem.periods[1] / steps
    levels = ca.vertsplit(share * np.array([most for _, most in problem.controls.values()]))

    def evaluate(point: ca.SX) -> ca.SX:
        return ca.vertcat(*formulas(ca.vertsplit(point)[:-1], levels, list(problem.parameters.values())))

    stages = [evaluate(y)]
    for fraction in (0.5, 0.5, 1):
        stages.append(evaluate(y + fraction * h * stages[-1][:-1]))
    after = y + h * (ca.horzcat(*stages) @ np.array([1, 2, 2, 1]) / 6)[:-1]
    shares = ca.MX.sym("shares", len(controls) * periods)
    held = ca.reshape(ca.repmat(ca.reshape(shares, -1, periods), steps, 1), len(controls), -1)
    run = ca.Function("step", [y, share], [after, stages[0][-1]]).mapaccum(steps * periods)
    course, seen = run([*(problem.states[x] for x in states), 0], held)
    return shares, course[-1, -1], seen[:, ::steps].T


def _with_gradient(merit: ca.MX, *arguments: ca.MX) -> Callable[..., tuple[float, np.ndarray]]:
    function = ca.Function("merit", arguments, [merit, ca.gradient(merit, arguments[0])])

    def call(*values: Any) -> tuple[float, np.ndarray]:
        value, slopes = function(*values)
        return float(value), slopes.full().ravel()

    return call
