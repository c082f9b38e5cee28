"""`falciparum`: the model for one place, calibrated, with a programme."""

from dataclasses import fields
from datetime import date
from typing import Any

import numpy as np
import sympy as sp

from ..errors import InputError, SolveError, unknown
from ..model import checks
from ..model.dates import Calendar, as_date
from ..model.instance import instance
from ..model.language import t
from ..model.problem import Problem
from ..simulation.batch import run_many
from . import rain as seasons
from .assembly import Programme, assemble
from .calibration import calibrate, places_of
from .defaults import DEFAULTS, ICDMM, SHAPES
from .grid import AGES, ICDMM_AGES, NODES, YEAR, Grid

CITATION = (
    "Griffin and others (2010), PLoS Medicine 7:e1000324; (2014), Nature Communications 5:3136; "
    "(2016), Lancet Infectious Diseases 16:465"
)
MOST_YEARS = 30
_RUN_IN = 10  # Years of its season that ICDMM runs from the steady state, before time 0.
_RUN_IN_ACCURACY = 1e-6
_SHARES = ("f_T", "resistance", "net_use", "net_upkeep", "Q_0", "Phi_B", "Phi_I", "averted", "irs_effect")
_DIVISORS = ("population", "eta", "use_rate", "mu_0", "mu_E", "mu_L", "Q_0", "b_0", "I_B0", "I_C0", "I_D0", "I_V0")
_ADDED = (
    "constraints",
    "parameters",
    "decisions",
    "outcomes",
    "labels",
    "terms",
)  # Fields that add to the model's own.


def falciparum(
    eir: float | None = None,
    prevalence: float | None = None,
    treatment: float = 0.4,
    rain: Any = None,
    nets: Any = None,
    irs: Any = None,
    smc: Any = None,
    vaccine: Any = None,
    years: float = 3,
    *,
    prevalence_under_5: float | None = None,
    case_management: Any = None,
    budget: float | None = None,
    extra_years: float = 0,
    ages: Any = None,
    nodes: int | None = None,
    like: str | None = None,
    **more: Any,
) -> Problem:
    """Return the Imperial College model of one place, starting from its steady state or its repeating season.

    Args:
        eir, prevalence, prevalence_under_5: give one, as a mean over the year. `eir` is the infectious bites on an
            adult in a year. `prevalence` is at ages 2 to 10, by microscopy.
        treatment: the share of episodes that is treated effectively today.
        rain: twelve months' rain, in any unit.
        nets, irs, smc, vaccine: a coverage on the usual schedule; or a dictionary with `coverage`, `day` and more;
            or a list of those. A pair (low, high) in place of a coverage or a day leaves it to `solve`.
        case_management: the share that is treated from time 0. A pair makes it a control, by quarter.
        budget: a limit on the outcome "cost". The objective is the DALYs.
        extra_years: in which health is still counted, after the programme's `years`.
        ages, nodes: the lower bounds of the age classes in years, and the number of classes of attractiveness.
        like: "icdmm" takes that program's parameters, grid, delays and schedule.
        more: any of the model's parameters, such as `population`, `net_use` or `resistance`; or a field of `Problem`.
    """
    given = {
        name: each
        for name, each in (("eir", eir), ("prevalence", prevalence), ("prevalence_under_5", prevalence_under_5))
        if each is not None
    }
    if len(given) != 1:
        raise InputError("falciparum needs one of eir, prevalence and prevalence_under_5, and no more than one")
    ((target, level),) = ((name, checks.number(each, name)) for name, each in given.items())
    if level <= 0 or (target != "eir" and level >= 1):
        raise InputError(f"{target} must be above 0{' and below 1; 30% is 0.3' * (target != 'eir')}, not {level:g}")
    if like not in (None, "icdmm"):
        raise unknown("program", like, ["icdmm"], "like")
    years, extra_years = checks.number(years, "years"), checks.number(extra_years, "extra_years")
    if not (years > 0 and extra_years >= 0 and years + extra_years <= MOST_YEARS):
        raise InputError(f"years must be above 0, and with extra_years at most {MOST_YEARS}")
    own = {each.name: more.pop(each.name) for each in fields(Problem) if each.init and each.name in more}
    if "horizon" in own:
        raise InputError("falciparum takes years, and not a horizon")
    start = as_date(own["start_date"], "start_date") if own.get("start_date") else None
    values = model_values({"f_T": treatment, **more}, like)
    if rain is not None:
        first_day = (start - date(start.year, 1, 1)).days if start else 0
        values |= dict(zip(seasons.COEFFICIENTS, seasons.fit_harmonics(rain, first_day).tolist()))
    usual = (ICDMM_AGES, 5) if like else (AGES, NODES)
    grid = Grid(
        tuple(checks.number(each, "an age") for each in checks.sequence(usual[0] if ages is None else ages)),
        usual[1] if nodes is None else nodes,
        like or "ours",
    )
    programme = Programme(
        nets,
        irs,
        smc,
        vaccine,
        case_management,
        budget,
        years,
        extra_years,
        Calendar(start, "day") if start else None,
        own.pop("parameters", {}),
        own.pop("decisions", {}),
    )
    return make_problem(grid, values, programme, target, level, own)


def make_problem(
    grid: Grid, values: dict[str, float], programme: Programme, target: str, level: float, own: dict[str, Any]
) -> Problem:
    """Return the problem, calibrated so that the `target` has this `level`. `own` holds the user's fields."""
    values, own = dict(values), dict(own)
    stated = assemble(grid, values | {"K_0": 1.0}, programme)
    found = calibrate(grid, values, target, np.array([level]))
    if found.faults[0]:
        raise InputError(found.faults[0])
    values["K_0"], states = float(found.capacity[0]), {name: each[0] for name, each in found.states.items()}
    if grid.scheme == "icdmm" and seasons.COEFFICIENTS[0] in values:
        states, stated["history"] = _run_in(grid, values, states)
    for name in _ADDED:
        if name in own:
            stated[name] = (
                stated[name] | own.pop(name) if isinstance(stated[name], dict) else [*stated[name], *own.pop(name)]
            )
    return _started(
        stated
        | {"name": "falciparum", "title": "The Imperial College model of P. falciparum", "citation": CITATION}
        | own,
        values,
        states,
    )


def model_values(given: dict[str, Any], like: str | None = None) -> dict[str, float]:
    """Return the defaults by name, with these values in place of some."""
    known = DEFAULTS | SHAPES
    values = {name: float(each.value) for name, each in known.items()} | (ICDMM if like else {}) | {"f_T": 0.4}
    for name, value in given.items():
        if name not in values:
            raise unknown(
                "argument or parameter", name, [*values, "treatment", "case_management", "budget", "rain"], "falciparum"
            )
        values[name] = checks.number(value, what := "treatment" if name == "f_T" else name)
        share = name in _SHARES or known[name].most == 1
        if values[name] < 0 or (share and values[name] > 1):
            raise InputError(f"{what} must be {'a share from 0 to 1' if share else '0 or more'}, not {value}")
        if not values[name] and (name in _DIVISORS or (not share and known[name].unit == "days" and known[name].low)):
            raise InputError(f"{name} must be above 0")
    if values["Phi_B"] > values["Phi_I"]:
        raise InputError("Phi_B, the share of bites taken in bed, cannot be above Phi_I, the share taken indoors")
    if like and values["net_use"]:
        raise InputError('like="icdmm" takes no net_use, as that program starts with no nets')
    return values


def _started(stated: dict[str, Any], values: dict[str, float], states: dict[str, Any]) -> Problem:
    """Return the problem with its capacity and its initial values. People are shared among any strata of protection."""
    parameters = {key: values["K_0"] if str(key) == "K_0" else each for key, each in stated["parameters"].items()}
    starts, shares = {}, np.array(stated.pop("shares"))
    for key, value in stated["states"].items():
        value = states.get(str(key), value)
        if len(getattr(key, "axes", ())) == 3:
            value = value[..., None] * (shares if str(key) in "STDAUP" else np.ones(len(shares)))
        starts[key] = value
    stated.update(states=starts, parameters=parameters)
    return Problem(**stated)


def _run_in(grid: Grid, values: dict[str, float], states: dict[str, Any]) -> tuple[dict[str, Any], dict[Any, Any]]:
    """Return the states after ICDMM's years with a season, and the last weeks' mosquitoes for the delays to read."""
    given = instance(_started(assemble(grid, values, Programme(years=_RUN_IN)), values, states))
    days = np.arange(-np.ceil(values["tau"] + values["d_G"] + values["d_E"]), 1)
    last = run_many(given, times=_RUN_IN * YEAR + days, accuracy=_RUN_IN_ACCURACY, outcomes=False).states[0]
    if not np.isfinite(last).all():
        raise SolveError('the years before time 0 of like="icdmm" cannot be integrated with this rain')
    places = places_of(given)
    fits = {name: np.polynomial.polynomial.polyfit(days, last[:, places[name][0]], 5) for name in ("S_v", "I_v")}
    history = {name: sp.Poly(fit[::-1], t).as_expr() for name, fit in fits.items()}  # A series would have corners.
    return {name: last[-1, places[name]].reshape(each.shape)[()] for name, each in states.items()}, history
