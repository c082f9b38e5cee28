"""What Fatmawati and Tasman (2015) claim."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp
from matplotlib.figure import Figure
from scipy.integrate import odeint

from ocp_malaria import equilibria, r0, simulate
from ocp_malaria.reporting.claims import Cause, Part, Review, matches, number, statement
from ocp_malaria.reporting.document import Picture, Table
from ocp_malaria.reporting.figures.style import GREY, add_key, new_figure
from ocp_malaria.reporting.widths import Width

from .. import fatmawati2015 as m
from . import _tools as tools
from ._derivations.fatmawati2015 import quartic

problem = m.problem
N_H = sp.Symbol("N_H")  # The paper treats the number of people as a constant.
PEOPLE = 722  # The sum of the four human classes at the start.
INFECTED = ("I_Hs", "I_Hr", "I_Vs", "I_Vr")
RATES = [rate.subs(m.I_Hs + m.I_Hr + m.R_H, N_H - m.S_H) for rate in problem.dynamics.values()]
H, Z = tools.hamiltonian(problem, RATES)
z1, z2, z3, z4, z5, z6, z7, z8 = Z
a, b, d = 1 - m.u1 * m.p1, 1 - m.u1 * m.p2, m.epsilon_V * m.u2 + m.delta_V
PRINTED_ADJOINTS = [
    a * m.lambda_Hs * m.I_Vs / N_H * (z1 - z2) + m.delta_H * z1 + b * m.lambda_Hr * m.I_Vr / N_H * (z1 - z3),
    -1 + m.delta_H * z2 + (m.gamma_s + m.mu_s * m.u1) * (z2 - z4) + a * m.lambda_Vs * m.S_V / N_H * (z6 - z7),
    -1 + m.delta_H * z3 + (m.gamma_r + m.mu_r * m.u1) * (z3 - z4) + b * m.lambda_Vr * m.S_V / N_H * (z6 - z8),
    -m.alpha * z1 + (m.delta_H + m.alpha) * z4,
    (m.eta + m.epsilon_L + m.delta_L) * z5 - m.eta * z6,
    d * z6 + a * m.lambda_Vs * m.I_Hs / N_H * (z6 - z7) + b * m.lambda_Vr * m.I_Hr / N_H * (z6 - z8),
    -1 + d * z7 + a * m.lambda_Hs * m.S_H / N_H * (z1 - z2),
    -1 + d * z8 + b * m.lambda_Hr * m.S_H / N_H * (z1 - z3),
]
PRINTED_U2 = m.epsilon_V * (z6 * m.S_V + z7 * m.I_Vs + z8 * m.I_Vr) / m.c2


def printed_u1(subtracted: Any = 1) -> sp.Expr:
    first = N_H * m.mu_s * m.I_Hs * (z2 - subtracted) + N_H * m.mu_r * m.I_Hr * (z3 - subtracted)
    second = m.p1 * (m.lambda_Hs * m.I_Vs * m.S_H * (z2 - z1) + m.lambda_Vs * m.I_Hs * m.S_V * (z7 - z6))
    third = m.p2 * (m.lambda_Hr * m.I_Vr * m.S_H * (z3 - z1) + m.lambda_Vr * m.I_Hr * m.S_V * (z8 - z6))
    return (first + second + third) / (m.c1 * N_H)


def review() -> Review:
    introduction = "The paper gives every value that its model needs, so nothing here is assumed."
    return Review(problem.name, problem.title, problem.citation, introduction, [_thresholds(), _conditions(), _runs()])


def _closed_forms(strain: str) -> tuple[float, list[float], list[float]]:
    """Section 3's R0, disease-free state and endemic state of one strain, "s" or "r", at Table 2's values."""
    v = {symbol.name: value for symbol, value in problem.parameters.items()}
    to_host, to_vector, gamma = (v[name + strain] for name in ("lambda_H", "lambda_V", "gamma_"))
    delta_V, waning = v["delta_V"], v["alpha"] + v["delta_H"]
    larvae = v["Lambda"] / (v["delta_L"] + v["epsilon_L"] + v["eta"])
    adults = v["eta"] * larvae / delta_V
    T = adults * to_host * to_vector / (PEOPLE * delta_V * (gamma + v["delta_H"]))
    with_T, without_T = (factor * delta_V * (waning + gamma) + to_vector * waning for factor in (T, 1))
    I_H = PEOPLE * delta_V * (T - 1) * waning / with_T
    I_V = adults * (T - 1) * waning * to_vector / (T * without_T)
    s, r = strain == "s", strain == "r"
    people = [PEOPLE * without_T / with_T, s * I_H, r * I_H, I_H * gamma / waning]
    endemic = [*people, larvae, adults * with_T / (T * without_T), s * I_V, r * I_V]
    return T**0.5, [PEOPLE, 0, 0, 0, larvae, adults, 0, 0], endemic


def _alone(found: Any, strain: str) -> Any:
    """The endemic equilibrium that has only this strain."""
    return max(found.endemic, key=lambda each: each["I_H" + strain] / (each["I_Hs"] + each["I_Hr"]))


def _thresholds() -> Part:
    # Each strain keeps Table 2's values while the other's transmission to people is cut by a third.
    ahead = {"s": problem.variant(lambda_Hr=0.2), "r": problem.variant(lambda_Hs=0.2)}
    found = {strain: equilibria(each) for strain, each in ahead.items()}
    claims = []
    for strain, other in ("sr", "rs"):
        R0, _, endemic = _closed_forms(strain)
        stronger, weaker = _alone(found[strain], strain), _alone(found[other], strain)
        reversed_inequality = Cause(
            "the theorem's inequalities are reversed. The strain with the larger R0 is the stable one, as the "
            "paper's own proof says.",
            stronger.stable is True,
        )
        claims += [
            number("Section 3", f"R0{strain} equals its formula", R0, r0(ahead[strain])),
            number("Section 3", f"E1{strain} equals its formula", endemic, list(stronger.state.values())),
            statement("Theorem 2", f"E1{strain} when 1 < R0{strain} < R0{other}", weaker.stability, "stable",
                      cause=reversed_inequality),
        ]  # fmt: skip
    few_larvae = problem.variant(Lambda=4, lambda_Hr=0.2)
    below, free = equilibria(few_larvae), found["s"].disease_free[0]
    case = f"Tested at Lambda = 4, where the larger R0 is {r0(few_larvae):.3g}."
    claims += [
        number("Section 3", "E0 equals its formula", _closed_forms("s")[1], list(free.state.values())),
        statement("Theorem 1", "E0 when both R0 exceed 1", free.stability, "unstable"),
        statement("Theorem 1", "E0 when both R0 are below 1", below.disease_free[0].stability, "stable", note=case),
        statement("Section 3", "Endemic equilibria when both R0 are below 1", len(below.endemic), 0, note=case),
        *quartic(RATES, N_H),
    ]
    runs = {
        f"{name} strain ahead": simulate(ahead[strain].variant(horizon=3000))
        for strain, name in (("s", "sensitive"), ("r", "resistant"))
    }
    return Part(
        "Thresholds and equilibria",
        f"Table 2 gives both strains the same R0, {r0(problem):.4g}, and neither wins. To tell them apart, one strain "
        "keeps its values and the other's lambda_H is lowered from 0.3 to 0.2. Equilibria list S_H, I_Hs, I_Hr, R_H, "
        "L_V, S_V, I_Vs and I_Vr.",
        claims,
        [tools.overlay("fatmawati2015-strains", "The strain with the larger R0 displaces the other.", runs,
                       INFECTED[:2])],
    )  # fmt: skip


def _conditions() -> Part:
    derived = tools.stationary(H, m.u1)
    misprint = Cause(
        "a misprint. It has (λ2 − 1) and (λ3 − 1) for (λ2 − λ4) and (λ3 − λ4), and is right once they are replaced.",
        tools.identical([printed_u1(z4)], [derived]),
    )
    return Part(
        "Optimality conditions",
        "The printed conditions against those derived from the Hamiltonian, with N_H held constant as in the paper.",
        [
            tools.formula(
                "Equation 5", "The adjoint equations", PRINTED_ADJOINTS, [-H.diff(x) for x in problem.states]
            ),
            tools.formula("Theorem 3", "The characterisation of u1", [printed_u1()], [derived], cause=misprint),
            tools.formula("Theorem 3", "The characterisation of u2", [PRINTED_U2], [tools.stationary(H, m.u2)]),
        ],
    )


def _printed_sweep(weight: float, passes: int) -> np.ndarray:
    """The textbook sweep on the conditions as printed, from no effort: each pass's days at full effort."""
    x, u, values = list(problem.states), list(problem.controls), {**problem.parameters, N_H: PEOPLE}
    rates, adjoints, rule = (
        sp.lambdify([x, u, Z], [each.xreplace(values) for each in expressions], "math")
        for expressions in (RATES, PRINTED_ADJOINTS, [printed_u1(), PRINTED_U2])
    )
    times, step = np.linspace(0, problem.horizon, 501, retstep=True)

    def at(rows: np.ndarray, time: float) -> list[float]:
        k = min(max(int(time / step), 0), len(times) - 2)
        return (rows[k] + (time / step - k) * (rows[k + 1] - rows[k])).tolist()

    def wanted(controls: np.ndarray) -> np.ndarray:
        accuracy = {"rtol": 1e-6, "atol": 1e-6}
        states = odeint(lambda y, t: rates(y, at(controls, t), Z), list(problem.states.values()), times, **accuracy)
        costates = odeint(lambda z, t: adjoints(at(states, t), at(controls, t), z), [0] * 8, times[::-1], **accuracy)
        return np.clip(np.transpose(rule(states.T, u, costates[::-1].T)), 0, 1)

    controls, days = np.zeros((len(times), 2)), []
    for _ in range(passes):
        target = wanted(controls)
        controls = weight * target + (1 - weight) * controls
        days.append(step * ((target == 1).sum(axis=0) - 0.5))
    return np.array(days)


def _sweep_figure(days: np.ndarray, best: list[float], *, width: Width = None) -> Figure:
    figure, (panel,) = new_figure(width=width)
    panel.plot(*days.T, "o-", color=GREY, markersize=3, linewidth=0.6, label="passes of the textbook sweep")
    panel.plot(*best, "*", markersize=13, label="verified optimum")
    panel.plot(83, 58, "s", label="published")
    panel.set(xlabel="Days of full treatment", ylabel="Days of full insecticide")
    add_key(figure)
    return figure


def _runs() -> Part:
    runs = {tools.UNCONTROLLED: simulate(problem)}
    runs |= {name: tools.optimum(problem.variant(strategy=name)) for name in ("treatment", "insecticide", "all")}
    none, treatment, insecticide, both = runs.values()
    best = [tools.days_at_full_effort(both, u) for u in ("u1", "u2")]
    dearer = tools.optimum(problem.variant(c2=30))
    dearer_days = [tools.days_at_full_effort(dearer, u) for u in ("u1", "u2")]
    textbook, damped = _printed_sweep(0.5, 20), _printed_sweep(0.25, 30)
    pair = partial(
        number,
        "Section 4.3, Figure 9",
        cause=Cause(
            "a dearer insecticide than the stated c2 = 20. The one change to c2 = 30 comes close to both: "
            f"{dearer_days[0]:.1f} and {dearer_days[1]:.1f} days.",
            matches("83, 58", dearer_days, within=2),
        ),
        note=f"The misprint in u1 does not explain them: a damped sweep on the conditions as printed ends at "
        f"{damped[-1, 0]:.1f} and {damped[-1, 1]:.1f} days. Nor does stopping the textbook sweep (weight 0.5, from no "
        f"effort) early: none of its first {len(textbook)} passes comes nearer than "
        f"{abs(textbook - [83, 58]).max(axis=1).min():.1f} days to the pair.",
    )
    treated = tools.sampled(treatment)
    peak = {name: treated["t"][treated[name].argmax()] for name in INFECTED}

    def left(run: Any, kind: str) -> float:
        """The share of infected days that a strategy leaves, in people (H) or mosquitoes (V)."""
        return tools.total(run, f"I_{kind}s", f"I_{kind}r") / tools.total(none, f"I_{kind}s", f"I_{kind}r")

    def halves(place: str, claim: str, run: Any, kind: str, published: bool = True) -> Any:
        return statement(place, claim, left(run, kind) < 0.5, published, "infected days halved")

    rows = [[label, run.objective, left(run, "H"), left(run, "V")] for label, run in runs.items()]
    table = pd.DataFrame(rows, columns=["Run", "Objective", "Left in people", "Left in mosquitoes"])
    claims = [
        number("Section 4.1, Figure 3", "Treatment alone: days at full effort", "93",
               tools.days_at_full_effort(treatment, "u1")),
        number("Section 4.2, Figure 6", "Insecticide alone: almost 100 days at full effort", "100",
               tools.days_at_full_effort(insecticide, "u2"), within=5),
        pair("Both: days of full treatment", "83", best[0]),
        pair("Both: days of full insecticide", "58", best[1]),
        number("Section 4.1, Figure 4", "Treatment alone: day I_Hs starts to fall", "20", peak["I_Hs"], within=5),
        number("Section 4.1, Figure 4", "Treatment alone: day I_Hr starts to fall", "30", peak["I_Hr"], within=5),
        halves("Figure 4", "Treatment alone cuts infected people markedly", treatment, "H"),
        halves("Figure 5", "Treatment alone cuts infected mosquitoes markedly", treatment, "V"),
        halves("Figure 7", "Insecticide alone cuts infected people markedly", insecticide, "H", published=False),
        halves("Figure 8", "Insecticide alone cuts infected mosquitoes markedly", insecticide, "V"),
        halves("Figure 10", "Both cut infected people markedly", both, "H"),
        halves("Figure 11", "Both cut infected mosquitoes markedly", both, "V"),
        statement("Section 5", "Both beat treatment, which beats insecticide",
                  both.objective < treatment.objective < insecticide.objective, test="by the objective"),
    ]  # fmt: skip
    return Part(
        "Optimal strategies",
        "Each strategy is solved and verified. Round numbers that the text reads off a figure are allowed 5 days.",
        claims,
        [
            Table("fatmawati2015-objectives", "Each strategy, with the share of infected days that it leaves.", table),
            tools.overlay("fatmawati2015-strategies", "Figures 3 to 11, recomputed.", runs, ["u1", "u2", *INFECTED]),
            Picture(
                "fatmawati2015-sweep",
                "Days at full effort under both controls. The textbook sweep starts from no effort, at the top right.",
                partial(_sweep_figure, textbook, best),
            ),
        ],
    )
