"""Slips in the horizon and in the units of time."""

import math
import re
from collections.abc import Iterator

import numpy as np
import sympy as sp

from ...errors import InputError
from ..dates import days_in
from ..language import SUMMARIES, t
from .reading import Reading, named

_YEARS = (1900, 2200)  # Numbers in this range read as calendar years.
_PLANNED = (2015, 2060)  # Even one alone does in this range.
_AGES = 180  # Years. No programme is planned for so long, but many are for so many days.
_FASTEST_EXIT = 3  # A day. No class of people or mosquitoes is left in under 8 hours,
_FASTEST_GROWTH = 10  # and no epidemic doubles in under 2 hours.
_MANY_STAYS = 100  # A horizon of fewer stays may be in a unit of its own, as in a model without dimensions.
_FEW = 5  # Units of time: a horizon that may be a count of years.
_DISCOUNTS = (0.02, 0.1)  # The usual yearly rates.
# The period in days of a yearly season in which t is taken for years, months or days and is not, or 2 pi is left out.
_MISTAKEN_SEASONS = (1, 12, 365**2, 2 * math.pi * 365)
_LIFE_SPANS = set(range(51, 91))  # Years. 1/50 is also a plain 0.02.


def calendar_horizon(model: Reading) -> Iterator[str]:
    problem = model.problem
    free = isinstance(problem.horizon, tuple)
    first, last = problem.horizon if free else [problem.horizon] * 2
    days = _days(model)
    if free and days and _YEARS[0] <= first and last <= _YEARS[1]:
        length = (last - first) * days_in("year") / days
        yield (
            f"the horizon ({first:g}, {last:g}) lets the solver choose a length between those numbers; "
            f"for calendar years give horizon={length:g} and start_date='{first:.0f}-01-01'"
        )
    elif not free and days == days_in("year") and last >= _AGES:
        yield (
            f"the horizon is {last:g} years long; if that counts days, divide it by 365, "
            "and if it is a calendar year, give the number of years and a start_date"
        )
    elif not free and _PLANNED[0] <= last <= _PLANNED[1] and last % 1 == 0:
        yield f"the horizon {last:g} is a length of time; if it is a calendar year, give the length and a start_date"
    elif free and model.infected and not _has_target(model) and model.value(problem.running_cost) >= 0:
        yield (
            f"the horizon ({first:g}, {last:g}) lets the solver choose when to stop, and with no target it "
            f"stops as soon as it can; for a fixed span give its length, horizon={last - first:g}"
        )


def _has_target(model: Reading) -> bool:
    totals = (each for each in model.problem.constraints if each.has(*SUMMARIES))
    return model.problem.final_cost != 0 or any(model.symbols(each) & model.states for each in totals)


def mixed_units(model: Reading) -> Iterator[str]:
    unit, days = model.problem.time_unit, _days(model)
    if not days or not model.flows or not model.jacobian.size:
        return
    flows, exits = model.flows, {x: model.exit_rate(x) for x in model.infected}
    passing = [x for x in exits if any(n > 0 and flows.sharers[flow][1:] for flow, n in flows.rates[x].items())]
    fastest = max(passing or exits, key=exits.__getitem__)  # Parasites that cells shed do live for minutes.
    growth = np.linalg.eigvals(model.jacobian).real.max()
    cure = f"every rate must be per {unit}, as the horizon is: divide yearly rates by 365, or set time_unit='year'"
    brief = exits[fastest] > _FASTEST_EXIT * days or min(exits.values()) > days
    if brief and exits[fastest] * model.longest > _MANY_STAYS:
        stay = f"a stay of {24 * days / exits[fastest]:.2g} hours"
        yield f"{fastest} is left at a rate of {exits[fastest]:.3g} per {unit}, which is {stay}; {cure}"
    elif growth > _FASTEST_GROWTH * days and growth * model.longest > _MANY_STAYS and len(passing) in (0, len(exits)):
        doubling = f"at the start the infection doubles every {24 * 60 * days * np.log(2) / growth:.2g} minutes"
        yield f"{doubling}; if the states are counts, divide new infections by the population. Also, {cure}"
    elif model.longest <= _FEW and abs(model.jacobian).max() * model.longest < 1:
        yield (
            f"little can change in a horizon of {model.longest:g} {unit.removesuffix('s')}s at these rates; "
            "the horizon and every rate must be in one unit of time, such as days"
        )


def yearly_values(model: Reading) -> Iterator[str]:
    """Parameters that stand in a rate with no conversion, though they are labelled per year or are 1 / a life span."""
    problem = model.problem
    if not model.flows or _days(model) != 1 or {365, 365.25, 1 / 365} & set(problem.parameters.values()):
        return
    losers: dict[sp.Symbol, set[sp.Symbol]] = {}
    for x, rate in model.flows.rates.items():
        for factors in (dict(flow) for flow, number in rate.items() if number == -1):
            for each in factors.keys() & set(problem.parameters):
                losers.setdefault(each, set()).update([x] if factors == {each: 1, x: 1} else [])
    cure = "but the time unit is the day; divide by 365"
    unit = re.compile(r"(/|per ) ?(year|yr|annum)|(year|yr)s?\^?\(?-1", re.IGNORECASE)
    labelled = [
        each for each in problem.parameters if each in losers and unit.search(" ".join(problem.labels.get(each, "")))
    ]
    if labelled:
        yield f"the label of {named(labelled)} says per year, {cure}"
    for each, states in losers.items():
        span = round(1 / (problem.parameters[each] or 1), 9)
        people = any(re.match(r"[Rr]|.*[Hh]\d*$", x.name) for x in states)
        if each not in labelled and span in _LIFE_SPANS and people and states - set(model.infected) and len(states) > 1:
            yield f"{each} = 1/{span:g} looks like a death rate per year, {cure}"


def yearly_formulas(model: Reading) -> Iterator[str]:
    """A season or a discount whose formula is for another unit of time."""
    unit, days = model.problem.time_unit, _days(model)
    for call in model.problem._functions if model.infected and days else ():
        if not isinstance(call, sp.sin | sp.cos | sp.exp) or t not in model.symbols(call):
            continue
        pace = call.args[0].diff(t)
        if not model.symbols(pace) <= set(model.problem.parameters) or not (rate := model.value(pace) / days):
            continue
        if isinstance(call, sp.exp):
            discount = _DISCOUNTS[0] <= -rate <= _DISCOUNTS[1] and model.problem.running_cost.has(call)
            if discount and days == 1 and not any(each.has(call) for each in model.problem.dynamics.values()):
                yield f"{call} discounts by {-rate:.0%} a day; divide a yearly rate by 365"
        elif any(math.isclose(2 * math.pi / abs(rate), each, rel_tol=0.01) for each in _MISTAKEN_SEASONS):
            year = days_in("year") / days
            yield (
                f"{call} repeats every {2 * math.pi / abs(rate * days):.4g} {unit.removesuffix('s')}s; "
                f"a yearly season is cos(2*pi*t{f'/{year:.4g}' * (year != 1)})"
            )


def _days(model: Reading) -> float | None:
    try:
        return days_in(model.problem.time_unit)
    except InputError:
        return None


CHECKS = (calendar_horizon, mixed_units, yearly_values, yearly_formulas)
