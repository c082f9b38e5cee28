"""One stiff run across the rest of a span, by CVODES."""

import casadi as ca
import numpy as np

from ...model.compiled import Compiled, call, per_model
from .equations import COINCIDENT, Span, equations
from .explicit import Front

_TIGHTER = 1e-2  # BDF's global error is about this much further above its tolerance than the explicit pair's.
_TIGHTEST = 1e-13
_SAMPLES = 129  # Where a path constraint is looked at. The top of a parabola refines the largest.
_OPTIONS = {"max_num_steps": 50_000, "disable_internal_warnings": True, "show_eval_warnings": False}


@per_model
def _integrator(model: Compiled, varied: tuple[bool, ...], degree: int, accuracy: float) -> ca.Function:
    """In quantities that are scaled by their floors, on a clock that runs from 0 to 1."""
    rates = equations(model, varied).rates
    size, (states, count, own, shared) = rates.size, rates.sizes[1:]
    lengths = [size, 1, 1, 1, 1, 1, count * (degree + 1), count, count, own, shared]
    clock, y, numbers = ca.SX.sym("clock"), ca.SX.sym("y", size), ca.SX.sym("numbers", sum(lengths))
    scale, start, end, margin, left, width, coefficients, low, high, *parameters = ca.vertsplit(
        numbers, np.cumsum([0, *lengths]).tolist()
    )
    time = ca.fmin(ca.fmax(start + (end - start) * clock, start + margin), end - margin)
    terms = [ca.SX(1), 2 * (time - left) / width - 1]
    while len(terms) <= degree:
        terms.append(2 * terms[1] * terms[-1] - terms[-2])
    u = ca.fmin(ca.fmax(ca.reshape(coefficients, count, degree + 1) @ ca.vertcat(*terms[: degree + 1]), low), high)
    ode = (end - start) * rates.function(time, (y * scale)[:states], u, *parameters) / scale
    grid = np.linspace(0, 1, _SAMPLES)[1:].tolist() if model.form.path else [1.0]
    options = {"reltol": accuracy, "abstol": accuracy, **_OPTIONS}
    return ca.integrator("stiff", "cvodes", {"t": clock, "x": y, "p": numbers, "ode": ode}, 0, grid, options)


def cross(model: Compiled, varied: tuple[bool, ...], span: Span, run: Front, accuracy: float) -> bool:
    """Move the one run of `span` and `run` to the span's end, if it can be followed."""
    functions = equations(model, varied)
    if not np.isfinite(run.y).all():
        return False
    integrator = _integrator(model, varied, len(span.coefficients) - 1, max(_TIGHTER * accuracy, _TIGHTEST))
    rest = [run.time, span.end, COINCIDENT / 2 * span.horizon, *list(vars(span).values())[3:]]
    # A floor that is far down can be below the rounding in a rate.
    for scale in (run.floor, np.maximum(run.floor, np.maximum(abs(run.y), accuracy * abs(run.y).max()))):
        try:
            result = call(integrator, run.y / scale, np.empty(0), np.concatenate([scale, *rest], axis=None))
        except RuntimeError:
            continue
        if result is not None and np.isfinite(result[0]).all():
            y = np.hstack([run.y, result[0].T * scale])
            if model.form.path:
                excesses = span.evaluate(functions.path, np.linspace(run.time[0], span.end[0], _SAMPLES), y)
                run.worst[:, 0] = np.maximum(run.worst[:, 0], [_top(each) for each in excesses])
            run.y[:], run.time[:] = y[:, -1:], span.end
            return True
    return False


def _top(values: np.ndarray) -> float:
    k = int(values.argmax())
    if not 0 < k < len(values) - 1:
        return values[k]
    before, top, after = values[k - 1 : k + 2]
    return top + (after - before) ** 2 / (8 * (2 * top - before - after))
