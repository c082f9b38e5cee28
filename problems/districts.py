"""A year's programme for three districts under one budget: nets, spraying, treatment, and one round of mass treatment.

Every number here is illustrative, the rain included. Put in your own before drawing conclusions.
Each district is a Ross-Macdonald model whose mosquitoes follow its rain, and people spend some nights in the others.
Try `ocp-malaria solve districts --out programme`.
"""

from pathlib import Path

import sympy as sp

from ocp_malaria import Problem, Pulse, series, t, total

RAIN = Path(__file__).parent / "data" / "districts-rain.csv"  # Millimetres in each month of a typical year.
PEOPLE = {"Coast": 120_000, "River": 80_000, "Hills": 50_000}
INFECTED = {"Coast": 0.3, "River": 0.3, "Hills": 0.1}  # Shares on the first day, late in the rains.

breeding, lag, a, b, c, r, mu, travel, day = sp.symbols("breeding lag a b c r mu travel day")
p_net, p_spray, p_care, p_dose, carry, budget = sp.symbols("p_net p_spray p_care p_dose carry budget")
parameters = {
    breeding: (0.007, "Mosquitoes for each person, for each mm of a month's rain", ""),
    lag: (20, "From rain to mosquitoes", "days"),
    a: (0.25, "Bites by a mosquito", "1/day"),
    b: (0.1, "Chance that an infectious bite infects", ""),
    c: (0.3, "Chance that a bite infects the mosquito", ""),
    r: (0.005, "Recovery without treatment", "1/day"),
    mu: (0.1, "Death of mosquitoes", "1/day"),
    travel: (0.05, "Share of nights spent in each other district", ""),
    p_net: (0.004, "Price of bed nets", "dollars/(person day)"),
    p_spray: (0.006, "Price of spraying", "dollars/(person day)"),
    p_care: (8, "Price of finding and treating a case", "dollars"),
    p_dose: (0.8, "Price of a course in the round", "dollars"),
    carry: (3, "Later infections for each person still infected at the end", ""),
    budget: (450_000, "Budget for the year", "dollars"),
}

x, y, nets, spray, care, share = (
    {d: sp.Symbol(f"{name}_{d.lower()}") for d in PEOPLE} for name in ("x", "y", "nets", "spray", "care", "share")
)
rain = {d: series(RAIN, d.lower(), repeat=True, name=f"rain_{d.lower()}") for d in PEOPLE}
biting = {d: a * (1 - 0.5 * nets[d]) for d in PEOPLE}
risk = {d: b * biting[d] * breeding * rain[d].subs(t, t - lag) * y[d] for d in PEOPLE}
infection = {d: (risk[d] + travel * sum(risk[e] - risk[d] for e in PEOPLE)) * (1 - x[d]) for d in PEOPLE}
in_mosquitoes = {d: c * biting[d] * x[d] * (1 - y[d]) for d in PEOPLE}
treated = {d: 0.02 * care[d] * x[d] for d in PEOPLE}
infections = sum(n * infection[d] for d, n in PEOPLE.items())


def dearer(coverage: sp.Expr) -> sp.Expr:
    """The last households cost the most to reach."""
    return 1 + coverage


spending = sum(
    n
    * (
        p_net * nets[d] * dearer(nets[d])
        + p_spray * spray[d] * dearer(spray[d])
        + p_care * treated[d] * dearer(care[d])
    )
    for d, n in PEOPLE.items()
)
mass_treatment = Pulse(
    name="Mass treatment",
    time=day,
    changes={x[d]: (1 - share[d]) * x[d] for d in PEOPLE},
    outcomes={
        "courses": sum(n * share[d] for d, n in PEOPLE.items()),
        "cost": sum(n * p_dose * share[d] * dearer(share[d]) for d, n in PEOPLE.items()),
    },
)
names = {"People infected": x, "Mosquitoes infected": y, "Bed nets": nets, "Spraying": spray, "Case finding": care}

problem = Problem(
    name="districts",
    title="Three districts, one budget and a round of mass treatment",
    citation="made-up numbers, for illustration",
    start_date="2026-07-01",
    horizon=365,
    plan="monthly",
    states={state[d]: start * INFECTED[d] for d in PEOPLE for state, start in ((x, 1), (y, 0.6))},
    controls={u[d]: (0, 0.8) for d in PEOPLE for u in (nets, spray, care)},
    decisions={day: ("2026-07-15", "2027-05-01"), **{share[d]: (0, 0.8) for d in PEOPLE}},
    parameters={symbol: value for symbol, (value, _, _) in parameters.items()},
    dynamics={x[d]: infection[d] - r * x[d] - treated[d] for d in PEOPLE}
    | {y[d]: in_mosquitoes[d] - mu * (1 + spray[d]) * y[d] for d in PEOPLE},
    pulses=[mass_treatment],
    running_cost=infections,
    final_cost=carry * sum(n * x[d] for d, n in PEOPLE.items()),
    constraints=[total("cost") <= budget],
    outcomes={"infections": infections, "courses": sum(n * treated[d] for d, n in PEOPLE.items()), "cost": spending},
    new_infections={x[d]: infection[d] for d in PEOPLE} | {y[d]: in_mosquitoes[d] for d in PEOPLE},
    districts={d: [each[d] for each in (x, y, nets, spray, care, share)] for d in PEOPLE},
    strategies={
        "routine": [u[d] for d in PEOPLE for u in (nets, spray, care)],
        "medicines": [*care.values(), "Mass treatment"],
    },
    labels={symbol: tuple(label) for symbol, (_, *label) in parameters.items()}
    | {each[d]: (name, "share") for name, each in (names | {"Reach of the round": share}).items() for d in PEOPLE}
    | {day: "Day of the round", "cost": ("Spending", "dollars"), "courses": "Courses of treatment"},
    assumed=dict.fromkeys([*parameters, *x.values(), *y.values()], "illustrative"),
)
