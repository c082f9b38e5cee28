"""How time and memory change with cores, patches, states, the horizon and the number of draws."""

import math
from itertools import pairwise

from .processes import call
from .report import Run, Section, Target, Timing

SHARED_DRAWS = {"reoptimised": 600, "fixed": 100_000}  # Studies of ten seconds or so.
POWER = 1.3  # Time and memory may grow as size to this power.
GIGABYTE = 1e9


def cores(_: Timing) -> Section:
    wall = Timing(1, "wall")  # CPU time cannot show a gain from a second core.
    rows, targets = [], []
    for question, size in SHARED_DRAWS.items():
        one, two = (wall.seconds([call("ours.study", draws=size, workers=n, question=question)]) for n in (1, 2))
        rows.append([question, size, one, two, one / two])
        targets.append(Target(f"{size:,} {question} draws: speed-up on two cores", one / two, 1.7, at_least=True))
    return Section("Cores", ["Question", "Draws", "One core, s", "Two cores, s", "Speed-up"], rows, tuple(targets))


def patches(timing: Timing) -> Section:
    runs = {size: call("ours.ring", patches=size) for size in (2, 20, 100)}
    memory = runs[100]["bytes"] / GIGABYTE if runs[100]["solved"] else math.nan
    return _growth("Patches", runs, timing, Target("100 patches: peak memory, GB", memory, 2))


def horizon(timing: Timing) -> Section:
    return _growth("Horizon", {size: call("ours.ring", patches=2, stretch=size) for size in (1, 10)}, timing)


def states(timing: Timing) -> Section:
    return _growth("States", {10 * groups + 3: call("ours.large", groups=groups) for groups in (2, 21)}, timing)


def draws(timing: Timing) -> Section:
    return _growth("Re-optimised draws", {size: call("ours.study", draws=size) for size in (100, 1000)}, timing)


def million(timing: Timing) -> Section:
    runs = {size: call("ours.study", draws=size, question="fixed") for size in (10**4, 10**5, 10**6)}
    memory = runs[10**6]["bytes"] / GIGABYTE if runs[10**6]["solved"] else math.nan
    return _growth("Fixed draws", runs, timing, Target("A million fixed draws: peak memory, GB", memory, 2))


def _growth(what: str, runs: dict[int, Run], timing: Timing, *more: Target) -> Section:
    """Each step between sizes has its own power, and the steepest counts: fixed costs flatter the small sizes."""
    seconds = {size: timing.seconds([run]) for size, run in runs.items()}
    peaks = {size: run["bytes"] if run["solved"] else math.nan for size, run in runs.items()}
    times, memories = (
        [math.log(cost[large] / cost[small], large / small) for small, large in pairwise(runs)]
        for cost in (seconds, peaks)
    )
    return Section(
        what,
        ["Size", "Seconds", "Power", "Peak MB", "Power", "MB above the imports"],
        [
            [size, seconds[size], time, peaks[size] / 1e6, memory, (run["bytes"] - run["bytes_before"]) / 1e6]
            for (size, run), time, memory in zip(runs.items(), ["", *times], ["", *memories])
        ],
        (
            Target(f"{what}: power of growth in time", _steepest(times), POWER),
            Target(f"{what}: power of growth in peak memory", _steepest(memories), POWER),
            *more,
        ),
    )


def _steepest(powers: list[float]) -> float:
    return math.nan if any(map(math.isnan, powers)) else max(powers)


def strata(_: Timing) -> Section:
    runs = [call("ours.stratified", patches=each) for each in (62, 625)]
    return Section(
        "A model with axes",
        ["States", "Stating it, CPU seconds", "Simulating it", "R0"],
        [[run[0]["states"], *(each["cpu"] for each in run)] for run in runs],
        (Target("2,000 states, stated and simulated: seconds", runs[0][0]["cpu"] + runs[0][1]["cpu"], 10),),
    )
