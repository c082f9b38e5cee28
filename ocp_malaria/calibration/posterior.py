"""Markov chain Monte Carlo for a fit, by emcee (Foreman-Mackey and others 2013).

Half of its walkers move at once, as one batch of runs.
"""

import time
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..model.compiled import Array
from ..parallel.progress import Progress, counted
from .likelihood import Likelihood
from .observations import Column
from .predictions import Pace

_ACCURACY = 1e-6  # Of the integrator.
_FEWEST_WALKERS, _WALKERS_EACH = 256, 16  # For each thing that is estimated.
_STEPS, _MOST_ROUNDS = 50, 200  # The chains are judged after each round of steps.
_WARM_UP = 0.25  # The share of the steps that is thrown away. The walkers start from draws near the posterior.
_LENGTHS = 20  # The chains must be this many times as long as their autocorrelation, which is then well estimated.
_FEWEST_EFFECTIVE, _POOR_R_HAT = 400, 1.05
_JITTER = 0.01  # Of the starts' own spread. No two walkers may start alike.


@dataclass(frozen=True)
class _Posterior:
    """Its coordinates are the likelihood's, and then the logarithm of each spread that is estimated."""

    likelihood: Likelihood
    pace: Pace

    @property
    def columns(self) -> list[Column]:
        return [each for each in self.likelihood.columns if each.noise.spread_name]

    @np.errstate(all="ignore")
    def __call__(self, points: Array) -> Array:
        size, found = self.likelihood.size, np.full(len(points), -np.inf)
        if (inside := ((points[:, :size] > 0) & (points[:, :size] < 1)).all(axis=1)).any():
            spreads = dict(zip((each.name for each in self.columns), np.exp(points[inside, size:]).T[..., None]))
            found[inside] = self.likelihood.values(points[inside, :size], _ACCURACY, spreads, self.pace)
            found[inside] += sum(each.noise.log_prior(spreads[each.name][:, 0]) for each in self.columns)
        return np.nan_to_num(found, nan=-np.inf, neginf=-np.inf)

    def start(self, places: Array, random: np.random.Generator) -> Array:
        moved = places + _JITTER * (places.std(axis=0) + 1e-9) * random.standard_normal(places.shape)
        parts = [1 - abs(1 - abs(moved))]
        means = self.likelihood.predictor.means(self.likelihood.ranges.values(parts[0]))
        for column, raw in zip(self.likelihood.columns, means):
            if (noise := column.noise).spread_name:
                spread = noise.draw_spread(mean := noise.possible(raw), noise.best_spread(column.seen, mean), random)
                parts.append(np.log(spread) + _JITTER * random.standard_normal(spread.shape))
        return np.hstack(parts)


def count_walkers(likelihood: Likelihood) -> int:
    return max(_FEWEST_WALKERS, _WALKERS_EACH * (likelihood.size + len(likelihood.columns)))


def sample_posterior(
    likelihood: Likelihood, starts: Array, count: int, random: np.random.Generator, seconds: float, progress: Progress
) -> tuple[pd.DataFrame, dict[str, dict[str, float]]]:
    """Return `count` draws and, by column, their chains' R-hat and effective size. Each start is a walker's."""
    import emcee

    ranges, deadline = likelihood.ranges, time.monotonic() + seconds
    posterior = _Posterior(likelihood, likelihood.predictor.find_pace(ranges.values(starts)))
    names = [*ranges.names, *(f"{each.noise.spread_name} of {each.name}" for each in posterior.columns)]
    # Differential evolution (ter Braak 2006), with a full step now and then to cross between modes; and
    # proposals from a density estimate of the other walkers, which mix quickly in few dimensions.
    moves = [(emcee.moves.DEMove(), 0.35), (emcee.moves.DEMove(gamma0=1), 0.05), (emcee.moves.KDEMove(), 0.6)]
    sampler = emcee.EnsembleSampler(len(starts), len(names), posterior, moves=moves, vectorize=True)
    stream = np.random.RandomState(random.integers(2**32)).get_state()
    state, wanted = emcee.State(posterior.start(starts, random), random_state=stream), max(count, _FEWEST_EFFECTIVE)
    for _ in counted(range(_MOST_ROUNDS), "Sampling", _MOST_ROUNDS, progress):
        with np.errstate(invalid="ignore"):  # A walker whose start cannot be integrated leaves it at once.
            for _ in sampler.sample(state, iterations=_STEPS, skip_initial_state_check=True):
                if (late := time.monotonic() > deadline) and sampler.iteration >= _LENGTHS:
                    break
        state, chains = sampler.get_last_sample(), sampler.get_chain(discard=int(_WARM_UP * sampler.iteration))
        r_hat, effective = diagnose(chains)
        long = effective.min() >= _LENGTHS * len(starts)
        if (good := long and effective.min() >= wanted and r_hat.max() <= _POOR_R_HAT) or late:
            break
    if not good:
        worst = int(effective.argmin())
        warnings.warn(
            f"the posterior sample is poor: R-hat is up to {r_hat.max():.2f}, and {names[worst]} has an effective size "
            f"of {effective[worst]:,.0f} in {len(starts)} chains; raise time_limit, or narrow the ranges or the priors",
            stacklevel=3,
        )
    by_walker = chains.swapaxes(0, 1).reshape(-1, len(names))
    points = random.permutation(by_walker[np.linspace(0, len(by_walker) - 1, count).round().astype(int)])
    values = np.hstack([ranges.values(points[:, : likelihood.size]), np.exp(points[:, likelihood.size :])])
    by_name = {"r_hat": r_hat, "effective_size": effective}
    return pd.DataFrame(values, columns=names), {key: dict(zip(names, each.tolist())) for key, each in by_name.items()}


@np.errstate(all="ignore")
def diagnose(chains: Array) -> tuple[Array, Array]:
    """Return the split R-hat and the effective size of chains by step, walker and name (Gelman and others 2013, 11.4).

    Both are of normal scores, as Vehtari and others (2021) advise. A chain that never moves counts as a failure.
    """
    from emcee.autocorr import integrated_time
    from scipy.special import ndtri
    from scipy.stats import rankdata

    steps, size = len(chains) // 2, chains[..., 0].size
    scores = ndtri((rankdata(chains.reshape(size, -1), axis=0) - 0.5) / size).reshape(chains.shape)
    halves = np.concatenate([scores[:steps], scores[-steps:]], axis=1)
    r_hat = np.sqrt(1 - 1 / steps + halves.mean(axis=0).var(axis=0, ddof=1) / halves.var(axis=0, ddof=1).mean(axis=0))
    lengths = np.nan_to_num(integrated_time(scores, tol=0), nan=len(chains))
    return np.nan_to_num(r_hat, nan=np.inf), size / lengths.clip(1)
