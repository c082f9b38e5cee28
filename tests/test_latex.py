"""The exported LaTeX compiles and fits in a plain article of one column or two."""

import re
from pathlib import Path

import pandas as pd
import pytest
from awkward import MARKUP, long_winded, oddly_named
from click.testing import CliRunner
from typesetting import article, faults

from ocp_malaria import load_problem, pontryagin
from ocp_malaria.cli import main
from ocp_malaria.model.loading import builtin_names
from ocp_malaria.reporting.document import Document, Section, Table
from ocp_malaria.reporting.folder import write_folder
from ocp_malaria.reporting.latex import latex_document, latex_files
from ocp_malaria.reporting.model import problem_document

MANUAL = Path(__file__).resolve().parent.parent / "docs" / "paper.md"
BUILT_IN = builtin_names()
MARKS = dict.fromkeys(["districts", "long", "sahel"], pytest.mark.slow)


def exported(document):
    return latex_files(document, document.sections, None)


def assert_fits(folder, layouts=("onecolumn", "twocolumn")):
    """Every part in the folder, included as it is."""
    parts = [each for each in sorted(folder.glob("*/**/*.tex")) if each.name != "report.tex"]
    body = "\n".join(rf"\input{{{each.relative_to(folder).as_posix()}}}" for each in parts)
    assert parts
    for layout in layouts:
        assert faults(folder, article(body, layout)) == [], layout


@pytest.mark.parametrize("name", [pytest.param(name, marks=MARKS.get(name, ())) for name in [*BUILT_IN, "odd", "long"]])
def test_a_model_and_its_conditions_fit(name, tmp_path):
    problem = {"odd": oddly_named, "long": long_winded}.get(name, lambda: load_problem(name))()
    conditions = pontryagin(problem)
    document = problem_document(problem, conditions)
    write_folder(tmp_path / "out", exported(document))
    assert_fits(tmp_path)
    if name in ("odd", "romero2019"):
        assert faults(tmp_path, latex_document(document)) == []
        assert faults(tmp_path, article(conditions.latex, "12pt,twocolumn", "amsmath")) == []


def test_equations_are_labelled_and_tables_use_their_symbols():
    problem = load_problem("romero2019")
    files = exported(problem_document(problem, pontryagin(problem)))
    labels = re.findall(r"\\label\{(.*?)\}", "".join(text for name, text in files.items() if name != "report.tex"))
    assert len(labels) == len(set(labels))
    assert {f"eq:romero2019:model:{x}" for x in problem.states} | {"eq:romero2019:optimal:u1"} <= set(labels)
    parameters = files["model/parameters.tex"]
    assert r"$\lambda_{h}$" in parameters and r"$1{\times}10^{-5}$" in parameters and r"\_" not in parameters


def test_the_model_states_each_range():
    problem = load_problem("districts")
    text = exported(problem_document(problem, pontryagin(problem)))["equations/model.tex"]
    assert r"$\mathit{share}_{hills}$ are between 0 and 0.8; $\mathit{day}$ is between 14 and 304." in text


def test_tables_of_any_shape_fit_and_lose_nothing(tmp_path):
    frames = {
        "long": pd.DataFrame({"row": range(7000, 7600), "value": -1.5e-7}),
        "wide": pd.DataFrame({f"a_long_heading_{k}": [1234567.0 + k, -1e-9] for k in range(30)}),
        "wordy": pd.DataFrame({"name": ["W" * 150, "«Đąb» [x]", MARKUP], "why": "many short words " * 30, "n": 1}),
        "empty": pd.DataFrame({"name": []}),
    }
    files = exported(Document("Tables", [], [Section("All", [Table(k, MARKUP, each) for k, each in frames.items()])]))
    assert all(f"{row:,}" in files["long.tex"] for row in frames["long"]["row"])
    assert all(f"{value:,.0f}" in files["wide.tex"] for value in frames["wide"].iloc[0])
    write_folder(tmp_path / "out", files)
    assert_fits(tmp_path, ("onecolumn", "twocolumn", "12pt,onecolumn"))


def test_a_list_of_symbols_and_words_in_a_cell_wraps(tmp_path):
    problem = load_problem("districts")
    frame = pd.DataFrame({"name": ["all"], "controls": ",".join([*map(str, problem.controls), "Mass treatment"])})
    write_folder(tmp_path / "out", exported(Document("", [], [Section("", [Table("t", "", frame)])], problem=problem)))
    assert_fits(tmp_path)


def test_the_judge_sees_an_overfull_box(tmp_path):
    assert "Overfull" in faults(tmp_path, article(r"\noindent\mbox{" + "wide " * 40 + "}"))[0]


@pytest.mark.slow
def test_the_manuals_article_fits_in_one_column_and_in_two(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL))
    for line in blocks["sh"].splitlines():
        assert CliRunner().invoke(main, line.split()[1:], catch_exceptions=False).exit_code == 0
    for source in (blocks["latex"], blocks["latex"].replace("twocolumn", "")):
        assert faults(tmp_path, source) == []
        labels = re.findall(r"\\newlabel\{(.*?)\}", (tmp_path / "paper.aux").read_text())
        assert set(re.findall(r"ref\{(.*?)\}", source)) <= set(labels)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "name"),
    [
        (command, name)
        for command in ("solve", "analyze", "cea")
        for name in BUILT_IN
        if command == "solve" or name not in ("falciparum", "sahel")  # A campaign has no R0, and `cea` needs --effect.
    ],
)
def test_every_export_of_a_built_in_problem_fits(command, name, tmp_path):
    result = CliRunner().invoke(main, [command, name, "--out", str(tmp_path / "out")], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    assert_fits(tmp_path)
    assert faults(tmp_path / "out", (tmp_path / "out" / "report.tex").read_text(encoding="utf-8")) == []
