"""Verdicts, their pages, and the committed results."""

import csv
import functools
import json
import re
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from ocp_malaria.cli import main
from ocp_malaria.reporting import reproduction
from ocp_malaria.reporting.claims import Cause, number, statement
from ocp_malaria.reporting.document import Table
from ocp_malaria.reporting.markdown import markdown

RESULTS = Path(__file__).parent.parent / "results"
PAPERS = ["athithan2015", "falciparum", "fatmawati2015", "montoya2020", "okosun2011", "romero2019"]
review = functools.cache(reproduction.review)


@pytest.mark.parametrize(
    ("published", "computed", "tolerance", "verdict"),
    [
        ("0.56", 0.5686, {}, "reproduced"),
        ("0.56", 0.571, {}, "differs"),
        ("0.560", 0.5686, {}, "differs"),
        ("93, 0.5", [92.6, 0.45], {}, "reproduced"),
        ("93, 0.5", [92.6, 0.7], {}, "differs"),
        ("93, 93", 93, {}, "differs"),
        ("1", float("nan"), {}, "differs"),
        ("20", 24, {"within": 5}, "reproduced"),
        ("-200", -203, {"share": 0.01}, "differs"),
        (2e-9, 3e-9, {}, "differs"),
        (2.0, 2.000001, {}, "reproduced"),
        ("20", 3, {"omitted": "its weights"}, "undetermined"),
        ("20", 20, {"omitted": "its weights"}, "reproduced"),
    ],
)
def test_verdict(published, computed, tolerance, verdict):
    assert number("Table 1", "x", published, computed, **tolerance).verdict == verdict


def test_a_cause_is_given_only_when_shown_and_needed():
    causes = [
        statement("Table 1", "x", holds, cause=Cause("a misprint", shown)).likely_cause
        for holds, shown in ((False, True), (False, False), (True, True))
    ]
    assert causes == ["a misprint", "", ""]


def test_text_stays_text_in_markdown():
    table = markdown(Table("t", "c", pd.DataFrame({"a|b": ["<b>*I_h* _x_ $1$\nnext"]})))
    assert table.splitlines()[2:] == [r"| a\|b |", "| --- |", r"| \<b\>\*I_h\* \_x\_ \$1\$ next |"]


@pytest.mark.parametrize(
    "paper", [pytest.param(each, marks=[pytest.mark.slow] * (each == "falciparum")) for each in PAPERS]
)
def test_committed_verdicts_match_the_code(paper):
    with (RESULTS / "verdicts.csv").open(encoding="utf-8") as file:
        committed = [
            (row["place"], row["claim"], row["verdict"]) for row in csv.DictReader(file) if row["paper"] == paper
        ]
    claims = review(paper).claims
    assert [(claim.place, claim.claim, claim.verdict) for claim in claims] == committed, "run `make results`"
    page = (RESULTS / f"{paper}.md").read_text(encoding="utf-8")
    assert re.findall(r"\| (reproduced|differs|undetermined)\b", page) == [claim.verdict for claim in claims]
    assert [claim.claim for claim in claims if claim.cause and not claim.agrees and not claim.cause.shown] == []


def test_committed_results_are_whole_and_small():
    assert reproduction.paper_names() == PAPERS
    pages = "".join(page.read_text(encoding="utf-8") for page in RESULTS.glob("*.md"))
    files = [file for file in RESULTS.rglob("*") if file.is_file()]
    assert {RESULTS / link for link in re.findall(r"\]\((.+?)\)", pages)} == set(files) - {RESULTS / "README.md"}
    assert sum(file.stat().st_size for file in files) < 5e6


def test_the_command_writes_json_pages_and_a_report(tmp_path, monkeypatch):
    monkeypatch.setattr(reproduction, "review", review)
    result = CliRunner().invoke(main, ["reproduce", "okosun2011", "okosun2011", "--json", "--out", str(tmp_path)])
    assert result.exit_code == 0, result.output
    data = json.loads(result.stdout)
    assert all({"paper", "claim", "published", "computed", "verdict"} <= set(claim) for claim in data["claims"])
    assert sum(data["counts"].values()) == len(data["claims"]) == len(review("okosun2011").claims)
    assert "Likely cause" in (tmp_path / "report.html").read_text(encoding="utf-8")
    links = re.findall(r"\]\((.+?)\)", (tmp_path / "okosun2011.md").read_text(encoding="utf-8"))
    assert links and all((tmp_path / link).is_file() for link in links)


def test_an_unknown_paper_is_refused():
    result = CliRunner().invoke(main, ["reproduce", "romero2018"])
    assert result.exit_code == 2
    assert "did you mean 'romero2019'" in result.stderr
