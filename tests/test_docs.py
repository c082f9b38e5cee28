"""Every example in the README and the manual runs.

A page's blocks run in order, in one namespace and one empty folder: each `python` block, and each `ocp-malaria` line of
an `sh` block. A `python` block that starts with `# name.py` is also saved under that name.
"""

import glob
import re
import shlex
from contextlib import nullcontext
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

import ocp_malaria
from ocp_malaria.cli import main

ROOT = Path(__file__).resolve().parent.parent
PAGES = {str(page.relative_to(ROOT)): page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
QUICK = {"README.md", "docs/own-model.md", "docs/cautions.md", "docs/python.md"}  # The other pages are slow tests.
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)


def run_command(line):
    words = shlex.split(line, comments=True)[1:]
    words, target = (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)
    arguments = [name for word in words for name in ("*" in word and sorted(glob.glob(word)) or [word])]
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, f"{line}\n{result.output}"
    if target:
        Path(target).write_text(result.stdout, encoding="utf-8")


@pytest.mark.filterwarnings("error::ocp_malaria.ModelWarning")
@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in PAGES]
)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = PAGES[name].read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        language, code = block.groups()
        assert language not in ("", "py", "bash", "shell", "console"), f"mark this block python, sh or text:\n{code}"
        if language == "python":
            if saved := re.match(r"# (\w+\.py)\n", code):
                Path(saved[1]).write_text(code, encoding="utf-8")
            lines_above = "\n" * text.count("\n", 0, block.start(2))  # So that a traceback names the page's line.
            with (
                pytest.warns(ocp_malaria.UnverifiedWarning) if "# with an UnverifiedWarning" in code else nullcontext()
            ):
                exec(compile(lines_above + code, str(PAGES[name]), "exec"), namespace)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                if re.match(r"\s*(\S*/)?ocp-malaria ", line):
                    run_command(line)


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def links(page):
    """Each link's file and heading."""
    found = re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", re.sub(r"`[^`]*`", "", prose(page)))
    return [((page.parent / target).resolve() if target else page, anchor) for target, anchor in found]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", PAGES)
def test_the_links_lead_somewhere(name):
    broken = [(file.name, at) for file, at in links(PAGES[name]) if not file.exists() or at and at not in anchors(file)]
    assert broken == []


def test_the_readme_links_every_page():
    assert set(ROOT.glob("docs/*.md")) - {file for file, _ in links(PAGES["README.md"])} == set()


def test_every_option_is_in_the_reference():
    page, context = PAGES["docs/command-line.md"].read_text(encoding="utf-8"), click.Context(main)
    commands = [main.get_command(context, name) for name in main.list_commands(context)]
    options = {flag for command in commands for each in command.params for flag in each.opts if flag.startswith("--")}
    assert options == set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", page)) - {"--help", "--version"}


def test_every_exported_name_is_in_the_reference():
    spans = re.findall(r"`[^`\n]+`", PAGES["docs/python.md"].read_text(encoding="utf-8"))
    assert set(ocp_malaria.__all__) - set(re.findall(r"\w+", " ".join(spans))) == set()
    assert all(getattr(ocp_malaria, name) is not None for name in ocp_malaria.__all__)


def test_the_citation_names_this_version():
    assert f"\nversion: {ocp_malaria.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
