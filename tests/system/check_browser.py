"""Reports in a real browser: `make test-browser`. Screenshots and printed pages are left in build/browser."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner
from playwright.sync_api import sync_playwright

from ocp_malaria import allocate
from ocp_malaria.cli import main

ROOT = Path(__file__).resolve().parents[2]
SHOTS = ROOT / "build" / "browser"
COMMANDS = {
    "solve": "solve romero2019 --plan monthly",
    "odd": "solve odd.py",
    "compare": "compare fatmawati2015",
    "analyze": "analyze romero2019 --scenario urban",
    "cea": "cea romero2019",
    "reproduce": "reproduce fatmawati2015",
}
SCREENS = {"phone": 360, "desktop": 1200}
PRINTED_WIDTH = 657  # Pixels between the margins of A4.
SMALLEST_MAP = 150  # Pixels of height, which is 4 cm.


@pytest.fixture(scope="module")
def browser():
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)


@pytest.mark.parametrize("name", COMMANDS)
def test_the_report_reads_on_a_phone_a_desktop_and_paper(name, browser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "tests")
    Path("odd.py").write_text("import awkward\nproblem = awkward.oddly_named()\n")
    result = CliRunner().invoke(main, [*COMMANDS[name].split(), "--out", "out"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    report = Path(shutil.move("out/report.html", tmp_path / "alone.html"))

    page, events = browser.new_page(offline=True), []
    page.on("request", lambda request: request.url.startswith("data:") or events.append(request.url))
    page.on("console", lambda message: events.append(message.text))
    page.goto(report.as_uri())
    assert events == [report.as_uri()]
    assert page.locator("script").count() == 0
    assert page.evaluate("document.images.length > 0 && [...document.images].every(image => image.naturalWidth > 0)")
    if name != "reproduce":
        assert (
            page.locator("mfrac").first.bounding_box()["height"]
            > 1.5 * page.locator("mi").first.bounding_box()["height"]
        )
    for screen, width in SCREENS.items():
        page.set_viewport_size({"width": width, "height": 740})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator(".lead").bounding_box()["y"] < 740 / 2
        page.screenshot(path=SHOTS / f"{name}-{screen}.png", full_page=True)
    page.emulate_media(media="print")
    page.set_viewport_size({"width": PRINTED_WIDTH, "height": 740})
    page.pdf(path=SHOTS / f"{name}.pdf", format="A4")
    assert page.evaluate("document.documentElement.scrollWidth") <= PRINTED_WIDTH


@pytest.mark.parametrize("book", ["plain", "crowded", "crowded-unmapped", "crowded-774"])
def test_the_brief_prints_to_two_pages_and_loses_nothing(book, browser, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tests")
    from countries import make_book, make_crowded_book

    crowd = (774 if "774" in book else 12, "unmapped" not in book)
    sheets = make_book(tmp_path, funds=1, rules=0) if book == "plain" else make_crowded_book(tmp_path, *crowd)
    result = allocate(sheets, workers=1, cache=False, time_limit=1)
    if book != "plain":  # Both warnings take room too.
        result = replace(result, bound=0.9 * result.objective, replay_error=0.1)
    SHOTS.mkdir(parents=True, exist_ok=True)
    for language in ("en", "fr"):
        brief = replace(result, settings=replace(result.settings, language=language)).write(tmp_path / language)
        page, events = browser.new_page(offline=True), []
        page.on("request", lambda request, seen=events: request.url.startswith("data:") or seen.append(request.url))
        for file in (brief.with_name("annex.html"), brief):
            page.goto(file.as_uri())
            assert events.pop() == file.as_uri() and not events and page.locator("script").count() == 0
            for width in SCREENS.values():
                page.set_viewport_size({"width": width, "height": 740})
                assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.emulate_media(media="print")
        for paper in ("A4", "Letter"):
            printed = page.pdf(path=SHOTS / f"brief-{book}-{language}-{paper}.pdf", format=paper)
            assert len(re.findall(rb"/Type\s*/Page\b", printed)) == 2
        for sheet in page.locator(".page").all():
            assert sheet.evaluate("each => each.scrollHeight <= each.clientHeight")
            assert sheet.locator("img").evaluate("each => each.naturalWidth && each.clientHeight") > SMALLEST_MAP
        assert page.evaluate("[...document.querySelectorAll('.number')].every(c => c.scrollWidth <= c.clientWidth)")
