"""diffrax, compiled, warm and vmapped, with its solver and tolerance chosen for each plan with the answer in hand."""

from collections.abc import Callable
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from .meter import measured

jax.config.update("jax_enable_x64", True)
SPREAD = 0.2
CHUNK = 1000  # Draws in one call: enough to hide its cost, and few enough for the cache.
SOLVERS = ("Tsit5", "Dopri8")
TOLERANCES = 10.0 ** -np.arange(3, 10, 0.5)


def replays(
    source: str,
    initial: list[float],
    stated: list[float],
    checked: Any,
    plans: Any,
    exact: Any,
    accuracy: float,
    draws: int,
    repeats: int,
) -> list[dict[str, Any]]:
    """`exact` has each plan's cost and infections in the `checked` draws. The first plan is that of no control."""
    names: dict[str, Any] = {}
    exec(source, names)
    values = np.array(stated) * np.random.default_rng(0).uniform(1 - SPREAD, 1 + SPREAD, (draws, len(stated)))
    values[: len(checked)] = checked
    chunks, exact, chosen = [jnp.array(each) for each in np.split(values, draws // CHUNK)], np.array(exact), []
    for k, plan in enumerate(plans):
        # A cost is compared with itself, and infections with the number averted.
        sizes = np.column_stack([exact[k, :, 0], exact[0, :, 1] - exact[k or 1, :, 1]]).clip(1e-300)
        options = []
        for solver in SOLVERS:
            run = _compiled(names["rates"], initial, plan, solver)
            for tolerance in TOLERANCES:
                error = float((abs(np.array(run(chunks[0], tolerance))[: len(checked)] - exact[k]) / sizes).max())
                if error <= accuracy:
                    seconds = measured(_all, [(run, tolerance)], chunks[:2])["cpu"]
                    options.append((seconds, run, tolerance, error, f"{solver} at {tolerance:.0e}"))
                    break
        chosen.append(min(options, key=lambda each: each[0]))
    _, runs, tolerances, errors, settings = zip(*chosen)
    facts = {"error": max(errors), "settings": ", ".join(settings)}
    return [measured(_all, list(zip(runs, tolerances)), chunks) | facts for _ in range(repeats)]


def _all(runs: list[tuple[Any, float]], chunks: list[Any]) -> dict[str, bool]:
    return {
        "solved": all(bool(np.isfinite(run(chunk, tolerance)).all()) for run, tolerance in runs for chunk in chunks)
    }


def _compiled(rates: Callable[..., Any], initial: list[float], plan: dict[str, Any], solver: str) -> Any:
    edges, coefficients, (low, high) = (jnp.array(plan[key]) for key in ("edges", "coefficients", "bounds"))

    def field(time: Any, y: Any, parameters: Any) -> Any:
        piece = jnp.searchsorted(edges[1:-1], time, side="right", method="compare_all")
        position = 2 * (time - edges[piece]) / (edges[piece + 1] - edges[piece]) - 1
        terms = [1.0, position]
        while len(terms) < coefficients.shape[1]:
            terms.append(2 * position * terms[-1] - terms[-2])
        controls = jnp.clip(sum(each * term for each, term in zip(coefficients[piece], terms)), low, high)
        return jnp.stack(rates(y[:-2], controls, parameters))

    def run(parameters: Any, tolerance: Any) -> Any:
        steps = diffrax.PIDController(rtol=tolerance, atol=tolerance)
        if len(edges) > 2:
            steps = diffrax.ClipStepSizeController(steps, jump_ts=edges[1:-1])
        start = jnp.array([*initial, 0.0, 0.0])
        term, method = diffrax.ODETerm(field), getattr(diffrax, solver)()
        return diffrax.diffeqsolve(term, method, 0.0, edges[-1], None, start, parameters, stepsize_controller=steps).ys[
            0, -2:
        ]

    return jax.jit(jax.vmap(run, in_axes=(0, None)))
