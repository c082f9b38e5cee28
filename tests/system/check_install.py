"""Each way to install gives a working package away from the checkout: `make test-install`. It tests the last commit."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SCRIPTS = "Scripts" if sys.platform == "win32" else "bin"
REPORTS = {  # A command, and words that its report must hold.
    "solve": "Verified",
    "fit cases.csv --estimate a=0.1:1 --observe cases=infections --noise poisson": "interval",
    "cea --workers 2": "ICER",
    "analyze": "R0",
}


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    run("git", "clone", ROOT, "source", cwd=folder)
    run(sys.executable, "-m", "build", "--outdir", "dist", "source", cwd=folder)
    run(sys.executable, "-m", "venv", "venv", cwd=folder)
    return folder


@pytest.mark.parametrize("form", ["*.whl", "*.tar.gz", "git"])
def test_an_installed_copy_works(form, built, tmp_path):
    python, command = (built / "venv" / SCRIPTS / name for name in ("python", "ocp-malaria"))
    source = f"git+{ROOT.as_uri()}" if form == "git" else next((built / "dist").glob(form))
    run(python, "-m", "pip", "uninstall", "--yes", "ocp-malaria", cwd=tmp_path)
    run(python, "-m", "pip", "install", "--no-compile", source, cwd=tmp_path)

    home = Path(run(python, "-c", "import ocp_malaria; print(ocp_malaria.__file__)", cwd=tmp_path).strip()).parent
    assert built in home.parents and (home / "py.typed").is_file()
    assert not (home.parent / "problems").exists() and not (home.parent / "tests").exists()
    assert "montoya2020" in run(python, "-m", "ocp_malaria", "list", cwd=tmp_path)
    assert json.loads(run(command, "compare", "fatmawati2015", "--json", cwd=tmp_path))["agree"]
    run(python, "-c", "import ocp_malaria as m; [getattr(m, name) for name in m.__all__]", cwd=tmp_path)
    run(command, "new", "model.py", cwd=tmp_path)
    (tmp_path / "cases.csv").write_text("day,cases\n7,420\n14,560\n21,690\n28,800\n", encoding="utf-8")
    assert (home / "problems/data/simulated-cases.csv").is_file()
    for line, words in REPORTS.items():
        name, *arguments = line.split()
        run(command, name, "model.py", *arguments, "--out", name, cwd=tmp_path)
        assert words in (tmp_path / name / "report.html").read_text(encoding="utf-8")


def test_a_clone_sets_itself_up_and_runs(built):
    assert "casadi" in run(sys.executable, "tasks.py", "run", cwd=built / "source")
    assert "passed" in run(sys.executable, "tasks.py", "test", "tests/test_problem.py", cwd=built / "source")
