"""SciPy's steps across the pieces of a large model. CasADi's integrators would first work out a whole Jacobian."""

import warnings
from typing import Any

import casadi as ca
import numpy as np

from ..model.compiled import Array

_MOST_EXPLICIT, _MOST_BANDED = 100, 1500  # Steps in a piece. Beyond, the next integrator is likely to be quicker.
_ROUGH = 1e-3  # At this accuracy stability limits the steps, so the pair of order 5 is quicker than that of order 8.
_BAND = 2  # States this near each other are coupled in the Jacobian. It only steers the iteration, and not the result.


class LargeSteps:
    """Each method returns the values at `points`, which rise to 1, or None if that takes too many steps."""

    def __init__(self, field: ca.Function, accuracy: float, points: Array) -> None:
        self.field, self.accuracy, self.points = field, accuracy, points
        self.step = np.inf  # In time: what the explicit pair would take next.
        self.band_suits = True

    def explicit(self, width: float, y: Array, numbers: Array) -> Array | None:
        """Use a pair of Dormand and Prince, going on with the step that it had reached in the last piece."""
        from scipy.integrate import DOP853, RK45

        method, first = RK45 if self.accuracy >= _ROUGH else DOP853, 1 / max(np.ceil(width / self.step), 1)
        found, stepper = self._cross(method, _MOST_EXPLICIT, y, numbers, first_step=first)
        if found is not None:
            self.step = max(stepper.h_abs * width, self.step * (stepper.t_old == 0))
        return found

    def banded(self, y: Array, numbers: Array) -> Array | None:
        """Use LSODA, which suits a few fast states among many slow ones. Once it has failed, it is not tried again."""
        from scipy.integrate import LSODA

        found = self._cross(LSODA, _MOST_BANDED, y, numbers, lband=_BAND, uband=_BAND)[0] if self.band_suits else None
        self.band_suits = found is not None
        return found

    def _cross(self, method: Any, most: int, y: Array, numbers: Array, **options: float) -> tuple[Array | None, Any]:
        buffer, run = self.field.buffer()
        clock, now, rates = np.zeros(1), np.empty(len(y)), np.empty(len(y))
        for k, array in enumerate((clock, now, numbers)):
            buffer.set_arg(k, array.data)
        buffer.set_res(0, rates.data)

        def slope(time: float, values: Array) -> Array:
            clock[0], now[:] = time, values
            run()
            return rates.copy()

        if not np.isfinite(slope(0, y)).all():
            return None, None
        stepper = method(slope, 0, y, 1, rtol=self.accuracy, atol=self.accuracy, **options)
        found, done = np.empty((len(self.points), len(y))), 0
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A failure is for the next integrator to deal with.
            for _ in range(most):
                if stepper.step() is not None:
                    break
                if (passed := int(np.searchsorted(self.points, stepper.t, "right"))) > done:
                    found[done:passed], done = stepper.dense_output()(self.points[done:passed]).T, passed
                if stepper.status == "finished":
                    return found, stepper
        return None, stepper
