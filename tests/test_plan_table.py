"""The plan by period, district and intervention, in a report and as a spreadsheet."""

import io
from dataclasses import replace
from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest
import sympy as sp
from district_models import KINDS, course
from small_models import a, regulator, u, w, x, y

from ocp_malaria import (
    Axis,
    Flow,
    Problem,
    Pulse,
    at,
    final,
    integral,
    load_problem,
    named,
    robust,
    simulate,
    solve,
    stratified,
    t,
    total,
)
from ocp_malaria.reporting.document import Table
from ocp_malaria.reporting.plan import plan_sections
from ocp_malaria.reporting.schedule import advice, schedule, uncontrolled
from ocp_malaria.reporting.solution_report import Answer, answer_document, in_words

NORTH = "=1+1"  # A name that a spreadsheet would run.


def programme(**fields):
    """There are 10 people in the north and 20 in the south. Nets are national, and spraying is northern."""
    stated = {
        "states": {x: 10, y: 20},
        "controls": {u: (0, 1), w: (0, 1)},
        "decisions": {a: (0, 1)},
        "dynamics": {x: 0, y: 0},
        "outcomes": {"cost": u * (x + y) + 7 * w + y / 3, "houses": 2 * w, "illness": (1 - u) * x},
        "pulses": [Pulse("2024-02-01", {x: 2 * x}, outcomes={"cost": a * x}, name="Round")],
        "districts": {NORTH: [x, w], "South": [y]},
        "labels": {u: "Nets", w: "Spraying", "cost": ("Spending", "USD")},
        "constraints": [total("cost") <= 2000],
        "start_date": "2024-01-01",
        "horizon": 60,
        "plan": "monthly",
    }
    return simulate(regulator(**stated | fields), {u: ([0, 31], [0.5, 0.25]), w: 1, a: 0.3})


def tables(run):
    return {block.name: block for section in plan_sections(run) for block in section.blocks if isinstance(block, Table)}


def test_each_term_goes_to_its_period_district_and_intervention():
    plan = programme().plan_table()
    assert list(plan) == ["period", "from", "to", "district", "intervention", "level", "houses", "cost"]
    assert {tuple(row[:3]): row[3] for row in plan[["period", "district", "intervention", "cost"]].to_numpy()} == (
        pytest.approx({
            (1, NORTH, "Nets"): 31 * 5, (1, NORTH, "Spraying"): 31 * 7, (1, "South", "Nets"): 31 * 10,
            (1, "South", "other"): 31 * 20 / 3, (2, NORTH, "Round"): 3, (2, NORTH, "Nets"): 29 * 5,
            (2, NORTH, "Spraying"): 29 * 7, (2, "South", "Nets"): 29 * 5, (2, "South", "other"): 29 * 20 / 3,
        })
    )  # fmt: skip
    february = plan[plan["period"] == 2].set_index(["district", "intervention"])
    assert list(february.loc[NORTH, "Spraying"][1:5]) == pytest.approx([date(2024, 2, 1), date(2024, 2, 29), 1, 58])
    assert list(february.loc[NORTH, "Round"][1:4]) == pytest.approx([date(2024, 2, 1), date(2024, 2, 1), 0.3])


def costs(run):
    return dict(run.plan_table().groupby(["district", "intervention"])["cost"].sum())


def test_a_product_with_a_difference_is_not_multiplied_out():
    """Nothing moves, so each district has 60 days of its nets and of the cases that they leave."""
    cases = 9 * (1 - u) * (30 - x) + 4 * (1 - w) * (30 - y)
    fields = {"outcomes": {"cost": cases + 3 * u + 2 * w}, "districts": {"A": [x, u], "B": [y, w]}, "plan": 60}
    run = simulate(programme(pulses=[], decisions={a: (0, 1)}, **fields).problem, {u: 0.5, w: 0.25})
    expected = {("A", "Nets"): 1.5, ("A", "other"): 90, ("B", "Spraying"): 0.5, ("B", "other"): 30}
    assert costs(run) == pytest.approx({key: 60 * value for key, value in expected.items()})


@pytest.mark.parametrize(
    ("cost", "expected"),
    [
        (x * (1 - (1 - u) * (1 - w)), {(NORTH, "joint"): 10 * 0.625}),
        (x - w * x + y * u, {(NORTH, "joint"): 7.5, ("South", "Nets"): 10}),
        (300 * (1 - w) + y * u, {("shared", "joint"): 225, ("South", "Nets"): 10}),
    ],
)
def test_what_cannot_be_split_is_joint_and_never_negative(cost, expected):
    run = simulate(programme(pulses=[], outcomes={"cost": cost}).problem, {u: 0.5, w: 0.25})
    assert {key: value / 60 for key, value in costs(run).items() if value} == pytest.approx(expected)


def test_a_sum_over_the_axis_of_districts_splits_by_stratum():
    age, patch = Axis("age", 50), Axis("patch", ["coast", "hills"])
    (people, ill), (nets, reach) = stratified("S I", age, patch), stratified("nets reach", patch)
    size = named("N", (people + ill).sum(age))
    visitors = [[0, 1], [0, 0]] @ ill.sum(age)
    problem = Problem(
        states={people: stratified([1, 2], patch), ill: 1},
        controls={nets: (0, 1)},
        decisions={reach: (0, 1)},
        flows=[Flow(people, ill, 0)],
        pulses=[Pulse(1, outcomes={"cost": (reach * people).sum()}, name="Round")],
        outcomes={"cost": (nets * (1 + nets) * size + (1 - nets) * visitors).sum()},
        running_cost=ill.sum(),
        districts=patch,
        labels={nets: "Nets"},
        horizon=2,
    )
    run = simulate(problem, {nets: [0.5, 0.2], reach: [0.1, 0.3]})
    assert costs(run) == pytest.approx({
        ("coast", "Nets"): 2 * 75, ("coast", "other"): 2 * 25, ("coast", "Round"): 5,
        ("hills", "Nets"): 2 * 36, ("hills", "Round"): 30,
    })  # fmt: skip
    assert list(run.plan_table().query("intervention == 'Round'")["level"]) == [0.1, 0.3]


def test_funds_are_named_and_a_rule_is_no_fund():
    donor, state = sp.symbols("donor state")
    limits = [integral(u**2) <= donor, integral(w**2) <= state, integral(u - 9 * w) <= 0]
    fields = {"controls": {u: (0, 9), w: (0, 1)}, "parameters": {donor: 8, state: 50}, "dynamics": {x: u + w}}
    solution = solve(regulator(running_cost=sp.S.Zero, final_cost=-x, constraints=limits, plan=1, **fields))
    assert list(solution.plan_table())[5:] == ["donor", "state"]
    assert "Of the 3 constraints, this binds: integral(u**2) <= donor." in in_words(Answer(solution))
    blocks = (block for section in answer_document(Answer(solution)).sections for block in section.blocks)
    prices = next(each.frame for each in blocks if getattr(each, "name", "") == "shadow-prices")
    assert list(prices["shadow price"]) == pytest.approx([-0.25, float("nan"), float("nan")], rel=1e-4, nan_ok=True)
    assert list(prices["note"]) == ["", "does not bind", "does not bind"]


def test_every_table_adds_up_to_the_same_rounded_total():
    run = programme()
    found = {name: table.frame for name, table in tables(run).items()}
    assert found.pop("plan")["cost (USD)"].sum() == pytest.approx(1578, abs=1e-9)
    for frame in found.values():
        *parts, whole = frame.iloc[:, -1]
        assert (sum(parts), whole, frame.iloc[-1, 0]) == (pytest.approx(1578, abs=1e-9), 1578, "Total")
    assert "the plan uses 1,578: 422 is left" in plan_sections(run)[0].blocks[0]


def test_the_spreadsheet_has_dates_numbers_and_text():
    book = openpyxl.load_workbook(io.BytesIO(tables(programme())["plan"].workbook()))
    first = book["Plan"][2]
    assert [cell.value for cell in first] == [
        1,
        datetime(2024, 1, 1),
        datetime(2024, 1, 31),
        NORTH,
        "Nets",
        0.5,
        0,
        155,
    ]
    assert {cell.data_type for sheet in book for row in sheet for cell in row if cell.value == NORTH} == {"s"}


def test_a_limit_on_an_integral_is_accounted_for():
    problem = regulator(running_cost=sp.S.Zero, final_cost=-x, constraints=[integral(u**2) <= 8], plan=0.5)
    solution = solve(problem)
    assert list(solution.plan_table()["budget"]) == pytest.approx([2] * 4, rel=1e-5)
    assert plan_sections(solution)[0].blocks[0] == "The plan uses all of its budget: 8."


def test_a_budget_that_binds_in_one_draw_is_not_said_to_leave_money():
    fields = {"parameters": {a: 1}, "outcomes": {"cost": a * u**2}, "constraints": [total("cost") <= 8], "plan": 0.5}
    plan = robust(regulator(running_cost=sp.S.Zero, final_cost=-x, **fields), pd.DataFrame({"a": [1, 2]}))
    words = plan_sections(plan)[0].blocks[0]
    assert "from 4 to 8, under a limit of 8" in words and words.endswith("where it is 6.")


def test_a_round_is_advised_once_and_not_at_all_if_it_reaches_nobody():
    def advised(price):
        pulse = Pulse(w, {x: (1 - a) * x}, cost=price * a + (w - 1) ** 2, name="Round")
        fields = {"controls": {}, "decisions": {w: (0.5, 1.5), a: (0, 0.5)}, "dynamics": {x: 0}, "pulses": [pulse]}
        return advice(solve(regulator(running_cost=sp.S.Zero, final_cost=x, **fields)))

    assert advised(0.1) == ["Round: day 1.", "a: 0.5, the most allowed."]
    assert advised(10) == ["Round: best at size 0, with no effect."]


def test_a_repeating_season_is_set_against_the_one_that_repeats_with_no_control():
    season = {"states": {x: a}, "decisions": {a: (0, 10)}, "constraints": [sp.Eq(final(x), at(0, x))]}
    solution = solve(regulator(controls={u: (0, 1)}, dynamics={x: 2 - (1 + u) * x}, **season))
    assert uncontrolled(solution)["x"] == pytest.approx(2)
    assert len(advice(solution)) == 1


@pytest.mark.slow
def test_the_three_districts_spend_their_budget():
    solution = solve(load_problem("districts"))
    plan = solution.plan_table()
    assert plan["cost"].sum() == pytest.approx(450_000, rel=1e-6)
    assert plan["courses"].sum() == pytest.approx(solution.outcomes["courses"], rel=1e-6)
    assert plan.query("intervention == 'Mass treatment'")["cost"].sum() > 0


def test_the_largest_of_many_districts_are_named():
    run = course(12)
    largest = run.plan_table().groupby("district")["cost"].sum().idxmax()
    assert any(f"of the cost go to {largest} (" in str(block) for block in plan_sections(run)[0].blocks)


def test_made_up_numbers_are_owned_up_to_first():
    problem = regulator(parameters={a: 1}, dynamics={x: a * u}, assumed={a: "illustrative"})
    assert in_words(Answer(solve(problem)))[0] == "Every parameter's value is assumed (illustrative)."


def test_an_intervention_is_named_without_its_district():
    run = course(3)
    assert set(run.plan_table()["intervention"]) == set(KINDS.values())
    assert set(simulate(replace(run.problem, labels={})).plan_table()["intervention"]) == set(KINDS)


def test_a_plan_is_worded_in_steps_and_dates():
    """Each month's level is the mean of its target."""
    target = sp.Piecewise((0.2, t < 31), (0.6, t < 60), (-1, True))
    fields = {"controls": {u: (0, 1)}, "dynamics": {x: 0}, "horizon": 91, "start_date": "2024-01-01"}
    solution = solve(regulator(running_cost=(u - target) ** 2, plan="monthly", **fields))
    assert advice(solution) == ["u: at 0.2 until 1 Feb 2024, then at 0.6 until 1 Mar 2024, then off until the end."]
    assert list(schedule(solution).frame.iloc[1]) == [date(2024, 2, 1), date(2024, 2, 29), pytest.approx(0.6)]
