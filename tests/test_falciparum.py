"""The falciparum model against its authors' programs, against closed forms, and as an ordinary problem."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from ocp_malaria.problems.claims import _falciparum as known
from pytest import approx

import ocp_malaria as ocp
from ocp_malaria import InputError, falciparum, simulate
from ocp_malaria.imperial.defaults import DEFAULTS, SHAPES
from ocp_malaria.imperial.grid import Grid
from ocp_malaria.model.loading import load_outline
from ocp_malaria.problems import sahel

small = partial(falciparum, ages=(0, 2, 5, 10, 20), nodes=1)


def test_the_steady_state_is_malaria_equilibriums():
    found = known.find_steady_state(known.EQUILIBRIUM_GRID, known.EQUILIBRIUM_EIRS)
    for name, theirs in known.EQUILIBRIUM.items():
        assert found[name] == approx(theirs, rel=1e-5)


def test_the_default_grid_is_near_a_fine_one():
    errors = known.measure_grid_errors(Grid())
    assert errors["Prevalence at 2 to 10"] < 2
    assert max(errors["Episodes"], errors["Episodes under 5"]) < 5


def test_icdmms_steady_state_has_its_mosquitoes():
    """These are from ICDMM 0.1.1, at an EIR of 10."""
    problem = falciparum(eir=10, like="icdmm")
    assert [problem.parameters["K_0"], problem.states["I_v"]] == approx([18.70191, 0.0663116], rel=1e-6)


@pytest.mark.parametrize(
    "name", [name if "10" in name else pytest.param(name, marks=pytest.mark.slow) for name in known.ICDMM]
)
def test_vector_control_follows_icdmm(name):
    (settings, theirs), count = known.ICDMM[name], 2 if "10" in name else 5
    days = np.array(known.ICDMM_DAYS[:count], float)
    run = simulate(falciparum(**settings, like="icdmm", years=(days[-1] + 1) / 365))
    assert run.at(days)["prevalence"] == approx(theirs[:count], abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("name", known.SCENARIOS)
def test_interventions_avert_about_what_malariasimulations_do(name):
    settings, theirs = known.SCENARIOS[name]
    rain = settings.get("rain")
    aided, unaided = (
        known.average_years(simulate(falciparum(**known.PLACE, **each)), "incidence")
        for each in (settings, {"rain": rain})
    )
    assert aided / unaided == approx(np.divide(theirs, known.UNAIDED[rain]), abs=0.1)


def test_a_place_stays_as_it_was_calibrated():
    run = simulate(small(prevalence=0.25, net_use=0.4, imports=0.2, treatment=0.6, resistance=1))
    assert run.at(np.array([0.0, 500, 1095]))["prevalence"] == approx(0.25, abs=1e-7)
    assert run.outcomes["treated"] == approx(0.6 * run.outcomes["cases"])
    assert run.outcomes["deaths"] == approx(0.215 * run.outcomes["severe"])


@pytest.mark.slow
def test_a_season_repeats_and_turns_with_its_rain():
    north, south = (simulate(small(eir=15, rain=np.roll(sahel.RAIN, k), years=2)) for k in (0, 6))
    assert known.average_years(north, "EIR") == approx([15, 15], rel=1e-3)
    days = np.arange(0.0, 365, 20)
    assert south.at(days)["prevalence"] == approx(north.at(days + 182.5)["prevalence"], rel=1e-3)


def test_quantities_are_counted_and_stop_with_the_programme():
    share = sp.Symbol("share")
    problem = small(
        eir=10,
        years=2,
        extra_years=1,
        start_date="2025-01-01",
        irs=[{"coverage": 0.5, "day": "2025-03-01"}, {"coverage": share, "day": 400, "product": "ddt"}],
        smc=share,
        decisions={share: (0, 1)},
    )
    run = simulate(problem, {share: 0.25})
    assert run.outcomes["sprayed"] == approx(75_000)
    children = np.exp(-DEFAULTS["eta"].value * 365 * np.array([0, 2, 5]))
    eligible = 1.75 / 2 * (children[0] - children[1]) + children[1] - children[2]
    assert run.outcomes["smc_courses"] == approx(8 * 0.25 * 100_000 * eligible)
    assert [run.at(day)["r_S"] > 0 for day in (58.0, 60.0)] == [False, True]


def test_every_default_lies_in_its_range_and_has_a_source():
    assert all(each.low <= each.value <= each.high and each.source for each in (DEFAULTS | SHAPES).values())


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"eir": None}, "needs one of eir, prevalence"),
        ({"eir": None, "prevalence": 30}, "30% is 0.3"),
        ({"eir": None, "prevalence": 0.99}, "even an EIR of 1000"),
        ({"imports": 20}, "imported infections alone"),
        ({"nets": 70}, "share from 0 to 1"),
        ({"nets": [0, 0.8]}, r"a range is written \(low, high\)"),
        ({"nets": {"coverage": 0.5, "type": "PBX"}}, "did you mean 'PBO'"),
        ({"nets": {"coverage": 0.5, "day": "2025-01-01"}}, "give a start_date"),
        ({"smc": {"coverage": 0.5, "ages": 5}}, "youngest, oldest"),
        ({"smc": {"coverage": 0.5, "ages": (5, 1)}}, "youngest, oldest"),
        ({"rain": [1, 2]}, "give twelve"),
        ({"resistence": 0.3}, "did you mean 'resistance'"),
        ({"retention": 0}, "retention must be above 0"),
        ({"b_0": 3}, "b_0 must be a share"),
        ({"Phi_B": 0.95}, "cannot be above Phi_I"),
        ({"budget": -1}, "0 or more"),
        ({"horizon": 100}, "takes years"),
        ({"ages": []}, "ages must rise"),
        ({"like": "icdmm", "smc": 0.5}, "no SMC"),
    ],
)
def test_a_bad_setting_is_named(settings, words):
    with pytest.raises(InputError, match=words):
        small(**{"eir": 10} | settings)


def test_the_list_does_not_calibrate_a_season(monkeypatch):
    monkeypatch.delattr(sahel, "__getattr__")
    outline = load_outline("sahel")
    assert (list(map(str, outline.controls)), "g_1" in outline.parameters) == (["case_management"], False)


@pytest.mark.slow
def test_it_is_an_ordinary_problem(tmp_path):
    problem = small(eir=10, nets=(0, 0.8), case_management=(0.4, 0.7), budget=250_000, years=1)
    solution = ocp.solve(problem)
    assert solution.verified and solution.outcomes["cost"] == approx(250_000, rel=1e-5)
    for copy in (ocp.load_solution(solution.save(tmp_path / "plan.json")), pickle.loads(pickle.dumps(solution))):
        assert simulate(copy.problem, copy).objective == approx(solution.objective, rel=1e-6)
    study = ocp.cost_effectiveness(problem, effect="dalys", progress=False)
    assert np.diff(ocp.budget_curve(study, [180_000, 250_000], progress=False).to_frame()["effect"]) > 0
    draws = ocp.uncertainty(study, {"resistance": (0.3, 0.9)}, draws=8, question="fixed", progress=False)
    assert "0 failed" in str(draws)


@pytest.mark.slow
def test_r0_is_in_step_with_the_larval_capacity():
    """Mosquitoes are in proportion to the capacity, and the square of R0 to the mosquitoes."""
    low, high = ocp.scan(small(eir=10, net_use=0.3), {"K_0": [10, 40]}, progress=False).values
    assert high / low == approx(2, rel=1e-6)


@pytest.mark.slow
def test_a_fit_recovers_the_resistance():
    problem, days = small(eir=10, nets=0.6, years=2), np.arange(60.0, 700, 60)
    seen = simulate(problem.variant(resistance=0.85)).at(days)["prevalence"] * (1 + 0.002 * (-1) ** np.arange(11))
    data = pd.DataFrame({"t": days, "seen": seen})
    found = ocp.fit(problem, data, {"resistance": (0.2, 1)}, {"seen": "prevalence"}, "normal", progress=False)
    assert found.values["resistance"] == approx(0.85, abs=0.005)


@pytest.mark.slow
def test_the_sahelian_example_is_verified_after_a_short_search():
    solution = ocp.solve(ocp.load_problem("sahel"))
    usual = simulate(solution.problem, {"nets_coverage": 0.69, "nets_day": 0, "smc_day": 205})
    assert solution.verified and solution.search.starts <= 12
    assert solution.outcomes["cost"] < usual.outcomes["cost"] and solution.objective < 0.75 * usual.objective


def test_a_module_may_make_its_problem_on_demand(tmp_path):
    text = (
        "from ocp_malaria import falciparum\ndef __getattr__(name):\n    return falciparum(eir=5, nodes=1, name=name)\n"
    )
    (tmp_path / "late.py").write_text(text)
    assert ocp.load_problem(tmp_path / "late.py").name == "problem"
