"""The adjoint equations (11). The scan has lost the first term of 11a, which is read as the others are written."""

import sympy as sp

from ocp_malaria.reporting.claims import Cause, Claim

from ... import athithan2015 as m
from .. import _tools as tools


def adjoints() -> list[Claim]:
    H, (z1, z2, z3, z4, z5, z6, z7) = tools.hamiltonian(m.problem)
    to_vectors, to_people = m.c * m.beta * (z3 - z2) / m.N, m.b * m.beta * (z6 - z5) / m.N
    printed = [
        -z1 * (m.d1 + 2 * m.alpha * m.L_v + m.m + m.gamma * m.P) + z2 * m.m + z4 * m.k * m.gamma * m.P,
        to_vectors * (m.I_h + m.R_h) - z2 * (m.d2 + m.u),
        to_people * m.S_h - z3 * (m.d2 + m.u),
        -z1 * m.gamma * m.L_v + z4 * (m.k * m.gamma * m.L_v - m.d3),
        to_people * m.I_v - z5 * m.d4,
        to_vectors * m.S_v + z5 * (1 - m.rho) * m.tau - z6 * (m.d4 + m.d5 + m.tau) + z7 * m.rho * m.tau,
        to_vectors * m.S_v + z5 * m.l1 - z7 * (m.d4 + m.l1),
    ]
    dilution = -(to_vectors * m.S_v * (m.I_h + m.R_h) + to_people * m.S_h * m.I_v) / m.N
    missing = [sp.S.Zero, m.C1 + m.g * z1, m.C2 + m.g * z1, sp.S.Zero, dilution, dilution, dilution]
    derived = [-H.diff(x) for x in m.problem.states]
    sign = "every sign is reversed: the right sides are ∂H/∂x, though they are set equal to −∂H/∂x."
    groups = [
        ("Equations 11a, 11d", "L_v and P", (0, 3), sign),
        ("Equations 11b, 11c", "S_v and I_v", (1, 2),
         "besides the reversed signs, they lack the weights C1 and C2 of the cost, and the eggs' term g λ1."),
        ("Equations 11e to 11g", "S_h, I_h and R_h", (4, 5, 6),
         "besides the reversed signs, they take N_h as a constant, and so lack the terms in 1/N_h²."),
    ]  # fmt: skip
    claims = []
    for place, states, rows, words in groups:
        theirs, ours = ([each[k] for k in rows] for each in (printed, derived))
        cause = Cause(words, tools.identical([-printed[k] - missing[k] for k in rows], ours))
        claims.append(tools.formula(place, f"The adjoint equations of {states}", theirs, ours, cause=cause))
    return claims
