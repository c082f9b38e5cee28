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

YEARS = (1900, 2200)  # Numbers in this range read as calendar years.
_PLANNED = (2015, 2060)  # Even one alone does in this range.
_AGES = 180  # Years. No programme is planned for so long, but many are for so many days.
_FASTEST_EXIT = 3  # A day. No class of people or mosquitoes is left in under 8 hours,
_FASTEST_GROWTH = 10  # and no epidemic doubles in under 2 hours.
_MOST_CAUGHT = 100  # A day, from one case. With 200 mosquitoes to a person, that is still about 30.
_FASTEST_COURSE = 1.5  # A day. Nor is every stage of an infection this brief; without dimensions, a rate is near 1.
_MANY_STAYS = 100  # A horizon of fewer stays may be in a unit of its own, as in a model without dimensions.
_FEW = 5  # Units of time: a horizon that may be a count of years.
_DISCOUNTS = (0.02, 0.1)  # The usual yearly rates.
# The period in days of a yearly season in which t is taken for years, months or days and is not, in which 2 pi is left
# out, or in which the angle is in degrees.
_MISTAKEN_SEASONS = (1, 12, 365**2, 2 * math.pi * 365, 2 * math.pi * 365 / 360)
_SEASON_SAMPLES = 24  # In a period: one is within 1% of a cosine's trough.
_MOSQUITO = re.compile(r"[IE]_?[vm]|.*(mosq|vector).*", re.IGNORECASE)
_MOSQUITO_STAYS = (1, 90)  # Days. An infected mosquito lives for weeks.
_BRIEF = 12  # Days. A horizon so short, in a model of malaria, counts months or years.
_LIFE_SPANS = set(range(51, 91))  # Years. 1/50 is also a plain 0.02.


def calendar_horizon(model: Reading) -> Iterator[str]:
    problem = model.problem
    free = isinstance(problem.horizon, tuple)
    first, last = problem.horizon if free else [problem.horizon] * 2
    days = _days(model)
    if free and YEARS[0] <= first and last <= YEARS[1]:
        length = (last - first) * (days_in("year") / days if days else 1)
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
    brief = exits[fastest] > _FASTEST_EXIT * days or min(exits.values()) > _FASTEST_COURSE * days
    if brief and exits[fastest] * model.longest > _MANY_STAYS:
        stay = f"a stay of {24 * days / exits[fastest]:.2g} hours"
        cure += ". A rate is 1 over a duration"
        yield f"{fastest} is left at a rate of {exits[fastest]:.3g} per {unit}, which is {stay}; {cure}"
    elif growth > _FASTEST_GROWTH * days and growth * model.longest > _MANY_STAYS and len(passing) in (0, len(exits)):
        doubling = f"at the start the infection doubles every {24 * 60 * days * np.log(2) / growth:.2g} minutes"
        yield f"{doubling}; if the states are counts, divide new infections by the population. Also, {cure}"
    elif (caught := _caught(model)) > _MOST_CAUGHT * days and len(passing) == len(exits):
        yield f"one case infects {caught:,.0f} a {unit.removesuffix('s')}; divide new infections by the population"
    elif model.longest <= _FEW and abs(model.jacobian).max() * model.longest < 1:
        yield (
            f"little can change in a horizon of {model.longest:g} {unit.removesuffix('s')}s at these rates; "
            "the horizon and every rate must be in one unit of time, such as days"
        )
    else:
        yield from _durations(model, days) or _mosquito_lives(model, exits, days)


def _caught(model: Reading) -> float:
    """The most new cases from one case in a unit of time. It is at most the least class at risk, so 1 for shares."""
    at_risk = [
        max((model.start[x] for x in model.susceptible if (x, 1) in flow), default=0) for _, flow in model.contacts
    ]
    rows = [model.infected.index(x) for x, _ in model.contacts]
    return min([*at_risk, model.jacobian[rows].max(initial=0)])


def _durations(model: Reading, days: float) -> list[str]:
    """A class that is not infected, and that a whole number such as 180 days of immunity empties at once."""
    assert model.flows
    found = []
    for x in (x for group in model.flows.groups() for x in group if x not in model.infected):
        for each, value in model.problem.parameters.items():
            if value > _BRIEF * days and model.flows.rates[x].get(frozenset({(each, 1), (x, 1)})) == -1:
                stay = f"{each} = {value:g} empties {x} in {24 * days / value:.2g} hours"
                found.append(f"{stay}; if that is a duration, the rate is 1/{value:g}")
    return found if model.longest * days > _BRIEF else []


def _mosquito_lives(model: Reading, exits: dict[sp.Symbol, float], days: float) -> list[str]:
    """How long a mosquito lives is known, so it tells in what unit the rates are."""
    stays = {x: days / rate for x, rate in exits.items() if _MOSQUITO.fullmatch(x.name) and rate > 0}
    shortest, longest = _MOSQUITO_STAYS
    cure = "these rates look daily, so give the horizon in days"
    for x, stay in stays.items():
        if days > 1 and stay > longest and shortest < stay / days < longest:
            return [f"a mosquito stays in {x} for {stay:.0f} days; {cure}, with time_unit='day'"]
        if days == 1 and model.longest <= _BRIEF and shortest < stay < longest and len(stays) < len(exits):
            return [f"the horizon is {model.longest:g} days; if it counts years or months, {cure}"]
    return []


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
    if not model.infected or not days:
        return
    for call in model.problem._functions:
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


def faulty_seasons(model: Reading) -> Iterator[str]:
    """A season that stands still, or that takes new infections below 0."""
    waves = [each for each in model.problem._functions if isinstance(each, sp.sin | sp.cos)] if model.infected else []
    if waves and not any(model.symbols(each) - set(model.problem.parameters) for each in waves):
        yield f"{waves[0]} is a constant, as it has no time in it; import t from ocp_malaria, and use that"
    for x in dict.fromkeys(x for x, _ in model.contacts):
        for term in sp.Add.make_args(model.problem.dynamics[x]):
            seasonal = [each for each in sp.Mul.make_args(term) if each.has(*waves)]
            for factor in seasonal if len(model.symbols(term) & model.states) > 1 else ():
                if not model.symbols(factor) & model.states and _changes_sign(model, factor):
                    yield f"the season {factor} goes below 0, and new infections with it; write 1 + a*cos(...), a <= 1"


def _changes_sign(model: Reading, factor: sp.Expr) -> bool:
    paces = [abs(model.value(each.args[0].diff(t))) for each in factor.atoms(sp.sin, sp.cos)]
    span = min([model.longest, *(2 * math.pi / pace for pace in paces if pace > 0)])
    values = [model.value(factor, {t: time}) for time in np.linspace(0, span, _SEASON_SAMPLES + 1)]
    return min(values) < -max(values) / _SEASON_SAMPLES < 0


def calendar_conditions(model: Reading) -> Iterator[str]:
    pieces = (each for each in model.problem._functions if isinstance(each, sp.Piecewise))
    for condition in sp.ordered({relation for each in pieces for relation in each.atoms(sp.Rel)}):
        if t in condition.args and model.longest < YEARS[0]:
            other = condition.lhs + condition.rhs - t
            if model.symbols(other) <= set(model.problem.parameters) and YEARS[0] <= model.value(other) <= YEARS[1]:
                yield f"{condition} is about a time beyond the horizon; t counts from 0, and is not a calendar year"


def _days(model: Reading) -> float | None:
    try:
        return days_in(model.problem.time_unit)
    except InputError:
        return None


CHECKS = (calendar_horizon, mixed_units, yearly_values, yearly_formulas, faulty_seasons, calendar_conditions)
