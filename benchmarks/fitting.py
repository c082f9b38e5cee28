"""Fits: a posterior beside SciPy's integrator, and long tables. Both take CPU time."""

from .processes import call
from .report import Section, Target, Timing

ROWS = (2000, 20_000)


def posterior(_: Timing) -> Section:
    ours, theirs = runs = call("fitting.posterior")
    costs = [1000 * each["cpu"] / each["effective"] for each in runs]
    return Section(
        "The posterior of a seasonal model",
        ["Integrator", "CPU seconds", "Least effective size"],
        [["ocp-malaria", ours["cpu"], ours["effective"]], ["SciPy's LSODA", theirs["cpu"], theirs["effective"]]],
        (
            Target("A posterior of five values: seconds", ours["cpu"], 30),
            Target("That posterior: speed-up over SciPy's integrator", costs[1] / costs[0], 20, at_least=True),
        ),
    )


def rows(_: Timing) -> Section:
    seconds = [call("fitting.rows", count=each)["cpu"] for each in ROWS]
    target = Target("A fit of 20,000 rows: its time / that of 2,000", seconds[1] / seconds[0], 12)
    return Section("Fits of long tables", ["Rows", "CPU seconds"], [*map(list, zip(ROWS, seconds))], (target,))
