"""One run with its derivatives by central differences, for a model with fixed delays or with very many states."""

from collections.abc import Callable, Sequence

import numpy as np

from ..model.compiled import Array

_NUDGE = 1e-4  # Of a range.
ACCURACY = 1e-9  # Of the runs, whose errors are then a hundred-thousandth of a difference.


def differentiate(
    courses: Callable[[Array], Array], estimated: Sequence[int], parameters: Array, units: Array
) -> Array:
    """Return what `Sensitivities` does. `courses` runs the model for each row of parameters."""
    nudges = _NUDGE * units[:, None] * np.eye(len(parameters))[list(estimated)]
    runs = courses(np.vstack([parameters, parameters + nudges, parameters - nudges]))
    above, below = np.split(runs[1:], 2)
    return np.moveaxis(np.concatenate([runs[:1], np.nan_to_num((above - below) / (2 * _NUDGE))]), 0, -1)
