"""Each kind of result has one figure for its `.plot()`."""

from typing import Any

from matplotlib.figure import Figure


def render(result: Any, *arguments: Any, **options: Any) -> Figure:
    """Draw a result. Only its own figure is imported, since all of them together take most of a second."""
    kinds = {kind.__name__ for kind in type(result).__mro__}
    if "Bifurcation" in kinds:
        from .thresholds import plot_bifurcation

        return plot_bifurcation(result, *arguments, **options)
    if "BudgetCurve" in kinds:
        from .plane import plot_plane

        return plot_plane(result.study, result, **options)
    if "Comparison" in kinds:
        from .solution import plot_comparison

        return plot_comparison(result, *arguments, **options)
    if "Fit" in kinds:
        from .fits import plot_fit

        return plot_fit(result, *arguments, **options)
    if "GlobalSensitivity" in kinds:
        from .exploration import plot_global_sensitivity

        return plot_global_sensitivity(result, *arguments, **options)
    if "Instantaneous" in kinds:
        from .instantaneous import plot_instantaneous

        return plot_instantaneous(result, *arguments, **options)
    if "Scan" in kinds:
        from .exploration import plot_scan

        return plot_scan(result, *arguments, **options)
    if "Sensitivity" in kinds:
        from .thresholds import plot_sensitivity

        return plot_sensitivity(result, *arguments, **options)
    if "Simulation" in kinds:
        from .solution import plot_solution

        return plot_solution(result, *arguments, **options)
    if "Study" in kinds:
        from .plane import plot_plane

        return plot_plane(result, *arguments, **options)
    if "Uncertainty" in kinds:
        from .economics import plot_uncertainty

        return plot_uncertainty(result, *arguments, **options)
    raise TypeError(f"there is no figure for a {type(result).__name__}")
