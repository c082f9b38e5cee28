"""Verified optimal control, threshold analysis and cost-effectiveness for models stated in SymPy.

The names below are the public interface; the submodules are private. Each name is imported on first use, so that
`ocp-malaria --help` does not wait for SymPy and CasADi.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import exchange as _exchange
from . import moved as _moved
from . import plotting as _plotting
from . import writing as _writing
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .allocation.planning import allocate as allocate
    from .allocation.result import Allocation as Allocation
    from .calibration.fitting import fit as fit
    from .calibration.result import Fit as Fit
    from .economics.budget import BudgetCurve as BudgetCurve
    from .economics.budget import budget_curve as budget_curve
    from .economics.draws import Uncertainty as Uncertainty
    from .economics.draws import uncertainty as uncertainty
    from .economics.study import Study as Study
    from .economics.study import cost_effectiveness as cost_effectiveness
    from .economics.study import frontier as frontier
    from .epidemiology.branching import bifurcation as bifurcation
    from .epidemiology.indices import sensitivity as sensitivity
    from .epidemiology.instantaneous import instantaneous_reproduction_number as instantaneous_reproduction_number
    from .epidemiology.reproduction import r0 as r0
    from .epidemiology.steady import equilibria as equilibria
    from .errors import InfeasibleError as InfeasibleError
    from .errors import InputError as InputError
    from .errors import ModelWarning as ModelWarning
    from .errors import NotApplicableError as NotApplicableError
    from .errors import SolveError as SolveError
    from .errors import UnverifiedWarning as UnverifiedWarning
    from .exploration.scanning import Scan as Scan
    from .exploration.scanning import scan as scan
    from .exploration.variance import GlobalSensitivity as GlobalSensitivity
    from .exploration.variance import global_sensitivity as global_sensitivity
    from .imperial.model import falciparum as falciparum
    from .model.flows import Flow as Flow
    from .model.language import Pulse as Pulse
    from .model.language import at as at
    from .model.language import delay as delay
    from .model.language import final as final
    from .model.language import integral as integral
    from .model.language import peak as peak
    from .model.language import slope as slope
    from .model.language import t as t
    from .model.language import total as total
    from .model.loading import load_problem as load_problem
    from .model.problem import Problem as Problem
    from .model.series import series as series
    from .model.strata.arrays import named as named
    from .model.strata.arrays import stratified as stratified
    from .model.strata.axes import Axis as Axis
    from .random_runs.running import stochastic as stochastic
    from .solutions.simulation import Simulation as Simulation
    from .solutions.simulation import simulate as simulate
    from .solutions.solution import Solution as Solution
    from .solutions.solution import load_solution as load_solution
    from .solvers.alternatives import local_optima as local_optima
    from .solvers.alternatives import plan_cost as plan_cost
    from .solvers.comparison import compare as compare
    from .solvers.driver.solve import solve as solve
    from .solvers.methods.pyomo.method import pyomo_model as pyomo_model
    from .symbolic.pontryagin import pontryagin as pontryagin

_HOMES = {
    "robust": "solvers.robust.plan",
    "fit": "calibration.fitting",
    "Fit": "calibration.result",
    "BudgetCurve": "economics.budget",
    "budget_curve": "economics.budget",
    "Uncertainty": "economics.draws",
    "uncertainty": "economics.draws",
    "Study": "economics.study",
    "cost_effectiveness": "economics.study",
    "frontier": "economics.study",
    "bifurcation": "epidemiology.branching",
    "sensitivity": "epidemiology.indices",
    "instantaneous_reproduction_number": "epidemiology.instantaneous",
    "r0": "epidemiology.reproduction",
    "equilibria": "epidemiology.steady",
    "InfeasibleError": "errors",
    "InputError": "errors",
    "ModelWarning": "errors",
    "NotApplicableError": "errors",
    "SolveError": "errors",
    "UnverifiedWarning": "errors",
    "Scan": "exploration.scanning",
    "scan": "exploration.scanning",
    "GlobalSensitivity": "exploration.variance",
    "global_sensitivity": "exploration.variance",
    "Axis": "model.strata.axes",
    "stratified": "model.strata.arrays",
    "named": "model.strata.arrays",
    "Flow": "model.flows",
    "delay": "model.language",
    "falciparum": "imperial.model",
    "allocate": "allocation.planning",
    "Allocation": "allocation.result",
    "Pulse": "model.language",
    "at": "model.language",
    "final": "model.language",
    "integral": "model.language",
    "peak": "model.language",
    "slope": "model.language",
    "t": "model.language",
    "total": "model.language",
    "load_problem": "model.loading",
    "pontryagin": "symbolic.pontryagin",
    "Problem": "model.problem",
    "series": "model.series",
    "Simulation": "solutions.simulation",
    "simulate": "solutions.simulation",
    "stochastic": "random_runs.running",
    "Solution": "solutions.solution",
    "load_solution": "solutions.solution",
    "local_optima": "solvers.alternatives",
    "plan_cost": "solvers.alternatives",
    "compare": "solvers.comparison",
    "solve": "solvers.driver.solve",
    "pyomo_model": "solvers.methods.pyomo.method",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _render(*arguments: Any, **options: Any) -> Any:
    from .reporting.figures.registry import render  # Only a figure waits for matplotlib.

    return render(*arguments, **options)


def _write(*arguments: Any) -> Any:
    from .reporting.allocation.files import write_allocation

    return write_allocation(*arguments)


_plotting.set_renderer(_render)
_writing.write_files = _write
_exchange.import_sbml = lambda name: import_module(f".sbml.{name}", __name__)
_moved.register_aliases()
