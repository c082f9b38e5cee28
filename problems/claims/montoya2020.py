"""What Montoya and Romero-Leiton (2020) claim."""

import dataclasses
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from ocp_malaria import Problem, equilibria, r0, sensitivity, simulate
from ocp_malaria.reporting.claims import Cause, Part, Review, matches, number, statement

from ..montoya2020 import URBAN, patch_model, problem
from . import _tools as tools
from ._derivations.montoya2020 import adjoints, overall_r0

ONE_PATCH = patch_model([[1]])
HELD = {"theta11": 0.6, "theta21": 0.3}  # Tables 1 and 2.
BOTH_HELD = HELD | {"theta12": 0.6, "theta22": 0.3}
CYFLUTHRIN: dict[str, Any] = {"xi2": 0.2, "q21": 0.2}
DELTAMETHRIN: dict[str, Any] = {"xi2": 0.7, "q21": 0.05}
NONE: dict[str, Any] = {"q11": 0, "q21": 0}
TOTAL: dict[str, Any] = {"q11": 1, "q21": 1}
# The figure, values, R0 squared, and the equilibrium reached if it is endemic.
EXPERIMENTS = {
    "cyfluthrin": (2, CYFLUTHRIN, "2.15", "63480, 4690, 32480, 2630, 840"),
    "deltamethrin": (2, DELTAMETHRIN, "0.0012", ""),
    "cyfluthrin, no resistance": (3, CYFLUTHRIN | NONE, "1.41", "8136, 227, 1541, 250, 32"),
    "deltamethrin, no resistance": (3, DELTAMETHRIN | NONE, "0.00095", ""),
    "cyfluthrin, total resistance": (3, CYFLUTHRIN | TOTAL, "2724.4", "0, 789, 0, 0, 4699"),
    "deltamethrin, total resistance": (3, DELTAMETHRIN | TOTAL, "264.8", "6, 824, 0, 195, 4617"),
}
# The figure, then R0 in patch 1, in patch 2 and overall.
COUPLINGS = {
    "uncoupled": (4, "2.52", "0.12", "2.15"),
    "weak": (5, "1.46", "0.6", "3.47"),
    "strong": (6, "1.01", "0.9", "2.9"),
}
TABLE_4 = {
    "Lambda_h": "-0.033, -0.4", "omega_h": "0.0000, 0.0000", "beta_h": "0.01, 0.50", "beta_v": "0.09, 0.49",
    "epsilon": "0.09, 0.90", "mu_h": "0.012, -0.49", "mu_v": "-0.011, -0.012", "rho_h": "-0.0053, -0.0082",
    "delta_h": "-0.0033, -0.0027", "Lambda_v": "0.0133, 0.50", "q1": "-0.003, -0.0014", "q2": "-0.1164, -0.00058",
    "xi1": "-0.3488, -0.1405", "xi2": "0.0034, 0.0045", "theta1": "-0.54, -0.65", "theta2": "-0.45, -0.98",
}  # fmt: skip
RESIDENCE_INDICES = {"lambda_11": "0.00012", "lambda_12": "0.0042", "lambda_21": "0.3887", "lambda_22": "0.0030"}


def review() -> Review:
    introduction = (
        "The paper takes its values from romero2019, and Table 3 of that paper is used here as printed. That choice "
        "gives R0² = 264.8 under total resistance, but few of the other numbers."
    )
    parts = [_one_patch(), _theorems(), _two_patches(), _indices(), _control()]
    return Review(problem.name, problem.title, problem.citation, introduction, parts)


def _one_patch() -> Part:
    claims, runs = [], {}
    for case, (figure, values, squared, endemic) in EXPERIMENTS.items():
        variant = ONE_PATCH.variant(horizon=200, **values)
        found, computed = equilibria(variant, HELD), r0(variant, HELD) ** 2
        reached = list(next(each for each in reversed(found) if each.stable).state.values())
        same = Cause(
            "this run used other values. At q2 = 1 the insecticide drops out of the model, so R0² must be the "
            "264.8 printed for deltamethrin.",
            matches("264.8", computed),
        )
        place = f"Section 2.2, Figure {figure}"
        claims.append(number(place, f"R0², {case}", squared, computed, cause=same if values["q21"] == 1 else None))
        if endemic:
            S_h, I_h, R_h, *_ = map(float, endemic.split(","))
            p = variant.parameters
            deaths = p["mu_h1"] * (S_h + I_h + R_h) + p["rho_h"] * I_h
            unbalanced = Cause(
                "the printed points are not equilibria, whatever the transmission or the controls: deaths there do not "
                "balance recruitment.",
                not np.isclose(deaths, p["Lambda_h1"], rtol=0.05),
            )
            note = f"At this one {deaths:.3g} people a day die, and {p['Lambda_h1']:g} are recruited."
            claims.append(number(place, f"Stable equilibrium, {case}", endemic, reached, cause=unbalanced, note=note))
        else:
            claims.append(statement(place, f"The disease dies out, {case}", not found.endemic and found[0].stable))
        if "no resistance" not in case and case != "cyfluthrin, total resistance":
            runs[case.replace("deltamethrin, ", "")] = simulate(variant, HELD)
    day_30 = runs["total resistance"].at(30)
    shares = [day_30["I_h1"] / sum(day_30[name] for name in ("S_h1", "I_h1", "R_h1"))]
    shares.append(day_30["I_v1"] / (day_30["S_v1"] + day_30["I_v1"]))
    claims.append(
        number("Section 2.2", "Total resistance: shares of people and mosquitoes infected by day 30", "1, 1", shares,
               within=0.05)
    )  # fmt: skip
    return Part(
        "One patch",
        "The rural patch with theta1 = 0.6 and theta2 = 0.3. Equilibria list S_h, I_h, R_h, S_v and I_v.",
        claims,
        [tools.overlay("montoya2020-resistance", "Figures 2 and 3, recomputed. With total resistance the two "
                       "insecticides give the same curves.", runs, ["S_h1", "I_h1", "S_v1", "I_v1"])],
    )  # fmt: skip


def _theorems() -> Part:
    cyfluthrin = ONE_PATCH.variant(**CYFLUTHRIN)
    v = {symbol.name: value for symbol, value in cyfluthrin.parameters.items()}
    leaving = v["xi1"] * HELD["theta11"] * (1 - v["q11"]) + v["delta_h"] + v["rho_h"] + v["mu_h1"]
    death = v["xi2"] * HELD["theta21"] * (1 - v["q21"]) + v["mu_v1"]
    ratio = v["Lambda_v1"] / death / (v["Lambda_h1"] / v["mu_h1"])
    printed = (v["beta_h1"] * v["beta_v1"] * v["epsilon1"] ** 2 * ratio / (leaving * death)) ** 0.5

    resistant = ONE_PATCH.variant(q11=1, **DELTAMETHRIN)
    diagrams = {
        title: tools.diagram(variant, HELD, parameter="Lambda_v1")
        for title, variant in (("Cyfluthrin", cyfluthrin), ("Deltamethrin, q1 = 1", resistant))
    }
    usual, counterexample = diagrams.values()
    recruitment = (counterexample.threshold + (counterexample.critical_value or counterexample.threshold)) / 2
    below = resistant.variant(Lambda_v1=recruitment)
    endemic = equilibria(below, HELD).endemic
    deaths = Cause(
        "the proofs overlook that deaths from malaria shrink the population, which raises the bites on each person. "
        "With rho_h = 0 the same case bifurcates forward.",
        tools.diagram(resistant.variant(rho_h=0), HELD, parameter="Lambda_v1").direction == "forward",
    )
    case = f"The case is deltamethrin with q1 = 1 and Lambda_v = {recruitment:.0f}, where R0 = {r0(below, HELD):.3f}."
    caption = f"Endemic branches as Lambda_v varies. The second folds at R0 = {counterexample.critical_r0:.3g}."
    fails = partial(statement, cause=deaths, note=case)
    return Part(
        "Theorems for one patch",
        "The theorems are stated for all values, so one counterexample decides.",
        [
            number("Equation 6", "R0 equals its formula", printed, r0(cyfluthrin, HELD)),
            statement("Figure 1", "Bifurcation at R0 = 1, cyfluthrin", usual.direction, "forward"),
            fails("Theorem 2.4", "Bifurcation at R0 = 1, drug resistance", counterexample.direction, "forward"),
            fails("Theorem 2.3", "Endemic equilibria when R0 < 1", len(endemic), 0),
            fails("Theorem 2.5", "The disease always dies out when R0 < 1", not any(each.stable for each in endemic)),
            statement("Theorem 2.3", "Endemic equilibria when R0 > 1, total resistance",
                      len(equilibria(ONE_PATCH.variant(**TOTAL), HELD).endemic), 1),
        ],
        [tools.branches("montoya2020-bifurcation", caption, "I_h1", diagrams)],
    )  # fmt: skip


def _two_patches() -> Part:
    local = [r0(ONE_PATCH, HELD), r0(patch_model([[1]], [URBAN]), HELD)]
    claims, runs = [overall_r0(BOTH_HELD)], {}
    for scenario, (figure, *patches, overall) in COUPLINGS.items():
        variant = problem.variant(scenario, horizon=200)
        runs[scenario] = simulate(variant, BOTH_HELD)
        place, uncoupled = f"Figure {figure}", scenario == "uncoupled"
        note = "The caption contradicts itself: without coupling, R0 is the larger of the two." if uncoupled else ""
        fixed = "" if uncoupled else "Equation 6 has no residence times, so these cannot change with the coupling."
        spreads = tools.sampled(runs[scenario])["I_h2"].max() >= 1
        clash = "Section 3.3 says instead that it is eliminated after 100 days." if scenario == "strong" else ""
        claims += [
            number(place, f"R0 of each patch, {scenario}", ", ".join(patches), local, note=fixed),
            number(place, f"Overall R0, {scenario}", overall, r0(variant, BOTH_HELD), note=note),
            statement(place, f"The disease reaches patch 2, {scenario}", spreads, not uncoupled, "at least one case"),
            statement("Section 6", f"The disease stays endemic, {scenario}",
                      any(each.stable for each in equilibria(variant, BOTH_HELD).endemic), note=clash),
        ]  # fmt: skip
    return Part(
        "Two patches",
        "Both patches have theta1 = 0.6 and theta2 = 0.3, with cyfluthrin and the resistances of Section 3.3.",
        claims,
        [tools.overlay("montoya2020-couplings", "Figures 4 to 6, recomputed.", runs, ["I_h1", "I_h2", "I_v1", "I_v2"])],
    )


def _by_patch() -> Problem:
    """The model with the held controls as parameters, and a copy of each shared rate for each patch."""
    shared = ("omega_h", "rho_h", "delta_h", "xi1", "xi2")
    copies = {i: {sp.Symbol(name): sp.Symbol(name + i) for name in shared} for i in "12"}
    values = {copy: problem.parameters[name] for each in copies.values() for name, copy in each.items()}
    return dataclasses.replace(
        problem,
        controls={},
        strategies={},
        parameters={**problem.parameters, **values, **{sp.Symbol(name): level for name, level in BOTH_HELD.items()}},
        dynamics={state: rate.xreplace(copies[state.name[-1]]) for state, rate in problem.dynamics.items()},
    )


def _indices() -> Part:
    indices = sensitivity(_by_patch())
    pairs = {name: [indices[name + i] for i in "12"] for name in TABLE_4}
    notes = {}
    for efficacy, level, resistance in (("xi1", "theta1", "q1"), ("xi2", "theta2", "q2")):
        notes[efficacy] = notes[level] = (
            f"{efficacy} and {level} enter only as a product, so their indices must be equal; the printed ones are not."
        )
        notes[resistance] = "Resistance weakens a control, so its index cannot be negative."
    claims = [
        number("Table 4", f"Indices of {name}", text, pairs[name], note=notes.get(name, ""))
        for name, text in TABLE_4.items()
    ]
    claims += [number("Table 4", f"Index of {name}", text, indices[name]) for name, text in RESIDENCE_INDICES.items()]
    introduction = (
        "Strong coupling; each pair is patch 1, patch 2. For a residence time the table has two columns, and the first "
        "is used."
    )
    return Part("Sensitivity of R0", introduction, claims)


def _control() -> Part:
    H, z = tools.hamiltonian(problem)
    printed = []
    for i, (_, z2, z3, z4, z5) in ((1, z[:5]), (2, z[5:])):
        xi1, xi2, q1, q2, I_h, S_v, I_v = sp.symbols(f"xi1 xi2 q1{i} q2{i} I_h{i} S_v{i} I_v{i}")
        drugs, spraying = sp.symbols(f"d{2 * i - 1} d{2 * i}")
        printed += [xi1 * (1 - q1) * I_h * (z2 - z3) / drugs, xi2 * (1 - q2) * (S_v * z4 + I_v * z5) / spraying]
    runs = {tools.UNCONTROLLED: simulate(problem)}
    runs |= {scenario: tools.optimum(problem.variant(scenario)) for scenario in ("uncoupled", "strong")}
    none, uncoupled, strong = runs.values()
    literal = tools.optimum(problem.variant(c1=1e-5))

    def effort(run: object, patch: int) -> float:
        return tools.total(run, f"theta1{patch}", f"theta2{patch}")

    assumed = partial(statement, rests_on="assumed")
    efforts = (
        f"The controls total {effort(strong, 1):.1f} days of full effort in patch 1 and {effort(strong, 2):.1f} in "
        f"patch 2, of a possible 20. The verdict hangs on the assumed weights: with c1 = 1e-5, the weight of that name "
        f"in romero2019, they total {effort(literal, 1):.1f} and {effort(literal, 2):.1f}."
    )
    S_h1 = sp.Symbol("S_h1")
    lost = -problem.dynamics[S_h1].subs({"Lambda_h1": 0, "omega_h": 0, "mu_h1": 0})
    gained = sum(
        sp.Mul(*sp.symbols(f"lambda_1{j} beta_h{j} epsilon{j} I_v{j}")) / sum(sp.symbols(f"S_h{j} I_h{j} R_h{j}"))
        for j in (1, 2)
    )
    dropped = Cause(
        "the factor S_h is dropped. The paper's Hamiltonian has it, and so has the model here.",
        tools.identical([S_h1 * gained], [lost]),
    )
    claims = [
        tools.formula("Equations 22, 29", "I_h gains the infections that S_h loses", [gained], [lost], cause=dropped),
        *adjoints(),
        tools.formula("Equation 36", "The four characterisations", printed,
                      [tools.stationary(H, u) for u in problem.controls]),
        assumed("Figure 7", "Uncoupled, patch 2 needs no control", effort(uncoupled, 2) < 0.01,
                test="under 0.01 days of effort"),
        assumed("Figure 8", "Coupled, patch 1 gets more effort", effort(strong, 1) > effort(strong, 2), note=efforts),
        assumed("Figure 8", "Coupled, control lowers infection in both patches",
                all(tools.total(strong, name) < tools.total(none, name) for name in ("I_h1", "I_h2"))),
    ]  # fmt: skip
    names = ["theta11", "theta12", "theta21", "theta22", "I_h1", "I_h2"]
    return Part(
        "Optimal control",
        "The weights c1 = c2 = 0.001 are assumed: the paper points to a table whose weights belong to compartments, "
        "not patches. The start is that of Section 3.3; Section 4 speaks of an equilibrium but gives none.",
        claims,
        [tools.overlay("montoya2020-control", "Figures 7 and 8, recomputed. The uncontrolled run is strongly coupled.",
                       runs, names)],
    )  # fmt: skip
