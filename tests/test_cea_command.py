import csv
import json

import pytest
from click.testing import CliRunner
from economic_models import MODULE, I, linear

from ocp_malaria import UnverifiedWarning, cost_effectiveness, final, frontier
from ocp_malaria.cli import main
from ocp_malaria.reporting.economic_report import study_document
from ocp_malaria.reporting.figures.style import rendered


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(MODULE)
    (tmp_path / "ranges.csv").write_text("name,low,high\na,0.5,1.5\n")
    (tmp_path / "table.csv").write_text("strategy,cost,effect\n-none,0,0\n=1+1,10,2\n<b>$\\bad{$[/x],12,1\n@all,40,3\n")
    return tmp_path


def cea(line):
    return CliRunner().invoke(main, ["cea", *line.split()], catch_exceptions=False)


def test_a_table_with_awkward_names(folder):
    result = cea("table.csv --willingness-to-pay 6 --json --out out")
    data = json.loads(result.stdout)
    assert result.exit_code == 0 and data["choice"] == "=1+1"
    assert {
        "name": "=1+1",
        "cost": 10,
        "effect": 2,
        "acer": 5,
        "iar": None,
        "icer": 5,
        "status": "frontier",
    }.items() <= data["strategies"][1].items()
    with open(folder / "out/strategies.csv") as file:
        assert [row["name"][:2] for row in csv.DictReader(file)] == ["'-", "'=", "<b", "'@"]
    assert frontier("out/strategies.csv").table.equals(frontier("table.csv").table)
    assert "<b>$" not in (folder / "out/report.html").read_text("utf-8")
    assert 'choose "=1+1"' in cea("table.csv --wtp 6").stdout


def test_a_whole_study(folder):
    result = cea("mine.py --wtp 1 --uncertainty ranges.csv --draws 4 --budget 0.6 --workers 1 --json --out out")
    data = json.loads(result.stdout)
    assert result.exit_code == 0 and data["verified"] and data["choice"] == "=nets"
    assert data["strategies"][1]["icer"] == pytest.approx(0.5, rel=1e-4)
    assert data["budget_curve"][0]["effect"] == pytest.approx(3.6**0.5 / 3, rel=1e-4)
    assert (data["uncertainty"]["draws"], data["uncertainty"]["failed"]) == (4, 0)
    written = {path.name for path in (folder / "out").iterdir()}
    assert {"plane.png", "acceptability.svg", "tornado.pdf", "draws.csv", "prcc.csv"} <= written
    assert "unfinished-draws.jsonl" not in written
    assert "not money" in (folder / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize("paper", ["fatmawati2015", "montoya2020", "okosun2011", "athithan2015"])
def test_each_paper_has_a_verified_study(paper):
    result = cea(f"{paper} --workers 1 --json")
    rows = {row["name"]: row for row in json.loads(result.stdout)["strategies"]}
    assert result.exit_code == 0
    assert rows["none"]["effect"] == 0 and rows["all"]["effect"] > 0 and rows["all"]["iar"] > 0


def test_trouble_shows_in_the_rows_and_the_exit_status(folder):
    (folder / "target.py").write_text(MODULE.replace("horizon=1,", "horizon=1, constraints=[final(I) <= 9],"))
    result = cea("target.py --json")
    assert result.exit_code == 1
    assert [(row["status"], row["verified"]) for row in json.loads(result.stdout)["strategies"]] == [
        ("frontier", True),
        ("infeasible", False),
    ]
    (folder / "ranges.csv").write_text("name,low,high\nk,-2,6\n")
    result = cea("mine.py --effect deaths --uncertainty ranges.csv --draws 4 --question fixed --workers 1")
    assert result.exit_code == 1 and "1 failed" in " ".join(result.stdout.split())


def test_strategies_are_ranked_under_a_plan():
    """The best constant control is 1/2, which costs 1/8 and averts 1/4."""
    row = json.loads(cea("mine.py --plan 1 --json").stdout)["strategies"][1]
    assert (row["cost"], row["effect"]) == pytest.approx((1 / 8, 1 / 4), rel=1e-4)


def test_strategies_that_are_infeasible_for_one_reason_share_a_sentence():
    with pytest.warns(UnverifiedWarning):
        study = cost_effectiveness(linear(constraints=[final(I) <= 9]), workers=1)
    document = study_document("linear", study)
    [sentence] = [each for each in document.lead if "infeasible" in each]
    assert '"none" and "useless"' in sentence
    assert (document.verdict, document.ok) == ("Verified where feasible", False)


def test_a_small_icer_keeps_its_figures_at_a_prompt():
    study = frontier({"name": ["none", "nets"], "cost": [0, 1.234], "effect": [0, 1e6]})
    assert "1.234e-06" in repr(study) and "1.234e-06" in study._repr_html_()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("table.csv --all-combinations", "needs a problem"),
        ("table.csv --set a=1", "needs a problem"),
        ("missing.csv", "no file"),
        ("romero", "did you mean 'romero2019'"),
        ("mine.py --draws 5", "needs --uncertainty"),
        ("mine.py --uncertainty ranges.csv --draws 1000000000", "limit is 100,000"),
        ("mine.py --discount 0,03", "ambiguous"),
        ("mine.py --wtp nan", "finite"),
        ("mine.py --budget -1", "negative"),
        ("mine.py --time-limit -1", "limit"),
        ("mine.py --workers many", "workers must be"),
    ],
)
def test_bad_input(line, message):
    result = cea(line)
    assert result.exit_code == 2 and message in result.stderr


def test_the_plane_draws_the_frontier_and_names_its_points():
    figure = frontier("table.csv").plot()
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[0, 0], [2, 10], [3, 40]]
    assert len(figure.axes[0].texts) == 4
    assert rendered(frontier({"name": ["only"], "cost": [0], "effect": [0]}).plot(), "png", 30).startswith(b"\x89PNG")
