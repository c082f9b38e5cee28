"""ocp_malaria through its public calls, with no hints."""

import pkgutil
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from ocp_malaria.problems.montoya2020 import patch_model

import ocp_malaria as ocp
import ocp_malaria.solvers

from ..models.arrays import ages_in_patches
from ..models.griffin import budgeted_griffin, griffin
from ..models.strata import write_strata
from ..models.vaccination import sixteen_ages
from .ipopt import load_ipopt
from .meter import measured

AT_HOME = 0.8  # The share of time spent in one's own patch; the two neighbours share the rest.
TIME_LIMIT = 120  # Seconds. A solve that would hold up the whole benchmark gives no result.
SPREAD = 0.2  # A draw moves every parameter by up to this share.


def first(name: str, choice: dict[str, str], **options: Any) -> dict[str, Any]:
    _load_libraries()
    return measured(partial(_solve, **options), ocp.load_problem(name).variant(**choice))


def built_in(name: str) -> dict[str, Any]:
    """Time the making of a built-in problem as well as its solve."""
    return measured(lambda: _solve(ocp.load_problem(name)))


def stratified(patches: int) -> list[dict[str, Any]]:
    """Time the statement of a model with axes, its simulation and its R0."""
    stated = measured(lambda: {"problem": ages_in_patches(patches)})
    problem = stated.pop("problem")
    simulated = measured(lambda: {"objective": ocp.simulate(problem).objective})
    return [stated | {"states": len(problem.states)}, simulated, measured(lambda: {"r0": float(ocp.r0(problem))})]


def again(name: str, choice: dict[str, str], draws: list[dict[str, float]]) -> list[dict[str, Any]]:
    problem = ocp.load_problem(name).variant(**choice)
    base = ocp.solve(problem)
    return [measured(lambda values: _solve(problem.variant(**values), start=base), values) for values in draws]


def ring(patches: int, stretch: float = 1) -> dict[str, Any]:
    _load_libraries()
    home = np.eye(patches)
    residence = AT_HOME * home + (1 - AT_HOME) / 2 * (np.roll(home, 1, 0) + np.roll(home, -1, 0))

    def state_and_solve() -> dict[str, Any]:
        problem = patch_model(residence)
        return _solve(problem.variant(horizon=stretch * problem.horizon))

    return measured(state_and_solve)


def large(groups: int | None) -> dict[str, Any]:
    """Griffin's model with so many age groups, or else vaccination over sixteen ages."""
    _load_libraries()
    return measured(_solve, griffin(groups) if groups else sixteen_ages())


def budgeted() -> dict[str, Any]:
    _load_libraries()
    return measured(_solve, budgeted_griffin())


def ages(plan: float | None, time_limit: float = TIME_LIMIT) -> dict[str, Any]:
    _load_libraries()
    return measured(partial(_solve, time_limit=time_limit), sixteen_ages().variant(plan=plan))


def making() -> dict[str, float]:
    """Time each way to make a problem, with its checks and cautions. Its expressions are written beforehand."""
    import_module("ocp_malaria.model.cautions")
    fields, made = write_strata(), []
    calls = {
        "Problem": lambda: ocp.Problem(**fields),
        "replace": lambda: replace(made[0], running_cost=2 * made[0].running_cost),
        "variant": lambda: made[0].variant(horizon=730),
    }
    return {name: measured(lambda make: made.append(make()) or {}, each)["cpu"] for name, each in calls.items()}


def districts(count: int) -> dict[str, Any]:
    from ..models.allocation import many  # Version 0.1.0 cannot import it.

    _load_libraries()
    return measured(_solve, many(count))


def study(
    draws: int, workers: int = 1, question: str = "reoptimised", kept: int = 0, budget: float = 0
) -> dict[str, Any]:
    """Every parameter of romero2019 is drawn. The result has the first `kept` draws, with their costs and effects."""
    _load_libraries()
    problem = ocp.load_problem("romero2019")
    if budget:
        problem = replace(problem, constraints=[ocp.total("cost") <= budget])
    uncertainty, solved = ocp.uncertainty, ocp.cost_effectiveness(problem, workers=1)
    ranges = {p.name: ((1 - SPREAD) * value, (1 + SPREAD) * value) for p, value in solved.problem.parameters.items()}

    def repeat() -> dict[str, Any]:
        result = uncertainty(solved, ranges, draws=draws, question=question, workers=workers, progress=False)
        rows = {name: getattr(result, name)[:kept].to_numpy().tolist() for name in ("costs", "effects")}
        return {"solved": result.verified, "samples": result.samples[:kept].to_dict("records"), **rows}

    return measured(repeat)


def _solve(problem: ocp.Problem, time_limit: float = TIME_LIMIT, **options: Any) -> dict[str, Any]:
    try:
        solution = ocp.solve(problem, time_limit=time_limit, **options)
    except ocp.SolveError as error:  # Out of time, it may hold the best feasible plan so far.
        return {"objective": getattr(getattr(error, "solution", None), "objective", float("nan")), "solved": False}
    return {"objective": solution.objective, "solved": bool(solution.verified)}


def _load_libraries() -> None:
    """Do the imports that `solve` puts off, and load IPOPT."""
    for module in pkgutil.walk_packages(ocp_malaria.solvers.__path__, "ocp_malaria.solvers."):
        if "pyomo" not in module.name:
            import_module(module.name)
    load_ipopt()
