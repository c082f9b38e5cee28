"""How often each kind of 95% interval holds the truth: python -m benchmarks.coverage [DATA SETS [PART ...]].

The truth is a closed form, or SciPy's simulation from known values. NumPy adds the noise.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp
from scipy import stats
from scipy.integrate import solve_ivp

from ocp_malaria import Problem, fit, global_sensitivity, t, uncertainty

Hits = Iterator[tuple[str, Any]]  # An interval's name, and whether each one of that name held the truth.

TRUTH = {"beta": 0.14, "I": 20.0, "reported": 0.3}
RANGES = {"beta": (0.05, 1), "I": (1, 1000), "reported": (0, 1)}
PEOPLE, RECOVERY, EDGES = 50_000, 0.1, 7.0 * np.arange(53)
K, SD = 10, 15
NOISES = {
    "poisson": lambda mean, random: random.poisson(mean),
    "negative-binomial": lambda mean, random: random.negative_binomial(K, K / (K + mean)),
    "normal": lambda mean, random: random.normal(mean, SD),
}
LEVEL, CHANCE = 0.95, 3  # A share fails if it is this many standard errors below the level.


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


def holds(ends: Any, truth: Any) -> Any:
    return (ends[0] <= truth) & (truth <= ends[1])


def long_series(count: int) -> Hits:
    """Fit three values of an outbreak to 52 weekly counts, a third of the series with each noise."""
    problem, means = outbreak(), true_means()
    for seed in range(count):
        noise = list(NOISES)[seed % len(NOISES)]
        data = {"day": EDGES[:-1], "cases": NOISES[noise](means, np.random.default_rng(seed))}
        intervals = fit(problem, data, RANGES, {"cases": "reported * infections"}, noise).intervals
        yield "Profile, 52 rows", [holds(ends, TRUTH[name]) for name, ends in intervals.items()]


def short_series(count: int) -> Hits:
    """Fit an exponential decay to 6 to 8 rows, with each noise. The band of the data must hold a fresh series."""
    x, rate = sp.symbols("x rate")
    problem = Problem(states={x: 100}, parameters={rate: 0.1}, dynamics={x: -rate * x}, running_cost=x, horizon=10)
    truth, ranges = {"x": 200, "rate": 0.15}, {"x": (10, 2000), "rate": (-0.5, 1)}
    for noise, scatter in NOISES.items():
        for seed in range(count):
            random, times = np.random.default_rng(seed), np.arange(6.0 + seed % 3)
            means = truth["x"] * np.exp(-truth["rate"] * times)
            result = fit(problem, {"t": times, "n": scatter(means, random)}, ranges, {"n": "x"}, noise)
            yield f"Profile, 6 to 8 rows, {noise}", [holds(result.intervals[name], truth[name]) for name in truth]
            if seed % 3 == seed // 3 % 3:  # A third of the series, of all three lengths: sampling is the slow part.
                frame, draws = result.to_frame(), result.draws(400, seed=seed)
                yield "Draws, 6 to 8 rows", [holds(draws[k].quantile([0.025, 0.975]).values, truth[k]) for k in truth]
                yield "Band of the mean, 6 to 8 rows", holds((frame["fitted_low"], frame["fitted_high"]), means)
                fresh = scatter(np.tile(means, (20, 1)), random)
                yield "Band of the data, 6 to 8 rows", holds(frame[["data_low", "data_high"]].values.T, fresh)


def posteriors(count: int) -> Hits:
    """Calibrate by simulation (Talts and others 2018): the truth is drawn from the priors, so its ranks are uniform."""
    I, beta, swing = sp.symbols("I beta swing")
    new = beta * (1 + swing * sp.cos(2 * sp.pi * t / 365)) * I * (1 - I / 5000) + 1
    problem = Problem(
        states={I: 300},
        parameters={beta: 0.04, swing: 0.3},
        dynamics={I: new - I / 30},
        outcomes={"infections": new},
        running_cost=new,
        horizon=365,
    )
    priors = {"beta": stats.lognorm(0.15, scale=0.04), "swing": stats.beta(3, 6), "reported": stats.beta(4, 8)}
    rates, edges, ranks = sp.lambdify((t, [I, sp.Dummy()], beta, swing), [new - I / 30, new]), 30.0 * np.arange(25), []
    for seed in range(count // 3):  # Each takes several seconds.
        random = np.random.default_rng(seed)
        truth = [*(each.rvs(random_state=random) for each in priors.values()), k := random.normal() ** -2]
        course = solve_ivp(rates, (0, edges[-1]), [300, 0], "DOP853", edges, args=truth[:2], rtol=1e-10, atol=1e-9).y
        data = pd.DataFrame(
            {"day": edges[:-1], "cases": random.negative_binomial(k, k / (k + truth[2] * np.diff(course[1])))}
        )
        data.loc[12, "positive"] = random.binomial(300, course[0, 12] / 5000)
        observe = {"cases": "reported * infections", "positive": "I / 5000"}
        result = fit(problem, data, priors, observe, {"cases": "negative-binomial", "positive": "binomial(300)"})
        ranks.append((result.posterior(399, seed=seed) < truth).sum().to_numpy())
        yield "Posterior of a seasonal model, 24 rows and a survey", holds((10, 389), ranks[-1])
    for name, found in zip([*priors, "k"], np.transpose(ranks)):
        chance = stats.kstest((found + 0.5) / 400, "uniform").pvalue
        yield f"The ranks of {name} are uniform (p = {chance:.2f})", chance > 0.001


def sensitivities(count: int) -> Hits:
    """Share out the variance of a product of four uniform parameters, beside two that do nothing."""
    x, y, *symbols = sp.symbols("x y a b c d idle spare")
    ranges = dict(zip(map(str, symbols), [(0.2, 0.35), (0.3, 0.6), (0.5, 0.9), (0.1, 0.6), (0, 1), (0, 1)]))
    problem = Problem(
        states={x: 0, y: 0},
        parameters={each: np.mean(ends) for each, ends in zip(symbols, ranges.values())},
        dynamics={x: 2 * sp.Mul(*symbols[:4]), y: sp.Add(*symbols[4:])},
        running_cost=x,
        horizon=1,
    )
    low, high = np.array(list(ranges.values())).T
    excess = ((high - low) ** 2 / 3 / (low + high) ** 2)[:4]  # Each factor's variance over its squared mean.
    whole = np.prod(1 + excess)
    many = np.random.default_rng(0).uniform(low, high, (2_000_000, 6))
    inverse = np.linalg.inv(stats.spearmanr(many, many[:, :4].prod(axis=1)).statistic)
    partial = -inverse[-1, :4] / np.sqrt(inverse[-1, -1] * np.diag(inverse)[:4])
    truths = {"prcc": partial, "first": excess / (whole - 1), "total": excess / (1 + excess) * whole / (whole - 1)}
    for seed in range(count // 3):  # Each takes as long as several fits.
        found = global_sensitivity(problem, ranges, "objective", {}, draws=256, seed=seed, workers=1)
        table = found.table.set_index("parameter").loc[list(ranges)]
        for (measure, truth), name in zip(truths.items(), ("PRCC", "First Sobol index", "Total Sobol index")):
            yield name, holds(table[[f"{measure}_low", f"{measure}_high"]].values[:4].T, truth)
        yield "PRCC of an idle parameter", holds(table[["prcc_low", "prcc_high"]].values[4:].T, 0)
        yield "Its p-value is above 0.05", table["p_value"].values[4:] > 0.05


def information(count: int) -> Hits:
    """Value one of two normal parts of a gain, and an idle parameter, from independent draws and from a chain."""
    exact = stats.norm.pdf(0.1) - 0.1 * stats.norm.sf(0.1)  # The unit normal loss integral.
    for kind, accepted in (("independent draws", 1), ("rows that repeat", 0.2)):
        for seed in range(count):
            random = np.random.default_rng(seed)
            rows = np.cumsum(random.random(1000) < accepted)
            samples = pd.DataFrame(random.normal(size=(1001, 3))[rows], columns=["a", "b", "idle"])
            table = {"cost.A": 0, "cost.B": 0, "effect.A": 0, "effect.B": samples["a"] + samples["b"] + 0.1}
            result = uncertainty(pd.DataFrame(table), samples)
            for name, truth, title in (("a", exact, "EVPPI"), ("idle", 0, "EVPPI of an idle parameter")):
                value = result.evppi(name, 1.0)
                yield f"{title}, {kind}", abs(value - truth) <= 2 * value.standard_error
            yield f"p-value of an idle parameter, {kind}", result.prcc["p_value"].iloc[-1] > 0.05


PARTS = {each.__name__: each for each in (long_series, short_series, posteriors, sensitivities, information)}


def main(count: int, parts: list[str]) -> bool:
    """Print a row for each kind of interval. Return whether none holds the truth clearly too seldom."""
    print("| Interval | Data sets | Holds the truth |\n|---|--:|--:|")
    passed = True
    for part in parts:
        shares = defaultdict(list)
        for name, hits in PARTS[part](count):
            shares[name].append(np.mean(hits))
        for name, found in shares.items():
            print(f"| {name} | {len(found)} | {np.mean(found):.1%} |", flush=True)
            passed &= bool(np.mean(found) >= LEVEL - CHANCE * np.sqrt(LEVEL * (1 - LEVEL) / len(found)))
    return passed


if __name__ == "__main__":
    sys.exit(0 if main(int(sys.argv[1]) if sys.argv[1:] else 300, sys.argv[2:] or list(PARTS)) else 1)
