"""Five years of the falciparum model with a season and every intervention, by our batch and by SciPy."""

from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np
from scipy.integrate import solve_ivp

import ocp_malaria as ocp
from ocp_malaria.simulation.batch import run_many
from ocp_malaria.simulation.system import System

from .meter import measured

RAIN = (0.5, 1.2, 4.7, 38.5, 81.3, 133.1, 170.2, 212.7, 126.3, 26.9, 1.3, 1.2)  # Bunkure, in Kano State.
ACCURACY = 0.1  # Of the worst state in a step. That state is fast and forgets, so the outcomes are far more accurate.
VARIED = ("K_0", "resistance", "nets_coverage", "irs_coverage", "smc_coverage", "vaccine_coverage")
METHODS, TOLERANCES = ("RK23", "RK45", "DOP853", "LSODA", "BDF"), (1e-1, 3e-2, 1e-2, 1e-3, 1e-4)
CHECKED = 3  # Runs of the batch that are compared with `simulate`.


def race(runs: int, repeats: int, allowed: float) -> list[dict[str, Any]]:
    """Time our batch, and each of SciPy's methods at the loosest tolerance that keeps the `allowed` error."""
    problem = ocp.falciparum(eir=20, rain=RAIN, net_use=0.3, nets=0.7, irs=0.6, smc=0.8, vaccine=0.8, years=5)
    system = System(problem, whole=True)
    names, rows = [each.name for each in system.form.parameters], np.tile(system.parameters, (runs, 1))
    varied = [names.index(each) for each in VARIED]
    rows[1:, varied] *= np.random.default_rng(0).uniform(0.8, 1.2, (runs - 1, len(varied)))
    variants = (problem.variant(**dict(zip(VARIED, row[varied].tolist()))) for row in rows[:CHECKED])
    exact = np.array([list(ocp.simulate(each).outcomes.values()) for each in variants])

    def ours() -> dict[str, Any]:
        found = run_many(system, None, rows, accuracy=ACCURACY).outcomes
        return {"error": float(abs(found[:CHECKED] / exact - 1).max()) if np.isfinite(found).all() else np.inf}

    def theirs(method: str, tolerance: float) -> dict[str, Any]:
        try:
            return {"error": float(abs(_with_scipy(system, method, tolerance) / exact[0] - 1).max())}
        except ValueError:  # At a loose tolerance, a method may step to where the rates are not numbers.
            return {"error": np.inf}

    run_many(system, None, rows[:8], accuracy=ACCURACY)  # Compiling is left out.
    middle = sorted((measured(ours) for _ in range(repeats)), key=lambda each: each["cpu"])[repeats // 2]
    results = [middle | {"name": "ocp-malaria", "tolerance": ACCURACY, "cpu": middle["cpu"] / runs}]
    for method in METHODS:
        tried = (measured(theirs, method, each) | {"name": method, "tolerance": each} for each in TOLERANCES)
        results.append(next((each for each in tried if each["error"] <= allowed), None))
    return [each for each in results if each]


def _with_scipy(system: System, method: str, tolerance: float) -> np.ndarray:
    """Return the outcomes. The right side is CasADi's, called with no copying, and it is told of every pulse."""
    model, n = system.model, len(system.start)
    rates = ca.cse(ca.vertcat(model.rates, model.totals(model.t, model.x, model.u, model.p)[1:]))
    buffer, run = (function := ca.Function("rates", [model.t, model.x, model.p], [ca.densify(rates)])).buffer()
    clock, x, found = np.zeros(1), np.empty(n), np.empty(function.numel_out(0))
    for k, array in enumerate((clock, x, system.parameters)):
        buffer.set_arg(k, array.data)
    buffer.set_res(0, found.data)

    def slope(time: float, y: np.ndarray) -> np.ndarray:
        clock[0], x[:] = time, y[:n]
        run()
        return found.copy()

    edges, y = system.fixed_times(system.longest), np.append(system.start, np.zeros(len(found) - n))
    jumps, floors = system.jumps_on(edges), 1e-3 * tolerance * np.where(y > 0, y, 1)
    for k, span in enumerate(pairwise(edges)):
        if k in jumps:
            after, added = system.jump(jumps[k], span[0], y[:n])
            y = np.append(after, y[n:] + added)
        y = solve_ivp(slope, span, y, method, rtol=tolerance, atol=floors).y[:, -1]
    return y[n:]
