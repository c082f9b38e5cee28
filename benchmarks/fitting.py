"""Fits: a posterior beside SciPy's integrator, and long tables. Both take CPU time."""

from .processes import call
from .report import Section, Target, Timing

ROWS = (2000, 20_000)


def posterior(_: Timing) -> Section:
    whole, ours, theirs = runs = call("fitting.posterior")
    names = ("The whole sample", "Its first 20 steps", "Those, with SciPy's LSODA")
    return Section(
        "The posterior of a seasonal model",
        ["Work", "CPU seconds", "Least effective size"],
        [[name, each["cpu"], each["effective"]] for name, each in zip(names, runs)],
        (
            Target("A posterior of five values: seconds", whole["cpu"], 30),
            Target("Its speed-up over SciPy's integrator", theirs["cpu"] / ours["cpu"], 20, at_least=True),
        ),
    )


def rows(_: Timing) -> Section:
    seconds = [call("fitting.rows", count=each)["cpu"] for each in ROWS]
    target = Target("A fit of 20,000 rows: its time / that of 2,000", seconds[1] / seconds[0], 12)
    return Section("Fits of long tables", ["Rows", "CPU seconds"], [*map(list, zip(ROWS, seconds))], (target,))
