"""What the language refuses, and what it reads into a problem's fields."""

import pickle
import re
from dataclasses import replace
from datetime import date

import pytest
import sympy as sp
from language_problems import campaign, day, share
from small_models import a, regulator, u, w, x, y

from ocp_malaria import InputError, Pulse, at, final, integral, peak, pontryagin, slope, t, total

DATE = {"decisions": {day: (0, 1)}}


def when(condition):
    return sp.Piecewise((1, condition), (0, True))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"constraints": [x <= 2 - when(sp.Eq(t, 1))]}, "write at(time, expr)"),
        ({"dynamics": {x: u + when(sp.Eq(sp.Mod(t, 1), 0))}}, "singles out an instant"),
        ({"dynamics": {x: u + when((t >= a) & (t <= a))}, "parameters": {a: 1}}, "singles out an instant"),
        ({"dynamics": {x: when(t >= u)}}, "decisions={u: (earliest, latest)}"),
        ({"dynamics": {x: sp.Heaviside(t - 2 * u)}}, "decisions={u: (earliest, latest)}"),
        ({"dynamics": {x: u - sp.Function("x")(t - 1)}}, "as delay(x, 1)"),
        ({"dynamics": {x: u - at(t - 1, x)}}, "as delay(x, 1)"),
        ({"dynamics": {x: u + sp.DiracDelta(t - 1)}}, "use pulses=[Pulse("),
        ({"dynamics": {x: u - peak(x)}}, "belong in constraints or final_cost"),
        ({"dynamics": {x: when(t > day**2)}, **DATE}, "must be linear in the decisions"),
        ({"dynamics": {x: when(sp.Mod(t - day, 1) < 0.5)}, **DATE}, "Compare t itself with each time"),
        ({"final_cost": when(day > 0.5), **DATE}, "jumps as the decision day changes"),
        ({"decisions": {day: {1, 2}}}, "only controls take levels"),
        ({"decisions": {u: (0, 1)}}, "used twice, in controls and in decisions"),
        ({"controls": {u: {0, 1}}}, "add a plan"),
        ({"controls": {u: set(range(101))}, "plan": 1}, "give 1 to 100"),
        ({"controls": {u: (0, x)}}, "may use only parameters"),
        ({"controls": {u: (1, a)}, "parameters": {a: 0}}, "bounds of u are reversed"),
        ({"pulses": [Pulse(3, {x: 0})]}, "the time of pulse 1 is 3, outside the horizon"),
        ({"pulses": [Pulse(day + 1.5, {x: 0}, name="nets")], **DATE}, "'nets' can be 1.5 to 2.5, outside"),
        ({"pulses": [Pulse(1, {x: 0})], "horizon": (0.5, 2)}, "outside the shortest horizon"),
        ({"pulses": [Pulse(x, {x: 0})]}, "may use only parameters"),
        ({"pulses": [Pulse(1, {y: 0})]}, "unknown state 'y' in pulse 1"),
        ({"pulses": [Pulse(1, {x: u * x})]}, "belongs in decisions"),
        ({"pulses": [(1, {x: 0})]}, "must be a Pulse"),
        ({"pulses": [Pulse(1, {x: 0})] * 501}, "the limit is 500"),
        ({"constraints": [at(1, total("cost")) <= 1]}, "add the outcome Piecewise((rate, t < 1)"),
        ({"constraints": [at(5, x) <= 1]}, "outside the horizon"),
        ({"constraints": [at(1, u) <= 1]}, "Limit its rate of change"),
        ({"constraints": [at(day, u) <= 1], "plan": 1, **DATE}, "give it a fixed time"),
        ({"constraints": [at(1, x) <= x]}, "mixes totals with x"),
        ({"constraints": [slope(x) <= 1]}, "needs a single control"),
        ({"constraints": [total("cots") <= 1]}, "did you mean 'cost'?"),
        ({"final_cost": -peak(x)}, "can only be minimised or bounded from above"),
        ({"final_cost": (peak(x) - 2) ** 2}, "can only be minimised"),
        ({"final_cost": a * peak(x), "parameters": {a: -1}}, "can only be minimised"),
        ({"constraints": [peak(x) >= 2]}, "can only be minimised"),
        ({"constraints": [sp.Eq(peak(x), 2)]}, "can only be minimised"),
        ({"start_date": "1/4/2014"}, "year-month-day"),
        ({"start_date": "2014-04-01", "time_unit": "generation"}, "unknown time unit"),
        ({"districts": {"north": [y]}}, "'y' in the district 'north'"),
        ({"districts": {"north": [x], "south": ["x"]}}, "in two districts"),
    ],
)
def test_a_misuse_is_refused_with_the_form_that_works(fields, message):
    with pytest.raises(InputError, match=re.escape(message)):
        regulator(**fields)


@pytest.mark.parametrize(
    "rate",
    [when(sp.Eq(sp.floor(t), 1)), when(x > 0.5), when(sp.Eq(x, 0)), sp.Max(u, t), when(t > day), sp.Max(day, 0.5)],
)
def test_conditions_that_can_be_judged_are_accepted(rate):
    assert regulator(dynamics={x: u + rate}, **DATE).dynamics[x] == u + rate


def test_a_variant_is_checked_too():
    with pytest.raises(InputError, match="outside the horizon"):
        campaign().variant(horizon=200)
    with pytest.raises(InputError, match="'day' is a decision"):
        campaign().variant(day=3)


def test_bounds_levels_and_the_horizon_follow_their_parameters_into_any_copy():
    problem = regulator(controls={u: (-a, 2 * a), w: {0, a, 5}}, parameters={a: 1}, horizon=3 * a, plan=1)
    for copy in (problem, replace(problem, name="other"), pickle.loads(pickle.dumps(problem))):
        changed = copy.variant(strategy="none").variant(a=2).variant(strategy="all")
        assert (changed.controls[u], changed.levels[w], changed.horizon) == ((-2, 4), (0, 2, 5), 6)
    assert problem.variant(horizon=4).variant(a=2).horizon == 4


def test_a_strategy_switches_rounds_and_decisions_off():
    arrival, nets = Pulse(10, {x: x + 0.1}), Pulse(20, {y: y / 2}, cost=5, name="nets")
    problem = campaign(pulses=[arrival, nets, *campaign().pulses], strategies={"mosquitoes": ["nets"], "drug": [share]})
    times = {name: [each.time for each in problem.variant(strategy=name).pulses] for name in problem.strategies}
    assert times == {"none": [10], "mosquitoes": [10, 20], "drug": [10, day], "all": [10, 20, day]}
    assert problem.variant(strategy="none").decisions[share] == (0, 0)
    assert problem.variant(strategy="drug").decisions == problem.decisions
    assert problem.variant(strategy="none").variant(strategy="all") == problem


@pytest.mark.parametrize(
    ("fields", "edges"),
    [
        ({"start_date": "2024-01-01", "horizon": 100}, [0, 31, 60, 91, 100]),
        ({"start_date": date(2023, 1, 31), "horizon": 60}, [0, 1, 29, 60]),
        ({"start_date": "2023-02-01", "horizon": 365, "plan": "quarterly"}, [0, 89, 181, 273, 365]),
        ({"start_date": "2024-01-01", "horizon": 3, "time_unit": "month"}, [0, 1, 2, 3]),
        ({"start_date": "2024-01-01", "horizon": 0.2, "time_unit": "year"}, [0, 31 / 366, 60 / 366, 0.2]),
        ({"start_date": "2024-01-01", "horizon": 9, "time_unit": "week"}, [0, 31 / 7, 60 / 7, 9]),
    ],
)
def test_a_start_date_makes_months_real(fields, edges):
    problem = regulator(**{"plan": "monthly"} | fields)
    assert problem.periods == pytest.approx(edges)
    assert {problem.calendar.date_of(edge).day for edge in problem.periods[1:-1]} == {1}


def test_a_time_may_be_a_date():
    def stated(first, second, last):
        pulses = [Pulse(first, {x: 0}), Pulse(day, {x: 1})]
        fields = {"decisions": {day: (first, second)}, "constraints": [at(second, x) <= 1], "plan": [first, second]}
        return regulator(start_date="2024-02-01", pulses=pulses, horizon=last, **fields)

    assert stated("2024-02-11", date(2024, 3, 1), "2025-02-01") == stated(10.0, 29.0, 366)
    with pytest.raises(InputError, match="give the problem a start_date"):
        regulator(pulses=[Pulse("2024-02-11", {x: 0})])


def test_a_copy_of_a_strategy_without_its_round_is_still_a_problem():
    nets = Pulse(20, {y: y / 2}, outcomes={"nets": 5}, name="round")
    fields = {"strategies": {"nets": ["round"]}, "districts": {"north": [x, "round"]}, "labels": {"nets": "Nets"}}
    copy = replace(campaign(pulses=[nets], constraints=[total("nets") <= 9], **fields).variant(strategy="none"))
    assert (copy.pulses, copy.strategies["nets"], copy.districts["north"]) == ((), (), (x,))


def test_the_conditions_of_a_round_are_the_textbook_ones():
    conditions = pontryagin(campaign())
    after, before, earlier, later = map(sp.Symbol, ["lambda_x(day+)", "x(day-)", "H(day-)", "H(day+)"])
    assert dict(conditions.jumps[day]) == {x: (1 - share) * after}
    assert dict(conditions.decisions) == {day: earlier - later, share: 16000 * share - after * before}
    assert "Jumps" in str(conditions) and "Decisions" in conditions.latex


def test_the_conditions_of_a_milestone_a_peak_and_a_repeating_season():
    target, season = at(1, x**2) <= 1, sp.Eq(final(x), at(0, x))
    conditions = pontryagin(
        regulator(states={x: a}, decisions={a: (0, 1)}, final_cost=3 * peak(x), constraints=[target, season])
    )
    eta, nu, closing = (conditions.multipliers[each] for each in (x <= peak(x), target, season))
    assert conditions.jumps[1][x] == sp.Symbol("lambda_x(1+)") + 2 * nu * x
    assert conditions.decisions[peak(x)] == 3 + integral(-eta)
    assert conditions.decisions[a] == sp.Symbol("lambda_x(0+)") - closing
    assert conditions.transversality[x] == closing
