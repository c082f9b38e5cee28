"""Faults of Windows and of old consoles, imitated."""

import errno
import io
import os
import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from click.testing import CliRunner

from ocp_malaria import InputError, load_problem
from ocp_malaria.cli import main

MODULE = """import sympy as sp
from ocp_malaria import Problem
x, u = sp.symbols("x u")
problem = Problem(name="mô hình", states={x: 1}, controls={u: (-1, 1)}, dynamics={x: u}, running_cost=x**2 + u**2,
                  horizon=1, labels={u: "Màn ngủ"})
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(MODULE, encoding="utf-8")
    return tmp_path


def run(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def failing_at(name, error, monkeypatch):
    replace = Path.replace

    def refusing(source, target):
        if Path(target).name == name:
            raise error
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)


@pytest.mark.parametrize("locked", ["bounds.csv", "report.html"])
def test_a_file_open_in_excel_is_named_and_nothing_changes(locked, folder, monkeypatch):
    run("show model.py --out out")
    (folder / "out/result.json").unlink()
    before = contents(folder)
    failing_at(locked, PermissionError(errno.EACCES, "Access is denied"), monkeypatch)
    result = run("show model.py --set x=2 --out out")
    assert result.exit_code == 2 and locked in result.stderr and "close it" in result.stderr
    assert contents(folder) == before


def test_ctrl_c_among_the_renames_leaves_no_folder(folder, monkeypatch):
    failing_at("report.html", KeyboardInterrupt(), monkeypatch)
    assert run("show model.py --out deep/out").exit_code == 130
    assert os.listdir(folder) == ["model.py"]


def test_files_take_the_permissions_of_their_own_folder(folder, monkeypatch):
    """As on Windows, a file that is made in a private folder stays private wherever it is moved."""
    replace = Path.replace

    def inheriting(source, target):
        if source.parent in private:
            source.chmod(0o600)
        return replace(source, target)

    private, mkdtemp = [], tempfile.mkdtemp
    monkeypatch.setattr(tempfile, "mkdtemp", lambda *a: private.append(Path(mkdtemp(*a))) or str(private[-1]))
    monkeypatch.setattr(Path, "replace", inheriting)
    run(f"show model.py --out {folder / 'out'}")
    assert {path.stat().st_mode for path in folder.rglob("*.*")} == {(folder / "model.py").stat().st_mode}


class Failing(io.RawIOBase):
    def __init__(self, code):
        self.code = code

    def writable(self):
        return True

    def write(self, data):
        if code := len(data) and self.code:
            self.code = 0  # So that it can be closed.
            raise OSError(code, os.strerror(code))
        return len(data)


@pytest.mark.parametrize("options", ["", "--json", "--latex"])
def test_a_closed_pipe_ends_quietly_with_the_files_written(options, folder, monkeypatch):
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, io.TextIOWrapper(Failing(errno.EINVAL), encoding="utf-8"))
    with pytest.raises(SystemExit, match="^0$"):
        main(f"show model.py --out out {options}".split())
    assert (folder / "out/report.html").is_file()


def test_a_full_disk_is_not_taken_for_a_closed_pipe(capsys, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(Failing(errno.ENOSPC), encoding="utf-8"))
    with pytest.raises(SystemExit, match="^2$"):
        main(["show", "model.py", "--json"])
    assert "cannot write the output" in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_printing_works_on_a_console_that_lacks_a_letter(encoding, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), encoding=encoding, write_through=True)
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, console)
    name = os.fsdecode("ngủ.py".encode())
    lines = [["new", name], ["new", name], ["show", "model.py"]]
    assert [main(line, standalone_mode=False) for line in lines] == [None, 2, None]
    assert b"n ng\\u1ee7" in console.buffer.getvalue()
    main(["show", "model.py", "--latex"], standalone_mode=False)
    assert "mô hình".encode() in console.buffer.getvalue()


def test_every_file_has_a_stated_encoding(folder):
    strict = ["-X", "warn_default_encoding", "-W", "always::EncodingWarning"]
    script = """if True:
        import warnings, ocp_malaria
        from ocp_malaria.cli import main
        warnings.filterwarnings("ignore", category=EncodingWarning)
        warnings.filterwarnings("error", category=EncodingWarning, module="ocp_malaria")
        for line in ("new other.py", "solve model.py --out out", "compare out/solution.json out/solution.json"):
            assert not main(line.split(), standalone_mode=False)"""
    ascii_only = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    subprocess.run([sys.executable, *strict, "-c", script], env=ascii_only, check=True)
    assert "Màn ngủ" in (folder / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_command_line_tests_pass_in_a_locale_that_is_not_utf8():
    tests = Path(__file__).parent
    files = sorted({*tests.glob("test_cli*.py"), *tests.glob("test_*_command.py")})
    ascii_only = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    subprocess.run([sys.executable, "-m", "pytest", "-q", *files], cwd=tests.parent, env=ascii_only, check=True)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32-le", "utf-8"])
def test_a_module_loads_as_windows_saves_it(encoding, folder):
    (folder / "saved.py").write_bytes(("\ufeff" + MODULE.replace("\n", "\r\n")).encode(encoding))
    assert load_problem("saved.py") == load_problem("model.py")
    (folder / "saved.py").write_bytes("\ufeff\r\nproblem = missing".encode(encoding))
    with pytest.raises(InputError, match="line 2: NameError"):
        load_problem("saved.py")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-le"])
def test_a_module_whose_encoding_is_not_stated_gets_the_cure(encoding, folder):
    (folder / "saved.py").write_bytes(MODULE.encode(encoding, "replace"))
    with pytest.raises(InputError, match="as UTF-8"):
        load_problem("saved.py")


@pytest.mark.parametrize(("task", "module"), [("run", "ocp_malaria"), ("test", "pytest")])
def test_the_readme_s_two_commands_need_neither_make_nor_a_bin_folder(task, module, folder, monkeypatch):
    root, commands = Path(__file__).parent.parent, []
    assert f"\npython tasks.py {task} " in (root / "README.md").read_text(encoding="utf-8")
    for name in ("tasks.py", "setup.cfg", "pyproject.toml"):
        shutil.copy(root / name, folder)
    (folder / ".venv").mkdir()
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        windows.setattr(subprocess, "call", lambda command, **_: commands.append(command[:3]) or 0)
        tasks = runpy.run_path("tasks.py")
        assert tasks["main"](task) == tasks["main"](task) == 0
    python = folder / ".venv/Scripts/python.exe"
    assert commands == [[sys.executable, "-m", "venv"], [python, "-m", "pip"], *[[python, "-m", module]] * 2]
