"""The quartic that decides whether the resistant strain's endemic state is stable."""

import sympy as sp

from ocp_malaria.reporting.claims import Claim

from ...fatmawati2015 import (
    L_V,
    R_H,
    S_H,
    S_V,
    I_Hr,
    I_Vr,
    Lambda,
    alpha,
    delta_H,
    delta_L,
    delta_V,
    epsilon_L,
    eta,
    gamma_r,
    lambda_Hr,
    lambda_Vr,
    problem,
)  # fmt: skip
from .. import _tools as tools


def quartic(rates: list[sp.Expr], N_H: sp.Symbol) -> list[Claim]:
    """`rates` are the model's, with the number of people written as the constant `N_H`."""
    larvae = Lambda / (delta_L + epsilon_L + eta)
    waning, cycle = alpha + delta_H, alpha + gamma_r + delta_H
    T = eta * larvae * lambda_Hr * lambda_Vr / (N_H * delta_V**2 * (gamma_r + delta_H))
    with_T, without_T = (factor * cycle * delta_V + waning * lambda_Vr for factor in (T, 1))

    # The printed coefficients are built from these three fractions.
    first = (T - 1) * waning * delta_V * lambda_Vr / with_T
    third = eta * larvae * lambda_Hr * lambda_Vr / (N_H * T * delta_V)
    second = (T - 1) * waning * third / without_T
    pairs = alpha * gamma_r + 2 * (alpha + gamma_r) * delta_H + 3 * delta_H**2
    printed = [
        alpha + 3 * delta_H + delta_V + gamma_r + first + second,
        3 * delta_H * (delta_H + delta_V) + gamma_r * (2 * delta_H + delta_V)
        + alpha * (gamma_r + 2 * delta_H + delta_V) - third
        + (cycle + 2 * delta_H) * first + (cycle + delta_H + delta_V) * second + first * second,
        delta_H * waning * (gamma_r + delta_H) + pairs * delta_V - (alpha + 2 * delta_H) * third + pairs * first
        + (delta_H * cycle + (cycle + delta_H) * delta_V) * second + (cycle + delta_H) * first * second,
        delta_H * delta_V * (delta_H + gamma_r) * waning * (T - 1),
    ]  # fmt: skip

    # Mosquitoes keep their total, which removes the two eigenvalues that the paper lists apart.
    adults, people = eta * larvae / delta_V, N_H * delta_V * (T - 1) * waning / with_T
    at_rest = dict.fromkeys((*problem.states, *problem.controls), sp.S.Zero) | {
        S_H: N_H * without_T / with_T,
        I_Hr: people,
        R_H: people * gamma_r / waning,
        L_V: larvae,
        I_Vr: adults * (T - 1) * waning * lambda_Vr / (T * without_T),
    }
    block = [S_H, I_Hr, R_H, I_Vr]
    rate = dict(zip(problem.states, rates))
    jacobian = sp.Matrix([rate[x].subs(S_V, adults - I_Vr) for x in block]).jacobian(block)
    entries = sp.Matrix(4, 4, lambda *_: sp.Dummy())
    values = dict(zip(entries, jacobian.xreplace(at_rest)))
    derived = [each.xreplace(values) for each in entries.charpoly().all_coeffs()[1:]]
    return [
        tools.formula("Section 3", f"The quartic at E1r: a{number}", [theirs], [ours])
        for number, (theirs, ours) in enumerate(zip(printed, derived), 1)
    ]
