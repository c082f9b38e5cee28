"""What Athithan and Ghosh (2015) claim."""

from functools import partial
from typing import Any

import pandas as pd
import sympy as sp
from matplotlib.figure import Figure

from ocp_malaria import Problem, equilibria, r0, simulate
from ocp_malaria.reporting.claims import Cause, Part, Review, number, statement
from ocp_malaria.reporting.document import Picture, Table
from ocp_malaria.reporting.figures.style import add_key, line, new_figure, symbol, time_axis
from ocp_malaria.reporting.widths import Width

from .. import athithan2015 as m
from . import _tools as tools
from ._derivations.athithan2015 import adjoints

problem = m.problem
BASELINE = problem.variant("baseline")
assumed = partial(statement, rests_on="assumed")

# Sections 2.1 and 3.
larvae = m.d3 / (m.k * m.gamma)
adults = m.m * larvae / m.d2
fish = (m.g * m.m - m.d2 * (m.d1 + m.alpha * larvae + m.m)) / (m.gamma * m.d2)
k1, k2 = m.d4 + m.d5 + m.tau, m.rho * m.tau / (m.d4 + m.l1)
R0 = m.beta * sp.sqrt(m.b * m.c * m.d4 * adults * (1 + k2) / (k1 * m.Lambda * m.d2))
CRITICAL_R0 = sp.sqrt(m.d5 / ((1 + k2) * m.d4 + m.d5))


def review() -> Review:
    introduction = (
        "The threshold analysis uses Table 2, which is complete. The control problem omits its three weights and its "
        "start, which are assumed."
    )
    parts = [_bifurcations(), _stability(), _control()]
    return Review(problem.name, problem.title, problem.citation, introduction, parts)


def _value(expression: sp.Expr, variant: Problem) -> float:
    return float(expression.xreplace(dict(variant.parameters)))


def _bifurcations() -> Part:
    variants = {tau: BASELINE.variant(tau=tau) for tau in (0.1, 0.5, 1, 3)}
    diagrams = {tau: tools.diagram(variant, parameter="beta") for tau, variant in variants.items()}
    low, middle, _, high = diagrams.values()
    figure_4, other_reading = (
        tools.diagram(BASELINE.variant(tau=1, k=0.00101, rho=rho), parameter="beta") for rho in (0.9, 0.01)
    )
    folds = {tau: each.critical_r0 or 1.0 for tau, each in diagrams.items()}
    between = equilibria(BASELINE.variant(beta=low.threshold * (1 + folds[0.1]) / 2))
    claims = [
        number("Section 2.1", "R0 equals its formula", _value(R0, BASELINE), r0(BASELINE)),
        statement("Figure 2", "Bifurcation at R0 = 1, tau = 0.1", low.direction, "backward"),
        statement("Figure 2", "The lower and upper endemic states below R0 = 1",
                  ", ".join(each.stability for each in between.endemic if each["P"] > 0), "unstable, stable"),
        number("Section 3", "The critical R0 equals its formula", _value(CRITICAL_R0, BASELINE), folds[0.1],
               note="The formula is not the fold. It also falls as tau rises, against the paper's own Figure 3; see "
               "the table below."),
        statement("Figure 3", "Bifurcation at R0 = 1, tau = 0.5", middle.direction, "backward"),
        statement("Figure 3", "More treatment moves the fold towards R0 = 1", folds[0.1] < folds[0.5]),
        statement("Section 4.2", "Bifurcation with enough treatment, tau = 3", high.direction, "forward"),
        assumed("Figure 4", "Bifurcation with tau = 1, k = 0.00101, rho = 0.9", figure_4.direction, "forward",
                note="The scan drops the name of the parameter that is 0.9; rho is assumed. With Table 2's rho the "
                f"bifurcation is {other_reading.direction}; with Table 2's k too it is {diagrams[1].direction}."),
    ]  # fmt: skip
    rows = [
        {"tau": tau, "Bifurcation": each.direction, "R0 at the fold": each.critical_r0,
         "The paper's critical R0": _value(CRITICAL_R0, variants[tau])}
        for tau, each in diagrams.items()
    ]  # fmt: skip
    panels = {"Figure 2: tau = 0.1": low, "Figure 3: tau = 0.5": middle, "Figure 4": figure_4}
    return Part(
        "Bifurcations",
        "R0 belongs to the disease-free state that has both mosquitoes and fish, and beta moves it.",
        claims,
        [
            Table("athithan2015-folds", "The fold as treatment rises.", pd.DataFrame(rows)),
            tools.branches("athithan2015-bifurcation", "Figures 2 to 4, recomputed.", "I_h", panels),
        ],
    )


def _stability() -> Part:
    empty, fishless, full = sorted(equilibria(BASELINE).disease_free, key=lambda each: (each["P"], each["L_v"]))
    p = BASELINE.parameters
    condition = (p["d1"] + 2 * p["alpha"] * fishless["L_v"] + p["m"]) * p["d2"] > p["g"] * p["m"]
    invasion = p["k"] * p["gamma"] * fishless["L_v"] - p["d3"]
    dropped = Cause(
        f"the paper's Jacobian has -d3 where k gamma L_v - d3 belongs. That eigenvalue is {invasion:.3g}: fish invade.",
        invasion > 0 and min(abs(fishless.eigenvalues - invasion)) < 1e-9,
    )
    quiet, busy = BASELINE.variant(g=10, beta=0.14), BASELINE.variant(g=10)
    few_eggs = Cause(
        f"at g = 10 there are too few larvae for fish (the formula for P gives {_value(fish, busy):.0f}), so the "
        f"equilibria with fish do not exist. Without fish R0 is {r0(busy):.3g}, and the paper's formula gives "
        f"{_value(R0, busy):.3g}.",
        _value(fish, busy) < 0,
    )
    at_quiet, at_busy = equilibria(quiet), equilibria(busy)
    closed_form = [_value(each, BASELINE) for each in (larvae, adults, fish, m.Lambda / m.d4)]
    claims = [
        number("Section 3", "E3 equals its formula (L_v, S_v, P, S_h)", closed_form,
               [full[name] for name in ("L_v", "S_v", "P", "S_h")]),
        statement("Theorem 3", "E1, no mosquitoes, is stable if d2 (d1 + m) > g m",
                  equilibria(BASELINE.variant(g=0.1))[0].stable and not empty.stable, note="Tested at g = 0.1."),
        statement("Theorem 3", "E2, no fish, is stable when its condition holds",
                  fishless.stable or not condition, cause=dropped),
        statement("Theorem 3", "E3, with fish, when R0 < 1", full.stability, "stable"),
        statement("Figures 5, 6", "At g = 10, beta = 0.14, the disease dies out",
                  not at_quiet.endemic and any(each.stable for each in at_quiet)),
        statement("Figures 7, 8", "At g = 10, R0 exceeds 1", r0(busy) > 1, cause=few_eggs),
        statement("Figures 7, 8", "At g = 10, there is a stable endemic state",
                  any(each.stable for each in at_busy.endemic), cause=few_eggs),
    ]  # fmt: skip
    runs = {f"g = 10, beta = {each.parameters['beta']}": simulate(each.variant(horizon=1000)) for each in (quiet, busy)}
    return Part(
        "Stability",
        "At Table 2's values unless a claim gives others.",
        claims,
        [tools.overlay("athithan2015-stability", "Figures 5 to 8, recomputed from the assumed start.", runs,
                       ["I_h", "I_v", "L_v", "P"])],
    )  # fmt: skip


def _costates(solution: Any, *, width: Width = None) -> Figure:
    figure, axes = new_figure(2, 2, height=2.6, width=width)
    for first, panel, names in zip((0, 2), axes, (("S_v", "I_v"), ("L_v", "P"))):
        for k, name in enumerate(names, first):
            panel.plot(solution.t, solution.costate(name), label=symbol(name), **line(k))
        panel.set_ylabel("Costate")
        time_axis(panel, problem)
    add_key(figure)
    return figure


def _control() -> Part:
    H, (_, z2, z3, *_) = tools.hamiltonian(problem)
    runs: dict[str, Any] = {tools.UNCONTROLLED: simulate(problem)}
    runs |= {f"C3 = {weight}": tools.optimum(problem.variant(C3=weight)) for weight in (1000, 1)}
    none, best, cheap = runs.values()
    levels = tools.sampled(best)["u"]
    shape = levels[0] > 0.99 and 0.01 < levels[len(levels) // 2] < 0.99 and levels[-1] < 0.01
    lower = all(tools.total(best, name) < tools.total(none, name) for name in ("I_h", "I_v", "R_h", "L_v", "S_v"))
    claims = [
        *adjoints(),
        tools.formula("Equation 13", "The characterisation of u", [(z2 * m.S_v + z3 * m.I_v) / m.C3],
                      [tools.stationary(H, m.u)]),
        assumed("Figure 9", "Full effort first, less in the middle, none at the end", shape, test="±0.01"),
        number("Section 5.1, Figure 9", "Days at full effort", "20", tools.days_at_full_effort(best, "u"),
               rests_on="assumed", omitted="its weights and its start",
               note=f"With C3 = 1 for 1000 it is {tools.days_at_full_effort(cheap, 'u'):.1f} days."),
        assumed("Figures 10 to 15", "Control lowers I_h, I_v, R_h, larvae and mosquitoes", lower,
                test="totals over time"),
    ]  # fmt: skip
    return Part(
        "Optimal control",
        "The text sets g = 33 and Figure 9's caption g = 3.3; the text is followed, with the caption's beta = 0.3.",
        claims,
        [
            tools.overlay("athithan2015-control", "Figures 9 to 15, recomputed.", runs,
                          ["u", "I_h", "I_v", "R_h", "L_v", "S_v"]),
            Picture("athithan2015-costates", "Figure 16, recomputed at C3 = 1000. With C1 = C2 the cost counts only "
                    "mosquitoes, so the human costates of Figure 17 are 0.", partial(_costates, best)),
        ],
    )  # fmt: skip
