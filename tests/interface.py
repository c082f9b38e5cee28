"""What a program can rely on, as lines of text: names, arguments, attributes, flags, JSON keys and written files.

`data/interface-v1.txt` and `data/interface-v2.txt` are what this script printed for releases 0.1.0 and 0.2.0, run in an
empty folder.
"""

import functools
import importlib
import inspect
import io
import json
import pickle
from pathlib import Path

import click
import pandas as pd
from click.testing import CliRunner

import ocp_malaria as om
from ocp_malaria.cli import main

BUILT_IN = ["athithan2015", "districts", "fatmawati2015", "montoya2020", "okosun2011", "romero2019", "tumaco"]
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
PROGRAMME = """
import sympy as sp
from ocp_malaria import Problem, Pulse, at, peak, series, slope, total
x, y, nets, spray, day, share, beta = sp.symbols("x y nets spray day share beta")
rain = series([0, 45, 90], [1, 2, 1])
cases = {x: beta * rain * (1 - nets) * x * (1 - x), y: beta * (1 - spray / 2) * y * (1 - y)}
problem = Problem(
    name="programme", states={x: 0.2, y: 0.1}, controls={nets: (0, 0.8), spray: {0, 1}}, parameters={beta: 0.03},
    decisions={day: ("2026-01-10", "2026-01-25"), share: (0, 0.8)}, start_date="2026-01-01", horizon=90, plan="monthly",
    dynamics={z: new - z / 50 for z, new in cases.items()}, running_cost=x + y, final_cost=peak(x),
    pulses=[Pulse(day, {x: (1 - share) * x}, outcomes={"cost": 40 * share**2, "courses": share}, name="round")],
    outcomes={"infections": sum(cases.values()), "cost": nets**2 + spray / 5},
    constraints=[total("cost") <= 30, at(60, x) <= 0.3, sp.Abs(slope(nets)) <= 0.01],
    districts={"Coast": [x, nets, share], "Hills": [y, spray]},
)
"""
WELLS = """
import sympy as sp
from ocp_malaria import Problem
x, u = sp.symbols("x u")
problem = Problem(
    name="wells", states={x: 0}, controls={u: (-2, 2)}, dynamics={x: u}, running_cost=u**2,
    final_cost=5 * (x**2 - 1) ** 2 + x / 5, horizon=1,
)
"""
FILES = {
    "sis.py": MODULE,
    "seasons.py": MODULE.replace("* beta *", '* beta * (1 + sp.cos(sp.pi * sp.Symbol("t") / 5) / 2) *'),
    "programme.py": PROGRAMME,
    "wells.py": WELLS,
    "ranges.csv": "name,low,high\nbeta,0.4,0.6\n",
    "strategies.csv": "name,cost,effect\nnets,1,2\nspray,3,3\n",
    "draws.csv": "beta\n0.45\n0.55\n",
    "cases.csv": "time,cases\n2,130\n4,175\n6,215\n8,240\n10,250\n",
    "psa.csv": "draw,strategy,cost,effect\n1,nets,1,2\n1,spray,3,3\n2,nets,2,2\n2,spray,3,4\n",
}
FIT = "fit sis.py cases.csv --estimate beta=0.1:1 --observe cases=1000*infections --noise poisson"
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
    "cea psa.csv --wtp 2",
    "cea sis.py --wtp 2 --uncertainty ranges.csv --draws 4 --question reoptimised --workers 1",
    "show programme.py",
    "solve programme.py",
    "solve wells.py --starts 8",
    "compare out2/solution.json out4/solution-sweep.json",
    "robust sis.py draws.csv",
    FIT,
    f"{FIT} --onward 20 --draws 2",
    "analyze sis.py --uncertainty ranges.csv --draws 64 --workers 1",
    "analyze sis.py --solution out2/solution.json",
    "analyze seasons.py",
    "scan sis.py --vary beta=0.1:0.6:3 --vary gamma=0.1:0.3:3",
    "scan sis.py --vary beta=0.4:0.6:2 --of objective --workers 1",
    "reproduce okosun2011",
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
        if inspect.isfunction(value) or value in (om.Problem, om.Pulse):
            yield from arguments(name, value)
        elif inspect.isclass(value) and issubclass(value, Exception):
            yield from (f"{name} is a {base.__name__}" for base in value.__mro__[1:-3])
    for name in BUILT_IN:
        module = importlib.import_module(f"ocp_malaria.problems.{name}")
        for field in (
            "states",
            "controls",
            "parameters",
            "decisions",
            "strategies",
            "scenarios",
            "outcomes",
            "districts",
        ):
            yield from (f"{name}.{field} has {each}" for each in getattr(module.problem, field))
        for called, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__ and not called.startswith("_"):
                yield from arguments(f"{name}.{called}", function)


def flags():
    context = click.Context(main)
    for name in main.list_commands(context):
        yield f"ocp-malaria {name}"
        for each in main.get_command(context, name).params:
            if isinstance(each, click.Option):
                yield from (f"ocp-malaria {name} {flag}" for flag in each.opts)
                yield from (f"ocp-malaria {name} {each.opts[0]} {word}" for word in getattr(each.type, "choices", ()))


@functools.cache
def results():
    """Make one result of each kind."""
    problem = om.load_problem("sis.py")
    solution, study = om.solve(problem), om.cost_effectiveness(problem, willingness_to_pay=2, workers=1)
    programme = om.solve(om.load_problem("programme.py"), starts=1)
    robust = om.robust(problem, pd.read_csv("draws.csv"))
    draws = om.uncertainty(study, {"beta": (0.4, 0.6)}, draws=64, question="fixed", workers=1)
    return {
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
        "Uncertainty": draws,
        "Uncertainty.evppi": draws.evppi("beta", 2),
        "Solution.search": solution.search,
        "Solution.search.optima[0]": solution.search.optima[0],
        "programme": programme,
        "programme.relaxed": programme.relaxed,
        "programme.problem.calendar": programme.problem.calendar,
        "r0.strains[0]": om.r0(problem).strains[0],
        "Pulse": programme.problem.pulses[0],
        "robust": robust,
        "robust.robustness": robust.robustness,
        "Fit": om.fit(problem, "cases.csv", {"beta": (0.1, 1)}, {"cases": "1000 * infections"}, "poisson"),
        "instantaneous_reproduction_number": om.instantaneous_reproduction_number(solution),
        "r0 with seasons": om.r0(om.load_problem("seasons.py")),
        "Scan": om.scan(problem, {"beta": [0.4, 0.6]}),
        "GlobalSensitivity": om.global_sensitivity(problem, {"beta": (0.4, 0.6)}, draws=64),
        "frontier": om.frontier("strategies.csv"),
    }


def attributes():
    for owner, result in results().items():
        for name in (each for each in dir(result) if not each.startswith("_")):
            yield f"{owner}.{name}"
            value = getattr(result, name)
            if inspect.ismethod(value):
                yield from arguments(f"{owner}.{name}", value)
            frame = value() if name in ("to_frame", "plan_table") else value
            if isinstance(frame, pd.DataFrame):
                yield from (f"{owner}.{name} has {column}" for column in frame)


def pickles():
    """List the classes and functions that an unpickler looks up, each by the module and the name that it is given."""
    found = []

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            found.append(f"{module} {name}")
            return super().find_class(module, name)

    kept = [each for each in results().values() if not isinstance(each, om.Fit)]  # A fit holds CasADi's symbols.
    Recorder(io.BytesIO(pickle.dumps(kept))).load()
    return [each for each in found if each.startswith("ocp_malaria")]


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


PARTS = {"names": names, "flags": flags, "attributes": attributes, "outputs": outputs, "pickles": pickles}


def write_files():
    for name, text in FILES.items():
        Path(name).write_text(text, encoding="utf-8")


def lines(part):
    """Writes into the current folder."""
    write_files()
    return {f"{part} | {line}" for line in PARTS[part]()}


if __name__ == "__main__":
    print("\n".join(sorted(line for part in PARTS for line in lines(part))))
