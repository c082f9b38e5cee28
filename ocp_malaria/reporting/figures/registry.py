"""Each kind of result has one figure for its `.plot()`."""

from importlib import import_module
from typing import Any

from matplotlib.figure import Figure

_FIGURES = {  # By the result's class: the module, and the function in it.
    "Allocation": ("maps", "plot_allocation"),
    "Bifurcation": ("thresholds", "plot_bifurcation"),
    "Comparison": ("solution", "plot_comparison"),
    "Fit": ("fits", "plot_fit"),
    "GlobalSensitivity": ("exploration", "plot_global_sensitivity"),
    "Instantaneous": ("instantaneous", "plot_instantaneous"),
    "RandomRuns": ("random_runs", "plot_random_runs"),
    "Scan": ("exploration", "plot_scan"),
    "Sensitivity": ("thresholds", "plot_sensitivity"),
    "Simulation": ("solution", "plot_solution"),
    "Study": ("plane", "plot_plane"),
    "Uncertainty": ("economics", "plot_uncertainty"),
}


def render(result: Any, *arguments: Any, **options: Any) -> Figure:
    """Draw a result. Only its own figure is imported, since all of them together take most of a second."""
    for kind in type(result).__mro__:
        if kind.__name__ in _FIGURES:
            module, name = _FIGURES[kind.__name__]
            figure: Figure = getattr(import_module(f".{module}", __package__), name)(result, *arguments, **options)
            return figure
    raise TypeError(f"there is no figure for a {type(result).__name__}")
