"""Models with the size and the limits of a real programme are timed against plain shooting and version 0.2.0.

These parts always take CPU time.
"""

from dataclasses import replace

import numpy as np

from .processes import call
from .report import Section, Target, Timing

GRIFFIN, ACCURACY = 1041.234838, 1e-5  # Plain shooting reaches this optimum from each of three starts.
PLANNED, FREE = 4583.6, 4423.5  # Plain shooting reaches these objectives, on periods of 2 days and of half a day.
MINUTE = 60
BUDGET, DRAWS = 0.3, 50  # Without this limit, romero2019's strategies spend 0.46 and 1.19.


def budgeted(timing: Timing) -> Section:
    runs = [call("ours.budgeted"), call("shooting.budgeted")]
    ours, plain = (replace(timing, clock="cpu").seconds([run], GRIFFIN, ACCURACY) for run in runs)
    names = ["ocp-malaria, searched and verified", "Three shots by SLSQP"]
    return Section(
        "Griffin's model under a budget",
        ["Solver", "CPU seconds", "Objective", "Solved"],
        [[name, run["cpu"], f"{run['objective']:.4f}", run["solved"]] for name, run in zip(names, runs)],
        (Target("Budgeted Griffin: our time / three shots'", ours / plain, 2),),
    )


def ages(timing: Timing) -> Section:
    runs = {
        "ocp-malaria, plan=2": (planned := call("ours.ages", plan=2)),
        "Plain shooting, plan=2": (plain := call("shooting.ages", plan=2)),
        f"ocp-malaria, no plan, {MINUTE} s allowed": (free := call("ours.ages", plan=None, time_limit=MINUTE)),
    }
    cpu = replace(timing, clock="cpu")
    return Section(
        "Vaccination over sixteen ages",
        ["Solver", "CPU seconds", "Objective", "Solved"],
        [[name, run["cpu"], f"{run['objective']:.2f}", run["solved"]] for name, run in runs.items()],
        (
            Target("Sixteen ages, plan=2: our time / shooting's", cpu.seconds([planned]) / cpu.seconds([plain]), 3),
            Target(f"Sixteen ages, plan=2: objective less {PLANNED}", planned["objective"] - PLANNED, 0),
            Target(f"Sixteen ages, no plan: objective less {FREE}", free["objective"] - FREE, 0),
        ),
    )


def budgeted_draws(timing: Timing) -> Section:
    runs = [call("ours.study", home, draws=DRAWS, kept=DRAWS, budget=BUDGET) for home in (None, "release-0.2")]
    ours, release = (replace(timing, clock="cpu").seconds([run]) for run in runs)
    apart = abs(np.divide(*(np.array(run["effects"])[:, 1:] for run in runs)) - 1).max()
    return Section(
        "Re-optimised draws under a budget",
        ["Draws", "CPU seconds", "Version 0.2.0, s", "Speed-up", "Effects differ by"],
        [[DRAWS, ours, release, release / ours, f"{apart:.1e}"]],
        (Target("Draws under a budget: speed-up over version 0.2.0", release / ours, 5, at_least=True),),
    )


def making(_: Timing) -> Section:
    ours, release = (call("ours.making", home) for home in (None, "release-0.2"))
    return Section(
        "Making a problem of 38 states",
        ["Call", "CPU seconds", "Version 0.2.0, s"],
        [[f"`{name}`", ours[name], release[name]] for name in ours],
        (Target("Making a problem of 38 states: seconds", ours["Problem"], 2),),
    )
