"""The falciparum model: a batch of runs beside SciPy's integrators, and the worked example. Both take CPU time."""

import math
from dataclasses import replace

from .processes import call
from .report import Section, Target, Timing

RUNS, ALLOWED = 500, 1e-3  # In the batch; and the largest relative error of any outcome.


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
