"""The falciparum model: a batch of runs beside SciPy's integrators, the worked example, and a national plan."""

import math
from dataclasses import replace

from .processes import call
from .report import Section, Target, Timing

RUNS, ALLOWED = 500, 1e-3  # In the batch; and the largest relative error of any outcome.
COUNTRIES = (36, 774)  # Districts: as in the example book, and as in Nigeria.


def falciparum(timing: Timing) -> Section:
    ours, *others = runs = call("falciparum.race", runs=RUNS, repeats=timing.repeats, allowed=ALLOWED)
    seconds = ours["cpu"] if ours["error"] <= ALLOWED else math.nan
    best = min((each["cpu"] for each in others), default=math.nan)
    return Section(
        "Five years of the falciparum model",
        ["Integrator", "Tolerance", "CPU milliseconds a run", "Largest error of an outcome"],
        [[each["name"], f"{each['tolerance']:g}", 1000 * each["cpu"], f"{each['error']:.1e}"] for each in runs],
        (
            Target("Falciparum: milliseconds a run in a batch", 1000 * seconds, 20),
            Target("Falciparum: our time / SciPy's best", seconds / best, 1),
        ),
    )


def sahel(timing: Timing) -> Section:
    run = call("ours.built_in", name="sahel")
    return Section(
        "Optimal control of the falciparum model",
        ["Problem", "CPU seconds", "Objective", "Verified"],
        [["sahel", run["cpu"], f"{run['objective']:.2f}", run["solved"]]],
        (Target("sahel, calibrated and verified: seconds", replace(timing, clock="cpu").seconds([run]), 60),),
    )


def national(timing: Timing) -> Section:
    runs = [call("national.plan_twice", districts=each) for each in COUNTRIES]
    wall = replace(timing, clock="wall")
    rows = [
        [count, first["wall"], first["cpu"], again["wall"], first["bytes"] / 1e9]
        for count, (first, again) in zip(COUNTRIES, runs)
    ]
    (small, _), (large, again) = runs
    return Section(
        "A national plan for an invented country, on two cores",
        ["Districts", "Seconds", "CPU seconds", "Seconds for another budget", "Peak GB, at most"],
        rows,
        (
            Target("The example book's brief: seconds", wall.seconds([small]), 60),
            Target(f"{COUNTRIES[-1]} districts: minutes", wall.seconds([large]) / 60, 15),
            Target(f"{COUNTRIES[-1]} districts: peak memory, GB", rows[-1][-1], 4),
            Target(f"{COUNTRIES[-1]} districts, another budget: seconds", wall.seconds([again]), 60),
        ),
    )
