"""Ten ages in many patches, written once with axes and flows. Its numbers are illustrative."""

import numpy as np
import sympy as sp

from ocp_malaria import Axis, Flow, Problem, named, stratified


def ages_in_patches(patches: int) -> Problem:
    """Return a model of 32 states a patch, in which a tenth of each person's bites come from all the patches."""
    age, patch = Axis("age", 10), Axis("patch", patches)
    S, I, R = stratified("S I R", age, patch)
    Sv, Iv, nets, m = stratified("S_v I_v nets m", patch)
    a, b, c, mu, g, r, w, p = sp.symbols("a b c mu g r w p")
    bites = named("beta", a * (1 - 0.6 * nets) / named("N", (S + I + R).sum(age)))
    force = named("lambda_h", b * ((1 - p) * bites * Iv + p * (bites * Iv).sum() / patches))
    values = {a: 0.25, b: 0.05, c: 0.2, mu: 0.1, g: 1 / 2000, r: 0.01, w: 0.01, p: 0.1}
    return Problem(
        states={S: 900, I: 100, R: 0, Sv: 20000, Iv: 300},
        controls={nets: (0, 0.9)},
        parameters=values | {m: np.linspace(1000, 4000, patches)},
        flows=[
            Flow(S, I, force * S, "infections", infection=True),
            Flow(I, R, r * I),
            Flow(R, S, w * R),
            Flow(None, Sv, m),
            Flow(Sv, Iv, c * bites * I.sum(age) * Sv, infection=True),
            *(Flow(x, None, mu * x) for x in (Sv, Iv)),
            *(Flow(x, x.next(age), g * x) for x in (S, I, R)),
        ],
        running_cost=(force * S).sum() + (nets**2).sum(),
        horizon=730,
    )
