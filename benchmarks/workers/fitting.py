"""A seasonal model's posterior, by our batches and by SciPy's integrator; and fits of long tables."""

import math
import warnings
from importlib.resources import files
from typing import Any

import numpy as np
import sympy as sp
from scipy.integrate import odeint

import ocp_malaria as ocp
from ocp_malaria import t

from .meter import measured

RANGES = {"beta": (0.01, 0.1), "swing": (0, 1), "crest": (0, 365), "fall": (-0.2, 0.2), "I": (1, 200)}
ACCURACY = 1e-6  # As the posterior's own.


def seasonal() -> ocp.Problem:
    I, beta, swing, crest, fall = sp.symbols("I beta swing crest fall")
    new = (
        beta * (1 + swing * sp.cos(2 * sp.pi * (t - crest) / 365)) * sp.exp(-fall * t / 365) * I * (1 - I / 1e4) + 0.05
    )
    return ocp.Problem(
        states={I: 50},
        parameters={beta: 0.05, swing: 0.5, crest: 100, fall: 0},
        dynamics={I: new - I / 30},
        outcomes={"infections": new},
        running_cost=new,
        horizon=730,
    )


def posterior() -> list[dict[str, Any]]:
    """Time 1,000 draws. Then time the sampler's first steps, by the batch and with SciPy's LSODA in its place."""
    data = files("ocp_malaria.problems.data") / "simulated-cases.csv"
    result = ocp.fit(seasonal(), data, RANGES, {"simulated_cases": "infections"})
    predictor = result._likelihood.predictor
    edges = np.append(0, predictor.columns[0].ends)

    def sample(seconds: float) -> dict[str, Any]:
        return {"effective": min(result.posterior(1000, time_limit=seconds).attrs["effective_size"].values())}

    def rates(y: Any, time: float, beta: float, swing: float, crest: float, fall: float) -> tuple[float, float]:
        season, I = 1 + swing * math.cos(2 * math.pi * (time - crest) / 365), float(y[0])
        new = beta * season * math.exp(-fall * time / 365) * I * (1 - I / 1e4) + 0.05
        return new - I / 30, new

    def means(values: np.ndarray, *_: Any) -> list[np.ndarray]:
        runs = [
            odeint(rates, [row[4], 0], edges, tuple(row[:4]), rtol=ACCURACY, atol=ACCURACY) for row in values.tolist()
        ]
        return [np.diff(np.array(runs)[..., 1])]

    whole = measured(sample, 600)
    warnings.simplefilter("ignore")  # The short samples are poor, and say so.
    ours = measured(sample, 0)
    predictor.means = means
    return [whole, ours, measured(sample, 0)]


def rows(count: int) -> dict[str, Any]:
    """Time a fit to so many counts, spread over six years."""
    problem, edges = seasonal(), np.linspace(0, 2190, count + 1)
    means = 20 * (1.5 + np.cos(2 * np.pi * (edges[1:] - 150) / 365))
    data = {"start": edges[:-1], "end": edges[1:], "cases": np.random.default_rng(0).poisson(means)}
    ranges = {name: RANGES[name] for name in ("beta", "swing", "crest")}
    return measured(lambda: {"aic": ocp.fit(problem, data, ranges, {"cases": f"{count / 5000} * infections"}).aic})
