"""What programmes do. A campaign is a pulse that reaches people at random, and replaces what they had."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from ..errors import InputError
from ..model import checks
from ..model.language import Pulse, t
from ..model.series import series
from ..model.strata.arrays import named, stratified
from ..model.strata.axes import Axis
from . import defaults
from .grid import YEAR, Grid
from .schedule import Settings, pick

_SMC_STAGES = Axis("smc_stage", 14)  # Their wait has the spread of a Weibull of shape 4.3 (malariasimulation 3.0.0).
_SMC_GAP = 30  # Days between rounds.
_FIRST_DOSE, _THIRD_DOSE, _BOOSTER = 180, 270, 635  # Ages in days.
_MEAN_OVER_MEDIAN = 1.05  # Of the time that a net is kept.
Campaigns = list[dict[str, Any]]


def net_efficacy(kind: str, resistance: Any) -> list[Any]:
    """Return a new net's chances of killing and of repelling, and its insecticide's mean life in days."""
    if not isinstance(resistance, sp.Expr):
        kills, repels, life = (np.interp(resistance, defaults.RESISTANCES, each) for each in defaults.NETS[kind])
    else:
        columns = zip(("kills", "repels", "life"), defaults.NETS[kind])
        kills, repels, life = (
            series(defaults.RESISTANCES, each, name=f"{name}_{kind}")(resistance) for name, each in columns
        )
    return [kills, repels, YEAR * life]


def todays_net(v: Any) -> tuple[Any, Any]:
    """Return the chances that one of today's nets kills and repels. They are standard nets of all ages."""
    kills, repels, life = net_efficacy("standard", v.resistance)
    potency = life / (life + _MEAN_OVER_MEDIAN * v.retention)
    return kills * potency, v.r_min + (repels - v.r_min) * potency


def nets_for(v: Any, use: Any) -> Any:
    """Return the nets for each person that give this use. It is within 0.02 of the curve in netz 1.1.2."""
    access = use / v.use_rate
    return access / 1.669 + 0.414 * access**4


class Interventions:
    """Gathers the states, pulses, quantities and costs of a programme."""

    def __init__(self, v: Any, settings: Settings, horizon: float) -> None:
        self.v, self.settings = v, settings
        self.active = sp.Piecewise((1, t < settings.days), (0, True)) if horizon > settings.days else sp.S.One
        self.states: dict[Any, Any] = {}
        self.dynamics: dict[Any, Any] = {}
        self.pulses: list[Pulse] = []
        self.bought: dict[str, Any] = defaultdict(
            int, dict.fromkeys(("nets", "sprayed", "smc_courses", "vaccine_doses"), 0)
        )
        self.terms: list[Any] = []

    def add_nets(self, campaigns: Campaigns) -> tuple[Any, Any]:
        """Return the chances that a person's net, if any, kills and repels."""
        v, today = self.v, sp.Symbol("todays_nets")
        rounds = self._cohorts("netted", campaigns)
        use = kills = repels = replaced = sp.S.Zero
        for campaign, time, reached, changes in rounds:
            kind, coverage = pick(defaults.NETS, campaign["type"], "type of net"), campaign["coverage"]
            killing, repelling, life = net_efficacy(kind, v.resistance)
            # The S-shaped retention of site 1.0.13, as a series that has no pole.
            x = (t - time) ** 2 * math.log(2) / ((20 + math.log(2)) * v.retention**2)
            using, potency = reached * sp.exp(-20 * x * (1 + x * (1 + x))), sp.exp((time - t) / life)
            use, kills = use + using, kills + using * v.net_effect * killing * potency
            repels += using * (v.r_min + (repelling - v.r_min) * potency)
            replaced += reached - v.net_upkeep * (reached - using)
            count = v.population * nets_for(v, coverage)
            self._add_pulse(campaign, time, changes, {"nets": count, "cost": getattr(v, f"price_{kind}") * count})
        older, loss, upkeep = today * (1 - replaced), 1 / (_MEAN_OVER_MEDIAN * v.retention), v.net_upkeep * self.active
        self.states[today], self.dynamics[today] = v.net_use, -(1 - upkeep) * loss * today
        self.settings.labels[today] = "Share of people under today's nets"
        self.bought["nets"] += v.population * upkeep * loss * nets_for(v, today) * (1 - replaced)
        self.bought["cost"] += v.price_standard * self.bought["nets"]
        self.terms.append(named("under_nets", use + older))
        old_kills, old_repels = todays_net(v)
        return named("d_N", kills + older * old_kills), named("r_N", repels + older * old_repels)

    def add_spraying(self, campaigns: Campaigns) -> tuple[Any, Any]:
        """Return the chances that a house repels, and that a mosquito enters it and lives."""
        v, repels, spares = self.v, sp.S.Zero, sp.S.One
        for campaign, time, reached, changes in self._cohorts("sprayed_share", campaigns):
            logits = defaults.SPRAYS[pick(defaults.SPRAYS, campaign["product"], "product to spray")]
            killed, fed, deterred = (1 / (1 + sp.exp(-first - daily * (t - time))) for first, daily in logits)
            lives = (1 - deterred) * fed
            turned = (1 - lives) * (1 - (1 - deterred) * killed / (1 - defaults.FED_UNSPRAYED * lives))
            repels += v.irs_effect * reached * turned
            spares -= v.irs_effect * reached * (1 - (1 - turned) * lives)
            count = v.population * campaign["coverage"]
            self._add_pulse(campaign, time, changes, {"sprayed": count, "cost": v.price_irs * count})
        return (named("r_S", repels), named("s_S", spares)) if campaigns else (0, 1)

    def add_smc(self, campaigns: Campaigns, grid: Grid) -> Any:
        """Return the share of infections that it lets through, by age. Each round also clears infections."""
        if not campaigns:
            return 1
        ages, *others = {
            tuple(checks.number(age, "an age for smc") for age in checks.sequence(each["ages"])) for each in campaigns
        }
        if others:
            raise InputError("all rounds of smc must go to the same ages")
        if len(ages) != 2 or not 0 <= ages[0] < ages[1] <= grid.ages[-1]:
            raise InputError(f"the ages of smc must be (youngest, oldest), from 0 to {grid.ages[-1]:g} years")
        v, shielded = self.v, stratified("smc_shielded", _SMC_STAGES)
        self.eligible = stratified(grid.within(*ages), *v.n.axes)
        self.states[shielded], self.dynamics[shielded] = (
            0,
            len(_SMC_STAGES) / v.smc_days * (shielded.previous() - shielded),
        )
        self.settings.labels[shielded] = "Share of eligible children whom SMC shields"
        first = [1] + [0] * (len(_SMC_STAGES) - 1)
        for campaign in campaigns:
            if not isinstance(campaign["rounds"], int) or not 1 <= campaign["rounds"] <= 12:
                raise InputError(f"the rounds of smc must be a whole number from 1 to 12, not {campaign['rounds']!r}")
            cured, count = (
                v.smc_cure * campaign["coverage"],
                v.population * campaign["coverage"] * (self.eligible * v.n).sum(),
            )
            S, D, A, U = stratified("S D A U", *v.n.axes, *v.h.axes)
            cleared = cured * self.eligible
            changes = {x: (1 - cleared) * x for x in (D, A, U)} | {S: S + cleared * (D + A + U)}
            changes[shielded] = (1 - cured) * shielded + cured * stratified(first, _SMC_STAGES)
            for k in range(campaign["rounds"]):
                for time in self.settings.times(campaign, k * _SMC_GAP):
                    self._add_pulse(campaign, time, changes, {"smc_courses": count, "cost": v.price_smc * count})
        return 1 - self.eligible * shielded.sum()

    def add_vaccine(self, campaigns: Campaigns, grid: Grid, booster: float, horizon: float) -> Any:
        """Return the share of infections that it lets through, by age. Only children born in time are protected."""
        if not campaigns:
            return 1
        if len(campaigns) > 1:
            raise InputError("vaccine takes one programme, and not a list")
        v, (campaign,) = self.v, campaigns
        product, start = pick(defaults.VACCINES, campaign["product"], "vaccine"), campaign["day"]
        ends = [start] + [self.settings.days] * (horizon > self.settings.days)
        shielded = []
        for low, high in zip(grid.edges.clip(_THIRD_DOSE), grid.edges[1:]):
            # The first and the last children to be vaccinated sweep through each class as they age.
            passed = [
                sum(
                    sign * sp.Max(0, t - end + _FIRST_DOSE - age)
                    for sign, age in ((1, low), (-1, high))
                    if age < _FIRST_DOSE + horizon
                )
                for end in ends
            ]
            reached = high > low and np.isfinite(high) and low < _FIRST_DOSE + horizon
            shielded.append(
                (passed[0] - sum(passed[1:])) * _mean_efficacy(product, booster, low, high) if reached else 0
            )
        widths = np.nan_to_num(np.diff(grid.edges), posinf=1)
        doses = sum(
            count * sp.Piecewise((1, t >= start + wait), (0, True))
            for count, wait in ((3, 0), (booster, _BOOSTER - _FIRST_DOSE))
        )
        self.bought["vaccine_doses"] = v.population * v.eta * campaign["coverage"] * doses * self.active
        self.bought["cost"] += getattr(v, f"price_{product}") * self.bought["vaccine_doses"]
        return 1 - v.vaccine_effect * campaign["coverage"] * stratified(
            [each / width for each, width in zip(shielded, widths)], *v.n.axes
        )

    def _cohorts(
        self, name: str, campaigns: Campaigns
    ) -> list[tuple[Mapping[str, Any], sp.Expr, sp.Symbol, dict[Any, Any]]]:
        """Add a state for the people whom each round was the last to reach. Return it with its time and changes."""
        rounds = [(each, time) for each in campaigns for time in self.settings.times(each)]
        if not rounds:
            return []
        axis = Axis(f"{name}_round", len(rounds))
        reached = stratified(name, axis)
        self.states[reached] = self.dynamics[reached] = 0
        self.settings.labels[reached] = "Share of people last reached by each round"
        return [
            (
                each,
                time,
                reached[label],
                {reached: (1 - each["coverage"]) * reached + each["coverage"] * stratified(np.eye(len(axis))[k], axis)},
            )
            for k, (label, (each, time)) in enumerate(zip(axis.labels, rounds))
        ]

    def _add_pulse(
        self, campaign: Mapping[str, Any], time: sp.Expr, changes: dict[Any, Any], bought: dict[str, Any]
    ) -> None:
        self.pulses.append(Pulse(time, changes, outcomes=bought, name=campaign["name"].partition("_")[0]))


def _mean_efficacy(product: str, booster: float, youngest: float, oldest: float) -> float:
    """Return the vaccine's mean efficacy between two ages in days. Past its table, it falls as it did at the end."""
    ages, days = np.linspace(youngest, oldest, 200), np.array(defaults.VACCINE_DAYS)

    def since(age: float, table: tuple[float, ...]) -> Any:
        fall = np.log(table[-1] / table[-2]) / (days[-1] - days[-2])
        return np.interp(ages - age, days, table) * np.exp(fall * (ages - age - days[-1]).clip(0))

    primary, boosted = map(since, (_THIRD_DOSE, _BOOSTER), defaults.VACCINES[product])
    return float(np.mean(primary + booster * (ages >= _BOOSTER) * (boosted - primary)))
