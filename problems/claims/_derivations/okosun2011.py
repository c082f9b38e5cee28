"""The formula for R, and the quadratic (8) for the endemic force of infection.

Their scan is poor. Brackets and the number of terms can be read; any symbol that cannot is read in the paper's favour.
"""

from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from ocp_malaria import equilibria, r0
from ocp_malaria.reporting.claims import ILLEGIBLE, Cause, Claim, number, statement

from ... import okosun2011 as m
from .. import _tools as tools

_READING = "The scan is poor here, so symbols that cannot be read are taken to be right."

# The rates at which people leave E_h, I_h, I_dh and R_h, and mosquitoes E_v.
treated = m.tau * m.u2
k1, k2, k3 = m.alpha1 + m.mu_h, m.b + treated + m.psi + m.mu_h, m.mu_h + m.psi + m.sigma
k4, k5 = m.kappa + m.mu_h, m.alpha2 + m.mu_v
resistant, to_vectors = (1 - m.rho) * treated, m.lambda_ * m.epsilon * m.phi


def _squared_r(into_resistance: sp.Expr) -> sp.Expr:
    contacts = m.beta * m.epsilon * m.phi * to_vectors * m.Lambda_v * m.mu_h / (m.Lambda_h * m.mu_v**2)
    return contacts * m.alpha1 * m.alpha2 * (k3 + m.eta * into_resistance) / (k1 * k2 * k3 * k5)


def _people(into_resistance: sp.Expr, cured: sp.Expr) -> sp.Expr:
    """At rest, k1 k2 k3 k4 times those who are not susceptible, for each new infection a day."""
    others = (m.b + m.mu_h) * k3 + m.kappa * (k3 + into_resistance) + treated * (m.mu_h + m.sigma) + cured * m.psi
    return k2 * k3 * k4 + m.alpha1 * others


def _leading(first: sp.Expr, second: sp.Expr, into_resistance: sp.Expr) -> sp.Expr:
    infectious = m.alpha1 * k4 * (k3 + m.eta * into_resistance)
    return m.Lambda_h * m.mu_v * k5 * first * (m.mu_v * second + to_vectors * infectious)


def _quadratic() -> list[sp.Expr]:
    """Ours, scaled as the paper's is."""
    people, scale = _people(resistant, m.rho * treated), k1 * k2 * k3 * k4
    infectious = m.alpha1 * k4 * (k3 + m.eta * resistant)
    returning = m.kappa * m.alpha1 * ((m.b + m.rho * treated) * k3 + m.sigma * resistant)
    bites = m.beta * m.epsilon * m.phi * m.alpha2 * m.Lambda_v * to_vectors * infectious
    return [
        _leading(people, people, resistant),
        m.Lambda_h * m.mu_v * k5 * scale * (2 * m.mu_v * people + to_vectors * infectious)
        - bites * (scale - returning),
        scale * (m.Lambda_h * m.mu_v**2 * k5 * scale - bites * m.mu_h),
    ]


def derivations(held: dict[str, float], births: float) -> list[Claim]:
    """With the controls `held`. At `births` of mosquitoes there are two endemic states."""
    problem = m.problem.variant(Lambda_v=births)
    values = {**problem.parameters, m.rho: held["rho"], m.u2: held["u2"]}

    def value(expression: sp.Expr, state: Any = ()) -> float:
        return float(expression.xreplace(values | {sp.Symbol(name): x for name, x in dict(state).items()}))

    computed, (A, B, C) = r0(problem, held), _quadratic()
    forces = [value(m.human_infection / m.S_h, each.state) for each in equilibria(problem, held).endemic]
    solved = number("", "", np.sort(np.roots([value(each) for each in (A, B, C)])).tolist(), forces).agrees
    no_share = Cause(
        "the resistant class enters as η τ, where η (1 − ρ) τ u2 belongs. With that change the formula is right.",
        number("", "", value(_squared_r(resistant)) ** 0.5, computed).agrees,
    )
    no_rho = Cause(
        "A has no ρ. Its terms κ τ u2, κ τ and η τ should each have (1 − ρ) τ u2, and ψ τ u2 should be ρ ψ τ u2.",
        solved,
    )
    printed_A = _leading(_people(treated, treated), _people(m.tau, treated), m.tau)
    printed_C = m.Lambda_h * m.mu_v**2 * k5 * (k1 * k2 * k3 * k4) ** 2 * (1 - _squared_r(resistant))
    read = partial(tools.formula, "Equation 8", rests_on="assumed", note=_READING)
    return [
        number("Stability of the DFE", "R equals its formula", value(_squared_r(m.tau)) ** 0.5, computed,
               rests_on="assumed", cause=no_share,
               note=f"{_READING} The factor in question shows four plain terms, and no bracket inside."),
        statement("Equation 8", "The endemic forces of infection solve a quadratic", solved, rests_on="assumed",
                  test="1e-06 relative", note="As derived here. The printed coefficients are compared with it."),
        read("The coefficient A", [printed_A], [A], cause=no_rho),
        Claim("Equation 8", "The coefficient B", ILLEGIBLE, value(B), "none", False, rests_on="assumed",
              note="In the scan, the brackets of its six lines cannot be matched. The parts that can be read have the "
              "factors (1 − ρ) that A lacks."),
        read("The coefficient C, given the right R", [printed_C], [C]),
    ]  # fmt: skip
