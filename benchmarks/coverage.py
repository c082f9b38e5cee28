"""How often `fit`'s 95% intervals hold the truth: python -m benchmarks.coverage [DATA SETS].

SciPy simulates the weekly cases of an outbreak from known values, and NumPy adds the noise.
"""

import sys

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp

from ocp_malaria import Problem, fit

TRUTH = {"beta": 0.14, "I": 20.0, "reported": 0.3}
RANGES = {"beta": (0.05, 1), "I": (1, 1000), "reported": (0, 1)}
PEOPLE, RECOVERY, EDGES = 50_000, 0.1, 7.0 * np.arange(53)
K, SD = 10, 15
NOISES = {
    "poisson": lambda mean, random: random.poisson(mean),
    "negative-binomial": lambda mean, random: random.negative_binomial(K, K / (K + mean)),
    "normal": lambda mean, random: random.normal(mean, SD),
}
LEAST, MOST = 0.92, 0.98


def outbreak() -> Problem:
    S, I, beta = sp.symbols("S I beta")
    new = beta * S * I / PEOPLE
    return Problem(
        states={S: PEOPLE, I: 100},
        parameters={beta: 0.5},
        dynamics={S: -new, I: new - RECOVERY * I},
        outcomes={"infections": new},
        running_cost=new,
        horizon=365,
    )


def true_means() -> np.ndarray:
    def rates(_: float, y: np.ndarray) -> list[float]:
        new = TRUTH["beta"] * y[0] * y[1] / PEOPLE
        return [-new, new - RECOVERY * y[1]]

    course = solve_ivp(rates, (0, EDGES[-1]), [PEOPLE, TRUTH["I"]], "DOP853", EDGES, rtol=1e-11, atol=1e-9)
    return -TRUTH["reported"] * np.diff(course.y[0])


def main(count: int) -> bool:
    """Prints a row for each noise, and one for all. True if each parameter's share over all is as it should be."""
    problem, means, hits = outbreak(), true_means(), {noise: [] for noise in NOISES}
    for seed in range(count):
        noise = list(NOISES)[seed % len(NOISES)]
        data = {"day": EDGES[:-1], "cases": NOISES[noise](means, np.random.default_rng(seed))}
        intervals = fit(problem, data, RANGES, {"cases": "reported * infections"}, noise).intervals
        hits[noise].append([low <= TRUTH[name] <= high for name, (low, high) in intervals.items()])
    hits["all"] = sum(hits.values(), [])
    print(f"| Noise | Data sets | {' | '.join(RANGES)} | All three |\n|---|--:|--:|--:|--:|--:|")
    for noise, rows in hits.items():
        shares = " | ".join(f"{share:.1%}" for share in (*np.mean(rows, axis=0), np.mean(rows)))
        print(f"| {noise} | {len(rows)} | {shares} |")
    return all(LEAST <= share <= MOST for share in np.mean(hits["all"], axis=0))


if __name__ == "__main__":
    sys.exit(0 if main(int(sys.argv[1]) if sys.argv[1:] else 300) else 1)
