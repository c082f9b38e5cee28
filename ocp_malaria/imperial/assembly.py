"""The equations and a programme, put together as a `Problem` that has still to be calibrated."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np
import sympy as sp

from ..errors import InputError
from ..model import checks
from ..model.dates import Calendar
from ..model.language import t, total
from ..model.strata.arrays import named, stratified
from ..model.strata.axes import Axis
from ..model.strata.lookup import entries_of
from . import rain
from .curves import Protection
from .defaults import DEFAULTS, SHAPES
from .equations import Done, Equations
from .grid import BY_AGE, BY_BITING, YEAR, Grid
from .interventions import Interventions
from .labels import LABELS
from .schedule import Settings

_SPRAY_LEAD, _SMC_LEAD = 90, 15  # Days before the wettest, assumed. SMC is then centred a month after it.


@dataclass(frozen=True)
class Programme:
    """What is done from time 0, as `falciparum` was told it."""

    nets: Any = None
    irs: Any = None
    smc: Any = None
    vaccine: Any = None
    case_management: Any = None
    budget: Any = None
    years: float = 1
    extra_years: float = 0
    calendar: Calendar | None = None
    parameters: Mapping[Any, Any] = field(default_factory=dict)  # A user's own, for settings that are expressions.
    decisions: Mapping[Any, Any] = field(default_factory=dict)


def usual_days(coefficients: Any) -> tuple[float, float]:
    """Return the days on which spraying and SMC usually start."""
    wettest = rain.wettest_day(coefficients)
    return ((wettest - _SPRAY_LEAD) % YEAR, (wettest - _SMC_LEAD) % YEAR) if np.any(coefficients) else (0.0, 0.0)


def grid_arrays(grid: Grid, values: Mapping[str, float]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the arrays over age, and those over attractiveness."""
    return grid.by_age(values) | {"under_5": grid.within(0, 5), "aged_2_to_10": grid.within(2, 10)}, grid.biting(values)


def assemble(grid: Grid, values: Mapping[str, float], programme: Programme) -> dict[str, Any]:
    """Return the fields of the problem. Its states start at 0, and "shares" is of the strata of protection."""
    horizon, seasonal = YEAR * (programme.years + programme.extra_years), rain.COEFFICIENTS[0] in values
    symbols: dict[str, Any] = {name: sp.Symbol(name) for name in values if name not in SHAPES}
    parameters = {symbol: values[name] for name, symbol in symbols.items()} | dict(programme.parameters)
    for axis, arrays in zip((Axis("age", grid.labels), Axis("biting", grid.nodes)), grid_arrays(grid, values)):
        symbols |= {name: stratified(name, axis) for name in arrays}
        parameters |= {symbols[name]: numbers for name, numbers in arrays.items()}
    v = SimpleNamespace(**symbols)
    settings = Settings(YEAR * programme.years, programme.calendar, parameters, dict(programme.decisions))
    acting = Interventions(v, settings, horizon)
    treated, controls = _case_management(v, programme.case_management, acting)
    if grid.scheme == "icdmm":
        done = _as_in_icdmm(programme, treated)
    else:
        days = usual_days(np.array([values.get(name, 0) for name in rain.COEFFICIENTS]))
        nets = acting.add_nets(settings.read("nets", programme.nets, day=0, type="standard", every=3 * YEAR))
        houses = acting.add_spraying(settings.read("irs", programme.irs, day=days[0], product="Actellic", every=YEAR))
        drugs = acting.add_smc(
            settings.read("smc", programme.smc, day=days[1], rounds=4, ages=(0.25, 5), every=YEAR), grid
        )
        vaccine = acting.add_vaccine(
            settings.read("vaccine", programme.vaccine, day=0, product="R21"), grid, values["booster"], horizon
        )
        done = Done(Protection(*nets, *houses), treated, drugs * vaccine)
    capacity = named("K", v.K_0 * rain.relative_capacity(v, grid.scheme != "icdmm")) if seasonal else v.K_0
    model = Equations(v, done, capacity, 0 if grid.scheme == "icdmm" else grid.stages)
    outcomes = model.outcomes | acting.bought
    outcomes["cost"] = outcomes.get("cost", 0) + v.price_treatment * outcomes["treated"] * acting.active
    ends = [flow.source for flow in model.flows if flow.source is not None]
    states = [each for each in (*model.people.values(), *model.dynamics, *ends) if "[" not in str(each)]
    constraints = []
    if programme.budget is not None:
        parameters[budget := sp.Symbol("budget")] = checks.number(programme.budget, "the budget")
        if parameters[budget] < 0:
            raise InputError(f"the budget must be 0 or more, not {programme.budget}")
        constraints, settings.labels[budget] = [total("cost") <= budget], ("Budget", "USD")
    described = {name: (each.meaning, each.unit) for name, each in DEFAULTS.items()} | BY_AGE | BY_BITING | LABELS
    return {
        "states": dict.fromkeys(states, 0.0) | acting.states,
        "parameters": parameters,
        "controls": controls,
        "decisions": settings.decisions,
        "flows": model.flows,
        "dynamics": model.dynamics | acting.dynamics,
        "pulses": acting.pulses,
        "terms": [*model.terms, *acting.terms],
        "new_infections": dict.fromkeys(model.carriers, 0),
        "outcomes": outcomes,
        "running_cost": outcomes["dalys"],
        "constraints": constraints,
        "horizon": horizon,
        "shares": [float(each) for each in entries_of(done.kappa, model.axes[2:], "kappa")]
        if model.axes[2:]
        else [1.0],
        "plan": "quarterly" if controls else None,
        "labels": {
            name: label
            for name, label in described.items()
            if name in {*symbols, *map(str, states), *outcomes, *(each.name for each in model.terms)}
        }
        | settings.labels,
    }


def _case_management(v: Any, given: Any, acting: Interventions) -> tuple[Any, dict[Any, Any]]:
    """Return the share of episodes that is treated at each time, and the control for it if it is to be chosen."""
    if given is None:
        return v.f_T, {}
    settings, label = acting.settings, "Share of episodes treated effectively"
    share = settings.share("case_management", given, label)
    controls = {share: settings.decisions.pop(share)} if isinstance(given, tuple) else {}
    return (share if acting.active == 1 else v.f_T + acting.active * (share - v.f_T)), controls


def _as_in_icdmm(programme: Programme, treated: Any) -> Done:
    """ICDMM has a stratum for each mix of nets and spraying. Nobody loses a net, and both are renewed on time."""
    if programme.smc is not None or programme.vaccine is not None:
        raise InputError('like="icdmm" takes only nets and irs, as that program has no SMC and no vaccine')
    nets, irs = (checks.number(each or 0, 'a coverage under like="icdmm"') for each in (programme.nets, programme.irs))
    if not (0 <= nets <= 1 and 0 <= irs <= 1):
        raise InputError(f"nets and irs are shares from 0 to 1, not {nets:g} and {irs:g}")
    if not nets + irs:
        return Done(Protection(), treated)
    mixes = {"none": (0, 0), "net": (1, 0), "sprayed": (0, 1), "both": (1, 1)}
    shares = {name: (nets if a else 1 - nets) * (irs if b else 1 - irs) for name, (a, b) in mixes.items()}
    axis, begun = Axis("protection", [name for name in mixes if shares[name]]), sp.Piecewise((1, t >= 0), (0, True))
    netted, sprayed = (begun * stratified([mixes[name][k] for name in axis.labels], axis) for k in (0, 1))
    fresh_net, fresh_wall = 2 ** (-sp.Mod(t, 1095) / (2.64 * 365)), 2 ** (-sp.Mod(t, 365) / 182.5)
    spared = 1 - sprayed * (1 - (1 - 0.6 * fresh_wall) * (1 - 0.86 * fresh_wall))
    protection = Protection(
        netted * 0.41 * fresh_net, netted * (0.24 + 0.32 * fresh_net), sprayed * 0.6 * fresh_wall, spared
    )
    return Done(protection, treated, kappa=stratified([shares[name] for name in axis.labels], axis))
