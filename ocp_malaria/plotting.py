"""A result's `.plot()` calls `draw_figure`, and so need not know the figures, which have to know the results.

The package's `__init__` supplies the renderer. Python runs that file before any other, also when it unpickles a result.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_renderer: Callable[..., "Figure"]


def set_renderer(renderer: Callable[..., "Figure"]) -> None:
    global _renderer
    _renderer = renderer


def draw_figure(result: object, *arguments: Any, width: str | float | None) -> "Figure":
    """Draw the figure that belongs to this kind of result."""
    return _renderer(result, *arguments, width=width)
