"""Malaria between people and mosquitoes, fought with bed nets and treatment. The numbers are illustrative.

Change it into your own model, then give this file's path to `ocp-malaria show`, `solve`, `compare`, `analyze` or `cea`.
"""

import sympy as sp

from ocp_malaria import Flow, Problem, named

S_h, I_h, S_v, I_v = sp.symbols("S_h I_h S_v I_v")  # States.
u1, u2 = sp.symbols("u1 u2")  # Controls.
a, b, c, gamma, tau, Lambda_v, mu_v, w1, w2 = sp.symbols("a b c gamma tau Lambda_v mu_v w1 w2")  # Parameters.

# A named term keeps its name in equations and results. For rates that change with time, import t from ocp_malaria.
# For ages or patches, import Axis and stratified: S_h, I_h = stratified("S_h I_h", Axis("age", ["child", "adult"])).
N = named("N", S_h + I_h)
force_h = named("lambda_h", (1 - u1) * a * b * I_v / N)
force_v = named("lambda_v", (1 - u1) * a * c * I_h / N)

problem = Problem(
    name="my_model",
    time_unit="day",
    states={S_h: 9500, I_h: 500, S_v: 19000, I_v: 1000},  # Each state's initial value.
    controls={u1: (0, 0.8), u2: (0, 1)},  # Each control's (low, high).
    parameters={a: 0.3, b: 0.2, c: 0.3, gamma: 0.02, tau: 0.05, Lambda_v: 2000, mu_v: 0.1, w1: 400, w2: 200},
    flows=[  # From, to, and how many in a day. None is the outside. A name makes the flow's total an outcome.
        Flow(S_h, I_h, force_h * S_h, "infections", infection=True),  # analyze finds R0 from the infections.
        Flow(I_h, S_h, (gamma + tau * u2) * I_h, "recoveries"),
        Flow(None, S_v, Lambda_v),
        Flow(S_v, I_v, force_v * S_v, infection=True),
        Flow(S_v, None, mu_v * S_v),
        Flow(I_v, None, mu_v * I_v),
    ],
    running_cost=I_h + w1 * u1**2 + w2 * u2**2,  # Its integral over the horizon is minimised.
    horizon=120,
    # The rest is optional.
    constraints=[],  # Such as I_h <= 600, or integral(u1) <= 30 with integral imported from ocp_malaria.
    strategies={"nets": [u1], "treatment": [u2]},  # For --strategy and cea. "none" and "all" always exist.
    scenarios={"rainy": {Lambda_v: 3000}},  # For --scenario.
    outcomes={  # Other rates that are totalled over the horizon, for reports and cea.
        "cost": 0.01 * u1 * N + 5 * tau * u2 * I_h,  # A cent a day for each person under a net; 5 for a cure.
    },
    labels={  # For tables and figures: a description, or (description, unit).
        S_h: ("Susceptible people", "people"),
        I_h: ("Infected people", "people"),
        S_v: ("Susceptible mosquitoes", "mosquitoes"),
        I_v: ("Infected mosquitoes", "mosquitoes"),
        u1: "Bed nets",
        u2: "Treatment",
        a: ("Biting rate", "1/day"),
        b: "Chance that a bite infects a person",
        c: "Chance that a bite infects a mosquito",
        gamma: ("Natural recovery", "1/day"),
        tau: ("Recovery at full treatment", "1/day"),
        Lambda_v: ("Emergence of mosquitoes", "mosquitoes/day"),
        mu_v: ("Death of mosquitoes", "1/day"),
        w1: "Weight of bed nets",
        w2: "Weight of treatment",
        "cost": ("Programme cost", "dollars"),
    },
)
