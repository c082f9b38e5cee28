"""What Okosun and Makinde (2011) claim."""

from functools import partial

import pandas as pd

from ocp_malaria import equilibria, r0, simulate
from ocp_malaria.reporting.claims import Cause, Part, Review, statement
from ocp_malaria.reporting.document import Table

from .. import okosun2011 as m
from . import _tools as tools
from ._derivations.okosun2011 import derivations

problem = m.problem
assumed = partial(statement, rests_on="assumed")
PANELS = {"a": {"rho": 0.3, "u2": 0.6}, "b": {"rho": 0.0065, "u2": 0}, "c": {"rho": 0.5, "u2": 0.6}}  # Figure 2.


def review() -> Review:
    introduction = (
        "The paper prints no computed number, and omits b, sigma, eta, m, the horizon and two initial values; tau is "
        "given as a range. Its statements are tested at the values that the model marks as "
        "assumed."
    )
    return Review(problem.name, problem.title, problem.citation, introduction, [_thresholds(), _control()])


def _thresholds() -> Part:
    diagrams = {panel: tools.diagram(problem, held, parameter="Lambda_v") for panel, held in PANELS.items()}
    held, diagram, untreated = PANELS["a"], diagrams["a"], diagrams["b"]
    fold = diagram.critical_value or diagram.threshold
    below, between, above = (
        equilibria(problem.variant(Lambda_v=births), held)
        for births in (fold / 2, (fold * diagram.threshold) ** 0.5, 2 * diagram.threshold)
    )
    near_zero = f"The branch reaches far down, but folds at R = {untreated.critical_r0:.3g}."
    slowest = problem.variant(b=0)
    harmless = tools.diagram(problem.variant(psi=0), held, parameter="Lambda_v").direction
    deaths = f"Deaths from malaria drive it: with psi = 0 the bifurcation is {harmless}."
    at_half_the_fold = equilibria(problem.variant(Lambda_v=untreated.critical_value / 2), PANELS["b"])
    claims = [
        *derivations(held, (fold * diagram.threshold) ** 0.5),
        assumed("Stability of the DFE", "Disease-free state when R < 1", between.disease_free[0].stability, "stable"),
        assumed("Stability of the DFE", "Disease-free state when R > 1", above.disease_free[0].stability, "unstable"),
        assumed("Theorem 2 (1)", "Endemic equilibria when R > 1", len(above.endemic), 1),
        assumed("Theorem 2 (3)", "Endemic equilibria between the fold and R = 1", len(between.endemic), 2),
        assumed("Theorem 2 (4)", "Endemic equilibria below the fold", len(below.endemic), 0),
        assumed("Figure 2 (a)", "Bifurcation at R = 1", diagram.direction, "backward", note=deaths),
        assumed("Figure 2 (a)", "The lower and upper endemic states",
                ", ".join(each.stability for each in between.endemic), "unstable, stable"),
        assumed("Figure 2 (b)", "Untreated, an endemic state exists for every R > 0", bool(at_half_the_fold.endemic),
                note=near_zero),
        assumed("Numerical results", "Table 1 describes an endemic population", bool(equilibria(problem).endemic),
                note=f"Without control R is {r0(problem):.2g}. Of the omitted values only b enters it, and b = 0 "
                f"gives {r0(slowest):.2g}."),
    ]  # fmt: skip
    rows = [
        {"Panel": panel, **PANELS[panel], "R": float(r0(problem, PANELS[panel])), "Bifurcation": each.direction,
         "R at the fold": each.critical_r0}
        for panel, each in diagrams.items()
    ]  # fmt: skip
    titles = {"rho = {rho}, u2 = {u2}".format(**PANELS[panel]): each for panel, each in diagrams.items()}
    return Part(
        "Thresholds",
        "The controls are held at the levels in Figure 2's caption, and Lambda_v moves R. The caption does not say "
        "what panel (c) shows.",
        claims,
        [
            Table("okosun2011-folds", "The three panels of Figure 2.", pd.DataFrame(rows)),
            tools.branches("okosun2011-bifurcation", "Figure 2, recomputed.", "I_h", titles),
        ],
    )


def _control() -> Part:
    H, (_, _, z_I, z_d, z_R, *_) = tools.hamiltonian(problem)
    rho, u2 = (tools.stationary(H, u) for u in problem.controls)
    printed_rho, printed_u2 = m.tau * (z_d - z_R) / m.c, m.tau * (z_I - z_R) / m.d
    runs = {tools.UNCONTROLLED: simulate(problem)}
    runs |= {name: tools.optimum(problem.variant(strategy=name)) for name in ("resistance", "treatment", "all")}
    none, resistance, treatment, both = runs.values()

    def halved(name: str, without: object) -> bool:
        return tools.total(both, name) < tools.total(without, name) / 2

    left = sum(both.at(both.horizon)[name] for name in ("E_h", "I_h", "I_dh"))
    change = abs(resistance.objective / none.objective - 1)
    claims = [
        tools.formula("Equation 14", "The characterisation of rho", [printed_rho], [rho], cause=Cause(
            "the factor u2 I_h is missing.", tools.identical([printed_rho * m.u2 * m.I_h], [rho]))),
        tools.formula("Equation 14", "The characterisation of u2", [printed_u2], [u2], cause=Cause(
            "the factor I_h is missing, and it holds only at rho = 1.",
            tools.identical([printed_u2 * m.I_h], [u2.subs(m.rho, 1)]))),
        assumed("Figure 3", "Both controls cut infected people markedly", halved("I_h", none),
                test="infected days halved"),
        assumed("Figure 3", "Both controls cut infected mosquitoes markedly", halved("I_v", none),
                test="infected days halved"),
        assumed("Figure 3", "Controlling rho cuts resistant cases markedly", halved("I_dh", treatment),
                test="infected days halved", note="Measured against treatment alone: with no treatment nobody "
                "becomes resistant."),
        assumed("Numerical results", "Both controls leave the community free of disease", left < 1,
                test="under one infected person", omitted="the horizon and several rates",
                note=f"{left:.3g} people are exposed or infected on the last day."),
        assumed("Conclusion", "Controlling rho as well as treating reduces spread",
                both.outcomes["infections"] < treatment.outcomes["infections"], test="by new infections",
                note="Alone, rho does nothing, since it acts on treated people." if change < 1e-6 else ""),
    ]  # fmt: skip
    rows = [[label, run.objective, run.outcomes["infections"]] for label, run in runs.items()]
    return Part(
        "Optimal control",
        "Equation 14 is compared with what the Hamiltonian gives. Each strategy is solved and verified.",
        claims,
        [
            Table("okosun2011-objectives", "The three strategies.",
                  pd.DataFrame(rows, columns=["Run", "Objective", "New infections"])),
            tools.overlay("okosun2011-strategies", "Figure 3, recomputed.",
                          {name: run for name, run in runs.items() if run is not resistance},
                          ["rho", "u2", "I_h", "I_dh", "I_v", "E_h"]),
        ],
    )  # fmt: skip
