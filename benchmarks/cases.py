"""The three problems of the comparison, each rival's best settings for them, and their export as plain Python."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from ocp_malaria import Problem, load_problem
from ocp_malaria.model.problem import initial_values

ACCURACY = 1e-6  # The relative error of the objective that every contestant must reach.


@dataclass(frozen=True)
class Case:
    name: str
    choice: dict[str, str]
    optimum: float  # From an independent Radau collocation of degree 3 on 700 intervals.
    settings: dict[str, dict[str, Any]]  # By worker; the part `tune` searches for them.

    @property
    def problem(self) -> Problem:
        return load_problem(self.name).variant(**self.choice)


CASES = (
    Case(
        "fatmawati2015",
        {"strategy": "all"},
        6611.57679,
        {
            "with_yapss": {"intervals": 3, "points": 8, "spacing": "even"},
            "with_maptor": {"intervals": 4, "points": 8, "spacing": "even"},
            "textbook": {"steps": 119, "relaxation": 0.4, "stop": 8.427e-7},
        },
    ),
    Case(
        "romero2019",
        {"scenario": "rural", "strategy": "II"},
        185.285159,
        {
            "with_yapss": {"intervals": 8, "points": 6, "spacing": "graded"},
            "with_maptor": {"intervals": 12, "points": 6, "spacing": "graded"},
            "textbook": {"steps": 168, "relaxation": 0.4, "stop": 1.396e-6},
        },
    ),
    Case(
        "athithan2015",
        {"strategy": "all"},
        11461.798,
        {
            "with_yapss": {"intervals": 12, "points": 8, "spacing": "graded"},
            "with_maptor": {"intervals": 50, "points": 5, "spacing": "graded"},
            "textbook": {"steps": 1345, "relaxation": 0.15, "stop": 1.426e-3},
        },
    ),
)


def exported(problem: Problem) -> dict[str, Any]:
    """The arguments of `workers.model.Model`: the code that a careful user would write, shared terms named once.

    It suits these cases only: arithmetic, no constraints, and controls in [0, 1] with separate quadratic costs.
    """
    x, u = list(problem.states), list(problem.controls)
    p = [sp.Symbol(f"costate_{state}") for state in x]
    rates = [problem.dynamics[state] for state in x]
    hamiltonian = problem.running_cost + sum(costate * rate for costate, rate in zip(p, rates))
    stationary = [-hamiltonian.diff(v).subs(v, 0) / hamiltonian.diff(v, 2) for v in u]
    return {
        "source": function_source("rates", [x, u], [*rates, problem.running_cost])
        + function_source("costate_rates", [x, u, p], [-hamiltonian.diff(state) for state in x])
        + function_source("stationary", [x, p], stationary),
        "parameters": {symbol.name: value for symbol, value in problem.parameters.items()},
        "initial": initial_values(problem),
        "controls": len(u),
        "horizon": problem.horizon,
    }


def function_source(name: str, arguments: list[list[sp.Symbol]], results: list[sp.Expr]) -> str:
    terms, results = sp.cse(results, sp.numbered_symbols("_term"))
    lines = [
        *(f"{', '.join(map(str, symbols))}, = _{i}" for i, symbols in enumerate(arguments)),
        *(f"{term} = {value}" for term, value in terms),
        f"return {results}",
    ]
    return "\n    ".join([f"def {name}({', '.join(f'_{i}' for i in range(len(arguments)))}):", *lines]) + "\n"
