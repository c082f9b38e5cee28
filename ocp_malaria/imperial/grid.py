"""The classes of age and of attractiveness to mosquitoes, and the numbers that stand for each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from ..errors import InputError
from ..model.compiled import Array
from .defaults import DISABILITY

YEAR = 365.0
AGES, NODES = (0, 0.25, 0.6, 1.2, 2, 3.3, 5, 7.2, 10, 14, 20, 32), 4  # results/falciparum.md gives their error.
ICDMM_AGES = (0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2, 3.5, 5, 7.5, 10, 15, 20, 30, 40, 50, 60, 70, 80)
_NEEDED = (0, 2, 5, 10, 20)  # Results are reported between these ages, and mothers are 20.
_LEAST_YEARS_LOST = 10


@dataclass(frozen=True)
class Grid:
    """Ages are the classes' lower bounds, in years. The last class has no upper end.

    The `scheme` says how a class stands for its ages. Those of "icdmm" and "equilibrium" (malariaEquilibrium) are of
    first order in the classes' width. Ours is of second order, and so needs half as many classes.
    """

    ages: Sequence[float] = AGES
    nodes: int = NODES
    scheme: str = "ours"
    stages: int = 5  # Of each chain that stands for a delay. "icdmm" has fixed delays instead.

    def __post_init__(self) -> None:
        edges = np.asarray(self.ages, float)
        if (
            edges.ndim != 1
            or not len(edges)
            or edges[0] != 0
            or (np.diff(edges) <= 0).any()
            or not all(np.isclose(edges, each).any() for each in _NEEDED)
        ):
            raise InputError(f"ages must rise from 0, in years, and include {', '.join(map(str, _NEEDED[1:]))}")
        if not isinstance(self.nodes, int) or not 1 <= self.nodes <= 30:
            raise InputError(f"nodes must be a whole number from 1 to 30, not {self.nodes!r}")

    @property
    def edges(self) -> Array:
        """The classes' bounds in days, with an infinite one last."""
        return np.append(np.asarray(self.ages, float) * YEAR, np.inf)

    @property
    def labels(self) -> list[str]:
        return [*(f"{low:g}-{high:g}" for low, high in zip(self.ages, self.ages[1:])), f"{self.ages[-1]:g}+"]

    def within(self, youngest: float, oldest: float) -> Array:
        """Return the share of each class that is between two ages, in years."""
        inside = np.diff(self.edges.clip(youngest * YEAR, oldest * YEAR))
        return (inside / np.diff(self.edges)).round(9)

    def biting(self, values: Mapping[str, float]) -> dict[str, Array]:
        """Return the nodes `zeta` and weights `h` of Gauss-Hermite quadrature for a lognormal with mean 1."""
        points, weights = hermegauss(self.nodes)
        h, zeta = weights / weights.sum(), np.exp(values["sigma2"] ** 0.5 * points - values["sigma2"] / 2)
        return {"h": h, "zeta": zeta / (h @ zeta if self.scheme == "icdmm" else 1)}

    def by_age(self, values: Mapping[str, float]) -> dict[str, Array]:
        """Return the arrays over age that `BY_AGE` describes."""
        v, low, width = values, self.edges[:-1], np.diff(self.edges)
        eta, finite = v["eta"], np.isfinite(width)
        if self.scheme == "ours":
            # Each class has its exact share of people. Its immunity is that of those who leave it, so the level that
            # protects lies between that and the one before.
            ageing = eta / np.expm1(eta * width)
            past = np.append((1 - ageing[:-1] * width[:-1]) / eta, 1 / eta)  # The mean time since entering the class.
            age, lag, pace = low + past, finite * (1 - past / width), np.where(finite, 1 / width, eta)
        else:
            ageing, lag = 1 / width, 0 * low
            age, pace = low + (np.where(finite, width / 2, 0) if self.scheme == "equilibrium" else 0), ageing + eta
        shares = np.cumprod(np.append(eta, ageing[:-1]) / (ageing + eta))
        years_lost = np.maximum(v["life_expectancy"] - age / YEAR, _LEAST_YEARS_LOST)
        under_5 = self.within(0, 5)
        return {
            "ageing": ageing,
            "n": shares,
            "pace": pace,
            "lag": lag,
            "psi": 1 - v["rho"] * np.exp(-age / v["a_0"]),
            "F_D": 1 - (1 - v["f_D0"]) / (1 + (age / v["a_D"]) ** v["gamma_D"]),
            "F_V": 1 - (1 - v["f_V0"]) / (1 + (age / v["a_V"]) ** v["gamma_V"]),
            "mother": self._mother(),
            "m_C": self._inherited(v["d_M"], pace),
            "m_V": self._inherited(v["d_VM"], pace),
            "years_lost": years_lost,
            "disability": under_5 * DISABILITY["child"] + (1 - under_5) * DISABILITY["older"],
        }

    def _mother(self) -> Array:
        """Return the weights that give immunity at 20 years."""
        weights, after = np.zeros(len(self.ages)), int(np.argmin(abs(np.asarray(self.ages) - 20)))
        younger, older = np.diff(self.edges)[after - 1 : after + 1]
        weights[after] = younger / (younger + older) if self.scheme == "icdmm" else 0
        weights[after - 1] = 1 - weights[after]
        return weights

    def _inherited(self, life: float, pace: Array) -> Array:
        """Return the share of what a baby inherits that is left in each class."""
        if self.scheme == "icdmm":
            return np.cumprod(pace / (pace + 1 / life))
        return -life * np.diff(np.exp(-self.edges / life)) / np.diff(self.edges)


BY_AGE = {
    "ageing": ("Rate of leaving the age class", "1/day"),
    "n": ("Share of people", ""),
    "pace": ("Rate at which immunity is handed to the next class", "1/day"),
    "lag": ("Weight of the class before in the immunity that protects", ""),
    "psi": ("Bites, against an adult's", ""),
    "F_D": ("Strength of immunity to detection", ""),
    "F_V": ("Strength of immunity to severe illness", ""),
    "mother": ("Weight in a mother's immunity", ""),
    "m_C": ("Inherited immunity to illness that is left", ""),
    "m_V": ("Inherited immunity to severe illness that is left", ""),
    "years_lost": ("Life lost by a death", "years"),
    "disability": ("Disability from an episode", "years"),
}
BY_BITING = {"zeta": ("Attractiveness to mosquitoes", ""), "h": ("Share of people so attractive", "")}
