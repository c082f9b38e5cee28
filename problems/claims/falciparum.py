"""The falciparum model against its authors' own programs, and what our approximations change."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.optimize import brentq

from ocp_malaria import falciparum, simulate
from ocp_malaria.imperial.assembly import Programme, usual_days
from ocp_malaria.imperial.grid import Grid
from ocp_malaria.imperial.model import CITATION, make_problem, model_values
from ocp_malaria.imperial.rain import COEFFICIENTS, fit_harmonics
from ocp_malaria.reporting.claims import Part, Review, number, statement
from ocp_malaria.reporting.document import Picture, Table
from ocp_malaria.reporting.figures.style import add_key, line, new_figure, set_title
from ocp_malaria.reporting.widths import Width

from .. import sahel
from . import _falciparum as known
from . import _tools as tools

_INTRODUCTION = (
    "The papers were not at hand. The published values here come from running their authors' programs: "
    "malariaEquilibrium 1.0.1, ICDMM 0.1.1 and malariasimulation 3.0.0. So this page shows that we compute their "
    "model, and not that the model is true of any place. Nothing was compared with field data. Deaths and DALYs were "
    "not validated: they rest on 0.215 deaths for each severe episode, and on a poorly known share of severe illness "
    "that treatment averts. Nor were severe episodes over time, PBO nets, sprays other than Actellic, RTS,S, nets "
    "already in use, imported infections, the quantities bought, their prices, or any two of today's interventions "
    "together."
)


def review() -> Review:
    parts = [_steady_state(), _icdmm(), _interventions(), _approximations(), _control()]
    return Review("falciparum", "The Imperial College model", CITATION, _INTRODUCTION, parts, scanned=False)


def _steady_state() -> Part:
    found, errors = (
        known.find_steady_state(known.EQUILIBRIUM_GRID, known.EQUILIBRIUM_EIRS),
        known.measure_grid_errors(Grid()),
    )
    claims = [
        number("malariaEquilibrium", f"{name}, at EIRs of 1, 10 and 100", values, found[name], share=1e-5)
        for name, values in known.EQUILIBRIUM.items()
    ]
    claims += [
        number("A fine grid", f"{name}: the default grid's largest error, %", 0.0, errors[name], within=limit)
        for name, limit in (("Prevalence at 2 to 10", 2), ("Episodes", 5), ("Episodes under 5", 5))
    ]
    return Part(
        "The steady state",
        "malariaEquilibrium is compared on its own grid, with 40% of episodes treated. Its line for the state P lacks "
        "a division, which was put in; unmended, it gives up to 2.1% more episodes. Episodes are for each person-year. "
        "The default grid has 12 ages and 4 classes of biting, and the fine one 1000 and 20. They are compared in 27 "
        "settings, at EIRs from 0.5 to 200. In severe episodes the default grid is out by up to "
        f"{errors['Severe episodes']:.1f}%.",
        claims,
    )


def _icdmm() -> Part:
    runs = {name: simulate(falciparum(**settings, like="icdmm")) for name, (settings, _) in known.ICDMM.items()}
    days = np.array(known.ICDMM_DAYS, float)
    claims = [
        number("ICDMM", name, theirs, runs[name].at(days)["prevalence"], within=0.002)
        for name, (_, theirs) in known.ICDMM.items()
    ]

    def draw(panel: Any, name: str) -> None:
        ours = tools.sampled(runs[name])
        panel.plot(ours["t"], ours["prevalence"], label="ocp-malaria", **line(0))
        panel.plot(days, known.ICDMM[name][1], "o", color="black", markersize=4, label="ICDMM")
        panel.set(xlabel="Day", ylabel="Prevalence at 2 to 10", ylim=(0, 0.62))

    return Part(
        "Over time",
        'With like="icdmm" the model takes that program\'s parameters, grid, fixed delays and schedule. The claims are '
        "the prevalence at ages 2 to 10 on days 0, 180, 365, 730 and 1090.",
        claims,
        [_panels("falciparum-icdmm", "Three years of vector control.", runs, draw)],
    )


def _interventions() -> Part:
    def episodes(**settings: Any) -> np.ndarray:
        return known.average_years(simulate(falciparum(**known.PLACE, **settings)), "incidence")

    unaided, cuts = {rain: episodes(rain=rain) for rain in known.UNAIDED}, {}
    for name, (settings, theirs) in known.SCENARIOS.items():
        rain = settings.get("rain")
        cuts[name] = (
            100 * (1 - np.divide(theirs, known.UNAIDED[rain])),
            100 * (1 - episodes(**settings) / unaided[rain]),
        )

    def draw(panel: Any, name: str) -> None:
        panel.bar([1, 2, 3], cuts[name][1], 0.6, color=line(0)["color"], label="ocp-malaria")
        panel.plot([1, 2, 3], cuts[name][0], "o", color="black", markersize=4, label="malariasimulation")
        panel.set(xlabel="Year", ylabel="Episodes averted (%)", xticks=[1, 2, 3], ylim=(0, 102))

    return Part(
        "Today's interventions",
        "malariasimulation follows individuals, and each value is from one random run, so it agrees only loosely. The "
        "claims are the per cent of episodes averted in years 1, 2 and 3, at an EIR of 20 on the default grid. Nets "
        "reach 70% once, under a resistance of 0.6. Spraying reaches 60% each year, and R21 and SMC 80% of those "
        "eligible. Ours averts a little less throughout.",
        [
            number("malariasimulation", name, theirs.round(1), ours.round(1), within=10)
            for name, (theirs, ours) in cuts.items()
        ],
        [_panels("falciparum-interventions", "Episodes averted at all ages.", cuts, draw)],
    )


def _approximations() -> Part:
    values = model_values({}) | dict(zip(COEFFICIENTS, fit_harmonics(sahel.RAIN).tolist()))
    days, rows = np.arange(1095.0), []

    def run(grid: Grid, **changes: float) -> Any:
        programme = Programme(nets=0.7, smc=0.8, years=3)
        return simulate(make_problem(grid, values | changes, programme, "prevalence", 0.3, {}))

    usual = run(Grid())
    for name, other in {
        "Larvae that settle in a tenth of a day": run(Grid(), settling=0.1),
        "Chains of 40 stages": run(Grid(stages=40)),
    }.items():
        apart = [100 * (usual.outcomes[each] / other.outcomes[each] - 1) for each in ("cases", "deaths")]
        rows.append([name, *apart, abs(usual.at(days)["prevalence"] - other.at(days)["prevalence"]).max()])
    frame = pd.DataFrame(rows, columns=["Against", "Episodes, %", "Deaths, %", "Prevalence, on the worst day"])
    return Part(
        "What our approximations change",
        "Two changes make the model quick. Crowded larvae settle in no less than a day (the parameter settling), where "
        "the source lets them do so in minutes. And each fixed delay is a chain of 5 stages; one of 40 is close to the "
        "fixed delay. Neither moves a steady state. They are measured over three years of nets and SMC under Sahelian "
        "rain, with each model calibrated to a prevalence of 30%, and held to the grid's limit.",
        [
            number("A finer model", f"{name}: the default's error in episodes, %", 0.0, error, within=5)
            for name, error, *_ in rows
        ],
        [Table("falciparum-approximations", "How far the default is from each.", frame)],
    )


def _control() -> Part:
    problem, smc_day = sahel.problem, usual_days(fit_harmonics(sahel.RAIN))[1]
    best = tools.optimum(problem)

    def spend_alike(nets_day: float) -> Any:
        def run(coverage: float) -> Any:
            return simulate(problem, {"nets_coverage": coverage, "nets_day": nets_day, "smc_day": smc_day})

        return run(brentq(lambda each: run(each).outcomes["cost"] - best.outcomes["cost"], 0.6, 0.85, xtol=1e-6))

    runs = {"Usual": spend_alike(0), "Usual, with nets on 1 May": spend_alike(120), "Optimal": best}
    rows = [
        [name, *run.decisions.values(), *(run.outcomes[each] for each in ("cost", "cases", "dalys"))]
        for name, run in runs.items()
    ]
    frame = pd.DataFrame(
        rows, columns=["Plan", "Net coverage", "Day of nets", "Day of SMC", "Cost", "Episodes", "DALYs"]
    )

    def draw(panel: Any, title: str) -> None:
        for k, (name, run) in enumerate(runs.items()):
            values = tools.sampled(run)
            panel.plot(values["t"], values[shown[title]], label=name, **line(k))
        panel.set(xlabel="Day", ylim=(0, None))

    shown = {
        "Episodes a person-year": "incidence",
        "Share under nets": "under_nets",
        "Share treated": "case_management",
    }
    return Part(
        "Optimal control",
        "None of those programs chooses a plan, so these claims are our own. The built-in sahel has 400,000 USD for "
        "two years. The usual schedule gives out nets on day 0, starts SMC 15 days before the wettest day, and treats "
        "40% of episodes; its nets reach as many as the budget allows. Most of the gain comes from the date of the "
        "nets. Health is counted for those two years only, so what a plan does later is left out.",
        [
            statement(
                "sahel",
                f"{name}: the verified optimum loses fewer DALYs",
                best.objective < run.objective,
                test="at the same cost",
            )
            for name, run in runs.items()
            if run is not best
        ],
        [
            Table("falciparum-plans", "Three plans of one cost.", frame),
            _panels("falciparum-sahel", "The three plans.", shown, draw),
        ],
    )


def _panels(name: str, caption: str, titles: Mapping[str, Any], fill: Callable[[Any, str], None]) -> Picture:
    def draw(width: Width = None) -> Figure:
        figure, axes = new_figure(len(titles), 3, height=2.2, width=width)
        for panel, title in zip(axes, titles):
            fill(panel, title)
            set_title(panel, title)
        add_key(figure)
        return figure

    return Picture(name, caption, draw)
