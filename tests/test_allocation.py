"""The choice of packages, against a list of every plan."""

import re

import numpy as np
import pandas as pd
import pytest
from allocation_books import MODEL, book, every_plan, impacts

from ocp_malaria import InputError, allocate, falciparum, simulate
from ocp_malaria.allocation.book import read_book
from ocp_malaria.allocation.default_menu import take_prices


def run(source, model=MODEL, **options):
    return allocate(source, model, **{"cache": False, "workers": 1, "budgets": ()} | options)


def fewest_deaths(source, allowed=lambda plans: True, share=1.0):
    plans, budget = every_plan(source["districts"]), float(dict(source["settings"].to_numpy()).get("budget", np.inf))
    kept = ((plans["for nets"] + plans["for care"]).sum(axis=1) <= share * budget) & allowed(plans)
    return plans["deaths"].sum(axis=1)[kept].min()


RISK, PEOPLE = (book()["districts"][name].to_numpy() for name in ("risk", "population"))
RULES = {
    ("forbid", "nets: PBO or care: villages", "risk > 0.5 and region != R2", None): lambda p: (
        ~(((p["nets"] == "PBO") | (p["care"] == "villages")) & (RISK > 0.5) & (np.arange(5) < 4)).any(axis=1)
    ),
    ("require", "nets: standard or PBO", "district = D0", None): lambda p: p["nets"][:, 0] != "none",
    ("require", "nets: not none and care: villages", "district = D1", None): lambda p: (
        (p["nets"][:, 1] != "none") & (p["care"][:, 1] == "villages")
    ),
    ("same", "nets", None, "region"): lambda p: (p["nets"][:, [0, 2]] == p["nets"][:, [1, 3]]).all(axis=1),
    ("at most", "nets: PBO", None, 1): lambda p: (p["nets"] == "PBO").sum(axis=1) <= 1,
    ("at least per person", None, None, 1.5): lambda p: (p["for nets"] + p["for care"] >= 1.5 * PEOPLE).all(axis=1),
}


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_gives_the_best_plan_that_keeps_it_and_its_price(rule):
    source = book(rules=[rule])
    found, best = run(source), fewest_deaths(source, RULES[rule])
    assert found.objective == pytest.approx(best, rel=1e-7)
    assert found.bound <= best * (1 + 1e-9)
    assert found.rules["price"][0] == pytest.approx(best - fewest_deaths(source), abs=1e-7 * best)


@pytest.mark.parametrize("seed", range(8))
def test_rules_that_tie_districts_together_keep_the_bound_true(seed):
    rules = [
        ("same", "nets", None, "region"),
        ("at most", "nets: PBO", None, 3),
        ("at most", "care: villages", None, 2),
    ]
    source = book(6, seed, 0.9 + 0.3 * seed, rules, settings={"draws": 0})
    source["impacts"] = impacts(source["districts"])

    def allowed(plans):
        same = (plans["nets"][:, ::2] == plans["nets"][:, 1::2]).all(axis=1)
        return same & ((plans["nets"] == "PBO").sum(axis=1) <= 3) & ((plans["care"] == "villages").sum(axis=1) <= 2)

    found, best = run(source, None), fewest_deaths(source, allowed)
    assert found.bound <= best * (1 + 1e-9) and found.objective == pytest.approx(best, rel=1e-4)


def test_a_region_that_must_change_together_is_among_the_next_purchases():
    source = book(4, budget=1.0, rules=[("same", "nets", None, "region")])
    found, table = run(source), impacts(source["districts"]).set_index(["district", "nets", "care"])
    joint = found.next_purchases[found.next_purchases["change"].str.startswith("nets")].head(2)
    now = found.districts.set_index("district").loc[joint["district"]]
    after = [
        (place, change.removeprefix("nets: "), now["care"][place]) for place, change in zip(now.index, joint["change"])
    ]
    added = table.loc[after].sum() - table.loc[list(zip(now.index, now["nets"], now["care"]))].sum()
    assert len(joint) == 2 and joint["region"].nunique() == joint["change"].nunique() == 1
    assert joint["marginal_cost"].to_numpy() == pytest.approx(
        (added["for nets"] + added["for care"]) / -added["deaths"]
    )


def test_the_default_prices_follow_the_settings_and_never_change_currency_in_silence():
    def prices(**settings):
        return take_prices(read_book(book(settings=settings)))

    usual, local = prices(), prices(currency="FCFA", **{"Exchange rate": 600, "price PBO": 2000})
    assert local["price_PBO"].value == 2000 and local["price_smc"].high == 600 * usual["price_smc"].high
    with pytest.raises(InputError, match="add the setting 'exchange rate', in FCFA for 1 USD"):
        prices(currency="FCFA")


def test_options_that_set_nothing_and_a_percentage_for_a_share_are_named():
    with pytest.raises(InputError, match="no option of nets sets anything"):
        run(book(options=book()["options"].drop(columns="bed")))
    with pytest.raises(InputError, match="45% is 0.45"):
        run(book(districts=book()["districts"].assign(bed=45)))


def test_no_district_does_worse_than_under_the_current_plan():
    plans = book()["districts"][["district"]].assign(plan="Current", nets="standard", care="clinics")
    source = book(rules=[("no worse", "current", None, None)], plans=plans)
    found, today = run(source, budgets=(0.8, 1.2)), impacts(source["districts"])["deaths"].to_numpy()[2::6]
    assert found.comparator["deaths"].to_numpy() == pytest.approx(today)
    for share, objective in ((1, found.objective), *((each.share, each.objective) for each in found.budgets)):
        assert objective == pytest.approx(
            fewest_deaths(source, lambda p: (p["deaths"] <= today * (1 + 1e-9)).all(axis=1), share)
        )


def test_funds_pay_only_for_what_they_may_and_the_costs_add_up():
    funds = pd.DataFrame(
        [
            ("State", 250_000, 2029, None, None),
            ("State", 450_000, 2030, None, None),
            ("Donor", 300_000, None, "nets", "region = R0"),
        ],
        columns=["fund", "amount", "year", "pays for", "where"],
    )

    def payable(plans):
        yearly, nets = (plans["for nets"] + plans["for care"]).sum(axis=1) / 2, plans["for nets"][:, :2].sum(axis=1) / 2
        short = np.array([yearly - 250_000, yearly - 450_000]).clip(0)
        return (short.sum(axis=0) <= 300_000) & (short <= nets).all(axis=0)

    source = book(funds=funds)
    found = run(source, budgets=(0.5,))
    assert found.objective == pytest.approx(fewest_deaths(source, payable))
    assert (found.funds["spent"] <= found.funds["amount"] * (1 + 1e-9)).all()
    assert not found.payments.query("fund == 'Donor' and intervention == 'care'")["paid"].any()
    assert (found.costs["quantity"] * found.costs["price"]).sum() == pytest.approx(found.cost)
    for by in ("year", "intervention"):
        assert found.payments.groupby(by)["paid"].sum().to_numpy() == pytest.approx(
            found.costs.groupby(by)["cost"].sum().to_numpy()
        )
    assert found.budgets[0].amount == 650_000


def test_another_model_s_impacts_give_the_same_plan():
    source = book(seed=3)
    assert run(source | {"impacts": impacts(source["districts"])}, None).objective == pytest.approx(
        run(source).objective
    )


def test_health_is_discounted_and_counted_in_the_extra_years():
    found = run(book(1, budget=10, settings={"discount": "5%", "extra years": 1}))
    yearly, rate = 0.003 * PEOPLE[0] * book(1)["districts"]["risk"][0], np.log(1.05)
    exact = yearly * (0.52 * 0.65 * (1 - 1.05**-2) + 1.05**-2 - 1.05**-3) / rate
    assert found.objective == pytest.approx(exact, rel=2e-4)
    assert set(found.costs["year"]) == {2029, 2030}


def test_intervals_are_paired_and_follow_the_range_of_an_input():
    source = book(1, budget=10, settings={"draws": 4000})
    source["districts"] = source["districts"].assign(risk=0.4, **{"risk low": 0.2, "risk high": 0.8})
    deaths = run(source).intervals.set_index("outcome").loc["deaths"]
    end = 2 ** (1 - 0.05**0.5)  # The 97.5% point of a triangle, on the logarithmic scale.
    assert [deaths["plan_high"], deaths["averted_high"]] == pytest.approx(
        [end * deaths["plan"], end * deaths["averted"]], rel=0.03
    )


def test_a_best_coverage_gains_over_the_fixed_one_and_is_replayed():
    source = book(2, budget=1.5)
    source["options"] = pd.DataFrame(
        [
            {"intervention": "nets", "option": "tuned", "bed": "best", "price": 2, "per": "effort"},
            {"intervention": "nets", "option": "full", "bed": 1, "price": 2, "per": "effort"},
        ]
    )
    found = run(source)
    assert found.timing_gain > 0.02 * found.objective
    assert found.cost <= 1.5 * source["districts"]["population"].sum()
    assert found.verified
    assert set(found.timing["name"]) == {"bed"}


def test_a_new_budget_price_or_rule_needs_no_simulation_and_a_district_only_its_own(tmp_path):
    def simulated(source):
        counts = {}
        run(source, cache=tmp_path, progress=lambda stage, done, total: counts.update({stage: total}))
        return counts.get("Simulating", 0)

    first, dearer, moved = book(), book(budget=3, rules=[("forbid", "nets: none", None, None)]), book()
    dearer["options"]["price"] *= 1.1
    moved["districts"].loc[2, "risk"] = 0.33
    assert [simulated(each) for each in (first, dearer, moved)] == [35, 0, 7]


def test_a_book_is_read_as_people_save_it(tmp_path):
    source = book()
    source["districts"].insert(0, "Code", [f"0{k}1" for k in range(5)])
    source["plans"] = pd.DataFrame(
        {
            "plan": "current",
            "code": [41, 31, 21, 11, 1],
            "district": "x",
            "Nets": ["pbo", *["None"] * 4],
            "Care": "clinics",
        }
    )
    with pd.ExcelWriter(tmp_path / "book.xlsx") as writer:
        for name, sheet in source.items():
            sheet.rename(columns=str.title).to_excel(writer, sheet_name=name.title(), index=False, startrow=2)
            sheet.to_csv(tmp_path / f"{name}.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    for found in (run(tmp_path / "book.xlsx"), run(tmp_path)):
        assert found.objective == pytest.approx(fewest_deaths(source))
        assert list(found.comparator["nets"]) == [*["none"] * 4, "PBO"]


def changed(sheet, row, column, value, **more):
    source = book(**more)
    source[sheet] = source[sheet].astype(object)
    source[sheet].loc[row, column] = value
    return source


CONFLICT = [
    ("at most", "care: villages", None, 4),
    ("same", "nets", None, "region"),
    ("require", "nets: PBO", "district = D0", None),
    ("forbid", "nets: PBO", "district = D1", None),
]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (changed("districts", 2, "risk", "high"), "the sheet 'districts', cell D4"),
        (changed("districts", 1, "district", "D0"), "cell A3: 'D0' is there twice"),
        (changed("options", 1, "bed", 60), "cell C3: bed must be from 0 to 1, not 60; 60% is 0.6"),
        (changed("options", 3, "per", "treeted"), "did you mean 'treated'"),
        (changed("options", 0, "where", "rsk > 1"), "did you mean 'risk'"),
        (changed("options", 0, "where", "__import__('os') > 1"), "unknown column"),
        (changed("settings", 1, "name", "yaers"), "did you mean 'years'"),
        (book(rules=[("forbid", "nets: PB0", None, None)]), "cell B2: unknown option of nets 'PB0'"),
        (
            book(rules=CONFLICT),
            "conflict, whatever the budget: same nets within each region (the sheet 'rules', cell A3); require",
        ),
        (
            book(budget=1, rules=[("require", "nets: PBO", None, None), CONFLICT[0]]),
            "The money does not cover require nets: PBO (the sheet 'rules', cell A2).",
        ),
        (book(budget=0.01), "Even the cheapest packages"),
    ],
)
def test_a_fault_in_the_book_is_named(source, message):
    with pytest.raises(InputError, match=re.escape(message)):
        run(source)


@pytest.mark.slow
def test_the_default_menu_is_falciparum_itself_and_keeps_its_rules():
    sahel = [0, 0, 2, 15, 55, 115, 190, 270, 130, 15, 0, 0]
    districts = pd.DataFrame(
        {"district": ["North", "South"], "region": ["N", "S"], "population": 1e5, "prevalence": 0.3, "net_use": 0.3}
    )
    districts[[f"rain_{k:02}" for k in range(1, 13)]] = [sahel, [100] * 12]
    found = run({"districts": districts, "settings": pd.DataFrame({"name": ["budget"], "value": [2e6]})}, None)
    today = simulate(falciparum(prevalence=0.3, rain=sahel, net_use=0.3, imports=0.01, years=3, extra_years=1))
    assert found.comparator["deaths"][0] == pytest.approx(today.outcomes["deaths"], rel=3e-3)
    assert found.verified
    assert list(found.districts["smc"]) == ["yes", "no"]
    assert (found.districts["dalys"] <= found.comparator["dalys"]).all()
    assert np.prod(found.menu.groupby("intervention")["option"].nunique()) >= 64
