"""Single solves against rivals that were tuned with the answer in hand, and the command line's start."""

import math
import random
import sys
from pathlib import Path
from statistics import mean

from .cases import ACCURACY, CASES, Case, exported
from .processes import call, run
from .report import Run, Section, Target, Timing, error, geometric_mean
from .workers.meter import measured

SPREAD = 0.2  # A re-solve moves every parameter by up to this share.
DRAWS_PER_REPEAT = 4
STARTS_PER_REPEAT = 3
LONG = 5  # Seconds. A run this long averages out its own noise, and is not repeated.


def first(timing: Timing) -> Section:
    rows, ratios = [], []
    for case in CASES:
        runs = _race(case, "casadi", ["with_yapss", "with_maptor"], timing.repeats)
        ours, yapss, maptor = (timing.seconds(each, case.optimum, ACCURACY) for each in runs)
        meshes = ["", *(_mesh(**case.settings[peer]) for peer in ("with_yapss", "with_maptor"))]
        for name, mesh, seconds, each in zip(["ocp-malaria", "YAPSS", "maptor"], meshes, [ours, yapss, maptor], runs):
            rows.append([case.name, name, mesh or "its own", seconds, _worst(each, case), ours / seconds])
        ratios.append(ours / yapss)
    return Section(
        "First solve",
        ["Problem", "Package", "Mesh", "Seconds", "Error", "Our time / its time"],
        rows,
        (Target("First solve: our time / tuned YAPSS's", geometric_mean(ratios), 1),),
    )


def sweep(timing: Timing) -> Section:
    rows = []
    for case in CASES:
        runs = _race(case, "sweep", ["textbook"], timing.repeats)
        ours, book = (timing.seconds(each, case.optimum, ACCURACY) for each in runs)
        settings = case.settings["textbook"]
        effort = f"{settings['steps']}, {settings['relaxation']}, {runs[1][0].get('iterations')}"
        rows.append([case.name, ours, _worst(runs[0], case), book, _worst(runs[1], case), effort, book / ours])
    return Section(
        "Sweep",
        ["Problem", "Ours, s", "Error", "Textbook, s", "Error", "Its steps, relaxation, sweeps", "Speed-up"],
        rows,
    )


def resolve(timing: Timing) -> Section:
    rows, ratios = [], []
    for case in CASES:
        model, rng = exported(case.problem), random.Random(0)
        draws = [
            {name: value * rng.uniform(1 - SPREAD, 1 + SPREAD) for name, value in model["parameters"].items()}
            for _ in range(DRAWS_PER_REPEAT * timing.repeats)
        ]
        our_runs = call("ours.again", name=case.name, choice=case.choice, draws=draws)
        models = [model, *(model | {"parameters": draw} for draw in draws)]  # Both sides solve the base untimed.
        _, *its_runs = call("with_yapss.solves", models=models, settings=case.settings["with_yapss"])
        verified = sum(each["solved"] for each in our_runs)
        ours = mean(each[timing.clock] for each in our_runs) if verified == len(draws) else math.nan
        yapss = mean([each[timing.clock] for each in its_runs if each["solved"]] or [math.nan])
        accurate = sum(
            its["solved"] and error(its, our["objective"]) <= 2 * ACCURACY for its, our in zip(its_runs, our_runs)
        )
        rows.append([case.name, len(draws), ours, verified, yapss, accurate, yapss / ours])
        ratios.append(yapss / ours)
    return Section(
        "Re-solve",
        ["Problem", "Draws", "Ours, s each", "Verified", "YAPSS afresh, s each", "Within 2e-6 of ours", "Speed-up"],
        rows,
        (Target("Re-solve: speed-up over tuned YAPSS", geometric_mean(ratios), 5, at_least=True),),
    )


def start(timing: Timing) -> Section:
    commands = {
        "ocp-malaria --help": [str(Path(sys.executable).with_name("ocp-malaria")), "--help"],
        'python -c "import numpy"': [sys.executable, "-c", "import numpy"],
    }

    def launch(command: list[str]) -> Run:
        run(command)
        return {"solved": True}

    rounds = [[measured(launch, each) for each in commands.values()] for _ in range(STARTS_PER_REPEAT * timing.repeats)]
    ours, numpy = (timing.seconds(list(runs)) for runs in zip(*rounds))
    return Section(
        "Start",
        ["Command", "Seconds"],
        [[f"`{name}`", seconds] for name, seconds in zip(commands, [ours, numpy])],
        (Target("`--help`: its time / importing NumPy", ours / numpy, 3),),
    )


def tune(_: Timing) -> Section:
    rows = []
    for case in CASES:
        known = {"model": exported(case.problem), "optimum": case.optimum, "accuracy": ACCURACY}
        rows += [[case.name, peer, call("search.mesh", worker=peer, **known)] for peer in ("with_yapss", "with_maptor")]
        rows.append([case.name, "textbook", call("search.sweep", **known)])
    return Section("Settings for benchmarks/cases.py", ["Problem", "Worker", "Settings"], rows)


def _race(case: Case, method: str, rivals: list[str], repeats: int) -> list[list[Run]]:
    """Our runs, then each rival's. They take turns, so that a busy spell slows them all."""
    model = exported(case.problem)
    runs: list[list[Run]] = [[] for _ in range(1 + len(rivals))]
    for _ in range(repeats):
        runs[0].append(call("ours.first", name=case.name, choice=case.choice, method=method))
        for rival, its_runs in zip(rivals, runs[1:]):
            if not (its_runs and its_runs[0]["wall"] > LONG):
                its_runs += call(f"{rival}.solves", models=[model], settings=case.settings[rival])
    return runs


def _worst(runs: list[Run], case: Case) -> str:
    return f"{max(error(each, case.optimum) for each in runs):.1e}"


def _mesh(intervals: int, points: int, spacing: str) -> str:
    return f"{intervals} × {points}, {spacing}"
