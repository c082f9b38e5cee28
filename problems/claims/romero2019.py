"""What Romero-Leiton and Ibargüen-Mondragón (2019) claim."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from ocp_malaria import Problem, equilibria, frontier, r0, sensitivity, simulate
from ocp_malaria.reporting.claims import Cause, Claim, Part, Review, matches, number, statement
from ocp_malaria.reporting.document import Table

from .. import romero2019 as m
from . import _tools as tools

problem = m.problem
AREAS = {area: problem.variant(area) for area in ("rural", "urban")}
recovered_number = partial(number, rests_on="recovered")
recovered_statement = partial(statement, rests_on="recovered")

# Sections 2 and 3, with the recovered factor phi inside the two transmission rates.
beta_h, beta_v = m.phi * m.epsilon * m.beta_hv, m.phi * m.epsilon * m.beta_vh
N_h, N_v = m.Lambda_h / m.mu_h, m.Lambda_v / m.mu_v
tau, gamma = (m.lambda_h - m.rho_h) / m.mu_h, beta_v / m.mu_v
leaving = m.delta_h + m.mu_h * (1 - tau)
R0 = sp.sqrt(m.alpha_h * beta_h * beta_v * N_v / N_h / ((m.alpha_h + m.mu_h) * leaving * m.mu_v))
theta = m.omega_h / (m.omega_h + m.mu_h) * m.alpha_h / (m.alpha_h + m.mu_h) * m.delta_h / leaving
drain = (m.alpha_h + m.mu_h) * leaving * (1 - theta) / (m.alpha_h * m.mu_h)  # S_h = N_h - drain I_h, Equation 3.5.
tau_star = -(drain + gamma) / 2

TABLE_2 = {"rural": ("8.04", "0.098", "-3.71", "6.23"), "urban": ("0.56", "-70.40", "-37.75", "3.71")}
ENDEMIC = {"rural": "9026, 2774, 72190, 18960, 8595, 37558", "urban": "4387, 1180, 9985, 2863, 21252, 47747"}
TABLE_6 = {
    "alpha_h": ("0.005", "0.000069"), "mu_v": ("-1", "-1"), "mu_h": ("0.3745", "0.1220"),
    "rho_h": ("-1.1780", "-0.3805"), "delta_h": ("-0.6118", "-0.1398"), "beta_hv": ("0.50", "0.50"),
    "beta_vh": ("0.50", "0.50"), "epsilon": ("1", "1"), "lambda_h": ("1.0091", "0.0077"),
    "Lambda_v": ("0.50", "0.50"), "Lambda_h": ("-0.50", "-0.50"),
}  # fmt: skip
# Infections averted, recoveries, IAR, cost and ICER.
TABLES_8_TO_11 = {
    ("rural", "I"): ("72000", "22000", "3.3", "24.1", "0.00033"),
    ("rural", "II"): ("72190", "21000", "3.4", "17.25", "-0.036"),
    ("urban", "I"): ("9900", "2200", "4.5", "4.75", "-0.18"),
    ("urban", "II"): ("9985", "2500", "4.0", "8.1", "0.039"),
}


def review() -> Review:
    introduction = (
        "Table 3 as printed does not give the paper's results. Three changes, which τ_h and γ_v in Table 2 imply, "
        "do: lambda_h swapped between the areas, urban mu_h ten times smaller, and a contact factor phi (0.27 rural, "
        "0.1 urban) that the table leaves out. So τ_h and γ_v agree by construction; R0, τ_h* and the simulations are "
        "independent checks of those values."
    )
    parts = [_thresholds(), _equilibria(), _indices(), _conditions(), *_strategies()]
    return Review(problem.name, problem.title, problem.citation, introduction, parts)


def _value(expression: sp.Expr, variant: Problem) -> float:
    return float(expression.xreplace(dict(variant.parameters)))


def _thresholds() -> Part:
    rural = AREAS["rural"]
    claims = [recovered_number("Equation 3.2", "R0 equals its formula", _value(R0, rural), r0(rural))]
    diagrams = {area: tools.diagram(variant, parameter="Lambda_v") for area, variant in AREAS.items()}
    for (area, variant), direction in zip(AREAS.items(), ("forward", "backward")):
        stated, *others = TABLE_2[area]
        misprinted = Cause("Table 3 is misprinted; the recovered values give it.", matches(stated, r0(variant)))
        claims += [
            number("Tables 2, 3", f"R0 from Table 3 as printed, {area}", stated,
                   r0(problem.variant(f"{area}-printed")), cause=misprinted),
            recovered_number("Table 2", f"R0, {area}", stated, r0(variant)),
            *(recovered_number("Table 2", f"{name}, {area}", text, _value(expression, variant))
              for name, text, expression in zip(("τ_h", "τ_h*", "γ_v"), others, (tau, tau_star, gamma))),
            recovered_statement("Table 2", f"Bifurcation at R0 = 1 (the sign of ã), {area}", diagrams[area].direction,
                                direction),
        ]  # fmt: skip
    clash = "This contradicts the paper's own Table 2."
    claims += [
        recovered_number("Section 5, Figure 1", "R0 in the text, rural", "7.5", r0(rural), note=clash),
        recovered_number("Figure 1", "τ_h in the caption, rural", "0.088", _value(tau, rural), note=clash),
    ]
    caption = f"Endemic branches as Lambda_v varies. The urban one folds at R0 = {diagrams['urban'].critical_r0:.3g}."
    fold_is_allowed = diagrams["urban"].critical_r0 ** 2 * (1 - _value(tau, AREAS["urban"])) >= 1
    claims.append(recovered_statement("Theorem 4.1", "No urban endemic state where R0² (1 − τ_h) < 1", fold_is_allowed))
    return Part(
        "Thresholds",
        "τ_h* follows Section 4; Equation 3.11 has a further factor 1/mu_h, which Table 2 does not use. The size of ã "
        "depends on how the eigenvectors are scaled, so only its sign is compared.",
        claims,
        [tools.branches("romero2019-bifurcation", caption, "I_h", diagrams)],
    )


def _at_r0(variant: Problem, wanted: float) -> Problem:
    """R0 goes as the root of Lambda_v, which enters none of τ_h, τ_h* and γ_v."""
    return variant.variant(Lambda_v=variant.parameters["Lambda_v"] * (wanted / r0(variant)) ** 2)


def _endemic_count(place: str, case: str, variant: Problem, published: int) -> Claim:
    N, t, g, k, R = (_value(each, variant) for each in (N_h, tau, gamma, drain, R0))
    roots = np.roots([t * (g + t), N * (k * R**2 + g + 2 * t), N**2 * (1 - R**2)])  # Equation 3.9.
    positive = roots.real[np.isreal(roots) & (roots.real > 0)]
    found = len(equilibria(variant).endemic)
    cause = Cause(
        "the theorem counts the positive roots of Equation 3.9, and one of them makes S_h negative.",
        len(positive) == published and (N - k * positive > 0).sum() == found,
    )
    return recovered_statement(place, f"Endemic equilibria, {case}, R0 = {R:.2g}", found, published, cause=cause)


def _equilibria() -> Part:
    rural, urban = AREAS.values()
    start: dict[str, Any] = dict(zip(map(str, problem.states), (100, 50, 10, 3, 100, 20)))
    claims, runs = [], {}
    for area, table, figure, day in (("rural", 4, 1, 4000), ("urban", 5, 2, 5000)):
        endemic = next(each for each in equilibria(AREAS[area]).endemic if each.stable)
        runs[area] = simulate(AREAS[area].variant(horizon=20000, **start))
        states = [[runs[area].at(time)[name] for name in start] for time in (day, 20000)]
        misprint = " I_v is also misprinted for 42747: the mosquitoes total 64000." if area == "urban" else ""
        early = Cause(
            f"the table holds the state on day {day} of Figure {figure}'s simulation, before it has settled. "
            f"That state matches to 0.1%.{misprint}",
            matches(ENDEMIC[area].replace("47747", "42747"), states[0], share=0.001),
        )
        exact = list(endemic.state.values())
        claims += [
            recovered_number(f"Table {table}", f"Endemic equilibrium, {area}", ENDEMIC[area], exact, cause=early),
            recovered_statement(f"Figure {figure}", f"The {area} simulation tends to the endemic state",
                                np.allclose(states[1], exact, rtol=0.001), test="±0.1% on day 20000"),
        ]  # fmt: skip
    between = rural.variant(lambda_h=0.009 - 0.00102)  # τ_h = -1, above both τ_h* and -γ_v.
    people = sum(equilibria(rural).endemic[0][name] for name in ("S_h", "E_h", "I_h", "R_h"))
    bounds = [_value(each, rural) for each in (N_h, N_h / (1 - tau))]
    maximum = Cause(
        f"Equation 2.6 takes the minimum of its two bounds for the maximum. The endemic population, {people:.0f}, "
        f"lies between them: {bounds[0]:.0f} and {bounds[1]:.0f}.",
        people <= max(bounds),
    )
    claims += [
        recovered_statement("Lemma 2.1", "The rural population stays within its bound", people <= min(bounds),
                            cause=maximum),
        *(recovered_statement("Proposition 3.1", f"Disease-free state, {area}",
                              equilibria(AREAS[area]).disease_free[0].stability, stability)
          for area, stability in (("rural", "unstable"), ("urban", "stable"))),
        _endemic_count("Theorem 3.2", "urban", _at_r0(urban, 2), 1),
        _endemic_count("Theorem 3.2", "urban", urban, 2),
        _endemic_count("Theorem 3.2", "urban", _at_r0(urban, 0.1), 0),
        _endemic_count("Theorem 3.3 (1)", "rural", rural, 1),
        _endemic_count("Theorem 3.3 (1)", "rural", _at_r0(rural, 0.9), 0),
        _endemic_count("Theorem 3.3 (2)", "τ_h = −1", between, 2),
        _endemic_count("Theorem 3.3 (2)", "τ_h = −1", _at_r0(between, 0.9), 1),
    ]  # fmt: skip
    return Part(
        "Equilibria",
        "Equilibria list S_h, E_h, I_h, R_h, S_v and I_v. The theorems are tested by moving Lambda_v to reach each R0, "
        "and rural lambda_h to reach τ_h = −1.",
        claims,
        [tools.overlay("romero2019-simulations", "Figures 1 and 2, recomputed.", runs, list(start))],
    )


def _indices() -> Part:
    claims = []
    as_printed = sensitivity(AREAS["urban"].variant(mu_h=0.00125))
    for column, (area, largest) in enumerate((("rural", "lambda_h, rho_h"), ("urban", "epsilon, mu_v"))):
        indices = sensitivity(AREAS[area])
        for name, texts in TABLE_6.items():
            text = texts[column]
            mixed = area == "urban" and matches(text, as_printed[name])
            cause = Cause("this entry uses Table 3's printed mu_h, 0.00125, which gives it.", True) if mixed else None
            claims.append(
                recovered_number("Table 6", f"Index of {name}, {area}", text, indices[name],
                                 within=None if "." in text else 0.01, cause=cause)
            )  # fmt: skip
        top = sorted(sorted(TABLE_6, key=lambda name: abs(indices[name]))[-2:])
        claims.append(recovered_statement("Section 5", f"The two largest indices, {area}", ", ".join(top), largest))
    return Part("Sensitivity of R0", "Normalised indices, from exact derivatives.", claims)


def _conditions() -> Part:
    H, (z1, z2, z3, z4, z5, z6) = tools.hamiltonian(problem)
    nets, cure, death = (m.u1 - 1) / m.N**2, m.delta_h + m.xi2 * m.u2, m.xi4 * m.u4 + m.mu_v
    people, mosquitoes = beta_h * m.I_v * (z1 - z2), beta_v * m.S_v * (z5 - z6)
    shared = nets * (people * m.S_h + mosquitoes * m.I_h)
    adjoints = [
        m.mu_h * z1 + nets * (-people * (m.E_h + m.I_h + m.R_h) + mosquitoes * m.I_h),
        -m.c1 - m.alpha_h * z3 + (m.alpha_h + m.mu_h) * z2 + shared,
        -m.c2 - ((1 - m.u3) * m.lambda_h - (cure + m.rho_h + m.mu_h)) * z3 - cure * z4
        + nets * (people * m.S_h - mosquitoes * (m.S_h + m.E_h + m.R_h)),
        -m.omega_h * z1 + (m.omega_h + m.mu_h) * z4 + shared,
        death * z5 + nets * m.N * beta_v * m.I_h * (z6 - z5),
        -m.c3 + death * z6 + nets * m.N * beta_h * m.S_h * (z2 - z1),
    ]  # fmt: skip
    controls = [
        -(people * m.S_h + mosquitoes * m.I_h) / (m.d1 * m.N),
        m.xi2 * m.I_h * (z3 - z4) / m.d2,
        m.lambda_h * m.I_h * z3 / m.d3,
        m.xi4 * (z5 * m.S_v + z6 * m.I_v) / m.d4,
    ]
    return Part(
        "Optimality conditions",
        "The printed conditions against those derived from the Hamiltonian.",
        [
            tools.formula("Equation 6.10", "The adjoint equations", adjoints, [-H.diff(x) for x in problem.states]),
            tools.formula("Equation 6.11", "The four characterisations", controls,
                          [tools.stationary(H, u) for u in problem.controls]),
        ],
    )  # fmt: skip


def _strategies() -> tuple[Part, Part]:
    claims: list[Claim] = []
    exhibits: list[Any] = []
    rows = []
    over_120_days = partial(number, rests_on="recovered and assumed")
    for area, variant in AREAS.items():
        runs = {tools.UNCONTROLLED: simulate(variant)}
        none = runs[tools.UNCONTROLLED]
        table = "Table 8" if area == "rural" else "Table 9"
        for strategy in ("I", "II"):
            run = runs[f"strategy {strategy}"] = tools.optimum(variant.variant(strategy=strategy))
            averted, recoveries, ratio, cost, _ = TABLES_8_TO_11[area, strategy]
            case = f"{area}, strategy {strategy}"
            fall = variant.states["I_h"] - tools.sampled(run)["I_h"].min()
            fewer = none.outcomes["infections"] - run.outcomes["infections"]
            claims += [
                over_120_days(table, f"Infections avoided, as the largest fall in I_h, {case}", averted, fall,
                              share=0.01),
                over_120_days(table, f"Recoveries, {case}", recoveries, run.outcomes["recoveries"], share=0.05),
                over_120_days(table, f"IAR from the model, {case}", ratio, fall / run.outcomes["recoveries"]),
                over_120_days("Section 7", f"Cost, {case}", cost, run.objective,
                              omitted='what its "maximum cost" measures; the objective is shown'),
            ]  # fmt: skip
            rows.append([area, strategy, run.objective, run.outcomes["cost"], fewer, fall])
        caption = f"Figures {'3 and 5' if area == 'rural' else '4 and 6'}, recomputed: the {area} area."
        exhibits.append(tools.overlay(f"romero2019-{area}", caption, runs, ["u1", "u2", "u3", "u4", "I_h", "I_v"]))
    columns = ["Area", "Strategy", "Objective", "Cost of controls", "New infections averted", "Largest fall in I_h"]
    caption = (
        "The paper's infections avoided are close to the largest fall in I_h. That is not a count of infections "
        "averted: treated people can be infected again, so treatment alone may even add infections."
    )
    exhibits.insert(0, Table("romero2019-outcomes", caption, pd.DataFrame(rows, columns=columns)))
    introduction = (
        "Each run starts at the printed endemic state, as Section 6 directs, and lasts 120 days for its "
        '"approximately 4 months". Tables 8 and 9 hold round numbers, so they are allowed 1% and 5%.'
    )
    return Part("Optimal strategies", introduction, claims, exhibits), _ratios()


def _ratios() -> Part:
    claims = []
    for area, tables, excluded in (("rural", (8, 10), "I"), ("urban", (9, 11), "II")):
        rows = {"none": (0.0, 0.0)}
        for strategy in ("I", "II"):
            averted, recoveries, ratio, cost, icer = TABLES_8_TO_11[area, strategy]
            cost_before, averted_before = list(rows.values())[-1]
            rows[strategy] = (float(cost), float(averted))
            step = (float(cost) - cost_before) / (float(averted) - averted_before)
            misprint = Cause("a misprint; the text above the table has 0.00047.", matches("0.00047", step))
            claims += [
                number(f"Table {tables[0]}", f"IAR, {area}, strategy {strategy}", ratio,
                       float(averted) / float(recoveries)),
                number(f"Table {tables[1]}", f"ICER, {area}, strategy {strategy}", icer, step,
                       cause=misprint if misprint.shown else None),
            ]  # fmt: skip
        costs, effects = zip(*rows.values())
        status = frontier({"name": list(rows), "cost": costs, "effect": effects}).table.set_index("name")["status"][
            excluded
        ]
        note = (
            "It costs more and averts more, so it stays on the frontier; the choice depends on what an infection "
            "averted is worth."
        )
        claims.append(
            statement("Section 8", f"Strategy {excluded} can be excluded, {area}", status, "dominated",
                      note=note if status == "frontier" else "")
        )  # fmt: skip
    return Part("Cost-effectiveness arithmetic", "These use the paper's own inputs, and not the model.", claims)
