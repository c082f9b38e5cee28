"""What a program can rely on, as lines of text: names, arguments, attributes, flags, JSON keys and written files.

`data/interface-v1.txt` is what this script printed for release 0.1.0, run in an empty folder.
"""

import importlib
import inspect
import json
from pathlib import Path

import click
import pandas as pd
from click.testing import CliRunner

import ocp_malaria as om
from ocp_malaria.cli import main

BUILT_IN = ["athithan2015", "fatmawati2015", "montoya2020", "okosun2011", "romero2019", "tumaco"]
MODULE = """
import sympy as sp
from ocp_malaria import Problem, integral
S, I, u, v, beta, gamma = sp.symbols("S I u v beta gamma")
infection, recovery = (1 - u) * beta * S * I, (gamma + v / 10) * I
problem = Problem(
    name="sis", states={S: 0.9, I: 0.1}, controls={u: (0, 0.5), v: (0, 1)}, parameters={beta: 0.5, gamma: 0.2},
    dynamics={S: (1 - S) / 50 - infection + recovery, I: infection - recovery - I / 50},
    running_cost=I + u**2 + v**2, horizon=20, constraints=[integral(u) <= 2], strategies={"nets": [u]},
    new_infections={I: infection}, outcomes={"infections": infection, "recoveries": recovery},
)
"""
DRAWS = "--uncertainty ranges.csv --draws 6 --question fixed"
COMMANDS = [
    "list",
    "show sis.py",
    "solve sis.py",
    "solve sis.py --plan 5 --starts 2",
    "compare sis.py",
    "analyze sis.py",
    f"cea sis.py --wtp 2 --budget 1 {DRAWS} --workers 1",
    "cea strategies.csv --wtp 2",
]


def arguments(name, function):
    """An argument that can be given by position has its place. One that can be left out says so."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name != "self" and each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            yield f"{name}({each.name})"
            if each.kind is not each.KEYWORD_ONLY:
                yield f"{name}({each.name}) is argument {place}"
            if each.default is not each.empty:
                yield f"{name}({each.name}) is optional"


def names():
    for name in om.__all__:
        value = getattr(om, name)
        yield name
        if inspect.isfunction(value) or value is om.Problem:
            yield from arguments(name, value)
        elif inspect.isclass(value) and issubclass(value, Exception):
            yield from (f"{name} is a {base.__name__}" for base in value.__mro__[1:-3])
    for name in BUILT_IN:
        problem = importlib.import_module(f"ocp_malaria.problems.{name}").problem
        for field in ("states", "controls", "parameters", "strategies", "scenarios", "outcomes"):
            yield from (f"{name}.{field} has {each}" for each in getattr(problem, field))


def flags():
    context = click.Context(main)
    for name in main.list_commands(context):
        for each in main.get_command(context, name).params:
            if isinstance(each, click.Option):
                yield from (f"ocp-malaria {name} {flag}" for flag in each.opts)
                yield from (f"ocp-malaria {name} {each.opts[0]} {word}" for word in getattr(each.type, "choices", ()))


def attributes():
    problem = om.load_problem("sis.py")
    solution, study = om.solve(problem), om.cost_effectiveness(problem, willingness_to_pay=2, workers=1)
    results = {
        "Problem": problem,
        "Solution": solution,
        "Solution.certificate": solution.certificate,
        "Solution.certificate.checks[0]": solution.certificate.checks[0],
        "Solution.arcs['u'][0]": solution.arcs["u"][0],
        "Simulation": om.simulate(problem),
        "compare": om.compare([solution, solution]),
        "plan_cost": om.plan_cost(problem.variant(plan=5)),
        "pontryagin": om.pontryagin(problem),
        "r0": om.r0(problem),
        "equilibria": om.equilibria(problem),
        "equilibria[0]": om.equilibria(problem)[0],
        "bifurcation": om.bifurcation(problem),
        "sensitivity": om.sensitivity(problem),
        "Study": study,
        "BudgetCurve": om.budget_curve(study, [1], workers=1),
        "Uncertainty": om.uncertainty(study, {"beta": (0.4, 0.6)}, draws=6, question="fixed", workers=1),
    }
    for owner, result in results.items():
        for name in (each for each in dir(result) if not each.startswith("_")):
            yield f"{owner}.{name}"
            value = getattr(result, name)
            if inspect.ismethod(value):
                yield from arguments(f"{owner}.{name}", value)
            frame = value() if name == "to_frame" else value
            if isinstance(frame, pd.DataFrame):
                yield from (f"{owner}.{name} has {column}" for column in frame)


def keys(path, value):
    for key, each in value.items() if isinstance(value, dict) else ():
        yield f"{path}.{key}"
        yield from keys(f"{path}.{key}", each)
    for each in value if isinstance(value, list) else ():
        yield from keys(f"{path}[]", each)


def outputs():
    for k, command in enumerate(COMMANDS):
        result = CliRunner().invoke(main, [*command.split(), "--json", "--out", f"out{k}"], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        yield from keys(f"{command}: ", json.loads(result.stdout))
        for file in filter(Path.is_file, Path(f"out{k}").rglob("*")):
            yield f"{command} writes {file.relative_to(f'out{k}').as_posix()}"


PARTS = {"names": names, "flags": flags, "attributes": attributes, "outputs": outputs}


def lines(part):
    """Writes into the current folder."""
    Path("sis.py").write_text(MODULE, encoding="utf-8")
    Path("ranges.csv").write_text("name,low,high\nbeta,0.4,0.6\n", encoding="utf-8")
    Path("strategies.csv").write_text("name,cost,effect\nnets,1,2\nspray,3,3\n", encoding="utf-8")
    return {f"{part} | {line}" for line in PARTS[part]()}


if __name__ == "__main__":
    print("\n".join(sorted(line for part in PARTS for line in lines(part))))
