"""Three ages in two patches, with nets, treatment and a vaccine for children: 34 states in seven arrays."""

import numpy as np
import sympy as sp

from ocp_malaria import Axis, Flow, Problem, named, stratified

age, patch, stage = Axis("age", ["child", "school", "adult"]), Axis("patch", ["east", "west"]), Axis("stage", 3)
(S, V, I, R), E, g = stratified("S V I R", age, patch), stratified("E", stage, patch), stratified("g", age)
Sv, Iv, un, ut, uv, births, emergence = stratified("S_v I_v u_n u_t u_v Lambda_h Lambda_v", patch)
values = {"a": 0.25, "b": 0.1, "c": 0.2, "mu": 1 / 21900, "mu_v": 0.1, "tau": 10, "gamma": 1 / 60, "omega": 1 / 365,
          "omega_v": 1 / 730, "epsilon": 0.5, "phi": 0.6, "kappa": 0.05, "nu": 0.01, "delta": 1e-4, "W": 20}  # fmt: skip
a, b, c, mu, mu_v, tau, gamma, omega, omega_v, eps, phi, kappa, nu, delta, W = symbols = sp.symbols(list(values))
size, travel = np.array([10_000, 5_000]), np.array([[0.9, 0.1], [0.1, 0.9]])
people = np.outer([1 / 13, 12 / 91, 72 / 91], size)

N = named("N", (S + V + I + R).sum(age))
bites = named("beta", a * (1 - phi * un) / N)
force, force_v = named("lambda_h", b * (travel @ (bites * Iv))), named("lambda_v", c * bites * (travel @ I.sum(age)))
doses, cures = nu * uv * S["child"], kappa * ut * I
spending = (5 * cures.sum(age) + 20 * doses + 0.005 * un * N).sum()
problem = Problem(
    states={S: np.round(0.6 * people), V: 0, I: np.round(0.1 * people), R: np.round(0.3 * people), Sv: 30_000, E: 300, Iv: 600},
    parameters={**dict(zip(symbols, values.values())), g: [1 / 1825, 1 / 3650, 0], births: size / 21900, emergence: 3000},
    flows=[
        Flow(S, I, force * S, "infections", True), Flow(V, I, (1 - eps) * force * V, "infections", True),
        Flow(I, R, gamma * I + cures), Flow(R, S, omega * R), Flow(S["child"], V["child"], doses), Flow(V, S, omega_v * V),
        Flow(None, S["child"], births), Flow(I["child"], None, delta * I["child"]), Flow(None, Sv, emergence),
        Flow(Sv, E[1], force_v * Sv, infection=True), Flow(E, E.next(stage), 3 / tau * E), Flow(E[3], Iv, 3 / tau * E[3]),
        *(each for x in (S, V, I, R) for each in (Flow(x, x.next(age), g * x), Flow(x, None, mu * x))),
        *(Flow(x, None, mu_v * x) for x in (Sv, E, Iv)),
    ],
    controls=dict.fromkeys((un, ut, uv), (0, 0.9)), outcomes={"cost": spending}, districts=patch, horizon=730, name="age_patch",
    running_cost=W * (force * (S + (1 - eps) * V)).sum() + spending + (100 * un**2 + 100 * ut**2 + 50 * uv**2).sum(),
)  # fmt: skip
