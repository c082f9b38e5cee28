"""Three ages in two patches, with nets, treatment and a vaccine for children: 34 states in seven arrays."""

import numpy as np
import sympy as sp

from ocp_malaria import Axis, Flow, Problem, named, stratified

age, patch, stage = Axis("age", ["child", "school", "adult"]), Axis("patch", ["east", "west"]), Axis("stage", 3)
(S, V, I, R), E, g = stratified("S V I R", age, patch), stratified("E", stage, patch), stratified("g", age)
Sv, Iv, un, ut, uv, births, emergence = stratified("S_v I_v u_n u_t u_v Lambda_h Lambda_v", patch)
values = {"a": 0.25, "b": 0.1, "c": 0.2, "mu": 1 / 21900, "mu_v": 0.1, "tau": 10, "gamma": 1 / 60, "omega": 1 / 365}
values |= {"omega_v": 1 / 730, "epsilon": 0.5, "phi": 0.6, "kappa": 0.05, "nu": 0.01, "delta": 1e-4, "W": 20}
a, b, c, mu, mu_v, tau, gamma, omega, omega_v, eps, phi, kappa, nu, delta, W = symbols = sp.symbols(list(values))
size, travel = np.array([10_000, 5_000]), np.array([[0.9, 0.1], [0.1, 0.9]])
people = {x: np.round(share * np.outer([7, 12, 72], size) / 91) for x, share in ((S, 0.6), (V, 0), (I, 0.1), (R, 0.3))}

N = named("N", (S + V + I + R).sum(age))
bites = named("beta", a * (1 - phi * un) / N)
force, force_v = named("lambda_h", b * (travel @ (bites * Iv))), named("lambda_v", c * bites * (travel @ I.sum(age)))
doses, cures, risk = nu * uv * S["child"], kappa * ut * I, {S: force * S, V: (1 - eps) * force * V}
spending = (5 * cures.sum(age) + 20 * doses + 0.005 * un * N).sum()
flows = [Flow(x, I, rate, "infections", infection=True) for x, rate in risk.items()]
flows += [Flow(I, R, gamma * I + cures), Flow(R, S, omega * R), Flow(I["child"], None, delta * I["child"])]
flows += [Flow(None, S["child"], births), Flow(S["child"], V["child"], doses), Flow(V, S, omega_v * V)]
flows += [each for x in people for each in (Flow(x, x.next(age), g * x), Flow(x, None, mu * x))]
flows += [Flow(None, Sv, emergence), Flow(Sv, E[1], force_v * Sv, infection=True), Flow(E[3], Iv, 3 / tau * E[3])]
flows += [Flow(E, E.next(stage), 3 / tau * E), *(Flow(x, None, mu_v * x) for x in (Sv, E, Iv))]
problem = Problem(
    name="age_patch", flows=flows, districts=patch, horizon=730, outcomes={"cost": spending},
    states={**people, Sv: 30_000, E: 300, Iv: 600}, controls=dict.fromkeys((un, ut, uv), (0, 0.9)),
    parameters=dict(zip(symbols, values.values())) | {g: [1 / 1825, 1 / 3650, 0], births: size / 21900, emergence: 3e3},
    running_cost=W * (risk[S] + risk[V]).sum() + spending + (100 * un**2 + 100 * ut**2 + 50 * uv**2).sum(),
)  # fmt: skip
