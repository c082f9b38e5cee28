"""One stiff run across the rest of a span, by CVODES."""

import casadi as ca
import numpy as np

from ...model.compiled import Compiled, call, per_model
from .equations import Span, SpanSymbols, equations, evaluate
from .explicit import Front

_TIGHTER = 1e-2  # BDF's global error is about this much further above its tolerance than the explicit pair's.
_TIGHTEST = 1e-13
_SAMPLES = 129  # Where a path constraint is looked at. The top of a parabola refines the largest.
_OPTIONS = {"max_num_steps": 50_000, "disable_internal_warnings": True, "show_eval_warnings": False}


@per_model
def _integrator(model: Compiled, degree: int, accuracy: float) -> ca.Function:
    """Make the integrator, in quantities that are scaled by their floors and on a clock that runs from 0 to 1."""
    rates, span = equations(model).rates, SpanSymbols(model, degree)
    clock, y, scale = ca.SX.sym("clock"), ca.SX.sym("y", rates.size), ca.SX.sym("scale", rates.size)
    (start, end, *_), numbers = span.inputs, ca.vertcat(scale, *span.inputs)
    ode = (end - start) * span.evaluate(rates, start + (end - start) * clock, y * scale) / scale
    grid = np.linspace(0, 1, _SAMPLES)[1:].tolist() if model.form.path else [1.0]
    options = {"reltol": accuracy, "abstol": accuracy, **_OPTIONS}
    return ca.integrator("stiff", "cvodes", {"t": clock, "x": y, "p": numbers, "ode": ode}, 0, grid, options)


def cross(model: Compiled, span: Span, run: Front, accuracy: float) -> bool:
    """Move the one run of `span` and `run` to the span's end, if it can be followed."""
    functions = equations(model)
    if not np.isfinite(run.y).all():
        return False
    integrator = _integrator(model, len(span.coefficients) - 1, max(_TIGHTER * accuracy, _TIGHTEST))
    rest = [run.time, *span.rows[1:]]
    # A floor that is far down can be below the rounding in a rate.
    for scale in (run.floor, np.maximum(run.floor, np.maximum(abs(run.y), accuracy * abs(run.y).max()))):
        try:
            result = call(integrator, run.y / scale, np.empty(0), np.concatenate([scale, *rest], axis=None))
        except RuntimeError:
            continue
        if result is not None and np.isfinite(result[0]).all():
            y = np.hstack([run.y, result[0].T * scale])
            if model.form.path:
                excesses = evaluate(model, functions.path, span, np.linspace(run.time[0], span.end[0], _SAMPLES), y)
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
