import csv
import json
import os
import signal
import subprocess
import sys

import pytest
from click.testing import CliRunner

from ocp_malaria import load_problem, load_solution
from ocp_malaria.cli import main

SIR = """
import sympy as sp
from ocp_malaria import Problem, integral
S, I, R, u, beta, gamma = sp.symbols("S I R u beta gamma")
infection = (1 - u) * beta * S * I / (S + I + R)
print("a module that talks")
problem = Problem(
    states={S: 9900, I: 100, R: 0}, controls={u: (0, 0.5)}, parameters={beta: 0.5, gamma: 0.25},
    dynamics={S: -infection, I: infection - gamma * I, R: gamma * I}, running_cost=I + 500 * u**2, horizon=100,
    constraints=[I <= 1000, integral(u) <= 20], outcomes={"infections": infection},
)
"""
HEAD = "import sympy as sp\nfrom ocp_malaria import *\nx, u, k = sp.symbols('x u k')\n"
MODULES = {
    "sir.py": SIR,
    # The optimum is k tanh(T), and the best constant control gives k - k / (4 (1/3 + 1)) at T = 1.
    "lq.py": HEAD + "problem = Problem(states={x: 1}, controls={u: (None, None)}, parameters={k: 1}, dynamics={x: u},"
    " running_cost=k * (x**2 + u**2), horizon=1, scenarios={'dear': {k: 2}})",
    "wells.py": HEAD + "problem = Problem(states={x: 0}, controls={u: (-2, 2)}, dynamics={x: u}, horizon=1,"
    " running_cost=u**2 / 10, final_cost=(x**2 - 1)**2 + x / 10)",
    "blows.py": HEAD + "problem = Problem(states={x: 1}, controls={u: (0, 1)}, dynamics={x: x**2 + u},"
    " running_cost=x + u**2, horizon=2)",
}
TANH_1 = 0.7615941559557649


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in MODULES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def run(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def answer(line, status=0):
    result = run(line + " --json")
    assert result.exit_code == status, result.output
    return json.loads(result.stdout, parse_constant=pytest.fail)


def test_help_imports_nothing_heavy():
    code = "import sys; from ocp_malaria.cli import main; main(['--help'], standalone_mode=False); print(*sys.modules)"
    words = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {"list", "show", "solve", "compare", "analyze", "cea", "reproduce", "new"} <= set(words)
    assert not {"numpy", "sympy", "casadi", "pandas", "matplotlib", "rich"} & set(words)


def test_list_and_show():
    assert "urban" in {each["name"]: each for each in answer("list")["problems"]}["romero2019"]["scenarios"]
    assert "okosun2011" in run("list").stdout
    assert "lambda_x' = -2*k*x" in run("show lq.py").stdout
    assert answer("show lq.py --scenario dear")["parameters"] == {"k": 2}
    assert run("show lq.py --latex").stdout.startswith(r"\documentclass")


def test_set_wins_over_a_table_which_wins_over_the_scenario(folder):
    (folder / "values.csv").write_text("name,value\nk,3\n")
    lines = ["--scenario dear", "--scenario dear --parameters values.csv", "--set k=1/4 --parameters values.csv"]
    objectives = [answer(f"solve lq.py {line}")["objective"] for line in lines]
    assert objectives == pytest.approx([2 * TANH_1, 3 * TANH_1, TANH_1 / 4], rel=1e-6)


def test_json_stands_alone_even_beside_a_log():
    command = [sys.executable, "-m", "ocp_malaria", "solve", "sir.py", "--json", "--verbose"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    data = json.loads(done.stdout)
    assert data["objective"] == pytest.approx(23404.073, rel=1e-6)
    assert data["verified"] is True and data["certificate"]["verified"] is True and data["horizon"] == 100
    assert data["shadow_prices"]["integral(u) <= 20"] < 0
    assert "a module that talks" in done.stderr and "Ipopt" in done.stderr


def test_a_plan_is_set_against_the_free_optimum():
    plan = answer("solve lq.py --plan 1")["plan"]
    assert plan["free_objective"] == pytest.approx(TANH_1, rel=1e-6)
    assert plan["extra"] == pytest.approx(13 / 16 - TANH_1, rel=1e-4)
    assert "to the free optimum" in " ".join(run("solve lq.py --plan 0.2,0.5").stdout.split())


def test_every_command_takes_a_plan():
    assert answer("show lq.py --plan 0.5")["plan"] == 0.5
    assert answer("show tumaco --plan none")["plan"] is None
    methods = answer("compare lq.py --plan 1")["methods"]
    assert [each["objective"] for each in methods.values()] == pytest.approx([13 / 16] * 3, rel=1e-6)


def test_a_solve_without_a_report_does_not_import_matplotlib():
    code = "import sys; from ocp_malaria.cli import main; main(['solve', 'lq.py'], standalone_mode=False)"
    subprocess.run([sys.executable, "-c", code + "; assert 'matplotlib' not in sys.modules"], check=True)


def test_several_starts_find_both_wells():
    data = answer("solve wells.py --starts 8")
    best, other = (each["objective"] for each in data["local_optima"])
    assert data["objective"] == best and other - best == pytest.approx(0.2, rel=0.05)


def test_compare_solves_three_ways_and_its_files_can_be_compared_again(folder):
    data = answer("compare lq.py --out out")
    assert data["agree"] is True and list(data["methods"]) == ["casadi", "pyomo", "sweep"]
    assert [each["objective"] for each in data["methods"].values()] == pytest.approx([TANH_1] * 3, rel=1e-6)
    assert answer("compare " + " ".join(f"out/{path.name}" for path in (folder / "out").glob("*.json")))["agree"]


def test_different_local_optima_do_not_agree():
    run("solve wells.py --starts 8 --out out")
    assert answer("compare out/solution.json out/optimum-2.json", status=1)["agree"] is False
    assert "several local optima" in " ".join(run("compare out/optimum-2.json out/solution.json").stdout.split())


def test_an_unverified_solution_says_so_first_and_exits_with_1(folder, monkeypatch):
    from ocp_malaria.solutions.certificate import Certificate

    monkeypatch.setattr(Certificate, "verified", False)
    result = run("solve lq.py --time-limit 20")
    assert result.exit_code == 1
    assert result.stdout.splitlines()[1] == "NOT verified" and "Do not rely" in result.stdout


def test_out_holds_the_solution_its_table_figures_and_report(folder):
    assert run("solve lq.py --out deep/out").exit_code == 0
    out = folder / "deep/out"
    assert load_solution(out / "solution.json").objective == pytest.approx(TANH_1, rel=1e-6)
    first = next(csv.DictReader((out / "solution.csv").read_text().splitlines()))
    expected = {"t": 0, "x": 1, "u": -TANH_1, "costate_x": 2 * TANH_1}
    assert {name: float(value) for name, value in first.items()} == pytest.approx(expected, abs=1e-3)
    for name in ("controls", "states"):
        starts = [(out / f"{name}.{kind}").read_bytes()[:4] for kind in ("png", "svg", "pdf")]
        assert starts == [b"\x89PNG", b"<?xm", b"%PDF"]
    assert "ocp-malaria solve lq.py --out deep/out" in (out / "report.html").read_text(encoding="utf-8")


def test_a_failed_solve_exits_with_1_and_writes_nothing(folder):
    assert "error" in answer("solve blows.py --out out", status=1)
    assert sorted(path.name for path in folder.iterdir()) == sorted(MODULES)


def test_a_reader_that_stops_early_does_not_cost_the_folder(folder):
    command = [sys.executable, "-m", "ocp_malaria", "show", "lq.py", "--out", "out"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert process.returncode == 0 and (folder / "out/report.html").is_file()


def test_a_blocked_file_leaves_the_folder_as_it_was(folder):
    (folder / "out/report.html").mkdir(parents=True)
    assert run("show lq.py --out out").exit_code == 2
    assert os.listdir(folder / "out") == ["report.html"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("slove lq.py", "did you mean 'solve'?"),
        ("solve romero2018", "did you mean 'romero2019'?"),
        ("solve romero2019 --set beta_HV=1", "unknown parameter 'beta_HV' in --set; did you mean 'beta_hv'?"),
        ("solve lq.py --set k", "NAME=VALUE"),
        ("solve lq.py --set k=nan", "finite number"),
        ("solve lq.py --set k=1/0", "finite number"),
        ("solve lq.py --method sweeep", "did you mean 'sweep'?"),
        ("solve lq.py --tolerance 0", "tolerance"),
        ("solve lq.py --tolerance tight", "--tolerance"),
        ("solve lq.py --plan montly", "did you mean 'monthly'?"),
        ("solve lq.py --starts 0", "starts"),
        ("solve lq.py --relaxation 0.5", "sweep"),
        ("solve blows.py --out lq.py/out", "lq.py is not a folder"),  # Found before the solve could fail.
        ("solve blows.py --out " + "x" * 300, "cannot write"),
        ("compare missing.json other.json", "missing.json"),
        ("compare a.json b.json --set k=1", "as they are"),
        ("new lq.py", "exists"),
        ("new lq.py/model.py", "cannot write"),
    ],
)
def test_bad_input_gets_a_line_or_two_and_exit_2(line, words, folder):
    result = run(line)
    assert result.exit_code == 2
    assert words in result.stderr and len(result.stderr.splitlines()) <= 2 and not result.stdout
    assert {path.name: path.read_text() for path in folder.iterdir()} == MODULES


def test_the_new_module_works():
    assert run("new models/nets.py").exit_code == 0
    assert load_problem("models/nets.py").name == "nets"
    assert answer("solve models/nets.py --scenario rainy")["verified"]


def test_negative_people_are_pointed_out():
    run("new nets.py")
    assert "below 0" not in run("solve nets.py").stdout
    assert "takes I_h below 0" in run("solve nets.py --set I_h=-5").stdout


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_stops_a_solve_and_writes_nothing(folder):
    line = "solve athithan2015 --tolerance 1e-10 --set horizon=2000 --verbose --out out"
    command = [sys.executable, "-u", "-m", "ocp_malaria", *line.split()]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job inherits "ignore".
    ) as process:  # fmt: skip
        next(line for line in process.stdout if line.startswith("iter"))
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 130 and errors.endswith("interrupted\n") and "Traceback" not in errors
    assert not (folder / "out").exists()
