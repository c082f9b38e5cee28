"""Equation 26 for R0, and the adjoint equations (35). A symbol that the scan has lost is read in the paper's favour."""

import sympy as sp

from ocp_malaria import r0
from ocp_malaria.reporting.claims import Cause, Claim, number

from ...montoya2020 import problem
from .. import _tools as tools


def _by_patch(names: str) -> list[dict[int, sp.Symbol]]:
    return [{i: sp.Symbol(f"{name}{i}") for i in (1, 2)} for name in names.split()]


S_h, I_h, R_h, S_v, I_v, theta1, theta2, q1, q2, c = _by_patch("S_h I_h R_h S_v I_v theta1 theta2 q1 q2 c")
beta_h, beta_v, epsilon, mu_h, mu_v, Lambda_h, Lambda_v = _by_patch("beta_h beta_v epsilon mu_h mu_v Lambda_h Lambda_v")
xi1, xi2, delta, rho, omega = sp.symbols("xi1 xi2 delta_h rho_h omega_h")
share = {(i, j): sp.Symbol(f"lambda_{i}{j}") for i in (1, 2) for j in (1, 2)}
treated = {i: xi1 * theta1[i] * (1 - q1[i]) for i in (1, 2)}
death = {i: xi2 * theta2[i] * (1 - q2[i]) + mu_v[i] for i in (1, 2)}


def overall_r0(levels: dict[str, float]) -> Claim:
    leaving = {i: treated[i] + delta + rho + mu_h[i] for i in (1, 2)}
    ratio = {i: Lambda_v[i] / death[i] / (Lambda_h[i] / mu_h[i]) for i in (1, 2)}

    def loop(home: int, visited: int, removed: int) -> sp.Expr:
        """From residents of one patch to the mosquitoes of another and back, at the removal rate of a third."""
        bites = share[home, visited] ** 2 * beta_v[home] * epsilon[home] * beta_h[visited] * epsilon[visited]
        return bites * ratio[visited] / (death[visited] * leaving[removed])

    def value(removal_12: int, removal_21: int) -> float:
        one, two, out, back = loop(1, 1, 1), loop(2, 2, 2), loop(1, 2, 1), loop(2, 1, 2)
        stay, travel = share[1, 1] * share[2, 2], share[1, 2] * share[2, 1]
        eta2 = (
            (one + loop(1, 2, removal_12)) ** 2
            + (loop(2, 1, removal_21) + two) ** 2
            + 2 * (out * two + one * back)
            + 2 * one * two / stay**2 * (4 * stay * travel - stay**2 - travel**2)
        )
        values = {**problem.parameters, **{sp.Symbol(name): level for name, level in levels.items()}}
        return float(sp.sqrt((one + two + out + back + sp.sqrt(eta2)) / 2).xreplace(values))

    computed = r0(problem, levels)
    swapped = Cause(
        "in the two squares of η2, the terms in λ12² and λ21² are divided by the rate at which infection ends in the "
        "patch visited. It should be that of the home patch, as it is in η1. With that change the formula is right.",
        number("", "", value(1, 2), computed).agrees,
    )
    note = "Strong coupling. The scan has lost some subscripts above the fraction bars, but not those below them."
    return number("Equation 26", "The overall R0 equals its formula", value(2, 1), computed, cause=swapped, note=note)


def adjoints() -> list[Claim]:
    H, costates = tools.hamiltonian(problem)
    z = dict(enumerate(costates, 1))
    N = {i: S_h[i] + I_h[i] + R_h[i] for i in (1, 2)}
    human, vector = {1: z[1] - z[2], 2: z[6] - z[7]}, {1: z[4] - z[5], 2: z[9] - z[10]}

    def to_people(i: int, j: int) -> sp.Expr:
        """The terms for each mosquito of patch j and each susceptible resident of patch i."""
        return share[i, j] * beta_h[j] * epsilon[j] / N[j] * human[i]

    def to_vectors(i: int, j: int) -> sp.Expr:
        """And for each infected resident of patch i and each susceptible mosquito of patch j."""
        return share[i, j] * beta_v[i] * epsilon[i] / N[i] * vector[j]

    printed = []
    for i, other in ((1, 2), (2, 1)):
        zS, zI, zR, zV, zW = costates[5 * i - 5 : 5 * i]
        bitten = sum(to_people(k, i) * S_h[k] for k in (1, 2))
        biting = sum(to_vectors(i, k) * S_v[k] for k in (1, 2))
        dilution = -(bitten * I_v[i] + biting * I_h[i]) / N[i]
        printed += [
            mu_h[i] * zS + to_people(i, i) * I_v[i] + to_people(i, other) * I_v[other] + dilution,
            -c[i] - (treated[i] + delta) * zR + (treated[i] + delta + rho + mu_h[i]) * zI + biting + dilution,
            -omega * zS + (omega + mu_h[i]) * zR + dilution,
            death[i] * zV + sum(to_vectors(k, i) * I_h[k] for k in (1, 2)),
            -c[i] + death[i] * zW + bitten,
        ]
    # Where the paper departs from that pattern: what its own terms add, and what they are.
    slips = {
        "b": (-2 * treated[1] * z[2], "the treatment rate in the factor of z2 has a minus sign."),
        "f": (
            -2 * mu_h[2] * z[6] + 2 * to_vectors(2, 2) * I_h[2] * S_v[2] / N[2],
            "mu_h2 z6 has a minus sign, and the term in λ22 beta_v2 has (z9 − z10) for (z10 − z9).",
        ),
        "g": (
            c[2] - c[1] - 2 * to_vectors(2, 1) * S_v[1] * (N[2] - I_h[2]) / N[2],
            "it has c1 for c2, and the term in λ21 beta_v2 has (z5 − z4) for (z4 − z5).",
        ),
    }
    theirs, ours = dict(zip("abcdefghij", printed)), dict(zip("abcdefghij", (-H.diff(x) for x in problem.states)))
    others = [letter for letter in theirs if letter not in slips]
    return [
        tools.formula("Equation 35", f"The adjoint equations {', '.join(others)}",
                      [theirs[each] for each in others], [ours[each] for each in others]),
        *(
            tools.formula(f"Equation 35{letter}", "The adjoint equation of " + name, [theirs[letter] + added],
                          [ours[letter]], cause=Cause(words, tools.identical([theirs[letter]], [ours[letter]])))
            for (letter, (added, words)), name in zip(slips.items(), ("I_h1", "S_h2", "I_h2"))
        ),
    ]  # fmt: skip
