"""Whom to vaccinate, and when: 64 states, 17 controls and a daily limit on doses. The numbers are illustrative."""

import numpy as np
import sympy as sp

from ocp_malaria import Problem


def sixteen_ages() -> Problem:
    ages = np.arange(16)
    people, apart = 7e6 * np.exp(-((ages / 7) ** 1.6)), abs(ages[:, None] - ages)
    peers, family = 6 * np.exp(-1.1 * apart - ages[:, None] / 12), 0.8 * np.exp(-((apart - 5.5) ** 2) / 4)
    contacts = peers + family + 4 * people / people.sum()
    S, E, I, R, v = (sp.symbols(f"{kind}0:16") for kind in "SEIRv")
    u, beta, sigma, gamma = sp.symbols("u beta sigma gamma")
    states, dynamics = {}, {}
    for i in ages:
        infection = (1 - u) * beta * S[i] * sum(contacts[i, j] * I[j] / people[j] for j in ages)
        onset, recovery, doses = sigma * E[i], gamma * I[i], v[i] * S[i]
        states |= {S[i]: people[i] * (1 - 1e-4), E[i]: 0, I[i]: people[i] * 1e-4, R[i]: 0}
        dynamics |= {S[i]: -infection - doses, E[i]: infection - onset, I[i]: onset - recovery, R[i]: recovery + doses}
    deaths = sum(10 ** (-5.27 + 0.0524 * (5 * i + 2.5)) * gamma * I[i] for i in ages)
    return Problem(
        name="sixteen ages",
        states=states,
        controls={u: (0, 0.6)} | dict.fromkeys(v, (0, 0.05)),
        parameters={beta: 0.5 / abs(np.linalg.eigvals(contacts)).max(), sigma: 1 / 3, gamma: 0.2},
        dynamics=dynamics,
        running_cost=deaths + 1000 * u**2,
        constraints=[sum(rate * each for rate, each in zip(v, S)) <= 100_000],
        horizon=200,
    )
