"""This model has a symbol for each age in each village, as a user writes it. Its numbers are illustrative."""

from typing import Any

import sympy as sp


def write_strata(ages: int = 4, villages: int = 2) -> dict[str, Any]:
    """Return the fields of a `Problem`: four states an age in each village, and three for its mosquitoes."""
    values = {"a": 0.3, "b": 0.15, "c": 0.1, "travel": 0.08, "efficacy": 0.55, "ill": 0.4, "ageing": 1 / 3650}
    values |= {"r_C": 1 / 12, "r_A": 1 / 150, "r_P": 1 / 25, "mu": 5e-5, "mu_v": 0.11, "nu": 0.09}
    p = {name: sp.Symbol(name) for name in values}
    S, C, A, P = (sp.symarray(kind, (villages, ages)) for kind in "SCAP")
    X, Y, Z, nets, care = (sp.symarray(kind, villages) for kind in ("X", "Y", "Z", "nets", "care"))
    people, biting = (S + C + A + P).sum(axis=1), p["a"] * (1 - p["efficacy"] * nets)
    states, rates, new, cases = {}, {}, {}, 0
    for v in range(villages):
        stays = [p["travel"] / (villages - 1) if w != v else 1 - p["travel"] for w in range(villages)]
        force = sum(stay * p["b"] * biting[w] * Z[w] / people[w] for w, stay in enumerate(stays))
        carriers = sum(stay * (C[w] + A[w] / 3).sum() for w, stay in enumerate(stays))
        for i in range(ages):
            ill, silent = p["ill"] * force * (S[v, i] + A[v, i]), (1 - p["ill"]) * force * S[v, i]
            cured, lingering = care[v] * p["r_C"] * C[v, i], (1 - care[v]) * p["r_C"] * C[v, i]
            rates[S[v, i]] = (
                p["r_A"] * A[v, i] + p["r_P"] * P[v, i] - force * S[v, i] + p["mu"] * people[v] * int(not i)
            )
            rates[C[v, i]] = ill - cured - lingering
            rates[A[v, i]] = silent + lingering - (p["ill"] * force + p["r_A"]) * A[v, i]
            rates[P[v, i]] = cured - p["r_P"] * P[v, i]
            for kind, size in zip((S, C, A, P), (700, 40, 240, 20)):
                older, younger = int(i < ages - 1) * kind[v, i], kind[v, i - 1] if i else 0
                rates[kind[v, i]] += p["ageing"] * (younger - older) - p["mu"] * kind[v, i]
                states[kind[v, i]] = size
            new |= {C[v, i]: ill, A[v, i]: silent}
            cases += ill
        caught = p["c"] * biting[v] * carriers / people[v] * X[v]
        rates[X[v]] = p["mu_v"] * (Y[v] + Z[v]) - caught
        rates |= {Y[v]: caught - (p["nu"] + p["mu_v"]) * Y[v], Z[v]: p["nu"] * Y[v] - p["mu_v"] * Z[v]}
        states |= {X[v]: 15_000, Y[v]: 300, Z[v]: 250}
        new |= {Y[v]: caught, Z[v]: 0}
    return {
        "states": states,
        "controls": dict.fromkeys([*nets, *care], (0, 0.8)),
        "parameters": {p[name]: value for name, value in values.items()},
        "dynamics": rates,
        "new_infections": new,
        "running_cost": cases + 10 * (nets**2 + care**2).sum(),
        "horizon": 365,
    }
