"""What an analyst gets from an allocation. tests/system/check_browser.py counts the brief's printed pages."""

import ast
import html
import io
import json
import re
import string
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from countries import ODD, make_book
from matplotlib.colors import to_rgb
from PIL import Image

import ocp_malaria
from ocp_malaria import InputError, allocate
from ocp_malaria.allocation.book import read_book
from ocp_malaria.allocation.default_menu import default_options
from ocp_malaria.allocation.example import invent_country
from ocp_malaria.cli import main
from ocp_malaria.reporting import programme
from ocp_malaria.reporting.allocation.brief import render_brief
from ocp_malaria.reporting.allocation.example import build_example
from ocp_malaria.reporting.allocation.sheets import build_workbook
from ocp_malaria.reporting.figures.maps import trace_outline
from ocp_malaria.reporting.figures.style import rendered
from ocp_malaria.reporting.french import FRENCH
from ocp_malaria.reporting.language import Language

MODEL = """
import sympy as sp
from ocp_malaria import Problem
x, bed, population = sp.symbols("x bed population")
new = 0.01 * (1 - bed) * x * (1 - x)
problem = Problem(states={x: 0.2}, controls={bed: (0, 1)}, parameters={population: 1e5}, dynamics={x: new - x / 200},
                  outcomes={"cases": population * new}, running_cost=population * new, horizon=365)
"""


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def save(sheets, folder):
    folder.mkdir(exist_ok=True)
    for name, frame in sheets.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    return folder


def read_words(page):
    return " ".join(html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL)).split())


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("OCP_MALARIA_CACHE", str(tmp_path / "cache"))


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    return save(make_book(folder), folder)


@pytest.fixture(scope="module")
def result(book):
    return allocate(book, workers=1, cache=False)


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    return result.write(tmp_path_factory.mktemp("plan")).parent


def test_the_workbook_adds_up_in_every_direction(result, folder):
    sheets, total = pd.read_excel(folder / "plan.xlsx", sheet_name=None), pytest.approx(result.cost, rel=1e-9)
    years, costs = ["2027", "2028", "2029"], sheets["Costs"][:-1]
    dated, by_year = [f"Cost, {each}" for each in years], costs.groupby("Year")["Cost"].sum()
    assert costs["Cost"].to_numpy() == pytest.approx(costs["Quantity"] * costs["Price"])
    assert costs["Cost"].sum() == total and sheets["Costs"]["Cost"].iloc[-1] == total
    layouts = dict.fromkeys(("Districts", "Commodities"), [*dated, "Cost"])
    for name, columns in (layouts | dict.fromkeys(("Budget", "Payments"), [*years, "Total"])).items():
        table = sheets[name][columns].to_numpy()
        assert table[:, :-1].sum(axis=1) == pytest.approx(table[:, -1])
        assert table[:-1].sum(axis=0) == pytest.approx(table[-1])
        assert table[-1, :-1] == pytest.approx(by_year) and table[-1, -1] == total
    bought, districts = sheets["Commodities"][:-1], sheets["Districts"][:-1].set_index("Code")
    assert bought["Cost"].to_numpy() == pytest.approx(bought["Quantity"] * bought["Price"])
    # The book prices nets at 1 and spraying at 1.25 a person a year.
    each = 3 * ((districts["nets"] == "some") + 1.25 * (districts["spray"] == "some"))
    assert len(districts) == 12 and districts["Cost"].to_numpy() == pytest.approx(each * districts["Population"])
    assert sheets["Changes"]["Added cost"].iloc[-1] == total  # Today costs nothing in this book.
    assert (sheets["Budget"]["Unspent"] > -1e-8 * result.cost).all()
    assert sheets["Fund next"].filter(like="Cost for each").iloc[:, 0].is_monotonic_increasing


def test_names_stay_text(result, folder):
    cells = [cell for sheet in openpyxl.load_workbook(folder / "plan.xlsx") for row in sheet.rows for cell in row]
    assert {*ODD, "=Fund 0"} <= {cell.value for cell in cells} and "f" not in {cell.data_type for cell in cells}
    for name in ("brief.html", "annex.html"):
        page = (folder / name).read_text(encoding="utf-8")
        assert "Invented <b>data</b>." in read_words(page) and not re.search("<b>|<script", page)
    by_district = replace(result, shapes=(), districts=result.districts.assign(region=""))
    assert r"$\frac{$ &amp; co" in rendered(by_district.plot("burden"), "svg").decode().replace(r"\$", "$")


def test_the_brief_gives_the_results_figures(result, folder):
    text, english = read_words((folder / "brief.html").read_text(encoding="utf-8")), Language("en")
    averted = result.comparator["deaths"].sum() - result.districts["deaths"].sum()
    assert f"lowers deaths by {english.number(averted)}," in text
    assert f"The plan costs {result.cost / 1e6:.3g} million USD" in text
    less = result.budgets[0].districts["deaths"].sum() - result.districts["deaths"].sum()
    assert re.search(rf"With 20% less \(.*?\) Deaths rise by {english.number(less)};", text)
    assert f"where prevalence is above 0.30 {english.number(result.rules['deaths'][0], 2)} " in text
    assert "for this menu and this model only" in text and "Travel between districts is left out" in text
    assert not re.search(r"\bnan\b|Not verified", text)


def test_a_plan_that_is_not_verified_says_why_and_fails(result, book, monkeypatch):
    doubtful = replace(result, bound=0.95 * result.objective, replay_error=0.02)
    monkeypatch.setattr("ocp_malaria.allocation.planning.allocate", lambda *_, **__: doubtful)
    done = run("allocate", book)
    assert done.exit_code == 1
    for text in (" ".join(done.stdout.split()), read_words(render_brief(doubtful))):
        assert "Not verified" in text and "up to 5% better" in text and "differs by 2%" in text


def test_json_is_the_results_own(result, book, folder):
    done = run("allocate", book, "--json", "--workers", 1, "--no-cache")
    assert done.exit_code == 0
    assert json.loads(done.stdout) == result.to_dict() == json.loads((folder / "result.json").read_text())


def test_a_users_model_with_cases_alone_gets_a_brief_in_french(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    options = [("nets", "no", 0, "", 0), ("nets", "yes", 1.5, "person-year", 0.5)]
    sheets = {
        "settings": pd.DataFrame({"name": ["budget", "minimise"], "value": [2e6, "cases"]}),
        "districts": pd.DataFrame({"district": ["A", "B"], "population": [1_000_000, 900_000]}),
        "options": pd.DataFrame(options, columns=["intervention", "option", "price", "per", "bed"]),
    }
    flags = ["--model", tmp_path / "model.py", "--language", "fr", "--workers", 1, "--budgets", "50%"]
    done = run("allocate", save(sheets, tmp_path / "book"), *flags, "--out", tmp_path / "out")
    assert done.exit_code == 0 and "Vérifié" in done.stdout
    text = read_words((tmp_path / "out" / "brief.html").read_text(encoding="utf-8"))
    assert "Le plan coûte 1,5 million d’USD sur 2 millions d’USD" in text and "Avec 50 % de moins" in text
    assert "son coût est inconnu" in text and "il n’y a pas d’intervalles" in text
    assert not re.search(r"\b(nan|décès|the)\b", text, re.IGNORECASE)


def test_a_plan_that_buys_nothing_has_a_workbook(tmp_path):
    sheets = make_book(tmp_path, 4, funds=1, rules=0, mapped=False)
    empty = allocate(sheets | {"funds": sheets["funds"].assign(amount=0)}, workers=1, cache=False, budgets=())
    assert list(pd.read_excel(io.BytesIO(build_workbook(empty)))["Cost"]) == [0] * 5


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--budgets 80,120", "did you mean 80%"), ("--budgets much", "--budgets"), ("--out .", "would replace the book")],
)
def test_bad_options_are_refused_before_the_work(flags, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plan.xlsx").write_text("mine")
    done = run("allocate", "plan.xlsx", *flags.split())
    assert done.exit_code == 2 and cause in done.stderr and Path("plan.xlsx").read_text() == "mine"


@pytest.mark.parametrize(
    ("value", "english", "french"),
    [
        (12345, "12,300", "12\u202f300"),
        (-0.256, "−0.256", "−0,256"),
        (999_999, "1 million", "1 million"),
        (2.5e6, "2.5 million", "2,5 millions"),
        (1.234e9, "1.23 billion", "1,23 milliard"),
        (100.0, "100", "100"),
    ],
)
def test_numbers_are_written_as_each_language_writes_them(value, english, french):
    assert (Language("en").number(value), Language("fr").number(value)) == (english, french)


def test_every_sentence_and_default_option_has_its_french(result):
    root, said = Path(ocp_malaria.__file__).parent / "reporting", set()
    for path in root.rglob("*.py"):
        if "say(" in (source := path.read_text(encoding="utf-8")):
            for node in ast.walk(ast.parse(source)):
                if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == "say":
                    said |= {each.value for each in node.args if isinstance(each, ast.Constant)}
                if isinstance(node, ast.Constant) and re.fullmatch(r"[A-Z{].*\{\w+\}.*\.", str(node.value)):
                    said.add(node.value)
    said |= set(re.findall(r'say\("(.*?)"\)', (root / "templates" / "brief.html").read_text(encoding="utf-8")))
    for name in ("INTERVENTIONS", "OPTIONS", "HEALTH", "UNITS", "DEFAULT_RULES", "RULES", "RELATIONS", "COLUMNS"):
        said |= set(getattr(programme, name).values())
    assert len(said) > 100 and said - FRENCH.keys() == set()
    for pair in FRENCH.items():
        english, french = ({each[1] for each in string.Formatter().parse(text)} - {None} for text in pair)
        assert english == french, pair
    menu = default_options(3)
    words = programme.Programme("fr", replace(result, menu=menu))
    names = [words.name_option(*each) for each in zip(menu["intervention"], menu["option"])]
    assert "Moustiquaires PBO en 2028" in names and not any(":" in each for each in names)


def test_a_hole_is_empty_and_each_part_is_filled_however_the_rings_run(result):
    def square(x, size):
        return [[x - size, -size], [x + size, -size], [x + size, size], [x - size, size], [x - size, -size]]

    parts = {"type": "MultiPolygon", "coordinates": [[square(0, 3), square(0, 1)], [square(6, 1)[::-1]]]}
    shapes = (parts, {"type": "Point", "coordinates": [0, 0]}, {"type": "Polygon"}, *[None] * 9)
    deaths = result.comparator.assign(deaths=result.comparator["population"] * np.arange(12, 0, -1))
    figure = replace(result, shapes=shapes, comparator=deaths).plot("burden")
    image = np.array(Image.open(io.BytesIO(rendered(figure, "png", int(figure.dpi)))).convert("L"))
    places = figure.axes[0].transData.transform([(0, 0), (2, 0), (4, 0), (6, 0)]).astype(int)
    assert [image[-y, x] < 128 for x, y in places] == [False, True, False, True]
    greys = [np.dot(to_rgb(e.get_facecolor()), (0.3, 0.59, 0.11)) for e in figure.axes[0].get_legend().get_patches()]
    assert len(greys) == 5 and np.diff(greys).max() < -0.1
    with pytest.raises(InputError, match="burden"):
        result.plot("burdn")


def test_the_example_is_a_book_with_its_boundaries_and_its_help(tmp_path):
    assert run("new", tmp_path / "country.xlsx").exit_code == 0
    book, sheets = read_book(tmp_path / "country.xlsx"), openpyxl.load_workbook(tmp_path / "country.xlsx")
    assert len(book.districts) == 36 and all(book.shapes) and not book.notes and "invented" in book.settings.note
    assert 8 <= sum(book.pages["funds"].numbers("amount")) / book.districts["population"].sum() <= 12
    assert "options" not in book.pages and all(cell.comment for name in book.pages for cell in sheets[name][1])
    assert "forbid" in sheets["rules"].data_validations.dataValidation[0].formula1
    rain, north = book.districts.filter(like="rain_"), [each["coordinates"][0][0][1] for each in book.shapes]
    assert (
        rain.sum(axis=1).corr(pd.Series(north))
        < -0.8
        < 0.8
        < (rain.max(axis=1) / rain.sum(axis=1)).corr(pd.Series(north))
    )


@pytest.mark.slow
def test_a_small_example_gets_a_brief_in_the_programmes_french(tmp_path):
    for path, content in build_example(tmp_path / "pays.xlsx", districts=4).items():
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    done = run("allocate", tmp_path / "pays.xlsx", "--language", "fr", "--workers", 1, "--out", tmp_path)
    assert done.exit_code == 0, done.output
    text = read_words((tmp_path / "brief.html").read_text(encoding="utf-8"))
    assert "This country is invented" in text and "Moustiquaires standard, là où la résistance dépasse 0,6" in text
    assert "intervalle à 95 %" in text and not re.search(r"[<>=_]|\b(nets|smc|yes|year|pyrrole)\b", text)


@pytest.mark.parametrize("taken", ["country.xlsx", "country.geojson"])
def test_the_example_overwrites_nothing_and_leaves_no_half(taken, tmp_path):
    (tmp_path / taken).write_text("mine")
    done = run("new", tmp_path / "country.xlsx")
    assert done.exit_code == 2 and f"{taken} exists" in done.stderr
    assert {each.name: each.read_text() for each in tmp_path.iterdir()} == {taken: "mine"}


@pytest.mark.parametrize("count", [1, 100])
def test_an_invented_countrys_districts_tile_it(count):
    sheets, shapes = invent_country(count, seed=3)
    assert sheets["districts"]["district"].nunique() == count and shapes == invent_country(count, seed=3)[1]
    points = np.random.default_rng(0).uniform((-40, 8), (-36, 12), (200, 2))
    inside = sum(trace_outline(each["geometry"]).contains_points(points) for each in shapes["features"])
    assert (inside == 1).all()
