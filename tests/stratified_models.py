"""Epidemics written with flows and axes, at any size, for the tests of thresholds."""

import numpy as np
import sympy as sp

from ocp_malaria import Axis, Flow, Problem, named, series, stratified

beta, gamma, mu, eps = sp.symbols("beta gamma mu epsilon")


def mixing(count: int, pressure=lambda share, group: share.sum() / len(group), **more) -> Problem:
    """SIRS in closed groups of 100, of which 30 are or were infected. `pressure` mixes the shares that are infected."""
    group = Axis("group", count)
    S, I, R, risk, u = stratified("S I R risk u", group)
    force = named("force", (1 - u) * beta * risk * pressure(I / (S + I + R), group))
    return Problem(
        states={S: 70, I: 10, R: 20},
        controls={u: (0, 1)},
        parameters={beta: 0.3, gamma: 0.1, eps: 0, risk: np.linspace(0.5, 1.5, count)},
        flows=[Flow(S, I, (force + eps) * S, infection=True), Flow(I, R, gamma * I), Flow(R, S, R / 50)],
        running_cost=(I + u**2).sum(),
        horizon=50,
        **more,
    )


def falciparum_like(ages: int, nodes: int, rain=None) -> Problem:
    """The structure of Griffin et al. (2010), with illustrative values: 9 states a stratum, and 7 for mosquitoes."""
    age, node = Axis("age", [f"a{k}" for k in range(ages)]), Axis("node", nodes)
    S, T, D, A, U, P, IB, IC, ID = stratified("S T D A U P IB IC ID", age, node)
    zeta = stratified("zeta", node)
    L, Sv, Iv, a, K, *stages = sp.symbols("L S_v I_v a K E1:5")
    ageing, death = ages / 21900, 1 / 7665
    bites = named("EIR", a * zeta * Iv)
    force = named("force", bites * 0.59 * (0.5 + 0.5 / (1 + (IB / 44) ** 2.16)))
    ill = named("phi", 0.79 / (1 + (IC / 18) ** 2.37))
    infectious = 0.02 * T + 0.07 * D + (0.006 + 0.06 / (1 + (ID / 1.6) ** 0.477)) * A + 0.006 * U
    people, adults = (S, T, D, A, U, P), Sv + Iv + sum(stages)
    capacity = K if rain is None else K * sp.Max(series([0, 90, 180, 270], rain, repeat=365), 0.05)
    flows = [
        *(
            Flow(x, y, share * force * x, infection=True)
            for x in (S, A, U)
            for y, share in ((T, 0.4 * ill), (D, 0.6 * ill), (A, 1 - ill))
            if x is not y
        ),
        *(Flow(x, y, x / days) for x, y, days in ((T, P, 5), (D, A, 5), (A, U, 195), (U, S, 110), (P, S, 15))),
        *(Flow(x, x.next(age), ageing * x) for x in people),
        *(Flow(x, None, death * x) for x in people),
        Flow(None, S["a0"], death * sum(people).sum(age)),
        Flow(None, L, 20 * adults),
        Flow(L, None, 0.2 * L * (1 + L / capacity)),
        Flow(L, Sv, L / 10),
        Flow(Sv, stages[0], a * (zeta * infectious).sum() * Sv, infection=True),
        *(Flow(x, y, 0.4 * x) for x, y in zip(stages, [*stages[1:], Iv])),
        *(Flow(x, None, 0.13 * x) for x in (Sv, *stages, Iv)),
    ]
    each = 1 / (ages * nodes)
    return Problem(
        states={S: 0.5 * each, **dict.fromkeys(people[1:], 0.1 * each), IB: 30, IC: 20, ID: 5}
        | {L: 10, Sv: 5, Iv: 0.1, **dict.fromkeys(stages, 0.1)},
        parameters={a: 0.3, K: 0.1, zeta: np.linspace(0.5, 1.5, nodes)},
        flows=flows,
        dynamics={
            x: boost / (7 * boost + 1) - x / 3650 - ageing * (x - x.previous(age))
            for x, boost in ((IB, bites), (IC, force), (ID, force))
        },
        new_infections={U: 0},
        running_cost=D.sum(),
        horizon=365,
    )
