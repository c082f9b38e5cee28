"""The steady state at a given EIR, found class by class from the youngest (Griffin 2016).

Arrays are indexed by setting, age and attractiveness, so that many places are worked out at once.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np

from ..model.compiled import Array
from . import curves
from .grid import YEAR


def steady_people(v: SimpleNamespace, eir: Array) -> dict[str, Array]:
    """Return the human states, with the `force` of infection and the chances that go with them."""
    bites = np.reshape(eir, (-1, 1, 1)) / YEAR * v.psi * v.zeta
    I_B, protecting = _immunity(v, bites, v.u_B, v.d_B)
    force = curves.chance_of_infection(v, protecting) * bites
    (I_C, clinical), (I_D, detection), (I_V, severe) = (
        _immunity(v, force, gap, life) for gap, life in ((v.u_C, v.d_C), (v.u_D, v.d_D), (v.u_V, v.d_V))
    )
    phi = curves.chance_of_illness(v, clinical + v.P_C * v.m_C * (v.mother * I_C).sum(axis=1, keepdims=True))
    theta = curves.chance_of_severe_illness(v, severe + v.P_V * v.m_V * (v.mother * I_V).sum(axis=1, keepdims=True))
    rows, arriving = [], np.zeros((5, 1, 1, 1))
    for i in range(force.shape[1]):
        Lambda, ill, leaving = force[:, i : i + 1], (phi * force)[:, i : i + 1], v.ageing[:, i : i + 1] + v.eta
        # T, D and P are each a * Y + b, where Y is those who can be infected.
        a_T, b_T = v.f_T * ill / (v.r_T + leaving), arriving[0] / (v.r_T + leaving)
        a_D, b_D = (1 - v.f_T) * ill / (v.r_D + leaving), arriving[1] / (v.r_D + leaving)
        a_P, b_P = v.r_T * a_T / (v.r_P + leaving), (v.r_T * b_T + arriving[2]) / (v.r_P + leaving)
        Y = (v.n[:, i : i + 1] * v.h - b_T - b_D - b_P) / (1 + a_T + a_D + a_P)
        T, D, P = a_T * Y + b_T, a_D * Y + b_D, a_P * Y + b_P
        A = (arriving[3] + (Lambda - ill) * Y + v.r_D * D) / (Lambda + v.r_A + leaving)
        U = (arriving[4] + v.r_A * A) / (Lambda + v.r_U + leaving)
        rows.append(np.array([T, D, P, A, U, Y - A - U]))
        arriving = v.ageing[:, i : i + 1] * rows[-1]
    found = dict(zip("TDPAUS", np.concatenate(rows, axis=2)))
    chances = {"force": force, "phi": phi, "theta": theta, "q": curves.chance_of_detection(v, detection)}
    return found | chances | {"I_B": I_B, "I_C": I_C, "I_D": I_D, "I_V": I_V}


def _immunity(v: SimpleNamespace, driver: Array, gap: Any, life: Any) -> tuple[Array, Array]:
    """Return a kind of immunity in each class, and the level of it that protects."""
    gain, levels = driver / (1 + gap * driver), [0 * driver[:, :1]]
    for i in range(driver.shape[1]):
        pace, lag = v.pace[:, i : i + 1], v.lag[:, i : i + 1]
        levels.append((gain[:, i : i + 1] + (pace - lag / life) * levels[-1]) / (pace + (1 - lag) / life))
    found = np.concatenate(levels, axis=1)
    return found[:, 1:], found[:, 1:] - v.lag * np.diff(found, axis=1)


def steady_prevalence(v: SimpleNamespace, people: dict[str, Array], ages: Array) -> Array:
    """Return the share whom microscopy finds infected, among these shares of each age class."""
    positive = people["T"] + people["D"] + people["q"] * people["A"]
    return (ages[:, None] * positive).sum(axis=(1, 2)) / (ages[:, None] * v.n).sum(axis=(1, 2))


def steady_mosquitoes(
    v: SimpleNamespace, eir: Array, people: dict[str, Array], protection: curves.Protection
) -> dict[str, Array]:
    """Return the mosquitoes that keep up this EIR, and their capacity `K_0`, which is not positive if none can."""
    bitten, survives, turned = protection.attempt(v)
    alpha, mu = curves.feeding_cycle(v, survives, turned, np)
    omega, local = (v.n * v.psi).sum(axis=1, keepdims=True), (np.reshape(eir, (-1, 1, 1)) - v.imports) / YEAR
    infectious = curves.infectivity(v, *(people[name] for name in "TDAUq"))
    force = alpha * (v.zeta * v.psi * infectious).sum(axis=(1, 2), keepdims=True) / omega
    I_v = local * omega * survives / (alpha * bitten)
    infected = mu * I_v / np.exp(-mu * v.tau)  # Each day.
    adults = infected / force + infected / mu
    # The ratio of early to late larvae is the positive root of a quadratic (White and others 2011).
    linear = v.gamma * v.mu_L / v.mu_E - v.d_Le / v.d_Ll + (v.gamma - 1) * v.mu_L * v.d_Le
    constant = v.gamma * v.beta * v.mu_L * v.d_Le / (2 * v.mu_E * mu * v.d_Ll * (1 + v.d_Pu * v.mu_P))
    ratio, pupae = (np.sqrt(linear**2 + 4 * constant) - linear) / 2, 2 * v.d_Pu * mu * adults
    late = v.d_Ll * (v.mu_P + 1 / v.d_Pu) * pupae
    capacity = v.gamma * (ratio + 1) * late / (ratio / (v.mu_L * v.d_Le) - 1 / (v.mu_L * v.d_Ll) - 1)
    larvae = {"L_e": ratio * late, "L_l": late, "Pu": pupae, "K_0": capacity}
    return larvae | {
        "S_v": infected / force,
        "I_v": I_v,
        "infected": infected,
        "mu": mu,
        "liver": local,
        "gametocytes": force,
    }
