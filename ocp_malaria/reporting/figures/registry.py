"""Each kind of result has one figure for its `.plot()`."""

from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from ...calibration.result import Fit
from ...economics.budget import BudgetCurve
from ...economics.study import Study
from ...economics.uncertain import Uncertainty
from ...epidemiology.branching import Bifurcation
from ...epidemiology.indices import Sensitivity
from ...epidemiology.instantaneous import Instantaneous
from ...exploration.scanning import Scan
from ...exploration.variance import GlobalSensitivity
from ...solutions.simulation import Simulation
from ...solvers.comparison import Comparison
from .economics import plot_uncertainty
from .exploration import plot_global_sensitivity, plot_scan
from .fits import plot_fit
from .instantaneous import plot_instantaneous
from .plane import plot_plane
from .solution import plot_comparison, plot_solution
from .thresholds import plot_bifurcation, plot_sensitivity

_FIGURES: dict[type, Callable[..., Figure]] = {
    Bifurcation: plot_bifurcation,
    BudgetCurve: lambda curve, width: plot_plane(curve.study, curve, width=width),
    Comparison: plot_comparison,
    Fit: plot_fit,
    GlobalSensitivity: plot_global_sensitivity,
    Instantaneous: plot_instantaneous,
    Scan: plot_scan,
    Sensitivity: plot_sensitivity,
    Simulation: plot_solution,
    Study: plot_plane,
    Uncertainty: plot_uncertainty,
}


def render(result: object, *arguments: Any, **options: Any) -> Figure:
    plot = next(_FIGURES[kind] for kind in type(result).__mro__ if kind in _FIGURES)
    return plot(result, *arguments, **options)
